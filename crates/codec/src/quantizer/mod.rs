//! Quantizers map a coordinate to an integer level and back.

mod float;
mod log;
mod switching;
mod uniform;

use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) use float::{Double, Single};
pub(crate) use log::Log;
pub(crate) use switching::Switching;
pub(crate) use uniform::{Nearest, Stochastic};

/// Lattice levels stop here, where `f64` still counts in halves.
const MAX_LEVEL: f64 = (1u64 << 50) as f64;

/// The choice of quantizer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum QuantizerKind {
    /// Random, unbiased rounding to two level sets that take turns.
    #[default]
    Switching,
    /// Random, unbiased rounding to one level set.
    Stochastic,
    /// Rounding to the nearest level.
    Nearest,
    /// Rounding to the nearest level of a geometric series, which is finer near zero.
    Log,
    /// A 32-bit float.
    F32,
    /// A 64-bit float: no loss at all.
    None,
}

impl QuantizerKind {
    /// The size of a coordinate, if it travels as a float and not as a lattice level.
    pub fn float_bits(self) -> Option<u32> {
        match self {
            Self::F32 => Some(32),
            Self::None => Some(64),
            _ => None,
        }
    }
}

impl fmt::Display for QuantizerKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The levels in force in one round. Sender and receivers must agree on it.
#[derive(Clone, Copy, Debug)]
pub struct Lattice {
    pub(crate) step: f64,
    pub(crate) inverse_step: f64,
    pub(crate) round: u32,
}

impl Lattice {
    /// Levels that are a positive `step` apart, for a message sent in `round`.
    #[inline]
    pub fn new(step: f64, round: u32) -> Self {
        Self {
            step,
            inverse_step: 1.0 / step,
            round,
        }
    }

    /// The distance between two levels.
    #[inline]
    pub fn step(&self) -> f64 {
        self.step
    }
}

pub(crate) trait Quantizer {
    /// Whether `level` uses its dither, so that the sender must draw one.
    const RANDOM: bool = false;

    /// The level that stands for `value`. `dither` is uniform on [0, 1).
    fn level(&self, value: f64, lattice: Lattice, dither: f64) -> i64;

    /// What a level stands for.
    fn value(&self, level: i64, lattice: Lattice) -> f64;

    /// The level closest to `value`. It never falls as `value` rises.
    #[inline]
    fn nearest(&self, value: f64, lattice: Lattice) -> i64 {
        self.level(value, lattice, 0.5)
    }
}

/// Rounds to the nearest level, without the function call that `f64::round` is on baseline
/// x86-64: in a sum with 1.5 × 2⁵², the fraction is lost and the integer lands in the low bits.
#[inline(always)]
fn round(x: f64) -> i64 {
    const SHIFT: f64 = (3u64 << 51) as f64;
    (x.clamp(-MAX_LEVEL, MAX_LEVEL) + SHIFT)
        .to_bits()
        .wrapping_sub(SHIFT.to_bits()) as i64
}
