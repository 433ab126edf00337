//! The default pipeline.

use rangemesh_formats::results::{Ending, Summary};
use rangemesh_formats::{Warning, WarningCode};
use rangemesh_node::pipeline::{Options, Parts, Settings};
use rangemesh_node::start::Kind;
use rangemesh_node::{Node, Sensor, Stage};

use super::{site, start};
use crate::algorithm::{Algorithm, Setup};
use crate::error::{Error, Result};

pub(super) const NAME: &str = "pipeline";

/// The payload by which an energy budget is turned into messages.
const MESSAGE_BITS: usize = 32;
/// The busiest relay of the coarse map spends as much energy as this many such messages.
const RELAY_MESSAGES: u64 = 250;

pub(super) struct Pipeline;

impl Algorithm for Pipeline {
    type Data = Sensor;
    type Settings = Settings;

    fn name(&self) -> &str {
        NAME
    }

    fn settings(&self, setup: &mut Setup<'_>) -> Result<Settings> {
        let (network, mut options) = (setup.network()?, options(setup));
        let kind = start::chosen(setup, &options, false)?.unwrap_or(Kind::Flood);
        let mut kind = start::settle(setup, kind, &mut options)?;
        let mut settings = Settings::with_start(network, &options, kind).map_err(Error::input)?;
        let rounds = |of: &Settings| of.stages().iter().map(|stage| stage.rounds).sum::<u32>();
        if let Some(allowance) = setup.channel.allowance(rounds(&settings), MESSAGE_BITS) {
            let messages = options.message_budget.unwrap_or(u64::MAX);
            options.message_budget = Some(messages.min(allowance.messages));
            if kind == Kind::Flood && allowance.messages < RELAY_MESSAGES {
                kind = Kind::Paths;
            }
            let too_little = |cause| {
                Error::Input(format!(
                    "the energy budget pays for {} messages in {} rounds, which is too little: {cause}",
                    allowance.messages, allowance.rounds
                ))
            };
            settings = Settings::with_start(network, &options, kind).map_err(too_little)?;
            if options.rounds.is_none() && rounds(&settings) > allowance.rounds {
                options.rounds = Some(allowance.rounds);
                settings = Settings::with_start(network, &options, kind).map_err(too_little)?;
            }
        }
        note_idle_switches(setup, &options, kind)?;
        setup.model = Some(*settings.model());
        setup.note_scheme(settings.scheme());
        let common = [
            ("extent", settings.extent()),
            ("radio_reach", settings.radio_reach()),
        ];
        let known = common
            .into_iter()
            .filter_map(|(key, it)| Some((key.to_owned(), it?.into())));
        setup.effective.extend(known);
        Ok(settings)
    }

    fn stages(&self, settings: &Settings) -> Vec<Stage> {
        settings.stages()
    }

    fn node(&self, settings: &Settings, sensor: &Sensor) -> Result<Box<dyn Node>> {
        Ok(settings.node_with(sensor, start::solve))
    }

    fn review(&self, _: &Settings, summary: &Summary) -> Vec<Warning> {
        let advice =
            "the positions grew without bound; try a shorter --delay or another --quantizer";
        let diverged = summary.ending == Ending::Diverged;
        Vec::from_iter(diverged.then(|| Warning::new(WarningCode::Diverged, advice)))
    }
}

/// A switch for a part that would not run on this network anyway gets a warning.
fn note_idle_switches(setup: &mut Setup<'_>, options: &Options, kind: Kind) -> Result<()> {
    if setup.read(&[]).pipeline.is_some() {
        let mut options = options.clone();
        options.parts = Parts::default();
        let kind = if kind == Kind::Paths {
            Kind::Flood
        } else {
            kind
        };
        let whole = Settings::with_start(setup.network()?, &options, kind).map_err(Error::input)?;
        let context = &mut setup.context;
        context.overrides("pipeline.coarse_map", !whole.has_coarse_map());
        context.overrides("pipeline.silent_pairs", whole.radio_reach().is_none());
    }
    Ok(())
}

fn options(setup: &mut Setup<'_>) -> Options {
    let scenario = setup.read(&[
        "rounds",
        "quantizer",
        "codec",
        "send",
        "bit_budget",
        "message_budget",
        "noise",
        "final_step",
        "pipeline",
    ]);
    let mut options = site::options(setup);
    options.rounds = scenario.rounds;
    options.quantizer = scenario.quantizer.unwrap_or_default();
    options.codec = scenario.codec;
    options.send = scenario.send;
    options.bit_budget = scenario.bit_budget;
    options.fit = setup.fit();
    options.final_step = scenario.final_step;
    options.message_budget = scenario.message_budget;
    options
}
