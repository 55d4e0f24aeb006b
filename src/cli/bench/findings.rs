//! The benchmark's figures as text, as JSON and as a page.

use serde_json::{Map, Value as Json, json};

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

pub struct Measurements {
    pub processor: Processor,
    pub method: Method,
    pub problems: Vec<Problem>,
    pub repeats: u64,
    /// The reference comes first.
    pub one_thread: Vec<Timing>,
    /// By ascending threads.
    pub scaling: Vec<Timing>,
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
        let Self { processor, method, problems, repeats, .. } = self;
        let scope = match &problems[..] {
            [problem] => problem.name().to_owned(),
            _ => format!("{} problems, in the geometric mean", problems.len()),
        };
        format!(
            "{} epsade {}, method {method}, on {scope}. Figures are millions of counted evaluations a second: the median of {repeats} repeats, and their range.",
            processor.in_words(),
            env!("CARGO_PKG_VERSION")
        )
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
        let tables = self
            .tables()
            .into_iter()
            .filter(|shown| shown.len > 0)
            .map(|shown| table::text(&shown));
        let parts = [table::paragraph(&self.introduction())]
            .into_iter()
            .chain(tables)
            .chain([table::paragraph(&self.paths())]);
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
        });
        format!("{all:#}\n")
    }

    pub fn page(&self) -> Result<String> {
        let mut page = Page::new("epsade benchmark");
        page.paragraph("", &self.introduction());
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
        let dot = |line: &Timing| {
            let [median, least, most] = millions_a_second(line.spread());
            let tip =
                format!("{} threads, {}: {}", line.threads(), pinning(line), digits(median, 3));
            Dot {
                slope: None,
                x: line.threads() as f64,
                y: Some(median),
                spread: Some([least, most]),
                tip,
                is_doubtful: false,
            }
        };
        let measured = ["pinned", "unpinned"].into_iter().enumerate().map(|(colour, name)| {
            let dots = self.scaling.iter().filter(|line| pinning(line) == name).map(dot).collect();
            Series { name: name.into(), colour, dots }
        });
        let mut series: Vec<_> = measured.filter(|series| !series.dots.is_empty()).collect();
        let rate = 1e3 / self.scaling[0].spread().median;
        let linear = |dot: &Dot| Dot {
            x: dot.x,
            y: Some(rate * dot.x),
            tip: digits(rate * dot.x, 3),
            ..Dot::default()
        };
        let dots = series[0].dots.iter().map(linear).collect();
        series.insert(0, Series { name: "linear scaling".into(), colour: 8, dots });
        let x = Axis::whole("threads", Series::xs(&series));
        let y = Axis::linear("million evaluations a second", Series::ys(&series).chain([0.0]));
        charts::curves(&x, &y, &series, Marks::DotsOnLines, "")
    }
}
