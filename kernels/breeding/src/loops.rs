//! The vector code for one back end and one method's rules, behind an interface that names neither.

use std::marker::PhantomData;

use bytemuck::{cast_slice, cast_slice_mut};
use epsade_kernels::dispatch;
use epsade_kernels::evaluate::Evaluation;
use epsade_kernels::lanes::{Backend, Lanes};
use epsade_kernels::population::Population;

use crate::breeder::{Breeder, Generation, with_quads};
use crate::feedback::Violations;
use crate::lockstep::{LaneRuns, Lockstep, VectorStorage};
use crate::ordered::{BlockChildren, Pipeline, Preview, RunState, TentativeRows, Window, Worker};
use crate::ordered::{blockwise, violations};
use crate::rules::{Rules, chde, dde, dedp, eade, rade};

/// The first three methods take whole generations. The others are single steps on one run, from
/// which plain scalar code makes the remaining schedules.
pub trait Loops: Send + Sync {
    fn window(&self, generation: &Generation, run: &mut RunState, window: Window);
    /// One worker's share of a generation.
    fn pipeline(
        &self,
        generation: &Generation,
        pipeline: &Pipeline,
        worker: &mut Worker,
        evaluation: Evaluation,
        is_first: bool,
    );
    fn lockstep(&self, lockstep: Lockstep, storage: &mut [VectorStorage], runs: &mut [LaneRuns]);

    /// A child is born only if its elder siblings have lost.
    fn births_are_conditional(&self) -> bool;
    fn update_mirror(&self, population: &mut Population);
    /// Draws a block, leaving its streams' next state in `streams`. A donor before its parent is
    /// read from the tentative rows, if there are any.
    fn draw(
        &self,
        generation: &Generation,
        population: &Population,
        block: usize,
        tentative: Option<TentativeRows>,
        recipes: &mut [f64],
        streams: &mut [f64],
    );
    fn build(
        &self,
        generation: &Generation,
        population: &Population,
        block: usize,
        recipes: &[f64],
        index: usize,
        child: &mut [f64],
    );
    fn preview(
        &self,
        generation: &Generation,
        population: &Population,
        block: &BlockChildren,
    ) -> Preview;
    /// Counts and commits a block whose children are final.
    fn settle(&self, generation: &Generation, run: &mut RunState, block: &BlockChildren);
    fn violations(
        &self,
        generation: &Generation,
        population: &Population,
        blocks: usize,
    ) -> Violations;
}

/// The [`Rules`] that the loops are compiled for.
#[derive(Clone, Copy)]
pub enum RuleSet {
    Eade,
    Chde,
    Dde,
    AdaptiveDde,
    Dedp,
    Rade,
}

impl RuleSet {
    #[inline(never)]
    pub fn loops(self, backend: Backend) -> Box<dyn Loops> {
        fn of<R: Rules>(backend: Backend) -> Box<dyn Loops> {
            dispatch!(backend, lanes => Box::new(Specialized::<_, R>(lanes, PhantomData)))
        }

        match self {
            Self::Eade => of::<eade::EadeRules>(backend),
            Self::Chde => of::<chde::ChdeRules>(backend),
            Self::Dde => of::<dde::DdeRules<false>>(backend),
            Self::AdaptiveDde => of::<dde::DdeRules<true>>(backend),
            Self::Dedp => of::<dedp::DedpRules>(backend),
            Self::Rade => of::<rade::RadeRules>(backend),
        }
    }
}

struct Specialized<L, R>(L, PhantomData<fn() -> R>);

/// Runs `$body` on the back end, with `$breeder` made for the generation.
macro_rules! with_breeder {
    ($self:ident, $generation:ident, |$breeder:ident| $body:expr) => {
        $self.0.vectorize(
            #[inline(always)]
            || {
                let $breeder = &Breeder::<L, R>::new($self.0, $generation);
                $body
            },
        )
    };
}

impl<L: Lanes, R: Rules> Loops for Specialized<L, R> {
    fn window(&self, generation: &Generation, run: &mut RunState, mut window: Window) {
        window.make_room(generation);
        self.update_mirror(run.population);
        with_quads!(R::IS_UNROLLED, L, generation.layout, QUADS => self.0.vectorize(
            #[inline(always)]
            || window.breed::<L, R, QUADS>(self.0, generation, run),
        ));
    }

    fn pipeline(
        &self,
        generation: &Generation,
        pipeline: &Pipeline,
        worker: &mut Worker,
        evaluation: Evaluation,
        is_first: bool,
    ) {
        let _guard = pipeline.turns.panic_guard();
        with_breeder!(self, generation, |breeder| worker
            .work(breeder, pipeline, evaluation, is_first));
    }

    fn lockstep(&self, lockstep: Lockstep, storage: &mut [VectorStorage], runs: &mut [LaneRuns]) {
        lockstep.breed::<L, R>(self.0, storage, runs);
    }

    fn births_are_conditional(&self) -> bool {
        R::STOPS_AT_FIRST_LEAD
    }

    fn update_mirror(&self, population: &mut Population) {
        population.update_mirror(self.0);
    }

    fn draw(
        &self,
        generation: &Generation,
        population: &Population,
        block: usize,
        tentative: Option<TentativeRows>,
        recipes: &mut [f64],
        streams: &mut [f64],
    ) {
        with_breeder!(self, generation, |breeder| {
            blockwise::draw(breeder, population, block, tentative, recipes, streams)
        });
    }

    fn build(
        &self,
        generation: &Generation,
        population: &Population,
        block: usize,
        recipes: &[f64],
        index: usize,
        child: &mut [f64],
    ) {
        with_breeder!(self, generation, |breeder| {
            breeder.build_one(
                population.blocks(),
                block,
                cast_slice(recipes),
                index,
                cast_slice_mut(child),
            )
        });
    }

    fn preview(
        &self,
        generation: &Generation,
        population: &Population,
        block: &BlockChildren,
    ) -> Preview {
        with_breeder!(self, generation, |breeder| blockwise::preview(breeder, population, block))
    }

    fn settle(&self, generation: &Generation, run: &mut RunState, block: &BlockChildren) {
        with_breeder!(self, generation, |breeder| blockwise::settle(
            breeder, generation, run, block
        ));
    }

    fn violations(
        &self,
        generation: &Generation,
        population: &Population,
        blocks: usize,
    ) -> Violations {
        with_breeder!(self, generation, |breeder| violations(breeder, population.blocks(), blocks))
    }
}
