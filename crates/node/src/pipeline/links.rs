//! A node's links, stored four abreast so that the sums over them use vector instructions.
//!
//! The order of summation is fixed by the layout, so every processor gives the same bits.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x4};
use rangemesh_model::RangeModel;

const LANES: usize = 4;
/// Keeps a distance of zero from being divided by. Its square is still a normal number.
const TINY_SQUARED: f64 = 1e-200;

type Lanes = [f64; LANES];

/// `W` is the dimension plus one: the last coordinate is the lift, and later the bias.
#[derive(Clone, Debug)]
struct Block<const W: usize> {
    heard: [Lanes; W],
    range: Lanes,
    /// Negative while the link is muted, and zero for padding.
    weight: Lanes,
}

#[derive(Debug)]
pub(super) struct Links<const W: usize> {
    blocks: Box<[Block<W>]>,
    /// The sum of the weights that count.
    total_weight: f64,
    /// The vector instructions of this processor.
    level: Level,
}

/// Smooths the stress, so that a rough map opens out and does not crumple.
#[derive(Clone, Copy, Debug)]
pub(super) struct Easing {
    /// The factor on every range. Below 1 it keeps the map taut between the anchors.
    pub(super) stretch: f64,
    /// Added to every squared distance. Close neighbours can then pass through each other.
    pub(super) blur: f64,
}

/// The state of a node's own stress at one point.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pull<const W: usize> {
    /// The move to the minimum of the majorizing quadratic: minus the gradient over the stiffness.
    pub(super) force: [f64; W],
    /// The sum of the links' costs.
    pub(super) cost: f64,
}

/// One link that counts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Live<const W: usize> {
    pub(super) heard: [f64; W],
    pub(super) range: f64,
    pub(super) weight: f64,
}

impl<const W: usize> Links<W> {
    /// Takes each link's range and weight. All start muted.
    pub(super) fn new(links: impl ExactSizeIterator<Item = (f64, f64)>) -> Self {
        let empty = Block {
            heard: [[0.0; LANES]; W],
            range: [0.0; LANES],
            weight: [0.0; LANES],
        };
        let mut blocks = vec![empty; links.len().div_ceil(LANES)].into_boxed_slice();
        for (link, (range, weight)) in links.enumerate() {
            blocks[link / LANES].range[link % LANES] = range;
            blocks[link / LANES].weight[link % LANES] = -weight;
        }
        Self {
            blocks,
            total_weight: 0.0,
            level: Level::new(),
        }
    }

    pub(super) fn range(&self, link: usize) -> f64 {
        self.blocks[link / LANES].range[link % LANES]
    }

    #[inline(always)]
    pub(super) fn heard(&self, link: usize) -> [f64; W] {
        let block = &self.blocks[link / LANES];
        std::array::from_fn(|k| block.heard[k][link % LANES])
    }

    /// Stores what a neighbour said, and lets its link count.
    #[inline(always)]
    pub(super) fn hear(&mut self, link: usize, value: [f64; W]) {
        let block = &mut self.blocks[link / LANES];
        for (lanes, value) in block.heard.iter_mut().zip(value) {
            lanes[link % LANES] = value;
        }
        let weight = &mut block.weight[link % LANES];
        if *weight < 0.0 {
            *weight = -*weight;
            self.total_weight += *weight;
        }
    }

    /// Stops a link from counting until its neighbour is heard again.
    pub(super) fn mute(&mut self, link: usize) {
        let weight = &mut self.blocks[link / LANES].weight[link % LANES];
        if *weight > 0.0 {
            *weight = -*weight;
            self.total_weight = self.live().map(|link| link.weight).sum();
        }
    }

    /// Replaces the weights. Muted links stay muted.
    pub(super) fn reweigh(&mut self, weights: &[f64]) {
        for (link, weight) in weights.iter().enumerate() {
            let old = &mut self.blocks[link / LANES].weight[link % LANES];
            *old = weight.copysign(*old);
        }
        self.total_weight = self.live().map(|link| link.weight).sum();
    }

    /// Whether any link counts.
    pub(super) fn any_live(&self) -> bool {
        self.total_weight > 0.0
    }

    /// Sets the last coordinate of everything heard to zero.
    pub(super) fn flatten(&mut self) {
        self.blocks
            .iter_mut()
            .for_each(|block| block.heard[W - 1] = [0.0; LANES]);
    }

    pub(super) fn live(&self) -> impl Iterator<Item = Live<W>> + Clone {
        self.blocks.iter().flat_map(|block| {
            (0..LANES)
                .filter(|&lane| block.weight[lane] > 0.0)
                .map(|lane| Live {
                    heard: std::array::from_fn(|k| block.heard[k][lane]),
                    range: block.range[lane],
                    weight: block.weight[lane],
                })
        })
    }

    /// The pull of the plain stress on a node at `x`. Some link must count.
    #[inline(always)]
    pub(super) fn pull(&self, x: &[f64; W], easing: Easing) -> Pull<W> {
        dispatch!(self.level, simd => self.pull_with(simd, x, easing))
    }

