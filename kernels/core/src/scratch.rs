//! Short-lived lists of numbers that a thread uses again, so that a warm one allocates nothing.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

/// A longer list is given back to the system.
const MOST_KEPT: usize = 1 << 16;

thread_local! {
    static SPARES: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// It is empty at first.
#[derive(Default)]
pub struct SpareNumbers(Vec<f64>);

impl SpareNumbers {
    pub fn take() -> Self {
        Self(SPARES.try_with(|spares| spares.borrow_mut().pop()).ok().flatten().unwrap_or_default())
    }

    pub fn of(numbers: &[f64]) -> Self {
        let mut own = Self::take();
        own.extend_from_slice(numbers);
        own
    }

    pub fn zeros(count: usize) -> Self {
        let mut own = Self::take();
        own.resize(count, 0.0);
        own
    }
}

impl Deref for SpareNumbers {
    type Target = Vec<f64>;

    fn deref(&self) -> &Vec<f64> {
        &self.0
    }
}

impl DerefMut for SpareNumbers {
    fn deref_mut(&mut self) -> &mut Vec<f64> {
        &mut self.0
    }
}

impl Drop for SpareNumbers {
    fn drop(&mut self) {
        if (1..=MOST_KEPT).contains(&self.0.capacity()) {
            self.0.clear();
            let _ = SPARES.try_with(|spares| spares.borrow_mut().push(std::mem::take(&mut self.0)));
        }
    }
}
