//! Problem files.

mod content;
mod data_file;
mod groups;
mod origin;
mod parameters;
mod relocate;
mod states;
mod variables;

use std::sync::Arc;

use epsade_evaluation::gsuite::Compiled;
pub(crate) use origin::FileOrigin;
pub(super) use parameters::Given;
use parameters::Parameters;
use relocate::relocate;
use states::{DeclaredState, read_system};
use toml::de::DeValue;

use super::analysis::Analysis;
use super::formula::{Id, Node, Scalar, Symbol, Unroller, compile, is_name};
use super::simulation::{Signature, Simulation};
use super::{Auxiliary, Functions, Problem, Shape, Source, Space};
use crate::error::Result;
use crate::text::{Document, Fault, Item, Span, Table, clip};

const TOP_KEYS: [&str; 12] = [
    "name",
    "minimize",
    "maximize",
    "best_known",
    "tolerance",
    "inputs",
    "outputs",
    "constraints",
    "variables",
    "parameters",
    "definitions",
    "states",
];

const TRADE_OFF: &str = "for a trade-off, bound the other objective by a parameter in a constraint, and sweep that parameter";

/// `stem` names the problem unless the file does. A built-in uses its compiled formulas, if any.
pub(super) fn read(document: Document, stem: &str, given: Given) -> Result<Problem> {
    read_document(&Arc::new(document.with_keys_quoted()), stem, given)
}

pub(super) fn read_document(document: &Arc<Document>, stem: &str, given: Given) -> Result<Problem> {
    let reader = Reader {
        document,
        parameters: Parameters::new(given),
        unroller: Unroller::default(),
        space: Space::default(),
    };
    reader.problem(stem).map_err(|fault| document.report(fault))
}

struct Reader<'a> {
    document: &'a Arc<Document>,
    parameters: Parameters,
    unroller: Unroller,
    space: Space,
}

