//! The Rust API.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use epsade::{
    Engine, Error, Execution, Method, Model, Outputs, Problem, ProblemBuilder, Solver, Stop, Sweep,
    Variable,
};

use crate::methods::all;
use crate::support::{builtin, values_at, watched};

fn plane() -> ProblemBuilder {
    Problem::builder().variables("x", 2, Variable::real(-2.0, 2.0))
}

fn quick() -> Solver {
    Solver::new().max_evals(3000)
}

#[test]
fn every_way_to_give_a_problem_gives_the_same_run() {
    let model = Model::new("problem");
    let x = model.variables("x", 2, Variable::real(-2.0, 2.0));
    model.maximize(x[0] * x[1]);
    model.constraint("g1", (x[0].pow(2) + x[1]).le(model.parameter("limit", 1.0)));
    model.constraint("h1", x[0].eq(2.0 * x[1]));
    let values = |x: f64, y: f64| [x * y, x * x + y - 1.0, x - 2.0 * y];
    let outputs = Outputs::maximize().inequalities(1).equalities(1);
    let batch = move |x: &[&[f64]], out: &mut [&mut [f64]]| {
        for i in 0..x[0].len() {
            for (column, value) in out.iter_mut().zip(values(x[0][i], x[1][i])) {
                column[i] = value;
            }
        }
    };
    let problems = [
        Problem::parse(
            "maximize = 'x[1] * x[2]'\nconstraints = ['x[1]^2 + x[2] <= 1', 'x[1] == 2 * x[2]']\n[variables]\nx = { bounds = [-2, 2], size = 2 }",
        ),
        plane()
            .equality("h", move |x| values(x[0], x[1])[2])
            .maximize(|x| x[0] * x[1])
            .inequality("g", move |x| values(x[0], x[1])[1])
            .build(),
        plane()
            .point_function(outputs, move |x, out| out.copy_from_slice(&values(x[0], x[1])))
            .build(),
        plane().batch_function(outputs, batch).build(),
        plane().batch_function(outputs, batch).allow_speculation().build(),
    ];
    for method in all() {
        let expected = quick().method(method).solve(&model.build().unwrap()).unwrap();
        let runs = problems
            .each_ref()
            .map(|problem| quick().method(method).solve(problem.as_ref().unwrap()).unwrap());
        assert_eq!(runs[0], expected);
        // `auto` takes derivatives from formulas, and differences from functions.
        let of_functions = if method == Method::Auto { &runs[1] } else { &expected };
        assert!(runs[1..].iter().all(|run| run == of_functions));
        assert!((of_functions.objective.unwrap() - expected.objective.unwrap()).abs() < 1e-12);
    }
}

#[test]
fn functions_are_called_for_exactly_the_points_counted() {
    for (method, engine) in all().flat_map(|method| {
        [Engine::Ordered, Engine::Lockstep, Engine::Reference].map(|engine| (method, engine))
    }) {
        let calls = Arc::new([AtomicU64::new(0), AtomicU64::new(0)]);
        let of_objective = calls.clone();
        let of_constraint = calls.clone();
        let problem = plane()
            .minimize(move |x| (of_objective[0].fetch_add(1, Relaxed), x[0] + x[1]).1)
            .inequality("disc", move |x| {
                (of_constraint[1].fetch_add(1, Relaxed), x[0] * x[0] + x[1] * x[1] - 1.0).1
            });
        let solution = Solver::new()
            .method(method)
            .max_evals(2001)
            .execution(Execution::new().engine(engine))
            .solve(&problem.build().unwrap())
            .unwrap();
        assert_eq!(
            calls.each_ref().map(|calls| calls.load(Relaxed)),
            [solution.objective_evaluations, solution.evaluations],
            "{method} {engine}"
        );
        assert_eq!(
            solution.objective_evaluations < solution.evaluations,
            matches!(method, Method::Auto | Method::Eade | Method::Chde)
        );
    }
}

