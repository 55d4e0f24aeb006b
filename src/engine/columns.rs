//! Evaluating a caller's own columns of points.

use std::f64::consts::{PI, SQRT_2};

use epsade_kernels::buffer::Buffer;
use epsade_kernels::score::{Assessment, Measure, Score};
use epsade_kernels::tolerances::Tolerances;
use epsade_search::tuning::MET_ROUNDINGS;
use rayon::prelude::*;

use super::calls::PointBatch;
use super::evaluator::{Evaluator, STAGED_VECTORS};
use super::execution::{Execution, Machine};
use crate::error::{Result, require};
use crate::method::Halt;
use crate::problem::{Problem, RELATIVE_TOLERANCE};

/// Instructions times points above which the pool is worth starting.
const WORTH_A_POOL: usize = 4_000_000;
const LONG_DATA: usize = 1 << 18;

/// A problem's values at many points. Every column has one number for each point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluations {
    /// In the problem's own sign.
    pub objective: Vec<f64>,
    /// One column for each `g <= 0`.
    pub inequalities: Vec<Vec<f64>>,
    /// One column for each `h`, before the tolerance.
    pub equalities: Vec<Vec<f64>>,
    /// The sum of violations: 0 where a point is feasible, and infinite where it is invalid. Equalities
    /// are relaxed by the problem's tolerance, or else by 1e-8 of their own terms.
    pub violation: Vec<f64>,
}

impl Problem {
    /// Evaluates points given as one column for each variable. They are taken as they are, even
    /// outside the bounds or off a variable's grid.
    ///
    /// ```
    /// let g11 = epsade::Problem::builtin("g11")?;
    /// let values = g11.evaluate(&[[0.0, 1.0], [0.5, 1.0]])?;
    /// assert_eq!(values.objective, [0.25, 1.0]);
    /// assert_eq!(values.equalities[0], [0.5, 0.0]);
    /// # Ok::<(), epsade::Error>(())
    /// ```
    pub fn evaluate(&self, columns: &[impl AsRef<[f64]>]) -> Result<Evaluations> {
        self.evaluate_with(columns, Execution::new())
    }

    /// [`Problem::evaluate`] with a chosen instruction set and threads.
    pub fn evaluate_with(
        &self,
        columns: &[impl AsRef<[f64]>],
        execution: Execution,
    ) -> Result<Evaluations> {
        let _mode = epsade_kernels::float_mode::standard();
        let columns: Vec<_> = columns.iter().map(AsRef::as_ref).collect();
        let mut values = evaluate(self, &columns, execution)?;
        if self.shape.tolerance.is_none() {
            relax_equalities(self, &columns, execution, &mut values)?;
        }
        Ok(values)
    }
}

/// Where only equalities are missed, two further points show the size of their terms.
fn relax_equalities(
    problem: &Problem,
    columns: &[&[f64]],
    execution: Execution,
    values: &mut Evaluations,
) -> Result<()> {
    let is_in_doubt = |&point: &usize| {
        (f64::MIN_POSITIVE..f64::INFINITY).contains(&values.violation[point])
            && values.inequalities.iter().all(|column| column[point] <= 0.0)
    };
    let points: Vec<_> = (0..values.violation.len()).filter(is_in_doubt).collect();
    if points.is_empty() {
        return Ok(());
    }
    let moved = |(variable, column): (usize, &&[f64])| {
        let (lower, upper) = problem.bounds()[variable];
        let is_real = problem.space().grid(variable).is_none();
        // Unequal shares with changing signs, lest the terms' changes cancel.
        let shares = [SQRT_2, PI]
            .map(|root| 2.0 * ((variable + 1) as f64 * root).fract() - 1.0)
            .map(|share| share + share.signum());
        let beside = |x: f64, share: f64| {
            let size = RELATIVE_TOLERANCE * x.abs().min(upper - lower)
                + MET_ROUNDINGS * f64::EPSILON * x.abs();
            let step = if is_real && lower < upper { share * size } else { 0.0 };
            if (lower..=upper).contains(&(x + step)) { x + step } else { x - step }
        };
        points.iter().flat_map(|&point| shares.map(|share| beside(column[point], share))).collect()
    };
    let moved: Vec<Vec<f64>> = columns.iter().enumerate().map(moved).collect();
    let beside =
        evaluate(problem, &moved.iter().map(Vec::as_slice).collect::<Vec<_>>(), execution)?;
    let mut x = Vec::new();
    for (place, &point) in points.iter().enumerate() {
        let excess = |roundings: &[f64]| {
            let of_equality = |(equality, (own, beside)): (usize, (&Vec<f64>, &Vec<f64>))| {
                let changes =
                    beside[2 * place..][..2].iter().map(|value| (value - own[point]).abs());
                let rounding = roundings
                    .get(problem.inequalities().len() + equality)
                    .map_or(0.0, |own| MET_ROUNDINGS * own);
                let margin =
                    changes.chain([rounding]).filter(|own| own.is_finite()).fold(0.0, f64::max);
                (own[point].abs() - margin).max(0.0)
            };
            values
                .equalities
                .iter()
                .zip(&beside.equalities)
                .enumerate()
                .map(of_equality)
                .sum::<f64>()
        };
        x.clear();
        x.extend(columns.iter().map(|column| column[point]));
        values.violation[point] = excess(&problem.roundings_at(&x).unwrap_or_default());
    }
    Ok(())
}

