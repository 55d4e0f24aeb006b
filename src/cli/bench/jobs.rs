//! What users run: batches of fits, of designs and of dynamic models, by the default method.

use std::time::Instant;

use super::timing::Spread;
use crate::error::{Error, Result};
use crate::{Execution, Problem, Solver};

/// A batch repeats so many different cases.
const DIFFERENT_CASES: usize = 250;

pub const IN_WORDS: &str = " A fit is of a peak to 64 points, and a design is of a beam from a catalogue. The integrations are those of fits of two states to 24 points.";

const PEAK: &str = "
minimize = 'sum(i in 1..len(y), (base + height * exp(-((i - centre) / width)^2) - y[i])^2)'
variables = { base = [-9, 9], height = [0, 99], centre = [1, 64], width = [1, 30] }";

const BEAM: &str = "
minimize = '100 * area[k] + 2 * b * t'
constraints = ['moment * 1e6 * (depth[k] / 2 + t) / stiffness <= 1', 'b <= 20 * t']
variables = { k = { bounds = [1, 6], integer = true }, b = [20, 200], t = { values = [4, 6, 10, 15] } }
definitions.stiffness = '1e4 * inertia[k] + b * t * (depth[k] + t)^2 / 2'
parameters.moment = 1";
/// The depth, area and inertia of some IPE sections.
const SECTIONS: [[f64; 6]; 3] = [
    [100.0, 140.0, 180.0, 220.0, 270.0, 330.0],
    [10.3, 16.4, 23.9, 33.4, 45.9, 62.6],
    [171.0, 541.0, 1317.0, 2772.0, 5790.0, 11770.0],
];

const DRUG: &str = "
minimize = 'sum(i in 1..len(y), (blood(i) / volume - y[i])^2)'
variables = { uptake = [0.6, 9], loss = [0.01, 0.5], volume = [1, 99] }
states.gut = { initial = 100, rate = '-uptake * gut' }
states.blood = { initial = 0, rate = 'uptake * gut - loss * blood' }";

#[derive(Clone, Copy, PartialEq)]
pub enum BatchJob {
    Fits,
    Designs,
    Integrations,
}

/// Stands in for noise of about this size, and is the same everywhere.
fn ripple(case: usize, row: usize, size: f64) -> f64 {
    size * libm::sin(((1 + case) * 7919 + row * row * 104_729) as f64)
}

fn lightest_beam(moment: f64) -> f64 {
    let weight = |(k, t): (usize, f64)| {
        let [depth, area, inertia] = SECTIONS.map(|column| column[k]);
        let lacking = moment * 1e6 * (depth / 2.0 + t) - 1e4 * inertia;
        let b = (2.0 * lacking / (t * (depth + t).powi(2))).max(20.0);
        (b <= (20.0 * t).min(200.0)).then_some(100.0 * area + 2.0 * b * t)
    };
    let choices = (0..6).flat_map(|k| [4.0, 6.0, 10.0, 15.0].map(|t| (k, t)));
    choices.filter_map(weight).fold(f64::INFINITY, f64::min)
}

impl BatchJob {
    pub const ALL: [Self; 3] = [Self::Fits, Self::Designs, Self::Integrations];

