//! Runs a tape over vectors of children.

use super::{Binary, Instruction, Register, Tape, Unary};
use crate::buffer::Buffer;
use crate::elementary::{max, min};
use crate::grid::Grid;
use crate::lanes::{Lanes, Real};
use crate::population::Layout;

/// The most vectors that the accumulator holds.
const MOST_VECTORS: usize = 8;
/// A tape with many registers takes fewer vectors at a time, to stay in the cache.
const MOST_REGISTER_CELLS: usize = 1 << 13;

/// What a tape reads besides the children's genes.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    /// The variables whose genes are to be snapped.
    pub grids: &'a [(usize, Grid)],
    /// `parameter_count` cells for each group of children.
    pub parameters: &'a [f64],
    pub parameter_count: usize,
    /// How many consecutive vectors of children share their parameters.
    pub group: usize,
}

impl Tape {
    /// Fills in the values of every child from its genes.
    pub fn evaluate<L: Lanes>(
        &self,
        lanes: L,
        layout: &Layout,
        inputs: &Inputs,
        registers: &mut Buffer,
        mut children: &mut [L::Cell],
    ) {
        let (stride, mut first) = (layout.child(), 0);
        while children.len() >= stride {
            let fits = |vectors: usize| {
                children.len() >= vectors * stride
                    && self.registers * vectors <= MOST_REGISTER_CELLS
            };
            let vectors = [MOST_VECTORS, 4, 2].into_iter().find(|&size| fits(size)).unwrap_or(1);
            registers.grow(self.registers * vectors * L::WIDTH);
            let (now, later) = children.split_at_mut(vectors * stride);
            let pass = Pass { lanes, tape: self, layout, inputs, first };
            match vectors {
                1 => pass.run::<1>(registers, now),
                2 => pass.run::<2>(registers, now),
                4 => pass.run::<4>(registers, now),
                _ => pass.run::<MOST_VECTORS>(registers, now),
            }
            (children, first) = (later, first + vectors);
        }
    }
}

struct Pass<'a, L> {
    lanes: L,
    tape: &'a Tape,
    layout: &'a Layout,
    inputs: &'a Inputs<'a>,
    /// The position of the pass's first child among all.
    first: usize,
}

impl<L: Lanes> Pass<'_, L> {
    fn run<const B: usize>(&self, registers: &mut Buffer, children: &mut [L::Cell]) {
        let registers = registers.cells_mut::<L>().as_chunks_mut::<B>().0;
        self.lanes.vectorize(
            #[inline(always)]
            || {
                self.load(registers, children);
                self.execute(registers, children);
            },
        );
    }

    #[inline(always)]
    fn load<const B: usize>(&self, registers: &mut [[L::Cell; B]], children: &[L::Cell]) {
        let Self { lanes, layout, inputs, .. } = *self;
        for i in 0..B {
            let genes = &children[i * layout.child()..][..layout.variables];
            for (register, gene) in registers.iter_mut().zip(genes) {
                register[i] = *gene;
            }
            if inputs.parameter_count > 0 {
                let first = (self.first + i) / inputs.group * inputs.parameter_count;
                let cells: &[L::Cell] = bytemuck::cast_slice(inputs.parameters);
                let parameters = &cells[first..][..inputs.parameter_count];
                for (register, parameter) in
                    registers[layout.variables..].iter_mut().zip(parameters)
                {
                    register[i] = *parameter;
                }
            }
        }
        for (variable, grid) in inputs.grids {
            for cell in &mut registers[*variable] {
                *cell = lanes.cell(grid.snap(lanes.load(cell)));
            }
        }
    }

    #[inline(always)]
    fn execute<const B: usize>(&self, registers: &mut [[L::Cell; B]], children: &mut [L::Cell]) {
        let (lanes, stride, genes) = (self.lanes, self.layout.child(), self.layout.genes());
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
                        children[i * stride + genes + index as usize] = lanes.cell(accumulator[i]);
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

#[inline(never)]
fn unary<L: Lanes>(lanes: L, function: Unary, cells: &mut [L::Cell]) {
    lanes.vectorize(
        #[inline(always)]
        move || {
            for cell in cells {
                *cell = lanes.cell(function.apply(lanes.load(cell)));
            }
        },
    );
}

#[inline(never)]
fn binary<L: Lanes>(
    lanes: L,
    function: Binary,
    reversed: bool,
    cells: &mut [L::Cell],
    others: &[L::Cell],
) {
    lanes.vectorize(
        #[inline(always)]
        move || {
            for (cell, other) in cells.iter_mut().zip(others) {
                let (x, y) = if reversed { (other, &*cell) } else { (&*cell, other) };
                *cell = lanes.cell(function.apply(lanes.load(x), lanes.load(y)));
            }
        },
    );
}
