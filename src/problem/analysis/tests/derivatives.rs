//! First derivatives against differences of values, and second ones against differences of those.

use std::f64::consts::FRAC_PI_2;

use super::*;

/// As a fraction of the distance over which a function changes much.
const STEP: f64 = 1e-4;
/// Of the objective and the constraints in the Lagrangian.
const WEIGHTS: [f64; 3] = [1.0, -1.7, 2.0];

fn lagrangian(problem: &Problem, x: &[f64]) -> f64 {
    let values = entries(problem, Order::Values, x);
    values.iter().zip(WEIGHTS).map(|(value, weight)| value * weight).sum()
}

fn gradient(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let jacobian = &problem.derivatives(Order::First).unwrap().jacobian;
    let entries = entries(problem, Order::First, x);
    let mut gradient = vec![0.0; x.len()];
    for row in 0..problem.value_count() {
        for (variable, entry) in jacobian.entries(row, &entries) {
            gradient[variable] += WEIGHTS[row] * entry;
        }
    }
    gradient
}

fn hessian(problem: &Problem, x: &[f64]) -> Vec<Vec<f64>> {
    let derivatives = problem.derivatives(Order::Second).unwrap();
    let inputs = [x, &WEIGHTS[..problem.value_count()]].concat();
    let entries = entries(problem, Order::Second, &inputs);
    let (jacobian, triangle) = entries.split_at(derivatives.jacobian.variables.len());
    assert_eq!(jacobian, super::entries(problem, Order::First, x));
    let mut hessian = vec![vec![0.0; x.len()]; x.len()];
    for (pair, &entry) in derivatives.hessian.iter().zip(triangle) {
        let [i, j] = pair.map(|variable| variable as usize);
        hessian[i][j] += entry;
        hessian[j][i] = hessian[i][j];
    }
    hessian
}

/// A central difference, and a bound on its error.
fn difference(function: impl Fn(f64) -> f64, x: f64, step: f64) -> (f64, f64) {
    let quotient = |step: f64| {
        let [below, above] = [x - step, x + step];
        (function(above) - function(below)) / (above - below)
    };
    let fine = quotient(step);
    let truncation = (quotient(2.0 * step) - fine).abs();
    let rounding = 16.0 * f64::EPSILON * function(x).abs() / step;
    (fine, truncation + rounding + 1e-6 * fine.abs())
}