    pub fn name(self) -> &'static str {
        match self {
            Self::Fits => "fits",
            Self::Designs => "designs",
            Self::Integrations => "integrations",
        }
    }

    /// Each takes a thread about half a second.
    pub fn usual_cases(self) -> usize {
        match self {
            Self::Fits => 20_000,
            Self::Designs => 8000,
            Self::Integrations => 500,
        }
    }

    /// With the name of the cases' numbers.
    fn problem(self) -> Result<(Problem, &'static str)> {
        let list = |name, numbers: &[f64]| (name, crate::Data::list(numbers));
        let blank = [list("y", &self.case(0).0)];
        let catalogue =
            [0, 1, 2].map(|own| list(["depth", "area", "inertia"][own], &SECTIONS[own]));
        Ok(match self {
            Self::Fits => (Problem::parse_with_data(PEAK, &blank)?, "y"),
            Self::Designs => (Problem::parse_with_data(BEAM, &catalogue)?, "moment"),
            Self::Integrations => (Problem::parse_with_data(DRUG, &blank)?, "y"),
        })
    }

    /// Its numbers, and the right value of the column that is checked.
    fn case(self, case: usize) -> (Vec<f64>, f64) {
        let share = case as f64 / DIFFERENT_CASES as f64;
        match self {
            Self::Fits => {
                let centre = 15.0 + 35.0 * share;
                let at = |row: usize| 1.0 + 9.0 * libm::exp(-((row as f64 - centre) / 5.0).powi(2));
                ((1..=64).map(|row| at(row) + ripple(case, row, 0.1)).collect(), centre)
            }
            Self::Designs => (vec![0.05 + share], lightest_beam(0.05 + share)),
            Self::Integrations => {
                let loss = 0.1 + 0.2 * share;
                let at =
                    |hour: f64| (libm::exp(-loss * hour) - libm::exp(-hour)) * 5.0 / (1.0 - loss);
                ((1..=24).map(|row| at(row as f64) + ripple(case, row, 0.003)).collect(), loss)
            }
        }
    }

    /// The column, and the share by which it may be off.
    fn check(self) -> (&'static str, f64) {
        match self {
            Self::Fits => ("x.centre", 0.02),
            Self::Designs => ("objective", 1e-7),
            Self::Integrations => ("x.loss", 0.02),
        }
    }
}

pub struct JobTiming {
    pub job: BatchJob,
    pub execution: Execution,
    /// For one fit, design or integration, in each repeat.
    nanoseconds: Vec<f64>,
}

impl JobTiming {
    pub fn new(job: BatchJob, execution: Execution) -> Self {
        Self { job, execution, nanoseconds: Vec::new() }
    }

    pub fn threads(&self) -> usize {
        self.execution.threads.unwrap_or(1)
    }

    pub fn spread(&self) -> Spread {
        Spread::of(self.nanoseconds.iter().copied())
    }

    /// Every answer must be right, and have the bits of the first that its case was given, which `known` keeps.
    pub fn repeat(&mut self, cases_of_a_thread: usize, known: &mut Vec<f64>) -> Result<()> {
        let job = self.job;
        let (problem, name) = job.problem()?;
        let (numbers, right): (Vec<_>, Vec<_>) =
            (0..DIFFERENT_CASES).map(|own| job.case(own)).unzip();
        let count = cases_of_a_thread * self.threads();
        let data: Vec<_> = numbers.iter().cycle().take(count).flatten().copied().collect();
        let solver = Solver::new().execution(self.execution);
        let started = Instant::now();
        let solved = solver.solve_many(&problem, count, &[(name, &data)])?;
        let seconds = started.elapsed().as_secs_f64();
        let done = match job {
            BatchJob::Integrations => solved.column("evaluations").unwrap_or_default().iter().sum(),
            _ => count as f64,
        };
        self.nanoseconds.push(1e9 * seconds / done);

        let (column, share) = job.check();
        let found = solved.column(column).unwrap_or_default();
        known.extend(found.iter().take(DIFFERENT_CASES).skip(known.len()));
        let is_right = |case: usize| {
            let (first, right) = (known.get(case % DIFFERENT_CASES), right[case % DIFFERENT_CASES]);
            found
                .get(case)
                .is_some_and(|own| Some(own) == first && (own / right - 1.0).abs() < share)
        };
        match (0..count).find(|&case| !is_right(case)) {
            Some(case) => Err(Error::System(format!(
                "case {case} of the {} has a wrong answer on {} threads; this is a fault in epsade",
                job.name(),
                self.threads()
            ))),
            None => Ok(()),
        }
    }
}