impl<'a> Reader<'a> {
    fn problem(mut self, stem: &str) -> Result<Problem, Fault> {
        let _mode = epsade_kernels::float_mode::standard();
        let root = self.document.parse()?;
        let top = Table(root.get_ref());
        top.only(&TOP_KEYS).map_err(|fault| match top.get("problems") {
            Some(_) => {
                fault.help("this looks like a plan; give it to a sweep as the argument `plan`")
            }
            None => fault,
        })?;
        check_placement(top)?;
        let name = top.get("name").map_or(Ok(stem), Item::text)?;
        let best_known = top.get("best_known").map(Item::finite).transpose()?;
        let tolerance = top.get("tolerance").map(tolerance).transpose()?;
        let (objective, maximize) = objective(top)?;

        let declared = entries(top, "parameters")?;
        for (name, data) in self.parameters.given.data.clone() {
            if declared.iter().all(|(key, ..)| *key != name) {
                let symbol = self.parameters.of_data(&name, data, &mut self.unroller);
                self.define(&name, 0..0, symbol)?;
            }
        }
        self.parameters.read_files(declared.iter().map(|&(key, _, item)| (key, item)))?;
        for (key, span, item) in declared {
            let symbol = self.parameters.read(key, item, &mut self.unroller)?;
            self.define(key, span, symbol)?;
        }
        let mut limits = Vec::new();
        for (key, span, item) in entries(top, "variables")? {
            let Self { space, unroller, document, .. } = &mut self;
            let symbol = variables::read(key, item, space, &mut limits, unroller, document)?;
            self.define(key, span, symbol)?;
        }
        if self.space.len() == 0 {
            let fault = Fault::new(
                top.get("variables").map_or(0..0, Item::span),
                "the problem has no variables",
            );
            return Err(fault.help("add a [variables] table with lines such as `x = [0, 1]`"));
        }
        self.unroller.whole_ranges =
            (0..self.space.len()).map(|variable| self.space.whole_range(variable)).collect();
        let output_names =
            top.get("outputs").map_or(Ok(Vec::new()), |outputs| self.outputs(outputs))?;
        let simulated = output_names.len();
        let states = self.states(entries(top, "states")?)?;
        let definitions = self.definitions(entries(top, "definitions")?, &states)?;
        let (input_names, inputs) = self.inputs(top.get("inputs"), simulated)?;
        let objective_span = objective.span();
        let objective = self.expression(objective)?;
        self.check_lasting([objective], objective_span)?;
        top.get("constraints").map_or(Ok(()), |constraints| self.constraints(constraints))?;

        let Unroller {
            mut graph,
            constraints,
            parameters: values,
            structural,
            measured,
            catalogues,
            ..
        } = self.unroller;
        let outputs = constraints.outputs(&mut graph, objective, maximize);
        if graph.is_full() {
            return Err(Fault::new(
                0..0,
                format!("the problem is past the limit of {}", graph.limit()),
            ));
        }
        let formulas = || compile(&graph, self.space.len() + simulated, values.len(), &outputs);
        let source = match Compiled::named(name).filter(|_| self.parameters.given.is_builtin) {
            Some(compiled) => Source::Compiled(compiled),
            None if simulated == 0 => Source::Formulas(formulas().into()),
            None => {
                let limits = limits.iter().map(|own| own.1);
                let read = graph.trimmed(
                    &outputs.iter().chain(&inputs).copied().chain(limits).collect::<Vec<_>>(),
                );
                let is_unread = |&(_, index): &(&String, u32)| {
                    !read.nodes.contains(&Node::Parameter(index))
                        && !structural.contains(&(index as usize))
                };
                let unread = self.parameters.names.iter().zip(0..).filter(is_unread);
                Source::Functions(Functions::of_simulation(Simulation {
                    simulator: self.parameters.given.simulator.clone(),
                    signature: Signature { inputs: input_names, outputs: output_names },
                    inputs: compile(&graph, self.space.len(), values.len(), &inputs),
                    formulas: formulas(),
                    unread: unread.map(|own| own.0.clone()).collect(),
                    answers: Default::default(),
                }))
            }
        };
        let (inequalities, equalities) = constraints.names();
        let Parameters { given, names, lists, elements, .. } = self.parameters;

        let labelled = |(variable, list): (usize, String)| {
            Some((variable, given.sources.get(&list)?.labels.clone()?))
        };
        let file = FileOrigin {
            labels: catalogues.into_iter().filter_map(labelled).collect(),
            document: self.document.clone(),
            given,
            structural,
            measured,
            lists,
            elements,
        };
        let shape = Shape {
            stated_fit: None,
            analysis: (simulated == 0)
                .then(|| Analysis::new(&graph, &outputs, self.space.len(), values.len())),
            auxiliary: Auxiliary::new(
                &graph,
                [self.space.len() + simulated, values.len()],
                definitions,
                limits,
            ),
            is_traced: false,
            name: name.to_owned(),
            space: Arc::new(self.space),
            maximize,
            best_known,
            tolerance,
            inequalities,
            equalities,
            parameters: names,
            source,
            file: Some(file),
            data_fingerprint: String::new(),
        };
        Ok(Problem::new(Arc::new(shape), values))
    }

    fn define(&mut self, name: &str, span: Span, symbol: Symbol) -> Result<(), Fault> {
        let shown = clip(name);
        if !is_name(name) || matches!(name, "for" | "in") {
            let fault = Fault::new(span, format!("`{shown}` cannot be used as a name in formulas"));
            Err(fault.help(
                "use letters, digits and `_`, beginning with a letter; `for` and `in` are taken",
            ))
        } else if !self.unroller.scope.define(name, symbol) {
            Err(Fault::new(span, format!("`{shown}` is defined twice")).help("rename one of them"))
        } else {
            Ok(())
        }
    }

