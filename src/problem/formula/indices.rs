//! What must be known while formulas are read: indices, the ends of ranges, and bounds.

use epsade_evaluation::tape::Binary;

use super::choice::WholeRange;
use super::columns::Numbers;
use super::graph::{Id, Node, Scalar};
use super::scope::Symbol;
use super::unroll::Unroller;
use crate::text::{Fault, Span, number};

const HELP: &str = "build it from whole numbers, parameters and outer indices";

impl Unroller {
    /// Takes its indices from the stack. In a loop they may differ by row, and so give a column.
    pub(super) fn element(&mut self, symbol: usize, span: &Span) -> Result<Scalar, Fault> {
        let mut indices = [Numbers::One(1.0), Numbers::One(1.0)];
        let mut given = [Scalar::Known(1.0); 2];
        let rank = self.scope.symbols[symbol].1.rank();
        for value in given[..rank].iter_mut().rev() {
            *value = self.pop();
        }
        if given.iter().any(|&index| self.varies(index)) {
            return self.chosen_element(symbol, &given[..rank], &[], span);
        }
        for place in 0..rank {
            indices[place] = self.known(given[place], "an index", span)?;
        }
        let rows = self.graph.rows_of(given[0]).max(self.graph.rows_of(given[1]));
        let mut column = Vec::with_capacity(rows);
        let mut parameters = Vec::new();
        let mut conditions = None;
        for row in 0..rows.max(1) {
            let (name, symbol) = &self.scope.symbols[symbol];
            let element =
                positions(name, symbol, &[indices[0].at(row), indices[1].at(row)][..rank], span)
                    .map(|positions| symbol.get(positions));
            match element {
                _ if rows == 0 => return element,
                Ok(Scalar::Known(value)) => column.push(value),
                Ok(Scalar::Node(id)) => match self.graph.nodes[id as usize] {
                    Node::Parameter(index) => parameters.push(index),
                    _ => return Err(self.cannot_loop(span)),
                },
                Err(fault) => {
                    let conditions = conditions.get_or_insert_with(|| self.known_conditions());
                    if conditions
                        .iter()
                        .all(|(condition, holds)| (condition.at(row) != 0.0) == *holds)
                    {
                        return Err(fault);
                    }
                    // Some number of the same kind keeps this row's unused branch off slow paths.
                    column.push(column.last().copied().unwrap_or(1.0));
                }
            }
        }
        match (parameters.is_empty(), column.is_empty()) {
            (true, _) => Ok(self.graph.column(column.into())),
            (_, true) => Ok(self.graph.parameter_column(parameters.into_iter())),
            _ => Err(self.cannot_loop(span)),
        }
    }

    pub(super) fn varies(&self, value: Scalar) -> bool {
        matches!(value, Scalar::Node(id) if self.graph.varies[id as usize])
    }

    /// `settled` has the numbers of the indices before `given`.
    fn chosen_element(
        &mut self,
        symbol: usize,
        given: &[Scalar],
        settled: &[f64],
        span: &Span,
    ) -> Result<Scalar, Fault> {
        let (name, list) = &self.scope.symbols[symbol];
        let before = positions(name, list, settled, span)?;
        let Some((&index, later)) = given.split_first() else { return Ok(list.get(before)) };
        let (name, length) = (name.clone(), list.len((settled.len() == 1).then_some(before[0])));
        let at = |own: &mut Self, number: f64| {
            own.chosen_element(symbol, later, &[settled, &[number]].concat(), span)
        };
        let id = match index {
            Scalar::Node(id) if self.varies(index) && self.graph.rows_of(index) == 0 => id,
            _ if self.graph.rows_of(index) > 0 => return Err(self.cannot_loop(span)),
            _ => return self.whole(index, "an index", span).and_then(|number| at(self, number)),
        };
        let [first, last] = self.range_of_index(id).ok_or_else(|| {
            Fault::new(span.clone(), "an index can depend only on integer variables")
                .help("declare it as in k = { bounds = [1, 12], integer = true }, or use `interp` between rows")
        })?;
        // Within an `if`, the condition may keep it in range. Where it does not, there is no value.
        let inside = [first.max(1.0), last.min(length as f64)];
        if inside != [first, last] && (self.branches.is_empty() || inside[0] > inside[1]) {
            let message = format!(
                "this index runs from {} to {}, which is out of range for `{name}`",
                number(first),
                number(last)
            );
            return Err(Fault::new(span.clone(), message).help(format!(
                "its indices run from 1 to {length}; narrow the variable's bounds"
            )));
        }
        let beyond = |is_reached: bool| is_reached.then_some(Scalar::Known(f64::NAN));
        let mut entries = Vec::from_iter(beyond(first < inside[0]));
        let least = inside[0] - entries.len() as f64;
        for number in inside[0] as usize..=inside[1] as usize {
            entries.push(at(self, number as f64)?);
        }
        entries.extend(beyond(last > inside[1]));
        self.steps_taken += entries.len();
        if let (Node::Variable(variable), []) = (self.graph.nodes[id as usize], settled) {
            self.catalogues.insert((variable as usize, name));
        }
        Ok(self.graph.chosen(index, least, &entries))
    }

