//! The [`Node`] trait and the distributed algorithms.

mod escape;
mod node;
pub mod pipeline;
mod sensor;

pub use node::{Health, Message, Node, Stage};
pub use sensor::{Range, Sensor};
