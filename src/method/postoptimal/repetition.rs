//! Running a program once more at the best point, which shows races, noise and answers that come late.

use super::linearization::values_at;
use crate::method::{Solution, Stop};
use crate::problem::Problem;
use crate::text::digits;

/// Two values that differ by less than this share are the same.
const ROUNDING: f64 = 1e-9;

/// How the program's answer now differs from the result, in words.
pub fn disagreement(problem: &Problem, solution: &Solution) -> Option<String> {
    let objective = solution.objective.filter(|_| solution.stop != Stop::Interrupted)?;
    problem.simulation()?.simulator.as_ref()?.start_afresh();
    let mut now = values_at(problem, &solution.x).unwrap_or(vec![f64::NAN]);
    now[0] = problem.signed(now[0]);
    let constraints = problem.inequalities().iter().chain(problem.equalities());
    let names =
        ["the objective".into()].into_iter().chain(constraints.map(|name| format!("`{name}`")));
    let before = [&objective].into_iter().chain(&solution.inequalities).chain(&solution.equalities);
    let is_same = |a: f64, b: f64| a == b || (a - b).abs() <= ROUNDING * a.abs().max(b.abs());
    let (name, (before, now)) = names.zip(before.zip(now)).find(|&(_, (&a, b))| !is_same(a, b))?;
    Some(format!(
        "run again alone at the best point, the program makes {name} {}, not {}, so the result is in doubt: the program is noisy, or one answer behind, or its copies share files (see --workdir and --threads)",
        digits(now, 10),
        digits(*before, 10)
    ))
}
