//! The usual start: each node learns its path lengths to its nearest anchors, and
//! multilaterates from them.
//!
//! An anchor is known by its position on a coarse grid, so no ids travel. A message is a list of
//! entries, each the grid cell and then the length.

use rangemesh_codec::{BitReader, BitWriter, DecodeError};
use rangemesh_model::random::Stream;
use serde::{Deserialize, Serialize};

use super::flood::{Pace, Path};
use super::multilaterate::multilaterate;
use crate::escape::Neighbour;

/// A path zigzags, so the straight distance is about this share of it.
const STRAIGHTNESS: f64 = 0.95;
/// A path's error is taken to grow with its length plus this many length scales.
const ERROR_FLOOR: f64 = 0.5;

/// A grid of `2^bits` cells a side that covers the anchors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Grid {
    /// It reaches this many length scales from the origin.
    pub(super) reach: f64,
    /// At most 21, so that a cell of three dimensions fits a word.
    pub(super) bits: u32,
}

impl Grid {
    fn side(&self) -> f64 {
        2.0 * self.reach / f64::from(1u32 << self.bits)
    }

    pub(super) fn cell(&self, point: &[f64]) -> u64 {
        let index = |c: f64| (((c + self.reach) / self.side()) as u64).min((1 << self.bits) - 1);
        point
            .iter()
            .rev()
            .fold(0, |cell, &c| cell << self.bits | index(c))
    }

    pub(super) fn centre(&self, cell: u64, dim: usize) -> impl Iterator<Item = f64> + use<> {
        let (grid, mask) = (*self, (1 << self.bits) - 1);
        (0..dim as u32).map(move |k| {
            ((cell >> (k * grid.bits) & mask) as f64 + 0.5) * grid.side() - grid.reach
        })
    }
}

/// One node's table of its nearest anchors.
#[derive(Debug)]
pub(super) struct AnchorFlood {
    paths: Vec<Path>,
}

/// The common settings of the flood.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub(super) dim: usize,
    pub(super) grid: Grid,
    pub(super) pace: Pace,
    /// How many anchors a node keeps.
    pub(super) keep: usize,
}

impl AnchorFlood {
    pub(super) fn new(rules: &Rules, anchor: Option<&[f64]>) -> Self {
        let mut paths = Vec::with_capacity(rules.keep);
        paths.extend(anchor.map(|point| Path::new(rules.grid.cell(point), 0.0)));
        Self { paths }
    }

    /// Writes the entries that are due, as far as they fit in `room` bits.
    pub(super) fn send(&mut self, rules: &Rules, round: u32, room: usize, out: &mut BitWriter) {
        for path in &mut self.paths {
            if path.take_due(&rules.pace, round) {
                let before = out.len();
                out.write(path.source, rules.grid.bits * rules.dim as u32);
                rules.pace.write(path.length, round, out);
                if out.len() > room {
                    out.truncate(before);
                }
            }
        }
    }

    /// Reads a message, sent in `round` by a neighbour that is `range` away.
    pub(super) fn hear(
        &mut self,
        rules: &Rules,
        round: u32,
        range: f64,
        bits: &mut BitReader<'_>,
    ) -> Result<(), DecodeError> {
        while bits.remaining() > 0 {
            let source = bits.read(rules.grid.bits * rules.dim as u32)?;
            let length = rules.pace.read(round, bits)? + range;
            if let Some(known) = self.paths.iter_mut().find(|p| p.source == source) {
                known.length = known.length.min(length);
            } else if self.paths.len() < rules.keep {
                self.paths.push(Path::new(source, length));
            } else if let Some(longest) = self
                .paths
                .iter_mut()
                .max_by(|a, b| a.length.total_cmp(&b.length))
                && length < longest.length
            {
                *longest = Path::new(source, length);
            }
        }
        Ok(())
    }

    /// The node's first position, if it has heard of any anchor.
    pub(super) fn place(&self, rules: &Rules, rng: &mut Stream) -> Option<Vec<f64>> {
        let points: Vec<f64> = self
            .paths
            .iter()
            .flat_map(|p| rules.grid.centre(p.source, rules.dim))
            .collect();
        let anchors: Vec<Neighbour<'_>> = (self.paths.iter().zip(points.chunks(rules.dim)))
            .map(|(path, position)| Neighbour {
                position,
                range: STRAIGHTNESS * path.length,
                weight: 1.0 / ((path.length + ERROR_FLOOR) * (path.length + ERROR_FLOOR)),
            })
            .collect();
        multilaterate(&anchors, rng)
    }
}
