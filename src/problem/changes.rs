//! The same problem with other parameters, other data, or a program for its outputs.

use std::collections::HashMap;
use std::sync::Arc;

use super::file::{FileOrigin, Given, read_document};
use super::{Data, Problem, Simulator};
use crate::error::{Error, Result, require};
use crate::text;

impl Problem {
    /// The same problem with another value for one of its parameters, or for an element such as `w[2]`.
    pub fn with_parameter(&self, name: &str, value: f64) -> Result<Self> {
        self.with_values(&[(name, &[value])])
    }

    /// Sets parameters, elements and whole lists, as users name them.
    pub(crate) fn with_values(&self, values: &[(&str, &[f64])]) -> Result<Self> {
        let mut problem = self.clone();
        let mut singles = Vec::new();
        for &(name, values) in values {
            match *values {
                [value] => singles.push((name, value)),
                _ => problem = problem.with_data(name, Data::list(values))?,
            }
        }
        if singles.is_empty() {
            return Ok(problem);
        }
        let problem =
            problem.opened_for(&singles.iter().map(|single| single.0).collect::<Vec<_>>())?;
        let indices = problem.parameter_indices();
        let changes = singles.iter().map(|&(name, value)| {
            Ok((
                indices
                    .get(name)
                    .map_or_else(|| problem.parameter_index(name), |&index| Ok(index))?,
                value,
            ))
        });
        problem.with_parameters(&changes.collect::<Result<Vec<_>>>()?)
    }

    /// Whether [`Self::with_values`] knows this name.
    pub(crate) fn can_set(&self, name: &str) -> bool {
        self.has_list(name)
            || self.shape.parameters.iter().chain(self.elements()).any(|known| known == name)
    }

    /// The parameters that are no elements of lists.
    pub(crate) fn single_parameters(&self) -> Vec<usize> {
        let names = &self.shape.parameters;
        (0..names.len()).filter(|&index| !names[index].ends_with(']')).collect()
    }

    /// Each array whose elements are parameters, and where they are.
    pub(crate) fn arrays(&self) -> Vec<(&str, std::ops::Range<usize>)> {
        let mut arrays = Vec::<(&str, std::ops::Range<usize>)>::new();
        for (index, name) in self.shape.parameters.iter().enumerate() {
            match (name.split_once('['), arrays.last_mut()) {
                (Some((array, _)), Some(last)) if last.0 == array => last.1.end = index + 1,
                (Some((array, _)), _) => arrays.push((array, index..index + 1)),
                (None, _) => {}
            }
        }
        arrays
    }

    /// Whether it has any list of numbers.
    pub(crate) fn has_data(&self) -> bool {
        self.shape.file.as_ref().is_some_and(|file| !file.lists.is_empty())
            || self.shape.parameters.iter().any(|name| name.ends_with(']'))
    }

    pub(crate) fn parameter_indices(&self) -> HashMap<&str, usize> {
        self.shape.parameters.iter().map(String::as_str).zip(0..).collect()
    }

    pub(crate) fn parameter_index(&self, name: &str) -> Result<usize> {
        let known = self.shape.parameters.iter().map(String::as_str);

        require!(
            !self.has_list(name),
            "parameter `{name}` is a list; give all its numbers, as in `{name}=1,2,4`, or name one, as in `{name}[1]`"
        );
        known
            .clone()
            .position(|known| known == name)
            .ok_or_else(|| Error::Input(text::unknown("parameter", name, known)))
    }

    /// Whether these changes of parameters move a range, an index or a grid, and so need another tape.
    pub(crate) fn is_reshaped_by(&self, changes: &[(usize, f64)]) -> bool {
        let moves = |file: &FileOrigin, &(index, value): &(usize, f64)| {
            file.is_structural(index) && self.parameters[index] != value
        };
        self.shape
            .file
            .as_ref()
            .is_some_and(|file| changes.iter().any(|change| moves(file, change)))
    }

    pub(crate) fn with_parameters(&self, changes: &[(usize, f64)]) -> Result<Self> {
        if changes.is_empty() {
            return Ok(self.clone());
        }
        let is_gap = |name: &str, value: f64| {
            value.is_nan() && self.shape.file.is_none() && name.ends_with(']')
        };
        for &(index, value) in changes {
            let name = &self.shape.parameters[index];
            require!(
                value.is_finite() || is_gap(name, value),
                "parameter `{name}` must be a finite number, not {value}"
            );
        }
        self.with_unchecked_parameters(changes)
    }

    /// Any number is taken, since a case's data may have gaps.
    pub(crate) fn with_unchecked_parameters(&self, changes: &[(usize, f64)]) -> Result<Self> {
        let mut values = self.parameters.to_vec();
        for &(index, value) in changes {
            values[index] = value;
        }
        let moved = || Self::new(self.shape.clone(), values.clone()).with_own_limits();
        let Some(file) = &self.shape.file else { return moved() };
        // Reading the file again also shows where a bound has gone wrong.
        (!self.is_reshaped_by(changes)).then(moved).and_then(Result::ok).map_or_else(
            || {
                let named = self.shape.parameters.iter().cloned().zip(values.iter().copied());
                self.read_again(file, &|given| given.values = named.clone().collect())
            },
            Ok,
        )
    }

    /// The same problem with other numbers in one of its file's lists or matrices.
    pub fn with_data(&self, name: &str, data: Data) -> Result<Self> {
        let file = self.file_that_takes(name, &data)?;
        self.read_again(file, &|given| {
            given.data.insert(name.to_owned(), data.clone());
            given.sources.remove(name);
            given.opened.remove(name);
        })
    }

