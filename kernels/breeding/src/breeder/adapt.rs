//! Adapting the control parameters in lanes, between generations.

use epsade_kernels::lanes::{Lanes, Mask};

use crate::feedback::GenerationOutcome;
use crate::parameters::{PARAMETERS, ParameterCells};
use crate::rules::Rules;

/// Sets the next generation's parameters. Returns whether all lanes are [strict](Rules::adapt).
#[inline(never)]
pub fn adapt<L: Lanes, R: Rules>(
    lanes: L,
    cells: &mut ParameterCells<L>,
    outcome: &GenerationOutcome<L::Real>,
) -> bool {
    lanes.vectorize(
        #[inline(always)]
        move || {
            let mut parameters = [lanes.real(0.0); PARAMETERS];
            for index in 0..PARAMETERS {
                parameters[index] = lanes.load(&cells[index]);
            }
            let is_strict = R::adapt(&mut parameters, outcome);
            for index in 0..PARAMETERS {
                cells[index] = lanes.cell(parameters[index]);
            }
            is_strict.all()
        },
    )
}
