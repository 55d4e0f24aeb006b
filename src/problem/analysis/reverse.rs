//! Reverse-mode differentiation, with second derivatives by Gower and Mello's edge pushing.
//!
//! ```text
//! for each node, last first:
//!     pass its weights in pairs with other nodes on to its operands
//!     give each pair of its operands its own second derivative, times its adjoint
//!     pass its adjoint on to its operands
//! ```
//!
//! A sum over data counts as one operation, whose derivatives are sums over the same rows; likewise a linear map.
//! A state is one operation of the variables, whose derivatives are its sensitivities.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use epsade_evaluation::tape::{Binary, Unary};

use crate::problem::formula::{Component, Graph, Id, Node, Partials, Scalar, is_zero};
use crate::sorting;

/// Contributions to a derivative, after which differences or secants are the cheaper way.
const MOST_CONTRIBUTIONS: usize = 10_000_000;
const MOST_PAIR_CONTRIBUTIONS: usize = 1_500_000;

/// Which nodes give second derivatives.
#[derive(Clone, Copy)]
pub enum Curvature<'a> {
    None,
    All,
    Only(&'a BTreeSet<Id>),
}

/// Derivatives by the nodes at which a sweep ends.
#[derive(Default)]
pub struct Swept {
    pub first: Vec<(Id, Scalar)>,
    /// Each pair once.
    pub second: BTreeMap<[Id; 2], Scalar>,
}

/// In order, the nodes that vary and that a sweep from `roots` meets, as far as `enters` lets it go on. From a state it goes
/// straight to the variables.
pub fn varying_nodes(graph: &Graph, roots: &[Id], enters: impl Fn(Id) -> bool) -> Vec<Id> {
    let varies = |id: Id| graph.varies[id as usize];
    let is_state = |node: Node| matches!(node, Node::State { .. });
    let reached = graph.reached(roots, |id, node| varies(id) && enters(id) && !is_state(node));
    let systems = reached.iter().filter_map(|&id| match graph.nodes[id as usize] {
        Node::State { system, .. } => Some(system),
        _ => None,
    });
    let variables = sorting::distinct(systems).into_iter().flat_map(|own| graph.variables_of(own));
    let nodes = reached.iter().copied().filter(|&id| varies(id)).chain(variables);
    sorting::distinct(nodes)
}

pub struct Differentiator<'a> {
    pub graph: Graph,
    varies: &'a [bool],
    adjoints: Vec<Scalar>,
    /// Of the nodes that have been met without second derivatives.
    known: Vec<Option<Rc<Partials>>>,
    /// A branch that is not taken may be NaN, which must not reach a derivative.
    has_branches: bool,
    /// Nor must the overflow of a divisor, as in a logistic curve.
    has_divisors: bool,
    contributions: usize,
    pair_contributions: usize,
}

/// The weights of pairs of nodes. The one that is swept first comes first.
type Pairs = BTreeMap<[(bool, Id); 2], Scalar>;

impl<'a> Differentiator<'a> {
    pub fn new(graph: &Graph, varies: &'a [bool]) -> Self {
        Self {
            graph: graph.clone(),
            varies,
            adjoints: vec![Scalar::Known(0.0); varies.len()],
            known: vec![None; varies.len()],
            has_divisors: graph.nodes.iter().any(
                |node| matches!(node, Node::Binary(Binary::Div, _, by) if varies[*by as usize]),
            ),
            has_branches: (graph.nodes.iter().zip(varies))
                .any(|(node, &varies)| varies && matches!(node, Node::Select(..))),
            contributions: 0,
            pair_contributions: 0,
        }
    }

    /// The derivatives of a weighted sum of nodes by the variables. `nodes` are in order.
    pub fn by_variables(
        &mut self,
        nodes: &[Id],
        weights: &[(Id, Scalar)],
        curvature: Curvature,
    ) -> Option<Swept> {
        let mut adjoints = std::mem::take(&mut self.adjoints);
        let is_variable =
            |graph: &Graph, id: Id| matches!(graph.nodes[id as usize], Node::Variable(_));
        let swept = self.sweep(nodes, weights, curvature, is_variable, &mut adjoints);
        self.adjoints = adjoints;
        swept
    }

