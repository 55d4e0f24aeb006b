//! Data as instruments give it: long files, gaps, and columns between spaces.

use crate::support::{Folder, json_lines};

const LINE: &str = r#"
minimize = "sum(i in 1..len(y), (a + b * t[i] - y[i])^2)"
[variables]
a = { bounds = [-99, "max(i in 1..len(y), y[i])"], start = "y[1]" }
b = [-99, 99]
[parameters]
t = { file = "d.csv", column = "t" }
y = { file = "d.csv", column = "y", missing = "skip" }
"#;

const PLATE: &str =
    "well,run,t,y\nA,1,0,1\nB,1,0,5\nA,1,1,3\nB,1,1,NA\nA,1,2,5\nB,1,2,3\nC,1,0,\nA,1,3,7
B,1,4,1\nA,2,0,0\nA,2,,\nA,2,1,1\n";

#[test]
fn each_group_is_fitted_to_its_own_rows_and_a_failed_one_is_marked() {
    let folder = Folder::new();
    folder.write("p.toml", LINE);
    folder.write("d.csv", PLATE);
    let outcome = folder.run("sweep p.toml --group well,run --out rows.jsonl");
    assert!(
        outcome.code == 0 && outcome.error.contains("3 rows of d.csv have gaps"),
        "{outcome:?}"
    );
    let rows = json_lines(&folder.read("rows.jsonl"));
    let labels: Vec<_> = rows.iter().map(|row| format!("{} {}", row["well"], row["run"])).collect();
    assert_eq!(labels, ["\"A\" 1", "\"B\" 1", "\"C\" 1", "\"A\" 2"]);
    for (row, (slope, points)) in rows.iter().zip([(2.0, 4), (-1.0, 3)]) {
        assert!((row["x"][1].as_f64().unwrap() - slope).abs() < 1e-7, "{row}");
        assert_eq!(row["points"], points);
    }
    assert!(rows[2]["feasible"] == false && rows[2]["x"][0].is_null());
    for row in &rows[2..] {
        assert!(row["remarks"].as_str().unwrap().contains("too few"), "{row}");
    }

    let command = "sweep p.toml --group well,run --out rows.csv";
    folder.ok(command);
    let whole = folder.read("rows.csv");
    folder.write("rows.csv", &whole[..whole.len() - 40]);
    folder.ok(&format!("{command} --resume"));
    assert_eq!(folder.read("rows.csv"), whole);
    folder.write("d.csv", PLATE.replace("B,1,0,5", "B,1,0,6"));
    assert_eq!(folder.run(&format!("{command} --resume")).code, 2);
}

#[test]
fn a_gap_is_skipped_only_where_the_file_says_so() {
    let folder = Folder::new();
    folder.write("d.csv", PLATE);
    folder.write("p.toml", LINE);
    assert!(folder.ok("solve p.toml").contains("3 rows of d.csv have gaps"));
    let unknown = folder.run("sweep p.toml --group plate");
    assert!(unknown.code == 2 && unknown.error.contains("`plate`"), "{unknown:?}");
    folder.write("p.toml", LINE.replace(", missing = \"skip\"", ""));
    let refused = folder.run("solve p.toml");
    assert!(refused.code == 2 && refused.error.contains("missing = \"skip\""), "{refused:?}");
}

#[test]
fn columns_between_spaces_are_read() {
    let folder = Folder::new();
    folder.write("p.toml", LINE);
    for text in [
        "t y\n0 1\n1 3\n2 5\n",
        "# Run 7 of the day\n#  t (s)   y (V)\n   0.0   1.0E+00\r\n   1.0   3.0E+00\n\n  1.5 NaN\n   2.0   5\n# end\n",
        "Logger 4, channel 2\nname t y\na 0 1,0\nb 1,5 4,0\nc 2 5,0\n",
    ] {
        folder.write("d.csv", text);
        let result = &json_lines(&folder.ok("solve p.toml --json"))[0];
        assert!((result["x"][1].as_f64().unwrap() - 2.0).abs() < 1e-7, "{text}");
        assert_eq!(result["points"], 3);
    }
    folder.write("d.csv", "t z y\n0 1 1\n1 3\n2 5 1\n");
    let short = folder.run("solve p.toml");
    assert!(short.code == 2 && short.error.contains("row 3 has 2 cells"), "{short:?}");
}

/// Searches end at different times, so lanes hold points at first and rows later. All wells share their
/// start, which must not make them one point.
#[test]
fn long_curves_of_their_own_give_the_references_bits() {
    let folder = Folder::new();
    folder.write(
        "p.toml",
        "minimize = 'sum(i in 1..len(y), (a * exp(-b * t[i]) + c * sin(d * t[i]) - y[i])^2)'
        [variables]
        a = { bounds = [0, 5], start = 1 }
        b = { bounds = [0, 5], start = 1 }
        c = { bounds = [0, 1], start = 0.5 }
        d = { bounds = [1, 3], start = 2 }
        [parameters]
        t = { file = 'wells.csv', column = 't' }
        y = { file = 'wells.csv', column = 'y' }",
    );
    for (wells, rows) in [(11, 131), (1, 3_003)] {
        let mut text = String::from("well,t,y\n");
        for (well, row) in (0..wells).flat_map(|well| (0..rows).map(move |row| (well, row))) {
            let t = 6.0 * f64::from(row) / f64::from(rows);
            let y = 2.0 * (-0.3 * f64::from(1 + well) * t).exp() + 0.4 * (2.2 * t).sin();
            text += &format!("w{well},{t},{}\n", y + 0.01 * (900.0 * t).sin());
        }
        folder.write("wells.csv", text);
        for method in ["auto", "auto --set effort=local", "eade"] {
            let rows_by = |flags: &str| {
                let plan = format!("p.toml --group well --max-evals 150 --method {method}");
                folder.ok(&format!("sweep {plan} {flags} --out rows.csv --overwrite"));
                folder.read("rows.csv")
            };
            let expected = rows_by("--engine reference");
            for (isa, threads) in epsade::Isa::available().zip([3, 1, 2]) {
                let found = rows_by(&format!("--isa {isa} --threads {threads}"));
                assert_eq!(found, expected, "{method} on {isa}, {wells} wells");
            }
        }
    }
}

#[test]
fn labels_stay_as_written_and_are_read_back() {
    let labels = ["007", "7", "1E3", "1000", "Total", "lot 1", "-1a", "'-1a", "=1+1", "1,5"];
    let folder = Folder::new();
    folder.write("p.toml", LINE);
    let rows =
        |label: &&str| (0..3).map(|t| format!("\"{label}\",{t},{}\n", 2 * t)).collect::<String>();
    folder.write("d.csv", format!("well,t,y\n{}", labels.iter().map(rows).collect::<String>()));
    for file in ["rows.csv", "rows.jsonl"] {
        let sweep = format!("sweep p.toml --group well --set effort=local --out {file}");
        folder.ok(&sweep);
        let whole = folder.read(file);
        folder.ok(&format!("{sweep} --resume"));
        assert_eq!(folder.read(file), whole);
        let groups = json_lines(&folder.ok(&format!("summary {file} --json")));
        assert_eq!(
            groups.iter().map(|own| own["well"].as_str().unwrap()).collect::<Vec<_>>(),
            labels
        );
    }
}
