//! The vector code for one back end and one method's rules, behind an interface that names neither.
//!
//! The hot loops, [`Kernels::window`], [`Kernels::run_legs`] and [`Kernels::lockstep`], take a whole
//! generation in one call. The other schedules are plain scalar code over the smaller calls.

use std::marker::PhantomData;

use bytemuck::{cast_slice, cast_slice_mut};
use epsade_kernels::dispatch;
use epsade_kernels::lanes::{Backend, Bits, Lanes, Word};
use epsade_kernels::offspring::recipe;
use epsade_kernels::per_lane::{PerLane, load_words, store, store_words};
use epsade_kernels::population::Population;

use super::breeder::{Breeder, Frame, with_quads};
use super::ledger::evaluations;
use super::lockstep::Pack;
use super::ordered::{Accounts, Runner, Track, Window, census, slots_of};
use crate::error::Result;
use crate::method::{Census, Method, Rules, UsesRules};

/// A block's verdict, as far as its children's values are known.
#[derive(Clone, Copy, Default)]
pub struct Preview {
    pub planned: PerLane<u64>,
    pub born: PerLane<u64>,
    pub limit: PerLane<f64>,
    pub choice: PerLane<u64>,
    pub replaces: u32,
}

/// Spare rows of the mirror, which hold the tentative results of the slots.
#[derive(Clone, Copy)]
pub struct Tentative {
    pub first_row: usize,
}

pub trait Kernels: Send + Sync {
    /// A child is born only if its elder siblings have lost.
    fn births_are_conditional(&self) -> bool;
    fn update_mirror(&self, population: &mut Population);
    /// Draws a block of one run, leaving its streams' next state in `streams`. A donor before its
    /// parent is read from the tentative rows, if there are any.
    fn draw(
        &self,
        frame: &Frame,
        population: &Population,
        block: usize,
        tentative: Option<Tentative>,
        recipes: &mut [f64],
        streams: &mut [f64],
    );
    fn build(
        &self,
        frame: &Frame,
        population: &Population,
        block: usize,
        recipes: &[f64],
        index: usize,
        child: &mut [f64],
    );
    fn preview(
        &self,
        frame: &Frame,
        population: &Population,
        block: usize,
        allowance: &PerLane<u64>,
        recipes: &[f64],
        children: &[f64],
    ) -> Preview;
    /// Counts and commits a block of one run whose children are final.
    fn settle(
        &self,
        frame: &Frame,
        accounts: &mut Accounts,
        block: usize,
        allowance: &PerLane<u64>,
        recipes: &[f64],
        children: &[f64],
    );
    fn census(&self, frame: &Frame, population: &Population, blocks: usize) -> Census;
    fn window(&self, frame: &Frame, accounts: &mut Accounts, window: Window);
    fn run_legs(&self, frame: &Frame, track: &Track, runner: &mut Runner, is_first: bool);
    fn lockstep(&self, pack: &mut Pack) -> Result<()>;
}

pub fn compiled(backend: Backend, method: Method) -> Box<dyn Kernels> {
    struct Choice(Backend);

    impl UsesRules for Choice {
        type Output = Box<dyn Kernels>;

        fn with<R: Rules>(self) -> Self::Output {
            dispatch!(self.0, lanes => Box::new(Specialized::<_, R>(lanes, PhantomData)))
        }
    }

    method.with_rules(Choice(backend))
}

struct Specialized<L, R>(L, PhantomData<fn() -> R>);

/// Runs `$body` on the back end, with `$breeder` made from the frame.
macro_rules! with_breeder {
    ($self:ident, $frame:ident, |$breeder:ident| $body:expr) => {
        $self.0.vectorize(
            #[inline(always)]
            || {
                let $breeder = Breeder::<L, R>::new($self.0, $frame);
                $body
            },
        )
    };
}

impl<L: Lanes, R: Rules> Kernels for Specialized<L, R> {
    fn births_are_conditional(&self) -> bool {
        R::STOPS_AT_FIRST_LEAD
    }

    fn update_mirror(&self, population: &mut Population) {
        population.update_mirror(self.0);
    }

