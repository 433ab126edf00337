//! Quantizers with the one level set n × step.

use super::{Lattice, Quantizer, round};

/// Goes to one of the two levels around a value, with the chances that make the mean exact.
pub(crate) struct Stochastic;

impl Quantizer for Stochastic {
    const RANDOM: bool = true;

    #[inline]
    fn level(&self, value: f64, lattice: Lattice, dither: f64) -> i64 {
        round(value * lattice.inverse_step + (dither - 0.5))
    }

    #[inline]
    fn value(&self, level: i64, lattice: Lattice) -> f64 {
        level as f64 * lattice.step
    }
}

/// Goes to the closer of the two.
pub(crate) struct Nearest;

impl Quantizer for Nearest {
    #[inline]
    fn level(&self, value: f64, lattice: Lattice, _dither: f64) -> i64 {
        Stochastic.nearest(value, lattice)
    }

    #[inline]
    fn value(&self, level: i64, lattice: Lattice) -> f64 {
        Stochastic.value(level, lattice)
    }
}
