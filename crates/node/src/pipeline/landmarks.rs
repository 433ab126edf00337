//! The start for a network whose anchors do not fix a frame: landmark MDS, inside the nodes.
//!
//! In the first half, anchors and a few self-chosen sensors flood a random tag with their path
//! lengths, and the lowest tags win. In the second half each winner floods its *row*: its lengths
//! to the winners before it, and its position if it is an anchor. Every node then holds the same
//! table, embeds it by classical MDS in the same way, and places itself in that embedding (de
//! Silva and Tenenbaum's landmark MDS). So all choose the same frame and the same mirror image.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rangemesh_codec::{BitReader, BitWriter, DecodeError};
use rangemesh_model::random::{Stream, gaussian};
use xxhash_rust::xxh3::Xxh3Default;

use super::anchor_flood::Rules;
use super::flood::Path;
use super::multilaterate::descend;
use crate::escape::Neighbour;

/// Sensors that become landmarks.
pub(super) const SENSORS: usize = 8;
/// Two of a few dozen candidates draw the same tag about once in a thousand runs.
const TAG_BITS: u32 = 20;
/// Set in the tags of sensors, which thus sort after those of anchors.
const SENSOR_FLAG: u64 = 1 << (TAG_BITS - 1);
/// Bits of the digest by which a row names the winners that it refers to.
const DIGEST_BITS: u32 = 12;
/// Lengths in a row are about a hundred units.
const ROW_ORDER: u32 = 6;
/// Steps of stress descent that follow the linear placement.
const POLISHING_STEPS: usize = 10;
/// An axis is flat when its eigenvalue is below this share of the largest.
const FLAT: f64 = 1e-6;
/// Nodes are scattered by this many length scales along a flat axis, or they would stay in a plane.
const SCATTER: f64 = 0.3;

#[derive(Debug)]
struct Landmark {
    path: Path,
    row: Option<Row>,
    row_sends_left: u8,
}

#[derive(Clone, Debug)]
struct Row {
    /// The grid cell of an anchor.
    cell: Option<u64>,
    /// In units, to each landmark with a lower tag.
    lengths: Vec<u64>,
}

/// One node's table of landmarks, by ascending tag.
#[derive(Debug)]
pub(super) struct Landmarks {
    table: Vec<Landmark>,
    /// The node's own tag and grid cell, if it stands for election.
    candidacy: Option<(u64, Option<u64>)>,
    /// The first round of the second half.
    rows_from: u32,
}

impl Landmarks {
    /// A sensor stands for election with probability `chance`, and an anchor always.
    pub(super) fn new(
        rules: &Rules,
        rounds: u32,
        chance: f64,
        anchor: Option<&[f64]>,
        rng: &mut Stream,
    ) -> Self {
        let tag = rng.random_range(0..SENSOR_FLAG);
        let candidacy = match anchor {
            Some(point) => Some((tag, Some(rules.grid.cell(point)))),
            None => (rng.random::<f64>() < chance).then_some((tag | SENSOR_FLAG, None)),
        };
        let mut landmarks = Self {
            table: Vec::new(),
            candidacy,
            rows_from: rounds - rounds / 3,
        };
        if let Some((tag, _)) = candidacy {
            landmarks.learn(rules, tag, 0.0);
        }
        landmarks
    }

