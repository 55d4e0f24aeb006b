//! Finding a run in a plan from what its row says.

use std::collections::HashMap;

use super::case_table::CaseTable;
use super::plan::Plan;
use super::row::{Row, Value};
use crate::storage::digest;

/// What is left of a label in any CSV cell, which holds no line break and may gain an apostrophe or lose spaces.
fn as_in_a_cell(text: &str) -> String {
    text.replace(char::is_control, " ").trim_start_matches(['\'', ' ']).trim_end().into()
}

/// Whether a file may not tell two labels apart. The order of its rows then does.
pub fn looks_like(a: &Value, b: &Value) -> bool {
    matches!((a, b), (Value::Text(a), Value::Text(b)) if as_in_a_cell(a) == as_in_a_cell(b))
}

/// Equal for values that are equal to twelve digits, which is what other programs keep.
fn identity(values: &[Value]) -> String {
    let shown = |value: &Value| match value {
        Value::Number(number) => format!("{:.11e}\0", number + 0.0),
        Value::Text(text) => format!("{}\0", as_in_a_cell(text)),
    };
    digest(values.iter().map(shown).collect::<String>().as_bytes())
}

/// The cases, or the values of one grid.
struct Choices {
    all: CaseTable,
    by_identity: HashMap<String, Vec<usize>>,
}

impl Choices {
    fn new(all: CaseTable) -> Self {
        let mut by_identity = HashMap::<_, Vec<_>>::new();
        for (position, values) in all.rows().enumerate() {
            by_identity.entry(identity(&values)).or_default().push(position);
        }
        Self { all, by_identity }
    }

    /// The positions of these values, or failing that of those that they were rounded from.
    fn find(&self, values: &[Value]) -> Vec<usize> {
        let close = self.by_identity.get(&identity(values)).cloned().unwrap_or_default();
        let is_exact = |position: usize| self.all.row(position).eq(values.iter().cloned());
        let is_alike = |&position: &usize| {
            self.all
                .row(position)
                .zip(values)
                .all(|(own, read)| own == *read || looks_like(&own, read))
        };
        let mut alike: Vec<_> = close.iter().copied().filter(is_alike).collect();
        alike.sort_by_key(|&position| !is_exact(position));
        if alike.is_empty() { close } else { alike }
    }
}

pub struct Lookup<'a> {
    plan: &'a Plan,
    /// The cases, then each grid.
    axes: Vec<Choices>,
}

impl<'a> Lookup<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let cases = (plan.cases.len() > 0).then(|| plan.cases.clone());
        let grids = plan
            .grids
            .iter()
            .map(|grid| CaseTable { columns: vec![grid.iter().cloned().collect()] });
        Self { plan, axes: cases.into_iter().chain(grids).map(Choices::new).collect() }
    }

    /// The runs that a row may be of: more than one where cases are repeated.
    pub fn runs_like(&self, row: &Row) -> Vec<u64> {
        let Self { plan, axes } = self;
        let solution = &row.solution;
        let problem = plan.problems.iter().position(|problem| problem.name == solution.problem);
        let method = plan.methods.iter().position(|method| method == solution.method.name());
        let (Some(problem), Some(method)) = (problem, method) else { return Vec::new() };
        let Some(seed) = plan.seed_index(solution.seed) else { return Vec::new() };

        let mut runs = vec![(problem * plan.methods.len() + method) as u64 * plan.runs + seed];
        let mut values = &row.values[..];
        for axis in axes {
            let own;
            (own, values) = values.split_at(axis.all.columns.len());
            let positions = axis.find(own);
            let size = axis.all.len() as u64;
            runs = runs
                .iter()
                .flat_map(|run| positions.iter().map(move |&position| run * size + position as u64))
                .collect();
        }
        runs
    }
}
