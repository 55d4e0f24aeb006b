//! What formulas reveal beyond their values. Each part is worked out when it is first wanted, once
//! for all values of the parameters.

mod convexity;
mod dependencies;
mod derivatives;
mod evaluator;
mod fit_matcher;
mod fit_model;
mod interval;
mod propagation;
mod reverse;
mod squares;
mod terms;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

use dependencies::{Dependencies, jumps};
pub use derivatives::{Derivatives, Order, Sparsity};
use epsade_evaluation::tape::{Binary, Unary};
use epsade_kernels::scratch::SpareNumbers;
pub use evaluator::DerivativeEvaluator;
pub use fit_model::{FitModel, RowFormulas, RowProgram};
pub use interval::Interval;
pub use propagation::Propagator;

use super::Space;
use super::formula::{Graph, Id, Node};

pub struct Analysis {
    graph: Graph,
    /// The objective, then the constraints.
    outputs: Vec<Id>,
    variables: usize,
    parameters: usize,
    /// Those of one point, with each row of data counted.
    pub operations: usize,
    regularity: OnceLock<Regularity>,
    dependencies: OnceLock<Option<Dependencies>>,
    derivatives: [OnceLock<Option<Derivatives>>; 4],
    sum_and_count: OnceLock<Option<Box<Self>>>,
    by_parameters: OnceLock<Box<Self>>,
    /// The objective with its short sums as loops, if it has such and there are no constraints.
    with_loops: Option<Graph>,
    fit: OnceLock<Option<Arc<FitModel>>>,
    term_sizes: [OnceLock<Option<Box<Self>>>; 2],
}

#[derive(Clone, Copy)]
pub struct Regularity {
    /// Whether a formula, and whether it or its derivative, may jump as a real variable moves.
    pub has_jumps: bool,
    pub has_kinks: bool,
    /// Whether a formula may as a discrete variable moves freely.
    pub jumps_between_values: bool,
}

fn is_kinked(graph: &Graph, node: Node, moves: &[bool]) -> bool {
    use Binary::{Max, Min};
    let is_extreme = matches!(node, Node::Binary(Min | Max, ..) | Node::Fold(Min | Max, _));
    jumps(graph, node, moves) || is_extreme || matches!(node, Node::Unary(Unary::Abs, _))
}

impl Analysis {
    pub(super) fn new(graph: &Graph, outputs: &[Id], variables: usize, parameters: usize) -> Self {
        let with_loops = (outputs.len() == 1).then(|| graph.with_loops_again(outputs[0])).flatten();
        let graph = graph.trimmed(outputs);
        let nodes = graph.varies.iter().zip(&graph.rows);
        Self {
            outputs: outputs.to_vec(),
            variables,
            parameters,
            operations: nodes
                .filter(|(varies, _)| **varies)
                .map(|(_, &rows)| rows.max(1) as usize)
                .sum(),
            graph,
            regularity: OnceLock::new(),
            dependencies: OnceLock::new(),
            derivatives: Default::default(),
            sum_and_count: OnceLock::new(),
            by_parameters: OnceLock::new(),
            with_loops,
            fit: OnceLock::new(),
            term_sizes: Default::default(),
        }
    }

    /// None if they would be too large, or if the formulas have none of this order.
    pub fn derivatives(&self, order: Order) -> Option<&Derivatives> {
        self.derivatives[order as usize]
            .get_or_init(|| {
                let sizes = [self.variables, self.parameters];
                Derivatives::new(&self.graph, &self.outputs, sizes, self.dependencies()?, order)
            })
            .as_ref()
    }

    /// If the objective rises with a sum of squares: the formulas of that sum and of its number of terms.
    pub fn sum_and_count(&self) -> Option<&Self> {
        let made = || {
            let (graph, outputs) =
                squares::sum_and_count(&self.graph, &self.dependencies()?.varies, self.outputs[0])?;
            Some(Box::new(Self::new(&graph, &outputs, self.variables, self.parameters)))
        };
        self.sum_and_count.get_or_init(made).as_deref()
    }

    /// If there are no constraints and the objective rises with a sum of squares over rows. With `has_data`,
    /// squares that are written out one by one count as rows too.
    pub fn fit(&self, has_data: impl FnOnce() -> bool) -> Option<&Arc<FitModel>> {
        let made = || {
            let [objective] = self.outputs[..] else { return None };
            let sizes = [self.variables, self.parameters];
            let of_rows = FitModel::of_rows(
                self.with_loops.as_ref().unwrap_or(&self.graph),
                objective,
                sizes,
            );
            of_rows
                .or_else(|| {
                    has_data().then(|| FitModel::of_terms(&self.graph, objective, sizes))?
                })
                .map(Arc::new)
        };
        self.fit.get_or_init(made).as_ref()
    }

