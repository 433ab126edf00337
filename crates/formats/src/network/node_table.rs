//! A table with a row for each node, or for each anchor.

use super::axes::{self, Axes};
use super::devices::{self, DeviceColumns};
use super::finder::{Choice, Finder, found_columns};
use super::names::{ANCHOR_WORDS, ID, ID_WORDS, IS_ANCHOR, MEASUREMENT, ROLE, STATUS};
use super::nodes::{Entry, NodeList};
use crate::error::{ReadError, quoted, shell_word};
use crate::limits::MAX_NODES;
use crate::results::axis_name;
use crate::settings::{Columns, Role};
use crate::table::{Row, Table, number};
use crate::warning::WarningCode;

const YES: [&str; 12] = [
    "yes", "y", "true", "t", "x", "anchor", "beacon", "fixed", "wahr", "vrai", "ja", "oui",
];
const NO: [&str; 17] = [
    "no",
    "n",
    "false",
    "f",
    "sensor",
    "tag",
    "node",
    "agent",
    "unknown",
    "falsch",
    "faux",
    "nein",
    "non",
    "located",
    "ambiguous",
    "unreachable",
    "lost",
];

/// Whether the name of a file or a sheet, in lower case, says that it lists anchors.
pub(super) fn says_anchors(name: &str) -> bool {
    ["anchor", "beacon"].iter().any(|word| name.contains(word))
}

/// How many coordinate columns a table has, if it has no measurements.
pub(super) fn coordinates_in(table: &mut Table) -> Option<usize> {
    table.guess_header();
    let survey = table.survey();
    let mut finder = Finder::new(table, &survey, &Columns::default(), &[]).ok()?;
    let measures = table
        .headings()
        .iter()
        .any(|heading| heading.is_any(MEASUREMENT));
    let axes = Axes::of_node(&mut finder).unwrap_or_default().columns.len();
    table.reset();
    (!measures).then_some(axes)
}

pub(super) fn read(mut table: Table, columns: &Columns) -> Result<NodeList, ReadError> {
    if columns.has_any(&[Role::Id]) || !table.find_header(&[ID]) {
        table.guess_header();
    }
    let survey = table.survey();
    let roles = [
        &axes::ROLES[..],
        &[Role::Id, Role::IsAnchor],
        &devices::ROLES,
    ]
    .concat();
    let mut finder = Finder::new(&table, &survey, columns, &roles)?;
    if table.headings().is_empty() && !columns.has_any(&roles) {
        choose_by_place(&mut finder);
    }
    let axes = Axes::of_node(&mut finder)?;
    let id = id_column(&mut finder)?;
    let flag = finder.column(Role::IsAnchor, &[IS_ANCHOR, ROLE, STATUS])?;
    let mut held = Vec::new();
    for axis in 0..axes.columns.len() {
        let column = finder.named("held", &[&format!("held_{}", axis_name(axis))])?;
        held.extend(column.map(|column| (axis, finder.take(column, "held"))));
    }
    let known = DeviceColumns::find(&mut finder)?;

    let mut list = NodeList::in_columns(&table, &axes);
    let first_number = usize::from(columns.get(Role::Id) != Some("@0"));
    let warnings = table.for_each_row(|row| {
        let entry = list.entries.len();
        if entry == MAX_NODES {
            return Err(row.error(format!(
                "there are more than the limit of {MAX_NODES} nodes"
            )));
        }
        list.entries.push(Entry {
            id: id
                .map_or(Ok((entry + first_number).to_string().into()), |column| {
                    row.id(column)
                })?
                .into(),
            is_anchor: flag.map_or(Ok(false), |column| is_anchor(row, column))?,
            line: Some(row.line()),
        });
        for &axis in &axes.columns {
            list.coordinates.push(row.number(axis)?.unwrap_or(f64::NAN));
        }
        for &(axis, column) in &held {
            list.held
                .extend(row.number(column)?.map(|value| (entry, axis, value)));
        }
        known.read(row, &list.entries[entry].id, &mut list.devices)
    })?;
    let stem = table
        .path()
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    if axes.columns.is_empty() && (says_anchors(&stem) || list.ids(true).next().is_some()) {
        let numeric = finder
            .free()
            .filter(|&column| survey.profile(column).is_numeric);
        if numeric.count() > 1 {
            let cause = format!(
                "the anchors have no `x` and `y`; {}",
                found_columns(&table, &survey)
            );
            return Err(table
                .header_error(cause)
                .with_cure("; name them with --column x=NAME,y=NAME"));
        }
    }
    if list.entries.is_empty() {
        list.warn(WarningCode::UnusedFile, "the table lists no node");
    }
    list.description = finder.describe();
    if flag.is_none() && list.filled_axes() > 0 {
        check_all_are_anchors(&finder, &axes)?;
        list.make_anchors();
        list.description += "; every node with a position is an anchor";
    }
    list.warnings.extend(warnings);
    list.warnings.extend(finder.unused("x, y or z"));
    Ok(list)
}

