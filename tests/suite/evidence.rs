//! What `auto` says of its result is true, on problems that invite a wrong claim.

use epsade::{Problem, Solution, Solver, Stop, Variable};

use crate::support::Folder;

fn solve(text: &str, seed: u64) -> Solution {
    Solver::new().seed(seed).solve(&Problem::parse(text).unwrap()).unwrap()
}

fn of_function(bounds: &[[f64; 2]], objective: fn(&[f64]) -> f64) -> Problem {
    let variables = (0..).zip(bounds);
    let builder = variables.fold(Problem::builder(), |builder, (number, &[lower, upper])| {
        builder.variable(format!("x{number}"), Variable::real(lower, upper))
    });
    builder.minimize(objective).build().unwrap()
}

fn assert_says(solution: &Solution, stop: Stop, words: &str) {
    let explanation = solution.explanation();
    assert!(solution.stop == stop && explanation.contains(words), "{explanation}: {solution:?}");
}

#[test]
fn a_pole_in_the_box_is_named_soon_and_a_cusp_or_a_narrow_well_is_none() {
    for objective in
        ["1 / x + y^2", "1 / (x - 0.3) + y", "ln(abs(x - 0.3)) + y^2", "tan(3 * x) + y"]
    {
        let text = format!("minimize = '{objective}'\nvariables = {{ x = [-1, 1], y = [-1, 1] }}");
        assert_says(&solve(&text, 1), Stop::Unbounded, "pole");
    }
    let called =
        Solver::new().solve(&of_function(&[[-1.0, 2.0]], |x| -1.0 / (x[0] * x[0]))).unwrap();
    assert_says(&called, Stop::Unbounded, "pole");
    assert!(called.evaluations < 5000, "{called:?}");
    for objective in ["sqrt(abs(x - 0.3))", "-1 / ((x - 0.3)^2 + 1e-12)", "-exp(300 * x)"] {
        let text = format!("minimize = '{objective}'\nvariables = {{ x = [-1, 1] }}");
        assert_eq!(solve(&text, 1).stop, Stop::Converged, "{objective}");
    }
}

#[test]
fn a_constant_or_infinite_objective_is_named_soon() {
    let flat = Solver::new().solve(&of_function(&[[0.0, 5.0]; 2], |_| 1.5)).unwrap();
    assert_says(&flat, Stop::Converged, "the same value");
    assert!(flat.evaluations < 5000);

    let text = "minimize = '0'\nconstraints = ['x^2 + y^2 == 1', 'x >= 0.9']\nvariables = { x = [-2, 2], y = [-2, 2] }";
    let feasible = solve(text, 1);
    assert_says(&feasible, Stop::Converged, "constant");
    assert!(feasible.evaluations < 500 && feasible.equalities[0].abs() < 1e-14, "{feasible:?}");

    let folder = Folder::new();
    folder.write("p.toml", "minimize = 'exp(800 * x)'\nvariables = { x = [1, 2] }");
    let outcome = folder.run("solve p.toml");
    assert!(outcome.code == 3 && outcome.out.contains("infinite at all"), "{outcome:?}");
}

#[test]
fn a_step_on_a_bound_is_found() {
    let text = "maximize = 'floor(x / 0.25) + ceil(-y) - z^2'\nvariables = { x = [0, 7], y = [-3.5, 1], z = [-1, 1] }";
    assert!((solve(text, 1).objective.unwrap() - 32.0).abs() < 1e-9);
}

#[test]
fn rounded_values_are_noticed_and_cost_few_further_calls() {
    fn area<const DIGITS: usize>(x: &[f64]) -> f64 {
        let exact = x[0] * x[0] + 2.0 / x[0] + (x[1] - x[0]).powi(2);
        format!("{exact:.*e}", DIGITS - 1).parse().unwrap()
    }
    let run = |objective| Solver::new().solve(&of_function(&[[0.2, 4.0]; 2], objective)).unwrap();
    let exact = run(area::<17>);
    assert!(!exact.explanation().contains("noisy"));
    for (objective, error) in
        [(area::<4> as fn(&[f64]) -> f64, 0.1), (area::<6>, 0.01), (area::<9>, 1e-3)]
    {
        let rounded = run(objective);
        assert!(rounded.explanation().contains("digits of the objective"), "{rounded:?}");
        assert!((rounded.x[0] - 1.0).abs() < error, "{rounded:?}");
        assert!(rounded.evaluations < 4 * exact.evaluations, "{rounded:?} {exact:?}");
    }
    let local =
        Solver::new().set("effort", "local").solve(&of_function(&[[0.2, 4.0]; 2], area::<6>));
    assert!((local.unwrap().x[0] - 1.0).abs() < 0.01);
}

#[test]
fn opposite_inequalities_that_no_number_meets_are_an_equality() {
    // Near the optimum the sum has a coarser last bit than the constant.
    let text = "minimize = '(x - 30)^2 + (y - 31)^2'\nconstraints = ['x - y <= 0.1', 'x - y >= 0.1']\nvariables = { x = [0, 50], y = [0, 50] }";
    let solution = solve(text, 1);
    assert_says(&solution, Stop::Converged, "opposite inequalities");
    assert!(solution.feasible && (solution.objective.unwrap() - 0.605).abs() < 1e-9);
}

#[test]
fn an_equality_of_integers_is_met_exactly() {
    // Within the band, n could be 999.
    let text = "maximize = 'n'\nconstraints = ['(1 / n + 1 / m - 1 / 12) / 100 == 0']\nvariables = { n = { bounds = [1, 999], integer = true }, m = { bounds = [1, 999], integer = true } }";
    assert_eq!(solve(text, 1).x, [156.0, 13.0]);
}

#[test]
fn integers_that_a_product_holds_to_a_list_reach_the_best_choice() {
    let text = "minimize = '3 * n[1] + 2 * n[2] + 2.5 * n[3]'
        constraints = ['(n[i] - 1) * (n[i] - 4) * (n[i] - 6) * (n[i] - 11) * (n[i] - 19) == 0 for i in 1..3', 's == n[1] * n[2] + n[2] * n[3]', 's >= 100']
        variables = { n = { bounds = [1, 20], integer = true, size = 3 }, s = [0, 900] }";
    let stock = [1.0, 4.0, 6.0, 11.0, 19.0];
    let choices = (0..125).map(|k| [stock[k % 5], stock[k / 5 % 5], stock[k / 25]]);
    let costs = choices
        .filter(|[a, b, c]| a * b + b * c >= 100.0)
        .map(|[a, b, c]| 3.0 * a + 2.0 * b + 2.5 * c);
    let best = costs.fold(f64::INFINITY, f64::min);
    for seed in 1..6 {
        assert_eq!(solve(text, seed).objective, Some(best));
    }
}

#[test]
fn a_run_with_no_new_point_left_ends() {
    let problem = Problem::builder()
        .variable("n", Variable::integer(0.0, 4.0))
        .variable("x", Variable::real(0.3, 0.1 + 0.2))
        .minimize(|x| x[0] + x[1]);
    let solution = Solver::new().target(0.0).max_evals(500).solve(&problem.build().unwrap());
    assert_says(&solution.unwrap(), Stop::Stalled, "no point that it has not tried");
}
