//! Signals, deadlines and errors that come in the middle of a generation.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use epsade::{Engine, Error, Execution, Method, Problem, Solver, Stop, Sweep, Variable};

use crate::support::{Folder, Outcome, signal};

const ENDLESS: &str = "g02 --method eade --max-evals 1e14";

#[test]
#[cfg(unix)]
fn sigterm_acts_as_ctrl_c_does() {
    let folder = Folder::new();
    let child = folder.command(&format!("solve {ENDLESS} --json --out row.csv")).spawn().unwrap();
    folder.wait_for("row.csv", 1);
    signal(&child, "TERM");
    let outcome = Outcome::of(child);
    assert!(outcome.code == 143 && outcome.out.contains("\"interrupted\""), "{outcome:?}");
    assert_eq!(folder.read("row.csv").lines().count(), 2);
}

#[test]
#[cfg(unix)]
fn an_ignored_signal_stays_ignored() {
    let folder = Folder::new();
    let child = folder.under(
        "sh",
        &["-c", "trap '' INT; exec \"$0\" \"$@\""],
        &format!("solve {ENDLESS} --max-time 300ms --json --out row.csv"),
    );
    folder.wait_for("row.csv", 1);
    signal(&child, "INT");
    assert!(Outcome::of(child).out.contains("\"max_time\""));
}

/// A sphere that counts its calls, and tells `on_call` each one's number. It is slow enough to share.
fn counted(
    speculates: bool,
    on_call: impl Fn(u64) -> Result<(), std::fmt::Error> + Send + Sync + 'static,
) -> (Problem, Arc<AtomicU64>) {
    let calls = Arc::new(AtomicU64::new(0));
    let counter = calls.clone();
    let builder =
        Problem::builder().variables("x", 3, Variable::real(-1.0, 1.0)).minimize(move |x| {
            on_call(counter.fetch_add(1, SeqCst) + 1)?;
            std::thread::sleep(Duration::from_micros(100));
            Ok::<f64, std::fmt::Error>(x.iter().map(|x| x * x).sum())
        });
    (if speculates { builder.allow_speculation() } else { builder }.build().unwrap(), calls)
}

const WAYS: [(Engine, usize, bool); 6] = [
    (Engine::Auto, 1, false),
    (Engine::Auto, 3, false),
    (Engine::Auto, 1, true),
    (Engine::Auto, 3, true),
    (Engine::Lockstep, 1, false),
    (Engine::Reference, 1, false),
];

#[test]
fn an_interrupt_waits_only_for_the_calls_in_flight() {
    for (engine, threads, speculates) in WAYS {
        for last_call in [1, 7, 57] {
            let flag = Arc::new(AtomicBool::new(false));
            let raised = flag.clone();
            let (problem, calls) = counted(speculates, move |call| {
                raised.fetch_or(call >= last_call, SeqCst);
                Ok(())
            });
            let execution = Execution::new().engine(engine).threads(threads);
            let solution = Solver::new()
                .method(Method::Eade)
                .execution(execution)
                .interrupt(flag.clone())
                .solve(&problem)
                .unwrap();
            let called = calls.swap(0, SeqCst);
            assert!(
                solution.stop == Stop::Interrupted && called < last_call + threads as u64 + 1,
                "{engine} {threads} {called}"
            );
            assert!(solution.evaluations == called || speculates && last_call > 40);

            flag.store(false, SeqCst);
            let sweep = Sweep::new()
                .problem(problem)
                .method(Method::Eade)
                .runs(9)
                .execution(execution)
                .interrupt(flag);
            assert!(
                sweep.rows().unwrap().is_empty()
                    && calls.load(SeqCst) < last_call + 2 * threads as u64
            );
        }
    }
}

