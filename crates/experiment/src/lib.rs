//! Runs, solves, checks and sweeps sensor networks. Nothing here prints.
//!
//! An [`Experiment`] is a network with its settings. Each of its four verbs returns typed results,
//! which hold the [`Warning`]s too.
//!
//! ```
//! # use rangemesh_experiment as rangemesh;
//! let results = rangemesh::Experiment::open("dozen")?.set("packet_loss", 0.1)?.run()?;
//! assert!(results.summary.rmse.is_some_and(|metres| metres < 1.0));
//! # Ok::<(), rangemesh::Error>(())
//! ```
//!
//! To run nodes of your own, implement [`Algorithm`].

mod algorithm;
mod algorithms;
mod channel;
pub mod check;
mod context;
mod digest;
mod error;
mod experiment;
mod monitor;
mod motion;
mod problem;
mod run;
mod save;
mod solve;
mod sweep;
mod track;

// These serve the `rangemesh` program alone, and may change.
#[doc(hidden)]
pub mod choice;
#[doc(hidden)]
pub mod cluster;
#[doc(hidden)]
pub mod destination;
#[doc(hidden)]
pub mod job;
#[doc(hidden)]
pub mod localize;
#[doc(hidden)]
pub mod scenario;
#[doc(hidden)]
pub mod shared;

pub use algorithm::{Algorithm, NodeData, Setup};
pub use algorithms::Algorithms;
pub use channel::Budget;
pub use error::{Error, Result};
pub use experiment::Experiment;
pub use monitor::{Cancellation, Event, Progress, Unit};
pub use motion::Movement;
pub use sweep::{Shard, SweepOptions};
#[doc(hidden)]
pub use {
    context::Context, digest::digest, monitor::Monitor, motion::write_generated, problem::Problem,
    save::ResultFolder, sweep::Orders, sweep::SweepHooks,
};

pub use rangemesh_formats::results::{Ending, Results, Status, Summary, Sweep};
pub use rangemesh_formats::{Warning, WarningCode};
pub use rangemesh_model::{Network, NetworkBuilder, Positions, Truth};
pub use rangemesh_node::{Message, Node, Sensor, Stage, Window};
pub use {
    rangemesh_codec as codec, rangemesh_formats as formats, rangemesh_model as model,
    rangemesh_node as node, rangemesh_report as report, rangemesh_runtime as runtime,
    rangemesh_solve as solvers,
};
