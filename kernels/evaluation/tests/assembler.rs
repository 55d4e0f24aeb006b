//! The assembler's bytes, as GNU `objdump` reads them. Nothing is run, so every x86-64 processor
//! checks AVX-512 too.
#![cfg(target_arch = "x86_64")]

// The modules are private. Including them here spares a second build of the whole crate.
#[path = "../src/native/assembler.rs"]
mod assembler;
#[allow(dead_code)]
#[path = "../src/native/lowering.rs"]
mod lowering;

use std::path::Path;
use std::process::Command;

use assembler::{Assembler, Base, Location};
use epsade_evaluation::{grid, tape};
use lowering::{Arithmetic, Predicate};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

const PROLOGUE: &str = "endbr64; push rbx; push rbp; push r13; push r14; push r15; \
                        mov rbx,rdi; mov rbp,rsi; mov r13,rdx; mov r14,rcx; mov r15,r8";
const EPILOGUE: &str = "vzeroupper; pop r15; pop r14; pop r13; pop rbp; pop rbx; ret";

const BASES: [(Base, &str); 4] = [
    (Base::Records, "rbx"),
    (Base::Constants, "rbp"),
    (Base::Scratch, "r14"),
    (Base::Literals, "r13"),
];

const ARITHMETIC: [(Arithmetic, &str); 7] = [
    (Arithmetic::Add, "vaddpd"),
    (Arithmetic::Sub, "vsubpd"),
    (Arithmetic::Mul, "vmulpd"),
    (Arithmetic::Div, "vdivpd"),
    (Arithmetic::Lesser, "vminpd"),
    (Arithmetic::Greater, "vmaxpd"),
    (Arithmetic::And, "vandpd"),
];

const PREDICATES: [(Predicate, &str); 5] = [
    (Predicate::Less, "vcmplt_oqpd"),
    (Predicate::AtMost, "vcmple_oqpd"),
    (Predicate::Equal, "vcmpeqpd"),
    (Predicate::Unequal, "vcmpneqpd"),
    (Predicate::Unordered, "vcmpunordpd"),
];

/// Machine code, beside what it should mean in Intel's syntax.
struct Listing {
    code: Assembler,
    expected: Vec<String>,
    is_avx512: bool,
    rng: Rng,
}

impl Listing {
    fn expect(&mut self, instructions: &str) {
        self.expected.extend(instructions.split("; ").map(String::from));
    }

    fn register(&mut self) -> (u8, String) {
        let (prefix, count) = if self.is_avx512 { ("zmm", 32) } else { ("ymm", 16) };
        let number = self.rng.random_range(0..count);
        (number, format!("{prefix}{number}"))
    }

    fn memory(&mut self, bases: &[(Base, &str)]) -> (Location, String) {
        let (base, name) = bases[self.rng.random_range(0..bases.len())];
        let (unit, kind) = match (self.is_avx512, base) {
            (false, _) => (32, "YMMWORD PTR"),
            (true, Base::Literals) => (8, "QWORD BCST"),
            (true, _) => (64, "ZMMWORD PTR"),
        };
        // A short displacement ends after 3 cells under AVX2, and after 127 under AVX-512.
        let cells = [0, 1, 3, 4, 127, 128, self.rng.random_range(0..1 << 20)];
        let offset = unit * cells[self.rng.random_range(0..cells.len())];
        (Location::Memory(base, offset), format!("{kind} [{name}+{offset:#x}]"))
    }

    fn location(&mut self) -> (Location, String) {
        if self.rng.random_bool(0.5) {
            return self.memory(&BASES);
        }
        let (number, name) = self.register();
        (Location::Register(number), name)
    }

    fn add_moves(&mut self) {
        let (register, name) = self.register();
        let (source, source_name) = self.location();
        self.code.load(register, source);
        if source_name.contains("BCST") {
            self.expect(&format!("vbroadcastsd {name},{}", source_name.replace("BCST", "PTR")));
        } else if source_name != name {
            self.expect(&format!("vmovupd {name},{source_name}"));
        }
        // Literals are never written.
        let (target, target_name) = self.memory(&BASES[..3]);
        self.code.store(target, register);
        self.expect(&format!("vmovupd {target_name},{name}"));
    }

