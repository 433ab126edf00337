//! The settings common to a deployment, and how the launcher derives them.

use std::sync::{Arc, OnceLock};

use rangemesh_codec::{CodecKind, Scheme};
use rangemesh_model::{Network, NoiseModel, RangeModel};
use serde::{Deserialize, Serialize};

use super::anchor_flood::{Grid, Rules};
use super::flood::Pace;
use super::landmarks;
use super::machine::{Common, Machine};
use super::options::{Options, Sending, SettingsError};
use super::survey::{self, Reach};
use crate::{Node, Sensor, Stage};

/// Every node holds a table with a row for each round.
const MOST_ROUNDS: u32 = 1_000_000;
/// Anchors that a node keeps, beyond one for each dimension.
const SPARE_ANCHORS: f64 = 3.0;
/// The flood's speed in length scales a round: below most hops, so that short paths come first.
const FLOOD_SPEED: f64 = 0.6;
/// The resolution of path lengths and of anchors in the flood, in length scales.
const FLOOD_UNIT: f64 = 0.15;
/// Annealing rounds on any network.
const ANNEAL_BASE: f64 = 150.0;
/// More for each hop between a node and its anchors, since corrections travel a hop a round.
const ANNEAL_PER_HOP: f64 = 15.0;
/// Refining rounds for each annealing round, at ordinary noise.
const REFINE_SHARE: f64 = 0.6;
/// Ordinary noise, in length scales. Less takes longer to refine down to.
const ORDINARY_NOISE: f64 = 0.1;
/// The first lattice step, in length scales.
const FIRST_STEP: f64 = 0.08;
/// The step between annealing and refining, in length scales.
const MIDDLE_STEP: f64 = 0.02;
/// The last step, in noise levels.
const LAST_STEP: f64 = 0.05;
/// What the unscaled lattice costs a node, in bits for each coordinate after the flood.
const USUAL_BITS: f64 = 250.0;
/// The flood may take this share of a budget.
const FLOOD_SHARE: f64 = 0.45;
/// On an unreliable channel a node speaks at least once in this many rounds.
const HEARTBEAT: f64 = 5.0;
/// The accepted chance that all repeats of a flood entry miss one link.
const FLOOD_MISS: f64 = 0.1;
/// The accepted chance that a live neighbour is silent for long enough to be left out.
const FALSE_ALARM: f64 = 1e-3;

/// All that the nodes of one deployment have in common.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub(super) seed: u64,
    pub(super) dim: usize,
    /// The middle of the anchors' bounding box.
    pub(super) origin: Vec<f64>,
    pub(super) model: RangeModel,
    /// Its span is in length scales.
    pub(super) scheme: Scheme,
    pub(super) send: Sending,
    pub(super) bit_budget: Option<u64>,
    pub(super) flood_rounds: u32,
    pub(super) anneal_rounds: u32,
    pub(super) refine_rounds: u32,
    /// The lattice step at the start of annealing, at its end, and in the last round.
    pub(super) steps: [f64; 3],
    /// The factor on the momentum. Late news makes a fast node overshoot.
    pub(super) damping: f64,
    pub(super) anchors_kept: usize,
    pub(super) anchor_grid: Grid,
    pub(super) flood_pace: Pace,
    /// A sensor's chance to stand as a landmark. `None` if the anchors fix the frame.
    pub(super) landmark_chance: Option<f64>,
    pub(super) heartbeat: Option<Heartbeat>,
    #[serde(skip)]
    common: OnceLock<Arc<Common>>,
}

/// How nodes tell a lost neighbour from a quiet one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Heartbeat {
    /// A node speaks at least once in this many rounds.
    pub(super) every: u32,
    /// A neighbour that is silent for longer is left out until it is heard again.
    pub(super) patience: u32,
}

