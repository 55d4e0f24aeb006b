//! From nodes of a graph to a tape: choosing instructions and allocating registers.

use epsade_evaluation::tape::{Binary, Instruction, Register, Tape};

use super::graph::Id;
use super::term::{Form, Patterns, Term};

const HOMELESS: Register = Register::MAX;

/// Emits nodes in the graph's order. A value goes to a register only if it outlives the accumulator.
pub struct Emitter<'a> {
    patterns: Patterns<'a>,
    /// Each output's node and index, by node.
    outputs: Vec<(Id, u32)>,
    /// How many reads of each node are still to come.
    reads: Vec<u32>,
    homes: Vec<Register>,
    inputs: usize,
    free: Vec<Register>,
    accumulator: Option<Id>,
    tape: Tape,
}

impl<'a> Emitter<'a> {
    pub fn new(patterns: Patterns<'a>, outputs: &[Id]) -> Self {
        let nodes = &patterns.graph.nodes;
        let mut reads = vec![0; nodes.len()];
        for &id in outputs.iter() {
            reads[id as usize] += 1;
        }
        for id in (0..nodes.len()).rev() {
            if reads[id] > 0 {
                for operand in patterns.form(id as Id).operands() {
                    reads[operand as usize] += 1;
                }
            }
        }

        let mut outputs: Vec<_> = outputs.iter().copied().zip(0..).collect();
        outputs.sort_unstable();
        let homes = vec![HOMELESS; nodes.len()];
        Self {
            patterns,
            outputs,
            reads,
            homes,
            inputs: 0,
            free: Vec::new(),
            accumulator: None,
            tape: Tape::default(),
        }
    }

    pub fn needed(&self) -> impl Iterator<Item = Id> {
        (0..self.reads.len() as Id).filter(|&id| self.reads[id as usize] > 0)
    }

    /// `home` gives the register of each node that is an input or one of the constants.
    pub fn emit(mut self, inputs: usize, constants: usize, home: &dyn Fn(Id) -> usize) -> Tape {
        self.inputs = inputs + constants;
        self.tape = Tape {
            instructions: Vec::new(),
            registers: self.inputs,
            inputs,
            constants,
            outputs: self.outputs.len(),
        };
        let mut outputs = std::mem::take(&mut self.outputs).into_iter().peekable();
        for id in self.needed().collect::<Vec<_>>() {
            match self.patterns.form(id) {
                Form::Input => self.homes[id as usize] = home(id) as Register,
                form => self.compute(id, form),
            }
            while let Some((_, index)) = outputs.next_if(|&(output, _)| output == id) {
                if self.accumulator != Some(id) {
                    self.save_accumulator();
                    self.load(id);
                }
                self.push(Instruction::Output(index));
                self.release(id);
            }
        }
        self.tape
    }

    fn push(&mut self, instruction: Instruction) {
        self.tape.instructions.push(instruction);
    }

    fn home(&self, id: Id) -> Register {
        self.homes[id as usize]
    }

    fn load(&mut self, id: Id) {
        if self.accumulator.replace(id) != Some(id) {
            self.push(Instruction::Load(self.home(id)));
        }
    }

    fn save_accumulator(&mut self) {
        let unsaved = |&id: &Id| self.reads[id as usize] > 0 && self.home(id) == HOMELESS;
        if let Some(id) = self.accumulator.filter(unsaved) {
            let register = self.free.pop().unwrap_or(self.tape.registers as Register);
            self.tape.registers = self.tape.registers.max(register as usize + 1);
            self.homes[id as usize] = register;
            self.push(Instruction::Store(register));
        }
    }

    fn release(&mut self, id: Id) {
        self.reads[id as usize] -= 1;
        let home = self.home(id);
        if self.reads[id as usize] == 0 && home != HOMELESS && home as usize >= self.inputs {
            self.free.push(home);
        }
    }

    fn compute(&mut self, id: Id, form: Form) {
        // The accumulator may be used up if this is its last read and the form can take it there.
        let is_last_read = self.accumulator.is_some_and(|held| {
            let takes_it = !matches!(form, Form::Select(condition, ..) if condition != held);
            takes_it
                && self.reads[held as usize] == 1
                && form.operands().any(|operand| operand == held)
        });
        if !is_last_read {
            self.save_accumulator();
        }
        self.choose_instructions(form);
        for operand in form.operands() {
            self.release(operand);
        }
        self.accumulator = Some(id);
    }

