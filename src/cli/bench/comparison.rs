//! Saved results side by side.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::findings::ONE_REPEAT;
use super::processor::Processor;
use crate::cli::table;
use crate::error::{Result, input};
use crate::report::axis::Axis;
use crate::report::charts::{self, Dot, Marks, Series};
use crate::report::page::Page;
use crate::sorting::sort_by;
use crate::sweep::Shown;
use crate::text::{self, digits};

const MOST_BYTES: u64 = 1 << 26;

#[derive(Deserialize)]
struct SavedLine {
    work: String,
    engine: Option<String>,
    threads: usize,
    #[serde(alias = "evaluations_per_second")]
    per_second: f64,
    /// The ends of its repeats, as rates or as times.
    #[serde(alias = "least_ns_per_evaluation")]
    least_per_second: f64,
    #[serde(alias = "most_ns_per_evaluation")]
    most_per_second: f64,
    isa: Option<String>,
    #[serde(default)]
    problems: BTreeMap<String, IgnoredAny>,
}

#[derive(Deserialize)]
pub struct SavedResult {
    #[serde(skip)]
    label: String,
    epsade: String,
    date: Option<String>,
    processor: Processor,
    method: String,
    repeats: u64,
    #[serde(default)]
    flags: String,
    #[serde(default)]
    fingerprints: Vec<String>,
    one_thread: Vec<SavedLine>,
    scaling: Vec<SavedLine>,
    #[serde(default)]
    jobs: Vec<SavedLine>,
    #[serde(default)]
    doubts: Vec<String>,
}

/// A line of the comparison: a batch's name or the method's, and how it is run.
const LINES: [(&str, &str); 9] = [
    ("fits", "one thread"),
    ("fits", "best"),
    ("designs", "one thread"),
    ("designs", "best"),
    ("integrations", "one thread"),
    ("integrations", "best"),
    ("evaluations", "one run"),
    ("evaluations", "one thread"),
    ("evaluations", "best"),
];

impl SavedResult {
    pub fn load(path: &Path) -> Result<Self> {
        let saved: Self =
            serde_json::from_str(&text::read(path, MOST_BYTES)?).map_err(|error| {
                input!(
                    "{}: this is no file of `epsade bench --out NAME.json`: {error}",
                    path.display()
                )
            })?;
        Ok(Self { label: path.with_extension("").display().to_string(), ..saved })
    }

    /// The best that it has shown, with any instruction set or number of threads.
    fn best(&self, (work, how): (&str, &str)) -> Option<&SavedLine> {
        let of_method = self.one_thread.iter().chain(&self.scaling).filter(|own| match how {
            "one run" => own.engine.as_deref() == Some("ordered"),
            _ => own.work.ends_with(" seeds"),
        });
        let lines = of_method.filter(|_| work == "evaluations");
        let lines = lines.chain(self.jobs.iter().filter(|own| own.work == work));
        let lines = lines.filter(|own| how == "best" || own.threads == 1);
        let lines = lines.filter(|own| own.per_second.is_normal() && own.per_second > 0.0);
        lines.max_by(|a, b| a.per_second.total_cmp(&b.per_second))
    }

    fn problems(&self) -> Vec<&str> {
        self.one_thread
            .iter()
            .take(1)
            .flat_map(|own| own.problems.keys())
            .map(|own| &**own)
            .collect()
    }

    fn evaluates_as(&self, other: &Self) -> bool {
        (&self.method, self.problems()) == (&other.method, other.problems())
            && self.fingerprints.iter().zip(&other.fingerprints).all(|(a, b)| a == b)
    }

    fn in_words(&self) -> String {
        let Self { label, epsade, method, .. } = self;
        let isa = self.best(("evaluations", "best")).and_then(|own| own.isa.as_deref());
        let flags = (!self.flags.is_empty()).then(|| format!("run with {}", self.flags));
        let problems = match self.problems()[..] {
            [first, _, .., last] => format!("{first} to {last}"),
            ref few => few.join(" and "),
        };
        let facts =
            [Some(format!("epsade {epsade}")), self.date.clone(), isa.map(Into::into), flags];
        let facts = Vec::from_iter(facts.into_iter().flatten()).join(", ");
        format!(
            "{label}: {} {facts}. Evaluations are by {method}, of {problems}.",
            self.processor.in_words()
        )
    }

    fn doubts(&self) -> Option<String> {
        let doubts = match self.repeats {
            1 if self.doubts.is_empty() => ONE_REPEAT.into(),
            _ => self.doubts.join(" "),
        };
        (!doubts.is_empty()).then(|| format!("{}: {doubts}", self.label))
    }
}

/// There are two at least.
pub struct SideBySide(pub Vec<SavedResult>);

impl SideBySide {
    fn lines(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        LINES.into_iter().filter(|&line| self.0.iter().any(|own| own.best(line).is_some()))
    }

