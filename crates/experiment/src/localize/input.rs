//! The network of a scenario.

use std::sync::OnceLock;

use rangemesh_formats::results::Geodetic;
use rangemesh_formats::{
    Flight, Loaded, Log, ReadSettings, WarningCode, read_network_files_with, read_network_with,
};
use rangemesh_model::generate::generate;
use rangemesh_model::{Calibration, Fit, Network, NoiseModel, RangeModel, Side, Truth};
use rangemesh_solve::{Ambiguity, ambiguous};

use super::calibration::Measured;
use super::extras::Extras;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::motion;
use crate::scenario::{RangeUnit, Scenario};

/// A network, read or generated, and what to minimize on it.
pub struct Input {
    pub network: Network,
    /// For scoring only.
    pub truth: Truth,
    pub fit: Fit,
    /// Whether the method could take a robust loss, so that one may be suggested.
    pub(crate) offers_robust: bool,
    /// Labelled lines on how the files were understood.
    pub(crate) reading: Vec<(String, String)>,
    /// Where on the Earth the coordinates are, if the input says.
    pub(crate) geodetic: Option<Geodetic>,
    /// The unit of length, if the input names one.
    pub(crate) unit: Option<String>,
    /// Whether the last coordinate grows downwards.
    has_depth: bool,
    /// How the ranges were made, if they were read as times of flight.
    pub(super) flight: Option<Flight>,
    pub(crate) extras: Extras,
    /// How the nodes of a run move. `network` is then the first window.
    pub(crate) motion: Option<Box<crate::motion::Moving>>,
    pub(crate) measured: Measured,
    by_links: OnceLock<Vec<Option<Ambiguity>>>,
    /// The figures of the centralized result, once it has been sought.
    pub(super) reference: OnceLock<rangemesh_formats::results::Reference>,
}

impl Input {
    /// With the plain stress to minimize.
    pub(crate) fn new(network: Network, truth: Truth) -> Self {
        Self {
            network,
            truth,
            fit: Fit::default(),
            offers_robust: true,
            reading: Vec::new(),
            geodetic: None,
            unit: None,
            has_depth: false,
            flight: None,
            extras: Extras::default(),
            motion: None,
            measured: Measured::default(),
            by_links: OnceLock::new(),
            reference: OnceLock::new(),
        }
    }

    /// What is left to judge once the offsets are off the ranges and the anchors have moved.
    pub(crate) fn corrected(&self, calibration: &Calibration) -> (Self, RangeModel) {
        let (network, model) = calibration.apply(&self.network);
        let mut input = Self::new(network, self.truth.clone());
        (input.fit, input.by_links) = (model.fit, self.by_links().to_vec().into());
        (input.has_depth, input.flight) = (self.has_depth, self.flight);
        (input, model)
    }

    /// Turns a side as the user names it into one along the last axis, and back.
    pub(super) fn upright(&self, side: Side) -> Side {
        match (self.has_depth, side) {
            (false, _) => side,
            (true, Side::Above) => Side::Below,
            (true, Side::Below) => Side::Above,
        }
    }

    /// Whatever honours the hints says that it reads `side` and `height`.
    fn add_hints(&mut self, context: &mut Context<'_>) {
        let (scenario, mut side) = (context.scenario, context.scenario.side);
        // Not every method of `solve` takes a side.
        if side.is_none() && scenario.height.is_none() && scenario.method.is_none() && self.floats()
        {
            side = Some(Side::Below);
            let message = "the anchors are near the surface, so the sensors are taken to be deeper; \
                           --side below confirms it";
            context.warn(WarningCode::AssumedValue, message);
        }
        let (side, network) = (side.map(|it| self.upright(it)), &mut self.network);
        network.hints_mut().side = side.or(network.hints().side);
        if let Some(height) = scenario.height {
            let last = network.dim() - 1;
            for node in 0..network.len() {
                if !network.is_anchor(node) {
                    (network.hints_mut().held.entry((node, last))).or_insert(height);
                }
            }
        }
    }

