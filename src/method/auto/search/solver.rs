//! One search by either solver.

use serde::{Deserialize, Serialize};

use super::dense::DenseSearch;
use super::interior::{Interior, InteriorEnding};
use super::outcome::{Need, Outcome, Point};
use super::program::NonlinearProgram;
use super::scratch::Tools;

#[derive(Clone, Serialize, Deserialize)]
pub enum Search {
    Sqp(Box<DenseSearch>),
    Interior(Box<Interior>),
    /// Some points, evaluated as they are. Their genes and their values are each in one list.
    Batch(Point),
}

impl Search {
    pub fn request(&self, program: &NonlinearProgram, genes: &mut Vec<f64>) {
        match self {
            Self::Sqp(search) => search.request(program, genes),
            Self::Interior(search) => search.request(program, genes),
            Self::Batch(points) => genes.extend_from_slice(&points.genes),
        }
    }

    pub fn absorb(&mut self, tools: &mut Tools, genes: &[f64], values: &[f64]) -> Need {
        match self {
            Self::Sqp(search) => search.absorb(tools, genes, values),
            Self::Interior(search) => search.absorb(tools, genes, values),
            Self::Batch(points) => {
                values.clone_into(&mut points.values);
                Need::Nothing
            }
        }
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Sqp(_) => "SQP",
            Self::Interior(_) => "an interior-point search",
            Self::Batch(_) => "an evaluation",
        }
    }

    /// `end` describes the outcome's point.
    pub fn ending_in_words(&self, outcome: &Outcome, end: &str) -> String {
        match self {
            Self::Batch(_) => "the evaluation is done".into(),
            Self::Interior(search) if search.is_relaxed() => match search.ending {
                InteriorEnding::Solved => "the relaxation is solved",
                InteriorEnding::CutOff => "the relaxation cannot beat the best point",
                InteriorEnding::Infeasible => "the relaxation is infeasible",
                InteriorEnding::Failed | InteriorEnding::TooDense => "the relaxation has failed",
            }
            .into(),
            _ if outcome.is_converged => format!("the search has converged at {end}"),
            _ => format!("the search has stopped short at {end}"),
        }
    }

    pub fn outcome(&mut self, program: &NonlinearProgram) -> Outcome {
        match self {
            Self::Sqp(search) => search.outcome(program),
            Self::Interior(search) => search.outcome(program),
            Self::Batch(_) => Outcome::default(),
        }
    }
}
