//! Whether every local optimum within a box is a global one, by rules that can only err towards no.
//!
//! A problem passes if it is convex by the composition rules of disciplined convex programming, or quadratic with
//! semidefinite Hessians. It also passes as a geometric program, which is convex in the variables' logarithms.

use epsade_evaluation::tape::{Binary, Unary};

use super::propagation::range_of;
use super::{Analysis, Interval, Order};
use crate::problem::formula::{Id, Node};

/// The most variables, and the most outputs, whose Hessians are factored.
const MOST_QUADRATIC: usize = 200;
/// A pivot within this share of its diagonal entry is 0.
const ROUNDED_PIVOT: f64 = 1e-10;

/// What is both is affine.
#[derive(Clone, Copy, PartialEq)]
struct Bend {
    is_convex: bool,
    is_concave: bool,
}

impl Bend {
    const AFFINE: Self = Self { is_convex: true, is_concave: true };
    const CONVEX: Self = Self { is_convex: true, is_concave: false };
    const CONCAVE: Self = Self { is_convex: false, is_concave: true };
    const UNKNOWN: Self = Self { is_convex: false, is_concave: false };

    fn and(self, other: Self) -> Self {
        Self {
            is_convex: self.is_convex && other.is_convex,
            is_concave: self.is_concave && other.is_concave,
        }
    }

    fn flipped(self) -> Self {
        Self { is_convex: self.is_concave, is_concave: self.is_convex }
    }

    /// Times a number in this range.
    fn times(self, factor: Interval) -> Self {
        match factor {
            _ if self == Self::AFFINE || factor.lower >= 0.0 => self,
            _ if factor.upper <= 0.0 => self.flipped(),
            _ => Self::UNKNOWN,
        }
    }

    /// Within a function that bends so, and whose slope is in this range.
    fn within(self, outer: Self, slope: Interval) -> Self {
        outer.and(self.times(slope))
    }

    fn to_power(self, exponent: f64, range: Interval) -> Self {
        let outer = if (0.0..1.0).contains(&exponent) { Self::CONCAVE } else { Self::CONVEX };
        match range {
            _ if exponent > 0.0 && exponent % 2.0 == 0.0 => self.within(outer, range),
            _ if range.lower > 0.0 || (range.lower == 0.0 && exponent > 0.0) => {
                self.within(outer, Interval::point(exponent))
            }
            _ => Self::UNKNOWN,
        }
    }
}

/// A positive function of positive variables, by the bend of its logarithm in theirs.
#[derive(Clone, Copy, PartialEq)]
enum Positive {
    Absent,
    Constant,
    Varying(Bend),
}

impl Positive {
    fn bend(self) -> Bend {
        if let Self::Varying(bend) = self { bend } else { Bend::AFFINE }
    }

    fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Absent, own) | (own, Self::Absent) => own,
            (Self::Constant, Self::Constant) => self,
            _ => Self::Varying(Bend::CONVEX.and(self.bend()).and(other.bend())),
        }
    }

    fn times(self, other: Self) -> Self {
        match (self, other) {
            (Self::Absent, _) | (_, Self::Absent) => Self::Absent,
            (Self::Constant, own) | (own, Self::Constant) => own,
            _ => Self::Varying(self.bend().and(other.bend())),
        }
    }
}

/// What is added, and what is subtracted.
#[derive(Clone, Copy)]
struct Signomial([Positive; 2]);

impl Signomial {
    const UNKNOWN: Self = Self([Positive::Varying(Bend::UNKNOWN); 2]);

    fn of_constant(range: Interval) -> Self {
        let part = |is_there| if is_there { Positive::Constant } else { Positive::Absent };
        Self([part(range.upper > 0.0), part(range.lower < 0.0)])
    }

    fn negated(self) -> Self {
        Self([self.0[1], self.0[0]])
    }

    fn plus(self, Self(other): Self) -> Self {
        Self([self.0[0].plus(other[0]), self.0[1].plus(other[1])])
    }

    fn times(self, Self([added, subtracted]): Self) -> Self {
        let by = |factor: Positive| Self(self.0.map(|own| own.times(factor)));
        by(added).plus(by(subtracted).negated())
    }

    fn to_power(self, exponent: f64) -> Self {
        match self.0 {
            [Positive::Varying(bend), Positive::Absent] => {
                Self([Positive::Varying(bend.times(Interval::point(exponent))), Positive::Absent])
            }
            [Positive::Constant, Positive::Absent] => self,
            _ => Self::UNKNOWN,
        }
    }

    fn is_convex_limit(self) -> bool {
        self.0[0].bend().is_convex && self.0[1].bend().is_concave
    }
}

