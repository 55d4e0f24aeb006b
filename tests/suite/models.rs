//! `auto` on models with many variables, with integers, and with sums of squares.

use std::collections::HashSet;

use epsade::{Engine, Execution, Isa, Outputs, Problem, Solution, Solver, Stop, Variable};

use crate::checkpoints::tell_some;
use crate::support::{Folder, values_at, watched};

fn solve(text: &str) -> Solution {
    Solver::new().solve(&Problem::parse(text).unwrap()).unwrap()
}

fn assert_reaches(solution: &Solution, optimum: f64, share: f64) {
    let miss = (solution.objective.unwrap() - optimum).abs();
    assert!(
        solution.feasible && miss <= share * optimum.abs(),
        "{:?}: {}",
        solution.objective,
        solution.explanation()
    );
}

/// The nearest rising sequence to 1, 0, 3, 2, ...: each pair meets at its mean, for `size / 4`.
fn rising(size: usize) -> String {
    format!(
        "minimize = 'sum(i in 1..{size}, (x[i] - (i - 1 - cos(pi * i)))^2)'\n\
         constraints = ['x[i] <= x[i + 1] for i in 1..{size} - 1']\n\
         variables = {{ x = {{ bounds = [-inf, inf], size = {size} }} }}"
    )
}

#[test]
fn the_local_search_has_no_size_at_which_it_stops() {
    for size in [10, 100, 2000] {
        let solution = Solver::new()
            .set("effort", "quick")
            .solve(&Problem::parse(&rising(size)).unwrap())
            .unwrap();
        assert_reaches(&solution, size as f64 / 4.0, 1e-7);
        assert_eq!(solution.stop, Stop::Converged);
        assert!((1..solution.evaluations).contains(&solution.derivative_evaluations().unwrap()));
    }
}

fn rising_function(size: usize) -> Problem {
    let builder = Problem::builder().variables("x", size, Variable::real(-10.0, 1000.0));
    let outputs = Outputs::minimize().inequalities(size - 1);
    let function = |x: &[f64], out: &mut [f64]| {
        out[0] = x.iter().enumerate().map(|(i, x)| (x - (i ^ 1) as f64).powi(2)).sum();
        for (out, pair) in out[1..].iter_mut().zip(x.windows(2)) {
            *out = pair[0] - pair[1];
        }
    };
    builder.point_function(outputs, function).build().unwrap()
}

#[test]
fn a_function_of_hundreds_of_variables_is_solved_by_differences() {
    let solution = Solver::new().max_evals(30_000).solve(&rising_function(300)).unwrap();
    assert_reaches(&solution, 75.0, 1e-5);
    assert_eq!(solution.derivative_evaluations(), Some(0));
}

/// Worker i costs 2 (i - j)² on job j, and 1 more if j is odd, so the diagonal is best.
fn cost(worker: usize, job: usize) -> f64 {
    (2 * worker.abs_diff(job).pow(2) + job % 2) as f64
}

const ASSIGNMENT: &str = "minimize = 'sum(i in 0..9, sum(j in 0..9, (2 * (i - j)^2 + j - 2 * floor(j / 2)) * b[10 * i + j + 1]))'
constraints = ['sum(j in 1..10, b[10 * i + j]) == 1 for i in 0..9', 'sum(i in 0..9, b[10 * i + j]) == 1 for j in 1..10']
variables = { b = { bounds = [0, 1], integer = true, size = 100 } }";

#[test]
fn equalities_among_binaries_are_kept_by_formulas_and_by_functions() {
    let solution = solve(ASSIGNMENT);
    assert_eq!(
        (solution.objective, solution.feasible, solution.stop),
        (Some(5.0), true, Stop::Converged)
    );

    let builder = Problem::builder().variables("b", 100, Variable::integer(0.0, 1.0));
    let problem = builder.point_function(Outputs::minimize().equalities(20), |b, out| {
        assert!(b.iter().all(|b| b.fract() == 0.0));
        out.fill(-1.0);
        out[0] = 0.0;
        for (place, b) in b.iter().enumerate() {
            out[0] += cost(place / 10, place % 10) * b;
            out[1 + place / 10] += b;
            out[11 + place % 10] += b;
        }
    });
    let solution =
        Solver::new().target(5.0).max_evals(60_000).solve(&problem.build().unwrap()).unwrap();
    assert_eq!(solution.stop, Stop::Target);
}

/// Plant i costs 3 i to open, and then makes up to 10 at a cost of x². Three share a demand of 9 best.
const PLANTS: &str = "minimize = 'sum(i in 1..8, 3 * i * open[i] + x[i]^2)'
constraints = ['x[i] <= 10 * open[i] for i in 1..8', 'sum(i in 1..8, x[i]) >= 9', 'sum(i in 1..8, x[i]) <= 9']
[variables]
open = { bounds = [0, 1], integer = true, size = 8 }
x = { bounds = [0, 20], size = 8 }";