    /// The same problem with lists of these lengths, whose elements are parameters.
    pub(crate) fn with_open_lists(&self, lists: &[(&str, Data)]) -> Result<Self> {
        let mut file = None;
        for (name, data) in lists {
            file = Some(self.file_that_takes(name, data)?);
        }
        let Some(file) = file else { return Ok(self.clone()) };
        self.read_again(file, &|given| {
            for (name, data) in lists {
                given.data.insert((*name).to_owned(), data.clone());
                given.opened.insert((*name).to_owned());
            }
        })
    }

    /// Whether the file says that a gap in this list leaves its row out.
    pub(crate) fn skips_gaps_in(&self, name: &str) -> bool {
        self.shape.file.as_ref().is_some_and(|file| file.given.skipping.contains(name))
    }

    /// How its data files were read, where a user might not expect it.
    pub(crate) fn notes_on_data(&self) -> impl Iterator<Item = String> {
        self.shape.file.iter().flat_map(|file| file.given.notes.iter().cloned())
    }

    pub(crate) fn has_labels(&self) -> bool {
        self.shape.file.as_ref().is_some_and(|file| !file.labels.is_empty())
    }

    /// Each variable that chooses a labelled row of a data file, with the label of that row.
    pub(crate) fn labels_at(&self, x: &[f64]) -> impl Iterator<Item = (usize, &str)> {
        self.shape.file.iter().flat_map(|file| &file.labels).filter_map(|(&variable, labels)| {
            let row = (*x.get(variable)? as usize).checked_sub(1)?;
            Some((variable, labels.get(row)?.as_str()))
        })
    }

    /// Adds the files that it was read from.
    pub(crate) fn add_roles(&self, roles: &mut crate::storage::FileRoles) {
        for path in self.shape.file.iter().flat_map(|file| &file.given.paths) {
            roles.read(path, "a file that the problem reads");
        }
    }

    pub(crate) fn file_that_takes(&self, name: &str, data: &Data) -> Result<&FileOrigin> {
        require!(
            self.parameters().all(|(known, _)| known != name),
            "parameter `{name}` is a single number, not a list"
        );
        let Some(file) = self.shape.file.as_ref().filter(|_| self.has_list(name)) else {
            let lists = self.shape.file.iter().flat_map(|file| file.lists.keys());
            return Err(Error::Input(text::unknown("list", name, lists.map(String::as_str))));
        };
        data.check(name)?;
        let (rank, count) = file.lists[name];
        require!(
            (rank == 2) == data.columns.is_some(),
            "parameter `{name}` is a list of {}",
            if rank == 2 {
                format!("rows; set one of its numbers as `{name}[1,2]`")
            } else {
                "numbers, not a matrix".into()
            }
        );
        require!(
            data.values.len() <= count || file.measured.contains(name),
            "parameter `{name}` is a list of {count} numbers, not {}; formulas that use len({name}) take any length",
            data.values.len()
        );
        Ok(file)
    }

    /// The lists and matrices that came from data files or were given, by name.
    pub(crate) fn data(&self) -> impl Iterator<Item = (&str, &Data)> {
        self.shape
            .file
            .iter()
            .flat_map(|file| &file.given.data)
            .map(|(name, data)| (name.as_str(), data))
    }

    pub(crate) fn has_list(&self, name: &str) -> bool {
        self.shape.file.as_ref().is_some_and(|file| file.lists.contains_key(name))
    }

    /// Names such as `w[2]`, which [`Self::opened_for`] makes parameters.
    pub(crate) fn elements(&self) -> &[String] {
        self.shape.file.as_ref().map_or(&[], |file| &file.elements)
    }

    /// The same problem, in which those of `names` that are elements of lists are parameters.
    pub(crate) fn opened_for(&self, names: &[&str]) -> Result<Self> {
        let elements =
            names.iter().filter(|name| self.elements().iter().any(|element| element == *name));
        let lists: Vec<_> = elements.filter_map(|name| name.split('[').next()).collect();
        match &self.shape.file {
            Some(file) if !lists.is_empty() => self.read_again(file, &|given| {
                given.opened.extend(lists.iter().map(|&list| list.to_owned()))
            }),
            _ => Ok(self.clone()),
        }
    }

    pub(crate) fn simulation(&self) -> Option<&super::simulation::Simulation> {
        self.functions()?.simulation()
    }

    pub(crate) fn is_simulated(&self) -> bool {
        self.shape.file.is_some() && self.functions().is_some()
    }

    /// The same problem with its `outputs` computed, if it has any.
    pub(crate) fn with_simulator(&self, simulator: &Arc<dyn Simulator>) -> Option<Result<Self>> {
        let file = self.shape.file.as_ref().filter(|_| self.is_simulated())?;
        Some(self.read_again(file, &|given| given.simulator = Some(simulator.clone())))
    }

    /// Reads the file again, with the present values and then the changes that `change` makes.
    fn read_again(&self, file: &FileOrigin, change: &dyn Fn(&mut Given)) -> Result<Self> {
        let values = self.parameters().map(|(name, value)| (name.to_owned(), value)).collect();
        let mut given = Given { values, ..file.given.clone() };
        change(&mut given);
        read_document(&file.document, self.name(), given)
    }

    /// The file's definitions at a point. They are NaN if they need outputs that no program has given for it.
    pub(crate) fn definitions_at(&self, x: &[f64]) -> Vec<f64> {
        let outputs = self
            .simulation()
            .and_then(|own| own.outputs_at(x, &self.constants))
            .unwrap_or_default();
        self.shape.auxiliary.definitions_at(&[x, &outputs].concat(), &self.parameters).to_vec()
    }

    /// With the bounds and starts that its file's formulas give at its parameters.
    fn with_own_limits(mut self) -> Result<Self> {
        self.follow_own_limits()?;
        Ok(self)
    }
}
