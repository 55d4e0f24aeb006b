//! Folding and picking the rows of values that are computed from columns.

use std::sync::Arc;

use epsade_evaluation::linear_map::LinearMap;
use epsade_evaluation::tape::Binary;

use super::graph::{Graph, Id, Node, Scalar};

/// A fold over fewer rows runs faster unrolled.
pub const LEAST_LOOP_ROWS: usize = 200;
/// A fold that no variable enters is unrolled up to this many rows, to be computed only once.
const MOST_CONSTANT_ROWS: usize = 20_000;
/// Further folds are unrolled, since compiling a loop takes a pass over the whole graph.
const MOST_FOLDS: usize = 2000;

impl Graph {
    /// Two numbers of rows that differ among the operands, if any do.
    pub fn mismatched_rows(&self, operands: &[Scalar]) -> Option<[usize; 2]> {
        let mut counts =
            operands.iter().map(|&operand| self.rows_of(operand)).filter(|&rows| rows > 0);
        let first = counts.next()?;
        counts.find(|&rows| rows != first).map(|second| [first, second])
    }

    /// The sum, product, least or greatest of a value's rows, in their order.
    pub fn fold(&mut self, function: Binary, term: Scalar) -> Scalar {
        let rows = self.rows_of(term);
        let id = match term {
            Scalar::Node(id) if rows > 0 => id,
            _ => return term,
        };
        if let Some(numbers) = self.numbers(term) {
            let _mode = epsade_kernels::float_mode::standard();
            return Scalar::Known(
                (1..rows).fold(numbers.at(0), |total, row| function.of(total, numbers.at(row))),
            );
        }
        let least = if self.varies[id as usize] { LEAST_LOOP_ROWS } else { MOST_CONSTANT_ROWS };
        let is_varying_sum = function == Binary::Add && self.varies[id as usize];
        let is_loop = rows >= least || (self.keeps_loops && is_varying_sum);
        if self.has_sources(id) || (is_loop && self.folds < MOST_FOLDS && !self.is_momentary(id)) {
            self.folds += 1;
            return self.insert(Node::Fold(function, id));
        }
        let nodes = self.nodes_with_rows(id);
        let mut total = self.at_row(&nodes, 0).unwrap_or(term);
        for row in 1..rows {
            let Some(term) = self.at_row(&nodes, row).filter(|_| !self.is_full()) else { break };
            total = self.binary(function, total, term);
        }
        if let Scalar::Node(sum) = total
            && is_varying_sum
            && sum > id
        {
            self.unrolled_sums.push([sum, id]);
        }
        total
    }

    /// What `output` is computed from, with its unrolled sums as loops again. None if there are none.
    pub fn with_loops_again(&self, output: Id) -> Option<Self> {
        let mut graph = (!self.unrolled_sums.is_empty()).then(|| self.clone())?;
        for &[sum, term] in &self.unrolled_sums {
            graph.nodes[sum as usize] = Node::Fold(Binary::Add, term);
        }
        Some(graph.trimmed(&[output]))
    }

    /// A value in one of its rows.
    pub fn element(&mut self, id: Id, row: usize) -> Scalar {
        if self.has_sources(id) {
            let only = self.take(id, &[row]);
            return self.fold(Binary::Add, only);
        }
        self.at_row(&self.nodes_with_rows(id), row).unwrap_or(Scalar::Node(id))
    }

    /// A value in some of its rows, of which there is at least one.
    pub fn take(&mut self, id: Id, rows: &[usize]) -> Scalar {
        let pick = |graph: &mut Self, node: Node| {
            let (kind, column): (fn(u32) -> Node, _) = match node {
                Node::Column(column) => (Node::Column, column),
                Node::ParameterColumn(column) => (Node::ParameterColumn, column),
                Node::Mapped(map, input) => {
                    let taken = graph.maps[map as usize].taken(rows);
                    return graph.mapped(taken, Scalar::Node(input));
                }
                _ => unreachable!("rows begin at columns and maps"),
            };
            let column = graph.columns.get(column);
            graph.column_of_kind(kind, rows.iter().map(|&row| column[row]).collect())
        };
        self.rebuild(&self.nodes_with_rows(id), &pick, &Self::scalar).unwrap_or(Scalar::Node(id))
    }

    /// A value with the rows of `like`, whether or not it differs among them.
    pub fn in_rows_of(&mut self, like: Id, value: Scalar) -> Id {
        let id = self.id(value);
        let spread =
            if self.rows_of(value) > 0 { value } else { self.insert(Node::Select(like, id, id)) };
        self.id(spread)
    }

