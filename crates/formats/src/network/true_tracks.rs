//! `truth.csv`: where the nodes that move really were.

use std::collections::BTreeSet;
use std::path::Path;

use rangemesh_model::Network;
use rangemesh_model::stats::median;

use super::axes::Axes;
use super::clock::Clock;
use super::finder::{Finder, found_columns, only};
use super::names::{AXES, ID};
use crate::error::{ReadError, quoted, warning};
use crate::numeric::check_count;
use crate::settings::{Columns, Role, TimeFormat};
use crate::table::{Table, Unit};
use crate::warning::{Warning, WarningCode};
use crate::wording::{counted, some_of};

/// Rows further apart than this many of a node's usual intervals have a gap between them.
const GAP: f64 = 10.0;

/// A time and a position.
type Timed = (f64, [f64; 3]);

/// For scoring only.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct TrueTracks {
    /// Coordinates in a position: those of the network, or just two of three.
    pub dim: usize,
    /// Each node's times and positions in order, and its longest interval that is no gap.
    tracks: Vec<(Vec<Timed>, f64)>,
}

impl TrueTracks {
    /// Reads `time,id,x,y[,z]`. With one sensor the id may be left out. `unit` is the network's.
    pub fn read(
        path: &Path,
        network: &Network,
        (unit, time_format): (Option<Unit>, Option<TimeFormat>),
    ) -> Result<(Self, Vec<Warning>), ReadError> {
        let mut table = super::records::or_table(Table::read(path)?);
        if !table.find_header(&[AXES[0]]) {
            table.guess_header();
        }
        let survey = table.survey();
        let mut finder = Finder::new(&table, &survey, &Columns::default(), &[])?;
        let (clock, axes) = (
            Clock::find(&mut finder, time_format),
            Axes::of_node(&mut finder)?,
        );
        let id = finder.column(Role::Id, &[ID, &["tag", "tag_id", "robot"]])?;
        let sensor = only((0..network.len()).filter(|&node| !network.is_anchor(node)));
        let dim = axes.columns.len().min(network.dim());
        let is_whole = id.or(sensor).is_some() && dim >= network.dim().min(2) && !axes.in_degrees;
        let Some(mut clock) = clock.filter(|_| is_whole && dim <= 3) else {
            let found = found_columns(&table, &survey);
            let cause = format!("true tracks need the columns `time`, `id`, `x` and `y`; {found}");
            return Err(table.header_error(cause));
        };
        let scale = (axes.unit.zip(unit)).map_or(1.0, |(from, to)| from.metres() / to.metres());
        let (mut tracks, mut strangers) = (vec![Vec::new(); network.len()], BTreeSet::new());
        let mut rows = 0;
        let mut warnings = table.for_each_row(|row| {
            let id = id.map(|column| row.id(column)).transpose()?;
            let Some(node) = id.as_ref().map_or(sensor, |id| network.find(id)) else {
                strangers.extend(id.map(|id| quoted(&id)));
                return Ok(());
            };
            let (time, mut point) = (clock.read(row, true).map_err(|it| row.error(it))?, [0.0; 3]);
            for (value, &column) in point.iter_mut().zip(&axes.columns[..dim]) {
                *value = scale * row.number(column)?.unwrap_or(f64::NAN);
            }
            // A motion-capture system leaves a row empty when it loses a marker.
            if point.iter().chain([&time]).all(|it| it.is_finite()) {
                rows += 1;
                tracks[node].push((time, point));
            }
            check_count(rows, row)
        })?;
        let strangers = Vec::from_iter(strangers);
        let unknown = format!(
            "{} that the log lacks: {}",
            counted(strangers.len(), "id"),
            some_of(&strangers)
        );
        match (rows, strangers.len()) {
            (0, 0) => return Err(table.error("the file holds no position")),
            (0, _) => return Err(table.error(format!("it has only {unknown}"))),
            (_, 0) => {}
            _ => warnings.push(warning(
                WarningCode::UnmatchedIds,
                path,
                None,
                format!("left out {unknown}"),
            )),
        }
        if dim < network.dim() {
            let message = "there is no `z`, so only the error in x and y is scored";
            warnings.push(warning(WarningCode::AssumedValue, path, None, message));
        }
        let mut clashes = 0;
        let ordered = |mut rows: Vec<(f64, [f64; 3])>| {
            rows.sort_by(|a, b| a.0.total_cmp(&b.0));
            clashes += rows
                .windows(2)
                .filter(|it| it[0].0 == it[1].0 && it[0].1 != it[1].1)
                .count();
            rows.dedup_by_key(|it| it.0);
            let usual = median(&mut Vec::from_iter(
                rows.windows(2).map(|it| it[1].0 - it[0].0),
            ));
            (rows, GAP * usual.unwrap_or(0.0))
        };
        let tracks = tracks.into_iter().map(ordered).collect();
        if clashes > 0 {
            let message = format!(
                "left out {} with the time and id of an earlier one, but another position; are the \
                 times rounded, or did the clock start again?",
                counted(clashes, "row")
            );
            warnings.push(warning(WarningCode::DroppedRows, path, None, message));
        }
        Ok((Self { dim, tracks }, warnings))
    }

    /// Where a node was, on the line between its rows before and after. Nowhere outside its rows
    /// or in a gap, unless it has just one: then it stands there.
    pub fn at(&self, node: usize, time: f64) -> Option<[f64; 3]> {
        let (rows, longest) = &self.tracks[node];
        let next = rows.partition_point(|it| it.0 < time);
        let &(until, after) = rows.get(next.min(rows.len().checked_sub(1)?))?;
        if rows.len() == 1 || until == time {
            return Some(after);
        }
        let (since, before) = rows[next.checked_sub(1)?];
        let share = (time - since) / (until - since);
        (time < until && until - since <= *longest)
            .then(|| std::array::from_fn(|at| before[at] + share * (after[at] - before[at])))
    }

    /// Each row's time, node and position.
    pub fn rows(&self) -> impl Iterator<Item = (f64, usize, [f64; 3])> {
        let tracks = self.tracks.iter().enumerate();
        tracks.flat_map(|(node, it)| it.0.iter().map(move |&(time, point)| (time, node, point)))
    }
}
