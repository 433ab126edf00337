//! Tells the forms of a table of measurements apart.

use super::finder::{found_columns, place};
use super::matrix::{self, Matrix, condensed, phylip};
use super::names::{A, B, HEADER, MEASUREMENT, MORE_RANGE};
use super::nodes::NodeList;
use super::roles::{self, Roles};
use super::{dwm, flight, records};
use crate::error::{ReadError, quoted};
use crate::settings::{Format, ReadSettings, Role};
use crate::table::{Heading, Survey, Table};
use crate::wording::{name, some_of};

/// A file or a sheet of measurements.
pub(super) struct Source {
    pub(super) table: Table,
    /// What it was, if it had to be rewritten as a table.
    pub(super) format: Option<Format>,
}

pub(super) enum Shape {
    Matrix(Matrix),
    Log(Box<Roles>),
}

impl Shape {
    pub(super) fn roles(&self) -> Option<&Roles> {
        match self {
            Self::Log(roles) => Some(roles),
            Self::Matrix(_) => None,
        }
    }
}

impl Source {
    /// Makes a table of a file that is none.
    pub(super) fn new(table: Table, settings: &ReadSettings) -> Result<Self, ReadError> {
        let rewritten = |format: Format| {
            let table = match format {
                Format::Dwm1001 => dwm::rewrite(&table),
                Format::Phylip => phylip::rewrite(&table),
                _ => {
                    let is_measured = |it: &Heading| roles::is_measured(it, &settings.columns);
                    records::rewrite(&table, &is_measured, settings.format.is_some())
                }
            };
            Some(Self {
                table: table?,
                format: Some(format),
            })
        };
        let texts = [Format::Dwm1001, Format::Phylip, Format::Records];
        let found = match settings.format {
            None => texts.into_iter().find_map(rewritten),
            Some(format) if texts.contains(&format) => {
                Some(rewritten(format).ok_or_else(|| is_not(&table, format))?)
            }
            Some(_) => None,
        };
        Ok(found.unwrap_or(Self {
            table,
            format: None,
        }))
    }

    /// The reader that was chosen.
    pub(super) fn reader(&self, shape: &Shape) -> Format {
        self.format.unwrap_or(match shape.roles() {
            None => Format::Matrix,
            Some(roles) if roles.is_wide => Format::Wide,
            Some(_) => Format::List,
        })
    }

    /// Finds the header, and what the table holds.
    pub(super) fn shape(
        &mut self,
        settings: &ReadSettings,
        nodes: Option<&NodeList>,
    ) -> Result<Shape, ReadError> {
        let columns = &settings.columns;
        let is_told = columns.has_any(&roles::of_a_log(nodes.is_some()))
            || columns.has_any(&[Role::Anchors])
            || !settings.filters.is_empty();
        let table = &mut self.table;
        table.reset();
        let mut not_a_matrix = None;
        match (self.format, settings.format) {
            (Some(Format::Phylip), _) | (_, Some(Format::Matrix)) => {
                return Matrix::read(table).map(Shape::Matrix);
            }
            (Some(_), _) => table.take_first_line(),
            _ => {}
        }
        let is_plain = match settings.format {
            None => self.format.is_none() && !matrix::is_lettered(table),
            format => format == Some(Format::List),
        };
        if self.format.is_none() && !(is_plain && table.find_header(&HEADER)) {
            if !is_told && settings.format.is_none() {
                match Matrix::read(table) {
                    Ok(matrix) => return Ok(Shape::Matrix(matrix)),
                    Err(error) => not_a_matrix = Some(error),
                }
            }
            table.guess_header();
            if let Some(nodes) = nodes.filter(|_| table.headings().is_empty()) {
                table.guess_header_of(&nodes.ids(true).collect());
            }
        }
        let is_asked = self.format.is_none() && settings.format == Some(Format::Condensed);
        if is_asked || (not_a_matrix.is_some() && nodes.is_none()) {
            match condensed::rewrite(table, is_asked) {
                Some(list) => {
                    (self.table, self.format) = (list, Some(Format::Condensed));
                    return self.shape(settings, nodes);
                }
                None if is_asked => return Err(is_not(table, Format::Condensed)),
                None => {}
            }
        }
        filter(table, settings)?;
        let survey = table.survey();
        let not_a_matrix = not_a_matrix.filter(|_| matrix::is_meant(table, &survey));
        let names_tags = table
            .headings()
            .first()
            .is_some_and(|it| !it.key.is_empty() && !it.is("id"));
        match (Roles::find(table, &survey, settings, nodes), not_a_matrix) {
            (Ok(Some(roles)), Some(error)) if roles.is_wide && !names_tags => Err(error),
            (Ok(Some(roles)), _) => Ok(Shape::Log(roles.into())),
            (_, Some(error)) | (Err(error), _) => Err(error),
            (Ok(None), None) => {
                // A row that ended the survey early is the likelier cause.
                table.for_each_row(|_| Ok(()))?;
                Err(unknown_columns(table, &survey, nodes))
            }
        }
    }
}

