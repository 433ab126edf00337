//! How a placed node moves: the momentum step, and the moves that it makes in its turn.

use rand::RngExt;
use rangemesh_model::RangeModel;
use rangemesh_model::random::{Stream, gaussian};

use super::links::{Links, Live, Pull};
use super::schedule::Beat;
use crate::escape::{self, Neighbour};

/// No step is longer than this many length scales, so nothing can diverge.
const TOP_SPEED: f64 = 1.0;
/// A node jumps to another place if its own cost there is below this share.
const JUMP_GAIN: f64 = 0.8;
/// Steps of descent from another start, before the comparison.
const JUMP_STEPS: usize = 5;
/// A start is not followed up if, after one step, it costs more than this many times the present.
const HOPELESS: f64 = 6.0;
/// The weight of the neighbours' values in the consensus on the bias.
const BIAS_CONSENSUS: f64 = 0.5;

/// What the last coordinate is in a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Extra {
    Lift,
    Bias,
    /// It is zero, and is not sent.
    Unused,
}

/// The cost that a node descends in one round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Landscape<'a, const W: usize> {
    pub(super) links: &'a Links<W>,
    /// `None` for the plain stress.
    pub(super) model: Option<&'a RangeModel>,
    pub(super) extra: Extra,
}

impl<const W: usize> Landscape<'_, W> {
    #[inline]
    fn pull(&self, x: &[f64; W]) -> Pull<W> {
        match self.model {
            None => self.links.pull(x),
            Some(model) => self
                .links
                .modelled_pull(x, model, self.extra == Extra::Bias),
        }
    }
}

/// A node's position, with its last coordinate, and its velocity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Body<const W: usize> {
    pub(super) x: [f64; W],
    velocity: [f64; W],
}

impl<const W: usize> Body<W> {
    pub(super) fn at(position: &[f64]) -> Self {
        let x = std::array::from_fn(|k| position.get(k).copied().unwrap_or(0.0));
        Self {
            x,
            velocity: [0.0; W],
        }
    }

    pub(super) fn flatten(&mut self) {
        (self.x[W - 1], self.velocity[W - 1]) = (0.0, 0.0);
    }

    /// One step with momentum. `sent` is what the neighbours last heard from this node. Of an
    /// anchor, only the bias moves.
    #[inline]
    pub(super) fn step(
        &mut self,
        land: Landscape<'_, W>,
        beat: &Beat,
        sent: &[f64; W],
        is_anchor: bool,
    ) {
        let mut force = land.pull(&self.x).force;
        match land.extra {
            Extra::Lift => force[W - 1] -= beat.penalty * self.x[W - 1],
            Extra::Bias => {
                // Against the sent value, so that the consensus terms cancel over the network.
                let (gap, weight) = land.links.live().fold((0.0, 0.0), |(gap, weight), link| {
                    (
                        gap + link.weight * (link.heard[W - 1] - sent[W - 1]),
                        weight + link.weight,
                    )
                });
                force[W - 1] = BIAS_CONSENSUS * (gap / weight + beat.penalty * force[W - 1]);
            }
            Extra::Unused => {}
        }
        if is_anchor {
            force[..W - 1].fill(0.0);
        }
        for ((x, velocity), force) in self.x.iter_mut().zip(&mut self.velocity).zip(force) {
            *velocity =
                (beat.momentum * *velocity + beat.gain * force).clamp(-TOP_SPEED, TOP_SPEED);
            *x += *velocity;
        }
    }

    pub(super) fn kick(&mut self, spread: f64, rng: &mut Stream) {
        self.x[W - 1] += spread * gaussian(rng);
    }

    /// EP-D, if a neighbour is within `tolerance`. Returns whether the node moved.
    pub(super) fn escape(
        &mut self,
        land: Landscape<'_, W>,
        tolerance: f64,
        rng: &mut Stream,
    ) -> bool {
        let dim = if land.extra == Extra::Lift { W } else { W - 1 };
        let is_close =
            |link: Live<W>| (0..dim).all(|k| (link.heard[k] - self.x[k]).abs() <= tolerance);
        land.links.live().any(is_close)
            && self.relocate(land, dim, |x, view| escape::escape(x, view, tolerance, rng))
    }

    /// The local optimality test. Returns whether the node left a saddle.
    pub(super) fn leave_saddle(&mut self, land: Landscape<'_, W>) -> bool {
        self.relocate(land, W - 1, escape::leave_saddle)
    }