/// Without a header, names and then two or three coordinates leave no doubt.
fn choose_by_place(finder: &mut Finder<'_>) {
    let survey = finder.survey;
    let could_be_flag =
        survey.columns.len() == 4 && survey.cells(3).all(|cell| matches!(cell, "0" | "1"));
    if let [first, rest @ ..] = &survey.columns[..]
        && !first.is_numeric
        && (2..=3).contains(&rest.len())
        && rest.iter().all(|column| column.is_numeric)
        && !(could_be_flag && survey.cells(3).any(|cell| cell == "1"))
    {
        let roles = [Role::Id, Role::X, Role::Y, Role::Z].into_iter();
        roles
            .zip(0..=rest.len())
            .for_each(|(role, column)| finder.choose(role, column));
    }
}

/// `None` if the user asks for the rows to be numbered.
fn id_column(finder: &mut Finder<'_>) -> Result<Option<usize>, ReadError> {
    let (table, survey) = (finder.table, finder.survey);
    let named = finder.column(Role::Id, &[ID])?;
    if named.is_some() || finder.choice(Role::Id) == Some(Choice::Nothing) {
        return Ok(named);
    }
    let is_unique = |column: usize| {
        let profile = survey.profile(column);
        profile.could_be_ids() && profile.distinct == survey.rows.len()
    };
    let mut unique = finder.headed().filter(|&(column, _)| is_unique(column));
    let likely = unique
        .clone()
        .find(|(_, it)| it.mentions(ANCHOR_WORDS) || it.mentions(ID_WORDS));
    let first = unique
        .next()
        .filter(|&(column, it)| !survey.profile(column).is_numeric || it.key.is_empty());
    drop(unique);
    match likely.or(first) {
        Some((column, _)) => Ok(Some(finder.take(column, "id"))),
        None => {
            let cause = format!(
                "the table of nodes has no `id` column; {}",
                found_columns(table, survey)
            );
            Err(table.header_error(cause).with_cure(
                "; name it with --column id=NAME, or number the rows from 0 or 1 with id=@0 or id=@1",
            ))
        }
    }
}

/// Refuses a table without an `anchor` column that does not seem to list anchors alone.
fn check_all_are_anchors(finder: &Finder<'_>, axes: &Axes) -> Result<(), ReadError> {
    let table = finder.table;
    if finder.choice(Role::IsAnchor).is_some() {
        return Ok(());
    }
    let could_be_flag = |&(column, _): &(usize, _)| {
        let flags = || finder.survey.cells(column).map(flag);
        flags().all(|it| it.is_some())
            && [true, false]
                .iter()
                .all(|&it| flags().any(|flag| flag == Some(it)))
    };
    let is_truth = table
        .headings()
        .get(axes.columns[0])
        .is_some_and(|it| it.mentions(&["true"]));
    let advice = match finder.headed().find(could_be_flag) {
        Some((_, heading)) => {
            let choice = shell_word(&format!("is_anchor={}", heading.text));
            format!("if {} does, give --column {choice}", quoted(&heading.text))
        }
        None if is_truth => "add one".to_owned(),
        None => return Ok(()),
    };
    Err(table.header_error(format!(
        "the header has no `anchor` column, to say with 1 or 0 which nodes know their position; \
         {advice}, or --column is_anchor=none if all do"
    )))
}

fn flag(cell: &str) -> Option<bool> {
    let is_among = |words: &[&str]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    match number::parse(cell) {
        Some(1.0) => Some(true),
        Some(value) if value == 0.0 || value.is_nan() => Some(false),
        None if is_among(&YES) => Some(true),
        None if is_among(&NO) => Some(false),
        _ => None,
    }
}

fn is_anchor(row: &Row<'_>, column: usize) -> Result<bool, ReadError> {
    flag(row.text(column)).ok_or_else(|| {
        row.error(format!(
            "{} does not say whether the node is an anchor; write 1 or 0, yes or no, true or \
             false, or give --column is_anchor=none if all nodes with a position are",
            quoted(row.text(column))
        ))
    })
}
