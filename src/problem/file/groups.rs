//! The rows of a problem's data files, split by the values in some of their columns.

use std::collections::{BTreeMap, HashMap};

use super::data_file::DataFile;
use super::parameters::DataSource;
use crate::error::{Error, Result, input, require};
use crate::problem::Problem;

/// In the order in which they first appear.
#[derive(Default)]
pub struct Groups {
    /// Each group's text in each of the columns.
    pub labels: Vec<Vec<String>>,
    /// Each list's name, and its numbers in each group.
    pub lists: Vec<(String, Vec<Vec<f64>>)>,
}

impl Problem {
    /// A data file without the first of the columns is not split.
    pub(crate) fn groups(&self, titles: &[String]) -> Result<Groups> {
        let given = self.shape.file.as_ref().map(|file| &file.given);
        let Some(given) = given.filter(|given| !given.sources.is_empty()) else {
            return Err(input!(
                "`{}` reads no data file, so it has no rows to group; give a parameter as {{ file = \"data.csv\", column = \"y\" }}",
                self.name()
            ));
        };
        let mut groups = Groups::default();
        let mut known = HashMap::new();
        let mut lacks: Option<Error> = None;
        let tables =
            given.sources.values().map(|own| ((&own.path, *own.block.lines.start()), &own.block));
        for ((path, first_line), block) in tables.collect::<BTreeMap<_, _>>() {
            let within = |error: Error| error.within(path.display());
            let file = DataFile::open(path)?;
            if let Err(error) = file.labels(block, &titles[0]) {
                lacks.get_or_insert(within(error));
                continue;
            }
            let columns = titles.iter().map(|title| file.labels(block, title).map_err(within));
            let columns = columns.collect::<Result<Vec<_>>>()?;
            let mut group_of_line = HashMap::new();
            for (row, &(line, _)) in columns[0].iter().enumerate() {
                let cell = |column: &Vec<(usize, String)>| column.get(row).map(|own| own.1.clone());
                let label: Vec<_> = columns.iter().filter_map(cell).collect();
                require!(
                    label.len() == titles.len() && label.iter().all(|text| !text.is_empty()),
                    "{}: row {line} names no group; fill in `{}` in every row",
                    path.display(),
                    titles.join("` and `")
                );
                let group = known.entry(label).or_insert_with_key(|label| {
                    groups.labels.push(label.clone());
                    groups.labels.len() - 1
                });
                group_of_line.insert(line, *group);
            }
            let is_of_table =
                |own: &DataSource| own.path == *path && *own.block.lines.start() == first_line;
            for (name, source) in given.sources.iter().filter(|(_, source)| is_of_table(source)) {
                let data = &given.data[name];
                require!(
                    data.columns.is_none(),
                    "`{name}` is a whole file; give it one `column`, to split it into groups"
                );
                let mut lists = vec![Vec::new(); groups.labels.len()];
                for (line, &value) in source.lines.iter().zip(data.values.iter()) {
                    let group = group_of_line.get(line);
                    let group = group.ok_or_else(|| within(input!("row {line} names no group")))?;
                    lists[*group].push(value);
                }
                groups.lists.push((name.clone(), lists));
            }
        }
        for (_, lists) in &mut groups.lists {
            lists.resize(groups.labels.len(), Vec::new());
        }
        lacks.filter(|_| groups.lists.is_empty()).map_or(Ok(groups), Err)
    }
}
