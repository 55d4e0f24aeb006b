//! Giving each value a place, and writing its instructions.
//!
//! ```text
//! for each operation that some store needs:
//!     read its operands where they are: in a register, or in memory
//!     free the places of those that are not needed again
//!     take a register for its value; if none is free, that of the value needed latest
//! ```
//!
//! One departure for speed: every operation is written once for each of a few vectors, so that their
//! latencies overlap. A value's place is then that many registers or cells in a row.

use std::collections::HashMap;

use super::assembler::{Assembler, Base, Location, VectorRegister};
use super::lowering::{Arithmetic, Operation, Routine, ValueId};

/// Registers 0 and 1 hold what an instruction cannot read from memory.
const TEMPORARIES: [VectorRegister; 2] = [0, 1];

#[derive(Clone, Copy, PartialEq)]
pub struct RoundShape {
    /// The lanes of a vector.
    pub width: usize,
    /// How many vectors one round takes.
    pub vectors: usize,
    /// The cells from one vector's record to the next one's.
    pub stride: usize,
    /// How many vectors in a row have the same constants.
    pub group: usize,
    /// The cells from one group's constants to the next one's.
    pub constants: usize,
}

/// Where a value is in memory, in cells.
#[derive(Clone, Copy, PartialEq)]
enum Home {
    Record(usize),
    Constant(usize),
    Literal(usize),
    Scratch(usize),
}

/// A routine, and the cells of the scratch where its arguments are. Its results replace the first.
pub struct CallSite {
    pub routine: Routine,
    pub first: usize,
    /// Those of one argument. Any second follows the first.
    pub cells: usize,
}

/// Is given each call's site, and returns the function and the argument to call it with.
pub type Linker<'a> = &'a mut dyn FnMut(CallSite) -> (usize, usize);

pub struct Assembled {
    pub code: Vec<u8>,
    pub literals: Vec<f64>,
    pub scratch_cells: usize,
}

#[derive(Clone, Default)]
struct ValueState {
    register: Option<VectorRegister>,
    home: Option<Home>,
    /// Its next read, as a position in `Allocator::reads`.
    next_read: Option<u32>,
}

struct Allocator {
    shape: RoundShape,
    assembler: Assembler,
    values: Vec<ValueState>,
    /// Each read's operation, and the same value's read after it.
    reads: Vec<(u32, Option<u32>)>,
    /// The first register of each place, and the value in it.
    places: Vec<(VectorRegister, Option<ValueId>)>,
    free_cells: Vec<usize>,
    scratch_cells: usize,
    literals: HashMap<u64, usize>,
}

pub fn assemble(operations: &[Operation], shape: RoundShape, link: Linker) -> Assembled {
    let mut allocator = Allocator::new(operations, shape);
    let is_needed = |&id: &ValueId| {
        allocator.values[id].next_read.is_some() || matches!(operations[id], Operation::Store(..))
    };
    let needed: Vec<_> = (0..operations.len()).filter(is_needed).collect();
    let mut rest = &needed[..];
    while let [first, later @ ..] = rest {
        let routine = operations[*first].routine();
        let can_join = |&&id: &&ValueId| {
            let is_ready = operations[id].operands().iter().all(|operand| operand < first);
            routine.is_some() && operations[id].routine() == routine && is_ready
        };
        let ids;
        (ids, rest) = rest.split_at(1 + later.iter().take_while(can_join).count());
        match routine {
            Some(routine) => allocator.call(routine, ids, operations, link),
            None => allocator.emit(*first, &operations[*first]),
        }
    }
    let Allocator { mut assembler, literals, scratch_cells, .. } = allocator;
    assembler.finish(shape.vectors * shape.stride * shape.width * size_of::<f64>());
    let copies = shape.literal_copies();
    let mut numbers = vec![0.0; literals.len() * copies];
    for (bits, index) in literals {
        numbers[index * copies..][..copies].fill(f64::from_bits(bits));
    }
    Assembled { code: assembler.bytes, literals: numbers, scratch_cells }
}

impl RoundShape {
    fn is_avx512(self) -> bool {
        self.width == 8
    }

    fn literal_copies(self) -> usize {
        if self.is_avx512() { 1 } else { self.width }
    }
}

