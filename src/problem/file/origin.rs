//! The file that a problem came from, kept because some changes need it to be read again.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Given, content};
use crate::problem::data;
use crate::storage::digest;
use crate::text::{Document, Table};

pub struct FileOrigin {
    pub document: Arc<Document>,
    pub given: Given,
    /// The parameters that set a range, an index or a discrete variable's bound.
    pub structural: BTreeSet<usize>,
    /// The lists whose length the formulas ask for.
    pub measured: BTreeSet<String>,
    /// Each list's rank and how many numbers it has.
    pub lists: BTreeMap<String, (usize, usize)>,
    pub elements: Vec<String>,
    /// For each variable that chooses a row of a data file, the rows' labels.
    pub labels: BTreeMap<usize, Arc<[String]>>,
}

impl FileOrigin {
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
}
