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

    /// Whether these changes of parameters move a range, an index or a bound, and so need another tape.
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
        let mut values = self.parameters.to_vec();
        for &(index, value) in changes {
            let name = &self.shape.parameters[index];
            require!(value.is_finite(), "parameter `{name}` must be a finite number, not {value}");
            values[index] = value;
        }
        match &self.shape.file {
            Some(file) if self.is_reshaped_by(changes) => self.read_again(file, &|given| {
                given.values =
                    self.shape.parameters.iter().cloned().zip(values.iter().copied()).collect()
            }),
            _ => Ok(Self::new(self.shape.clone(), values)),
        }
    }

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
        self.read_again(file, &|given| {
            given.data.insert(name.to_owned(), data.clone());
            given.opened.remove(name);
        })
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
}
