//! The range of an operation's result, and that of an operand given the result's. Ends are not
//! rounded outwards, so whoever compares them allows for rounding.

use epsade_evaluation::tape::{Binary, Unary};
use serde::{Deserialize, Serialize};

const INFINITY: f64 = f64::INFINITY;
/// The relative error that an end may have gathered.
const END_ERROR: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    pub lower: f64,
    pub upper: f64,
}

impl Interval {
    pub const ALL: Self = Self { lower: -INFINITY, upper: INFINITY };
    const POSITIVE: Self = Self { lower: 0.0, upper: INFINITY };

    /// An end that is NaN is no limit.
    #[inline]
    pub fn new(lower: f64, upper: f64) -> Self {
        Self { lower: lower.max(-INFINITY), upper: upper.min(INFINITY) }
    }

    #[inline]
    pub fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    #[inline]
    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    #[inline]
    pub fn nearest(self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper) + 0.0
    }

    #[inline]
    pub fn within(self, other: Self) -> Self {
        Self { lower: self.lower.max(other.lower), upper: self.upper.min(other.upper) }
    }

    pub fn in_units_of(self, unit: f64) -> Self {
        Self { lower: self.lower / unit, upper: self.upper / unit }
    }

    fn hull(self, other: Self) -> Self {
        Self { lower: self.lower.min(other.lower), upper: self.upper.max(other.upper) }
    }

    #[inline]
    fn negated(self) -> Self {
        Self { lower: -self.upper, upper: -self.lower }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        Self::new(self.lower + other.lower, self.upper + other.upper)
    }

    #[inline]
    fn times(self, other: Self) -> Self {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let [a, b] = [other.lower, other.upper].map(|end| product(self.lower, end));
        let [c, d] = [other.lower, other.upper].map(|end| product(self.upper, end));
        Self { lower: a.min(b).min(c.min(d)), upper: a.max(b).max(c.max(d)) }
    }

    #[inline]
    fn over(self, divisor: Self) -> Self {
        let Self { lower, upper } = divisor;
        if lower == upper && lower != 0.0 {
            let [a, b] = [self.lower / lower, self.upper / lower];
            if lower > 0.0 { Self::new(a, b) } else { Self::new(b, a) }
        } else if lower > 0.0 || upper < 0.0 {
            self.times(Self::new(1.0 / upper, 1.0 / lower))
        } else if lower == 0.0 && upper > 0.0 && (self.lower > 0.0 || self.upper < 0.0) {
            self.times(Self::new(1.0 / upper, INFINITY))
        } else {
            Self::ALL
        }
    }

    pub(super) fn magnitude(self) -> Self {
        Self { lower: self.lower.max(-self.upper).max(0.0), upper: self.upper.max(-self.lower) }
    }

    /// With room for the rounding of its ends.
    fn widened(self) -> Self {
        let error = |end: f64| END_ERROR * (1.0 + end.abs());
        Self::new(self.lower - error(self.lower), self.upper + error(self.upper))
    }

    fn rising(self, function: impl Fn(f64) -> f64) -> Self {
        Self::new(function(self.lower), function(self.upper))
    }

    fn power(self, exponent: f64) -> Self {
        let ends = self.within(Self::POSITIVE).rising(|x| Binary::Pow.of(x + 0.0, exponent));
        if exponent > 0.0 { ends } else { Self::new(ends.upper, ends.lower) }
    }

    /// The part of this whose magnitude lies in `magnitude`.
    fn with_magnitude(self, magnitude: Self) -> Self {
        let magnitude = magnitude.within(Self::POSITIVE);
        let clear = magnitude.lower * (1.0 - 1e-9);
        if self.lower > -clear {
            magnitude
        } else if self.upper < clear {
            magnitude.negated()
        } else {
            magnitude.hull(magnitude.negated())
        }
    }

    pub(super) fn of_unary(function: Unary, x: Self) -> Self {
        use Unary::*;
        let apply = |x: f64| function.of(x);
        match function {
            _ if x.lower == x.upper => Self::point(apply(x.lower)),
            Abs => x.magnitude(),
            Neg => x.negated(),
            Sin | Cos => Self::new(-1.0, 1.0),
            Cosh => x.magnitude().rising(apply),
            Sqrt | Ln | Log2 | Log10 => x.within(Self::POSITIVE).rising(apply),
            // A jump would turn an end's last bit into a whole step.
            Floor | Ceil | Round => x.widened().rising(apply),
            Log1p => x.within(Self::new(-1.0, INFINITY)).rising(apply),
            Tan | Acos | Erfc | LnGamma | Digamma | Trigamma => Self::ALL,
            _ => x.rising(apply),
        }
    }

    #[inline]
    pub(super) fn of_binary(function: Binary, x: Self, y: Self, is_same: bool) -> Self {
        use Binary::*;
        match function {
            Add => x.plus(y),
            Sub => x.plus(y.negated()),
            Mul if is_same => x.magnitude().rising(|x| x * x),
            Mul => x.times(y),
            // Ends do not keep the sign of a zero, which decides between π and -π.
            Atan2 if x.lower == 0.0 && y.lower <= 0.0 => Self::ALL,
            _ if x.lower == x.upper && y.lower == y.upper => {
                Self::point(function.of(x.lower, y.lower))
            }
            Div => x.over(y),
            Hypot => {
                let [x, y] = [x.magnitude(), y.magnitude()];
                Self::new(function.of(x.lower, y.lower), function.of(x.upper, y.upper))
            }
            Min | Max | LogAddExp => {
                Self::new(function.of(x.lower, y.lower), function.of(x.upper, y.upper))
            }
            Pow if y.lower == y.upper && y.lower != 0.0 && x.lower >= 0.0 => x.power(y.lower),
            Pow if x.lower >= 0.0 => Self::POSITIVE,
            Less | AtMost | Equal | Unequal => {
                let [x, y] = [x.widened(), y.widened()];
                match x.upper < y.lower || y.upper < x.lower {
                    true => Self::point(function.of(x.lower, y.lower)),
                    false => Self::new(0.0, 1.0),
                }
            }
            SoftL1 | Huber | Cauchy | Arctan | Poisson => Self::POSITIVE,
            Pow | Atan2 | Fmod | XLogY | FaddeevaReal | FaddeevaImaginary => Self::ALL,
        }
    }

    pub(super) fn of_select(condition: Self, then: Self, otherwise: Self) -> Self {
        match (condition.lower, condition.upper) {
            (0.0, 0.0) => otherwise,
            (lower, upper) if lower > 0.0 || upper < 0.0 => then,
            _ => then.hull(otherwise),
        }
    }

    pub(super) fn operand_of_unary(function: Unary, result: Self, x: Self) -> Self {
        match function {
            Unary::Abs => x.with_magnitude(result),
            Unary::Sqrt => result.within(Self::POSITIVE).rising(|root| root * root),
            Unary::Exp => Self::of_unary(Unary::Ln, result),
            Unary::Ln => Self::of_unary(Unary::Exp, result),
            _ => Self::ALL,
        }
    }

    #[inline]
    pub(super) fn operands_of_binary(
        function: Binary,
        result: Self,
        [x, y]: [Self; 2],
        is_same: bool,
    ) -> [Self; 2] {
        use Binary::*;
        match function {
            Add => [result.plus(y.negated()), result.plus(x.negated())],
            Sub => [result.plus(y), x.plus(result.negated())],
            Mul if is_same => [x.with_magnitude(Self::of_unary(Unary::Sqrt, result)); 2],
            Mul => [result.over(y), result.over(x)],
            Div => [result.times(y), x.over(result)],
            Min => [Self::new(result.lower, INFINITY); 2],
            Max => [Self::new(-INFINITY, result.upper); 2],
            Pow if y.lower == y.upper && y.lower != 0.0 && x.lower >= 0.0 => {
                [result.power(1.0 / y.lower), Self::ALL]
            }
            _ => [Self::ALL; 2],
        }
    }
}
