//! Runs a tape over vectors of children.
//!
//! ```text
//! copy the genes and the constants into registers, and snap the discrete ones
//! for each instruction: apply it to the accumulator
//! add up the violation
//! ```
//!
//! One departure for speed: the accumulator holds up to eight vectors, so that an instruction is
//! decoded once for all of them.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::elementary::{max, min};
use epsade_kernels::evaluate::{Constants, Cursor};
use epsade_kernels::lanes::{Lanes, Real};
use epsade_kernels::score::overshoot;

use super::routines::{binary, snap, unary};
use super::{Instruction, Register, Tape, TapeLayout};

/// The most vectors that the accumulator holds.
const MOST_VECTORS: usize = 8;
/// A tape with many registers takes fewer vectors at a time, to stay in the cache.
const MOST_REGISTER_CELLS: usize = 1 << 13;

pub fn interpret<L: Lanes>(
    lanes: L,
    tape: &Tape,
    layout: &TapeLayout,
    constants: &Constants,
    registers: &mut Buffer,
    children: &mut [f64],
) {
    let pass = Pass { lanes, tape, layout };
    let stride = layout.stride;
    let mut children: &mut [L::Cell] = bytemuck::cast_slice_mut(children);
    let mut constants = constants.cursor::<L>();
    while children.len() >= stride {
        let fits = |vectors: usize| {
            children.len() >= vectors * stride && tape.registers * vectors <= MOST_REGISTER_CELLS
        };
        let vectors = [MOST_VECTORS, 4, 2].into_iter().find(|&size| fits(size)).unwrap_or(1);
        registers.grow(tape.registers * vectors * L::WIDTH);
        let (now, later) = children.split_at_mut(vectors * stride);
        match vectors {
            1 => pass.run::<1>(&mut constants, registers, now),
            2 => pass.run::<2>(&mut constants, registers, now),
            4 => pass.run::<4>(&mut constants, registers, now),
            _ => pass.run::<MOST_VECTORS>(&mut constants, registers, now),
        }
        children = later;
    }
}

#[derive(Clone, Copy)]
struct Pass<'a, L: Lanes> {
    lanes: L,
    tape: &'a Tape,
    layout: &'a TapeLayout,
}

