//! The functions that formulas may call.

use epsade_kernels::elementary::{
    ceil, cos, exp, faddeeva, fdlibm, hypot, ln, log1p, logaddexp, max, min, polygammas, pow,
    round, sin, xlogy,
};
use epsade_kernels::lanes::Real;

use crate::loss::Loss;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Round,
    Sin,
    Cos,
    Exp,
    Ln,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Log2,
    Log10,
    Expm1,
    Cbrt,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    Log1p,
    LnGamma,
    /// These two are only ever its derivatives.
    Digamma,
    Trigamma,
}

/// A comparison gives 1 where it holds and 0 elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    Atan2,
    /// The remainder with the sign of the first operand.
    Fmod,
    Less,
    AtMost,
    Equal,
    Unequal,
    Hypot,
    LogAddExp,
    XLogY,
    /// The parts of Faddeeva's function of x + iy.
    FaddeevaReal,
    FaddeevaImaginary,
    /// These five are a [`Loss`].
    SoftL1,
    Huber,
    Cauchy,
    Arctan,
    Poisson,
}

#[inline(always)]
fn lane_by_lane<R: Real>(x: R, y: R, function: fn(f64, f64) -> f64) -> R {
    let zero = x.splat(0.0);
    x.patch(zero.equals(zero), x, y, function)
}

impl Unary {
    /// [`Self::apply`] to a plain number, compiled once.
    #[inline(never)]
    pub fn of(self, x: f64) -> f64 {
        self.apply(x)
    }

    /// [`Self::apply`] if the function is common enough to be compiled for several vectors at once.
    #[inline(always)]
    pub fn apply_common<R: Real>(self, x: R) -> Option<R> {
        Some(match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Floor => x.floor(),
            Self::Sin => sin(x),
            Self::Cos => cos(x),
            Self::Exp => exp(x),
            Self::Ln => ln(x),
            _ => return None,
        })
    }

    #[inline(always)]
    pub fn apply<R: Real>(self, x: R) -> R {
        match self {
            Self::Ceil => ceil(x),
            Self::Round => round(x),
            Self::Log1p => log1p(x),
            Self::Tan => fdlibm::tan(x),
            Self::Asin => fdlibm::asin(x),
            Self::Acos => fdlibm::acos(x),
            Self::Atan => fdlibm::atan(x),
            Self::Sinh => fdlibm::sinh(x),
            Self::Cosh => fdlibm::cosh(x),
            Self::Tanh => fdlibm::tanh(x),
            Self::Log2 => fdlibm::log2(x),
            Self::Log10 => fdlibm::log10(x),
            Self::Expm1 => fdlibm::expm1(x),
            Self::Asinh => fdlibm::asinh(x),
            Self::Acosh => fdlibm::acosh(x),
            Self::Atanh => fdlibm::atanh(x),
            Self::Erf => fdlibm::erf(x),
            Self::Erfc => fdlibm::erfc(x),
            Self::Cbrt => lane_by_lane(x, x, |x, _| libm::cbrt(x)),
            Self::LnGamma => lane_by_lane(x, x, |x, _| libm::lgamma(x)),
            Self::Digamma => lane_by_lane(x, x, |x, _| polygammas(x)[0]),
            Self::Trigamma => lane_by_lane(x, x, |x, _| polygammas(x)[1]),
            _ => self.apply_common(x).expect("the other functions are common"),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn loss(self) -> Option<Loss> {
        Some(match self {
            Self::SoftL1 => Loss::SoftL1,
            Self::Huber => Loss::Huber,
            Self::Cauchy => Loss::Cauchy,
            Self::Arctan => Loss::Arctan,
            Self::Poisson => Loss::Poisson,
            _ => return None,
        })
    }

    /// [`Self::apply`] to plain numbers, compiled once.
    #[inline(never)]
    pub fn of(self, x: f64, y: f64) -> f64 {
        self.apply(x, y)
    }

    #[inline(always)]
    pub fn apply<R: Real>(self, x: R, y: R) -> R {
        let holds = match self {
            Self::Add => return x + y,
            Self::Sub => return x - y,
            Self::Mul => return x * y,
            Self::Div => return x / y,
            Self::Pow => return pow(x, y),
            Self::Min => return min(x, y),
            Self::Max => return max(x, y),
            Self::Hypot => return hypot(x, y),
            Self::LogAddExp => return logaddexp(x, y),
            Self::XLogY => return xlogy(x, y),
            Self::FaddeevaReal | Self::FaddeevaImaginary => {
                return faddeeva(x, y)[usize::from(self == Self::FaddeevaImaginary)];
            }
            Self::SoftL1 | Self::Huber | Self::Cauchy | Self::Arctan | Self::Poisson => {
                return self.loss().expect("it is a loss").of(x, y);
            }
            Self::Atan2 => return fdlibm::atan2(x, y),
            Self::Fmod => return lane_by_lane(x, y, libm::fmod),
            Self::Less => x.less(y),
            Self::AtMost => x.at_most(y),
            Self::Equal => x.equals(y),
            Self::Unequal => !x.equals(y),
        };
        R::select(holds, x.splat(1.0), x.splat(0.0))
    }
}
