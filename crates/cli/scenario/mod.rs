//! Scenarios: a network and the settings to run it with.
//!
//! A command starts from a [`Source`], whose [`open`](Source::open) reads the file and lays the
//! flags over it.

pub(crate) mod built_in;
mod define;
mod file;
mod generator;
mod keys;
mod overlay;

use std::path::{Path, PathBuf};

use rangemesh_formats::limits::{MAX_NODES, MAX_ROUNDS};
use rangemesh_runtime::{Crash, Faults};

use crate::error::{Error, Result};

pub(crate) use generator::Generator;
pub(crate) use keys::*;
pub(crate) use overlay::Assignment;

/// More than any machine has, and few enough to start.
const MAX_THREADS: usize = 1024;

/// The arguments of every command that takes a network.
#[derive(clap::Args)]
pub(crate) struct Source {
    /// A folder with nodes.csv and ranges.csv, a scenario .toml, a table of ranges or distances,
    /// a .mat file, or the name of a built-in scenario (see `rangemesh scenarios`)
    network: PathBuf,
    #[command(flatten)]
    flags: ModelFlags,
    /// Set any key of a scenario, such as generate.nodes=500 or faults.bursts.share=0.1
    #[arg(long = "set", value_name = "KEY=VALUE")]
    assignments: Vec<Assignment>,
}

impl Source {
    /// The scenario, overridden by `--set`, and then by these and the command's other flags.
    pub(crate) fn open(&self, flags: &[&dyn Flags]) -> Result<Scenario> {
        let scenario = Scenario::open(&self.network)?;
        if scenario.axes.is_some() || scenario.seeds.is_some() {
            let path = self.network.display();
            let cause = format!("{path} is a study; run it with `rangemesh sweep {path}`");
            return Err(Error::Input(cause));
        }
        let mut scenario = scenario.with(&self.assignments)?;
        self.flags.apply(&mut scenario);
        flags.iter().for_each(|group| group.apply(&mut scenario));
        scenario.check()?;
        scenario.use_threads()?;
        Ok(scenario)
    }
}

/// A group of flags, each of which is also a key of a scenario.
pub(crate) trait Flags {
    /// Overrides the keys whose flags were given.
    fn apply(&self, scenario: &mut Scenario);
}

impl Scenario {
    pub(crate) fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    /// Where a path that the scenario names is.
    pub(crate) fn locate(&self, path: &Path) -> PathBuf {
        match &self.directory {
            Some(directory) => directory.join(path),
            None => path.to_owned(),
        }
    }

    /// The `[faults]` table, with the keys that stand for its most used parts.
    pub(crate) fn faults(&self) -> Faults {
        let mut faults = self.faults.clone().unwrap_or_default();
        faults.packet_loss = self.packet_loss.unwrap_or(faults.packet_loss);
        faults.delay = self.delay.unwrap_or(faults.delay);
        if let Some(share) = self.crash {
            let mut crash = Crash::default();
            crash.share = Some(share);
            faults.crashes = Vec::from_iter((share != 0.0).then_some(crash));
        }
        faults
    }

    /// Refuses whatever is wrong on any network.
    pub(crate) fn check(&self) -> Result<()> {
        let within = |key: &str, value: Option<usize>, most: usize| match value {
            Some(value) if !(1..=most).contains(&value) => Err(Error::Input(format!(
                "`{key}` must be from 1 to {most}, not {value}"
            ))),
            _ => Ok(()),
        };
        let rounds = self.rounds.map(|rounds| rounds as usize);
        within("rounds", rounds, MAX_ROUNDS as usize)?;
        within("threads", self.threads, MAX_THREADS)?;
        within("workers", self.workers, MAX_NODES)?;
        crate::cluster::Patience::of(self).timeouts()?;
        if let Some(options) = self.generator_options() {
            options.check()?;
        }
        self.faults().validate().map_err(Error::input)?;
        let radio = self.radio.unwrap_or_default();
        radio.validate().map_err(Error::input)
    }

    /// The `[generate]` table, in the scenario's dimension if it has one.
    pub(crate) fn generator_options(&self) -> Option<rangemesh_model::generate::Options> {
        let mut options = self.generate.as_ref()?.options();
        options.dim = self.dim.unwrap_or(options.dim);
        Some(options)
    }

    /// Sizes the process's thread pool. Call it once, before any work.
    pub(crate) fn use_threads(&self) -> Result<()> {
        self.threads.map_or(Ok(()), |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
            pool.build_global().map_err(Error::failed)
        })
    }
}
