//! Problem files whose formulas use `outputs` that an external program computes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use epsade_evaluation::program::Program;

use crate::error::{Result, input};

pub(crate) enum Simulated {
    Answered,
    /// The point is invalid.
    Failed,
    /// The run is stopping, and did not wait.
    Abandoned,
}

pub(crate) trait Simulator: Send + Sync {
    /// An error ends the run.
    fn simulate(
        &self,
        x: &[f64],
        outputs: &mut [f64],
        is_halted: &dyn Fn() -> bool,
    ) -> Result<Simulated>;
}

/// How many of a program's numbers are kept before all are forgotten.
const MOST_KEPT_NUMBERS: usize = 2_000_000;

pub(crate) struct Simulation {
    simulator: Option<Arc<dyn Simulator>>,
    outputs: usize,
    /// By the bits of its input, so that a result's definitions cost no call.
    answers: Mutex<HashMap<Vec<u64>, Vec<f64>>>,
    /// Their inputs are the variables, then the outputs.
    pub formulas: Program,
}

fn bits(x: &[f64]) -> Vec<u64> {
    x.iter().map(|x| x.to_bits()).collect()
}

impl Simulation {
    pub fn new(simulator: Option<Arc<dyn Simulator>>, outputs: usize, formulas: Program) -> Self {
        Self { simulator, outputs, answers: Mutex::default(), formulas }
    }

    pub fn outputs_at(&self, x: &[f64]) -> Option<Vec<f64>> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner).get(&bits(x)).cloned()
    }

    /// Fills in a point's values, unless it fails. `inputs` is room to work in.
    pub fn evaluate(
        &self,
        x: &[f64],
        constants: &[f64],
        is_halted: &dyn Fn() -> bool,
        inputs: &mut Vec<f64>,
        values: &mut [f64],
    ) -> Result<Simulated> {
        let simulator = self.simulator.as_ref().ok_or_else(|| {
            input!("the problem has `outputs`; give the program that computes them to `epsade solve` or `epsade sweep`, as --command 'PROGRAM ARGS'")
        })?;
        x.clone_into(inputs);
        inputs.resize(x.len() + self.outputs, f64::NAN);
        let simulated = simulator.simulate(x, &mut inputs[x.len()..], is_halted)?;
        if matches!(simulated, Simulated::Answered) {
            self.formulas.evaluate_point(inputs, constants, &mut Vec::new(), values);
            let mut answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
            if answers.len() * inputs.len() > MOST_KEPT_NUMBERS {
                answers.clear();
            }
            answers.insert(bits(x), inputs[x.len()..].to_vec());
        }
        Ok(simulated)
    }
}
