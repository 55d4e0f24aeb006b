//! Each of `auto`'s strategies, on a problem that needs it.

use crate::support::{Folder, json_lines};

struct Run {
    log: String,
    objective: f64,
    explanation: String,
    evaluations: u64,
}

fn solved(text: &str, flags: &str) -> Run {
    let folder = Folder::new();
    folder.write("p.toml", text);
    let outcome = folder.run(&format!("solve p.toml --json --verbose {flags}"));
    let result = json_lines(&outcome.out).remove(0);
    assert_eq!(result["stop"], "converged", "{text}: {result}");
    Run {
        log: outcome.error,
        objective: result["objective"].as_f64().unwrap(),
        explanation: result["explanation"].as_str().unwrap().into(),
        evaluations: result["evaluations"].as_u64().unwrap(),
    }
}

fn in_box(objective: &str, constraints: &str, bounds: &str) -> String {
    format!(
        "minimize = '{objective}'\nconstraints = [{constraints}]\nvariables = {{ x = {bounds}, y = {bounds} }}"
    )
}

#[test]
fn a_convex_problem_needs_two_searches() {
    for (objective, constraints, bounds) in [
        ("(x - 1)^4 + exp(x + y) - 3 * y", "'x^2 + y^2 <= 4'", "[-5, 5]"),
        ("2 * x^2 - 2 * x * y + y^2 - x", "'x + y == 1'", "[-5, 5]"),
        ("x^3 + 2 / (x + y) - ln(y) - sqrt(x)", "", "[0.1, 5]"),
        ("x * (x + y)", "'x^2 * y >= 3'", "[0.1, 5]"),
        ("-x * y", "'x + 2 * y^1.5 <= 3', 'x == 2 * y^2'", "[0.1, 5]"),
    ] {
        let run = solved(&in_box(objective, constraints, bounds), "");
        assert!(run.explanation.contains("is convex") && run.evaluations < 150, "{objective}");
    }
}

#[test]
fn what_only_looks_convex_is_surveyed() {
    for (objective, constraints, bounds) in [
        ("x^3 + y^2", "", "[-5, 5]"),
        ("(x^2 - 1)^2 + y^2", "", "[-5, 5]"),
        ("x^2 + 3 * x * y + y^2", "", "[-5, 5]"),
        ("x^2 + 2 * y^2", "'x^2 + y^2 >= 1'", "[-5, 5]"),
        ("x + y", "'x^2 + y^2 == 1'", "[-5, 5]"),
        ("-exp(x) + y^2", "", "[-5, 5]"),
        ("x * y", "'x + y >= 3'", "[0.1, 5]"),
        ("x * y - x - y", "", "[0.1, 5]"),
        ("-(x^2 + y^2)", "'x + y <= 3'", "[0.1, 5]"),
    ] {
        let run = solved(&in_box(objective, constraints, bounds), "");
        assert!(run.explanation.contains("searches from random points"), "{objective}");
    }
}

#[test]
fn convexity_follows_the_sign_of_a_parameter() {
    let text = in_box("p * x^4 + y^2", "", "[-1, 2]") + "\nparameters.p = 1";
    assert!(solved(&text, "").explanation.contains("is convex"));
    let run = solved(&text, "--param p=-1");
    assert!(!run.explanation.contains("is convex") && (run.objective + 16.0).abs() < 1e-9);
}

#[test]
fn a_survey_settles_a_few_optima_without_evolution() {
    let run = solved(&in_box("(x^2 - 1)^2 + 0.1 * x + y^2", "", "[-2, 2]"), "");
    assert!(
        run.explanation.contains("found one worse optimum") && !run.log.contains("best member")
    );
    assert!(run.objective < -0.1);
}

#[test]
fn evolution_takes_over_where_the_best_optimum_is_rare() {
    let rastrigin = "20 + x^2 + y^2 - 10 * (cos(2 * pi * x) + cos(2 * pi * y))";
    let run = solved(&in_box(rastrigin, "", "[-9, 8]"), "");
    assert!(run.log.contains("the best is rare") && run.log.contains("evolution 2 starts"));
    assert!(run.objective < 1e-9);
}

fn integers(objective: &str, constraints: &str, bounds: &str, size: usize) -> String {
    format!(
        "minimize = '{objective}'\nconstraints = [{constraints}]\nvariables.n = {{ bounds = {bounds}, integer = true, size = {size} }}"
    )
}

#[test]
fn a_small_space_is_enumerated() {
    let run = solved(&integers("sin(n[1] * n[2])", "", "[1, 20]", 2), "");
    assert_eq!((run.evaluations, &*run.explanation), (400, "all 400 points were tried"));
}

#[test]
fn intervals_rule_out_most_of_a_large_space() {
    let run = solved(
        &integers("n[1] * n[2] + abs(n[3])", "'n[1] * n[2] * n[3] >= 50'", "[1, 900]", 3),
        "",
    );
    assert!(run.explanation.contains("ruled out by its bounds") && run.evaluations < 500);
    assert_eq!(run.objective, 15.0);
}

#[test]
fn one_tree_of_convex_relaxations_is_a_proof() {
    let objective = "sum(i in 1..8, (n[i] - i / 3)^2)";
    let run = solved(&integers(objective, "'sum(i in 1..8, n[i]) <= 10'", "[0, 30]", 8), "");
    assert!(run.explanation.contains("its relaxations are convex"), "{}", run.explanation);
    assert!((run.objective - 4.0 / 3.0).abs() < 1e-9, "{}", run.objective);
}

#[test]
fn trees_that_are_not_convex_do_not_end_a_run_above_the_optimum() {
    let sign = |place: u8| format!("(2 * n[i + {place}] - 1)");
    let [a, b, c, d] = [0, 1, 2, 3].map(sign);
    let energy =
        format!("sum(i in 1..32, 6 + 2 * ({a} * {c} + {b} * {d}) + 4 * {a} * {b} * {c} * {d})");
    let problem = epsade::Problem::parse(&integers(&energy, "", "[0, 1]", 35)).unwrap();
    // The evidence may never suffice here, and then the budget ends the run.
    for seed in 1..=6 {
        let solution = epsade::Solver::new().seed(seed).solve(&problem).unwrap();
        assert_eq!(solution.objective, Some(64.0), "seed {seed}");
    }
}

#[test]
fn moves_keep_an_equality_among_the_rows_of_a_catalogue() {
    let text = integers(
        "sum(i in 1..14, cos(i * a[n[i]]))",
        "'sum(i in 1..14, n[i]) == 30'",
        "[1, 4]",
        14,
    );
    let run = solved(&(text + "\nparameters.a = [0.3, 1.1, 2, 2.9]"), "--set effort=quick");
    assert!(
        run.log.contains("each single move") && run.explanation.contains("branching was left out")
    );
}

#[test]
fn the_polish_ends_on_an_equality_and_a_poll_confirms_open_bounds() {
    let run = solved(&in_box("abs(x - 3) + y^2", "'x * y == 1'", "[0, inf]"), "");
    assert!(run.log.contains("to polish it") && (run.objective - 1.0 / 9.0).abs() < 1e-7);
}
