use nalgebra::DMatrix;
use proptest::prelude::*;
use rangemesh_model::{Network, Truth};
use rangemesh_solve::{Ambiguity, ambiguous};

use crate::support::*;

/// Points in no special arrangement.
fn scattered<const D: usize>(count: usize) -> Vec<[f64; D]> {
    let coordinate =
        |i: usize, axis: usize| libm::sin((i * i * 7 + axis * 13 + i * axis + 1) as f64);
    (0..count)
        .map(|i| std::array::from_fn(|axis| coordinate(i, axis)))
        .collect()
}

fn marked(network: &Network) -> Vec<(usize, Ambiguity)> {
    let reasons = ambiguous(network).into_iter().enumerate();
    reasons
        .filter_map(|(node, reason)| Some((node, reason?)))
        .collect()
}

/// A complete graph on nodes 0 to 6, and one on 7 to 10 joined to it by `joints`.
fn two_bodies<const D: usize>(anchors: usize, joints: &[(usize, usize)]) -> Network {
    let pairs = [all_pairs(0..7), all_pairs(7..11), joints.to_vec()].concat();
    exact(&scattered::<D>(11), anchors, &pairs).0
}

fn second_body(reason: Ambiguity) -> Vec<(usize, Ambiguity)> {
    (7..11).map(|node| (node, reason)).collect()
}

fn hinged_on(hinges: &[usize]) -> Vec<(usize, usize)> {
    hinges
        .iter()
        .flat_map(|&hinge| (7..11).map(move |node| (hinge, node)))
        .collect()
}

#[test]
fn a_body_is_judged_by_how_it_is_joined() {
    let links = [(3, 7), (4, 8), (5, 9), (6, 10)];
    assert_eq!(
        marked(&two_bodies::<2>(3, &hinged_on(&[4]))),
        second_body(Ambiguity::Flex)
    );
    assert_eq!(
        marked(&two_bodies::<2>(3, &hinged_on(&[4, 5]))),
        second_body(Ambiguity::Flip)
    );
    assert_eq!(
        marked(&two_bodies::<2>(3, &links[..2])),
        second_body(Ambiguity::Flex)
    );
    assert_eq!(
        marked(&two_bodies::<2>(3, &links[..3])),
        second_body(Ambiguity::Unbraced)
    );
    assert_eq!(marked(&two_bodies::<2>(3, &links)), []);
}

#[test]
fn each_dimension_needs_one_more_hinge() {
    assert_eq!(
        marked(&two_bodies::<1>(2, &hinged_on(&[4]))),
        second_body(Ambiguity::Flip)
    );
    assert_eq!(marked(&two_bodies::<1>(2, &hinged_on(&[4, 5]))), []);
    assert_eq!(
        marked(&two_bodies::<3>(4, &hinged_on(&[4, 5]))),
        second_body(Ambiguity::Flex)
    );
    assert_eq!(
        marked(&two_bodies::<3>(4, &hinged_on(&[4, 5, 6]))),
        second_body(Ambiguity::Flip)
    );
    assert_eq!(marked(&two_bodies::<3>(4, &hinged_on(&[3, 4, 5, 6]))), []);
}

#[test]
fn a_relative_map_is_judged_against_its_main_body() {
    for anchors in 0..3 {
        assert_eq!(
            marked(&two_bodies::<2>(anchors, &hinged_on(&[4, 5]))),
            second_body(Ambiguity::Flip)
        );
    }
    assert_eq!(
        marked(&exact(&scattered::<2>(3), 0, &all_pairs(0..3)).0),
        []
    );
}

#[test]
fn a_sensor_that_hears_only_collinear_anchors_can_be_mirrored() {
    let points = [
        [0.0, 0.0],
        [1.0, 0.0],
        [3.0, 0.0],
        [1.0, 2.0],
        [1.5, 1.0],
        [0.5, 1.0],
    ];
    let pairs = [(0, 4), (1, 4), (2, 4), (0, 5), (1, 5), (3, 5)];
    assert_eq!(
        marked(&exact(&points, 4, &pairs).0),
        [(4, Ambiguity::FlatAnchors)]
    );
}

/// Whether each sensor moves in the null space of a Jacobian.
fn moves(jacobian: &DMatrix<f64>) -> Vec<bool> {
    let eigen = jacobian.tr_mul(jacobian).symmetric_eigen();
    let null: Vec<usize> = (0..jacobian.ncols())
        .filter(|&k| eigen.eigenvalues[k] < 1e-11)
        .collect();
    let moves = |row: usize| {
        null.iter()
            .any(|&k| eigen.eigenvectors[(row, k)].abs() > 1e-6)
    };
    (0..jacobian.ncols() / 2)
        .map(|sensor| moves(2 * sensor) || moves(2 * sensor + 1))
        .collect()
}

/// Whether removing some two nodes leaves each node without a path to an anchor.
fn cut_off_by_a_pair(network: &Network) -> Vec<bool> {
    let mut cut = vec![false; network.len()];
    for (a, b) in all_pairs(0..network.len()) {
        let mut reached = vec![false; network.len()];
        (reached[a], reached[b]) = (true, true);
        let mut stack: Vec<usize> = network.anchors().known().map(|(node, _)| node).collect();
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut reached[node], true) {
                stack.extend(network.neighbours(node).map(|(other, _)| other));
            }
        }
        (0..network.len()).for_each(|node| cut[node] |= !reached[node]);
    }
    cut
}

fn sparse(seed: u64, degree: f64) -> (Network, Truth) {
    generated(30, seed, |options| {
        (options.degree, options.anchors) = (Some(degree), Some(5))
    })
}

proptest! {
    #![proptest_config(cases(80))]

    #[test]
    fn the_marks_agree_with_ranks_and_with_every_cut(seed in 0..u64::MAX, degree in 4.0..8.0) {
        let (network, truth) = sparse(seed, degree);
        prop_assume!(network.anchor_span().free_axes.is_empty());
        let jacobian = jacobian(&network, truth.positions());
        let flexes = moves(&jacobian);
        // A link is essential if no other combination of links says the same: its leverage is 1.
        let leverage = &jacobian * pseudo_inverse(jacobian.tr_mul(&jacobian)) * jacobian.transpose();
        let essential: Vec<usize> = (0..leverage.nrows()).filter(|&k| leverage[(k, k)] > 1.0 - 1e-9).collect();
        let unbraced = moves(&jacobian.remove_rows_at(&essential));
        let (cut, reasons, reachable) = (cut_off_by_a_pair(&network), ambiguous(&network), network.reachable());

        for (sensor, node) in sensors(&network).into_iter().enumerate().filter(|&(_, node)| reachable[node]) {
            let expected = match () {
                () if network.neighbours(node).len() < 3 => Some(Ambiguity::FewNeighbours),
                () if flexes[sensor] => Some(Ambiguity::Flex),
                () if cut[node] => Some(Ambiguity::Flip),
                () if unbraced[sensor] => Some(Ambiguity::Unbraced),
                () => None,
            };
            // The second count of paths, which leaves loose parts out, can only add to these.
            let second_count = expected.is_none() && unbraced.contains(&true) && reasons[node] == Some(Ambiguity::Unbraced);
            prop_assert!(reasons[node] == expected || second_count, "{node}: {:?}, not {expected:?}", reasons[node]);
        }
    }
}
