//! What releases have promised: the bits of some runs, and a sample of each stored format.
//!
//! The files in `tests/formats` never change. A new format gets a
//! folder of its own. Only the rows of `auto` may change, when its revision rises.

use epsade::{Isa, Problem, Solver};

use crate::checkpoints::tell_some;
use crate::methods::all;
use crate::support::{Folder, json_lines, project};

fn samples() -> Folder {
    samples_in("tests/formats/1")
}

fn samples_in(path: &str) -> Folder {
    let folder = Folder::new();
    for entry in std::fs::read_dir(project(path)).unwrap() {
        folder.copy(&format!("{path}/{}", entry.unwrap().file_name().display()));
    }
    folder
}

#[test]
fn frozen_runs_keep_their_bits() {
    let folder = Folder::new();
    let methods = crate::methods::ALL.join(",");
    for isa in Isa::available() {
        folder.ok(&format!("sweep g02 g05 g21 pressure-vessel --method {methods} --max-evals 5000 --isa {isa} --out rows.jsonl --overwrite"));
        assert_eq!(
            folder.read("rows.jsonl"),
            std::fs::read_to_string(project("tests/data/frozen-runs.jsonl")).unwrap()
        );
    }
}

#[test]
fn plans_problems_cases_and_results_of_format_1_open_and_resume() {
    let folder = samples();
    for file in ["rows.csv", "rows.jsonl"] {
        let whole = folder.read(file);
        assert_eq!(folder.ok(&format!("summary {file} --json")).lines().count(), 8);
        folder.write(file, &whole[..whole.len() / 2]);
        folder.ok(&format!("sweep --plan plan.toml --out {file} --resume"));
        assert_eq!(folder.read(file), whole);
    }
}

#[test]
fn checkpoints_of_format_1_open_and_go_on() {
    let folder = samples();
    let problem = Problem::load(folder.path("tank.toml")).unwrap();
    for method in all() {
        let solver = Solver::new().method(method).set("population", 8).max_evals(400).history(true);
        let mut session = solver
            .clone()
            .checkpoint(folder.path(&format!("{method}.checkpoint")))
            .session(&problem)
            .unwrap();
        let stored = session.solution().unwrap();
        assert!(stored.evaluations >= 8);
        while !session.is_finished() {
            tell_some(&mut session, &problem, usize::MAX);
        }
        let resumed = session.solution().unwrap();
        if method == epsade::Method::Auto {
            // It goes on under the present revision's rules.
            let [before, after] = [stored, resumed]
                .map(|run| (run.history.unwrap().evaluations[0], run.violation, run.objective));
            assert!(
                after.0 == before.0 && after.1 == 0.0 && (before.1 > 0.0 || after.2 <= before.2)
            );
            assert_eq!(session.solution().unwrap().evaluations, 400);
        } else {
            assert_eq!(resumed, solver.solve(&problem).unwrap());
        }
    }
}

#[test]
fn the_additions_to_format_1_open_and_go_on() {
    let folder = samples_in("tests/formats/1-additions");
    let studies = [
        ("can.toml --grid volume=10,60", "source.csv", ["holds", "holds, fits"]),
        ("level.toml --grid most=2,9", "active.jsonl", ["capped", ""]),
    ];
    for (words, file, active) in studies {
        let lines = json_lines(&folder.ok(&format!("summary {file} --json")));
        assert_eq!([0, 1].map(|line| lines[line]["active"].as_str().unwrap()), active);
        let whole = folder.read(file);
        folder.write(file, &whole[..whole.len() - 20]);
        folder.ok(&format!("sweep {words} --method eade --out {file} --resume"));
        assert_eq!(folder.read(file), whole);
    }
    let resumed = &json_lines(&folder.ok("solve can.toml --checkpoint auto.checkpoint --json"))[0];
    assert!((resumed["x"][1].as_f64().unwrap() - 2.33509).abs() < 1e-5, "{resumed}");
    assert_eq!(Problem::load(folder.path("outputs.toml")).unwrap().variables(), ["radius"]);
}

#[test]
fn grouped_fits_with_included_columns_open_and_go_on() {
    let folder = samples_in("tests/formats/1-fits");
    let include = "--include definitions,multipliers,sensitivities,covariance";
    for file in ["rows.csv", "rows.jsonl"] {
        let groups = json_lines(&folder.ok(&format!("summary {file} --json")));
        assert!((groups[0]["stderr.slope"].as_f64().unwrap() - 0.05).abs() < 1e-3, "{groups:?}");
        folder.ok(&format!("report {file} --out page.html --overwrite"));
        assert!(folder.read("page.html").contains("The best fit, well"));
        let whole = folder.read(file);
        folder.write(file, &whole[..whole.len() / 2]);
        folder.ok(&format!(
            "sweep line.toml --group well --method eade {include} --out {file} --resume"
        ));
        assert_eq!(folder.read(file), whole);
    }
}