#[test]
fn a_deadline_is_kept_within_the_first_population() {
    for (engine, threads, speculates) in WAYS {
        let (problem, calls) = counted(speculates, |_| Ok(()));
        let solver = Solver::new()
            .max_time(Duration::from_nanos(1))
            .execution(Execution::new().engine(engine).threads(threads));
        let solution = solver.solve(&problem).unwrap();
        assert_eq!(
            (solution.stop, solution.evaluations, calls.load(SeqCst)),
            (Stop::MaxTime, 1, 1)
        );
    }
}

#[test]
fn a_failure_holds_the_best_point_and_its_checkpoint_repeats_no_call() {
    for (method, threads) in
        [(Method::Eade, 1), (Method::Eade, 3), (Method::Dde, 2), (Method::Auto, 1)]
    {
        let folder = Folder::new();
        let solver = Solver::new()
            .method(method)
            .set("population", 12)
            .max_evals(150)
            .execution(Execution::new().threads(threads));
        let expected = solver.solve(&counted(false, |_| Ok(())).0).unwrap();
        let (problem, calls) =
            counted(false, |call| if call % 9 == 0 { Err(std::fmt::Error) } else { Ok(()) });
        let solver = solver.checkpoint(folder.path("run"));
        let mut best = f64::INFINITY;
        let resumed = loop {
            let failure = match solver.try_solve(&problem) {
                Ok(solution) => break solution,
                Err(failure) => failure,
            };
            assert!(
                matches!(&failure.error, Error::Function(cause) if cause.is::<std::fmt::Error>())
            );
            let found = failure.best.unwrap();
            assert_eq!(found.evaluations, calls.load(SeqCst) - calls.load(SeqCst) / 9);
            assert!(found.objective.unwrap() <= best);
            best = found.objective.unwrap();
        };
        assert_eq!(resumed, expected);
    }
}

#[test]
fn library_errors_name_arguments_and_the_command_its_flags() {
    let folder = Folder::new();
    folder.write("rows.csv", "mine");
    let sweep = Sweep::new().problem(crate::support::builtin("g06"));
    let refused = sweep.write(folder.path("rows.csv"), epsade::Existing::Refuse, |_| {
        std::ops::ControlFlow::Continue(())
    });
    for (error, name) in [
        (refused.unwrap_err(), "`overwrite`"),
        (sweep.max_evals(1).rows().unwrap_err(), "`max_evals`"),
    ] {
        assert!(error.to_string().contains(name) && !error.to_string().contains(" --"), "{error}");
    }
    folder.refused("solve g06 --max-evals 1", &["--max-evals"]);
}

#[test]
#[cfg(target_os = "linux")]
fn the_progress_bar_moves_before_any_run_has_finished() {
    let folder = Folder::new();
    let sweep = format!(
        "stty cols 100; {} sweep {ENDLESS} --runs 8 --max-time 900ms",
        env!("CARGO_BIN_EXE_epsade")
    );
    let mut terminal = std::process::Command::new("script");
    let shown = terminal
        .args(["-qec", &sweep, "/dev/null"])
        .env("TERM", "xterm")
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    let shown = String::from_utf8_lossy(&shown.stdout).into_owned();
    let counts: Vec<_> = shown
        .split("/800,000,000,000,000 evaluations")
        .filter_map(|before| before.rsplit(' ').next()?.replace(',', "").parse::<u64>().ok())
        .collect();
    assert!(counts.iter().any(|&count| count > 0 && count < 1_000_000_000), "{shown}");
}

#[test]
fn a_steep_wall_does_not_make_different_optima_agree() {
    let text = "minimize = 'sum(i in 1..6, x[i]^2 / 100 - cos(3 * x[i]) + (x[i] / 3)^40)'\n\
                variables = { x = { bounds = [-10, 10], size = 6 } }";
    let problem = Problem::parse(text).unwrap();
    for (seed, effort) in [(1, "quick"), (2, "quick"), (1, "normal"), (1, "thorough")] {
        let solution = Solver::new().seed(seed).set("effort", effort).solve(&problem).unwrap();
        assert!(solution.objective.unwrap() < -6.0 + 1e-9, "{effort}: {}", solution.explanation());
    }
}