    #[inline(always)]
    fn pull_with<S: Simd>(&self, simd: S, x: &[f64; W], easing: Easing) -> Pull<W> {
        let zero = f64x4::splat(simd, 0.0);
        let (mut sums, mut costs) = ([zero; W], zero);
        for block in &self.blocks {
            let mut offsets = [zero; W];
            let mut squared = f64x4::splat(simd, TINY_SQUARED + easing.blur);
            for k in 0..W {
                offsets[k] = f64x4::simd_from(simd, block.heard[k]) - x[k];
                squared += offsets[k] * offsets[k];
            }
            let length = squared.sqrt();
            let misfit = length - f64x4::simd_from(simd, block.range) * easing.stretch;
            let tension = f64x4::simd_from(simd, block.weight).max(zero) * misfit;
            let scale = tension / length;
            costs += tension * misfit;
            for k in 0..W {
                sums[k] += scale * offsets[k];
            }
        }
        let add = |lanes: f64x4<S>| (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
        let per_weight = 1.0 / self.total_weight;
        let mut force = [0.0; W];
        for k in 0..W {
            force[k] = add(sums[k]) * per_weight;
        }
        Pull {
            force,
            cost: add(costs),
        }
    }

    /// The pull under any other model. With `biased`, the last coordinate is the bias: it takes
    /// no part in distances, and its force is the mean amount by which the ranges are too long.
    pub(super) fn modelled_pull(
        &self,
        x: &[f64; W],
        easing: Easing,
        model: &RangeModel,
        biased: bool,
    ) -> Pull<W> {
        let (spatial, bias) = if biased { (W - 1, x[W - 1]) } else { (W, 0.0) };
        let (mut force, mut cost, mut stiffness) = ([0.0; W], 0.0, 0.0);
        for link in self.live() {
            let offset: [f64; W] = std::array::from_fn(|k| link.heard[k] - x[k]);
            let length = offset[..spatial]
                .iter()
                .fold(TINY_SQUARED + easing.blur, |sum, c| sum + c * c)
                .sqrt();
            let (residual, slope) = model.residual(length, easing.stretch * link.range - bias);
            let squared = link.weight * residual * residual;
            let weight = link.weight * model.discount(squared);
            let tension = weight * residual * slope;
            (0..spatial).for_each(|k| force[k] += tension * offset[k] / length);
            if biased {
                force[W - 1] -= tension;
            }
            cost += model.cost(squared);
            stiffness += weight * slope * slope;
        }
        Pull {
            force: force.map(|f| f / stiffness.max(f64::MIN_POSITIVE)),
            cost,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rangemesh_model::random::stream;
    use rangemesh_model::{Fit, NetworkBuilder, NoiseModel, Robust};

    use super::*;

    const EXACT: Easing = Easing {
        stretch: 1.0,
        blur: 0.0,
    };

    /// Links of which the first is muted.
    fn random_links(count: usize) -> (Links<3>, [f64; 3]) {
        let mut rng = stream(count as u64, "links");
        let mut links = Links::new((0..count).map(|_| (rng.random(), 0.1 + rng.random::<f64>())));
        (0..count).for_each(|link| links.hear(link, rng.random()));
        links.mute(0);
        (links, rng.random())
    }

    fn slope(cost: impl Fn(&[f64; 3]) -> f64, x: [f64; 3]) -> [f64; 3] {
        let moved = |k, by| {
            cost(&std::array::from_fn(|c| {
                x[c] + if c == k { by } else { 0.0 }
            }))
        };
        std::array::from_fn(|k| (moved(k, 1e-6) - moved(k, -1e-6)) / 2e-6)
    }

    #[test]
    fn the_force_is_the_slope_of_the_stress_over_twice_the_weight() {
        for count in 2..20 {
            let (links, x) = random_links(count);
            let term = |l: Live<3>, x: &[f64; 3]| {
                let misfit = rangemesh_model::distance(x, &l.heard) - l.range;
                l.weight * misfit * misfit
            };
            let slope = slope(|x| links.live().map(|l| term(l, x)).sum(), x);
            let weight: f64 = links.live().map(|l| l.weight).sum();
            assert_eq!(links.live().count(), count - 1);
            for (force, slope) in links.pull(&x, EXACT).force.iter().zip(slope) {
                assert!((force + slope / (2.0 * weight)).abs() < 1e-7);
            }
        }
    }

    #[test]
    fn every_model_pulls_straight_down_its_own_cost() {
        let (links, x) = random_links(9);
        for noise_model in [
            NoiseModel::Additive,
            NoiseModel::Proportional,
            NoiseModel::LogNormal,
        ] {
            for robust in [None, Some(Robust::Huber), Some(Robust::Cauchy)] {
                let mut fit = Fit::default();
                (fit.noise_model, fit.robust) = (noise_model, robust);
                let model = RangeModel::new(&NetworkBuilder::new(2).build().0, fit);
                let pull = |x: &[f64; 3]| links.modelled_pull(x, EXACT, &model, false);
                let (force, slope) = (pull(&x).force, slope(|x| pull(x).cost, x));
                let ratio = force[0] / slope[0];
                assert!(
                    ratio < 0.0 && (1..3).all(|k| (force[k] / slope[k] / ratio - 1.0).abs() < 1e-4)
                );
            }
        }
    }

    #[test]
    fn baseline_and_wide_instructions_give_the_same_bits() {
        for count in 2..40 {
            let (mut links, x) = random_links(count);
            let wide = links.pull(&x, EXACT);
            links.level = Level::baseline();
            let baseline = links.pull(&x, EXACT);
            assert_eq!((wide.force, wide.cost), (baseline.force, baseline.cost));
        }
    }
}
