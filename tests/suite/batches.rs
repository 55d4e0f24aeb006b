//! One problem for many cases: each has the bits that it has alone.

use epsade::{Data, Execution, Method, Problem, Solution, SolvedCases, Solver, Stop};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

const DESIGNS: [&str; 5] = [
    "minimize = '(x - p)^2 + sin(3 * x)'\nvariables.x = [0, 'p + 3']",
    "minimize = 'r * (r + h)'\nconstraints = ['r^2 * h >= p', 'h <= 2']\nvariables = { r = [0, 2.5], h = [0, 20] }",
    "maximize = '-r * (r + h)'\nconstraints = ['r^2 * h == p']\nvariables = { r = [0.1, 2.5], h = [0.1, 20] }",
    "minimize = 'abs(x - p) + (y - 1)^4'\nbest_known = 0\nvariables = { x = [0, 5], y = { bounds = [-9, 9], start = 'p' } }",
    "minimize = '(x - n)^2 + n'\nconstraints = ['n * p == 3 * p']\nvariables = { x = [0, 9], n = [3, 3] }",
];
const DECAY: &str = "minimize = 'sum(i in 1..len(y), (a * exp(-k * i) - y[i])^2)'
variables = { a = [0, 10], k = [0, 2] }\nparameters.y = [1, 1, 1, 1, 1, 1, 1, 1, 1]";

fn assert_same(problem: &Problem, solved: &SolvedCases, case: usize, alone: &Solution) {
    let cell = |name: &str| solved.column(name).unwrap()[case];
    let x: Vec<_> = problem.variables().iter().map(|name| cell(&format!("x.{name}"))).collect();
    let counts = ["evaluations", "evaluations_to_best"].map(|name| cell(name) as u64);
    assert_eq!(
        (&x, Some(cell("objective")), cell("violation"), counts, solved.stops()[case]),
        (
            &alone.x,
            alone.objective,
            alone.violation,
            [alone.evaluations, alone.evaluations_to_best],
            alone.stop
        ),
        "case {case} of {}",
        problem.text().unwrap()
    );
}

fn solvers() -> [Solver; 3] {
    [
        Solver::new().set("effort", "local"),
        Solver::new().max_evals(400),
        Solver::new().method(Method::Eade).max_evals(200),
    ]
}

#[test]
fn a_design_has_the_same_bits_alone_and_in_a_batch() {
    let rng = &mut Rng::seed_from_u64(1);
    for (text, solver) in DESIGNS.iter().flat_map(|text| solvers().map(|solver| (text, solver))) {
        let problem = Problem::parse(&format!("parameters.p = 1\n{text}")).unwrap();
        let values: Vec<f64> = (0..300).map(|_| rng.random_range(0.1..15.0)).collect();
        let solver = solver.execution(Execution::new().threads(2));
        let solved = solver.solve_many(&problem, values.len(), &[("p", &values)]).unwrap();
        for (case, &value) in values.iter().enumerate().step_by(3) {
            let alone = solver.solve(&problem.with_parameter("p", value).unwrap()).unwrap();
            assert_same(&problem, &solved, case, &alone);
        }
    }
}

#[test]
fn a_fit_has_the_same_bits_however_its_data_came() {
    let rng = &mut Rng::seed_from_u64(2);
    let problem = Problem::parse(DECAY).unwrap();
    let y: Vec<_> = (0..40 * 9)
        .map(|row| 4.0 * (-0.3 * f64::from(row % 9)).exp() + rng.random_range(0.0..0.3))
        .collect();
    for solver in solvers() {
        let solved = solver.solve_many(&problem, 40, &[("y", &y)]).unwrap();
        let work = |part: usize| {
            let mut kept = problem.clone();
            for (case, own) in y.chunks(9).enumerate().skip(part).step_by(2) {
                kept.set_data("y", own).unwrap();
                let alone = solver.solve(&kept).unwrap();
                assert_same(&problem, &solved, case, &alone);
                assert_eq!(
                    alone.stderr()[1].to_bits(),
                    solved.column("stderr.k").unwrap()[case].to_bits()
                );
                assert_eq!(
                    alone.x,
                    solver.solve(&problem.with_data("y", Data::list(own)).unwrap()).unwrap().x
                );
            }
        };
        std::thread::scope(|scope| drop([0, 1].map(|part| scope.spawn(move || work(part)))));
    }
}

