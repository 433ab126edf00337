//! The zones and the timetable of a tree.
//!
//! No path is measured, so every wait allows for a crooked network. Waiting costs no message.

use serde::{Deserialize, Serialize};

use crate::survey::{Survey, tries};

/// A zone has about this many nodes, or more to have this many anchors.
pub(crate) const ZONE_NODES: usize = 1500;
const ZONE_ANCHORS: usize = 15;
/// The most hops from a head for each length scale of its zone's extent: in a whole site, which may
/// wind, and in a tile.
const DEPTH: [f64; 2] = [1.4, 1.05];
/// The accepted chance that a packet is lost on one hop, and the loss allowed for if none is declared.
const RELAY_MISS: f64 = 1e-3;
const UNDECLARED_LOSS: f64 = 0.08;

/// Equal boxes that together are the anchors' bounding box, in length scales from its middle.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tiles {
    pub(super) counts: [u32; 3],
    pub(super) sides: [f64; 3],
}

impl Tiles {
    /// Cuts the box across its longest sides, into tiles of about so many `nodes`.
    pub(crate) fn new(survey: &Survey, nodes: f64) -> Self {
        let zones = (survey.nodes as f64 / nodes).min((survey.anchors / ZONE_ANCHORS) as f64);
        let sides = survey.anchor_sides.map(|it| it / survey.model.length_scale);
        let mut tiles = Self {
            counts: [1; 3],
            sides,
        };
        loop {
            let longer = |a: &usize, b: &usize| tiles.sides[*a].total_cmp(&tiles.sides[*b]);
            let axis = (0..3).max_by(longer).unwrap_or(0);
            let next = tiles.len() * (1.0 + 1.0 / f64::from(tiles.counts[axis]));
            if tiles.len() * next >= zones * zones {
                return tiles;
            }
            tiles.counts[axis] += 1;
            tiles.sides[axis] = sides[axis] / f64::from(tiles.counts[axis]);
        }
    }

    pub(crate) fn len(&self) -> f64 {
        self.counts.into_iter().map(f64::from).product()
    }

    /// The bits that name a tile.
    pub(super) fn bits(&self) -> u32 {
        let tiles: u64 = self.counts.into_iter().map(u64::from).product();
        tiles.next_power_of_two().ilog2()
    }

    /// The longest side of a zone, in length scales.
    pub(crate) fn extent(&self, survey: &Survey) -> f64 {
        match self.len() > 1.0 {
            true => self.sides.into_iter().fold(0.0, f64::max) + survey.beyond_anchors(),
            false => survey.width() + survey.beyond_anchors() / 2.0,
        }
    }
}

/// Times are in ticks from the start of the election.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rules {
    pub(crate) tiles: Tiles,
    /// A node also reports to each head that is at most this many hops further than its nearest.
    #[serde(default)]
    pub(crate) halo: u32,
    /// The bits of a record's name, and those of a usual answer.
    pub(crate) name_bits: u32,
    #[serde(default)]
    pub(crate) answer_bits: u32,
    /// How often an announcement is sent.
    #[serde(default)]
    pub(crate) repeats: u8,
    /// How often a packet is sent before the link is given up. With 1 there are no receipts.
    pub(crate) tries: u8,
    /// The most bits of a message, unless one record takes more.
    pub(crate) message_bits: usize,
    /// The hops from a head within which its zone lies.
    pub(crate) depth: u32,
    /// When nodes at that depth or beyond send their records.
    pub(crate) gather_from: u32,
    /// When a head stops waiting.
    pub(crate) answer_at: u32,
    /// If given, a head answers once it has heard nothing for so long, and a relay waits as long
    /// for more answers to fill a packet.
    #[serde(default)]
    pub(crate) patience: Option<u32>,
}

impl Rules {
    /// For a head's busiest link to carry `trunk` messages. Returns the ticks that it all needs too.
    pub(crate) fn plan(survey: &Survey, tiles: Tiles, trunk: f64, repeats: u8) -> (Self, f64) {
        let (lag, depth) = (
            survey.lag(),
            (DEPTH[usize::from(tiles.len() > 1.0)] * tiles.extent(survey)).floor(),
        );
        // A try that fails costs two ticks, and a lost receipt a place in a later message.
        let (way, backlog) = (depth * (2.0 * lag - 1.0), trunk * lag * lag);
        let gather_from = (depth * lag.sqrt()).floor();
        let rules = Self {
            tiles,
            halo: 0,
            name_bits: 0,
            answer_bits: 0,
            repeats,
            tries: tries(survey.loss.max(UNDECLARED_LOSS), RELAY_MISS).min(255) as u8,
            message_bits: survey.packet_bits,
            depth: depth as u32,
            gather_from: gather_from as u32,
            answer_at: (gather_from + way + backlog) as u32,
            patience: None,
        };
        (rules, gather_from + 2.0 * way + 1.25 * backlog)
    }

    /// The same timetable in `factor` times the ticks.
    pub(crate) fn stretch(&mut self, factor: f64) {
        for ticks in [&mut self.depth, &mut self.gather_from, &mut self.answer_at] {
            *ticks = (factor * f64::from(*ticks)) as u32;
        }
    }

    /// The tick in which the children of a node at this depth have sent their records.
    pub(super) fn slot(&self, depth: u32) -> u32 {
        (self.gather_from).saturating_add(self.depth.saturating_sub(depth))
    }
}
