//! What vectors of children are evaluated with, and how their values become their scores.

use crate::grid::Grid;
use crate::lanes::{Lanes, Real};
use crate::population::Layout;
use crate::score::{Measure, Values, overshoot};

/// What evaluation reads besides the children's genes.
#[derive(Clone, Copy)]
pub struct Inputs<'a, C> {
    pub layout: Layout,
    /// The cells of one vector of children.
    pub stride: usize,
    /// The variables whose genes are to be snapped.
    pub grids: &'a [(usize, Grid)],
    pub constants: Constants<'a, C>,
}

/// The numbers besides their genes that children are evaluated with: the tolerance on equalities,
/// then the problem's parameters. Each group of consecutive children has its own.
#[derive(Clone, Copy)]
pub struct Constants<'a, C> {
    pub cells: &'a [C],
    /// The cells of one group.
    pub count: usize,
    /// The vectors of children in one group.
    pub group: usize,
}

impl<'a, C> Constants<'a, C> {
    /// Those of each vector of children in turn.
    #[inline(always)]
    pub fn cursor(self) -> Cursor<'a, C> {
        Cursor { left_in_group: self.group, constants: self }
    }
}

pub struct Cursor<'a, C> {
    constants: Constants<'a, C>,
    left_in_group: usize,
}

impl<'a, C> Cursor<'a, C> {
    #[inline(always)]
    pub fn advance(&mut self) -> &'a [C] {
        if self.left_in_group == 0 {
            self.constants.cells = &self.constants.cells[self.constants.count..];
            self.left_in_group = self.constants.group;
        }
        self.left_in_group -= 1;
        self.constants.cells
    }
}

/// The violation under [`Measure::SUM`], of constraints that are at hand.
#[inline(always)]
pub fn summed<R: Real>(inequalities: &[R], equalities: &[R], tolerance: R) -> R {
    let mut violation = tolerance.splat(0.0);
    for &value in inequalities {
        violation = violation.add_excess(value);
    }
    for &value in equalities {
        violation = violation.add_excess(overshoot(value, true, tolerance));
    }
    violation
}

/// Evaluation leaves scores under [`Measure::SUM`]; this replaces them by those under another.
#[inline(never)]
pub fn rescore<L: Lanes>(
    lanes: L,
    measure: Measure,
    inputs: &Inputs<L::Cell>,
    children: &mut [L::Cell],
) {
    lanes.vectorize(
        #[inline(always)]
        || {
            let (layout, mut constants) = (&inputs.layout, inputs.constants.cursor());
            for child in children.chunks_mut(layout.child()) {
                let (score, cells) = child[layout.genes()..].split_at_mut(2);
                let (inequalities, tolerance) =
                    (layout.inequalities, lanes.load(&constants.advance()[0]));
                let measured = measure.apply_in_lanes(
                    Values { stored: cells, inequalities, tolerance },
                    #[inline(always)]
                    |cell| lanes.load(cell),
                );
                (score[0], score[1]) =
                    (lanes.cell(measured.violation), lanes.cell(measured.objective));
            }
        },
    );
}
