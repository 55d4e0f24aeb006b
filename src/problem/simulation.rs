//! Problem files whose formulas use `outputs` that an external program computes.

use std::sync::Arc;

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

pub(super) struct Simulation {
    pub simulator: Option<Arc<dyn Simulator>>,
    pub outputs: usize,
    /// Their inputs are the variables, then the outputs.
    pub formulas: Program,
}

impl Simulation {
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
        }
        Ok(simulated)
    }
}
