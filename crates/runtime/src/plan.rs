//! What every runtime must know of a run, whatever the algorithm.

use rangemesh_node::Stage;
use serde::{Deserialize, Serialize};

use crate::faults::Faults;
use crate::radio::Radio;

/// Enough points for a smooth curve, and few enough that logging costs little.
const SNAPSHOTS: u32 = 50;

/// The length of a run, its channel, and how closely it is logged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// Keys the channel faults.
    pub seed: u64,
    /// The algorithm's stages, which together are the run.
    pub stages: Vec<Stage>,
    /// What goes wrong.
    #[serde(default)]
    pub faults: Faults,
    /// The radio's largest payload.
    pub max_payload_bytes: u32,
    /// About how many evenly spaced rounds are logged, besides the start and each stage's end.
    pub snapshots: u32,
}

impl Plan {
    /// A run without faults, on the default radio.
    pub fn new(seed: u64, stages: Vec<Stage>) -> Self {
        Self {
            seed,
            stages,
            faults: Faults::default(),
            max_payload_bytes: Radio::default().max_payload_bytes,
            snapshots: SNAPSHOTS,
        }
    }

    /// Rounds in all.
    pub fn rounds(&self) -> u32 {
        self.stage_ends().last().unwrap_or(0)
    }

    /// After how many rounds each snapshot is taken, in ascending order from 0.
    pub(crate) fn logged_rounds(&self) -> Vec<u32> {
        let rounds = self.rounds();
        let spacing = rounds.div_ceil(self.snapshots.max(1)).max(1);
        let even = (0..=rounds).step_by(spacing as usize);
        let mut logged: Vec<u32> = even.chain(self.stage_ends()).collect();
        logged.sort_unstable();
        logged.dedup();
        logged
    }

    /// The index of the stage that the last of `rounds` rounds belongs to.
    pub(crate) fn stage_after(&self, rounds: u32) -> usize {
        let stage = self.stage_ends().position(|end| end >= rounds.max(1));
        stage.unwrap_or(0)
    }

    fn stage_ends(&self) -> impl Iterator<Item = u32> {
        self.stages.iter().scan(0u32, |end, stage| {
            *end = end.saturating_add(stage.rounds);
            Some(*end)
        })
    }
}
