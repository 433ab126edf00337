//! What the first rows of a table show of it, where its header is not a known one.

use std::collections::{HashMap, HashSet};

use super::{Heading, LONGEST_HEADER, Table, dialect, is_comment, number};

/// Rows that stand for the whole table.
const SAMPLE: usize = 500;
/// A row that has one of these is a header even if its other cells are numbers, as ids may be.
const CORNERS: &[&str] = &[
    "tag",
    "tag_id",
    "id",
    "name",
    "node",
    "sensor",
    "device",
    "point",
    "time",
    "timestamp",
    "date",
    "datetime",
];

/// The first rows that pass the table's filters.
#[derive(Debug)]
pub(crate) struct Survey {
    pub(crate) rows: Vec<Vec<String>>,
    pub(crate) first_line: u64,
    pub(crate) columns: Vec<Profile>,
}

/// What one column holds in those rows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Profile {
    /// Most of its values are numbers.
    pub(crate) is_numeric: bool,
    /// None of its numbers has a fraction.
    pub(crate) is_whole: bool,
    /// Most of its values are below zero.
    pub(crate) is_negative: bool,
    /// Different values, gaps aside.
    pub(crate) distinct: usize,
}

impl Profile {
    pub(crate) fn could_be_ids(&self) -> bool {
        self.distinct > 0 && (!self.is_numeric || self.is_whole)
    }
}

impl Survey {
    /// The cells of a column, gaps included.
    pub(crate) fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        let rows = self.rows.iter();
        rows.map(move |row| row.get(column).map_or("", String::as_str))
    }

    pub(crate) fn profile(&self, column: usize) -> Profile {
        self.columns.get(column).copied().unwrap_or_default()
    }

    /// Whether rows that agree in the column `key` agree in `column` too.
    pub(crate) fn determines(&self, key: usize, column: usize) -> bool {
        let mut seen = HashMap::new();
        let pairs = self.cells(key).zip(self.cells(column));
        let mut pairs = pairs.filter(|(_, value)| !is_gap(value));
        pairs.all(|(key, value)| {
            let first = *seen.entry(key).or_insert(value);
            first == value
                || number::parse(first).is_some_and(|it| Some(it) == number::parse(value))
        })
    }

    /// With the rows of those others that have as many columns.
    pub(crate) fn with(&self, others: impl Iterator<Item = Self>) -> Self {
        let alike = others.filter(|it| it.columns.len() == self.columns.len());
        let rows = self
            .rows
            .iter()
            .cloned()
            .chain(alike.flat_map(|it| it.rows));
        Self::of(rows.collect(), self.first_line, self.columns.len())
    }

    fn of(rows: Vec<Vec<String>>, first_line: u64, headings: usize) -> Self {
        let width = rows.iter().map(Vec::len).fold(headings, usize::max);
        let mut survey = Self {
            rows,
            first_line,
            columns: Vec::new(),
        };
        survey.columns = (0..width).map(|column| survey.measure(column)).collect();
        survey
    }

    fn measure(&self, column: usize) -> Profile {
        let values = self.cells(column).filter(|cell| !is_gap(cell));
        let numbers: Vec<f64> = values.clone().filter_map(number::parse).collect();
        let is_most = |count: usize| 2 * count > values.clone().count();
        Profile {
            is_numeric: is_most(values.clone().filter(|cell| !number::is_word(cell)).count()),
            is_whole: numbers.iter().all(|value| value.fract() == 0.0),
            is_negative: is_most(numbers.iter().filter(|&&value| value < 0.0).count()),
            distinct: values.collect::<HashSet<_>>().len(),
        }
    }
}

fn is_gap(cell: &str) -> bool {
    number::parse(cell).is_some_and(f64::is_nan)
}

/// One of the first lines of a table.
struct Line {
    cells: Vec<String>,
    is_comment: bool,
    number: u64,
    /// Where the next line starts.
    end: usize,
}

impl Line {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn has_number(&self, column: usize) -> bool {
        !is_gap(self.cell(column)) && !number::is_word(self.cell(column))
    }
}

impl Table {
    pub(crate) fn survey(&self) -> Survey {
        let (mut rows, mut first_line) = (Vec::new(), None);
        // A fault ends the sample. It is reported when the rows are read.
        let _ = self.rows_while(|row| {
            first_line.get_or_insert(row.line());
            rows.push(
                (0..row.width())
                    .map(|column| row.text(column).to_owned())
                    .collect(),
            );
            Ok(rows.len() < SAMPLE)
        });
        Survey::of(rows, first_line.unwrap_or(1), self.header.len())
    }

