//! The network of a scenario.

use rangemesh_formats::{Loaded, ReadOptions, read_network, read_network_files};
use rangemesh_model::generate::generate;
use rangemesh_model::{Fit, Network, NoiseModel, Truth};

use crate::error::{Error, Result};
use crate::scenario::Scenario;
use crate::terminal;

/// A network, read or generated, and what to minimize on it.
pub(crate) struct Input {
    pub(crate) network: Network,
    /// For scoring only.
    pub(crate) truth: Truth,
    pub(crate) fit: Fit,
    /// What the reader dropped or assumed. They have been shown.
    pub(crate) warnings: Vec<String>,
}

impl Input {
    /// A text that two scenarios share only if they load the same input.
    pub(crate) fn identity(scenario: &Scenario) -> String {
        let Scenario {
            directory,
            network,
            nodes,
            ranges,
            dim,
            path_loss,
            generate,
            noise_model,
            robust,
            estimate_bias,
            ..
        } = scenario;
        let files = (directory, network, nodes, ranges, dim, path_loss);
        let seed = generate
            .as_ref()
            .map(|table| table.seed.unwrap_or(scenario.seed()));
        format!(
            "{:?}",
            (files, generate, seed, noise_model, robust, estimate_bias)
        )
    }

    pub(crate) fn load(scenario: &Scenario) -> Result<Self> {
        let mut fit = Fit::default();
        fit.robust = scenario.robust;
        fit.estimate_bias = scenario.estimate_bias.unwrap_or(false);
        let (network, truth, warnings) = match scenario.generator_options() {
            Some(options) => {
                if scenario.network.is_some()
                    || scenario.nodes.is_some()
                    || scenario.ranges.is_some()
                {
                    return Err(one_source(scenario, "more than one network"));
                }
                let own_seed = scenario.generate.as_ref().and_then(|table| table.seed);
                let made = generate(&options, own_seed.unwrap_or(scenario.seed()))?;
                (made.network, made.truth, Vec::new())
            }
            None => {
                let loaded = read(scenario)?;
                if loaded.from_rss {
                    fit.noise_model = NoiseModel::LogNormal;
                }
                (loaded.network, loaded.truth, loaded.warnings)
            }
        };
        fit.noise_model = scenario.noise_model.unwrap_or(fit.noise_model);
        warnings.iter().for_each(terminal::warn);
        let (nodes, links) = (network.len(), network.links().len());
        tracing::info!(nodes, links, dim = network.dim(), "loaded the network");
        Ok(Self {
            network,
            truth,
            fit,
            warnings,
        })
    }
}

fn read(scenario: &Scenario) -> Result<Loaded> {
    let mut options = ReadOptions::default();
    options.dim = scenario.dim;
    options.path_loss = scenario.path_loss;
    let paths = [&scenario.network, &scenario.nodes, &scenario.ranges];
    match paths.map(|path| path.as_ref().map(|path| scenario.locate(path))) {
        [Some(network), None, None] => Ok(read_network(&network, &options)?),
        [None, nodes, Some(ranges)] => Ok(read_network_files(nodes.as_deref(), &ranges, &options)?),
        [None, _, None] => Err(one_source(scenario, "no network")),
        [Some(_), _, _] => Err(one_source(scenario, "more than one network")),
    }
}

fn one_source(scenario: &Scenario, flaw: &str) -> Error {
    Error::Input(format!(
        "the scenario `{}` names {flaw}; give `network = \"PATH\"`, or `ranges` with `nodes`, \
         or a [generate] table",
        scenario.name.as_deref().unwrap_or_default()
    ))
}
