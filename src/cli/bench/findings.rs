//! The benchmark's figures as text, as JSON and as a page.

use serde_json::{Map, Value as Json, json};

use super::jobs::{IN_WORDS, JobTiming};
use super::processor::Processor;
use super::timing::{Spread, Timing};
use crate::cli::table;
use crate::error::Result;
use crate::report::axis::Axis;
use crate::report::charts::{self, Dot, Marks, Series};
use crate::report::page::Page;
use crate::sweep::Shown;
use crate::text::digits;
use crate::{Method, Pin, Problem};

/// Beyond these shares, other work and the range of the repeats make a result doubtful.
const MOST_LOAD: f64 = 0.1;
const MOST_WIDTH: f64 = 0.15;
pub const ONE_REPEAT: &str = "One repeat does not show how far this can be trusted.";

pub struct Measurements {
    pub processor: Processor,
    pub date: String,
    /// The greatest share of the machine that other work took before a repeat.
    pub load: f64,
    pub flags: String,
    pub method: Method,
    pub problems: Vec<Problem>,
    pub repeats: u64,
    /// The reference comes first.
    pub one_thread: Vec<Timing>,
    /// By ascending threads.
    pub scaling: Vec<Timing>,
    /// Job by job, and each by ascending threads.
    pub jobs: Vec<JobTiming>,
}

fn pinning(line: &Timing) -> &'static str {
    if line.execution.pin == Pin::On { "pinned" } else { "unpinned" }
}

/// The median, then the range.
fn millions_a_second(Spread { least, median, most }: Spread) -> [f64; 3] {
    [median, most, least].map(|time| 1e3 / time)
}

fn figures(line: &Timing) -> [String; 2] {
    let [median, least, most] = millions_a_second(line.spread()).map(|rate| digits(rate, 3));
    [median, format!("{least} to {most}")]
}

impl Measurements {
    fn introduction(&self) -> String {
        let Self { processor, date, repeats, .. } = self;
        let jobs = if self.jobs.is_empty() { "" } else { IN_WORDS };
        format!(
            "{} epsade {}, {date}. Each figure is the median of its repeats ({repeats}), with their range. All answers were checked.{jobs}",
            processor.in_words(),
            env!("CARGO_PKG_VERSION")
        )
    }

    fn scope(&self) -> String {
        let scope = match &self.problems[..] {
            [problem] => problem.name().to_owned(),
            problems => format!("{} problems, in the geometric mean", problems.len()),
        };
        format!("Method {}, on {scope}, in millions of counted evaluations a second:", self.method)
    }

    fn doubts(&self) -> Vec<String> {
        let lines = self.one_thread.iter().chain(&self.scaling).map(Timing::spread);
        let widths: Vec<_> =
            lines.chain(self.jobs.iter().map(JobTiming::spread)).map(Spread::width).collect();
        let wide = widths.iter().filter(|&&width| width > MOST_WIDTH).count();
        let doubts = [
            (self.load > MOST_LOAD).then(|| {
                format!("The machine was too busy to trust this: just before a repeat, other work took {:.0}% of it.", 100.0 * self.load)
            }),
            (wide > 0).then(|| {
                format!(
                    "In {wide} of {} lines the repeats are over {:.0}% apart, which is too far to trust them.",
                    widths.len(),
                    100.0 * MOST_WIDTH
                )
            }),
            (self.repeats == 1).then(|| ONE_REPEAT.into()),
        ];
        doubts.into_iter().flatten().collect()
    }

    fn each_job(&self) -> impl Iterator<Item = &[JobTiming]> {
        self.jobs.chunk_by(|a, b| a.job == b.job)
    }

