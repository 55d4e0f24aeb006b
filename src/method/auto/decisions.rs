//! The lines of `--verbose`.

use super::rank::Rank;
use crate::method::Context;
use crate::text::number;

/// Tells the user of a decision, if they have asked for that.
#[inline]
pub fn log(context: &Context, words: impl FnOnce() -> String) {
    if let Some(log) = &context.setup.request.decision_log {
        let line = format!("{:>8}  {}", context.record.tally.counts.evaluations, words());
        let name = context.setup.problem.name();
        epsade_kernels::float_mode::as_host(|| log.0(name, context.record.seed, &line));
    }
}

/// A point's objective in the user's sign, or else its violation.
pub fn described(context: &Context, rank: Rank) -> String {
    if rank.is_feasible() {
        format!("objective {}", number(context.setup.problem.signed(rank.objective)))
    } else if rank.violation.is_finite() {
        format!("violation {}", number(rank.violation))
    } else {
        "no valid point".into()
    }
}
