use proptest::prelude::*;
use rangemesh_model::random::{gaussian, stream};
use rangemesh_model::{Network, NoiseModel, RangeModel, Truth};
use rangemesh_solve::{ambiguous, cramer_rao, refine};

use crate::support::*;

fn dense(dim: usize, anchors: usize, seed: u64) -> (Network, Truth) {
    generated(45, seed, |options| {
        (options.dim, options.anchors, options.degree) = (dim, Some(anchors), Some(20.0));
    })
}

#[test]
fn a_sensor_amid_four_anchors_has_half_the_variance_on_each_axis() {
    let points = [[1.0, 0.0], [0.0, 2.0], [-3.0, 0.0], [0.0, -4.0], [0.0, 0.0]];
    let (network, truth) = exact(&points, 4, &[(0, 4), (1, 4), (2, 4), (3, 4)]);
    let bound = cramer_rao(&network, &stress_model(&network), truth.positions(), 0.1).unwrap();
    for (found, expected) in bound
        .covariance(4)
        .unwrap()
        .iter()
        .zip([0.005, 0.0, 0.0, 0.005])
    {
        assert!((found - expected).abs() < 1e-10);
    }
    assert_eq!(bound.covariance(0), None);
}

#[test]
fn a_part_that_swings_is_unbounded_and_spoils_nothing() {
    let points = [
        [0.0, 0.0],
        [4.0, 0.0],
        [0.0, 3.0],
        [1.0, 1.0],
        [2.0, 2.5],
        [3.0, 1.7],
    ];
    let firm = [(0, 3), (1, 3), (2, 3)];
    let bound = |pairs: &[(usize, usize)]| {
        let (network, truth) = exact(&points, 3, pairs);
        cramer_rao(&network, &stress_model(&network), truth.positions(), 1.0).unwrap()
    };
    let (alone, with) = (bound(&firm), bound(&[&firm[..], &all_pairs(3..6)].concat()));
    assert!(with.is_unbounded(4) && with.is_unbounded(5) && !with.is_unbounded(3));
    assert!((with.rmse().unwrap() / alone.rmse().unwrap() - 1.0).abs() < 1e-5);
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn the_blocks_are_those_of_the_dense_pseudo_inverse(
        dim in 1..=3usize, anchors in 0..6usize, bias: bool, seed in 0..u64::MAX,
    ) {
        let (network, truth) = dense(dim, anchors, seed);
        prop_assume!(ambiguous(&network).iter().all(Option::is_none) && !network.reachable().contains(&false));
        let mut jacobian = jacobian(&network, truth.positions());
        if bias {
            let last = jacobian.ncols();
            jacobian = jacobian.insert_column(last, 1.0);
        }
        let inverse = pseudo_inverse(jacobian.tr_mul(&jacobian));
        let model = model_with(&network, |fit| fit.estimate_bias = bias);
        let bound = cramer_rao(&network, &model, truth.positions(), 2.0).unwrap();
        for (sensor, node) in sensors(&network).into_iter().enumerate() {
            let expected = inverse.view((sensor * dim, sensor * dim), (dim, dim)) * 4.0;
            for (found, wanted) in bound.covariance(node).unwrap().iter().zip(&expected) {
                prop_assert!((found - wanted).abs() < 1e-5 * expected.trace(), "{found}, not {wanted}");
            }
        }
    }
}

/// The RMSE of the maximum-likelihood fit over many draws of small noise, over the bound.
fn monte_carlo_ratio(anchors: usize, noise_model: NoiseModel) -> f64 {
    const NOISE: f64 = 1e-3;
    const DRAWS: usize = 400;
    let (network, truth) = dense(2, anchors, 3);
    let model: RangeModel = model_with(&network, |fit| fit.noise_model = noise_model);
    let mut rng = stream(1, "monte carlo");
    let mut squares = 0.0;
    for _ in 0..DRAWS {
        let noisy = remeasured(&network, &truth, |distance| {
            let spread = match noise_model {
                NoiseModel::Additive => NOISE,
                // Both other models level off at a quarter of the length scale.
                _ => NOISE * (distance / model.length_scale + 0.25) / 1.25,
            };
            (distance + spread * gaussian(&mut rng), None)
        });
        let fitted = refine(&noisy, &model, truth.positions()).unwrap();
        let rmse = truth.score(&noisy, &fitted.positions).unwrap().rmse;
        squares += rmse * rmse / DRAWS as f64;
    }
    squares.sqrt()
        / cramer_rao(&network, &model, truth.positions(), NOISE)
            .unwrap()
            .rmse()
            .unwrap()
}

#[test]
fn the_bound_agrees_with_a_monte_carlo_estimate() {
    for (anchors, noise_model) in [
        (5, NoiseModel::Additive),
        (0, NoiseModel::Additive),
        (5, NoiseModel::LogNormal),
        (5, NoiseModel::Proportional),
    ] {
        let ratio = monte_carlo_ratio(anchors, noise_model);
        assert!(
            (ratio - 1.0).abs() < 0.04,
            "{anchors} anchors, {noise_model:?}: {ratio}"
        );
    }
}
