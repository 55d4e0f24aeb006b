//! From a tape to single vector operations, each of which defines one value.

use crate::grid::Grid;
use crate::tape::{Binary, Instruction, Tape, TapeLayout, Unary};

/// An operation's position, which also names its value.
pub type ValueId = usize;

#[derive(Clone, Copy, PartialEq)]
pub enum Arithmetic {
    Add,
    Sub,
    Mul,
    Div,
    /// The second operand on a tie or a NaN, as [`Real::lesser`](epsade_kernels::lanes::Real::lesser).
    Lesser,
    Greater,
    And,
    Sqrt,
    Floor,
    Ceil,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Predicate {
    Less,
    AtMost,
    Equal,
    Unequal,
    Unordered,
}

/// What the library's own vector code computes.
#[derive(Clone, PartialEq)]
pub enum Routine {
    Unary(Unary),
    Binary(Binary),
    Snap(Grid),
}

impl Routine {
    /// The same for equal routines.
    pub fn rank(&self) -> [u8; 2] {
        match *self {
            Self::Unary(function) => [0, function as u8],
            Self::Binary(function) => [1, function as u8],
            Self::Snap(_) => [2, 0],
        }
    }
}

#[derive(Clone)]
pub enum Operation {
    /// A cell of the record.
    Input(usize),
    /// A cell of the constants.
    Constant(usize),
    Literal(f64),
    /// One of a single operand has it twice.
    Arithmetic(Arithmetic, [ValueId; 2]),
    /// The third operand where the first two meet the predicate, and else the fourth.
    Select(Predicate, [ValueId; 4]),
    Call(Box<Routine>, [ValueId; 2]),
    Store(usize, [ValueId; 1]),
}

impl Operation {
    pub fn routine(&self) -> Option<&Routine> {
        match self {
            Self::Call(routine, _) => Some(routine),
            _ => None,
        }
    }

    pub fn operands_mut(&mut self) -> &mut [ValueId] {
        match self {
            Self::Input(_) | Self::Constant(_) | Self::Literal(_) => &mut [],
            Self::Arithmetic(_, operands) | Self::Call(_, operands) => operands,
            Self::Select(_, operands) => operands,
            Self::Store(_, operands) => operands,
        }
    }

    pub fn operands(&self) -> &[ValueId] {
        match self {
            Self::Input(_) | Self::Constant(_) | Self::Literal(_) => &[],
            Self::Arithmetic(_, operands) | Self::Call(_, operands) => operands,
            Self::Select(_, operands) => operands,
            Self::Store(_, operands) => operands,
        }
    }
}

#[derive(Default)]
struct Lowering {
    operations: Vec<Operation>,
    /// The value in each of the tape's registers.
    registers: Vec<ValueId>,
}

pub fn lower(tape: &Tape, layout: &TapeLayout) -> Vec<Operation> {
    let mut lowering = Lowering::default();
    lowering.load(tape, layout);
    let outputs = lowering.run(tape, layout);
    if let Some(inequalities) = layout.inequalities {
        lowering.score(layout, inequalities, &outputs);
    }
    lowering.operations
}

impl Lowering {
    fn push(&mut self, operation: Operation) -> ValueId {
        self.operations.push(operation);
        self.operations.len() - 1
    }

    fn literal(&mut self, value: f64) -> ValueId {
        self.push(Operation::Literal(value))
    }

    fn is_literal(&self, id: ValueId, value: f64) -> bool {
        matches!(self.operations[id], Operation::Literal(own) if own.to_bits() == value.to_bits())
    }

    fn arithmetic(&mut self, kind: Arithmetic, a: ValueId, b: ValueId) -> ValueId {
        self.push(Operation::Arithmetic(kind, [a, b]))
    }

    /// `x`, if this value is `x * -1`.
    fn negated(&self, id: ValueId) -> Option<ValueId> {
        match self.operations[id] {
            Operation::Arithmetic(Arithmetic::Mul, [x, factor])
                if self.is_literal(factor, -1.0) =>
            {
                Some(x)
            }
            _ => None,
        }
    }

    /// A tape subtracts by adding a product with -1, which has the same bits.
    fn add(&mut self, a: ValueId, b: ValueId) -> ValueId {
        match (self.negated(a), self.negated(b)) {
            (_, Some(b)) => self.arithmetic(Arithmetic::Sub, a, b),
            (Some(a), _) => self.arithmetic(Arithmetic::Sub, b, a),
            _ => self.arithmetic(Arithmetic::Add, a, b),
        }
    }

