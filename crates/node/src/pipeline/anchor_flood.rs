//! The usual start: each node learns its path lengths to its nearest anchors, and
//! multilaterates from them.
//!
//! An anchor is known by its position on a coarse grid, so no ids travel. A message is a list of
//! entries, each the grid cell and then the length.

use rangemesh_codec::{BitReader, BitWriter, DecodeError};
use rangemesh_model::distance;
use rangemesh_model::random::Stream;

use super::flood::{Path, Rules};
use super::multilaterate::{descend, multilaterate};
use crate::escape::Neighbour;

/// A path's error is taken to grow with its length plus this many length scales.
const ERROR_FLOOR: f64 = 0.6;
/// A path that is longer than the first fit by this share goes round an obstacle, and loses half
/// its weight.
const DETOUR: f64 = 0.08;
/// Steps of descent after that.
const REFITTING_STEPS: usize = 10;

/// One node's table of its nearest anchors.
#[derive(Debug)]
pub(super) struct AnchorFlood {
    paths: Vec<Path>,
    /// Nothing waits to be sent.
    is_quiet: bool,
}

impl AnchorFlood {
    pub(super) fn new(rules: &Rules, anchor: Option<&[f64]>) -> Self {
        let mut paths = Vec::with_capacity(rules.keep);
        paths.extend(anchor.map(|point| Path::new(rules.grid.cell(point), 0.0)));
        Self {
            paths,
            is_quiet: false,
        }
    }

    pub(super) fn send(&mut self, rules: &Rules, round: u32, room: usize, out: &mut BitWriter) {
        if std::mem::replace(&mut self.is_quiet, true) {
            return;
        }
        for path in &mut self.paths {
            if path.take_due(&rules.pace, round) {
                let before = out.len();
                out.write(path.source, rules.grid.width());
                rules.pace.code(round).write(path.length, out);
                if out.len() > room {
                    out.truncate(before);
                }
            }
            self.is_quiet &= !path.is_pending(&rules.pace);
        }
    }

    #[inline]
    pub(super) fn hear(
        &mut self,
        rules: &Rules,
        round: u32,
        range: f64,
        bits: &mut BitReader<'_>,
    ) -> Result<(), DecodeError> {
        let code = rules.pace.code(round);
        self.is_quiet = false;
        while bits.remaining() > 0 {
            let source = bits.read(rules.grid.width())?;
            let length = code.read(bits)? + range;
            // A search that never stops early has no branch to guess wrong.
            let places = self.paths.iter().enumerate();
            let found = places.fold(
                usize::MAX,
                |found, (at, p)| if p.source == source { at } else { found },
            );
            if let Some(known) = self.paths.get_mut(found) {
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
            .flat_map(|p| rules.grid.centre(p.source))
            .collect();
        let mut anchors: Vec<Neighbour<'_>> =
            (self.paths.iter().zip(points.chunks(rules.grid.dim)))
                .map(|(path, position)| Neighbour {
                    position,
                    range: rules.straightness * path.length,
                    weight: 1.0 / ((path.length + ERROR_FLOOR) * (path.length + ERROR_FLOOR)),
                })
                .collect();
        let mut position = multilaterate(&anchors, rng)?;
        for anchor in &mut anchors {
            let detour = (anchor.range - distance(&position, anchor.position)).max(0.0)
                / (DETOUR * (anchor.range + ERROR_FLOOR));
            anchor.weight /= 1.0 + detour * detour;
        }
        descend(&mut position, &anchors, REFITTING_STEPS);
        Some(position)
    }
}
