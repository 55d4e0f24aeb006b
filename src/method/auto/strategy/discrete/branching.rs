//! Branch and bound over the assignments of formulas. A tree over the whole box shares its effort with
//! short ones: dives, and trees around the best assignment.

use serde::{Deserialize, Serialize};

use super::neighbourhood::{self, KINDS};
use super::tree::{Dive, Pseudocosts, Tree};
use crate::method::Context;
use crate::method::auto::chance::{index_below, one_of};
use crate::method::auto::decisions::log;
use crate::method::auto::evidence::Evidence;
use crate::method::auto::incumbent;
use crate::method::auto::search::interior::{Interior, InteriorEnding};
use crate::method::auto::search::{NonlinearProgram, Tools};
use crate::method::auto::starts;
use crate::method::auto::structure::Structure;
use crate::method::auto::tuning::branching::*;
use crate::method::auto::tuning::comparison::MOST_DOUBT;

#[derive(Clone, Serialize, Deserialize)]
pub struct Branching {
    whole: Option<Tree>,
    /// Whether that tree has come upon an assignment as good as the best.
    has_met_the_best: bool,
    /// With the kind of its neighbourhood, unless it is a dive.
    short: Option<(Tree, Option<usize>)>,
    /// How many more nodes the short trees may take than they have.
    short_balance: f64,
    is_short_under_way: bool,
    costs: Pseudocosts,
    /// For each kind of neighbourhood, the share of the variables that it frees.
    shares: [f64; KINDS],
    starts: u32,
}

impl Branching {
    pub fn new(program: &NonlinearProgram) -> Self {
        let variables = program.bounds.len();
        Self {
            has_met_the_best: false,
            whole: None,
            short: None,
            short_balance: 0.0,
            is_short_under_way: false,
            costs: Pseudocosts::new(variables),
            shares: [FIRST_FREE_SHARE; KINDS],
            starts: 0,
        }
    }

    pub fn next_search(
        &mut self,
        context: &mut Context,
        tools: &mut Tools,
        evidence: &mut Evidence,
    ) -> Option<Interior> {
        for _ in 0..MOST_EMPTY_TREES {
            self.is_short_under_way = self.short_balance >= 0.0;
            let cutoff = self.cutoff(context);
            let search = if self.is_short_under_way {
                self.short_balance -= 1.0;
                self.next_of_short(context, tools, cutoff)
            } else {
                self.short_balance += SHORT_NODES;
                let mut tree = self.whole.take().unwrap_or_else(|| self.new_tree(context, None));
                let search = tree.next_search(tools, &mut self.costs, cutoff);
                match search {
                    Some(_) => self.whole = Some(tree),
                    None => self.count(context, &tree, evidence),
                }
                search
            };
            if search.is_some() {
                return search;
            }
        }
        None
    }

    /// A relaxation that is not convex may cut off anything. Such a tree shows its worth by finding the
    /// best point again, so until then it keeps the nodes that only equal that.
    fn cutoff(&self, context: &Context) -> f64 {
        let cutoff = incumbent::cutoff(context.record);
        let is_trusted = self.is_short_under_way
            || self.has_met_the_best
            || Structure::of(context.setup).program.has_convex_relaxations();
        let margin = MOST_DOUBT * incumbent::rank(context.record).objective.abs();
        if is_trusted { cutoff } else { cutoff + margin.max(f64::MIN_POSITIVE) }
    }

    fn count(&mut self, context: &Context, tree: &Tree, evidence: &mut Evidence) {
        log(context, || format!("a tree over the whole box ends after {} nodes", tree.nodes));
        let is_convex = Structure::of(context.setup).program.has_convex_relaxations();
        let has_met_the_best = std::mem::take(&mut self.has_met_the_best);
        if is_convex && tree.failures == 0 {
            evidence.proving_trees += 1;
        }
        match tree.failures <= tree.nodes / NODES_PER_FAILURE && (is_convex || has_met_the_best) {
            true => evidence.count_tree(tree.nodes.max(LEAST_NODES)),
            false => evidence.missing_trees += 1,
        }
    }

    fn new_tree(&mut self, context: &mut Context, dive: Option<Dive>) -> Tree {
        let program = &Structure::of(context.setup).program;
        Tree::new(program.implied_bounds().to_vec(), self.random_start(context), dive)
    }

    fn random_start(&mut self, context: &mut Context) -> Vec<f64> {
        self.starts += 1;
        let mut x = starts::anywhere(context, self.starts - 1).genes;
        context.setup.problem.space().snap(&mut x);
        x
    }

    fn next_of_short(
        &mut self,
        context: &mut Context,
        tools: &mut Tools,
        cutoff: f64,
    ) -> Option<Interior> {
        let (mut tree, kind) = self.short.take().unwrap_or_else(|| self.new_short(context, cutoff));
        let is_over =
            tree.dead_ends > if kind.is_some() { NEIGHBOURHOOD_DEAD_ENDS } else { DIVE_DEAD_ENDS };
        let search = if is_over { None } else { tree.next_search(tools, &mut self.costs, cutoff) };
        if search.is_some() {
            self.short = Some((tree, kind));
        } else if let Some(kind) = kind {
            let factor = if is_over { SHRINKING } else { GROWTH };
            self.shares[kind] = (factor * self.shares[kind]).clamp(FREE_SHARES[0], FREE_SHARES[1]);
        }
        search
    }

    fn new_short(&mut self, context: &mut Context, cutoff: f64) -> (Tree, Option<usize>) {
        let setup = context.setup;
        if cutoff.is_infinite() {
            let dive = Dive {
                share: one_of(context.rng, &DIVE_SHARES),
                threshold: one_of(context.rng, &DIVE_THRESHOLDS),
                noise: one_of(context.rng, &DIVE_NOISES),
            };
            return (self.new_tree(context, Some(dive)), None);
        }
        let mut best = incumbent::point(context.record).genes;
        setup.problem.space().snap(&mut best);
        let kind = index_below(context.rng, KINDS);
        let bounds = neighbourhood::around(
            &Structure::of(setup).program,
            context.rng,
            &best,
            kind,
            self.shares[kind],
        );
        (Tree::new(bounds, best, None), Some(kind))
    }

    pub fn observe(&mut self, context: &mut Context, tools: &mut Tools, search: &Interior) {
        let is_leaf = search.ending == InteriorEnding::Solved && !search.is_relaxed();
        let [objective, gap] = search.objective();
        self.has_met_the_best |=
            is_leaf && !self.is_short_under_way && objective - gap <= self.cutoff(context);
        let cutoff = self.cutoff(context);
        let tree = if self.is_short_under_way {
            self.short.as_mut().map(|short| &mut short.0)
        } else {
            self.whole.as_mut()
        };
        if let Some(tree) = tree {
            // A leaf that beats the best point has not become it, as where it misses its constraints by rounding.
            tree.failures +=
                u32::from(is_leaf && objective + gap < incumbent::cutoff(context.record));
            tree.absorb(tools, context.rng, &mut self.costs, search, cutoff);
        }
    }
}
