//! `epsade STUB -AMPL key=value...`: the protocol by which AMPL and Pyomo call a solver.

use std::ffi::OsString;
use std::path::PathBuf;

use super::flags::assignment;
use super::{Exit, signals, terminal};
use crate::error::{Result, input};
use crate::problem::NlFile;
use crate::text::{number, parse_count, parse_duration};
use crate::{Execution, Solution, Solver, Stop, Target, storage};

pub const VERSION: &str = concat!("epsade ", env!("CARGO_PKG_VERSION"));

/// `arguments` are the stub, `-AMPL` and the options. Those in `epsade_options` come first.
pub fn run(arguments: &[OsString]) -> Result<Exit> {
    let mut words = arguments.iter().filter(|word| *word != "-AMPL");
    let stub =
        words.next().ok_or_else(|| input!("-AMPL needs the name of an .nl file before it"))?;
    let mut path = PathBuf::from(stub);
    if path.extension().is_none_or(|extension| extension != "nl") {
        path.as_mut_os_string().push(".nl");
    }
    let inherited = std::env::var("epsade_options").unwrap_or_default();
    let options = inherited
        .split_whitespace()
        .map(str::to_owned)
        .chain(words.map(|word| word.to_string_lossy().into()));
    let mut solver = Solver::new().interrupt(signals::interrupt_flag());
    for option in options {
        solver = with_option(solver, &option)
            .map_err(|error| error.within(format!("option `{option}`")))?;
    }

    let file = NlFile::load(&path)?;
    let solution = solver.solve(&file.problem()?)?;
    let message = message(&solution);
    let (options, [constraints, variables]) = file.sizes()?;
    let mut duals = file.duals(solution.multipliers())?;
    if duals.iter().all(|dual| dual.is_nan()) {
        duals.clear();
    }
    let echoed = options.iter().take(4).map(|&option| if option == 3 { 0 } else { option });
    let counts = [options.len().min(4)].into_iter().chain(echoed).chain([
        constraints,
        duals.len(),
        variables,
        variables,
    ]);
    let lines: Vec<_> = counts
        .map(|count| count.to_string())
        .chain(duals.iter().chain(&solution.x).map(|&x| number(x)))
        .collect();
    let text =
        format!("{message}\n\nOptions\n{}\nobjno 0 {}\n", lines.join("\n"), status(&solution));
    storage::replace(&path.with_extension("sol"), text.as_bytes())?;
    terminal::print(&(message + "\n"))?;
    Ok(Exit::Done)
}

fn with_option(solver: Solver, option: &str) -> Result<Solver> {
    let (key, value) = assignment(option)?;
    Ok(match &*key.replace('-', "_") {
        "method" => solver.method(value.parse()?),
        "seed" => solver.seed(parse_count(&value)?),
        "max_evals" => solver.max_evals(parse_count(&value)?),
        "target" => solver.target(value.parse::<Target>()?),
        "max_time" if crate::text::parse_number(&value).is_some() => {
            solver.max_time(parse_duration(&(value + "s"))?)
        }
        "max_time" => solver.max_time(parse_duration(&value)?),
        "threads" => solver.execution(
            Execution::new().threads(usize::try_from(parse_count(&value)?).unwrap_or(usize::MAX)),
        ),
        _ => solver.set(key, value),
    })
}

/// AMPL's `solve_result_num`. The ranges from 0 and from 200 would claim a proof, of an optimum or
/// that there is no feasible point.
fn status(solution: &Solution) -> u32 {
    match solution.stop {
        _ if !solution.feasible => 470,
        Stop::Unbounded => 300,
        Stop::Converged | Stop::Target => 100,
        _ => 400,
    }
}

fn message(solution: &Solution) -> String {
    let found = match solution.objective.filter(|_| solution.feasible) {
        Some(objective) => {
            format!("a feasible point with objective {}, not proven optimal", number(objective))
        }
        None => format!(
            "no feasible point was found; the least violation is {}",
            number(solution.violation)
        ),
    };
    format!(
        "{VERSION}: {found}\n{}, after {} evaluations",
        solution.explanation(),
        solution.evaluations
    )
}