#[test]
fn a_bad_case_does_not_end_the_others() {
    let problem = Problem::parse(&format!("parameters.p = 1\n{}", DESIGNS[0])).unwrap();
    let solved = Solver::new()
        .solve_many(&problem, 5, &[("p", &[1.0, f64::NAN, f64::INFINITY, -9.0, 2.0])])
        .unwrap();
    assert_eq!(
        solved.stops(),
        [Stop::Converged, Stop::Stalled, Stop::Stalled, Stop::Stalled, Stop::Converged]
    );
    for (case, cause) in [(1, "`p` is NaN"), (2, "infinite"), (3, "`x`")] {
        assert!(solved.remarks(case).contains(cause), "{}", solved.remarks(case));
        assert!(solved.column("x.x").unwrap()[case].is_nan());
    }
}

#[test]
fn wrong_names_lengths_and_numbers_are_refused() {
    let mut problem = Problem::parse(&format!("{DECAY}\nparameters.p = 1")).unwrap();
    let refusal = |cases, data: &[(&str, &[f64])]| {
        Solver::new().solve_many(&problem, cases, data).err().unwrap().to_string()
    };
    assert!(refusal(2, &[("z", &[1.0; 2])]).contains("`z`"));
    assert!(refusal(2, &[("y", &[1.0; 9])]).contains("9 numbers"));
    assert!(refusal(2, &[("p", &[1.0; 4])]).contains("single number"));
    assert!(refusal(1, &[("p", &[1.0]), ("p", &[1.0])]).contains("twice"));
    assert!(refusal(0, &[("p", &[])]).contains("cases"));
    problem.set_data("y", &[2.0; 9]).unwrap();
    assert!(problem.set_data("y", &[f64::NAN; 9]).unwrap_err().to_string().contains("finite"));
    assert!(problem.set_data("p", &[1.0]).unwrap_err().to_string().contains("single number"));
    assert_eq!(problem.evaluate(&[[0.0], [0.0]]).unwrap().objective, [36.0]);
}

#[test]
fn a_skipped_gap_takes_its_row_from_the_lists_that_cases_share() {
    let folder = crate::support::Folder::new();
    folder.write("line.csv", "t,y\n1,0\n2,0\n4,0\n8,0\n");
    let problem = |t: &str| {
        let text = "minimize = 'sum(i in 1..len(y), (a * t[i] - y[i])^2)'\nvariables.a = [0, 9]
            parameters.y = { file = 'line.csv', column = 'y', missing = 'skip' }";
        folder.write("line.toml", format!("{text}\nparameters.t = {t}"));
        Problem::load(folder.path("line.toml")).unwrap()
    };
    let y = [3.0, f64::NAN, 12.0, 24.0, 2.0, 4.0, 8.0, 16.0];
    let solve = |problem: &Problem, y: &[f64]| Solver::new().solve_many(problem, 2, &[("y", y)]);
    let from_file = problem("{ file = 'line.csv', column = 't' }");
    let solved = solve(&from_file, &y).unwrap();
    assert_eq!(format!("{:.6?}", solved.column("x.a").unwrap()), "[3.000000, 2.000000]");
    let refusal = |problem: &Problem, y: &[f64]| solve(problem, y).err().unwrap().to_string();
    assert!(refusal(&problem("[1, 2, 4, 8]"), &y).contains("give `t` with each case"));
    assert!(refusal(&from_file, &[1.0, 2.0]).contains("a single one"));
}
