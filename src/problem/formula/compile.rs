//! From a graph to a program: which tape computes each node.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use epsade_evaluation::data_loop::{DataLoop, LoopColumn};
use epsade_evaluation::linear_map::LinearMap;
use epsade_evaluation::ode::Readings;
use epsade_evaluation::program::Program;
use epsade_evaluation::runner::SharedTape;
use epsade_evaluation::sources::{RowSource, RowSources};
use epsade_evaluation::tape::{Binary, Tape};

use super::emitter::Emitter;
use super::graph::{Graph, Id, Node};
use super::ode_tapes::compile_system;
use super::states::Component;
use super::term::Patterns;
use crate::sorting;

/// A fold's node, its function and its term.
type FoldNode = (Id, Binary, Id);

struct Compiler<'a> {
    graph: &'a Graph,
    variables: usize,
    /// Each fold's position among the totals.
    totals: HashMap<Id, usize>,
    /// In order, the nodes that the prelude computes from the parameters.
    derived: Vec<Id>,
    /// Where each column of parameters begins among the constants.
    starts: HashMap<u32, usize>,
    /// Likewise each computed column, and where the next would.
    computed: HashMap<Id, usize>,
    constants: usize,
}

/// `outputs` are single numbers.
pub fn compile(graph: &Graph, variables: usize, parameters: usize, outputs: &[Id]) -> Program {
    let needed = needed(graph, outputs);
    let loops = folds_by_loop(graph, &needed);
    let derived: Vec<_> = needed.iter().copied().filter(|&id| is_derived(graph, id)).collect();
    let mut row_parameters = Vec::new();
    let mut starts = HashMap::new();
    for &id in &needed {
        if let Node::ParameterColumn(column) = graph.nodes[id as usize] {
            starts.insert(column, derived.len() + row_parameters.len());
            row_parameters.extend(graph.columns.get(column).iter().map(|&index| index as u32));
        }
    }
    let mut compiler = Compiler {
        computed: HashMap::new(),
        constants: derived.len() + row_parameters.len(),
        graph,
        variables,
        totals: loops.iter().flatten().map(|fold| fold.0).zip(0..).collect(),
        derived,
        starts,
    };
    let sources = compiler.sources(&needed).map(Arc::new);
    let index = |id: Id| match graph.nodes[id as usize] {
        Node::Parameter(index) => index as usize,
        _ => unreachable!("only parameters enter the prelude"),
    };
    let prelude = Emitter::new(Patterns { graph, is_input: &|_| false }, &compiler.derived);
    Program {
        prelude: prelude.emit(parameters, 0, &index),
        row_parameters,
        sources,
        loops: loops.iter().map(|folds| compiler.data_loop(folds)).collect(),
        values: SharedTape::new(compiler.of_points(outputs)),
    }
}

fn is_single(graph: &Graph, id: Id) -> bool {
    graph.rows[id as usize] == 0 && graph.constant(id).is_none()
}

fn is_derived(graph: &Graph, id: Id) -> bool {
    !graph.varies[id as usize] && is_single(graph, id)
}

/// In order, the nodes that the outputs need, without those that only the prelude does.
fn needed(graph: &Graph, outputs: &[Id]) -> Vec<Id> {
    let mut is_needed = vec![false; graph.nodes.len()];
    for &id in outputs {
        is_needed[id as usize] = true;
    }
    for (id, node) in graph.nodes.iter().enumerate().rev() {
        if is_needed[id] && !is_derived(graph, id as Id) {
            for operand in node.operands() {
                is_needed[operand as usize] = true;
            }
        }
    }
    (0..graph.nodes.len() as Id).filter(|&id| is_needed[id as usize]).collect()
}

/// Folds share a loop if they have the same number of rows, and as many folds lead up to each.
fn folds_by_loop(graph: &Graph, needed: &[Id]) -> Vec<Vec<FoldNode>> {
    let mut depths = vec![0u32; graph.nodes.len()];
    let mut loops = BTreeMap::<_, Vec<FoldNode>>::new();
    for &id in needed {
        let node = graph.nodes[id as usize];
        let mut depth = node.operands().map(|operand| depths[operand as usize]).max().unwrap_or(0);
        if let Node::Fold(function, term) = node {
            depth += 1;
            loops.entry((depth, graph.rows[term as usize])).or_default().push((id, function, term));
        }
        depths[id as usize] = depth;
    }
    loops.into_values().collect()
}

