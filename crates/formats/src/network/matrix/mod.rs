//! Distance matrices.

pub(super) mod condensed;
mod header;
mod layout;
pub(super) mod phylip;

use std::collections::HashSet;
use std::path::Path;

use rangemesh_model::stats::median;

use super::draft::{Draft, Reading};
use crate::error::{Occurrences, ReadError, quoted, warning};
use crate::numeric::check_count;
use crate::table::{Survey, Table, number};
use crate::warning::{Warning, WarningCode};
use crate::wording::counted;
use layout::Layout;

/// Two halves that differ by less than this share were only rounded differently.
const ROUNDING: f64 = 1e-9;
/// A diagonal below this share of the median distance is rounding. The root of a squared distance
/// in single precision is that far off.
const DIAGONAL_ROUNDING: f64 = 1e-3;

/// Whether a table is a matrix labelled A, B, C, whose header could pass for that of readings.
pub(super) fn is_lettered(table: &Table) -> bool {
    table.likeness(&[&["a"], &["b"], &["c"]]) == 3 && Layout::of(table).is_ok()
}

/// The distances of a table. Their ends are places among the labels.
pub(super) struct Matrix {
    layout: Layout,
    readings: Vec<Reading>,
    warnings: Vec<Warning>,
}

impl Matrix {
    pub(super) fn read(table: &Table) -> Result<Self, ReadError> {
        let layout = Layout::of(table)?;
        let mut places = layout.rows.iter();
        let mut cells = Cells::default();
        // The node furthest from itself, with the distance and the line.
        let mut diagonal = (0, 0.0f64, 0);
        let mut warnings = table.for_each_row(|row| {
            let place = (row.line() >= layout.first_line).then(|| places.next());
            let Some(&(from, start)) = place.flatten() else {
                return Ok(());
            };
            for (column, to) in (layout.first_column..row.width()).zip(start..) {
                let value = row.measurement(column)?;
                // Graph libraries write infinity for a pair without a link.
                if from != to && value.is_finite() {
                    check_count(cells.readings.len() + 1, row)?;
                    let (ends, line) = ([from as u32, to as u32], Some(row.line()));
                    cells.push(from < to, Reading { ends, value, line });
                } else if value.is_finite() && value.abs() > diagonal.1.abs() {
                    diagonal = (from, value, row.line());
                }
            }
            Ok(())
        })?;
        let (node, distance, line) = diagonal;
        let mut distances: Vec<f64> = cells
            .readings
            .iter()
            .map(|it| it.value)
            .filter(|&it| it > 0.0)
            .collect();
        if distance.abs() > DIAGONAL_ROUNDING * median(&mut distances).unwrap_or(0.0) {
            let cause = format!(
                "read as a distance matrix, this row puts {} at {distance} from itself; \
                 a matrix needs a zero diagonal, and a list of ranges the header `a,b,range`",
                quoted(&layout.labels[node].0)
            );
            return Err(ReadError::at(table.path(), line, cause));
        }
        let readings = cells.without_filler(table.path(), &mut warnings);
        Ok(Self {
            layout,
            readings,
            warnings,
        })
    }

    pub(super) fn add_to(mut self, table: &Table, draft: &mut Draft<'_>) -> Result<(), ReadError> {
        let nodes = nodes(table, &self.layout, draft)?;
        for reading in &mut self.readings {
            reading.ends = reading.ends.map(|end| nodes[end as usize]);
        }
        draft.warnings.append(&mut self.warnings);
        add_halves(self.readings, table.path(), draft)
    }
}

/// Whether a table that could not be read as a matrix was still meant as one.
pub(super) fn is_meant(table: &Table, survey: &Survey) -> bool {
    let (rows, headings) = (&survey.rows, table.headings());
    let labels: HashSet<&str> = headings
        .iter()
        .map(|heading| heading.text.as_str())
        .collect();
    let labelled = survey
        .cells(0)
        .filter(|label| labels.contains(label))
        .count();
    let has_diagonal = |offset: usize| {
        let is_zero = |cell: &String| number::parse(cell) == Some(0.0);
        let zeros = (0..rows.len()).filter(|&row| rows[row].get(row + offset).is_some_and(is_zero));
        let zeros = zeros.count();
        zeros > 1 && 2 * zeros > rows.len()
    };
    let is_numeric = survey
        .columns
        .iter()
        .skip(1)
        .all(|it| it.is_numeric || it.distinct == 0);
    let is_square = rows.len().abs_diff(survey.columns.len()) <= 1 || survey.columns.len() == 1;
    let has_labels =
        2 * labelled > rows.len() && (is_numeric || survey.profile(0).distinct == rows.len());
    has_labels
        || (is_numeric
            && (has_diagonal(0) || has_diagonal(1) || (headings.is_empty() && is_square)))
}

