//! `epsade STUB -AMPL key=value...`: the protocol by which AMPL and Pyomo call a solver.

use std::ffi::OsString;
use std::path::PathBuf;

use super::{Exit, signals, terminal};
use crate::error::{Result, input};
use crate::problem::NlFile;
use crate::text::{number, parse_count, parse_duration};
use crate::{Execution, Solution, Solver, Stop, Target, storage};

const OPTIONS: &str = "method, seed, max_evals, max_time, target and threads";
/// As other solvers name it, without the marks between words.
const TIME_LIMITS: [&str; 8] =
    ["maxtime", "timelimit", "timelim", "limtime", "maxcputime", "maxwalltime", "seconds", "tmlim"];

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
    // Pyomo gives its options both ways, and quotes only those in the environment.
    let mut options = options_in(&inherited)?;
    let words: Vec<_> = words.map(|word| word.to_string_lossy()).collect();
    let quoted = |word: &std::borrow::Cow<str>| match word.split_once('=') {
        Some((key, value)) if value.trim().contains(' ') && !value.contains(['"', '\'', '=']) => {
            format!("{key}=\"{value}\"")
        }
        _ => word.to_string(),
    };
    options.extend(options_in(&words.iter().map(quoted).collect::<Vec<_>>().join(" "))?);
    let mut solver = Solver::new().interrupt(signals::interrupt_flag());
    for (key, value) in options {
        solver = with_option(solver, &key, value)
            .map_err(|error| error.within(format!("option `{key}`")))?;
    }
    if let Some(error) = solver.unknown_setting() {
        return Err(input!("{error}; the other options are {OPTIONS}"));
    }

    // A fault of the model goes into the solution file, since a caller shows nothing else.
    let file = NlFile::load(&path)?;
    let (message, status, [duals, x]) = match file.problem() {
        _ if file.has_an_empty_range().unwrap_or(false) => (
            format!(
                "{VERSION}: infeasible, as the bounds of a variable or a constraint leave no value"
            ),
            200,
            Default::default(),
        ),
        Err(error) => (format!("{VERSION}: {error}"), 500, Default::default()),
        Ok(problem) => {
            let solution = solver.solve(&problem)?;
            let mut duals = file.duals(solution.multipliers())?;
            if duals.iter().all(|dual| dual.is_nan()) {
                duals.clear();
            }
            (message(&solution), status(&solution), [duals, solution.x])
        }
    };
    let text = solution_file(&file, &message, status, duals, &x);
    storage::replace(&path.with_extension("sol"), text.as_bytes())?;
    terminal::print(&(message + "\n"))?;
    Ok(Exit::Done)
}

fn solution_file(
    file: &NlFile,
    message: &str,
    status: u32,
    mut duals: Vec<f64>,
    x: &[f64],
) -> String {
    let (options, [constraints, variables]) = file.sizes().unwrap_or((vec![1, 1, 0], [0, 0]));
    let mut lines = vec![message.to_owned(), String::new()];
    if options.is_empty() {
        // Without options there are no counts, so nothing may be left out.
        duals.resize(if x.is_empty() { 0 } else { constraints }, 0.0);
    } else {
        let echoed = options.iter().take(4).map(|&option| if option == 3 { 0 } else { option });
        let counts = [options.len().min(4)].into_iter().chain(echoed);
        let counts = counts.chain([constraints, duals.len(), variables, x.len()]);
        lines.extend(["Options".into()].into_iter().chain(counts.map(|count| count.to_string())));
    }
    lines.extend(duals.iter().chain(x).map(|&value| number(value)));
    format!("{}\nobjno 0 {status}\n", lines.join("\n"))
}

/// From `key=value`, `key = value` and `key value`, with or without quotes.
fn options_in(text: &str) -> Result<Vec<(String, String)>> {
    let words = shlex::split(&text.replace('=', " "))
        .ok_or_else(|| input!("the options do not close their quotes"))?;
    let option = |pair: &[String]| match pair {
        [key, value] => Ok((key.clone(), value.clone())),
        _ => Err(input!("expected KEY=VALUE, but `{}` has no value", pair[0])),
    };
    words.chunks(2).map(option).collect()
}

fn with_option(solver: Solver, key: &str, value: String) -> Result<Solver> {
    let plain = key.to_lowercase().replace(['-', '_', ':'], "");
    Ok(
        match &*if TIME_LIMITS.contains(&&*plain) {
            "max_time".into()
        } else {
            key.replace('-', "_")
        } {
            "wantsol" => solver,
            "method" => solver.method(value.parse()?),
            "seed" => solver.seed(parse_count(&value)?),
            "max_evals" => solver.max_evals(parse_count(&value)?),
            "target" => solver.target(value.parse::<Target>()?),
            "max_time" if crate::text::parse_number(&value).is_some() => {
                solver.max_time(parse_duration(&(value + "s"))?)
            }
            "max_time" => solver.max_time(parse_duration(&value)?),
            "threads" => solver.execution(
                Execution::new()
                    .threads(usize::try_from(parse_count(&value)?).unwrap_or(usize::MAX)),
            ),
            _ => solver.set(key, value),
        },
    )
}

/// AMPL's `solve_result_num`. Local solvers give theirs under 100 too, but 200 claims a proof.
fn status(solution: &Solution) -> u32 {
    match solution.stop {
        _ if !solution.feasible && solution.unstored.has_tried_every_point => 200,
        _ if !solution.feasible => 470,
        Stop::Unbounded => 300,
        Stop::Converged | Stop::Target => 1,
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