    /// To the first result that has this line. Evaluations of other problems have none.
    fn ratio(&self, result: &SavedResult, line: (&str, &str)) -> Option<f64> {
        let first = self.0.iter().find(|own| own.best(line).is_some())?;
        let is_alike = line.0 != "evaluations" || first.evaluates_as(result);
        Some(result.best(line)?.per_second / first.best(line)?.per_second).filter(|_| is_alike)
    }

    /// By the geometric mean over the work for which all have a ratio.
    fn ranking(&self) -> Option<String> {
        let has_ratios = |&line: &_| self.0.iter().all(|own| self.ratio(own, line).is_some());
        let lines = Vec::from_iter(self.lines().filter(|line| line.1 == "best").filter(has_ratios));
        let speed = |own| {
            let product: f64 = lines.iter().filter_map(|&line| self.ratio(own, line)).product();
            product.powf(1.0 / lines.len() as f64)
        };
        let mut speeds = Vec::from_iter(self.0.iter().map(|own| (&own.label, speed(own))));
        sort_by(&mut speeds, |a, b| b.1.total_cmp(&a.1));
        let places = Vec::from_iter(speeds.iter().map(|own| format!("{} {:.2}", own.0, own.1)));
        let works = Vec::from_iter(lines.iter().map(|line| line.0)).join(", ");
        (!lines.is_empty()).then(|| format!("Fastest first, over {works}: {}.", places.join(", ")))
    }

    fn paragraphs(&self) -> Vec<String> {
        let mut rule = "Figures are thousands a second, with half the range of their repeats and their ratio to the first in their line. \"Best\" is on the number of threads that did best, and a dash was not measured.".to_owned();
        if self.0.iter().any(|own| !own.evaluates_as(&self.0[0])) {
            rule += " Evaluations by another method or of other problems get no ratio.";
        }
        self.0.iter().map(SavedResult::in_words).chain([rule]).chain(self.ranking()).collect()
    }

    fn doubts(&self) -> impl Iterator<Item = String> {
        let differ = self.0.iter().any(|own| own.flags != self.0[0].flags);
        let flags =
            differ.then(|| "The flags differ, so this compares more than the machines.".into());
        self.0.iter().filter_map(SavedResult::doubts).chain(flags)
    }

    fn table(&self) -> Shown<'static> {
        let cell = |own: &SavedResult, line: (&str, &str)| {
            let Some(SavedLine {
                per_second, least_per_second: least, most_per_second: most, ..
            }) = own.best(line)
            else {
                return "-".into();
            };
            let spread = (own.repeats > 1)
                .then(|| format!(" ±{:.0}%", 100.0 * (most - least) / (most + least)));
            let ratio = self.ratio(own, line).map(|ratio| format!(" ({ratio:.2})"));
            digits(per_second / 1e3, 4) + &spread.unwrap_or_default() + &ratio.unwrap_or_default()
        };
        let row = |line: (&str, &str)| {
            [line.0.into(), line.1.into()]
                .into_iter()
                .chain(self.0.iter().map(|own| cell(own, line)))
                .collect()
        };
        let labels: Vec<_> = self.0.iter().map(|own| format!("{}>", own.label)).collect();
        let titles: Vec<_> =
            ["work", "how"].into_iter().chain(labels.iter().map(|own| &**own)).collect();
        Shown::of(&titles, self.lines().map(row).collect())
    }

    pub fn text(&self) -> String {
        let paragraphs: String = self
            .paragraphs()
            .into_iter()
            .chain(self.doubts())
            .map(|own| table::paragraph(&own))
            .collect();
        format!("{paragraphs}\n{}", table::text(&self.table()))
    }

    pub fn page(&self) -> Result<String> {
        let mut page = Page::new("epsade benchmarks side by side");
        self.paragraphs().iter().for_each(|own| page.paragraph("", own));
        self.doubts().for_each(|own| page.warning("", &own));
        let lines: Vec<_> = self.lines().filter(|line| line.1 == "best").collect();
        let series = |(colour, own): (usize, &SavedResult)| {
            let dot = |(place, &line): (usize, &(&str, &str))| {
                let ratio = self.ratio(own, line)?;
                let tip = format!("{}, {}: {ratio:.2}", own.label, line.0);
                let shift = 0.4 * ((colour as f64 + 0.5) / self.0.len() as f64 - 0.5);
                Some(Dot {
                    x: place as f64 + shift,
                    y: Some(ratio),
                    spread: Some([0.0, ratio]),
                    tip,
                    ..Dot::default()
                })
            };
            Series {
                name: own.label.clone(),
                colour,
                dots: lines.iter().enumerate().filter_map(dot).collect(),
            }
        };
        let series: Vec<_> = self.0.iter().enumerate().map(series).collect();
        let x = Axis::categories("", lines.iter().map(|line| line.0.into()).collect());
        let y = Axis::linear("times the first", Series::ys(&series));
        page.figure("", "Throughput on the best number of threads", &|| {
            charts::curves(&x, &y, &series, Marks::Dots, "")
        })?;
        page.table("", &self.table())?;
        Ok(page.finish())
    }
}
