//! `epsade bench`

mod comparison;
mod findings;
mod jobs;
mod processor;
mod timing;

use std::path::{Path, PathBuf};

use clap::Args;
use comparison::{SavedResult, SideBySide};
use findings::Measurements;
use jobs::{BatchJob, JobTiming};
use processor::{Processor, others_load};
use timing::{Timing, Work};

use super::Exit;
use super::flags::MachineFlags;
use super::terminal::{self, Bar};
use crate::error::{Result, require};
use crate::text::parse_count;
use crate::{Engine, Isa, Method, Pin, Problem, storage};

const MOST_CASES: u64 = 100_000;

#[derive(Args)]
pub struct Bench {
    /// Built-in names, ranges of them, or problem files [default: g01..g13, and batches of fits, designs and integrations]
    #[arg(value_name = "PROBLEM")]
    problems: Vec<String>,
    /// The method to time
    #[arg(long, value_name = "M", default_value = "eade")]
    method: Method,
    /// Evaluations for each run [default: 100000 on a named problem unless it is costly, and else 50000]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    max_evals: Option<u64>,
    /// Cases for each thread in each batch [default: about half a second's]
    #[arg(long, value_name = "N", value_parser = parse_count, conflicts_with = "problems")]
    cases: Option<u64>,
    /// Time nothing, and set these .json files of --out side by side
    #[arg(long, value_name = "FILE", num_args = 2.., conflicts_with_all = ["problems", "json", "cases", "max_evals", "method", "repeat", "engine", "isa", "threads", "pin"])]
    compare: Vec<PathBuf>,
    /// Time everything this often
    #[arg(long, value_name = "N", default_value = "3", value_parser = parse_count)]
    repeat: u64,
    /// Print one JSON object for each line of the table, with each problem's own time
    #[arg(long)]
    json: bool,
    /// Also write all the figures to a .json file, or to an .html page with charts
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
        require!(
            self.cases.is_none_or(|cases| (1..=MOST_CASES).contains(&cases)),
            "--cases must be from 1 to {MOST_CASES}"
        );
        let standard = self.problems.is_empty().then_some("g01..g13");
        let words = self.problems.iter().map(String::as_str).chain(standard);
        let problems = words.map(|word| Problem::resolve(word, Path::new("")));
        let problems = problems.collect::<Result<Vec<_>>>()?.concat();
        if let Some(out) = &self.out {
            require!(
                self.compare.is_empty() || super::report::is_page(out),
                "{}: a comparison is a page, so the name must end in .html",
                out.display()
            );
            let mut roles = storage::FileRoles::default();
            self.compare.iter().for_each(|path| roles.read(path, "one of the compared files"));
            problems.iter().for_each(|problem| problem.add_roles(&mut roles));
            roles.write(out, "the benchmark's output")?;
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
        if !self.compare.is_empty() {
            let results = self.compare.iter().map(|path| SavedResult::load(path));
            let comparison = SideBySide(results.collect::<Result<_>>()?);
            terminal::print(&comparison.text())?;
            if let Some(out) = &self.out {
                storage::replace(out, comparison.page()?.as_bytes())?;
            }
            return Ok(Exit::Done);
        }
        let findings = self.measure(problems)?;
        terminal::print(&if self.json { findings.json_lines() } else { findings.text() })?;
        if let Some(out) = &self.out {
            storage::replace(
                out,
                if is_json(out) { findings.json() } else { findings.page()? }.as_bytes(),
            )?;
        }
        Ok(Exit::Done)
    }

    /// Those that change what is measured.
    fn flags(&self) -> String {
        let MachineFlags { engine, isa, threads, pin } = self.machine;
        let flags = [
            (engine != Engine::Auto).then(|| format!("--engine {engine}")),
            (isa != Isa::Auto).then(|| format!("--isa {isa}")),
            (pin != Pin::Auto).then(|| format!("--pin {pin}")),
            threads.map(|count| format!("--threads {count}")),
            self.cases.map(|count| format!("--cases {count}")),
            self.max_evals.map(|count| format!("--max-evals {count}")),
        ];
        Vec::from_iter(flags.into_iter().flatten()).join(" ")
    }

    fn measure(&self, problems: Vec<Problem>) -> Result<Measurements> {
        let is_standard = self.problems.is_empty();
        let processor = Processor::detect();
        let most_threads = self.machine.execution().resolve()?.pool.threads();
        let counts: Vec<_> = (1..=most_threads)
            .filter(|&count| {
                count.is_power_of_two() || [processor.cores, most_threads].contains(&count)
            })
            .collect();
        let mut one_thread = self.on_one_thread(problems.len());
        let mut scaling = self.over_threads(&counts, problems.len());
        let over_threads = |job| {
            counts
                .iter()
                .map(move |&count| JobTiming::new(job, self.machine.execution().threads(count)))
        };
        let mut jobs: Vec<_> =
            BatchJob::ALL.into_iter().filter(|_| is_standard).flat_map(over_threads).collect();

        let steps = (problems.len() + jobs.len()) as u64;
        let (mut bar, mut done) = (Bar::new(self.repeat.saturating_mul(steps), "steps"), 0);
        let mut step = |name: &str| {
            done += 1;
            bar.set(done, || name.into());
        };
        let mut answers = BatchJob::ALL.map(|_| Vec::new());
        let mut load: f64 = 0.0;
        for _ in 0..self.repeat {
            load = load.max(others_load());
            for line in &mut jobs {
                let cases = self.cases.map_or(line.job.usual_cases(), |cases| cases as usize);
                line.repeat(cases, &mut answers[line.job as usize])?;
                step(line.job.name());
            }
            for (position, problem) in problems.iter().enumerate() {
                let work = problem.work().unwrap_or(1).max(1) as u64;
                let usual =
                    if is_standard { 50_000 } else { (50_000_000 / work).clamp(1000, 100_000) };
                // All lines of one problem are timed side by side, so that they meet the same noise.
                let mut answer = None;
                for line in one_thread.iter_mut().chain(&mut scaling) {
                    let budget = self.max_evals.unwrap_or(usual);
                    line.repeat(position, problem, self.method, budget, &mut answer)?;
                }
                step(problem.name());
            }
        }
        Ok(Measurements {
            processor,
            date: humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string(),
            load,
            flags: self.flags(),
            method: self.method,
            problems,
            repeats: self.repeat,
            one_thread,
            scaling,
            jobs,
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

    /// Pinned and not, unless `--pin` chooses.
    fn over_threads(&self, counts: &[usize], problems: usize) -> Vec<Timing> {
        let machine = &self.machine;
        let is_wanted =
            counts.len() > 1 && [Engine::Auto, Engine::Lockstep].contains(&machine.engine);
        let counts = counts.iter().copied().filter(|_| is_wanted);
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