impl Settings {
    /// Fills in whatever `options` leave open, from the ranges and the anchors.
    pub fn derive(network: &Network, options: &Options) -> Result<Self, SettingsError> {
        let dim = network.dim();
        if dim > 3 {
            return Err(SettingsError::Dimension(dim));
        }
        let model = range_model(network, options)?;
        let scale = model.length_scale;
        let (origin, extent) = anchor_box(network);
        let loss = options.loss.clamp(0.0, 0.95);
        let unreliable = options.unreliable || loss > 0.0;

        let mut anchors_kept = dim + SPARE_ANCHORS as usize;
        let elects = !network.anchor_span().free_axes.is_empty();
        let (reach, landmark_chance) = if elects {
            let reachable = network.reachable();
            let count = reachable.iter().filter(|&&r| r).count();
            // Three candidates a seat make it all but certain that the seats are filled.
            let chance = (3 * landmarks::SENSORS) as f64 / count.max(1) as f64;
            (survey::across(network, &reachable), Some(chance.min(1.0)))
        } else {
            (survey::to_anchors(network, anchors_kept), None)
        };

        // A power of two, so that small changes to the ranges leave it alone.
        let span = libm::exp2(libm::log2((extent + reach.length) / scale + 2.0).ceil());
        let scheme = Scheme::new(options.quantizer, options.codec, unreliable, span)?;
        let is_float = options.quantizer.float_bits().is_some();
        let send = options.send.unwrap_or(match options.bit_budget {
            None if is_float => Sending::EveryRound,
            _ => Sending::OnChange,
        });

        let mut settings = Self {
            seed: options.seed,
            dim,
            origin,
            model,
            scheme,
            send,
            bit_budget: options.bit_budget,
            flood_rounds: 0,
            anneal_rounds: 0,
            refine_rounds: 0,
            steps: [0.0; 3],
            damping: 1.0,
            anchors_kept,
            anchor_grid: grid(extent / scale, FLOOD_UNIT),
            flood_pace: Pace {
                speed: FLOOD_SPEED / (1.0 + f64::from(options.delay)),
                unit: FLOOD_UNIT,
                repeats: tries(loss, FLOOD_MISS).max(1 + u32::from(unreliable)) as u8,
            },
            landmark_chance,
            heartbeat: None,
            common: OnceLock::new(),
        };
        let _ = &mut anchors_kept;
        let coarseness = settings.fit_flood_to_budget()?;
        settings.choose_steps(options, coarseness)?;
        settings.choose_rounds(options, reach, loss)?;
        if unreliable {
            settings.choose_heartbeat(options, loss);
        }
        Ok(settings)
    }

    /// The stages of a run.
    pub fn stages(&self) -> Vec<Stage> {
        [
            ("flood", self.flood_rounds),
            ("anneal", self.anneal_rounds),
            ("refine", self.refine_rounds),
        ]
        .map(|(name, rounds)| Stage {
            name: name.to_owned(),
            rounds,
        })
        .to_vec()
    }

    /// What the nodes minimize, with the length scale and the noise level.
    pub fn model(&self) -> &RangeModel {
        &self.model
    }

    /// The state machine of one sensor. Its estimate is its position, followed by its value of
    /// the bias if that is estimated.
    pub fn node(&self, sensor: &Sensor) -> Box<dyn Node> {
        let common = self
            .common
            .get_or_init(|| Arc::new(Common::new(self)))
            .clone();
        match self.dim {
            1 => Box::new(Machine::<2>::new(common, sensor)),
            2 => Box::new(Machine::<3>::new(common, sensor)),
            _ => Box::new(Machine::<4>::new(common, sensor)),
        }
    }

    pub(super) fn flood_rules(&self) -> Rules {
        Rules {
            dim: self.dim,
            grid: self.anchor_grid,
            pace: self.flood_pace,
            keep: self.anchors_kept,
        }
    }