    /// The derivative of a value that may have rows, by each variable. No sum over data lies within it.
    pub fn of_each_row(&mut self, nodes: &[Id], value: Id) -> Option<Vec<(Id, Scalar)>> {
        // Its caller takes 0 for a slope that is not finite.
        self.has_divisors = false;
        Some(self.by_variables(nodes, &[(value, Scalar::Known(1.0))], Curvature::None)?.first)
    }

    /// `adjoints` are zero before and after.
    fn sweep(
        &mut self,
        nodes: &[Id],
        weights: &[(Id, Scalar)],
        curvature: Curvature,
        is_end: fn(&Graph, Id) -> bool,
        adjoints: &mut [Scalar],
    ) -> Option<Swept> {
        for &(id, weight) in weights.iter().filter(|(id, _)| self.varies[*id as usize]) {
            adjoints[id as usize] = self.graph.plus(adjoints[id as usize], weight);
        }
        let mut pairs = Pairs::new();
        let (ends, inner): (Vec<Id>, Vec<Id>) =
            nodes.iter().partition(|&&id| is_end(&self.graph, id));
        for &id in inner.iter().rev() {
            let adjoint = std::mem::replace(&mut adjoints[id as usize], Scalar::Known(0.0));
            let partials = self.partials(id, curvature)?;
            let slopes = &partials.first;
            let node = self.graph.nodes[id as usize];
            while let Some(last) = pairs.last_entry().filter(|last| last.key()[0] == (true, id)) {
                let ([_, (_, other)], weight) = last.remove_entry();
                for (position, &(operand, slope)) in slopes.iter().enumerate() {
                    let pushed = self.passed_on(node, weight, slope);
                    if other != id {
                        self.add_pair(&mut pairs, is_end, [operand, other], pushed, true);
                        continue;
                    }
                    for (earlier, &(second, slope)) in slopes[..=position].iter().enumerate() {
                        let pushed = self.passed_on(node, pushed, slope);
                        self.add_pair(
                            &mut pairs,
                            is_end,
                            [operand, second],
                            pushed,
                            earlier != position,
                        );
                    }
                }
            }
            for &([a, b], second) in &partials.second {
                let created = self.passed_on(node, adjoint, second);
                self.add_pair(&mut pairs, is_end, [slopes[a].0, slopes[b].0], created, a != b);
            }
            for &(operand, slope) in slopes {
                let passed = self.passed_on(node, adjoint, slope);
                adjoints[operand as usize] = self.graph.plus(adjoints[operand as usize], passed);
            }
            self.contributions += slopes.len();
            if self.contributions > MOST_CONTRIBUTIONS
                || self.pair_contributions > MOST_PAIR_CONTRIBUTIONS
                || self.graph.is_full()
            {
                return None;
            }
        }
        let take = |id: Id| (id, std::mem::replace(&mut adjoints[id as usize], Scalar::Known(0.0)));
        Some(Swept {
            first: ends.into_iter().map(take).collect(),
            second: pairs.into_iter().map(|([a, b], value)| ([a.1, b.1], value)).collect(),
        })
    }

    /// A product in which a zero wins over an infinity, wherever those can meet at a node.
    fn passed_on(&mut self, node: Node, weight: Scalar, slope: Scalar) -> Scalar {
        let mut product = self.graph.times(weight, slope);
        let (Scalar::Node(_), Scalar::Node(_)) = (weight, slope) else { return product };
        if matches!(node, Node::Select(..) | Node::Binary(Binary::Min | Binary::Max, ..)) {
            product = self.graph.select(slope, product, Scalar::Known(0.0));
        }
        let may_overflow = matches!(
            node,
            Node::Unary(Unary::Exp | Unary::Cosh, _) | Node::Binary(Binary::Pow, ..)
        );
        if self.has_branches || (self.has_divisors && may_overflow) {
            product = self.graph.select(weight, product, Scalar::Known(0.0));
        }
        product
    }

