//! Users' functions see the world that they would see without epsade.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use epsade::{Engine, Execution, Method, Problem, Solver, Sweep, Variable};

/// What `look` gives, over all the calls of a run and of a sweep on this many threads.
fn seen<T: Eq + std::hash::Hash + Send + 'static>(threads: usize, look: fn() -> T) -> HashSet<T> {
    let seen = Arc::new(Mutex::new(HashSet::new()));
    let notes = seen.clone();
    let problem = Problem::builder().variable("x", Variable::real(-1.0, 1.0)).minimize(move |x| {
        std::thread::sleep(Duration::from_micros(200));
        let found = look();
        notes.lock().unwrap().insert(found);
        x[0] * x[0]
    });
    let problem = problem.build().unwrap();
    let execution = Execution::new().threads(threads);
    Solver::new().method(Method::Eade).max_evals(60).execution(execution).solve(&problem).unwrap();
    Sweep::new().problem(problem).runs(3).max_evals(30).execution(execution).rows().unwrap();
    std::mem::take(&mut seen.lock().unwrap())
}

#[test]
fn one_thread_is_the_callers_own() {
    assert_eq!(seen(1, || std::thread::current().id()), [std::thread::current().id()].into());
}

#[test]
fn workers_are_not_pinned_by_default() {
    let allowed = || core_affinity::get_core_ids().unwrap().len();
    assert_eq!(seen(allowed(), allowed), [allowed()].into());
}

#[test]
fn rayon_is_the_users_own() {
    let on_the_global_pool = || {
        let (send, receive) = mpsc::channel();
        rayon::spawn(move || send.send(()).unwrap());
        rayon::current_thread_index().is_none()
            && receive.recv_timeout(Duration::from_secs(20)).is_ok()
    };
    assert_eq!(seen(2, on_the_global_pool), [true].into());
}

#[test]
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code, deprecated)]
fn flush_to_zero_changes_no_bits_and_is_left_as_it_was() {
    use std::arch::x86_64::{_mm_getcsr, _mm_setcsr};
    use std::hint::black_box;
    // The outer `black_box` keeps the division from moving past a change of mode.
    let flushes = || black_box(black_box(f64::MIN_POSITIVE) / black_box(4.0)).to_bits() == 0;
    let results = || {
        let problem = Problem::parse(
            "minimize = '(x^2 + y^2) * (1e-300 * 1e-10)'\n[variables]\nx = [-1, 1]\ny = [-1, 1]",
        )
        .unwrap();
        let sweep =
            Sweep::new().problem(problem.clone()).method(Method::Eade).runs(9).max_evals(500);
        let solution = Solver::new().max_evals(500).solve(&problem).unwrap();
        (solution, sweep.rows().unwrap(), problem.evaluate(&[[1.0], [0.5]]).unwrap())
    };
    let expected = results();
    // SAFETY: this thread is the test's own, and the mode is put back before any comparison.
    let (actual, is_left, in_functions) = unsafe {
        let standard = _mm_getcsr();
        _mm_setcsr(standard | 0x8040);
        let found = (results(), flushes(), seen(2, flushes));
        _mm_setcsr(standard);
        found
    };
    assert!(expected.2.objective[0] > 0.0 && is_left);
    assert_eq!((actual, in_functions), (expected, [true].into()));
}

#[test]
#[cfg(target_os = "linux")]
fn a_forced_lockstep_run_holds_no_copies_of_a_large_population() {
    let folder = crate::support::Folder::new();
    folder.write("p.toml", "minimize = 'x[1]'\n[variables]\nx = { bounds = [0, 1], size = 400 }");
    // In lanes it would take over a gigabyte.
    let solve = format!(
        "solve p.toml --method chde --set population=40000 --max-evals 40100 --threads 1 --engine {}",
        Engine::Lockstep
    );
    let child = folder.under("sh", &["-c", "ulimit -v 900000; exec \"$0\" \"$@\""], &solve);
    assert_eq!(crate::support::Outcome::of(child).code, 0);
}