    fn job_table(&self) -> Shown<'static> {
        let row = |first: &JobTiming, line: &JobTiming| {
            let [median, least, most] =
                millions_a_second(line.spread()).map(|rate| digits(1e3 * rate, 3));
            let gain = first.spread().median / line.spread().median;
            vec![
                line.job.name().into(),
                line.threads().to_string(),
                median,
                format!("{least} to {most}"),
                format!("{gain:.2}"),
            ]
        };
        let rows = self.each_job().flat_map(|lines| lines.iter().map(|line| row(&lines[0], line)));
        Shown::of(
            &["by the default method", "threads>", "thousand/s>", "range>", "times one thread>"],
            rows.collect(),
        )
    }

    fn job_objects(&self) -> impl Iterator<Item = Json> {
        self.jobs.iter().map(|line| {
            let [median, least, most] = millions_a_second(line.spread()).map(|rate| 1e6 * rate);
            json!({
                "work": line.job.name(), "threads": line.threads(),
                "per_second": median, "least_per_second": least, "most_per_second": most,
            })
        })
    }

    fn gain(&self, line: &Timing) -> f64 {
        self.scaling[0].spread().median / line.spread().median
    }

    fn tables(&self) -> [Shown<'static>; 2] {
        let reference = self.one_thread[0].spread().median;
        let alone = |line: &Timing| {
            let time = line.spread().median;
            let labels = [
                line.work.name(),
                line.engine().unwrap_or("-").into(),
                line.isa().unwrap_or("-").into(),
            ];
            labels
                .into_iter()
                .chain(figures(line))
                .chain([format!("{:.1}", reference / time)])
                .collect()
        };
        let shared = |line: &Timing| {
            let gain = self.gain(line);
            let gains =
                [format!("{gain:.2}"), format!("{:.0}%", 100.0 * gain / line.threads() as f64)];
            [line.threads().to_string(), pinning(line).into()]
                .into_iter()
                .chain(figures(line))
                .chain(gains)
                .collect()
        };
        [
            Shown::of(
                &[
                    "work on one thread",
                    "engine",
                    "isa",
                    "million/s>",
                    "range>",
                    "times reference>",
                ],
                self.one_thread.iter().map(alone).collect(),
            ),
            Shown::of(
                &[
                    "threads>",
                    "workers",
                    "million/s>",
                    "range>",
                    "times one thread>",
                    "efficiency>",
                ],
                self.scaling.iter().map(shared).collect(),
            ),
        ]
    }

    fn paths(&self) -> String {
        let paths = self
            .one_thread
            .iter()
            .filter_map(|line| Some(format!("{} {}", line.isa()?, line.path())));
        let mut paths: Vec<_> = paths.collect();
        paths.dedup();
        format!(
            "Formulas: {}.",
            if paths.is_empty() { self.one_thread[0].path() } else { paths.join("; ") }
        )
    }

    pub fn text(&self) -> String {
        let shown = |own: Shown| (own.len > 0).then(|| table::text(&own));
        let parts = [table::paragraph(&self.introduction())]
            .into_iter()
            .chain(shown(self.job_table()))
            .chain([table::paragraph(&self.scope())])
            .chain(self.tables().into_iter().filter_map(shown))
            .chain([table::paragraph(
                &[self.paths()].into_iter().chain(self.doubts()).collect::<Vec<_>>().join(" "),
            )]);
        parts.collect::<Vec<_>>().join("\n")
    }

    fn object(&self, line: &Timing) -> Json {
        let Spread { least, median, most } = line.spread();
        let names = self.problems.iter().map(|problem| problem.name().to_owned());
        let each: Map<_, _> =
            names.zip((0..).map(|problem| json!(line.median_of(problem)))).collect();
        json!({
            "work": line.work.name(), "engine": line.engine(), "isa": line.isa(), "threads": line.threads(),
            "ns_per_evaluation": median, "evaluations_per_second": 1e9 / median,
            "speedup": self.one_thread[0].spread().median / median, "problems": each, "formulas": line.path(),
            "pin": line.execution.pin.name(), "least_ns_per_evaluation": least, "most_ns_per_evaluation": most,
        })
    }

    /// The lines of one thread, and the first for each greater number.
    pub fn json_lines(&self) -> String {
        let shared =
            self.scaling.chunk_by(|a, b| a.threads() == b.threads()).skip(1).map(|lines| &lines[0]);
        self.one_thread
            .iter()
            .chain(shared)
            .map(|line| format!("{}\n", self.object(line)))
            .collect()
    }

    pub fn json(&self) -> String {
        let objects =
            |lines: &[Timing]| lines.iter().map(|line| self.object(line)).collect::<Json>();
        let all = json!({
            "epsade": env!("CARGO_PKG_VERSION"), "processor": self.processor, "method": self.method.name(),
            "repeats": self.repeats, "one_thread": objects(&self.one_thread), "scaling": objects(&self.scaling),
            "jobs": self.job_objects().collect::<Json>(), "date": self.date, "load": self.load, "doubts": self.doubts(),
            "flags": self.flags, "fingerprints": self.problems.iter().map(Problem::fingerprint).collect::<Json>(),
        });
        format!("{all:#}\n")
    }

    pub fn page(&self) -> Result<String> {
        let mut page = Page::new("epsade benchmark");
        page.paragraph("", &self.introduction());
        self.doubts().iter().for_each(|doubt| page.warning("", doubt));
        for lines in self.each_job() {
            let name = lines[0].job.name();
            let dots =
                lines.iter().map(|line| dot(line.threads(), line.spread(), 1e3, name)).collect();
            page.figure("Batches", &format!("Thousands of {name} a second, by threads"), &|| {
                curve(
                    vec![Series { name: name.into(), colour: 0, dots: Vec::clone(&dots) }],
                    "thousand a second",
                )
            })?;
        }
        if !self.jobs.is_empty() {
            page.table("Batches", &self.job_table())?;
        }
        page.paragraph(
            if self.scaling.is_empty() { "One thread" } else { "Scaling" },
            &self.scope(),
        );
        let [one_thread, scaling] = self.tables();
        if !self.scaling.is_empty() {
            page.figure("Scaling", "Throughput by threads: the median and the range", &|| {
                self.curve()
            })?;
            page.table("Scaling", &scaling)?;
        }
        page.table("One thread", &one_thread)?;
        page.paragraph("One thread", &self.paths());
        Ok(page.finish())
    }

    fn curve(&self) -> Result<String> {
        let measured = ["pinned", "unpinned"].into_iter().enumerate().map(|(colour, name)| {
            let lines = self.scaling.iter().filter(|line| pinning(line) == name);
            let dots = lines.map(|line| dot(line.threads(), line.spread(), 1.0, name)).collect();
            Series { name: name.into(), colour, dots }
        });
        curve(
            measured.filter(|series| !series.dots.is_empty()).collect(),
            "million evaluations a second",
        )
    }
}

/// Its height is in millions a second, times `factor`.
fn dot(threads: usize, spread: Spread, factor: f64, name: &str) -> Dot {
    let [median, least, most] = millions_a_second(spread).map(|rate| factor * rate);
    let tip = format!("{threads} threads, {name}: {}", digits(median, 3));
    Dot { x: threads as f64, y: Some(median), spread: Some([least, most]), tip, ..Dot::default() }
}

/// The first series begins with one thread.
fn curve(mut series: Vec<Series>, unit: &str) -> Result<String> {
    let rate = series[0].dots[0].y.unwrap_or(0.0);
    let linear = |dot: &Dot| Dot {
        x: dot.x,
        y: Some(rate * dot.x),
        tip: digits(rate * dot.x, 3),
        ..Dot::default()
    };
    let dots = series[0].dots.iter().map(linear).collect();
    series.insert(0, Series { name: "linear scaling".into(), colour: 8, dots });
    let x = Axis::whole("threads", Series::xs(&series));
    let y = Axis::linear(unit, Series::ys(&series).chain([0.0]));
    charts::curves(&x, &y, &series, Marks::DotsOnLines, "")
}