    fn draw(
        &self,
        frame: &Frame,
        population: &Population,
        block: usize,
        tentative: Option<Tentative>,
        recipes: &mut [f64],
        streams: &mut [f64],
    ) {
        with_breeder!(self, frame, |breeder| {
            let (lanes, slots, recipes) =
                (self.0, slots_of(self.0, block), cast_slice_mut(recipes));
            let places = breeder.places_in_rows(1, lanes.word(0));
            let streams = &mut cast_slice_mut(streams).as_chunks_mut().0[0];
            *streams = population.streams.cells::<L>().as_chunks().0[block];
            breeder.draw(population.blocks(), block, slots, places, streams, recipes);
            let Some(Tentative { first_row }) = tentative else { return };
            let row = 4 * breeder.quads();
            let own = slots.mul_low(lanes.word(row as u64));
            let shift = lanes.word((first_row * row) as u64);
            for pair in recipes.chunks_mut(2 * breeder.recipe_cells()) {
                for cell in &mut pair[recipe::DONORS..][..3] {
                    let (places, mut shifts) = (lanes.load_word(cell), lanes.word(0));
                    for skip in [0, 32] {
                        let start = places.right(skip) & lanes.word(u32::MAX.into());
                        shifts =
                            L::Word::select(start.less(own), shifts + shift.left(skip), shifts);
                    }
                    *cell = lanes.word_cell(places + shifts);
                }
            }
        });
    }

    fn build(
        &self,
        frame: &Frame,
        population: &Population,
        block: usize,
        recipes: &[f64],
        index: usize,
        child: &mut [f64],
    ) {
        with_breeder!(self, frame, |breeder| breeder.build_one(
            population.blocks(),
            block,
            cast_slice(recipes),
            index,
            cast_slice_mut(child)
        ));
    }

    fn preview(
        &self,
        frame: &Frame,
        population: &Population,
        block: usize,
        allowance: &PerLane<u64>,
        recipes: &[f64],
        children: &[f64],
    ) -> Preview {
        with_breeder!(self, frame, |breeder| {
            let (parent, allowance, recipes) = (
                breeder.scores(population.blocks(), block),
                load_words(self.0, allowance),
                cast_slice(recipes),
            );
            let verdict = breeder.judge(parent, Some(allowance), recipes, cast_slice(children));
            Preview {
                planned: store_words::<L>(R::planned(self.0, recipes, allowance)),
                born: store_words::<L>(evaluations(verdict.counts)),
                limit: store(verdict.limit),
                choice: store_words::<L>(verdict.choice),
                replaces: verdict.replaces.bits(),
            }
        })
    }

    fn settle(
        &self,
        frame: &Frame,
        accounts: &mut Accounts,
        block: usize,
        allowance: &PerLane<u64>,
        recipes: &[f64],
        children: &[f64],
    ) {
        with_breeder!(self, frame, |breeder| {
            let (lanes, recipes, children) = (self.0, cast_slice(recipes), cast_slice(children));
            let (mut books, _) = accounts.open(lanes);
            let parent = breeder.scores(books.population.read(), block);
            let verdict =
                breeder.judge(parent, Some(load_words(lanes, allowance)), recipes, children);
            let successes = books.settle(&breeder, block, &verdict, !lanes.mask(0), children);
            books.credit(&breeder, successes, recipes);
            books.close();
        });
    }

    fn census(&self, frame: &Frame, population: &Population, blocks: usize) -> Census {
        with_breeder!(self, frame, |breeder| census(&breeder, population.blocks(), blocks))
    }

    fn window(&self, frame: &Frame, accounts: &mut Accounts, window: Window) {
        with_quads!(R, L, frame.layout, QUADS => self.0.vectorize(
            #[inline(always)]
            || window.breed(&Breeder::<L, R, QUADS>::new(self.0, frame), accounts),
        ));
    }

    fn run_legs(&self, frame: &Frame, track: &Track, runner: &mut Runner, is_first: bool) {
        // A relay pays only with a costly problem or many variables, and only in the latter does
        // building count.
        with_quads!(R, L, frame.layout, QUADS in [5] => self.0.vectorize(
            #[inline(always)]
            || runner.run_legs(&Breeder::<L, R, QUADS>::new(self.0, frame), track, is_first),
        ));
    }

    fn lockstep(&self, pack: &mut Pack) -> Result<()> {
        pack.breed::<L, R>(self.0)
    }
}
