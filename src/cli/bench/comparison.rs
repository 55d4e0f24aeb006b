//! Saved results side by side.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::cli::table;
use crate::error::{Result, input};
use crate::report::axis::Axis;
use crate::report::charts::{self, Dot, Marks, Series};
use crate::report::page::Page;
use crate::sweep::Shown;
use crate::text::{self, digits};

const MOST_BYTES: u64 = 1 << 26;

#[derive(Deserialize)]
struct SavedProcessor {
    name: String,
    family: Option<u8>,
    model: Option<u8>,
    cores: usize,
    threads: usize,
}

#[derive(Deserialize)]
struct SavedLine {
    work: String,
    engine: Option<String>,
    threads: usize,
    #[serde(alias = "evaluations_per_second")]
    per_second: f64,
    #[serde(default)]
    problems: BTreeMap<String, IgnoredAny>,
}

#[derive(Deserialize)]
pub struct SavedResult {
    #[serde(skip)]
    label: String,
    epsade: String,
    date: Option<String>,
    processor: SavedProcessor,
    method: String,
    one_thread: Vec<SavedLine>,
    scaling: Vec<SavedLine>,
    #[serde(default)]
    jobs: Vec<SavedLine>,
    #[serde(default)]
    doubts: Vec<String>,
}

/// A line of the comparison: a batch's name or the method's, and how it is run.
const LINES: [(&str, &str); 9] = [
    ("fits", "1 thread"),
    ("fits", "all"),
    ("designs", "1 thread"),
    ("designs", "all"),
    ("integrations", "1 thread"),
    ("integrations", "all"),
    ("evaluations", "one run"),
    ("evaluations", "1 thread"),
    ("evaluations", "all"),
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
    fn rate(&self, (work, how): (&str, &str)) -> Option<f64> {
        let of_method = self.one_thread.iter().chain(&self.scaling).filter(|own| match how {
            "one run" => own.engine.as_deref() == Some("ordered"),
            _ => own.work.ends_with(" seeds"),
        });
        let lines = of_method.filter(|_| work == "evaluations");
        let lines = lines.chain(self.jobs.iter().filter(|own| own.work == work));
        let rates = lines.filter(|own| how == "all" || own.threads == 1).map(|own| own.per_second);
        rates.filter(|own| own.is_normal() && *own > 0.0).reduce(f64::max)
    }

    fn workload(&self) -> (&str, Vec<&String>) {
        (&self.method, self.one_thread.iter().take(1).flat_map(|own| own.problems.keys()).collect())
    }

    fn in_words(&self) -> String {
        let SavedProcessor { name, family, model, cores, threads } = &self.processor;
        let kind = family.zip(*model).map(|own| format!(" (family {}, model {})", own.0, own.1));
        let date = self.date.as_ref().map(|date| format!(", {date}"));
        let doubts: String = self.doubts.iter().map(|own| format!(" {own}")).collect();
        format!(
            "{}: {name}{}, {cores} cores, {threads} threads; epsade {}{}.{doubts}",
            self.label,
            kind.unwrap_or_default(),
            self.epsade,
            date.unwrap_or_default()
        )
    }
}

/// There are two at least.
pub struct SideBySide(pub Vec<SavedResult>);

impl SideBySide {
    fn lines(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        LINES.into_iter().filter(|&line| self.0.iter().any(|own| own.rate(line).is_some()))
    }

    /// To the first result that has this line. Evaluations of other problems have none.
    fn ratio(&self, result: &SavedResult, line: (&str, &str)) -> Option<f64> {
        let first = self.0.iter().find(|own| own.rate(line).is_some())?;
        let is_alike = line.0 != "evaluations" || first.workload() == result.workload();
        Some(result.rate(line)? / first.rate(line)?).filter(|_| is_alike)
    }

    fn paragraphs(&self) -> Vec<String> {
        let differ = self.0.iter().any(|own| own.workload() != self.0[0].workload());
        let rule = "Figures are thousands a second, each with its ratio to the first in its line.";
        let caution = " Evaluations by another method or of other problems get no ratio.";
        let last = format!("{rule}{}", if differ { caution } else { "" });
        self.0.iter().map(SavedResult::in_words).chain([last]).collect()
    }

    fn table(&self) -> Shown<'static> {
        let cell =
            |own: &SavedResult, line: (&str, &str)| match (own.rate(line), self.ratio(own, line)) {
                (Some(rate), Some(ratio)) => format!("{} ({ratio:.2})", digits(rate / 1e3, 4)),
                (rate, _) => rate.map_or("-".into(), |rate| digits(rate / 1e3, 4)),
            };
        let row = |line: (&str, &str)| {
            [line.0.into(), line.1.into()]
                .into_iter()
                .chain(self.0.iter().map(|own| cell(own, line)))
                .collect()
        };
        let labels: Vec<_> = self.0.iter().map(|own| format!("{}>", own.label)).collect();
        let titles: Vec<_> =
            ["work", "threads"].into_iter().chain(labels.iter().map(|own| &**own)).collect();
        Shown::of(&titles, self.lines().map(row).collect())
    }

    pub fn text(&self) -> String {
        let paragraphs: String =
            self.paragraphs().iter().map(|own| table::paragraph(own)).collect();
        format!("{paragraphs}\n{}", table::text(&self.table()))
    }

    pub fn page(&self) -> Result<String> {
        let mut page = Page::new("epsade benchmarks side by side");
        self.paragraphs().iter().for_each(|own| page.paragraph("", own));
        let lines: Vec<_> = self.lines().filter(|line| line.1 == "all").collect();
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
        page.figure("", "Throughput on all threads", &|| {
            charts::curves(&x, &y, &series, Marks::Dots, "")
        })?;
        page.table("", &self.table())?;
        Ok(page.finish())
    }
}
