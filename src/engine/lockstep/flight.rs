//! One squad while generations are being taken, with its accounts in lanes.

use epsade_kernels::lanes::{Bits, Lanes, MAX_WIDTH, Mask, Real, Word, set_lanes};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::{at, load_words, store_words, word_at};
use epsade_kernels::population::{BlocksMut, Layout, Population, Seat};
use epsade_kernels::random::from_integer;
use epsade_kernels::score::Score;

use super::{Lane, Squad};
use crate::engine::breeder::{Breeder, DialCells, knobs_of};
use crate::engine::ledger::{Family, Ledger, add_counts, evaluations, offer_children, post};
use crate::engine::survey::Survey;
use crate::method::{Census, Feedback, Outcome, Rules, Stint};

pub struct Flight<'a, L: Lanes> {
    pub runs: &'a mut [Option<Lane>; MAX_WIDTH],
    pub population: BlocksMut<'a, L>,
    streams: &'a mut [[L::Cell; 4]],
    recording: &'a mut [L::Cell],
    pub dials: DialCells<L>,
    ledger: Ledger<L::Word>,
    /// The second children that won in earlier generations of the stint.
    earlier_wins: L::Word,
    /// The sums of F and of CR over those of this generation.
    successes: [L::Real; 2],
    census: Census<L::Real>,
    pub needs_census: bool,
    best: Score<L::Real>,
    /// The evaluations left at the start; none in an idle lane.
    budget: L::Word,
    /// The first slot that the budget or the population of some lane may not reach.
    first_uneven: usize,
    is_continuous: bool,
    shares_donors: bool,
    pub has_reached_target: bool,
}

/// The first busy lane, if all busy lanes draw the same donors for each of `slots`.
#[inline(always)]
fn leader<L: Lanes>(
    lanes: L,
    runs: &[Option<Lane>],
    population: &Population,
    slots: usize,
) -> Option<usize> {
    let mut busy = runs
        .iter()
        .enumerate()
        .filter_map(|(position, lane)| Some((position, &lane.as_ref()?.breeding)));
    let (leader, first) = busy.clone().next()?;
    let mut followers = 0;
    let mut are_alike = busy.all(|(position, breeding)| {
        followers |= 1 << position;
        (breeding.size, breeding.donor_rule) == (slots, first.donor_rule)
    });
    if are_alike && population.common_streams.is_none() {
        // Lanes whose first slots have equal streams were seeded alike and have kept in step.
        for cell in &population.streams.cells::<L>()[..4] {
            let state = lanes.load_word(cell);
            are_alike &= state.equals(lanes.word(word_at::<L>(state, leader))).bits() & followers
                == followers;
        }
    }
    are_alike.then_some(leader)
}

impl<'a, L: Lanes> Flight<'a, L> {
    #[inline(always)]
    pub fn new(lanes: L, squad: &'a mut Squad, slots: usize, is_continuous: bool) -> Self {
        let Squad { lanes: runs, population, dials, recording } = squad;
        // No child beats an idle lane's best.
        let [mut violation, mut objective] = [[f64::NEG_INFINITY; MAX_WIDTH]; 2];
        let (mut budget, mut first_uneven) = ([0; MAX_WIDTH], slots);
        for (position, lane) in runs.iter().enumerate().take(L::WIDTH) {
            let Some(Lane { job, run, breeding, .. }) = lane else { continue };
            budget[position] = run.tally.remaining(&job.setup);
            Score { violation: violation[position], objective: objective[position] } =
                run.tally.best.score();
            let affordable = budget[position] / breeding.children as u64;
            first_uneven = (first_uneven.min(breeding.size) as u64).min(affordable) as usize;
        }
        if population.unmirrored.len() < slots {
            population.members(Seat::Lane(0)).reserve(slots);
        }
        let leader = leader(lanes, &runs[..L::WIDTH], population, slots);
        if let Some(leader) = leader {
            population.share_streams(leader);
            // Idle lanes draw the same donors too.
            for idle in (0..L::WIDTH).filter(|&position| runs[position].is_none()) {
                dials.copy_lane(L::WIDTH, leader, idle);
            }
            if !is_continuous {
                population.copy_columns_to_mirror();
            }
        } else {
            population.unshare_streams();
            population.update_mirror(lanes);
        }
        let (population, streams) = population.blocks_mut();
        Self {
            runs,
            population,
            streams,
            recording: recording.cells_mut::<L>(),
            dials: *dials.cells::<L>(),
            ledger: Ledger::new(lanes.word(0)),
            earlier_wins: lanes.word(0),
            successes: [lanes.real(0.0); 2],
            census: Survey::new(lanes.real(0.0)).each_lane(),
            needs_census: true,
            best: Score { violation: lanes.read(&violation), objective: lanes.read(&objective) },
            budget: load_words(lanes, &budget),
            first_uneven,
            is_continuous,
            shares_donors: leader.is_some(),
            has_reached_target: false,
        }
    }