    /// The names and the nodes of what a program with so many outputs reads.
    fn inputs(
        &mut self,
        given: Option<Item>,
        outputs: usize,
    ) -> Result<(Vec<String>, Vec<Id>), Fault> {
        let graph = &mut self.unroller.graph;
        let Some(given) = given else {
            let variables = (0..self.space.len() as u32).filter(|_| outputs > 0);
            let ids: Vec<_> = variables.map(|own| graph.insert(Node::Variable(own))).collect();
            return Ok((
                self.space.names.clone(),
                ids.into_iter().map(|own| graph.id(own)).collect(),
            ));
        };
        let items = given.list().filter(|items| !items.is_empty() && outputs > 0);
        let items =
            items.ok_or_else(|| given.expected("a list of names, beside a list of `outputs`"))?;
        let mut inputs = (Vec::new(), Vec::new());
        for item in items {
            let name = item.text()?;
            let scope = &self.unroller.scope;
            let list = scope
                .find(name)
                .map(|own| &scope.symbols[own as usize].1)
                .filter(|own| own.rank() == 1);
            let element =
                |list: &Symbol, row: usize| (format!("{name}[{}]", row + 1), list.get([row, 0]));
            let values: Vec<_> = match list {
                Some(list) => (0..list.len(None)).map(|row| element(list, row)).collect(),
                None => vec![(name.to_owned(), self.expression(item)?)],
            };
            self.check_lasting(values.iter().map(|own| own.1), item.span())?;
            let graph = &mut self.unroller.graph;
            let (names, ids): (Vec<_>, Vec<_>) =
                values.into_iter().map(|(name, own)| (name, graph.id(own))).unzip();
            let is_output = |node: &Node| matches!(*node, Node::Variable(index) if index as usize >= self.space.len());
            if graph.trimmed(&ids).nodes.iter().any(is_output) {
                return Err(Fault::new(
                    item.span(),
                    "an input cannot depend on the program's outputs",
                ));
            }
            inputs.0.extend(names);
            inputs.1.extend(ids);
        }
        Ok(inputs)
    }

    /// Returns their names. To the formulas they are further variables.
    fn outputs(&mut self, outputs: Item) -> Result<Vec<String>, Fault> {
        let items = outputs.list().ok_or_else(|| outputs.expected("a list of names"))?;
        for (input, item) in (self.space.len() as u32..).zip(&items) {
            let value = self.unroller.graph.insert(Node::Variable(input));
            self.define(item.text()?, item.span(), Symbol::Single(value))?;
        }
        items.iter().map(|item| item.text().map(String::from)).collect()
    }

    fn states<'b>(
        &mut self,
        entries: Vec<(&str, Span, Item<'b>)>,
    ) -> Result<Vec<DeclaredState<'b>>, Fault> {
        let Some((_, span, _)) = entries.first() else { return Ok(Vec::new()) };
        let time = Symbol::Single(self.unroller.graph.present_time());
        self.define("time", span.clone(), time).map_err(|_| {
            Fault::new(span.clone(), "beside [states], `time` is the time within a rate")
                .help("give your own `time` another name, such as `t`")
        })?;
        let (first, mut count) = (self.unroller.scope.symbols.len() as u32, 0);
        let mut states = Vec::new();
        for (name, span, item) in entries {
            let state = DeclaredState::new(item, &mut self.unroller, self.document)?;
            let symbol = state.symbol(&mut count, &mut self.unroller)?;
            self.define(name, span, symbol)?;
            states.push(state);
        }
        self.unroller.scope.states = first..first + states.len() as u32;
        Ok(states)
    }

    fn is_momentary(&self, value: Scalar) -> bool {
        matches!(value, Scalar::Node(id) if self.unroller.graph.is_momentary(id))
    }

    fn check_lasting(
        &self,
        values: impl IntoIterator<Item = Scalar>,
        span: Span,
    ) -> Result<(), Fault> {
        match values.into_iter().any(|own| self.is_momentary(own)) {
            true => {
                Err(Fault::new(span, "only a rate has a `time`, and present values of the states")
                    .help("say when a state is meant, as in `blood(12)` or `blood(t[i])`"))
            }
            false => Ok(()),
        }
    }

    /// The rates may use those above the first that reads a state at some time. One of present values is not reported.
    fn definitions(
        &mut self,
        definitions: Vec<(&str, Span, Item)>,
        mut states: &[DeclaredState],
    ) -> Result<Vec<(String, Id)>, Fault> {
        let mut read = Vec::new();
        self.unroller.scope.upcoming =
            definitions.iter().rev().map(|(name, ..)| (*name).to_owned()).collect();
        for (name, span, item) in definitions {
            if !states.is_empty() && item.text().is_ok_and(|own| self.unroller.needs_system(own)) {
                read_system(std::mem::take(&mut states), &mut self.unroller, self.document)?;
            }
            let value = self.expression(item)?;
            self.define(name, span, Symbol::Single(value))?;
            self.unroller.scope.upcoming.pop();
            if !self.is_momentary(value) {
                read.push((name.to_owned(), self.unroller.graph.id(value)));
            }
        }
        read_system(states, &mut self.unroller, self.document)?;
        Ok(read)
    }

    fn expression(&mut self, item: Item) -> Result<Scalar, Fault> {
        if matches!(item.value(), DeValue::Integer(_) | DeValue::Float(_)) {
            return item.finite().map(Scalar::Known);
        }
        self.unroller.expression(item.text()?).map_err(|fault| relocate(self.document, fault, item))
    }

    fn constraints(&mut self, constraints: Item) -> Result<(), Fault> {
        let named: Vec<(String, Item)> = match constraints.list() {
            Some(items) => items
                .into_iter()
                .zip(1..)
                .map(|(item, number)| (format!("c{number}"), item))
                .collect(),
            None => {
                let help = "write constraints = [\"...\"], or a [constraints] table of named ones";
                let table = constraints
                    .table()
                    .map_err(|_| constraints.expected("a list or a table").help(help))?;
                table.entries().map(|(name, _, item)| (name.to_owned(), item)).collect()
            }
        };
        for (name, item) in named {
            let before = self.unroller.constraints.counts();
            self.unroller
                .constraint(&name, item.text()?)
                .map_err(|fault| relocate(self.document, fault, item))?;
            self.check_lasting(self.unroller.constraints.since(before), item.span())?;
        }
        Ok(())
    }
}

