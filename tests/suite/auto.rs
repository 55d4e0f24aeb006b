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
        (solution.x[1] - 0.25).abs() < 1e-9 && (solution.x[2] - 0.4).abs() < 1e-12,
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

const BOWL: &str = "minimize = '(x - 3)^2 + (y - 7)^2 + 1'\nvariables = { x = [0, 9], y = [0, 9] }";

#[test]
fn more_effort_asks_for_more_evidence_and_the_result_gives_it() {
    let bent = BOWL.replacen("+ 1", "+ 1 + sum(i in 1..99, sin((x - 3) / 9 / i)^2)", 1);
    let [quick, normal, thorough] = ["quick", "normal", "thorough"].map(|effort| {
        Solver::new().set("effort", effort).solve(&Problem::parse(&bent).unwrap()).unwrap()
    });
    assert!(
        quick.evaluations < normal.evaluations
            && normal.evaluations <= 1000
            && thorough.evaluations > 5000
    );
    assert!(
        [&quick, &normal, &thorough].iter().all(|run| (run.objective.unwrap() - 1.0).abs() < 1e-12)
    );
    assert!(normal.explanation().contains("33 of 33 local searches"), "{}", normal.explanation());
    assert!(thorough.explanation().contains("evolutions"));
    let cut = Solver::new().max_evals(3000).solve(&builtin("g02")).unwrap();
    assert!(cut.explanation().contains("still improving"), "{cut:?}");
}

#[test]
fn a_parameter_named_effort_keeps_its_name() {
    let problem = Problem::parse(&format!(
        "{}\nparameters = {{ effort = 1 }}",
        BOWL.replace("+ 1", "+ effort")
    ))
    .unwrap();
    let runs = solutions(Sweep::new().problem(problem).grid("effort", ["5"]));
    assert!((runs[0].objective.unwrap() - 5.0).abs() < 1e-9);
}

#[test]
fn equalities_are_met_to_rounding_unless_a_tolerance_is_given() {
    let small = "minimize = 'c'\nconstraints = ['c == 5e-5']\nvariables = { c = [0, 1e-3] }";
    assert!((solve(small).x[0] - 5e-5).abs() < 1e-18);
    assert!((solve(&format!("tolerance = 1e-5\n{small}")).x[0] - 4e-5).abs() < 1e-15);
    let given = Solver::new().set("tolerance", 1e-4).solve(&Problem::parse(small).unwrap());
    assert_eq!(given.unwrap().x, [0.0]);

    let weights = "minimize = 'w[1]^2 + 2 * w[2]^2 + 4 * w[3]^2'\nconstraints = ['w[1] + w[2] + w[3] == 1']\nvariables = { w = { bounds = [0, 1], size = 3 } }";
    let sweep = Sweep::new().problem(Problem::parse(weights).unwrap()).runs(10);
    for run in
        [solutions(sweep.clone()), solutions(sweep.set("effort", "thorough").max_evals(2000))]
            .concat()
    {
        assert!(run.equalities[0].abs() < 1e-14 && (run.x[0] - 4.0 / 7.0).abs() < 1e-6, "{run:?}");
    }
    let impossible =
        solve("minimize = 'x'\nconstraints = ['x^2 + 5e-5 == 0']\nvariables = { x = [-1, 1] }");
    assert!(!impossible.feasible);
}

#[test]
fn bounds_may_be_huge_or_infinite() {
    for bounds in [
        "[-1e6, 1e6]",
        "[-1e20, 1e20]",
        "[-inf, inf]",
        "[0, inf]",
        "[-inf, 50]",
        "{ bounds = [1e-12, 1e9], log = true }",
    ] {
        let text = format!(
            "minimize = '100 * (y - x^2)^2 + (1 - x)^2'\n[variables]\nx = {bounds}\ny = {bounds}"
        );
        for run in solutions(Sweep::new().problem(Problem::parse(&text).unwrap()).runs(15)) {
            assert!(run.objective.unwrap() < 1e-8, "{bounds}: {run:?}");
        }
    }
    let far = solve(
        "minimize = '(x / 3e11 - 1)^2'\nvariables = { x = { bounds = [0, inf], start = 1e10 } }",
    );
    assert!((far.x[0] / 3e11 - 1.0).abs() < 1e-6, "{far:?}");
    let falling =
        Problem::parse("minimize = 'y^2 - x'\nvariables = { x = [0, inf], y = [-1, 1] }").unwrap();
    assert_eq!(Solver::new().solve(&falling).unwrap().stop, Stop::Unbounded);
    let refusal = Solver::new().method(epsade::Method::Eade).solve(&falling).unwrap_err();
    assert!(refusal.to_string().contains("variable `x` has an infinite bound"));
}

