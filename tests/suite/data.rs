//! Data in formulas: CSV files, lists that can be set, and bounds made of parameters.

use std::ops::ControlFlow;

use epsade::{Data, Execution, Isa, Method, Model, Problem, Solver, Variable, internal};

use crate::support::{Folder, json_lines, numbers, project, utf16, values_at};

fn reading(parameter: &str) -> String {
    format!(
        "minimize = 'x'\n[variables]\nx = [0, 1]\n[parameters]\nt = {{ file = 'd.csv'{parameter} }}"
    )
}

fn read(parameter: &str, content: impl AsRef<[u8]>) -> Result<Data, String> {
    let folder = Folder::new();
    folder.write("d.csv", content);
    folder.write("p.toml", reading(parameter));
    let problem = Problem::load(folder.path("p.toml")).map_err(|error| error.to_string())?;
    Ok(internal::data(&problem).next().unwrap().1.clone())
}

#[test]
fn a_column_is_read_in_every_form_that_spreadsheets_save() {
    let expected = Ok(Data::list([0.5, 1234.5, -2.0]));
    for content in [
        "y,Time (s)\n1,0.5\n2,1234.5\n3,-2\n",
        "\u{feff}y;Time (s)\r\n1;0,5\r\n2;1.234,5\r\n3;−2\r\n;\r\n",
        "sep=,\nRun 7,\n\n\"y\",\"time (S)\"\na,5E-1\nb,\"1,234.5\",\nc, -2",
        "Time (s)\n0,5\n1234,5\n-2\n\n",
        "Time (s)\ty\n0.5\t\n1 234.5\tlate\n-2\t1\n",
    ] {
        assert_eq!(read(", column = 'Time (s)'", content), expected, "{content}");
        assert_eq!(read(", column = 'time'", utf16(content)), expected, "{content}");
    }
    assert_eq!(read(", column = 2", "1,0.5\n2,1234.5\n3,-2"), expected);
    let late_evidence = format!("t;u\n{}1,5;1\n", "1.250;1\n".repeat(300));
    let late = read(", column = 't'", late_evidence).unwrap();
    assert_eq!(internal::data_parts(&late).0[299..], [1250.0, 1.5]);
    assert!(
        read(", column = 't'", "t;u\n1.250;1\n")
            .unwrap_err()
            .contains("row 2, column 1: `1.250` is ambiguous")
    );
}

#[test]
fn a_matrix_is_read_with_or_without_labels() {
    for content in
        ["1.5,2\n3,4", "a;b\n1,5;2\n3;4\n", ",a,b\na,1.5,2\nb,3,4\n", ",0,1\n0,1.5,2\n1,3,4\n"]
    {
        assert_eq!(read("", content), Ok(Data::matrix([1.5, 2.0, 3.0, 4.0], 2)), "{content}");
    }
    assert!(read("", "0,1\n5,6").unwrap_err().contains("header = true"));
    assert_eq!(read(", header = true", "0,1\n5,6"), Ok(Data::matrix([5.0, 6.0], 2)));
    assert_eq!(read(", header = false", "0,1\n5,6"), Ok(Data::matrix([0.0, 1.0, 5.0, 6.0], 2)));
    assert!(read("", "1,2\n3\n").unwrap_err().contains("row 2, column 2"));
    assert!(read("", "1,2\n3,4\n5,6,7\n").unwrap_err().contains("row 3, column 3"));
    assert!(read("", "1,2\n3,4,5\n").unwrap_err().contains("`rows = \"2..2\"`"));
}

#[test]
fn gaps_words_and_totals_are_refused_with_their_row() {
    for (content, cause) in [
        ("t,y\n1,2\n,3\n4,5\n", "row 3, column 1: the cell is empty"),
        ("t\n1\n2\n\n4\n", "row 4: the cell is empty"),
        ("t\n1\n\n3\n4\n", "row 3: the cell is empty"),
        ("t,y\n1,2\nn/a,3\n", "row 3, column 1: `n/a` is not"),
        ("t,y\n1,2\nnan,3\n", "row 3, column 1: `nan` is not"),
        ("y,t\na,1\nb,2\nTotal,3\n", "row 4: this looks like a row of totals"),
        ("t,y\n1,5,2\n", "row 2, column 3"),
        ("t,y\n1,\"a\n2,b\n", "line 2: a quote"),
        ("t,t\n1,2\n", "columns 1 and 2 are both"),
        ("u,y\n1,2\n", "unknown column `t`"),
        ("t,y\n", "no numbers"),
        ("", "empty"),
    ] {
        let error = read(", column = 't'", content).unwrap_err();
        assert!(error.contains(cause) && error.contains("d.csv"), "{error}");
    }
}

