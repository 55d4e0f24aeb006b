//! What formulas reveal beyond their values. Each part is worked out when it is first wanted, once
//! for all values of the parameters.

mod derivatives;
mod evaluator;
mod interval;
mod partials;
mod propagation;
mod reverse;
mod squares;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

pub use derivatives::{Derivatives, Order, Sparsity};
use epsade_evaluation::tape::{Binary, Unary};
pub use evaluator::DerivativeEvaluator;
pub use interval::Interval;
pub use propagation::Propagator;

use super::formula::{Graph, Id, Node};

/// The nodes of all formulas, each counted once for every formula that has it.
const MOST_LISTED_NODES: usize = 10_000_000;

pub struct Analysis {
    graph: Graph,
    /// The objective, then the constraints.
    outputs: Vec<Id>,
    variables: usize,
    parameters: usize,
    formulas: OnceLock<Option<Formulas>>,
    derivatives: [OnceLock<Option<Derivatives>>; 4],
}

struct Formulas {
    /// Whether a variable enters each node.
    varies: Vec<bool>,
    /// For each output, in order, the single numbers that vary and that it is computed from.
    nodes: Vec<Vec<Id>>,
    /// For each variable, the outputs that it enters.
    outputs_of: Vec<Vec<u32>>,
    /// For each output, the variables that enter it.
    variables_of: Vec<Vec<u32>>,
}

impl Analysis {
    pub(super) fn new(graph: &Graph, outputs: &[Id], variables: usize, parameters: usize) -> Self {
        Self {
            graph: graph.trimmed(outputs),
            outputs: outputs.to_vec(),
            variables,
            parameters,
            formulas: OnceLock::new(),
            derivatives: Default::default(),
        }
    }

    /// None if they would be too large, or if the formulas have none of this order.
    pub fn derivatives(&self, order: Order) -> Option<&Derivatives> {
        self.derivatives[order as usize].get_or_init(|| Derivatives::new(self, order)).as_ref()
    }

    /// Those of one point, with each row of data counted.
    pub fn operations(&self) -> usize {
        let nodes = self.graph.varies.iter().zip(&self.graph.rows);
        nodes.filter(|(varies, _)| **varies).map(|(_, &rows)| rows.max(1) as usize).sum()
    }

    /// The outputs that a variable enters, where 0 is the objective.
    pub fn outputs_of(&self, variable: usize) -> &[u32] {
        self.formulas().map_or(&[], |formulas| &formulas.outputs_of[variable])
    }

    pub fn variables_of(&self, output: usize) -> &[u32] {
        self.formulas().map_or(&[], |formulas| &formulas.variables_of[output])
    }

    /// Whether a formula may jump as one of these variables moves.
    pub fn has_jumps(&self, is_moving: impl Fn(usize) -> bool) -> bool {
        self.moves_any(is_moving, is_stepwise)
    }

    /// Whether a formula's slope may.
    pub fn has_kinks(&self, is_moving: impl Fn(usize) -> bool) -> bool {
        self.moves_any(is_moving, |node| {
            is_stepwise(node)
                || matches!(
                    node,
                    Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..)
                )
        })
    }

    fn moves_any(&self, is_moving: impl Fn(usize) -> bool, is_of_kind: fn(Node) -> bool) -> bool {
        let mut moves = Vec::with_capacity(self.graph.nodes.len());
        self.graph.nodes.iter().any(|&node| {
            let is_moved = match node {
                Node::Variable(index) => is_moving(index as usize),
                _ => node.operands().any(|operand| moves[operand as usize]),
            };
            moves.push(is_moved);
            is_moved && is_of_kind(node)
        })
    }

    fn formulas(&self) -> Option<&Formulas> {
        self.formulas.get_or_init(|| Formulas::new(self)).as_ref()
    }
}

fn is_stepwise(node: Node) -> bool {
    use Binary::{AtMost, Equal, Fmod, Less, Unequal};
    matches!(
        node,
        Node::Unary(Unary::Floor | Unary::Ceil | Unary::Round, _)
            | Node::Binary(Less | AtMost | Equal | Unequal | Fmod, ..)
    )
}

impl Formulas {
    fn new(Analysis { graph, outputs, variables, .. }: &Analysis) -> Option<Self> {
        let mut varies: Vec<bool> = Vec::with_capacity(graph.nodes.len());
        for node in &graph.nodes {
            let has_variable = node.operands().any(|operand| varies[operand as usize]);
            varies.push(has_variable || matches!(node, Node::Variable(_)));
        }
        let mut formulas = Self {
            varies,
            nodes: Vec::new(),
            outputs_of: vec![Vec::new(); *variables],
            variables_of: vec![Vec::new(); outputs.len()],
        };
        let mut last_output = vec![usize::MAX; graph.nodes.len()];
        let mut listed = 0;
        for (output, &root) in outputs.iter().enumerate() {
            let mut nodes = Vec::new();
            let mut pending = vec![root];
            while let Some(id) = pending.pop() {
                if !formulas.varies[id as usize]
                    || std::mem::replace(&mut last_output[id as usize], output) == output
                {
                    continue;
                }
                let node = graph.nodes[id as usize];
                pending.extend(node.operands());
                if graph.rows[id as usize] == 0 {
                    nodes.push(id);
                }
                if let Node::Variable(index) = node {
                    formulas.outputs_of[index as usize].push(output as u32);
                    formulas.variables_of[output].push(index);
                }
            }
            listed += nodes.len();
            if listed > MOST_LISTED_NODES {
                return None;
            }
            nodes.sort_unstable();
            formulas.nodes.push(nodes);
        }
        Some(formulas)
    }
}
