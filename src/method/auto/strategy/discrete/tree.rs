//! Branch and bound over a box. A node's bound comes from a local search of its relaxation, so on a
//! problem that is not convex a finished tree may have missed the best.

use epsade_evaluation::grid::Grid;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use crate::method::auto::search::NonlinearProgram;
use crate::method::auto::search::Tools;
use crate::method::auto::search::interior::{Interior, InteriorEnding, InteriorTask};
use crate::method::auto::tuning::branching::*;
use crate::method::uniform;
use crate::problem::analysis::{Interval, Propagator};
use crate::sorting::sort_by;

/// Bénichou's pseudocosts: what each unit of moving a variable down, and up, has cost: a sum and a count.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Pseudocosts {
    of_variables: Vec<[[f64; 2]; 2]>,
    of_all: [f64; 2],
}

impl Pseudocosts {
    pub fn new(variables: usize) -> Self {
        Self { of_variables: vec![[[0.0; 2]; 2]; variables], of_all: [FIRST_PSEUDOCOST, 1.0] }
    }

    fn learn(&mut self, Branch { variable, is_up, distance }: Branch, rise: f64) {
        for [sum, count] in [&mut self.of_variables[variable][usize::from(is_up)], &mut self.of_all]
        {
            *sum += rise.max(0.0) / distance.max(LEAST_DISTANCE);
            *count += 1.0;
        }
    }

    fn typical(&self) -> f64 {
        self.of_all[0] / self.of_all[1]
    }