#[test]
fn inequalities_that_leave_no_interior_are_met() {
    let formulas = Problem::parse(PLANTS).unwrap();
    let builder = Problem::builder().variables("open", 8, Variable::integer(0.0, 1.0)).variables(
        "x",
        8,
        Variable::real(0.0, 20.0),
    );
    let inner = formulas.clone();
    let function = builder
        .point_function(Outputs::minimize().inequalities(10), move |x, out| {
            out.copy_from_slice(&crate::support::values_at(&inner, x))
        })
        .build()
        .unwrap();
    for seed in 1..=4 {
        assert_reaches(&Solver::new().seed(seed).solve(&formulas).unwrap(), 45.0, 1e-7);
        let solution =
            Solver::new().seed(seed).target(45.0001).max_evals(40_000).solve(&function).unwrap();
        assert_eq!(solution.stop, Stop::Target);
    }
}

#[test]
fn a_function_gets_no_point_twice_where_variables_are_discrete() {
    let bowl = |x: &[f64]| x.iter().map(|x| (x - 7.2).powi(2)).sum();
    let grid = |count| Problem::builder().variables("k", count, Variable::integer(0.0, 19.0));
    let mixed = grid(2).variable("x", Variable::real(0.0, 5.0));
    for (builder, solver, optimum) in [
        (grid(5), Solver::new(), 0.2),
        (mixed, Solver::new(), 4.92),
        (grid(3), Solver::new().target(-1.0), 0.12),
    ] {
        let (problem, seen) = watched(builder, bowl);
        let solution = solver.solve(&problem).unwrap();
        let seen = seen.lock().unwrap();
        let distinct: HashSet<_> = seen.iter().map(|x| format!("{x:?}")).collect();
        assert_eq!([seen.len(), distinct.len()], [solution.evaluations as usize; 2]);
        assert_eq!(solution.stop, Stop::Converged);
        assert_reaches(&solution, optimum, 1e-9);
    }
}

#[test]
fn a_badly_scaled_fit_is_solved_to_its_last_digits() {
    let solution = solve(
        "minimize = 'sum(t in 1..16, (0.005 * exp(6000 / (5 * t + 390)) - a * exp(b / (5 * t + c)))^2)'\n[variables]\n\
         a = { bounds = [-200, 200], start = 0.02 }\nb = { bounds = [-4e5, 4e5], start = 4000 }\nc = { bounds = [-2e4, 2e4], start = 250 }",
    );
    assert!((solution.x[1] / 6000.0 - 1.0).abs() < 1e-7, "{solution:?}");
}

#[test]
fn the_result_says_what_was_left_out() {
    let jumps = solve(
        "minimize = 'if(k == 3, 0, 1) + floor(x)^2'\nvariables = { x = [-1, 1], k = { bounds = [0, 9], integer = true } }",
    );
    assert!(jumps.x[1] == 3.0 && jumps.explanation().contains("branching was left out"));
    let worst_row =
        solve("minimize = 'max(i in 1..300, (x - sin(i))^2)'\nvariables = { x = [-1, 1] }");
    assert!(worst_row.explanation().contains("exact derivatives were left out"));
    let short = Solver::new().max_evals(100).solve(&rising_function(50)).unwrap();
    assert!(short.explanation().contains("the local search was left out"));
}

#[test]
fn the_default_budget_grows_while_nothing_is_feasible() {
    let text = "minimize = 'x'\nconstraints = ['1e6 * abs(sin(1e7 * x)) + 1e-9 <= 0']\nvariables = { x = [0, 9] }";
    let mut most = 0;
    let solver = Solver::new().target(0.0);
    let watch = |progress: &epsade::Progress| {
        most = progress.max_evals();
        if progress.evaluations() > 80_000 {
            std::ops::ControlFlow::Break(())
        } else {
            std::ops::ControlFlow::Continue(())
        }
    };
    assert_eq!(
        solver.solve_with(&Problem::parse(text).unwrap(), watch).unwrap().stop,
        Stop::Callback
    );
    assert_eq!(most, 150_000);
    assert_eq!(
        solver.max_evals(75_000).solve(&Problem::parse(text).unwrap()).unwrap().evaluations,
        75_000
    );
}

