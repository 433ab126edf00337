//! The constants of the schedule that depend on how good the start is, and on what is scarce.
//!
//! Lengths are in length scales. The values were tuned together on generated networks of several
//! shapes, for the error against messages.

use serde::{Deserialize, Serialize};

use crate::start::Limits;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Tuning {
    /// Annealing rounds on any network, and more for each hop between a node and its anchors,
    /// since corrections travel a hop a round.
    pub(super) anneal_rounds: [f64; 2],
    /// Refining rounds for each annealing round of a usual run, at ordinary noise.
    pub(super) refine_share: f64,
    /// The first step, the step between annealing and refining, and the last in noise levels.
    pub(super) steps: [f64; 3],
    /// The position messages that those steps lead to. A budget scales the steps in proportion.
    pub(super) usual_messages: f64,
    /// The lattice's levels to a step. More make a message longer, and worth more.
    pub(super) fineness: f64,
    /// A node sends when it is this many steps from what was last heard.
    pub(super) threshold: f64,
    /// It then claims to be this share of the threshold further on. What neighbours hold otherwise
    /// always lags, which acts as friction and stalls the slow motion of whole regions.
    pub(super) lead: f64,
    /// The pull of the lift towards zero: at first weak enough for a flap to turn over, and at
    /// last strong enough to press out the wrinkles that noisy ranges leave.
    pub(super) penalties: [f64; 2],
    /// The power of the share of annealing by which that pull grows. Above 1 it stays weak longer.
    pub(super) pressing: f64,
    /// The factor on the kicks that every lift gets.
    pub(super) stirring: f64,
    /// The first easing of the stress, and the share of annealing over which it fades.
    pub(super) first_stretch: f64,
    pub(super) first_blur: f64,
    pub(super) eased_share: f64,
    /// The first momentum. With more, the energy of the start's errors would crumple the map.
    pub(super) first_momentum: f64,
    /// The share of annealing over which it rises.
    pub(super) warming_share: f64,
    /// The full momentum, which carries corrections across many hops. More would feed on the
    /// quantizer's noise.
    pub(super) full_momentum: f64,
    /// The last share of the run, over which it falls.
    pub(super) braking_share: f64,
    /// The multiple of the majorization step that is added to the velocity.
    pub(super) gain: f64,
    /// The shares of the run between which silent pairs count. At first all are too close, and
    /// the end is to be a minimum of the plain stress.
    pub(super) repelling: [f64; 2],
}

/// A rough start can be wrong over whole regions, which takes a long and loose annealing.
const ROUGH: Tuning = Tuning {
    anneal_rounds: [70.0, 10.0],
    refine_share: 0.28,
    steps: [0.1, 0.008, 0.02],
    usual_messages: 70.0,
    fineness: 1.0,
    threshold: 1.35,
    lead: 0.38,
    penalties: [1e-4, 0.3],
    pressing: 1.0,
    stirring: 1.0,
    first_stretch: 0.945,
    first_blur: 0.2,
    eased_share: 0.6,
    first_momentum: 0.3,
    warming_share: 0.25,
    full_momentum: 0.917,
    braking_share: 0.2,
    gain: 1.3,
    repelling: [0.1, 0.75],
};

/// Under a budget, loosening the map costs more messages than it saves errors.
const FEW_BITS: Tuning = Tuning {
    anneal_rounds: [40.0, 5.0],
    refine_share: 1.3,
    lead: 0.48,
    penalties: [2e-3, 0.3],
    stirring: 0.6,
    first_stretch: 0.98,
    first_blur: 0.1,
    eased_share: 0.4,
    ..ROUGH
};

