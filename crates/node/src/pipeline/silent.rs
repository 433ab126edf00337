//! Silent pairs: two nodes with a common neighbour and no link are probably out of each other's
//! reach. A folded map puts them close together, and its stress need not show it.
//!
//! With its first position each node sends a Bloom filter of its neighbours' addresses. From
//! those, a node knows which of its own neighbours do not hear each other. When it sees two of
//! them too close it reports their offset, and for a while each backs away from where the other
//! was. Each goes half the way, or both would overshoot.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8};
use rangemesh_codec::{BitReader, BitWriter, DecodeError};

use super::links::Links;
use super::neighbourhood::{Neighbourhood, Pull};
use super::rules::SilentRules;
use super::schedule::{Extra, RoundParameters};
use super::trailer::{self, Entry, OFFSET_BITS, Report, short};

/// With more neighbours a node is seldom on a fold, and has too many pairs to watch.
pub(super) const MOST_NEIGHBOURS: usize = 32;
/// A filter has this many bits for each neighbour, up to a word, and each sets three. It then
/// takes one stranger in seven for a neighbour, and the two filters of a pair one in fifty.
const FILTER_BITS: usize = 4;
/// The levels of an offset on each side of zero.
const OFFSET_LEVELS: f64 = ((1 << OFFSET_BITS) - 1) as f64 / 2.0;
/// No node believes in a reach of more than this many times its longest range.
const MOST_REACH: f64 = 1.25;

/// A pair is reported when it is closer than this share of the reach. Closer than the second, it
/// is worth a message of its own.
const NEAR: f64 = 0.95;
const URGENT: f64 = 0.7;
/// The share of the way to the reach that each of the two goes, and for how many ticks.
const SHARE: f64 = 0.55;
const LIFETIME: u32 = 10;

/// A place to keep away from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Repeller<const W: usize> {
    at: [f64; W],
    distance: f64,
    /// Who was there.
    address: u8,
    /// The first tick in which it is forgotten.
    pub(super) until: u32,
}

impl<const W: usize> Repeller<W> {
    /// Adds springs of this `weight` to the `pull` of links whose weights sum to 1 / `per_weight`.
    pub(super) fn push(
        all: &[Self],
        x: &[f64; W],
        params: &RoundParameters,
        per_weight: f64,
        pull: &mut Pull<W>,
    ) {
        let (width, weight) = (
            W - usize::from(params.extra != Extra::Lift),
            params.repulsion,
        );
        let mut stiffness = 1.0;
        for repeller in all {
            let away: [f64; W] =
                std::array::from_fn(|k| (x[k] - repeller.at[k]) * f64::from(k < width));
            let squared = away.iter().fold(f64::EPSILON, |sum, c| sum + c * c);
            if squared < repeller.distance * repeller.distance {
                let apart = squared.sqrt();
                let overlap = repeller.distance - apart;
                let push = weight * per_weight * overlap / apart;
                (0..W).for_each(|k| pull.force[k] += push * away[k]);
                pull.cost += weight * overlap * overlap;
                stiffness += weight * per_weight;
            }
        }
        pull.force = pull.force.map(|force| force / stiffness);
    }
}

fn filter_bits(address: u32, width: u32) -> u64 {
    // The low bits name a node in reports, so two that share those still differ here.
    let bit = |field: u32| 1 << (((address >> (8 * field) & 0xff) * width) >> 8);
    bit(1) | bit(2) | bit(3)
}

/// One node's knowledge of silent pairs: those among its neighbours, and those that it is part of.
#[derive(Debug)]
pub(super) struct SilentPairs<const W: usize> {
    address: u8,
    /// For each link, a bit for each later link whose neighbour it does not hear.
    unlinked: [u32; MOST_NEIGHBOURS],
    /// How many links it watches: all, or none.
    watched: u8,
    /// A bit for each link to an anchor. Two anchors have no link at any distance.
    anchors: u32,
    /// A bit for each link whose short address is its own.
    distinct: u32,
    reach: f64,
    reports: Vec<Report<W>>,
    /// Whether those are worth a message of their own.
    pub(super) is_urgent: bool,
}