/// `scales` are the distances over which the formulas change much. `noise` allows for terms that
/// cancel.
fn assert_matches_differences(
    problem: &Problem,
    x: &[f64],
    scales: &[f64],
    noise: f64,
    label: &str,
) {
    let first = gradient(problem, x);
    let second = hessian(problem, x);
    for j in 0..x.len() {
        let assert_is_slope = |exact: f64, function: &dyn Fn(&[f64]) -> f64, name: String| {
            let along = |value: f64| function(&[&x[..j], &[value], &x[j + 1..]].concat());
            let (estimate, error) = difference(along, x[j], STEP * scales[j]);
            assert!(
                error.is_finite() && (exact - estimate).abs() <= error + noise,
                "{label} at {x:?}: {name} is {exact:e}, and by differences {estimate:e}"
            );
        };
        assert_is_slope(first[j], &|x| lagrangian(problem, x), format!("gradient[{j}]"));
        for i in 0..x.len() {
            let name = format!("hessian[{i}][{j}]");
            assert_is_slope(second[i][j], &|x| gradient(problem, x)[i], name);
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum TestedOperand {
    Variable(u32),
    Constant(f64),
    Parameter(f64),
}

/// One operation as the objective.
fn operation(name: &str, operands: &[TestedOperand]) -> Problem {
    let mut graph = TracedGraph::default();
    let mut count = 0;
    let node = |operand: &TestedOperand| match *operand {
        TestedOperand::Variable(index) => {
            count = count.max(index as usize + 1);
            graph.variable(index).unwrap()
        }
        TestedOperand::Constant(value) => graph.number(value).unwrap(),
        TestedOperand::Parameter(value) => graph.parameter("p".into(), value).unwrap(),
    };
    let operands: Vec<_> = operands.iter().map(node).collect();
    let objective = graph.apply(name, &operands).unwrap();
    traced_problem(&mut graph, &vec![Variable::real(0.0, 1.0); count], &[objective])
}

const X: TestedOperand = TestedOperand::Variable(0);
const Y: TestedOperand = TestedOperand::Variable(1);

fn problem(objective: &str) -> Problem {
    let text = format!(
        "minimize = '{objective}'\nconstraints = ['x * y^3 <= z', 'x + w * y == 1']\n\
         variables = {{ x = [0, 1], y = [0, 1], z = [0, 1] }}\nparameters = {{ w = 1.5 }}"
    );
    Problem::parse(&text).unwrap()
}

/// Points close to poles, kinks, overflow and the ends of the domain, each with its scale.
fn edges(function: Unary) -> Vec<(f64, f64)> {
    use Unary::*;
    let mirrored = |points: &[(f64, f64)]| {
        points.iter().flat_map(|&(x, scale)| [(x, scale), (-x, scale)]).collect()
    };
    match function {
        Neg | Abs | Cbrt => mirrored(&[(1e-100, 1e-100), (1e100, 1e100)]),
        Sqrt | Ln | Log2 | Log10 => vec![(1e-100, 1e-100), (1.0, 1.0), (1e100, 1e100)],
        Floor | Ceil => mirrored(&[(1e-6, 1e-6), (1.0 - 1e-6, 1e-6)]),
        Round => mirrored(&[(0.0, 1.0), (0.5 - 1e-6, 1e-6), (0.5 + 1e-6, 1e-6)]),
        Sin | Cos => mirrored(&[(0.0, 1.0), (FRAC_PI_2, 1.0), (1e6, 1.0)]),
        Tan => mirrored(&[(0.0, 1.0), (FRAC_PI_2 - 1e-6, 1e-6), (FRAC_PI_2 + 1e-6, 1e-6)]),
        Exp | Expm1 | Sinh | Cosh => mirrored(&[(0.0, 1.0), (50.0, 1.0), (700.0, 1.0)]),
        Tanh | Erf | Erfc => mirrored(&[(0.0, 1.0), (5.0, 1.0), (800.0, 1.0), (1e200, 1e200)]),
        Asin | Acos | Atanh => mirrored(&[(0.0, 1.0), (1.0 - 1e-6, 1e-6)]),
        Atan | Asinh => mirrored(&[(0.0, 1.0), (1e4, 1e4), (1e50, 1e50)]),
        Log1p => vec![(-1.0 + 1e-6, 1e-6), (0.0, 1.0), (1e50, 1e50)],
        LnGamma | Digamma | Trigamma => vec![(1e-6, 1e-6), (11.99, 1.0), (12.01, 1.0), (1e4, 1e4)],
        Acosh => vec![(1.0 + 1e-6, 1e-6), (1e50, 1e50)],
    }
}

#[test]
fn every_unary_function_matches_differences_up_to_the_edges_of_its_domain() {
    let rng = &mut seeded(1);
    for (name, function) in UNARY {
        let problem = operation(name, &[X]);
        let inside = std::iter::repeat_with(|| (rng.random_range(-3.0..3.0), 0.1))
            .filter(|&(x, _)| function.of(x).is_finite());
        for (x, scale) in inside.take(20).chain(edges(function)) {
            assert_matches_differences(&problem, &[x], &[scale], 0.0, name);
        }
    }
}

#[test]
fn an_infinite_derivative_at_the_edge_of_a_domain_has_its_sign() {
    let infinity = f64::INFINITY;
    for (name, x, first, second) in [
        ("sqrt", 0.0, infinity, -infinity),
        ("log", 0.0, infinity, -infinity),
        ("arcsin", 1.0, infinity, infinity),
        ("arcsin", -1.0, infinity, -infinity),
        ("arccos", 1.0, -infinity, -infinity),
        ("arccos", -1.0, -infinity, infinity),
        ("arccosh", 1.0, infinity, -infinity),
        ("arctanh", -1.0, infinity, -infinity),
    ] {
        let problem = operation(name, &[X]);
        assert_eq!(gradient(&problem, &[x]), [first], "{name}({x})");
        assert_eq!(hessian(&problem, &[x]), [[second]], "{name}({x})");
    }
}

#[test]
fn an_infinite_slope_that_is_multiplied_by_zero_leaves_the_derivative_finite() {
    for formula in
        ["sqrt(max(x - 1, 0))", "min(0, 1 - x)^2 + sqrt(-min(0, 1 - x))", "1 / (1 + exp(2000 * x))"]
    {
        let text = format!("minimize = '3 * x + {formula}'\nvariables = {{ x = [0, 1] }}");
        let problem = Problem::parse(&text).unwrap();
        assert_eq!(gradient(&problem, &[0.5]), [3.0 * WEIGHTS[0]], "{formula}");
    }
}

#[test]
fn every_binary_function_matches_differences_in_each_quadrant() {
    let rng = &mut seeded(2);
    for (name, function) in BINARY {
        let of_both = operation(name, &[X, Y]);
        let of_one_twice = operation(name, &[X, X]);
        for signs in [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].repeat(4) {
            let [x, y] = signs.map(|sign| sign * rng.random_range(0.1..3.0));
            if function.of(x, y).is_nan() {
                continue;
            }
            assert_matches_differences(&of_both, &[x, y], &[0.1; 2], 1e-9, name);
            if !function.of(x, x).is_nan() {
                assert_matches_differences(&of_one_twice, &[x], &[0.1], 1e-9, name);
            }
            for held in [TestedOperand::Constant, TestedOperand::Parameter] {
                let of_first = operation(name, &[X, held(y)]);
                let of_second = operation(name, &[held(x), X]);
                assert_matches_differences(&of_first, &[x], &[0.1], 1e-9, name);
                assert_matches_differences(&of_second, &[y], &[0.1], 1e-9, name);
            }
        }
    }
}

#[test]
fn binary_functions_match_differences_on_the_axes_and_at_extreme_sizes() {
    for (name, point, scales) in [
        ("arctan2", [0.0, 2.0], [1.0, 1.0]),
        ("arctan2", [2.0, 0.0], [1.0, 1.0]),
        ("arctan2", [-2.0, 0.0], [1.0, 1.0]),
        ("arctan2", [1e-6, -2.0], [1e-6, 1.0]),
        ("arctan2", [1e-50, -3e-50], [1e-50, 1e-50]),
        ("arctan2", [-1e50, 3e50], [1e50, 1e50]),
        ("divide", [0.0, 2.0], [1.0, 1.0]),
        ("divide", [3.0, -1e-50], [1.0, 1e-50]),
        ("hypot", [0.0, 2.0], [1.0, 1.0]),
        ("hypot", [3e200, -1e200], [1e200, 1e200]),
        ("logaddexp", [1.0, 1.0], [1.0, 1.0]),
        ("logaddexp", [900.0, -900.0], [1.0, 1.0]),
        ("xlogy", [0.0, 2.0], [1.0, 1.0]),
        ("multiply", [0.0, 0.0], [1.0, 1.0]),
        ("power", [1e-50, 0.5], [1e-50, 0.01]),
        ("power", [1e50, -1.5], [1e50, 0.01]),
        ("power", [1.0, 300.0], [0.01, 1.0]),
        ("power", [2.0, 0.0], [1.0, 1.0]),
        ("power", [2.0, 1.0], [1.0, 1.0]),
        ("fmod", [0.0, 2.0], [1.0, 1.0]),
        ("fmod", [-1000.5, 1.0], [1.0, 1e-3]),
    ] {
        assert_matches_differences(&operation(name, &[X, Y]), &point, &scales, 0.0, name);
    }
}

/// Asserts the derivatives of a power at one base, however its exponent is given.
fn assert_whole_power(exponent: f64, base: f64) {
    for held in [TestedOperand::Constant(exponent), TestedOperand::Parameter(exponent)] {
        let problem = operation("power", &[X, held]);
        assert_matches_differences(&problem, &[base], &[1.0], 1e-12, &format!("x^{held:?}"));
    }
}

#[test]
fn whole_powers_of_negative_bases_match_differences() {
    // Past 16 a constant exponent is no longer multiplied out.
    for exponent in -19..=19 {
        assert_whole_power(f64::from(exponent), -1.3);
    }
}

#[test]
fn fractional_powers_of_zero_have_their_one_sided_derivatives() {
    let infinity = f64::INFINITY;
    for (exponent, first, second) in
        [(0.5, infinity, -infinity), (1.5, 0.0, infinity), (2.5, 0.0, 0.0)]
    {
        for held in [TestedOperand::Constant(exponent), TestedOperand::Parameter(exponent)] {
            let problem = operation("power", &[X, held]);
            assert_eq!(gradient(&problem, &[0.0]), [first], "{held:?}");
            assert_eq!(hessian(&problem, &[0.0]), [[second]], "{held:?}");
        }
    }
    let problem = operation("power", &[X, Y]);
    assert_eq!(gradient(&problem, &[0.0, 2.5]), [0.0, 0.0]);
    assert_eq!(hessian(&problem, &[0.0, 2.5]), [[0.0, 0.0], [0.0, 0.0]]);
}

#[test]
fn whole_powers_of_zero_have_finite_derivatives() {
    for exponent in 0..=19 {
        assert_whole_power(f64::from(exponent), 0.0);
    }
    let problem_of_both = operation("power", &[X, Y]);
    for (exponent, first, second) in [(0.0, 0.0, 0.0), (1.0, 1.0, 0.0), (2.0, 0.0, 2.0)] {
        assert_eq!(gradient(&problem_of_both, &[0.0, exponent])[0], first);
        assert_eq!(hessian(&problem_of_both, &[0.0, exponent])[0][0], second);
    }
    // So long a sum stays a loop, with the exponents as data.
    let series = "sum(i in 0..299, y * x^i)";
    assert_matches_differences(&problem(series), &[0.0, 0.7, 0.55], &[0.1; 3], 1e-9, series);
}

#[test]
fn a_kink_has_the_derivative_of_one_side() {
    for name in ["minimum", "maximum"] {
        assert_eq!(gradient(&operation(name, &[X, Y]), &[0.5, 0.5]), [1.0, 0.0]);
    }
    assert_eq!(gradient(&operation("absolute", &[X]), &[0.0]), [1.0]);
}

#[test]
fn formulas_with_choices_and_folds_match_differences() {
    let rng = &mut seeded(3);
    let unary =
        "sin cos tan asin acos atan sinh cosh tanh exp ln log2 log10 sqrt abs floor".split(' ');
    let others = [
        "x / (y + z) - x / x + (x - y)^5 + x^w + (x + z)^(y * z) + atan2(x * y, z)",
        "min(x, y * z)^2 + max(x * x, y, z) * x",
        "if(x < 0.9, x * y, sqrt(-x * z)) * z",
        "min(i in 1..9, (x - i / 9)^2 + y * z * i) * max(i in 1..9, sin(i * x + y) * z)",
        "prod(i in 1..9, x + y * z / i)",
        "sum(i in 1..300, (sin(i) - x * exp(-y * i / 300) - z)^2 + x) * y",
        "sum(i in 1..250, x * i / 250 * sum(j in 1..210, cos(y * j + z) / 210))^2",
    ];
    let of_unary = unary.map(|name| format!("{name}(x * y + z / 4) * y"));
    for formula in of_unary.chain(others.map(String::from)) {
        let problem = problem(&formula);
        for _ in 0..3 {
            let x = [(); 3].map(|()| rng.random_range(0.1..0.8));
            assert_matches_differences(&problem, &x, &[0.01; 3], 1e-7, &formula);
        }
        assert_eq!(problem.derivatives(Order::Second).unwrap().is_linear, [false, false, true]);
    }
}

#[test]
fn only_sums_have_derivatives_as_loops() {
    for fold in ["min", "max", "prod"] {
        let problem = problem(&format!("{fold}(i in 1..300, (x - sin(i))^2)"));
        assert!(problem.derivatives(Order::First).is_none(), "{fold}");
    }
}

#[test]
fn random_graphs_with_shared_nodes_match_differences() {
    use Unary::{Atan, Cos, Exp, Ln, Sin, Sqrt, Tanh};
    let rng = &mut seeded(4);
    let mut unary = UNARY.to_vec();
    unary.retain(|entry| matches!(entry.1, Sin | Cos | Exp | Ln | Sqrt | Tanh | Atan));
    let mut binary = BINARY.to_vec();
    binary.retain(|entry| entry.1 != Binary::Fmod);
    for _ in 0..200 {
        let x = [(); 3].map(|()| rng.random_range(0.2..2.0));
        let mut random = RandomGraph::new(&x, &[2.0]);
        for _ in 0..15 {
            // Positive values of a moderate size stay clear of every pole.
            random.grow(rng, &unary, &binary, |value| (0.05..20.0).contains(&value));
        }
        let outputs: Vec<_> = random.nodes.iter().rev().take(3).map(|node| node.0).collect();
        let problem =
            traced_problem(&mut random.graph, &vec![Variable::real(0.0, 2.0); 3], &outputs);
        assert_matches_differences(&problem, &x, &[0.1; 3], 1e-7, &random.listing);
    }
}

#[test]
fn only_a_sum_of_squares_has_a_gauss_newton_matrix() {
    for other in ["x^2 - y^2", "x^2 + y", "-(x - y)^2", "x^2 * y^2"] {
        assert!(problem(other).derivatives(Order::GaussNewton).is_none(), "{other}");
    }
    let fit = problem("sum(i in 1..200, w * (i - x^2)^2) / 200");
    let found = entries(&fit, Order::GaussNewton, &[0.5, 0.0, 0.0]);
    assert!((found.last().unwrap() - 2.0 * 1.5).abs() < 1e-12);
}
