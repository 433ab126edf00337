//! A generated network in motion.

use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::cells::Cells;
use super::{Mobility, Motion, Reading};
use crate::generate::{Flaws, Generated, LUCKIEST, Options, Region, measure};
use crate::positions::distance;
use crate::random::{Stream, gaussian, stream};

/// The windows in which a Gauss-Markov velocity keeps 1 / e of itself.
const MEMORY: f64 = 20.0;
/// A node that a gap stops tries so many waypoints in one window. In a ring most are across it.
const TRIES: usize = 16;

/// Coordinates beyond the network's dimension are zero.
pub(super) type Point = [f64; 3];

/// What all scenes of one world start from.
#[derive(Debug, PartialEq)]
pub(super) struct Origin {
    pub(super) options: Options,
    pub(super) motion: Motion,
    pub(super) seed: u64,
    radio_range: f64,
    region: Region,
    flaws: Flaws,
    points: Vec<Point>,
    is_anchor: Vec<bool>,
    movers: Vec<usize>,
}

impl Origin {
    pub(super) fn new(options: &Options, motion: &Motion, seed: u64, made: &Generated) -> Self {
        let nodes = 0..made.network.len();
        let point = |node| {
            let given = made.truth.positions().get(node).unwrap_or_default();
            std::array::from_fn(|axis| given.get(axis).copied().unwrap_or(0.0))
        };
        let is_anchor = Vec::from_iter(nodes.clone().map(|node| made.network.is_anchor(node)));
        let mut movers = Vec::from_iter(nodes.clone().filter(|&node| !is_anchor[node]));
        movers.shuffle(&mut stream(seed, "motion: standing"));
        movers.truncate(((1.0 - motion.standing) * movers.len() as f64).round() as usize);
        movers.sort_unstable();
        Self {
            options: options.clone(),
            motion: *motion,
            seed,
            radio_range: made.radio_range,
            region: Region::of(options),
            flaws: Flaws::new(options, made.radio_range, seed),
            points: nodes.map(point).collect(),
            is_anchor,
            movers,
        }
    }

    /// The length of a step.
    fn speed(&self) -> f64 {
        self.motion.speed * self.radio_range
    }

    /// A first velocity, or the next waypoint, of a node at `point`.
    fn new_aim(&self, point: &Point, rng: &mut Stream) -> Point {
        let axes = self.region.level_axes();
        match self.motion.mobility {
            Mobility::GaussMarkov => {
                let spread = self.speed() / (axes as f64).sqrt();
                std::array::from_fn(|at| {
                    if at < axes {
                        spread * gaussian(rng)
                    } else {
                        0.0
                    }
                })
            }
            Mobility::RandomWaypoint => {
                let mut waypoint = self.region.draw(rng);
                waypoint[axes..].copy_from_slice(&point[axes..]);
                waypoint
            }
        }
    }

    /// Takes a step along each axis, or else turns back along it.
    fn wander(&self, point: &mut Point, velocity: &mut Point, rng: &mut Stream) {
        let (kept, fresh) = (libm::exp(-1.0 / MEMORY), self.new_aim(point, rng));
        for axis in 0..self.region.level_axes() {
            velocity[axis] = kept * velocity[axis] + (1.0 - kept * kept).sqrt() * fresh[axis];
            let mut next = *point;
            next[axis] += velocity[axis];
            match self.region.holds(&next) {
                true => *point = next,
                false => velocity[axis] = -velocity[axis],
            }
        }
    }

    /// Takes a step to the waypoint. On arriving there, or at a gap, it chooses another.
    fn walk(&self, point: &mut Point, waypoint: &mut Point, rng: &mut Stream) {
        for _ in 0..TRIES {
            let share = (self.speed() / distance(point, waypoint)).min(1.0);
            let next = std::array::from_fn(|at| point[at] + share * (waypoint[at] - point[at]));
            let is_free = self.region.holds(&next);
            if !is_free || share == 1.0 {
                *waypoint = self.new_aim(point, rng);
            }
            if is_free {
                return *point = next;
            }
        }
    }
}

pub(super) struct Swarm {
    origin: Arc<Origin>,
    rng: Stream,
    points: Vec<Point>,
    /// The velocity or the waypoint of each node that moves.
    aims: Vec<Point>,
    /// The longest link that shadowing allows.
    longest: f64,
    cells: Cells,
    /// Keys the noise of the window's ranges.
    salt: u64,
}

impl Swarm {
    pub(super) fn new(origin: Arc<Origin>) -> Self {
        let (options, mut rng) = (&origin.options, stream(origin.seed, "motion: steps"));
        let longest = origin.radio_range * libm::exp(LUCKIEST * options.range_spread());
        let aim = |&node: &usize| origin.new_aim(&origin.points[node], &mut rng);
        Self {
            aims: origin.movers.iter().map(aim).collect(),
            rng,
            points: origin.points.clone(),
            longest,
            cells: Cells::new(
                &origin.region.extent()[..options.dim],
                longest,
                options.nodes,
            ),
            salt: 0,
            origin,
        }
    }

    /// Windows must be entered in order.
    pub(super) fn enter(&mut self, window: usize) {
        let (origin, rng) = (&self.origin, &mut self.rng);
        for (&node, aim) in (origin.movers.iter().zip(&mut self.aims)).filter(|_| window > 0) {
            match origin.motion.mobility {
                Mobility::GaussMarkov => origin.wander(&mut self.points[node], aim, rng),
                Mobility::RandomWaypoint => origin.walk(&mut self.points[node], aim, rng),
            }
        }
        self.cells.fill(&self.points);
        self.salt = xxh3_64_with_seed(&(window as u64).to_le_bytes(), origin.seed);
    }

    pub(super) fn position(&self, node: usize) -> &[f64] {
        &self.points[node][..self.origin.options.dim]
    }

    /// Fills the empty `out` with a node's readings to the `wanted` neighbours.
    pub(super) fn readings(
        &self,
        node: usize,
        wanted: impl Fn(u32) -> bool,
        out: &mut Vec<Reading>,
    ) {
        let (origin, centre) = (&*self.origin, &self.points[node]);
        self.cells.around(centre, |other, point| {
            let (x, y, z) = (
                point[0] - centre[0],
                point[1] - centre[1],
                point[2] - centre[2],
            );
            let squared = x * x + y * y + z * z;
            if squared <= self.longest * self.longest && other as usize != node && wanted(other) {
                out.push(Reading::new(other, squared.sqrt()));
            }
        });
        out.sort_unstable_by_key(|it| it.neighbour);
        let (options, spread) = (&origin.options, origin.options.range_spread());
        let luck = |rng: &mut _| match spread > 0.0 {
            true => libm::exp(spread * gaussian(rng)),
            false => 1.0,
        };
        out.retain_mut(|it| {
            // A stream for each pair and window, so that both ends draw the same.
            let ends = [it.neighbour.min(node as u32), it.neighbour.max(node as u32)];
            let key = u64::from(ends[0]) << 32 | u64::from(ends[1]);
            let rng = &mut Xoshiro256PlusPlus::seed_from_u64(self.salt ^ key);
            let (actual, there) = (it.range, &self.points[it.neighbour as usize]);
            it.range = measure(
                actual + origin.flaws.excess(ends),
                origin.radio_range,
                options,
                rng,
            );
            !(origin.is_anchor[node] && origin.is_anchor[it.neighbour as usize])
                && rng.random::<f64>() >= options.missing_links
                && actual <= origin.radio_range * origin.region.reach(centre, there) * luck(rng)
        });
    }
}