impl<const W: usize> SilentPairs<W> {
    /// Takes the addresses of the node and of its neighbours.
    pub(super) fn new(
        rules: &SilentRules,
        (own, neighbours): (u32, &[u32]),
        links: &Links,
    ) -> Self {
        let watched = neighbours.len() * usize::from(neighbours.len() <= MOST_NEIGHBOURS);
        let namesakes = |of: u32| {
            neighbours
                .iter()
                .filter(|&&it| short(it) == short(of))
                .count()
        };
        let distinct = (0..watched).filter(|&link| namesakes(neighbours[link]) == 1);
        let longest = (0..links.len())
            .map(|it| links.range(it))
            .fold(0.0, f64::max);
        Self {
            address: short(own),
            unlinked: [0; MOST_NEIGHBOURS],
            watched: watched as u8,
            anchors: 0,
            distinct: distinct.map(|link| 1 << link).sum(),
            reach: rules.reach.min(MOST_REACH * longest),
            reports: Vec::new(),
            is_urgent: false,
        }
    }

    pub(super) fn write_filter(neighbours: &[u32], is_anchor: bool, out: &mut BitWriter) {
        let width = (FILTER_BITS * neighbours.len()).min(64) as u32;
        let bits = neighbours.iter().map(|&it| filter_bits(it, width));
        out.write(is_anchor.into(), 1);
        out.write(bits.fold(0, |filter, bits| filter | bits), width);
    }

    pub(super) fn hear_filter(
        &mut self,
        neighbours: &[u32],
        link: usize,
        bits: &mut BitReader<'_>,
    ) -> Result<(), DecodeError> {
        let is_anchor = bits.read(1)? as u32;
        let width = bits.remaining().min(64) as u32;
        let filter = bits.read(width)?;
        if link < usize::from(self.watched) {
            self.anchors |= is_anchor << link;
            for (other, &address) in neighbours.iter().enumerate() {
                let is_stranger = filter_bits(address, width) & !filter != 0 && other != link;
                self.unlinked[link.min(other)] |= u32::from(is_stranger) << link.max(other);
            }
        }
        Ok(())
    }