    /// The bits of a typical position message.
    pub(super) fn message_bits(&self) -> f64 {
        let coordinate = match (self.scheme.quantizer().float_bits(), self.scheme.codec()) {
            (Some(bits), _) => f64::from(bits),
            (None, CodecKind::Fixed) => 13.0,
            (None, CodecKind::Modulo) => 6.0,
            (None, _) => 3.0,
        };
        coordinate * (self.dim + 1) as f64
    }

    /// The bits of a node's first position message.
    pub(super) fn first_message_bits(&self) -> f64 {
        self.message_bits()
            .max(self.dim as f64 * 2.0 * libm::log2(self.scheme.span() * 8.0))
    }

    fn flood_bits(&self) -> f64 {
        let entry = f64::from(self.anchor_grid.bits) * self.dim as f64 + 4.0;
        let once = if self.landmark_chance.is_some() {
            1500.0
        } else {
            entry * self.anchors_kept as f64
        };
        once * f64::from(self.flood_pace.repeats)
    }

    /// Thins the flood until it fits its share, and returns the factor on the lattice step at
    /// which the rest of the budget should last.
    fn fit_flood_to_budget(&mut self) -> Result<f64, SettingsError> {
        let Some(budget) = self.bit_budget else {
            return Ok(1.0);
        };
        let too_dear = |settings: &Self| settings.flood_bits() > FLOOD_SHARE * budget as f64;
        if too_dear(self) {
            self.flood_pace.unit *= 3.0;
            self.anchor_grid = grid(self.anchor_grid.reach, self.flood_pace.unit);
        }
        while too_dear(self) && self.flood_pace.repeats > 1 {
            self.flood_pace.repeats -= 1;
        }
        while too_dear(self) && self.anchors_kept > self.dim + 1 {
            self.anchors_kept -= 1;
        }
        let least = (self.flood_bits() + self.first_message_bits() + self.message_bits()) as u64;
        if budget < least {
            return Err(SettingsError::Budget {
                least,
                given: budget,
            });
        }
        let messages =
            (budget as f64 - self.flood_bits() - self.first_message_bits()) / self.message_bits();
        Ok((USUAL_BITS / 3.0 / messages).clamp(0.25, 8.0))
    }

    fn choose_steps(&mut self, options: &Options, coarseness: f64) -> Result<(), SettingsError> {
        let RangeModel {
            length_scale,
            noise,
            ..
        } = self.model;
        let last = match options.final_step {
            Some(step) => within("final_step", step, 1e-9 * length_scale, length_scale)?,
            None => LAST_STEP * noise.min(ORDINARY_NOISE * length_scale) * coarseness,
        };
        let first = (FIRST_STEP * coarseness.sqrt() * length_scale).max(last);
        let middle = (MIDDLE_STEP * coarseness * length_scale).clamp(last, first);
        self.steps = [first, middle, last];
        Ok(())
    }

