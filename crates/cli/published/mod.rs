//! Runs of the published algorithms: from a scenario to a problem and a program.

mod data;
mod graph;
mod judge;
mod local;
mod method;
mod sensors;
mod shared;
mod tables;
mod wire;

use rangemesh_formats::results::Summary;
use rangemesh_model::Fit;
use rangemesh_node::Program;
use rangemesh_node::pipeline::Sending;
use serde::{Deserialize, Serialize};

use crate::choice::name;
use crate::error::{Error, Result};
use crate::job::Problem;
use crate::localize::Input;
use crate::scenario::Scenario;
use crate::terminal;

pub(crate) use sensors::measure;
pub(crate) use shared::{agent, runtime_graph};
pub(crate) use tables::{AnnealingTable, DescentTable, LatticeTable, ProblemTable, StepsTable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Algorithm {
    Pipeline,
    Annealing,
    QuantizedDescent,
    Dgd,
    GradientTracking,
    Choco,
    Subgradient,
    Majorization,
}

impl Algorithm {
    /// The one asked for, or else that of the paper which the problem comes from.
    pub(crate) fn of(scenario: &Scenario) -> Self {
        let kind = scenario.problem.as_ref().map(|problem| problem.kind());
        scenario.algorithm.unwrap_or(match kind {
            None => Self::Pipeline,
            Some(tables::Kind::Targets) => Self::Annealing,
            Some(_) => Self::QuantizedDescent,
        })
    }

    fn is_shared(self) -> bool {
        !matches!(
            self,
            Self::Pipeline | Self::Subgradient | Self::Majorization
        )
    }
}

/// The problem and the program, unless the algorithm is the pipeline.
pub(crate) fn prepare(scenario: &Scenario) -> Result<Option<(Box<dyn Problem>, Program)>> {
    let algorithm = Algorithm::of(scenario);
    if scenario.problem.is_some() && !algorithm.is_shared() {
        return Err(Error::Input(format!(
            "in `{}` each node owns its position, so it cannot solve a [problem]; choose \
             annealing, quantized-descent, dgd, gradient-tracking or choco",
            name(&algorithm)
        )));
    }
    let warnings = idle_settings(scenario, algorithm);
    warnings.iter().for_each(terminal::warn);
    match algorithm {
        Algorithm::Pipeline => Ok(None),
        _ if algorithm.is_shared() => shared::prepare(scenario, algorithm, warnings).map(Some),
        _ => local::prepare(scenario, algorithm, warnings).map(Some),
    }
}

/// Settings that belong to another algorithm are no error, so that one study can compare several.
fn idle_settings(scenario: &Scenario, algorithm: Algorithm) -> Vec<String> {
    let (is_pipeline, is_shared) = (algorithm == Algorithm::Pipeline, algorithm.is_shared());
    let is_annealing = algorithm == Algorithm::Annealing;
    let steps = scenario.steps.clone().unwrap_or_default();
    let descent = scenario.descent.clone().unwrap_or_default();
    let settings = [
        ("[annealing]", scenario.annealing.is_some(), is_annealing),
        (
            "[steps]",
            scenario.steps.is_some(),
            is_shared && !is_annealing,
        ),
        (
            "[descent]",
            scenario.descent.is_some(),
            !is_shared && !is_pipeline,
        ),
        ("[lattice]", scenario.lattice.is_some(), !is_pipeline),
        (
            "`steps.newton`",
            steps.newton == Some(true),
            algorithm == Algorithm::QuantizedDescent,
        ),
        (
            "`steps.gossip`",
            steps.gossip.is_some(),
            algorithm == Algorithm::Choco,
        ),
        (
            "`descent.step`",
            descent.step.is_some(),
            algorithm == Algorithm::Subgradient,
        ),
        (
            "`length_scale`",
            scenario.length_scale.is_some(),
            is_pipeline,
        ),
        ("`noise`", scenario.noise.is_some(), is_pipeline),
        ("`final_step`", scenario.final_step.is_some(), is_pipeline),
        (
            "`flood_rounds`",
            scenario.flood_rounds.is_some(),
            is_pipeline,
        ),
    ];
    let idle = settings
        .into_iter()
        .filter(|&(_, given, used)| given && !used);
    idle.map(|(setting, ..)| format!("{setting} has no effect on `{}`", name(&algorithm)))
        .collect()
}

/// Refuses what only the pipeline can do. Ignoring it would answer another question.
fn refuse_extensions(scenario: &Scenario, algorithm: Algorithm) -> Result<()> {
    let extensions = [
        (scenario.robust.is_some(), "robust", "has no robust loss"),
        (
            scenario.estimate_bias == Some(true),
            "estimate_bias",
            "estimates no bias",
        ),
        (
            scenario
                .noise_model
                .is_some_and(|model| model != Fit::default().noise_model),
            "noise_model",
            "fits the ranges as they are",
        ),
        (
            scenario.send == Some(Sending::OnChange),
            "send",
            "broadcasts in every round",
        ),
    ];
    match extensions.into_iter().find(|extension| extension.0) {
        Some((_, key, reason)) => Err(Error::Input(format!(
            "`{}` as published {reason}; drop `{key}`, or use `--algorithm pipeline`",
            name(&algorithm)
        ))),
        None => Ok(()),
    }
}

/// Drops the scorer's advice to use an option that [`refuse_extensions`] would then refuse.
fn drop_pipeline_advice(summary: &mut Summary) {
    summary
        .warnings
        .retain(|warning| !warning.contains("try --robust"));
}

/// The scenario's network, with the plain stress to minimize.
fn load_network(scenario: &Scenario) -> Result<Input> {
    let mut input = Input::load(scenario)?;
    if std::mem::take(&mut input.fit) != Fit::default() {
        let warning =
            "this algorithm fits the ranges from signal strength, and not their logarithms";
        terminal::warn(warning);
        input.warnings.push(warning.to_owned());
    }
    Ok(input)
}
