//! Runs a formula's steps to build its graph, unrolling folds and families of constraints.

use std::collections::{BTreeSet, HashMap};

use epsade_evaluation::tape::Binary;

use super::constraints::Constraints;
use super::graph::{Graph, Id, Node, Scalar};
use super::parser::{self, Placed, Postfix};
use super::scope::{Scope, Symbol};
use crate::limits;
use crate::text::{Fault, Span, number};

/// Reads one file's formulas into one graph.
#[derive(Default)]
pub struct Unroller {
    pub graph: Graph,
    pub scope: Scope,
    pub constraints: Constraints,
    /// The present value of each parameter.
    pub parameters: Vec<f64>,
    /// The parameters that a range or an index depends on: another value needs another graph.
    pub structural: BTreeSet<usize>,
    /// The present value of each node that a range or an index has used.
    settled: HashMap<Id, f64>,
    /// Whether a range or an index of the present constraint has depended on a parameter.
    used_parameter: bool,
    steps_taken: usize,
    stack: Vec<Scalar>,
    ranges: Vec<Range>,
    /// The condition of each open `if`, and whether this is the branch for when it holds.
    branches: Vec<(Scalar, bool)>,
}

struct Range {
    index: f64,
    last: f64,
    /// The position of its `Postfix::Range`.
    start: usize,
    fold: Option<Binary>,
    total: Option<Scalar>,
}

impl Unroller {
    pub fn expression(&mut self, text: &str) -> Result<Scalar, Fault> {
        self.run(&parser::expression(text, &self.scope)?, "")?;
        Ok(self.pop())
    }

    pub fn constraint(&mut self, name: &str, text: &str) -> Result<(), Fault> {
        let steps = parser::constraint(text, &self.scope)?;
        let before = self.constraints.len();
        self.used_parameter = false;
        self.run(&steps, name)?;
        // A parameter may rightly empty a family; a range of plain numbers is a slip.
        if self.constraints.len() == before && !self.used_parameter {
            let range = steps
                .iter()
                .rfind(|placed| matches!(placed.step, Postfix::Range { fold: None, .. }));
            let fault = Fault::new(
                range.map_or(0..0, |range| range.span()),
                "this range is empty, so the constraint would be dropped",
            );
            return Err(fault.help("write the smaller end first, or remove the constraint"));
        }
        Ok(())
    }

    fn pop(&mut self) -> Scalar {
        self.stack.pop().expect("the parser gives every step its operands")
    }

    fn pop_pair(&mut self) -> (Scalar, Scalar) {
        let right = self.pop();
        (self.pop(), right)
    }

    fn run(&mut self, steps: &[Placed], name: &str) -> Result<(), Fault> {
        let mut position = 0;
        while let Some(&placed) = steps.get(position) {
            let result = match placed.step {
                Postfix::Number(value) => Some(Scalar::Known(value)),
                Postfix::Index(depth) => Some(Scalar::Known(self.ranges[depth as usize].index)),
                Postfix::Symbol(symbol) => match self.element(symbol as usize, placed.span()) {
                    Err(_) if self.is_ruled_out() => Some(Scalar::Known(0.0)),
                    element => Some(element?),
                },
                Postfix::Unary(function) => {
                    let x = self.pop();
                    Some(self.graph.unary(function, x))
                }
                Postfix::Binary(function) => {
                    let (x, y) = self.pop_pair();
                    Some(self.graph.binary(function, x, y))
                }
                Postfix::Compare(relation) => {
                    let (x, y) = self.pop_pair();
                    Some(self.graph.compare(relation, x, y))
                }
                Postfix::Range { fold, end } => {
                    self.open_range(fold, end as usize, &mut position, placed.span())?
                }
                Postfix::Next => self.next_index(&mut position),
                Postfix::Then(otherwise) => self.enter_then(otherwise as usize, &mut position),
                Postfix::Otherwise(select) => self.enter_otherwise(select as usize, &mut position),
                Postfix::Select => {
                    let (then, otherwise) = self.pop_pair();
                    let condition = self.pop();
                    self.branches.pop();
                    Some(self.graph.select(condition, then, otherwise))
                }
                Postfix::Constrain { relation, link } => {
                    let (left, right) = self.pop_pair();
                    let name = self.member_name(name, link);
                    self.constraints.push(&mut self.graph, name, left, relation, right);
                    Some(right)
                }
                Postfix::Drop => self.stack.pop().and(None),
            };
            self.stack.extend(result);
            self.steps_taken += 1;
            if self.steps_taken > limits::UNROLLING_STEPS
                || self.graph.is_full()
                || self.constraints.is_full()
            {
                return Err(self.too_large(
                    self.ranges.first().map_or(placed, |range| steps[range.start]).span(),
                ));
            }
            position += 1;
        }
        Ok(())
    }

    /// A branch that a known condition rules out is skipped: its index may be out of range.
    fn enter_then(&mut self, otherwise: usize, position: &mut usize) -> Option<Scalar> {
        let condition = *self.stack.last()?;
        let is_skipped = matches!(condition, Scalar::Known(0.0));
        self.branches.push((condition, !is_skipped));
        is_skipped.then(|| {
            *position = otherwise;
            Scalar::Known(0.0)
        })
    }

