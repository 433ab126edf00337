//! Gives the columns of a table their roles: as the user chose, or else by their headings.

use crate::error::{ReadError, quoted, warning};
use crate::settings::{Columns, Role};
use crate::table::{Heading, Survey, Table};
use crate::warning::{Warning, WarningCode};
use crate::wording::counted;

/// Columns that a message lists.
const LISTED: usize = 24;
/// Values of each that it shows.
const FIRST_VALUES: usize = 3;

/// What the user chose for a role.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Choice {
    Column(usize),
    /// The file's name.
    File,
    Nothing,
}

#[derive(Clone)]
pub(crate) struct Finder<'a> {
    pub(super) table: &'a Table,
    pub(super) survey: &'a Survey,
    chosen: Vec<(Role, Choice)>,
    /// The columns that have a role, each with the word for it.
    used: Vec<(usize, &'static str)>,
}

impl<'a> Finder<'a> {
    /// Takes those of the user's `columns` that have one of these `roles`.
    pub(crate) fn new(
        table: &'a Table,
        survey: &'a Survey,
        columns: &Columns,
        roles: &[Role],
    ) -> Result<Self, ReadError> {
        let mut finder = Self {
            table,
            survey,
            chosen: Vec::new(),
            used: Vec::new(),
        };
        for &role in roles {
            let choice = match columns.get(role) {
                None => continue,
                Some("" | "none") => Choice::Nothing,
                Some("@0" | "@1") if role == Role::Id => Choice::Nothing,
                Some("@file") if matches!(role, Role::A | Role::B | Role::Tag | Role::Anchor) => {
                    Choice::File
                }
                Some(name) => Choice::Column(place(table, survey, name)?),
            };
            if let Choice::Column(column) = choice {
                if let Some((_, other)) = finder.used.iter().find(|used| used.0 == column) {
                    let (name, role) = (table.name(column), role.name());
                    return Err(table.error(format!(
                        "the column {name} cannot be both `{other}` and `{role}`"
                    )));
                }
                finder.take(column, role.name());
            }
            finder.chosen.push((role, choice));
        }
        Ok(finder)
    }

    pub(super) fn choice(&self, role: Role) -> Option<Choice> {
        self.chosen
            .iter()
            .find(|chosen| chosen.0 == role)
            .map(|chosen| chosen.1)
    }

    /// Chooses on the user's behalf.
    pub(super) fn choose(&mut self, role: Role, column: usize) {
        self.chosen.push((role, Choice::Column(column)));
        self.take(column, role.name());
    }

    pub(super) fn take(&mut self, column: usize, role: &'static str) -> usize {
        self.used.retain(|used| used.0 != column);
        self.used.push((column, role));
        column
    }

    /// The column that was chosen for a role, or else the one with a name from the first of
    /// these lists that has any.
    pub(super) fn column(
        &mut self,
        role: Role,
        lists: &[&[&str]],
    ) -> Result<Option<usize>, ReadError> {
        match self.choice(role) {
            Some(Choice::Column(column)) => return Ok(Some(column)),
            Some(_) => return Ok(None),
            None => {}
        }
        let found = lists
            .iter()
            .find_map(|names| self.named(role.name(), names).transpose());
        Ok(found
            .transpose()?
            .map(|column| self.take(column, role.name())))
    }

    /// The free column with one of these names. Two that could both be meant are an error.
    pub(super) fn named(&self, role: &str, names: &[&str]) -> Result<Option<usize>, ReadError> {
        let has_usual = self.headed().any(|(_, heading)| heading.is(names[0]));
        let accepted = if has_usual { &names[..1] } else { names };
        let mut places = self
            .headed()
            .filter(|(_, heading)| heading.is_any(accepted));
        match (places.next(), places.next()) {
            (Some((first, _)), Some((second, _))) => Err(self.table.header_error(format!(
                "the columns {} and {} could both be `{role}`; choose one, as with --column {role}={}",
                self.table.name(first),
                self.table.name(second),
                first + 1
            ))),
            (place, _) => Ok(place.map(|(column, _)| column)),
        }
    }

