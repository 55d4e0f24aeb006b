//! The few x86-64 instructions that formulas need, as bytes.
//!
//! The encodings are those of Intel's Software Developer's Manual, volume 2, chapter 2: VEX for
//! AVX2 and EVEX for AVX-512. The crates that know every instruction take too long to build.

use super::lowering::{Arithmetic, Predicate};

/// A vector register's number.
pub type VectorRegister = u8;

/// The general registers that hold the function's arguments. Calls preserve all of them.
#[derive(Clone, Copy, PartialEq)]
pub enum Base {
    Records = 3,
    Constants = 5,
    Literals = 13,
    Scratch = 14,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Location {
    Register(VectorRegister),
    /// So many bytes after a base. AVX-512 keeps a literal as one number, and broadcasts it.
    Memory(Base, usize),
}

/// Opcode maps.
const MAP_0F: u8 = 1;
const MAP_0F38: u8 = 2;
const MAP_0F3A: u8 = 3;

pub struct Assembler {
    pub bytes: Vec<u8>,
    is_avx512: bool,
    loop_start: usize,
}

impl Assembler {
    /// Begins `extern "sysv64" fn(records, constants, literals, scratch, rounds)`, and its loop.
    pub fn new(is_avx512: bool) -> Self {
        let mut bytes = Vec::with_capacity(4096);
        // endbr64
        bytes.extend([0xf3, 0x0f, 0x1e, 0xfa]);
        // push rbx, rbp, r13, r14, r15; five leave the stack aligned for calls.
        bytes.extend([0x53, 0x55, 0x41, 0x55, 0x41, 0x56, 0x41, 0x57]);
        // mov rbx, rdi; mov rbp, rsi; mov r13, rdx; mov r14, rcx; mov r15, r8
        bytes.extend([
            0x48, 0x89, 0xfb, 0x48, 0x89, 0xf5, 0x49, 0x89, 0xd5, 0x49, 0x89, 0xce, 0x4d, 0x89,
            0xc7,
        ]);
        Self { loop_start: bytes.len(), bytes, is_avx512 }
    }

    /// Ends the loop, each round of which moves the records on by so many bytes, and returns.
    pub fn finish(&mut self, round_bytes: usize) {
        // add rbx, round_bytes
        self.bytes.extend([0x48, 0x81, 0xc3]);
        self.bytes.extend(displacement(round_bytes));
        // dec r15; jnz loop_start
        self.bytes.extend([0x49, 0xff, 0xcf, 0x0f, 0x85]);
        let back = i32::from_le_bytes(displacement(self.bytes.len() + 4 - self.loop_start));
        self.bytes.extend((-back).to_le_bytes());
        // vzeroupper; pop r15, r14, r13, rbp, rbx; ret
        self.bytes.extend([0xc5, 0xf8, 0x77, 0x41, 0x5f, 0x41, 0x5e, 0x41, 0x5d, 0x5d, 0x5b, 0xc3]);
    }

    /// Calls `function(argument, scratch)`.
    pub fn call(&mut self, function: usize, argument: usize) {
        // mov rdi, argument
        self.bytes.extend([0x48, 0xbf]);
        self.bytes.extend(argument.to_le_bytes());
        // mov rsi, r14; mov rax, function
        self.bytes.extend([0x4c, 0x89, 0xf6, 0x48, 0xb8]);
        self.bytes.extend(function.to_le_bytes());
        // vzeroupper; call rax
        self.bytes.extend([0xc5, 0xf8, 0x77, 0xff, 0xd0]);
    }

    pub fn load(&mut self, to: VectorRegister, from: Location) {
        match from {
            Location::Register(register) if register == to => {}
            // vbroadcastsd
            Location::Memory(Base::Literals, _) if self.is_avx512 => {
                self.evex(MAP_0F38, 0x19, to, 0, from, 0, false)
            }
            // vmovupd
            _ => self.instruction(MAP_0F, 0x10, to, 0, from),
        }
    }

    pub fn store(&mut self, to: Location, from: VectorRegister) {
        self.instruction(MAP_0F, 0x11, from, 0, to);
    }

