//! The order of each method, from single steps of y' = t y², whose solution is 2 / (3 - t²).

use super::dormand_prince;
use super::equations::{Equation, Equations, StepTrial};
use super::pack::OneLane;
use super::rodas::Rodas;
use super::system::OdeSystem;
use crate::runner::SharedTape;
use crate::tape::Instruction::*;
use crate::tape::{Instruction, Tape};

/// Not 1, where the leading term of the explicit error all but vanishes, and the order seems higher.
const START: f64 = 3.0;

fn system() -> OdeSystem {
    let tape = |instructions: &[Instruction], outputs| {
        SharedTape::new(Tape {
            instructions: instructions.into(),
            registers: 3,
            inputs: 3,
            constants: 0,
            outputs,
        })
    };
    let product = |register, scale| LoadProduct { register, scale, other: 1 };
    OdeSystem {
        states: 1,
        components: 1,
        setup: Tape::default(),
        rates: tape(&[product(1, 1.0), Multiply(0), Output(0)], 1),
        jacobian: tape(&[product(1, 1.0), Output(0), product(0, 2.0), Output(1)], 2),
        entries: vec![0],
        coupling: tape(&[], 0),
        switch: None,
        readings: Vec::new(),
    }
}

/// The errors of the explicit method, of its dense output, and of the implicit method.
fn errors(step: f64) -> [f64; 3] {
    let (system, exact) = (system(), |share: f64| 2.0 / (3.0 - (START + share * step).powi(2)));
    let values = &[exact(0.0)];
    let equations = &mut Equations::new(OneLane, &system, None);
    let (next, errors) = (&mut [0.0], &mut [0.0]);
    let trial = &mut StepTrial { time: START, step, window: [0.0, 9.0], values, next, errors };
    equations.go_to(START, values);
    equations.evaluate(Equation::Rates);
    let mut rates = [[equations.output(0); 7]];
    dormand_prince::attempt(OneLane, equations, trial, &mut rates);
    let explicit = trial.next[0];
    let between = dormand_prince::between(OneLane, [values[0], explicit], &rates[0], step, 0.4);
    Rodas::new(&system).attempt(OneLane, &system, equations, trial);
    [explicit - exact(1.0), between - exact(0.4), trial.next[0] - exact(1.0)]
}

#[test]
fn each_method_has_its_order() {
    for ((long, short), order) in errors(0.03).into_iter().zip(errors(0.015)).zip([5.0, 4.0, 4.0]) {
        let found = (long / short).abs().log2() - 1.0;
        assert!((found - order).abs() < 0.35, "{found} for {order}");
    }
}