    fn enter_otherwise(&mut self, select: usize, position: &mut usize) -> Option<Scalar> {
        let (condition, holds) = self.branches.last_mut()?;
        *holds = false;
        matches!(condition, Scalar::Known(_)).then(|| {
            *position = select - 1;
            Scalar::Known(0.0)
        })
    }

    /// Whether parameters rule out the present branch. Asking ties the graph to their values.
    fn is_ruled_out(&mut self) -> bool {
        (0..self.branches.len()).any(|branch| match self.branches[branch] {
            (Scalar::Node(id), holds) if !self.graph.varies[id as usize] => {
                (self.settle(id) != 0.0) != holds
            }
            _ => false,
        })
    }

    fn too_large(&self, span: Span) -> Fault {
        let limit = if self.constraints.is_full() {
            format!("{} constraints", limits::CONSTRAINTS)
        } else if self.graph.is_full() {
            format!("{} operations", limits::OPERATIONS)
        } else {
            format!("{} steps", limits::UNROLLING_STEPS)
        };
        Fault::new(span, format!("unrolled, the problem is past the limit of {limit}"))
            .help("use shorter ranges")
    }

    /// `name`, `name[2]` in a family, and `name.1` in a chain.
    fn member_name(&self, name: &str, link: u32) -> String {
        let indices: Vec<_> = self.ranges.iter().map(|range| number(range.index)).collect();
        let indices =
            if indices.is_empty() { String::new() } else { format!("[{}]", indices.join(",")) };
        if link == 0 { format!("{name}{indices}") } else { format!("{name}{indices}.{link}") }
    }

    fn open_range(
        &mut self,
        fold: Option<Binary>,
        end: usize,
        position: &mut usize,
        span: Span,
    ) -> Result<Option<Scalar>, Fault> {
        let (first, last) = self.pop_pair();
        let index = self.whole(first, "a range's end", &span)?;
        let last = self.whole(last, "a range's end", &span)?;
        if last - index > limits::UNROLLING_STEPS as f64 {
            return Err(self.too_large(span));
        } else if index <= last {
            self.ranges.push(Range { index, last, start: *position, fold, total: None });
            return Ok(None);
        }
        *position = end;
        match fold {
            None => Ok(None),
            Some(Binary::Add) => Ok(Some(Scalar::Known(0.0))),
            Some(Binary::Mul) => Ok(Some(Scalar::Known(1.0))),
            Some(_) => Err(Fault::new(span, "an empty range has no least or greatest term")
                .help("write the smaller end first")),
        }
    }

    fn next_index(&mut self, position: &mut usize) -> Option<Scalar> {
        let mut range = self.ranges.pop()?;
        if let Some(fold) = range.fold {
            let term = self.pop();
            range.total =
                Some(range.total.map_or(term, |total| self.graph.binary(fold, total, term)));
        }
        if range.index == range.last {
            return range.total;
        }
        range.index += 1.0;
        *position = range.start;
        self.ranges.push(range);
        None
    }

    fn element(&mut self, symbol: usize, span: Span) -> Result<Scalar, Fault> {
        let mut indices = [0.0; 2];
        let mut given = [Scalar::Known(0.0); 2];
        let rank = self.scope.symbols[symbol].1.rank();
        for value in given[..rank].iter_mut().rev() {
            *value = self.pop();
        }
        for place in 0..rank {
            indices[place] = self.whole(given[place], "an index", &span)?;
        }
        let (name, symbol) = &self.scope.symbols[symbol];
        let place = |index: f64, length: usize| {
            if (1.0..=length as f64).contains(&index) {
                return Ok(index as usize - 1);
            }
            let fault = Fault::new(
                span.clone(),
                format!("index {} is out of range for `{name}`", number(index + 0.0)),
            );
            Err(fault.help(format!("its indices run from 1 to {length}")))
        };
        Ok(match symbol {
            Symbol::Single(value) => *value,
            Symbol::List(values) => values[place(indices[0], values.len())?],
            Symbol::Rows(rows) => {
                let row = &rows[place(indices[0], rows.len())?];
                row[place(indices[1], row.len())?]
            }
        })
    }

    fn whole(&mut self, value: Scalar, what: &str, span: &Span) -> Result<f64, Fault> {
        let fault = |message: String| {
            Fault::new(span.clone(), message)
                .help("build it from whole numbers, parameters and outer indices")
        };
        let number = match value {
            Scalar::Known(number) => number,
            Scalar::Node(id) if self.graph.varies[id as usize] => {
                return Err(fault(format!("{what} cannot depend on a variable")));
            }
            Scalar::Node(id) => self.settle(id),
        };
        // The cast is a quick test for a whole number of a size at which counting is exact.
        if number.abs() < 1e15 && number as i64 as f64 == number {
            return Ok(number);
        }
        Err(fault(format!(
            "{what} must be a whole number below 1e15, not {}",
            crate::text::number(number)
        )))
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
                Node::Variable(_) => f64::NAN,
                Node::Unary(function, x) => function.apply(of(x)),
                Node::Binary(function, x, y) => function.apply(of(x), of(y)),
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