#[test]
fn the_data_is_part_of_the_problem_and_its_layout_is_not() {
    let folder = Folder::new();
    folder.write(
        "p.toml",
        reading(", column = 't'").replace("'x'", "'sum(i in 1..len(t), (x - t[i])^2)'"),
    );
    let sweep = "sweep p.toml --method eade --max-evals 300 --out rows.csv --resume";
    let solve = "solve p.toml --method eade --max-evals 300 --checkpoint run";
    for content in ["t\n0.25\n0.5\n", "note;t\na;0,25\nb;0,50\n"] {
        folder.write("d.csv", content);
        folder.ok(sweep);
        folder.ok(solve);
    }
    folder.write("d.csv", "t\n0.25\n0.6\n");
    folder.refused(sweep, &["changed"]);
    folder.refused(solve, &["problem changed"]);
}

const WEIGHTED: &str = "minimize = 'sum(i in 1..len(w), w[i] * x) + m[2, 1]'
[variables]
x = ['least', '2 * least']
[parameters]
least = 1
w = [1, 1]
m = [[0], [0]]";

#[test]
fn lists_can_be_set_and_swept_and_bounds_follow_parameters() {
    let folder = Folder::new();
    folder.write("p.toml", WEIGHTED);
    let objectives = |words: &str| -> Vec<f64> {
        let rows = json_lines(&folder.ok(&format!("{words} --method eade --max-evals 6000")));
        rows.iter().map(|row| (row["objective"].as_f64().unwrap() * 1e3).round() / 1e3).collect()
    };
    assert_eq!(objectives("solve p.toml --json --param w=1,2,4 --param least=3"), [21.0]);
    assert_eq!(objectives("solve p.toml --json --param w[2]=-5 --param m[2,1]=1"), [-7.0]);
    folder.write("cases.csv", "w[1],w[3],least\n2,3,1\n-9,1,2\n");
    folder.ok("sweep p.toml --param w=0,1,0 --cases cases.csv --grid m[2,1]=0,1 --method eade --max-evals 6000 --out rows.jsonl");
    let rows = json_lines(&folder.read("rows.jsonl"));
    let found: Vec<_> = rows.iter().map(|row| row["objective"].as_f64().unwrap().round()).collect();
    assert_eq!(found, [6.0, 7.0, -28.0, -27.0]);
    folder.ok("summary rows.jsonl");
    folder.refused("solve p.toml --param least=1,5", &["`least` is a single number"]);
    folder.refused("solve p.toml --param w[3]=1", &["unknown parameter `w[3]`"]);
    folder.refused("solve p.toml --param least=-1", &["p.toml:3"]);
    folder.write("p.toml", WEIGHTED.replace("len(w)", "2"));
    folder.refused("solve p.toml --param w=1,2,4", &["a list of 2 numbers, not 3"]);
    folder.write("p.toml", WEIGHTED.replace("[parameters]", "y = [0, 'x']\n[parameters]"));
    folder.refused("solve p.toml", &["a bound cannot depend on a variable"]);
}

#[test]
fn a_million_rows_stay_a_loop() {
    let text = "minimize = 'sum(i in 1..len(t), if(i > lag, (x - t[i - lag])^2, 0))'\n[variables]\nx = [0, 9]\n[parameters]\nlag = 1";
    let data = [("t", Data::list(vec![1.0; 1_000_000]))];
    let problem = Problem::parse_with_data(text, &data).unwrap();
    assert_eq!(values_at(&problem, &[3.0]), [4.0 * 999_999.0]);
    assert_eq!(values_at(&problem.with_parameter("lag", 10.0).unwrap(), &[2.0]), [999_990.0]);
    let error = Problem::parse_with_data(&text.replace("- lag]", "+ lag]"), &data).unwrap_err();
    assert!(error.to_string().contains("index 1000001 is out of range"), "{error}");
}

