//! Choosing a back end at run time.

#[cfg(target_arch = "x86_64")]
use super::{Avx2, Avx512};
use super::{Lanes, Portable};

/// A back end chosen at run time. [`dispatch!`](crate::dispatch) turns it into a type.
#[derive(Clone, Copy, Debug)]
pub enum Backend {
    Portable(Portable),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

/// Evaluates an expression with `$lanes` bound to the token inside a [`Backend`].
#[macro_export]
macro_rules! dispatch {
    ($backend:expr, $lanes:ident => $body:expr) => {
        match $backend {
            $crate::lanes::Backend::Portable($lanes) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::lanes::Backend::Avx2($lanes) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::lanes::Backend::Avx512($lanes) => $body,
        }
    };
}

impl Backend {
    /// Every back end that this processor runs, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let all = [
            Some(Self::Portable(Portable)),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Self::Avx512),
        ];
        all.into_iter().flatten()
    }

    pub fn fastest() -> Self {
        Self::available().last().unwrap_or(Self::Portable(Portable))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable(_) => "portable",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
        }
    }

    pub fn width(self) -> usize {
        fn width_of<L: Lanes>(_: L) -> usize {
            L::WIDTH
        }
        dispatch!(self, lanes => width_of(lanes))
    }
}
