//! One generation of a pack. Order is kept for free: each run has one parent in flight.

use epsade_kernels::lanes::{Lanes, MAX_WIDTH, Mask, Real, Word, set_lanes};
use epsade_kernels::offspring::recipe;
use epsade_kernels::population::{Population, lane_of, set_lane};
use epsade_kernels::score::Score;

use super::{Lane, MOST_SQUADS, Pack, Squad};
use crate::engine::breeder::{Breeder, Frame};
use crate::engine::contest::{Ledger, Survey, at, offer_children};
use crate::engine::kernels::{Kernels, PerLane, load};
use crate::error::Result;
use crate::method::{Feedback, Rules};

/// One squad's state within a generation.
#[derive(Clone, Copy)]
struct Flight<L: Lanes> {
    ledger: Ledger<L::Real>,
    best: Score<L::Real>,
    /// The evaluations left when the generation began; none in an idle lane.
    budget: L::Real,
    /// The lane whose donors all share, if they do.
    leader: Option<usize>,
    slots: usize,
}

impl Squad {
    #[inline(always)]
    fn take_off<L: Lanes>(&mut self, lanes: L, continuous: bool) -> Flight<L> {
        let [mut budget, mut violation, mut objective] = [[0.0; MAX_WIDTH]; 3];
        let (mut live, mut slots, mut first, mut are_alike) = (0u32, 0, None, true);
        for (position, lane) in self.lanes.iter().enumerate().take(L::WIDTH) {
            let Some(Lane { job, run, breeding, .. }) = lane else { continue };
            budget[position] = run.tally.remaining(&job.setup) as i64 as f64;
            Score { violation: violation[position], objective: objective[position] } =
                run.tally.best.score();
            let draws = (breeding.size, breeding.donor_rule);
            are_alike &= *first.get_or_insert(draws) == draws;
            (live, slots) = (live | 1 << position, slots.max(breeding.size));
        }
        // Lanes whose first slots have equal streams were seeded alike and have kept in step.
        let leader = live.trailing_zeros() as usize;
        for cell in &self.population.streams.cells::<L>()[..4] {
            let state = lanes.load(cell);
            are_alike &= state.to_word().equals(lanes.word(at(&state, leader).to_bits())).bits()
                & live
                == live;
        }
        if !are_alike {
            self.population.update_mirror(lanes);
        } else if !continuous {
            self.population.copy_columns_to_mirror();
        }
        let best = Score { violation: load(lanes, &violation), objective: load(lanes, &objective) };
        Flight {
            ledger: Ledger::new(lanes.real(0.0)),
            best,
            budget: load(lanes, &budget),
            leader: are_alike.then_some(leader),
            slots,
        }
    }
}

impl<L: Lanes> Flight<L> {
    /// How many children each lane's parent in `slot` may have.
    #[inline(always)]
    fn allowance<R: Rules>(&self, breeder: &Breeder<L, R>, slot: usize) -> L::Real {
        let are_members = breeder.are_members(breeder.lanes.word(slot as u64));
        L::Real::select(are_members, self.budget - self.ledger.evaluations, breeder.lanes.real(0.0))
    }

    #[inline(always)]
    fn build<R: Rules>(
        &self,
        breeder: &Breeder<L, R>,
        population: &Population,
        slot: usize,
        continuous: bool,
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        let (recipe_cells, child_cells) = (breeder.recipe_cells(), breeder.layout.child());
        for index in 0..breeder.children() {
            let (cells, child) = (
                &recipes[index * recipe_cells..][..recipe_cells],
                &mut children[index * child_cells..][..child_cells],
            );
            if let Some(leader) = self.leader {
                let columns = if continuous { &population.genes } else { &population.mirror };
                breeder.build_from_columns(
                    columns,
                    leader,
                    breeder.genes(population, slot),
                    cells,
                    child,
                );
            } else {
                breeder.build_from_rows(population, slot, cells, child);
            }
        }
    }

