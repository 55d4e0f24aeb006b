//! Problems in SIMD lanes: formulas, and the built-in g01 to g13.
//!
//! Each is handed out as an [`Evaluate`](epsade_kernels::evaluate::Evaluate) object, so no other
//! crate compiles it again. This crate is internal.

pub mod data_loop;
mod distinct_points;
pub mod grid;
pub mod gsuite;
pub mod linear_map;
mod loop_worker;
pub mod loss;
#[cfg(target_arch = "x86_64")]
mod native;
pub mod ode;
mod point_loop;
pub mod program;
mod row_loop;
pub mod row_runner;
pub mod row_sharing;
pub mod rows;
pub mod runner;
pub mod scoring;
mod sourced_points;
pub mod sources;
mod staged;
pub mod tape;
mod transposed_fold;
