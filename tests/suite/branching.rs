//! Branch and bound against enumeration, on random linear and convex models.
//!
//! Each model has real variables or too many points for `auto` to try them all.

use epsade::{Expr, Model, Problem, Solver, Variable};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

/// Whole numbers keep sums exact, so that feasibility is not a matter of rounding.
fn whole_numbers(rng: &mut Rng, count: usize, least: i32, most: i32) -> Vec<f64> {
    (0..count).map(|_| f64::from(rng.random_range(least..=most))).collect()
}

fn dot(factors: &[f64], x: &[f64]) -> f64 {
    factors.iter().zip(x).map(|(factor, x)| factor * x).sum()
}

fn linear<'m>(model: &'m Model, factors: &[f64], x: &[Expr<'m>]) -> Expr<'m> {
    model.sum(factors.iter().zip(x).map(|(&factor, &x)| x * factor))
}

/// The least objective over all assignments of `values`. An infeasible one has none.
fn enumerate(values: &[f64], count: usize, objective: impl Fn(&[f64]) -> Option<f64>) -> f64 {
    let mut x = vec![0.0; count];
    let objectives = (0..values.len().pow(count as u32)).filter_map(|mut number| {
        for x in &mut x {
            *x = values[number % values.len()];
            number /= values.len();
        }
        objective(&x)
    });
    objectives.reduce(f64::min).expect("every model has a feasible point")
}

/// `case` makes a problem from a seed, and enumerates its optimum.
fn assert_branching_finds_optima(cases: u64, case: impl Fn(u64) -> (Problem, f64)) {
    let mut finished_trees = 0;
    for seed in 0..cases {
        let (problem, optimum) = case(seed);
        let solution = Solver::new().seed(seed).set("effort", "quick").solve(&problem).unwrap();
        let explanation = solution.explanation();
        let found = solution.objective.unwrap();
        assert!(
            solution.feasible && (found - optimum).abs() <= 1e-6 * (1.0 + optimum.abs()),
            "seed {seed}: found {found}, and enumeration {optimum}: {explanation}"
        );
        finished_trees += u64::from(explanation.contains("branching on the discrete variables"));
    }
    // Where a tree is large, other evidence may end the run first.
    assert!(4 * finished_trees >= 3 * cases, "branching ended only {finished_trees} runs");
}

/// Each kind of discrete variable in turn, with its values and how many of it a model has.
fn discrete_variable(seed: u64) -> (Variable, Vec<f64>, usize) {
    let listed = vec![-3.0, 0.0, 1.0, 5.0];
    match seed % 4 {
        0 => (Variable::integer(0.0, 1.0), vec![0.0, 1.0], 16),
        1 => (Variable::integer(-2.0, 2.0), vec![-2.0, -1.0, 0.0, 1.0, 2.0], 7),
        2 => (Variable::stepped(0.5, 2.0, 0.5), vec![0.5, 1.0, 1.5, 2.0], 8),
        _ => (Variable::listed(listed.clone()), listed, 8),
    }
}

fn random_assignment(rng: &mut Rng, values: &[f64], count: usize) -> Vec<f64> {
    (0..count).map(|_| values[rng.random_range(0..values.len())]).collect()
}

#[test]
fn integer_linear_programs_reach_the_enumerated_optimum() {
    assert_branching_finds_optima(80, |seed| {
        let rng = &mut Rng::seed_from_u64(seed);
        let (variable, values, count) = discrete_variable(seed);
        let inside = random_assignment(rng, &values, count);
        let costs = whole_numbers(rng, count, -50, 50);
        let rows: Vec<_> = (0..4).map(|_| whole_numbers(rng, count, -9, 9)).collect();
        let limits: Vec<_> = rows.iter().map(|row| dot(row, &inside)).collect();
        let equalities = (seed % 3) as usize;

        let model = Model::new("linear");
        let x = model.variables("x", count, variable);
        model.minimize(linear(&model, &costs, &x));
        for (index, (row, &limit)) in rows.iter().zip(&limits).enumerate() {
            let sum = linear(&model, row, &x);
            let condition = if index < equalities { sum.eq(limit) } else { sum.le(limit) };
            model.constraint(format!("row{index}"), condition);
        }
        let optimum = enumerate(&values, count, |x| {
            let holds = |index: usize| {
                let excess = dot(&rows[index], x) - limits[index];
                if index < equalities { excess == 0.0 } else { excess <= 0.0 }
            };
            (0..rows.len()).all(holds).then(|| dot(&costs, x))
        });
        (model.build().unwrap(), optimum)
    });
}

#[test]
fn integer_least_squares_in_a_ball_reach_the_enumerated_optimum() {
    assert_branching_finds_optima(24, |seed| {
        let rng = &mut Rng::seed_from_u64(seed);
        let (variable, values, count) = discrete_variable(seed);
        let inside = random_assignment(rng, &values, count);
        let squared_radius = dot(&inside, &inside);
        let rows: Vec<_> = (0..6).map(|_| whole_numbers(rng, count, -9, 9)).collect();
        let targets = whole_numbers(rng, rows.len(), -30, 30);
        let fitted = || rows.iter().zip(&targets);

        let model = Model::new("convex");
        let x = model.variables("x", count, variable);
        let squares = fitted().map(|(row, &target)| (linear(&model, row, &x) - target).pow(2));
        model.minimize(model.sum(squares));
        model.constraint("ball", model.sum(x.iter().map(|x| x.pow(2))).le(squared_radius));
        let optimum = enumerate(&values, count, |x| {
            let squares = fitted().map(|(row, target)| (dot(row, x) - target).powi(2));
            (dot(x, x) <= squared_radius).then(|| squares.sum())
        });
        (model.build().unwrap(), optimum)
    });
}

const PLANTS: usize = 12;

/// Plants that cost something to open, and then share a demand. Returns their outputs and that cost.
fn plants<'m>(
    model: &'m Model,
    fixed_costs: &[f64],
    capacities: &[f64],
    demand: f64,
) -> (Vec<Expr<'m>>, Expr<'m>) {
    let open = model.variables("open", PLANTS, Variable::integer(0.0, 1.0));
    let outputs = model.variables("output", PLANTS, Variable::real(0.0, demand));
    for plant in 0..PLANTS {
        let capacity = open[plant] * capacities[plant];
        model.constraint(format!("capacity{plant}"), outputs[plant].le(capacity));
    }
    model.constraint("demand", model.sum(outputs.iter().copied()).ge(demand));
    (outputs, linear(model, fixed_costs, &open))
}

