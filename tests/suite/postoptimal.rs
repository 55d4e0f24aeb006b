//! Multipliers, sensitivities, definitions and errors, against closed forms and solved neighbours.

use epsade::{Include, Method, Outputs, Problem, Solution, Solver, Sweep, Variable};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::{Folder, json_lines};

fn solve(text: &str) -> Solution {
    Solver::new().solve(&Problem::parse(text).unwrap()).unwrap()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], share: f64) {
    let is_near = |(a, b): (&f64, &f64)| {
        (a.is_nan() && b.is_nan()) || (a - b).abs() <= share * b.abs().max(1e-3)
    };
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn multipliers_have_their_closed_forms() {
    let square = "variables = { x = [-5, 5], y = [-5, 5] }";
    for (model, expected) in [
        ("minimize = 'x + y'\nconstraints = ['x^2 + y^2 <= 2', 'x <= 3']", &[0.5, 0.0][..]),
        ("maximize = 'x * y'\nconstraints = ['x + 2 * y == 4']", &[1.0]),
        ("minimize = 'x^2 + y^2'\nconstraints = ['x + y == 2']", &[-2.0]),
        ("minimize = 'x^2 + y^2'\nconstraints = ['2 <= x + y <= 3']", &[2.0, 0.0]),
        ("maximize = '3 * x + y'\nconstraints = ['1e6 * (x + y) <= 1e6']", &[1e-6]),
        ("minimize = '(x - 1)^2 + y^2'\nconstraints = ['x <= 2']", &[0.0]),
    ] {
        let solution = solve(&format!("{model}\n{square}"));
        assert_near(solution.multipliers(), expected, 1e-6);
    }
}

#[test]
fn sensitivities_match_the_difference_of_two_solved_problems() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    for sense in ["minimize = '", "maximize = '7 - "].repeat(3) {
        let [a, b, c, d] = [(); 4].map(|()| rng.random_range(1.0..2.0));
        let problem = Problem::parse(&format!(
            "{sense}(a * x^2 + exp(y / b) + (z - 4)^2 + w^2)'
             constraints = ['c <= x * y <= 9', 'w + x == b * 3']
             parameters = {{ a = {a}, b = {b}, c = {c}, d = {d} }}
             variables = {{ x = [0.1, 9], y = [0.1, 9], z = [0, 'd^1.5'], w = [-9, 9] }}"
        ))
        .unwrap();
        let solution = Solver::new().solve(&problem).unwrap();
        assert_eq!(solution.sensitivities().count(), 4);
        for ((name, slope), (_, value)) in solution.sensitivities().zip(problem.parameters()) {
            let [above, below] = [1e-4, -1e-4].map(|step| {
                let moved = problem.with_parameter(name, value + step).unwrap();
                Solver::new().solve(&moved).unwrap().objective.unwrap()
            });
            assert_near(&[slope], &[(above - below) / 2e-4], 1e-5);
        }
    }
}

#[test]
fn what_cannot_be_trusted_is_withheld_with_its_reason() {
    let square = "variables = { x = [-5, 5], y = [-5, 5] }";
    for (model, reason) in [
        ("minimize = 'x + y^2'\nconstraints = ['x >= 1', '2 * x >= 2']", "in the same way"),
        ("minimize = '3 * abs(x - 1) + y'\nconstraints = ['y >= x']", "kink"),
        ("minimize = 'x'\nconstraints = ['x >= 6']", "not feasible"),
    ] {
        let solution = solve(&format!("{model}\n{square}"));
        assert!(solution.multipliers().iter().all(|own| own.is_nan()), "{model}");
        assert!(solution.explanation().contains(reason), "{}", solution.explanation());
    }
    let early = Solver::new().method(Method::Eade).max_evals(300);
    let early = early.solve(&Problem::builtin("g07").unwrap()).unwrap();
    assert!(early.multipliers().iter().all(|own| own.is_nan()));

    let counted = solve(
        "minimize = 'sum(i in 1..n, (x - i)^2) + k'\nconstraints = ['x + k >= 5.5']
         parameters = { n = 2 }\nvariables = { x = [0, 9], k = { bounds = [0, 3], integer = true } }",
    );
    assert_near(counted.multipliers(), &[4.0], 1e-6);
    assert!(counted.sensitivities().all(|(_, slope)| slope.is_nan()));
    let words = counted.explanation();
    assert!(
        words.contains("discrete variables fixed") && words.contains("sets a range"),
        "{words}"
    );
}

