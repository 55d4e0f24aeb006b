//! The promise: every engine, schedule, instruction set and thread count gives the reference's bits.

use std::sync::Arc;

use epsade_kernels::lanes::Backend;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::lockstep::{self, Job, Policy};
use super::ordered::Schedule;
use super::{Ordered, Pin, Pool};
use crate::method::Setup;
use crate::{Method, Problem, Solution, Solver, Variable, reference};

/// Debug text tells every two numbers apart, and lets NaN equal NaN.
fn bits(solution: &Solution) -> String {
    format!("{solution:?}")
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

fn formula_problem(rng: &mut Rng) -> Problem {
    let size = pick(rng, &[1, 1, 2, 3, 4, 5, 8, 9, 17, 63, 64, 65, 130, 201]);
    let objective = pick(
        rng,
        &[
            "sum(i in 1..n, (x[i] - shift)^2)",
            "sum(i in 1..n, cos(3 * x[i]) + x[i])",
            "sqrt(x[1] - shift) + x[n]",
            "floor(x[1])",
            "ln(max(x[n], 0))",
        ],
    );
    let constraints = pick(
        rng,
        &[
            "",
            "'x[1] + x[n] >= 1', 'x[1] <= 3 * shift'",
            "'sum(i in 1..n, x[i]^2) == 2'",
            "'sqrt(x[n]) <= 0.5'",
            "'x[1] >= 9', 'floor(x[n]) >= 9'",
        ],
    );
    let kind = pick(rng, &["", "", ", integer = true", ", step = 0.25"]);
    let sense = pick(rng, &["minimize", "minimize", "maximize"]);
    let text = format!(
        "{sense} = '{objective}'\nbest_known = 0.5\nconstraints = [{constraints}]\n\
         [variables]\nx = {{ bounds = [-2, 3], size = {size}{kind} }}\n[parameters]\nn = {size}\nshift = 0.5"
    );
    Problem::parse(&text).unwrap()
}

fn function_problem(rng: &mut Rng) -> Problem {
    let problem = Problem::builder()
        .variables("x", rng.random_range(1..7), Variable::real(-1.0, 2.0))
        .variable("pick", Variable::listed([0.5, 1.0, 4.0]))
        .maximize(|x| (x[0] + 0.5).sqrt() - x.iter().map(|x| x * x).sum::<f64>())
        .inequality("sum", |x| 2.0 - x.iter().sum::<f64>());
    if rng.random() { problem.allow_speculation() } else { problem }.build().unwrap()
}

fn any_problem(rng: &mut Rng) -> Problem {
    match rng.random_range(0..6) {
        0 => function_problem(rng),
        1 | 2 => Problem::builtin(Problem::builtin_names().nth(rng.random_range(0..30)).unwrap())
            .unwrap(),
        _ => formula_problem(rng),
    }
}

/// The settings that the runs of one pack must have in common.
fn pack_solver(rng: &mut Rng, method: Method) -> Solver {
    let solver = Solver::new().method(method).history(true);
    match method {
        Method::Eade => solver
            .set("replacement", pick(rng, &["continuous", "continuous", "generational"]))
            .set("violation", pick(rng, &["sum", "sum", "sum", "max"]))
            .set("p", pick(rng, &[1.0, 1.0, 1.0, 2.0, 0.5])),
        Method::Ade | Method::Rade => solver.set("beta", pick(rng, &[2.0, 2.0, 1.5])),
        _ => solver,
    }
}

/// Budgets end anywhere: in mid-generation, and between one parent's children.
fn vary(
    rng: &mut Rng,
    solver: Solver,
    method: Method,
    population: u64,
    problem: &Problem,
) -> Arc<Setup> {
    let budget =
        population + rng.random_range(0..population * if population < 20 { 150 } else { 30 });
    let solver = solver
        .set("population", population)
        .max_evals(budget)
        .set("tolerance", pick(rng, &[1e-4, 0.1]));
    let solver = if rng.random_ratio(1, 4) { solver.target(1.0) } else { solver };
    let (f, cr) = (pick(rng, &[0.0, 0.5, 0.7, 2.0]), pick(rng, &[0.0, 0.3, 0.9, 0.9, 1.0]));
    let solver = match method {
        Method::Auto => solver,
        Method::Eade => solver
            .set("f0", f)
            .set("cr0", cr)
            .set("tc", pick(rng, &[0, 10, 500]))
            .set("theta", pick(rng, &[0.0, 0.2, 1.0])),
        Method::Chde => solver.set("draw", pick(rng, &["run", "generation"])),
        Method::Dde => solver.set("offspring", rng.random_range(1..7)).set("cr", cr),
        Method::Adde | Method::Rdde => {
            solver.set("offspring_min", rng.random_range(1..4)).set("cr_min", cr)
        }
        Method::Ade | Method::Rade => solver
            .set("k2", pick(rng, &[2, 100]))
            .set("eps_d", pick(rng, &[1e-3, 0.5]))
            .set("cr", cr),
        _ => solver.set("f", f).set("cr", cr),
    };
    let problem =
        problem.with_parameter("shift", pick(rng, &[0.5, 0.25, 1.0])).unwrap_or(problem.clone());
    solver.setup(&problem).unwrap()
}

fn any_population(rng: &mut Rng) -> u64 {
    pick(rng, &[4, 4, 5, 7, 8, 9, 16, 17, 31, 40, 70])
}

fn ordered(
    setup: &Arc<Setup>,
    seed: u64,
    backend: Backend,
    schedule: Schedule,
    threads: usize,
    minds_stale: bool,
) -> Solution {
    let mut engine = Ordered::new(setup.clone(), seed, backend, Pool::new(Some(threads), Pin::Off));
    (engine.forced, engine.minds_stale) = (Some(schedule), minds_stale);
    engine.solve(&mut None, &mut |_| Ok(())).unwrap()
}

/// Seeded runs of every method in turn.
fn cases(seed: u64, count: usize) -> impl Iterator<Item = (Arc<Setup>, u64)> {
    let mut rng = Rng::seed_from_u64(seed);
    Method::ALL.iter().chain(&[Method::Eade; 4]).cycle().take(count).map(move |&method| {
        let (problem, solver, population) =
            (any_problem(&mut rng), pack_solver(&mut rng, method), any_population(&mut rng));
        (vary(&mut rng, solver, method, population, &problem), rng.random())
    })
}

#[test]
fn every_schedule_of_the_ordered_engine() {
    let schedules = [
        (Schedule::Exact, 1),
        (Schedule::Waves, 2),
        (Schedule::Window, 1),
        (Schedule::Relay(1), 2),
        (Schedule::Relay(3), 3),
    ];
    for (setup, seed) in cases(1, 600) {
        let expected = bits(&reference::solve(&setup, seed, None).unwrap());
        for backend in Backend::available() {
            for &(schedule, threads) in
                &schedules[..if setup.problem.functions().is_some() { 2 } else { 5 }]
            {
                let actual = bits(&ordered(&setup, seed, backend, schedule, threads, true));
                assert_eq!(
                    actual,
                    expected,
                    "{backend:?} {schedule:?} {:?}",
                    setup.settings.shown().collect::<Vec<_>>()
                );
            }
        }
    }
}

#[test]
fn the_comparison_catches_a_commit_that_ignores_stale_parents() {
    for schedule in [Schedule::Window, Schedule::Relay(2), Schedule::Waves] {
        for method in [Method::Eade, Method::Chde] {
            let cases = cases(1, 600)
                .filter(|(setup, _)| setup.method == method && setup.problem.functions().is_none());
            let differs = cases.take(20).filter(|(setup, seed)| {
                bits(&ordered(setup, *seed, Backend::fastest(), schedule, 1, false))
                    != bits(&reference::solve(setup, *seed, None).unwrap())
            });
            assert!(differs.count() >= 8, "{method} {schedule:?}");
        }
    }
}

#[test]
fn the_lockstep_engine_with_mixed_and_shared_seeds() {
    let rng = &mut Rng::seed_from_u64(2);
    for &method in Method::ALL.iter().chain(&[Method::Eade; 4]).cycle().take(180) {
        let (problem, solver, shares_seeds) =
            (any_problem(rng), pack_solver(rng, method), rng.random::<bool>());
        let (mut population, mut seed) = (4, 0);
        let job = |number| {
            if !shares_seeds || number % 8 == 0 {
                (population, seed) = (any_population(rng), rng.random());
            }
            Job { number, setup: vary(rng, solver.clone(), method, population, &problem), seed }
        };
        let jobs: Vec<_> = (0..[3, 19, 41][problem.variables().len() % 3]).map(job).collect();
        let expected: Vec<_> = jobs
            .iter()
            .map(|job| bits(&reference::solve(&job.setup, job.seed, None).unwrap()))
            .collect();
        for backend in Backend::available() {
            let (policy, mut actual) = (
                Policy { keeps_seeds_together: rng.random(), hands_over: rng.random() },
                vec![String::new(); jobs.len()],
            );
            lockstep::run(&jobs, backend, policy, &mut None, &mut |number, solution| {
                actual[number] = bits(&solution)
            })
            .unwrap();
            for (actual, expected) in actual.iter().zip(&expected) {
                assert_eq!(actual, expected, "{backend:?}");
            }
        }
    }
}

#[test]
fn ask_and_tell_in_any_order_with_snapshots_between() {
    let (rng, backends) = (&mut Rng::seed_from_u64(3), Backend::available().collect::<Vec<_>>());
    for (setup, seed) in cases(4, 150) {
        let (expected, problem) = (reference::solve(&setup, seed, None).unwrap(), &setup.problem);
        let (mut engine, mut told) =
            (Ordered::new(setup.clone(), seed, backends[0], Pool::single()), 0);
        let stop = loop {
            if rng.random_ratio(1, 10) {
                let mut bytes = Vec::new();
                ciborium::into_writer(&engine.snapshot(), &mut bytes).unwrap();
                engine = Ordered::restore(
                    setup.clone(),
                    ciborium::from_reader(&bytes[..]).unwrap(),
                    pick(rng, &backends),
                    Pool::single(),
                );
            }
            if let Some(stop) = engine.advance() {
                break stop;
            }
            let mut ready: Vec<_> =
                engine.ready().map(|(number, genes)| (number, genes.to_vec())).collect();
            ready.shuffle(rng);
            ready.truncate(rng.random_range(1..=ready.len()));
            for (number, mut x) in ready {
                problem.space().snap(&mut x);
                let at = problem.evaluate(&x.chunks(1).collect::<Vec<_>>()).unwrap();
                let constraints =
                    at.inequalities.iter().chain(&at.equalities).map(|column| column[0]);
                engine
                    .tell(
                        number,
                        [problem.signed(at.objective[0])].into_iter().chain(constraints).collect(),
                    )
                    .unwrap();
                told += 1;
            }
        };
        assert_eq!(bits(&engine.solution(stop).unwrap()), bits(&expected));
        assert_eq!(told, expected.evaluations);
    }
}
