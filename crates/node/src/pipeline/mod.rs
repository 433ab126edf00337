//! The default algorithm: each node finds its own position from quantized messages.
//!
//! 1. **Start.** Any of the starts places the nodes roughly. All else here is the descent.
//! 2. **Anneal.** Each node gets an extra coordinate, through which folds turn over. It is
//!    stirred by noise and pulled ever harder to zero. Nodes that do not hear each other keep apart.
//! 3. **Refine.** The extra coordinate goes, and the lattice gets finer.
//!
//! With q the position last heard from a neighbour, the step of stages 2 and 3 is
//!
//! ```text
//! v = momentum × v − gain × mean[(x − q) − range × unit(x − q)];   x += v
//! ```
//!
//! that is, a consensus term and an innovation term. Nodes work in length scales from a common
//! origin, so the units and the offset of the input do not matter.

mod alignment;
mod budget;
mod calibration;
mod common;
mod derive;
mod descent;
mod draws;
mod hints;
mod inbox;
mod links;
mod machine;
mod moves;
mod neighbour_table;
mod neighbourhood;
mod options;
mod repair;
mod rules;
mod schedule;
mod settings;
mod silent;
mod trailer;
mod transmitter;
mod tuning;
mod watch;

pub use options::{Options, Parts, Sending, SettingsError, Start};
pub use settings::Settings;
