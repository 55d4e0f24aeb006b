//! Finding a run in a plan from what its row says.

use std::collections::HashMap;

use super::plan::Plan;
use super::row::{Row, Value};

/// Equal for values that are equal to twelve digits, which is what other programs keep.
fn identity(values: &[Value]) -> String {
    let shown = |value: &Value| match value {
        Value::Number(number) => format!("{:.11e}\0", number + 0.0),
        Value::Text(text) => format!("{text}\0"),
    };
    values.iter().map(shown).collect()
}

/// The cases, or the values of one grid.
struct Choices<'a> {
    all: Vec<&'a [Value]>,
    by_identity: HashMap<String, Vec<usize>>,
}

impl<'a> Choices<'a> {
    fn new(all: Vec<&'a [Value]>) -> Self {
        let mut by_identity = HashMap::<_, Vec<_>>::new();
        for (position, values) in all.iter().enumerate() {
            by_identity.entry(identity(values)).or_default().push(position);
        }
        Self { all, by_identity }
    }

    /// The positions of these values, or failing that of those that they were rounded from.
    fn find(&self, values: &[Value]) -> Vec<usize> {
        let close = self.by_identity.get(&identity(values)).cloned().unwrap_or_default();
        let exact: Vec<_> =
            close.iter().copied().filter(|&position| self.all[position] == values).collect();
        if exact.is_empty() { close } else { exact }
    }
}

pub struct Lookup<'a> {
    plan: &'a Plan,
    /// The cases, then each grid.
    axes: Vec<Choices<'a>>,
}

impl<'a> Lookup<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let cases =
            (!plan.cases.is_empty()).then(|| plan.cases.iter().map(Vec::as_slice).collect());
        let grids = plan.grids.iter().map(|grid| grid.chunks(1).collect());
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
            (own, values) = values.split_at(axis.all[0].len());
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
