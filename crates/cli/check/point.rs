//! The analysis of given positions.

use rangemesh_model::{Network, Positions, RangeModel};
use rangemesh_solve::{LocalTest, Verdict, examine};
use serde::Serialize;

use crate::error::Result;

#[derive(Serialize)]
pub(super) struct Point<'a> {
    pub(super) verdict: Verdict,
    pub(super) stress: f64,
    pub(super) bias: Option<f64>,
    /// Sensors that can be reached, but have no position in the file.
    pub(super) missing: Vec<&'a str>,
    pub(super) coincident: Vec<[&'a str; 2]>,
    pub(super) first_order_gain: f64,
    pub(super) theorem_15: Option<Test<'a>>,
    pub(super) node_blocks: Option<Test<'a>>,
    pub(super) cluster_blocks: Option<Test<'a>>,
    pub(super) smallest_eigenvalue: Option<f64>,
    pub(super) positive_definite: bool,
    pub(super) worst_ranges: Vec<Misfit<'a>>,
}

#[derive(Serialize)]
pub(super) struct Test<'a> {
    /// Its upper bound on the smallest eigenvalue.
    pub(super) least: f64,
    pub(super) rejected: Vec<&'a str>,
}

#[derive(Serialize)]
pub(super) struct Misfit<'a> {
    pub(super) a: &'a str,
    pub(super) b: &'a str,
    pub(super) range: f64,
    pub(super) distance: f64,
    /// Distance less range, with any bias taken off the range.
    pub(super) residual: f64,
}

impl<'a> Point<'a> {
    pub(super) fn of(
        network: &'a Network,
        model: &RangeModel,
        given: &Positions,
        worst: usize,
    ) -> Result<Self> {
        // The anchors are where the network says, whatever the file does.
        let mut positions = given.clone();
        network
            .anchors()
            .known()
            .for_each(|(node, point)| positions.set(node, point));
        let found = examine(network, model, &positions)?;
        // The model's weights are relative to a typical one, and those of the stress are not.
        let unit = model.typical_weight.unwrap_or(1.0);
        let test = |test: &LocalTest| Test {
            least: test.least * unit,
            rejected: test.rejected.iter().map(|&node| network.id(node)).collect(),
        };
        let (curvature, reachable) = (found.curvature.as_ref(), network.reachable());
        Ok(Self {
            verdict: found.verdict,
            stress: network.stress(&positions),
            bias: found.bias,
            missing: (0..network.len())
                .filter(|&node| reachable[node] && positions.get(node).is_none())
                .map(|node| network.id(node))
                .collect(),
            coincident: found
                .coincident
                .iter()
                .map(|&(a, b)| [network.id(a), network.id(b)])
                .collect(),
            first_order_gain: found.first_order_gain,
            theorem_15: curvature.and_then(|it| it.theorem.as_ref().map(test)),
            node_blocks: curvature.map(|it| test(&it.nodes)),
            cluster_blocks: curvature.map(|it| test(&it.clusters)),
            smallest_eigenvalue: curvature.map(|it| it.smallest * unit),
            positive_definite: curvature.is_some_and(|it| it.positive),
            worst_ranges: worst_ranges(
                network,
                model,
                &positions,
                found.bias.unwrap_or(0.0),
                worst,
            ),
        })
    }
}

/// By weighted misfit, worst first.
fn worst_ranges<'a>(
    network: &'a Network,
    model: &RangeModel,
    positions: &Positions,
    bias: f64,
    count: usize,
) -> Vec<Misfit<'a>> {
    let mut fitted: Vec<_> = (network.links().iter())
        .filter_map(|link| {
            let distance = link.length(positions)?;
            Some((model.squared_misfit(link, distance, bias), link, distance))
        })
        .collect();
    fitted.sort_by(|a, b| b.0.total_cmp(&a.0));
    (fitted.into_iter().take(count))
        .map(|(_, link, distance)| Misfit {
            a: network.id(link.ends().0),
            b: network.id(link.ends().1),
            range: link.range,
            distance,
            residual: distance - (link.range - bias),
        })
        .collect()
}
