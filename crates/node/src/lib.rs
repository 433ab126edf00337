//! The [`Node`] trait and the distributed algorithms.

mod node;
mod sensor;

pub use node::{Health, Message, Node, Stage};
pub use sensor::{Range, Sensor};
