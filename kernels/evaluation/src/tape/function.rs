//! The functions that formulas may call.

use epsade_kernels::elementary::{
    ceil, cos, exp, hypot, ln, log1p, logaddexp, max, min, polygammas, pow, round, sin, xlogy,
};
use epsade_kernels::lanes::Real;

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

    #[inline(always)]
    pub fn apply<R: Real>(self, x: R) -> R {
        let rare: fn(f64, f64) -> f64 = match self {
            Self::Neg => return -x,
            Self::Abs => return x.abs(),
            Self::Sqrt => return x.sqrt(),
            Self::Floor => return x.floor(),
            Self::Ceil => return ceil(x),
            Self::Round => return round(x),
            Self::Sin => return sin(x),
            Self::Cos => return cos(x),
            Self::Exp => return exp(x),
            Self::Ln => return ln(x),
            Self::Log1p => return log1p(x),
            Self::LnGamma => |x, _| libm::lgamma(x),
            Self::Digamma => |x, _| polygammas(x)[0],
            Self::Trigamma => |x, _| polygammas(x)[1],
            Self::Tan => |x, _| libm::tan(x),
            Self::Asin => |x, _| libm::asin(x),
            Self::Acos => |x, _| libm::acos(x),
            Self::Atan => |x, _| libm::atan(x),
            Self::Sinh => |x, _| libm::sinh(x),
            Self::Cosh => |x, _| libm::cosh(x),
            Self::Tanh => |x, _| libm::tanh(x),
            Self::Log2 => |x, _| libm::log2(x),
            Self::Log10 => |x, _| libm::log10(x),
            Self::Expm1 => |x, _| libm::expm1(x),
            Self::Cbrt => |x, _| libm::cbrt(x),
            Self::Asinh => |x, _| libm::asinh(x),
            Self::Acosh => |x, _| libm::acosh(x),
            Self::Atanh => |x, _| libm::atanh(x),
            Self::Erf => |x, _| libm::erf(x),
            Self::Erfc => |x, _| libm::erfc(x),
        };
        lane_by_lane(x, x, rare)
    }
}

impl Binary {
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
            Self::Atan2 => return lane_by_lane(x, y, libm::atan2),
            Self::Fmod => return lane_by_lane(x, y, libm::fmod),
            Self::Less => x.less(y),
            Self::AtMost => x.at_most(y),
            Self::Equal => x.equals(y),
            Self::Unequal => !x.equals(y),
        };
        R::select(holds, x.splat(1.0), x.splat(0.0))
    }
}
