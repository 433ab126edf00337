//! Flags for files that leave doubt. Each choice of columns is tried on a sample, by the reader
//! itself, and only one whose ranges then fit together is offered.

mod choices;
mod fit;

use std::cmp::Reverse;

use super::draft::{Draft, ratio};
use super::files::{Files, read_nodes};
use super::finder::only;
use super::shape::Source;
use super::{flight, node_table, tables};
use crate::error::shell_word;
use crate::settings::ReadSettings;
use crate::table::{Table, Unit};
use choices::Choice;
use fit::Fit;

/// Trials, each of which takes some milliseconds.
const MOST_TRIALS: usize = 400;
/// The share of the readings of any other offer that an offer must have.
const ENOUGH: f64 = 0.9;
/// Columns of ranges that a message offers, where several fit.
const MOST_OFFERS: usize = 3;

/// A choice under which the sample fits.
struct Offer {
    choice: Choice,
    flags: Vec<String>,
    fit: Fit,
}

/// The end of an error's message, if some flags would read the files of which this is a sample.
pub(super) fn suggestion(sample: Files, settings: &ReadSettings) -> Option<String> {
    let alone = Files {
        beside: None,
        ..sample.clone()
    };
    let beside = sample.beside.and_then(|path| {
        let files = Files {
            nodes: Some(read_nodes(&path).ok()?),
            ..alone.clone()
        };
        Some((
            files,
            Some(format!("--nodes {}", shell_word(&path.to_string_lossy()))),
        ))
    });
    let mut trials = MOST_TRIALS;
    let mut offers = beside
        .into_iter()
        .chain([(alone, None)])
        .find_map(|(files, flag)| {
            let mut offers = offers(&files, settings, &mut trials)?;
            offers
                .iter_mut()
                .for_each(|it| it.flags.extend(flag.clone()));
            Some(offers)
        })?;

    // With fewer readings there are fewer to spare, and a fit may be luck.
    let most = offers.iter().map(|it| it.fit.readings).max()?;
    offers.retain(|it| it.fit.readings as f64 >= ENOUGH * most as f64);
    // The ids under which readings change least are right, and the first of equals.
    offers.sort_by(|a, b| a.fit.unrest.total_cmp(&b.fit.unrest));
    // A better fit does not justify leaving a height out.
    let mut best: Vec<Offer> = Vec::new();
    for offer in offers {
        let is_same =
            |it: &Offer| it.choice.measured == offer.choice.measured || it.fit == offer.fit;
        match best.iter_mut().find(|it| is_same(it)) {
            Some(it)
                if it.fit.unrest == offer.fit.unrest
                    && offer.fit.misfit < it.fit.misfit
                    && offer.choice.columns.len() >= it.choice.columns.len() =>
            {
                *it = offer
            }
            Some(_) => {}
            None => best.push(offer),
        }
    }
    best.sort_by_key(|it| it.choice.measured);
    let flags = Vec::from_iter(best.iter().take(MOST_OFFERS).map(|it| it.flags.join(" ")));
    Some(match &best[..] {
        [offer] => format!(
            "; a sample of the rows fits to within {:.0}% of a range, so this may read it: {}",
            (100.0 * offer.fit.misfit).ceil().max(1.0),
            flags[0]
        ),
        _ => format!(
            "; several columns fit as ranges, so choose the one that was measured: {}",
            flags.join(", or ")
        ),
    })
}

/// The unit of the ranges, if they fit coordinates that name no unit only as metres.
pub(super) fn unit_beside_metres(draft: &Draft<'_>) -> Option<Unit> {
    let fits = |scales: &[f64]| fit::best(draft, scales).is_some();
    (draft.shared_unit).filter(|unit| !fits(&[1.0]) && fits(&[1.0, unit.metres()]))
}

