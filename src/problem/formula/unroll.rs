//! Runs a formula's steps to build its graph, unrolling families of constraints and those
//! folds that cannot stay loops.

use std::collections::{BTreeSet, HashMap};

use epsade_evaluation::tape::Binary;

use super::choice::WholeRange;
use super::constraints::Constraints;
use super::graph::{Graph, Id, Node, Scalar};
use super::parser::{self, Placed, Postfix};
use super::rows::LEAST_LOOP_ROWS;
use super::scope::Scope;
use crate::limits;
use crate::text::{Fault, Span, number};

/// Reads one file's formulas into one graph.
#[derive(Default)]
pub struct Unroller {
    pub graph: Graph,
    pub scope: Scope,
    pub constraints: Constraints,
    /// The differential equations, once they have been read.
    pub system: Option<Id>,
    /// The present value of each parameter.
    pub parameters: Vec<f64>,
    /// The parameters that a range or an index depends on: another value needs another graph.
    pub structural: BTreeSet<usize>,
    /// The lists whose length a formula has asked for.
    pub measured: BTreeSet<String>,
    /// For each variable, its range if all its values are whole.
    pub whole_ranges: Vec<Option<WholeRange>>,
    /// Each variable that is a list's first index, with that list.
    pub catalogues: BTreeSet<(usize, String)>,
    /// The present value of each node that a range or an index has used.
    pub(super) settled: HashMap<Id, f64>,
    /// Whether a range or an index of the present constraint has depended on a parameter.
    pub(super) used_parameter: bool,
    pub(super) steps_taken: usize,
    stack: Vec<Scalar>,
    ranges: Vec<Range>,
    /// The condition of each open `if`, and whether this is the branch for when it holds.
    pub(super) branches: Vec<(Scalar, bool)>,
    /// The positions, in the present formula, of folds that were tried as loops in vain.
    unrolled: BTreeSet<usize>,
    /// Whether the fault at hand only ends the attempt at a loop.
    only_ends_loop: bool,
}

struct Range {
    index: f64,
    last: f64,
    /// The position of its `Postfix::Range`.
    start: usize,
    fold: Option<Binary>,
    total: Option<Scalar>,
    /// In a loop, all the indices at once.
    column: Option<Scalar>,
    /// What was wrong with it as a loop. Unrolling finds the same, unless it meets a limit first.
    fault: Option<Fault>,
}

impl Unroller {
    pub fn expression(&mut self, text: &str) -> Result<Scalar, Fault> {
        self.run(&parser::expression(text, &self.scope, None)?, "")?;
        Ok(self.pop())
    }

    /// The formula of an array's element, in which `i` is its number.
    pub fn element_formula(&mut self, text: &str, number: usize) -> Result<Scalar, Fault> {
        let steps = parser::expression(text, &self.scope, Some("i"))?;
        let index = number as f64;
        self.ranges.push(Range {
            index,
            last: index,
            start: 0,
            fold: None,
            total: None,
            column: None,
            fault: None,
        });
        self.run(&steps, "")?;
        self.ranges.pop();
        Ok(self.pop())
    }

    /// Whether a formula reads a state at some time.
    pub fn needs_system(&self, text: &str) -> bool {
        let is_reading = |own: &Placed| matches!(own.step, Postfix::StateAt);
        parser::expression(text, &self.scope, None).is_ok_and(|steps| steps.iter().any(is_reading))
    }

    fn state_at(&mut self, span: Span) -> Result<Scalar, Fault> {
        let (state, time) = self.pop_pair();
        let state = self.graph.id(state);
        let Node::Present(place @ 1..) = self.graph.nodes[state as usize] else {
            return Ok(Scalar::Known(0.0));
        };
        let system = self.system.ok_or_else(|| {
            Fault::new(span.clone(), "a state's formulas cannot read a state at another time")
                .help("write its name alone for its present value; there are no delays")
        })?;
        match self.graph.state_at(system, place as usize - 1, time) {
            Err(_) if self.is_ruled_out() => Ok(Scalar::Known(0.0)),
            value => value.map_err(|error| Fault::new(span, error.to_string())),
        }
    }

