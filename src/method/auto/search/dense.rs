//! The search for small problems. `epsade_search` has the solver. Here it is taken point by point, unless
//! an engine takes it whole into a lane, which gives the same end.

use std::cell::RefCell;

use epsade_search::feasibility::ConstraintAtEnd;
use epsade_search::tuning::KNOWN_OPTIMA;
use epsade_search::{HessianKind, ScalarNeed, ScalarSqp, SqpEnd, SqpTask, Subproblem};
use serde::{Deserialize, Serialize};

use super::super::tuning::comparison::{EXACT_SHARE, FAR_OUTSIDE};
use super::super::tuning::work::DIFFERENCE_PER_VALUE;
use super::differences::Differences;
use super::outcome::{Need, Outcome, Point};
use super::program::NonlinearProgram;
use super::scratch::Tools;
use crate::method::KeptDifferences;
use crate::problem::analysis::Order;

/// Where a search that has had no point yet stands with the lanes.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum LaneStatus {
    #[default]
    Waiting,
    /// Under this number.
    Taken(u64),
    Ended,
    /// It is to go point by point.
    Declined,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct DenseSearch {
    pub task: SqpTask,
    /// The caller's names for the task's known optima.
    pub known: [u32; KNOWN_OPTIMA],
    /// Its start. Point by point, this follows it.
    pub at: Point,
    scalar: Option<Box<ScalarSqp>>,
    /// The points that it has had one by one.
    evaluations: u64,
    /// Whether its last differences left some derivative unknown.
    lacks_slope: bool,
    /// Whether its scales are known to be the variables' own, and not just the width of their bounds.
    #[serde(default)]
    pub has_true_scales: bool,
    /// A checkpoint leaves these out, and the search is done again.
    #[serde(skip)]
    pub status: LaneStatus,
    #[serde(skip)]
    pub end: SqpEnd,
}

/// More than a full vector of runs keeps waiting.
const MOST_SPARES: usize = 256;

thread_local! {
    /// Searches that have ended, kept for their storage.
    #[allow(clippy::vec_box)]
    static SPARES: RefCell<Vec<Box<DenseSearch>>> = const { RefCell::new(Vec::new()) };
}

impl DenseSearch {
    /// Its task has no axes yet.
    pub fn starting_at(genes: Vec<f64>) -> Box<Self> {
        let mut search = SPARES.with_borrow_mut(Vec::pop).unwrap_or_default();
        search.task.axes.clear();
        search.task.tolerances.clear();
        search.task.known.clear();
        search.task.noise.clear();
        search.at.genes = genes;
        search.at.values.clear();
        search.evaluations = 0;
        search.lacks_slope = false;
        search.has_true_scales = false;
        search.status = LaneStatus::Waiting;
        search
    }

    /// Empty, with room for the next search's start.
    pub fn spare_genes() -> Vec<f64> {
        let last =
            |spares: &mut Vec<Box<Self>>| Some(std::mem::take(&mut spares.last_mut()?.at.genes));
        let mut genes = SPARES.with_borrow_mut(last).unwrap_or_default();
        genes.clear();
        genes
    }

    /// Takes back the vectors of its outcome.
    pub fn recycle(mut self: Box<Self>, outcome: Outcome) {
        self.at = outcome.point;
        self.end.constraints = outcome.constraints;
        self.scalar = None;
        SPARES
            .with_borrow_mut(|spares| spares.extend((spares.len() < MOST_SPARES).then_some(self)));
    }

    pub fn has_begun(&self) -> bool {
        self.scalar.is_some()
    }

    /// Sets the genes of the axes.
    pub fn put(program: &NonlinearProgram, along_axes: &[f64], genes: &mut [f64]) {
        for (&variable, &gene) in program.reals.iter().zip(along_axes) {
            genes[variable] = gene;
        }
    }

    fn differences<'a>(&'a self, program: &'a NonlinearProgram) -> Option<Differences<'a>> {
        let is_central = match self.scalar.as_ref()?.need()? {
            ScalarNeed::ForwardDifferences => false,
            ScalarNeed::CentralDifferences => true,
            _ => return None,
        };
        Some(Differences {
            program,
            at: &self.at,
            task: &self.task,
            is_central,
            has_true_scales: self.has_true_scales,
        })
    }

    pub fn request(&self, program: &NonlinearProgram, genes: &mut Vec<f64>) {
        if let Some(differences) = self.differences(program) {
            return differences.request(genes);
        }
        let first = genes.len();
        genes.extend_from_slice(&self.at.genes);
        if let Some(scalar) = &self.scalar {
            Self::put(program, scalar.trial(), &mut genes[first..]);
        }
    }

