//! The step with momentum that a placed node makes in every round.

use rand::Rng;
use rangemesh_model::RangeModel;
use rangemesh_model::random::gaussian;

use super::calibration::{Tether, offset_force};
use super::hints::Constraints;
use super::neighbourhood::{Neighbourhood, Pull};
use super::schedule::{Extra, RoundParameters};
use super::silent::Repeller;

/// No step is longer than this many length scales, so nothing can diverge.
const TOP_SPEED: f64 = 1.0;
/// The weight of the neighbours' values in the consensus on the bias.
const BIAS_CONSENSUS: f64 = 0.15;

/// The cost that a node descends in one round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Landscape<'a, const W: usize> {
    pub(super) links: &'a Neighbourhood<'a, W>,
    pub(super) params: &'a RoundParameters,
    /// `None` for the plain stress.
    pub(super) model: Option<&'a RangeModel>,
    pub(super) repellers: &'a [Repeller<W>],
    pub(super) constraints: Option<&'a Constraints<W>>,
    /// `None` but for an anchor that may move in this round.
    pub(super) tether: Option<&'a Tether<W>>,
}

impl<const W: usize> Landscape<'_, W> {
    #[inline(always)]
    pub(super) fn pull(&self, x: &[f64; W]) -> Pull<W> {
        let easing = self.params.easing;
        let mut pull = match self.model {
            None => self
                .links
                .pull(x, easing, self.params.extra == Extra::Unused),
            Some(model) => {
                self.links
                    .modelled_pull(x, easing, model, self.params.extra == Extra::Bias)
            }
        };
        if !self.repellers.is_empty() {
            let per_weight = self.links.links.per_weight;
            Repeller::push(self.repellers, x, self.params, per_weight, &mut pull);
        }
        pull
    }

    /// Moves `x` to where the hints allow it. Returns whether that is far.
    #[inline(always)]
    pub(super) fn constrain(&self, x: &mut [f64; W]) -> bool {
        self.constraints.is_some_and(|it| it.impose(x))
    }

    /// The neighbours' mean value of the bias, less `own`.
    fn disagreement(&self, own: f64) -> f64 {
        let (gap, weight) = self.links.live().fold((0.0, 0.0), |(gap, weight), link| {
            (
                gap + link.weight * (link.heard[W - 1] - own),
                weight + link.weight,
            )
        });
        gap / weight
    }
}

/// A node's position, with its last coordinate, and its velocity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Body<const W: usize> {
    pub(super) x: [f64; W],
    velocity: [f64; W],
}

impl<const W: usize> Body<W> {
    /// At rest. A last coordinate that is not given is zero.
    pub(super) fn at(position: &[f64]) -> Self {
        let x = std::array::from_fn(|k| position.get(k).copied().unwrap_or(0.0));
        Self {
            x,
            velocity: [0.0; W],
        }
    }

    /// The squared distance from `point` after one more step at this speed.
    #[inline(always)]
    pub(super) fn heading_from(&self, point: &[f64; W]) -> f64 {
        let offset = |k: usize| self.x[k] + self.velocity[k] - point[k];
        (0..W).map(|k| offset(k) * offset(k)).sum()
    }

    /// Gives the lift's coordinate to the bias.
    pub(super) fn flatten(&mut self, bias: f64) {
        (self.x[W - 1], self.velocity[W - 1]) = (bias, 0.0);
    }

    pub(super) fn kick(&mut self, spread: f64, rng: &mut impl Rng) {
        self.x[W - 1] += spread * gaussian(rng);
    }

    /// `sent` is what the neighbours last heard from this node. Of a fixed anchor, only the bias moves.
    #[inline(always)]
    pub(super) fn step(&mut self, land: &Landscape<'_, W>, sent: &[f64; W], is_anchor: bool) {
        let params = land.params;
        let pull = land.pull(&self.x);
        let mut force = pull.force;
        match params.extra {
            Extra::Lift => force[W - 1] -= params.penalty * self.x[W - 1],
            Extra::Bias if land.model.is_some_and(|it| it.fit.estimate_offsets) => {
                force[W - 1] = offset_force(land.links, self.x[W - 1], &pull);
            }
            Extra::Bias => {
                // Against the sent value, so that the consensus terms cancel over the network.
                let consensus = land.disagreement(sent[W - 1]);
                force[W - 1] = BIAS_CONSENSUS * (consensus + params.bias_gain * force[W - 1]);
            }
            Extra::Unused => {}
        }
        if let Some(tether) = land.tether {
            tether.restrain(&self.x, land.links.links.per_weight, &mut force);
        } else if is_anchor {
            force[..W - 1].fill(0.0);
        }
        for ((x, velocity), force) in self.x.iter_mut().zip(&mut self.velocity).zip(force) {
            *velocity =
                (params.momentum * *velocity + params.gain * force).clamp(-TOP_SPEED, TOP_SPEED);
            *x += *velocity;
        }
        if land.constrain(&mut self.x) {
            self.velocity = [0.0; W];
        }
    }
}