fn evaluate(problem: &Problem, columns: &[&[f64]], execution: Execution) -> Result<Evaluations> {
    let names = problem.variables();
    require!(
        columns.len() == names.len(),
        "expected {} columns, one for each variable, but got {}",
        names.len(),
        columns.len()
    );
    let count = columns[0].len();
    for (name, column) in names.iter().zip(columns) {
        require!(
            column.len() == count,
            "the column of `{name}` has {} points, but the first column has {count}",
            column.len()
        );
    }
    let Machine { backend, pool, .. } = execution.resolve()?;
    // The values' columns, then the violation's.
    let mut outputs: Vec<_> = (0..=problem.value_count()).map(|_| vec![0.0; count]).collect();

    // Lanes hold a copy of the data each, which a few points do not repay.
    let is_scalar = count <= 2 * backend.width() && problem.constants.len() > LONG_DATA;
    if problem.functions().is_some() || is_scalar {
        let points: Vec<_> =
            (0..count).flat_map(|point| columns.iter().map(move |column| column[point])).collect();
        let mut values = Vec::new();
        if problem.functions().is_none() {
            values.resize(count * problem.value_count(), 0.0);
            for (x, own) in
                points.chunks(columns.len()).zip(values.chunks_mut(problem.value_count()))
            {
                problem.evaluate_point(x, &mut Vec::new(), own);
            }
        } else if let Err(unfinished) = Evaluator::for_points(problem, backend).points(
            PointBatch::new(&points, Halt::default()),
            &mut values,
            &pool,
        ) {
            unfinished.cause?;
        }
        for (point, row) in values.chunks(problem.value_count()).enumerate() {
            let tolerances = Tolerances::Given(problem.shape.tolerance.unwrap_or(0.0));
            let measured = tolerances.score(Measure::SUM, row, problem.inequalities().len());
            let violation = Assessment::new(measured, f64::INFINITY).score.violation;
            for (column, value) in outputs.iter_mut().zip(row.iter().chain([&violation])) {
                column[point] = *value;
            }
        }
    } else {
        let mut evaluator = Evaluator::for_points(problem, backend);
        let is_shared =
            count.saturating_mul(problem.work().unwrap_or(0)) > WORTH_A_POOL && pool.threads() > 1;
        let size = count
            .div_ceil(if is_shared { 4 * pool.threads() } else { 1 })
            .max(1)
            .next_multiple_of(backend.width());
        let mut pieces: Vec<Vec<&mut [f64]>> =
            (0..count.div_ceil(size)).map(|_| Vec::new()).collect();
        for column in &mut outputs {
            for (piece, chunk) in pieces.iter_mut().zip(column.chunks_mut(size)) {
                piece.push(chunk);
            }
        }
        let in_lanes = if backend.width() == 8 { in_lanes::<8> } else { in_lanes::<4> };
        if is_shared {
            let work = |(index, piece): (usize, &mut Vec<&mut [f64]>)| {
                in_lanes(&mut evaluator.sibling(), columns, index * size, piece);
            };
            pool.workers()?.install(|| pieces.par_iter_mut().enumerate().for_each(work));
        } else if let Some(whole) = pieces.first_mut() {
            in_lanes(&mut evaluator, columns, 0, whole);
        }
    }

    let violation = outputs.pop().unwrap_or_default();
    let equalities = outputs.split_off(1 + problem.inequalities().len());
    let mut objective = outputs.remove(0);
    if problem.maximizes() {
        for value in objective.iter_mut() {
            *value = -*value;
        }
    }
    Ok(Evaluations { objective, inequalities: outputs, equalities, violation })
}

