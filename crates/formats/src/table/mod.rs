//! Delimited text as people save it: any delimiter, titles, comments, synonyms, decimal commas.

mod dialect;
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
            let mut sheets = workbook::sheets(path)?;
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

    /// From here on, only rows that pass these are read.
    pub(crate) fn keep(&mut self, filters: Vec<(usize, RowFilter)>) {
        self.filters = filters;
    }

    fn file_line(&self, line: u64) -> u64 {
        let mapped = self.lines.get(line.saturating_sub(1) as usize);
        mapped.copied().unwrap_or(line)
    }

    /// Finds the header that has all these columns, and gives their places. Rows start below it.
    pub fn header<const N: usize>(
        &mut self,
        columns: [&[&str]; N],
    ) -> Result<[usize; N], ReadError> {
        if !self.find_header(&columns) {
            return Err(self.missing_header(&columns));
        }
        let mut places = [0; N];
        for (place, names) in places.iter_mut().zip(columns) {
            *place = self
                .column(names)?
                .ok_or_else(|| self.missing_header(&columns))?;
        }
        Ok(places)
    }

    /// Whether there is a header with all these columns. If so, rows start below it.
    pub(crate) fn find_header(&mut self, columns: &[&[&str]]) -> bool {
        // A comment or a title may mention the columns too, so a plain header goes before one in
        // a comment (as NumPy writes it), and any other delimiter before spaces.
        let rank = |c: &Candidate| {
            (
                c.commented,
                c.delimiter == b' ',
                c.delimiter != self.delimiter,
            )
        };
        let is_whole = |c: &Candidate| columns.iter().all(|names| c.has(names));
        let mut best: Option<Candidate> = None;
        for candidate in self.candidates().filter(is_whole) {
            let is_ideal = rank(&candidate) == (false, false, false);
            if best
                .as_ref()
                .is_none_or(|best| rank(&candidate) < rank(best))
            {
                best = Some(candidate);
            }
            if is_ideal {
                break;
            }
        }
        let Some(found) = best else { return false };
        self.delimiter = found.delimiter;
        let cells = found.headings.into_iter().map(|heading| heading.text);
        self.set_header(cells.collect(), found.line, found.end);
        true
    }

    /// The place of an optional column. Two columns that could both be meant are an error.
    pub fn column(&self, names: &[&str]) -> Result<Option<usize>, ReadError> {
        let has_usual = self.header.iter().any(|heading| heading.is(names[0]));
        let accepted = if has_usual { &names[..1] } else { names };
        let mut places = (0..self.header.len()).filter(|&c| self.header[c].is_any(accepted));
        match (places.next(), places.next()) {
            (Some(first), Some(second)) => Err(self.header_error(format!(
                "the columns {} and {} could both be `{}`; give that name to exactly one",
                self.name(first),
                self.name(second),
                names[0]
            ))),
            (place, _) => Ok(place),
        }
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
        let mut disabled = Occurrences::default();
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
            let is_wanted = !is_comment(source) && RowFilter::pass(&self.filters, &row);
            if is_wanted && self.holds_data(&row)? && !visit(&row)? {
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
        let disabled = disabled.warning(WarningCode::DroppedRows, &self.path, "row", |rows| {
            format!("skipped {rows} starting with `#`; a cell that starts so needs quotes")
        });
        Ok(self.warnings.iter().cloned().chain(disabled).collect())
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

    /// How many of these columns the line most like a header has.
    pub(crate) fn likeness(&self, columns: &[&[&str]]) -> usize {
        let plain = self
            .candidates()
            .filter(|c| !c.commented && c.delimiter == self.delimiter);
        plain.map(|c| c.count(columns)).max().unwrap_or(0)
    }

    /// Says what the line most like a header lacks.
    pub(crate) fn missing_header(&self, columns: &[&[&str]]) -> ReadError {
        let usual: Vec<&str> = columns.iter().map(|names| names[0]).collect();
        let closest = self
            .candidates()
            .filter(|c| !c.commented && c.delimiter == self.delimiter && c.count(columns) > 0)
            .min_by_key(|c| columns.len() - c.count(columns));
        let lacking =
            closest.and_then(|c| Some((c.line, columns.iter().find(|names| !c.has(names))?)));
        match lacking {
            Some((line, names)) => {
                let cause = format!(
                    "the header has no `{}` column; it needs `{}`",
                    names[0],
                    usual.join(",")
                );
                ReadError::at(&self.path, self.file_line(line), cause)
            }
            None => {
                let cause = format!(
                    "found no header that names the columns `{}`",
                    usual.join(",")
                );
                ReadError::at(&self.path, 1, cause)
            }
        }
    }

    /// Each of the first lines, split in each way that could make it a header.
    fn candidates(&self) -> impl Iterator<Item = Candidate> {
        let lines = self.text.split_inclusive('\n').scan(0, |end, line| {
            *end += line.len();
            Some((line, *end))
        });
        lines
            .zip(1..)
            .filter(|((text, _), _)| !text.trim().is_empty())
            .take(dialect::HEAD_LINES)
            .filter(|((text, _), _)| {
                text.len() <= LONGEST_HEADER && text.contains(char::is_alphabetic)
            })
            .flat_map(|((text, end), line)| {
                let bare = text.trim_start_matches(['#', '%', '/', ' ']);
                let is_used = move |d: &u8| *d == b',' || bare.as_bytes().contains(d);
                dialect::DELIMITERS
                    .into_iter()
                    .filter(is_used)
                    .map(move |delimiter| {
                        // A first column that is just called `#` numbers the rows.
                        let numbered =
                            delimiter != b' ' && text.as_bytes().starts_with(&[b'#', delimiter]);
                        Candidate {
                            headings: dialect::split(bare, delimiter)
                                .into_iter()
                                .map(Heading::new)
                                .collect(),
                            commented: is_comment(text) && !numbered,
                            delimiter,
                            line,
                            end,
                        }
                    })
            })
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

/// A line that may be the header.
struct Candidate {
    headings: Vec<Heading>,
    delimiter: u8,
    commented: bool,
    line: u64,
    /// Where the next line starts.
    end: usize,
}

impl Candidate {
    fn has(&self, names: &[&str]) -> bool {
        self.headings.iter().any(|heading| heading.is_any(names))
    }

    fn count(&self, columns: &[&[&str]]) -> usize {
        columns.iter().filter(|names| self.has(names)).count()
    }
}