    /// Makes a move that the plain stress suggests, if the cost in force agrees with it.
    fn relocate(
        &mut self,
        land: Landscape<'_, W>,
        dim: usize,
        mover: impl FnOnce(&mut [f64], &[Neighbour<'_>]) -> bool,
    ) -> bool {
        let links: Vec<Live<W>> = land.links.live().collect();
        let mut x = self.x;
        mover(&mut x[..dim], &view(&links, dim)) && self.move_if_below(land, x, 1.0)
    }

    /// Descends from another start, and moves there if it is clearly better.
    pub(super) fn jump(&mut self, land: Landscape<'_, W>, rng: &mut Stream) -> bool {
        let Some(mut x) = self.other_start(land.links, rng) else {
            return false;
        };
        let present = land.pull(&self.x).cost;
        for step in 0..JUMP_STEPS {
            let pull = land.pull(&x);
            if step == 1 && pull.cost > HOPELESS * present {
                return false;
            }
            (0..W - 1).for_each(|k| x[k] += 1.5 * pull.force[k]);
        }
        let is_elsewhere = rangemesh_model::distance(&x, &self.x) > 0.1;
        is_elsewhere && self.move_if_below(land, x, JUMP_GAIN)
    }

    fn move_if_below(&mut self, land: Landscape<'_, W>, x: [f64; W], share: f64) -> bool {
        let is_better = land.pull(&x).cost < share * land.pull(&self.x).cost;
        if is_better {
            *self = Self::at(&x);
        }
        is_better
    }

    /// The mirror image of the node in the line or plane that its neighbours lie closest to, or
    /// now and then a random point at the right range from one of them.
    fn other_start(&self, links: &Links<W>, rng: &mut Stream) -> Option<[f64; W]> {
        let dim = W - 1;
        let mut x = self.x;
        let (mut centre, mut weight, mut count) = ([0.0; W], 0.0, 0);
        for link in links.live() {
            (0..dim).for_each(|k| centre[k] += link.weight * link.heard[k]);
            weight += link.weight;
            count += 1;
        }
        if count <= dim {
            return None;
        }
        centre = centre.map(|c| c / weight);
        if rng.random_ratio(1, 3) {
            let link = links.live().nth(rng.random_range(0..count))?;
            let direction: [f64; W] = std::array::from_fn(|k| {
                if k < dim {
                    rng.random::<f64>() - 0.5
                } else {
                    0.0
                }
            });
            let scale = link.range / norm(&direction);
            (0..dim).for_each(|k| x[k] = link.heard[k] + scale * direction[k]);
            return Some(x);
        }
        let mut scatter = [[0.0; W]; W];
        for link in links.live() {
            for (r, c) in (0..dim).flat_map(|r| (0..dim).map(move |c| (r, c))) {
                scatter[r][c] +=
                    link.weight * (link.heard[r] - centre[r]) * (link.heard[c] - centre[c]);
            }
        }
        // Power iteration on trace − scatter finds the direction of least spread.
        let trace: f64 = (0..dim).map(|k| scatter[k][k]).sum();
        let offset: [f64; W] =
            std::array::from_fn(|k| if k < dim { x[k] - centre[k] } else { 0.0 });
        let mut normal = offset;
        for _ in 0..if dim > 1 { 6 } else { 0 } {
            normal = std::array::from_fn(|r| {
                normal[r] - dot(&scatter[r], &normal) / (trace + f64::EPSILON)
            });
        }
        let depth = 2.0 * dot(&offset, &normal) / (dot(&normal, &normal) + f64::MIN_POSITIVE);
        (0..dim).for_each(|k| x[k] -= depth * normal[k]);
        Some(x)
    }
}

/// The first `dim` coordinates of some links, as terms of the plain stress.
pub(super) fn view<const W: usize>(links: &[Live<W>], dim: usize) -> Vec<Neighbour<'_>> {
    links
        .iter()
        .map(|link| Neighbour {
            position: &link.heard[..dim],
            range: link.range,
            weight: link.weight,
        })
        .collect()
}

fn dot<const W: usize>(a: &[f64; W], b: &[f64; W]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn norm<const W: usize>(a: &[f64; W]) -> f64 {
    dot(a, a).sqrt().max(f64::EPSILON)
}
