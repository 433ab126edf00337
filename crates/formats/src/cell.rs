//! Ids in CSV cells.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use crate::error::quoted;
use crate::limits::MAX_ID_BYTES;

/// An id as a CSV cell holds it. One that a spreadsheet would run as a formula, or a reader skip
/// as a comment, gets an apostrophe in front. Quoting is left to the CSV writer.
///
/// ```
/// use rangemesh_formats::{escape_id, unescape_id};
///
/// assert_eq!(escape_id("=1+1"), "'=1+1");
/// assert_eq!(unescape_id("'=1+1"), "=1+1");
/// assert_eq!(escape_id("007"), "007");
/// ```
pub fn escape(id: &str) -> Cow<'_, str> {
    if is_special(id) {
        format!("'{id}").into()
    } else {
        id.into()
    }
}

/// The inverse of [`escape_id`](escape).
pub fn unescape(cell: &str) -> &str {
    match cell.strip_prefix('\'') {
        Some(id) if is_special(id) => id,
        _ => cell,
    }
}

/// Looks past apostrophes, so that an id which already has some keeps them on the way back.
fn is_special(id: &str) -> bool {
    let bare = id.trim_start_matches('\'');
    let is_number = || bare.parse::<f64>().is_ok_and(f64::is_finite);
    (bare.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_number())
        || crate::table::is_comment(bare)
}

/// The id in a trimmed cell, or why it holds none.
pub(crate) fn parse_id(cell: &str) -> Result<Cow<'_, str>, String> {
    let id = unescape(cell);
    if id.is_empty() {
        return Err("an id is empty".into());
    }
    if id.len() > MAX_ID_BYTES {
        let id = quoted(id);
        return Err(format!(
            "the id {id} is longer than the limit of {MAX_ID_BYTES} bytes"
        ));
    }
    if id.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return Ok(id.into());
    }
    if id.chars().any(|c| c.is_control() && c != '\t') {
        let id = quoted(id);
        return Err(format!(
            "the id {id} holds a line break or another control character"
        ));
    }
    // Systems differ in whether they store an accent with its letter, and in how they paste spaces.
    let spaced = id.nfc().map(|c| if c == '\u{a0}' { ' ' } else { c });
    Ok(spaced.collect::<String>().into())
}
