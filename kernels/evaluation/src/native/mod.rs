//! Tapes as x86-64 machine code for AVX2 and AVX-512.
//!
//! The tape `LoadSquare x * 3; AddConstant 1; Output 0` is [lowered](lowering) to `v1 = x * x;
//! v2 = v1 * 3; v3 = v2 + 1; store v3`, with the interpreter's operations in the interpreter's order.
//! Calls are [brought together](ordering), the values are given [registers](allocation) and [encoded](assembler), and the
//! [code](executable) is mapped.

mod allocation;
mod assembler;
#[allow(unsafe_code)]
mod executable;
mod lowering;
mod ordering;
mod rounds;

pub use rounds::{CodeCache, Rounds};
