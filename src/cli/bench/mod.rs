//! `epsade bench`

mod findings;
mod processor;
mod timing;

use std::path::{Path, PathBuf};

use clap::Args;
use findings::Measurements;
use processor::Processor;
use timing::{Timing, Work};

use super::Exit;
use super::flags::MachineFlags;
use super::terminal::{self, Bar};
use crate::error::{Result, require};
use crate::text::parse_count;
use crate::{Engine, Isa, Method, Pin, Problem, storage};

#[derive(Args)]
pub struct Bench {
    /// Built-in names, ranges of them, or problem files
    #[arg(value_name = "PROBLEM", default_value = "g01..g13")]
    problems: Vec<String>,
    /// The method to time
    #[arg(long, value_name = "M", default_value = "eade")]
    method: Method,
    /// Evaluations for each run [default: 100000, or fewer for a costly problem]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    max_evals: Option<u64>,
    /// Time everything this often
    #[arg(long, value_name = "N", default_value = "3", value_parser = parse_count)]
    repeat: u64,
    /// Print one JSON object for each line of the table, with each problem's own time
    #[arg(long)]
    json: bool,
    /// Also write all the figures to a .json file, or to an .html page with the scaling curve
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace it if it exists
    #[arg(long, requires = "out")]
    overwrite: bool,
    #[command(flatten)]
    machine: MachineFlags,
}

fn is_json(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
}

impl Bench {
    pub fn run(self) -> Result<Exit> {
        require!(self.repeat > 0, "--repeat must be at least 1");
        if let Some(out) = &self.out {
            let shown = out.display();
            require!(
                is_json(out) || super::report::is_page(out),
                "{shown}: the name must end in .json or .html"
            );
            require!(
                self.overwrite || !storage::exists(out)?,
                "{shown} exists; give --overwrite to replace it"
            );
            storage::Draft::new(out)?;
        }
        let findings = self.measure()?;
        terminal::print(&if self.json { findings.json_lines() } else { findings.text() })?;
        if let Some(out) = &self.out {
            storage::replace(
                out,
                if is_json(out) { findings.json() } else { findings.page()? }.as_bytes(),
            )?;
        }
        Ok(Exit::Done)
    }

    fn measure(&self) -> Result<Measurements> {
        let problems = self.problems.iter().map(|word| Problem::resolve(word, Path::new("")));
        let problems = problems.collect::<Result<Vec<_>>>()?.concat();
        let processor = Processor::detect();
        let most_threads = self.machine.execution().resolve()?.pool.threads();
        let mut one_thread = self.on_one_thread(problems.len());
        let mut scaling = self.over_threads(most_threads, &processor, problems.len());
        let mut bar = Bar::new(self.repeat.saturating_mul(problems.len() as u64), "problems");
        let rounds = (0..self.repeat).flat_map(|_| problems.iter().enumerate());
        for (done, (position, problem)) in (1..).zip(rounds) {
            let work = problem.work().unwrap_or(1).max(1) as u64;
            let budget = self.max_evals.unwrap_or((50_000_000 / work).clamp(1000, 100_000));
            // All lines of one problem are timed side by side, so that they meet the same noise.
            let mut answer = None;
            for line in one_thread.iter_mut().chain(&mut scaling) {
                line.repeat(position, problem, self.method, budget, &mut answer)?;
            }
            bar.set(done, String::new);
        }
        Ok(Measurements {
            processor,
            method: self.method,
            problems,
            repeats: self.repeat,
            one_thread,
            scaling,
        })
    }

    fn isas(&self) -> impl Iterator<Item = Isa> {
        Isa::available().filter(|&isa| [Isa::Auto, isa].contains(&self.machine.isa))
    }

    /// The reference first; `--engine` and `--isa` narrow the rest.
    fn on_one_thread(&self, problems: usize) -> Vec<Timing> {
        let machine = &self.machine;
        let works = [
            (Work::OneRun(16), Engine::Ordered),
            (Work::Seeds(64), Engine::Lockstep),
            (Work::SeedsAndSettings, Engine::Lockstep),
            (Work::Arithmetic, Engine::Auto),
        ];
        let chosen = works
            .into_iter()
            .filter(|(_, engine)| [Engine::Auto, *engine].contains(&machine.engine));
        let lines = self
            .isas()
            .flat_map(|isa| chosen.clone().map(move |(work, engine)| (work, engine, isa)));
        let line = |(work, engine, isa)| {
            Timing::new(work, machine.execution().engine(engine).isa(isa).threads(1), problems)
        };
        [(Work::OneRun(4), Engine::Reference, Isa::Auto)]
            .into_iter()
            .chain(lines)
            .map(line)
            .collect()
    }

    /// Powers of two, one thread for each core, and all; pinned and not, unless `--pin` chooses.
    fn over_threads(&self, most: usize, processor: &Processor, problems: usize) -> Vec<Timing> {
        let machine = &self.machine;
        let is_wanted = most > 1 && [Engine::Auto, Engine::Lockstep].contains(&machine.engine);
        let counts = (1..=most).filter(|&count| {
            is_wanted && (count.is_power_of_two() || [processor.cores, most].contains(&count))
        });
        let execution = machine
            .execution()
            .engine(Engine::Lockstep)
            .isa(self.isas().last().unwrap_or(Isa::Auto));
        let pins =
            [Pin::On, Pin::Off].into_iter().filter(|&pin| [Pin::Auto, pin].contains(&machine.pin));
        let line = |threads: usize, pin| {
            Timing::new(
                Work::Seeds(64 * threads as u64),
                execution.threads(threads).pin(pin),
                problems,
            )
        };
        counts.flat_map(|threads| pins.clone().map(move |pin| line(threads, pin))).collect()
    }
}
