//! One triangle of a distance matrix as a plain series, as R's `dist` and SciPy's `pdist` give it.

use crate::table::{Rewritten, Table, number};
use crate::warning::WarningCode;

/// Headings of a column that only numbers the rows.
const INDEX: &[&str] = &["", "rownames", "index", "row", "unnamed0"];
/// Three numbers in one row are more likely two ids and a range.
const SHORTEST_ROW: usize = 6;

/// The same distances as a list of pairs, if the table is such a series.
pub(in crate::network) fn rewrite(table: &Table, is_asked: bool) -> Option<Table> {
    let survey = table.survey();
    let counts_from = |start: usize| {
        survey
            .cells(0)
            .zip(start..)
            .all(|(cell, n)| number::parse(cell) == Some(n as f64))
    };
    let is_index = table
        .headings()
        .first()
        .is_none_or(|heading| heading.is_any(INDEX));
    let skipped = match survey.columns.len() {
        1 if table.headings().is_empty() || !is_index => 0,
        2 if is_index && (counts_from(0) || counts_from(1)) => 1,
        SHORTEST_ROW.. if survey.rows.len() == 1 && table.headings().is_empty() => 0,
        _ if is_asked && survey.rows.len() == 1 => 0,
        _ => return None,
    };
    let mut cells = Vec::new();
    let read = table.for_each_row(|row| {
        let columns = skipped..row.width().max(skipped + 1);
        cells.extend(columns.map(|column| (row.line(), row.text(column).to_owned())));
        Ok(())
    });
    let size = (2 * cells.len()).isqrt() + 1;
    let is_triangle = size > 2 && size * (size - 1) == 2 * cells.len();
    if read.is_err() || !is_triangle || cells.iter().any(|(_, cell)| number::is_word(cell)) {
        return None;
    }
    let ids: Vec<String> = (1..=size).map(|node| node.to_string()).collect();
    let pairs = (0..size).flat_map(|a| (a + 1..size).map(move |b| (a, b)));
    let mut list = Rewritten::default();
    list.push(1, ["a", "b", "range"]);
    for ((a, b), (line, cell)) in pairs.zip(&cells) {
        list.push(*line, [&*ids[a], &ids[b], cell]);
    }
    let mut list = table.rewrite(list);
    let message = format!(
        "read {} values as the distances among {size} nodes, in the order 1-2, 1-3, …, 2-3, …",
        cells.len()
    );
    if !is_asked {
        list.warn(WarningCode::AssumedValue, message);
    }
    Some(list)
}
