//! The figures of each sensor.

use rangemesh_formats::results::{Results, SensorRow, Status};
use rangemesh_model::Positions;
use rangemesh_solve::Bound;

use super::input::Input;

/// The share of the located sensors whose true position is within their 95% ellipse.
pub(super) fn coverage(
    input: &Input,
    bound: &Bound,
    positions: &Positions,
    statuses: &[Status],
) -> Option<f64> {
    let case = |(node, point): (usize, &[f64])| {
        let truth = input
            .truth
            .positions()
            .get(node)
            .filter(|_| statuses[node] == Status::Located)?;
        Some((
            point.iter().zip(truth).map(|(a, b)| a - b).collect(),
            bound.covariance(node)?,
        ))
    };
    super::coverage::coverage(positions.known().filter_map(case))
}

/// Adds the rows of `sensors.csv`. Set the summary's `bias` first.
pub(super) fn add(
    input: &Input,
    bound: Option<&Bound>,
    positions: &Positions,
    statuses: &[Status],
    suspect: &[usize],
    results: &mut Results,
) {
    let (network, bias) = (&input.network, results.summary.bias.unwrap_or(0.0));
    let errors = input.truth.errors(network, positions);
    let mut misfits = vec![(0.0, 0.0); network.len()];
    for link in network.links() {
        if let Some(residual) = link.length(positions).map(|it| it - link.range + bias) {
            for end in [link.a, link.b] {
                let (count, squares) = &mut misfits[end as usize];
                (*count, *squares) = (*count + 1.0, *squares + residual * residual);
            }
        }
    }
    let row = |node: usize| {
        let (count, squares) = misfits[node];
        let mut row = SensorRow::new(network.id(node).to_owned(), statuses[node]);
        row.uncertainty = bound.and_then(|bound| bound.error(node));
        row.misfit = (count > 0.0).then(|| f64::sqrt(squares / count));
        row.error = errors[node];
        row.suspect = suspect.binary_search(&node).is_ok();
        row
    };
    results.sensors = (0..network.len())
        .filter(|&node| !network.is_anchor(node))
        .map(row)
        .collect();
}
