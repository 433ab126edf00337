//! The [`Node`] trait and the distributed algorithms.

mod escape;
mod node;
pub mod pipeline;
mod program;
pub mod published;
mod sensor;

pub use node::{Health, Message, Node, Stage};
pub use program::{Knowledge, Program, ProgramError};
pub use sensor::{Range, Sensor};
