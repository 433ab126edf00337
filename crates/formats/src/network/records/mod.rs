//! Records with named fields, with other lines between them, as a table with a column for each name.

mod line;

use std::collections::HashMap;

use super::clock;
use super::names::HEADER;
use crate::error::Occurrences;
use crate::table::{Heading, Rewritten, Table, is_comment, number};
use line::{Field, Line};

/// The lines that show whether a file holds records, and which of them are the readings.
const HEAD_LINES: usize = 500;
/// A name that stands before a measurement on this many lines is not in a title.
const RECURRING: usize = 3;
/// Longer lines are not searched for fields, unless they are JSON.
const LONGEST_LINE: usize = 1 << 13;
/// Names beyond this many get no column. So many come from noise on a serial line.
const MOST_COLUMNS: usize = 1_000;

/// The table, if the text holds such records. `is_measured` tells the names of measurements.
pub(super) fn rewrite(
    table: &Table,
    is_measured: &dyn Fn(&Heading) -> bool,
    is_asked: bool,
) -> Option<Table> {
    let lines = || {
        table
            .lines()
            .filter(|(_, text)| !text.trim().is_empty() && !is_comment(text))
    };
    let head = lines()
        .take(HEAD_LINES)
        .map(|(_, text)| (text, parse(text)));
    let head: Vec<_> = head.collect();
    let kind = Kind::of(head.iter().filter_map(|it| it.1.as_ref()), is_measured)?;
    if !is_asked && !kind.prevails(table, &head) {
        return None;
    }

    let (mut rows, mut damaged) = (Rows::default(), Occurrences::default());
    for (number, text) in lines() {
        match parse(text) {
            Some(line) if kind.admits(&line) => {
                let stamp = Some(&*line.stamp).filter(|it| kind.takes_stamps && !it.is_empty());
                for field in line.fields {
                    rows.add(field, number, stamp);
                }
                if kind.keys.len() > 1 {
                    rows.end(0);
                }
            }
            None if text.contains("{\"") || kind.is_named_in(text) => damaged.add(Some(number)),
            _ => {}
        }
    }
    rows.end(0);
    let mut table = table.rewrite(rows.into_rewritten());
    table.warn_of_damage(damaged);
    Some(table)
}

/// A table of nodes or of true positions, whether it was saved as one or as records.
pub(super) fn or_table(table: Table) -> Table {
    rewrite(&table, &|_| false, false).unwrap_or(table)
}

fn parse(text: &str) -> Option<Line> {
    let may_be = text.contains([':', '=']) && (text.len() <= LONGEST_LINE || text.contains('{'));
    may_be.then(|| Line::parse(text))?
}

/// The kind of line that holds the readings: the commonest with a measurement, or else with a number.
struct Kind {
    /// With just one, a record has a line for each of its fields.
    keys: Vec<String>,
    /// Those that name a measurement, or else all that have a number other than the time.
    measured: Vec<String>,
    is_named: bool,
    /// Whether the time before a line is the only one that it has.
    takes_stamps: bool,
}

