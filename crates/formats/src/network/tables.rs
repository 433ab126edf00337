//! Reads the tables of a network into one draft.

use std::collections::HashSet;
use std::path::Path;

use super::draft::Draft;
use super::ends::End;
use super::files::{Files, read_nodes};
use super::nodes::NodeList;
use super::shape::{Shape, Source};
use super::{axes, node_table, ranges};
use crate::error::{ReadError, quoted, shell_word, warning};
use crate::settings::{ReadSettings, Role};
use crate::warning::{Warning, WarningCode};
use crate::wording::{counted, some_of};

/// The files' text is freed on return, before the readings merge.
pub(super) fn read(files: Files, settings: &ReadSettings) -> Result<Draft<'_>, ReadError> {
    let is_unnumbered = matches!(settings.columns.get(Role::Id), Some("" | "none"));
    let spare = files.nodes.as_ref().filter(|_| is_unnumbered).cloned();
    let mut nodes = files
        .nodes
        .map(|table| node_table::read(table, &settings.columns))
        .transpose()?;
    let (mut sources, mut unreadable) = (Vec::new(), files.unreadable);
    for table in files.tables {
        match Source::new(table, settings) {
            Ok(source) => sources.push(source),
            Err(error) => unreadable.push(error),
        }
    }
    let mut warnings = Vec::new();
    if let Some(path) = &files.beside {
        nodes = sources
            .iter_mut()
            .find_map(|source| wanted_nodes(source, path, settings));
        let flag = shell_word(&path.to_string_lossy());
        let message = format!("this file was not read; to use it, give --nodes {flag}");
        warnings.extend(
            nodes
                .is_none()
                .then(|| warning(WarningCode::UnusedFile, path, None, message)),
        );
    }
    let logs = shapes(sources, unreadable, nodes.as_ref(), settings, &mut warnings)?;
    check_one_log(&logs, &files.whole)?;
    if let (Some(table), Some(list)) = (spare, &mut nodes)
        && counts_from_zero(&logs, list.entries.len())?
    {
        let mut columns = settings.columns.clone();
        columns.choose(Role::Id, "@0");
        *list = node_table::read(table, &columns)?;
        let message = "numbered the rows from 0, as the log does; --column id=@0 confirms it";
        list.warn(WarningCode::AssumedValue, message);
    }
    if nodes.is_none() {
        let with_roles = logs
            .iter()
            .filter_map(|(source, shape)| Some((&source.table, shape.roles()?)));
        nodes = ranges::anchors(&with_roles.collect::<Vec<_>>(), settings)?;
    }
    if let (None, Some(error)) = (&nodes, files.lacks_nodes) {
        return Err(error);
    }

    let mut draft = nodes.unwrap_or_default().into_draft(settings)?;
    draft.warnings.append(&mut warnings);
    let (first, shape) = &logs[0];
    let is_split = logs.len() > 1;
    draft.sources.whole = if is_split {
        files.whole
    } else {
        first.table.path().to_owned()
    };
    explain(&logs, &mut draft);
    match shape.roles() {
        Some(roles) => ranges::prepare(&first.table, roles, &mut draft)?,
        None if settings.keep_log => {
            return Err(first
                .table
                .error("a distance matrix has no times to make tracks from"));
        }
        None => draft.set_unit(None, first.table.path()),
    }
    draft.read_offsets()?;
    let mut lines = 0;
    for (source, shape) in logs {
        draft
            .sources
            .parts
            .extend(is_split.then(|| (source.table.path().to_owned(), lines)));
        match shape {
            Shape::Matrix(matrix) => matrix.add_to(&source.table, &mut draft)?,
            Shape::Log(roles) => lines = ranges::read(&source, &roles, lines, &mut draft)?,
        }
    }
    Ok(draft)
}

/// Whether the logs have an id 0, and none as high as the `count` of listed nodes. Tags may have any.
fn counts_from_zero(logs: &[(Source, Shape)], count: usize) -> Result<bool, ReadError> {
    let (last, mut has_zero, mut has_last) = (count.to_string(), false, false);
    for (source, shape) in logs {
        let Some(roles) = shape.roles() else { continue };
        let columns = &roles.end_columns()[usize::from(roles.has_tags)..];
        source.table.for_each_row(|row| {
            for id in columns.iter().flatten().map(|&column| row.text(column)) {
                (has_zero, has_last) = (has_zero || id == "0", has_last || id == last);
            }
            Ok(())
        })?;
    }
    Ok(has_zero && !has_last)
}