/// What a reader reads.
pub(super) fn describe(format: Format) -> &'static str {
    match format {
        Format::List => "a reading in each row",
        Format::Wide => "a column for each anchor",
        Format::Records => "JSON Lines, or lines of `key: value` or `key=value`",
        Format::Dwm1001 => "the output of a DWM1001's shell",
        Format::Matrix => "a distance matrix",
        Format::Phylip => {
            "a PHYLIP distance matrix: the count of rows, and each row after its name"
        }
        Format::Condensed => "the n(n - 1)/2 distances of a matrix, in one row or column",
        Format::Mat => "the MATLAB variables PP, dd and m",
    }
}

fn is_not(table: &Table, format: Format) -> ReadError {
    let (name, what) = (name(&format), describe(format));
    table.error(format!(
        "--format {name} expects {what}, and this file does not hold that"
    ))
}

/// The error for a table that leaves doubt what its columns are.
fn unknown_columns(table: &Table, survey: &Survey, nodes: Option<&NodeList>) -> ReadError {
    if survey.rows.len() < 2 && !survey.columns.iter().any(|column| column.is_numeric) {
        return table.error("the table has no rows with numbers");
    }
    let headings = table.headings();
    let has = |names: &[&str]| headings.iter().any(|heading| heading.is_any(names));
    let is_difference = |it: &Heading| {
        flight::is_difference(it) || it.is_any(&["diff", "difference", "time_difference"])
    };
    let difference = headings
        .iter()
        .position(is_difference)
        .or(flight::reference(table));
    if let Some(column) = difference.filter(|_| !has(MEASUREMENT)) {
        return flight::refusal_of_differences(table, column).with_cure("");
    }
    let lacking = [
        ("range", has(MEASUREMENT) || has(MORE_RANGE)),
        ("a", has(A)),
        ("b", has(B)),
    ];
    let lack = match lacking.iter().find(|(_, is_there)| !is_there) {
        _ if headings.is_empty() => "there is no header such as `a,b,range`".to_owned(),
        Some((role, _)) => {
            format!("the header has no `{role}` column, and leaves doubt which is meant")
        }
        None => "the header leaves doubt what its columns are".to_owned(),
    };
    let anchors = nodes.map_or(", and the anchors' table with --nodes FILE", |_| "");
    let cause = format!("{lack}; {}", found_columns(table, survey));
    let error = match headings {
        [] => ReadError::at(table.path(), survey.first_line, cause),
        _ => table.header_error(cause),
    };
    error.with_cure(&format!(
        "; give their roles (a, b, tag, anchor, range, rss, anchors, time) with --column \
         ROLE=NAME{anchors}"
    ))
}

/// Has the table skip the rows that the user does not want.
fn filter(table: &mut Table, settings: &ReadSettings) -> Result<(), ReadError> {
    if settings.filters.is_empty() {
        return Ok(());
    }
    let all = table.survey();
    let placed = settings
        .filters
        .iter()
        .map(|it| Ok((place(table, &all, &it.column)?, it.clone())));
    let filters = placed.collect::<Result<Vec<_>, ReadError>>()?;
    let column = filters[0].0;
    table.keep(filters);
    if !table.survey().rows.is_empty() {
        return Ok(());
    }
    table.for_each_row(|_| Ok(()))?;
    let mut values: Vec<String> = all.cells(column).map(quoted).collect();
    values.sort_unstable();
    values.dedup();
    let filters: Vec<String> = settings
        .filters
        .iter()
        .map(|it| quoted(&it.to_string()))
        .collect();
    Err(table.error(format!(
        "no row passes the filter {}; column {} starts with {}; {}",
        filters.join(" and "),
        table.name(column),
        some_of(&values),
        found_columns(table, &all)
    )))
}