#[test]
fn functions_see_only_allowed_points_and_each_value_is_as_likely() {
    let builder = || {
        let builder = Problem::builder()
            .variable("real", Variable::real(-1e300, 1e300))
            .variable("whole", Variable::integer(0.5, 3.5));
        builder
            .variable("tenths", Variable::stepped(0.05, 0.3, 0.1))
            .variable("listed", Variable::listed([7.0, -1.0, 2.5]))
    };
    for method in all() {
        let (problem, seen) = watched(builder(), |x| x[0] / 1e300 + x[1] - x[2] * x[3]);
        quick().method(method).solve(&problem).unwrap();
        for x in seen.lock().unwrap().iter() {
            assert!(
                x[0].abs() <= 1e300
                    && [1.0, 2.0, 3.0].contains(&x[1])
                    && [0.1, 0.2, 0.3].contains(&x[2])
                    && [-1.0, 2.5, 7.0].contains(&x[3]),
                "{method} {x:?}"
            );
        }
    }
    let (problem, seen) = watched(builder(), |_| 0.0);
    quick().method(Method::Eade).set("population", 3000).solve(&problem).unwrap();
    for (variable, value) in [(1, 1.0), (1, 3.0), (2, 0.3), (3, -1.0), (3, 2.5)] {
        assert!(
            (900..1100)
                .contains(&seen.lock().unwrap().iter().filter(|x| x[variable] == value).count())
        );
    }
}

#[test]
fn costly_functions_spread_over_the_threads_with_the_same_result() {
    let threads = Arc::new(std::sync::Mutex::new(std::collections::HashSet::new()));
    let seen = threads.clone();
    let problem = plane().minimize(move |x| {
        seen.lock().unwrap().insert(std::thread::current().id());
        std::thread::sleep(Duration::from_micros(300));
        x[0] * x[1]
    });
    let problem = problem.build().unwrap();
    let with = |threads| {
        Solver::new()
            .method(Method::Eade)
            .max_evals(300)
            .execution(Execution::new().threads(threads))
            .solve(&problem)
            .unwrap()
    };
    let alone = with(1);
    assert_eq!(threads.lock().unwrap().len(), 1);
    assert_eq!(with(3), alone);
    assert!(threads.lock().unwrap().len() > 2);
}

#[test]
fn a_users_own_error_reaches_the_caller() {
    let problem = plane()
        .minimize(|x| if x[0].abs() < 0.01 { Err(std::fmt::Error) } else { Ok(x[0].abs()) })
        .build()
        .unwrap();
    for error in [
        quick().solve(&problem).unwrap_err(),
        Sweep::new().problem(problem).runs(9).rows().unwrap_err(),
    ] {
        assert!(matches!(error, Error::Function(cause) if cause.is::<std::fmt::Error>()));
    }
}

#[test]
fn invalid_points_are_counted_and_never_win() {
    let problem =
        plane().point_function(Outputs::minimize().inequalities(1), |x, out| match x[0] {
            ..-1.0 => out.copy_from_slice(&[f64::NEG_INFINITY, -1.0]),
            // The constraint is left unset.
            ..0.0 => out[0] = -5.0,
            _ => out.copy_from_slice(&[x[0], -1.0]),
        });
    let problem = problem.build().unwrap();
    for method in all() {
        let solution = quick().method(method).solve(&problem).unwrap();
        assert!(
            solution.feasible && solution.x[0] >= 0.0 && solution.invalid_evaluations > 0,
            "{solution:?}"
        );
    }
    let nothing =
        quick().start([0.5, 0.25]).solve(&plane().minimize(|_| f64::NAN).build().unwrap()).unwrap();
    assert_eq!(
        (nothing.objective, nothing.feasible, nothing.invalid_evaluations, nothing.x),
        (None, false, 3000, vec![0.5, 0.25])
    );
}

#[test]
fn start_points_come_first() {
    let (problem, seen) =
        watched(plane().variable("n", Variable::integer(0.0, 9.0).start(4.0)), |x| x[0]);
    quick().solve(&problem).unwrap();
    assert_eq!(std::mem::take(&mut *seen.lock().unwrap())[0][2], 4.0);
    let starts = [[0.1, 0.2, 3.0], [2.0, -2.0, 9.0]];
    quick().method(Method::Rade).start_population(starts).solve(&problem).unwrap();
    assert_eq!(seen.lock().unwrap()[..2], starts);
}

