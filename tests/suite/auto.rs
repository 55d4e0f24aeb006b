//! The default method.

use epsade::{Problem, Solution, Solver, Stop, Sweep, Target};

use crate::support::{Folder, builtin, numbers, project};

fn solutions(sweep: Sweep) -> Vec<Solution> {
    sweep.rows().unwrap().iter().map(|row| row.solution().clone()).collect()
}

fn solve(text: &str) -> Solution {
    Solver::new().solve(&Problem::parse(text).unwrap()).unwrap()
}

#[test]
fn solves_cec2006_in_few_evaluations() {
    let names = Problem::builtin_names().take(24).filter(|name| !["g20", "g22"].contains(name));
    let runs = solutions(
        names
            .map(builtin)
            .fold(Sweep::new(), Sweep::problem)
            .runs(25)
            .max_evals(500_000)
            .target(Target::Known),
    );
    assert!(runs.iter().filter(|run| run.stop == Stop::Target && run.feasible).count() >= 548);
    let cost = |runs: &[Solution]| {
        (runs.iter().map(|run| run.evaluations as f64).sum::<f64>() / 25.0).ln()
    };
    assert!((runs.chunks(25).map(cost).sum::<f64>() / 22.0).exp() < 1500.0);
}

#[test]
fn solves_rades_problems_in_30_of_30_runs() {
    let runs = solutions(
        Problem::builtin_names().skip(24).map(builtin).fold(Sweep::new(), Sweep::problem).runs(30),
    );
    assert_eq!(runs.iter().filter(|run| run.evaluations_to_target.is_some()).count(), 180);
}

#[test]
fn every_case_gives_its_answer() {
    let expected: serde_json::Map<_, _> =
        serde_json::from_slice(&std::fs::read(project("tests/cases/expected.json")).unwrap())
            .unwrap();
    assert_eq!(expected.len(), 13);
    for (name, case) in expected {
        let folder = Folder::new();
        let path = format!("tests/cases/{name}.toml");
        folder.copy(&path);
        for method in ["auto", "eade"] {
            assert_eq!(
                folder.run(&format!("solve {name}.toml --method {method}")).code,
                case["exit"][0],
                "{name}"
            );
            let Ok(problem) = Problem::load(project(&path)) else { continue };
            for run in
                solutions(Sweep::new().problem(problem).method(method.parse().unwrap()).runs(30))
            {
                assert_eq!(run.feasible, case["exit"][0] == 0, "{run:?}");
                if let Some(objective) = case["objective"].as_f64() {
                    assert!(
                        (run.objective.unwrap() - objective).abs()
                            <= case["within"].as_f64().unwrap(),
                        "{run:?}"
                    );
                }
                if let Some(within) = case["x_within"].as_f64() {
                    assert!(
                        run.x
                            .iter()
                            .zip(numbers(&case["x"]))
                            .all(|(x, wanted)| (x - wanted).abs() <= within),
                        "{run:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn converges_whatever_the_objectives_offset_and_scale() {
    for (scale, offset) in [(1.0, 0.0), (1e-12, 0.0), (1e12, 0.0), (1.0, 1e6), (1e-3, -100.0)] {
        let solution = solve(&format!(
            "minimize = '{scale:e} * (100 * (y - x^2)^2 + (1 - x)^2) + {offset}'\n[variables]\nx = [-5, 5]\ny = [-5, 5]"
        ));
        assert!(
            solution.stop == Stop::Converged && (solution.x[0] - 1.0).abs() < 1e-4,
            "{solution:?}"
        );
    }
}

#[test]
fn goes_on_while_a_target_is_unmet() {
    let solution = Solver::new().target(-2.0).max_evals(150_000).solve(&builtin("g12")).unwrap();
    assert_eq!((solution.stop, solution.evaluations), (Stop::MaxEvals, 150_000));
}

#[test]
fn ends_exactly_on_a_bound_despite_redundant_constraints_and_nan() {
    let solution = solve(
        "minimize = 'x + sqrt(y) + (z - 0.3)^2'\nconstraints = ['x + z == 0.5', '2 * x + 2 * z == 1', 'z + x == 0.5', '0 * x <= 0', 'y >= 0.25']\n\
         [variables]\nx = [0.1, 3]\ny = [-1, 1]\nz = [-1, 1]",
    );
    assert!(
        solution.feasible && solution.invalid_evaluations > 0 && solution.x[0] == 0.1,
        "{solution:?}"
    );
    assert!(
        (solution.x[1] - 0.25).abs() < 1e-9 && (solution.x[2] - 0.39995).abs() < 1e-9,
        "{solution:?}"
    );
}

#[test]
fn never_reads_the_name_or_the_best_known_value() {
    let text = builtin("g15").text().unwrap().to_owned();
    let known = solve(&text);
    let unknown = solve(&text.replace("best_known", "# ").replace("g15", "other"));
    assert_eq!((known.x, known.evaluations), (unknown.x, unknown.evaluations));
}