/// The handle of each label.
fn nodes(table: &Table, layout: &Layout, draft: &mut Draft<'_>) -> Result<Vec<u32>, ReadError> {
    let mut seen = HashSet::new();
    let mut node = |label: &str, line: u64| {
        let node = draft.mention(&crate::cell::parse_id(label)?, line)?;
        match seen.insert(node) {
            true => Ok(node),
            false => Err(format!("the label {} appears twice", quoted(label))),
        }
    };
    let labels = layout.labels.iter();
    labels
        .map(|(label, line)| {
            node(label, *line).map_err(|cause| ReadError::at(table.path(), *line, cause))
        })
        .collect()
}

/// The cells off the diagonal.
#[derive(Default)]
struct Cells {
    readings: Vec<Reading>,
    is_upper: Vec<bool>,
    /// Whether the lower and the upper triangle have a cell that is not zero.
    in_use: [bool; 2],
}

impl Cells {
    fn push(&mut self, is_upper: bool, reading: Reading) {
        self.in_use[usize::from(is_upper)] |= reading.value != 0.0;
        self.is_upper.push(is_upper);
        self.readings.push(reading);
    }

    /// Zero is a real distance, except where it fills the unused triangle or most of the matrix.
    fn without_filler(self, path: &Path, warnings: &mut Vec<Warning>) -> Vec<Reading> {
        let Self {
            mut readings,
            is_upper,
            in_use,
        } = self;
        let mut sides = is_upper.into_iter();
        readings.retain(|_| sides.next().is_some_and(|upper| in_use[usize::from(upper)]));
        let mut zeros = Occurrences::default();
        readings
            .iter()
            .filter(|r| r.value == 0.0)
            .for_each(|r| zeros.add(r.line));
        let reading = if 2 * zeros.count > readings.len() {
            readings.retain(|r| r.value != 0.0);
            "as gaps, since they fill most of the matrix"
        } else {
            "as real distances; leave a cell empty where there is no measurement"
        };
        warnings.extend(
            zeros.warning(WarningCode::AssumedValue, path, "zero", |count| {
                format!("read {count} off the diagonal {reading}")
            }),
        );
        readings
    }
}

/// Adds the cells of a matrix, which has up to two for a pair. The median of two is their mean.
pub(super) fn add_halves(
    mut readings: Vec<Reading>,
    path: &Path,
    draft: &mut Draft<'_>,
) -> Result<(), ReadError> {
    draft.is_matrix = true;
    let pair = |&Reading { ends: [a, b], .. }: &Reading| (a.min(b), a.max(b));
    readings.sort_unstable_by_key(|reading| (pair(reading), reading.line));
    let (mut uneven, mut widest) = (0, 0.0f64);
    for halves in readings.chunk_by(|x, y| pair(x) == pair(y)) {
        let halves = match halves {
            [x, y] if x.value == y.value => &halves[..1],
            [x, y]
                if x.value.min(y.value) >= 0.0
                    && (x.value - y.value).abs() > ROUNDING * x.value =>
            {
                uneven += 1;
                widest = widest.max((x.value - y.value).abs());
                halves
            }
            _ => halves,
        };
        for &reading in halves {
            draft
                .add(reading)
                .map_err(|cause| ReadError::new(path, cause).on(reading.line))?;
        }
    }
    if uneven > 0 {
        let (pairs, widest) = (counted(uneven, "pair"), widest as f32);
        let message = format!(
            "the matrix is asymmetric: averaged {pairs} whose two distances differ, by up to {widest}"
        );
        draft.warnings.push(warning(
            WarningCode::InconsistentReadings,
            path,
            None,
            message,
        ));
    }
    Ok(())
}
