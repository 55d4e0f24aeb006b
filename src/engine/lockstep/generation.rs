//! One generation of a pack. Order is kept for free: each run has one parent in flight.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Bits, Lanes, MAX_WIDTH, Mask, Real, Vector, Word, set_lanes};
use epsade_kernels::offspring::recipe;
use epsade_kernels::population::{BlocksMut, Seat};
use epsade_kernels::score::Score;

use super::functions::call_functions;
use super::{Lane, MOST_SQUADS, Pack, Squad};
use crate::engine::breeder::{Breeder, Dials, Frame, with_quads};
use crate::engine::contest::{
    Family, Ledger, Survey, add_counts, at, evaluations, offer_children, post, word_at,
};
use crate::engine::kernels::{load, load_words, store_words};
use crate::error::Result;
use crate::method::{Census, Feedback, Rules};

/// About how many vectors of recipes are drawn at a time, over all squads.
const DRAWN_AHEAD: usize = 16;

/// One squad within a generation.
struct Flight<'a, L: Lanes> {
    runs: &'a mut [Option<Lane>; MAX_WIDTH],
    population: BlocksMut<'a, L>,
    streams: &'a mut [[L::Cell; 4]],
    dials: &'a Dials,
    recording: &'a mut Buffer,
    ledger: Ledger<L::Word>,
    /// The sums of F and of CR over the second children that won.
    successes: [L::Real; 2],
    best: Score<L::Real>,
    /// The evaluations left when the generation began; none in an idle lane.
    budget: L::Word,
    /// Whether the budget or the population of some lane may end before the last slot.
    is_uneven: bool,
    /// The lane whose donors all share, if they do.
    leader: Option<usize>,
}

impl<'a, L: Lanes> Flight<'a, L> {
    #[inline(always)]
    fn new(
        lanes: L,
        Squad { lanes: runs, population, dials, recording }: &'a mut Squad,
        slots: usize,
        continuous: bool,
    ) -> Self {
        // No child beats an idle lane's best.
        let (mut budget, [mut violation, mut objective]) =
            ([0; MAX_WIDTH], [[f64::NEG_INFINITY; MAX_WIDTH]; 2]);
        let (mut live, mut first, mut are_alike, mut is_uneven) = (0u32, None, true, false);
        for (position, lane) in runs.iter().enumerate().take(L::WIDTH) {
            let Some(Lane { job, run, breeding, .. }) = lane else { continue };
            budget[position] = run.tally.remaining(&job.setup);
            Score { violation: violation[position], objective: objective[position] } =
                run.tally.best.score();
            let (size, donor_rule) = *first.get_or_insert((breeding.size, breeding.donor_rule));
            are_alike &= (size, donor_rule) == (breeding.size, breeding.donor_rule);
            is_uneven |=
                breeding.size < slots || budget[position] < (slots * breeding.children) as u64;
            live |= 1 << position;
        }
        if population.unmirrored.len() < slots {
            population.members(Seat::Lane(0)).reserve(slots);
        }
        let leader = live.trailing_zeros() as usize;
        // The recording serves only slots that the lanes have.
        are_alike &= first.is_some_and(|(size, _)| size == slots);
        if are_alike && population.common_streams.is_none() {
            // Lanes whose first slots have equal streams were seeded alike and have kept in step.
            for cell in &population.streams.cells::<L>()[..4] {
                let state = lanes.load_word(cell);
                are_alike = are_alike
                    && state.equals(lanes.word(word_at::<L>(state, leader))).bits() & live == live;
            }
            if are_alike {
                population.share_streams(leader);
            }
        }
        if !are_alike {
            population.unshare_streams();
            population.update_mirror(lanes);
        } else if !continuous {
            population.copy_columns_to_mirror();
        }
        let (ledger, successes) = (Ledger::new(lanes.word(0)), [lanes.real(0.0); 2]);
        let (best, budget) = (
            Score { violation: load(lanes, &violation), objective: load(lanes, &objective) },
            load_words(lanes, &budget),
        );
        let (population, streams) = population.blocks_mut();
        Self {
            runs,
            population,
            streams,
            dials,
            recording,
            ledger,
            successes,
            best,
            budget,
            is_uneven,
            leader: are_alike.then_some(leader),
        }
    }

    /// How many children each lane's parent in `slot` may have.
    #[inline(always)]
    fn allowance<R: Rules, const Q: usize>(
        &self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
    ) -> L::Word {
        if !self.is_uneven {
            return self.budget;
        }
        let are_members = breeder.are_members(breeder.lanes.word(slot as u64));
        L::Word::select(
            are_members,
            self.budget - evaluations(self.ledger.counts),
            breeder.lanes.word(0),
        )
    }

