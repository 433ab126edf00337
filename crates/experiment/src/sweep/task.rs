//! One run of a study: by the nodes, or by a solver.

use rangemesh_formats::results::Summary;
use serde_json::json;

use crate::algorithms::Algorithms;
use crate::context::Prepared;
use crate::digest::digest;
use crate::error::Result;
use crate::job::Job;
use crate::localize::{Detail, Input};
use crate::monitor::Monitor;
use crate::problem::Problem;
use crate::scenario::{Runtime, Scenario};
use crate::solve::Solver;

pub(super) enum Task {
    Run(Box<Job>),
    Solve(Box<Solver>),
}

impl Task {
    /// Loads the input of a cell's run, and decides its settings.
    pub(super) fn prepare(
        cell: &Scenario,
        seed: u64,
        is_central: bool,
        algorithms: &Algorithms,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut scenario = cell.clone();
        (scenario.seed, scenario.threads) = (Some(seed), None);
        if is_central {
            return Solver::prepare(scenario, monitor).map(|it| Self::Solve(Box::new(it)));
        }
        if scenario.workers.is_none() {
            scenario.runtime.get_or_insert(Runtime::Lockstep);
        }
        Job::prepare(scenario, algorithms, monitor).map(|it| Self::Run(Box::new(it)))
    }

    pub(super) fn summary(&self, monitor: &Monitor) -> Result<Summary> {
        let results = match self {
            Self::Run(job) => crate::run::run(job, Detail::Summary, monitor),
            Self::Solve(solver) => solver.solve(Detail::Summary, monitor),
        };
        Ok(results?.summary)
    }

    pub(super) fn prepared(&self) -> &Prepared {
        match self {
            Self::Run(job) => &job.prepared,
            Self::Solve(solver) => &solver.prepared,
        }
    }

    pub(super) fn input(&self) -> Option<&Input> {
        match self {
            Self::Run(job) => job.problem.input(),
            Self::Solve(solver) => Some(&solver.input),
        }
    }

    /// A hash of all that it was given besides its settings.
    pub(super) fn data_digest(&self) -> String {
        let own = match self {
            Self::Run(job) => {
                (match job.problem {
                    Problem::Shared(_) => {
                        digest((0..job.graph.len()).map(|agent| job.problem.knowledge(agent)))
                    }
                    Problem::SelfLocalization(_) => {
                        job.problem.motion().map_or(String::new(), |it| it.digest())
                    }
                }) + job.program.revision()
            }
            Self::Solve(solver) => digest([format!("{:?}", solver.options.start)]),
        };
        digest([(self.input().map(input_digest), own)])
    }
}

/// Equal for two inputs only if they have one answer, and one score for it.
pub(super) fn input_digest(input: &Input) -> String {
    let Input { network, truth, .. } = input;
    let nodes = (0..network.len()).map(|node| {
        let position = truth.positions().get(node);
        (network.id(node), network.is_anchor(node), position)
    });
    let links = (network.links().iter()).map(|link| (link.ends(), link.range, link.weight));
    let (held, side) = (Vec::from_iter(&network.hints().held), network.hints().side);
    let start = (input.extras.start.as_ref()).map(|it| digest(it.known()));
    // Only where there are any, so that the journals of earlier releases still match.
    let sigmas = &network.hints().anchor_sigmas;
    let loose = (!sigmas.is_empty())
        .then(|| json!([Vec::from_iter(sigmas), digest(network.anchors().known())]));
    digest(loose.into_iter().chain([json!([
        start,
        digest(nodes),
        digest(links),
        input.fit,
        held,
        side
    ])]))
}
