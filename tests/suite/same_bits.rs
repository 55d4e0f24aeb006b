//! The promise: every engine, schedule, instruction set and thread count gives the reference's bits.

use epsade::internal::test_hooks::{METHODS, Policy, Schedule, batched, reopened, scheduled};
use epsade::{Engine, Execution, Isa, Method, Pin, Problem, Solution, Solver, Variable};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::support::values_at;

/// Debug text tells every two numbers apart, and lets NaN equal NaN.
fn bits(solution: &Solution) -> String {
    format!("{solution:?}")
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

fn formula_problem(rng: &mut Rng) -> Problem {
    let size = pick(rng, &[1, 1, 2, 3, 4, 5, 8, 9, 14, 17, 22, 33, 63, 64, 65, 130, 201]);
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

const FUNCTIONS: &str = "functions";

fn function_problem(rng: &mut Rng) -> Problem {
    let problem = Problem::builder()
        .name(FUNCTIONS)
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

/// The settings that the runs of one batch must have in common.
fn batch_solver(rng: &mut Rng, method: Method) -> Solver {
    // Without a history, εADE adapts in lanes for many generations at a time.
    let solver = Solver::new().method(method).history(method != Method::Eade || rng.random());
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
fn vary(rng: &mut Rng, solver: Solver, method: Method, population: u64) -> Solver {
    let budget =
        population + rng.random_range(0..population * if population < 20 { 150 } else { 30 });
    let solver = solver
        .set("population", population)
        .max_evals(budget)
        .set("tolerance", pick(rng, &[1e-4, 0.1]));
    let solver = if rng.random_ratio(1, 4) { solver.target(1.0) } else { solver };
    let f = pick(rng, &[0.0, 0.5, 0.7, 2.0]);
    let cr = pick(rng, &[0.0, 0.3, 0.9, 0.9, 1.0]);
    match method {
        Method::Auto => solver,
        Method::Eade => solver
            .set("cp", pick(rng, &[5.0, 2.5]))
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
    }
}

fn shifted(rng: &mut Rng, problem: &Problem) -> Problem {
    problem.with_parameter("shift", pick(rng, &[0.5, 0.25, 1.0])).unwrap_or(problem.clone())
}

fn any_population(rng: &mut Rng) -> u64 {
    pick(rng, &[4, 4, 5, 7, 8, 9, 16, 17, 31, 40, 70])
}

fn reference(solver: &Solver, problem: &Problem) -> Solution {
    solver.clone().execution(Execution::new().engine(Engine::Reference)).solve(problem).unwrap()
}

fn on(solver: &Solver, isa: Isa, threads: usize) -> Solver {
    solver.clone().execution(Execution::new().isa(isa).threads(threads).pin(Pin::Off))
}

/// Seeded runs of every method in turn.
fn cases(seed: u64, count: usize) -> impl Iterator<Item = (Method, Solver, Problem)> {
    let mut rng = Rng::seed_from_u64(seed);
    METHODS.iter().chain(&[Method::Eade; 4]).cycle().take(count).map(move |&method| {
        let rng = &mut rng;
        let problem = any_problem(rng);
        let solver = batch_solver(rng, method);
        let population = any_population(rng);
        (method, vary(rng, solver, method, population).seed(rng.random()), shifted(rng, &problem))
    })
}

#[test]
fn every_schedule_of_the_ordered_engine() {
    let schedules = [
        (Schedule::Exact, 1),
        (Schedule::Waves, 2),
        (Schedule::Window, 1),
        (Schedule::Pipeline(1), 2),
        (Schedule::Pipeline(3), 3),
    ];
    for (_, solver, problem) in cases(1, 600) {
        let expected = bits(&reference(&solver, &problem));
        for isa in Isa::available() {
            for &(schedule, threads) in
                &schedules[..if problem.name() == FUNCTIONS { 2 } else { 5 }]
            {
                let actual =
                    scheduled(&on(&solver, isa, threads), &problem, schedule, true).unwrap();
                assert_eq!(bits(&actual), expected, "{isa} {schedule:?} {solver:?}");
            }
        }
    }
}

#[test]
fn the_comparison_catches_a_commit_that_ignores_stale_parents() {
    for schedule in [Schedule::Window, Schedule::Pipeline(2), Schedule::Waves] {
        for method in [Method::Eade, Method::Chde] {
            let cases = cases(1, 600).filter(|case| case.0 == method && case.2.name() != FUNCTIONS);
            let differs = cases.take(20).filter(|(_, solver, problem)| {
                let careless =
                    scheduled(&on(solver, Isa::Auto, 1), problem, schedule, false).unwrap();
                bits(&careless) != bits(&reference(solver, problem))
            });
            assert!(differs.count() >= 8, "{method} {schedule:?}");
        }
    }
}

#[test]
fn the_lockstep_engine_with_mixed_and_shared_seeds() {
    let rng = &mut Rng::seed_from_u64(2);
    for &method in METHODS.iter().chain(&[Method::Eade; 6]).cycle().take(204) {
        let problem = any_problem(rng);
        let solver = batch_solver(rng, method);
        let shares_seeds = rng.random::<bool>();
        let mut population = 4;
        let mut seed = 0;
        let shares_rate = method == Method::Eade && rng.random();
        let run = |number| {
            if !shares_seeds || number % 8 == 0 {
                population = any_population(rng);
                seed = rng.random();
            }
            let solver = vary(rng, solver.clone(), method, population).seed(seed);
            // Lanes that share a seed and a rate share their crossovers too.
            (if shares_rate { solver.set("cr0", 0.8) } else { solver }, shifted(rng, &problem))
        };
        let runs: Vec<_> = (0..[3, 19, 41][problem.variables().len() % 3]).map(run).collect();
        let expected: Vec<_> =
            runs.iter().map(|(solver, problem)| bits(&reference(solver, problem))).collect();
        for isa in Isa::available() {
            let policy = Policy { keeps_seeds_together: rng.random(), hands_over: rng.random() };
            let actual = batched(&runs, isa, policy).unwrap();
            assert_eq!(actual.len(), expected.len());
            for (actual, expected) in actual.iter().zip(&expected) {
                assert_eq!(&bits(actual), expected, "{isa}");
            }
        }
    }
}

#[test]
fn whole_runs_of_the_compiled_problems_adapting_in_lanes() {
    let policy = Policy { keeps_seeds_together: true, hands_over: false };
    for problem in Problem::builtin_names().take(13).map(|name| Problem::builtin(name).unwrap()) {
        // Eight runs with one seed, then eight with their own.
        let run = |number: u32| {
            let solver = Solver::new().method(Method::Eade).max_evals(30_000).set("tc", 200);
            (
                solver.seed(number.max(7).into()).set("f0", 0.5 + f64::from(number) / 50.0),
                problem.clone(),
            )
        };
        let runs: Vec<_> = (0..16).map(run).collect();
        let expected: Vec<_> =
            runs.iter().map(|(solver, _)| bits(&reference(solver, &problem))).collect();
        for isa in Isa::available() {
            assert_eq!(
                batched(&runs, isa, policy).unwrap().iter().map(bits).collect::<Vec<_>>(),
                expected
            );
            assert_eq!(bits(&on(&runs[0].0, isa, 1).solve(&problem).unwrap()), expected[0]);
        }
    }
}

/// Once a population is feasible, its best point is noted in lanes and evaluated again later.
#[test]
fn best_points_and_targets_after_the_population_is_feasible() {
    let problem = Problem::parse(
        "maximize = '-sum(i in 1..5, (x[i] - shift)^2) - (k - 2.4)^2'\n\
         constraints = ['x[1] + k >= 2.6']\nbest_known = -0.17\n[parameters]\nshift = 0.5\n\
         [variables]\nx = { bounds = [-2, 3], size = 5 }\nk = { bounds = [0, 9], integer = true }",
    );
    let problem = problem.unwrap();
    let rng = &mut Rng::seed_from_u64(5);
    for (count, seeds) in [(4, 1), (8, 1), (8, 8), (24, 3), (24, 24)] {
        let run = |number: u64| {
            let solver = Solver::new().method(Method::Eade).max_evals(6000).set("population", 20);
            let solver = solver.seed(number * seeds / count).set("f0", rng.random_range(0.5..0.8));
            (if number % 3 == 1 { solver.target(-0.171) } else { solver }, shifted(rng, &problem))
        };
        let runs: Vec<_> = (0..count).map(run).collect();
        let expected: Vec<_> = runs.iter().map(|(solver, it)| reference(solver, it)).collect();
        assert!(expected.iter().any(|run| run.evaluations_to_target > Some(1000)));
        for isa in Isa::available() {
            let policy = Policy { keeps_seeds_together: seeds < count, hands_over: false };
            let actual = batched(&runs, isa, policy).unwrap();
            assert!(actual.iter().map(bits).eq(expected.iter().map(bits)), "{isa} {count} {seeds}");
        }
    }
}

#[test]
fn ask_and_tell_in_any_order_with_snapshots_between() {
    let rng = &mut Rng::seed_from_u64(3);
    let isas = Isa::available().collect::<Vec<_>>();
    for (_, solver, problem) in cases(4, 150) {
        let mut session = on(&solver, Isa::Portable, 1).session(&problem).unwrap();
        let expected = reference(&solver, &problem);
        let mut trials = Vec::new();
        let mut told = 0;
        while !session.is_finished() {
            if rng.random_ratio(1, 10) {
                session = reopened(session, pick(rng, &isas)).unwrap();
                trials = Vec::new();
            }
            trials.extend(session.ask());
            trials.shuffle(rng);
            for trial in trials.split_off(rng.random_range(0..trials.len())) {
                session.tell(trial.id, &values_at(&problem, &trial.x)).unwrap();
                told += 1;
            }
        }
        assert_eq!(bits(&session.solution().unwrap()), bits(&expected));
        assert_eq!(told, expected.evaluations);
    }
}
