//! Tags that range to each other, and so are solved as one network.

use std::collections::BTreeMap;

use rangemesh_formats::results::Status;
use rangemesh_model::{Network, NetworkBuilder, Positions, RangeModel};
use rangemesh_solve::{Options, Solution, ambiguous, cramer_rao, refine, solve};

use super::tracker::{Range, Tracker};
use crate::error::Result;

/// A cost may be too high by so many variances, and so many of its own standard deviations. The
/// last positions know a flap's side better than a fresh fit that gains less.
const SLACK: (f64, f64) = (12.0, 2.5);

/// A node that was placed along with others.
pub(super) struct Placed {
    pub(super) point: Vec<f64>,
    pub(super) status: Status,
    pub(super) sigma: Option<f64>,
}

/// The ranges that a network has beyond its unknowns.
fn spare(network: &Network) -> usize {
    let (dim, anchors) = (network.dim(), network.anchors().known().count());
    let open = dim.saturating_sub(anchors);
    let unknowns = (dim * (network.len() - anchors) - network.hints().held.len())
        .saturating_sub(open * (open + 1) / 2);
    network.links().len().saturating_sub(unknowns)
}

impl Tracker<'_> {
    /// The network of these ranges, the log's node for each of its own, and their last positions.
    fn network_of(&self, ranges: &[Range]) -> (Network, Vec<usize>, Positions) {
        let whole = self.network;
        let mut builder = NetworkBuilder::new(whole.dim());
        for range in ranges {
            let [tag, other] = [range.tag, range.other].map(|node| builder.node(whole.id(node)));
            if let Some(point) = self.fixed.get(range.other) {
                builder.anchor(other, point);
            }
            builder.reading(
                tag,
                other,
                (range.range - self.setting.bias).max(0.0),
                range.sigma,
            );
        }
        let (mut network, _) = builder.build();
        let nodes: Vec<usize> = (0..network.len())
            .filter_map(|node| whole.find(network.id(node)))
            .collect();
        let mut start = network.anchors().clone();
        network.hints_mut().side = whole.hints().side;
        for (node, &original) in nodes
            .iter()
            .enumerate()
            .filter(|it| self.fixed.get(*it.1).is_none())
        {
            let held = whole.hints().held_by(original);
            network
                .hints_mut()
                .held
                .extend(held.map(|(axis, value)| ((node, axis), value)));
            self.last
                .get(original)
                .inspect(|point| start.set(node, point));
        }
        (network, nodes, start)
    }

    fn solve_afresh(&self, network: &Network, model: &RangeModel) -> Result<Solution> {
        let mut options = Options::default();
        options.seed = self.seed;
        Ok(solve(network, model, &options)?)
    }

    /// The least cost of these ranges, and how many of them are spare, if any are.
    pub(super) fn least_cost(&self, ranges: &[Range]) -> Option<(f64, usize)> {
        let (network, mut model) = (self.network_of(ranges).0, self.setting.model);
        let spare = Some(spare(&network)).filter(|&it| it > 0)?;
        (model.noise, model.fit.estimate_bias) =
            (RangeModel::new(&network, model.fit).noise, false);
        Some((self.solve_afresh(&network, &model).ok()?.cost, spare))
    }

    /// Solves the network of these ranges: from the last positions, and afresh if that fits badly.
    pub(super) fn solve_together(
        &self,
        ranges: &[Range],
        model: RangeModel,
    ) -> Result<BTreeMap<usize, Placed>> {
        let (network, nodes, start) = self.network_of(ranges);
        let is_warm = start.known().count() == network.len();
        let warm = is_warm
            .then(|| refine(&network, &model, &start))
            .transpose()?;
        let (variance, spare) = (model.noise * model.noise, spare(&network) as f64);
        let slack = variance * (SLACK.0 + SLACK.1 * (2.0 * spare).sqrt());
        let solution = match warm {
            Some(warm) if warm.cost <= variance * spare + slack => warm,
            warm => {
                let cold = self.solve_afresh(&network, &model)?;
                warm.filter(|warm| warm.cost <= cold.cost + slack)
                    .unwrap_or(cold)
            }
        };
        let ambiguities = ambiguous(&network);
        let status = |node: usize| {
            ambiguities[node]
                .as_ref()
                .map_or(Status::Located, |_| Status::Ambiguous)
        };
        let bound = cramer_rao(
            &network,
            &model,
            &solution.positions,
            self.inflation * model.noise,
        )
        .ok();
        let placed = solution
            .positions
            .known()
            .filter(|&(node, _)| !network.is_anchor(node));
        Ok(placed
            .map(|(node, point)| {
                let placed = Placed {
                    point: point.to_vec(),
                    status: status(node),
                    sigma: bound.as_ref().and_then(|it| it.error(node)),
                };
                (nodes[node], placed)
            })
            .collect())
    }
}
