//! Problem files whose formulas use `outputs` that an external program computes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use epsade_evaluation::program::Program;

use crate::error::{Result, input};

/// How many of a program's numbers are kept before all are forgotten.
const MOST_KEPT_NUMBERS: usize = 2_000_000;

pub(crate) enum Simulated {
    Answered,
    /// The point is invalid.
    Failed,
    /// The run is stopping, and did not wait.
    Abandoned,
}

/// The names of what a program reads and prints.
pub(crate) struct Signature {
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
}

pub(crate) trait Simulator: Send + Sync {
    /// An error ends the run.
    fn simulate(
        &self,
        signature: &Signature,
        inputs: &[f64],
        outputs: &mut [f64],
        is_halted: &dyn Fn() -> bool,
    ) -> Result<Simulated>;

    /// Lets the next call begin with nothing that earlier ones have left.
    fn start_afresh(&self);
}

pub(crate) struct Simulation {
    pub simulator: Option<Arc<dyn Simulator>>,
    pub signature: Signature,
    /// The program's inputs, from the variables.
    pub inputs: Program,
    /// Their inputs are the variables, then the program's outputs.
    pub formulas: Program,
    /// The parameters that neither of them reads.
    pub unread: Vec<String>,
    /// By the bits of the program's inputs, so that a result's definitions cost no call.
    pub answers: Mutex<HashMap<Vec<u64>, Vec<f64>>>,
}

fn bits(numbers: &[f64]) -> Vec<u64> {
    numbers.iter().map(|number| number.to_bits()).collect()
}

impl Simulation {
    pub fn constants(&self, parameters: &[f64]) -> Vec<f64> {
        [self.inputs.constants(parameters), self.formulas.constants(parameters)].concat()
    }

    fn answers(&self) -> MutexGuard<'_, HashMap<Vec<u64>, Vec<f64>>> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The program's inputs, and the constants of the formulas.
    fn line<'a>(&self, x: &[f64], constants: &'a [f64]) -> (Vec<f64>, &'a [f64]) {
        let (own, others) =
            constants.split_at(self.inputs.prelude.outputs + self.inputs.row_parameters.len());
        let mut line = vec![0.0; self.signature.inputs.len()];
        self.inputs.evaluate_point(x, own, &mut Vec::new(), &mut line);
        (line, others)
    }

    pub fn outputs_at(&self, x: &[f64], constants: &[f64]) -> Option<Vec<f64>> {
        self.answers().get(&bits(&self.line(x, constants).0)).cloned()
    }

    /// Fills in a point's values, unless it fails. `room` is to work in.
    pub fn evaluate(
        &self,
        x: &[f64],
        constants: &[f64],
        is_halted: &dyn Fn() -> bool,
        room: &mut Vec<f64>,
        values: &mut [f64],
    ) -> Result<Simulated> {
        let simulator = self.simulator.as_ref().ok_or_else(|| {
            input!("the problem has `outputs`; give the program that computes them to `epsade solve` or `epsade sweep`, as --command 'PROGRAM ARGS'")
        })?;
        let (line, constants) = self.line(x, constants);
        x.clone_into(room);
        room.resize(x.len() + self.signature.outputs.len(), f64::NAN);
        let simulated =
            simulator.simulate(&self.signature, &line, &mut room[x.len()..], is_halted)?;
        if matches!(simulated, Simulated::Answered) {
            self.formulas.evaluate_point(room, constants, &mut Vec::new(), values);
            let mut answers = self.answers();
            if answers.len() * room.len() > MOST_KEPT_NUMBERS {
                answers.clear();
            }
            answers.insert(bits(&line), room[x.len()..].to_vec());
        }
        Ok(simulated)
    }
}
