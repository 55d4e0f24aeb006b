//! Design studies: catalogues, what holds a design, and its report.

use epsade::{Method, Model, Problem, Solver, Stop, Variable};

use crate::support::{Folder, json_lines, project};

const SECTIONS: &str =
    "section,area,inertia\nIPE 100,10.3,171\nIPE 120,13.2,318\nIPE 140,16.4,541\n";
const BEAM: &str = "
minimize = 'area[k] + plate'
constraints = { strong = 'inertia[k] + 20 * plate >= load', stiff = '100 / inertia[k] <= 20' }
variables = { k = { bounds = [1, 3], integer = true }, plate = [0, 4] }
[parameters]
load = 330
noise = 0
area = { file = 'sections.csv', column = 'area' }
inertia = { file = 'sections.csv', column = 'inertia' }
";

fn beams() -> Folder {
    let folder = Folder::new();
    folder.write("sections.csv", SECTIONS);
    folder.write("beam.toml", BEAM);
    folder
}

fn with_lists(formula: &str) -> epsade::Result<Problem> {
    Problem::parse(&format!(
        "minimize = '{formula}'
        variables = {{ k = {{ bounds = [1, 3], integer = true, size = 2 }}, x = [1, 3] }}
        parameters = {{ a = [10, 20, 40], group = [3, 1, 1], m = [[1, 2, 3], [4, 5, 6], [7, 8, 9]], shift = 1 }}"
    ))
}

#[test]
fn integer_variables_choose_elements() {
    for (formula, value) in [
        ("a[k[1]]", 20.0),
        ("m[k[1], 3]", 6.0),
        ("m[1, k[2]]", 3.0),
        ("m[k[2], k[1]]", 8.0),
        ("a[group[k[1]]]", 10.0),
        ("a[4 - k[2]] + a[max(k[1] - shift, 1)]", 20.0),
        ("sum(i in 1..2, a[k[i]] * m[k[i], i])", 400.0),
        ("sum(i in 1..3, m[k[1], i])", 15.0),
        ("if(k[1] > 1, a[k[1] - 1], 0)", 10.0),
    ] {
        let found = with_lists(formula).unwrap().evaluate(&[[2.0], [3.0], [1.0]]).unwrap();
        assert_eq!(found.objective[0], value, "{formula}");
    }
    let unguarded = with_lists("if(x > 0, a[k[2] + 1], 0)").unwrap();
    assert!(unguarded.evaluate(&[[2.0], [3.0], [1.0]]).unwrap().objective[0].is_nan());
}

#[test]
fn an_index_that_may_miss_its_list_is_refused() {
    for (formula, cause) in [
        ("a[x]", "only on integer variables"),
        ("a[k[1] / 2]", "only on integer variables"),
        ("a[k[1] + 1]", "runs from 2 to 4"),
        ("m[k[1], 4]", "index 4 is out of range"),
    ] {
        let error = with_lists(formula).unwrap_err().to_string();
        assert!(error.contains(cause), "{formula}: {error}");
    }
}

#[test]
fn published_methods_too_choose_from_a_models_catalogue() {
    let model = Model::new("beam");
    let k = model.variable("k", Variable::integer(0.0, 2.0));
    model.minimize(k.choose([10.3, 13.2, 16.4]));
    model.constraint("strong", k.choose([171, 318, 541]).ge(300.0));
    let problem = model.build().unwrap();
    for method in [Method::Auto, Method::Eade, Method::Dde, Method::Ade] {
        let solution = Solver::new().method(method).max_evals(2000).solve(&problem).unwrap();
        assert_eq!((solution.x[0], solution.objective), (1.0, Some(13.2)), "{method}");
    }
    model.constraint("short", k.choose([1.0, 2.0]).ge(0.0));
    assert!(model.build().unwrap_err().to_string().contains("must stay from 0 to 1"));
}

#[test]
fn a_result_names_its_row_and_holds_the_discrete_variables() {
    let folder = beams();
    let text = folder.ok("solve beam.toml");
    let line = |name: &str| text.lines().position(|line| line.starts_with(name)).unwrap();
    let cells = |name: &str| text.lines().nth(line(name)).unwrap();
    assert!(cells("k ").ends_with("IPE 120") && cells("stiff").ends_with("inactive"), "{text}");
    assert!(
        line("strong") < line("stiff") && text.contains("each choice of the discrete"),
        "{text}"
    );
    folder.ok("sweep beam.toml --grid load=100,500 --out rows.jsonl");
    let rows = json_lines(&folder.read("rows.jsonl"));
    assert_eq!([&rows[0]["remarks"], &rows[1]["remarks"]], ["k is IPE 100", "k is IPE 140"]);
}

