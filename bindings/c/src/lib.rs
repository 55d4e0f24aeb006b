//! The C library. The documentation of each item here becomes that of `include/epsade.h`.
//!
//! Pointers are as the header describes them; that is the contract behind every `unsafe` here.

#![allow(unsafe_code)]
// The export macro names a target that this compiler does not know.
#![allow(unexpected_cfgs)]

mod batch;
mod boundary;
mod problem;
mod result;
mod session;
mod solver;
