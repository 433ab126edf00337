//! The switching stochastic quantizer of Bo and Wang, "Quantization Avoids Saddle Points in
//! Distributed Optimization" (2024).
//!
//! Even rounds use the levels n × step, and odd rounds (n + ½) × step. A value goes to one of
//! the two levels around it, with the chances that make the mean exact. No value is a level in
//! both sets, so the rounding noise never dies out, even at a saddle.

use super::{Lattice, Quantizer, round};

pub(crate) struct Switching;

#[inline]
fn offset(lattice: Lattice) -> f64 {
    0.5 * f64::from(lattice.round & 1)
}

impl Quantizer for Switching {
    const RANDOM: bool = true;

    #[inline]
    fn level(&self, value: f64, lattice: Lattice, dither: f64) -> i64 {
        round(value * lattice.inverse_step + (dither - 0.5 - offset(lattice)))
    }

    /// A level of the other set is a tie. It goes up, so that half a step either way gets one of
    /// the two shortest codes.
    #[inline]
    fn nearest(&self, value: f64, lattice: Lattice) -> i64 {
        self.level(value, lattice, 0.501)
    }

    #[inline]
    fn value(&self, level: i64, lattice: Lattice) -> f64 {
        (level as f64 + offset(lattice)) * lattice.step
    }
}