    /// For each constraint at a point, about its rounding error. None if the formulas are too large.
    pub fn roundings(
        &self,
        x: &[f64],
        parameters: &[f64],
        with_objective: bool,
    ) -> Option<SpareNumbers> {
        let made = || {
            let (graph, outputs) =
                terms::sizes(&self.graph, &self.outputs[usize::from(!with_objective)..]);
            let fits = !outputs.is_empty() && !graph.is_full();
            fits.then(|| Box::new(Self::new(&graph, &outputs, self.variables, self.parameters)))
        };
        let sizes = self.term_sizes[usize::from(with_objective)]
            .get_or_init(made)
            .as_ref()?
            .derivatives(Order::Values)?;
        let mut roundings = sizes.with_parameters_at(x, parameters);
        roundings.iter_mut().for_each(|size| *size *= f64::EPSILON);
        Some(roundings)
    }

    /// The same formulas with these parameters as further variables. They are the same in every call.
    pub fn by_parameters(&self, chosen: &[usize]) -> &Self {
        self.by_parameters.get_or_init(|| {
            let mut graph = self.graph.clone();
            for id in 0..graph.nodes.len() {
                if let Node::Parameter(index) = graph.nodes[id]
                    && let Ok(place) = chosen.binary_search(&(index as usize))
                {
                    graph.nodes[id] = Node::Variable((self.variables + place) as u32);
                    graph.varies[id] = true;
                }
                let follows = graph.nodes[id].operands().any(|from| graph.varies[from as usize]);
                graph.varies[id] |= follows;
            }
            let variables = self.variables + chosen.len();
            Box::new(Self::new(&graph, &self.outputs, variables, self.parameters))
        })
    }

    /// `space` is that of the problem, whose grids are the same in every call.
    pub fn regularity(&self, space: &Space) -> Regularity {
        *self.regularity.get_or_init(|| {
            let is_discrete = |variable| space.grid(variable).is_some();
            let is_real = |variable| !is_discrete(variable);
            Regularity {
                has_jumps: self.moves_any(is_real, jumps),
                has_kinks: self.moves_any(is_real, is_kinked),
                jumps_between_values: self.moves_any(is_discrete, jumps),
            }
        })
    }

    /// The one output that a parameter enters, if it is a whole side of that: with 1 if it is subtracted, and else -1.
    pub fn bounded_by(&self, parameter: usize) -> Option<(usize, f64)> {
        let nodes = &self.graph.nodes;
        let is_own = |id: Id| nodes[id as usize] == Node::Parameter(parameter as u32);
        let mut readers = (0..nodes.len()).filter(|&id| nodes[id].operands().any(is_own));
        let only = readers.next().filter(|_| readers.next().is_none())?;
        let Node::Binary(Binary::Sub, _, subtracted) = nodes[only] else { return None };
        let output = self.outputs.iter().position(|&id| id as usize == only)?;
        Some((output, if is_own(subtracted) { 1.0 } else { -1.0 }))
    }

    pub fn has_constant_objective(&self) -> bool {
        self.dependencies().is_some_and(|known| known.variables_of[0].is_empty())
    }

    /// None if the formulas are too large to tell.
    pub fn known_variables_of(&self, output: usize) -> Option<&[u32]> {
        Some(&self.dependencies()?.variables_of[output])
    }

    /// The outputs that a variable enters, where 0 is the objective.
    pub fn outputs_of(&self, variable: usize) -> &[u32] {
        self.dependencies().map_or(&[], |known| &known.outputs_of[variable])
    }

    pub fn variables_of(&self, output: usize) -> &[u32] {
        self.known_variables_of(output).unwrap_or(&[])
    }

    fn moves_any(
        &self,
        is_moving: impl Fn(usize) -> bool,
        is_of_kind: fn(&Graph, Node, &[bool]) -> bool,
    ) -> bool {
        let mut moves = Vec::with_capacity(self.graph.nodes.len());
        self.graph.nodes.iter().any(|&node| {
            let is_moved = match node {
                Node::Variable(index) => is_moving(index as usize),
                _ => node.operands().any(|operand| moves[operand as usize]),
            };
            moves.push(is_moved);
            is_moved && is_of_kind(&self.graph, node, &moves)
        })
    }

    fn dependencies(&self) -> Option<&Dependencies> {
        self.dependencies
            .get_or_init(|| Dependencies::new(&self.graph, &self.outputs, self.variables))
            .as_ref()
    }
}
