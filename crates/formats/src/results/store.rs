//! What the readers and writers of result files share.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fs, io};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::FORMAT_VERSION;

/// Why result files could not be written or read back.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ResultsError {
    /// The system refused a write.
    #[error("cannot write {}: {cause}", path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
    /// A file is missing, damaged or too new.
    #[error("cannot read {}: {cause}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What is wrong, with the line where there is one.
        cause: String,
    },
}

impl ResultsError {
    pub(super) fn writing(path: &Path) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::Write {
            path: path.to_owned(),
            cause,
        }
    }

    pub(super) fn reading(path: &Path, cause: impl Display) -> Self {
        Self::Read {
            path: path.to_owned(),
            cause: cause.to_string(),
        }
    }
}

pub(super) fn remove(path: &Path) -> Result<(), ResultsError> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.map_err(ResultsError::writing(path)),
    }
}

/// Reads a JSON file with a `format_version`, and refuses one that is newer than this release.
pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, ResultsError> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: u32,
    }
    let bytes = fs::read(path).map_err(|cause| ResultsError::reading(path, cause))?;
    let damaged = |cause| ResultsError::reading(path, cause);
    let Versioned { format_version } = serde_json::from_slice(&bytes).map_err(damaged)?;
    if format_version > FORMAT_VERSION {
        let cause = format!(
            "it has format version {format_version}, and this release reads up to \
             {FORMAT_VERSION}; upgrade rangemesh"
        );
        return Err(ResultsError::reading(path, cause));
    }
    serde_json::from_slice(&bytes).map_err(damaged)
}

/// Reads one of our own CSV files: its header, and what `parse` makes of each row.
pub(super) fn read_csv<T>(
    path: &Path,
    least_columns: usize,
    mut parse: impl FnMut(&csv::StringRecord) -> Result<T, String>,
) -> Result<(Vec<String>, Vec<T>), ResultsError> {
    let damaged = |cause| ResultsError::reading(path, cause);
    let mut reader = csv::Reader::from_path(path).map_err(damaged)?;
    let header = reader.headers().map_err(damaged)?;
    let header: Vec<String> = header.iter().map(str::to_owned).collect();
    if header.len() < least_columns {
        let cause = format!("line 1: expected at least {least_columns} columns");
        return Err(ResultsError::reading(path, cause));
    }
    let (mut record, mut rows) = (csv::StringRecord::new(), Vec::new());
    while reader.read_record(&mut record).map_err(damaged)? {
        let line = record.position().map_or(0, csv::Position::line);
        let at_line = |cause| ResultsError::reading(path, format!("line {line}: {cause}"));
        rows.push(parse(&record).map_err(at_line)?);
    }
    Ok((header, rows))
}

pub(super) fn number<T: FromStr>(cell: &str) -> Result<T, String> {
    cell.parse()
        .map_err(|_| format!("{cell:?} is not a number"))
}

/// An empty cell is no number.
pub(super) fn optional_number(cell: &str) -> Result<Option<f64>, String> {
    (!cell.is_empty()).then(|| number(cell)).transpose()
}

/// What is not finite is written as an empty cell.
pub(super) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// A CSV writer whose rows are serialized tuples, with lists in them spread over several cells.
pub(super) fn csv_writer<W: io::Write, Name: AsRef<[u8]>>(
    out: W,
    header: impl IntoIterator<Item = Name>,
) -> io::Result<csv::Writer<W>> {
    let mut writer = csv::WriterBuilder::new()
        .has_headers(false)
        .flexible(true)
        .from_writer(out);
    writer.write_record(header)?;
    Ok(writer)
}