    fn multiply(&mut self, a: ValueId, b: ValueId) -> ValueId {
        match self.negated(a) {
            // Moved outwards, the sign may end in a subtraction.
            Some(a) if !self.is_literal(b, -1.0) => {
                let product = self.arithmetic(Arithmetic::Mul, a, b);
                self.scale(product, -1.0)
            }
            _ => self.arithmetic(Arithmetic::Mul, a, b),
        }
    }

    fn shift(&mut self, x: ValueId, shift: f64) -> ValueId {
        if shift == 0.0 && shift.is_sign_negative() {
            return x;
        }
        let shift = self.literal(shift);
        self.add(x, shift)
    }

    fn scale(&mut self, x: ValueId, factor: f64) -> ValueId {
        if factor == 1.0 {
            return x;
        }
        let factor = self.literal(factor);
        self.arithmetic(Arithmetic::Mul, x, factor)
    }

    fn with_literal(&mut self, kind: Arithmetic, x: ValueId, value: f64) -> ValueId {
        let literal = self.literal(value);
        self.arithmetic(kind, x, literal)
    }

    fn call(&mut self, routine: Routine, x: ValueId, y: ValueId) -> ValueId {
        self.push(Operation::Call(Box::new(routine), [x, y]))
    }

    fn load(&mut self, tape: &Tape, layout: &TapeLayout) {
        for register in 0..tape.inputs + tape.constants {
            let source = match register.checked_sub(tape.inputs) {
                None => Operation::Input(register),
                Some(constant) => Operation::Constant(1 + constant),
            };
            let value = self.push(source);
            self.registers.push(value);
        }
        self.registers.resize(tape.registers, 0);
        for (variable, grid) in &layout.grids {
            self.registers[*variable] = self.snap(self.registers[*variable], grid);
        }
    }

    /// As [`Grid::snap`].
    fn snap(&mut self, gene: ValueId, grid: &Grid) -> ValueId {
        let &Grid::Even { first, count, numerator, denominator } = grid else {
            return self.call(Routine::Snap(grid.clone()), gene, gene);
        };
        let index = self.arithmetic(Arithmetic::Floor, gene, gene);
        let index = self.with_literal(Arithmetic::Greater, index, 0.0);
        let index = self.with_literal(Arithmetic::Lesser, index, count - 1.0);
        let multiple = self.shift(index, first);
        let scaled = self.scale(multiple, numerator);
        if denominator == 1.0 {
            scaled
        } else {
            self.with_literal(Arithmetic::Div, scaled, denominator)
        }
    }

    fn square(&mut self, register: u32, shift: f64, scale: f64) -> ValueId {
        let shifted = self.shift(self.registers[register as usize], shift);
        let square = self.arithmetic(Arithmetic::Mul, shifted, shifted);
        self.scale(square, scale)
    }

    fn product(&mut self, register: u32, scale: f64, other: u32) -> ValueId {
        let scaled = self.scale(self.registers[register as usize], scale);
        self.multiply(scaled, self.registers[other as usize])
    }

    /// Returns the value of each output.
    fn run(&mut self, tape: &Tape, layout: &TapeLayout) -> Vec<ValueId> {
        let mut outputs = vec![0; tape.outputs];
        let mut a = 0;
        for &instruction in &tape.instructions {
            match instruction {
                Instruction::Store(register) => self.registers[register as usize] = a,
                Instruction::Output(index) => {
                    outputs[index as usize] = a;
                    self.push(Operation::Store(layout.first_output + index as usize, [a]));
                }
                _ => a = self.accumulate(instruction, a),
            }
        }
        outputs
    }

