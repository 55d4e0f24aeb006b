//! What follows from the end of a search.

use super::incumbent;
use super::rank::Rank;
use super::schedule::Schedule;
use super::search::interior::Ending;
use super::search::{Outcome, Search};
use super::searches::{Role, Running};
use crate::method::Context;

const SEARCH_RATES: [f64; 2] = [0.04, 2.0];
const REPAIR_RATES: [f64; 2] = [0.01, 0.4];

impl Schedule {
    /// Returns whether a search has ended that observers should see.
    pub(super) fn finish_searches(&mut self, context: &mut Context) -> bool {
        let mut is_seen = false;
        while let Some(running) = self.running.take_finished() {
            is_seen |= !matches!(running.role, Role::Repair(_));
            self.finish(context, running);
        }
        is_seen
    }

    fn finish(
        &mut self,
        context: &mut Context,
        Running { role, search, best_before, .. }: Running,
    ) {
        let setup = context.setup;
        let outcome = search.outcome(setup);
        let score = outcome.point.score(setup);
        let found = Rank::from(score);
        incumbent::offer(context, &outcome, role == Role::Project);
        let best = incumbent::rank(context.record);
        let scale = self.objective_scale;
        if matches!(&search, Search::Interior(search) if search.ending == Ending::TooDense) {
            self.can_search = false;
            let words = "the local search was left out, since too many variables meet in too many constraints";
            context.record.auto.omissions.push(words.into());
        }
        let has_converged_at_the_best = outcome.is_converged
            && outcome.is_feasible(setup)
            && !best.clearly_beats(found.lowered(outcome.accuracy), scale);
        if has_converged_at_the_best {
            self.accuracy = outcome.accuracy;
        }
        let is_from_population = matches!(role, Role::Refine | Role::CheckBasin(_));
        if is_from_population
            && outcome.band_gain.is_some()
            && found.beats(self.epoch.best_on_equalities)
        {
            self.epoch.best_on_equalities = found;
        }
        if role == Role::Survey {
            self.survey.absorb(setup, &outcome, matches!(search, Search::Interior(_)));
        }
        self.follow_best(context);
        context.record.auto.is_local_optimum |= has_converged_at_the_best;
        match (role, search) {
            (Role::Survey, _) => return,
            (Role::Polish, _) => return self.finish_polish(context, best_before),
            (Role::Project, _) => {
                return self.projected_from = Some(context.record.tally.best.score().into());
            }
            (Role::Repair(slot), _) => return self.finish_repair(context, slot, &outcome),
            (Role::CheckBasin(start), _) => {
                return self.is_spent = self.epoch.absorb_basin_check(start, found, &outcome);
            }
            (Role::Explore, _) => self.evidence.count_search(setup, &outcome, scale),
            (Role::Refine, _)
                if !self.epoch.best.clearly_beats(found.lowered(outcome.slack()), scale) =>
            {
                self.epoch.is_confirmed = outcome.is_converged && found.is_feasible();
                if found.beats(self.epoch.best) {
                    self.epoch.best = found;
                }
            }
            (Role::Node, Search::Interior(search)) => {
                self.with_tools(context, |schedule, context, tools| {
                    if let Some(branching) = &mut schedule.branching {
                        branching.absorb(context, tools, &search);
                    }
                });
            }
            (Role::MeasureMoves, Search::Batch(points)) => {
                if let Some(moves) = &mut self.moves {
                    moves.absorb_measurement(setup, &points);
                }
            }
            _ => {}
        }
        let pays = best.clearly_beats(best_before.lowered(self.accuracy), 100.0 * scale);
        let fall = if role == Role::Node { 0.997 } else { 0.9 };
        self.search_allowance.adapt(if pays { 2.0 } else { fall }, SEARCH_RATES);
    }

    fn finish_polish(&mut self, context: &Context, best_before: Rank) {
        self.polish.absorb(context, best_before);
        self.survey.is_abandoned |=
            !self.survey.accounts_for(context.setup, &incumbent::point(context.record));
    }

    fn finish_repair(&mut self, context: &mut Context, slot: usize, outcome: &Outcome) {
        let score = outcome.point.score(context.setup);
        let wins = score.beats_within(context.members.score(slot), self.epoch.eade.epsilon);
        if wins {
            context.members.set(slot, &outcome.point.genes, score);
        }
        self.repair_allowance.adapt(if wins { 1.3 } else { 0.9 }, REPAIR_RATES);
    }
}
