//! What problem files mean.

use epsade::{Problem, Solver};

use crate::support::{Folder, project, utf16, values_at};

fn with_formula(formula: &str) -> Problem {
    let text = format!(
        "minimize = '''{formula}'''\n[variables]\nx = [-9, 9]\ny = {{ bounds = [-9, 9], size = 3 }}\n[parameters]\nn = 3\nw = [1, 2, 4]\nm = [[1, 2], [3, 4]]"
    );
    Problem::parse(&text).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn formulas_mean_what_the_manual_says() {
    let table = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2 ** -x", 0.125),
        ("12 / x / 2 - 1 - 1", 0.0),
        ("1_000 * .5e-2 + 1.", 6.0),
        ("round(2.5) - round(-x / 2) + ceil(0.2) + floor(-0.2)", 5.0),
        ("log(e) + cos(pi) + pow(x, 2)", 9.0),
        ("sum(i in 1..n, w[i] * y[i])", 38.0),
        ("sum(i in 1..2, prod(j in i..2, m[i, j]))", 6.0),
        ("sum(i in 3..2, x) + prod(i in 1..0, x)", 1.0),
        ("max(i in 1..n, y[i]) - min(x, 7, 2)", 4.0),
        ("sum(i in 1..3, if(i > 1, y[i] - y[i - 1], 0))", 2.0),
        ("if(x >= 3, 1, sqrt(-x))", 1.0),
        ("y[n - 1]\n + m[2][1]", 8.0),
        ("−2 × x² ÷ 3 + √(y[1]) · π ⋅ 0 + 1e−1", -5.9),
    ];
    for (formula, value) in table {
        assert_eq!(values_at(&with_formula(formula), &[3.0, 4.0, 5.0, 6.0]), [value], "{formula}");
    }
    for formula in ["min(sqrt(-x), 1)", "min(1, sqrt(-x))", "max(sqrt(-x), 1)", "max(1, sqrt(-x))"]
    {
        assert!(values_at(&with_formula(formula), &[3.0; 4])[0].is_nan(), "{formula}");
    }
}

#[test]
fn the_manuals_tank_has_its_names_in_order() {
    let tank = Problem::load(project("examples/tank.toml")).unwrap();
    assert_eq!(
        tank.variables(),
        ["radius", "height", "bolts", "plate", "wire", "rib[1]", "rib[2]", "rib[3]"]
    );
    assert_eq!(tank.inequalities()[..4], ["slender.1", "slender.2", "ordered[1]", "ordered[2]"]);
    assert_eq!(tank.equalities(), ["holds"]);
    assert_eq!(
        values_at(&tank, &[1.0, 2.0, 4.0, 1.0, 0.2, 0.25, 0.5, 1.0])[1..5],
        [-1.0, -4.0, -0.25, -0.5]
    );
}

#[test]
fn a_parameter_may_change_a_range_or_empty_a_family() {
    let text = "minimize = 'sum(i in 1..n, x[i])'\nconstraints = ['x[i] >= x[j] for i in 2..n for j in 1..i - 1']\n[variables]\nx = { bounds = [0, 9], size = 3 }\n[parameters]\nn = 3";
    let problem = Problem::parse(text).unwrap();
    assert_eq!(problem.inequalities(), ["c1[2,1]", "c1[3,1]", "c1[3,2]"]);
    assert_eq!(values_at(&problem.with_parameter("n", 1.0).unwrap(), &[1.0, 2.0, 4.0]), [1.0]);
    assert!(
        problem
            .with_parameter("n", 4.0)
            .unwrap_err()
            .to_string()
            .contains("index 4 is out of range")
    );
}

#[test]
fn files_as_editors_save_them_give_the_same_run() {
    let clean = "name = \"café\"\nminimize = \"\"\"\n  2 * (a - 1)^2\n  + b\"\"\"\nconstraints = [\"a + b >= 1\", \"b <= 3\"]\n[variables]\na = [0, 2]\nb = [0, 4]\n";
    let folder = Folder::new();
    let windows = clean.replace('\n', "\r\n");
    let pasted = clean
        .replace("2 * (a - 1)^2", "2 × (α − 1)²")
        .replace("a + b >=", "α\u{a0}+ b ≥")
        .replace("<=", "≤")
        .replace("\na =", "\n\"α\" =");
    let forms = [
        clean.as_bytes().to_vec(),
        format!("\u{feff}{windows}").into_bytes(),
        utf16(&windows),
        utf16(clean).chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect(),
        windows.replace(" * ", " × ").chars().map(|c| c as u8).collect(),
        pasted.clone().into_bytes(),
        pasted.replace("\"α\"", "α").into_bytes(),
    ];
    let results = forms.map(|bytes| {
        folder.write("p.toml", bytes);
        folder.ok("solve p.toml --max-evals 500 --json")
    });
    assert!(
        results[0].contains("café") && results.iter().all(|result| *result == results[0]),
        "{results:#?}"
    );
    folder.write("p.toml", &utf16(clean)[2..]);
    folder.refused("solve p.toml", &["UTF-16 without a byte-order mark"]);
}

#[test]
fn ten_thousand_variables_and_a_million_operations_work() {
    let text = "minimize = 'sum(i in 1..10000, sum(j in 1..34, (x[i] - j)^2))'\n[variables]\nx = { bounds = [0, 1], size = 10000 }";
    let problem = Problem::parse(text).unwrap();
    assert_eq!(values_at(&problem, &[0.0; 10_000]), [10_000.0 * 13_685.0]);
    assert!(Solver::new().max_evals(200).solve(&problem).unwrap().feasible);
    let written_out = (0..500_000).map(|i| format!("x*{i}")).collect::<Vec<_>>().join("+");
    assert_eq!(values_at(&with_formula(&written_out), &[1.0; 4]), [499_999.0 * 250_000.0]);
}
