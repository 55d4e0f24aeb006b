//! `epsade solve`

use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;

use super::flags::{ExistingFlags, RunFlags, apply};
use super::table::table;
use super::terminal::{self, Bar};
use super::{Exit, signals};
use crate::error::Result;
use crate::method::Setup;
use crate::sweep::Writer;
use crate::text::number;
use crate::{Method, Row, Solution, Solver, Stop, Sweep};

#[derive(Args)]
pub struct Solve {
    /// A built-in name, such as g07 or welded-beam, or a problem file
    problem: String,
    /// auto, eade, chde, dde, adde, rdde, dedp1, dedp2, dedp3, ade or rade
    #[arg(long, value_name = "M", default_value = "auto")]
    method: Method,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Save the run's state here as it goes, and go on from this file if it exists
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Also write the result as a sweep of one run, to a .csv or .jsonl file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    existing: ExistingFlags,
    #[command(flatten)]
    flags: RunFlags,
}

impl Solve {
    pub fn run(self) -> Result<Exit> {
        self.flags.warn_of_repeats();
        let mut problem = self.flags.parameters.problem(&self.problem)?;
        let _program = self.flags.program.attach(std::slice::from_mut(&mut problem))?;
        let solver = apply!(
            self.flags,
            Solver::new().method(self.method).interrupt(signals::interrupt_flag())
        );
        let solver = self.checkpoint.iter().fold(solver, Solver::checkpoint);
        let setup = solver.setup(&problem)?;
        self.flags.machine.execution().resolve()?;
        let mut is_stored = false;
        let writer = self.out.as_deref().map(|path| {
            // The run checks it too, but by then the file has been touched.
            solver.check_checkpoint(&setup)?;
            let sweep =
                apply!(self.flags, Sweep::new().problem(problem.clone()).method(self.method));
            let existing = self.existing.choice();
            Writer::open(path, existing, &sweep.resolve()?.plan, [1, 1], &mut |_| is_stored = true)
        });
        let writer = writer.transpose()?.filter(|_| !is_stored);

        // A bar would be drawn over the lines of `--verbose`.
        let mut bar = (!self.flags.verbose).then(|| Bar::new(setup.config.budget, "evaluations"));
        let solution = solver.run(
            &problem,
            Some(&mut |progress| {
                let Some(bar) = &mut bar else { return ControlFlow::Continue(()) };
                bar.set(progress.evaluations(), || match progress.solution() {
                    Solution { feasible: true, objective: Some(objective), .. } => {
                        format!("(best {objective:.6e})")
                    }
                    Solution { violation, .. } => format!("(violation {violation:.2e})"),
                });
                ControlFlow::Continue(())
            }),
        )?;
        drop(bar);

        terminal::print(&if self.json {
            solution.to_json() + "\n"
        } else {
            describe(&setup, &solution)
        })?;
        let exit = match solution {
            Solution { stop: Stop::Interrupted, .. } => Exit::Interrupted,
            Solution { feasible: false, .. } => Exit::Infeasible,
            Solution { objective: Some(objective), .. } if objective.is_infinite() => {
                Exit::Infeasible
            }
            _ => Exit::Done,
        };
        if let Some(mut writer) = writer {
            writer.append_row(
                &Row { solution, names: [].into(), values: Vec::new(), active: None },
                0,
            )?;
            writer.finish()?;
        }
        Ok(exit)
    }
}

/// Ten significant digits; `--json` has them all.
fn rounded(value: f64) -> String {
    number(format!("{value:.9e}").parse().unwrap_or(value) + 0.0)
}

fn describe(setup: &Setup, solution: &Solution) -> String {
    let problem = &setup.problem;
    let name = &solution.problem;
    let mut text = match solution.objective {
        None => format!(
            "No feasible point was found for {name}: every point was invalid (NaN, or an infinitely good objective). The first one:\n\n"
        ),
        Some(_) if !solution.feasible => {
            format!(
                "No feasible point was found for {name}. The least violating one, with violation {}:\n\n",
                rounded(solution.violation)
            )
        }
        Some(objective) if objective.is_infinite() => {
            format!("No point with a finite objective was found for {name}. One of the others:\n\n")
        }
        Some(_) => format!("The best feasible point found for {name}:\n\n"),
    };
    if let Some(objective) = solution.objective {
        let known = problem
            .best_known()
            .map(|best| format!("; best known {}", rounded(best)))
            .unwrap_or_default();
        text += &format!(
            "objective  {}  ({}{known})\n\n",
            rounded(objective),
            if problem.maximizes() { "maximized" } else { "minimized" }
        );
    }

    let variables = problem.variables().iter().zip(&solution.x).zip(problem.bounds()).map(
        |((name, &value), &(lower, upper))| {
            let place = match (value == lower, value == upper) {
                (true, true) => "fixed",
                (true, false) => "at its lower bound",
                (false, true) => "at its upper bound",
                (false, false) => "",
            };
            vec![
                name.clone(),
                rounded(value),
                format!("[{}, {}]", number(lower), number(upper)),
                place.into(),
            ]
        },
    );
    text += &table(&["variable", "value>", "bounds", ""], variables);

    let margins = problem.activity_margins(&solution.x, &solution.inequalities);
    let inequalities = solution.inequalities.iter().zip(margins).map(|(g, margin)| (-g, margin));
    let equalities =
        solution.equalities.iter().map(|h| (setup.reported_tolerance - h.abs(), f64::INFINITY));
    let names = problem
        .inequalities()
        .iter()
        .map(|name| (name, "inequality"))
        .chain(problem.equalities().iter().map(|name| (name, "equality")));
    let constraints: Vec<_> = names
        .zip(inequalities.chain(equalities))
        .map(|((name, kind), (slack, margin))| {
            let state = match slack {
                _ if slack.is_nan() => "undefined",
                _ if slack < 0.0 => "violated",
                _ if slack <= margin => "active",
                _ => "inactive",
            };
            vec![name.clone(), kind.into(), rounded(slack), state.into()]
        })
        .collect();
    if !constraints.is_empty() {
        text += &format!("\n{}", table(&["constraint", "kind", "slack>", "state"], constraints));
    }
    if !solution.equalities.is_empty() {
        text += &format!(
            "An equality's slack is what is left of its tolerance, {}.\n",
            number(setup.reported_tolerance)
        );
    }

    let why = solution.explanation();
    let Solution {
        method, seed, stop, evaluations, evaluations_to_best, invalid_evaluations, ..
    } = solution;
    let invalid = if *invalid_evaluations > 0 {
        format!(", {invalid_evaluations} of them invalid")
    } else {
        String::new()
    };
    let derivatives = match solution.derivative_evaluations() {
        None | Some(0) => String::new(),
        Some(count) => format!(", {count} with derivatives"),
    };
    format!(
        "{text}\nStopped: {stop} ({why}).\nMethod {method}, seed {seed}: {evaluations} evaluations{invalid}{derivatives}; this point came at {evaluations_to_best}.\n"
    )
}