#[test]
fn the_plans_problems_and_checkpoints_of_revision_3_open_and_go_on() {
    let folder = samples_in("tests/formats/1-revision-3");
    let whole = folder.read("rows.csv");
    folder.write("rows.csv", &whole[..whole.len() - 20]);
    folder.ok("sweep --plan plan.toml --out rows.csv --resume");
    assert!(folder.read("rows.csv").lines().take(2).eq(whole.lines().take(2)));
    let wells = json_lines(&folder.ok("summary rows.csv --json"));
    for (well, decay) in [(0, 2f64), (1, 3.0)] {
        assert!((wells[well]["x.rate"].as_f64().unwrap() - decay.ln()).abs() < 1e-6, "{wells:?}");
    }

    let resumed = folder.ok("solve pressure-vessel --checkpoint discrete.checkpoint --json");
    assert!((json_lines(&resumed)[0]["objective"].as_f64().unwrap() - 6059.7143).abs() < 1e-3);
    assert_eq!(Problem::load(folder.path("inputs.toml")).unwrap().variables(), ["side"]);
}

#[test]
fn the_problems_and_checkpoints_of_revision_4_open_and_go_on() {
    let folder = samples_in("tests/formats/1-revision-4");
    let resumed = |words: &str| json_lines(&folder.ok(&format!("solve {words} --json"))).remove(0);
    let fit = resumed("decay.toml --set effort=thorough --checkpoint fit.checkpoint");
    assert!((fit["x"][1].as_f64().unwrap() - 2f64.ln()).abs() < 1e-9, "{fit}");
    let ring = resumed("ring.toml --checkpoint equality.checkpoint");
    assert!((ring["objective"].as_f64().unwrap() / -2e-6 - 1.0).abs() < 1e-7, "{ring}");
}

#[test]
fn studies_of_catalogues_states_and_losses_open_and_go_on() {
    let folder = samples_in("tests/formats/1-models");
    let drug = "drug.toml --group subject --method eade --max-evals 3000";
    folder.ok(&format!("sweep {drug} --shard 2/2 --out part-2.csv"));
    folder.ok("merge part-1.csv part-2.csv --out parts.csv");
    folder.ok(&format!("sweep {drug} --out whole.csv"));
    assert_eq!(folder.read("parts.csv"), folder.read("whole.csv"));
    folder.ok("report parts.csv --out parts.html");
    folder.ok("report whole.csv --out whole.html");
    assert_eq!(folder.read("parts.html"), folder.read("whole.html"));

    for (file, words, held) in [
        ("beams.jsonl", "beam.toml --grid moment=50,300", "k is IPE"),
        ("counts.csv", "counts.toml --include errors,goodness --runs 2", "reduced_chi_squared"),
    ] {
        let whole = folder.read(file);
        folder.write(file, &whole[..whole.len() - 20]);
        folder.ok(&format!("sweep {words} --method eade --max-evals 3000 --out {file} --resume"));
        assert!(folder.read(file) == whole && whole.contains(held), "{file}");
    }
    let resumed = folder.ok("solve beam.toml --set effort=thorough --checkpoint beam.checkpoint");
    assert!(resumed.contains("5380"), "{resumed}");
}

#[test]
fn stored_rows_merge_with_further_seeds() {
    let include = "--include definitions,multipliers,sensitivities,covariance";
    let fits = format!("line.toml --group well --method eade {include} --seed 2");
    for (samples, file, words) in [
        ("1", "rows.csv", "--plan plan.toml --seed 5"),
        ("1", "rows.jsonl", "--plan plan.toml --seed 5"),
        ("1-additions", "source.csv", "can.toml --grid volume=10,60 --method eade --seed 2"),
        ("1-additions", "active.jsonl", "level.toml --grid most=2,9 --method eade --seed 2"),
        ("1-fits", "rows.csv", &fits),
        ("1-revision-3", "rows.csv", "--plan plan.toml --seed 2"),
        (
            "1-models",
            "beams.jsonl",
            "beam.toml --grid moment=50,300 --method eade --max-evals 3000 --seed 2",
        ),
    ] {
        let folder = samples_in(&format!("tests/formats/{samples}"));
        folder.ok(&format!("sweep {words} --out more-{file}"));
        folder.ok(&format!("merge {file} more-{file} --out all-{file}"));
        // A row gains empty cells for the columns that it lacked.
        let filled = |name: String| -> Vec<String> {
            let text = folder.read(&name);
            if file.ends_with("jsonl") {
                return text.lines().map(String::from).collect();
            }
            let mut rows = csv::Reader::from_reader(text.as_bytes());
            let titles = rows.headers().unwrap().clone();
            let cells = |row: csv::StringRecord| {
                format!(
                    "{:?}",
                    Vec::from_iter(titles.iter().zip(&row).filter(|own| !own.1.is_empty()))
                )
            };
            rows.records().map(|row| cells(row.unwrap())).collect()
        };
        let all = filled(format!("all-{file}"));
        for part in [filled(file.into()), filled(format!("more-{file}"))] {
            assert!(
                !part.is_empty() && part.iter().all(|row| all.contains(row)),
                "{samples}/{file}"
            );
        }
    }
}
