//! `summary` and `report`.

use serde_json::{Value, json};

use crate::support::{Folder, json_lines};

const FIRST: [f64; 10] = [3.1, 2.7, 5.9, 4.2, 2.7, 8.8, 1.5, 3.3, 6.0, 4.9];
const SECOND: [f64; 10] = [5.2, 7.7, 6.1, 9.4, 5.9, 12.0, 4.4, 8.1, 7.0, 6.6];

/// A sweep's file, with outcomes of our choosing. The last run of `dde` is infeasible.
fn with_outcomes(sense: &str) -> Folder {
    let folder = Folder::new();
    folder.write("p.toml", format!("{sense} = 'x'\nbest_known = 0\n[variables]\nx = [0, 1]"));
    folder.ok("sweep p.toml --method eade,dde --runs 10 --max-evals 100 --out rows.jsonl");
    let rows = json_lines(&folder.read("rows.jsonl"))
        .into_iter()
        .zip([FIRST, SECOND].concat())
        .enumerate()
        .map(|(index, (mut row, objective))| {
            row["objective"] = json!(objective);
            row["feasible"] = json!(index != 19);
            row["evaluations_to_target"] = json!((objective < 3.0).then_some(10 * (index + 1)));
            format!("{row}\n")
        });
    folder.write("rows.jsonl", rows.collect::<String>());
    folder
}

fn assert_near(line: &Value, expected: &[(&str, f64)]) {
    for (field, value) in expected {
        assert!(
            (line[field].as_f64().unwrap() - value).abs() <= 1e-12 * value.abs(),
            "{field}: {line}"
        );
    }
}

/// The expected values are those of NumPy and of `scipy.stats.mannwhitneyu`.
#[test]
fn statistics_agree_with_scipy() {
    let folder = with_outcomes("minimize");
    let lines = json_lines(&folder.ok("summary rows.jsonl --json"));
    assert_near(
        &lines[0],
        &[
            ("best", 1.5),
            ("median", 3.75),
            ("mean", 4.31),
            ("worst", 8.8),
            ("std", 2.1465476157464267),
            ("hit_rate", 0.3),
            ("expected_evaluations", 280.0),
            ("rank", 1.0),
        ],
    );
    assert_near(
        &lines[1],
        &[
            ("feasible_rate", 0.9),
            ("median", 7.0),
            ("std", 2.3347614677116613),
            ("rank", 2.0),
            ("p_value", 0.006461521313104799),
        ],
    );
    assert_eq!(lines[1]["expected_evaluations"], json!(null));
    let test = &json_lines(&folder.ok("summary rows.jsonl --compare eade,dde --json"))[0];
    assert_near(test, &[("u", 13.5), ("p_value", 0.006461521313104799)]);
    assert_eq!(test["better"], "eade");
}

#[test]
fn a_maximized_problem_is_ranked_the_other_way() {
    let folder = with_outcomes("maximize");
    assert_near(
        &json_lines(&folder.ok("summary rows.jsonl --json"))[0],
        &[("best", 8.8), ("worst", 1.5)],
    );
    assert_near(
        &json_lines(&folder.ok("summary rows.jsonl --compare eade,dde --json"))[0],
        &[("u", 76.5), ("p_value", 0.04919535351140386)],
    );
}

