//! `epsade solve`

use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;

use super::description::describe;
use super::flags::{ExistingFlags, RunFlags, apply};
use super::terminal::{self, Bar};
use super::{Exit, signals};
use crate::error::Result;
use crate::sweep::Writer;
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
    pub fn run(mut self) -> Result<Exit> {
        self.flags.limit_copies();
        self.flags.warn_of_repeats();
        let mut problem = self.flags.parameters.problem(&self.problem)?;
        let mut roles = crate::storage::FileRoles::default();
        problem.add_roles(&mut roles);
        self.flags.check_outputs(roles, self.out.as_deref(), self.checkpoint.as_deref())?;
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
        let mut solution = solver.run(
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
        if let Some(doubt) = crate::method::disagreement(&problem, &solution) {
            terminal::note(&format!("warning: {doubt}"));
            solution.unstored.omissions.push(doubt);
        }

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
                &Row {
                    solution,
                    names: [].into(),
                    values: Vec::new(),
                    active: None,
                    included: None,
                },
                0,
            )?;
            writer.finish()?;
        }
        Ok(exit)
    }
}