#[derive(Clone, Copy)]
struct NodeShape {
    moves: bool,
    bend: Bend,
    signomial: Signomial,
    /// As a polynomial in all variables, held ones too. 3 stands for all that is not quadratic.
    degree: u8,
    /// It is this power of that node.
    power: (Id, f64),
}

struct Shapes<'a> {
    nodes: Vec<NodeShape>,
    ranges: &'a [Interval],
}

impl Shapes<'_> {
    fn of(&self, id: Id) -> (NodeShape, Interval) {
        (self.nodes[id as usize], self.ranges[id as usize])
    }

    fn power_bend(&self, (base, exponent): (Id, f64)) -> Bend {
        let (base, range) = self.of(base);
        base.bend.to_power(exponent, range)
    }

    fn degree(&self, node: Node) -> u8 {
        let of = |id: Id| self.nodes[id as usize].degree;
        match node {
            Node::Variable(_) => 1,
            _ if node.operands().all(|id| of(id) == 0) => 0,
            Node::Binary(Binary::Add | Binary::Sub, x, y) => of(x).max(of(y)),
            Node::Binary(Binary::Mul, x, y) => (of(x) + of(y)).min(3),
            Node::Binary(Binary::Div, x, y) if of(y) == 0 => of(x),
            Node::Fold(Binary::Add, x) => of(x),
            _ => 3,
        }
    }

    /// Of a node that moves. Its power is given if it is a product of powers of one node.
    fn follow(&self, node: Node) -> (Bend, Signomial, Option<(Id, f64)>) {
        let rising = Interval::point(1.0);
        let (bend, signomial) = match node {
            Node::Unary(function, x) => {
                let x = self.nodes[x as usize];
                match function {
                    Unary::Sqrt => {
                        (x.bend.within(Bend::CONCAVE, rising), x.signomial.to_power(0.5))
                    }
                    Unary::Exp | Unary::Expm1 => (x.bend.and(Bend::CONVEX), Signomial::UNKNOWN),
                    Unary::Ln | Unary::Log2 | Unary::Log10 | Unary::Log1p => {
                        (x.bend.and(Bend::CONCAVE), Signomial::UNKNOWN)
                    }
                    _ => (Bend::UNKNOWN, Signomial::UNKNOWN),
                }
            }
            Node::Binary(function, x, y) => return self.follow_binary(function, x, y),
            Node::Select(condition, a, b) if !self.nodes[condition as usize].moves => {
                (self.of(a).0.bend.and(self.of(b).0.bend), Signomial::UNKNOWN)
            }
            Node::Fold(Binary::Add, term) => (self.of(term).0.bend, Signomial::UNKNOWN),
            _ => (Bend::UNKNOWN, Signomial::UNKNOWN),
        };
        (bend, signomial, None)
    }

    fn follow_binary(
        &self,
        function: Binary,
        a: Id,
        b: Id,
    ) -> (Bend, Signomial, Option<(Id, f64)>) {
        let [(x, x_range), (y, y_range)] = [self.of(a), self.of(b)];
        let (bend, signomial) = match function {
            Binary::Add => (x.bend.and(y.bend), x.signomial.plus(y.signomial)),
            Binary::Sub => (x.bend.and(y.bend.flipped()), x.signomial.plus(y.signomial.negated())),
            Binary::Mul if x.power.0 == y.power.0 => {
                let power = (x.power.0, x.power.1 + y.power.1);
                return (self.power_bend(power), x.signomial.times(y.signomial), Some(power));
            }
            Binary::Mul => {
                let bend = match (x.moves, y.moves) {
                    (true, true) => Bend::UNKNOWN,
                    (true, _) => x.bend.times(y_range),
                    _ => y.bend.times(x_range),
                };
                (bend, x.signomial.times(y.signomial))
            }
            Binary::Div => {
                let bend = match (x.moves, y.moves) {
                    (true, true) => Bend::UNKNOWN,
                    (true, _) => x.bend.times(y_range),
                    _ if y_range.lower > 0.0 && self.of(y.power.0).1.lower > 0.0 => {
                        self.power_bend((y.power.0, -y.power.1)).times(x_range)
                    }
                    _ => Bend::UNKNOWN,
                };
                (bend, x.signomial.times(y.signomial.to_power(-1.0)))
            }
            Binary::Pow if y_range.width() == 0.0 && !y.moves => {
                (self.power_bend((a, y_range.lower)), x.signomial.to_power(y_range.lower))
            }
            _ => (Bend::UNKNOWN, Signomial::UNKNOWN),
        };
        (bend, signomial, None)
    }
}

