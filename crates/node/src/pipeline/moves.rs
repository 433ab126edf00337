//! The moves that a node makes now and then, beside its descent.

use rand::{Rng, RngExt};
use rangemesh_model::distance;
use rangemesh_model::dot;

use super::descent::{Body, Landscape};
use super::neighbourhood::{Live, Neighbourhood};
use super::options::Parts;
use super::schedule::{Extra, Phase};
use crate::escape::{self, Neighbour};
use crate::mirror::{mirror_image, spatial};
use crate::multilaterate::multilaterate;

/// A node is on the crease of a fold if, without the lift, its ranges are off by this many
/// length scales in the mean, and by more than `CREASE_NOISES` noise levels.
const CREASE: f64 = 0.31;
const CREASE_NOISES: f64 = 3.0;
/// The spread of the kick that it then gets.
const REHEATING_KICK: f64 = 0.55;
/// A node jumps to another place if its own cost there is below this share.
const JUMP_GAIN: f64 = 0.9;
/// It must also fall by this many noise variances. Otherwise the two places fit alike, and the one
/// that annealing chose, with the silent pairs, is more often right.
const EVIDENCE: f64 = 3.0;
/// A place closer than this many length scales is no other place: descent gets there anyway.
const SHORTEST_JUMP: f64 = 0.1;
/// Steps of descent from another start, before the comparison.
const JUMP_STEPS: usize = 5;
/// Their length in majorization steps.
const JUMP_STRIDE: f64 = 1.5;
/// A start is not followed up if, after one step, it costs more than this many times the present.
const HOPELESS: f64 = 6.0;

/// A move that is counted.
pub(super) enum Move {
    Escape,
    Jump,
}

impl<const W: usize> Body<W> {
    /// The start of a node that the start missed: the best place among its neighbours.
    pub(super) fn among(links: &Neighbourhood<'_, W>, rng: &mut impl Rng) -> Option<Self> {
        let links: Vec<Live<W>> = links.live().collect();
        multilaterate(&view(&links, W - 1), rng)
            .as_deref()
            .map(Self::at)
    }

    /// What a node does when it is its turn: EP-D if it sits on a neighbour, and otherwise
    /// whatever may get it out of a fold.
    #[inline(never)]
    pub(super) fn take_turn(
        &mut self,
        land: &Landscape<'_, W>,
        parts: Parts,
        rng: &mut impl Rng,
    ) -> Option<Move> {
        let (params, crowding) = (land.params, land.links.crowding(&self.x));
        let flat = usize::from(params.extra != Extra::Lift);
        let tolerance = 0.5 * params.lattice.step();
        if parts.escape
            && crowding.nearest[flat] <= tolerance * tolerance
            && self.relocate(land, W - flat, |x, view| {
                escape::escape(x, view, tolerance, rng)
            })
        {
            return Some(Move::Escape);
        }
        if params.reheats && crowding.flat_misfit.sqrt() > CREASE.max(CREASE_NOISES * params.noise)
        {
            self.kick(REHEATING_KICK, rng);
        }
        (parts.jumps && params.phase == Phase::Refine && self.jump(land, rng)).then_some(Move::Jump)
    }

    /// Goes to the usual side of flat anchors, if the ranges cannot tell the two apart.
    #[inline(always)]
    pub(super) fn settle_side(&mut self, land: &Landscape<'_, W>) {
        let slack = 2.0 * land.params.lattice.step();
        let mut x = self.x;
        if (land.constraints)
            .is_some_and(|it| it.choose_side(&mut x) && it.is_side_open(land.links, slack))
        {
            let doubt = EVIDENCE * land.params.noise + slack;
            self.move_if_below(land, x, land.pull(&self.x).cost + doubt * doubt);
        }
    }

    /// The local optimality test. Returns whether the node left a saddle.
    pub(super) fn leave_saddle(&mut self, land: &Landscape<'_, W>) -> bool {
        self.relocate(land, W - 1, escape::leave_saddle)
    }

    /// Makes a move that the plain stress suggests, if the cost in force agrees with it.
    fn relocate(
        &mut self,
        land: &Landscape<'_, W>,
        dim: usize,
        mover: impl FnOnce(&mut [f64], &[Neighbour<'_>]) -> bool,
    ) -> bool {
        let links: Vec<Live<W>> = land.links.live().collect();
        let mut x = self.x;
        mover(&mut x[..dim], &view(&links, dim))
            && self.move_if_below(land, x, land.pull(&self.x).cost)
    }

    /// Descends from another start, and moves there if it is clearly better.
    fn jump(&mut self, land: &Landscape<'_, W>, rng: &mut impl Rng) -> bool {
        let Some(mut x) = self.other_start(land, rng) else {
            return false;
        };
        let present = land.pull(&self.x).cost;
        for step in 0..JUMP_STEPS {
            land.constrain(&mut x);
            let pull = land.pull(&x);
            if step == 1 && pull.cost > HOPELESS * present {
                return false;
            }
            (0..W - 1).for_each(|k| x[k] += JUMP_STRIDE * pull.force[k]);
        }
        let doubt = EVIDENCE * land.params.noise * land.params.noise;
        distance(&x, &self.x) > SHORTEST_JUMP
            && self.move_if_below(land, x, (JUMP_GAIN * present).min(present - doubt))
    }

    fn move_if_below(&mut self, land: &Landscape<'_, W>, mut x: [f64; W], cost: f64) -> bool {
        land.constrain(&mut x);
        let is_better = land.pull(&x).cost < cost;
        if is_better {
            *self = Self::at(&x);
        }
        is_better
    }

    /// The node's mirror image, or now and then a random point at the right range from one
    /// neighbour. `None` with too few neighbours to prefer any place.
    fn other_start(&self, land: &Landscape<'_, W>, rng: &mut impl Rng) -> Option<[f64; W]> {
        let (links, count) = (land.links, land.links.live().count());
        let has_more =
            !land.repellers.is_empty() || land.constraints.is_some_and(|it| !it.held.is_empty());
        if count + usize::from(has_more) < W {
            return None;
        }
        if rng.random_ratio(2, 3) {
            return Some(mirror_image(
                &self.x,
                links.live().map(|it| (it.heard, it.weight)),
            ));
        }
        let link = links.live().nth(rng.random_range(0..count))?;
        let direction: [f64; W] = spatial(|_| rng.random::<f64>() - 0.5);
        let scale = link.range / dot(&direction, &direction).sqrt().max(f64::EPSILON);
        let mut x = self.x;
        (0..W - 1).for_each(|k| x[k] = link.heard[k] + scale * direction[k]);
        Some(x)
    }
}

/// The first `dim` coordinates of some links, as terms of the plain stress.
fn view<const W: usize>(links: &[Live<W>], dim: usize) -> Vec<Neighbour<'_>> {
    links
        .iter()
        .map(|link| Neighbour {
            position: &link.heard[..dim],
            range: link.range,
            weight: link.weight,
        })
        .collect()
}