    /// An operation of one operand reads only `second`.
    pub fn arithmetic(
        &mut self,
        kind: Arithmetic,
        to: VectorRegister,
        first: VectorRegister,
        second: Location,
    ) {
        let opcode = match kind {
            Arithmetic::Add => 0x58,
            Arithmetic::Sub => 0x5c,
            Arithmetic::Mul => 0x59,
            Arithmetic::Div => 0x5e,
            Arithmetic::Lesser => 0x5d,
            Arithmetic::Greater => 0x5f,
            Arithmetic::And => 0x54,
            Arithmetic::Sqrt => return self.instruction(MAP_0F, 0x51, to, 0, second),
            Arithmetic::Floor | Arithmetic::Ceil => {
                // vroundpd or vrndscalepd, without exceptions
                self.instruction(MAP_0F3A, 0x09, to, 0, second);
                return self.bytes.push(if kind == Arithmetic::Floor { 0x09 } else { 0x0a });
            }
        };
        self.instruction(MAP_0F, opcode, to, first, second);
    }

    /// Leaves a mask for [`Self::blend`]: in k1, or under AVX2 in `mask`.
    pub fn compare(
        &mut self,
        predicate: Predicate,
        mask: VectorRegister,
        first: VectorRegister,
        second: Location,
    ) {
        self.instruction(MAP_0F, 0xc2, if self.is_avx512 { 1 } else { mask }, first, second);
        self.bytes.push(match predicate {
            Predicate::Equal => 0x00,
            Predicate::Unordered => 0x03,
            Predicate::Unequal => 0x04,
            Predicate::Less => 0x11,
            Predicate::AtMost => 0x12,
        });
    }

    pub fn blend(
        &mut self,
        mask: VectorRegister,
        to: VectorRegister,
        then: Location,
        otherwise: VectorRegister,
    ) {
        if self.is_avx512 {
            // vblendmpd
            return self.evex(MAP_0F38, 0x65, to, otherwise, then, 1, is_literal(then));
        }
        // vblendvpd
        self.vex(MAP_0F3A, 0x4b, to, otherwise, then);
        self.bytes.push(mask << 4);
    }

    fn instruction(
        &mut self,
        map: u8,
        opcode: u8,
        register: VectorRegister,
        first: VectorRegister,
        second: Location,
    ) {
        match self.is_avx512 {
            true => self.evex(map, opcode, register, first, second, 0, is_literal(second)),
            false => self.vex(map, opcode, register, first, second),
        }
    }

    /// 256 bits, with the prefix 66. Register bits are stored inverted.
    fn vex(
        &mut self,
        map: u8,
        opcode: u8,
        register: VectorRegister,
        first: VectorRegister,
        second: Location,
    ) {
        let extensions = (register & 8) << 4 | (number(second) & 8) << 2;
        self.bytes.extend([0xc4, (!extensions & 0xe0) | map, (!first & 15) << 3 | 0b101, opcode]);
        self.operands(register, second, 1);
    }

    /// 512 bits of 64-bit elements, with the prefix 66.
    #[allow(clippy::too_many_arguments)]
    fn evex(
        &mut self,
        map: u8,
        opcode: u8,
        register: VectorRegister,
        first: VectorRegister,
        second: Location,
        mask: u8,
        broadcasts: bool,
    ) {
        let other = number(second);
        let extensions =
            (register & 8) << 4 | (other & 16) << 2 | (other & 8) << 2 | (register & 16);
        self.bytes.extend([
            0x62,
            (!extensions & 0xf0) | map,
            0x80 | (!first & 15) << 3 | 0b101,
            0x40 | u8::from(broadcasts) << 4 | (!first & 16) >> 1 | mask,
            opcode,
        ]);
        // A short displacement counts in units of what is read.
        self.operands(register, second, if is_literal(second) { 8 } else { 64 });
    }

    fn operands(&mut self, register: VectorRegister, second: Location, unit: usize) {
        let fields = (register & 7) << 3 | (number(second) & 7);
        match second {
            Location::Register(_) => self.bytes.push(0xc0 | fields),
            Location::Memory(_, offset) if offset / unit < 128 => {
                self.bytes.extend([0x40 | fields, (offset / unit) as u8])
            }
            Location::Memory(_, offset) => {
                self.bytes.push(0x80 | fields);
                self.bytes.extend(displacement(offset));
            }
        }
    }
}

fn number(location: Location) -> u8 {
    match location {
        Location::Register(register) => register,
        Location::Memory(base, _) => base as u8,
    }
}

fn is_literal(location: Location) -> bool {
    matches!(location, Location::Memory(Base::Literals, _))
}

fn displacement(bytes: usize) -> [u8; 4] {
    i32::try_from(bytes).expect("only kernels of a limited size are compiled").to_le_bytes()
}
