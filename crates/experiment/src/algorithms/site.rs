//! The survey that every method plans from.

use rangemesh_codec::QuantizerKind;
use rangemesh_model::Fit;
use rangemesh_node::pipeline::Options;
use rangemesh_node::published::Wire;
use rangemesh_node::start::Survey;

use super::wire;
use crate::algorithm::Setup;
use crate::error::{Error, Result};

/// The seed, the channel and the scales that a user gave.
pub(super) fn options(setup: &mut Setup<'_>) -> Options {
    let scenario = setup.read(&["length_scale", "pipeline.extent"]);
    let (faults, mut options) = (setup.faults(), Options::default());
    options.seed = setup.seed();
    options.loss = faults.loss();
    options.unreliable = faults.unreliable();
    options.delay = faults.delay();
    options.sleep_period = faults.sleep.map(|sleep| sleep.period);
    options.packet_bits = Some(setup.packet_bits());
    (options.length_scale, options.noise) = (scenario.length_scale, scenario.noise);
    scenario
        .pipeline
        .iter()
        .for_each(|it| it.apply(&mut options));
    options
}

pub(super) fn site(setup: &mut Setup<'_>, fit: Fit) -> Result<Survey> {
    let mut options = options(setup);
    options.fit = fit;
    setup.read(&["noise"]);
    let mut site = options.survey(setup.network()?).map_err(Error::input)?;
    setup.model = Some(site.model);
    site.model.noise = site.resolution();
    Ok(site)
}

/// By default, differences on a lattice of `step` times the noise.
pub(super) fn lattice(setup: &mut Setup<'_>, site: &Survey, step: f64) -> Result<Wire> {
    let defaults = wire::Defaults {
        quantizer: QuantizerKind::Nearest,
        interval: step * site.model.noise,
        span: 3.0 * site.extent,
        unit: 1.0,
    };
    wire::derive(setup, &defaults, site.dim())
}
