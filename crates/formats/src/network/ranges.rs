//! The rows of a log, once its columns are known.

use std::borrow::Cow;
use std::collections::HashMap;

use super::draft::{Draft, Flaw, Reading, ratio};
use super::ends::End;
use super::finder::found_columns;
use super::nodes::{Entry, NodeList};
use super::roles::Roles;
use super::shape::Source;
use super::{devices, flight};
use crate::error::{ReadError, quoted};
use crate::limits::MAX_NODES;
use crate::settings::{Format, ReadSettings, Role};
use crate::table::{Row, Table};
use crate::warning::WarningCode;

/// What stands for the time of a row in a log of epochs that has none.
const LINES: &str = "line numbers, a second apart";

/// The anchors whose positions the rows of these logs give, if they do.
pub(super) fn anchors(
    logs: &[(&Table, &Roles)],
    settings: &ReadSettings,
) -> Result<Option<NodeList>, ReadError> {
    let Some((
        table,
        Roles {
            position: Some(axes),
            ..
        },
    )) = logs.first()
    else {
        return Ok(None);
    };
    let mut list = NodeList::in_columns(table, axes);
    let mut entries: HashMap<String, usize> = HashMap::new();
    let mut point = Vec::new();
    for (table, roles) in logs {
        let Some(axes) = &roles.position else {
            continue;
        };
        table.for_each_row(|row| {
            point.clear();
            for &axis in &axes.columns {
                point.push(row.number(axis)?.unwrap_or(f64::NAN));
            }
            if point.iter().all(|value| value.is_nan()) {
                return Ok(());
            }
            let id = id(&roles.readings[0].0, roles, row)?;
            let is_same = |a: &f64, b: &f64| a == b || (a.is_nan() && b.is_nan());
            match entries.get(&*id) {
                Some(&entry)
                    if list
                        .point(entry)
                        .iter()
                        .zip(&point)
                        .all(|(a, b)| is_same(a, b)) =>
                {
                    Ok(())
                }
                Some(&entry) => Err(row.error(format!(
                    "the anchor {} is at {point:?} here, but at {:?} in an earlier row; if it \
                     moves, give --column anchor=none, and if this is the tag's position, --nodes",
                    quoted(&id),
                    list.point(entry)
                ))),
                None if entries.len() == MAX_NODES => Err(row.error(format!(
                    "there are more than the limit of {MAX_NODES} nodes"
                ))),
                None => {
                    entries.insert(id.to_string(), list.entries.len());
                    let line = (logs.len() == 1).then(|| row.line());
                    list.entries.push(Entry {
                        id: id.into(),
                        is_anchor: true,
                        line,
                    });
                    list.coordinates.extend(&point);
                    Ok(())
                }
            }
        })?;
    }
    if list.entries.len() > 1 && list.points().all(|point| point == list.point(0)) {
        return Err(table.error(
            "the rows put all anchors at one point; give their positions with --nodes FILE",
        ));
    }
    // A device that was only told x and y reports a z of 0.
    let may_be_flat = settings.options.dim.is_none() && !settings.has_height;
    if may_be_flat
        && list.axes == 3
        && !list.in_degrees
        && list.points().all(|point| point[2] == 0.0)
    {
        list.coordinates
            .iter_mut()
            .skip(2)
            .step_by(3)
            .for_each(|z| *z = f64::NAN);
        let message =
            "every anchor has z = 0, so the map is flat; for tags at another height, give --dim 3";
        list.warn(WarningCode::AssumedValue, message);
    }
    Ok(Some(list))
}

fn id<'a>(end: &'a End, roles: &Roles, row: &'a Row<'_>) -> Result<Cow<'a, str>, ReadError> {
    match end {
        End::Column(column) => row.id(*column),
        End::Named(id) => Ok(id.into()),
        End::Position => {
            let mut id = "anchor".to_owned();
            for &axis in roles.position.iter().flat_map(|axes| &axes.columns) {
                id += &format!(" {}", row.required_number(axis)? + 0.0);
            }
            Ok(id.into())
        }
    }
}

/// Tells the draft what the values are. Of several files with one header, one is enough.
pub(super) fn prepare(
    table: &Table,
    roles: &Roles,
    draft: &mut Draft<'_>,
) -> Result<(), ReadError> {
    let (settings, measured) = (draft.settings, roles.readings[0].1);
    draft.has_tags = roles.has_tags || settings.separate_ids == Some(true);
    draft.has_weights = matches!(roles.precision, Some((Role::Weight, _)));
    draft.warnings.extend(roles.warnings.iter().cloned());
    if roles.is_rss {
        let model = settings.options.path_loss.ok_or_else(|| {
            let cause = format!(
                "signal strengths need their power at 1 m and the exponent of the path loss: give \
                 --path-loss DBM,EXPONENT, or a scenario's `path_loss` table; {}",
                found_columns(table, &table.survey())
            );
            table.header_error(cause).with_cure("")
        })?;
        model.check().map_err(|cause| table.error(cause))?;
        draft.path_loss = Some(model);
        return Ok(());
    }
    let unit = |column: usize| {
        let heading = table.headings().get(column)?;
        Some((heading.unit, flight::stated_unit(heading)))
    };
    if roles.readings.iter().any(|it| unit(it.1) != unit(measured)) {
        return Err(table.header_error("the columns of ranges are in different units"));
    }
    let heading = table.headings().get(measured);
    // Beside a reference anchor, a plain `range` or `value` is a difference too.
    let is_chosen = settings.columns.has_any(&[Role::Range, Role::Anchors]);
    let reference = flight::reference(table)
        .filter(|&it| !is_chosen && !roles.end_columns().contains(&Some(it)));
    if let Some(column) = heading
        .filter(|it| flight::is_difference(it))
        .map(|_| measured)
        .or(reference)
    {
        return Err(flight::refusal_of_differences(table, column));
    }
    draft.set_unit(heading, table.path());
    Ok(())
}

