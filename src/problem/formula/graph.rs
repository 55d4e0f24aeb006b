//! The graph of a problem's operations. Constants are folded and equal parts shared as it grows.

use std::hash::{Hash, Hasher};
use std::hint::black_box;
use std::sync::Arc;

use epsade_evaluation::linear_map::LinearMap;
use epsade_evaluation::tape::{Binary, Unary};
use epsade_kernels::elementary::{LARGEST_WHOLE_EXPONENT, whole_power};
use hashbrown::HashTable;

use super::columns::{Columns, Numbers};
use crate::limits;

/// A node's position. Its operands come before it.
pub type Id = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a number.
    Constant(u64),
    Variable(u32),
    Parameter(u32),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// A condition, the value where it is not zero, and the value where it is.
    Select(Id, Id, Id),
    /// One of the graph's columns. Whatever is computed from it has a value for each row.
    Column(u32),
    /// The same, where the column holds the index of a parameter for each row.
    ParameterColumn(u32),
    /// The sum, product, least or greatest of a node's values, taken in the order of its rows.
    Fold(Binary, Id),
    /// One of the graph's linear maps, of all the rows of a node.
    Mapped(u32, Id),
    /// Within a rate: the time for 0, and else the present value of the component before this number.
    Present(u32),
    /// An item and the rest of a list, which has no value. A system of equations is such a list.
    Pair(Id, Id),
    /// A system's component at the time of each row.
    State {
        system: Id,
        time: Id,
        component: u32,
    },
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (operands, count) = match self {
            Self::Unary(_, a) | Self::Fold(_, a) | Self::Mapped(_, a) => ([a; 3], 1),
            Self::Binary(_, a, b) | Self::Pair(a, b) | Self::State { system: a, time: b, .. } => {
                ([a, b, b], 2)
            }
            Self::Select(a, b, c) => ([a, b, c], 3),
            Self::Constant(_)
            | Self::Variable(_)
            | Self::Parameter(_)
            | Self::Column(_)
            | Self::ParameterColumn(_)
            | Self::Present(_) => ([0; 3], 0),
        };
        operands.into_iter().take(count)
    }

    /// Whether its rows are computed whole, before any loop.
    pub fn is_source(self) -> bool {
        matches!(self, Self::Mapped(..) | Self::State { .. })
    }

    fn digest(self) -> u64 {
        let mut hasher = Multiplicative(0);
        self.hash(&mut hasher);
        hasher.finish()
    }
}

/// The standard hasher would take most of the time of reading a large file.
struct Multiplicative(u64);

