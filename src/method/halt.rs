//! What may end a run in the middle of a step.

use std::time::Instant;

use super::setup::Request;
use super::solution::Stop;

#[derive(Clone, Copy, Default)]
pub struct Halt<'a> {
    pub request: Option<&'a Request>,
    pub deadline: Option<Instant>,
    /// No run stops before its first point.
    pub spares_first_point: bool,
}

impl Halt<'_> {
    #[inline]
    pub fn reason(&self) -> Option<Stop> {
        if self.request.is_some_and(Request::is_interrupted) {
            return Some(Stop::Interrupted);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Stop::MaxTime)
    }

    /// Whether the point with this index in its batch may be evaluated.
    #[inline]
    pub fn allows(&self, point: usize) -> bool {
        (point == 0 && self.spares_first_point) || self.reason().is_none()
    }
}
