//! How the command ends.

use super::signals;

#[derive(Clone, Copy)]
pub enum Exit {
    Done,
    SystemFailure,
    BadInput,
    Infeasible,
    Interrupted,
}

impl Exit {
    pub fn status(self) -> u8 {
        match self {
            Self::Done => 0,
            Self::SystemFailure => 1,
            Self::BadInput => 2,
            Self::Infeasible => 3,
            Self::Interrupted => signals::status(),
        }
    }
}