    /// Writes the entries that are due, as far as they fit in `room` bits.
    pub(super) fn send(&mut self, rules: &Rules, round: u32, room: usize, out: &mut BitWriter) {
        if round >= self.rows_from {
            self.publish_own_row(rules);
        }
        for index in 0..self.table.len() {
            let before = out.len();
            let landmark = &mut self.table[index];
            if round < self.rows_from {
                if landmark.path.take_due(&rules.pace, round) {
                    out.write(landmark.path.source, TAG_BITS);
                    rules.pace.write(landmark.path.length, round, out);
                }
            } else if landmark.row_sends_left > 0 {
                landmark.row_sends_left -= 1;
                self.write_row(rules, index, out);
            }
            if out.len() > room {
                out.truncate(before);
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
            if round < self.rows_from {
                let tag = bits.read(TAG_BITS)?;
                self.learn(rules, tag, rules.pace.read(round, bits)? + range);
            } else {
                self.read_row(rules, bits)?;
            }
        }
        Ok(())
    }

    fn learn(&mut self, rules: &Rules, tag: u64, length: f64) {
        match self.table.binary_search_by_key(&tag, |l| l.path.source) {
            Ok(at) => self.table[at].path.length = self.table[at].path.length.min(length),
            Err(at) => {
                let anchors = self.table.partition_point(|l| l.path.source < SENSOR_FLAG);
                let (end, full) = if tag < SENSOR_FLAG {
                    (anchors, anchors == rules.keep)
                } else {
                    (self.table.len(), self.table.len() - anchors == SENSORS)
                };
                if full && at == end {
                    return;
                }
                self.table.insert(
                    at,
                    Landmark {
                        path: Path::new(tag, length),
                        row: None,
                        row_sends_left: 0,
                    },
                );
                if full {
                    self.table.remove(end);
                }
            }
        }
    }

    fn publish_own_row(&mut self, rules: &Rules) {
        let Some((tag, cell)) = self.candidacy.take() else {
            return;
        };
        let Ok(index) = self.table.binary_search_by_key(&tag, |l| l.path.source) else {
            return;
        };
        let units = |l: &Landmark| (l.path.length / rules.pace.unit + 0.5) as u64;
        let lengths = self.table[..index].iter().map(units).collect();
        self.table[index].row = Some(Row { cell, lengths });
        self.table[index].row_sends_left = rules.pace.repeats;
    }

    /// Tells apart tables that differ up to `index`, as they may after heavy loss.
    fn digest(&self, index: usize) -> u64 {
        let mut hasher = Xxh3Default::new();
        self.table[..=index]
            .iter()
            .for_each(|l| hasher.update(&l.path.source.to_le_bytes()));
        hasher.digest() >> (64 - DIGEST_BITS)
    }

    fn write_row(&self, rules: &Rules, index: usize, out: &mut BitWriter) {
        let Some(row) = &self.table[index].row else {
            return;
        };
        out.write_golomb(index as u64, 2);
        out.write(self.digest(index), DIGEST_BITS);
        out.write(u64::from(row.cell.is_some()), 1);
        if let Some(cell) = row.cell {
            out.write(cell, rules.grid.bits * rules.dim as u32);
        }
        row.lengths
            .iter()
            .for_each(|&length| out.write_golomb(length, ROW_ORDER));
    }

    fn read_row(&mut self, rules: &Rules, bits: &mut BitReader<'_>) -> Result<(), DecodeError> {
        let index = bits.read_golomb(2)? as usize;
        let digest = bits.read(DIGEST_BITS)?;
        let is_anchor = bits.read(1)? == 1;
        let cell = is_anchor
            .then(|| bits.read(rules.grid.bits * rules.dim as u32))
            .transpose()?;
        let lengths = (0..index)
            .map(|_| bits.read_golomb(ROW_ORDER))
            .collect::<Result<_, _>>()?;
        if self.table.get(index).is_some_and(|l| l.row.is_none()) && self.digest(index) == digest {
            self.table[index].row = Some(Row { cell, lengths });
            self.table[index].row_sends_left = rules.pace.repeats;
        }
        Ok(())
    }

    /// The node's first position, if it holds any row.
    pub(super) fn place(&self, rules: &Rules, rng: &mut Stream) -> Option<Vec<f64>> {
        let held: Vec<(usize, &Row)> = self
            .table
            .iter()
            .enumerate()
            .filter_map(|(i, l)| Some((i, l.row.as_ref()?)))
            .collect();
        if held.is_empty() {
            return None;
        }
        let squared = DMatrix::from_fn(held.len(), held.len(), |r, c| {
            let length = held[r.max(c)]
                .1
                .lengths
                .get(held[r.min(c)].0)
                .map_or(0.0, |&units| units as f64 * rules.pace.unit);
            length * length
        });
        let own: Vec<f64> = held
            .iter()
            .map(|&(index, _)| self.table[index].path.length)
            .collect();
        let (points, mut position) = embed(&squared, &own, rules.dim, rng)?;

        let known: Vec<Neighbour<'_>> = (points.iter().zip(&own))
            .map(|(point, &range)| Neighbour {
                position: point.as_slice(),
                range,
                weight: 1.0 / (1.0 + range),
            })
            .collect();
        descend(position.as_mut_slice(), &known, POLISHING_STEPS);

        let anchors: Vec<(&DVector<f64>, DVector<f64>)> = (points.iter().zip(&held))
            .filter_map(|(point, (_, row))| {
                Some((
                    point,
                    DVector::from_iterator(rules.dim, rules.grid.centre(row.cell?, rules.dim)),
                ))
            })
            .collect();
        Some(into_frame(&anchors, position).as_slice().to_vec())
    }
}

/// Classical MDS of the landmarks' `squared` lengths, and the place in it of a node with the
/// lengths `own`.
fn embed(
    squared: &DMatrix<f64>,
    own: &[f64],
    dim: usize,
    rng: &mut Stream,
) -> Option<(Vec<DVector<f64>>, DVector<f64>)> {
    let (count, means) = (own.len(), squared.column_mean());
    let overall = means.mean();
    let gram = DMatrix::from_fn(count, count, |r, c| {
        (means[r] + means[c] - overall - squared[(r, c)]) / 2.0
    });
    let eigen = gram.try_symmetric_eigen(f64::EPSILON, 1000)?;
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));

    let mut points = vec![DVector::zeros(dim); count];
    let mut position = DVector::zeros(dim);
    let flat = FLAT * eigen.eigenvalues.max().max(0.0);
    for k in 0..dim {
        let Some(&axis) = order.get(k).filter(|&&axis| eigen.eigenvalues[axis] > flat) else {
            position[k] = SCATTER * gaussian(rng);
            continue;
        };
        let (vector, size) = (
            eigen.eigenvectors.column(axis),
            eigen.eigenvalues[axis].sqrt(),
        );
        for (i, point) in points.iter_mut().enumerate() {
            point[k] = vector[i] * size;
            position[k] += vector[i] * (means[i] - own[i] * own[i]) / (2.0 * size);
        }
    }
    Some((points, position))
}