    #[inline(always)]
    fn settle<R: Rules>(
        &mut self,
        breeder: &Breeder<L, R>,
        (runs, population): (&mut [Option<Lane>], &mut Population),
        slot: usize,
        continuous: bool,
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        let lanes = breeder.lanes;
        let verdict = breeder.judge(
            breeder.scores(population, slot),
            self.best,
            self.allowance(breeder, slot),
            recipes,
            children,
        );
        for position in set_lanes(verdict.improves.bits()) {
            let Some(Lane { job, run, .. }) = &mut runs[position] else { continue };
            let mut counts = run.tally.counts;
            counts.evaluations += at(&self.ledger.evaluations, position) as i64 as u64;
            counts.objective_evaluations += at(&self.ledger.objectives, position) as i64 as u64;
            let brood = [at(&verdict.born, position), at(&verdict.limit, position)];
            offer_children(
                &job.setup,
                &mut run.tally,
                &breeder.layout,
                bytemuck::cast_slice(children),
                position,
                brood,
                counts,
            );
            let Score { violation, objective } = run.tally.best.score();
            let best = Score { violation: lanes.real(violation), objective: lanes.real(objective) };
            self.best = Score::select(lanes.mask(1 << position), best, self.best);
        }
        self.ledger.add(&verdict, !lanes.mask(0));
        if !verdict.replaces.any() {
            return;
        }
        breeder.commit(
            population,
            slot,
            children,
            &verdict,
            verdict.replaces,
            continuous && self.leader.is_none(),
        );
        if R::ADAPTS {
            let (won, second) = (
                self.ledger.add_winners(verdict.replaces, verdict.choice),
                &recipes[breeder.recipe_cells()..],
            );
            for (sum, cell) in self.ledger.successes.iter_mut().zip([recipe::SCALE, recipe::NOTES])
            {
                *sum = L::Real::select(won, *sum + lanes.load(&second[cell]), *sum);
            }
        }
    }

    #[inline(always)]
    fn land<R: Rules>(
        &self,
        breeder: &Breeder<L, R>,
        runs: &mut [Option<Lane>],
        population: &Population,
    ) {
        let mut survey = Survey::new(breeder.lanes.real(0.0));
        for slot in 0..if R::ADAPTS { self.slots } else { 0 } {
            survey.add(
                breeder.scores(population, slot),
                breeder.are_members(breeder.lanes.word(slot as u64)),
            );
        }
        for (position, lane) in runs.iter_mut().enumerate().take(L::WIDTH) {
            let Some(Lane { run, feedback, .. }) = lane else { continue };
            let successes =
                [at(&self.ledger.successes[0], position), at(&self.ledger.successes[1], position)];
            *feedback =
                Feedback { successes, census: survey.lane(position), ..Feedback::default() };
            self.ledger.post(|counts| at(counts, position), &mut run.tally.counts, feedback);
        }
    }
}

impl Pack {
    pub(in crate::engine) fn breed<L: Lanes, R: Rules>(
        &mut self,
        lanes: L,
        kernels: &dyn Kernels,
    ) -> Result<()> {
        let runs = self.squads.iter().flat_map(|squad| squad.lanes.iter().flatten());
        let (slots, count) = runs.fold((0, 0), |(slots, count), lane| {
            (lane.breeding.size.max(slots), lane.breeding.children.max(count))
        });
        let (recipe, child) =
            Frame::new(&self.setup, self.layout, count, &self.squads[0].dials).record_sizes();
        self.recipes.grow(self.squads.len() * count * recipe);
        self.children.grow(self.squads.len() * count * child);
        lanes.vectorize(
            #[inline(always)]
            || self.breed_slots::<L, R>(lanes, kernels, slots, count),
        )
    }