#[test]
fn few_choices_give_the_design_that_enumeration_does() {
    let problem = Problem::load(beams().path("beam.toml")).unwrap();
    for load in (0..200).map(|step| 150.0 + 2.3 * f64::from(step)) {
        let cost = |(area, inertia): (f64, f64)| {
            Some(((load - inertia) / 20.0).max(0.0)).filter(|&own| own <= 4.0).map(|own| area + own)
        };
        let rows = [(10.3, 171.0), (13.2, 318.0), (16.4, 541.0)];
        let least = rows.into_iter().filter_map(cost).fold(f64::MAX, f64::min);
        let solution = Solver::new().solve(&problem.with_parameter("load", load).unwrap()).unwrap();
        assert_eq!(solution.stop, Stop::Converged);
        assert!((solution.objective.unwrap() / least - 1.0).abs() < 1e-9, "{load}");
    }
}

#[test]
fn hundreds_of_inactive_constraints_are_counted() {
    let folder = Folder::new();
    folder.write(
        "p.toml",
        "minimize = 'x'\nvariables.x = [0, 999]\nconstraints.over = 'x >= i for i in 1..300'",
    );
    let text = folder.ok("solve p.toml");
    assert!(text.contains("over[300]") && !text.contains("over[299]"), "{text}");
    assert!(text.contains("299 inactive inequalities are not shown"), "{text}");
}

#[test]
fn many_named_cases_are_drawn_against_the_column_that_explains_them() {
    let folder = beams();
    let rows = (1..=200).map(|case| format!("LC-{case},{},{}\n", case % 7, 150 + case * 37 % 401));
    folder.write("loads.csv", rows.fold("case,noise,load\n".to_owned(), |all, row| all + &row));
    folder.ok("sweep beam.toml --cases loads.csv --out rows.csv");
    folder.ok("report rows.csv --out page.html");
    let page = folder.read("page.html");
    assert!(page.contains("best objective against load") && page.contains("k against load"));
    assert!(page.contains("case LC-7, ") && page.contains("k is IPE 140"));
    assert!(!page.contains("against case") && !page.contains("objective against noise"));
}

#[test]
fn a_trade_off_is_drawn_against_what_was_achieved() {
    let folder = Folder::new();
    folder.copy("examples/can.toml");
    folder.ok("sweep can.toml --grid tallest=1,2,3,4 --out rows.csv");
    folder.ok("report rows.csv --out page.html");
    let page = folder.read("page.html");
    assert!(page.contains("the trade-off against the achieved value"));
    assert_eq!(page.matches("; achieved 2.33508").count(), 2);
}

#[test]
fn tiny_numbers_get_the_ticks_of_ordinary_ones() {
    let ticks = |unit: &str| {
        let folder = Folder::new();
        folder.write(
            "p.toml",
            "minimize = 'e0 * (1 + x^2)'\nvariables.x = [0, 3]\nparameters.e0 = 1",
        );
        folder.ok(&format!("sweep p.toml --grid e0=1{unit}:9{unit}:5 --out rows.csv"));
        folder.ok("report rows.csv --out page.html");
        folder.read("page.html").split("</svg>").next().unwrap().matches("<text").count()
    };
    assert_eq!(ticks("e-19"), ticks(""));
}

#[test]
fn merged_shards_give_the_whole_sweeps_page() {
    let folder = Folder::new();
    let reading = |row: u32| format!("{},{},{}\n", row / 3, row % 3, row % 3 * 2 + row * row % 17);
    folder.write(
        "plate.csv",
        (0..270).map(reading).fold("well,x,y\n".to_owned(), |all, row| all + &row),
    );
    folder.write(
        "line.toml",
        "minimize = 'sum(i in 1..len(y), (a * x[i] - y[i])^2)'\nvariables.a = [0, 99]\n[parameters]
        x = { file = 'plate.csv', column = 'x' }\ny = { file = 'plate.csv', column = 'y' }",
    );
    folder.ok("sweep line.toml --group well --out whole.csv");
    for shard in 1..=2 {
        folder.ok(&format!("sweep line.toml --group well --shard {shard}/2 --out part{shard}.csv"));
    }
    folder.ok("merge part2.csv part1.csv --out merged.csv");
    let [whole, merged] = ["whole", "merged"].map(|name| {
        folder.ok(&format!("report {name}.csv --out {name}.html"));
        folder.read(&format!("{name}.html"))
    });
    assert!(whole.contains("The median fit") && whole == merged);
}

#[test]
fn two_objectives_are_pointed_to_a_trade_off() {
    let error = Problem::parse("minimize = ['x', '1 / x']\nvariables.x = [1, 2]").unwrap_err();
    assert!(error.to_string().contains("for a trade-off"), "{error}");
}

#[test]
fn a_part_that_is_left_out_does_not_delay_the_stop() {
    let beam = Problem::load(project("examples/beam.toml")).unwrap();
    let solution = Solver::new().solve(&beam).unwrap();
    assert_eq!((solution.objective, solution.x[2]), (Some(5380.0), 0.0));
    assert!(solution.explanation().contains("convex") && solution.evaluations < 200);
}

