//! A network in the form that the solvers work on.
//!
//! Lengths are in units of the typical range and measured from the anchors' centre, so that one
//! set of tolerances suits millimetres and UTM coordinates alike. A point of the problem is a
//! flat vector with one row for each node: the free nodes first, then the fixed ones.

use rangemesh_model::{Fit, Link, Network, Positions, RangeModel, distance};

use crate::error::SolveError;
use crate::solution::{Details, Solution, Stop};

/// Marks an index that stands for nothing.
pub(crate) const NONE: u32 = u32::MAX;

/// Links between free and fixed nodes, and the cost of misfitting them.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(crate) dim: usize,
    /// Nodes below this index move.
    pub(crate) free: usize,
    pub(crate) nodes: usize,
    /// `a` is below `b`, and free. Weights are the model's.
    pub(crate) links: Vec<Link>,
    pub(crate) model: RangeModel,
}

/// What one link adds to the cost and its derivatives, each derivative halved.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub(crate) cost: f64,
    pub(crate) residual: f64,
    /// The residual's derivative by the distance.
    pub(crate) slope: f64,
    /// The link's weight, less what a robust loss takes away.
    pub(crate) weight: f64,
}

impl Problem {
    /// Whether the cost is a weighted stress.
    pub(crate) fn is_stress(&self) -> bool {
        self.model.is_plain()
    }

    /// The problem with the weighted stress for its cost.
    pub(crate) fn as_stress(&self) -> Self {
        let mut plain = self.clone();
        plain.model.fit = Fit::default();
        plain
    }

    #[inline]
    pub(crate) fn term(&self, link: &Link, length: f64, bias: f64) -> Term {
        let (residual, slope) = self.model.residual(length, link.range - bias);
        let squared = link.weight * residual * residual;
        Term {
            cost: self.model.cost(squared),
            residual,
            slope,
            weight: link.weight * self.model.discount(squared),
        }
    }

    #[inline]
    pub(crate) fn row<'a>(&self, x: &'a [f64], node: usize) -> &'a [f64] {
        &x[node * self.dim..][..self.dim]
    }

    #[inline]
    pub(crate) fn length(&self, x: &[f64], link: &Link) -> f64 {
        let (a, b) = link.ends();
        distance(self.row(x, a), self.row(x, b))
    }

    /// Writes the unit vector from `b` to `a`, zero if they coincide, and returns their distance.
    #[inline]
    pub(crate) fn direction(&self, x: &[f64], link: &Link, unit: &mut [f64]) -> f64 {
        let (a, b) = link.ends();
        let length = self.length(x, link);
        let scale = if length > 0.0 { 1.0 / length } else { 0.0 };
        for ((u, a), b) in unit.iter_mut().zip(self.row(x, a)).zip(self.row(x, b)) {
            *u = (a - b) * scale;
        }
        length
    }

    /// Adds `amount` × `vector` to the row of `a`, and takes it from that of `b` if `b` is free.
    #[inline]
    pub(crate) fn spread(&self, rows: &mut [f64], link: &Link, amount: f64, vector: &[f64]) {
        let (a, b) = link.ends();
        add_scaled(&mut rows[a * self.dim..][..self.dim], amount, vector);
        if b < self.free {
            add_scaled(&mut rows[b * self.dim..][..self.dim], -amount, vector);
        }
    }

    pub(crate) fn cost(&self, x: &[f64], bias: f64) -> f64 {
        let cost = |link| self.term(link, self.length(x, link), bias).cost;
        self.links.iter().map(cost).sum()
    }

    /// How many coordinates move.
    pub(crate) fn unknowns(&self) -> usize {
        self.free * self.dim
    }

    /// For each of `width` coordinates of each free node, the step along the gradient that
    /// would settle it if all its links lay along its axis.
    pub(crate) fn compliance(&self, width: usize) -> Vec<f64> {
        let degrees = self.weighted_degrees();
        let node = |&degree: &f64| std::iter::repeat_n(0.5 / degree.max(1e-12), width);
        degrees[..self.free].iter().flat_map(node).collect()
    }

    /// The problem with a bias taken off its ranges.
    pub(crate) fn less_bias(&self, bias: f64) -> Self {
        let mut shifted = self.clone();
        shifted.links.iter_mut().for_each(|link| link.range -= bias);
        shifted
    }

    /// The sum of the weights at each node.
    pub(crate) fn weighted_degrees(&self) -> Vec<f64> {
        let mut degrees = vec![0.0; self.nodes];
        for link in &self.links {
            degrees[link.a as usize] += link.weight;
            degrees[link.b as usize] += link.weight;
        }
        degrees
    }
}

/// The way between a network and its [`Problem`].
#[derive(Debug)]
pub(crate) struct Chart<'a> {
    pub(crate) network: &'a Network,
    /// The network's index of each node of the problem.
    pub(crate) order: Vec<u32>,
    origin: Vec<f64>,
    /// The problem's unit of length.
    pub(crate) scale: f64,
}

impl<'a> Chart<'a> {
    /// The problem of all nodes that can be put on the map.
    pub(crate) fn reachable(network: &'a Network, model: &RangeModel) -> (Self, Problem) {
        Self::new(network, model, &network.reachable())
    }

