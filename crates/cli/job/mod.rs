//! A distributed run, in three steps: [`prepare`](Job::prepare) it from a scenario,
//! [`execute`](Job::execute) it on a runtime, and [`record`](Job::record) what happens.

mod record;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rangemesh_formats::results::Results;
use rangemesh_node::{Knowledge, Program};
use rangemesh_runtime::{Graph, Outcome, Plan, Radio, Simulation, Snapshot};

use crate::choice::name;
use crate::cluster::launcher;
use crate::error::{Error, Result};
use crate::localize::SelfLocalization;
use crate::published;
use crate::scenario::{Runtime, Scenario};

/// What the nodes work on: each its own position, or all one shared variable.
pub(crate) trait Problem: Sync {
    /// Who hears whom.
    fn graph(&self) -> Graph;

    fn id(&self, node: usize) -> &str;

    /// All that one node is told.
    fn knowledge(&self, node: usize) -> Knowledge;

    /// Where a node really is, if that is known and is part of the input.
    fn truth(&self, _node: usize) -> Option<&[f64]> {
        None
    }

    /// A judge for one run.
    fn judge(&self, detail: Detail) -> Box<dyn Judge + '_>;
}

/// Turns the nodes' estimates into results. Nothing flows from it back to a node.
pub(crate) trait Judge {
    /// The names of the trace's columns.
    fn measures(&self) -> &[&'static str];

    /// Their values at one logged round.
    fn observe(&mut self, snapshot: &Snapshot) -> Vec<Option<f64>>;

    /// Fills in all that depends on the problem. The costs and the ending are there already.
    /// After a divergence, the last warning should say which setting to change.
    fn finish(self: Box<Self>, outcome: &Outcome, results: &mut Results);
}

/// How much of a run is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Detail {
    /// The summary, with no progress bar: one run among many.
    Summary,
    /// All result files.
    Files,
    /// And the centralized result and the bound, where they cost little.
    Report,
}

impl Detail {
    pub(crate) fn wanted_by(scenario: &Scenario) -> Self {
        match scenario.no_report {
            Some(true) => Self::Files,
            _ => Self::Report,
        }
    }
}

/// Sees each logged round.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Snapshot);

/// A run with every setting decided.
pub(crate) struct Job {
    pub(crate) scenario: Scenario,
    pub(crate) problem: Box<dyn Problem>,
    /// What `--algorithm` calls the program.
    algorithm: String,
    pub(crate) program: Program,
    pub(crate) graph: Graph,
    pub(crate) plan: Plan,
    radio: Radio,
}

impl Job {
    /// Loads the input and derives the settings.
    pub(crate) fn prepare(scenario: Scenario) -> Result<Self> {
        if let Some((problem, program)) = published::prepare(&scenario)? {
            let algorithm = name(&published::Algorithm::of(&scenario));
            return Self::new(scenario, problem, &algorithm, program);
        }
        let (problem, program) = SelfLocalization::prepare(&scenario)?;
        Self::new(scenario, Box::new(problem), "pipeline", program)
    }

    fn new(
        mut scenario: Scenario,
        problem: Box<dyn Problem>,
        algorithm: &str,
        program: Program,
    ) -> Result<Self> {
        scenario.runtime = scenario
            .runtime
            .or(scenario.workers.map(|_| Runtime::Processes));
        let (graph, radio) = (problem.graph(), scenario.radio.unwrap_or_default());
        if !graph.is_empty() {
            program.node(&problem.knowledge(0)).map_err(Error::input)?;
        }
        let mut plan = Plan::new(scenario.seed(), program.stages());
        plan.faults = scenario.faults();
        plan.max_payload_bytes = radio.max_payload_bytes;
        tracing::debug!(?program, ?plan, "settled the settings");
        Ok(Self {
            scenario,
            problem,
            algorithm: algorithm.to_owned(),
            program,
            graph,
            plan,
            radio,
        })
    }

    /// Runs the nodes on the scenario's runtime, until they are done or `stop` is set.
    pub(crate) fn execute(&self, stop: Arc<AtomicBool>, observer: Observer<'_>) -> Result<Outcome> {
        let make = |node| {
            let made = self.program.node(&self.problem.knowledge(node));
            made.expect("the program took the first node's knowledge, and all are of one kind")
        };
        let simulation = Simulation::new(&self.graph, &self.plan, &make)
            .stop_on(stop.clone())
            .threads(self.scenario.threads);
        Ok(match self.scenario.runtime.unwrap_or_default() {
            Runtime::Tasks => simulation.tasks(observer)?,
            Runtime::Lockstep => simulation.lockstep(observer)?,
            Runtime::Processes => launcher::run(self, &stop, observer)?,
        })
    }
}