/// Adds the rows, and gives the last one's line. Lines count on from `before`.
pub(super) fn read(
    source: &Source,
    roles: &Roles,
    before: u64,
    draft: &mut Draft<'_>,
) -> Result<u64, ReadError> {
    let (settings, mut clock, mut last) = (draft.settings, roles.clock.clone(), before);
    // Where a line holds all that was measured at once, its number can stand for its time.
    let (table, epochs) = (
        &source.table,
        roles.is_wide || source.format == Some(Format::Dwm1001),
    );
    let is_lacking = |end: &End, row: &Row<'_>| {
        source.format == Some(Format::Records)
            && matches!(end, &End::Column(column) if row.text(column).is_empty())
    };
    let by_line = epochs && clock.is_none();
    if settings.keep_log && clock.is_none() && !epochs {
        return Err(table.header_error(
            "tracks need a time for each reading; name its column with --column time=NAME",
        ));
    }
    let precision = (roles.precision).map(|(role, it)| {
        (
            role,
            it,
            sigma_factor(table, it, roles.readings[0].1, draft),
        )
    });
    let zero_is_gap = roles.is_wide && !roles.is_rss && settings.no_reply.is_none();
    let warnings = table.for_each_row(|row| {
        last = before + row.line();
        let time = match clock
            .as_mut()
            .map(|clock| clock.read(row, settings.keep_log))
        {
            Some(Ok(time)) => time,
            Some(Err(cause)) if settings.keep_log => return Err(row.error(cause)),
            // Without tracks, the order of the rows is all that a time is needed for.
            Some(Err(_)) => {
                clock = None;
                f64::NAN
            }
            None if by_line => last as f64,
            None => f64::NAN,
        };
        for (other, column) in &roles.readings {
            let (value, line) = (row.measurement(*column)?, Some(last));
            if is_lacking(&roles.first, row) || is_lacking(other, row) {
                draft.drop_for(Flaw::NoId, line);
                continue;
            }
            let mut ends = [0; 2];
            for (handle, end) in ends.iter_mut().zip([&roles.first, other]) {
                *handle = draft
                    .mention(&id(end, roles, row)?, last)
                    .map_err(|cause| row.error(cause))?;
            }
            let sigma = precision.map(|it| sigma(row, it)).transpose()?;
            if sigma == Some(f64::INFINITY) {
                draft.drop_for(Flaw::NoWeight, line);
            } else if zero_is_gap && value == 0.0 {
                draft.drop_for(Flaw::ZeroInColumns, line);
            } else if roles.is_wide && value.is_nan() {
                draft.is_named[ends[1] as usize] = true;
            } else {
                let before = draft.samples.len();
                let added = draft.add_with(Reading { ends, value, line }, sigma, time);
                added.map_err(|cause| row.error(cause))?;
                if roles.is_rss && draft.samples.len() > before {
                    draft.correct_power(devices::power(row, roles.power)?);
                }
            }
        }
        Ok(())
    })?;
    draft.warnings.extend(warnings);
    draft.times = match clock {
        Some(clock) => Some(clock.describe()),
        None if by_line => Some(LINES),
        None => roles.clock.as_ref().map(|_| "the order of the rows"),
    };
    if by_line && settings.keep_log && before == 0 {
        draft.warn(
            WarningCode::AssumedValue,
            "the log has no times, so each line counts as a second",
        );
    }
    Ok(last)
}

/// What brings the sigmas in a column to the unit of the coordinates. Unless their heading names a
/// unit, they are in that of the `measured` column.
fn sigma_factor(table: &Table, column: usize, measured: usize, draft: &Draft<'_>) -> f64 {
    let timed = table.headings().get(column).and_then(flight::stated_unit);
    match (table.unit(column), draft.flight.map(|it| it.unit)) {
        (Some(unit), Some(_)) => ratio(Some(unit), draft.result_unit),
        (None, Some(unit)) => draft.factor * unit.per_second() / timed.unwrap_or(unit).per_second(),
        (unit, None) => {
            let of_ranges = draft.settings.unit.or(table.unit(measured)).or(draft.unit);
            draft.factor * ratio(unit, of_ranges)
        }
    }
}

/// A row's sigma: NaN if it gives none, and infinite for a weight of zero.
fn sigma(row: &Row<'_>, (role, column, factor): (Role, usize, f64)) -> Result<f64, ReadError> {
    let value = row.number(column)?.unwrap_or(f64::NAN);
    let sigma = match role {
        Role::Sigma => value,
        _ if value < 0.0 => {
            let role = role.name();
            return Err(row.error(format!(
                "the {role} {value} is negative; --column {role}=none leaves the column out"
            )));
        }
        // Devices that do not know a variance report 0.
        Role::Variance if value == 0.0 => f64::NAN,
        Role::Variance => value.sqrt(),
        _ => value.abs().sqrt().recip(),
    };
    Ok(sigma * factor)
}
