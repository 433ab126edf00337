//! PHYLIP's distance matrices: the count of rows, and then the rows, each after its name.

use std::ops::Range;

use crate::limits::MAX_DEGREE;
use crate::table::{Rewritten, Table, number};

/// The characters of a name in the strict form, where it may touch its first number.
const STRICT_NAME: usize = 10;
/// The columns that a row fills, given the count of rows: square, and each triangle with and
/// without the diagonal.
const SHAPES: [fn(usize, usize) -> Range<usize>; 5] = [
    |_, size| 0..size,
    |row, _| 0..row + 1,
    |row, size| row..size,
    |row, _| 0..row,
    |row, size| row + 1..size,
];
/// A diagonal below this is zero but for rounding.
const ROUNDED_ZERO: f64 = 1e-3;

/// Where a name ends, in the order in which these are tried.
#[derive(Clone, Copy)]
enum Naming {
    OneWord,
    Strict,
    Words,
}

/// A row: its first line, and the cells of the lines that it goes on in.
struct Wrapped<'a> {
    line: u64,
    text: &'a str,
    more: Vec<&'a str>,
}

/// The same matrix with labels above and beside, if the text is one.
pub(in crate::network) fn rewrite(table: &Table) -> Option<Table> {
    let delimiter = table.delimiter();
    let cells = |text| cells(text, delimiter);
    let mut lines = table
        .lines()
        .filter(|it| !it.1.starts_with('#') && !cells(it.1).is_empty());
    let (top, count) = lines.next()?;
    let [count] = cells(count)[..] else {
        return None;
    };
    let size: usize = count
        .parse()
        .ok()
        .filter(|size| (2..=MAX_DEGREE).contains(size))?;
    let lines: Vec<_> = lines.collect();
    // A long row goes on in lines that are indented further than the first.
    let indent = |text: &str| text.len() - text.trim_start().len();
    let (margin, is_wrapped) = (indent(lines.first()?.1), lines.len() > size);
    let has_names = number::is_word(cells(lines[0].1)[0]);
    let mut rows: Vec<Wrapped<'_>> = Vec::new();
    for (line, text) in lines {
        let goes_on =
            is_wrapped && !number::is_word(cells(text)[0]) && (has_names || indent(text) > margin);
        match rows.last_mut() {
            Some(row) if goes_on => row.more.extend(cells(text)),
            _ => rows.push(Wrapped {
                line,
                text,
                more: Vec::new(),
            }),
        }
    }
    if rows.len() != size {
        return None;
    }

    let parted = |naming: Naming, shape: fn(usize, usize) -> Range<usize>, needs_zeros: bool| {
        let part = |(at, row): (usize, &Wrapped<'_>)| {
            let filled = shape(at, size);
            let (name, distances) = row.part(naming, filled.len(), delimiter)?;
            let mut square = vec![""; size];
            square[at] = "0";
            square[filled].copy_from_slice(&distances);
            let is_zero =
                number::parse(square[at]).is_some_and(|it| it.is_nan() || it.abs() < ROUNDED_ZERO);
            (is_zero || !needs_zeros).then(|| (name, square.join("\t")))
        };
        rows.iter()
            .enumerate()
            .map(part)
            .collect::<Option<Vec<_>>>()
    };
    let namings = [Naming::OneWord, Naming::Strict, Naming::Words].into_iter();
    let named = namings
        .flat_map(|naming| SHAPES.map(|shape| (naming, shape)))
        .find_map(|(naming, shape)| parted(naming, shape, true))
        // The reader of matrices names the row whose diagonal is wrong.
        .or_else(|| parted(Naming::OneWord, SHAPES[0], false))?;
    let mut matrix = Rewritten::default();
    matrix.push(
        top,
        [""].into_iter().chain(named.iter().map(|it| it.0.as_str())),
    );
    for (row, (name, distances)) in rows.iter().zip(&named) {
        matrix.push(
            row.line,
            [name.as_str()].into_iter().chain(distances.split('\t')),
        );
    }
    Some(table.rewrite(matrix))
}

fn cells(text: &str, delimiter: char) -> Vec<&str> {
    let cells = text.split(|c: char| c.is_whitespace() || c == delimiter);
    cells
        .map(|cell| cell.trim_matches('"'))
        .filter(|it| !it.is_empty())
        .collect()
}

impl<'a> Wrapped<'a> {
    /// Its name and its distances, if it has `count` of them.
    fn part(
        &self,
        naming: Naming,
        count: usize,
        delimiter: char,
    ) -> Option<(String, Vec<&'a str>)> {
        let cut = match naming {
            Naming::Strict => self
                .text
                .char_indices()
                .nth(STRICT_NAME)
                .map_or(self.text.len(), |it| it.0),
            _ => 0,
        };
        let mut name = cells(&self.text[..cut], delimiter);
        let mut distances = [&cells(&self.text[cut..], delimiter), &self.more[..]].concat();
        let words = match naming {
            Naming::OneWord => 1,
            Naming::Strict => 0,
            Naming::Words => distances.len().checked_sub(count)?,
        };
        name.extend(distances.drain(..words.min(distances.len())));
        // A name may end in a count, as `Taxon 1` does, but it holds no distance.
        let numbers = Vec::from_iter(name.get(1..)?.iter().filter(|it| !number::is_word(it)));
        let is_name = match numbers[..] {
            [] => true,
            [count] => number::is_word(name[0]) && count.bytes().all(|it| it.is_ascii_digit()),
            _ => false,
        };
        let fits = distances.len() == count && !distances.iter().any(|it| number::is_word(it));
        (is_name && fits).then(|| (name.join(" "), distances))
    }
}
