//! A shared-variable problem, ready to run.

use rangemesh_model::objective::{self, Mixing};
use rangemesh_node::published::Agent;
use rangemesh_node::{Knowledge, Program};
use rangemesh_runtime::Graph;

use super::judge::Referee;
use super::tables::Kind;
use super::{Algorithm, data, graph, method, refuse_extensions};
use crate::error::Result;
use crate::job::{Detail, Judge, Problem};
use crate::localize::Input;
use crate::scenario::Scenario;
use crate::terminal;

pub(super) struct Shared {
    pub(super) kind: Kind,
    pub(super) problem: objective::Problem,
    pub(super) mixing: Mixing,
    /// The network, if the variables are the positions of its nodes that are not anchors.
    pub(super) input: Option<Input>,
    pub(super) warnings: Vec<String>,
    /// What to change after a divergence.
    pub(super) remedy: String,
}

pub(super) fn prepare(
    scenario: &Scenario,
    algorithm: Algorithm,
    mut warnings: Vec<String>,
) -> Result<(Box<dyn Problem>, Program)> {
    refuse_extensions(scenario, algorithm)?;
    let table = scenario.problem.clone().unwrap_or_default();
    let (kind, (problem, input)) = (table.kind(), data::load(scenario, &table)?);
    let network = input
        .as_ref()
        .filter(|_| kind == Kind::Map)
        .map(|input| &input.network);
    let mixing = graph::mixing(scenario, &table, &problem.ids, network)?;
    let copies = (0..mixing.agents()).map(|agent| 1 + mixing.neighbours(agent).len());
    data::check_copies(copies.sum(), problem.start.len())?;
    let settings = method::settings(scenario, algorithm, kind, &problem, &mixing)?;

    let faults = scenario.faults();
    warnings.extend(settings.warnings(&mixing, !faults.unreliable() && faults.delay() == 0));
    warnings.extend(
        input
            .as_ref()
            .filter(|_| kind == Kind::Targets)
            .and_then(unresolved_targets),
    );
    warnings.iter().for_each(terminal::warn);
    let shared = Shared {
        kind,
        problem,
        mixing,
        input,
        warnings,
        remedy: settings.remedy(),
    };
    Ok((Box::new(shared), Program::Shared(settings)))
}

/// Assumption 12 of Swenson et al. makes the targets the only minimum.
fn unresolved_targets(Input { network, .. }: &Input) -> Option<String> {
    let is_unresolved = |&target: &usize| {
        let sensors = network
            .neighbours(target)
            .filter_map(|(node, _)| network.anchors().get(node));
        !rangemesh_model::AnchorSpan::of(network.dim(), sensors)
            .free_axes
            .is_empty()
    };
    let targets = (0..network.len()).filter(|&node| !network.is_anchor(node));
    let ids: Vec<&str> = targets
        .filter(is_unresolved)
        .map(|node| network.id(node))
        .collect();
    (!ids.is_empty()).then(|| {
        let ids = terminal::some_of(&ids);
        format!("the minimum is not unique: too few sensors, or only ones in a line or plane, measured {ids}")
    })
}

/// Who hears whom among agents with these ids.
pub(crate) fn runtime_graph(ids: &[String], mixing: &Mixing) -> Graph {
    let neighbours = |agent| mixing.neighbours(agent).iter().map(|link| link.0);
    Graph::new(
        ids.iter()
            .enumerate()
            .map(|(agent, id)| (id, false, neighbours(agent))),
    )
}

/// What one agent of a built-in problem knows.
pub(crate) fn agent(problem: &objective::Problem, mixing: &Mixing, index: usize) -> Agent {
    let objective = problem.objectives[index].clone();
    Agent::new(
        mixing,
        &problem.ids,
        index,
        objective,
        problem.start.clone(),
    )
}

impl Problem for Shared {
    fn graph(&self) -> Graph {
        runtime_graph(&self.problem.ids, &self.mixing)
    }

    fn id(&self, node: usize) -> &str {
        &self.problem.ids[node]
    }

    fn knowledge(&self, node: usize) -> Knowledge {
        Knowledge::Agent(agent(&self.problem, &self.mixing, node))
    }

    fn judge(&self, detail: Detail) -> Box<dyn Judge + '_> {
        Box::new(Referee::new(self, detail))
    }
}
