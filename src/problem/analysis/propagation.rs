//! Narrowing the variables' bounds to what the constraints allow.
//!
//! ```text
//! while a constraint has a variable whose bounds have changed:
//!     find the range of each of its nodes, from the variables up
//!     cut the constraint's own range to what it allows, and pass that down to the variables
//! ```

use std::collections::VecDeque;

use epsade_evaluation::grid::Grid;
use epsade_evaluation::tape::Binary;

use super::{Analysis, Dependencies, Interval};
use crate::problem::Problem;
use crate::problem::formula::{Id, Node};

/// Ranges that miss each other by less than this share are taken to touch.
const ROUNDING: f64 = 1e-9;
/// A real variable's range must shrink by this share to be worth passing on.
const LEAST_NARROWING: f64 = 0.05;
/// Each constraint is looked at so often at most, on average.
const MOST_ROUNDS: usize = 6;

pub struct Propagator {
    ranges: Vec<Interval>,
    terms: Vec<f64>,
    is_narrowed: Vec<bool>,
    queue: VecDeque<u32>,
    is_queued: Vec<bool>,
    /// What each value may be. The objective's range is the caller's to change.
    pub allowed: Vec<Interval>,
    /// The nodes visited, for the caller to take.
    pub work: usize,
}

impl Propagator {
    pub fn new(problem: &Problem, tolerance: f64) -> Option<Self> {
        let analysis = problem.analysis()?;
        let formulas = analysis.dependencies()?;
        let mut allowed = vec![Interval::ALL];
        allowed.resize(1 + problem.inequalities().len(), Interval::new(f64::NEG_INFINITY, 0.0));
        allowed.resize(problem.value_count(), Interval::new(-tolerance, tolerance));
        let nodes = &analysis.graph.nodes;
        let mut ranges = vec![Interval::ALL; nodes.len()];
        for id in (0..nodes.len()).filter(|&id| !formulas.varies[id]) {
            ranges[id] = match nodes[id] {
                Node::Parameter(index) => Interval::point(problem.parameters[index as usize]),
                node => range_of(node, &ranges, &[]),
            };
        }
        Some(Self {
            ranges,
            terms: vec![0.0; nodes.len()],
            is_narrowed: vec![false; nodes.len()],
            queue: VecDeque::new(),
            is_queued: vec![false; allowed.len()],
            allowed,
            work: 0,
        })
    }

    /// Narrows `bounds`, of which those of `changed` are news. False if no point is left.
    pub fn narrow(
        &mut self,
        problem: &Problem,
        bounds: &mut [Interval],
        changed: impl IntoIterator<Item = usize>,
    ) -> bool {
        let Some(analysis) = problem.analysis() else { return true };
        let Some(formulas) = analysis.dependencies() else { return true };
        for variable in changed {
            self.enqueue(formulas, variable);
        }
        let mut visits = MOST_ROUNDS * self.allowed.len();
        let mut is_possible = true;
        while let Some(output) = self.queue.pop_front() {
            if is_possible && visits > 0 {
                visits -= 1;
                is_possible = self.revise(problem, analysis, formulas, output as usize, bounds);
            }
            self.is_queued[output as usize] = false;
        }
        is_possible
    }

    fn enqueue(&mut self, formulas: &Dependencies, variable: usize) {
        for &output in &formulas.outputs_of[variable] {
            if self.allowed[output as usize] != Interval::ALL
                && !std::mem::replace(&mut self.is_queued[output as usize], true)
            {
                self.queue.push_back(output);
            }
        }
    }

