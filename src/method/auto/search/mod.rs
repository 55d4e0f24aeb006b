//! Local searches, as state machines that pause for each batch of points.

pub mod interior;
mod limits;
mod scratch;
pub mod sqp;
mod vector;

use epsade_kernels::score::Score;
use interior::Interior;
pub use scratch::{KeptScratch, Tools};
use serde::{Deserialize, Serialize};
use sqp::Sqp;

use crate::method::Setup;

/// A point with its values.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Point {
    pub genes: Vec<f64>,
    pub values: Vec<f64>,
}

impl Point {
    pub fn is_finite(&self) -> bool {
        !self.values.is_empty() && vector::is_finite(&self.values)
    }

    pub fn score(&self, setup: &Setup) -> Score {
        if self.values.is_empty() {
            Score::INVALID
        } else {
            setup.assess(&self.values, f64::INFINITY).score
        }
    }

    fn set(&mut self, genes: &[f64], values: &[f64]) {
        genes.clone_into(&mut self.genes);
        values.clone_into(&mut self.values);
    }
}

/// What a search needs to go on.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Need {
    /// The values of the points that it requests.
    Values,
    /// Exact derivatives at its position, which searches get together.
    Derivatives,
    /// Time. Its work comes in pieces, so that a run can stop between them.
    Work,
    Nothing,
}

/// How a search ended.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// Its end, if that is feasible, and else its best point.
    pub point: Point,
    /// Whether it had nothing left to gain.
    pub is_converged: bool,
    /// A search that cannot leave a plateau says nothing of what lies beyond it.
    pub has_moved: bool,
    /// About how far the objective may be from the local optimum's.
    pub accuracy: f64,
    /// Given if the point meets its equalities to rounding: what their band would gain.
    pub band_gain: Option<f64>,
}

impl Outcome {
    /// How much better a point that uses the band may be, and still belong to the same optimum.
    pub fn slack(&self) -> f64 {
        self.accuracy + 2.0 * self.band_gain.unwrap_or(0.0)
    }

    /// Whether its point could be the run's result.
    pub fn is_feasible(&self, setup: &Setup) -> bool {
        self.point.score(setup).violation == 0.0
            && (self.band_gain.is_some() || !setup.facts().meets_equalities)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Search {
    Sqp(Box<Sqp>),
    Interior(Box<Interior>),
    /// Some points, evaluated as they are. Their genes and their values are each in one list.
    Batch(Point),
}

impl Search {
    pub fn request(&self, setup: &Setup, genes: &mut Vec<f64>) {
        match self {
            Self::Sqp(search) => search.request(setup, genes),
            Self::Interior(search) => search.request(setup, genes),
            Self::Batch(points) => genes.extend_from_slice(&points.genes),
        }
    }

    pub fn absorb(
        &mut self,
        tools: &mut Tools,
        genes: &[f64],
        values: &[f64],
        scores: &[Score],
    ) -> Need {
        match self {
            Self::Sqp(search) => search.absorb(tools, genes, values, scores[0]),
            Self::Interior(search) => search.absorb(tools, genes, values),
            Self::Batch(points) => {
                values.clone_into(&mut points.values);
                Need::Nothing
            }
        }
    }

    pub fn outcome(&self, setup: &Setup) -> Outcome {
        match self {
            Self::Sqp(search) => search.outcome(setup),
            Self::Interior(search) => search.outcome(setup),
            Self::Batch(_) => Outcome::default(),
        }
    }
}
