//! What a node learns besides its place: its device's offset, and how far an anchor may give way.
//!
//! The offset travels as the last coordinate once the lift is gone, as a common bias does.

use super::neighbourhood::{Neighbourhood, Pull};
use super::rules::Rules;
use crate::Sensor;
use crate::mirror::spatial;

/// The share of its mean misfit that a node takes into its offset in one step. The other end of
/// each link does the same, and the positions give way too, so more would ring.
const OFFSET_GAIN: f64 = 0.12;
/// About this share of the noise is left in the misfits, once positions and offsets have given way.
const LEFT: f64 = 0.6;
/// On springs weaker than this, against a link's 1, the rounding of messages carries the map away.
const WEAKEST: f64 = 0.1;

/// The move of a node's own offset: towards what its ranges say, and towards its neighbours' mean.
/// The less the neighbours differ against the noise, the more that mean counts.
pub(super) fn offset_force<const W: usize>(
    links: &Neighbourhood<'_, W>,
    own: f64,
    pull: &Pull<W>,
) -> f64 {
    let offsets = links.live().map(|link| link.heard[W - 1]).chain([own]);
    let (count, sum, squares) = offsets.fold((0.0, 0.0, 0.0), |it, offset| {
        (it.0 + 1.0, it.1 + offset, it.2 + offset * offset)
    });
    let mean = sum / count;
    // The variance of the offset that its ranges alone would give.
    let doubt =
        (pull.cost * links.links.per_weight / (LEFT * (count - 1.0))).max(f64::MIN_POSITIVE);
    let spread = (squares / count - mean * mean).max(0.0) + doubt;
    let trust = spread / (spread + doubt);
    OFFSET_GAIN * (trust * pull.force[W - 1] + (1.0 - trust) * (mean - own))
}

/// The spring between an anchor with a sigma and its surveyed place.
#[derive(Debug)]
pub(super) struct Tether<const W: usize> {
    place: [f64; W],
    /// Against a typical link's 1.
    stiffness: f64,
}

impl<const W: usize> Tether<W> {
    pub(super) fn new(settings: &Rules, sensor: &Sensor) -> Option<Self> {
        let (model, (anchor, sigma)) = (
            &settings.model,
            sensor.anchor.as_ref().zip(sensor.anchor_sigma)?,
        );
        let place =
            |k: usize| Some((anchor.get(k)? - settings.origin.get(k)?) / model.length_scale);
        (sigma > 0.0).then(|| Self {
            place: spatial(|k| place(k).unwrap_or(0.0)),
            stiffness: ((model.noise / sigma) * (model.noise / sigma)).max(WEAKEST),
        })
    }

    /// Makes the move that the links ask of an anchor at `x` one that the spring has a part in.
    pub(super) fn restrain(&self, x: &[f64; W], per_weight: f64, force: &mut [f64; W]) {
        let share = 1.0 / (1.0 + self.stiffness * per_weight);
        (0..W - 1)
            .for_each(|k| force[k] = share * force[k] + (1.0 - share) * (self.place[k] - x[k]));
    }
}