    /// Draws the recipes of a slot. `breeder` has this squad's dials, and slots come in order.
    #[inline(always)]
    pub fn draw<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
        recipes: &mut [L::Cell],
    ) {
        let (lanes, population) = (breeder.lanes, self.population.read());
        if self.shares_donors {
            return breeder.draw_shared(population, slot, self.streams, self.recording, recipes);
        }
        let places = breeder.places_in_rows(L::WIDTH, lanes.lane_numbers());
        breeder.draw(
            population,
            slot,
            lanes.word(slot as u64),
            places,
            &mut self.streams[slot],
            recipes,
        );
    }

    #[inline(always)]
    pub fn build<R: Rules, const Q: usize>(
        &self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
        recipes: &[L::Cell],
        children: &mut [L::Cell],
    ) {
        let (breeder, population) = (breeder.with_dials(&self.dials), self.population.read());
        if !self.shares_donors {
            return breeder.build_from_rows(population, slot, recipes, children);
        }
        let genes = bytemuck::cast_slice(population.genes.as_flattened());
        let columns = if self.is_continuous { genes } else { population.mirror };
        breeder.build_from_columns(population, slot, columns, recipes, children);
    }

    /// How many children each lane's parent in `slot` may have; `None` if no busy lane has a
    /// limit. Idle lanes then breed too, but nothing reads their results.
    #[inline(always)]
    pub fn allowance<R: Rules, const Q: usize>(
        &self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
    ) -> Option<L::Word> {
        if slot < self.first_uneven {
            return None;
        }
        let are_members = breeder.are_members(breeder.lanes.word(slot as u64));
        Some(L::Word::select(
            are_members,
            self.budget - evaluations(self.ledger.counts),
            breeder.lanes.word(0),
        ))
    }

    #[inline(always)]
    pub fn settle<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slot: usize,
        recipes: &[L::Cell],
        children: &[L::Cell],
    ) {
        let (lanes, breeder) = (breeder.lanes, &breeder.with_dials(&self.dials));
        let (parents, before) = (breeder.scores(self.population.read(), slot), self.ledger.counts);
        let verdict =
            breeder.judge(parents, self.best, self.allowance(breeder, slot), recipes, children);
        self.ledger.add(verdict.counts, verdict.invalid, !lanes.mask(0));
        if verdict.replaces.any() {
            let mirrors_now = self.is_continuous && !self.shares_donors;
            breeder.commit(
                &mut self.population,
                slot,
                children,
                &verdict,
                verdict.replaces,
                mirrors_now,
            );
            if R::ADAPTS {
                let won = self.ledger.add_winners(verdict.replaces, verdict.choice);
                let second = &recipes[breeder.recipe_cells()..];
                for (sum, cell) in self.successes.iter_mut().zip([recipe::SCALE, recipe::NOTES]) {
                    *sum = L::Real::select(won, *sum + lanes.load(&second[cell]), *sum);
                }
            }
        }
        if verdict.improves.any() {
            let (counts, limits, layout) =
                ([before, verdict.counts], verdict.limit, breeder.layout);
            self.offer(lanes, &layout, children, verdict.improves.bits(), &(counts, limits));
        }
    }

    /// Offers the children in the lanes of `improving` as their runs' best points, given the ledger's
    /// counts before them and their own. Out of line, it makes the hot loop save no vectors.
    #[inline(never)]
    fn offer(
        &mut self,
        lanes: L,
        layout: &Layout,
        children: &[L::Cell],
        improving: u32,
        &([before, own], limits): &([L::Word; 2], L::Real),
    ) {
        lanes.vectorize(
            #[inline(always)]
            || {
                for lane in set_lanes(improving) {
                    let Some(Lane { job, run, .. }) = &mut self.runs[lane] else { continue };
                    let family =
                        Family { lane, counts: word_at::<L>(own, lane), limit: at(limits, lane) };
                    let counts = add_counts(run.tally.counts, word_at::<L>(before, lane));
                    offer_children(
                        &job.setup,
                        &mut run.tally,
                        *layout,
                        bytemuck::cast_slice(children),
                        family,
                        counts,
                    );
                    self.best = Score::select(
                        lanes.mask(1 << lane),
                        run.tally.best.score().spread(lanes),
                        self.best,
                    );
                    self.has_reached_target |= run.tally.has_reached_target(&job.setup);
                }
            },
        );
    }

    /// Closes a generation.
    #[inline(always)]
    pub fn outcome<R: Rules, const Q: usize>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        slots: usize,
    ) -> Outcome<L::Real> {
        let (lanes, breeder) = (breeder.lanes, breeder.with_dials(&self.dials));
        if R::ADAPTS && self.needs_census {
            let (mut survey, mut slot) = (Survey::new(lanes.real(0.0)), lanes.word(0));
            for [violation, _] in &self.population.scores[..slots] {
                survey.add(lanes.load(violation), breeder.are_members(slot));
                slot = slot + lanes.word(1);
            }
            self.census = survey.each_lane();
        }
        let wins = self.ledger.second_wins();
        Outcome {
            size: from_integer(breeder.size()),
            wins: from_integer(wins - std::mem::replace(&mut self.earlier_wins, wins)),
            successes: std::mem::replace(&mut self.successes, [lanes.real(0.0); 2]),
            census: self.census,
        }
    }

    /// Hands each lane its counts and its feedback. `stint` is the length of the stint, if any.
    #[inline(always)]
    pub fn land(&mut self, outcome: &Outcome<L::Real>, stint: Option<u64>) {
        let [counts, invalid, won] = self.ledger.vectors();
        let (counts, invalid, won) =
            (store_words::<L>(counts), store_words::<L>(invalid), store_words::<L>(won));
        for (lane, seated) in self.runs.iter_mut().enumerate().take(L::WIDTH) {
            let Some(Lane { run, feedback, .. }) = seated else { continue };
            let Outcome { successes: [f, cr], census: Census { feasible, least, most }, .. } =
                *outcome;
            *feedback = Feedback {
                successes: [at(f, lane), at(cr, lane)],
                census: Census {
                    feasible: at(feasible, lane),
                    least: at(least, lane),
                    most: at(most, lane),
                },
                stint: stint.map(|generations| Stint {
                    generations,
                    knobs: knobs_of::<L>(&self.dials, lane),
                }),
                ..Feedback::default()
            };
            post([counts[lane], invalid[lane], won[lane]], &mut run.tally.counts, feedback);
        }
    }
}
