//! Rows that people add to a table and that are no data: units below the header, and totals.

use super::{Row, Table, TimeUnit, Unit, is_comment, is_unit, number};

const TOTALS: [&str; 7] = [
    "total",
    "totals",
    "subtotal",
    "grand total",
    "sum",
    "average",
    "mean",
];
/// Totals stand among this many last rows, unless they leave their second cell empty.
const LAST_ROWS: usize = 5;
/// The first lines, in which such a word is an id or the label of a column.
const FIRST_LINES: usize = 20;

/// A cell without the brackets that a unit may have.
fn bare(cell: &str) -> String {
    cell.trim_matches(['(', ')', '[', ']'])
        .trim()
        .to_lowercase()
}

impl Table {
    /// The row below the header, if it has no number, and a unit or a dash above some number. Its
    /// units then become those of the headings.
    pub(super) fn take_units(&mut self) -> Option<Vec<String>> {
        let lines = self.text[self.body..].lines().filter(|it| !is_comment(it));
        let mut rows = lines
            .map(|it| self.split(it))
            .filter(|it| it.iter().any(|cell| !cell.is_empty()));
        let (units, next) = (rows.next()?, rows.next()?);
        let is_number = |cell: &String| number::parse(cell).is_some_and(|it| !it.is_nan());
        let has_unit = (units.iter().zip(&next))
            .any(|(unit, below)| (is_unit(&bare(unit)) || bare(unit) == "-") && is_number(below));
        if !has_unit || units.iter().any(is_number) {
            return None;
        }
        for (heading, cell) in self.header.iter_mut().zip(&units) {
            heading.unit = heading.unit.or(Unit::named(&bare(cell)));
            heading.time_unit = heading.time_unit.or(TimeUnit::named(&bare(cell)));
        }
        Some(units)
    }

    pub(super) fn is_units(&self, row: &Row<'_>) -> bool {
        let is_it = |units: &Vec<String>| {
            let cell = |at: usize| units.get(at).map_or("", String::as_str);
            (0..units.len().max(row.record.len())).all(|at| row.text(at) == cell(at))
        };
        self.units.as_ref().is_some_and(is_it)
    }

    /// Whether a row has a word such as `Total`, and otherwise only numbers. `rest` follows it.
    #[inline]
    pub(super) fn is_total(&self, row: &Row<'_>, rest: &str) -> bool {
        let Some(column) = (0..row.record.len()).find(|&it| !row.text(it).is_empty()) else {
            return false;
        };
        let label = row.text(column).trim_end_matches(':');
        let is_named_above = |line: &str| {
            self.split(line)
                .iter()
                .skip(column + 1)
                .any(|it| it == label)
        };
        let mut below = rest
            .lines()
            .filter(|line| line.contains(char::is_alphanumeric));
        TOTALS.iter().any(|word| word.eq_ignore_ascii_case(label))
            && (column + 1..row.width()).all(|it| !number::is_word(row.text(it)))
            && (row.text(column + 1).is_empty() || below.nth(LAST_ROWS - 1).is_none())
            && !self.text.lines().take(FIRST_LINES).any(is_named_above)
    }
}
