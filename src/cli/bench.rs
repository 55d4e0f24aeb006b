//! `epsade bench`

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Instant;

use clap::Args;
use serde_json::json;

use super::Exit;
use super::flags::MachineFlags;
use super::terminal::{self, Bar};
use crate::engine::arithmetic_alone;
use crate::error::{Error, Result, require};
use crate::text::parse_count;
use crate::{Engine, Execution, Isa, Method, Problem, Sweep};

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
    /// Time everything this often, and keep the fastest
    #[arg(long, value_name = "N", default_value = "1", value_parser = parse_count)]
    repeat: u64,
    /// Print one JSON object for each line of the table, with each problem's own time
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    machine: MachineFlags,
}

#[derive(Clone, Copy, PartialEq)]
enum Work {
    /// This many runs, one after another.
    OneRun(u64),
    Seeds(u64),
    SeedsAndSettings,
    Arithmetic,
}

impl Work {
    fn name(self) -> String {
        match self {
            Self::OneRun(_) => "one run".into(),
            Self::Seeds(seeds) => format!("{seeds} seeds"),
            Self::SeedsAndSettings => "4 seeds x 16 settings".into(),
            Self::Arithmetic => "arithmetic alone".into(),
        }
    }
}

struct Timing {
    work: Work,
    execution: Execution,
    /// The least time for one evaluation of each problem, in nanoseconds.
    times: Vec<f64>,
    /// How the problems were computed.
    paths: BTreeSet<&'static str>,
}

impl Timing {
    fn mean(&self) -> f64 {
        (self.times.iter().map(|time| time.ln()).sum::<f64>() / self.times.len() as f64).exp()
    }

    fn path(&self) -> String {
        self.paths.iter().copied().collect::<Vec<_>>().join(", ")
    }

    fn labels(&self) -> (Option<&'static str>, Option<&'static str>, usize) {
        let Execution { engine, isa, threads, .. } = self.execution;
        (
            (self.work != Work::Arithmetic).then_some(engine.name()),
            (engine != Engine::Reference).then_some(isa.name()),
            threads.unwrap_or(1),
        )
    }
}

impl Bench {
    pub fn run(self) -> Result<Exit> {
        require!(self.repeat > 0, "--repeat must be at least 1");
        let problems = self
            .problems
            .iter()
            .map(|word| Problem::resolve(word, Path::new("")))
            .collect::<Result<Vec<_>>>()?
            .concat();
        let mut lines = self.lines(problems.len())?;
        let mut bar = Bar::new(self.repeat.saturating_mul(problems.len() as u64), "problems");
        let mut done = 0;
        for _ in 0..self.repeat {
            // All lines of one problem are timed side by side, so that they meet the same noise.
            for (position, problem) in problems.iter().enumerate() {
                let mut answer = None;
                for line in &mut lines {
                    line.times[position] =
                        line.times[position].min(self.time(problem, line, &mut answer)?);
                    let is_scalar = line.execution.engine == Engine::Reference;
                    line.paths.insert(
                        problem.path((!is_scalar).then_some(line.execution.resolve()?.backend)),
                    );
                }
                done += 1;
                bar.set(done, String::new);
            }
        }
        drop(bar);
        terminal::print(&if self.json {
            json_lines(&lines, &problems)
        } else {
            self.table(&lines, problems.len())
        })
        .map(|_| Exit::Done)
    }

    /// The reference first; `--engine` and `--isa` narrow the rest.
    fn lines(&self, problems: usize) -> Result<Vec<Timing>> {
        let machine = &self.machine;
        let most_threads = self.machine.execution().resolve()?.pool.threads();
        let line = |work, engine, isa, threads| Timing {
            work,
            execution: machine.execution().engine(engine).isa(isa).threads(threads),
            times: vec![f64::INFINITY; problems],
            paths: BTreeSet::new(),
        };
        let isas: Vec<_> =
            Isa::available().filter(|&isa| [Isa::Auto, isa].contains(&machine.isa)).collect();
        let mut lines = vec![line(Work::OneRun(4), Engine::Reference, Isa::Auto, 1)];
        for &isa in &isas {
            lines.push(line(Work::OneRun(16), Engine::Ordered, isa, 1));
            lines.extend(
                [Work::Seeds(64), Work::SeedsAndSettings]
                    .map(|work| line(work, Engine::Lockstep, isa, 1)),
            );
            lines.push(line(Work::Arithmetic, Engine::Auto, isa, 1));
        }
        let counts = std::iter::successors(Some(2), |threads| Some(2 * threads))
            .take_while(|&threads| threads < most_threads);
        for threads in counts.chain((most_threads > 1).then_some(most_threads)) {
            lines.push(line(
                Work::Seeds(64 * threads as u64),
                Engine::Lockstep,
                isas[isas.len() - 1],
                threads,
            ));
        }
        lines.retain(|line| {
            machine.engine == Engine::Auto
                || [Engine::Reference, machine.engine].contains(&line.execution.engine)
        });
        Ok(lines)
    }

