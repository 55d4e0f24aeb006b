//! The scalar half of a method: what one run does between generations.

use epsade_breeding::{Breeding, Feedback};
use epsade_kernels::lanes::Backend;
use epsade_kernels::population::Members;
use epsade_kernels::score::Score;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Record, Setup, Stop, Trace};

/// A state machine that an engine asks for one step after another.
pub trait Control {
    fn plan(&mut self, context: &mut Context) -> Step;

    /// Takes the values of the points of [`Step::Evaluate`], fewer if the budget ended among them.
    /// Returns whether that finished a generation.
    fn absorb_points(&mut self, context: &mut Context) -> bool {
        context.install_population();
        true
    }

    /// Follows [`Step::Breed`].
    fn absorb_generation(&mut self, _: &mut Context, _: &Feedback) {}

    /// Follows a checkpoint's restoring, since its budget may have grown.
    fn resume(&mut self, _: &Setup) {}

    fn trace(&self, context: &Context) -> Trace;
}

pub enum Step {
    /// Evaluate the points that the context now holds.
    Evaluate,
    Breed(Breeding),
    Stop(Stop),
    /// A user's function has failed within the step.
    Fail(crate::Error),
    /// These two come only if the context has search lanes. Nothing can be done before a search has ended there.
    AwaitLanes,
    /// One has, and is counted. It may be the end of a generation.
    Searched {
        is_seen: bool,
    },
}

/// Points that a method wants evaluated outside a generation, row by row.
#[derive(Clone, Debug, Default)]
pub struct Points {
    pub genes: Vec<f64>,
    pub values: Vec<f64>,
    pub scores: Vec<Score>,
}

/// The finite objectives among some scores, least first.
pub fn sorted_objectives(scores: &[Score]) -> Vec<f64> {
    let finite =
        scores.iter().map(|score| score.objective).filter(|objective| objective.is_finite());
    let mut objectives: Vec<_> = finite.collect();
    objectives.sort_unstable_by(f64::total_cmp);
    objectives
}

/// The parts of a run that its control may use.
pub struct Context<'a> {
    pub setup: &'a Setup,
    pub record: &'a mut Record,
    pub rng: &'a mut Xoshiro256PlusPlus,
    pub members: Members<'a>,
    pub points: &'a mut Points,
    /// None for plain scalar code.
    pub backend: Option<Backend>,
    /// Whether the engine takes whole local searches into lanes.
    pub has_search_lanes: bool,
}

impl Context<'_> {
    pub fn is_unstarted(&self) -> bool {
        self.record.tally.counts.evaluations == 0
    }

    /// Asks for a new uniform population of the method's size.
    pub fn draw_population(&mut self) -> Step {
        let size = self.setup.config.population;
        let is_first = self.is_unstarted();
        if is_first {
            self.members.seed(size, self.record.seed);
        }
        self.setup.draw_population(self.rng, size, is_first, &mut self.points.genes);
        Step::Evaluate
    }

    /// Makes the evaluated points the members.
    pub fn install_population(&mut self) {
        let points = self.points.genes.chunks(self.setup.bounds.len()).zip(&self.points.scores);
        for (slot, (genes, score)) in points.enumerate() {
            self.members.set(slot, genes, *score);
        }
    }
}
