//! A node's links, stored four abreast so that the sums over them use vector instructions.
//!
//! The order of summation is fixed by the layout, so every processor gives the same bits.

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
        }
    }

    pub(super) fn range(&self, link: usize) -> f64 {
        self.blocks[link / LANES].range[link % LANES]
    }

    #[inline]
    pub(super) fn heard(&self, link: usize) -> [f64; W] {
        let block = &self.blocks[link / LANES];
        std::array::from_fn(|k| block.heard[k][link % LANES])
    }

    /// Stores what a neighbour said, and lets its link count.
    #[inline]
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
    #[inline]
    pub(super) fn pull(&self, x: &[f64; W]) -> Pull<W> {
        let mut sums = [[0.0; LANES]; W];
        let mut costs = [0.0; LANES];
        for block in &self.blocks {
            let offsets: [Lanes; W] = std::array::from_fn(|k| block.heard[k].map(|q| q - x[k]));
            let mut squared = [TINY_SQUARED; LANES];
            for offset in &offsets {
                squared = std::array::from_fn(|l| squared[l] + offset[l] * offset[l]);
            }
            let length = squared.map(f64::sqrt);
            let misfit: Lanes = std::array::from_fn(|l| length[l] - block.range[l]);
            let weight = block.weight.map(|w| if w > 0.0 { w } else { 0.0 });
            let tension: Lanes = std::array::from_fn(|l| weight[l] * misfit[l]);
            let scale: Lanes = std::array::from_fn(|l| tension[l] / length[l]);
            costs = std::array::from_fn(|l| costs[l] + tension[l] * misfit[l]);
            for (sum, offset) in sums.iter_mut().zip(&offsets) {
                *sum = std::array::from_fn(|l| sum[l] + scale[l] * offset[l]);
            }
        }
        let add = |lanes: Lanes| (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
        let per_weight = 1.0 / self.total_weight;
        Pull {
            force: sums.map(|sum| add(sum) * per_weight),
            cost: add(costs),
        }
    }

    /// The pull under any other model. With `biased`, the last coordinate is the bias: it takes
    /// no part in distances, and its force is the mean amount by which the ranges are too long.
    pub(super) fn modelled_pull(&self, x: &[f64; W], model: &RangeModel, biased: bool) -> Pull<W> {
        let (spatial, bias) = if biased { (W - 1, x[W - 1]) } else { (W, 0.0) };
        let (mut force, mut cost, mut stiffness) = ([0.0; W], 0.0, 0.0);
        for link in self.live() {
            let offset: [f64; W] = std::array::from_fn(|k| link.heard[k] - x[k]);
            let length = offset[..spatial]
                .iter()
                .fold(TINY_SQUARED, |sum, c| sum + c * c)
                .sqrt();
            let (residual, slope) = model.residual(length, link.range - bias);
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
