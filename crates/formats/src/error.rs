//! What is wrong with a file, and where.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use crate::warning::{Warning, WarningCode};
use crate::wording::counted;

/// Characters of a user's text that a message repeats.
const SHOWN: usize = 60;

/// A file that cannot be used.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", located(.path, *.line, .cause))]
#[non_exhaustive]
pub struct ReadError {
    /// The file.
    pub path: PathBuf,
    /// The line, counted from 1, unless the cause is the whole file.
    pub line: Option<u64>,
    /// What is wrong and, where it is known, how to mend it.
    pub cause: String,
    /// If the file may only need its columns explained: where in `cause` it says how to do that.
    pub(crate) cure: Option<usize>,
}

impl ReadError {
    /// An error in the file as a whole.
    pub fn new(path: &Path, cause: impl Display) -> Self {
        Self {
            path: path.to_owned(),
            line: None,
            cause: cause.to_string(),
            cure: None,
        }
    }

    /// An error on one line.
    pub fn at(path: &Path, line: u64, cause: impl Display) -> Self {
        Self::new(path, cause).on(Some(line))
    }

    pub(crate) fn on(self, line: Option<u64>) -> Self {
        Self { line, ..self }
    }

    /// Marks it as doubt about the columns. A suggestion that was tried may replace `cure`.
    pub(crate) fn with_cure(mut self, cure: &str) -> Self {
        self.cure = Some(self.cause.len());
        self.cause += cure;
        self
    }

    /// A file that the system would not open or read.
    pub fn io(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::new(path, "no such file or folder"),
            io::ErrorKind::IsADirectory => Self::new(path, "this is a folder, not a file"),
            _ => Self::new(path, format_args!("cannot read it: {error}")),
        }
    }
}

/// The common form of errors and warnings.
pub(crate) fn located(path: &Path, line: Option<u64>, message: impl Display) -> String {
    let line = line.map(|n| format!(", line {n}")).unwrap_or_default();
    printable(&format!("{}{line}: {message}", path.display()))
}

/// A warning about a file, or one line of it.
pub(crate) fn warning(
    code: WarningCode,
    path: &Path,
    line: Option<u64>,
    message: impl Display,
) -> Warning {
    Warning::new(code, located(path, line, message))
}

/// A user's text inside a message, cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("`{}…`", &text[..end]),
        None => format!("`{text}`"),
    }
}

/// A flag's value as a shell needs it, so that a suggestion can be pasted.
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-.,=:/@%+".contains(c);
    match text.chars().all(is_plain) {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

/// Spells out control characters, which a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Counts the rows that share a flaw, so that they make one warning.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Occurrences {
    pub(crate) count: usize,
    pub(crate) first_line: Option<u64>,
}

impl Occurrences {
    pub(crate) fn add(&mut self, line: Option<u64>) {
        self.count += 1;
        self.first_line = self.first_line.or(line);
    }

    /// The warning, if there was any occurrence. `message` gets the count with its noun.
    pub(crate) fn warning(
        &self,
        code: WarningCode,
        path: &Path,
        noun: &str,
        message: impl FnOnce(String) -> String,
    ) -> Option<Warning> {
        (self.count > 0).then(|| {
            let message = message(counted(self.count, noun));
            match self.first_line {
                Some(line) if self.count > 1 => warning(
                    code,
                    path,
                    None,
                    format!("{message} (the first on line {line})"),
                ),
                line => warning(code, path, line, message),
            }
        })
    }
}