impl Hasher for Multiplicative {
    fn write(&mut self, bytes: &[u8]) {
        let word = bytes.iter().fold(0u64, |word, &byte| word.rotate_left(8) ^ u64::from(byte));
        let product = u128::from(self.0 ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// A number stays out of the graph until something that varies needs it.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    Known(f64),
    Node(Id),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

impl Relation {
    pub fn is_constraint(self) -> bool {
        matches!(self, Self::AtMost | Self::AtLeast | Self::Equal)
    }
}

#[derive(Clone, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    /// Whether each node depends on a variable.
    pub varies: Vec<bool>,
    /// How many rows each node has, or 0 for a single number.
    pub rows: Vec<u32>,
    pub columns: Columns,
    pub maps: Vec<Arc<LinearMap>>,
    pub has_states: bool,
    pub(super) folds: usize,
    /// Each sum that was unrolled, with its term.
    pub(super) unrolled_sums: Vec<[Id; 2]>,
    /// Whether a sum that varies is a loop however short it is.
    pub keeps_loops: bool,
    known: HashTable<Id>,
}

impl Graph {
    pub fn is_full(&self) -> bool {
        self.nodes.len() > limits::OPERATIONS || self.columns.is_full()
    }

    /// The limit that a full graph is past.
    pub fn limit(&self) -> String {
        if self.columns.is_full() {
            format!("{} numbers of data, those computed from it included", limits::COLUMN_NUMBERS)
        } else {
            format!("{} operations", limits::OPERATIONS)
        }
    }

    /// In order, `roots` and all that they are computed from, as far as `enters` lets the search go on from a node.
    pub fn reached(&self, roots: &[Id], enters: impl Fn(Id, Node) -> bool) -> Vec<Id> {
        let mut found = std::collections::BTreeSet::new();
        let mut pending = roots.to_vec();
        while let Some(id) = pending.pop() {
            let node = self.nodes[id as usize];
            if found.insert(id) && enters(id, node) {
                pending.extend(node.operands());
            }
        }
        found.into_iter().collect()
    }

    /// Whether any of them is computed from a node of this kind.
    pub fn reads(&self, roots: &[Id], is_of_kind: impl Fn(Node) -> bool) -> bool {
        self.reached(roots, |_, _| true).iter().any(|&id| is_of_kind(self.nodes[id as usize]))
    }

    /// A copy without the index of its nodes, and with 0 in place of all that `outputs` do not read.
    pub fn trimmed(&self, outputs: &[Id]) -> Self {
        let mut is_needed = vec![false; self.nodes.len()];
        for &id in outputs {
            is_needed[id as usize] = true;
        }
        let mut columns = Vec::new();
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if is_needed[id] {
                for operand in node.operands() {
                    is_needed[operand as usize] = true;
                }
                if let Node::Column(index) | Node::ParameterColumn(index) = node {
                    columns.push(*index);
                }
            }
        }
        fn needed<T: Copy>(all: &[T], is_needed: &[bool], filler: T) -> Vec<T> {
            all.iter()
                .zip(is_needed)
                .map(|(&own, &keeps)| if keeps { own } else { filler })
                .collect()
        }
        Self {
            nodes: needed(&self.nodes, &is_needed, Node::Constant(0)),
            varies: needed(&self.varies, &is_needed, false),
            rows: needed(&self.rows, &is_needed, 0),
            columns: self.columns.only(&columns),
            maps: self.maps.clone(),
            has_states: self.has_states,
            folds: self.folds,
            unrolled_sums: Vec::new(),
            keeps_loops: self.keeps_loops,
            known: HashTable::new(),
        }
    }

    pub fn insert(&mut self, node: Node) -> Scalar {
        Scalar::Node(self.intern(node))
    }

    fn intern(&mut self, node: Node) -> Id {
        let Self { nodes, varies, rows, columns, maps, known, .. } = self;
        if let Some(&id) = known.find(node.digest(), |&id| nodes[id as usize] == node) {
            return id;
        }
        // Past the limit the graph stops growing; whoever builds it reports that.
        if nodes.len() > limits::OPERATIONS {
            return 0;
        }
        let id = nodes.len() as Id;
        varies.push(
            matches!(node, Node::Variable(_) | Node::Fold(..) | Node::Present(_) | Node::Pair(..))
                || node.operands().any(|id| varies[id as usize]),
        );
        rows.push(match node {
            Node::Column(index) | Node::ParameterColumn(index) => columns.get(index).len() as u32,
            Node::Fold(..) => 0,
            Node::Mapped(map, _) => maps[map as usize].outputs() as u32,
            _ => node.operands().map(|id| rows[id as usize]).max().unwrap_or(0),
        });
        // Growing by itself, the table would look its nodes up in no order, and miss the cache.
        if known.len() == known.capacity() {
            *known = HashTable::with_capacity((4 * nodes.len()).min(limits::OPERATIONS + 2));
            for (id, node) in (0..).zip(nodes.iter()) {
                known.insert_unique(node.digest(), id, |&id| nodes[id as usize].digest());
            }
        }
        nodes.push(node);
        known.insert_unique(node.digest(), id, |&id| nodes[id as usize].digest());
        id
    }

    pub fn id(&mut self, value: Scalar) -> Id {
        match value {
            Scalar::Known(number) => self.intern(Node::Constant(number.to_bits())),
            Scalar::Node(id) => id,
        }
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        match self.nodes[id as usize] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// A node as an operand.
    pub fn scalar(&self, id: Id) -> Scalar {
        self.constant(id).map_or(Scalar::Node(id), Scalar::Known)
    }

    /// `values` is not empty. All columns that meet in an operation must have the same length.
    pub fn column(&mut self, values: Arc<[f64]>) -> Scalar {
        self.column_of_kind(Node::Column, values)
    }

    /// Likewise, of the parameters with these indices.
    pub fn parameter_column(&mut self, indices: impl Iterator<Item = u32>) -> Scalar {
        self.column_of_kind(Node::ParameterColumn, indices.map(f64::from).collect())
    }

    pub(super) fn column_of_kind(&mut self, kind: fn(u32) -> Node, values: Arc<[f64]>) -> Scalar {
        if self.is_full() {
            return Scalar::Known(f64::NAN);
        }
        let index = self.columns.intern(values);
        self.insert(kind(index))
    }

    /// 0 for a single number.
    pub fn rows_of(&self, value: Scalar) -> usize {
        match value {
            Scalar::Known(_) => 0,
            Scalar::Node(id) => self.rows[id as usize] as usize,
        }
    }

    /// What a value is, if no variable or parameter enters it.
    pub fn numbers(&self, value: Scalar) -> Option<Numbers> {
        match value {
            Scalar::Known(number) => Some(Numbers::One(number)),
            Scalar::Node(id) => match self.nodes[id as usize] {
                Node::Column(index) => Some(Numbers::Column(self.columns.get(index).clone())),
                _ => None,
            },
        }
    }

    #[inline]
    pub(super) fn is_data<const N: usize>(&self, operands: [Scalar; N]) -> bool {
        let is_known = |operand| match operand {
            Scalar::Known(_) => true,
            Scalar::Node(id) => matches!(self.nodes[id as usize], Node::Column(_)),
        };
        operands.into_iter().all(is_known)
    }

    /// Folds an operation on columns as one on constants is folded.
    fn compute_column<const N: usize>(
        &mut self,
        operands: [Scalar; N],
        compute: impl Fn([f64; N]) -> f64,
    ) -> Scalar {
        let _mode = epsade_kernels::float_mode::standard();
        let rows = operands.iter().map(|&operand| self.rows_of(operand)).max().unwrap_or(0);
        let operands =
            operands.map(|operand| self.numbers(operand).expect("the operands are data"));
        self.column(
            (0..rows)
                .map(|row| compute(operands.each_ref().map(|operand| operand.at(row))))
                .collect(),
        )
    }

    pub fn unary(&mut self, function: Unary, x: Scalar) -> Scalar {
        match (function, x) {
            (_, Scalar::Known(x)) => Scalar::Known(folded(|| function.of(black_box(x)))),
            _ if self.is_data([x]) => self.compute_column([x], |[x]| function.of(x)),
            (Unary::Neg, _) => self.binary(Binary::Mul, x, Scalar::Known(-1.0)),
            (_, Scalar::Node(id)) => self.insert(Node::Unary(function, id)),
        }
    }

    /// Every rewrite here gives the same bits for every operand.
    pub fn binary(&mut self, function: Binary, x: Scalar, y: Scalar) -> Scalar {
        use Scalar::Known;
        match (function, x, y) {
            (_, Known(x), Known(y)) => Known(folded(|| function.of(black_box(x), y))),
            _ if self.is_data([x, y]) => self.compute_column([x, y], |[x, y]| function.of(x, y)),
            (Binary::Add | Binary::Mul, Known(_), _) => self.binary(function, y, x),
            (Binary::Sub, _, Known(y)) => self.binary(Binary::Add, x, Known(-y)),
            (Binary::Add, _, Known(y)) if y == 0.0 && y.is_sign_negative() => x,
            (Binary::Mul | Binary::Div, _, Known(1.0)) => x,
            (Binary::Pow, _, Known(y)) if y.fract() == 0.0 && y.abs() <= LARGEST_WHOLE_EXPONENT => {
                let power = whole_power(x, y.abs() as u32, |a, b| self.binary(Binary::Mul, a, b));
                let power = power.unwrap_or(Known(1.0));
                if y < 0.0 { self.binary(Binary::Div, Known(1.0), power) } else { power }
            }
            _ => {
                let node = Node::Binary(function, self.id(x), self.id(y));
                self.insert(node)
            }
        }
    }

    /// 1 where the relation holds, and 0 elsewhere.
    pub fn compare(&mut self, relation: Relation, x: Scalar, y: Scalar) -> Scalar {
        match relation {
            Relation::Less => self.binary(Binary::Less, x, y),
            Relation::AtMost => self.binary(Binary::AtMost, x, y),
            Relation::Greater => self.binary(Binary::Less, y, x),
            Relation::AtLeast => self.binary(Binary::AtMost, y, x),
            Relation::Equal => self.binary(Binary::Equal, x, y),
            Relation::Unequal => self.binary(Binary::Unequal, x, y),
        }
    }

    pub fn select(&mut self, condition: Scalar, then: Scalar, otherwise: Scalar) -> Scalar {
        match condition {
            Scalar::Known(0.0) => otherwise,
            Scalar::Known(_) => then,
            _ if self.is_data([condition, then, otherwise]) => {
                self.compute_column([condition, then, otherwise], |[condition, then, otherwise]| {
                    if condition == 0.0 { otherwise } else { then }
                })
            }
            Scalar::Node(condition) => {
                let node = Node::Select(condition, self.id(then), self.id(otherwise));
                self.insert(node)
            }
        }
    }
}

/// A `Model` folds constants while the host's floating-point mode is in force.
fn folded(compute: impl FnOnce() -> f64) -> f64 {
    let _mode = epsade_kernels::float_mode::standard();
    black_box(compute())
}
