//! The quadratic solver, in its one reference lane.

use epsade_search::quadratic::QuadraticProgram;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

const SIZES: std::ops::Range<usize> = 1..23;

type Program = QuadraticProgram<f64>;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn random_vector(rng: &mut Rng, size: usize) -> Vec<f64> {
    (0..size).map(|_| rng.random_range(-1.0..1.0)).collect()
}

/// With a positive definite Hessian, and no limits yet.
fn random_program(rng: &mut Rng, size: usize, normals: &[Vec<f64>]) -> Program {
    let mut program = Program::new(0.0, size, normals.len());
    let roots: Vec<_> = (0..size).map(|_| random_vector(rng, size)).collect();
    for (index, entry) in program.hessian.iter_mut().enumerate() {
        let (i, j) = (index / size, index % size);
        *entry = dot(&roots[i], &roots[j]) + 0.01 * f64::from(i == j);
    }
    program.gradient = random_vector(rng, size);
    program.normals = normals.concat();
    program.priorities.fill_with(|| [1e30, 1.0, 1.0, 1.0][rng.random_range(0..4)]);
    program
}

/// Returns whether it has a minimum.
fn solve(program: &mut Program) -> bool {
    assert!(program.factor(0.0));
    let solved = program.solve(true);
    assert_ne!(solved.optimal, solved.infeasible);
    solved.optimal
}

/// Those of the constraints, and then the axes.
fn rows(program: &Program) -> Vec<Vec<f64>> {
    let size = program.x.len();
    let axes = (0..size).map(|axis| (0..size).map(|i| f64::from(i == axis)).collect());
    program.normals.chunks(size).map(<[f64]>::to_vec).chain(axes).collect()
}

fn assert_is_optimal(program: &Program) {
    let size = program.x.len();
    let mut residual = program.gradient.clone();
    for (sum, row) in residual.iter_mut().zip(program.hessian.chunks(size)) {
        *sum += dot(row, &program.x);
    }
    for (row, normal) in rows(program).iter().enumerate() {
        let [lower, upper] = program.limits[row];
        let value = dot(normal, &program.x);
        assert!((value.clamp(lower, upper) - value).abs() <= 1e-9, "feasibility at size {size}");
        let multiplier = program.multipliers[row];
        let gap = value - if multiplier > 0.0 { upper } else { lower };
        assert!(multiplier.abs() < 1e-9 || gap.abs() < 1e-9, "complementarity at size {size}");
        residual.iter_mut().zip(normal).for_each(|(sum, entry)| *sum += multiplier * entry);
    }
    assert!(residual.iter().all(|sum| sum.abs() < 1e-7), "stationarity at size {size}");
}

#[test]
fn solutions_meet_the_optimality_conditions_despite_redundant_rows() {
    let rng = &mut Rng::seed_from_u64(1);
    for size in SIZES.cycle().take(150 * SIZES.len()) {
        let count = rng.random_range(0..size + 3);
        let mut normals: Vec<_> = (0..count).map(|_| random_vector(rng, size)).collect();
        normals.extend_from_within(..count.min(2));
        let mut program = random_program(rng, size, &normals);
        let inside = random_vector(rng, size);
        // Equalities, ranges, and limits on one side or none.
        let mut slack = || [0.0, 0.1, 0.5, f64::INFINITY][rng.random_range(0..4)];
        let values = rows(&program).into_iter().map(|normal| dot(&normal, &inside));
        program.limits = values.map(|value| [value - slack(), value + slack()]).collect();
        assert!(solve(&mut program), "size {size}");
        assert_is_optimal(&program);
    }
}

#[test]
fn a_row_beyond_the_bounds_has_no_solution() {
    let rng = &mut Rng::seed_from_u64(2);
    for size in SIZES.cycle().take(10 * SIZES.len()) {
        for (margin, is_feasible) in [(-1e-6, true), (1e-6, false)] {
            let normal = random_vector(rng, size);
            let greatest: f64 = normal.iter().map(|entry| entry.abs()).sum();
            let mut program = random_program(rng, size, &[normal]);
            program.limits.fill([-1.0, 1.0]);
            program.limits[0] = [greatest + margin, f64::INFINITY];
            assert_eq!(solve(&mut program), is_feasible, "size {size}");
            if is_feasible {
                assert_is_optimal(&program);
            }
        }
    }
}

#[test]
fn an_indefinite_hessian_is_reported_and_made_definite() {
    let rng = &mut Rng::seed_from_u64(3);
    for size in SIZES {
        let mut program = random_program(rng, size, &[]);
        program.hessian[rng.random_range(0..size) * (size + 1)] = -1.0;
        program.limits.fill([-1.0, 1.0]);
        assert!(!program.factor(1e-8));
        assert!(program.solve(true).optimal);
        assert_is_optimal(&program);
        assert!(dot(&program.gradient, &program.x) < 0.0);
    }
}

#[test]
fn contradictory_rows_have_no_solution() {
    let mut program = random_program(&mut Rng::seed_from_u64(4), 1, &[vec![1.0]]);
    program.limits = vec![[1.0, 2.0], [-2.0, 0.5]];
    assert!(!solve(&mut program));
}
