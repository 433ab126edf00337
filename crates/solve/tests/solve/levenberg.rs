use proptest::prelude::*;
use rangemesh_model::{Link, Network, NoiseModel, Positions, RangeModel, Robust};
use rangemesh_solve::{SolveError, Stop, refine};

use crate::support::*;

fn cost(network: &Network, model: &RangeModel, positions: &Positions, bias: f64) -> f64 {
    let cost =
        |link: &Link| Some(model.cost(model.squared_misfit(link, link.length(positions)?, bias)));
    network.links().iter().filter_map(cost).sum()
}

proptest! {
    #![proptest_config(cases(30))]

    #[test]
    fn no_nudge_lowers_the_cost_of_any_model(
        noise_model in prop::sample::select(&[NoiseModel::Additive, NoiseModel::Proportional, NoiseModel::LogNormal]),
        robust in prop::sample::select(&[None, Some(Robust::Huber), Some(Robust::Cauchy)]),
        bias: bool, dim in 1..=3usize, seed in 0..u64::MAX,
    ) {
        let (network, truth) = generated(30, seed, |options| (options.dim, options.proportional_noise) = (dim, 0.05));
        let model = model_with(&network, |fit| (fit.noise_model, fit.robust, fit.estimate_bias) = (noise_model, robust, bias));
        let found = refine(&network, &model, truth.positions()).unwrap();
        let offset = found.bias.unwrap_or(0.0);
        let least = cost(&network, &model, &found.positions, offset);
        prop_assert!((found.cost / least - 1.0).abs() < 1e-9);
        for by in [-1e-4 * model.length_scale, 1e-4 * model.length_scale] {
            prop_assert!(!bias || cost(&network, &model, &found.positions, offset + by) > least * (1.0 - 1e-6));
            for (node, _) in found.positions.known().filter(|&(node, _)| !network.is_anchor(node)) {
                for axis in 0..dim {
                    let nudged = nudged(&found.positions, node, axis, by);
                    prop_assert!(cost(&network, &model, &nudged, offset) > least * (1.0 - 1e-6));
                }
            }
        }
    }
}

#[test]
fn an_offset_in_exact_ranges_is_recovered() {
    let (network, truth) = generated(60, 1, |options| {
        (options.noise, options.offset) = (Some(0.0), 0.01)
    });
    let model = model_with(&network, |fit| fit.estimate_bias = true);
    let found = refine(&network, &model, truth.positions()).unwrap();
    assert!((found.bias.unwrap() - 0.01).abs() < 1e-9);
    assert_eq!(found.stop, Stop::Converged);
}

#[test]
fn a_start_of_another_shape_is_refused() {
    let (network, _) = generated(20, 1, |_| ());
    let refused = refine(
        &network,
        &stress_model(&network),
        &Positions::unknown(3, 20),
    );
    assert!(matches!(refused, Err(SolveError::WrongShape { .. })));
}
