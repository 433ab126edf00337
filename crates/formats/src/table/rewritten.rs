//! A table made from a file of another form, so that one reader serves them all.

use std::path::Path;

use super::Table;
use crate::warning::Warning;

/// Rows of tab-separated cells, each with the line of the file that it came from.
#[derive(Debug, Default)]
pub(crate) struct Rewritten {
    pub(super) text: String,
    lines: Vec<u64>,
}

impl Rewritten {
    pub(crate) fn push<'a>(&mut self, line: u64, cells: impl IntoIterator<Item = &'a str>) {
        for (column, cell) in cells.into_iter().enumerate() {
            if column > 0 {
                self.text.push('\t');
            }
            if cell.contains(['"', '\t', '\r', '\n']) || cell.starts_with('#') {
                let cell = cell.replace('"', "\"\"").replace(['\r', '\n'], " ");
                self.text.extend(["\"", &cell, "\""]);
            } else {
                self.text.push_str(cell);
            }
        }
        self.text.push('\n');
        self.lines.push(line);
    }

    /// The same rows below a header, which has the line of the first.
    pub(crate) fn under<'a>(self, header: impl IntoIterator<Item = &'a str>) -> Self {
        let mut whole = Self::default();
        whole.push(self.lines.first().copied().unwrap_or(1), header);
        whole.text.push_str(&self.text);
        whole.lines.extend(self.lines);
        whole
    }

    pub(crate) fn into_table(self, path: &Path, warning: Option<Warning>) -> Table {
        let mut table = Table::new(path, self.text, warning);
        (table.delimiter, table.lines) = (b'\t', self.lines);
        table
    }
}
