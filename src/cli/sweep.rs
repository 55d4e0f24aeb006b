//! `epsade sweep`

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use clap::Args;

use super::flags::{ExistingFlags, RunFlags, assignment};
use super::terminal::{self, Bar};
use super::{Exit, signals, table};
use crate::error::{Result, input, require};
use crate::sweep::Participants;
use crate::text::parse_count;
use crate::{Existing, Method, Problem, Sweep};

#[derive(Args)]
pub struct SweepCommand {
    /// Built-in names, ranges of them such as g01..g13, or problem files
    #[arg(value_name = "PROBLEM", required_unless_present = "plan")]
    problems: Vec<String>,
    /// A TOML file with the sweep's plan; flags given beside it take its place key by key
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Any of auto, eade, chde, dde, adde, rdde, dedp1, dedp2, dedp3, ade and rade [default: auto]
    #[arg(long = "method", value_name = "M[,M]", value_delimiter = ',')]
    methods: Vec<Method>,
    /// Seeds for each grid point [default: 1]
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    runs: Option<u64>,
    /// Sweep a setting or a parameter over a,b,c or lo:hi:count or lo:hi:count:log; repeatable
    #[arg(long, value_name = "KEY=SPEC", value_parser = assignment)]
    grid: Vec<(String, String)>,
    /// A CSV file with one set of parameters or settings in each row
    #[arg(long, value_name = "FILE")]
    cases: Option<PathBuf>,
    /// Make a case of each value in these columns of the problem's data file
    #[arg(long, value_name = "COLUMN[,COLUMN]", value_delimiter = ',', conflicts_with = "cases")]
    group: Vec<String>,
    /// Run only the I-th of N disjoint parts
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(u64, u64)>,
    /// Stream the rows to this .csv or .jsonl file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    existing: ExistingFlags,
    /// Check the plan and print the number of runs and evaluations, without running
    #[arg(long)]
    dry_run: bool,
    /// Print the summary as one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: RunFlags,
}

fn shard(text: &str) -> Result<(u64, u64)> {
    let (index, count) = text
        .split_once('/')
        .ok_or_else(|| input!("expected I/N, such as 3/10, with I from 1 to N"))?;
    Ok((parse_count(index)?, parse_count(count)?))
}

impl SweepCommand {
    fn sweep(&self) -> Result<Sweep> {
        let mut sweep =
            self.flags.apply_to_sweep(self.plan.as_ref().map_or(Ok(Sweep::new()), Sweep::load)?);
        if !self.problems.is_empty() {
            let problems = self.problems.iter().map(|word| Problem::resolve(word, Path::new("")));
            sweep.problems = problems.collect::<Result<Vec<_>>>()?.concat();
        }
        if !self.methods.is_empty() {
            sweep.methods.clone_from(&self.methods);
        }
        for (position, (key, spec)) in self.grid.iter().enumerate() {
            require!(
                self.grid[..position].iter().all(|(earlier, _)| earlier != key),
                "`{key}` has two grids; give all its values in one, as {key}=a,b,c"
            );
            sweep = sweep.grid(key, spec.split(','));
        }
        if !self.group.is_empty() {
            sweep = sweep.group(self.group.iter().map(|title| title.trim()));
        }
        sweep = self.runs.into_iter().fold(sweep, Sweep::runs);
        sweep = self.cases.iter().fold(sweep, Sweep::cases);
        Ok(self.shard.into_iter().fold(sweep, |sweep, (index, count)| sweep.shard(index, count)))
    }

    pub fn run(mut self) -> Result<Exit> {
        self.flags.limit_copies();
        self.flags.warn_of_repeats();
        let mut sweep = self.sweep()?;
        let out = self.out.as_deref().map(|path| (path, self.existing.choice()));
        self.flags.check_outputs(sweep.file_roles(), self.out.as_deref(), None)?;
        let _program = self.flags.program.attach(&mut sweep.problems)?;
        let meter = Arc::new(AtomicU64::new(0));
        if !self.dry_run {
            sweep = sweep.interrupt(signals::interrupt_flag());
            // A bar would be drawn over the lines of `--verbose`.
            let shows_bar = std::io::stderr().is_terminal() && !self.flags.verbose;
            sweep.request.meter = shows_bar.then(|| meter.clone());
        }
        let resolved = sweep.resolve_for(out)?;
        terminal::notes(&resolved.notes);
        if self.dry_run {
            let crate::SweepSize { runs, evaluations } = resolved.size;
            let text = if self.json {
                format!("{{\"runs\":{runs},\"evaluations\":{evaluations}}}\n")
            } else {
                format!("{runs} runs, at most {evaluations} evaluations\n")
            };
            return terminal::print(&text).map(|_| Exit::Done);
        }
        let summary = std::thread::scope(|scope| {
            let (announce, total) = mpsc::channel();
            let meter = &meter;
            if sweep.request.meter.is_some() {
                scope.spawn(move || show_progress(meter, &total));
            }
            let announce =
                &mut move |evaluations: f64| announce.send(evaluations as u64).unwrap_or(());
            let participants =
                Participants { out, announce: Some(announce), ..Participants::default() };
            sweep.carry_out(&resolved, participants)
        })?;

        terminal::notes(&summary.typed_notes[resolved.notes.len()..]);
        if self.json {
            terminal::print(&summary.to_json())?;
        } else if !summary.groups.is_empty() {
            table::print(&summary.sheet().shown()?, &mut terminal::print)?;
            if summary.groups[0].keys.len() < 2 + resolved.plan.keys.len() {
                terminal::note(
                    "note: there are too many groups to print, so these pool all the swept keys; `epsade summary` keeps them apart",
                );
            }
        }
        if summary.missing == 0 {
            return Ok(Exit::Done);
        }
        let advice = match out {
            None => "",
            Some((_, Existing::Overwrite)) => {
                "; the finished rows are kept, and --resume goes on from there; an older file stays until then"
            }
            Some(_) => "; the finished rows are written, and --resume goes on from there",
        };
        terminal::note(&format!(
            "interrupted with {} of {} runs to go{advice}",
            summary.missing, resolved.size.runs
        ));
        Ok(Exit::Interrupted)
    }
}

/// Follows the meter from when the total is sent until the sender is dropped.
fn show_progress(meter: &AtomicU64, total: &mpsc::Receiver<u64>) {
    let Ok(length) = total.recv() else { return };
    let mut bar = Bar::new(length, "evaluations");
    while total.recv_timeout(Duration::from_millis(100)) == Err(mpsc::RecvTimeoutError::Timeout) {
        bar.set(meter.load(Ordering::Relaxed), String::new);
    }
}