impl<L: Lanes> Pass<'_, L> {
    fn run<const B: usize>(
        self,
        constants: &mut Cursor<L::Cell>,
        registers: &mut Buffer,
        children: &mut [L::Cell],
    ) {
        let registers = registers.cells_mut::<L>().as_chunks_mut::<B>().0;
        let constants = std::array::from_fn(|_| constants.advance());
        self.lanes.vectorize(
            #[inline(always)]
            move || {
                self.load(constants, registers, children);
                self.execute(registers, children);
                if let Some(inequalities) = self.layout.inequalities {
                    self.score(inequalities, constants, children);
                }
            },
        );
    }

    #[inline(always)]
    fn load<const B: usize>(
        &self,
        constants: [&[L::Cell]; B],
        registers: &mut [[L::Cell; B]],
        children: &[L::Cell],
    ) {
        let Self { lanes, tape, layout } = *self;
        let (variables, parameters) = registers.split_at_mut(tape.inputs);
        for i in 0..B {
            for (register, gene) in variables.iter_mut().zip(&children[i * layout.stride..]) {
                register[i] = *gene;
            }
            for (register, parameter) in parameters.iter_mut().zip(&constants[i][1..]) {
                register[i] = *parameter;
            }
        }
        for (variable, grid) in &layout.grids {
            snap(lanes, grid, &mut registers[*variable]);
        }
    }

    #[inline(always)]
    fn score<const B: usize>(
        &self,
        inequalities: usize,
        constants: [&[L::Cell]; B],
        children: &mut [L::Cell],
    ) {
        let lanes = self.lanes;
        let layout = self.layout;
        let stride = layout.stride;
        let first = layout.first_output;
        let mut violations = [lanes.real(0.0); B];
        for constraint in 0..self.tape.outputs - 1 {
            for i in 0..B {
                let value = lanes.load(&children[i * stride + first + 1 + constraint]);
                let is_equality = constraint >= inequalities;
                let excess = overshoot(value, is_equality, lanes.load(&constants[i][0]));
                violations[i] = violations[i].add_excess(excess);
            }
        }
        for i in 0..B {
            let cells = &mut children[i * stride + first - 2..][..3];
            cells[0] = lanes.cell(violations[i]);
            cells[1] = cells[2];
        }
    }

    #[inline(always)]
    fn execute<const B: usize>(&self, registers: &mut [[L::Cell; B]], children: &mut [L::Cell]) {
        let lanes = self.lanes;
        let stride = self.layout.stride;
        let first = self.layout.first_output;
        let mut accumulator = [lanes.real(0.0); B];
        // Sets each vector `a` of the accumulator, with the named registers loaded beside it.
        macro_rules! each {
            (|$a:pat_param $(, $register:ident)*| $value:expr) => {{
                $(let $register = &registers[$register as usize];)*
                for i in 0..B {
                    let $a = accumulator[i];
                    $(let $register = lanes.load(&$register[i]);)*
                    accumulator[i] = $value;
                }
            }};
        }
        // Costly functions stay out of line, and work on a copy of the accumulator in memory.
        macro_rules! apart {
            (|$cells:ident| $call:expr) => {{
                let mut $cells = [lanes.cell(accumulator[0]); B];
                for i in 1..B {
                    $cells[i] = lanes.cell(accumulator[i]);
                }
                $call;
                for i in 0..B {
                    accumulator[i] = lanes.load(&$cells[i]);
                }
            }};
        }
        for instruction in &self.tape.instructions {
            match *instruction {
                Instruction::Constant(c) => each!(|_| lanes.real(c)),
                Instruction::Load(r) => each!(|_, r| r),
                Instruction::LoadShifted(r, c) => each!(|_, r| r + c),
                Instruction::LoadScaled(r, c) => each!(|_, r| r * c),
                Instruction::LoadSquare { register: r, shift, scale } => {
                    each!(|_, r| (r + shift).square() * scale)
                }
                Instruction::LoadProduct { register: r, scale, other } => {
                    each!(|_, r, other| r * scale * other)
                }
                Instruction::AddConstant(c) => each!(|a| a + c),
                Instruction::AddScaled(r, c) => each!(|a, r| a + r * c),
                Instruction::AddSquare { register: r, shift, scale } => {
                    each!(|a, r| a + (r + shift).square() * scale)
                }
                Instruction::AddProduct { register: r, scale, other } => {
                    each!(|a, r, other| a + r * scale * other)
                }
                Instruction::Affine { scale, shift } => each!(|a| a * scale + shift),
                Instruction::ScaleThenAdd(scale, r) => each!(|a, r| a * scale + r),
                Instruction::Multiply(r) => each!(|a, r| a * r),
                Instruction::Square => each!(|a| a * a),
                Instruction::DivideByConstant(c) => each!(|a| a / c),
                Instruction::Min(r) => each!(|a, r| min(r, a)),
                Instruction::Max(r) => each!(|a, r| max(r, a)),
                Instruction::Select { then, otherwise } => each!(|a, then, otherwise| {
                    L::Real::select(a.equals(lanes.real(0.0)), otherwise, then)
                }),
                Instruction::Unary(function) => apart!(|cells| unary(lanes, function, &mut cells)),
                Instruction::Binary(function, r) => {
                    apart!(|cells| binary(
                        lanes,
                        function,
                        false,
                        &mut cells,
                        cells_of(registers, r)
                    ))
                }
                Instruction::Reversed(function, r) => {
                    apart!(|cells| binary(
                        lanes,
                        function,
                        true,
                        &mut cells,
                        cells_of(registers, r)
                    ))
                }
                Instruction::Store(r) => {
                    let register = &mut registers[r as usize];
                    for i in 0..B {
                        register[i] = lanes.cell(accumulator[i]);
                    }
                }
                Instruction::Output(index) => {
                    for i in 0..B {
                        children[i * stride + first + index as usize] = lanes.cell(accumulator[i]);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn cells_of<C, const B: usize>(registers: &[[C; B]], register: Register) -> &[C] {
    &registers[register as usize]
}
