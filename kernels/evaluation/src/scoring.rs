//! How the values of vectors of children become their scores.

use epsade_kernels::dispatch;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{Backend, Lanes, Real};
use epsade_kernels::population::Layout;
use epsade_kernels::score::{Measure, Values, overshoot};
use epsade_kernels::tolerances::{Tolerances, violation};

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

/// Problems leave scores under [`Measure::SUM`] and one tolerance. This gives those under any.
pub fn measured_by(
    measure: Measure,
    tolerances: &Tolerances,
    problem: Box<dyn Evaluate>,
    backend: Backend,
    layout: Layout,
) -> Box<dyn Evaluate> {
    if measure.is_sum() && !tolerances.are_measured() {
        return problem;
    }
    let tolerances = tolerances.clone();
    dispatch!(backend, lanes => Box::new(Rescored { lanes, problem, measure, tolerances, layout }))
}

struct Rescored<L> {
    lanes: L,
    problem: Box<dyn Evaluate>,
    measure: Measure,
    tolerances: Tolerances,
    layout: Layout,
}

impl<L: Lanes> Evaluate for Rescored<L> {
    fn evaluate(&mut self, constants: &Constants, children: &mut [f64]) {
        self.problem.evaluate(constants, children);
        let Self { lanes, measure, layout, ref tolerances, .. } = *self;
        lanes.vectorize(
            #[inline(always)]
            || {
                let mut constants = constants.cursor::<L>();
                for child in bytemuck::cast_slice_mut(children).chunks_mut(layout.child()) {
                    let (score, stored) = child[layout.genes()..].split_at_mut(2);
                    if tolerances.are_measured() {
                        score[0] = lanes.cell(violation(
                            &stored[1..],
                            layout.inequalities,
                            lanes.real(0.0),
                            #[inline(always)]
                            |cell| lanes.load(cell),
                            #[inline(always)]
                            |equality| lanes.real(tolerances.of(equality)),
                        ));
                        continue;
                    }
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