    /// Whether the anchors lie at so small a depth that a mirror image above them is in the air.
    fn floats(&self) -> bool {
        /// As a share of a typical range.
        const SHALLOW: f64 = 0.05;
        let network = &self.network;
        self.has_depth
            && network.hints().held.is_empty()
            && network.anchor_span().plane().is_some()
            && {
                let shallow = SHALLOW * RangeModel::new(network, self.fit).length_scale;
                network
                    .anchors()
                    .known()
                    .all(|(_, point)| point[2].abs() < shallow)
            }
    }

    /// Why each node is ambiguous by its links alone.
    pub(super) fn by_links(&self) -> &[Option<Ambiguity>] {
        self.by_links.get_or_init(|| ambiguous(&self.network))
    }

    /// Whether work on it takes long enough to be shared among threads.
    pub(crate) fn is_large(&self) -> bool {
        const LINKS: usize = 2_400;
        self.network.links().len() >= LINKS
    }

    /// Does two pieces of work on it, at once if that pays.
    pub(super) fn join<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        match self.is_large() {
            true => rayon::join(first, second),
            false => (first(), second()),
        }
    }

    pub fn load(context: &mut Context<'_>) -> Result<Self> {
        Ok(Self::load_with(context, false)?.0)
    }

    /// The same, with each reading and its time.
    pub(crate) fn load_log(context: &mut Context<'_>) -> Result<(Self, Log)> {
        let (input, log) = Self::load_with(context, true)?;
        let log = log.or(motion::generated_log(context.scenario, &input.network)?);
        Ok((input, log.ok_or_else(|| Error::input(motion::NO_LOG))?))
    }

    pub(crate) fn load_with(
        context: &mut Context<'_>,
        keep_log: bool,
    ) -> Result<(Self, Option<Log>)> {
        let (scenario, mut log) = (context.scenario, None);
        let mut input = match (&scenario.attached.network, scenario.generator_options()) {
            (None, None) => {
                let (mut loaded, measured) = read(context, keep_log)?;
                log = loaded.log.take();
                Self {
                    measured,
                    ..Self::from(loaded)
                }
            }
            (Some(given), None) if !names_files(scenario) => {
                Self::new(given.0.clone(), given.1.clone())
            }
            (None, Some(options)) if !names_files(scenario) => {
                context.reads(&["generate", "dim"]);
                context.overrides("generate.dim", scenario.dim.is_some());
                for key in motion::GENERATOR_KEYS {
                    context.overrides(key, !keep_log);
                }
                let own_seed = scenario.generate.as_ref().and_then(|table| table.seed);
                let made = generate(&options, own_seed.unwrap_or(scenario.seed()))?;
                let mut input = Self::new(made.network, made.truth);
                input.unit = (scenario.generate.as_ref()).and_then(|it| Some(it.unit?.to_string()));
                input
            }
            _ => return Err(one_source(scenario, "more than one network")),
        };
        context.reads(&["noise_model", "robust", "estimate_bias"]);
        input.fit.noise_model = scenario.noise_model.unwrap_or(input.fit.noise_model);
        input.fit.robust = scenario.robust;
        input.fit.estimate_bias = scenario.estimate_bias.unwrap_or(false);
        input.add_unknowns(context)?;
        input.add_hints(context);
        if scenario.height.is_some() && input.network.dim() == 2 {
            let message = "the map has two dimensions, so --height holds y; for a height above \
                           the map, give the anchors a `z`";
            context.warn(WarningCode::AssumedValue, message);
        }
        let (nodes, links) = (input.network.len(), input.network.links().len());
        tracing::info!(
            nodes,
            links,
            dim = input.network.dim(),
            "loaded the network"
        );
        Ok((input, log))
    }

    /// Makes a scenario of this input read `nodes` and `ranges`, as `write_network` gives them, in
    /// place of its own files.
    pub fn redirect(&self, scenario: &mut Scenario, nodes: &str, ranges: &str) {
        (scenario.nodes, scenario.ranges) = (Some(nodes.into()), Some(ranges.into()));
        scenario.noise_model = Some(self.fit.noise_model);
        scenario.dim = Some(self.network.dim());
        // Those files call a depth `z`.
        scenario.side = self.network.hints().side;
        scenario.origin = self.geodetic.as_ref().map(|geodetic| geodetic.plane);
        // What was dropped is gone, and what was kept must stay.
        scenario.no_reply = Some(Vec::new());
        (scenario.network, scenario.path_loss, scenario.sheet) = (None, None, None);
        (scenario.column, scenario.filter, scenario.offsets) = (None, None, None);
        (scenario.format, scenario.signal_speed, scenario.two_way) = (None, None, None);
        // Metres convert to themselves, and still label the results.
        scenario.unit = self
            .unit
            .as_deref()
            .filter(|&unit| unit == "m")
            .and_then(|it| it.parse().ok());
        (
            scenario.max_range,
            scenario.time_format,
            scenario.separate_ids,
        ) = (None, None, None);
    }

    /// Whether the scenario has a network, from any source.
    pub(crate) fn is_named_by(scenario: &Scenario) -> bool {
        names_files(scenario) || scenario.generate.is_some() || scenario.attached.network.is_some()
    }
}