impl Allocator {
    fn new(operations: &[Operation], shape: RoundShape) -> Self {
        let mut values = vec![ValueState::default(); operations.len()];
        let mut reads = Vec::with_capacity(2 * operations.len());
        for (id, operation) in operations.iter().enumerate().rev() {
            if values[id].next_read.is_some() || matches!(operation, Operation::Store(..)) {
                for &operand in operation.operands() {
                    let later = values[operand].next_read.replace(reads.len() as u32);
                    reads.push((id as u32, later));
                }
            }
        }
        let registers = if shape.is_avx512() { 32 } else { 16 };
        let firsts = (TEMPORARIES.len()..=registers - shape.vectors).step_by(shape.vectors);
        Self {
            shape,
            assembler: Assembler::new(shape.is_avx512()),
            values,
            reads,
            places: firsts.map(|first| (first as VectorRegister, None)).collect(),
            free_cells: Vec::new(),
            scratch_cells: 0,
            literals: HashMap::new(),
        }
    }

    fn address(&self, home: Home, vector: usize) -> Location {
        let cell = self.shape.width * size_of::<f64>();
        match home {
            Home::Record(index) => {
                Location::Memory(Base::Records, (vector * self.shape.stride + index) * cell)
            }
            Home::Constant(index) => Location::Memory(
                Base::Constants,
                (vector / self.shape.group * self.shape.constants + index) * cell,
            ),
            Home::Literal(index) => Location::Memory(
                Base::Literals,
                index * self.shape.literal_copies() * size_of::<f64>(),
            ),
            Home::Scratch(first) => Location::Memory(Base::Scratch, (first + vector) * cell),
        }
    }

    fn locate(&self, value: &ValueState, vector: usize) -> Location {
        match (value.register, value.home) {
            (Some(first), _) => Location::Register(first + vector as VectorRegister),
            (None, home) => self.address(home.expect("a value that is read has a place"), vector),
        }
    }

    fn in_register(&mut self, location: Location, temporary: VectorRegister) -> VectorRegister {
        if let Location::Register(register) = location {
            return register;
        }
        self.assembler.load(temporary, location);
        temporary
    }

    fn copy(&mut self, value: &ValueState, to: Home) {
        for vector in 0..self.shape.vectors {
            let register = self.in_register(self.locate(value, vector), TEMPORARIES[0]);
            self.assembler.store(self.address(to, vector), register);
        }
    }

    fn new_cells(&mut self) -> usize {
        self.free_cells.pop().unwrap_or_else(|| {
            self.scratch_cells += self.shape.vectors;
            self.scratch_cells - self.shape.vectors
        })
    }

    /// Empties a place. Its registers still hold the value until they are written.
    fn spill(&mut self, place: usize) {
        let Some(id) = self.places[place].1.take() else { return };
        if self.values[id].home.is_none() {
            let home = Home::Scratch(self.new_cells());
            self.copy(&self.values[id].clone(), home);
            self.values[id].home = Some(home);
        }
        self.values[id].register = None;
    }

    fn take_place(&mut self, id: ValueId) -> VectorRegister {
        let next_read =
            |holder: Option<ValueId>| match holder.and_then(|value| self.values[value].next_read) {
                Some(read) => self.reads[read as usize].0,
                None => u32::MAX,
            };
        let place = (0..self.places.len())
            .rev()
            .max_by_key(|&place| next_read(self.places[place].1))
            .expect("there are places");
        self.spill(place);
        self.places[place].1 = Some(id);
        *self.values[id].register.insert(self.places[place].0)
    }

    /// Counts an operation's reads, and frees the registers of values that are not needed again.
    /// Returns their cells, which stay taken until the operation has been written.
    fn read(&mut self, operands: &[ValueId]) -> Vec<usize> {
        let mut dead_cells = Vec::new();
        for &id in operands {
            let value = &mut self.values[id];
            value.next_read = value.next_read.and_then(|read| self.reads[read as usize].1);
            if value.next_read.is_some() {
                continue;
            }
            if let Some(Home::Scratch(first)) = value.home {
                dead_cells.push(first);
            }
            if let Some((_, holder)) =
                self.places.iter_mut().find(|(_, holder)| *holder == Some(id))
            {
                *holder = None;
            }
        }
        dead_cells
    }

