//! Floats as quantizers: the level is the float's bit pattern.

use super::{Lattice, Quantizer};

pub(crate) struct Single;

impl Quantizer for Single {
    fn level(&self, value: f64, _lattice: Lattice, _dither: f64) -> i64 {
        i64::from((value as f32).clamp(f32::MIN, f32::MAX).to_bits() as i32)
    }

    fn value(&self, level: i64, _lattice: Lattice) -> f64 {
        f64::from(f32::from_bits(level as u32))
    }
}

pub(crate) struct Double;

impl Quantizer for Double {
    fn level(&self, value: f64, _lattice: Lattice, _dither: f64) -> i64 {
        value.to_bits() as i64
    }

    fn value(&self, level: i64, _lattice: Lattice) -> f64 {
        f64::from_bits(level as u64)
    }
}
