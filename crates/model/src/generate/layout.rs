//! Where the nodes are.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::site::Site;
use super::{Options, Point};
use crate::positions::distance;
use crate::random::Stream;

/// The thickness of the C's back and arms, as a share of the side.
const C_THICKNESS: f64 = 0.3;
/// These leave corridors of two to three radio ranges at 1,000 nodes of degree 12.
const HOLE_CENTRES: [[f64; 2]; 4] = [[0.28, 0.28], [0.28, 0.72], [0.72, 0.28], [0.72, 0.72]];
const HOLE_RADIUS: f64 = 0.15;

/// How nodes fill the region. In 3-D the square shapes extend along z. A gap holds no nodes, but
/// does not block a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Layout {
    /// At random.
    #[default]
    Uniform,
    /// On a square lattice, row by row.
    Grid,
    /// At random in a C that opens to the right.
    #[serde(alias = "c", alias = "c-shaped")]
    CShape,
    /// At random around four round holes.
    Holes,
    /// At random in a strip that is 0.8 radio ranges wide, and 40 long for every 300 nodes.
    Corridor,
    /// At random in the rim of a square. The rim is half a radio range wide, and the square's side
    /// is 10 for every 300 nodes.
    Ring,
    /// At random on four floors, in 3-D, with the anchors on the ground floor. At 300 nodes a floor
    /// is 50 by 20 and 3.5 high, and a link reaches 9, or 5.5 through a floor.
    Building,
}

impl Layout {
    /// The dimension that it has unless another is asked for.
    pub fn usual_dim(self) -> usize {
        if self == Self::Building { 3 } else { 2 }
    }

    /// Whether a point of the unit cube may hold a node.
    fn contains(self, &[x, y, _]: &Point) -> bool {
        match self {
            Self::CShape => x <= C_THICKNESS || (y - 0.5).abs() >= 0.5 - C_THICKNESS,
            Self::Holes => HOLE_CENTRES
                .iter()
                .all(|centre| distance(centre, &[x, y]) >= HOLE_RADIUS),
            _ => true,
        }
    }
}

/// Where a layout lets nodes be, in the network's units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Region {
    layout: Layout,
    dim: usize,
    size: f64,
    site: Option<Site>,
}

impl Region {
    pub(crate) fn of(options: &Options) -> Self {
        Self {
            layout: options.layout,
            dim: options.dim,
            size: options.size,
            site: Site::of(options),
        }
    }

    /// A point at random.
    pub(crate) fn draw(&self, rng: &mut Stream) -> Point {
        if let Some(site) = self.site {
            return site.draw(self.dim, rng);
        }
        loop {
            let unit = point(self.dim, |_| rng.random());
            if self.layout.contains(&unit) {
                return unit.map(|coordinate| coordinate * self.size);
            }
        }
    }

    /// The far corner of the box around it.
    pub(crate) fn extent(&self) -> Point {
        self.site.map_or([self.size; 3], |site| site.extent())
    }

    /// The first so many axes are those along which a node can move: it keeps to its floor.
    pub(crate) fn level_axes(&self) -> usize {
        self.dim - usize::from(self.layout == Layout::Building)
    }

    /// Whether a node that moves along those may go to a point.
    pub(crate) fn holds(&self, point: &Point) -> bool {
        (point.iter().zip(self.extent())).all(|(it, most)| (0.0..=most).contains(it))
            && self.layout.contains(&point.map(|it| it / self.size))
            && self.site.is_none_or(|site| !site.surrounds(point))
    }

    /// The share of the radio range that reaches from one point to the other.
    pub(crate) fn reach(&self, from: &Point, to: &Point) -> f64 {
        self.site.map_or(1.0, |site| site.reach(from, to))
    }
}

/// Every node's point, with the anchors that were placed by hand last.
pub(super) fn place(options: &Options, rng: &mut Stream) -> Vec<Point> {
    let count = options.nodes - options.anchor_positions.len();
    let scaled = |point: Point| point.map(|coordinate| coordinate * options.size);
    let region = Region::of(options);
    let mut points: Vec<Point> = match options.layout {
        Layout::Grid => grid(count, options.dim).into_iter().map(scaled).collect(),
        _ => (0..count).map(|_| region.draw(rng)).collect(),
    };
    let placed = options.anchor_positions.iter();
    points.extend(placed.map(|given| point(options.dim, |axis| given[axis])));
    points
}

fn grid(count: usize, dim: usize) -> Vec<Point> {
    let mut side = 2usize;
    while side.pow(dim as u32) < count {
        side += 1;
    }
    let coordinate = |node: usize, axis| node / side.pow(axis as u32) % side;
    (0..count)
        .map(|node| {
            point(dim, |axis| {
                coordinate(node, axis) as f64 / (side - 1) as f64
            })
        })
        .collect()
}

fn point(dim: usize, mut coordinate: impl FnMut(usize) -> f64) -> Point {
    std::array::from_fn(|axis| if axis < dim { coordinate(axis) } else { 0.0 })
}
