//! A warm worker allocates nothing for a case. This has a program to itself, since it counts all threads' allocations.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering};

use epsade::{Execution, Method, Problem, Solver};

static COUNT: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        COUNT.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: likewise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn allocations_do_not_grow_with_the_cases() {
    const FEW: usize = 40_000;
    let local = Solver::new().set("effort", "local");
    let can =
        "minimize = 'r * (r + h)'\nvariables = { r = [0.1, 2.5], h = [0.1, 20] }\nparameters.p = 1";
    let fit = "minimize = 'sum(i in 1..8, (a * exp(-k * i) - p[i])^2)'
        variables = { a = [0, 9], k = [0, 2] }\nparameters.p = [1, 1, 1, 1, 1, 1, 1, 1]";
    for (text, length, solver) in [
        (format!("{can}\nconstraints = ['r^2 * h >= p']"), 1, local.clone()),
        (format!("{can}\nconstraints = ['r^2 * h == p']"), 1, local.clone()),
        (
            format!("{can}\nconstraints = ['r^2 * h >= p']"),
            1,
            Solver::new().method(Method::Eade).max_evals(80),
        ),
        (fit.into(), 8, local.clone()),
    ] {
        let problem = Problem::parse(&text).unwrap();
        let solver = solver.execution(Execution::new().threads(1));
        let [few, many] = [FEW, 2 * FEW].map(|cases| {
            let number =
                |place: usize| 2.0 / (1 + place % length) as f64 + (place % 16) as f64 / 1e3;
            let values: Vec<_> = (0..cases * length).map(number).collect();
            let before = COUNT.load(Ordering::Relaxed);
            assert_eq!(solver.solve_many(&problem, cases, &[("p", &values)]).unwrap().len(), cases);
            COUNT.load(Ordering::Relaxed) - before
        });
        // Each chunk of some hundred cases takes up to a few dozen.
        assert!(many.saturating_sub(few) < FEW / 20, "{few} and {many} for {text}");
    }
}
