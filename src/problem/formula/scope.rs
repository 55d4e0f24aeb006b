//! The names that a formula may use.

use std::collections::HashMap;

use epsade_evaluation::tape::{Binary, Unary};

use super::graph::Scalar;
use crate::problem::data::Data;

/// A number, a list, or a list of lists.
pub enum Symbol {
    Single(Scalar),
    List(Vec<Scalar>),
    Rows(Vec<Vec<Scalar>>),
    Data(Data),
}

impl Symbol {
    /// How many indices pick one number out of it.
    pub fn rank(&self) -> usize {
        match self {
            Self::Single(_) => 0,
            Self::List(_) => 1,
            Self::Rows(_) => 2,
            Self::Data(data) => 1 + usize::from(data.columns.is_some()),
        }
    }

    /// The number of elements or rows, or with `row` that of the elements in it.
    #[inline]
    pub fn len(&self, row: Option<usize>) -> usize {
        match (self, row) {
            (Self::Single(_), _) => 1,
            (Self::List(values), _) => values.len(),
            (Self::Rows(rows), None) => rows.len(),
            (Self::Rows(rows), Some(row)) => rows[row].len(),
            (Self::Data(data), None) => data.rows(),
            (Self::Data(data), Some(_)) => data.columns.unwrap_or(1),
        }
    }

    /// Positions count from 0, and those beyond the rank are 0.
    #[inline]
    pub fn get(&self, [row, column]: [usize; 2]) -> Scalar {
        match self {
            Self::Single(value) => *value,
            Self::List(values) => values[row],
            Self::Rows(rows) => rows[row][column],
            Self::Data(data) => {
                Scalar::Known(data.values[row * data.columns.unwrap_or(1) + column])
            }
        }
    }
}

/// A file's variables, parameters and definitions.
#[derive(Default)]
pub struct Scope {
    pub symbols: Vec<(String, Symbol)>,
    positions: HashMap<String, u32>,
    /// Definitions not yet read, so that their early use gets the right message.
    pub upcoming: Vec<String>,
    /// The positions of the symbols that are states.
    pub states: std::ops::Range<u32>,
}

/// Letters that look alike and differ between keyboards and papers count as one.
fn canonical(name: &str) -> std::borrow::Cow<'_, str> {
    if name.is_ascii() {
        return name.into();
    }
    let plain = |c: char| match c {
        '\u{b5}' => 'μ',
        '\u{2126}' => 'Ω',
        'ϵ' => 'ε',
        'ϕ' => 'φ',
        'ϑ' => 'θ',
        '₀'..='₉' => char::from(b'0' + (c as u32 - '₀' as u32) as u8),
        other => other,
    };
    name.chars().map(plain).collect::<String>().into()
}

impl Scope {
    /// Returns whether the name was free.
    pub fn define(&mut self, name: &str, symbol: Symbol) -> bool {
        let position = self.symbols.len() as u32;
        self.symbols.push((name.to_owned(), symbol));
        self.positions.insert(canonical(name).into_owned(), position).is_none()
    }

    pub fn find(&self, name: &str) -> Option<u32> {
        self.positions.get(canonical(name).as_ref()).copied()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.symbols.iter().map(|(name, _)| name.as_str()).chain(["pi"])
    }
}

pub fn constant(name: &str) -> Option<f64> {
    match name {
        "pi" | "π" => Some(std::f64::consts::PI),
        "e" => Some(std::f64::consts::E),
        _ => None,
    }
}

#[derive(Clone, Copy)]
pub enum Callee {
    Unary(Unary),
    Binary(Binary),
    /// Of a range, or of any number of arguments.
    Fold(Binary),
    If,
    Len,
    Voigt,
    Interp,
}

pub const FUNCTIONS: &[(&str, Callee)] = &[
    ("sin", Callee::Unary(Unary::Sin)),
    ("cos", Callee::Unary(Unary::Cos)),
    ("tan", Callee::Unary(Unary::Tan)),
    ("asin", Callee::Unary(Unary::Asin)),
    ("acos", Callee::Unary(Unary::Acos)),
    ("atan", Callee::Unary(Unary::Atan)),
    ("sinh", Callee::Unary(Unary::Sinh)),
    ("cosh", Callee::Unary(Unary::Cosh)),
    ("tanh", Callee::Unary(Unary::Tanh)),
    ("exp", Callee::Unary(Unary::Exp)),
    ("ln", Callee::Unary(Unary::Ln)),
    ("log", Callee::Unary(Unary::Ln)),
    ("log2", Callee::Unary(Unary::Log2)),
    ("log10", Callee::Unary(Unary::Log10)),
    ("sqrt", Callee::Unary(Unary::Sqrt)),
    ("abs", Callee::Unary(Unary::Abs)),
    ("floor", Callee::Unary(Unary::Floor)),
    ("ceil", Callee::Unary(Unary::Ceil)),
    ("round", Callee::Unary(Unary::Round)),
    ("erf", Callee::Unary(Unary::Erf)),
    ("erfc", Callee::Unary(Unary::Erfc)),
    ("voigt", Callee::Voigt),
    ("interp", Callee::Interp),
    ("soft_l1", Callee::Binary(Binary::SoftL1)),
    ("huber", Callee::Binary(Binary::Huber)),
    ("cauchy", Callee::Binary(Binary::Cauchy)),
    ("poisson", Callee::Binary(Binary::Poisson)),
    ("atan2", Callee::Binary(Binary::Atan2)),
    ("pow", Callee::Binary(Binary::Pow)),
    ("sum", Callee::Fold(Binary::Add)),
    ("prod", Callee::Fold(Binary::Mul)),
    ("min", Callee::Fold(Binary::Min)),
    ("max", Callee::Fold(Binary::Max)),
    ("if", Callee::If),
    ("len", Callee::Len),
];

pub fn function(name: &str) -> Option<Callee> {
    FUNCTIONS.iter().find(|(known, _)| *known == name).map(|(_, function)| *function)
}