    /// Looks for neighbours that are too close, to report them in the next tick.
    pub(super) fn watch(
        &mut self,
        rules: &SilentRules,
        params: &RoundParameters,
        (neighbours, links): (&[u32], &Neighbourhood<'_, W>),
    ) {
        self.reports.clear();
        self.is_urgent = false;
        let width = W - usize::from(params.extra != Extra::Lift);
        let is_live = |link: usize| links.links.weight(link) > 0.0;
        let heard = |link: usize| &links.rows[links.slots[link] as usize].0;
        let (near, urgent) = (NEAR * self.reach, URGENT * self.reach);
        let close = dispatch!(links.links.level, simd => self.close(simd, links, width, near));
        for (a, close) in close.iter().flatten().take(neighbours.len()).enumerate() {
            let fellows = self.anchors * (self.anchors >> a & 1);
            let mut rest = (close & self.distinct & !fellows) * (self.distinct >> a & 1);
            while rest != 0 {
                let b = rest.trailing_zeros() as usize;
                rest &= rest - 1;
                let offset: [f64; W] =
                    std::array::from_fn(|k| (heard(b)[k] - heard(a)[k]) * f64::from(k < width));
                let squared: f64 = offset.iter().map(|c| c * c).sum();
                if squared < near * near && is_live(a) && is_live(b) {
                    let level =
                        |c: f64| (c / rules.reach * OFFSET_LEVELS + OFFSET_LEVELS + 0.5) as u8;
                    self.is_urgent |= squared < urgent * urgent;
                    self.reports.push(Report {
                        pair: [a, b].map(|link| short(neighbours[link])),
                        levels: offset.map(|c| level(c).min((1 << OFFSET_BITS) - 1)),
                    });
                }
            }
        }
    }

    /// The `unlinked` pairs that may be closer than `near`, by a rough look at all of them at once.
    /// `None` if there are none, as usual.
    #[inline(always)]
    fn close<S: Simd>(
        &self,
        simd: S,
        links: &Neighbourhood<'_, W>,
        width: usize,
        near: f64,
    ) -> Option<[u32; MOST_NEIGHBOURS]> {
        /// Far more than single precision loses.
        const MARGIN: f64 = 1.01;
        let slots = &links.slots[..self.watched.into()];
        let origin = links.rows[*slots.first()? as usize].0;
        let mut points = [[0.0; MOST_NEIGHBOURS]; W];
        for (link, &slot) in (0..MOST_NEIGHBOURS).zip(slots) {
            let heard = &links.rows[slot as usize].0;
            (0..W).for_each(|k| points[k][link] = (heard[k] - origin[k]) as f32);
        }
        if width < W {
            points[W - 1].fill(0.0);
        }
        let limit = f32x8::splat(simd, (MARGIN * near * near) as f32);
        let (mut close, mut any) = ([0; MOST_NEIGHBOURS], 0);
        for first in (0..slots.len().min(MOST_NEIGHBOURS)).step_by(8) {
            let mut others = [limit; W];
            for k in 0..W {
                others[k] = f32x8::from_slice(simd, &points[k][first..first + 8]);
            }
            for (a, unlinked) in
                (0..MOST_NEIGHBOURS.min(first + 7)).zip(&self.unlinked[..slots.len()])
            {
                let mut squared = f32x8::splat(simd, 0.0);
                for k in 0..W {
                    squared += (others[k] - points[k][a]) * (others[k] - points[k][a]);
                }
                let found = (squared.simd_lt(limit).to_bitmask() as u32) << first & unlinked;
                (close[a], any) = (close[a] | found, any | found);
            }
        }
        (any != 0).then_some(close)
    }

    /// Appends as many reports as fit in `room` bits, taking turns over the ticks if there are more.
    pub(super) fn write_reports(
        &mut self,
        params: &RoundParameters,
        room: usize,
        out: &mut BitWriter,
    ) {
        let (room, count) = (trailer::reports_that_fit(W, room), self.reports.len());
        self.reports
            .rotate_left((params.tick as usize * 7919) % count.max(1));
        for report in self.reports.drain(..).take(room) {
            Entry::Report(report).write(params, out);
        }
        self.is_urgent = false;
    }

    /// What a report means to this node, which last said that it is at `sent`.
    pub(super) fn repeller(
        &self,
        rules: &SilentRules,
        tick: u32,
        report: &Report<W>,
        sent: &[f64; W],
        is_lifted: bool,
    ) -> Option<Repeller<W>> {
        let own = report.pair.iter().position(|&it| it == self.address)?;
        let scale = [1.0, -1.0][own] * rules.reach / OFFSET_LEVELS;
        let mut offset = report
            .levels
            .map(|it| scale * (f64::from(it) - OFFSET_LEVELS));
        offset[W - 1] *= f64::from(is_lifted);
        let apart = offset.iter().map(|c| c * c).sum::<f64>().sqrt();
        Some(Repeller {
            at: std::array::from_fn(|k| sent[k] + offset[k]),
            distance: apart + SHARE * (self.reach - apart),
            address: report.pair[1 - own],
            until: tick + LIFETIME,
        })
    }
}

/// Adds a repeller, in place of any older one for the same node.
pub(super) fn remember<const W: usize>(all: &mut Vec<Repeller<W>>, new: Repeller<W>) {
    match all.iter_mut().find(|it| it.address == new.address) {
        Some(old) => *old = new,
        None => {
            all.reserve_exact(1);
            all.push(new);
        }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;
    use rand::RngExt;
    use rangemesh_model::distance;
    use rangemesh_model::random::stream;

    use super::*;
    use crate::shortcuts::Broadcast;

    #[test]
    fn the_rough_look_finds_every_close_pair_even_far_from_the_origin() {
        let mut rng = stream(1, "pairs");
        for (count, width) in (2..=MOST_NEIGHBOURS).zip([2, 3].into_iter().cycle()) {
            let mut row = |_| Broadcast(rng.random::<[f64; 4]>().map(|it| 1e7 + 2.0 * it));
            let (rows, slots) = (
                Vec::from_iter((0..count).map(&mut row)),
                Vec::from_iter(0..count as u32),
            );
            let links = &Links::new((0..count).map(|_| (1.0, 1.0)));
            let rules = SilentRules {
                reach: 1.0,
                weight: 1.0,
                every: 1,
            };
            let mut pairs = SilentPairs::<3>::new(&rules, (99, &slots), links);
            (0..count).for_each(|a| pairs.unlinked[a] = (a + 1..count).map(|b| 1 << b).sum());
            let view = &Neighbourhood {
                links,
                rows: &rows,
                slots: &slots,
            };
            let close = dispatch!(Level::new(), simd => pairs.close(simd, view, width, 1.0));
            for (a, b) in (0..count).flat_map(|b| (0..b).map(move |a| (a, b))) {
                let apart = distance(&rows[a].0[..width], &rows[b].0[..width]);
                let is_found = close.is_some_and(|it| it[a] >> b & 1 == 1);
                assert!(is_found == (apart < 1.0) || (1.0..1.01).contains(&apart));
            }
        }
    }
}
