//! TOML files, with errors that say what was probably meant.

use std::path::Path;

use serde::de::DeserializeOwned;

use crate::error::{ReadError, quoted};
use crate::limits::MAX_TOML_BYTES;
use crate::text;

/// The Jaro-Winkler similarity from which a word is offered as the one that was meant.
const SIMILAR: f64 = 0.75;

/// The text of a TOML file, in any encoding that tables may have.
pub fn read_toml(path: &Path) -> Result<String, ReadError> {
    Ok(text::read(path, MAX_TOML_BYTES)?.text)
}

/// Errors name `path`. If `T` denies unknown fields, the error for one suggests the nearest.
pub fn parse_toml<T: DeserializeOwned>(text: &str, path: &Path) -> Result<T, ReadError> {
    toml::from_str(text).map_err(|error| {
        let message = error.message().trim();
        let suggestion = suggest(message);
        // An error of the whole document, such as a missing key, has an empty span at its start.
        let Some(span) = error.span().filter(|span| span.end > 0) else {
            return ReadError::new(path, suggestion.as_deref().unwrap_or(message));
        };
        let number = text::line_at(text, span.start);
        let line = text
            .lines()
            .nth(number as usize - 1)
            .unwrap_or("")
            .trim_ascii();
        let cause = suggestion.unwrap_or_else(|| match line {
            "" => message.to_owned(),
            _ => format!("{message}, in {}{}", quoted(line), hint(line, message)),
        });
        ReadError::at(path, number, cause)
    })
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let plain = |text: &str| text.to_lowercase().replace('-', "_");
    let word = plain(word);
    let likeness = |candidate: &str| {
        let candidate = plain(candidate);
        let is_part = word.len() > 3 && candidate.contains(&word);
        strsim::jaro_winkler(&word, &candidate).max(if is_part { SIMILAR } else { 0.0 })
    };
    let scored = candidates.into_iter().map(|c| (likeness(c), c));
    let best = scored.reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    (best.0 >= SIMILAR).then_some(best.1)
}

/// Rewords serde's "unknown field `x`, expected one of `a`, `b`".
fn suggest(message: &str) -> Option<String> {
    let (noun, rest) = [("key", "unknown field `"), ("value", "unknown variant `")]
        .into_iter()
        .find_map(|(noun, start)| Some((noun, message.strip_prefix(start)?)))?;
    let (word, expected) = rest.rsplit_once("`, expected ")?;
    let candidates = expected.split('`').skip(1).step_by(2);
    let advice = match nearest(word, candidates) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("expected {expected}"),
    };
    Some(format!("unknown {noun} {}; {advice}", quoted(word)))
}

/// Advice on the slips that word processors, web pages and Windows paths bring.
fn hint(line: &str, message: &str) -> &'static str {
    let value = line.split_once('=').map_or("", |(_, value)| value.trim());
    let is_digits = |text: &str| text.parse::<i64>().is_ok();
    if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if line.contains('\u{a0}') {
        "; the line holds a no-break space"
    } else if line.starts_with("```") {
        "; remove the code fence"
    } else if line.contains('\\') && (message.contains("escape") || message.contains("unicode")) {
        "; write a Windows path in single quotes, or with forward slashes"
    } else if value
        .split_once(',')
        .is_some_and(|(a, b)| is_digits(a) && is_digits(b))
    {
        "; write numbers with a decimal point"
    } else {
        ""
    }
}