    fn range_of_index(&mut self, index: Id) -> Option<WholeRange> {
        let is_value = |node: Node| !matches!(node, Node::Binary(Binary::Less, ..));
        let enters = |id: Id, node: Node| self.graph.varies[id as usize] && is_value(node);
        for id in self.graph.reached(&[index], enters) {
            if !self.graph.varies[id as usize] && self.graph.constant(id).is_none() {
                self.settle(id);
            }
        }
        self.graph.whole_range(index, |id, node| match node {
            Node::Variable(variable) => *self.whole_ranges.get(variable as usize)?,
            _ => Some([*self.settled.get(&id)?; 2]),
        })
    }

    pub(super) fn length(
        &mut self,
        symbol: usize,
        of_row: bool,
        span: &Span,
    ) -> Result<Scalar, Fault> {
        let index = of_row.then(|| self.pop());
        let index = index.map(|index| self.whole(index, "an index", span)).transpose()?;
        let (name, symbol) = &self.scope.symbols[symbol];
        let row = index.map(|index| positions(name, symbol, &[index], span)).transpose()?;
        self.measured.insert(name.clone());
        self.used_parameter = true;
        Ok(Scalar::Known(symbol.len(row.map(|[row, _]| row)) as f64))
    }

    /// Whether parameters rule out the present branch. Asking ties the graph to their values.
    pub(super) fn is_ruled_out(&mut self) -> bool {
        (0..self.branches.len()).any(|branch| match self.branches[branch] {
            (Scalar::Node(id), holds)
                if !self.graph.varies[id as usize] && self.graph.rows[id as usize] == 0 =>
            {
                (self.settle(id) != 0.0) != holds
            }
            _ => false,
        })
    }

    /// Those conditions of the open branches that no variable enters, and whether each must hold.
    fn known_conditions(&mut self) -> Vec<(Numbers, bool)> {
        let branches = self.branches.clone().into_iter();
        branches
            .filter_map(|(condition, holds)| {
                Some((self.known(condition, "", &(0..0)).ok()?, holds))
            })
            .collect()
    }

    pub(super) fn whole(&mut self, value: Scalar, what: &str, span: &Span) -> Result<f64, Fault> {
        match self.known(value, what, span)? {
            Numbers::One(value) => checked_whole(value, what, span),
            Numbers::Column(_) => Err(self.cannot_loop(span)),
        }
    }

    /// The value of a formula of parameters.
    pub fn bound(&mut self, text: &str) -> Result<f64, Fault> {
        let value = self.expression(text)?;
        let known = self.known(value, "a bound", &(0..text.len()));
        known
            .map(|value| value.at(0))
            .map_err(|fault| fault.help("build it from numbers and parameters"))
    }

