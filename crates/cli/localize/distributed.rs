//! Self-localization by the nodes.

use rangemesh_formats::results::{Ending, Results};
use rangemesh_model::stats::median;
use rangemesh_model::{Positions, RangeModel};
use rangemesh_node::{Knowledge, Program, Sensor, pipeline};
use rangemesh_runtime::{Estimates, Graph, Outcome, Snapshot};

use super::{Answer, Input, Scorer, reference};
use crate::error::{Error, Result};
use crate::job::{Detail, Judge, Problem};
use crate::scenario::Scenario;

/// The problem in which each node owns its position.
pub(crate) struct SelfLocalization {
    input: Input,
    model: RangeModel,
    /// Which setting to change if the run diverges.
    diverged: String,
}

impl SelfLocalization {
    pub(crate) fn new(input: Input, model: RangeModel, diverged: String) -> Self {
        Self {
            input,
            model,
            diverged,
        }
    }

    /// Loads the network, and derives the nodes' settings from its ranges and anchors.
    pub(crate) fn prepare(scenario: &Scenario) -> Result<(Self, Program)> {
        let input = Input::load(scenario)?;
        let options = pipeline_options(scenario, &input);
        let settings = pipeline::Settings::derive(&input.network, &options);
        let settings = settings.map_err(Error::input)?;
        let model = *settings.model();
        let advice =
            "the positions grew without bound; try a shorter --delay or another --quantizer";
        Ok((
            Self::new(input, model, advice.into()),
            Program::Pipeline(settings),
        ))
    }
}

fn pipeline_options(scenario: &Scenario, input: &Input) -> pipeline::Options {
    let faults = scenario.faults();
    let mut options = pipeline::Options::default();
    options.seed = scenario.seed();
    options.rounds = scenario.rounds;
    options.quantizer = scenario.quantizer.unwrap_or_default();
    options.codec = scenario.codec;
    options.send = scenario.send;
    options.bit_budget = scenario.bit_budget;
    options.fit = input.fit;
    options.loss = faults.loss();
    options.unreliable = faults.unreliable();
    options.delay = faults.delay();
    options.sleep_period = faults.sleep.map(|sleep| sleep.period);
    options.length_scale = scenario.length_scale;
    options.noise = scenario.noise;
    options.final_step = scenario.final_step;
    options.flood_rounds = scenario.flood_rounds;
    options
}

impl Problem for SelfLocalization {
    fn graph(&self) -> Graph {
        let network = &self.input.network;
        Graph::new((0..network.len()).map(|node| {
            let neighbours = network.neighbours(node).map(|(neighbour, _)| neighbour);
            (network.id(node), network.is_anchor(node), neighbours)
        }))
    }

    fn id(&self, node: usize) -> &str {
        self.input.network.id(node)
    }

    fn knowledge(&self, node: usize) -> Knowledge {
        Knowledge::Sensor(Sensor::of(&self.input.network, node))
    }

    fn truth(&self, node: usize) -> Option<&[f64]> {
        self.input.truth.positions().get(node)
    }

    fn judge(&self, detail: Detail) -> Box<dyn Judge + '_> {
        Box::new(Surveyor {
            problem: self,
            scorer: Scorer::new(&self.input, self.model, detail),
            reachable: self.input.network.reachable(),
            detail,
        })
    }
}

struct Surveyor<'a> {
    problem: &'a SelfLocalization,
    scorer: Scorer<'a>,
    reachable: Vec<bool>,
    detail: Detail,
}

impl Surveyor<'_> {
    /// The estimates of the sensors on the map. Without anchors, the nodes of a small component
    /// place themselves too, but in a frame of their own.
    fn on_the_map<'e>(&self, estimates: &'e Estimates) -> impl Iterator<Item = (usize, &'e [f64])> {
        let network = &self.problem.input.network;
        let numbered = estimates.iter().enumerate();
        numbered.filter(|&(node, _)| self.reachable[node] && !network.is_anchor(node))
    }

    fn positions(&self, estimates: &Estimates) -> Positions {
        let mut positions = self.problem.input.network.anchors().clone();
        for (node, estimate) in self.on_the_map(estimates) {
            if let Some(point) = estimate.get(..positions.dim()) {
                positions.set(node, point);
            }
        }
        positions
    }

    /// The median of the nodes' own values.
    fn bias(&self, estimates: &Estimates) -> Option<f64> {
        let dim = self.problem.input.network.dim();
        let values = self.on_the_map(estimates).filter_map(|(_, it)| it.get(dim));
        median(
            &mut values
                .copied()
                .filter(|it| it.is_finite())
                .collect::<Vec<_>>(),
        )
    }
}

impl Judge for Surveyor<'_> {
    fn measures(&self) -> &[&'static str] {
        &Scorer::MEASURES
    }

    fn observe(&mut self, snapshot: &Snapshot) -> Vec<Option<f64>> {
        let positions = self.positions(&snapshot.estimates);
        self.scorer.observe(snapshot.round, &positions)
    }

    fn finish(self: Box<Self>, outcome: &Outcome, results: &mut Results) {
        let answer = Answer {
            positions: self.positions(&outcome.estimates),
            bias: self.bias(&outcome.estimates),
            is_fit: results.summary.ending == Ending::Finished,
            is_lost: &|node| outcome.nodes[node].lost,
        };
        self.scorer.finish(answer, results);
        let SelfLocalization {
            input, diverged, ..
        } = self.problem;
        match results.summary.ending {
            Ending::Finished
                if self.detail == Detail::Report && reference::is_cheap(&results.summary) =>
            {
                reference::add(input, results);
            }
            Ending::Diverged => results.summary.warnings.push(diverged.clone()),
            _ => {}
        }
    }
}
