//! Works out where a distance matrix has its labels, and which part of the square it gives.

use std::collections::{HashMap, HashSet};

use crate::error::{ReadError, counted, quoted};
use crate::table::{Row, Table, number};

/// Rows at the top that are kept whole, since one of them may be the header.
const TOP_ROWS: usize = 20;

/// What the layout needs to know of a row.
struct Outline {
    line: u64,
    width: usize,
    /// Every cell of a top row, and the first two of any other.
    cells: Vec<String>,
}

impl Outline {
    fn of(row: &Row<'_>, whole: bool) -> Self {
        let width = row.width();
        let kept = if whole { width } else { width.min(2) };
        Self {
            line: row.line(),
            width,
            cells: (0..kept)
                .map(|column| row.text(column).to_owned())
                .collect(),
        }
    }

    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn value(&self, column: usize) -> Option<f64> {
        number::parse(self.cell(column)).filter(|value| !value.is_nan())
    }
}

fn is_word(cell: &str) -> bool {
    number::parse(cell).is_none()
}

/// Where the distances of a table are.
pub(super) struct Layout {
    /// Each node's label as the file has it, with its line. Without labels, the numbers from 1.
    pub(super) labels: Vec<(String, u64)>,
    /// The column of each row's first distance: 1 after a label, otherwise 0.
    pub(super) first_column: usize,
    /// Rows above this line are titles or the header.
    pub(super) first_line: u64,
    /// For each row, its node and the node of its first distance, as places in `labels`.
    pub(super) rows: Vec<(usize, usize)>,
}

impl Layout {
    pub(super) fn of(table: &Table) -> Result<Self, ReadError> {
        let mut rows = Vec::new();
        table.for_each_row(|row| {
            if rows.len() > crate::limits::MAX_DEGREE + TOP_ROWS {
                return Err(not_a_matrix(table, row.line(), "it has too many rows"));
            }
            rows.push(Outline::of(row, rows.len() < TOP_ROWS));
            Ok(())
        })?;
        let (header, body) = split_header(table, &rows)?;
        let Some(top) = body.first() else {
            return Err(not_a_matrix(table, 1, "it has no distances"));
        };
        let labelled = has_row_labels(header, body);
        let first_column = usize::from(labelled);
        let shape = Shape::of(body, first_column);
        let (labels, nodes) = match header {
            Some(header) if labelled => by_label(table, header, body)?,
            _ => by_place(table, header, body, first_column, shape)?,
        };
        let columns = match header {
            Some(header) if labelled => header_labels(header, body).len(),
            _ => labels.len(),
        };
        // The rows of an upper triangle all end in the last column.
        let start = |row: &Outline| match shape {
            Shape::Upper { .. } => columns + first_column - row.width,
            _ => 0,
        };
        let rows = nodes.into_iter().zip(body.iter().map(start)).collect();
        Ok(Self {
            labels,
            first_column,
            first_line: top.line,
            rows,
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// Every distance stands under its column, though some may be empty.
    Square,
    /// The lower triangle without the diagonal, and so without a row for the first node.
    BelowDiagonal,
    /// The upper triangle, pushed to the left.
    Upper { diagonal: bool },
}

impl Shape {
    fn of(body: &[Outline], first_column: usize) -> Self {
        let lengths = || body.iter().map(|row| row.width - first_column);
        let top = &body[0];
        let shrinks = lengths()
            .zip(lengths().skip(1))
            .all(|(above, below)| above == below + 1);
        let starts_full = body
            .iter()
            .all(|row| row.width == first_column || !row.cell(first_column).is_empty());
        if body.len() > 1 && shrinks && starts_full && lengths().next_back() <= Some(1) {
            return Self::Upper {
                diagonal: top.value(first_column).is_none_or(|first| first == 0.0),
            };
        }
        let is_lower = lengths().enumerate().all(|(row, length)| length <= row + 1);
        if is_lower && top.value(first_column).is_some_and(|first| first != 0.0) {
            return Self::BelowDiagonal;
        }
        Self::Square
    }
}

fn not_a_matrix(table: &Table, line: u64, why: &str) -> ReadError {
    let cause = format!(
        "there is no header such as `a,b,range`, and the table is not a distance matrix: {why}"
    );
    ReadError::at(table.path(), line, cause)
}

/// Drops the titles, and parts the header, if there is one, from the rows of distances.
fn split_header<'a>(
    table: &Table,
    rows: &'a [Outline],
) -> Result<(Option<&'a Outline>, &'a [Outline]), ReadError> {
    let has_words = |row: &Outline| row.cells.iter().skip(1).any(|cell| is_word(cell));
    let is_title = |row: &Outline| row.width == 1 && is_word(row.cell(0));
    let top = rows
        .iter()
        .take(TOP_ROWS)
        .take_while(|row| has_words(row) || is_title(row))
        .count();
    let widest = rows.iter().map(|row| row.width).max().unwrap_or(0);
    if let Some(header) = rows[..top]
        .iter()
        .rposition(|row| has_words(row) && row.width + 1 >= widest)
    {
        return Ok((Some(&rows[header]), &rows[header + 1..]));
    }
    // In a labelled lower triangle without its diagonal, the first row is a label alone.
    let starts_triangle = rows
        .get(top)
        .is_some_and(|row| row.width == 2 && is_word(row.cell(0)) && row.value(1) != Some(0.0));
    let rows = &rows[top - usize::from(top > 0 && starts_triangle && is_title(&rows[top - 1]))..];
    match rows.split_first() {
        Some((first, body)) if !body.is_empty() && is_numeric_header(table, first, body)? => {
            Ok((Some(first), body))
        }
        _ => Ok((None, rows)),
    }
}

/// Whether a row of numbers labels the columns.
fn is_numeric_header(table: &Table, first: &Outline, body: &[Outline]) -> Result<bool, ReadError> {
    let distinct: HashSet<&str> = first.cells.iter().map(String::as_str).collect();
    if distinct.len() < first.width || first.width < 2 {
        return Ok(false);
    }
    let row_labels: HashSet<&str> = body.iter().map(|row| row.cell(0)).collect();
    if first.width == body.len() {
        // No corner cell: either the rows are labelled alike, or they start on the diagonal.
        return Ok(distinct == row_labels
            || body[0].value(0).is_none_or(|first| first == 0.0) && !is_word(body[0].cell(0)));
    }
    let shared = first.cells[1..]
        .iter()
        .filter(|cell| row_labels.contains(cell.as_str()))
        .count();
    let corner = first.cell(0);
    if shared == 0
        || shared + 1 < body.len().max(first.width - 1)
        || !(corner.is_empty() || is_word(corner))
    {
        return Ok(false);
    }
    // A symmetric matrix also repeats its first row in its first column. With an empty diagonal,
    // only the labels themselves can tell the two apart.
    let labels: Option<Vec<u64>> = first.cells[1..]
        .iter()
        .map(|cell| cell.parse().ok())
        .collect();
    match labels {
        _ if is_word(corner) || !body[0].cell(1).is_empty() => Ok(true),
        None => Ok(false),
        Some(labels) if labels[0] <= 1 && labels.windows(2).all(|pair| pair[1] == pair[0] + 1) => {
            Ok(true)
        }
        Some(_) => Err(ReadError::at(
            table.path(),
            first.line,
            "this row could be labels or distances; in its first cell write `id` for labels, or 0 for distances",
        )),
    }
}

fn has_row_labels(header: Option<&Outline>, body: &[Outline]) -> bool {
    let words = body.iter().filter(|row| is_word(row.cell(0))).count();
    2 * words > body.len()
        || header.is_some_and(|header| {
            let starts_with_a_label = header.cells[1..].iter().any(|cell| cell == body[0].cell(0));
            header.cell(0).is_empty()
                || body.iter().any(|row| row.width > header.width)
                || (body.len() < header.width && starts_with_a_label)
        })
}

/// The labels of the columns when the rows have labels too: the header without its corner cell.
fn header_labels<'a>(header: &'a Outline, body: &[Outline]) -> &'a [String] {
    let no_corner = body
        .iter()
        .any(|row| row.width > header.width || row.cell(0) == header.cell(0));
    &header.cells[usize::from(!no_corner)..]
}

