//! Every built-in algorithm behind one type, as a launcher hands it to a runtime.

use serde::{Deserialize, Serialize};

use crate::published::{Agent, LocalSettings, SettingError, SharedSettings};
use crate::{Node, Sensor, Stage, pipeline};

/// An algorithm, with the settings that all nodes of a deployment have in common.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Program {
    /// The default pipeline. Its nodes are sensors.
    Pipeline(pipeline::Settings),
    /// Plain descent on the stress. Its nodes are sensors.
    Local(LocalSettings),
    /// A method for a shared variable. Its nodes are agents.
    Shared(SharedSettings),
}

/// All that one node knows besides the [`Program`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Knowledge {
    /// Its ranges, and its position if it is an anchor.
    Sensor(Sensor),
    /// Its private objective, its mixing weights and its start.
    Agent(Agent),
}

/// Why a node could not be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ProgramError {
    /// A common setting is out of range.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// The knowledge is of the wrong kind or shape.
    #[error("the data of node {0:?} do not fit the algorithm")]
    Mismatch(String),
}

impl Program {
    /// The stages, which together are the run.
    pub fn stages(&self) -> Vec<Stage> {
        match self {
            Self::Pipeline(settings) => settings.stages(),
            Self::Local(settings) => settings.stages(),
            Self::Shared(settings) => settings.stages(),
        }
    }

    /// Makes one node.
    pub fn node(&self, knowledge: &Knowledge) -> Result<Box<dyn Node>, ProgramError> {
        match (self, knowledge) {
            (Self::Pipeline(settings), Knowledge::Sensor(sensor)) => Ok(settings.node(sensor)),
            (Self::Local(settings), Knowledge::Sensor(sensor)) => settings.node(sensor),
            (Self::Shared(settings), Knowledge::Agent(agent))
                if agent.objective.is_well_formed() =>
            {
                settings.node(agent.clone())
            }
            _ => Err(ProgramError::Mismatch(knowledge.id().to_owned())),
        }
    }
}

impl Knowledge {
    /// The node's id.
    pub fn id(&self) -> &str {
        match self {
            Self::Sensor(sensor) => &sensor.id,
            Self::Agent(agent) => &agent.id,
        }
    }

    /// How many neighbours it has.
    pub fn links(&self) -> usize {
        match self {
            Self::Sensor(sensor) => sensor.ranges.len(),
            Self::Agent(agent) => agent.neighbours.len(),
        }
    }
}