/// By elimination. The matrix is given row by row.
fn is_semidefinite(matrix: &mut [f64], size: usize) -> bool {
    let diagonal: Vec<_> = matrix.iter().step_by(size + 1).map(|own| own.abs()).collect();
    (0..size).all(|pivot| {
        let (above, below) = matrix.split_at_mut((pivot + 1) * size);
        let row = &above[pivot * size..];
        if row[pivot] > ROUNDED_PIVOT * diagonal[pivot] {
            for other in below.chunks_mut(size).filter(|other| other[pivot] != 0.0) {
                let factor = other[pivot] / row[pivot];
                other.iter_mut().zip(row).for_each(|(entry, own)| *entry -= factor * own);
            }
            return true;
        }
        (pivot..size).all(|column| {
            row[column].abs() <= ROUNDED_PIVOT * (diagonal[pivot] * diagonal[column]).sqrt()
        })
    })
}

impl Analysis {
    /// The variables that do not move are held anywhere within their bounds. The first outputs after the
    /// objective are so many inequalities.
    pub fn is_convex(
        &self,
        parameters: &[f64],
        bounds: &[Interval],
        moves: impl Fn(usize) -> bool,
        inequalities: usize,
    ) -> bool {
        let mut ranges = Vec::with_capacity(self.graph.nodes.len());
        for &node in &self.graph.nodes {
            ranges.push(match node {
                Node::Parameter(index) => Interval::point(parameters[index as usize]),
                node => range_of(node, &ranges, bounds),
            });
        }
        let mut shapes = Shapes { nodes: Vec::with_capacity(ranges.len()), ranges: &ranges };
        for ((&node, &range), id) in self.graph.nodes.iter().zip(&ranges).zip(0..) {
            let is_moved = match node {
                Node::Variable(index) => moves(index as usize) && range.width() > 0.0,
                _ => node.operands().any(|operand| shapes.nodes[operand as usize].moves),
            };
            let (bend, signomial, power) = match node {
                _ if !is_moved => (Bend::AFFINE, Signomial::of_constant(range), None),
                Node::Variable(_) if range.lower > 0.0 => (
                    Bend::AFFINE,
                    Signomial([Positive::Varying(Bend::AFFINE), Positive::Absent]),
                    None,
                ),
                Node::Variable(_) => (Bend::AFFINE, Signomial::UNKNOWN, None),
                _ => shapes.follow(node),
            };
            let (degree, power) = (shapes.degree(node), power.unwrap_or((id, 1.0)));
            shapes.nodes.push(NodeShape { moves: is_moved, bend, signomial, degree, power });
        }

        let shape = |output: usize| shapes.nodes[self.outputs[output] as usize];
        let mut equalities = (1 + inequalities..self.outputs.len()).map(shape);
        let is_geometric = shape(0).signomial.is_convex_limit()
            && !matches!(shape(0).signomial.0, [Positive::Varying(_), Positive::Varying(_)])
            && (1..=inequalities).all(|output| shape(output).signomial.is_convex_limit())
            && equalities
                .clone()
                .all(|own| own.signomial.0.map(Positive::bend) == [Bend::AFFINE; 2]);
        let doubted = || (0..=inequalities).filter(|&output| !shape(output).bend.is_convex);
        is_geometric
            || (equalities.all(|own| own.bend == Bend::AFFINE)
                && doubted().all(|output| shape(output).degree <= 2)
                && doubted().count() <= MOST_QUADRATIC
                && doubted().all(|output| self.is_convex_quadratic(output, parameters, &moves)))
    }

    fn is_convex_quadratic(
        &self,
        output: usize,
        parameters: &[f64],
        moves: &impl Fn(usize) -> bool,
    ) -> bool {
        let mut moved = self.variables_of(output).to_vec();
        moved.retain(|&variable| moves(variable as usize));
        moved.sort_unstable();
        let size = moved.len();
        let second = || self.derivatives(Order::Second);
        let Some(second) = (1..=MOST_QUADRATIC).contains(&size).then(second).flatten() else {
            return false;
        };
        let mut inputs = vec![1.0; self.variables];
        inputs.extend((0..self.outputs.len()).map(|own| f64::from(own == output)));
        let entries = second.with_parameters_at(&inputs, parameters);
        let mut matrix = vec![0.0; size * size];
        for (pair, &entry) in second.hessian.iter().zip(&entries[second.jacobian.variables.len()..])
        {
            if let [Ok(a), Ok(b)] = pair.map(|variable| moved.binary_search(&variable)) {
                (matrix[a * size + b], matrix[b * size + a]) = (entry, entry);
            }
        }
        is_semidefinite(&mut matrix, size)
    }
}