#[test]
fn a_functions_multipliers_cost_no_call() {
    let calls = std::sync::Arc::new(std::sync::atomic::AtomicU64::new(0));
    let counter = calls.clone();
    let problem = Problem::builder()
        .variables("x", 2, Variable::real(-5.0, 5.0))
        .point_function(Outputs::maximize().inequalities(2), move |x, out| {
            counter.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
            out.copy_from_slice(&[x[0] + x[1], x[0] * x[0] + x[1] * x[1] - 2.0, x[0] - 3.0]);
        })
        .build()
        .unwrap();
    let solution = Solver::new().solve(&problem).unwrap();
    assert_near(solution.multipliers(), &[0.5, 0.0], 1e-4);
    assert_eq!(calls.load(std::sync::atomic::Ordering::Relaxed), solution.evaluations);
    let asked = Solver::new().include(Include::Multipliers).solve(&problem).unwrap();
    assert_near(asked.multipliers(), &[0.5, 0.0], 1e-6);
}

/// Its least-squares line is 1.4 + 0.8 t, with s² = 1.2.
fn line(objective: &str, variables: &str) -> Solution {
    solve(&format!(
        "{objective}\nparameters = {{ t = [0, 1, 2, 3, 4], y = [1, 3, 2, 5, 4] }}\nvariables = {{ {variables} }}"
    ))
}

#[test]
fn errors_are_those_of_linear_regression_however_the_sum_is_written() {
    let sum = "sum(i in 1..5, (a + b * t[i] - y[i])^2)";
    let both = "a = [-9, 9], b = [-9, 9]";
    for objective in [
        format!("minimize = '{sum}'"),
        format!("minimize = 'sqrt({sum} / 5)'"),
        format!("maximize = '3 - 0.5 * {sum}'"),
    ] {
        let solution = line(&objective, both);
        assert_near(solution.covariance(), &[0.72, -0.24, -0.24, 0.12], 1e-9);
        assert_eq!(solution.points(), Some(5));
    }

    let bounded = line(&format!("minimize = '{sum}'"), "a = [-9, 9], b = [-9, 0.5]");
    assert_near(bounded.stderr(), &[0.3f64.sqrt(), f64::NAN], 1e-9);
    assert!(bounded.explanation().contains("on a bound, so without an error: `b`"));

    let twice = "minimize = 'sum(i in 1..5, (a + c + b * t[i] - y[i])^2)'";
    let loose = line(twice, &format!("{both}, c = [-9, 9]"));
    assert_near(loose.stderr(), &[f64::NAN, 0.12f64.sqrt(), f64::NAN], 1e-9);
    assert!(loose.explanation().contains("not determined by the data"));
    let tied = line(&format!("{twice}\nconstraints = ['a == c']"), &format!("{both}, c = [-9, 9]"));
    assert_near(tied.stderr(), &[0.18f64.sqrt(), 0.12f64.sqrt(), 0.18f64.sqrt()], 1e-9);
}

#[test]
fn a_sweep_stores_what_is_included_and_resumes_with_it() {
    let folder = Folder::new();
    folder.write(
        "p.toml",
        "minimize = 'area'\nparameters = { least = 1 }\nvariables = { x = [0, 9] }
         definitions = { area = 'x^2' }\nconstraints = { size = 'x >= least' }",
    );
    let command =
        "sweep p.toml --grid least=1,2,10 --include sensitivities,definitions,multipliers";
    for file in ["rows.csv", "rows.jsonl"] {
        folder.ok(&format!("{command} --out {file}"));
        let whole = folder.read(file);
        folder.write(file, &whole[..whole.len() * 3 / 4]);
        folder.ok(&format!("{command} --out {file} --resume"));
        assert_eq!(folder.read(file), whole);
        let other = folder.run(&format!("sweep p.toml --grid least=1,2,10 --out {file} --resume"));
        assert!(other.code == 2 && other.error.contains("include"), "{other:?}");
    }
    let rows = json_lines(&folder.read("rows.jsonl"));
    let numbers = ["value.area", "multiplier.size", "sensitivity.least"];
    assert_near(&numbers.map(|name| rows[1][name].as_f64().unwrap()), &[4.0; 3], 1e-9);
    assert!(rows[2]["multiplier.size"].is_null());
    assert!(rows[2]["remarks"].as_str().unwrap().contains("not feasible"));

    let sweep = Sweep::new().problem(Problem::load(folder.path("p.toml")).unwrap());
    let rows = sweep.include(Include::Definitions).rows().unwrap();
    assert_eq!(
        rows[0].included().collect::<Vec<_>>(),
        [("value.area", rows[0].solution().objective.unwrap())]
    );
}
