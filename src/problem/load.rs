//! Problems from a path or from text.

use std::path::Path;

use super::{Data, NlFile, Problem, file};
use crate::error::{Result, require};
use crate::text::{self, Document};

impl Problem {
    /// Reads a problem file, or one of AMPL's if its name ends in `.nl`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("nl")) {
            return NlFile::load(path)?.problem();
        }
        let text = text::read(path, crate::limits::FILE_BYTES)?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let given = file::Given {
            folder: path.parent().unwrap_or(path).into(),
            paths: std::path::absolute(path).into_iter().collect(),
            ..file::Given::default()
        };
        file::read(Document { origin: path.display().to_string(), text }, &stem, given)
    }

    /// Reads the text of a problem file.
    ///
    /// ```
    /// let problem = epsade::Problem::parse("minimize = '(x - 1)^2'\n[variables]\nx = [0, 5]")?;
    /// assert_eq!(problem.variables(), ["x"]);
    /// # Ok::<(), epsade::Error>(())
    /// ```
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_with_data(text, &[])
    }

    /// Reads the text of a problem file whose formulas may also use these lists and matrices. Each
    /// replaces any parameter of its name.
    ///
    /// ```
    /// use epsade::{Data, Problem};
    ///
    /// let text = "minimize = 'sum(i in 1..len(y), (level - y[i])^2)'\n[variables]\nlevel = [0, 9]";
    /// let problem = Problem::parse_with_data(text, &[("y", Data::list([1.0, 2.0, 6.0]))])?;
    /// assert_eq!(problem.evaluate(&[[3.0]])?.objective, [14.0]);
    /// # Ok::<(), epsade::Error>(())
    /// ```
    pub fn parse_with_data(text: &str, data: &[(&str, Data)]) -> Result<Self> {
        let mut given = file::Given::default();
        for (name, data) in data {
            data.check(name)?;
            require!(
                given.data.insert((*name).to_owned(), data.clone()).is_none(),
                "the data `{name}` is given twice"
            );
        }
        let limit = crate::limits::FILE_BYTES;
        require!(
            text.len() as u64 <= limit,
            "the text is larger than the limit of {} MiB",
            limit >> 20
        );
        let text = text::decode(text.as_bytes())?;
        file::read(Document { origin: "problem".into(), text }, "problem", given)
    }
}
