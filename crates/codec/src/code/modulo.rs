//! Each level modulo a power of two: a code that cannot drift when messages are lost.
//!
//! Rounds are grouped into epochs. The sender keeps enough low bits to tell the new value from
//! every value that it sent in this epoch and the one before. A receiver that decoded any of
//! those is therefore exact. One that did not knows it from the round numbers, and waits for
//! the next full value.
//!
//! A message is one bit (1 for a full value), the width, and that many bits of each level.

use super::{checked_value, sign_extend, signed_width};
use crate::bits::{BitReader, BitWriter, DecodeError};
use crate::quantizer::{Lattice, Quantizer};
use crate::scheme::Decoded;

/// Longer epochs forgive longer outages, and cost wider messages.
const EPOCH_ROUNDS: u32 = 24;
/// One message in this many is a full value.
const FULL_EVERY: u32 = 8;
/// Widths are mostly 2 to 6.
const WIDTH_ORDER: u32 = 1;

/// The lowest and highest value of one coordinate in one epoch.
type Bounds = Option<(f64, f64)>;

/// What a sender remembers.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    epoch: u32,
    since_full: u32,
    /// For each coordinate, the previous epoch's bounds and this one's.
    bounds: Vec<[Bounds; 2]>,
    levels: Vec<i64>,
}

impl History {
    pub(crate) fn encode(
        &mut self,
        quantizer: &impl Quantizer,
        levels: impl Iterator<Item = i64>,
        last: &mut [f64],
        lattice: Lattice,
        out: &mut BitWriter,
    ) {
        self.levels.clear();
        self.levels.extend(levels);
        self.advance(lattice.round / EPOCH_ROUNDS, last.len());

        let full_reach = self
            .levels
            .iter()
            .map(|l| l.unsigned_abs())
            .max()
            .unwrap_or(0);
        let reach = self
            .reach(quantizer, lattice)
            .filter(|_| self.since_full + 1 < FULL_EVERY);
        let (full, width) = match reach.map(signed_width) {
            Some(width) if width < signed_width(full_reach) => (false, width),
            _ => (true, signed_width(full_reach)),
        };
        self.since_full = if full { 0 } else { self.since_full + 1 };

        out.write(u64::from(full), 1);
        out.write_golomb(u64::from(width - 1), WIDTH_ORDER);
        for ((&level, last), [_, now]) in self.levels.iter().zip(last).zip(&mut self.bounds) {
            out.write(level as u64, width);
            *last = quantizer.value(level, lattice);
            let (low, high) = now.unwrap_or((*last, *last));
            *now = Some((low.min(*last), high.max(*last)));
        }
    }

    fn advance(&mut self, epoch: u32, coordinates: usize) {
        self.bounds.resize(coordinates, [None; 2]);
        if epoch != self.epoch {
            for bounds in &mut self.bounds {
                *bounds = [bounds[1].filter(|_| epoch == self.epoch + 1), None];
            }
            self.epoch = epoch;
        }
    }

    /// How many levels from a new one an up-to-date receiver can be. `None` if there is none.
    fn reach(&self, quantizer: &impl Quantizer, lattice: Lattice) -> Option<u64> {
        self.levels
            .iter()
            .zip(&self.bounds)
            .try_fold(0, |reach: u64, (&level, bounds)| {
                let held = bounds.iter().flatten().flat_map(|&(low, high)| [low, high]);
                let farthest = held
                    .map(|v| quantizer.nearest(v, lattice).abs_diff(level))
                    .max()?;
                Some(reach.max(farthest))
            })
    }
}

pub(crate) fn decode(
    quantizer: &impl Quantizer,
    bits: &mut BitReader<'_>,
    last: &mut [f64],
    last_round: Option<u32>,
    lattice: Lattice,
) -> Result<Decoded, DecodeError> {
    let full = bits.read(1)? == 1;
    let width = match bits.read_golomb(WIDTH_ORDER)? {
        width @ 0..60 => width as u32 + 1,
        _ => return Err(DecodeError::Invalid),
    };
    let recent = |round: u32| round / EPOCH_ROUNDS + 1 >= lattice.round / EPOCH_ROUNDS;
    let exact = full || last_round.is_some_and(recent);
    for last in last {
        let low_bits = bits.read(width)?;
        if exact {
            let reference = if full {
                0
            } else {
                quantizer.nearest(*last, lattice)
            };
            let level = reference + sign_extend(low_bits.wrapping_sub(reference as u64), width);
            *last = checked_value(quantizer, level, lattice)?;
        }
    }
    Ok(if exact {
        Decoded::Exact
    } else {
        Decoded::OutOfSync
    })
}
