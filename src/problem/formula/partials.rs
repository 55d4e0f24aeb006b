//! The first and second derivatives of one operation by its operands, as further nodes.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

use epsade_evaluation::tape::{Binary, Unary};

use super::graph::Scalar::Known;
use super::graph::{Graph, Id, Node, Scalar};

const ZERO: Scalar = Known(0.0);
const ONE: Scalar = Known(1.0);

/// An operand may be listed twice; its derivatives then add up.
#[derive(Default)]
pub struct Partials {
    pub first: Vec<(Id, Scalar)>,
    /// By positions in `first`, the later one first.
    pub second: Vec<([usize; 2], Scalar)>,
}

pub fn is_zero(value: Scalar) -> bool {
    matches!(value, Known(0.0))
}

/// Arithmetic in which a known zero wins, so that derivatives stay sparse.
impl Graph {
    pub fn times(&mut self, a: Scalar, b: Scalar) -> Scalar {
        if is_zero(a) || is_zero(b) { ZERO } else { self.binary(Binary::Mul, a, b) }
    }

    pub fn plus(&mut self, a: Scalar, b: Scalar) -> Scalar {
        match (is_zero(a), is_zero(b)) {
            (true, _) => b,
            (_, true) => a,
            _ => self.binary(Binary::Add, a, b),
        }
    }

    pub(super) fn product<const N: usize>(&mut self, factors: [Scalar; N]) -> Scalar {
        factors.into_iter().fold(ONE, |product, factor| self.times(product, factor))
    }

    pub(super) fn inverse(&mut self, x: Scalar) -> Scalar {
        self.binary(Binary::Div, ONE, x)
    }

    /// `factor * power`, which is 0 with its factor even where a base of 0 makes the power infinite.
    fn power_term(&mut self, factor: Scalar, power: Scalar) -> Scalar {
        let product = self.times(power, factor);
        self.select(factor, product, ZERO)
    }

    /// `constant + sign * x²`
    fn quadratic(&mut self, constant: f64, sign: f64, x: Scalar) -> Scalar {
        let square = self.product([x, x, Known(sign)]);
        self.plus(square, Known(constant))
    }
}

impl Partials {
    /// Of any node but a fold. `varies` says which operands matter.
    pub fn of(graph: &mut Graph, id: Id, varies: &[bool], with_second: bool) -> Self {
        let result = Scalar::Node(id);
        let (operands, first, second) = match graph.nodes[id as usize] {
            Node::Unary(function, x) => {
                let [first, second] = unary(graph, function, Scalar::Node(x), result);
                ([x; 2], [first, ZERO], [second, ZERO, ZERO])
            }
            Node::Binary(Binary::Mul, x, y) if x == y => {
                let slope = graph.times(Scalar::Node(x), Known(2.0));
                ([x; 2], [slope, ZERO], [Known(2.0), ZERO, ZERO])
            }
            Node::Binary(function, x, y) => {
                let operands = [graph.scalar(x), graph.scalar(y)];
                let (first, second) = binary(graph, function, operands, result, with_second);
                ([x, y], first, second)
            }
            Node::Select(condition, then, otherwise) => {
                let condition = Scalar::Node(condition);
                let first =
                    [graph.select(condition, ONE, ZERO), graph.select(condition, ZERO, ONE)];
                ([then, otherwise], first, [ZERO; 3])
            }
            _ => return Self::default(),
        };
        let matters = |position: usize| varies[operands[position] as usize];
        let slope = |position: usize| if matters(position) { first[position] } else { ZERO };
        let pairs = [[0, 0], [1, 0], [1, 1]].into_iter().zip(second);
        Self {
            first: vec![(operands[0], slope(0)), (operands[1], slope(1))],
            second: pairs
                .filter(|&([a, b], value)| {
                    with_second && matters(a) && matters(b) && !is_zero(value)
                })
                .collect(),
        }
    }
}

