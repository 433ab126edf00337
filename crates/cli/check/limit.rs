//! The Cramér-Rao bound, and the positions and the noise level that it is taken at.

use rangemesh_formats::results::Status;
use rangemesh_model::{Network, Positions, RangeModel, Score};
use rangemesh_solve::{Bound, Options, SolveError, cramer_rao, solve};
use serde::Serialize;

use super::Request;
use crate::localize::Input;
use crate::localize::reference::noise_at;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Place {
    Truth,
    Positions,
    Solution,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum NoiseSource {
    Given,
    Sigma,
    Truth,
    Residuals,
    Cliques,
}

#[derive(Serialize)]
pub(super) struct Limit<'a> {
    /// Over the sensors that have a bound.
    pub(super) rmse: Option<f64>,
    pub(super) median: Option<f64>,
    pub(super) max: Option<f64>,
    /// Without the ambiguous ones.
    pub(super) located_rmse: Option<f64>,
    pub(super) unbounded: Vec<&'a str>,
    pub(super) at: Place,
    pub(super) noise: f64,
    pub(super) noise_from: NoiseSource,
}

impl<'a> Limit<'a> {
    pub(super) fn of(
        input: &'a Input,
        model: &RangeModel,
        request: &Request,
        statuses: &[Status],
    ) -> Result<(Self, Bound), SolveError> {
        let network = &input.network;
        let mapped = |node: &usize| matches!(statuses[*node], Status::Located | Status::Ambiguous);
        let complete = |at: &&Positions| {
            (0..network.len())
                .filter(mapped)
                .all(|node| at.get(node).is_some())
        };
        let (at, positions) = match (
            Some(input.truth.positions()).filter(complete),
            request.positions.filter(complete),
        ) {
            (Some(truth), _) => (Place::Truth, truth),
            (None, Some(given)) => (Place::Positions, given),
            (None, None) => {
                let mut options = Options::default();
                options.seed = request.seed;
                (Place::Solution, &solve(network, model, &options)?.positions)
            }
        };
        let (noise, noise_from) = match (request.noise, model.typical_weight) {
            (Some(noise), _) => (noise, NoiseSource::Given),
            (None, Some(weight)) => (1.0 / weight.sqrt(), NoiseSource::Sigma),
            (None, None) => estimate_noise(network, model, positions, at),
        };
        let bound = cramer_rao(network, model, positions, noise)?;
        let score = Score::of((0..network.len()).filter_map(|node| bound.error(node)));
        let limit = Self {
            rmse: score.map(|score| score.rmse),
            median: score.map(|score| score.median),
            max: score.map(|score| score.max),
            located_rmse: bound.rmse_of(|node| statuses[node] == Status::Located),
            unbounded: (0..network.len())
                .filter(|&node| bound.is_unbounded(node))
                .map(|node| network.id(node))
                .collect(),
            at,
            noise,
            noise_from,
        };
        Ok((limit, bound))
    }
}

fn estimate_noise(
    network: &Network,
    model: &RangeModel,
    positions: &Positions,
    at: Place,
) -> (f64, NoiseSource) {
    let links = network
        .links()
        .iter()
        .filter(|link| link.length(positions).is_some())
        .count();
    let unknowns = positions
        .known()
        .filter(|&(node, _)| !network.is_anchor(node))
        .count()
        * network.dim();
    match (at, noise_at(network, model, positions)) {
        (Place::Truth, Some(noise)) => (noise, NoiseSource::Truth),
        // A fit absorbs the noise of one range for each of its unknowns.
        (Place::Solution, Some(left)) if links > unknowns => (
            left * (links as f64 / (links - unknowns) as f64).sqrt(),
            NoiseSource::Residuals,
        ),
        _ => (model.noise, NoiseSource::Cliques),
    }
}
