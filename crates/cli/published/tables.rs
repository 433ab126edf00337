//! The scenario's tables for the published algorithms. A key that is left out takes a default
//! which suits the problem.

use std::path::PathBuf;

use rangemesh_node::published::Schedule;
use serde::{Deserialize, Serialize};

/// Copies each of these keys from a table into the field of the same name, if it was given.
macro_rules! overlay {
    ($settings:expr, $table:expr, $($key:ident),+) => {
        $($settings.$key = $table.$key.unwrap_or($settings.$key);)+
    };
}
pub(super) use overlay;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    #[default]
    Map,
    Targets,
    Classifier,
    Factorization,
    Tucker,
    RobustPca,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Shape {
    Ring,
    Complete,
    Grid,
    Random,
}

/// Rows that stand in the scenario, or in a file of their own.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a file name, or a list of lists")]
pub(super) enum Rows<T> {
    File(PathBuf),
    Listed(Vec<Vec<T>>),
}

/// An agent's id, which needs no quotes if it is a number.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Id {
    Number(i64),
    Text(String),
}

/// `[problem]`: a shared-variable problem, and the graph of its agents.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ProblemTable {
    kind: Option<Kind>,
    /// Of the data, the start and a random graph.
    pub(super) seed: Option<u64>,
    pub(super) start: Option<Vec<f64>>,

    pub(super) graph: Option<Shape>,
    pub(super) link_density: Option<f64>,
    pub(super) links: Option<Rows<Id>>,
    pub(super) weights: Option<Rows<f64>>,

    pub(super) agents: Option<usize>,
    pub(super) data: Option<PathBuf>,
    pub(super) sensors: Option<Rows<f64>>,
    pub(super) targets: Option<Vec<Vec<f64>>>,
    pub(super) hidden: Option<usize>,
    pub(super) regularization: Option<f64>,
    pub(super) rank: Option<usize>,
    pub(super) sparsity: Option<f64>,

    // These describe generated data.
    pub(super) shape: Option<Vec<usize>>,
    pub(super) noise: Option<f64>,
    pub(super) density: Option<f64>,
    pub(super) outliers: Option<f64>,
}

impl ProblemTable {
    pub(super) fn kind(&self) -> Kind {
        self.kind.unwrap_or_default()
    }
}

/// `[annealing]`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AnnealingTable {
    pub(super) step: Option<f64>,
    pub(super) consensus: Option<f64>,
    pub(super) consensus_power: Option<f64>,
    pub(super) noise: Option<f64>,
    pub(super) clock_start: Option<u32>,
    pub(super) gradient_noise: Option<f64>,
    pub(super) link_chance: Option<f64>,
}

/// `[steps]`, for quantized descent and its baselines.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StepsTable {
    pub(super) schedule: Option<Schedule>,
    pub(super) size: Option<f64>,
    pub(super) decay: Option<f64>,
    pub(super) consensus_power: Option<f64>,
    pub(super) gradient_power: Option<f64>,
    pub(super) hold_start: Option<u32>,
    pub(super) hold_rounds: Option<u32>,
    pub(super) holds: Option<u32>,
    pub(super) newton: Option<bool>,
    pub(super) curvature_floor: Option<f64>,
    pub(super) gossip: Option<f64>,
}

/// `[lattice]`. Lengths are in the units of the data.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LatticeTable {
    pub(super) interval: Option<f64>,
    pub(super) bits: Option<u32>,
    pub(super) span: Option<f64>,
}

/// `[descent]`, for `subgradient` and `majorization`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DescentTable {
    pub(super) step: Option<f64>,
    pub(super) start: Option<Vec<f64>>,
    pub(super) together: Option<bool>,
    pub(super) escape: Option<bool>,
    pub(super) restarts: Option<u32>,
    pub(super) escape_rounds: Option<u32>,
    pub(super) tolerance: Option<f64>,
}
