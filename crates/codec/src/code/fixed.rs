//! Each level in the same number of bits, on its own.

use super::{checked_value, sign_extend, signed_width};
use crate::bits::{BitReader, BitWriter, DecodeError};
use crate::quantizer::{Lattice, Quantizer};

/// The fewest bits that reach from `-span` to `span`.
pub(crate) fn width(quantizer: &impl Quantizer, span: f64, lattice: Lattice) -> u32 {
    signed_width(
        quantizer
            .nearest(
                span,
                Lattice {
                    round: 0,
                    ..lattice
                },
            )
            .unsigned_abs(),
    )
}

/// Returns how many levels did not fit.
pub(crate) fn encode(
    quantizer: &impl Quantizer,
    width: u32,
    levels: impl Iterator<Item = i64>,
    last: &mut [f64],
    lattice: Lattice,
    out: &mut BitWriter,
) -> u64 {
    let highest = i64::MAX >> (64 - width);
    let mut saturated = 0;
    for (level, last) in levels.zip(last) {
        let sent = level.clamp(-highest - 1, highest);
        saturated += u64::from(sent != level);
        out.write(sent as u64, width);
        *last = quantizer.value(sent, lattice);
    }
    saturated
}

pub(crate) fn decode(
    quantizer: &impl Quantizer,
    width: u32,
    bits: &mut BitReader<'_>,
    last: &mut [f64],
    lattice: Lattice,
) -> Result<(), DecodeError> {
    for last in last {
        *last = checked_value(quantizer, sign_extend(bits.read(width)?, width), lattice)?;
    }
    Ok(())
}
