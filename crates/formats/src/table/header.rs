//! Finds the header that has certain columns.

use super::{Heading, LONGEST_HEADER, Table, dialect, is_comment};
use crate::error::ReadError;

impl Table {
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