fn unary(graph: &mut Graph, function: Unary, x: Scalar, result: Scalar) -> [Scalar; 2] {
    use Unary::*;
    let first = match function {
        Neg => Known(-1.0),
        Floor | Ceil | Round => ZERO,
        Abs => {
            let is_negative = graph.binary(Binary::Less, x, ZERO);
            graph.select(is_negative, Known(-1.0), ONE)
        }
        Sqrt => graph.binary(Binary::Div, Known(0.5), result),
        Cbrt => {
            let square = graph.product([result, result, Known(3.0)]);
            graph.inverse(square)
        }
        Sin => graph.unary(Cos, x),
        Cos => {
            let sine = graph.unary(Sin, x);
            graph.unary(Neg, sine)
        }
        Exp => result,
        Expm1 => graph.plus(result, ONE),
        Ln => graph.inverse(x),
        Log1p => {
            let sum = graph.plus(x, ONE);
            graph.inverse(sum)
        }
        LnGamma => graph.unary(Digamma, x),
        Digamma => graph.unary(Trigamma, x),
        Trigamma => Known(f64::NAN),
        Log2 => graph.binary(Binary::Div, Known(1.0 / LN_2), x),
        Log10 => graph.binary(Binary::Div, Known(1.0 / LN_10), x),
        Tan => graph.quadratic(1.0, 1.0, result),
        Tanh => graph.quadratic(1.0, -1.0, result),
        Sinh => graph.unary(Cosh, x),
        Cosh => graph.unary(Sinh, x),
        Atan | Atanh => {
            let divisor = graph.quadratic(1.0, if function == Atan { 1.0 } else { -1.0 }, x);
            graph.inverse(divisor)
        }
        Asin | Acos | Asinh | Acosh => {
            let constant = if function == Acosh { -1.0 } else { 1.0 };
            let sign = if matches!(function, Asin | Acos) { -1.0 } else { 1.0 };
            let square = graph.quadratic(constant, sign, x);
            let root = graph.unary(Sqrt, square);
            graph.binary(Binary::Div, Known(if function == Acos { -1.0 } else { 1.0 }), root)
        }
        Erf | Erfc => {
            let exponent = graph.quadratic(0.0, -1.0, x);
            let bell = graph.unary(Exp, exponent);
            graph.times(bell, Known(if function == Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI }))
        }
    };
    let second = match function {
        Neg | Floor | Ceil | Round | Abs => ZERO,
        Sqrt | Cbrt | Ln | Log2 | Log10 => {
            let power = match function {
                Sqrt => -0.5,
                Cbrt => -2.0 / 3.0,
                _ => -1.0,
            };
            let inverse = graph.inverse(x);
            graph.product([first, inverse, Known(power)])
        }
        Log1p => graph.product([first, first, Known(-1.0)]),
        LnGamma | Digamma | Trigamma => graph.unary(Trigamma, x),
        Sin | Cos => graph.unary(Neg, result),
        Exp | Expm1 => first,
        Sinh | Cosh => result,
        Tan => graph.product([first, result, Known(2.0)]),
        Tanh => graph.product([first, result, Known(-2.0)]),
        Atan => graph.product([first, first, x, Known(-2.0)]),
        Atanh => graph.product([first, first, x, Known(2.0)]),
        Asin | Acos => graph.product([first, first, first, x]),
        Asinh | Acosh => graph.product([first, first, first, x, Known(-1.0)]),
        Erf | Erfc => graph.product([first, x, Known(-2.0)]),
    };
    [first, second]
}

