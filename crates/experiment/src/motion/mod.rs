//! Networks that move: their input, and the scoring of tracks, distributed or centralized.

mod film;
mod folds;
mod log;
mod reference;
mod run;
mod score;
mod truth;

use std::path::Path;

use rangemesh_formats::limits::MAX_ROUNDS;
use rangemesh_formats::results::write_log;
use rangemesh_formats::{Log, Sample, TimeFormat};
use rangemesh_model::Network;
use rangemesh_model::bounds::within;
use rangemesh_model::motion::{Survey, World};
use rangemesh_node::Stage;
use rangemesh_runtime::{Plan, Windows};

use crate::context::Context;
use crate::digest::digest;
use crate::error::{Error, Result};
use crate::localize::Input;
use crate::scenario::Scenario;

pub use log::write_generated;
pub(crate) use log::{generated_log, tick};
pub(crate) use reference::{smoothed_errors, smoothing_digest};
pub(crate) use run::MotionScorer;
pub(crate) use score::score_solved;
pub(crate) use truth::TrueMotion;

/// Rounds in a window, by default.
const ROUNDS_PER_WINDOW: u32 = 2;
/// Any two nodes may meet, so every process is linked to every other. By default there are few.
pub(crate) const WORKERS: usize = 8;
/// The generator's keys that have no effect on a network held still.
pub(crate) const GENERATOR_KEYS: [&str; 4] = [
    "generate.motion",
    "generate.speed",
    "generate.standing",
    "generate.windows",
];
/// The stage of the windows.
const STAGE: &str = "tracking";

/// What an algorithm may know of a network that moves.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Movement {
    /// Windows in the run.
    pub windows: u32,
    /// Rounds in each.
    pub rounds_per_window: u32,
    /// The typical range, noise and speed.
    pub survey: Survey,
}

/// What an [`Input`] has besides its first window.
pub(crate) struct Moving {
    pub(crate) world: World,
    pub(crate) movement: Movement,
    /// The nodes, with every link of a log.
    whole: Network,
    truth: Option<TrueMotion>,
    /// The readings of a log, as they were read.
    samples: Option<Vec<Sample>>,
}

/// Loads a network that moves. The input's own network is the first window held still.
pub(crate) fn load(context: &mut Context<'_>) -> Result<Input> {
    let scenario = context.scenario;
    context.reads(&["window", "rounds_per_window", "side", "height"]);
    let rounds = scenario.rounds_per_window.unwrap_or(ROUNDS_PER_WINDOW);
    let rounds_per_window = within("rounds_per_window", rounds, 1..=MAX_ROUNDS)?;
    let (mut input, log) = Input::load_with(context, true)?;
    let (world, samples) = match (log, log::generated(scenario)?) {
        (Some(Log { samples, .. }), _) => {
            (log::cut(scenario, &input.network, &samples)?, Some(samples))
        }
        (None, Some(world)) => (world, None),
        (None, None) => return Err(Error::input(NO_LOG)),
    };
    if input.network.dim() > 3 {
        return Err(Error::input("tracks have at most 3 dimensions"));
    }
    let windows = world.windows() as u32;
    if u64::from(windows) * u64::from(rounds_per_window) > MAX_ROUNDS.into() {
        return Err(Error::Input(format!(
            "{windows} windows of {rounds_per_window} rounds are more than the limit of {MAX_ROUNDS} rounds"
        )));
    }
    let truth = TrueMotion::load(context, &input)?;
    let first = world.first_network(&input.network);
    let whole = std::mem::replace(&mut input.network, first);
    input.motion = Some(Box::new(Moving {
        movement: Movement {
            windows,
            rounds_per_window,
            survey: Survey::of(&world, &input.network, input.fit),
        },
        world,
        whole,
        truth,
        samples,
    }));
    Ok(input)
}

/// Why `window` is refused.
pub(crate) const NO_LOG: &str =
    "`window` needs a log with times, and this network is not read from one";

impl Moving {
    /// Lets the windows follow an algorithm's own stages. A crash falls in their middle by default.
    pub(crate) fn add_windows(&self, plan: &mut Plan) {
        plan.stages.push(Stage {
            name: STAGE.to_owned(),
            rounds: self.rounds(),
        });
        self.mark_windows(plan);
        let middle = plan.rounds() - self.rounds() / 2;
        for crash in &mut plan.faults.crashes {
            crash.round.get_or_insert(middle);
        }
    }

    /// Takes a plan's last stage for the windows.
    pub(crate) fn mark_windows(&self, plan: &mut Plan) {
        let first_round = plan.rounds().saturating_sub(self.rounds());
        let (rounds, survey) = (self.movement.rounds_per_window, self.movement.survey);
        plan.windows = Some(Windows::new(first_round, rounds, survey.model.length_scale));
    }

    fn rounds(&self) -> u32 {
        self.movement.windows * self.movement.rounds_per_window
    }

    /// Equal for two only if they have the same ranges and the same truth.
    pub(crate) fn digest(&self) -> String {
        digest([(
            &self.world,
            self.truth.as_ref().and_then(TrueMotion::tracks),
        )])
    }
}

impl Input {
    /// Writes the log that a run replays into `folder`, and makes `scenario` read it there.
    /// Returns the files' names, or nothing if there is no such log.
    pub fn copy_log(&self, folder: &Path, scenario: &mut Scenario) -> Result<Option<Vec<String>>> {
        let Some((moving, samples)) =
            (self.motion.as_ref()).and_then(|it| Some((it, it.samples.as_ref()?)))
        else {
            return Ok(None);
        };
        let truth = moving.truth.as_ref().and_then(TrueMotion::tracks);
        let rows = truth.map(|it| (it.dim, it.rows()));
        write_log(folder, &moving.whole, samples.iter().copied(), rows, None)?;
        self.redirect(scenario, "nodes.csv", "ranges.csv");
        scenario.time_format = Some(TimeFormat::S);
        scenario.truth = truth.map(|_| truth::FILE.into());
        let files = ["nodes.csv", "ranges.csv"].into_iter();
        Ok(Some(
            files
                .chain(truth.map(|_| truth::FILE))
                .map(String::from)
                .collect(),
        ))
    }
}
