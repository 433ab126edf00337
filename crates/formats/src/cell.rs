//! Keeps a user's text from becoming a formula when a spreadsheet opens one of our CSV files.

use std::borrow::Cow;

/// Puts an apostrophe before text that a spreadsheet would evaluate.
pub(crate) fn escape(text: &str) -> Cow<'_, str> {
    if needs_escape(text) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// The inverse of [`escape`].
pub(crate) fn unescape(text: &str) -> &str {
    let rest = text.strip_prefix('\'');
    rest.filter(|rest| needs_escape(rest)).unwrap_or(text)
}

/// Looks past apostrophes, so that text which is already escaped reads back as it was.
fn needs_escape(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !bare.parse::<f64>().is_ok_and(f64::is_finite)
}