    fn choose_instructions(&mut self, form: Form) {
        let held = self.accumulator;
        let instruction = match form {
            Form::Input => return,
            Form::Constant(value) => Instruction::Constant(value),
            Form::Term(term) => match self.load_term(term) {
                1.0 => return,
                scale => Instruction::Affine { scale, shift: -0.0 },
            },
            Form::Affine { x, scale: 1.0, shift } if held == Some(x) => {
                Instruction::AddConstant(shift)
            }
            Form::Affine { x, scale: 1.0, shift } => Instruction::LoadShifted(self.home(x), shift),
            Form::Affine { x, scale, shift } => {
                self.after_load(x, Instruction::Affine { scale, shift })
            }
            Form::Sum(base, term)
                if held != Some(base) && held.is_some() && term.operands().contains(&held) =>
            {
                Instruction::ScaleThenAdd(self.load_term(term), self.home(base))
            }
            Form::Sum(base, term) => self.after_load(base, self.add_term(term)),
            Form::DivideByConstant(x, divisor) => {
                self.after_load(x, Instruction::DivideByConstant(divisor))
            }
            Form::Unary(function, x) => self.after_load(x, Instruction::Unary(function)),
            Form::Binary(Binary::Min, x, y) if self.home(x) != HOMELESS => {
                self.after_load(y, Instruction::Min(self.home(x)))
            }
            Form::Binary(Binary::Max, x, y) if self.home(x) != HOMELESS => {
                self.after_load(y, Instruction::Max(self.home(x)))
            }
            Form::Binary(function, x, y) if held == Some(y) && self.home(y) == HOMELESS => {
                Instruction::Reversed(function, self.home(x))
            }
            Form::Binary(function, x, y) => {
                self.after_load(x, Instruction::Binary(function, self.home(y)))
            }
            Form::Select(condition, then, otherwise) => self.after_load(
                condition,
                Instruction::Select { then: self.home(then), otherwise: self.home(otherwise) },
            ),
        };
        self.push(instruction);
    }

    fn after_load(&mut self, id: Id, instruction: Instruction) -> Instruction {
        self.load(id);
        instruction
    }

    fn add_term(&self, term: Term) -> Instruction {
        match term {
            Term::Scaled { x, scale } => Instruction::AddScaled(self.home(x), scale),
            Term::Square { x, shift, scale } => {
                Instruction::AddSquare { register: self.home(x), shift, scale }
            }
            Term::Product { x, scale, y } => {
                Instruction::AddProduct { register: self.home(x), scale, other: self.home(y) }
            }
        }
    }

    /// Puts a term in the accumulator, but for the factor returned, which is still to be applied.
    fn load_term(&mut self, term: Term) -> f64 {
        let is_held = |id: Id| self.accumulator == Some(id) && self.home(id) == HOMELESS;
        let (first, second, factor) = match term {
            Term::Scaled { x, scale } if self.accumulator == Some(x) => (None, None, scale),
            Term::Scaled { x, scale } => {
                (None, Some(Instruction::LoadScaled(self.home(x), scale)), 1.0)
            }
            Term::Square { x, shift, scale } if is_held(x) => (
                (shift != 0.0).then_some(Instruction::AddConstant(shift)),
                Some(Instruction::Square),
                scale,
            ),
            Term::Square { x, shift, scale } => {
                (None, Some(Instruction::LoadSquare { register: self.home(x), shift, scale }), 1.0)
            }
            Term::Product { x, scale, y } if is_held(x) => {
                let scaling = (scale != 1.0).then_some(Instruction::Affine { scale, shift: -0.0 });
                (scaling, Some(Instruction::Multiply(self.home(y))), 1.0)
            }
            Term::Product { x, scale, y } if is_held(y) && scale.abs() == 1.0 => {
                (None, Some(Instruction::Multiply(self.home(x))), scale)
            }
            Term::Product { x, scale, y } => {
                self.save_accumulator();
                (
                    None,
                    Some(Instruction::LoadProduct {
                        register: self.home(x),
                        scale,
                        other: self.home(y),
                    }),
                    1.0,
                )
            }
        };
        self.tape.instructions.extend(first.into_iter().chain(second));
        factor
    }
}