    /// Nanoseconds for each counted evaluation. Every line must give the first one's answer.
    fn time(&self, problem: &Problem, line: &Timing, answer: &mut Option<String>) -> Result<f64> {
        let budget = self.max_evals.unwrap_or(
            (50_000_000 / problem.work().unwrap_or(1).max(1) as u64).clamp(1000, 100_000),
        );
        let sweep = Sweep::new()
            .problem(problem.clone())
            .method(self.method)
            .max_evals(budget)
            .execution(line.execution);
        let started = Instant::now();
        let rows = match line.work {
            Work::Arithmetic => {
                let evaluations = arithmetic_alone(problem, line.execution, 10 * budget)?;
                return Ok(1e9 * started.elapsed().as_secs_f64() / evaluations as f64);
            }
            Work::OneRun(runs) | Work::Seeds(runs) => sweep.runs(runs).rows()?,
            Work::SeedsAndSettings => {
                let scale =
                    self.method.settings().find(|setting| matches!(setting.name, "f0" | "f"));
                sweep
                    .runs(4)
                    .grid(
                        scale.map_or("tolerance", |setting| setting.name),
                        [if scale.is_some() { "0.55:0.85:16" } else { "1e-4:2e-4:16" }],
                    )
                    .rows()?
            }
        };
        let time = 1e9 * started.elapsed().as_secs_f64()
            / rows.iter().map(|row| row.solution.evaluations).sum::<u64>() as f64;
        let first = rows[0].solution.to_json();
        if line.work != Work::SeedsAndSettings
            && *answer.get_or_insert_with(|| first.clone()) != first
        {
            return Err(Error::System(format!(
                "{:?} did not give the reference's result on {}; this is a fault in epsade",
                line.execution,
                problem.name()
            )));
        }
        Ok(time)
    }

    fn table(&self, lines: &[Timing], problems: usize) -> String {
        let row = |line: &Timing| {
            let (engine, isa, threads) = line.labels();
            let time = line.mean();
            let figures = [
                threads.to_string(),
                format!("{time:.2}"),
                format!("{:.1}", 1e3 / time),
                format!("{:.2}", lines[0].mean() / time),
            ];
            [line.work.name(), engine.unwrap_or("-").into(), isa.unwrap_or("-").into(), line.path()]
                .into_iter()
                .chain(figures)
                .collect()
        };
        let headings = [
            "work",
            "engine",
            "isa",
            "formulas",
            "threads>",
            "ns/evaluation>",
            "million/s>",
            "x reference>",
        ];
        let scope = if problems == 1 {
            String::new()
        } else {
            format!(", geometric mean over {problems} problems")
        };
        format!(
            "Method {}, counted evaluations only{scope}.\n\n{}",
            self.method,
            terminal::table(&headings, lines.iter().map(row))
        )
    }
}

fn json_lines(lines: &[Timing], problems: &[Problem]) -> String {
    let object = |line: &Timing| {
        let (engine, isa, threads) = line.labels();
        let time = line.mean();
        let each: serde_json::Map<_, _> = problems
            .iter()
            .zip(&line.times)
            .map(|(problem, time)| (problem.name().to_owned(), json!(time)))
            .collect();
        json!({
            "work": line.work.name(), "engine": engine, "isa": isa, "threads": threads, "ns_per_evaluation": time,
            "evaluations_per_second": 1e9 / time, "speedup": lines[0].mean() / time, "problems": each,
            "formulas": line.path(),
        })
    };
    lines.iter().map(|line| format!("{}\n", object(line))).collect()
}
