//! Delimited text as people save it: any delimiter, titles, comments, synonyms, decimal commas.

mod dialect;
mod extra_rows;
mod header;
mod heading;
pub(crate) mod number;
mod rewritten;
mod row;
mod survey;
mod unit;
pub(crate) mod workbook;

use std::path::{Path, PathBuf};

pub(crate) use dialect::is_comment;
pub(crate) use heading::{Heading, words};
use number::DecimalMarks;
pub(crate) use rewritten::Rewritten;
pub use row::Row;
pub(crate) use survey::Survey;
pub(crate) use unit::is_unit;
pub use unit::{TimeUnit, Unit};

use crate::error::{Occurrences, ReadError, quoted, warning};
use crate::limits::MAX_FILE_BYTES;
use crate::settings::RowFilter;
use crate::text;
use crate::warning::{Warning, WarningCode};

/// No header is longer than this many bytes, so longer lines are not searched for one.
const LONGEST_HEADER: usize = 1 << 16;

/// A CSV file. It has no header until one is found.
///
/// A column is asked for by a list of names in lower case, the usual one first. Case, punctuation
/// and a unit in the file's header do not matter.
///
/// ```no_run
/// # fn main() -> Result<(), rangemesh_formats::ReadError> {
/// let mut table = rangemesh_formats::Table::read("masts.csv".as_ref())?;
/// let [id, height] = table.header([&["id", "name"], &["height"]])?;
/// table.for_each_row(|row| {
///     println!("{}: {}", row.id(id)?, row.required_number(height)?);
///     Ok(())
/// })?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Table {
    path: PathBuf,
    text: String,
    delimiter: u8,
    header: Vec<Heading>,
    /// The row of units below it, if there is one.
    units: Option<Vec<String>>,
    /// Lines down to the header, or 0 without one.
    header_line: u64,
    /// Where the rows start in `text`.
    body: usize,
    /// What is to be said of the file, whatever its rows hold.
    warnings: Vec<Warning>,
    /// If `text` was made from another form, the file's line for each of its own.
    lines: Vec<u64>,
    /// The rows to read, by their cells in these columns.
    filters: Vec<(usize, RowFilter)>,
}

impl Table {
    /// Reads a file in any encoding that [`read_text`](crate::read_text) knows, or the first sheet
    /// of a workbook.
    pub fn read(path: &Path) -> Result<Self, ReadError> {
        if workbook::is_workbook(path) {
            let mut sheets = workbook::sheets(path, None)?;
            let (_, mut table) = sheets.swap_remove(0);
            if !sheets.is_empty() {
                table.warn(WarningCode::UnusedFile, "only this sheet was read");
            }
            return Ok(table);
        }
        let text::Decoded { text, warning } = text::read(path, MAX_FILE_BYTES)?;
        if text.trim().is_empty() {
            return Err(ReadError::new(path, "the file is empty"));
        }
        Ok(Self::new(path, text, warning))
    }

    pub(crate) fn new(path: &Path, text: String, encoding_warning: Option<Warning>) -> Self {
        Self {
            path: path.to_owned(),
            delimiter: dialect::guess(&text),
            text,
            header: Vec::new(),
            units: None,
            header_line: 0,
            body: 0,
            warnings: Vec::from_iter(encoding_warning),
            lines: Vec::new(),
            filters: Vec::new(),
        }
    }

    /// The same file in another form.
    pub(crate) fn rewrite(&self, rows: Rewritten) -> Self {
        let mut table = rows.into_table(&self.path, None);
        table.warnings.clone_from(&self.warnings);
        table
    }

    /// Says that lines which look like readings could not be read.
    pub(crate) fn warn_of_damage(&mut self, lines: Occurrences) {
        let message = |lines| format!("skipped {lines}");
        let warning = lines.warning(
            WarningCode::DroppedRows,
            &self.path,
            "damaged line",
            message,
        );
        self.warnings.extend(warning);
    }

