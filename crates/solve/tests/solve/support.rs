//! Networks for the tests, and dense formulas to compare with.

use nalgebra::DMatrix;
use proptest::test_runner::{Config, RngSeed};
use rangemesh_model::generate::{Options, generate};
use rangemesh_model::{Fit, Network, NetworkBuilder, Positions, RangeModel, Truth, distance};

pub(crate) fn cases(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) fn generated(
    nodes: usize,
    seed: u64,
    change: impl FnOnce(&mut Options),
) -> (Network, Truth) {
    let mut options = Options::default();
    options.nodes = nodes;
    change(&mut options);
    let made = generate(&options, seed).unwrap();
    (made.network, made.truth)
}

/// Exact ranges on the given pairs. The first `anchors` points are anchors.
pub(crate) fn exact<const D: usize>(
    points: &[[f64; D]],
    anchors: usize,
    pairs: &[(usize, usize)],
) -> (Network, Truth) {
    let ranges: Vec<_> = pairs
        .iter()
        .map(|&(a, b)| (a, b, distance(&points[a], &points[b])))
        .collect();
    measured(points, anchors, &ranges)
}

pub(crate) fn measured<const D: usize>(
    points: &[[f64; D]],
    anchors: usize,
    ranges: &[(usize, usize, f64)],
) -> (Network, Truth) {
    let mut builder = NetworkBuilder::new(D);
    for (index, point) in points.iter().enumerate() {
        let node = builder.node(&index.to_string());
        builder.true_position(node, point);
        if index < anchors {
            builder.anchor(node, point);
        }
    }
    for &(a, b, range) in ranges {
        builder.reading(a as u32, b as u32, range, None);
    }
    builder.build()
}

/// The same nodes and links, with each range made from the true distance.
pub(crate) fn remeasured(
    network: &Network,
    truth: &Truth,
    mut measure: impl FnMut(f64) -> (f64, Option<f64>),
) -> Network {
    let mut builder = NetworkBuilder::new(network.dim());
    for node in 0..network.len() {
        let handle = builder.node(network.id(node));
        if let Some(point) = network.anchors().get(node) {
            builder.anchor(handle, point);
        }
    }
    for link in network.links() {
        let (range, sigma) = measure(link.length(truth.positions()).unwrap());
        builder.reading(link.a, link.b, range.abs(), sigma);
    }
    builder.build().0
}

pub(crate) fn all_pairs(nodes: std::ops::Range<usize>) -> Vec<(usize, usize)> {
    nodes
        .clone()
        .flat_map(|a| (a + 1..nodes.end).map(move |b| (a, b)))
        .collect()
}

pub(crate) fn stress_model(network: &Network) -> RangeModel {
    RangeModel::new(network, Fit::default())
}

pub(crate) fn model_with(network: &Network, change: impl FnOnce(&mut Fit)) -> RangeModel {
    let mut fit = Fit::default();
    change(&mut fit);
    RangeModel::new(network, fit)
}

pub(crate) fn sensors(network: &Network) -> Vec<usize> {
    (0..network.len())
        .filter(|&node| !network.is_anchor(node))
        .collect()
}

/// The derivative of each link's length by each coordinate of [`sensors`].
pub(crate) fn jacobian(network: &Network, positions: &Positions) -> DMatrix<f64> {
    let (sensors, dim) = (sensors(network), network.dim());
    DMatrix::from_fn(network.links().len(), sensors.len() * dim, |row, column| {
        let (link, node, axis) = (network.links()[row], sensors[column / dim], column % dim);
        if link.a as usize != node && link.b as usize != node {
            return 0.0;
        }
        let at = |node| positions.get(node).unwrap()[axis];
        (at(node) - at(link.other(node))) / link.length(positions).unwrap()
    })
}

pub(crate) fn nudged(positions: &Positions, node: usize, axis: usize, by: f64) -> Positions {
    let mut point = positions.get(node).unwrap().to_vec();
    point[axis] += by;
    let mut nudged = positions.clone();
    nudged.set(node, &point);
    nudged
}

/// Of a positive semidefinite matrix with entries near 1.
pub(crate) fn pseudo_inverse(matrix: DMatrix<f64>) -> DMatrix<f64> {
    let mut eigen = matrix.symmetric_eigen();
    eigen
        .eigenvalues
        .apply(|value| *value = if *value < 1e-11 { 0.0 } else { 1.0 / *value });
    eigen.recompose()
}
