//! A vector of searches that evaluates its own formulas, so that scalar code sees only starts and ends.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::dispatch;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{Backend, Bits, Lanes, Mask};

use crate::algebra::set_number;
use crate::phase::Phase;
use crate::sqp::Sqp;
use crate::subproblem::Subproblem;
use crate::task::{Dimensions, Pattern, SqpEnd, SqpTask};

/// How a problem's values and derivatives are computed in a record of cells.
pub struct Formulas {
    pub dimensions: Dimensions,
    /// Its positions are cells of the record.
    pub pattern: Pattern,
    /// The record begins with the variables. Each axis is one of them.
    pub variables: usize,
    pub axes: Vec<usize>,
    /// Where the weights of the values go, if the Hessian takes any.
    pub first_weight: Option<usize>,
    pub value_cells: Vec<u32>,
    /// The whole record, with what is constant in it, and the cells that `derivatives` is given.
    pub record: Vec<f64>,
    pub evaluated: usize,
    pub derivatives: Box<dyn Evaluate>,
    /// Given if the values have code of their own, with the first of them in its own record.
    pub own_values: Option<(Box<dyn Evaluate>, usize)>,
    /// How many numbers `derivatives` reads besides the record.
    pub constants: usize,
}

/// Lanes are given by their numbers, and sets of them as bits.
pub trait SearchVector {
    /// `x` has every variable. The first feasible point at `goal` is noted.
    fn load(&mut self, lane: usize, task: &SqpTask, x: &[f64], goal: f64);

    /// They stay with the lane for its next searches.
    fn load_constants(&mut self, lane: usize, constants: &[f64]);

    /// Takes up to so many rounds, and returns as soon as some `busy` lanes have ended.
    fn run(&mut self, busy: u32, rounds: usize) -> u32;

    /// False if the search has left the lanes unfinished, since it needs differences.
    fn report(&mut self, lane: usize, end: &mut SqpEnd) -> bool;
}

pub fn search_vector(backend: Backend, formulas: Formulas) -> Box<dyn SearchVector> {
    dispatch!(backend, lanes => Box::new(InLanes::new(lanes, formulas)))
}

struct InLanes<L: Lanes> {
    lanes: L,
    formulas: Formulas,
    sqp: Sqp<L::Real, L::Mask>,
    subproblem: Subproblem<L::Real>,
    values: Vec<L::Real>,
    record: Buffer,
    value_record: Buffer,
    /// A cell for the tolerance, which nothing reads here, and then one for each constant.
    constants: Buffer,
}

impl<L: Lanes> InLanes<L> {
    fn new(lanes: L, formulas: Formulas) -> Self {
        let dimensions = formulas.dimensions;
        let values = 1 + dimensions.constraints();
        let mut record = Buffer::new(formulas.record.len() * L::WIDTH);
        for (cell, &number) in record.reals_mut().chunks_mut(L::WIDTH).zip(&formulas.record) {
            cell.fill(number);
        }
        lanes.vectorize(
            #[inline(always)]
            || Self {
                lanes,
                sqp: Sqp::new(lanes.real(0.0), dimensions),
                subproblem: Subproblem::new(lanes.real(0.0), dimensions),
                values: vec![lanes.real(0.0); values],
                record,
                value_record: Buffer::new(
                    formulas.own_values.as_ref().map_or(0, |own| own.1 + values) * L::WIDTH,
                ),
                constants: Buffer::new((1 + formulas.constants) * L::WIDTH),
                formulas,
            },
        )
    }

    #[inline(always)]
    fn evaluate(&mut self) {
        let Self { lanes, formulas, sqp, .. } = self;
        let record = self.record.cells_mut::<L>();
        for (&variable, &trial) in formulas.axes.iter().zip(&sqp.trial) {
            record[variable] = lanes.cell(trial);
        }
        if let Some(first) = formulas.first_weight {
            for constraint in 0..formulas.dimensions.constraints() {
                record[first + 1 + constraint] = lanes.cell(sqp.hessian_weight(constraint));
            }
        }
        let cells = self.constants.reals();
        let constants = Constants { cells, count: 1 + formulas.constants, group: usize::MAX };
        let evaluated = bytemuck::cast_slice_mut(&mut record[..formulas.evaluated]);
        let wanted = sqp.phases.awaiting_values() | sqp.phases.at(Phase::Derivatives);
        formulas.derivatives.evaluate_lanes(&constants, evaluated, wanted.bits());
        let Some((own, first_value)) = &mut formulas.own_values else {
            for (value, &cell) in self.values.iter_mut().zip(&formulas.value_cells) {
                *value = lanes.load(&record[cell as usize]);
            }
            return;
        };
        let own_record =
            &mut self.value_record.cells_mut::<L>()[..*first_value + self.values.len()];
        own_record[..formulas.variables].copy_from_slice(&record[..formulas.variables]);
        own.evaluate(&constants, bytemuck::cast_slice_mut(own_record));
        for (value, cell) in self.values.iter_mut().zip(&own_record[*first_value..]) {
            *value = lanes.load(cell);
        }
    }

    /// Returns the lanes that have ended.
    #[inline(always)]
    fn round(&mut self) -> u32 {
        let lanes = self.lanes;
        if self.sqp.phases.awaiting_values().any() {
            self.evaluate();
            self.sqp.absorb_values(&self.values);
        }
        let Self { sqp, formulas, .. } = self;
        if sqp.phases.at(Phase::Derivatives).any() {
            let record = self.record.cells::<L>();
            sqp.absorb_derivatives(
                &formulas.pattern,
                #[inline(always)]
                |cell| lanes.load(&record[cell as usize]),
            );
        }
        sqp.advance(&mut self.subproblem);
        sqp.phases.abandon(sqp.by_differences);
        sqp.phases.at(Phase::Done).bits()
    }
}

impl<L: Lanes> SearchVector for InLanes<L> {
    fn load(&mut self, lane: usize, task: &SqpTask, x: &[f64], goal: f64) {
        let lanes = self.lanes;
        if x.len() > self.formulas.axes.len() {
            for (cell, &value) in self.record.reals_mut().chunks_mut(L::WIDTH).zip(x) {
                cell[lane] = value;
            }
        }
        lanes.vectorize(
            #[inline(always)]
            || {
                let lane = lanes.mask(1 << lane);
                self.sqp.load(lane, task);
                set_number(&mut self.sqp.tally.goal, lane, goal);
            },
        );
    }

    fn load_constants(&mut self, lane: usize, constants: &[f64]) {
        let cells = self.constants.reals_mut().chunks_exact_mut(L::WIDTH).skip(1);
        for (cell, &constant) in cells.zip(constants) {
            cell[lane] = constant;
        }
    }

    fn run(&mut self, busy: u32, rounds: usize) -> u32 {
        self.lanes.vectorize(
            #[inline(always)]
            || {
                self.sqp.phases.abandon(!self.lanes.mask(busy));
                for _ in 0..rounds {
                    let ended = self.round() & busy;
                    if ended != 0 {
                        return ended;
                    }
                }
                0
            },
        )
    }

    fn report(&mut self, lane: usize, end: &mut SqpEnd) -> bool {
        self.lanes.vectorize(
            #[inline(always)]
            || {
                self.sqp.report(lane, end);
                self.sqp.by_differences.bits() >> lane & 1 == 0
            },
        )
    }
}