    /// Adds to the warnings that reading the rows gives.
    pub(crate) fn warn(&mut self, code: WarningCode, message: impl std::fmt::Display) {
        self.warnings.push(warning(code, &self.path, None, message));
    }

    /// The lines of the text, each with its number in the file.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (u64, &str)> {
        (1..)
            .map(|line| self.file_line(line))
            .zip(self.text.lines())
    }

    pub(crate) fn delimiter(&self) -> char {
        self.delimiter.into()
    }

    /// The cells of one of its lines.
    pub(crate) fn split(&self, line: &str) -> Vec<String> {
        dialect::split(line, self.delimiter)
    }

    /// Empty if there is no header.
    pub(crate) fn headings(&self) -> &[Heading] {
        &self.header
    }

    /// Takes the first line for the header, as it is in a table that was rewritten.
    pub(crate) fn take_first_line(&mut self) {
        let line = self.text.split_inclusive('\n').next().unwrap_or_default();
        self.set_header(self.split(line), 1, line.len());
    }

    /// Has the rows start at the byte `end`, below these cells on this line.
    fn set_header(&mut self, cells: Vec<String>, line: u64, end: usize) {
        self.header = cells.into_iter().map(Heading::new).collect();
        (self.header_line, self.body) = (line, end);
        self.units = (!self.header.is_empty())
            .then(|| self.take_units())
            .flatten();
    }

    /// Goes back to having no header and no filter.
    pub(crate) fn reset(&mut self) {
        self.set_header(Vec::new(), 0, 0);
        self.filters.clear();
    }

    /// The length of the text.
    pub(crate) fn size(&self) -> usize {
        self.text.len()
    }

    /// About so many bytes of it: all, or evenly spaced runs of lines from its start on.
    pub(crate) fn sample(&self, bytes: usize, runs: usize) -> Self {
        let next_line = |at: usize| {
            let rest = self.text.as_bytes().get(at..).unwrap_or_default();
            rest.iter()
                .position(|&it| it == b'\n')
                .map_or(self.text.len(), |it| at + it + 1)
        };
        let (mut text, mut end) = (String::new(), 0);
        for run in 0..runs {
            let at = self.text.len() / runs * run;
            let start = if at <= end { end } else { next_line(at) };
            end = next_line(start + bytes / runs);
            text.push_str(&self.text[start..end]);
        }
        let mut sample = Self::new(&self.path, text, None);
        sample.delimiter = self.delimiter;
        sample
    }

    /// From here on, only rows that pass these are read.
    pub(crate) fn keep(&mut self, filters: Vec<(usize, RowFilter)>) {
        self.filters = filters;
    }

    fn file_line(&self, line: u64) -> u64 {
        let mapped = self.lines.get(line.saturating_sub(1) as usize);
        mapped.copied().unwrap_or(line)
    }

    /// Visits every row in order, and gives the warnings about the file.
    pub fn for_each_row(
        &self,
        mut visit: impl FnMut(&Row<'_>) -> Result<(), ReadError>,
    ) -> Result<Vec<Warning>, ReadError> {
        self.rows_while(|row| visit(row).map(|()| true))
    }

    fn rows_while(
        &self,
        mut visit: impl FnMut(&Row<'_>) -> Result<bool, ReadError>,
    ) -> Result<Vec<Warning>, ReadError> {
        let squeezed = dialect::squeeze(&self.text[self.body..], self.delimiter);
        let body = squeezed.as_deref().unwrap_or(&self.text[self.body..]);
        let mut reader = dialect::reader(body, self.delimiter);
        let mut record = csv::StringRecord::new();
        let (marks, has_quotes) = (DecimalMarks::default(), body.contains('"'));
        let [mut disabled, mut units, mut totals] = [Occurrences::default(); 3];
        loop {
            let from = reader.position().clone();
            let is_row = reader.read_record(&mut record).map_err(|e| self.error(e))?;
            let source = body.get(from.byte() as usize..reader.position().byte() as usize);
            let line = self.header_line + from.line();
            let (source, line) = self.skip_comments(source.unwrap_or(""), line, &mut disabled);
            if !is_row {
                break;
            }
            let row = Row {
                table: self,
                record: &record,
                marks: &marks,
                line: self.file_line(line),
            };
            if has_quotes
                && source.trim_end().contains('\n')
                && source.matches('"').count() % 2 == 1
            {
                return Err(row.error("a quote opens here and is not closed"));
            }
            let rest = body.get(reader.position().byte() as usize..).unwrap_or("");
            if self.is_units(&row) {
                units.add(Some(row.line));
            } else if self.is_total(&row, rest) {
                totals.add(Some(row.line));
            } else if !is_comment(source)
                && RowFilter::pass(&self.filters, &row)
                && self.holds_data(&row)?
                && !visit(&row)?
            {
                break;
            }
        }
        if let Some((line, cell)) = marks.ambiguous(self.delimiter) {
            let cause = format!(
                "{} is ambiguous: its mark could be decimal or group thousands; \
                 write all numbers with a decimal point and no grouping",
                quoted(cell)
            );
            return Err(ReadError::at(&self.path, *line, cause));
        }
        let skipped = [
            (
                disabled,
                "starting with `#`; a cell that starts so needs quotes",
            ),
            (
                units,
                "of units, and took those for the units of the columns",
            ),
            (totals, "of totals or averages"),
        ];
        let notes = skipped.into_iter().filter_map(|(rows, what)| {
            let message = |rows| format!("skipped {rows} {what}");
            rows.warning(WarningCode::DroppedRows, &self.path, "row", message)
        });
        Ok(self.warnings.iter().cloned().chain(notes).collect())
    }

    /// An error in the table as a whole.
    pub fn error(&self, cause: impl std::fmt::Display) -> ReadError {
        ReadError::new(&self.path, cause)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn header_error(&self, cause: impl std::fmt::Display) -> ReadError {
        ReadError::at(&self.path, self.file_line(self.header_line.max(1)), cause)
    }

    pub(crate) fn unit(&self, column: usize) -> Option<Unit> {
        self.header.get(column)?.unit
    }

    /// A column as a message calls it.
    pub(crate) fn name(&self, column: usize) -> String {
        let heading = self.header.get(column);
        heading.map_or_else(|| (column + 1).to_string(), |heading| quoted(&heading.text))
    }

    /// Steps over the empty and `#` lines that the parser took in before a row. Counts those that
    /// look like rows, since they may be meant as rows.
    fn skip_comments<'a>(
        &self,
        mut source: &'a str,
        mut line: u64,
        disabled: &mut Occurrences,
    ) -> (&'a str, u64) {
        while source.starts_with(['\r', '\n', '#']) {
            let (skipped, rest) = source.split_once('\n').unwrap_or((source, ""));
            let cells = skipped.bytes().filter(|&b| b == self.delimiter).count() + 1;
            let is_prose = !skipped.starts_with('#') || skipped.starts_with("# ");
            if !is_prose && cells > 1 && cells >= self.header.len() {
                disabled.add(Some(line));
            }
            (source, line) = (rest, line + 1);
        }
        (source, line)
    }

    /// False for an empty row, and for the header again, as in logs that were joined.
    fn holds_data(&self, row: &Row<'_>) -> Result<bool, ReadError> {
        let width = row.width();
        if self.header.is_empty() || width == 0 {
            return Ok(width > 0);
        }
        if width > self.header.len() {
            let advice = match self.delimiter {
                b',' => "; a decimal comma, or a comma in an id, needs quotes or another separator",
                _ => "",
            };
            let columns = self.header.len();
            return Err(row.error(format!(
                "the row has {width} cells and the header {columns}{advice}"
            )));
        }
        let mut headings = self.header.iter().enumerate();
        Ok(!headings.all(|(column, heading)| row.text(column) == heading.text))
    }
}