    /// The accumulator after an instruction, given that before it.
    fn accumulate(&mut self, instruction: Instruction, a: ValueId) -> ValueId {
        let r = |register: u32| self.registers[register as usize];
        let term = match instruction {
            Instruction::Constant(c) => return self.literal(c),
            Instruction::Load(x) => return r(x),
            Instruction::LoadShifted(x, c) => return self.shift(r(x), c),
            Instruction::LoadScaled(x, c) => return self.scale(r(x), c),
            Instruction::LoadSquare { register, shift, scale } => {
                return self.square(register, shift, scale);
            }
            Instruction::LoadProduct { register, scale, other } => {
                return self.product(register, scale, other);
            }
            Instruction::AddConstant(c) => return self.shift(a, c),
            Instruction::AddScaled(x, c) => self.scale(r(x), c),
            Instruction::AddSquare { register, shift, scale } => {
                self.square(register, shift, scale)
            }
            Instruction::AddProduct { register, scale, other } => {
                self.product(register, scale, other)
            }
            Instruction::Affine { scale, shift } => {
                let scaled = self.scale(a, scale);
                return self.shift(scaled, shift);
            }
            Instruction::ScaleThenAdd(scale, x) => {
                let x = r(x);
                let scaled = self.scale(a, scale);
                return self.add(scaled, x);
            }
            Instruction::Multiply(x) => return self.multiply(a, r(x)),
            Instruction::Square => return self.arithmetic(Arithmetic::Mul, a, a),
            Instruction::DivideByConstant(c) => return self.with_literal(Arithmetic::Div, a, c),
            Instruction::Min(x) => return self.binary(Binary::Min, r(x), a),
            Instruction::Max(x) => return self.binary(Binary::Max, r(x), a),
            Instruction::Unary(function) => return self.unary(function, a),
            Instruction::Binary(function, x) => return self.binary(function, a, r(x)),
            Instruction::Reversed(function, x) => return self.binary(function, r(x), a),
            Instruction::Select { then, otherwise } => {
                return self.select(a, r(then), r(otherwise));
            }
            Instruction::Store(_) | Instruction::Output(_) => return a,
        };
        self.add(a, term)
    }

    fn unary(&mut self, function: Unary, x: ValueId) -> ValueId {
        match function {
            Unary::Neg => self.scale(x, -1.0),
            Unary::Abs => self.with_literal(Arithmetic::And, x, f64::from_bits(u64::MAX >> 1)),
            Unary::Sqrt => self.arithmetic(Arithmetic::Sqrt, x, x),
            Unary::Floor => self.arithmetic(Arithmetic::Floor, x, x),
            Unary::Ceil => self.arithmetic(Arithmetic::Ceil, x, x),
            _ => self.call(Routine::Unary(function), x, x),
        }
    }

    fn binary(&mut self, function: Binary, x: ValueId, y: ValueId) -> ValueId {
        let predicate = match function {
            Binary::Add => return self.add(x, y),
            Binary::Sub => return self.arithmetic(Arithmetic::Sub, x, y),
            Binary::Mul => return self.multiply(x, y),
            Binary::Div => return self.arithmetic(Arithmetic::Div, x, y),
            Binary::Min | Binary::Max => {
                let kind =
                    if function == Binary::Min { Arithmetic::Lesser } else { Arithmetic::Greater };
                let unless_nan = self.arithmetic(kind, x, y);
                return self.push(Operation::Select(Predicate::Unordered, [x, x, x, unless_nan]));
            }
            Binary::Less => Predicate::Less,
            Binary::AtMost => Predicate::AtMost,
            Binary::Equal => Predicate::Equal,
            Binary::Unequal => Predicate::Unequal,
            _ => return self.call(Routine::Binary(function), x, y),
        };
        let one = self.literal(1.0);
        let zero = self.literal(0.0);
        self.push(Operation::Select(predicate, [x, y, one, zero]))
    }

    fn select(&mut self, condition: ValueId, then: ValueId, otherwise: ValueId) -> ValueId {
        if let Operation::Select(predicate, [x, y, one, zero]) = self.operations[condition]
            && self.is_literal(one, 1.0)
            && self.is_literal(zero, 0.0)
        {
            return self.push(Operation::Select(predicate, [x, y, then, otherwise]));
        }
        let zero = self.literal(0.0);
        self.push(Operation::Select(Predicate::Unequal, [condition, zero, then, otherwise]))
    }

    /// As [`summed`](crate::scoring::summed).
    fn score(&mut self, layout: &TapeLayout, inequalities: usize, outputs: &[ValueId]) {
        let zero = self.literal(0.0);
        let tolerance = self.push(Operation::Constant(0));
        let mut violation = zero;
        for (constraint, &value) in outputs[1..].iter().enumerate() {
            let mut overshoot = value;
            if constraint >= inequalities {
                let size = self.unary(Unary::Abs, value);
                overshoot = self.arithmetic(Arithmetic::Sub, size, tolerance);
            }
            let excess = self.arithmetic(Arithmetic::Greater, zero, overshoot);
            violation = self.arithmetic(Arithmetic::Add, violation, excess);
        }
        self.push(Operation::Store(layout.first_output - 2, [violation]));
        self.push(Operation::Store(layout.first_output - 1, [outputs[0]]));
    }
}
