//! Narrowing must keep every feasible point, and must still narrow.

use super::super::{Interval, Propagator};
use super::*;

const VARIABLES: usize = 3;

/// A variable, and some of its values in order, both ends included.
fn random_variable(rng: &mut Rng) -> (Variable, Vec<f64>) {
    let lower = f64::from(rng.random_range(-4..3));
    let upper = lower + 4.0;
    let steps = |count: u32| (0..=count).map(move |k| lower + f64::from(4 * k) / f64::from(count));
    match rng.random_range(0..5) {
        0 => (Variable::integer(lower, upper), steps(4).collect()),
        1 => (Variable::stepped(lower, upper, 0.25), steps(16).collect()),
        2 => {
            let values = [0.0, 0.3, 1.0, 2.9, 4.0].map(|offset| lower + offset);
            (Variable::listed(values), values.to_vec())
        }
        _ => (Variable::real(lower, upper), steps(28).collect()),
    }
}

fn contains(bounds: &[Interval], point: &[f64]) -> bool {
    bounds.iter().zip(point).all(|(bound, &x)| (bound.nearest(x) - x).abs() <= 1e-9)
}

#[test]
fn narrowing_keeps_every_sampled_feasible_point() {
    let rng = &mut seeded(1);
    // Only some operations narrow their operands, so they come more often.
    let narrowing = [Unary::Abs, Unary::Sqrt, Unary::Exp, Unary::Ln];
    let narrowing: Vec<_> =
        UNARY.into_iter().filter(|entry| narrowing.contains(&entry.1)).collect();
    let unary = [&UNARY[..], &narrowing.repeat(6)].concat();
    let binary = [&BINARY[..], &BINARY[..7].repeat(3)].concat();
    let is_moderate = |value: f64| value.abs() < 1e4;
    let trials = 3000;
    let mut narrowed = 0;
    for _ in 0..trials {
        let (variables, values): (Vec<_>, Vec<_>) =
            (0..VARIABLES).map(|_| random_variable(rng)).unzip();
        let mut sample = || values.iter().map(|values| pick(rng, values)).collect::<Vec<_>>();
        let points: Vec<_> = (0..60).flat_map(|_| sample()).collect();
        let mut random = RandomGraph::new(&points[..VARIABLES], &[-1.0, 0.5, 2.0]);
        for _ in 0..10 {
            random.grow(rng, &unary, &binary, is_moderate);
        }

        // The first point nearly meets each limit: the objective's cutoff, and three constraints.
        let RandomGraph { graph, nodes, listing } = &mut random;
        let mut outputs = Vec::new();
        for &(id, value) in nodes.iter().rev().take(4) {
            let side = pick(rng, &[1.0, -1.0]);
            let limit = value + side * pick(rng, &[1e-6, 0.3]);
            *listing += &format!("; {side} * ({id} - {limit}) <= 0");
            let limit = graph.number(limit).unwrap();
            let operands = if side > 0.0 { [id, limit] } else { [limit, id] };
            outputs.push(graph.apply("subtract", &operands).unwrap());
        }
        let problem = traced_problem(graph, &variables, &outputs);
        let ends = |values: &Vec<f64>| Interval::new(values[0], values[values.len() - 1]);
        let mut bounds: Vec<_> = values.iter().map(ends).collect();
        // Branching fixes variables.
        for variable in (0..VARIABLES).filter(|_| rng.random_range(0..4) == 0) {
            bounds[variable] = Interval::point(points[variable]);
        }
        let given = bounds.clone();
        let mut propagator = Propagator::new(&problem, 0.0).unwrap();
        propagator.allowed[0].upper = 0.0;
        assert!(propagator.narrow(&problem, &mut bounds, 0..VARIABLES), "{given:?}: {listing}");
        narrowed += usize::from(bounds != given);

        let all: Vec<_> = outputs.iter().copied().chain(nodes.iter().map(|node| node.0)).collect();
        let results = entries(&traced_problem(graph, &variables, &all), Order::Values, &points);
        for (point, results) in points.chunks(VARIABLES).zip(results.chunks(all.len())) {
            let (limited, inner) = results.split_at(outputs.len());
            let is_feasible = contains(&given, point)
                && limited.iter().all(|&value| value <= -1e-9)
                && inner.iter().copied().all(is_moderate);
            assert!(
                !is_feasible || contains(&bounds, point),
                "{given:?} became {bounds:?}, without {point:?}: {listing}"
            );
        }
    }
    assert!(narrowed > trials / 3, "only {narrowed} boxes were narrowed");
}

/// The bounds of `x`, `y` and the integer `k` that these constraints leave, if any.
fn narrowed(constraints: &str, tolerance: f64) -> Option<[[f64; 2]; 3]> {
    let text = format!(
        "minimize = 'x'\nconstraints = [{constraints}]\nparameters = {{ w = 2 }}\n[variables]\n\
         x = [-inf, inf]\ny = [0, 10]\nk = {{ bounds = [0, 9], integer = true }}"
    );
    let problem = Problem::parse(&text).unwrap();
    let mut bounds = [Interval::ALL, Interval::new(0.0, 10.0), Interval::new(0.0, 9.0)];
    let is_possible = Propagator::new(&problem, tolerance)?.narrow(&problem, &mut bounds, 0..3);
    is_possible.then(|| bounds.map(|bound| [bound.lower, bound.upper]))
}

#[test]
fn bounds_pass_from_one_constraint_to_the_next() {
    let found = narrowed("'w * k <= y + 1', 'y <= x', 'x^2 <= 16'", 0.0);
    assert_eq!(found, Some([[0.0, 4.0], [0.0, 4.0], [0.0, 2.0]]));
}

#[test]
fn an_equality_keeps_its_tolerance() {
    assert_eq!(
        narrowed("'x == 3', 'w * k == 5'", 1.0),
        Some([[2.0, 4.0], [0.0, 10.0], [2.0, 3.0]])
    );
    assert_eq!(narrowed("'w * k == 5'", 0.5), None);
}

#[test]
fn rounding_costs_no_integer_that_meets_its_limit_exactly() {
    for (hundredths, k) in (1..60).flat_map(|hundredths| (0..10).map(move |k| (hundredths, k))) {
        let factor = f64::from(hundredths) / 100.0;
        let total = factor * f64::from(k) + 0.7;
        let found = narrowed(&format!("'{factor} * k + 0.7 == {total}'"), 0.0);
        assert_eq!(found.map(|bounds| bounds[2]), Some([f64::from(k); 2]), "{factor} * {k}");
    }
}
