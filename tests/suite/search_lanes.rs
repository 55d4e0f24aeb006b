//! Local searches in lanes: whatever runs share a vector, each gives the reference's bits.

use epsade::{Data, Engine, Execution, Isa, Problem, Solution, Solver, Stop};

use crate::support::{Folder, builtin, json_lines, numbers};

const PEAK: &str = "
minimize = 'sum(i in 1..len(y), (height * exp(-(i / len(y) - centre)^2 / width^2) + base - y[i])^2)'
variables = { height = [0, 50], centre = [0, 1], width = [0.02, 0.3], base = [-5, 5] }";

fn peak(rows: usize, centre: f64) -> Vec<f64> {
    let at = |row| 7.0 * (-((row as f64 / rows as f64 - centre) / 0.1).powi(2)).exp() + 2.0;
    (1..=rows).map(at).collect()
}

/// Holds a sweep's file to the reference's on every instruction set, and returns its rows.
fn rows_of_every_width(folder: &Folder, sweep: &str) -> Vec<serde_json::Value> {
    let rows = |flags: &str| {
        let outcome = folder.run(&format!("sweep {sweep} {flags} --out rows.jsonl --overwrite"));
        assert!(outcome.code < 2, "{outcome:?}");
        folder.read("rows.jsonl")
    };
    let expected = rows("--engine reference");
    for (isa, threads) in Isa::available().zip([1, 2].into_iter().cycle()) {
        assert_eq!(rows(&format!("--isa {isa} --threads {threads}")), expected, "{sweep} {isa}");
    }
    json_lines(&expected)
}

#[test]
fn constrained_searches_keep_their_bits_beside_any_neighbours() {
    let problems = "g04 g05 g09 g10 g13 g14 g16 g21 tension-spring pressure-vessel";
    // The small budgets end within a search, and so does the target.
    for flags in [
        "--max-evals 4000",
        "--max-evals 47",
        "--max-evals 333",
        "--target known",
        "--set effort=local",
    ] {
        rows_of_every_width(&Folder::new(), &format!("{problems} --runs 11 {flags}"));
    }
}

#[test]
fn fits_to_each_cases_own_rows_keep_their_bits_and_find_their_peaks() {
    for rows in [30, 257] {
        let folder = Folder::new();
        folder.write("p.toml", format!("{PEAK}\nparameters = {{ y = {:?} }}", vec![0.0; rows]));
        let centres: Vec<_> = (0..13).map(|case| 0.2 + 0.05 * f64::from(case)).collect();
        let titles = (1..=rows).map(|row| format!("y[{row}]")).collect();
        let texts = |&centre: &f64| peak(rows, centre).iter().map(f64::to_string).collect();
        let lines = std::iter::once(titles).chain(centres.iter().map(texts));
        let lines: Vec<_> = lines.map(|line: Vec<_>| line.join(",")).collect();
        folder.write("cases.csv", lines.join("\n"));
        let found = rows_of_every_width(&folder, "p.toml --cases cases.csv");
        assert_eq!(found.len(), centres.len());
        for (row, centre) in found.iter().zip(centres) {
            for (actual, expected) in numbers(&row["x"]).iter().zip([7.0, centre, 0.1, 2.0]) {
                assert!((actual - expected).abs() < 1e-6, "{rows} rows: {}", row["x"]);
            }
        }
    }
}

fn locally(problem: &Problem) -> Solution {
    Solver::new().set("effort", "local").solve(problem).unwrap()
}

#[test]
fn a_local_effort_ends_at_the_optimum_next_to_its_start_and_says_so() {
    let wells = |start: f64| {
        let variable = format!("x = {{ bounds = [-2, 2], start = {start} }}");
        Problem::parse(&format!("minimize = '(x^2 - 1)^2 + 0.1 * x'\n[variables]\n{variable}"))
    };
    for start in [-1.2, 1.2] {
        let solution = locally(&wells(start).unwrap());
        assert!((solution.x[0] - start.signum()).abs() < 0.02, "{solution:?}");
        assert!(solution.stop == Stop::Converged && solution.evaluations < 20, "{solution:?}");
        assert!(solution.explanation().contains("only local"));
    }
    let fit = Problem::parse_with_data(PEAK, &[("y", Data::list(peak(1000, 0.45)))]).unwrap();
    assert!((locally(&fit).x[1] - 0.45).abs() < 1e-9);
}

#[test]
fn a_local_search_that_finds_no_optimum_has_not_converged() {
    let text = "minimize = 'x'\nconstraints = ['x^2 <= -1']\nvariables = { x = [-2, 3] }";
    let solution = locally(&Problem::parse(text).unwrap());
    assert!(!solution.feasible && solution.stop == Stop::Stalled, "{solution:?}");
}

#[test]
fn one_run_alone_is_the_references() {
    let problem = builtin("g07");
    let reference = Solver::new().execution(Execution::new().engine(Engine::Reference));
    assert_eq!(Solver::new().solve(&problem).unwrap(), reference.solve(&problem).unwrap());
}