#[test]
fn threads_that_share_a_loops_rows_change_no_bit() {
    let rows = 9_001;
    let t: Vec<_> = (0..rows).map(|row| f64::from(row) / 2e3).collect();
    let y = t.iter().map(|t| 2.0 * (-0.7 * t).exp() + 0.1 * (900.0 * t).sin());
    let data = format!("[parameters]\nt = {t:?}\ny = {:?}\n", y.collect::<Vec<_>>());
    let misfit = "a * exp(-b * t[i]) - y[i]";
    let squares = format!("minimize = 'sum(i in 1..len(t), ({misfit})^2)'");
    let mixed = format!(
        "minimize = 'max(i in 1..len(t), {misfit}) + prod(i in 1..len(t), 1 + 1e-5 * ({misfit})^2)'
        constraints = ['sum(i in 1..len(t), tanh({misfit})) >= 1']"
    );
    for formulas in [squares, mixed] {
        let text = format!("{formulas}\n{data}[variables]\na = [0, 5]\nb = [0, 5]");
        let problem = Problem::parse(&text).unwrap();
        for method in [Method::Auto, Method::Eade] {
            let solver =
                |execution| Solver::new().method(method).max_evals(300).execution(execution);
            let expected = solver(Execution::new().threads(1)).solve(&problem).unwrap();
            for (isa, threads) in Isa::available().zip([3, 7, 2]) {
                let solver = solver(Execution::new().isa(isa).threads(threads));
                let observed = solver.solve_with(&problem, |_| ControlFlow::Continue(()));
                assert_eq!(solver.solve(&problem).unwrap(), expected, "{method} on {isa}");
                assert_eq!(observed.unwrap(), expected, "{method} on {isa}, observed");
            }
        }
    }
}

#[test]
fn a_model_with_data_is_the_files_problem() {
    let t: Vec<_> = (0..500).map(|row| f64::from(row) / 100.0).collect();
    let model = Model::new("problem");
    let rate = model.variable("rate", Variable::real(0.0, 3.0));
    let residual = (-rate * model.data(&t)).exp() - 0.5;
    model.minimize(residual.pow(2).sum_rows());
    model.constraint("c1", residual.abs().max_rows().le(0.6));
    let text = "minimize = 'sum(i in 1..500, (exp(-rate * t[i]) - 0.5)^2)'
constraints = ['max(i in 1..500, abs(exp(-rate * t[i]) - 0.5)) <= 0.6']
variables = { rate = [0, 3] }";
    let file = Problem::parse_with_data(text, &[("t", Data::list(t))]).unwrap();
    let solver = Solver::new().method(Method::Eade).max_evals(500);
    assert_eq!(solver.solve(&model.build().unwrap()).unwrap(), solver.solve(&file).unwrap());

    model.constraint("unfolded", residual.le(1.0));
    assert!(model.build().unwrap_err().to_string().contains("fold it"));
    model.constraint("mixed", residual.le(model.data(&[1.0, 2.0])));
    assert!(model.build().unwrap_err().to_string().contains("500 rows and data of 2"));
}

#[test]
fn the_readmes_fit_finds_its_curve() {
    let solution = &json_lines(
        &Folder::new().ok(&format!("solve {} --json", project("examples/cooling.toml").display())),
    )[0];
    for (found, used) in numbers(&solution["x"]).iter().zip([21.0, 68.0, 0.045]) {
        assert!((found / used - 1.0).abs() < 0.02, "{solution}");
    }
}

#[test]
fn lines_at_a_tables_edge_are_neither_dropped_nor_taken_in_silence() {
    for content in [
        "s,y\nS1,1\nS2,2\nS3,3\nS4,OVRFLW\n",
        "s,y\nA,1\nA,2\nB,3\nC,>10\n",
        "t,y\n0,1\n1,2\n2,3\n,6\n",
        "y,z\n#DIV/0!,1\n1,2\n2,3\n3,4\n",
        "y,z\n0,1\n#REF!,2\n2,3\n3,4\n",
        "s,y\nS1,1\nS2,2\nS3,3\nMaximum,3\n",
        "s,y\nA,1\nA,2\nA Total,3\n",
        "t\ty\ns\tmV\n\t25\n0\t1\n1\t2\n2\t3\n",
        "Time y Rel Hum\n2024-01-01 10:00:00 1.25 40\n2024-01-01 10:01:00 2.5 40\n",
    ] {
        assert!(read(", column = 'y'", content).is_err(), "{content}");
    }
    let days = "y,z\n20:00:00,1\n1.00:00:00,2\n\"1 day, 0:00:01\",3\n";
    assert_eq!(read(", column = 'y'", days), Ok(Data::list([72_000.0, 86_400.0, 86_401.0])));
}