    fn revise(
        &mut self,
        problem: &Problem,
        analysis: &Analysis,
        formulas: &Dependencies,
        output: usize,
        bounds: &mut [Interval],
    ) -> bool {
        let nodes = &formulas.nodes[output];
        self.work += nodes.len();
        for &id in nodes {
            self.ranges[id as usize] =
                range_of(analysis.graph.nodes[id as usize], &self.ranges, bounds);
            self.is_narrowed[id as usize] = false;
        }
        let root = analysis.outputs[output];
        let left = self.ranges[root as usize].within(self.allowed[output]);
        let exceeds = |term: f64| left.lower - left.upper > ROUNDING * (1.0 + term);
        if exceeds(left.upper.abs()) && exceeds(self.largest_term(analysis, nodes, root)) {
            return false;
        }
        self.cut(formulas, root, self.allowed[output]);
        for &id in nodes.iter().rev() {
            if !self.is_narrowed[id as usize] {
                continue;
            }
            let result = self.ranges[id as usize];
            match analysis.graph.nodes[id as usize] {
                Node::Unary(function, x) => {
                    let range =
                        Interval::operand_of_unary(function, result, self.ranges[x as usize]);
                    self.cut(formulas, x, range);
                }
                Node::Binary(function, x, y) => {
                    let operands = [self.ranges[x as usize], self.ranges[y as usize]];
                    let ranges = Interval::operands_of_binary(function, result, operands, x == y);
                    self.cut(formulas, x, ranges[0]);
                    self.cut(formulas, y, ranges[1]);
                }
                Node::Variable(index) => {
                    let variable = index as usize;
                    let narrowed = match problem.space().grid(variable) {
                        Some(grid) => on_grid(grid, result),
                        None if is_much_narrower(result, bounds[variable]) => result,
                        None => continue,
                    };
                    if narrowed.lower > narrowed.upper {
                        return false;
                    } else if narrowed != bounds[variable] {
                        bounds[variable] = narrowed;
                        self.enqueue(formulas, variable);
                    }
                }
                _ => {}
            }
        }
        true
    }

    /// The largest of a formula's terms that are fixed, in the units of its root.
    fn largest_term(&mut self, analysis: &Analysis, nodes: &[Id], root: Id) -> f64 {
        let mut largest: f64 = 0.0;
        for &id in nodes {
            let term = |id: Id| self.terms[id as usize];
            let size = |id: Id| self.ranges[id as usize].magnitude();
            let of_operands = match analysis.graph.nodes[id as usize] {
                Node::Binary(Binary::Mul, x, y) => {
                    (term(x) * size(y).upper).max(term(y) * size(x).upper)
                }
                Node::Binary(Binary::Div, x, y) => {
                    term(x).max(term(y) * size(id).upper) / size(y).lower
                }
                Node::Binary(_, x, y) | Node::Select(_, x, y) => term(x).max(term(y)),
                Node::Unary(_, x) => term(x),
                _ => 0.0,
            };
            let own = if self.ranges[id as usize].width() == 0.0 { size(id).upper } else { 0.0 };
            largest = largest.max(own);
            self.terms[id as usize] = own.max(of_operands);
        }
        // A factor without a bound says nothing of the units.
        self.terms[root as usize].min(largest)
    }

    /// What lies wholly outside a node's range, which only rounding can cause, leaves its nearer end.
    #[inline]
    fn cut(&mut self, formulas: &Dependencies, id: Id, allowed: Interval) {
        let range = &mut self.ranges[id as usize];
        if formulas.varies[id as usize]
            && (allowed.lower > range.lower || allowed.upper < range.upper)
        {
            *range = Interval {
                lower: range.nearest(allowed.lower),
                upper: range.nearest(allowed.upper),
            };
            self.is_narrowed[id as usize] =
                range.lower < f64::INFINITY && range.upper > f64::NEG_INFINITY;
        }
    }
}

#[inline]
pub(super) fn range_of(node: Node, ranges: &[Interval], bounds: &[Interval]) -> Interval {
    let range = |id: Id| ranges[id as usize];
    match node {
        Node::Constant(bits) => Interval::point(f64::from_bits(bits)),
        Node::Variable(index) => bounds[index as usize],
        Node::Unary(function, x) => Interval::of_unary(function, range(x)),
        Node::Binary(function, x, y) => Interval::of_binary(function, range(x), range(y), x == y),
        Node::Select(condition, then, otherwise) => {
            Interval::of_select(range(condition), range(then), range(otherwise))
        }
        _ => Interval::ALL,
    }
}

fn is_much_narrower(new: Interval, old: Interval) -> bool {
    let moves = |new: f64, old_end: f64| {
        new.abs() < 1e15
            && (new - old_end).abs() > LEAST_NARROWING * old.width().min(1.0 + new.abs())
    };
    new.lower <= new.upper && (moves(new.lower, old.lower) || moves(new.upper, old.upper))
}

/// The least and the greatest of a grid's values in a range; reversed if there are none.
fn on_grid(grid: &Grid, range: Interval) -> Interval {
    let lower = grid.position(range.lower);
    let upper = grid.position(range.upper);
    Interval { lower: grid.snap((lower - 1e-6).ceil()), upper: grid.snap((upper + 1e-6).floor()) }
}