    /// A value that `is_mixed` stands on both sides of the diagonal, and so twice on it.
    fn add_pair(
        &mut self,
        pairs: &mut Pairs,
        is_end: fn(&Graph, Id) -> bool,
        ids: [Id; 2],
        value: Scalar,
        is_mixed: bool,
    ) {
        if is_zero(value) {
            return;
        }
        self.pair_contributions += 1;
        let [a, b] = ids.map(|id| (!is_end(&self.graph, id), id));
        let value =
            if is_mixed && a == b { self.graph.times(value, Scalar::Known(2.0)) } else { value };
        let sum = pairs.entry([a.max(b), a.min(b)]).or_insert(Scalar::Known(0.0));
        *sum = self.graph.plus(*sum, value);
    }

    fn partials(&mut self, id: Id, curvature: Curvature) -> Option<Rc<Partials>> {
        let is_plain = matches!(curvature, Curvature::None);
        if let Some(known) = self.known[id as usize].as_ref().filter(|_| is_plain) {
            return Some(known.clone());
        }
        let partials = Rc::new(match self.graph.nodes[id as usize] {
            Node::Fold(Binary::Add, term) => self.of_rows(term, None, curvature)?,
            Node::Mapped(map, term) => self.of_rows(term, Some(map), curvature)?,
            Node::State { .. } if matches!(curvature, Curvature::All) => return None,
            Node::State { system, time, component } => self.of_state(system, time, component)?,
            Node::Fold(..) => return None,
            _ => {
                let with_second = match curvature {
                    Curvature::Only(nodes) => nodes.contains(&id),
                    _ => !is_plain,
                };
                Partials::of(&mut self.graph, id, self.varies, with_second)
            }
        });
        if is_plain {
            self.known[id as usize] = Some(partials.clone());
        }
        Some(partials)
    }

    fn of_state(&mut self, system: Id, time: Id, component: u32) -> Option<Partials> {
        let variables = self.graph.variables_of(system);
        let fits = self.graph.has_room_for_slopes(system, variables.len())
            && !self.graph.jumps_with_a_state(&[system]);
        let sensitivity = |id: Id| {
            let Node::Variable(variable) = self.graph.nodes[id as usize] else { return None };
            let component =
                Component { variable: Some(variable), ..Component::of(component) }.code();
            Some((id, self.graph.insert(Node::State { system, time, component })))
        };
        let first = variables.into_iter().filter_map(sensitivity).collect();
        (fits && !self.varies[time as usize]).then_some(Partials { first, second: Vec::new() })
    }

    /// Of a term's sum, or of a map of it.
    fn of_rows(&mut self, term: Id, map: Option<u32>, curvature: Curvature) -> Option<Partials> {
        let rows = self.graph.rows[term as usize];
        let nodes = varying_nodes(&self.graph, &[term], |id| self.graph.rows[id as usize] > 0);
        let nodes = nodes.into_iter().filter(|&id| self.varies[id as usize]);
        let Swept { first, second } = self.sweep(
            &Vec::from_iter(nodes),
            &[(term, Scalar::Known(1.0))],
            curvature,
            |graph, id| graph.rows[id as usize] == 0,
            &mut vec![Scalar::Known(0.0); term as usize + 1],
        )?;
        let graph = &mut self.graph;
        let mut sum = |term: Scalar| match (map, graph.rows_of(term)) {
            (None, 0) => graph.times(term, Scalar::Known(f64::from(rows))),
            (None, _) => graph.fold(Binary::Add, term),
            // One row's 0 times infinity, as at a time of 0, would reach all the others.
            (Some(map), _) => {
                let size = graph.unary(Unary::Abs, term);
                let is_finite = graph.binary(Binary::Less, size, Scalar::Known(f64::INFINITY));
                let finite = graph.select(is_finite, term, Scalar::Known(0.0));
                graph.mapped_by(map, finite)
            }
        };
        let position = |id: Id| first.partition_point(|&(end, _)| end < id);
        Some(Partials {
            second: second.into_iter().map(|(ids, term)| (ids.map(position), sum(term))).collect(),
            first: first.iter().map(|&(id, term)| (id, sum(term))).collect(),
        })
    }
}