    fn choose_rounds(
        &mut self,
        options: &Options,
        reach: Reach,
        loss: f64,
    ) -> Result<(), SettingsError> {
        let RangeModel {
            length_scale,
            noise,
            fit,
            ..
        } = self.model;
        let lag = 1.0 / (1.0 - loss) + f64::from(options.delay) / 2.0;
        self.damping = 1.0 / (1.0 + 0.1 * (lag - 1.0));

        // One absurdly long range must not stretch the flood.
        let length = (reach.length / length_scale).min(4.0 * f64::from(reach.hops));
        let mut flood =
            (length / self.flood_pace.speed).max(f64::from(reach.hops) * lag) + 2.0 * lag;
        if self.landmark_chance.is_some() {
            flood = 1.8 * flood + 3.0;
        }
        let mut anneal = (ANNEAL_BASE + ANNEAL_PER_HOP * reach.typical_hops) * lag;
        let precision = libm::log(ORDINARY_NOISE * length_scale / noise).max(0.0);
        let is_hard = fit.estimate_bias
            || fit.noise_model != NoiseModel::Additive
            || self.model.typical_weight.is_some();
        let mut refine =
            anneal * REFINE_SHARE * (1.0 + precision) * if is_hard { 2.0 } else { 1.0 };

        let mut rounds = flood + anneal + refine;
        if let (Some(budget), Sending::EveryRound) = (self.bit_budget, self.send) {
            let affordable = (budget as f64 - self.flood_bits() - self.first_message_bits())
                / self.message_bits();
            rounds = rounds.min(flood + affordable.max(2.0));
        }
        let least = options.flood_rounds.unwrap_or(1).max(1).saturating_add(2);
        let rounds = match options.rounds {
            Some(given) => {
                flood = flood.min(f64::from(given / 2));
                given
            }
            None => (rounds
                + options
                    .flood_rounds
                    .map_or(0.0, |given| f64::from(given) - flood))
            .min(f64::from(MOST_ROUNDS)) as u32,
        };
        if !(least..=MOST_ROUNDS).contains(&rounds) {
            return Err(SettingsError::Rounds {
                least,
                most: MOST_ROUNDS,
                given: rounds,
            });
        }
        self.flood_rounds = options
            .flood_rounds
            .unwrap_or(flood as u32)
            .clamp(1, rounds - 2);
        let rest = rounds - self.flood_rounds;
        (anneal, refine) = (anneal / (anneal + refine), f64::from(rest));
        self.anneal_rounds = ((anneal * refine) as u32).clamp(1, rest - 1);
        self.refine_rounds = rest - self.anneal_rounds;
        Ok(())
    }

    fn choose_heartbeat(&mut self, options: &Options, loss: f64) {
        let rounds = f64::from(self.anneal_rounds + self.refine_rounds);
        // Heartbeats may take half of a budget.
        let affordable = self.bit_budget.map_or(0.0, |budget| {
            2.0 * rounds * self.message_bits() / budget as f64
        });
        let every = HEARTBEAT.max(affordable) as u32;
        let patience = every
            .saturating_mul(tries(loss, FALSE_ALARM).max(3))
            .saturating_add(options.delay);
        self.heartbeat = Some(Heartbeat { every, patience });
    }
}

fn range_model(network: &Network, options: &Options) -> Result<RangeModel, SettingsError> {
    let mut model = RangeModel::new(network, options.fit);
    let measured = model.length_scale;
    if let Some(scale) = options.length_scale {
        model.length_scale = within("length_scale", scale, 1e-3 * measured, 1e3 * measured)?;
    }
    if let Some(noise) = options.noise {
        model.noise = within("noise", noise, 1e-9 * measured, 1e3 * measured)?;
    }
    Ok(model)
}

fn within(name: &'static str, given: f64, least: f64, most: f64) -> Result<f64, SettingsError> {
    if (least..=most).contains(&given) {
        Ok(given)
    } else {
        Err(SettingsError::Range {
            name,
            least,
            most,
            given,
        })
    }
}

/// The middle of the anchors' bounding box, and half of its longest side.
fn anchor_box(network: &Network) -> (Vec<f64>, f64) {
    let mut extent = 0.0f64;
    let middle = |k: usize| {
        let along = || network.anchors().known().map(|(_, point)| point[k]);
        let (low, high) = (
            along().reduce(f64::min).unwrap_or(0.0),
            along().reduce(f64::max).unwrap_or(0.0),
        );
        extent = extent.max((high - low) / 2.0);
        low + (high - low) / 2.0
    };
    ((0..network.dim()).map(middle).collect(), extent)
}

/// A grid over ±`extent` with cells of about `unit`, and enough of them to tell close anchors apart.
fn grid(extent: f64, unit: f64) -> Grid {
    let reach = extent.max(1e-9);
    Grid {
        reach,
        bits: (libm::log2(2.0 * reach / unit).round() as u32).clamp(5, 21),
    }
}

/// How many tries bring the chance that all are lost below `accepted`.
fn tries(loss: f64, accepted: f64) -> u32 {
    (libm::log(accepted) / libm::log(loss)).ceil() as u32
}
