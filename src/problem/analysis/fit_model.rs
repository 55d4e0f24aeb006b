//! A fit as a structure of its own: for each row a curve with its slopes, a target and a weight.

use std::collections::BTreeSet;

use epsade_evaluation::data_loop::LoopColumn;
use epsade_evaluation::loss::Loss;
use epsade_evaluation::program::Program;
use epsade_evaluation::tape::Binary;

use super::dependencies::{Dependencies, jumps};
use super::fit_matcher::{FitMatcher, Square};
use super::reverse::{Differentiator, varying_nodes};
use super::squares::linear_variables;
use super::{Derivatives, Order};
use crate::problem::formula::{Graph, Id, Node, Scalar, compile};
use crate::sorting;

/// More squares that are written out one by one are left to the general searches.
const MOST_TERMS: usize = 50_000;

/// Values for each row: the terms of a program's one loop.
pub struct RowProgram {
    pub program: Program,
    /// For each value, its cell in a record of the loop's body.
    pub cells: Vec<usize>,
}

pub enum RowFormulas {
    /// `curve` gives the slope along each variable and then the value, and `data` the target, the weight and the scale.
    /// Where sensitivities are costly, `sketch` is `curve` with 0 for the slopes of all but the linear variables.
    Loop { curve: Box<RowProgram>, sketch: Option<Box<RowProgram>>, data: Box<RowProgram> },
    /// The same where each row has formulas of its own. `data` gives all targets, all weights and all scales.
    Terms { curve: Box<Derivatives>, data: Box<Derivatives> },
}

pub struct FitModel {
    pub rows: usize,
    pub formulas: RowFormulas,
    pub loss: Option<Loss>,
    /// The relative error of the curve's values.
    pub precision: f64,
    /// Whether the targets are a linear map of the data, so that they have no mean.
    pub has_mapped_targets: bool,
    /// Variables in which the curve is linear together.
    pub is_linear: Vec<bool>,
    /// The other variables, by the parts of the curve that they shape, such as one peak.
    pub components: Vec<Vec<usize>>,
    /// For each variable, a column of the curve's loop from which it is subtracted, as a peak's centre is.
    pub located_on: Vec<Option<usize>>,
    /// Whether the objective has the bits of the plain sum of squares.
    pub is_plain: bool,
    pub skips_gaps: bool,
    /// The targets and the one weight and scale, if they need no arithmetic. Here a column of constants is one of parameters.
    pub plain_data: Option<(LoopColumn, [f64; 2])>,
}

/// In order, the nodes that vary and that these values are computed from.
fn sources(graph: &Graph, values: &[Id]) -> Vec<Id> {
    varying_nodes(graph, values, |_| true)
}

fn variable_of(graph: &Graph, id: Id) -> Option<usize> {
    if let Node::Variable(index) = graph.nodes[id as usize] { Some(index as usize) } else { None }
}

impl RowProgram {
    /// `column` is any with the loop's rows.
    fn new(
        graph: &mut Graph,
        values: &[Scalar],
        column: Id,
        [variables, parameters]: [usize; 2],
    ) -> Option<Self> {
        let mut sum = |&value: &Scalar| {
            let term = graph.in_rows_of(column, value);
            let sum = graph.insert(Node::Fold(Binary::Add, term));
            graph.id(sum)
        };
        let sums: Vec<_> = values.iter().map(&mut sum).collect();
        let distinct = sorting::distinct(sums.iter().copied());
        let program =
            (!graph.is_full()).then(|| compile(graph, variables, parameters, &distinct))?;
        let [only] = &program.loops[..] else { return None };
        let cell = |sum: &Id| only.columns.len() + distinct.partition_point(|own| own < sum);
        let cells = sums.iter().map(cell).collect();
        (only.folds.len() == distinct.len()).then_some(Self { program, cells })
    }
}