impl Compiler<'_> {
    /// A tape of single numbers.
    fn of_points(&self, outputs: &[Id]) -> Tape {
        let graph = self.graph;
        let inputs = self.variables + self.totals.len();
        let home = |id: Id| match graph.nodes[id as usize] {
            Node::Variable(index) => index as usize,
            Node::Fold(..) => self.variables + self.totals[&id],
            _ => inputs + self.derived.partition_point(|&derived| derived < id),
        };
        let is_input = |id| is_derived(graph, id);
        Emitter::new(Patterns { graph, is_input: &is_input }, outputs).emit(
            inputs,
            self.derived.len(),
            &home,
        )
    }

    fn column(&self, id: Id) -> Option<LoopColumn> {
        match self.graph.nodes[id as usize] {
            Node::Column(index) => Some(LoopColumn::Numbers(self.graph.columns.get(index).clone())),
            Node::ParameterColumn(index) => Some(LoopColumn::Constants(self.starts[&index])),
            node => node.is_source().then(|| LoopColumn::Constants(self.computed[&id])),
        }
    }

    /// Room for so many numbers among the constants.
    fn reserve(&mut self, count: usize) -> usize {
        self.constants += count;
        self.constants - count
    }

    /// A stage for the columns of these nodes, which have the same rows. Returns where each begins.
    fn formulas(&mut self, terms: &[Id], stages: &mut Vec<RowSource>) -> Vec<usize> {
        let rows =
            self.data_loop(&Vec::from_iter(terms.iter().map(|&own| (own, Binary::Add, own))));
        let starts: Vec<_> =
            terms.iter().map(|_| self.reserve(LinearMap::padded(rows.rows))).collect();
        stages.push(RowSource::Formulas { rows, first: starts[0] });
        starts
    }

    /// The columns of one map or of one system are computed together. Systems come first, as no map enters them.
    fn sources(&mut self, needed: &[Id]) -> Option<RowSources> {
        let graph = self.graph;
        let mut depths = HashMap::new();
        let mut groups = BTreeMap::<_, Vec<Id>>::new();
        for &id in needed.iter().filter(|_| graph.has_states || !graph.maps.is_empty()) {
            let node = graph.nodes[id as usize];
            let mut depth =
                node.operands().filter_map(|own| depths.get(&own)).copied().max().unwrap_or(0);
            match node {
                Node::State { system, .. } => groups.entry((0, system)).or_default().push(id),
                Node::Mapped(map, _) => {
                    depth += 1;
                    groups.entry((depth, map)).or_default().push(id);
                }
                _ => {}
            }
            depths.insert(id, depth);
        }
        let mut stages = Vec::new();
        for ((depth, key), nodes) in groups {
            for &id in &nodes {
                let start = self.reserve(graph.rows[id as usize] as usize);
                self.computed.insert(id, start);
            }
            if depth == 0 {
                self.integration(key, &nodes, &mut stages);
                continue;
            }
            let inputs = nodes.iter().flat_map(|&id| graph.nodes[id as usize].operands());
            let starts = self.formulas(&inputs.collect::<Vec<_>>(), &mut stages);
            let columns =
                starts.into_iter().zip(&nodes).map(|(from, id)| [from, self.computed[id]]);
            stages.push(RowSource::Mapped {
                map: graph.maps[key as usize].clone(),
                columns: columns.collect(),
            });
        }
        let (variables, record) = (self.variables, self.variables + self.constants);
        (!stages.is_empty()).then_some(RowSources { stages, variables, record })
    }

    fn integration(&mut self, system: Id, nodes: &[Id], stages: &mut Vec<RowSource>) {
        let mut by_time = BTreeMap::<Id, Vec<_>>::new();
        for id in nodes {
            if let Node::State { time, component, .. } = self.graph.nodes[*id as usize] {
                by_time
                    .entry(time)
                    .or_default()
                    .push((Component::of(component), self.computed[id]));
            }
        }
        let sensitive = by_time.values().flatten().filter_map(|own| own.0.variable);
        let sensitive = sorting::distinct(sensitive);
        let mut tapes =
            compile_system(self.graph, system, &sensitive, self.variables, &self.derived);
        for (time, wanted) in by_time {
            let column = |(Component { state, variable }, start): (Component, usize)| {
                let block =
                    variable.map_or(0, |own| sensitive.partition_point(|&other| other <= own));
                [block * tapes.states + state, start]
            };
            tapes.readings.push(Readings {
                times: self
                    .column(time)
                    .unwrap_or_else(|| LoopColumn::Constants(self.formulas(&[time], stages)[0])),
                rows: self.graph.rows[time as usize] as usize,
                columns: wanted.into_iter().map(column).collect(),
            });
        }
        stages.push(RowSource::Integrated(tapes.into()));
    }

    fn data_loop(&self, folds: &[FoldNode]) -> DataLoop {
        let graph = self.graph;
        let terms: Vec<_> = folds.iter().map(|fold| fold.2).collect();
        let is_input = |id| is_single(graph, id);
        let body = Emitter::new(Patterns { graph, is_input: &is_input }, &terms);
        let column = |id: Id| Some((id, self.column(id)?));
        let (inputs, columns): (Vec<_>, Vec<_>) = body.needed().filter_map(column).unzip();
        let invariants: Vec<_> = body.needed().filter(|&id| is_input(id)).collect();
        let home = |id: Id| {
            inputs
                .binary_search(&id)
                .unwrap_or_else(|_| inputs.len() + invariants.partition_point(|&other| other < id))
        };
        DataLoop {
            invariants: SharedTape::new(self.of_points(&invariants)),
            rows: graph.rows[terms[0] as usize] as usize,
            columns,
            body: SharedTape::new(body.emit(inputs.len(), invariants.len(), &home)),
            folds: folds.iter().map(|fold| fold.1).collect(),
        }
    }
}
