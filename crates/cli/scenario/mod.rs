//! Scenarios: a network and the settings to run it with.

mod generator;

pub(crate) use generator::Generator;
