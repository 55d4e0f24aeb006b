//! Branch and bound over the assignments of formulas. A tree over the whole box shares its effort with
//! short ones: dives, and trees around the best assignment.

use serde::{Deserialize, Serialize};

use super::implicit_enumeration::ImplicitEnumeration;
use super::neighbourhood::{self, KINDS};
use super::tree::{Dive, Pseudocosts, Tree};
use crate::method::Context;
use crate::method::auto::chance::{chance, index_below, one_of};
use crate::method::auto::decisions::log;
use crate::method::auto::evidence::Evidence;
use crate::method::auto::incumbent;
use crate::method::auto::search::interior::Interior;
use crate::method::auto::search::{NonlinearProgram, Tools};
use crate::method::auto::starts;
use crate::method::auto::structure::Structure;
use crate::method::auto::tuning::branching::*;
use crate::method::auto::tuning::comparison::CUTOFF_GAP;

#[derive(Clone, Serialize, Deserialize)]
pub struct Branching {
    whole: Option<Tree>,
    /// It follows the first whole tree, unless that is a proof.
    enumeration: Option<ImplicitEnumeration>,
    is_enumerating: bool,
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

/// The objective that a node must be able to beat.
fn cutoff(context: &Context) -> f64 {
    let best = incumbent::rank(context.record);
    if best.violation == 0.0 {
        best.objective - CUTOFF_GAP * best.objective.abs()
    } else {
        f64::INFINITY
    }
}

impl Branching {
    pub fn new(program: &NonlinearProgram) -> Self {
        let variables = program.bounds.len();
        let may_enumerate = !program.is_linear && variables <= enumeration::MOST_VARIABLES;
        Self {
            enumeration: may_enumerate.then(|| ImplicitEnumeration::new(program.implied_bounds())),
            is_enumerating: false,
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
        let setup = context.setup;
        let cutoff = cutoff(context);
        for _ in 0..MOST_EMPTY_TREES {
            self.enumeration.take_if(|enumeration| enumeration.is_over());
            self.is_enumerating = self.enumeration.is_some() && evidence.trees > 0;
            if let Some(enumeration) = self.enumeration.as_mut().filter(|_| self.is_enumerating) {
                let mut best = incumbent::point(context.record).genes;
                setup.problem.space().snap(&mut best);
                match enumeration.next_search(tools, &best, cutoff) {
                    None => continue,
                    search => return search,
                }
            }
            self.is_short_under_way = self.short_balance >= 0.0;
            let search = if self.is_short_under_way {
                self.short_balance -= 1.0;
                self.next_of_short(context, tools, cutoff)
            } else {
                self.short_balance += SHORT_NODES;
                let mut tree = self.whole.take().unwrap_or_else(|| self.new_tree(context, None));
                let search = tree.next_search(tools, &mut self.costs, cutoff);
                if search.is_some() {
                    self.whole = Some(tree);
                } else if tree.failures
                    <= tree.nodes
                        / if Structure::of(setup).program.is_linear {
                            u32::MAX
                        } else {
                            NODES_PER_FAILURE
                        }
                {
                    log(context, || {
                        format!("a tree over the whole box ends after {} nodes", tree.nodes)
                    });
                    evidence.count_tree(tree.nodes.max(LEAST_NODES));
                }
                search
            };
            if search.is_some() {
                return search;
            }
        }
        None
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
            let factor = if is_over {
                SHRINKING
            } else if tree.nodes < TINY_TREE_NODES {
                GROWTH_IF_TINY
            } else {
                GROWTH
            };
            self.shares[kind] = (factor * self.shares[kind]).clamp(FREE_SHARES[0], FREE_SHARES[1]);
        }
        search
    }

    fn new_short(&mut self, context: &mut Context, cutoff: f64) -> (Tree, Option<usize>) {
        let setup = context.setup;
        if cutoff.is_infinite() || chance(context.rng, DIVE_CHANCE) {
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
        let start =
            if chance(context.rng, FROM_BEST_CHANCE) { best } else { self.random_start(context) };
        (Tree::new(bounds, start, None), Some(kind))
    }

    pub fn observe(&mut self, context: &mut Context, tools: &mut Tools, search: &Interior) {
        let cutoff = cutoff(context);
        let tree = if self.is_short_under_way {
            self.short.as_mut().map(|short| &mut short.0)
        } else {
            self.whole.as_mut()
        };
        if let Some(tree) = tree.filter(|_| !self.is_enumerating) {
            tree.absorb(tools, context.rng, &mut self.costs, search, cutoff);
        }
    }
}