    /// Takes for the header the line that has words where the rows below have numbers. If there
    /// is none, rows start below the titles.
    pub(crate) fn guess_header(&mut self) {
        let lines = self.first_lines();
        let plain: Vec<&Line> = lines.iter().filter(|line| !line.is_comment).collect();
        let body = &plain[plain.len() / 2..];
        let mut widths: Vec<usize> = body.iter().map(|line| line.cells.len()).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        let is_numeric = |&column: &usize| {
            let words = body
                .iter()
                .filter(|line| number::is_word(line.cell(column)))
                .count();
            body.iter().filter(|line| line.has_number(column)).count() > words
        };
        let numeric: Vec<usize> = (0..width).filter(is_numeric).collect();
        let is_header = |line: &Line| {
            let words = numeric
                .iter()
                .filter(|&&c| number::is_word(line.cell(c)))
                .count();
            let is_corner = |column: usize| {
                let cell = line.cell(column);
                Heading::new(cell.to_owned()).is_any(CORNERS)
                    && !body.iter().any(|row| row.cell(column) == cell)
            };
            // A row with a damaged number has ids that come again.
            let recurs = |column: usize| {
                let mut others = body.iter().filter(|row| row.cells != line.cells);
                number::is_word(line.cell(column))
                    && others.any(|row| row.cell(column) == line.cell(column))
            };
            let is_wordy = words > 0
                && !(0..width.min(2)).any(recurs)
                && (2 * words >= numeric.len() || !line.is_comment);
            line.cells.len() >= width && (is_wordy || (0..width.min(2)).any(is_corner))
        };
        let is_row = |line: &Line| {
            let has_numbers = numeric.iter().any(|&column| line.has_number(column));
            !line.is_comment && line.cells.len() >= width && has_numbers && !is_header(line)
        };
        let top = || lines.iter().take_while(|line| !is_row(line));
        // NumPy writes the header as a comment.
        let commented = top().last().filter(|line| line.cells.len() == width);
        // One that only names groups of columns has gaps.
        let gaps = |line: &&Line| (1..width).filter(|&it| line.cell(it).is_empty()).count();
        let header = top()
            .filter(|line| !line.is_comment && is_header(line))
            .min_by_key(gaps);
        let header = header.or(commented.filter(|line| is_header(line)));
        let is_title = |line: &&Line| {
            line.is_comment
                || (line.cells.len() < width && !numeric.iter().any(|&c| line.has_number(c)))
        };
        let above = header.or(top().take_while(is_title).last());
        let (line, end) = above.map_or((0, 0), |line| (line.number, line.end));
        self.set_header(header.map_or(Vec::new(), |it| it.cells.clone()), line, end);
    }

    /// Takes the first row for the header if it lists these ids, after at most one other cell, and
    /// the next row has none of them. Ids that are numbers do not show otherwise.
    pub(crate) fn guess_header_of(&mut self, ids: &HashSet<&str>) {
        let lines = self.first_lines();
        let mut rows = lines
            .iter()
            .filter(|line| line.number > self.header_line && !line.is_comment);
        let listed = |line: &Line| -> HashSet<String> {
            line.cells
                .iter()
                .filter(|it| ids.contains(it.as_str()))
                .cloned()
                .collect()
        };
        if let (Some(first), Some(next)) = (rows.next(), rows.next())
            && self.header.is_empty()
            && listed(first).len() >= (first.cells.len() - 1).max(3)
            && listed(next).is_empty()
        {
            self.set_header(first.cells.clone(), first.number, first.end);
        }
    }

    fn first_lines(&self) -> Vec<Line> {
        let mut end = 0;
        let lines = self
            .text
            .split_inclusive('\n')
            .zip(1..)
            .filter_map(|(text, number)| {
                end += text.len();
                let is_numbered =
                    self.delimiter != b' ' && text.as_bytes().starts_with(&[b'#', self.delimiter]);
                let bare = text.trim_start_matches(['#', '%', '/', ' ']);
                let bare = &bare[..bare.floor_char_boundary(LONGEST_HEADER)];
                let mut cells = dialect::split(bare, self.delimiter);
                while cells.pop_if(|cell| cell.is_empty()).is_some() {}
                let is_comment = is_comment(text) && !is_numbered;
                (!cells.is_empty()).then_some(Line {
                    cells,
                    is_comment,
                    number,
                    end,
                })
            });
        lines.take(dialect::HEAD_LINES).collect()
    }
}
