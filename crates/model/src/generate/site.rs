//! Sites that are a few radio ranges thick: a corridor, a ring and a building.
//!
//! Each keeps its cross-section and its density against the radio range, and grows longer with the
//! number of nodes. Lengths here are in metres, at 300 nodes, until they are scaled to `size`.

use rand::RngExt;

use super::{Layout, Options, Point};
use crate::random::Stream;

const USUAL_NODES: f64 = 300.0;
const FLOORS: u32 = 4;
const STOREY: f64 = 3.5;
/// Of the nodes above their floor.
const HEIGHTS: std::ops::Range<f64> = 1.0..1.5;
/// The share of the radio range that is left through a floor.
const THROUGH_A_FLOOR: f64 = 5.5 / 9.0;

/// A thin site, in the network's units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Site {
    layout: Layout,
    length: f64,
    width: f64,
    metre: f64,
    /// Unless a degree or another range is asked for.
    pub(super) radio_range: f64,
    pub(super) nodes_per_anchor: usize,
}

impl Site {
    /// `None` for a layout that fills a square.
    pub(super) fn of(options: &Options) -> Option<Self> {
        let growth = options.nodes as f64 / USUAL_NODES;
        let (length, width, radio_range, nodes_per_anchor) = match options.layout {
            Layout::Corridor => ((400.0 * growth).max(8.0), 8.0, 10.0, 25),
            Layout::Ring => ((100.0 * growth).max(10.0), 5.0, 10.0, 25),
            Layout::Building => (50.0 * growth.sqrt(), 20.0 * growth.sqrt(), 9.0, 37),
            _ => return None,
        };
        let metre = options.size / length;
        Some(Self {
            layout: options.layout,
            length: options.size,
            width: width * metre,
            metre,
            radio_range: radio_range * metre,
            nodes_per_anchor,
        })
    }

    /// A point at random. In space a corridor or a ring is as high as it is wide.
    pub(super) fn draw(&self, dim: usize, rng: &mut Stream) -> Point {
        let (along, across) = (rng.random::<f64>(), self.width * rng.random::<f64>());
        let z = match self.layout {
            Layout::Building => {
                let floor = f64::from(rng.random_range(0..FLOORS));
                (floor * STOREY + rng.random_range(HEIGHTS)) * self.metre
            }
            _ if dim > 2 => self.width * rng.random::<f64>(),
            _ => 0.0,
        };
        if self.layout != Layout::Ring {
            return [along * self.length, across, z];
        }
        // Four equal strips, each a quarter turn from the last.
        let strip = [along * (self.length - self.width), across, z];
        (0..rng.random_range(0..4u32)).fold(strip, |[x, y, z], _| [self.length - y, x, z])
    }

    /// The far corner of the box around it.
    pub(super) fn extent(&self) -> Point {
        match self.layout {
            Layout::Building => [
                self.length,
                self.width,
                f64::from(FLOORS) * STOREY * self.metre,
            ],
            Layout::Ring => [self.length, self.length, self.width],
            _ => [self.length, self.width, self.width],
        }
    }

    /// Whether a point is in the empty middle of a ring.
    pub(super) fn surrounds(&self, point: &Point) -> bool {
        let is_inner = |&it: &f64| it > self.width && it < self.length - self.width;
        self.layout == Layout::Ring && point[..2].iter().all(is_inner)
    }

    /// From 0, which is all that a site without floors has.
    pub(super) fn floor(&self, point: &Point) -> u32 {
        match self.layout {
            Layout::Building => (point[2] / (STOREY * self.metre)) as u32,
            _ => 0,
        }
    }

    /// The share of the radio range that reaches from one point to the other.
    pub(super) fn reach(&self, from: &Point, to: &Point) -> f64 {
        match self.floor(from) == self.floor(to) {
            true => 1.0,
            false => THROUGH_A_FLOOR,
        }
    }
}
