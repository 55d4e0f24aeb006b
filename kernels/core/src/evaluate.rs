//! How the loops call a problem, without knowing what kind it is.

use crate::lanes::Lanes;

/// The numbers besides their genes that children are evaluated with: the tolerance on equalities,
/// then the problem's own constants, one cell for each. Each group of children has its own.
#[derive(Clone, Copy)]
pub struct Constants<'a> {
    pub cells: &'a [f64],
    /// The cells of one group.
    pub count: usize,
    /// How many consecutive vectors of children form a group.
    pub group: usize,
}

impl<'a> Constants<'a> {
    /// Those of each vector of children in turn.
    #[inline(always)]
    pub fn cursor<L: Lanes>(&self) -> Cursor<'a, L::Cell> {
        let Self { cells, count, group } = *self;
        Cursor { cells: bytemuck::cast_slice(cells), count, group, left_in_group: group }
    }
}

pub struct Cursor<'a, C> {
    cells: &'a [C],
    count: usize,
    group: usize,
    left_in_group: usize,
}

impl<'a, C> Cursor<'a, C> {
    #[inline(always)]
    pub fn advance(&mut self) -> &'a [C] {
        if self.left_in_group == 0 {
            self.cells = &self.cells[self.count..];
            self.left_in_group = self.group;
        }
        self.left_in_group -= 1;
        &self.cells[..self.count]
    }
}

/// A problem on one back end, for children of one layout.
pub trait Evaluate: Send + Sync {
    /// Fills in the values and scores of whole vectors of children from their genes.
    fn evaluate(&mut self, constants: &Constants, children: &mut [f64]);

    /// [`Self::evaluate`] where only some lanes matter, given as bits. The others may get any values.
    fn evaluate_lanes(&mut self, constants: &Constants, children: &mut [f64], _wanted: u32) {
        self.evaluate(constants, children);
    }
}

/// A problem with its constants.
pub struct Evaluation<'a> {
    pub problem: &'a mut dyn Evaluate,
    pub constants: Constants<'a>,
}

impl Evaluation<'_> {
    #[inline(always)]
    pub fn run<L: Lanes>(&mut self, children: &mut [L::Cell]) {
        self.problem.evaluate(&self.constants, bytemuck::cast_slice_mut(children));
    }
}