    /// Loads a gene that is read again, while a place is to spare.
    fn keep_if_worthwhile(&mut self, id: ValueId) {
        let value = self.values[id].clone();
        let is_read_again =
            value.next_read.is_some_and(|read| self.reads[read as usize].1.is_some());
        let spare = self.places.iter().filter(|(_, holder)| holder.is_none()).count();
        if value.register.is_none()
            && matches!(value.home, Some(Home::Record(_) | Home::Scratch(_)))
            && is_read_again
            && spare > 1
        {
            let first = self.take_place(id);
            for vector in 0..self.shape.vectors {
                self.assembler.load(first + vector as VectorRegister, self.locate(&value, vector));
            }
        }
    }

    fn emit(&mut self, id: ValueId, operation: &Operation) {
        if matches!(operation, Operation::Arithmetic(..) | Operation::Select(..)) {
            for &operand in operation.operands() {
                self.keep_if_worthwhile(operand);
            }
        }
        let operands: Vec<_> =
            operation.operands().iter().map(|&id| self.values[id].clone()).collect();
        let dead_cells = self.read(operation.operands());
        match *operation {
            Operation::Input(index) => self.values[id].home = Some(Home::Record(index)),
            Operation::Constant(index) => self.values[id].home = Some(Home::Constant(index)),
            Operation::Literal(number) => {
                let next = self.literals.len();
                self.values[id].home =
                    Some(Home::Literal(*self.literals.entry(number.to_bits()).or_insert(next)));
            }
            Operation::Arithmetic(kind, _) => self.arithmetic(id, kind, &operands[0], &operands[1]),
            Operation::Select(predicate, _) => {
                let to = self.take_place(id);
                for vector in 0..self.shape.vectors {
                    let [x, y, then, otherwise] =
                        [0, 1, 2, 3].map(|operand| self.locate(&operands[operand], vector));
                    let [mask, spare] = TEMPORARIES;
                    let x = self.in_register(x, spare);
                    self.assembler.compare(predicate, mask, x, y);
                    let otherwise = self.in_register(otherwise, spare);
                    self.assembler.blend(mask, to + vector as VectorRegister, then, otherwise);
                }
            }
            Operation::Call(..) => unreachable!("calls are written together"),
            Operation::Store(index, [value]) => {
                self.copy(&operands[0], Home::Record(index));
                self.values[value].home.get_or_insert(Home::Record(index));
            }
        }
        self.free_cells.extend(dead_cells);
    }

    fn arithmetic(
        &mut self,
        id: ValueId,
        kind: Arithmetic,
        first: &ValueState,
        second: &ValueState,
    ) {
        let to = self.take_place(id);
        let commutes = matches!(kind, Arithmetic::Add | Arithmetic::Mul | Arithmetic::And);
        let is_unary = matches!(kind, Arithmetic::Sqrt | Arithmetic::Floor | Arithmetic::Ceil);
        for vector in 0..self.shape.vectors {
            let mut x = self.locate(first, vector);
            let mut y = self.locate(second, vector);
            if commutes && first.register.is_none() {
                std::mem::swap(&mut x, &mut y);
            }
            let register = if is_unary { 0 } else { self.in_register(x, TEMPORARIES[0]) };
            let y = if x == y && !is_unary { Location::Register(register) } else { y };
            self.assembler.arithmetic(kind, to + vector as VectorRegister, register, y);
        }
    }

    /// One call for several values. It may change every register, so its arguments and all live
    /// values go to memory.
    fn call(&mut self, routine: &Routine, ids: &[ValueId], operations: &[Operation], link: Linker) {
        let cells = ids.len() * self.shape.vectors;
        let arguments = 1 + usize::from(matches!(routine, Routine::Binary(_)));
        let first = self.scratch_cells;
        self.scratch_cells += arguments * cells;
        for (&id, home) in ids.iter().zip((first..).step_by(self.shape.vectors)) {
            let operands = operations[id].operands();
            for argument in 0..arguments {
                self.copy(
                    &self.values[operands[argument]].clone(),
                    Home::Scratch(home + argument * cells),
                );
            }
            let dead_cells = self.read(operands);
            self.free_cells.extend(dead_cells);
            self.values[id].home = Some(Home::Scratch(home));
        }
        for place in 0..self.places.len() {
            self.spill(place);
        }
        let (function, argument) = link(CallSite { routine: routine.clone(), first, cells });
        self.assembler.call(function, argument);
    }
}
