//! The product as its users meet it. The tests share one binary, so the engines are linked once.

mod api;
mod auto;
mod cases_files;
mod catalogue;
mod checkpoints;
mod command;
mod data;
mod file_mistakes;
mod formulas;
mod frozen;
mod growing;
mod machine_code;
mod methods;
mod models;
mod papers;
mod problem_files;
mod replacing;
mod resaved;
mod resuming;
mod same_bits;
mod statistics;
mod stopping;
mod support;
mod sweeps;
mod users_functions;
