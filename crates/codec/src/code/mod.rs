//! Codes turn a vector's levels into bits.

pub(crate) mod difference;
pub(crate) mod fixed;
pub(crate) mod modulo;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::bits::DecodeError;
use crate::quantizer::{Lattice, Quantizer};

/// No receiver takes a larger value, so that it can square whatever it hears.
const LARGEST: f64 = 1e100;

/// The choice of code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CodecKind {
    /// Every level in the same number of bits. A level beyond the span saturates.
    Fixed,
    /// The difference from the last value sent, in Elias gamma code. No message may be lost.
    #[serde(alias = "difference")]
    Elias,
    /// The same in exponential Golomb code of order 1, which suits larger differences.
    Golomb,
    /// The level modulo a power of two, with a full value now and then. It survives loss.
    Modulo,
}

impl fmt::Display for CodecKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The value of a level that came off the air.
#[inline]
fn checked_value(
    quantizer: &impl Quantizer,
    level: i64,
    lattice: Lattice,
) -> Result<f64, DecodeError> {
    Some(quantizer.value(level, lattice))
        .filter(|v| v.abs() <= LARGEST)
        .ok_or(DecodeError::Invalid)
}

/// The bits that hold every integer from `-reach` to `reach` in two's complement.
fn signed_width(reach: u64) -> u32 {
    65 - reach.leading_zeros()
}

/// Reads the low `width` bits, one or more, as two's complement.
fn sign_extend(bits: u64, width: u32) -> i64 {
    ((bits << (64 - width)) as i64) >> (64 - width)
}