/// The second derivatives are by x twice, by both, and by y twice.
fn binary(
    graph: &mut Graph,
    function: Binary,
    [x, y]: [Scalar; 2],
    result: Scalar,
    with_second: bool,
) -> ([Scalar; 2], [Scalar; 3]) {
    use Binary::*;
    let minus = Known(-1.0);
    match function {
        Add => ([ONE, ONE], [ZERO; 3]),
        Sub => ([ONE, minus], [ZERO; 3]),
        Mul => ([y, x], [ZERO, ONE, ZERO]),
        Less | AtMost | Equal | Unequal => ([ZERO; 2], [ZERO; 3]),
        Min | Max => {
            let is_first = graph.binary(Equal, result, x);
            ([is_first, graph.binary(Sub, ONE, is_first)], [ZERO; 3])
        }
        Fmod => {
            let removed = graph.binary(Sub, result, x);
            ([ONE, graph.binary(Div, removed, y)], [ZERO; 3])
        }
        Div => {
            let by_x = graph.inverse(y);
            let by_y = graph.product([result, by_x, minus]);
            if !with_second {
                return ([by_x, by_y], [ZERO; 3]);
            }
            let mixed = graph.product([by_x, by_x, minus]);
            ([by_x, by_y], [ZERO, mixed, graph.product([by_y, by_x, Known(-2.0)])])
        }
        Hypot => {
            // At the tip of the cone, 0 is a subgradient.
            let inverse = graph.inverse(result);
            let inverse = graph.select(result, inverse, ZERO);
            let [by_x, by_y] = [x, y].map(|operand| graph.times(operand, inverse));
            let second = [[by_y, by_y, ONE], [by_x, by_y, minus], [by_x, by_x, ONE]];
            ([by_x, by_y], second.map(|[a, b, sign]| graph.product([a, b, inverse, sign])))
        }
        LogAddExp => {
            let [by_x, by_y] = [x, y].map(|operand| {
                let lag = graph.binary(Sub, operand, result);
                graph.unary(Unary::Exp, lag)
            });
            let twice = graph.times(by_x, by_y);
            ([by_x, by_y], [twice, graph.times(twice, minus), twice])
        }
        XLogY => {
            let inverse = graph.inverse(y);
            let by_y = graph.power_term(x, inverse);
            let twice_by_y = graph.power_term(by_y, inverse);
            ([graph.unary(Unary::Ln, y), by_y], [ZERO, inverse, graph.times(twice_by_y, minus)])
        }
        FaddeevaReal | FaddeevaImaginary => {
            // w' = 2i / √π - 2zw, and w'' = -2w - 2zw'. A step in y is one of i in z.
            let values = [FaddeevaReal, FaddeevaImaginary].map(|part| graph.binary(part, x, y));
            let mut next = |[u, v]: [Scalar; 2], [real, imaginary]: [Scalar; 2]| {
                let [xu, yv, xv, yu] =
                    [(x, u), (y, v), (x, v), (y, u)].map(|(a, b)| graph.times(a, b));
                let parts = [graph.binary(Sub, xu, yv), graph.plus(xv, yu)];
                let parts = [graph.plus(parts[0], real), graph.plus(parts[1], imaginary)];
                parts.map(|part| graph.times(part, Known(-2.0)))
            };
            let first = next(values, [ZERO, Known(-0.5 * FRAC_2_SQRT_PI)]);
            let second = if with_second { next(first, values) } else { [ZERO; 2] };
            let mut own_and_turned = |[u, v]: [Scalar; 2]| match function {
                FaddeevaReal => [u, graph.times(v, minus)],
                _ => [v, u],
            };
            let (first, [twice, mixed]) = (own_and_turned(first), own_and_turned(second));
            (first, [twice, mixed, graph.times(twice, minus)])
        }
        Poisson => {
            let inverse = graph.inverse(x);
            let ratio = graph.power_term(y, inverse);
            let by_x = graph.binary(Sub, ONE, ratio);
            let sign = unary(graph, Unary::Abs, x, ZERO)[0];
            let logarithm = graph.unary(Unary::Ln, ratio);
            let first = [graph.select(y, by_x, sign), logarithm];
            let second =
                [graph.power_term(ratio, inverse), graph.times(inverse, minus), graph.inverse(y)];
            (
                first.map(|own| graph.times(own, Known(2.0))),
                second.map(|own| graph.times(own, Known(2.0))),
            )
        }
        SoftL1 | Huber | Cauchy | Arctan => {
            let inverse = graph.inverse(y);
            let ratio = graph.times(x, inverse);
            let [weight, curvature] = influence(graph, function, ratio);
            let by_x = graph.product([x, weight, Known(2.0)]);
            let twice_by_x = graph.product([weight, curvature, Known(2.0)]);
            // The loss is homogeneous of degree 2, and its slopes of degree 1: Euler's theorem gives the rest.
            let mut by_y = |value: Scalar, degree: f64, by_x: Scalar| {
                let [whole, part] = [graph.times(value, Known(degree)), graph.times(x, by_x)];
                let rest = graph.binary(Sub, whole, part);
                graph.times(rest, inverse)
            };
            let (first, mixed) = (by_y(result, 2.0, by_x), by_y(by_x, 1.0, twice_by_x));
            ([by_x, first], [twice_by_x, mixed, by_y(first, 1.0, mixed)])
        }
        Atan2 => {
            let squares = [graph.times(x, x), graph.times(y, y)];
            let sum = graph.plus(squares[0], squares[1]);
            let inverse = graph.inverse(sum);
            let by_x = graph.times(y, inverse);
            let by_y = graph.product([x, inverse, minus]);
            let difference = graph.binary(Sub, squares[0], squares[1]);
            let twice_by_x = graph.product([by_x, by_y, Known(2.0)]);
            let mixed = graph.product([difference, inverse, inverse]);
            ([by_x, by_y], [twice_by_x, mixed, graph.times(twice_by_x, minus)])
        }
        Pow => {
            let lowered = graph.plus(y, minus);
            let lower_power = graph.binary(Pow, x, lowered);
            let by_x = graph.power_term(y, lower_power);
            let logarithm = graph.unary(Unary::Ln, x);
            // A power of 0 does not change with its exponent.
            let logarithm = graph.select(x, logarithm, ZERO);
            let by_y = graph.times(result, logarithm);
            if !with_second {
                return ([by_x, by_y], [ZERO; 3]);
            }
            let twice_lowered = graph.plus(y, Known(-2.0));
            let lowest_power = graph.binary(Pow, x, twice_lowered);
            let factor = graph.times(y, lowered);
            let twice_by_x = graph.power_term(factor, lowest_power);
            let mixed = graph.times(by_x, logarithm);
            let mixed = graph.plus(mixed, lower_power);
            ([by_x, by_y], [twice_by_x, mixed, graph.times(by_y, logarithm)])
        }
    }
}

/// [`Loss::influence`](epsade_evaluation::loss::Loss::influence) as nodes, of a residual in units of its scale.
fn influence(graph: &mut Graph, function: Binary, ratio: Scalar) -> [Scalar; 2] {
    let square = graph.times(ratio, ratio);
    if function == Binary::Huber {
        let is_inside = graph.binary(Binary::AtMost, square, ONE);
        let size = graph.unary(Unary::Abs, ratio);
        let outside = graph.inverse(size);
        return [graph.select(is_inside, ONE, outside), is_inside];
    }
    let divisor =
        graph.quadratic(1.0, 1.0, if function == Binary::Arctan { square } else { ratio });
    let weight = graph.inverse(divisor);
    if function == Binary::SoftL1 {
        return [graph.unary(Unary::Sqrt, weight), weight];
    }
    let factor = if function == Binary::Cauchy { 2.0 } else { 4.0 };
    let scaled = graph.times(weight, Known(factor));
    [weight, graph.plus(scaled, Known(1.0 - factor))]
}