/// Moves `position` by the rigid motion that best takes each anchor's embedded point to its real
/// one. Where the anchors leave a choice, every node makes the same.
fn into_frame(anchors: &[(&DVector<f64>, DVector<f64>)], position: DVector<f64>) -> DVector<f64> {
    if anchors.is_empty() {
        return position;
    }
    let dim = position.len();
    let from = anchors.iter().map(|a| a.0).sum::<DVector<f64>>() / anchors.len() as f64;
    let to = anchors.iter().map(|a| &a.1).sum::<DVector<f64>>() / anchors.len() as f64;
    let mut cross = DMatrix::zeros(dim, dim);
    for (embedded, real) in anchors {
        cross.ger(1.0, &(real - &to), &(*embedded - &from), 1.0);
    }
    // The polar factor, from eigenvectors and Gram-Schmidt: nalgebra's SVD calls the platform's
    // `hypot`.
    let eigen = cross.tr_mul(&cross).symmetric_eigen();
    let mut order: Vec<usize> = (0..dim).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let offset = position - from;
    let mut images: Vec<DVector<f64>> = Vec::new();
    let mut moved = to;
    for axis in order
        .into_iter()
        .map(|axis| eigen.eigenvectors.column(axis))
    {
        let wanted = &cross * axis / cross.norm().max(f64::MIN_POSITIVE);
        let spare = (0..dim).map(|k| DVector::from_fn(dim, |r, _| f64::from(r == k)));
        let image = std::iter::once(wanted)
            .chain(spare)
            .find_map(|mut candidate| {
                for earlier in &images {
                    candidate -= earlier * earlier.dot(&candidate);
                }
                candidate.try_normalize(FLAT)
            });
        if let Some(image) = image {
            moved += &image * axis.dot(&offset);
            images.push(image);
        }
    }
    moved
}
