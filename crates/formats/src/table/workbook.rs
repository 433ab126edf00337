//! The sheets of an Excel workbook, as tables.

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use calamine::{DataRef, Dimensions, Reader, Sheet, SheetType, SheetVisible, Xlsx, XlsxError};

use super::{Rewritten, Table};
use crate::error::{ReadError, quoted, warning};
use crate::limits::MAX_FILE_BYTES;
use crate::text;
use crate::warning::WarningCode;
use crate::wording::{counted, some_of};

/// Columns that Excel has. A cell beyond them is damage.
const COLUMNS: u32 = 1 << 14;
/// The empty cells that a sheet's rows may have before their last: these, and so many for each
/// cell that is filled. A matrix of 5,000 nodes with 15 neighbours each has fewer.
const FREE_GAPS: u64 = 1 << 24;
const GAPS_A_CELL: u64 = 128;
/// What the copies of merged cells may take: enough for several columns of a full sheet.
const MERGED_BYTES: usize = 256 << 20;
const SECONDS_A_DAY: f64 = 86_400.0;

pub(crate) fn is_workbook(path: &Path) -> bool {
    let mut magic = [0; 4];
    // A pipe cannot be read twice.
    path.is_file()
        && std::fs::File::open(path).is_ok_and(|mut file| file.read_exact(&mut magic).is_ok())
        && magic == *b"PK\x03\x04"
}

/// A cell that is not empty: its row, its column and its text.
type Cell = (u32, u32, String);

/// Each sheet that is neither empty nor hidden, with its name. A hidden one counts if it is
/// `wanted`. A row's number stands for the line.
pub(crate) fn sheets(path: &Path, wanted: Option<&str>) -> Result<Vec<(String, Table)>, ReadError> {
    let damaged = |error: XlsxError| {
        let cause = format!(
            "this is a zip archive, or a workbook that is damaged or not .xlsx ({error}); \
             save the table as .xlsx or CSV"
        );
        ReadError::new(path, cause)
    };
    let file = BufReader::new(text::open(path, MAX_FILE_BYTES)?);
    let mut book = Xlsx::new(file).map_err(damaged)?;
    let mut all = book.sheets_metadata().to_vec();
    all.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let (shown, hidden): (Vec<_>, Vec<_>) = all.iter().partition(|sheet| {
        sheet.visible == SheetVisible::Visible
            || wanted.is_some_and(|name| name.eq_ignore_ascii_case(&sheet.name))
    });
    let hidden = Vec::from_iter(hidden.iter().map(|sheet| quoted(&sheet.name)));
    let note = (!hidden.is_empty()).then(|| {
        let (sheets, names) = (counted(hidden.len(), "hidden sheet"), some_of(&hidden));
        format!("did not read {sheets}: {names}; unhide one to use it, or name it with --sheet")
    });
    let (mut sheets, mut size) = (Vec::new(), 0);
    for Sheet { name, .. } in shown {
        // Cell by cell, since a rectangle up to one stray cell could fill the memory.
        let (mut reader, mut cells) = (
            book.worksheet_cells_reader(name).map_err(damaged)?,
            Vec::new(),
        );
        while let Some(cell) = reader.next_cell().map_err(damaged)? {
            let (text, (row, column)) = (cell_text(cell.get_value()), cell.get_position());
            if !text.trim().is_empty() && column < COLUMNS {
                size += text.len() as u64 + 1;
                cells.push((row, column, text));
            }
            if size > MAX_FILE_BYTES {
                return Err(text::too_large(path, MAX_FILE_BYTES));
            }
        }
        drop(reader);
        cells.sort_by_key(|&(row, column, _)| (row, column));
        let Some(left) = cells.iter().map(|&(_, column, _)| column).min() else {
            continue;
        };
        let label = match all.len() {
            1 => path.to_owned(),
            _ => PathBuf::from(format!("{}[{name}]", path.display())),
        };
        check_density(&cells, left, &label)?;
        let merged = book.merge_cells_by_sheet_name(name).map_err(damaged)?;
        fill_merged(&mut cells, &merged, &label)?;
        check_density(&cells, left, &label)?;
        let mut rows = Rewritten::default();
        for row in cells.chunk_by(|a, b| a.0 == b.0) {
            let mut texts = vec![""; (row[row.len() - 1].1 - left) as usize + 1];
            for (_, column, text) in row {
                texts[(column - left) as usize] = text;
            }
            rows.push(u64::from(row[0].0) + 1, texts);
            if rows.text.len() as u64 > MAX_FILE_BYTES {
                return Err(text::too_large(path, MAX_FILE_BYTES));
            }
        }
        let note = note
            .as_ref()
            .map(|it| warning(WarningCode::UnusedFile, path, None, it));
        sheets.push((name.clone(), rows.into_table(&label, note)));
    }
    if sheets.is_empty() {
        let note = note.map(|it| format!("; {it}")).unwrap_or_default();
        return Err(ReadError::new(path, format!("the workbook is empty{note}")));
    }
    Ok(sheets)
}

/// Refuses a sheet whose rows would take far more memory than its cells do.
fn check_density(cells: &[Cell], left: u32, label: &Path) -> Result<(), ReadError> {
    let rows = || cells.chunk_by(|a, b| a.0 == b.0);
    let width = |row: &[Cell]| u64::from(row[row.len() - 1].1 - left) + 1;
    let is_sparse = rows().map(width).sum::<u64>() > FREE_GAPS + GAPS_A_CELL * cells.len() as u64;
    let Some(widest) = rows()
        .rev()
        .max_by_key(|row| width(row))
        .filter(|_| is_sparse)
    else {
        return Ok(());
    };
    let cause = format!(
        "the row has {} cells, and all but {} are empty; the sheet has too many such rows, so \
         delete the columns far to the right",
        width(widest),
        widest.len()
    );
    Err(ReadError::at(label, u64::from(widest[0].0) + 1, cause))
}

/// Copies each cell that is merged over several rows into those of them that have other cells.
fn fill_merged(
    cells: &mut Vec<Cell>,
    merged: &[Dimensions],
    label: &Path,
) -> Result<(), ReadError> {
    let mut rows = Vec::from_iter(cells.iter().map(|cell| cell.0));
    rows.dedup();
    let (mut copies, mut size) = (Vec::new(), 0);
    let find = |place| cells.binary_search_by_key(&place, |cell| (cell.0, cell.1));
    for &Dimensions { start, end } in merged {
        let Ok(at) = find(start) else { continue };
        let below = rows[rows.partition_point(|&row| row <= start.0)..].iter();
        for &row in below.take_while(|&&row| row <= end.0) {
            size += cells[at].2.len() + size_of::<Cell>();
            if size > MERGED_BYTES {
                return Err(ReadError::new(
                    label,
                    "too many cells are merged; save the table as CSV",
                ));
            }
            copies.push((row, start.1, cells[at].2.clone()));
        }
    }
    // The copies come last, so that they also replace what a merged cell hides.
    cells.append(&mut copies);
    cells.sort_by_key(|&(row, column, _)| (row, column));
    Ok(())
}

fn cell_text(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::DateTime(time) if time.is_duration() => {
            (time.as_f64() * SECONDS_A_DAY).to_string()
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
            match time.as_f64() < 1.0 {
                true => clock,
                false => format!("{year:04}-{month:02}-{day:02}T{clock}"),
            }
        }
        DataRef::Error(_) => "NA".into(),
        DataRef::Empty => String::new(),
    }
}