/// After a near one only flaps are left to turn over, and the rounds go to slow bends.
const NEAR: Tuning = Tuning {
    anneal_rounds: [46.0, 3.3],
    refine_share: 1.0,
    steps: [0.06, 0.011, 0.025],
    usual_messages: 52.0,
    fineness: 1.0,
    threshold: 1.3,
    lead: 0.43,
    penalties: [1e-3, 0.46],
    pressing: 1.7,
    stirring: 1.0,
    first_stretch: 0.99,
    first_blur: 0.13,
    eased_share: 0.7,
    first_momentum: 0.3,
    warming_share: 0.35,
    full_momentum: 0.92,
    braking_share: 0.15,
    gain: 1.15,
    repelling: [0.045, 0.85],
};

/// A dozen positions, each exact to a quarter of a step, do best with next to no annealing.
const FEW_MESSAGES: Tuning = Tuning {
    anneal_rounds: [15.0, 1.5],
    refine_share: 2.0,
    steps: [0.09, 0.011, 0.04],
    usual_messages: 22.0,
    fineness: 4.0,
    threshold: 1.5,
    lead: 0.5,
    penalties: [2e-3, 0.46],
    pressing: 1.0,
    stirring: 0.3,
    first_stretch: 1.0,
    first_blur: 0.0,
    warming_share: 0.2,
    full_momentum: 0.88,
    gain: 1.1,
    repelling: [0.045, 0.72],
    ..NEAR
};

/// A twist in a corridor comes out only by a long annealing with a free lift and little friction,
/// while the blur that keeps the corridor narrow fades.
pub(super) const SLOW: Tuning = Tuning {
    anneal_rounds: [1060.0, 0.0],
    refine_share: 0.58,
    steps: [0.069, 0.011, 0.03],
    usual_messages: 250.0,
    fineness: 2.5,
    threshold: 1.0,
    lead: 0.27,
    penalties: [4.5e-5, 0.3],
    pressing: 3.85,
    stirring: 2.5,
    first_stretch: 0.97,
    first_blur: 0.25,
    eased_share: 1.0,
    warming_share: 0.26,
    full_momentum: 0.96,
    braking_share: 0.05,
    gain: 1.01,
    repelling: [0.02, 0.8],
    ..NEAR
};

/// A start that a head has solved needs only its seams closed.
const CLOSE: Tuning = Tuning {
    anneal_rounds: [1.0, 0.0],
    refine_share: 30.0,
    steps: [0.02, 0.02, 0.08],
    usual_messages: 8.0,
    stirring: 0.0,
    first_momentum: 0.7,
    full_momentum: 0.8,
    repelling: [0.0, 0.0],
    ..FEW_MESSAGES
};

/// A start is near, and close, if it is off by less than so many length scales.
pub(super) const DEVIATIONS: [f64; 2] = [0.75, 0.25];

impl Default for Tuning {
    fn default() -> Self {
        ROUGH
    }
}

impl Tuning {
    /// After a start that is off by about `deviation` length scales.
    pub(super) fn of(deviation: f64, limits: &Limits) -> Self {
        match limits.bits {
            _ if deviation < DEVIATIONS[1] => CLOSE,
            None if limits.is_thrifty() => FEW_MESSAGES,
            _ if deviation < DEVIATIONS[0] => NEAR,
            Some(_) => FEW_BITS,
            None => ROUGH,
        }
    }

    /// The tuning at `share` of the way to that of a slow annealing, for a run with more rounds.
    pub(super) fn slowed(mut self, share: f64) -> Self {
        let between = |own: &mut f64, slow: f64| *own += share.clamp(0.0, 1.0) * (slow - *own);
        self.penalties[0] *=
            libm::pow(SLOW.penalties[0] / self.penalties[0], share.clamp(0.0, 1.0));
        between(&mut self.pressing, SLOW.pressing);
        between(&mut self.stirring, SLOW.stirring);
        between(&mut self.first_blur, SLOW.first_blur);
        between(&mut self.eased_share, SLOW.eased_share);
        between(&mut self.warming_share, SLOW.warming_share);
        between(&mut self.full_momentum, SLOW.full_momentum);
        between(&mut self.lead, SLOW.lead);
        between(&mut self.gain, SLOW.gain);
        self
    }
}