#[test]
fn a_small_discrete_space_is_tried_once() {
    let builder = Problem::builder()
        .variable("a", epsade::Variable::integer(5.0, 25.0))
        .variable("b", epsade::Variable::integer(20.0, 40.0).start(33.0));
    let (problem, seen) =
        crate::support::watched(builder, |x| (x[0] - 12.0).powi(2) + (x[1] - 25.0).powi(2));
    let solution = Solver::new().solve(&problem).unwrap();
    assert_eq!(
        (&solution.x[..], solution.evaluations, solution.stop),
        (&[12.0, 25.0][..], 441, Stop::Converged)
    );
    let seen = seen.lock().unwrap();
    assert_eq!(seen[0][1], 33.0);
    assert_eq!(
        seen.iter().map(|x| format!("{x:?}")).collect::<std::collections::HashSet<_>>().len(),
        441
    );
}

#[test]
fn a_sweep_of_revision_1_keeps_its_rows_and_says_where_the_present_one_begins() {
    let folder = Folder::new();
    folder.copy("tests/formats/1/auto.csv");
    folder.copy("tests/formats/1/auto.csv.meta.json");
    let old = folder.read("auto.csv");
    let outcome = folder.run("sweep g06 --runs 3 --out auto.csv --resume");
    assert!(outcome.error.contains("from run 3 on, are of revision 4"), "{outcome:?}");
    assert_eq!(folder.read("auto.csv").strip_prefix(&old).unwrap().lines().count(), 1);
}

#[test]
fn searches_that_the_constraints_lead_to_one_place_do_not_end_the_run() {
    let runs = solutions(Sweep::new().problem(builtin("g08")).runs(25));
    assert!(runs.iter().all(|run| run.evaluations_to_target.is_some()));
}

#[test]
fn the_optimum_on_the_equalities_is_found_where_their_band_hides_it() {
    // Within the band y is free, and the best point is near the worse of the two optima on the line.
    let text = "minimize = '(x^2 - 1)^2 + 0.3 * x - y'\nconstraints = ['1e-6 * (y + 0.1 * x) == 0', 'y <= 2 * x + 3']\nvariables = { x = [-2, 2], y = [-9, 9] }";
    for run in solutions(Sweep::new().problem(Problem::parse(text).unwrap()).runs(10)) {
        assert!(run.x[0] < -1.0 && (run.x[1] + 0.1 * run.x[0]).abs() < 1e-12, "{run:?}");
    }
}

#[test]
fn the_json_has_every_constraint_and_the_evidence() {
    let printed = crate::support::json_lines(&Folder::new().ok("solve g05 --json")).remove(0);
    let solution = Solver::new().solve(&builtin("g05")).unwrap();
    assert_eq!(numbers(&printed["inequalities"]), solution.inequalities);
    assert_eq!(numbers(&printed["equalities"]), solution.equalities);
    assert_eq!(printed["explanation"], solution.explanation());
}

#[test]
fn verbose_tells_each_decision_and_changes_no_result() {
    let folder = Folder::new();
    let quiet = folder.run("solve g08 --json");
    let told = folder.run("solve g08 --json --verbose");
    assert_eq!((&quiet.out, &quiet.error[..]), (&told.out, ""));
    let lines: Vec<_> = told.error.lines().collect();
    assert!(lines[0].contains("smooth formulas; free real variables 2"), "{}", lines[0]);
    for words in [
        "starts SQP from a random point, for the survey",
        "the search has converged at objective -0.0958",
        "evolution 1 starts with 30 members",
    ] {
        assert!(lines.iter().any(|line| line.contains(words)), "{words}");
    }
    let explanation = Solver::new().solve(&builtin("g08")).unwrap().explanation();
    assert!(lines.last().unwrap().ends_with(&format!("the run stops: {explanation}")));

    let swept = folder.run("sweep pressure-vessel --runs 2 --verbose").error;
    let is_a_passes_end = |line: &str| {
        line.starts_with("pressure-vessel seed 2:") && line.contains("each assignment has")
    };
    assert!(swept.lines().any(is_a_passes_end));
    assert_eq!(folder.run("solve g08 --method eade --verbose").error, "");
}
