//! `effort=local`: one search from the start values, and nothing else.

use epsade_search::{HessianKind, Purpose};
use serde::{Deserialize, Serialize};

use super::super::extent::Extent;
use super::super::incumbent;
use super::super::search::{Outcome, Point, Search};
use super::super::searches::{Proposal, SearchRole};
use super::super::starts::{self, Start};
use super::super::structure::Structure;
use super::super::tuning::poll::RETRY_SCALES;
use crate::method::{Context, Stop};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Local {
    has_started: bool,
    has_converged: bool,
    has_tried_widths: bool,
    retries: u32,
}

impl Local {
    pub const CONVERGED: &str = "one local search converged here; the search was only local, so a better optimum may lie elsewhere";

    pub fn propose(&mut self, context: &mut Context, can_search: bool) -> Option<Proposal> {
        if std::mem::replace(&mut self.has_started, true) {
            if !can_search || self.has_converged {
                return None;
            }
            let is_first_retry = !std::mem::replace(&mut self.has_tried_widths, true);
            return is_first_retry
                .then(|| Self::in_widths(context))
                .flatten()
                .or_else(|| self.again(context));
        }
        let start = starts::given(context.setup);
        let search = match can_search {
            true => start.search(context, Purpose::Polish, false),
            false => Search::Batch(Point { genes: start.genes, values: Vec::new() }),
        };
        Some((SearchRole::Local, search))
    }

    /// A search that has lost its way goes on from its best point, with short steps and no memory.
    fn again(&mut self, context: &mut Context) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        let best = Some(incumbent::point(context.record)).filter(Point::is_finite)?;
        let share = *RETRY_SCALES.get(self.retries as usize)?;
        if !structure.program.suits_dense_steps {
            return None;
        }
        self.retries += 1;
        let start = Start { genes: best.genes, has_own_scales: true, is_near_optimum: true };
        let mut search = start.dense(structure, Purpose::Polish, HessianKind::Bfgs);
        if let Search::Sqp(search) = &mut search {
            search.task.axes.iter_mut().for_each(|[_, scale, ..]| *scale *= share);
        }
        Some((SearchRole::Local, search))
    }

    /// Very wide bounds were taken to stand for none. They may have been meant, and give the scale.
    fn in_widths(context: &mut Context) -> Option<Proposal> {
        let structure = Structure::of(context.setup);
        let program = &structure.program;
        let is_wide = |&variable: &usize| {
            let (lower, upper) = program.problem.bounds()[variable];
            matches!(structure.extents.get(variable), Extent::Open { .. })
                && (upper - lower).is_finite()
        };
        if !program.suits_dense_steps || !program.reals.iter().any(is_wide) {
            return None;
        }
        let mut search = starts::given(context.setup).dense(
            structure,
            Purpose::Polish,
            starts::best_hessian(program),
        );
        if let Search::Sqp(search) = &mut search {
            search.has_true_scales = true;
            for ([_, scale, lower, upper], _) in
                search.task.axes.iter_mut().zip(&program.reals).filter(|own| is_wide(own.1))
            {
                *scale = *upper - *lower;
            }
        }
        Some((SearchRole::Local, search))
    }

    pub fn observe(&mut self, structure: &Structure, outcome: &Outcome) {
        self.has_converged = outcome.is_converged && outcome.is_feasible(&structure.program);
    }

    pub fn ending(&self, structure: &Structure, is_refuted: bool) -> (Stop, String) {
        let (stop, words) = match self.has_converged && !is_refuted {
            true => (Stop::Converged, Self::CONVERGED),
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
