//! Scenarios: a network and the settings to run it with.

pub mod built_in;
mod define;
mod file;
mod generator;
mod keys;
mod lists;
mod overlay;
mod parts;
pub(crate) mod paths;
mod radio;
pub(crate) mod tables;
mod timeouts;
mod unit;
mod values;

pub use generator::Generator;
pub use keys::{
    Flags, ModelFlags, OutputFlags, RunFlags, Runtime, Scenario, SolveFlags, StartFlags,
    TrackFlags, Variant,
};
pub use overlay::Assignment;
pub(crate) use overlay::UNSET;
pub(crate) use tables::Kind;
pub(crate) use timeouts::TIMEOUT;
pub use timeouts::TimeoutSettings;
pub use unit::RangeUnit;