    /// A bound or a start that needs no other graph when it moves: its present value, and its node if a parameter enters it.
    pub fn limit(&mut self, text: &str, what: &str) -> Result<(f64, Option<Id>), Fault> {
        let value = self.expression(text)?;
        let kept = (std::mem::take(&mut self.structural), std::mem::take(&mut self.settled));
        let known = self.known(value, what, &(0..text.len()));
        (self.structural, self.settled) = kept;
        let known = known.map_err(|fault| fault.help("build it from numbers and parameters"))?;
        Ok((known.at(0), if let Scalar::Node(id) = value { Some(id) } else { None }))
    }

    fn known(&mut self, value: Scalar, what: &str, span: &Span) -> Result<Numbers, Fault> {
        let id = match value {
            Scalar::Known(number) => return Ok(Numbers::One(number)),
            Scalar::Node(id) => id,
        };
        if self.graph.varies[id as usize] {
            return Err(
                Fault::new(span.clone(), format!("{what} cannot depend on a variable")).help(HELP)
            );
        } else if self.graph.rows[id as usize] == 0 {
            return Ok(Numbers::One(self.settle(id)));
        }
        let nodes = self.graph.nodes_with_rows(id);
        if nodes
            .iter()
            .any(|&node| matches!(self.graph.nodes[node as usize], Node::ParameterColumn(_)))
        {
            return Err(self.cannot_loop(span));
        }
        for &node in &nodes {
            for operand in self.graph.nodes[node as usize].operands() {
                if self.graph.rows[operand as usize] == 0 {
                    self.settle(operand);
                }
            }
        }
        let settled = |_: &_, id: Id| Scalar::Known(self.settled[&id]);
        let column = self.graph.rebuild(&nodes, &|graph, column| graph.insert(column), &settled);
        Ok(column.and_then(|column| self.graph.numbers(column)).unwrap_or(Numbers::One(f64::NAN)))
    }

    /// The present value of a node that depends on parameters alone.
    fn settle(&mut self, root: Id) -> f64 {
        self.used_parameter = true;
        let mut pending = vec![root];
        while let Some(&id) = pending.last() {
            let node = self.graph.nodes[id as usize];
            let waiting = pending.len();
            pending.extend(node.operands().filter(|operand| !self.settled.contains_key(operand)));
            if pending.len() > waiting {
                continue;
            }
            let of = |operand: Id| self.settled[&operand];
            let value = match node {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Parameter(index) => {
                    self.structural.insert(index as usize);
                    self.parameters[index as usize]
                }
                Node::Variable(_)
                | Node::Column(_)
                | Node::ParameterColumn(_)
                | Node::Fold(..)
                | Node::Mapped(..)
                | Node::Present(_)
                | Node::Pair(..)
                | Node::State { .. } => f64::NAN,
                Node::Unary(function, x) => function.of(of(x)),
                Node::Binary(function, x, y) => function.of(of(x), of(y)),
                Node::Select(condition, then, otherwise) => {
                    of(if of(condition) == 0.0 { otherwise } else { then })
                }
            };
            self.settled.insert(id, value);
            // Hashing makes this step as slow as several others.
            self.steps_taken += 10;
            pending.pop();
        }
        self.settled[&root]
    }
}

#[inline]
fn checked_whole(value: f64, what: &str, span: &Span) -> Result<f64, Fault> {
    // The cast is a quick test for a whole number of a size at which counting is exact.
    if value.abs() < 1e15 && value as i64 as f64 == value {
        return Ok(value);
    }
    let message = format!("{what} must be a whole number below 1e15, not {}", number(value));
    Err(Fault::new(span.clone(), message).help(HELP))
}

#[inline]
fn positions(
    name: &str,
    symbol: &Symbol,
    indices: &[f64],
    span: &Span,
) -> Result<[usize; 2], Fault> {
    let mut positions = [0; 2];
    for (place, &index) in indices.iter().enumerate() {
        let length = symbol.len((place == 1).then_some(positions[0]));
        if !(1.0..=length as f64).contains(&checked_whole(index, "an index", span)?) {
            let message = format!("index {} is out of range for `{name}`", number(index + 0.0));
            return Err(Fault::new(span.clone(), message)
                .help(format!("its indices run from 1 to {length}")));
        }
        positions[place] = index as usize - 1;
    }
    Ok(positions)
}
