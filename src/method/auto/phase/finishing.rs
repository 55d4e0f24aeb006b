//! The last phase: making sure of the best point, and saying what holds of it.
//!
//! ```text
//! search from it until no step gains, and move it onto its equalities
//! look for a pole beside it; where scales are in doubt, try a step along each variable
//! ```

use serde::{Deserialize, Serialize};

use super::super::knowledge::Knowledge;
use super::super::rank::Rank;
use super::super::search::{Outcome, Point, Search};
use super::super::searches::{FinishRole, Proposal, SearchRole};
use super::super::strategy::{Polish, Poll, Probes};
use super::super::structure::Structure;
use super::super::tuning::survey::POINTS_PER_CHEAP_SEARCH;
use super::super::{extent, incumbent};
use crate::method::{Context, Stop};
use crate::text::number;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Finishing {
    pub polish: Polish,
    pub probes: Probes,
    pub poll: Poll,
    has_sampled: bool,
}

impl Finishing {
    /// Follows a new point to beat.
    pub fn begin_again(&mut self) {
        self.polish.begin_again();
        self.probes.begin_again();
    }

    pub fn propose(&mut self, context: &mut Context, knowledge: &Knowledge) -> Option<Proposal> {
        if !knowledge.can_search {
            return None;
        }
        let has_open_bounds = Structure::of(context.setup).extents.has_open();
        (self.polish.next_round(context))
            .or_else(|| self.polish.project(context, true))
            .or_else(|| self.probes.probe(context, knowledge.resolution, true))
            .or_else(|| has_open_bounds.then(|| self.poll.propose(context, &self.probes.noise))?)
    }

    /// A well that is too narrow for the survey's searches may still show among many more points, where they are cheap.
    pub fn sample(&mut self, context: &mut Context) -> Option<Proposal> {
        let setup = context.setup;
        let wanted = u64::from(Structure::of(setup).cheap_searches) * POINTS_PER_CHEAP_SEARCH;
        let count = wanted.min(context.record.tally.remaining() / 2) as usize;
        if std::mem::replace(&mut self.has_sampled, true) || count == 0 {
            return None;
        }
        let mut points = Point::default();
        setup.draw_population(context.rng, count, false, &mut points.genes);
        for genes in points.genes.chunks_mut(setup.bounds.len()) {
            Structure::of(setup).extents.redraw(setup, context.rng, genes);
        }
        Some((SearchRole::Finish(FinishRole::Sample), Search::Batch(points)))
    }

    /// What cannot wait for the end: an answer on the equalities if that may be paid for, and a suspected pole.
    pub fn propose_early(
        &mut self,
        context: &mut Context,
        knowledge: &Knowledge,
        may_spend: bool,
    ) -> Option<Proposal> {
        if !knowledge.can_search {
            return None;
        }
        let projection = may_spend.then(|| self.polish.project(context, false)).flatten();
        projection.or_else(|| self.probes.probe(context, knowledge.resolution, false))
    }

    pub fn observe(
        &mut self,
        context: &Context,
        knowledge: &Knowledge,
        (role, search, outcome): (FinishRole, &Search, &Outcome),
        best_before: Rank,
    ) {
        let values = context.setup.problem.value_count();
        match (role, search) {
            (FinishRole::Polish, _) => self.polish.observe_round(context, best_before),
            (FinishRole::Project, _) => self.polish.observe_projection(context),
            (FinishRole::Rescale, _) => self.poll.observe_rescaled(context, outcome),
            (FinishRole::MeasureNoise, Search::Batch(line)) => {
                self.probes.observe_noise(values, line)
            }
            (FinishRole::Probe, Search::Batch(points)) => {
                self.probes.observe_probe(values, points, knowledge.resolution.ordinary_scale());
            }
            (FinishRole::Poll, Search::Batch(points)) => {
                self.poll.observe_points(Structure::of(context.setup), points, &self.probes.noise);
            }
            _ => {}
        }
    }

    /// Why the objective has no floor, if that is so.
    pub fn lack_of_floor(&self, context: &Context, knowledge: &Knowledge) -> Option<String> {
        let is_low = knowledge.resolution.is_unbounded(context.record.tally.best.score().into());
        let along = is_low.then(|| escaped(context)).flatten();
        let at_pole =
            || "the objective improves without end towards this point, as at a pole".into();
        along
            .map(|name| format!("the objective improves without end along `{name}`"))
            .or_else(|| self.probes.is_at_pole.then(at_pole))
    }

    /// A run's ending, with what this phase has found against it.
    pub fn qualified(
        &self,
        context: &Context,
        knowledge: &Knowledge,
        (mut stop, mut words): (Stop, String),
    ) -> (Stop, String) {
        let (setup, best) = (context.setup, &context.record.tally.best);
        if let Some(point) = self.polish.better_near_miss(context, knowledge.resolution) {
            stop = Stop::Stalled;
            words = format!(
                "an optimum with the objective {} misses the constraints by rounding alone, since they leave no room; write opposite inequalities as an equality, or give them a margin",
                number(setup.problem.signed(point.values[0]))
            );
        } else if let Some(name) = escaped(context) {
            words +=
                &format!("; but `{name}` has run off towards infinity, so there may be no optimum");
        } else if self.poll.has_refuted() && !Structure::of(setup).is_local {
            stop = Stop::Stalled;
            words = "steps along single variables still gain, but no search follows them; give bounds or start values of the right size".into();
        } else if self.polish.is_unfinished() {
            words += "; but the last local searches still gained a little";
        }
        let objective = incumbent::rank(context.record).objective;
        let inequalities = setup.problem.inequalities().len();
        let equalities = &best.values[1 + inequalities..];
        let is_in_band =
            best.score().violation == 0.0 && equalities.iter().any(|&value| value != 0.0);
        let program = &Structure::of(setup).program;
        if program.meets_equalities && is_in_band && context.record.current_answer().is_none() {
            words += "; the equalities are met only within their tolerance";
        } else if context
            .record
            .current_answer()
            .is_some_and(|own| own.values[1..=inequalities].iter().any(|&g| g > 0.0))
        {
            words += "; opposite inequalities were taken for an equality, and are met to rounding";
        }
        words.extend(self.probes.digits_in_words(objective).map(|digits| format!("; {digits}")));
        (stop, words)
    }
}

fn escaped<'a>(Context { setup, record, .. }: &'a Context) -> Option<&'a str> {
    let variable = extent::escaped_variable(setup, &record.tally.best.genes)?;
    Some(&setup.problem.variables()[variable])
}
