//! The key `start`, which means the same for every iterative method.

use std::path::Path;
use std::sync::Arc;

use rangemesh_formats::results::Summary;
use rangemesh_formats::wording::counted;
use rangemesh_formats::{Warning, WarningCode, read_positions_coded};
use rangemesh_model::{Fit, Network, Positions, RangeModel};
use rangemesh_node::pipeline::Options;
use rangemesh_node::start::{Kind, Limits, Plan, Stored};
use rangemesh_node::{Node, Sensor, Stage};
use serde::{Deserialize, Serialize};

use super::site::options;
use crate::algorithm::{Algorithm, Setup};
use crate::error::{Error, Result};

const NAMES: [(&str, Kind); 5] = [
    ("flood", Kind::Flood),
    ("gather", Kind::Gather),
    ("random", Kind::Random),
    ("point", Kind::Point),
    ("line", Kind::Line),
];

/// The start that a scenario asks for, if any.
/// Unless `is_strict`, one that is meant for `solve` is passed over.
pub(super) fn chosen(
    setup: &mut Setup<'_>,
    options: &Options,
    is_strict: bool,
) -> Result<Option<Kind>> {
    let scenario = setup.read(&[
        "start",
        "pipeline.start",
        "pipeline.coarse_map",
        "pipeline.extent",
    ]);
    let table = scenario.pipeline.clone().unwrap_or_default();
    let given = scenario.start.as_deref();
    setup.context.overrides("pipeline.start", given.is_some());
    let usual = table.has_start().then(|| options.into());
    let Some(given) = given else {
        return Ok(usual);
    };
    let named = NAMES
        .iter()
        .find(|it| given == Path::new(it.0) && scenario.is_named_start(given));
    Ok(Some(match named {
        Some(&(_, kind)) => kind,
        None if scenario.is_solver_start(given) && !is_strict => {
            setup.context.overrides("start", true);
            return Ok(usual);
        }
        None => read_start(setup, given).map(|()| Kind::File)?,
    }))
}

/// Applies the keys that only some starts have.
pub(super) fn settle(setup: &mut Setup<'_>, kind: Kind, options: &mut Options) -> Result<Kind> {
    if matches!(kind, Kind::Flood | Kind::Paths | Kind::Gather) {
        options.flood_rounds = setup.get("flood_rounds")?;
    }
    setup.extras.short_addresses |= kind == Kind::Gather;
    Ok(match kind {
        Kind::Flood if !options.parts.coarse_map => Kind::Paths,
        kind => kind,
    })
}

/// What a head runs: the default centralized solver.
pub(super) fn solve(network: &Network, fit: Fit, seed: u64) -> Option<(Positions, Option<f64>)> {
    let mut options = rangemesh_solve::Options::default();
    options.seed = seed;
    let solution =
        rangemesh_solve::solve(network, &RangeModel::new(network, fit), &options).ok()?;
    let Some(found) = solution.calibration.filter(|_| fit.estimate_offsets) else {
        return Some((solution.positions, solution.bias));
    };
    let mut answers = Positions::unknown(network.dim() + 1, network.len());
    for (node, point) in solution.positions.known() {
        let offset = found.offsets[node].map_or(0.0, |it| it.value);
        answers.set(node, &[point, &[offset]].concat());
    }
    Some((answers, None))
}

/// An algorithm whose nodes honour [`Sensor::start`], and its usual start.
pub(super) struct Started<A>(pub(super) A, pub(super) Kind);

#[derive(Serialize, Deserialize)]
pub(super) struct Settings<Own> {
    #[serde(flatten)]
    own: Own,
    #[serde(default, rename = "flood", skip_serializing_if = "Option::is_none")]
    start: Option<Stored>,
}

impl<A: Algorithm<Data = Sensor, Settings: Clone> + Clone> Algorithm for Started<A> {
    type Data = Sensor;
    type Settings = Settings<A::Settings>;

    fn name(&self) -> &str {
        self.0.name()
    }

    fn family(&self) -> &str {
        self.0.family()
    }

    fn settings(&self, setup: &mut Setup<'_>) -> Result<Self::Settings> {
        let mut options = options(setup);
        let given = chosen(setup, &options, true)?;
        let kind = settle(setup, given.unwrap_or(self.1), &mut options)?;
        let (network, scenario) = (setup.network()?, setup.read(&[]));
        if matches!(kind, Kind::Flood | Kind::Paths) && network.dim() > 3 {
            return Err(Error::input(
                "the flood works in 1, 2 or 3 dimensions; choose another --start",
            ));
        }
        setup.is_started = !matches!(kind, Kind::Random | Kind::Point | Kind::Line);
        let limits = Limits {
            start_rounds: options.flood_rounds,
            rounds: None,
            bits: scenario.bit_budget,
            messages: scenario.message_budget,
        };
        let survey = options.survey(network).map_err(Error::input)?;
        let is_flood = matches!(kind, Kind::Flood | Kind::Paths);
        let may_map = is_flood && Plan::new(survey.clone(), Kind::Flood, &limits).has_coarse_map();
        setup.context.overrides("pipeline.coarse_map", !may_map);
        if is_flood || kind == Kind::Gather {
            setup.read(&["noise"]);
        }
        let plan = Plan::new(survey, kind, &limits);
        // `descent.start` is a start of the descent's own.
        let has_own = kind == Kind::Random
            && self.0.family() == "local"
            && scenario
                .descent
                .as_ref()
                .is_some_and(|it| it.start.is_some());
        setup.context.overrides("descent.start", !has_own);
        Ok(Settings {
            start: (!has_own).then(|| Stored(Arc::new(plan))),
            own: self.0.settings(setup)?,
        })
    }

    fn stages(&self, settings: &Self::Settings) -> Vec<Stage> {
        let start = settings.start.iter().map(|it| it.0.stage());
        (start
            .filter(|it| it.rounds > 0)
            .chain(self.0.stages(&settings.own)))
        .collect()
    }

    fn node(&self, settings: &Self::Settings, sensor: &Sensor) -> Result<Box<dyn Node>> {
        let alone = self.0.node(&settings.own, sensor)?;
        let Some(Stored(plan)) = &settings.start else {
            return Ok(alone);
        };
        plan.admit(sensor).map_err(Error::input)?;
        let (algorithm, own) = (self.0.clone(), settings.own.clone());
        Ok(plan.node(sensor, solve, move |sensor| {
            algorithm.node(&own, sensor).unwrap_or(alone)
        }))
    }

    fn review(&self, settings: &Self::Settings, summary: &Summary) -> Vec<Warning> {
        self.0.review(&settings.own, summary)
    }
}

fn read_start(setup: &mut Setup<'_>, path: &Path) -> Result<()> {
    let (path, network) = (setup.context.scenario.locate(path), setup.network()?);
    if !path.exists() {
        return Err(Error::Input(format!(
            "the start of a run must be gather, point, line, flood, random or a positions file, and {} does not exist",
            path.display()
        )));
    }
    let positions = setup.context.heed(read_positions_coded(&path, network)?);
    let reachable = network.reachable();
    let lacks = |&node: &usize| {
        reachable[node] && !network.is_anchor(node) && positions.get(node).is_none()
    };
    if let missing @ 1.. = (0..network.len()).filter(lacks).count() {
        let (path, sensors) = (path.display(), counted(missing, "sensor"));
        let message = format!("{path} has no position for {sensors}; each starts at random");
        setup.warn(WarningCode::AssumedValue, message);
    }
    setup.extras.start = Some(positions);
    Ok(())
}
