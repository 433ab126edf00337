//! What a solver returns.

use rangemesh_model::Positions;
use serde::{Deserialize, Serialize};

/// Why an iteration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stop {
    /// Further steps would change next to nothing.
    Converged,
    /// It was still moving after the last step allowed.
    IterationLimit,
}

/// A centralized estimate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// Every anchor, and every sensor that can be reached.
    pub positions: Positions,
    /// The offset common to all ranges, if the fit has one.
    pub bias: Option<f64>,
    /// The sum of [`RangeModel::cost`](rangemesh_model::RangeModel::cost) over the links.
    pub cost: f64,
    /// Steps taken, in all stages.
    pub iterations: usize,
    /// Why the last stage ended.
    pub stop: Stop,
}