    #[inline(always)]
    fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
        continuous: bool,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) {
        let lanes = breeder.lanes;
        let verdict = breeder.judge(
            breeder.scores(self.population.read(), slot),
            self.best,
            self.allowance(breeder, slot),
            recipes,
            children,
        );
        let before = self.ledger.counts;
        self.ledger.add(&verdict, !lanes.mask(0));
        if verdict.replaces.any() {
            breeder.commit(
                &mut self.population,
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
                for (sum, cell) in self.successes.iter_mut().zip([recipe::SCALE, recipe::NOTES]) {
                    *sum = L::Real::select(won, *sum + lanes.load(&second[cell]), *sum);
                }
            }
        }
        for lane in set_lanes(verdict.improves.bits()) {
            let Some(Lane { job, run, .. }) = &mut self.runs[lane] else { continue };
            let family = Family {
                lane,
                counts: word_at::<L>(verdict.counts, lane),
                limit: at(verdict.limit, lane),
            };
            let counts = add_counts(run.tally.counts, word_at::<L>(before, lane));
            offer_children(
                &job.setup,
                &mut run.tally,
                breeder.layout,
                bytemuck::cast_slice(children),
                family,
                counts,
            );
            self.best = Score::select(
                lanes.mask(1 << lane),
                run.tally.best.score().spread(lanes),
                self.best,
            );
        }
    }

    #[inline(always)]
    fn land<R: Rules, const Q: usize>(&mut self, breeder: &Breeder<L, R, Q>, slots: usize) {
        let (lanes, mut survey) = (breeder.lanes, Survey::new(breeder.lanes.real(0.0)));
        for slot in 0..if R::ADAPTS { slots } else { 0 } {
            survey.add(
                breeder.scores(self.population.read(), slot).violation,
                breeder.are_members(lanes.word(slot as u64)),
            );
        }
        let ([feasible, least, most], [f, cr]) =
            (survey.lanes(), [self.successes[0].to_array(), self.successes[1].to_array()]);
        let [counts, invalid, won] = self.ledger.vectors();
        let (counts, invalid, won) =
            (store_words::<L>(counts), store_words::<L>(invalid), store_words::<L>(won));
        for (lane, seated) in self.runs.iter_mut().enumerate().take(L::WIDTH) {
            let Some(Lane { run, feedback, .. }) = seated else { continue };
            let census = Census {
                feasible: feasible.as_ref()[lane],
                least: least.as_ref()[lane],
                most: most.as_ref()[lane],
            };
            *feedback = Feedback {
                successes: [f.as_ref()[lane], cr.as_ref()[lane]],
                census,
                ..Feedback::default()
            };
            post([counts[lane], invalid[lane], won[lane]], &mut run.tally.counts, feedback);
        }
    }
}

impl Pack {
    pub(in crate::engine) fn breed<L: Lanes, R: Rules>(&mut self, lanes: L) -> Result<()> {
        let runs = self.squads.iter().flat_map(|squad| squad.lanes.iter().flatten());
        let (slots, count) = runs.fold((0, 0), |(slots, count), lane| {
            (lane.breeding.size.max(slots), lane.breeding.children.max(count))
        });
        let (recipe, child) =
            Frame::new(&self.setup, self.layout, count, &self.squads[0].dials).record_sizes();
        let ahead = (DRAWN_AHEAD / (self.squads.len() * count)).max(4);
        self.recipes.grow(self.squads.len() * ahead * count * recipe);
        self.children.grow(self.squads.len() * count * child);
        let sizes = [slots, count, ahead];
        match (self.squads.len(), self.setup.problem.functions()) {
            (1, None) if const { L::IS_DISPATCHED } => {
                with_quads!(R, L, self.layout, QUADS => self.fly::<L, R, QUADS, 1>(lanes, sizes))
            }
            _ => {
                with_quads!(R, L, self.layout, QUADS => self.fly::<L, R, QUADS, MOST_SQUADS>(lanes, sizes))
            }
        }
    }

    /// With room for just one squad, its state stays in registers.
    fn fly<L: Lanes, R: Rules, const Q: usize, const SQUADS: usize>(
        &mut self,
        lanes: L,
        sizes: [usize; 3],
    ) -> Result<()> {
        lanes.vectorize(
            #[inline(always)]
            || self.breed_slots::<L, R, Q, SQUADS>(lanes, sizes),
        )
    }