/// Fills `outputs` for the points from `first` on.
fn in_lanes<const WIDTH: usize>(
    evaluator: &mut Evaluator,
    columns: &[&[f64]],
    first: usize,
    outputs: &mut [&mut [f64]],
) {
    let layout = evaluator.layout();
    let count = outputs[0].len();
    let record = layout.child() * WIDTH;
    let mut staged = Buffer::new(STAGED_VECTORS.min(count.div_ceil(WIDTH)) * record);
    for start in (0..count).step_by(STAGED_VECTORS * WIDTH) {
        let vectors = STAGED_VECTORS.min((count - start).div_ceil(WIDTH));
        let children = &mut staged.reals_mut()[..vectors * record];
        for (child, point) in children.chunks_mut(record).zip((start..).step_by(WIDTH)) {
            for (cell, column) in child.as_chunks_mut::<WIDTH>().0.iter_mut().zip(columns) {
                copy_lanes::<WIDTH>(&column[first + point..first + count], cell);
            }
        }
        evaluator.vectors(children);
        for (child, point) in children.chunks(record).zip((start..).step_by(WIDTH)) {
            let (score, values) = child.as_chunks::<WIDTH>().0[layout.genes()..].split_at(2);
            let violation = std::array::from_fn(|lane| {
                let measured = Score { violation: score[0][lane], objective: score[1][lane] };
                Assessment::new(measured, f64::INFINITY).score.violation
            });
            for (cell, column) in values.iter().chain([&violation]).zip(outputs.iter_mut()) {
                copy_lanes::<WIDTH>(cell, &mut column[point..]);
            }
        }
    }
}

/// Copies one vector's worth of numbers, or as many as both sides have.
#[inline(always)]
fn copy_lanes<const WIDTH: usize>(from: &[f64], to: &mut [f64]) {
    match from.len().min(to.len()) {
        count if count >= WIDTH => to[..WIDTH].copy_from_slice(&from[..WIDTH]),
        count => to[..count].copy_from_slice(&from[..count]),
    }
}

/// Evaluates at least `count` points that are already in lanes, and returns how many: the limit
/// that no engine can pass.
#[cfg(feature = "cli")]
pub fn arithmetic_alone(problem: &Problem, execution: Execution, count: u64) -> Result<u64> {
    use crate::method::{Setup, uniform};

    let mut evaluator = Evaluator::for_points(problem, execution.resolve()?.backend);
    let layout = evaluator.layout();
    let record = layout.child() * layout.width;
    let mut staged = Buffer::new(STAGED_VECTORS * record);
    let children = &mut staged.reals_mut()[..STAGED_VECTORS * record];
    let rng = &mut Setup::run_stream(1);
    for child in children.chunks_mut(record) {
        for (cell, &(lower, upper)) in child.chunks_mut(layout.width).zip(problem.bounds()) {
            cell.fill_with(|| uniform(rng, [lower.max(-1e300), upper.min(1e300)]));
        }
    }
    let batch = (STAGED_VECTORS * layout.width) as u64;
    for _ in 0..count.div_ceil(batch) {
        evaluator.vectors(std::hint::black_box(children));
    }
    Ok(count.next_multiple_of(batch))
}
