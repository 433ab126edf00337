//! Centralized solvers, and analyses of how far an answer can be trusted.
//!
//! Everything here sees the whole network at once. None of it ever reaches a node.

mod ambiguity;
mod bound;
mod error;
mod levenberg;
mod linear;
mod problem;
mod solution;

pub use ambiguity::{Ambiguity, ambiguous};
pub use bound::{Bound, cramer_rao};
pub use error::SolveError;
pub use levenberg::refine;
pub use solution::{Solution, Stop};