type Labels = Vec<(String, u64)>;

/// Matches rows to columns by their labels, in any order.
fn by_label(
    table: &Table,
    header: &Outline,
    body: &[Outline],
) -> Result<(Labels, Vec<usize>), ReadError> {
    let columns = header_labels(header, body);
    if let Some(row) = body.iter().find(|row| row.width > columns.len() + 1) {
        return Err(ReadError::at(
            table.path(),
            row.line,
            "the row has more distances than the header has labels",
        ));
    }
    let mut labels: Labels = columns
        .iter()
        .map(|label| (label.clone(), header.line))
        .collect();
    let places: HashMap<&str, usize> = columns.iter().map(String::as_str).zip(0..).collect();
    let mut seen = HashSet::new();
    let mut nodes = Vec::new();
    for row in body {
        if !seen.insert(row.cell(0)) {
            let why = format!("{} labels two rows", quoted(row.cell(0)));
            return Err(not_a_matrix(table, row.line, &why));
        }
        nodes.push(places.get(row.cell(0)).copied().unwrap_or_else(|| {
            labels.push((row.cell(0).to_owned(), row.line));
            labels.len() - 1
        }));
    }
    // A triangle without its diagonal has one row that no column matches. More mean another table.
    if let Some((label, line)) = labels
        .get(columns.len() + 1)
        .or(labels.get(columns.len()).filter(|_| body.len() == 1))
    {
        let why = format!("no column is labelled {} like this row", quoted(label));
        return Err(not_a_matrix(table, *line, &why));
    }
    Ok((labels, nodes))
}

/// Matches rows to columns by their order, when at most one of the two has labels.
fn by_place(
    table: &Table,
    header: Option<&Outline>,
    body: &[Outline],
    first_column: usize,
    shape: Shape,
) -> Result<(Labels, Vec<usize>), ReadError> {
    let widest = body
        .iter()
        .map(|row| row.width - first_column)
        .max()
        .unwrap_or(0);
    let skipped = usize::from(shape == Shape::BelowDiagonal);
    let size = match shape {
        Shape::Upper { diagonal } => widest + usize::from(!diagonal),
        _ => widest.max(body.len() + skipped),
    };
    let labels: Labels = match header {
        Some(header) => header
            .cells
            .iter()
            .map(|label| (label.clone(), header.line))
            .collect(),
        None if first_column == 1 => body
            .iter()
            .map(|row| (row.cell(0).to_owned(), row.line))
            .collect(),
        None => (1..=size)
            .map(|node| (node.to_string(), body[0].line))
            .collect(),
    };
    // The last row of an upper triangle, or the last column of a lower one, may be empty.
    let lacks_last_row =
        body.len() + 1 == size && body.iter().all(|row| row.value(first_column).is_none());
    let is_square =
        shape != Shape::Square || (body.len() == size && widest + 1 >= size) || lacks_last_row;
    if !is_square || labels.len() != size {
        let (rows, columns) = (
            counted(body.len(), "row"),
            counted(widest.max(header.map_or(0, |h| h.width)), "column"),
        );
        return Err(not_a_matrix(
            table,
            body[0].line,
            &format!("it has {rows} and {columns}"),
        ));
    }
    Ok((labels, (skipped..body.len() + skipped).collect()))
}