#[test]
fn mixed_linear_programs_reach_the_enumerated_optimum() {
    assert_branching_finds_optima(40, |seed| {
        let rng = &mut Rng::seed_from_u64(seed);
        let fixed_costs = whole_numbers(rng, PLANTS, 40, 100);
        let capacities = whole_numbers(rng, PLANTS, 10, 30);
        let mut prices = whole_numbers(rng, PLANTS, 1, 5);
        prices.sort_by(f64::total_cmp);
        let demand = rng.random_range(40.0..110.0);

        let model = Model::new("plants");
        let (outputs, fixed_cost) = plants(&model, &fixed_costs, &capacities, demand);
        model.minimize(fixed_cost + linear(&model, &prices, &outputs));
        let optimum = enumerate(&[0.0, 1.0], PLANTS, |open| {
            // The cheapest open plants are filled first.
            let mut unmet = demand;
            let mut cost = dot(&fixed_costs, open);
            for plant in 0..PLANTS {
                let output = f64::min(open[plant] * capacities[plant], unmet);
                cost += prices[plant] * output;
                unmet -= output;
            }
            (unmet == 0.0).then_some(cost)
        });
        (model.build().unwrap(), optimum)
    });
}

#[test]
fn mixed_convex_programs_reach_the_enumerated_optimum() {
    assert_branching_finds_optima(12, |seed| {
        let rng = &mut Rng::seed_from_u64(seed);
        let fixed_costs = whole_numbers(rng, PLANTS, 10, 60);
        let efficiencies = whole_numbers(rng, PLANTS, 1, 9);
        let demand = rng.random_range(20.0..50.0);

        let model = Model::new("plants");
        let (outputs, fixed_cost) = plants(&model, &fixed_costs, &[demand; PLANTS], demand);
        let costs = (0..PLANTS).map(|plant| outputs[plant].pow(2) / efficiencies[plant]);
        model.minimize(fixed_cost + model.sum(costs));
        let optimum = enumerate(&[0.0, 1.0], PLANTS, |open| {
            // Open plants share the demand in proportion to their efficiencies.
            let efficiency = dot(&efficiencies, open);
            (efficiency > 0.0).then(|| dot(&fixed_costs, open) + demand * demand / efficiency)
        });
        (model.build().unwrap(), optimum)
    });
}
