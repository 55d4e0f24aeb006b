//! A generation or a stint of a pack. Order is kept for free: each run has one parent in flight.

use arrayvec::ArrayVec;
use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::Lanes;

use super::flight::Flight;
use super::functions::call_functions;
use super::{MOST_SQUADS, Pack};
use crate::engine::breeder::{Breeder, Frame, with_quads};
use crate::engine::evaluator::{Evaluator, Prepared};
use crate::error::Result;
use crate::method::{Probe, Rules};

/// Formations, each with its own code: any squads; one, without the loops over squads; and one
/// that [shares its donors](Flight::take_shared_generation).
const TOGETHER: u8 = 0;
const ALONE: u8 = 1;
const SHARING: u8 = 2;

/// What the squads of a pack are flown with.
struct Route<'a> {
    frame: Frame<'a>,
    slots: usize,
    longest_stint: u64,
    has_functions: bool,
    evaluator: &'a mut Evaluator,
    probe: &'a mut Probe,
    constants: &'a Buffer,
    recipes: &'a mut Buffer,
    children: &'a mut Buffer,
}

enum Evaluation<'a, L: Lanes> {
    Vectors(Prepared<'a, L>),
    Functions(&'a mut Evaluator),
}

impl Pack {
    pub(in crate::engine) fn breed<L: Lanes, R: Rules>(&mut self, lanes: L) -> Result<()> {
        let Self { setup, layout, squads, evaluator, probe, constants, recipes, children, .. } =
            self;
        let (mut slots, mut count, mut longest_stint) = (0, 0, u64::MAX);
        for lane in squads.iter().flat_map(|squad| squad.lanes.iter().flatten()) {
            (slots, count) = (lane.breeding.size.max(slots), lane.breeding.children.max(count));
            longest_stint = longest_stint.min(lane.run.tally.longest_stint(&lane.job.setup));
        }
        let frame = Frame::new(setup, *layout, count, &self.blank_dials);
        let (recipe, child) = frame.record_sizes();
        recipes.grow(2 * squads.len() * count * recipe);
        children.grow(squads.len() * count * child);

        let mut flights = ArrayVec::<_, MOST_SQUADS>::new();
        lanes.vectorize(
            #[inline(always)]
            || {
                for squad in squads {
                    flights.push(Flight::new(lanes, squad, slots, frame.continuous));
                }
            },
        );
        let has_functions = setup.problem.functions().is_some();
        let route = Route {
            frame,
            slots,
            longest_stint,
            has_functions,
            evaluator,
            probe,
            constants,
            recipes,
            children,
        };
        if has_functions {
            return route.fly::<L, R, 0, TOGETHER>(lanes, &mut flights);
        }
        with_quads!(R, L, layout, QUADS => match &mut flights[..] {
            [flight] if const { QUADS != 0 } && flight.shares_donors && frame.continuous => {
                route.fly::<L, R, QUADS, SHARING>(lanes, std::slice::from_mut(flight))
            }
            flights @ [_] if const { QUADS != 0 } => route.fly::<L, R, QUADS, ALONE>(lanes, flights),
            flights => route.fly::<L, R, QUADS, TOGETHER>(lanes, flights),
        })
    }
}

impl Route<'_> {
    #[inline(always)]
    fn is_stint<R: Rules>(&self) -> bool {
        R::ADAPTS && self.longest_stint > 1
    }

    fn fly<L: Lanes, R: Rules, const Q: usize, const FORMATION: u8>(
        mut self,
        lanes: L,
        flights: &mut [Flight<L>],
    ) -> Result<()> {
        lanes.vectorize(
            #[inline(always)]
            move || {
                let flights = if FORMATION == TOGETHER { flights } else { &mut flights[..1] };
                let (breeder, is_stint) =
                    (Breeder::<L, R, Q>::new(lanes, &self.frame), self.is_stint::<R>());
                for generations in 1.. {
                    self.take_generation::<L, R, Q, FORMATION>(&breeder, flights)?;
                    let is_last = !is_stint
                        || generations == self.longest_stint
                        || flights.iter().any(|flight| flight.books.bests.has_reached_target);
                    for flight in flights.iter_mut() {
                        flight.end_generation(
                            &breeder,
                            self.slots,
                            is_stint.then_some(generations),
                            is_last,
                        );
                    }
                    if is_last {
                        break;
                    }
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn take_generation<L: Lanes, R: Rules, const Q: usize, const FORMATION: u8>(
        &mut self,
        breeder: &Breeder<L, R, Q>,
        flights: &mut [Flight<L>],
    ) -> Result<()> {
        let (recipe_cells, child_cells) = breeder.block_cells();
        let is_stint = self.is_stint::<R>();
        let (mut recipes, mut next) = self.recipes.cells_mut::<L>()
            [..2 * flights.len() * recipe_cells]
            .split_at_mut(flights.len() * recipe_cells);
        let children = &mut self.children.cells_mut::<L>()[..flights.len() * child_cells];
        let per_lane = Some((self.constants, breeder.children()));
        let mut evaluation = match Q == 0 && self.has_functions {
            true => Evaluation::Functions(self.evaluator),
            false => Evaluation::Vectors(self.evaluator.prepare(breeder.lanes, per_lane, is_stint)),
        };
        if let (SHARING, Evaluation::Vectors(prepared)) = (FORMATION, &mut evaluation) {
            flights[0].take_shared_generation(breeder, self.slots, prepared, children);
            return Ok(());
        }
        // From a copy of the dials the compiler can lift what follows from them out of the loop.
        let lone_dials = flights[0].dials;

        // Runs `$body` for each squad, with its part of `$all_recipes` and of the children.
        macro_rules! each_squad {
            ($all_recipes:ident, |$flight:ident, $recipes:ident, $children:pat_param| $body:expr) => {
                for (squad, $flight) in flights.iter_mut().enumerate() {
                    let $recipes = &mut $all_recipes[squad * recipe_cells..][..recipe_cells];
                    let $children = &mut children[squad * child_cells..][..child_cells];
                    $body;
                }
            };
        }
        // A slot is drawn while the one before it is evaluated, since that waits for nothing.
        for drawn in 0..self.slots + 1 {
            let bred = drawn.checked_sub(1);
            if let Some(slot) = bred {
                each_squad!(recipes, |flight, recipes, children| flight
                    .build(breeder, slot, recipes, children));
                match &mut evaluation {
                    Evaluation::Vectors(prepared) => {
                        prepared.run_few(flights.len() * breeder.children(), children)
                    }
                    Evaluation::Functions(evaluator) => {
                        each_squad!(recipes, |flight, recipes, children| {
                            call_functions(
                                breeder,
                                flight,
                                slot,
                                (evaluator, self.probe),
                                recipes,
                                children,
                            )?
                        });
                    }
                }
            }
            if drawn < self.slots {
                each_squad!(next, |flight, recipes, _| {
                    let dials = if FORMATION == ALONE { lone_dials } else { flight.dials };
                    flight.draw(&breeder.with_dials(&dials), drawn, recipes)
                });
            }
            if let Some(slot) = bred {
                each_squad!(recipes, |flight, recipes, children| flight
                    .settle(breeder, slot, recipes, children));
            }
            std::mem::swap(&mut recipes, &mut next);
        }
        Ok(())
    }
}
