//! The settings of a shared-variable algorithm. On a paper's own problem the defaults are the
//! paper's. On any other they follow from the scaling of the problem, whose curvature is about 2.

use rangemesh_codec::QuantizerKind;
use rangemesh_model::objective::{Mixing, Problem};
use rangemesh_node::published::{Annealing, Method, Schedule, SharedSettings, Steps};

use super::tables::{Kind, overlay};
use super::{Algorithm, wire};
use crate::error::{Error, Result};
use crate::scenario::Scenario;

/// The default lattice has this many levels on either side of zero: nine bits.
const LEVELS: f64 = 255.0;
/// A tenth of the largest curvature, which keeps a Newton step within ten gradient steps.
const CURVATURE_FLOOR: f64 = 0.2;
/// CHOCO's γ. Half a full mixing step leaves room for the error of the compression.
const GOSSIP: f64 = 0.5;

pub(super) fn settings(
    scenario: &Scenario,
    algorithm: Algorithm,
    kind: Kind,
    problem: &Problem,
    mixing: &Mixing,
) -> Result<SharedSettings> {
    let rounds = scenario.rounds.unwrap_or(match kind {
        Kind::Targets => 10_000,
        Kind::Classifier => 20_000,
        Kind::Map => 5_000,
        Kind::Factorization | Kind::Tucker | Kind::RobustPca => 3_000,
    });
    let table = scenario.steps.clone().unwrap_or_default();
    let is_quantized = algorithm == Algorithm::QuantizedDescent;
    let has_data = scenario
        .problem
        .as_ref()
        .is_some_and(|it| it.data.is_some());
    let is_example = is_quantized && kind == Kind::Classifier && !has_data;
    let steps = steps(scenario, algorithm, is_example, rounds);
    let method = match algorithm {
        Algorithm::Annealing => Method::Annealing(annealing(scenario, kind, mixing, rounds)),
        Algorithm::Dgd => Method::Dgd(steps),
        Algorithm::GradientTracking => Method::GradientTracking(steps),
        Algorithm::Choco => Method::Choco {
            steps,
            gossip: table.gossip.unwrap_or(GOSSIP),
            refresh: scenario.faults().unreliable(),
        },
        _ if table.newton == Some(true) => Method::QuantizedNewton {
            steps,
            curvature_floor: table.curvature_floor.unwrap_or(CURVATURE_FLOOR),
        },
        _ => Method::QuantizedDescent(steps),
    };

    let dim = problem.start.len();
    let defaults = wire::Defaults {
        quantizer: if is_quantized {
            QuantizerKind::Switching
        } else {
            QuantizerKind::None
        },
        // The paper's short steps need coarse levels to leave the saddle in time.
        interval: if is_example {
            1.0
        } else {
            problem.span / LEVELS
        },
        span: problem
            .start
            .iter()
            .fold(problem.span, |span, x| x.abs().max(span)),
        unit: problem.units.coordinate,
    };
    let wire = match algorithm {
        Algorithm::Choco => wire::choco(scenario, dim)?,
        Algorithm::GradientTracking => wire::derive(scenario, &defaults, 2 * dim)?,
        _ => wire::derive(scenario, &defaults, dim)?,
    };
    let settings = SharedSettings::new(method, wire, rounds, scenario.seed());
    settings.validate(dim).map_err(Error::input)?;
    Ok(settings)
}

/// `is_example` says that this is the paper's algorithm on its own classifier.
fn steps(scenario: &Scenario, algorithm: Algorithm, is_example: bool, rounds: u32) -> Steps {
    let table = scenario.steps.clone().unwrap_or_default();
    let mut steps = Steps::default();
    if !is_example {
        // Metropolis weights have no eigenvalue much below -0.6. Each size is about the largest
        // that is stable then, and the slow decay suits a run of thousands of rounds.
        steps.decay = 0.01;
        (steps.schedule, steps.size) = match algorithm {
            Algorithm::QuantizedDescent => (Schedule::DecreaseAndHold, 0.5),
            Algorithm::GradientTracking => (Schedule::Constant, 0.1),
            _ => (Schedule::Constant, 0.2),
        };
    }
    overlay!(
        steps,
        table,
        schedule,
        size,
        decay,
        consensus_power,
        gradient_power,
        hold_start,
        holds
    );
    steps.hold_rounds = table
        .hold_rounds
        .unwrap_or(rounds.div_ceil(steps.holds.max(1)));
    steps
}

fn annealing(scenario: &Scenario, kind: Kind, mixing: &Mixing, rounds: u32) -> Annealing {
    /// The first α: a quarter of the largest stable one, which leaves the rest to the consensus.
    const FIRST_STEP: f64 = 0.25;
    /// The first β times the largest degree, which must stay below 1.
    const FIRST_CONSENSUS: f64 = 0.7;
    /// c_γ / √c_α. The noise that is left at the end is then about 0.01 in each coordinate.
    const TEMPERATURE: f64 = 0.025;

    let table = scenario.annealing.clone().unwrap_or_default();
    let degrees = (0..mixing.agents()).map(|agent| mixing.neighbours(agent).len());
    let degree = degrees.fold(2, usize::max) as f64;
    let mut it = Annealing::default();
    if kind == Kind::Targets {
        // The paper's weight is for a ring.
        it.consensus *= 2.0 / degree;
    } else {
        // The steps sum to c_α log(last t / first t), so a late clock allows a large sum.
        it.clock_start = table.clock_start.unwrap_or(it.clock_start.max(rounds / 10));
        let (first, power) = (
            f64::from(it.clock_start),
            table.consensus_power.unwrap_or(it.consensus_power),
        );
        it.step = table.step.unwrap_or(FIRST_STEP * first);
        it.consensus = FIRST_CONSENSUS / degree * libm::pow(first, power);
        it.noise = TEMPERATURE * it.step.sqrt();
    }
    overlay!(
        it,
        table,
        step,
        consensus,
        consensus_power,
        noise,
        clock_start,
        gradient_noise,
        link_chance
    );
    it
}
