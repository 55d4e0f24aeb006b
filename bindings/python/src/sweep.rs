//! Sweeps, whose rows come back as columns.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use epsade::{Row, Solution, Sweep, Value};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::problem::Problem;
use crate::raise;
use crate::running::{Options, configured, interruptibly};
use crate::solve::history_columns;

/// `_sweep.Plan`
#[derive(FromPyObject)]
pub struct Plan {
    native_problems: Vec<Py<Problem>>,
    methods: Vec<String>,
    runs: u64,
    grids: Vec<(String, Vec<String>)>,
    options: Options,
}

impl Plan {
    fn sweep(&self, cases: Option<PathBuf>) -> PyResult<Sweep> {
        let problems = || self.native_problems.iter().map(Py::get);
        let mut sweep = configured!(
            Sweep::new().runs(self.runs),
            self.options,
            problems().any(|problem| problem.calls_python)
        );
        sweep = problems().fold(sweep, |sweep, problem| sweep.problem(problem.inner.clone()));
        for method in &self.methods {
            sweep = sweep.method(method.parse().map_err(raise)?);
        }
        Ok(cases.into_iter().fold(
            self.grids.iter().fold(sweep, |sweep, (key, values)| sweep.grid(key, values)),
            Sweep::cases,
        ))
    }
}

/// Checks the plan, and gives its runs and evaluations.
#[pyfunction]
pub fn sweep_size(py: Python, plan: Plan, cases: Option<PathBuf>) -> PyResult<(u64, u128)> {
    let sweep = plan.sweep(cases)?;
    py.detach(|| sweep.size()).map(|size| (size.runs, size.evaluations)).map_err(raise)
}

/// The columns of a result file. A missing number is NaN.
#[pyfunction]
pub fn sweep(
    py: Python,
    plan: Plan,
    cases: Option<PathBuf>,
    shard: (u64, u64),
) -> PyResult<Bound<PyDict>> {
    let flag = Arc::new(AtomicBool::new(false));
    let sweep = plan.sweep(cases)?.shard(shard.0, shard.1).interrupt(flag.clone());
    let rows = interruptibly(py, &flag, || sweep.rows())?;
    let (table, solutions) = (PyDict::new(py), || rows.iter().map(Row::solution));
    let texts = |name, text: fn(&Solution) -> &str| {
        table.set_item(name, solutions().map(text).collect::<Vec<_>>())
    };
    let counts = |name, count: fn(&Solution) -> u64| {
        table.set_item(
            name,
            PyArray1::from_iter(py, solutions().map(|solution| count(solution) as i64)),
        )
    };
    let numbers = |name: &str, number: &dyn Fn(&Solution) -> Option<f64>| {
        table.set_item(
            name,
            PyArray1::from_iter(
                py,
                solutions().map(|solution| {
                    number(solution).filter(|number| number.is_finite()).unwrap_or(f64::NAN)
                }),
            ),
        )
    };

    texts("problem", |solution| &solution.problem)?;
    texts("method", |solution| solution.method.name())?;
    table.set_item("seed", PyArray1::from_iter(py, solutions().map(|solution| solution.seed)))?;
    for (name, first) in rows.first().into_iter().flat_map(Row::keys) {
        let values = rows.iter().filter_map(|row| row.key(name));
        match first {
            Value::Number(_) => table.set_item(
                name,
                PyArray1::from_iter(
                    py,
                    values.map(
                        |value| if let Value::Number(number) = value { *number } else { f64::NAN },
                    ),
                ),
            )?,
            _ => table.set_item(name, values.map(Value::to_string).collect::<Vec<_>>())?,
        }
    }
    numbers("objective", &|solution| solution.objective)?;
    numbers("violation", &|solution| Some(solution.violation))?;
    table.set_item(
        "feasible",
        PyArray1::from_iter(py, solutions().map(|solution| solution.feasible)),
    )?;
    texts("stop", |solution| solution.stop.name())?;
    counts("evaluations", |solution| solution.evaluations)?;
    counts("objective_evaluations", |solution| solution.objective_evaluations)?;
    counts("invalid_evaluations", |solution| solution.invalid_evaluations)?;
    counts("evaluations_to_best", |solution| solution.evaluations_to_best)?;
    counts("objective_evaluations_to_best", |solution| solution.objective_evaluations_to_best)?;
    numbers("evaluations_to_target", &|solution| {
        solution.evaluations_to_target.map(|count| count as f64)
    })?;
    numbers("first_child_rate", &|solution| solution.first_child_rate)?;
    numbers("second_child_rate", &|solution| solution.second_child_rate)?;

    let (mut names, mut places) = (Vec::new(), HashMap::<&str, HashMap<&str, usize>>::new());
    for problem in plan.native_problems.iter().map(|problem| &problem.get().inner) {
        for (place, name) in problem.variables().iter().enumerate() {
            names.extend((!places.contains_key(name.as_str())).then_some(name.as_str()));
            places.entry(name).or_default().insert(problem.name(), place);
        }
    }
    for name in names {
        numbers(&format!("x.{name}"), &|solution| {
            Some(solution.x[*places[name].get(solution.problem.as_str())?])
        })?;
    }
    if plan.options.history {
        table.set_item(
            "history",
            solutions()
                .flat_map(|solution| &solution.history)
                .map(|history| history_columns(py, history))
                .collect::<PyResult<Vec<_>>>()?,
        )?;
    }
    Ok(table)
}
