//! `subgradient` and `majorization`.

use rangemesh_codec::QuantizerKind;
use rangemesh_formats::results::Results;
use rangemesh_model::{Network, RangeModel};
use rangemesh_node::published::{Descent, LocalSettings, Start};
use rangemesh_node::{Knowledge, Program};
use rangemesh_runtime::{Graph, Outcome, Snapshot};

use super::tables::overlay;
use super::{Algorithm, drop_pipeline_advice, load_network, refuse_extensions, wire};
use crate::error::{Error, Result};
use crate::job::{Detail, Judge, Problem};
use crate::localize::SelfLocalization;
use crate::scenario::Scenario;
use crate::terminal;

pub(super) fn prepare(
    scenario: &Scenario,
    algorithm: Algorithm,
    mut warnings: Vec<String>,
) -> Result<(Box<dyn Problem>, Program)> {
    refuse_extensions(scenario, algorithm)?;
    let mut input = load_network(scenario)?;
    let settings = settings(scenario, algorithm, &input.network)?;
    let faults = scenario.faults();
    if settings.restarts.count > 0 && (faults.unreliable() || faults.delay() > 0) {
        warnings.push(
            "EP-D is proved to lower the stress only if every message arrives in time".into(),
        );
    }
    warnings.iter().for_each(terminal::warn);
    input.warnings.extend(warnings);
    let model = RangeModel::new(&input.network, input.fit);
    let advice = format!("the positions grew without bound; {}", settings.remedy());
    let problem = OnWire(SelfLocalization::new(input, model, advice));
    Ok((Box::new(problem), Program::Local(settings)))
}

fn settings(scenario: &Scenario, algorithm: Algorithm, network: &Network) -> Result<LocalSettings> {
    let table = scenario.descent.clone().unwrap_or_default();
    let mut settings = match algorithm {
        Algorithm::Subgradient => LocalSettings::subgradient(network, scenario.seed()),
        _ => LocalSettings::majorization(network, scenario.seed()),
    }
    .map_err(Error::input)?;
    overlay!(settings, scenario, rounds);
    overlay!(settings, table, together);
    if let Descent::Subgradient(step) = &mut settings.descent {
        *step = table.step.unwrap_or(*step);
    }
    settings.start = table.start.map_or(settings.start, Start::Point);

    let defaults = wire::Defaults {
        quantizer: QuantizerKind::None,
        interval: settings.wire.interval,
        span: settings.wire.scheme.span(),
        unit: 1.0,
    };
    let values = network.dim() * (1 + usize::from(settings.together));
    settings.wire = wire::derive(scenario, &defaults, values)?;

    let restarts = &mut settings.restarts;
    restarts.count = match table.escape {
        Some(false) => 0,
        _ => table.restarts.unwrap_or(restarts.count),
    };
    // In a short run the passes of EP-D leave at least half of the rounds to the descent.
    let affordable = settings.rounds / restarts.count.max(1) / 2;
    restarts.rounds = table
        .escape_rounds
        .unwrap_or(restarts.rounds.min(affordable).max(1));
    if settings.wire.scheme.quantizer().float_bits().is_none() {
        // A neighbour on the very same point is heard up to one interval away on each axis.
        restarts.tolerance = settings.wire.interval * (network.dim() as f64).sqrt();
    }
    overlay!(restarts, table, tolerance);
    settings.validate().map_err(Error::input)?;
    Ok(settings)
}

/// A problem or its judge, with warnings about the wire's limits added to the results.
struct OnWire<T>(T);

impl Problem for OnWire<SelfLocalization> {
    fn graph(&self) -> Graph {
        self.0.graph()
    }

    fn id(&self, node: usize) -> &str {
        self.0.id(node)
    }

    fn knowledge(&self, node: usize) -> Knowledge {
        self.0.knowledge(node)
    }

    fn judge(&self, detail: Detail) -> Box<dyn Judge + '_> {
        Box::new(OnWire(self.0.judge(detail)))
    }
}

impl Judge for OnWire<Box<dyn Judge + '_>> {
    fn measures(&self) -> &[&'static str] {
        self.0.measures()
    }

    fn observe(&mut self, snapshot: &Snapshot) -> Vec<Option<f64>> {
        self.0.observe(snapshot)
    }

    fn finish(self: Box<Self>, outcome: &Outcome, results: &mut Results) {
        wire::note_limits(&mut results.summary);
        self.0.finish(outcome, results);
        drop_pipeline_advice(&mut results.summary);
    }
}
