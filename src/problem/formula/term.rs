//! The patterns in a graph that one instruction can compute.

use epsade_evaluation::tape::{Binary, Unary};

use super::graph::{Graph, Id, Node};

/// A product that can be loaded, or added to the accumulator, in one instruction.
#[derive(Clone, Copy)]
pub enum Term {
    /// `x * scale`
    Scaled { x: Id, scale: f64 },
    /// `(x + shift)^2 * scale`
    Square { x: Id, shift: f64, scale: f64 },
    /// `x * scale * y`
    Product { x: Id, scale: f64, y: Id },
}

impl Term {
    fn negated(mut self) -> Self {
        let (Self::Scaled { scale, .. } | Self::Square { scale, .. } | Self::Product { scale, .. }) =
            &mut self;
        *scale = -*scale;
        self
    }

    fn is_plain(self) -> bool {
        matches!(self, Self::Scaled { scale: 1.0, .. })
    }

    pub fn operands(self) -> [Option<Id>; 2] {
        match self {
            Self::Scaled { x, .. } | Self::Square { x, .. } => [Some(x), None],
            Self::Product { x, y, .. } => [Some(x), Some(y)],
        }
    }
}

/// How one node is computed.
#[derive(Clone, Copy)]
pub enum Form {
    Input,
    Constant(f64),
    Term(Term),
    /// `x * scale + shift`
    Affine {
        x: Id,
        scale: f64,
        shift: f64,
    },
    /// A node plus a term.
    Sum(Id, Term),
    DivideByConstant(Id, f64),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Select(Id, Id, Id),
}

impl Form {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let with = |first, [second, third]: [Option<Id>; 2]| [first, second, third];
        let operands = match self {
            Self::Input | Self::Constant(_) => [None; 3],
            Self::Term(term) => with(None, term.operands()),
            Self::Sum(base, term) => with(Some(base), term.operands()),
            Self::Affine { x, .. } | Self::DivideByConstant(x, _) | Self::Unary(_, x) => {
                [Some(x), None, None]
            }
            Self::Binary(_, x, y) => [Some(x), Some(y), None],
            Self::Select(condition, then, otherwise) => [condition, then, otherwise].map(Some),
        };
        operands.into_iter().flatten()
    }
}

/// A graph seen from one tape, to which some nodes are inputs.
#[derive(Clone, Copy)]
pub struct Patterns<'a> {
    pub graph: &'a Graph,
    pub is_input: &'a dyn Fn(Id) -> bool,
}

impl Patterns<'_> {
    fn operands_of(self, function: Binary, id: Id) -> Option<(Id, Id)> {
        match self.graph.nodes[id as usize] {
            Node::Binary(found, x, y) if found == function && !(self.is_input)(id) => Some((x, y)),
            _ => None,
        }
    }

    /// The graph keeps a constant on the right of a sum or a product.
    fn with_constant(self, function: Binary, id: Id) -> Option<(Id, f64)> {
        let (x, y) = self.operands_of(function, id)?;
        Some((x, self.graph.constant(y)?))
    }

    fn scaled(self, id: Id) -> (Id, f64) {
        self.with_constant(Binary::Mul, id).unwrap_or((id, 1.0))
    }

    fn term(self, id: Id) -> Term {
        let (inner, scale) = self.scaled(id);
        match self.operands_of(Binary::Mul, inner) {
            Some((x, y)) if x == y => {
                // Adding minus zero changes no number.
                let (x, shift) = self.with_constant(Binary::Add, x).unwrap_or((x, -0.0));
                Term::Square { x, shift, scale }
            }
            Some((x, y)) if inner == id => match (self.scaled(x), self.scaled(y)) {
                ((_, 1.0), (y, scale)) if scale != 1.0 => Term::Product { x: y, scale, y: x },
                ((x, scale), _) => Term::Product { x, scale, y },
            },
            _ => Term::Scaled { x: inner, scale },
        }
    }

    pub fn form(self, id: Id) -> Form {
        if (self.is_input)(id) {
            return Form::Input;
        }
        match self.graph.nodes[id as usize] {
            Node::Variable(_)
            | Node::Parameter(_)
            | Node::Column(_)
            | Node::ParameterColumn(_)
            | Node::Fold(..)
            | Node::Mapped(..)
            | Node::Present(_)
            | Node::Pair(..)
            | Node::State { .. } => Form::Input,
            Node::Constant(bits) => Form::Constant(f64::from_bits(bits)),
            Node::Unary(function, x) => Form::Unary(function, x),
            Node::Select(condition, then, otherwise) => Form::Select(condition, then, otherwise),
            Node::Binary(function, x, y) => {
                match (function, self.graph.constant(x), self.graph.constant(y)) {
                    (Binary::Mul, ..) => Form::Term(self.term(id)),
                    (Binary::Div, _, Some(divisor)) => Form::DivideByConstant(x, divisor),
                    (Binary::Add, _, Some(shift)) => {
                        let (x, scale) = self.scaled(x);
                        Form::Affine { x, scale, shift }
                    }
                    (Binary::Sub, Some(shift), _) => {
                        let (x, scale) = self.scaled(y);
                        Form::Affine { x, scale: -scale, shift }
                    }
                    (Binary::Add, ..) if self.term(y).is_plain() => Form::Sum(y, self.term(x)),
                    (Binary::Add, ..) => Form::Sum(x, self.term(y)),
                    (Binary::Sub, ..) => Form::Sum(x, self.term(y).negated()),
                    _ => Form::Binary(function, x, y),
                }
            }
        }
    }
}
