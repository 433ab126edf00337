//! What a run is compared with: the centralized result and the Cramér-Rao bound. They never
//! reach a node.

use std::path::Path;

use rangemesh_formats::results::{Map, RERUN, Reference, Results, Summary};
use rangemesh_model::{Network, Positions, RangeModel, Truth};
use rangemesh_solve::{Ambiguity, Options, ambiguous, solve};

use super::bound::{BoundInput, BoundPlace, BoundSummary, is_complete};
use super::input::Input;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::scenario::Scenario;

/// Up to this many links the comparison takes about as long as the run, or less.
const CHEAP_LINKS: usize = 12_000;

/// Whether a run should be compared unasked, and has not been yet.
pub(crate) fn is_cheap(summary: &Summary) -> bool {
    summary.frame.is_some()
        && !summary.extra.contains_key("tracks")
        && summary.network.links <= CHEAP_LINKS
        && summary.reference.stress.is_none()
}

/// Does `work`, and meanwhile finds the centralized result if that is cheap.
pub(crate) fn find_during<T>(input: &Input, work: impl FnOnce() -> T) -> T {
    let network = &input.network;
    if !input.is_large() || network.links().len() > CHEAP_LINKS {
        return work();
    }
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| _ = of(input));
        work()
    })
}

/// The figures alone, as far as they can be had.
pub(crate) fn of(input: &Input) -> Reference {
    let find = || {
        let mut results = Results::default();
        compare(input, None, None, &mut results);
        results.summary.reference
    };
    *input.reference.get_or_init(find)
}

/// Adds the centralized result, the bound and the map's ellipses, as far as they can be had.
pub(crate) fn add(input: &Input, results: &mut Results) {
    let table = results.positions.take();
    add_among(input, table.as_ref().map(|table| &table.positions), results);
    results.positions = table;
}

/// The same for only the nodes that are `placed`, since a run is scored on those alone.
pub(super) fn add_among(input: &Input, placed: Option<&Positions>, results: &mut Results) {
    let survivors = placed.filter(|placed| !is_complete(&input.network, placed));
    let survivors = survivors.map(|placed| input.network.among(|node| placed.get(node).is_some()));
    match survivors.is_some() || results.map.as_ref().is_some_and(lacks_ellipses) {
        true => compare(input, survivors.as_ref(), placed, results),
        false => results.summary.reference = of(input),
    }
}

/// Earlier releases left the ellipses to the comparison.
fn lacks_ellipses(map: &Map) -> bool {
    map.nodes.iter().all(|it| it.covariance.is_none())
}

fn compare(
    input: &Input,
    survivors: Option<&Network>,
    placed: Option<&Positions>,
    results: &mut Results,
) {
    let model = RangeModel::new(&input.network, input.fit);
    let network = survivors.unwrap_or(&input.network);
    let solution = match solve(network, &model, &Options::default()) {
        Ok(solution) => solution,
        Err(cause) => return tracing::info!(%cause, "no centralized result"),
    };
    let (positions, model) = (
        solution.positions,
        solution.calibration.map_or(model, |it| it.model),
    );
    let reference = &mut results.summary.reference;
    reference.stress = Some(network.stress(&positions));
    reference.rmse = input
        .truth
        .score(network, &positions)
        .map(|score| score.rmse);
    // The ellipses must lie as the run's map does.
    let turned = placed.and_then(|placed| network.align(&positions, placed));
    let among_survivors = survivors.map(ambiguous);
    add_bound_at(
        network,
        among_survivors
            .as_deref()
            .unwrap_or_else(|| input.by_links()),
        &input.truth,
        &model,
        &turned.unwrap_or(positions),
        results,
    );
    tracing::info!("compared with the centralized result");
}

/// The same for results that were read from `dir`, if their network can still be found.
pub fn add_later(dir: &Path, results: &mut Results) -> Result<()> {
    let input = Input::load(&mut Context::quiet(&Scenario::open(&dir.join(RERUN))?))?;
    let network = &input.network;
    let is_same = results.positions.as_ref().is_some_and(|table| {
        table
            .ids
            .iter()
            .eq((0..network.len()).map(|node| network.id(node)))
            && table.positions.dim() == network.dim()
            && results.summary.stress == Some(network.stress(&table.positions))
    });
    if !is_same {
        return Err(Error::input("the network has changed since the run"));
    }
    add(&input, results);
    Ok(())
}

/// Adds only the bound and the ellipses, to results that are centralized themselves.
pub(crate) fn add_bound(input: &Input, model: &RangeModel, results: &mut Results) {
    if let Some(table) = results.positions.take() {
        add_bound_at(
            &input.network,
            input.by_links(),
            &input.truth,
            model,
            &table.positions,
            results,
        );
        results.positions = Some(table);
    }
}

fn add_bound_at(
    network: &Network,
    by_links: &[Option<Ambiguity>],
    truth: &Truth,
    model: &RangeModel,
    estimate: &Positions,
    results: &mut Results,
) {
    let input = BoundInput {
        network,
        model,
        truth,
        by_links,
        noise: None,
    };
    let shown = truth.align(network, estimate);
    let (summary, bound) = match BoundSummary::of(
        &input,
        shown.as_ref().unwrap_or(estimate),
        BoundPlace::Solution,
    ) {
        Ok(found) => found,
        Err(cause) => return tracing::info!(%cause, "no bound"),
    };
    results.summary.reference.bound = summary.located_rmse;
    let bare = results.map.iter_mut().filter(|map| lacks_ellipses(map));
    for shown in bare.flat_map(|map| &mut map.nodes) {
        let node = network.find(&shown.id);
        shown.covariance = node.and_then(|node| Some(bound.covariance(node)?.to_vec()));
    }
}