#[test]
fn each_stop_rule_is_named() {
    let g02 = builtin("g02");
    let solver = Solver::new().method(Method::Eade);
    let mut generations = Vec::new();
    let observed = solver.solve_with(&g02, |progress| {
        generations.push((
            progress.generations(),
            progress.solution().evaluations == progress.evaluations(),
        ));
        if generations.len() == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(
        (observed.unwrap().stop, generations),
        (Stop::Callback, vec![(1, true), (2, true), (3, true)])
    );
    let reached = solver.clone().target(-0.5).solve(&g02).unwrap();
    assert!(
        reached.stop == Stop::Target
            && reached.objective <= Some(-0.5)
            && reached.evaluations - reached.evaluations_to_target.unwrap() < 80
    );
    assert_eq!(
        solver
            .clone()
            .max_evals(1 << 40)
            .max_time(Duration::from_millis(20))
            .solve(&g02)
            .unwrap()
            .stop,
        Stop::MaxTime
    );
    assert_eq!(
        solver.interrupt(Arc::new(AtomicBool::new(true))).solve(&g02).unwrap().stop,
        Stop::Interrupted
    );
}

#[test]
fn batches_equal_single_points_at_every_size() {
    let problem = builtin("g16");
    for count in [0, 1, 7, 65, 60_003] {
        let column = |&(lower, upper): &(f64, f64)| {
            (0..count).map(|i| lower + (upper - lower) * (i % 97) as f64 / 97.0).collect::<Vec<_>>()
        };
        let columns: Vec<_> = problem.bounds().iter().map(column).collect();
        let values = problem.evaluate_with(&columns, Execution::new().threads(3)).unwrap();
        assert_eq!(values.objective.len(), count);
        for i in (0..count).rev().step_by(1 + count / 50) {
            let alone =
                values_at(&problem, &columns.iter().map(|column| column[i]).collect::<Vec<_>>());
            assert_eq!((values.objective[i], values.inequalities[37][i]), (alone[0], alone[38]));
            assert_eq!(values.violation[i], alone[1..].iter().map(|g| g.max(0.0)).sum::<f64>());
        }
    }
}

#[test]
fn large_populations_and_costly_formulas_keep_their_bits_on_threads() {
    let costly = Problem::parse(
        "minimize = 'sum(i in 1..4000, (x * i - y)^2)'\n[variables]\nx = [-1, 1]\ny = [1, 2]",
    )
    .unwrap();
    for (problem, population) in [(builtin("g02"), 4000), (costly, 40)] {
        let solver = Solver::new()
            .method(Method::Eade)
            .set("population", population)
            .max_evals(15 * population);
        let expected = solver
            .clone()
            .execution(Execution::new().engine(Engine::Reference))
            .solve(&problem)
            .unwrap();
        for threads in [1, 2, 5] {
            assert_eq!(
                solver
                    .clone()
                    .execution(Execution::new().threads(threads))
                    .solve(&problem)
                    .unwrap(),
                expected
            );
        }
    }
}

#[test]
fn misuse_is_an_error_that_names_it() {
    let one = Model::new("one");
    let other = Model::new("other");
    one.minimize(
        one.variable("x", Variable::real(0.0, 1.0)) + other.variable("y", Variable::real(0.0, 1.0)),
    );
    let valid = plane().minimize(|x| x[0]).build().unwrap();
    let real = Variable::real;
    let failures = [
        (plane().build().err(), "no objective"),
        (plane().minimize(|_| 0.0).maximize(|_| 0.0).build().err(), "two objectives"),
        (Problem::builder().minimize(|_| 0.0).build().err(), "no variables"),
        (plane().variable("x[1]", real(0.0, 1.0)).build().err(), "two variables are named `x[1]`"),
        (
            plane().variable("wide", real(-1e308, 1e308)).build().err(),
            "`wide` has bounds whose width overflows",
        ),
        (plane().variable("odd", real(f64::NAN, 1.0)).build().err(), "not finite"),
        (plane().variables("many", usize::MAX, real(0.0, 1.0)).build().err(), "limit"),
        (plane().external(Outputs::minimize().equalities(usize::MAX)).build().err(), "limit"),
        (one.build().err(), "another model"),
        (quick().start([0.0]).solve(&valid).err(), "expected 2 values"),
        (quick().start([0.0, 3.0]).solve(&valid).err(), "`x[2]` is 3, outside"),
        (quick().target(f64::NAN).solve(&valid).err(), "target"),
        (
            quick().solve(&plane().external(Outputs::minimize()).build().unwrap()).err(),
            "ask and tell",
        ),
        (valid.evaluate(&[vec![0.0], vec![]]).err(), "`x[2]` has 0 points"),
    ];
    for (error, part) in failures {
        assert!(
            matches!(&error, Some(Error::Input(message)) if message.contains(part)),
            "{error:?} lacks {part}"
        );
    }
}