    fn interpolation(&mut self, lists: [u32; 2], span: Span) -> Result<Scalar, Fault> {
        let [(first, places), (second, heights)] =
            lists.map(|own| &self.scope.symbols[own as usize]);
        let count = places.len(None);
        if count != heights.len(None) || count == 0 {
            let message =
                format!("`{first}` has {count} numbers, and `{second}` has {}", heights.len(None));
            return Err(Fault::new(span, message).help("give a height for each place"));
        }
        let knots: Vec<_> =
            (0..count).map(|row| [places, heights].map(|own| own.get([row, 0]))).collect();
        let is_falling = |pair: &[[Scalar; 2]]| matches!((pair[0][0], pair[1][0]), (Scalar::Known(a), Scalar::Known(b)) if b < a);
        if knots.windows(2).any(is_falling) {
            return Err(Fault::new(span, format!("`{first}` is not in ascending order"))
                .help("sort the rows by it"));
        }
        self.measured.extend([first.clone(), second.clone()]);
        let x = self.pop();
        Ok(self.graph.interpolated(x, &knots))
    }

    fn binary(&mut self, function: Binary, span: Span) -> Result<Scalar, Fault> {
        let (x, y) = self.pop_pair();
        match (function, y) {
            (Binary::Poisson, _) if self.varies(y) && !self.varies(x) => {
                return Err(Fault::new(span, "a count cannot depend on a variable")
                    .help("write the mean first, as in `poisson(mean, count)`"));
            }
            (Binary::SoftL1 | Binary::Huber | Binary::Cauchy, Scalar::Known(..=0.0)) => {
                return Err(Fault::new(span, "the scale of a loss must be above 0")
                    .help("give the size of an ordinary residual"));
            }
            _ => {}
        }
        if let Some(counts) = self
            .graph
            .numbers(y)
            .filter(|_| function == Binary::Poisson && self.branches.is_empty())
            && let Some(count) =
                (0..self.graph.rows_of(y).max(1)).map(|row| counts.at(row)).find(|&own| own < 0.0)
        {
            let fault = Fault::new(
                span,
                format!("a count cannot be negative, and one is {}", number(count)),
            );
            return Err(fault.help("give the raw counts, and put their background into the mean"));
        }
        Ok(self.graph.binary(function, x, y))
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

    pub(super) fn pop(&mut self) -> Scalar {
        self.stack.pop().expect("the parser gives every step its operands")
    }

    fn pop_pair(&mut self) -> (Scalar, Scalar) {
        let right = self.pop();
        (self.pop(), right)
    }

    fn run(&mut self, steps: &[Placed], name: &str) -> Result<(), Fault> {
        self.unrolled.clear();
        self.run_from(0, steps, name)
    }

    fn run_from(&mut self, mut position: usize, steps: &[Placed], name: &str) -> Result<(), Fault> {
        while let Some(&placed) = steps.get(position) {
            let result = match placed.step {
                Postfix::Number(value) => Some(Scalar::Known(value)),
                Postfix::Index(depth) => {
                    let range = &self.ranges[depth as usize];
                    range.column.or(Some(Scalar::Known(range.index)))
                }
                Postfix::Length { symbol, of_row } => {
                    Some(self.length(symbol as usize, of_row, &placed.span())?)
                }
                Postfix::Symbol(symbol) => match self.element(symbol as usize, &placed.span()) {
                    Err(_) if self.is_ruled_out() => Some(Scalar::Known(0.0)),
                    element => Some(element?),
                },
                Postfix::Unary(function) => {
                    let x = self.pop();
                    Some(self.graph.unary(function, x))
                }
                Postfix::Binary(function) => Some(self.binary(function, placed.span())?),
                Postfix::Voigt => {
                    let ((sigma, gamma), x) = (self.pop_pair(), self.pop());
                    Some(self.graph.voigt(x, sigma, gamma))
                }
                Postfix::Interp(lists) => Some(self.interpolation(lists, placed.span())?),
                Postfix::StateAt => Some(self.state_at(placed.span())?),
                Postfix::Compare(relation) => {
                    let (x, y) = self.pop_pair();
                    Some(self.graph.compare(relation, x, y))
                }
                Postfix::Range { fold, end } => {
                    self.open_range(fold, &steps[..end as usize], &mut position)?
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
            let column = result.filter(|&value| self.graph.is_data([value]));
            self.steps_taken += 1 + column.map_or(0, |column| self.graph.rows_of(column) / 64);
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

    fn too_large(&mut self, span: Span) -> Fault {
        if let Some(fault) = self.ranges.iter_mut().find_map(|range| range.fault.take()) {
            return fault;
        }
        let limit = if self.constraints.is_full() {
            format!("{} constraints", limits::CONSTRAINTS)
        } else if self.graph.is_full() {
            self.graph.limit()
        } else {
            format!("{} steps", limits::UNROLLING_STEPS)
        };
        Fault::new(span, format!("unrolled, the problem is past the limit of {limit}"))
            .help("use shorter ranges; only a fold whose index picks no variable stays a loop")
    }

    /// `name`, `name[2]` in a family, and `name.1` in a chain.
    fn member_name(&self, name: &str, link: u32) -> String {
        let indices: Vec<_> = self.ranges.iter().map(|range| number(range.index)).collect();
        let indices =
            if indices.is_empty() { String::new() } else { format!("[{}]", indices.join(",")) };
        if link == 0 { format!("{name}{indices}") } else { format!("{name}{indices}.{link}") }
    }

    /// `steps` ends before the range's `Postfix::Next`.
    fn open_range(
        &mut self,
        fold: Option<Binary>,
        steps: &[Placed],
        position: &mut usize,
    ) -> Result<Option<Scalar>, Fault> {
        let span = steps[*position].span();
        let end = steps.len();
        let (first, last) = self.pop_pair();
        let index = self.whole(first, "a range's end", &span)?;
        let last = self.whole(last, "a range's end", &span)?;
        if last - index > limits::UNROLLING_STEPS as f64 {
            return Err(self.too_large(span));
        } else if index <= last {
            self.ranges.push(Range {
                index,
                last,
                start: *position,
                fold,
                total: None,
                column: None,
                fault: None,
            });
            let total = fold.and_then(|fold| self.try_loop(fold, steps));
            if total.is_some() {
                self.ranges.pop();
                *position = end;
            }
            return Ok(total);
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

    /// Runs the innermost range's term once, with a column for its index.
    fn try_loop(&mut self, fold: Binary, steps: &[Placed]) -> Option<Scalar> {
        let depth = self.ranges.len() - 1;
        let Range { index, last, start, .. } = self.ranges[depth];
        let rows = (last - index) as usize + 1;
        // The rows of a fit are wanted at any length.
        let may_be_fit = fold == Binary::Add && depth == 0 && rows > 1;
        if (rows < LEAST_LOOP_ROWS && !may_be_fit)
            || self.unrolled.contains(&start)
            || self.ranges.iter().any(|range| range.column.is_some())
        {
            return None;
        }
        let stack = self.stack.len();
        let branches = self.branches.len();
        self.ranges[depth].column =
            Some(self.graph.column((0..rows).map(|row| index + row as f64).collect()));
        self.only_ends_loop = false;
        let term = self.run_from(start + 1, steps, "").map(|()| self.pop());
        self.stack.truncate(stack);
        self.branches.truncate(branches);
        self.ranges.truncate(depth + 1);
        self.ranges[depth].column = None;
        match term {
            Ok(term) if self.graph.rows_of(term) > 0 => return Some(self.graph.fold(fold, term)),
            Err(fault) if !self.only_ends_loop => self.ranges[depth].fault = Some(fault),
            _ => {}
        }
        self.unrolled.insert(start);
        None
    }

    pub(super) fn cannot_loop(&mut self, span: &Span) -> Fault {
        self.only_ends_loop = true;
        Fault::new(span.clone(), "this keeps its fold from being a loop")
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
}