/// The choices that fit, if any do: of the one kind of row that fits, or else of all rows.
fn offers(files: &Files, settings: &ReadSettings, trials: &mut usize) -> Option<Vec<Offer>> {
    let sources = files
        .tables
        .iter()
        .filter_map(|it| Source::new(it.clone(), settings).ok());
    let mut sources = Vec::from_iter(sources);
    sources.sort_by_key(|it| Reverse(it.table.size()));
    // Even if it fails, it has found the header.
    let _ = sources.first_mut()?.shape(settings, None);
    let kinds = choices::of_rows(&sources[0].table, settings);
    let of_nodes = match &files.nodes {
        Some(table) if node_table::read(table.clone(), &settings.columns).is_err() => {
            choices::of_nodes(table.clone(), settings)
        }
        _ => vec![Choice::default()],
    };
    // `None` if the search is cut short, since it may have missed the right columns.
    let mut search = |rows: &Choice| {
        let mut offers = Vec::new();
        for base in of_nodes.iter().filter_map(|it| rows.and(it)) {
            let based = base.apply(settings);
            let nodes = files
                .nodes
                .clone()
                .map(|it| node_table::read(it, &based.columns));
            let Ok(nodes) = nodes.transpose() else {
                continue;
            };
            let shapes = Vec::from_iter(
                sources
                    .iter_mut()
                    .map(|it| it.shape(&based, nodes.as_ref())),
            );
            let tables = Vec::from_iter(sources.iter().map(|it| &it.table));
            let choices = match &shapes[0] {
                Ok(shape) if shape.roles().is_none_or(|it| !it.is_rss) => vec![Choice::default()],
                _ => choices::of_log(&tables, &based, nodes.as_ref()),
            };
            *trials = trials.checked_sub(choices.len())?;
            let added = choices
                .iter()
                .filter_map(|it| it.and(&base))
                .filter(|it| !it.flags().is_empty());
            offers.extend(added.filter_map(|it| trial(files, settings, it, tables[0])));
        }
        Some(offers)
    };
    let of_all = search(&Choice::default())?;
    let of_kinds: Option<Vec<_>> = kinds.iter().map(search).collect();
    let of_one = only(of_kinds.into_iter().flatten().filter(|it| !it.is_empty()));
    Some(of_one.unwrap_or(of_all)).filter(|it| !it.is_empty())
}

fn trial(files: &Files, settings: &ReadSettings, choice: Choice, log: &Table) -> Option<Offer> {
    let settings = choice.apply(settings);
    let draft = tables::read(files.clone(), &settings)
        .ok()
        .filter(|it| it.path_loss.is_none())?;
    let heading = choice
        .measured
        .and_then(|column| log.headings().get(column));
    let (scales, flags): (Vec<_>, Vec<_>) =
        units(&draft, heading.is_some_and(flight::is_mentioned))
            .into_iter()
            .unzip();
    let (best, fit) = fit::best(&draft, &scales)?;
    let flags = choice
        .flags()
        .into_iter()
        .chain(flags[best].clone())
        .collect();
    Some(Offer { choice, flags, fit })
}

/// The units that the values may be in: the factor on the ranges as they were read, and its flags.
fn units(draft: &Draft<'_>, may_be_times: bool) -> Vec<(f64, Option<String>)> {
    let (settings, mut units) = (draft.settings, vec![(1.0, None)]);
    let to = draft.unit.or(Some(Unit::METRE));
    let mut add = |scale: f64, flags: String| units.push((scale, Some(flags)));
    if draft.flight.is_some() && settings.two_way.is_none() {
        add(0.5, "--two-way".into());
    } else if draft.flight.is_none() && settings.unit.is_none() {
        for unit in ["m", "cm", "mm"] {
            add(
                ratio(Unit::named(unit), to) / draft.factor,
                format!("--unit {unit}"),
            );
        }
        if may_be_times && settings.two_way.is_none() {
            let speed = settings.signal_speed.unwrap_or(flight::LIGHT);
            let scale = speed / 1e9 * ratio(Some(Unit::METRE), to) / draft.factor;
            add(scale, "--unit ns --two-way=false".into());
            add(scale / 2.0, "--unit ns --two-way".into());
        }
    }
    units
}