    /// The columns without a role.
    pub(super) fn free(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.survey.columns.len())
            .filter(|column| self.used.iter().all(|used| used.0 != *column))
    }

    /// Those of them that have a heading.
    pub(super) fn headed(&self) -> impl Iterator<Item = (usize, &'a Heading)> + Clone {
        let headings = self.table.headings();
        self.free()
            .filter_map(move |column| Some((column, headings.get(column)?)))
    }

    /// Says which column has which role.
    pub(super) fn describe(&self) -> String {
        let mut used = self.used.clone();
        used.sort_unstable();
        let roles = used.chunk_by(|a, b| a.1 == b.1).map(|same| {
            let columns: Vec<usize> = same.iter().map(|used| used.0).collect();
            format!("{} = {}", same[0].1, list(self.table, &columns))
        });
        roles.collect::<Vec<_>>().join(", ")
    }

    /// Names the columns of numbers that were passed over. One that numbers the rows is not missed.
    pub(super) fn unused(&self, roles: &str) -> Option<Warning> {
        let is_index = |column: usize| {
            let heading = self.table.headings().get(column);
            heading.is_some_and(|it| it.is_any(&["", "index", "unnamed0", "rownames"]))
        };
        let is_missed =
            |&column: &usize| self.survey.profile(column).is_numeric && !is_index(column);
        let unused: Vec<usize> = self.free().filter(is_missed).collect();
        let message = format!(
            "did not use {} of numbers: {}; --column ROLE=NAME gives one a role, such as {roles}",
            counted(unused.len(), "column"),
            list(self.table, &unused)
        );
        let warning = warning(WarningCode::UnusedColumn, self.table.path(), None, message);
        (!unused.is_empty()).then_some(warning)
    }
}

/// The column that a user means by a heading, or by a number from 1.
pub(super) fn place(table: &Table, survey: &Survey, name: &str) -> Result<usize, ReadError> {
    let (headings, name) = (table.headings(), name.trim());
    let key = Heading::new(name.to_owned()).key;
    let number = name.parse::<usize>().ok();
    let exact = headings.iter().position(|heading| heading.text == name);
    let numbered = number
        .filter(|n| (1..=survey.columns.len()).contains(n))
        .map(|n| n - 1);
    let caseless = || {
        headings
            .iter()
            .position(|it| it.text.eq_ignore_ascii_case(name))
    };
    let alike = || only((0..headings.len()).filter(|&column| headings[column].key == key));
    let found = exact.or(numbered).or_else(caseless).or_else(alike);
    found.ok_or_else(|| {
        table.header_error(format!(
            "there is no column {}; {}",
            quoted(name),
            found_columns(table, survey)
        ))
    })
}

/// What columns a table has, each with its number and its first different values.
pub(super) fn found_columns(table: &Table, survey: &Survey) -> String {
    let describe = |column: usize| {
        let mut values: Vec<&str> = Vec::new();
        for cell in survey.cells(column).filter(|cell| !cell.is_empty()) {
            if values.len() < FIRST_VALUES && !values.contains(&cell) {
                values.push(cell);
            }
        }
        let values = values
            .iter()
            .map(|it| quoted(it).trim_matches('`').to_owned());
        let heading = table.headings().get(column);
        let name = heading
            .map(|it| format!(" {}", quoted(&it.text)))
            .unwrap_or_default();
        format!(
            "{}{name} [{}]",
            column + 1,
            Vec::from_iter(values).join(" | ")
        )
    };
    let count = survey.columns.len();
    let shown = Vec::from_iter((0..count.min(LISTED)).map(describe)).join(", ");
    match count.checked_sub(LISTED) {
        Some(more @ 1..) => {
            format!("the columns and their first values are {shown} and {more} more")
        }
        _ => format!("the columns and their first values are {shown}"),
    }
}

pub(super) fn list(table: &Table, columns: &[usize]) -> String {
    let names: Vec<String> = columns
        .iter()
        .take(LISTED)
        .map(|&column| table.name(column))
        .collect();
    match columns.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}

/// The item, if there is exactly one.
pub(super) fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}
