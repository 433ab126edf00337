//! The lattice step, the momentum and the annealing of each round after the flood.
//!
//! Lengths are in length scales.

use rangemesh_codec::Lattice;

use super::settings::Settings;

/// The first pull of the lift towards zero, weak enough for a whole flap to turn over.
const FIRST_PENALTY: f64 = 1e-4;
/// The last, strong enough to press the wrinkles out that noisy ranges leave.
const LAST_PENALTY: f64 = 0.3;
/// The spread of the first kick to the lift.
const FIRST_KICK: f64 = 0.3;
/// Later kicks come once in this many rounds.
const KICK_EVERY: f64 = 25.0;
/// Each is this share of the one before.
const KICK_DECAY: f64 = 0.5;
/// The share of the annealing stage in which there are kicks.
const STIRRED_SHARE: f64 = 0.4;
/// Momentum while annealing.
const ANNEAL_MOMENTUM: f64 = 0.85;
/// Momentum while refining.
const REFINE_MOMENTUM: f64 = 0.85;
/// Momentum in the last round, by which the ringing has to be gone.
const LAST_MOMENTUM: f64 = 0.3;
/// The share of refinement over which the momentum falls.
const BRAKING_SHARE: f64 = 0.15;
/// The share of the majorization step that is added to the velocity while annealing.
const ANNEAL_GAIN: f64 = 1.0;
/// The same while refining.
const REFINE_GAIN: f64 = 1.0;
/// A node speaks when it is this many lattice steps from what was last heard.
const THRESHOLD: f64 = 1.3;
/// A robust loss starts this wide, so that a rough map does not make good ranges look bad.
const FIRST_ROBUST_NOISE: f64 = 0.1;
/// The weight of a node's own evidence on the bias, against 1 for consensus, at first.
const FIRST_BIAS_GAIN: f64 = 0.5;
/// The same at the end, when agreement matters more.
const LAST_BIAS_GAIN: f64 = 0.05;

/// What all nodes do in one round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Beat {
    pub(super) lattice: Lattice,
    /// A node speaks when its squared distance from what was last heard is above this.
    pub(super) threshold_squared: f64,
    pub(super) momentum: f64,
    pub(super) gain: f64,
    /// The pull of the lift towards zero while annealing; afterwards the gain of the bias.
    pub(super) penalty: f64,
    /// The spread of the noise added to the lift.
    pub(super) kick: f64,
    /// The noise level that a robust loss assumes.
    pub(super) noise: f64,
}

/// The point at `share` of the way from `from` to `to`, on a log scale.
fn geometric(from: f64, to: f64, share: f64) -> f64 {
    from * libm::pow(to / from, share.clamp(0.0, 1.0))
}

/// The beats of the annealing and refining rounds.
pub(super) fn beats(settings: &Settings) -> Vec<Beat> {
    let [first, middle, last] = settings
        .steps
        .map(|step| step / settings.model.length_scale);
    let noise = settings.model.noise / settings.model.length_scale;
    let (anneal, refine) = (settings.anneal_rounds, settings.refine_rounds);
    let widest = noise.max(FIRST_ROBUST_NOISE);
    let beat = |index: u32, step: f64, momentum: f64, gain: f64| Beat {
        lattice: Lattice::new(step, settings.flood_rounds + index),
        threshold_squared: (THRESHOLD * step) * (THRESHOLD * step),
        momentum: momentum * settings.damping,
        gain,
        penalty: 0.0,
        kick: 0.0,
        noise: geometric(
            widest,
            noise,
            1.3 * f64::from(index) / f64::from(anneal + refine),
        ),
    };

    let annealing = (0..anneal).map(|index| {
        let share = f64::from(index) / f64::from(anneal);
        let kicks = f64::from(index) / KICK_EVERY;
        let is_kicked = kicks.fract() == 0.0 && share < STIRRED_SHARE;
        Beat {
            penalty: geometric(FIRST_PENALTY, LAST_PENALTY, share),
            kick: if is_kicked {
                FIRST_KICK * libm::pow(KICK_DECAY, kicks)
            } else {
                0.0
            },
            ..beat(
                index,
                geometric(first, middle, share),
                ANNEAL_MOMENTUM,
                ANNEAL_GAIN,
            )
        }
    });
    let refining = (0..refine).map(|index| {
        let share = f64::from(index + 1) / f64::from(refine);
        let braking = (1.0 - (1.0 - share) / BRAKING_SHARE).max(0.0);
        let momentum = REFINE_MOMENTUM + braking * (LAST_MOMENTUM - REFINE_MOMENTUM);
        Beat {
            penalty: geometric(FIRST_BIAS_GAIN, LAST_BIAS_GAIN, share),
            ..beat(
                anneal + index,
                geometric(middle, last, share),
                momentum,
                REFINE_GAIN,
            )
        }
    });
    annealing.chain(refining).collect()
}
