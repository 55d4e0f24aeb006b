//! What may differ between the lanes of a vector of runs: their knobs and population sizes.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Lanes, Mask, Quad};

use crate::method::{Breeding, KNOBS, Outcome, Rules};

/// After the method's knobs comes the population's size.
pub(super) const SIZE: usize = KNOBS;
const DIALS: usize = KNOBS + 1;

pub type DialCells<L> = [<L as Lanes>::Cell; DIALS];

/// [`DialCells`] of any width.
#[derive(Clone)]
pub struct Dials(Buffer);

impl Dials {
    /// Every lane starts with a valid size, so that idle ones draw donors that exist.
    pub fn new(width: usize) -> Self {
        let mut cells = Buffer::new(DIALS * width);
        cells.reals_mut()[SIZE * width..][..width].fill(f64::from_bits(4));
        Self(cells)
    }

    #[inline(always)]
    pub fn set_lane(&mut self, width: usize, lane: usize, breeding: &Breeding) {
        let cells = &mut self.0.reals_mut()[lane..];
        for (dial, value) in Self::values(breeding).into_iter().enumerate() {
            cells[dial * width] = value;
        }
    }

    pub fn copy_lane(&mut self, width: usize, from: usize, to: usize) {
        self.0.reals_mut().chunks_mut(width).for_each(|cell| cell[to] = cell[from]);
    }

    #[inline(always)]
    pub fn set_all(&mut self, width: usize, breeding: &Breeding) {
        let quads = &mut self.0.quads_mut()[..DIALS * width / 4];
        for (dial, value) in Self::values(breeding).into_iter().enumerate() {
            // A cell is one quad or two.
            quads[dial * width / 4] = Quad([value; 4]);
            quads[(dial + 1) * width / 4 - 1] = Quad([value; 4]);
        }
    }

    #[inline(always)]
    fn values(breeding: &Breeding) -> [f64; DIALS] {
        let mut values = [f64::from_bits(breeding.size as u64); DIALS];
        values[..KNOBS].copy_from_slice(&breeding.knobs);
        values
    }

    #[inline(always)]
    pub fn cells<L: Lanes>(&self) -> &DialCells<L> {
        self.0.cells::<L>().first_chunk().expect("the dials are of this width")
    }
}

pub fn knobs_of<L: Lanes>(dials: &DialCells<L>, lane: usize) -> [f64; KNOBS] {
    let numbers: &[f64] = bytemuck::cast_slice(dials);
    std::array::from_fn(|knob| numbers[knob * L::WIDTH + lane])
}

/// Turns the knobs for the next generation of a stint. Returns whether all lanes are strict.
#[inline(never)]
pub fn adapt<L: Lanes, R: Rules>(
    lanes: L,
    dials: &mut DialCells<L>,
    outcome: &Outcome<L::Real>,
) -> bool {
    lanes.vectorize(
        #[inline(always)]
        move || {
            let mut knobs = [lanes.real(0.0); KNOBS];
            for knob in 0..KNOBS {
                knobs[knob] = lanes.load(&dials[knob]);
            }
            let is_strict = R::adapt(&mut knobs, outcome);
            for knob in 0..KNOBS {
                dials[knob] = lanes.cell(knobs[knob]);
            }
            is_strict.all()
        },
    )
}