    /// The problem of the reachable nodes that have a position, and that point.
    pub(crate) fn placed(
        network: &'a Network,
        model: &RangeModel,
        positions: &Positions,
    ) -> Result<(Self, Problem, Vec<f64>), SolveError> {
        check_shape(network, positions)?;
        let mut included = network.reachable();
        for (node, included) in included.iter_mut().enumerate() {
            *included &= network.is_anchor(node) || positions.get(node).is_some();
        }
        let (chart, problem) = Self::new(network, model, &included);
        let x = chart.import(positions);
        Ok((chart, problem, x))
    }

    fn new(network: &'a Network, model: &RangeModel, included: &[bool]) -> (Self, Problem) {
        let (mut order, anchors): (Vec<u32>, Vec<u32>) = breadth_first(network, included)
            .into_iter()
            .filter(|&node| !network.is_anchor(node as usize) || has_link(network, node, included))
            .partition(|&node| !network.is_anchor(node as usize));
        let free = order.len();
        order.extend(anchors);
        let mut index = vec![NONE; network.len()];
        for (at, &node) in order.iter().enumerate() {
            index[node as usize] = at as u32;
        }

        let scale = model.length_scale;
        let mut links = Vec::with_capacity(network.links().len());
        for (a, &node) in (0..).zip(&order[..free]) {
            links.extend(
                network
                    .neighbours(node as usize)
                    .filter_map(|(other, link)| {
                        let b = index[other];
                        (b != NONE && a < b).then(|| Link {
                            a,
                            b,
                            range: link.range / scale,
                            weight: model.weight(link.weight),
                        })
                    }),
            );
        }
        let mut model = *model;
        (model.length_scale, model.noise) = (1.0, model.noise / scale);
        let dim = network.dim();
        let problem = Problem {
            dim,
            free,
            nodes: order.len(),
            links,
            model,
        };
        let origin = network.anchor_span().centre.unwrap_or(vec![0.0; dim]);
        (
            Self {
                network,
                order,
                origin,
                scale,
            },
            problem,
        )
    }

    /// Positions as a point of the problem. Anchors are where the network says, and a sensor
    /// without a position is a row of NaN.
    pub(crate) fn import(&self, positions: &Positions) -> Vec<f64> {
        let mut x = Vec::with_capacity(self.order.len() * self.origin.len());
        for &node in &self.order {
            let node = node as usize;
            match self.network.anchors().get(node).or(positions.get(node)) {
                Some(point) => {
                    x.extend(
                        point
                            .iter()
                            .zip(&self.origin)
                            .map(|(p, o)| (p - o) / self.scale),
                    );
                }
                None => x.extend(self.origin.iter().map(|_| f64::NAN)),
            }
        }
        x
    }

    pub(crate) fn export(&self, x: &[f64]) -> Positions {
        let mut positions = self.network.anchors().clone();
        let mut point = self.origin.clone();
        for (&node, row) in self.order.iter().zip(x.chunks_exact(point.len())) {
            if !self.network.is_anchor(node as usize) {
                point.copy_from_slice(&self.origin);
                add_scaled(&mut point, self.scale, row);
                positions.set(node as usize, &point);
            }
        }
        positions
    }

    pub(crate) fn solution(
        &self,
        problem: &Problem,
        x: &[f64],
        bias: f64,
        iterations: usize,
        stop: Stop,
    ) -> Solution {
        Solution {
            positions: self.export(x),
            bias: problem.model.fit.estimate_bias.then_some(bias * self.scale),
            cost: problem.cost(x, bias) * self.scale * self.scale,
            iterations,
            stop,
            details: Details::default(),
        }
    }
}

pub(crate) fn check_shape(network: &Network, positions: &Positions) -> Result<(), SolveError> {
    if (positions.len(), positions.dim()) == (network.len(), network.dim()) {
        return Ok(());
    }
    Err(SolveError::WrongShape {
        found: positions.len(),
        found_dim: positions.dim(),
        nodes: network.len(),
        dim: network.dim(),
    })
}

fn has_link(network: &Network, node: u32, included: &[bool]) -> bool {
    network
        .neighbours(node as usize)
        .any(|(other, _)| included[other])
}

/// An order that keeps neighbours close in memory.
fn breadth_first(network: &Network, included: &[bool]) -> Vec<u32> {
    let mut waiting = included.to_vec();
    let mut order = Vec::new();
    for root in 0..network.len() {
        let mut next = order.len();
        if std::mem::take(&mut waiting[root]) {
            order.push(root as u32);
        }
        while let Some(&node) = order.get(next) {
            next += 1;
            for (other, _) in network.neighbours(node as usize) {
                if std::mem::take(&mut waiting[other]) {
                    order.push(other as u32);
                }
            }
        }
    }
    order
}

#[inline]
pub(crate) fn add_scaled(to: &mut [f64], amount: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(t, f)| *t += amount * f);
}

/// In four running sums, which the compiler may keep in one vector register.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let len = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..len].as_chunks::<4>(), b[..len].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = [0, 1, 2, 3].map(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

pub(crate) fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}
