//! The file that a problem came from, kept because some changes need it to be read again.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Given, content, read_document};
use crate::error::{Error, Result, require};
use crate::problem::{Data, Problem, data};
use crate::storage::digest;
use crate::text::{self, Document, Table};

pub struct Origin {
    pub(super) document: Arc<Document>,
    pub(super) given: Given,
    /// The parameters that set a range, an index or a bound.
    pub(super) structural: BTreeSet<usize>,
    /// The lists whose length the formulas ask for.
    pub(super) measured: BTreeSet<String>,
    /// Each list's rank and how many numbers it has.
    pub(super) lists: BTreeMap<String, (usize, usize)>,
    pub(super) elements: Vec<String>,
}

impl Origin {
    pub fn is_builtin(&self) -> bool {
        self.given.is_builtin
    }

    pub fn text(&self) -> &str {
        &self.document.text
    }

    /// Of the exact text and the data. A built-in is known by its name.
    pub fn fingerprint(&self, name: &str) -> String {
        let source = if self.given.is_builtin { name } else { self.text() };
        digest((source.to_owned() + &data::fingerprint(&self.given.data)).as_bytes())
    }

    /// Of what the file says and of its data, whatever their comments, layout and paths.
    pub fn content_fingerprint(&self) -> Option<String> {
        let root = self.document.parse().ok().filter(|_| !self.given.is_builtin)?;
        let content =
            content::canonical(Table(root.get_ref())) + &data::fingerprint(&self.given.data);
        Some(digest(content.as_bytes()))
    }

    pub fn is_structural(&self, parameter: usize) -> bool {
        self.structural.contains(&parameter)
    }

    /// Reads the file again, with a problem's present values and then the changes that `change` makes.
    pub fn read_again(&self, problem: &Problem, change: &dyn Fn(&mut Given)) -> Result<Problem> {
        let values = problem.parameters().map(|(name, value)| (name.to_owned(), value)).collect();
        let mut given = Given { values, ..self.given.clone() };
        change(&mut given);
        read_document(&self.document, problem.name(), given)
    }
}

impl Problem {
    /// The same problem with other numbers in one of its file's lists or matrices.
    pub fn with_data(&self, name: &str, data: Data) -> Result<Self> {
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
        file.read_again(self, &|given| {
            given.data.insert(name.to_owned(), data.clone());
            given.opened.remove(name);
        })
    }

    /// The lists and matrices that came from data files or were given, by name.
    #[doc(hidden)]
    pub fn data(&self) -> impl Iterator<Item = (&str, &Data)> {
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
            Some(file) if !lists.is_empty() => file.read_again(self, &|given| {
                given.opened.extend(lists.iter().map(|&list| list.to_owned()))
            }),
            _ => Ok(self.clone()),
        }
    }
}
