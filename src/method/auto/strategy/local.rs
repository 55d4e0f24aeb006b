//! `effort=local`: one search from the start values, and nothing else.

use epsade_search::Purpose;
use serde::{Deserialize, Serialize};

use super::super::search::{Outcome, Point, Search};
use super::super::searches::{Proposal, SearchRole};
use super::super::starts;
use super::super::structure::Structure;
use crate::method::{Context, Stop};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Local {
    has_started: bool,
    has_converged: bool,
}

impl Local {
    pub fn propose(&mut self, context: &mut Context, can_search: bool) -> Option<Proposal> {
        if std::mem::replace(&mut self.has_started, true) {
            return None;
        }
        let start = starts::given(context.setup);
        let search = match can_search {
            true => start.search(context, Purpose::Polish, 0.0),
            false => Search::Batch(Point { genes: start.genes, values: Vec::new() }),
        };
        Some((SearchRole::Local, search))
    }

    pub fn observe(&mut self, structure: &Structure, outcome: &Outcome) {
        self.has_converged = outcome.is_converged && outcome.is_feasible(&structure.program);
    }

    pub fn ending(&self, structure: &Structure) -> (Stop, String) {
        let (stop, words) = match self.has_converged {
            true => (
                Stop::Converged,
                "one local search converged here; the search was only local, so a better optimum may lie elsewhere",
            ),
            false => (
                Stop::Stalled,
                "the search was only local, and it stopped short of an optimum; give other start values or more effort",
            ),
        };
        let held = if structure.is_discrete {
            "; discrete variables were held at their start"
        } else {
            ""
        };
        (stop, [words, held].concat())
    }
}