    #[inline(always)]
    fn breed_slots<L: Lanes, R: Rules>(
        &mut self,
        lanes: L,
        kernels: &dyn Kernels,
        slots: usize,
        count: usize,
    ) -> Result<()> {
        let (continuous, has_functions) =
            (self.setup.terms.continuous, self.setup.problem.functions().is_some());
        let mut flights = [None; MOST_SQUADS];
        for (flight, squad) in flights.iter_mut().zip(&mut self.squads) {
            *flight = Some(squad.take_off(lanes, continuous));
        }
        // Runs `$body` for each squad that has a parent in `$slot`.
        macro_rules! each_squad {
            ($slot:expr, |$flight:ident, $breeder:ident, $runs:pat, $population:ident, $recipes:pat, $children:pat_param| $body:block) => {
                for (index, (flight, Squad { lanes: $runs, population: $population, dials })) in
                    flights.iter_mut().zip(&mut self.squads).enumerate()
                {
                    let Some($flight) = flight.as_mut().filter(|flight| $slot < flight.slots)
                    else {
                        continue;
                    };
                    let $breeder = &Breeder::<L, R>::new(
                        lanes,
                        &Frame::new(&self.setup, self.layout, count, dials),
                    );
                    let (recipes, children) = (
                        $breeder.children() * $breeder.recipe_cells(),
                        $breeder.children() * $breeder.layout.child(),
                    );
                    let $recipes = &mut self.recipes.cells_mut::<L>()[index * recipes..][..recipes];
                    let $children =
                        &mut self.children.cells_mut::<L>()[index * children..][..children];
                    $body
                }
            };
        }
        for slot in 0..slots {
            each_squad!(slot, |flight, breeder, _, population, recipes, children| {
                breeder.draw_in_place(population, slot, lanes.word(slot as u64), recipes);
                if flight.leader.is_none() {
                    breeder.locate(recipes, L::WIDTH, lanes.lane_numbers());
                }
                flight.build(breeder, population, slot, continuous, recipes, children);
            });
            if has_functions {
                for (squad, flight) in
                    flights.iter().flatten().enumerate().filter(|(_, flight)| slot < flight.slots)
                {
                    let left = (flight.budget - flight.ledger.evaluations).to_array();
                    self.call_functions(kernels, squad, slot, count, left.as_ref())?;
                }
            } else {
                let children = &mut self.children.cells_mut::<L>()
                    [..self.squads.len() * count * self.layout.child()];
                self.evaluator.cells(lanes, children, Some((&self.constants, count)));
            }
            each_squad!(slot, |flight, breeder, runs, population, recipes, children| {
                flight.settle(breeder, (runs, population), slot, continuous, recipes, children);
            });
        }
        each_squad!(0, |flight, breeder, runs, population, _, _| {
            flight.land(breeder, runs, population)
        });
        Ok(())
    }

    /// Gives a user's functions exactly the children of one squad that are born, elder ones first.
    #[inline(never)]
    fn call_functions(
        &mut self,
        kernels: &dyn Kernels,
        squad: usize,
        slot: usize,
        count: usize,
        budget: &[f64],
    ) -> Result<()> {
        let (layout, Squad { lanes, population, dials }) = (self.layout, &self.squads[squad]);
        let (frame, width) = (Frame::new(&self.setup, layout, count, dials), layout.width);
        let (recipe, child) = frame.record_sizes();
        let recipes = &self.recipes.reals()[squad * count * recipe..][..count * recipe];
        let children = &mut self.children.reals_mut()[squad * count * child..][..count * child];
        let has_parent =
            |position: usize| lanes[position].as_ref().filter(|lane| slot < lane.breeding.size);
        let allowance: PerLane =
            std::array::from_fn(|position| has_parent(position).map_or(0.0, |_| budget[position]));
        for index in 0..count {
            let preview = kernels.preview(&frame, population, slot, &allowance, recipes, children);
            let (born, child) = (
                (0..width).filter(|&position| preview.born[position] > index as f64),
                &mut children[index * child..],
            );
            self.probe.genes.clear();
            self.probe.genes.extend(
                born.clone().flat_map(|position| lane_of(child, width, position, layout.variables)),
            );
            let need = |point: usize, values: &[f64]| {
                let lane = born
                    .clone()
                    .nth(point)
                    .and_then(|position| Some((has_parent(position)?, preview.limit[position])));
                lane.is_some_and(|(lane, limit)| {
                    lane.job.setup.assess(values, limit).needs_objective
                })
            };
            self.evaluator.points(&self.probe.genes, &mut self.probe.values, &need, &self.pool)?;
            for (position, values) in born.zip(self.probe.values.chunks(layout.values())) {
                set_lane(
                    &mut child[layout.genes() * width..],
                    width,
                    position,
                    values.iter().copied(),
                );
            }
        }
        Ok(())
    }
}