    #[inline(always)]
    fn breed_slots<L: Lanes, R: Rules, const Q: usize, const SQUADS: usize>(
        &mut self,
        lanes: L,
        [slots, count, ahead]: [usize; 3],
    ) -> Result<()> {
        let (continuous, has_functions, squads) = (
            self.setup.terms.continuous,
            SQUADS > 1 && self.setup.problem.functions().is_some(),
            self.squads.len().clamp(1, SQUADS),
        );
        let mut flights = [const { None }; SQUADS];
        for (flight, squad) in flights.iter_mut().zip(&mut self.squads) {
            *flight = Some(Flight::new(lanes, squad, slots, continuous));
        }
        let (Some(dials), flights) =
            (flights[0].as_ref().map(|flight| flight.dials), &mut flights[..squads])
        else {
            return Ok(());
        };
        let frame = Frame::new(&self.setup, self.layout, count, dials);
        let breeder = Breeder::<L, R, Q>::new(lanes, &frame);
        let (recipe_cells, child_cells) = (
            breeder.children() * breeder.recipe_cells(),
            breeder.children() * breeder.child_cells(),
        );
        let (recipes, children) = (
            self.recipes.cells_mut::<L>(),
            &mut self.children.cells_mut::<L>()[..squads * child_cells],
        );

        // Runs `$body` for each squad, with its part of `$recipes` and of the children.
        macro_rules! each_squad {
            ($recipes:expr, |$flight:ident, $breeder:ident, $own_recipes:ident, $own_children:ident| $body:expr) => {
                let (mut later_recipes, mut later_children): (&[L::Cell], _) =
                    ($recipes, &mut *children);
                for flight in flights.iter_mut() {
                    let Some($flight) = flight else { break };
                    let ($own_recipes, $own_children);
                    (($own_recipes, later_recipes), ($own_children, later_children)) = (
                        later_recipes.split_at(recipe_cells),
                        later_children.split_at_mut(child_cells),
                    );
                    let $breeder = &breeder.with_dials($flight.dials);
                    $body;
                }
            };
        }
        let mut evaluation = if has_functions {
            Err(&mut self.evaluator)
        } else {
            Ok(self.evaluator.prepare(lanes, Some((&self.constants, breeder.children()))))
        };
        for first in (0..slots).step_by(ahead) {
            let batch = first..slots.min(first + ahead);
            for (squad, flight) in flights.iter_mut().flatten().enumerate() {
                let (breeder, room) = (
                    breeder.with_dials(flight.dials),
                    (&mut recipes[squad * recipe_cells..], squads * recipe_cells),
                );
                if let Some(leader) = flight.leader {
                    if first == 0 {
                        breeder.record(
                            flight.population.read(),
                            flight.streams,
                            leader,
                            flight.recording,
                            room.0,
                        );
                    }
                    breeder.replay(flight.population.read(), flight.recording, batch.clone(), room);
                } else {
                    let places = breeder.places_in_rows(L::WIDTH, lanes.lane_numbers());
                    breeder.draw_ahead(
                        flight.population.read(),
                        flight.streams,
                        batch.clone(),
                        (1, lanes.word(0)),
                        places,
                        room,
                    );
                }
            }
            let mut drawn = &*recipes;
            for slot in batch {
                each_squad!(drawn, |flight, breeder, recipes, children| match (
                    flight.leader,
                    flight.population.read()
                ) {
                    (Some(leader), population) => {
                        let columns = if continuous {
                            population.genes
                        } else {
                            bytemuck::cast_slice::<_, L::Cell>(population.mirror).as_chunks().0
                        };
                        breeder.build_from_columns(
                            population,
                            slot,
                            (columns, leader),
                            recipes,
                            children,
                        );
                    }
                    (None, population) =>
                        breeder.build_from_rows(population, slot, recipes, children),
                });
                match &mut evaluation {
                    Ok(prepared) => prepared.run(children),
                    Err(evaluator) => {
                        each_squad!(drawn, |flight, breeder, recipes, children| {
                            let (parent, allowance) = (
                                breeder.scores(flight.population.read(), slot),
                                flight.allowance(breeder, slot),
                            );
                            // Elder children go first, since they decide whether younger ones are born.
                            for index in 0..breeder.children() {
                                let verdict =
                                    breeder.judge(parent, parent, allowance, recipes, children);
                                let born = lanes
                                    .word(index as u64)
                                    .less(evaluations(verdict.counts))
                                    .bits();
                                let child = bytemuck::cast_slice_mut(
                                    &mut children[index * breeder.child_cells()..],
                                );
                                call_functions(
                                    evaluator,
                                    &mut self.probe,
                                    flight.runs,
                                    born,
                                    verdict.limit.to_array().as_ref(),
                                    child,
                                )?;
                            }
                        });
                    }
                }
                each_squad!(drawn, |flight, breeder, recipes, children| flight
                    .settle(breeder, slot, continuous, recipes, children));
                drawn = &drawn[squads * recipe_cells..];
            }
        }
        for flight in flights.iter_mut().flatten() {
            flight.land(&breeder.with_dials(flight.dials), slots);
        }
        Ok(())
    }
}