    /// A value that no fold enters, with a row for each of the map's inputs.
    pub fn mapped(&mut self, map: LinearMap, value: Scalar) -> Scalar {
        self.maps.push(Arc::new(map));
        self.mapped_by(self.maps.len() as u32 - 1, value)
    }

    pub fn mapped_by(&mut self, index: u32, value: Scalar) -> Scalar {
        let map = self.maps[index as usize].clone();
        match (value, self.numbers(value)) {
            (Scalar::Known(0.0), _) => value,
            (_, Some(numbers)) => {
                let _mode = epsade_kernels::float_mode::standard();
                let first = LinearMap::padded(map.inputs);
                let mut both: Vec<_> = (0..map.inputs).map(|row| numbers.at(row)).collect();
                both.resize(first + map.outputs(), 0.0);
                map.apply(None, &[[0, first]], &mut both);
                self.column(both[first..].into())
            }
            (Scalar::Node(id), _) if self.rows_of(value) > 0 => {
                self.insert(Node::Mapped(index, id))
            }
            _ => {
                let sums = self.mapped_by(index, Scalar::Known(1.0));
                self.binary(Binary::Mul, sums, value)
            }
        }
    }

    /// Whether it reads the time or a state's present value, and so has a meaning only in a rate.
    pub fn is_momentary(&self, root: Id) -> bool {
        let enters =
            |id: Id, node: Node| self.varies[id as usize] && !matches!(node, Node::State { .. });
        let is_present = |&id: &Id| matches!(self.nodes[id as usize], Node::Present(_));
        self.has_states && self.reached(&[root], enters).iter().any(is_present)
    }

    fn has_sources(&self, id: Id) -> bool {
        (self.has_states || !self.maps.is_empty())
            && self.nodes_with_rows(id).iter().any(|&own| self.nodes[own as usize].is_source())
    }

    fn at_row(&mut self, nodes: &[Id], row: usize) -> Option<Scalar> {
        let pick = |graph: &mut Self, node: Node| match node {
            Node::Column(column) => Scalar::Known(graph.columns.get(column)[row]),
            Node::ParameterColumn(column) => {
                graph.insert(Node::Parameter(graph.columns.get(column)[row] as u32))
            }
            _ => unreachable!("what has sources stays a loop"),
        };
        self.rebuild(nodes, &pick, &Self::scalar)
    }

    /// In order, `root` and the nodes with the same rows that it is computed from.
    pub fn nodes_with_rows(&self, root: Id) -> Vec<Id> {
        let has_rows = |id: Id| self.rows[id as usize] > 0;
        let mut nodes =
            self.reached(&[root], |id, node| has_rows(id) && !matches!(node, Node::Mapped(..)));
        nodes.retain(|&id| has_rows(id));
        nodes
    }

    /// Builds [`Self::nodes_with_rows`] again, with something else for each column or map and each single
    /// number, and returns the last.
    pub(super) fn rebuild(
        &mut self,
        nodes: &[Id],
        column: &dyn Fn(&mut Self, Node) -> Scalar,
        single: &dyn Fn(&Self, Id) -> Scalar,
    ) -> Option<Scalar> {
        let mut built: Vec<Scalar> = Vec::with_capacity(nodes.len());
        for &id in nodes {
            let node = self.nodes[id as usize];
            let mut operands = [Scalar::Known(0.0); 3];
            for (operand, id) in operands.iter_mut().zip(node.operands()) {
                *operand = nodes
                    .binary_search(&id)
                    .map_or_else(|_| single(self, id), |position| built[position]);
            }
            let [x, y, z] = operands;
            built.push(match node {
                Node::Column(_) | Node::ParameterColumn(_) | Node::Mapped(..) => column(self, node),
                Node::State { system, component, .. } => {
                    let time = self.id(y);
                    self.insert(Node::State { system, time, component })
                }
                Node::Unary(function, _) => self.unary(function, x),
                Node::Binary(function, ..) => self.binary(function, x, y),
                Node::Select(..) => self.select(x, y, z),
                Node::Constant(_)
                | Node::Variable(_)
                | Node::Parameter(_)
                | Node::Fold(..)
                | Node::Present(_)
                | Node::Pair(..) => unreachable!("these have no rows"),
            });
        }
        built.pop()
    }
}
