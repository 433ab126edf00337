//! How the nodes of a generated network move.

use serde::{Deserialize, Serialize};

use crate::bounds::within;
use crate::generate::{GenerateError, Options};

/// With its rounds, a longer run would not be counted in 32 bits.
const MAX_WINDOWS: f64 = 1e6;
/// In radio ranges a window. Beyond it a node keeps no neighbour from one window to the next.
const MAX_SPEED: f64 = 2.0;

/// A model of mobility.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mobility {
    /// Velocities drift at random, and forget themselves in 20 windows. A node bounces off the
    /// region's edge.
    #[default]
    GaussMarkov,
    /// Each node goes straight to a random place, and then to the next.
    RandomWaypoint,
}

/// The motion of a generated network. Anchors stand still.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Motion {
    /// How the nodes move.
    pub mobility: Mobility,
    /// The root mean square speed of those that do, in radio ranges a window. Default 0.03.
    pub speed: f64,
    /// The share of the sensors that stand still. They do not know it.
    pub standing: f64,
    /// How many windows there are. Default 200.
    pub windows: u32,
    /// The length of each in seconds, which only labels the time. Default 1.
    pub window: f64,
}

impl Default for Motion {
    fn default() -> Self {
        Self {
            mobility: Mobility::default(),
            speed: 0.03,
            standing: 0.0,
            windows: 200,
            window: 1.0,
        }
    }
}

impl Motion {
    /// Finds the first option that is out of range, or does not go with the network's.
    pub fn check(&self, options: &Options) -> Result<(), GenerateError> {
        within("speed", self.speed, 0.0..=MAX_SPEED)?;
        within("standing", self.standing, 0.0..=1.0)?;
        within("windows", self.windows.into(), 1.0..=MAX_WINDOWS)?;
        within("window", self.window, 1e-6..=1e12)?;
        if options.anchor_error > 0.0 {
            return Err(GenerateError::Option {
                option: "anchor_error",
                rule: "is for networks that stand still".to_owned(),
            });
        }
        Ok(())
    }
}
