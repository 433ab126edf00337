//! The key `unit`, which is of length or of time.

use std::str::FromStr;

use rangemesh_formats::{TimeUnit, Unit};
use serde::{Deserialize, Serialize};

/// The unit of the measurements. With one of time, they are times of flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum RangeUnit {
    Length(Unit),
    Time(TimeUnit),
}

impl FromStr for RangeUnit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let length = |_| {
            let length = text.parse().map(Self::Length);
            length.map_err(|cause| format!("{cause}, or for times of flight ps, ns, us, ms, s"))
        };
        text.parse().map(Self::Time).or_else(length)
    }
}

impl TryFrom<String> for RangeUnit {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<RangeUnit> for String {
    fn from(unit: RangeUnit) -> Self {
        match unit {
            RangeUnit::Length(unit) => unit.to_string(),
            RangeUnit::Time(unit) => unit.to_string(),
        }
    }
}
