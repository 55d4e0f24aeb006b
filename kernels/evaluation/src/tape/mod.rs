//! Formulas as a tape for an accumulator machine.
//!
//! The accumulator holds several vectors in the processor's registers, so an instruction is decoded
//! once for many points and a chain of terms never touches memory. The first registers of a tape
//! are its variables, and the next ones its parameters.

mod function;
pub(crate) mod interpreter;
pub(crate) mod routines;

pub use function::{Binary, Unary};

use crate::grid::Grid;

pub type Register = u32;

/// `a` is the accumulator. No instruction changes a formula's rounding: the fused ones round after
/// each operation, in the order written here.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Instruction {
    /// `a = c`
    Constant(f64),
    /// `a = r`
    Load(Register),
    /// `a = r + c`
    LoadShifted(Register, f64),
    /// `a = r * c`
    LoadScaled(Register, f64),
    /// `a = (r + shift)^2 * scale`
    LoadSquare { register: Register, shift: f64, scale: f64 },
    /// `a = r * scale * other`
    LoadProduct { register: Register, scale: f64, other: Register },
    /// `a = a + c`
    AddConstant(f64),
    /// `a = a + r * c`
    AddScaled(Register, f64),
    /// `a = a + (r + shift)^2 * scale`
    AddSquare { register: Register, shift: f64, scale: f64 },
    /// `a = a + r * scale * other`
    AddProduct { register: Register, scale: f64, other: Register },
    /// `a = a * scale + shift`
    Affine { scale: f64, shift: f64 },
    /// `a = a * scale + r`
    ScaleThenAdd(f64, Register),
    /// `a = a * r`
    Multiply(Register),
    /// `a = a * a`
    Square,
    /// `a = a / c`
    DivideByConstant(f64),
    /// `a = min(r, a)`
    Min(Register),
    /// `a = max(r, a)`
    Max(Register),
    /// `a = f(a)`
    Unary(Unary),
    /// `a = f(a, r)`
    Binary(Binary, Register),
    /// `a = f(r, a)`
    Reversed(Binary, Register),
    /// `a = if a != 0 { then } else { otherwise }`
    Select { then: Register, otherwise: Register },
    /// `r = a`
    Store(Register),
    /// The value with this index is `a`.
    Output(u32),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tape {
    pub instructions: Vec<Instruction>,
    pub registers: usize,
    /// How many registers hold what differs from point to point, and how many after them the constants.
    pub inputs: usize,
    pub constants: usize,
    pub outputs: usize,
}

/// Where a tape finds its inputs and leaves its outputs. Each vector has a record of cells, which
/// begins with the inputs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TapeLayout {
    /// The cells of one record.
    pub stride: usize,
    pub first_output: usize,
    /// The inputs that are genes, to be snapped.
    pub grids: Vec<(usize, Grid)>,
    /// Given if the outputs are a problem's values. Their score then goes in the two cells before them.
    pub inequalities: Option<usize>,
}

impl Tape {
    /// Runs the tape for one point. It may have further inputs, which it then does not read.
    #[inline]
    pub fn run(
        &self,
        inputs: &[f64],
        constants: &[f64],
        registers: &mut Vec<f64>,
        outputs: &mut [f64],
    ) {
        registers.resize(self.registers, 0.0);
        registers[..inputs.len()].copy_from_slice(inputs);
        registers[self.inputs..][..self.constants].copy_from_slice(&constants[..self.constants]);
        self.evaluate_point(registers, outputs);
    }

    /// Runs the tape for one point, whose inputs are the first of `registers`.
    pub fn evaluate_point(&self, registers: &mut [f64], values: &mut [f64]) {
        use Instruction::*;
        let mut a = 0.0;
        for &instruction in &self.instructions {
            let r = |register: Register| registers[register as usize];
            let square = |register, shift: f64| (r(register) + shift) * (r(register) + shift);
            match instruction {
                Constant(c) => a = c,
                Load(register) => a = r(register),
                LoadShifted(register, c) => a = r(register) + c,
                LoadScaled(register, c) => a = r(register) * c,
                LoadSquare { register, shift, scale } => a = square(register, shift) * scale,
                LoadProduct { register, scale, other } => a = r(register) * scale * r(other),
                AddConstant(c) => a += c,
                AddScaled(register, c) => a += r(register) * c,
                AddSquare { register, shift, scale } => a += square(register, shift) * scale,
                AddProduct { register, scale, other } => a += r(register) * scale * r(other),
                Affine { scale, shift } => a = a * scale + shift,
                ScaleThenAdd(scale, register) => a = a * scale + r(register),
                Multiply(register) => a *= r(register),
                Square => a *= a,
                DivideByConstant(c) => a /= c,
                Min(register) => a = function::Binary::Min.apply(r(register), a),
                Max(register) => a = function::Binary::Max.apply(r(register), a),
                Unary(function) => a = function.of(a),
                Binary(function, register) => a = function.of(a, r(register)),
                Reversed(function, register) => a = function.of(r(register), a),
                Select { then, otherwise } => a = r(if a == 0.0 { otherwise } else { then }),
                Store(register) => registers[register as usize] = a,
                Output(index) => values[index as usize] = a,
            }
        }
    }
}
