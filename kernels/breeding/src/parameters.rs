//! Control parameters: F, CR, ε and whatever else a method sets for a generation.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::lanes::{Lanes, Quad};
use serde::{Deserialize, Deserializer, Serialize};

/// How many control parameters a method may have.
pub const PARAMETERS: usize = 13;
/// In lanes, the population's size follows them.
pub const SIZE: usize = PARAMETERS;
const CELLS: usize = PARAMETERS + 1;

/// What a method asks of one generation.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Breeding {
    pub size: usize,
    /// The most children of one parent.
    pub children: usize,
    #[serde(rename = "knobs", deserialize_with = "padded")]
    pub parameters: [f64; PARAMETERS],
    /// Runs with equal streams draw equal donors only if this is equal too.
    pub donor_rule: u8,
}

/// A checkpoint may hold fewer parameters than there is room for.
fn padded<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[f64; PARAMETERS], D::Error> {
    let stored = Vec::<f64>::deserialize(deserializer)?;
    Ok(std::array::from_fn(|index| stored.get(index).copied().unwrap_or(0.0)))
}

impl Breeding {
    #[inline]
    pub fn new<const N: usize>(size: usize, children: usize, values: [f64; N]) -> Self {
        let mut parameters = [0.0; PARAMETERS];
        parameters[..N].copy_from_slice(&values);
        Self { size, children, parameters, donor_rule: 0 }
    }

    #[inline(always)]
    fn with_size(&self) -> [f64; CELLS] {
        let mut values = [f64::from_bits(self.size as u64); CELLS];
        values[..PARAMETERS].copy_from_slice(&self.parameters);
        values
    }
}

/// Each lane's [`Breeding::parameters`], as the rules read them.
#[derive(Clone, Copy)]
pub struct ControlParameters<'a, L: Lanes> {
    pub lanes: L,
    pub cells: &'a [L::Cell; PARAMETERS],
}

impl<L: Lanes> ControlParameters<'_, L> {
    #[inline(always)]
    pub fn get(self, index: usize) -> L::Real {
        self.lanes.load(&self.cells[index])
    }
}

/// Each lane's control parameters and population size.
pub type ParameterCells<L> = [<L as Lanes>::Cell; CELLS];

pub fn parameters_of<L: Lanes>(cells: &ParameterCells<L>, lane: usize) -> [f64; PARAMETERS] {
    let numbers: &[f64] = bytemuck::cast_slice(cells);
    std::array::from_fn(|parameter| numbers[parameter * L::WIDTH + lane])
}

/// `ParameterCells` of any width.
#[derive(Clone)]
pub struct ParameterBuffer(Buffer);

impl ParameterBuffer {
    /// Every lane starts with a valid size, so that idle ones draw donors that exist.
    pub fn new(width: usize) -> Self {
        let mut cells = Buffer::new(CELLS * width);
        cells.reals_mut()[SIZE * width..][..width].fill(f64::from_bits(4));
        Self(cells)
    }

    #[inline(always)]
    pub fn set_lane(&mut self, width: usize, lane: usize, breeding: &Breeding) {
        let cells = &mut self.0.reals_mut()[lane..];
        for (cell, value) in breeding.with_size().into_iter().enumerate() {
            cells[cell * width] = value;
        }
    }

    pub fn copy_lane(&mut self, width: usize, from: usize, to: usize) {
        for cell in self.0.reals_mut().chunks_mut(width) {
            cell[to] = cell[from];
        }
    }

    #[inline(always)]
    pub fn set_all(&mut self, width: usize, breeding: &Breeding) {
        let quads = &mut self.0.quads_mut()[..CELLS * width / 4];
        for (cell, value) in breeding.with_size().into_iter().enumerate() {
            // A cell is one quad or two.
            quads[cell * width / 4] = Quad([value; 4]);
            quads[(cell + 1) * width / 4 - 1] = Quad([value; 4]);
        }
    }

    #[inline(always)]
    pub fn cells<L: Lanes>(&self) -> &ParameterCells<L> {
        self.0.cells::<L>().first_chunk().expect("the buffer is of this width")
    }
}
