//! What searches share and can make again: storage, compiled derivatives and factorizations.

use epsade_kernels::lanes::Backend;

use epsade_search::Subproblem;

use super::NonlinearProgram;
use super::interior::kkt::Kkt;

use crate::problem::analysis::{DerivativeEvaluator, Order, Propagator};

#[derive(Default)]
pub struct Scratch {
    evaluators: [Option<DerivativeEvaluator>; 4],
    /// The inputs of [`Tools::differentiate`], and what it gives.
    pub inputs: Vec<f64>,
    pub entries: Vec<f64>,
    pub(super) subproblem: Option<Subproblem<f64>>,
    pub(super) kkt: Option<Kkt>,
    pub propagator: Option<Propagator>,
}

/// No result depends on what a scratch holds between steps, so copies and checkpoints leave it out.
#[derive(Default)]
pub struct KeptScratch(pub Option<Box<Scratch>>);

impl Clone for KeptScratch {
    fn clone(&self) -> Self {
        Self(None)
    }
}

/// What a run lends its searches for one step.
pub struct Tools<'a> {
    pub program: &'a NonlinearProgram,
    pub backend: Option<Backend>,
    pub scratch: &'a mut Scratch,
    /// Arithmetic done, in units of about a nanosecond. It is counted, never timed.
    pub work: usize,
    pub derivative_evaluations: u64,
    /// Those that a search has just taken, where there are constraints.
    pub differences: Option<crate::method::KeptDifferences>,
}

impl Tools<'_> {
    /// Turns the scratch's inputs into entries, and returns how many each point has.
    pub fn differentiate(&mut self, order: Order) -> usize {
        let problem = &self.program.problem;
        let derivatives = problem.derivatives(order).expect("searches ask only for what exists");
        let Scratch { evaluators, inputs, entries, .. } = self.scratch;
        let evaluator = evaluators[order as usize]
            .get_or_insert_with(|| DerivativeEvaluator::new(derivatives, problem, self.backend));
        evaluator.evaluate(derivatives, inputs, entries);
        let points = derivatives.points_in(inputs);
        self.work += points * derivatives.work();
        if order != Order::Values {
            self.derivative_evaluations += points as u64;
        }
        derivatives.len()
    }
}
