//! Folding and picking the rows of values that are computed from columns.

use std::collections::BTreeSet;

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
        if (rows >= least || (self.keeps_loops && is_varying_sum)) && self.folds < MOST_FOLDS {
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
        self.at_row(&self.nodes_with_rows(id), row).unwrap_or(Scalar::Node(id))
    }

    /// A value in some of its rows, of which there is at least one.
    pub fn take(&mut self, id: Id, rows: &[usize]) -> Scalar {
        let pick = |graph: &mut Self, column: u32, of_parameters: bool| {
            let column = graph.columns.get(column);
            let kind = if of_parameters { Node::ParameterColumn } else { Node::Column };
            graph.column_of_kind(kind, rows.iter().map(|&row| column[row]).collect())
        };
        self.rebuild(&self.nodes_with_rows(id), &pick, &Self::scalar).unwrap_or(Scalar::Node(id))
    }

    fn at_row(&mut self, nodes: &[Id], row: usize) -> Option<Scalar> {
        let pick = |graph: &mut Self, column: u32, of_parameters: bool| {
            let number = graph.columns.get(column)[row];
            if of_parameters {
                graph.insert(Node::Parameter(number as u32))
            } else {
                Scalar::Known(number)
            }
        };
        self.rebuild(nodes, &pick, &Self::scalar)
    }

    /// In order, those nodes with rows that `root` is computed from, and itself.
    pub fn nodes_with_rows(&self, root: Id) -> Vec<Id> {
        let mut found = BTreeSet::new();
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            if self.rows[id as usize] > 0 && found.insert(id) {
                pending.extend(self.nodes[id as usize].operands());
            }
        }
        found.into_iter().collect()
    }

    /// Builds [`Self::nodes_with_rows`] again, with something else for each column and each single
    /// number, and returns the last. `column` is also told whether it is one of parameters.
    pub(super) fn rebuild(
        &mut self,
        nodes: &[Id],
        column: &dyn Fn(&mut Self, u32, bool) -> Scalar,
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
                Node::Column(index) => column(self, index, false),
                Node::ParameterColumn(index) => column(self, index, true),
                Node::Unary(function, _) => self.unary(function, x),
                Node::Binary(function, ..) => self.binary(function, x, y),
                Node::Select(..) => self.select(x, y, z),
                _ => Scalar::Node(id),
            });
        }
        built.pop()
    }
}