    fn add_arithmetic(&mut self) {
        let (to, to_name) = self.register();
        let (first, first_name) = self.register();
        let (second, second_name) = self.location();
        for (kind, mnemonic) in ARITHMETIC {
            self.code.arithmetic(kind, to, first, second);
            self.expect(&format!("{mnemonic} {to_name},{first_name},{second_name}"));
        }
        let round = if self.is_avx512 { "vrndscalepd" } else { "vroundpd" };
        for (kind, mnemonic, mode) in [
            (Arithmetic::Sqrt, "vsqrtpd", ""),
            (Arithmetic::Floor, round, ",0x9"),
            (Arithmetic::Ceil, round, ",0xa"),
        ] {
            self.code.arithmetic(kind, to, first, second);
            self.expect(&format!("{mnemonic} {to_name},{second_name}{mode}"));
        }
    }

    fn add_choices(&mut self) {
        let (mask, mask_name) = self.register();
        let (to, to_name) = self.register();
        let (first, first_name) = self.register();
        let (second, second_name) = self.location();
        let mask_name = if self.is_avx512 { "k1" } else { &mask_name };
        for (predicate, mnemonic) in PREDICATES {
            self.code.compare(predicate, mask, first, second);
            self.expect(&format!("{mnemonic} {mask_name},{first_name},{second_name}"));
        }
        self.code.blend(mask, to, second, first);
        self.expect(&match self.is_avx512 {
            true => format!("vblendmpd {to_name}{{k1}},{first_name},{second_name}"),
            false => format!("vblendvpd {to_name},{first_name},{second_name},{mask_name}"),
        });
    }

    fn add_call(&mut self) {
        let [function, argument] = [(); 2].map(|()| self.rng.random::<u64>() as usize);
        self.code.call(function, argument);
        self.expect(&format!("movabs rdi,{argument:#x}; mov rsi,r14; movabs rax,{function:#x}"));
        self.expect("vzeroupper; call rax");
    }
}

/// Other programs of that name read no raw bytes.
fn has_gnu_objdump() -> bool {
    let version = Command::new("objdump").arg("--version").output();
    version.is_ok_and(|version| version.stdout.starts_with(b"GNU objdump"))
}

fn disassemble(bytes: &[u8]) -> Vec<String> {
    let name = format!("assembler-{}.bin", std::process::id());
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, bytes).unwrap();
    let options = "-D -b binary -m i386:x86-64 -M intel --no-show-raw-insn";
    let output = Command::new("objdump").args(options.split(' ')).arg(&path).output().unwrap();
    std::fs::remove_file(&path).unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let instructions = text.lines().filter_map(|line| line.split_once(":\t"));
    instructions.map(|(_, words)| words.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

/// Releases of `objdump` spell a broadcast in two ways.
fn normalized(instruction: &str) -> String {
    match instruction.contains("{1to8}") {
        true => instruction.replace("{1to8}", "").replace("PTR", "BCST"),
        false => instruction.to_owned(),
    }
}

#[test]
fn objdump_reads_every_instruction_as_it_was_meant() {
    if !has_gnu_objdump() {
        return println!("skipped: GNU objdump is not installed");
    }
    for is_avx512 in [false, true] {
        let code = Assembler::new(is_avx512);
        let loop_start = code.bytes.len();
        let rng = Rng::seed_from_u64(1);
        let mut listing = Listing { code, expected: Vec::new(), is_avx512, rng };
        listing.expect(PROLOGUE);
        for _ in 0..1000 {
            listing.add_moves();
            listing.add_arithmetic();
            listing.add_choices();
            listing.add_call();
        }
        listing.code.finish(0x12340);
        listing.expect(&format!("add rbx,0x12340; dec r15; jne {loop_start:#x}"));
        listing.expect(EPILOGUE);

        let found = disassemble(&listing.code.bytes);
        for (found, expected) in found.iter().zip(&listing.expected) {
            assert_eq!(&normalized(found), expected);
        }
        assert_eq!(found.len(), listing.expected.len());
    }
}