    pub fn absorb(&mut self, tools: &mut Tools, genes: &[f64], values: &[f64]) -> Need {
        let program = tools.program;
        self.evaluations += (genes.len() / self.at.genes.len()) as u64;
        let gradients = &mut tools.scratch.entries;
        let differenced = self
            .differences(program)
            .map(|own| (own.gradients(genes, values, gradients), own.is_central));
        if differenced.is_some_and(|own| own.0) && program.problem.value_count() > 1 {
            tools.differences = Some(kept(program, &self.task, &self.at.genes, gradients));
        }
        let scalar = self.scalar.get_or_insert_with(|| {
            Box::new(ScalarSqp::new(program.dimensions(), &self.task, !program.has_derivatives))
        });
        match differenced {
            None => scalar.absorb_values(values),
            // One-sided differences that fall where the problem is undefined are taken again on both sides.
            Some((false, false)) => scalar.use_central_differences(),
            Some(_) => scalar.absorb_differences(gradients),
        }
        if let Some((is_whole, _)) = differenced {
            self.lacks_slope = !is_whole;
            tools.work += DIFFERENCE_PER_VALUE * values.len();
        }
        loop {
            let subproblem = (tools.scratch.subproblem)
                .get_or_insert_with(|| Subproblem::new(0.0, program.dimensions()));
            let need = scalar.advance(subproblem);
            let (position, values) = scalar.position();
            Self::put(program, position, &mut self.at.genes);
            values.clone_into(&mut self.at.values);
            match need {
                ScalarNeed::Derivatives => differentiate(scalar, &self.at.genes, tools),
                ScalarNeed::Nothing => {
                    scalar.report(&mut self.end);
                    return Need::Nothing;
                }
                _ => return Need::Values,
            }
        }
    }

    /// Of a search that has ended: its evaluations, and its arithmetic with that of its derivatives.
    pub fn cost(&self, program: &NonlinearProgram) -> (u64, usize) {
        let order =
            if self.task.hessian == HessianKind::Bfgs { Order::First } else { program.order() };
        let derivatives = program.problem.derivatives(order).map_or(0, |exact| exact.work());
        let work = self.end.work + self.end.derivative_evaluations as usize * derivatives;
        (self.evaluations.max(self.end.evaluations), work)
    }

    /// It takes the search's vectors.
    pub fn outcome(&mut self, program: &NonlinearProgram) -> Outcome {
        let end = &mut self.end;
        let mut point = std::mem::take(&mut self.at);
        let mut constraints = std::mem::take(&mut end.constraints);
        let split = program.problem.inequalities().len().min(constraints.len());
        let is_exact = |constraints: &[ConstraintAtEnd]| {
            // Those that no step can change are left to their tolerances.
            let is_met = |own: &ConstraintAtEnd| {
                own.terms == 0.0 || own.value.abs() <= own.margin(EXACT_SHARE)
            };
            constraints[..split].iter().all(|own| own.value <= 0.0)
                && constraints[split..].iter().all(is_met)
        };
        if constraints.len() > split || constraints.iter().any(|own| own.value > 0.0) {
            Self::put(program, &end.last, &mut point.genes);
            program.add_roundings(&point.genes, &mut constraints);
        }
        let is_on_equalities =
            self.task.is_exact && !constraints.is_empty() && is_exact(&constraints);
        // Where a constraint's slope vanishes, a search may end far outside it. Its best point is then no optimum.
        let is_outside = constraints[..split].iter().any(|own| own.value > own.margin(FAR_OUTSIDE));
        let (along_axes, values) = match is_on_equalities {
            true => (&end.last, &end.last_values),
            false => (&end.best, &end.best_values),
        };
        Self::put(program, along_axes, &mut point.genes);
        point.values.clone_from(values);
        Outcome {
            point,
            is_converged: end.is_converged && !self.lacks_slope && !is_outside,
            is_stationary: end.is_stationary,
            has_moved: end.has_moved,
            accuracy: end.accuracy,
            band_gain: is_on_equalities.then_some(0.0),
            constraints,
            arrival: end.arrival.map(|optimum| self.known[optimum]),
        }
    }

    /// Of one that has had no point yet. A lane may have done it already, under the old ones.
    pub fn take_tolerances(&mut self, program: &NonlinearProgram) {
        self.task.tolerances.clear();
        self.task.tolerances.extend(program.each_tolerance());
        self.status = LaneStatus::Waiting;
    }
}

/// `gradients` are by value and axis, in the axes' scales.
fn kept(
    program: &NonlinearProgram,
    task: &SqpTask,
    genes: &[f64],
    gradients: &[f64],
) -> KeptDifferences {
    let mut x = genes.to_vec();
    program.problem.space().snap(&mut x);
    let row = |slopes: &[f64]| {
        let axes = program.reals.iter().zip(&task.axes).zip(slopes);
        axes.map(|((&variable, &[_, scale, ..]), slope)| (variable, slope / scale)).collect()
    };
    KeptDifferences { x, jacobian: gradients.chunks(program.reals.len().max(1)).map(row).collect() }
}

fn differentiate(scalar: &mut ScalarSqp, genes: &[f64], tools: &mut Tools) {
    let program = tools.program;
    let order = if scalar.wants_hessian() { program.order() } else { Order::First };
    let inputs = &mut tools.scratch.inputs;
    genes.clone_into(inputs);
    program.problem.space().snap(inputs);
    if order == Order::Second {
        inputs.push(1.0);
        inputs.extend(scalar.hessian_weights());
    }
    // The search pays at its end, as it does in a lane.
    let work = tools.work;
    tools.differentiate(order);
    tools.work = work;
    scalar.absorb_derivatives(program.pattern(), &tools.scratch.entries);
}