fn entries<'a>(top: Table<'a>, key: &str) -> Result<Vec<(&'a str, Span, Item<'a>)>, Fault> {
    let Some(item) = top.get(key) else { return Ok(Vec::new()) };
    let table = item.table().map_err(|fault| {
        fault.help(format!("write [{key}] on a line of its own, and the entries below it"))
    })?;
    Ok(table.entries().collect())
}

/// TOML gives a key to the table above it, so a top key written too low would be taken for a name.
fn check_placement(top: Table) -> Result<(), Fault> {
    for (header, _, item) in top.entries() {
        let Ok(table) = item.table() else { continue };
        for (key, span, item) in table.entries() {
            let is_misplaced = match key {
                "name" => item.value().is_str() && matches!(header, "variables" | "parameters"),
                "inputs" | "outputs" => {
                    item.list().is_some_and(|items| {
                        items.first().is_some_and(|first| first.value().is_str())
                    }) && header != "variables"
                }
                _ => matches!(key, "minimize" | "maximize" | "best_known" | "constraints"),
            };
            if is_misplaced {
                let fault = Fault::new(
                    span,
                    format!("`{key}` stands below [{header}], so TOML makes it part of that table"),
                );
                return Err(fault.help(format!(
                    "move `{key} = ...` to the top of the file, above the first [table]"
                )));
            }
        }
    }
    Ok(())
}

fn tolerance(item: Item) -> Result<f64, Fault> {
    let value = item.finite()?;
    if value >= 0.0 { Ok(value) } else { Err(item.expected("a number from 0 up")) }
}

/// The objective's formula, and whether it is maximized.
fn objective(top: Table<'_>) -> Result<(Item<'_>, bool), Fault> {
    match (top.get("minimize"), top.get("maximize")) {
        (Some(item), None) | (None, Some(item)) if item.list().is_some() => {
            Err(Fault::new(item.span(), "a problem has one objective, not a list").help(TRADE_OFF))
        }
        (Some(item), None) => Ok((item, false)),
        (None, Some(item)) => Ok((item, true)),
        (Some(_), Some(item)) => Err(Fault::new(item.span(), "the problem has two objectives")
            .help(format!("keep either `minimize` or `maximize`; {TRADE_OFF}"))),
        (None, None) => Err(Fault::new(0..0, "the problem has no objective")
            .help("add minimize = \"...\" or maximize = \"...\" at the top")),
    }
}