#[test]
fn every_search_keeps_its_bits_and_its_budget_through_engines_and_checkpoints() {
    let parse = |text: &str| Problem::parse(text).unwrap();
    for (problem, budget) in
        [(parse(PLANTS), 700), (parse(&rising(120)), 200), (rising_function(170), 2500)]
    {
        let solver = Solver::new().max_evals(budget).target(-1.0);
        let on =
            |execution: Execution| solver.clone().execution(execution).solve(&problem).unwrap();
        let expected = on(Execution::new().engine(Engine::Reference));
        assert_eq!(expected.evaluations, budget);
        for isa in Isa::available() {
            assert_eq!(on(Execution::new().isa(isa).threads(2)), expected);
        }
        let folder = Folder::new();
        let solver = solver.checkpoint(folder.path("run"));
        let resumed = loop {
            let mut session = solver.session(&problem).unwrap();
            tell_some(&mut session, &problem, usize::MAX);
            tell_some(&mut session, &problem, usize::MAX);
            session.save(folder.path("run")).unwrap();
            if session.is_finished() {
                break session.solution().unwrap();
            }
        };
        assert_eq!(resumed.derivative_evaluations(), expected.derivative_evaluations());
        assert_eq!(resumed, expected);
    }
}

#[test]
fn integers_may_have_infinite_bounds() {
    let variables = "variables = { k = { bounds = [0, inf], integer = true }, m = { bounds = [-inf, inf], integer = true } }";
    assert_eq!(
        solve(&format!("minimize = '(k - 1234.4)^2 + (m + k)^2'\n{variables}")).x,
        [1234.0, -1234.0]
    );
    assert!(
        solve(&format!("minimize = 'm^2 - k'\n{variables}"))
            .explanation()
            .contains("`k` has run off towards infinity")
    );
}

/// Twenty stirred reactors in a row, with side feeds. Its balances repeat each other.
const REACTORS: &str = "maximize = 'out[20] * c[20] / 100'
constraints = [
    'feed[i] == 100 * share[i] for i in 1..20',
    'sum(i in 1..20, share[i]) == 1',
    'sum(i in 1..20, feed[i]) == 100',
    'sum(i in 1..20, volume[i]) == 50',
    'out[1] == feed[1]',
    'out[i] == out[i - 1] + feed[i] for i in 2..20',
    'out[20] == 100',
    'out[1] * c[1] == volume[1] * (1 - c[1])^2',
    'out[i] * c[i] == out[i - 1] * c[i - 1] + volume[i] * (1 - c[i])^2 for i in 2..20',
]
[variables]
feed = { bounds = [0, 1000], size = 20 }
out = { bounds = [0, 1000], size = 20 }
volume = { bounds = [0, 1000], size = 20 }
share = { bounds = [0, 1], size = 20 }
c = { bounds = [0, 1], size = 20 }";

#[test]
fn dependent_equalities_do_not_stall_the_sparse_search() {
    let solver = Solver::new().set("effort", "quick");
    let solution = solver.solve(&Problem::parse(REACTORS).unwrap()).unwrap();
    assert_reaches(&solution, 0.32893048375, 1e-8);
    assert_eq!(solution.stop, Stop::Converged);
    assert!(solution.evaluations < 5000, "{}", solution.evaluations);
}

#[test]
fn every_mixture_of_formulas_and_variables_gives_a_true_result() {
    let objectives = [
        "a + 2 * b",
        "(a - 1)^2 + (a * b - 2)^2",
        "floor(a + 0.5)^2 + (b - 1)^2",
        "(abs(a) - 1)^2 + max(a, b)^2",
        "if(a < b, a, 2 * b)^2",
        "sqrt(a) - ln(b) + a / b",
    ];
    let constraints = ["", "'a + b >= 3'", "'a * b == 2'", "'round(a) <= b', 'a == b'"];
    let variables = ["[-4, 9]", "[0, inf]", "[1, 1]", "{ bounds = [0, 9], integer = true }"];
    for (objective, constraint) in objectives.iter().flat_map(|a| constraints.map(|b| (a, b))) {
        for variable in variables {
            let text = format!(
                "minimize = '{objective}'\nconstraints = [{constraint}]\n\
                 variables = {{ a = {variable}, b = [0.5, 5] }}"
            );
            let problem = Problem::parse(&text).unwrap();
            let solution = Solver::new().max_evals(1500).solve(&problem).unwrap();
            assert!(solution.feasible && solution.evaluations <= 1500, "{text}");
            assert_eq!(solution.objective, Some(values_at(&problem, &solution.x)[0]), "{text}");
        }
    }
}

#[test]
fn a_constraint_that_is_billions_of_moves_away_does_not_hold_up_the_run() {
    let text = "minimize = 'sum(i in 1..9, floor(k[i] / 2))'\n\
                constraints = ['k[i] >= 9e11 for i in 1..9', 'y >= 1e150']\n\
                variables = { k = { bounds = [0, 1e12], integer = true, size = 9 }, y = [0, 1] }";
    let solution = Solver::new().max_evals(3000).solve(&Problem::parse(text).unwrap()).unwrap();
    assert!(!solution.feasible && solution.evaluations <= 3000);
}