impl Kind {
    fn of<'a>(
        lines: impl Iterator<Item = &'a Line>,
        is_measured: &dyn Fn(&Heading) -> bool,
    ) -> Option<Self> {
        let mut kinds: Vec<(Vec<&str>, &Line, usize)> = Vec::new();
        for line in lines.filter(|line| line.fields.iter().any(Field::is_number)) {
            let keys = Vec::from_iter(line.fields.iter().map(|it| it.key.as_str()));
            match kinds.iter_mut().find(|kind| kind.0 == keys) {
                Some(kind) => kind.2 += 1,
                None => kinds.push((keys, line, 1)),
            }
        }
        let numeric = |line: &Line, test: &dyn Fn(&Heading) -> bool| {
            let numbers = line.fields.iter().filter(|it| it.is_number());
            Vec::from_iter(
                numbers
                    .map(|it| it.key.clone())
                    .filter(|it| test(&Heading::new(it.clone()))),
            )
        };
        // A setting such as `max range: 60` is printed once.
        let standing = |(keys, line, count): &&(Vec<&str>, &Line, usize)| {
            (
                *count > 1 && !numeric(line, is_measured).is_empty(),
                *count,
                keys.len(),
            )
        };
        let (keys, line, _) = kinds.iter().rev().max_by_key(standing)?;
        let mut used = kinds
            .iter()
            .filter(|it| keys.len() == 1 || it.0 == *keys)
            .flat_map(|it| &it.0);
        let named = Some(numeric(line, is_measured)).filter(|it| !it.is_empty());
        Some(Self {
            keys: keys.iter().map(|&key| key.to_owned()).collect(),
            is_named: named.is_some(),
            measured: named.unwrap_or_else(|| numeric(line, &|it| clock::rank(it).is_none())),
            takes_stamps: used.all(|&key| clock::rank(&Heading::new(key.into())).is_none()),
        })
    }

    fn admits(&self, line: &Line) -> bool {
        (self.keys.len() == 1 && line.fields.len() == 1)
            || line.count(&self.measured) > 0
            || 2 * line.count(&self.keys) > self.keys.len()
    }

    /// Whether a line has the name of a measurement as a key.
    fn is_named_in(&self, text: &str) -> bool {
        let mut rests = self.measured.iter().filter_map(|key| text.split_once(key));
        rests.any(|(_, rest)| rest.trim_start().starts_with([':', '=']))
    }

    /// Whether such lines are the file's data, and not the title or the remarks of a table.
    fn prevails(&self, table: &Table, head: &[(&str, Option<Line>)]) -> bool {
        let lines = head.iter().filter_map(|it| it.1.as_ref());
        let measurements = lines.filter(|it| self.is_named && it.count(&self.measured) > 0);
        let is_row = |text: &str| {
            table
                .split(text)
                .iter()
                .any(|it| !it.is_empty() && !number::is_word(it))
        };
        let is_header = |text: &str| {
            let headings = Vec::from_iter(table.split(text).into_iter().map(Heading::new));
            !text.contains([':', '='])
                && HEADER
                    .iter()
                    .all(|names| headings.iter().any(|it| it.is_any(names)))
        };
        let (mut records, mut rows) = (0, 0);
        for (text, line) in head {
            match line {
                Some(line) if text.contains('{') || !has_bare_number(&table.split(text)) => {
                    records += usize::from(self.admits(line));
                }
                _ => rows += usize::from(is_row(text)),
            }
        }
        (measurements.count() >= RECURRING || records > rows)
            && !head.iter().any(|it| it.1.is_none() && is_header(it.0))
    }
}

/// Whether cells are those of a table whose ids look like fields, as in `tag:7,node:1,3.5`.
fn has_bare_number(cells: &[String]) -> bool {
    let is_bare = |two: &[String]| {
        !two[0].ends_with([':', '=']) && !two[1].is_empty() && !number::is_word(&two[1])
    };
    // Otherwise the comma may be a decimal one.
    cells.len() > 2 && !cells.iter().any(|it| it.contains(' ')) && cells.windows(2).any(is_bare)
}

/// The rows so far, and the record that is being read.
#[derive(Default)]
struct Rows {
    /// Each column's key, and the unit of its first value that has one.
    columns: Vec<(String, String)>,
    places: HashMap<String, usize>,
    rows: Rewritten,
    /// The record's values, each with its column, and the line of the last.
    record: Vec<(usize, String)>,
    line: u64,
    stamp: Option<(usize, String)>,
}

impl Rows {
    fn column(&mut self, key: &str) -> Option<usize> {
        let lower = key.to_ascii_lowercase();
        if !self.places.contains_key(&lower) && self.columns.len() < MOST_COLUMNS {
            self.places.insert(lower.clone(), self.columns.len());
            self.columns.push((key.to_owned(), String::new()));
        }
        self.places.get(&lower).copied()
    }

    /// A key that comes again starts another row, which shares the fields before that key.
    fn add(&mut self, field: Field, line: u64, stamp: Option<&str>) {
        let stamp = stamp.and_then(|it| Some((self.column("time")?, it.to_owned())));
        let Some(column) = self.column(&field.key) else {
            return;
        };
        if let Some(earlier) = self.record.iter().position(|it| it.0 == column) {
            self.end(earlier);
        }
        let unit = &mut self.columns[column].1;
        if unit.is_empty() {
            unit.clone_from(&field.unit);
        }
        let cell = match field.unit.as_str() {
            own if own.eq_ignore_ascii_case(unit) => field.value,
            // The line was cut off, perhaps within the number.
            "" if field.is_number() => String::new(),
            // It is refused as no number, if the column is used.
            own => format!("{} {own}", field.value),
        };
        self.record.push((column, cell));
        (self.line, self.stamp) = (line, stamp);
    }

    /// Makes a row of the record, and keeps so many of its fields for the next.
    fn end(&mut self, kept: usize) {
        if !self.record.is_empty() {
            let filled = || self.record.iter().chain(&self.stamp);
            let mut cells = vec![""; filled().map(|it| it.0 + 1).max().unwrap_or(0)];
            filled().for_each(|(column, cell)| cells[*column] = cell);
            self.rows.push(self.line, cells);
        }
        self.record.truncate(kept);
    }

    fn into_rewritten(self) -> Rewritten {
        let headings = self
            .columns
            .into_iter()
            .map(|(key, unit)| match unit.is_empty() {
                true => key,
                false => format!("{key} ({unit})"),
            });
        self.rows
            .under(Vec::from_iter(headings).iter().map(String::as_str))
    }
}