/// The table of nodes beside a log, if the log is of tags and anchors and those are its anchors.
fn wanted_nodes(source: &mut Source, path: &Path, settings: &ReadSettings) -> Option<NodeList> {
    let alone = source.shape(settings, None);
    let needs_none = |shape: &Shape| {
        shape
            .roles()
            .is_none_or(|it| !it.has_tags || it.position.is_some())
    };
    if alone.as_ref().is_ok_and(needs_none)
        || (alone.is_ok() && settings.columns.has_any(&axes::ROLES))
    {
        return None;
    }
    let nodes = node_table::read(read_nodes(path).ok()?, &settings.columns).ok()?;
    let shape = source.shape(settings, Some(&nodes)).ok()?;
    let roles = shape.roles().filter(|roles| roles.has_tags)?;
    let anchors: HashSet<&str> = nodes.ids(true).collect();
    let is_theirs = match &roles.readings[0].0 {
        End::Column(column) => source
            .table
            .survey()
            .cells(*column)
            .any(|id| anchors.contains(id)),
        End::Named(id) => anchors.contains(id.as_str()),
        End::Position => false,
    };
    is_theirs.then_some(nodes)
}

/// The tables that hold measurements. If none does, the error is the largest one's.
fn shapes(
    sources: Vec<Source>,
    unreadable: Vec<ReadError>,
    nodes: Option<&NodeList>,
    settings: &ReadSettings,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<(Source, Shape)>, ReadError> {
    let mut failed: Vec<(usize, ReadError)> =
        unreadable.into_iter().map(|error| (0, error)).collect();
    let mut logs = Vec::new();
    for mut source in sources {
        match source.shape(settings, nodes) {
            Ok(shape) => logs.push((source, shape)),
            Err(error) => failed.push((source.table.size(), error)),
        }
    }
    if logs.is_empty()
        && let Some((_, error)) = failed.iter().rev().max_by_key(|(size, _)| *size)
    {
        return Err(error.clone());
    }
    for (_, ReadError { path, .. }) in failed {
        let message = "this was not read, since it does not seem to be part of the log; give it alone to see why";
        warnings.push(warning(WarningCode::UnusedFile, &path, None, message));
    }
    Ok(logs)
}

fn names(logs: &[(Source, Shape)]) -> String {
    let names = logs
        .iter()
        .filter_map(|(source, _)| source.table.path().file_name());
    some_of(
        &names
            .map(|name| quoted(&name.to_string_lossy()))
            .collect::<Vec<_>>(),
    )
}

/// Several files make one log if they have the same columns, under a header or with times.
fn check_one_log(logs: &[(Source, Shape)], whole: &Path) -> Result<(), ReadError> {
    let columns = |(source, shape): &(Source, Shape)| {
        let (roles, headings) = (shape.roles()?, source.table.headings());
        let mut keys: Vec<_> = headings
            .iter()
            .map(|it| (it.key.clone(), it.unit.map(String::from)))
            .collect();
        keys.sort_unstable();
        (!keys.is_empty() || roles.clock.is_some()).then_some((keys, roles.position.is_some()))
    };
    let first = columns(&logs[0]);
    if logs[1..]
        .iter()
        .all(|log| first.is_some() && columns(log) == first)
    {
        return Ok(());
    }
    let cause = format!(
        "{} each hold measurements, but have no header in common that would make them one log; \
         give one by its path, or a sheet with --sheet",
        names(logs)
    );
    Err(ReadError::new(whole, cause))
}

fn explain(logs: &[(Source, Shape)], draft: &mut Draft<'_>) {
    let (source, shape) = &logs[0];
    let from = match logs.len() {
        1 => source.table.path().display().to_string(),
        count => format!("{} ({})", counted(count, "file"), names(logs)),
    };
    draft.explain_reader(&from, source.reader(shape));
    let Some(roles) = shape.roles() else { return };
    if logs.len() > 1 && roles.clock.is_none() {
        draft.warn(
            WarningCode::AssumedValue,
            format!("read {from} as one log, since they have one header"),
        );
    }
    let unnamed = match &roles.first {
        End::Named(id)
            if logs.len() == 1 || logs[1].1.roles().is_some_and(|it| it.first == roles.first) =>
        {
            draft.shares_tag = logs.len() > 1;
            format!("; all rows are of one tag, {}", quoted(id))
        }
        _ => String::new(),
    };
    draft.explain("Columns", format!("{}{unnamed}", roles.description));
    let filters: Vec<String> = draft
        .settings
        .filters
        .iter()
        .map(ToString::to_string)
        .collect();
    if !filters.is_empty() {
        draft.explain("Rows", format!("those with {}", filters.join(", ")));
    }
}
