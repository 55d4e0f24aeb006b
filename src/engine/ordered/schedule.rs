//! Choosing how one run's generations are taken.

use epsade_kernels::population::Layout;
use epsade_kernels::turns::MOST_THREADS;

use crate::engine::pool::Pool;
use crate::limits;
use crate::problem::Problem;

/// How a generation is taken. All give the same result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// One block after another, building stale children again.
    Window,
    /// The pool's threads take chunks of this many blocks in turn.
    Pipeline(usize),
    /// The whole generation in waves, evaluating only the stale children again.
    Waves,
    /// In batches of the children that are sure to count.
    Exact,
}

impl Schedule {
    pub(super) fn choose(
        problem: &Problem,
        layout: Layout,
        size: usize,
        children: usize,
        pool: &Pool,
    ) -> Self {
        let work = problem.work().unwrap_or(0);
        let block_work = children * (work + 4 * layout.variables);
        // A chunk must take longer than handing over the turn, yet be so small a share of the
        // population that few parents go stale.
        let chunk = 3600usize.div_ceil(block_work.max(1));
        match problem.functions() {
            Some(functions) if functions.allow_speculation => Self::Waves,
            Some(_) => Self::Exact,
            None if problem.has_loops() => Self::Exact,
            None if work > 5000 + 50 * layout.child() => Self::Waves,
            None if block_work > 300
                && 20 * chunk * layout.width <= size
                && most_workers(layout, size, pool) > 1 =>
            {
                Self::Pipeline(chunk)
            }
            None => Self::Window,
        }
    }
}

/// The threads of a pipeline. All but the first hold a copy of the population.
pub fn most_workers(layout: Layout, size: usize, pool: &Pool) -> usize {
    let copies = limits::COPIED_BYTES / (size * layout.genes() * size_of::<f64>());
    pool.threads().min(1 + copies).min(MOST_THREADS)
}
