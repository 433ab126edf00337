//! How well can a network of sensors find its own positions, and at what cost in bits?
//!
//! Start with [`Experiment`], which runs, solves, checks and sweeps a network without printing.
//! To run nodes of your own, implement [`Algorithm`]. [`cli::main`] is the whole `rangemesh`
//! program, for a binary that adds such algorithms to it.
//!
//! ```no_run
#![doc = include_str!("../../examples/localize.rs")]
//! ```

pub mod cli;
mod commands;
mod deploy;
mod describe;
mod diagnosis;
mod help;
mod interrupt;
mod membership;
mod output;
mod source;
mod terminal;

pub use rangemesh_experiment::*;