/// Pipes in no order, each with its price and its loss.
fn pipes() -> Vec<[f64; 2]> {
    let pipe = |row: u32| {
        let bore = 1.0 + f64::from(row * 37 % 101) / 25.0;
        [bore * bore * (1.0 + f64::from(row * 53 % 17) / 20.0), 100.0 / bore.powi(4)]
    };
    (0..100).map(pipe).collect()
}

#[test]
fn many_picks_from_a_catalogue_in_no_order_are_the_best_ones() {
    let column =
        |place: usize| format!("{:?}", Vec::from_iter(pipes().iter().map(|own| own[place])));
    let problem = Problem::parse(&format!(
        "minimize = 'sum(i in 1..5, length[i] * price[k[i]])'
        constraints = ['sum(i in 1..5, length[i] * loss[k[i]] / i^2) <= head']
        variables.k = {{ bounds = [1, 100], integer = true, size = 5 }}
        parameters = {{ head = 1, length = [3, 1, 5, 2, 4], price = {}, loss = {} }}",
        column(0),
        column(1)
    ))
    .unwrap();
    let mut front = vec![[0.0; 2]];
    for (length, i) in [3.0, 1.0, 5.0, 2.0, 4.0].into_iter().zip(1..) {
        let longer = |sum: [f64; 2]| {
            pipes().into_iter().map(move |own| {
                [sum[0] + length * own[0], sum[1] + length * own[1] / f64::from(i * i)]
            })
        };
        front = front.into_iter().flat_map(longer).collect();
        front.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut least = f64::MAX;
        front.retain(|own| (own[1] < least, least = least.min(own[1])).0);
    }
    for head in [1.5, 4.0, 11.0, 40.0] {
        let best = front.iter().find(|own| own[1] <= head).unwrap()[0];
        let solution = Solver::new().solve(&problem.with_parameter("head", head).unwrap()).unwrap();
        assert!((solution.objective.unwrap() / best - 1.0).abs() < 1e-9, "{head}: {solution:?}");
    }
}

#[test]
fn a_load_that_no_row_can_bear_is_soon_given_up() {
    let problem = Problem::load(beams().path("beam.toml")).unwrap();
    let solution = Solver::new().solve(&problem.with_parameter("load", 999.0).unwrap()).unwrap();
    assert_eq!((solution.feasible, &solution.x[..]), (false, &[3.0, 4.0][..]));
    assert!(solution.explanation().contains("no choice") && solution.evaluations < 20_000);
}

#[test]
fn rows_are_named_by_part_numbers_or_by_two_columns_and_so_is_the_reports_axis() {
    let folder = beams();
    for (titles, [first, second, third], name) in [
        ("part", ["6200", "6201", "6202"], "6201"),
        ("part", ["6200", "6201-2RS", "6202"], "6201-2RS"),
        ("size,grade", ["M8,8.8", "M8,10.9", "M10,8.8"], "M8 10.9"),
    ] {
        let rows = format!("{first},10.3,171\n{second},13.2,318\n{third},16.4,541\n");
        folder.write("sections.csv", format!("{titles},area,inertia\n{rows}"));
        folder.ok("sweep beam.toml --grid load=100,330,500 --out rows.jsonl --overwrite");
        assert_eq!(json_lines(&folder.read("rows.jsonl"))[1]["remarks"], format!("k is {name}"));
        folder.ok("report rows.jsonl --out page.html --overwrite");
        assert!(folder.read("page.html").contains(&format!("\n{name}\n</text>")), "{name}");
    }
}

#[test]
fn a_study_says_how_many_runs_were_cut_short() {
    let folder = beams();
    folder.ok(
        "sweep beam.toml --grid load=100,330 --set effort=thorough --max-time 1us --out rows.csv",
    );
    let summary = folder.run("summary rows.csv");
    folder.ok("report rows.csv --out page.html");
    for text in [summary.out + &summary.error, folder.read("page.html")] {
        assert!(text.contains("2 runs of auto spent their budget"), "{text}");
    }
}

#[test]
fn large_terms_inside_a_ratio_do_not_keep_hopeless_choices_open() {
    let text = "minimize = '100 * area[k] + 2 * b * t'
        constraints = ['9.35e5 * (h[k] / 2 + t) / whole <= 1', 'b <= 20 * t']
        definitions.whole = '1e4 * inertia[k] + 2 * b * t * ((h[k] + t) / 2)^2'
        parameters = { h = [300, 330, 360], area = [53.8, 62.6, 72.7], inertia = [8356, 11770, 16270] }
        variables = { k = { bounds = [1, 3], integer = true }, b = [20, 200], t = { values = [4, 5, 6, 8, 10] } }";
    let solution = Solver::new().solve(&Problem::parse(text).unwrap()).unwrap();
    assert_eq!([solution.x[0], solution.x[2]], [3.0, 4.0]);
    assert!(solution.evaluations < 200, "{}", solution.evaluations);
}
