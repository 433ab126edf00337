//! A study's grid of runs: planned in [`study`], done in [`runner`], kept in [`journal`] as each
//! one ends, and summed up in [`tables`].

mod journal;
mod runner;
mod study;
mod tables;

use std::collections::BTreeMap;

use rangemesh_formats::results::SweepRun;

pub(crate) use journal::Journal;
pub(crate) use runner::run_all;
pub(crate) use study::{Shard, Study};
pub(crate) use tables::tabulate;

/// A cell's index, and a seed.
type RunKey = (usize, u64);

/// Runs that are done, in the order of the tables.
type Runs = BTreeMap<RunKey, SweepRun>;
