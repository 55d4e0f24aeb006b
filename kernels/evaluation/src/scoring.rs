//! How the values of vectors of children become their scores.

use epsade_kernels::dispatch;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{Backend, Lanes, Real};
use epsade_kernels::population::Layout;
use epsade_kernels::score::{Measure, Values, overshoot};

/// The violation under [`Measure::SUM`], of constraints that are at hand.
#[inline(always)]
pub fn summed<R: Real>(inequalities: &[R], equalities: &[R], tolerance: R) -> R {
    let mut violation = tolerance.splat(0.0);
    for &value in inequalities {
        violation = violation.add_excess(value);
    }
    for &value in equalities {
        violation = violation.add_excess(overshoot(value, true, tolerance));
    }
    violation
}

/// Problems leave scores under [`Measure::SUM`]. This gives those under any measure.
pub fn measured_by(
    measure: Measure,
    problem: Box<dyn Evaluate>,
    backend: Backend,
    layout: Layout,
) -> Box<dyn Evaluate> {
    if measure.is_sum() {
        return problem;
    }
    dispatch!(backend, lanes => Box::new(Rescored { lanes, problem, measure, layout }))
}

struct Rescored<L> {
    lanes: L,
    problem: Box<dyn Evaluate>,
    measure: Measure,
    layout: Layout,
}

impl<L: Lanes> Evaluate for Rescored<L> {
    fn evaluate(&mut self, constants: &Constants, children: &mut [f64]) {
        self.problem.evaluate(constants, children);
        let Self { lanes, measure, layout, .. } = *self;
        lanes.vectorize(
            #[inline(always)]
            || {
                let mut constants = constants.cursor::<L>();
                for child in bytemuck::cast_slice_mut(children).chunks_mut(layout.child()) {
                    let (score, stored) = child[layout.genes()..].split_at_mut(2);
                    let tolerance = lanes.load(&constants.advance()[0]);
                    let measured = measure.apply_in_lanes(
                        Values { stored, inequalities: layout.inequalities, tolerance },
                        #[inline(always)]
                        |cell| lanes.load(cell),
                    );
                    score[0] = lanes.cell(measured.violation);
                    score[1] = lanes.cell(measured.objective);
                }
            },
        );
    }
}