fn names_files(scenario: &Scenario) -> bool {
    scenario.network.is_some() || scenario.nodes.is_some() || scenario.ranges.is_some()
}

impl From<Loaded> for Input {
    fn from(loaded: Loaded) -> Self {
        let mut input = Self::new(loaded.network, loaded.truth);
        if loaded.from_rss {
            input.fit.noise_model = NoiseModel::LogNormal;
        }
        input.unit = loaded.unit.map(String::from);
        (input.has_depth, input.flight) = (loaded.has_depth, loaded.flight);
        input.reading = loaded.explanation;
        input.geodetic = loaded.origin.map(Geodetic::from);
        input
    }
}

/// Reads the scenario's files, and passes on the warnings.
fn read(context: &mut Context<'_>, keep_log: bool) -> Result<(Loaded, Measured)> {
    let scenario = context.scenario;
    context.reads(&["network", "nodes", "ranges", "dim", "path_loss", "origin"]);
    context.reads(&["column", "filter", "unit", "no_reply", "max_range"]);
    context.reads(&["time_format", "sheet", "separate_ids", "offsets"]);
    context.reads(&["format", "signal_speed", "two_way"]);
    let mut settings = ReadSettings::default();
    (settings.options.dim, settings.options.path_loss) = (scenario.dim, scenario.path_loss);
    for columns in scenario.column.iter().flatten() {
        settings.columns.extend(columns.clone());
    }
    settings.filters = scenario.filter.clone().unwrap_or_default();
    (settings.no_reply, settings.max_range) = (scenario.no_reply.clone(), scenario.max_range);
    match scenario.unit {
        Some(RangeUnit::Length(unit)) => settings.unit = Some(unit),
        Some(RangeUnit::Time(unit)) => settings.time_unit = Some(unit),
        None => {}
    }
    (settings.signal_speed, settings.two_way) = (scenario.signal_speed, scenario.two_way);
    (settings.format, settings.time_format) = (scenario.format, scenario.time_format);
    (settings.sheet, settings.separate_ids) = (scenario.sheet.clone(), scenario.separate_ids);
    settings.origin = scenario.origin;
    settings.offsets = scenario.offsets.as_ref().map(|path| scenario.locate(path));
    settings.truth = motion::TrueMotion::path(scenario).filter(|_| keep_log);
    (settings.has_height, settings.keep_log) = (scenario.height.is_some(), keep_log);

    let paths = [&scenario.network, &scenario.nodes, &scenario.ranges];
    let mut loaded = match paths.map(|path| path.as_ref().map(|path| scenario.locate(path))) {
        [Some(network), None, None] => read_network_with(&network, &settings)
            .map_err(|cause| scenario.note_hidden_built_in(cause))?,
        [None, nodes, Some(ranges)] | [Some(ranges), nodes, None] => {
            read_network_files_with(nodes.as_deref(), &ranges, &settings)?
        }
        [None, _, None] => return Err(one_source(scenario, "no network")),
        [Some(_), _, Some(_)] => return Err(one_source(scenario, "more than one network")),
    };
    let measured = Measured::take(&mut loaded, scenario.path_loss);
    context.pass_on(std::mem::take(&mut loaded.coded_warnings));
    Ok((loaded, measured))
}

fn one_source(scenario: &Scenario, flaw: &str) -> Error {
    Error::Input(format!(
        "the scenario `{}` names {flaw}; give `network = \"PATH\"`, or `ranges` with `nodes`, \
         or a [generate] table",
        scenario.name.as_deref().unwrap_or_default()
    ))
}