    fn score(&self, variable: usize, fraction: f64) -> f64 {
        let [down, up] = self.of_variables[variable]
            .map(|[sum, count]| (sum + PRIOR_WEIGHT * self.typical()) / (count + PRIOR_WEIGHT));
        down * fraction * up * (1.0 - fraction)
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Branch {
    variable: usize,
    is_up: bool,
    distance: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct TreeNode {
    /// From the root's box.
    changes: Vec<(usize, Interval)>,
    /// The parent's objective, and what its accuracy allows.
    objective: Option<f64>,
    gap: f64,
    branch: Option<Branch>,
}

impl TreeNode {
    fn bound(&self) -> f64 {
        self.objective.map_or(f64::NEG_INFINITY, |objective| objective - self.gap)
    }
}

/// Rounds many variables at each node, to reach a feasible point soon.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Dive {
    /// Of the fractional variables.
    pub share: f64,
    /// A fraction above this is rounded up.
    pub threshold: f64,
    pub noise: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Tree {
    root: Vec<Interval>,
    open: Vec<TreeNode>,
    /// The node that is being solved, with its narrowed box.
    node: TreeNode,
    bounds: Vec<Interval>,
    /// Whether the last open node is a child of that one.
    is_descending: bool,
    /// Where the next search starts.
    x: Vec<f64>,
    dive: Option<Dive>,
    pub nodes: u32,
    pub dead_ends: u32,
    /// Nodes whose search failed, and which were dropped.
    pub failures: u32,
}

pub fn narrow(
    tools: &mut Tools,
    bounds: &mut [Interval],
    changed: impl IntoIterator<Item = usize>,
    cutoff: f64,
) -> bool {
    let program = tools.program;
    let kept = &mut tools.scratch.propagator;
    if kept.is_none() {
        *kept = Propagator::new(&program.problem, program.given_tolerance());
    }
    let Some(propagator) = kept else { return true };
    propagator.allowed[0].upper = cutoff;
    let is_possible = propagator.narrow(&program.problem, bounds, changed);
    tools.work += 8 * std::mem::take(&mut propagator.work) + bounds.len();
    is_possible
}

/// The part of a variable's range up to the value with this index, or above it.
pub fn side(grid: &Grid, range: Interval, index: f64, is_up: bool) -> Interval {
    if is_up {
        Interval { lower: grid.snap(index + 1.0), ..range }
    } else {
        Interval { upper: grid.snap(index), ..range }
    }
}

impl Tree {
    pub fn new(root: Vec<Interval>, start: Vec<f64>, dive: Option<Dive>) -> Self {
        Self {
            bounds: root.clone(),
            root,
            open: vec![TreeNode::default()],
            node: TreeNode::default(),
            is_descending: false,
            x: start,
            dive,
            nodes: 0,
            dead_ends: 0,
            failures: 0,
        }
    }

    /// The search of the next node that could beat `cutoff`. None once there is none.
    pub fn next_search(
        &mut self,
        tools: &mut Tools,
        costs: &mut Pseudocosts,
        cutoff: f64,
    ) -> Option<Interior> {
        let program = tools.program;
        loop {
            let is_child = std::mem::take(&mut self.is_descending);
            if !is_child {
                self.open.retain(|node| node.bound() < cutoff);
                tools.work += 4 * self.open.len();
                let by_bound =
                    cutoff.is_finite() && self.dive.is_none() && self.open.len() < MOST_OPEN_NODES;
                let last = self.open.len().checked_sub(1)?;
                let least = (0..=last)
                    .rev()
                    .min_by(|&a, &b| self.open[a].bound().total_cmp(&self.open[b].bound()));
                self.open[least.filter(|_| by_bound).unwrap_or(last)..].rotate_left(1);
                self.bounds.clone_from(&self.root);
            }
            let known = if is_child { self.node.changes.len() } else { 0 };
            self.node = self.open.pop()?;
            let news = &self.node.changes[known..];
            for &(variable, range) in news {
                self.bounds[variable] = self.bounds[variable].within(range);
            }
            let is_root = self.node.changes.is_empty();
            let changed =
                news.iter().map(|change| change.0).chain((0..self.root.len()).filter(|_| is_root));
            if self.bounds.iter().all(|bound| bound.width() >= 0.0)
                && narrow(tools, &mut self.bounds, changed, cutoff)
            {
                if is_root {
                    self.root.clone_from(&self.bounds);
                }
                self.nodes += 1;
                return Some(Interior::new(
                    program,
                    InteriorTask { first_mu: NODE_MU, cutoff },
                    &self.x,
                    self.bounds.clone(),
                ));
            }
            self.close(costs, cutoff);
        }
    }

    fn close(&mut self, costs: &mut Pseudocosts, cutoff: f64) {
        self.dead_ends += 1;
        if let (Some(branch), Some(objective)) = (self.node.branch, self.node.objective) {
            costs.learn(branch, (cutoff - objective).min(DEAD_END_COST * costs.typical()));
        }
    }

    pub fn absorb(
        &mut self,
        tools: &mut Tools,
        rng: &mut Xoshiro256PlusPlus,
        costs: &mut Pseudocosts,
        search: &Interior,
        cutoff: f64,
    ) {
        let [objective, gap] = search.objective();
        if search.ending != InteriorEnding::Solved {
            self.failures += u32::from(search.ending == InteriorEnding::Failed);
            return self.close(costs, cutoff);
        } else if let (Some(branch), Some(before)) = (self.node.branch, self.node.objective) {
            costs.learn(branch, objective - before);
        }
        if !search.is_relaxed() || objective - gap >= cutoff {
            return;
        }
        self.x.clear();
        self.x.extend(search.position(tools.program));
        let child = TreeNode {
            changes: self.node.changes.clone(),
            objective: Some(objective),
            gap,
            branch: None,
        };
        let mut fractions = self.fractions(tools.program);
        let is_whole = |fraction: f64| fraction.min(1.0 - fraction) < INTEGRALITY;
        let all_whole = fractions.iter().all(|each| is_whole(each.fraction));
        fractions.retain(|each| all_whole || !is_whole(each.fraction));
        for each in &mut fractions {
            let doubt = each.fraction.min(1.0 - each.fraction);
            each.priority = match self.dive {
                _ if all_whole => doubt,
                Some(dive) => {
                    let certainty = if each.fraction > dive.threshold {
                        each.fraction
                    } else {
                        2.0 * dive.threshold * (1.0 - each.fraction)
                    };
                    certainty + uniform(rng, [0.0, dive.noise])
                }
                None => costs.score(each.variable, each.fraction) * uniform(rng, SCORE_NOISE),
            };
        }
        sort_by(&mut fractions, |a, b| b.priority.total_cmp(&a.priority));
        let Some(&first) = fractions.first() else { return };
        let threshold = self.dive.map_or_else(|| uniform(rng, THRESHOLDS), |dive| dive.threshold);
        for is_up in [first.fraction <= threshold, first.fraction > threshold] {
            let mut node = TreeNode { gap: if all_whole { 0.0 } else { gap }, ..child.clone() };
            node.changes.push((first.variable, self.side(tools.program, first, is_up)));
            let distance = if is_up { 1.0 - first.fraction } else { first.fraction };
            node.branch = Some(Branch { variable: first.variable, is_up, distance });
            self.open.push(node);
        }
        self.is_descending = true;
        if all_whole {
            self.push_leaf(tools.program, child, &fractions);
        } else if let Some(dive) = self.dive {
            let count = (dive.share * fractions.len() as f64) as usize;
            self.push_rounded(tools, child, &fractions[..count], threshold, cutoff);
        }
    }

    /// Of each discrete variable that is not fixed.
    fn fractions(&self, program: &NonlinearProgram) -> Vec<Fraction> {
        let free = program
            .problem
            .space()
            .grids
            .iter()
            .filter(|(variable, _)| self.bounds[*variable].width() > 0.0);
        free.map(|&(variable, ref grid)| {
            let position = grid.position(self.x[variable]);
            let [lowest, highest] = [self.bounds[variable].lower, self.bounds[variable].upper]
                .map(|end| grid.nearest(end));
            let index = position.floor().min(highest - 1.0).max(lowest);
            Fraction {
                variable,
                index,
                fraction: (position - index).clamp(0.0, 1.0),
                priority: 0.0,
            }
        })
        .collect()
    }

    fn side(&self, program: &NonlinearProgram, of: Fraction, is_up: bool) -> Interval {
        let range = self.bounds[of.variable];
        program
            .problem
            .space()
            .grid(of.variable)
            .map_or(range, |grid| side(grid, range, of.index, is_up))
    }

    fn push_leaf(
        &mut self,
        program: &NonlinearProgram,
        mut leaf: TreeNode,
        fractions: &[Fraction],
    ) {
        for &each in fractions {
            let is_up = each.fraction > 0.5;
            let range = self.side(program, each, is_up);
            leaf.changes.push((
                each.variable,
                Interval::point(if is_up { range.lower } else { range.upper }),
            ));
        }
        self.open.push(leaf);
    }

    /// Rounds one variable after another, the other way where the constraints forbid the first.
    fn push_rounded(
        &mut self,
        tools: &mut Tools,
        mut node: TreeNode,
        fractions: &[Fraction],
        threshold: f64,
        cutoff: f64,
    ) {
        let mut bounds = self.bounds.clone();
        let mut trial = Vec::new();
        for &each in fractions {
            let is_up = each.fraction > threshold;
            let Some(range) = [is_up, !is_up]
                .into_iter()
                .map(|is_up| self.side(tools.program, each, is_up))
                .find(|&range| {
                    trial.clone_from(&bounds);
                    trial[each.variable] = bounds[each.variable].within(range);
                    trial[each.variable].width() >= 0.0
                        && narrow(tools, &mut trial, [each.variable], cutoff)
                })
            else {
                break;
            };
            std::mem::swap(&mut bounds, &mut trial);
            node.changes.push((each.variable, range));
        }
        if node.changes.len() > self.node.changes.len() + 1 {
            self.open.push(node);
        }
    }
}

/// Where a relaxation leaves a discrete variable: this far from the value with an index to the next.
#[derive(Clone, Copy)]
struct Fraction {
    variable: usize,
    index: f64,
    fraction: f64,
    priority: f64,
}