impl FitModel {
    pub(super) fn of_rows(graph: &Graph, objective: Id, sizes: [usize; 2]) -> Option<Self> {
        graph.nodes.iter().find(|node| matches!(node, Node::Fold(..)))?;
        let mut matcher = FitMatcher::new(graph);
        let (sum, factor) = matcher.sum_within(objective);
        let Node::Fold(Binary::Add, term) = graph.nodes[sum as usize] else { return None };
        let Square { curve, target, weight, loss, scale } = matcher.square(term, factor)?;
        let FitMatcher { mut graph, is_plain, skips_gaps, .. } = matcher;
        let curve = graph.id(curve);
        let nodes = sources(&graph, &[curve]);
        let is_unfit = |&id: &Id| {
            let node = graph.nodes[id as usize];
            matches!(node, Node::Fold(..)) || jumps_apart(&graph, node)
        };
        if nodes.is_empty() || nodes.iter().any(is_unfit) {
            return None;
        }
        let first_column = |graph: &Graph, root: Id| {
            let is_column = |id: &Id| {
                matches!(graph.nodes[*id as usize], Node::Column(_) | Node::ParameterColumn(_))
            };
            graph.nodes_with_rows(root).into_iter().find(is_column)
        };
        let (own_column, precision) =
            (first_column(&graph, curve), 0.1 * graph.integration_error(curve));
        let has_mapped_targets =
            matches!(target, Scalar::Node(id) if graph.reads(&[id], Node::is_source));
        let rows = graph.rows[term as usize] as usize;
        let any_column = first_column(&graph, term).unwrap_or_else(|| {
            let ones = graph.column(vec![1.0; rows].into());
            graph.id(ones)
        });
        let is_linear = linear_variables(&graph, &[curve], sizes[0]);

        let mut differentiator = Differentiator::new(&graph, &graph.varies);
        let mut values = vec![Scalar::Known(0.0); sizes[0]];
        for (id, slope) in differentiator.of_each_row(&nodes, curve)? {
            values[variable_of(&graph, id)?] = slope;
        }
        let mut with_slopes = differentiator.graph;
        let linear_slopes =
            (0..sizes[0]).filter(|&own| is_linear[own]).map(|own| with_slopes.id(values[own]));
        let linear_slopes: Vec<_> = linear_slopes.collect();
        values.push(Scalar::Node(curve));
        let column = own_column.unwrap_or(any_column);
        let curve = Box::new(RowProgram::new(&mut with_slopes, &values, column, sizes)?);
        let sketch = curve.program.sources.as_ref().filter(|own| own.has_states()).and_then(|_| {
            let others = values.iter_mut().zip(&is_linear).filter(|own| !own.1);
            others.for_each(|own| *own.0 = Scalar::Known(0.0));
            RowProgram::new(&mut with_slopes, &values, column, sizes).map(Box::new)
        });
        let located_on = locations(&graph, &nodes, &curve, sizes[0]);
        Some(Self {
            rows,
            loss,
            precision: precision.max(f64::EPSILON),
            has_mapped_targets,
            plain_data: plain_data(&graph, target, weight, scale),
            components: components(&with_slopes, &linear_slopes, &is_linear),
            formulas: RowFormulas::Loop {
                curve,
                sketch,
                data: RowProgram::new(&mut graph, &[target, weight, scale], any_column, sizes)?
                    .into(),
            },
            located_on,
            is_linear,
            is_plain,
            skips_gaps,
        })
    }

