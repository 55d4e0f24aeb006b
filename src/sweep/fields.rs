//! A result's fields, by name and in order, for the files and the bindings alike.

use super::included::{POINTS, REMARKS};
use super::row::{Row, Value};
use crate::method::Solution;

/// A row's own fields. The swept keys follow the first three; `x` and `history` come last.
pub const FIELDS: [&str; 17] = [
    "problem",
    "method",
    "seed",
    "objective",
    "violation",
    "feasible",
    "stop",
    "evaluations",
    "objective_evaluations",
    "invalid_evaluations",
    "evaluations_to_best",
    "objective_evaluations_to_best",
    "evaluations_to_target",
    "first_child_rate",
    "second_child_rate",
    "x",
    "history",
];

/// The field after the plain ones, in a plan that stores which inequalities are active.
pub const ACTIVE: &str = "active";

/// The fields before the swept keys, and all that take one cell each.
pub const LEADING_FIELDS: usize = 3;
pub const PLAIN_FIELDS: usize = FIELDS.len() - ["x", "history"].len();

/// The value of a field that takes one cell.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Field<'a> {
    Text(&'a str),
    Seed(u64),
    Count(u64),
    OptionalCount(Option<u64>),
    Number(Option<f64>),
    Flag(bool),
    Key(&'a Value),
}

impl Solution {
    /// Every field but `x` and `history`.
    pub(crate) fn fields(&self) -> impl Iterator<Item = (&str, Field<'_>)> + Clone {
        FIELDS.into_iter().zip(self.field_values())
    }

    #[inline]
    pub(super) fn field_values(&self) -> [Field<'_>; PLAIN_FIELDS] {
        [
            Field::Text(&self.problem),
            Field::Text(self.method.name()),
            Field::Seed(self.seed),
            Field::Number(self.objective),
            Field::Number(Some(self.violation)),
            Field::Flag(self.feasible),
            Field::Text(self.stop.name()),
            Field::Count(self.evaluations),
            Field::Count(self.objective_evaluations),
            Field::Count(self.invalid_evaluations),
            Field::Count(self.evaluations_to_best),
            Field::Count(self.objective_evaluations_to_best),
            Field::OptionalCount(self.evaluations_to_target),
            Field::Number(self.first_child_rate),
            Field::Number(self.second_child_rate),
        ]
    }
}

impl Row {
    /// The solution's fields, with the swept keys in their place among them.
    pub(crate) fn fields(&self) -> impl Iterator<Item = (&str, Field<'_>)> {
        let own = self.solution.fields();
        let keys = self.keys().map(|(name, value)| (name, Field::Key(value)));
        own.clone()
            .take(LEADING_FIELDS)
            .chain(keys)
            .chain(own.skip(LEADING_FIELDS))
            .chain(self.active.as_deref().map(|names| (ACTIVE, Field::Text(names))))
            .chain(self.included().map(|(name, number)| {
                let count = (!number.is_nan()).then_some(number as u64);
                (
                    name,
                    if name == POINTS {
                        Field::OptionalCount(count)
                    } else {
                        Field::Number(Some(number))
                    },
                )
            }))
            .chain(self.included.as_ref().map(|own| (REMARKS, Field::Text(&own.remarks))))
    }
}
