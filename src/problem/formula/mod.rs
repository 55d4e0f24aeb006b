//! Formulas, from text to tape.
//!
//! `sum(i in 1..2, 3 * x[i]^2)` is cut into tokens, parsed into postfix steps with its names
//! resolved, unrolled into a graph in which constants are folded and equal parts are shared, and
//! compiled to `LoadSquare x1 * 3; AddSquare x2 * 3; Output`. A long fold over data stays a
//! loop. No stage changes a formula's bits.

mod choice;
mod columns;
mod compile;
mod composite;
mod constraints;
mod emitter;
mod graph;
mod indices;
mod lexer;
mod ode_tapes;
mod parser;
mod partials;
mod rows;
mod scope;
mod states;
mod switches;
mod tangents;
mod term;
mod unroll;

pub(super) use compile::compile;
pub(super) use constraints::Constraints;
pub(super) use graph::{Graph, Id, Node, Relation, Scalar};
pub(super) use lexer::is_name;
pub(super) use partials::{Partials, is_zero};
pub(super) use scope::Symbol;
pub(super) use states::{Component, StateEquation};
pub(super) use unroll::Unroller;