    pub(super) fn of_terms(graph: &Graph, objective: Id, sizes: [usize; 2]) -> Option<Self> {
        let mut matcher = FitMatcher::new(graph);
        let (sum, factor) = matcher.sum_within(objective);
        let squares =
            matcher.squares(sum, factor, MOST_TERMS).filter(|own| own.len() >= sizes[0].max(2))?;
        let loss = squares[0].loss;
        squares.iter().all(|own| own.loss == loss).then_some(())?;
        let FitMatcher { mut graph, skips_gaps, .. } = matcher;
        let mut ids = |part: fn(&Square) -> Scalar| {
            squares.iter().map(|own| graph.id(part(own))).collect::<Vec<_>>()
        };
        let (curves, data) = (
            ids(|own| own.curve),
            [ids(|own| own.target), ids(|own| own.weight), ids(|own| own.scale)].concat(),
        );
        if sources(&graph, &curves).iter().any(|&id| jumps_apart(&graph, graph.nodes[id as usize]))
        {
            return None;
        }
        let dependencies = Dependencies::new(&graph, &curves, sizes[0])?;
        let is_linear = linear_variables(&graph, &curves, sizes[0]);
        Some(Self {
            rows: squares.len(),
            loss,
            precision: (0.1 * graph.integration_error(sum)).max(f64::EPSILON),
            has_mapped_targets: false,
            plain_data: None,
            formulas: RowFormulas::Terms {
                curve: Derivatives::new(&graph, &curves, sizes, &dependencies, Order::First)?
                    .into(),
                data: Derivatives::new(&graph, &data, sizes, &dependencies, Order::Values)?.into(),
            },
            components: components(&graph, &[], &is_linear),
            located_on: vec![None; sizes[0]],
            is_linear,
            is_plain: false,
            skips_gaps,
        })
    }
}

/// Whether a variable moves it in steps, so that slopes show nothing. A choice between two curves is no such step.
fn jumps_apart(graph: &Graph, node: Node) -> bool {
    matches!(node, Node::Unary(..)) && jumps(graph, node, &graph.varies)
}

fn components(graph: &Graph, linear_slopes: &[Id], is_linear: &[bool]) -> Vec<Vec<usize>> {
    let shaping = |&slope: &Id| {
        let variables =
            sources(graph, &[slope]).into_iter().filter_map(|id| variable_of(graph, id));
        sorting::distinct(variables.filter(|&own| !is_linear[own]))
    };
    let mut all = BTreeSet::from_iter(linear_slopes.iter().map(shaping));
    let is_left =
        |&own: &usize| !is_linear[own] && !all.iter().any(|component| component.contains(&own));
    all.insert((0..is_linear.len()).filter(is_left).collect());
    all.into_iter().filter(|own| !own.is_empty()).collect()
}

fn locations(
    graph: &Graph,
    nodes: &[Id],
    curve: &RowProgram,
    variables: usize,
) -> Vec<Option<usize>> {
    let Program { loops, prelude, row_parameters, .. } = &curve.program;
    let is_at = |column: &LoopColumn, id: Id| match (column, graph.nodes[id as usize]) {
        (LoopColumn::Numbers(own), Node::Column(index)) => {
            std::sync::Arc::ptr_eq(own, graph.columns.get(index))
        }
        (LoopColumn::Constants(first), Node::ParameterColumn(index)) => row_parameters
            .get(first - prelude.outputs)
            .is_some_and(|&own| f64::from(own) == graph.columns.get(index)[0]),
        _ => false,
    };
    let mut located_on = vec![None; variables];
    for &id in nodes {
        if let Node::Binary(Binary::Sub | Binary::Less | Binary::AtMost, a, b) =
            graph.nodes[id as usize]
        {
            for (variable, other) in
                [(a, b), (b, a)].into_iter().filter_map(|(a, b)| Some((variable_of(graph, a)?, b)))
            {
                located_on[variable] = located_on[variable]
                    .or(loops[0].columns.iter().position(|own| is_at(own, other)));
            }
        }
    }
    located_on
}

fn plain_data(
    graph: &Graph,
    target: Scalar,
    weight: Scalar,
    scale: Scalar,
) -> Option<(LoopColumn, [f64; 2])> {
    let (Scalar::Node(target), Scalar::Known(weight), Scalar::Known(scale)) =
        (target, weight, scale)
    else {
        return None;
    };
    let weight = [weight, scale];
    match graph.nodes[target as usize] {
        Node::Column(index) => {
            Some((LoopColumn::Numbers(graph.columns.get(index).clone()), weight))
        }
        Node::ParameterColumn(index) => {
            let indices = graph.columns.get(index);
            let are_consecutive = indices.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
            are_consecutive.then(|| (LoopColumn::Constants(indices[0] as usize), weight))
        }
        _ => None,
    }
}
