//! Reading networks and scenarios, and writing results.

mod cell;
pub mod results;
