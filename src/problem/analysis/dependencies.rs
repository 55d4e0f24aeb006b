//! Which variables and nodes each formula depends on.

use epsade_evaluation::tape::{Binary, Unary};

use crate::problem::formula::{Graph, Id, Node};

/// The nodes of all formulas, each counted once for every formula that has it.
const MOST_LISTED_NODES: usize = 10_000_000;

pub struct Dependencies {
    /// Whether a variable enters each node.
    pub varies: Vec<bool>,
    /// For each output, in order, the single numbers that vary and that it is computed from.
    pub nodes: Vec<Vec<Id>>,
    /// For each variable, the outputs that it enters.
    pub outputs_of: Vec<Vec<u32>>,
    /// For each output, the variables that enter it.
    pub variables_of: Vec<Vec<u32>>,
    /// For each output, whether it may jump, within a sum over data too.
    pub has_jumps: Vec<bool>,
}

/// Whether a node tests for NaN, as `nansum` does. That comes from gaps in data, not from the variables.
pub fn is_gap_test(node: Node) -> bool {
    matches!(node, Node::Binary(Binary::Unequal | Binary::Equal, a, b) if a == b)
}

/// Whether a node may jump, given which nodes move.
pub fn jumps(graph: &Graph, node: Node, moves: &[bool]) -> bool {
    use Binary::{AtMost, Equal, Fmod, Less, Unequal};
    match node {
        _ if is_gap_test(node) => false,
        Node::Select(condition, ..) => {
            moves[condition as usize] && !is_gap_test(graph.nodes[condition as usize])
        }
        Node::Unary(Unary::Floor | Unary::Ceil | Unary::Round, _)
        | Node::Binary(Less | AtMost | Equal | Unequal | Fmod, ..) => {
            node.operands().any(|operand| moves[operand as usize])
        }
        _ => false,
    }
}

impl Dependencies {
    pub fn new(graph: &Graph, outputs: &[Id], variables: usize) -> Option<Self> {
        let mut varies: Vec<bool> = Vec::with_capacity(graph.nodes.len());
        for node in &graph.nodes {
            let has_variable = node.operands().any(|operand| varies[operand as usize]);
            varies.push(has_variable || matches!(node, Node::Variable(_)));
        }
        let mut found = Self {
            varies,
            nodes: Vec::new(),
            outputs_of: vec![Vec::new(); variables],
            variables_of: vec![Vec::new(); outputs.len()],
            has_jumps: vec![false; outputs.len()],
        };
        let mut last_output = vec![usize::MAX; graph.nodes.len()];
        let mut listed = 0;
        for (output, &root) in outputs.iter().enumerate() {
            let mut nodes = Vec::new();
            let mut pending = vec![root];
            while let Some(id) = pending.pop() {
                if !found.varies[id as usize]
                    || std::mem::replace(&mut last_output[id as usize], output) == output
                {
                    continue;
                }
                let node = graph.nodes[id as usize];
                pending.extend(node.operands());
                found.has_jumps[output] |= jumps(graph, node, &found.varies);
                if graph.rows[id as usize] == 0 {
                    nodes.push(id);
                }
                if let Node::Variable(index) = node {
                    found.outputs_of[index as usize].push(output as u32);
                    found.variables_of[output].push(index);
                }
            }
            listed += nodes.len();
            if listed > MOST_LISTED_NODES {
                return None;
            }
            nodes.sort_unstable();
            found.nodes.push(nodes);
        }
        Some(found)
    }
}
