//! Each level as its difference from the level nearest the last value sent.
//!
//! The reference is a value and not a level, so the step may change between messages.

use super::checked_value;
use crate::bits::{BitReader, BitWriter, DecodeError};
use crate::quantizer::{Lattice, Quantizer};

#[inline(always)]
pub(crate) fn encode(
    quantizer: &impl Quantizer,
    order: u32,
    levels: impl Iterator<Item = i64>,
    last: &mut [f64],
    lattice: Lattice,
    out: &mut BitWriter,
) {
    for (level, last) in levels.zip(last) {
        out.write_signed_golomb(level - quantizer.nearest(*last, lattice), order);
        *last = quantizer.value(level, lattice);
    }
}

#[inline(always)]
pub(crate) fn decode(
    quantizer: &impl Quantizer,
    order: u32,
    bits: &mut BitReader<'_>,
    last: &mut [f64],
    lattice: Lattice,
) -> Result<(), DecodeError> {
    for last in last {
        let level = quantizer
            .nearest(*last, lattice)
            .wrapping_add(bits.read_signed_golomb(order)?);
        *last = checked_value(quantizer, level, lattice)?;
    }
    Ok(())
}
