//! The scalar half of a method: what one run does between generations.

use epsade_kernels::population::Members;
use epsade_kernels::score::Score;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Deserializer, Serialize};

use super::{Setup, Stop, Tally};

/// How many numbers a method may pass from its control to its rules.
pub const KNOBS: usize = 13;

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

    fn trace(&self, context: &Context) -> Trace;
}

pub enum Step {
    /// Evaluate the points that are now in the context's probe.
    Evaluate,
    Breed(Breeding),
    Stop(Stop),
}

/// One generation, as the method's rules are to breed it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Breeding {
    pub size: usize,
    /// The most children of one parent.
    pub children: usize,
    #[serde(deserialize_with = "padded_knobs")]
    pub knobs: [f64; KNOBS],
    /// Runs with equal streams draw equal donors only if this is equal too.
    pub donor_rule: u8,
}

/// A checkpoint may hold fewer knobs than a later release has.
fn padded_knobs<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[f64; KNOBS], D::Error> {
    let stored = Vec::<f64>::deserialize(deserializer)?;
    Ok(std::array::from_fn(|knob| stored.get(knob).copied().unwrap_or(0.0)))
}

impl Breeding {
    #[inline]
    pub fn new<const N: usize>(size: usize, children: usize, values: [f64; N]) -> Self {
        let mut knobs = [0.0; KNOBS];
        knobs[..N].copy_from_slice(&values);
        Self { size, children, knobs, donor_rule: 0 }
    }
}

/// What happened in a generation or a stint. It is filled in only for rules that adapt.
#[derive(Clone, Copy, Debug, Default)]
pub struct Feedback {
    /// First children, then second children.
    pub born: [u64; 2],
    pub won: [u64; 2],
    /// The sums of F and of CR over the second children that won, in parent order.
    pub successes: [f64; 2],
    pub census: Census,
    /// If this is set, the successes and the census are not.
    pub stint: Option<Stint>,
}

/// Generations in a row between which the rules [adapted](super::Rules::adapt) their own knobs, in
/// lanes. A visit to the control costs as much as about ten cheap evaluations.
#[derive(Clone, Copy, Debug)]
pub struct Stint {
    pub generations: u64,
    /// Those for the generation after the last.
    pub knobs: [f64; KNOBS],
}

/// The population's violations after a generation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Census<R = f64> {
    pub feasible: R,
    /// Infinite if no violation is finite.
    pub least: R,
    /// The greatest finite one.
    pub most: R,
}

/// What a method shows of its state.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    pub epsilon: Option<f64>,
    pub f: Option<f64>,
    pub cr: Option<f64>,
    /// εADE's first and second children so far.
    pub born: [u64; 2],
    pub won: [u64; 2],
}

impl Trace {
    pub fn of(f: f64, cr: f64) -> Self {
        Self { f: Some(f), cr: Some(cr), ..Self::default() }
    }
}

/// Points that a method wants evaluated outside a generation, row by row.
#[derive(Clone, Debug, Default)]
pub struct Probe {
    pub genes: Vec<f64>,
    pub values: Vec<f64>,
    pub scores: Vec<Score>,
}

/// The finite objectives among some scores, least first.
pub fn sorted_objectives(scores: &[Score]) -> Vec<f64> {
    let finite =
        scores.iter().map(|score| score.objective).filter(|objective| objective.is_finite());
    let mut objectives: Vec<_> = finite.collect();
    objectives.sort_by(f64::total_cmp);
    objectives
}

/// The parts of a run that its control may use.
pub struct Context<'a> {
    pub setup: &'a Setup,
    pub tally: &'a Tally,
    pub rng: &'a mut Xoshiro256PlusPlus,
    pub members: Members<'a>,
    pub probe: &'a mut Probe,
}

impl Context<'_> {
    pub fn is_unstarted(&self) -> bool {
        self.tally.counts.evaluations == 0
    }

    /// Asks for a new uniform population of the method's size.
    pub fn draw_population(&mut self) -> Step {
        let (size, is_first) = (self.setup.terms.population, self.is_unstarted());
        if is_first {
            self.members.seed(size, self.tally.seed);
        }
        self.setup.draw_population(self.rng, size, is_first, &mut self.probe.genes);
        Step::Evaluate
    }

    /// Makes the probe's points the members.
    pub fn install_population(&mut self) {
        let points = self.probe.genes.chunks(self.setup.bounds.len()).zip(&self.probe.scores);
        for (slot, (genes, score)) in points.enumerate() {
            self.members.set(slot, genes, *score);
        }
    }
}
