//! A distributed run with every setting decided, and the record of what happens in it.

mod costs;
mod record;

use rangemesh_formats::WarningCode;
use rangemesh_model::{Fit, RangeModel};
use rangemesh_node::Stage;
use rangemesh_runtime::tcp::Cluster;
use rangemesh_runtime::{Graph, Plan, Radio, Snapshot};
use serde_json::{Map, Value};

pub use crate::algorithm::Program;
use crate::algorithm::{AnyAlgorithm, Setup};
use crate::algorithms::Algorithms;
use crate::channel::Channel;
use crate::context::{Context, Prepared};
use crate::error::{Error, Result};
use crate::localize::Input;
use crate::monitor::Monitor;
use crate::problem::Problem;
use crate::scenario::{Runtime, Scenario};
use crate::shared::Shared;

/// A snapshot takes longer than a round, and the map of so many nodes keeps no more than so few.
const MANY_NODES: usize = 4_000;
const FEW_SNAPSHOTS: u32 = 16;

/// Sees each logged round.
pub type Observer<'a> = &'a mut dyn FnMut(&Snapshot);

pub struct Job {
    pub scenario: Scenario,
    pub problem: Problem,
    /// What `--algorithm` calls the program.
    pub(crate) algorithm: String,
    pub program: Box<dyn Program>,
    pub graph: Graph,
    pub plan: Plan,
    radio: Radio,
    model: Option<RangeModel>,
    effective: Map<String, Value>,
    pub(crate) prepared: Prepared,
}

impl Job {
    /// Loads the input and derives the settings.
    pub(crate) fn prepare(
        mut scenario: Scenario,
        algorithms: &Algorithms,
        monitor: &Monitor,
    ) -> Result<Self> {
        let algorithm = algorithms.chosen_by(&scenario)?;
        let name = algorithm.name().to_owned();
        if scenario.moves() && scenario.runtime() == Runtime::Processes {
            scenario.workers.get_or_insert(crate::motion::WORKERS);
        }
        let mut context = Context::new(&scenario, monitor);
        let mut problem = load(&mut context, &*algorithm, algorithms)?;
        let graph = problem.graph(scenario.faults().distance_loss.is_some());
        let channel = Channel::of(&mut context, &graph)?;
        let mut setup = Setup::new(context, &problem, &channel);
        let program = algorithm.program(&mut setup)?;
        let Setup {
            mut context,
            model,
            takes_fit,
            effective,
            extras,
            ..
        } = setup;
        if !takes_fit {
            keep_to_stress(&mut context, problem.input(), &name)?;
        }
        read_common_keys(&mut context);
        let mut plan = channel.plan(&mut context, program.stages());
        if graph.len() >= MANY_NODES {
            plan.snapshots = FEW_SNAPSHOTS;
        }
        (problem.motion()).inspect(|it| it.add_windows(&mut plan));
        let prepared = context.finish(&name);
        if let Some(input) = problem.input_mut() {
            input.extras = extras;
            if !takes_fit {
                (input.fit, input.offers_robust) = (Fit::default(), false);
            }
        }

        scenario.runtime = Some(scenario.runtime());
        if !graph.is_empty() {
            program.node(&problem.knowledge(0))?;
        }
        tracing::debug!(program = %program.to_json(), ?plan, "settled the settings");
        Ok(Self {
            scenario,
            problem,
            algorithm: name,
            program,
            graph,
            plan,
            radio: channel.radio,
            model,
            effective,
            prepared,
        })
    }

    /// The job's nodes, shared out among the scenario's workers.
    pub fn cluster(&self, run: String) -> Result<Cluster<'_>> {
        let ids = (0..self.graph.len()).map(|node| self.problem.id(node).to_owned());
        let workers = self.scenario.workers;
        Ok(Cluster::new(
            &self.graph,
            &self.plan,
            ids.collect(),
            workers,
            run,
        )?)
    }

    /// Takes the settings that were deployed, which another release may have derived otherwise.
    pub fn restore(
        &mut self,
        algorithms: &Algorithms,
        program: &Value,
        stages: Vec<Stage>,
    ) -> Result<()> {
        self.program = algorithms.stored_program(program)?;
        self.plan.stages = stages;
        (self.problem.motion()).inspect(|it| it.mark_windows(&mut self.plan));
        Ok(())
    }
}

fn load(
    context: &mut Context<'_>,
    algorithm: &dyn AnyAlgorithm,
    algorithms: &Algorithms,
) -> Result<Problem> {
    if algorithm.is_shared() {
        let mut shared = Shared::load(context)?;
        if let Some(input) = &mut shared.input {
            crate::localize::frame::add_frame(context, input)?;
        }
        return Ok(Problem::Shared(Box::new(shared)));
    }
    if context.scenario.problem.is_some() {
        return Err(Error::Input(format!(
            "in `{}` each node owns its position, so it cannot solve a [problem]; choose one of {}",
            algorithm.name(),
            algorithms.shared_names().join(", ")
        )));
    }
    let input = match context.scenario.moves() {
        true => crate::motion::load(context)?,
        false => crate::localize::load_with_frame(context)?,
    };
    Ok(Problem::SelfLocalization(Box::new(input)))
}

/// Refuses another cost than the plain stress. Ignoring it would answer another question.
fn keep_to_stress(context: &mut Context<'_>, input: Option<&Input>, name: &str) -> Result<()> {
    let (scenario, plain) = (context.scenario, Fit::default());
    let extensions = [
        (scenario.robust.is_some(), "robust", "has no robust loss"),
        (
            scenario.estimate_bias == Some(true),
            "estimate_bias",
            "estimates no bias",
        ),
        (
            scenario.estimate_offsets == Some(true),
            "estimate_offsets",
            "estimates no offsets",
        ),
        (
            scenario.anchor_sigma.is_some_and(|sigma| sigma > 0.0),
            "anchor_sigma",
            "holds its anchors still",
        ),
        (
            (scenario.noise_model).is_some_and(|model| model != plain.noise_model),
            "noise_model",
            "fits the ranges as they are",
        ),
    ];
    if let Some((_, key, reason)) = extensions.into_iter().find(|extension| extension.0) {
        return Err(Error::Input(format!(
            "`{name}` {reason}; drop `{key}`, or use `--algorithm pipeline`"
        )));
    }
    if input.is_some_and(|input| !input.network.hints().anchor_sigmas.is_empty()) {
        let message = "this algorithm holds the anchors still, though they have a sigma";
        context.warn(WarningCode::DifferentCost, message);
    }
    if input.is_some_and(|input| input.fit != plain) {
        context.warn(
            WarningCode::DifferentCost,
            "this algorithm fits the ranges from signal strength, and not their logarithms",
        );
    }
    Ok(())
}

/// The keys that have an effect whatever the algorithm.
fn read_common_keys(context: &mut Context<'_>) {
    let scenario = context.scenario;
    context.reads(&["algorithm", "runtime", "out", "no_report"]);
    if scenario.runtime() == Runtime::Processes {
        context.reads(&["workers", "timeout", "start_timeout"]);
    }
}