#[test]
fn groups_follow_by_and_sweeps_with_other_settings_stay_apart() {
    let folder = Folder::new();
    let sweep = "sweep g06 g11 --method eade --runs 3 --max-evals 500 --grid f0=0.5,0.6";
    folder.ok(&format!("{sweep} --out a.csv"));
    folder.ok(&format!("{sweep} --set cr0=0.1 --out b.csv"));
    let runs = |words: &str| {
        json_lines(&folder.ok(words))
            .iter()
            .map(|line| line["runs"].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(runs("summary a.csv --json"), [3; 4]);
    assert_eq!(runs("summary a.csv --json --by problem"), [6; 2]);
    assert_eq!(runs("summary a.csv b.csv --json"), [3; 8]);
    assert_eq!(json_lines(&folder.ok("summary a.csv --json --by f0"))[0]["best"], json!(null));
    folder.refused("summary a.csv --by f1", &["did you mean `f0`?"]);
    assert_eq!(folder.ok("summary a.csv --format csv").lines().count(), 5);
    assert!(folder.ok("summary a.csv --format markdown").starts_with("| problem | method | f0 |"));
}

#[test]
fn the_report_has_every_chart_and_needs_no_network() {
    let folder = Folder::new();
    folder.ok("sweep g08 --method eade,auto --runs 4 --max-evals 3000 --grid f0=0.5,0.7 --grid population=10,20 --history --out rows.csv");
    folder.ok("report rows.csv --out page.html");
    let page = folder.read("page.html");
    for heading in [
        "Summary",
        "Two swept keys",
        "One swept key",
        "Distribution of results",
        "Which method is better",
        "Convergence",
    ] {
        assert!(page.contains(&format!("<h2>{heading}</h2>")), "{heading}");
    }
    assert!(
        page.matches("<svg").count() >= 12
            && !page.contains("http:")
            && !page.contains("https:")
            && !page.contains("NaN")
    );
    folder.refused("report rows.csv --out page.html", &["--overwrite"]);

    folder.copy("tests/cases/nothing-valid.toml");
    assert_eq!(folder.run("solve nothing-valid.toml --history --out one.jsonl").code, 3);
    folder.ok("report one.jsonl --out one.html");
}

#[test]
fn runs_are_pooled_only_if_they_are_alike_and_counted_only_once() {
    let folder = Folder::new();
    let write = |name: &str, extra: &str, c: u32| {
        let text =
            format!("minimize = 'x + c{extra}'\n[variables]\nx = [0, 1]\n[parameters]\nc = {c}");
        folder.write(name, text);
    };
    let sweep = |words: &str, out: &str| {
        folder.ok(&format!(
            "sweep {words} --method eade --max-evals 200 --out {out}.csv --overwrite"
        ));
    };
    let column = |name: &str| -> Vec<_> {
        let lines = json_lines(&folder.ok("summary a.csv b.csv --json"));
        lines.iter().map(|line| line[name].as_f64().unwrap()).collect()
    };
    write("p.toml", "", 1);
    write("q.toml", "", 7);

    sweep("p.toml q.toml", "a");
    sweep("p.toml --param c=3", "b");
    assert_eq!(column("c"), [1.0, 7.0, 3.0]);

    sweep("p.toml --set c=0.1", "a");
    sweep("p.toml --set c=0.1 --param c=50", "b");
    assert_eq!(column("param.c"), [1.0, 50.0]);

    sweep("p.toml --target 1.1", "a");
    sweep("p.toml --target 0.5", "b");
    assert_eq!(column("hit_rate"), [1.0, 0.0]);

    sweep("p.toml --runs 3 --grid f0=0.5,0.6", "a");
    sweep("p.toml --runs 4 --seed 2 --grid f0=0.6,0.7", "b");
    assert_eq!(column("runs"), [3.0, 5.0, 4.0]);

    sweep("p.toml", "a");
    write("p.toml", " + 100", 1);
    sweep("p.toml", "b");
    assert_eq!(column("best").iter().map(|best| best.floor()).collect::<Vec<_>>(), [1.0, 101.0]);
}

#[test]
fn a_gap_of_rounding_names_no_winner() {
    let folder = with_outcomes("minimize");
    let rows =
        json_lines(&folder.read("rows.jsonl")).into_iter().enumerate().map(|(index, mut row)| {
            row["objective"] = json!(-30665.5 + 1e-10 * index as f64);
            row["feasible"] = json!(true);
            row["evaluations_to_target"] = json!(null);
            format!("{row}\n")
        });
    folder.write("rows.jsonl", rows.collect::<String>());
    let test = &json_lines(&folder.ok("summary rows.jsonl --compare eade,dde --json"))[0];
    assert_eq!((&test["better"], &test["p_value"]), (&json!(null), &json!(1.0)));
    assert!(
        json_lines(&folder.ok("summary rows.jsonl --json")).iter().all(|line| line["rank"] == 1)
    );
}

#[test]
fn infeasible_runs_are_never_drawn_as_results() {
    let folder = Folder::new();
    folder.ok("sweep g07 --method eade --runs 12 --max-evals 9000 --grid f0=0.3,0.7 --grid population=10,20 --history --out rows.csv");
    folder.ok("report rows.csv --out page.html");
    let page = folder.read("page.html");
    assert!(page.contains("f0 = 0.3, population = 20: 8% feasible"));
    assert!(
        page.contains("some runs infeasible") && page.contains("<h2>Which settings matter</h2>")
    );
    let is_feasible_at_first = |row: &str| row.contains("\"\"violation\"\":[0.0");
    assert!(!folder.read("rows.csv").lines().any(is_feasible_at_first));
    let first_gap = page.split("<title>gap ").nth(1).unwrap().split(' ').nth(2).unwrap();
    assert!(first_gap.parse::<u64>().unwrap() > 500, "{first_gap}");
}

#[test]
fn tables_fit_a_terminal_and_lose_no_column() {
    let folder = Folder::new();
    folder.copy("examples/tank.toml");
    let outputs = [
        folder.ok("sweep tank.toml --method auto,eade --runs 2 --max-evals 3000 --grid volume=1,10 --grid f0=0.5,0.6 --out rows.csv"),
        folder.ok("summary rows.csv"),
        folder.ok("summary rows.csv --compare auto,eade"),
        folder.ok("list"),
        folder.ok("bench g06 --max-evals 100 --repeat 1 --threads 2"),
    ];
    let tables = outputs.iter().flat_map(|text| text.split("\n\n"));
    let (designs, others): (Vec<_>, Vec<_>) = tables.partition(|table| table.contains("radius"));
    for line in others.iter().flat_map(|table| table.lines()) {
        assert!(line.chars().count() <= 80, "{line}");
    }
    // Only a study's cases and designs stay together, however wide they are.
    assert_eq!(designs.len(), 2);
    for word in ["volume", "rib[3]", "shell", "active", "bound"] {
        assert!(designs.iter().all(|table| table.contains(word)), "{word}");
    }
    for word in ["problem tank", "radius", "rib[3]", "ordered[1]", "deviation", "p-value"] {
        assert!(outputs[1].contains(word), "{word}: {}", outputs[1]);
    }
}
