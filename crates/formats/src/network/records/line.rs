//! The named fields of one line: a JSON object, or text such as `from: 1A  Range: 3.57 m`.

use serde_json::Value;

use crate::table::{Heading, is_unit, number};

/// What parts fields, besides blanks.
const SEPARATORS: [char; 4] = [',', ';', '|', '\t'];
/// A JSON object under a key with one of these words keeps that key in the names of its fields.
#[rustfmt::skip]
const OWNERS: &[&str] = &[
    "anchor", "beacon", "tag", "from", "to", "range", "ranges", "distance", "distances", "rss", "rssi",
];

#[derive(Clone, Debug)]
pub(super) struct Field {
    pub(super) key: String,
    pub(super) value: String,
    /// Empty if none follows the value.
    pub(super) unit: String,
}

impl Field {
    fn new(key: &str, value: &str, unit: &str) -> Self {
        let [key, value, unit] = [key, value, unit].map(str::to_owned);
        Self { key, value, unit }
    }

    pub(super) fn is_number(&self) -> bool {
        is_number(&self.value)
    }
}

/// The fields of a line in order, and the time that a terminal or a logger put before them.
pub(super) struct Line {
    pub(super) stamp: String,
    pub(super) fields: Vec<Field>,
}

impl Line {
    /// `None` if the line has no field, or has values without a name.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let text = without_colours(text);
        let (stamp, text) = split_stamp(&text);
        let mut fields = Vec::new();
        match json_start(text) {
            Some(start) => {
                let parse = |text: &str| {
                    serde_json::Deserializer::from_str(text)
                        .into_iter()
                        .next()?
                        .ok()
                };
                // Python writes these, though JSON has no such numbers.
                let mended = || {
                    ["NaN", "-Infinity", "Infinity"]
                        .iter()
                        .fold(text[start..].to_owned(), |text, it| {
                            text.replace(it, "null")
                        })
                };
                flatten(
                    "",
                    &parse(&text[start..]).or_else(|| parse(&mended()))?,
                    &mut fields,
                );
            }
            None => pairs(text, &mut fields)?,
        }
        (!fields.is_empty()).then(|| Self {
            stamp: stamp.to_owned(),
            fields,
        })
    }

    /// How many of these keys it has.
    pub(super) fn count(&self, keys: &[String]) -> usize {
        let has = |key: &&String| {
            self.fields
                .iter()
                .any(|it| it.key.eq_ignore_ascii_case(key))
        };
        keys.iter().filter(has).count()
    }
}

/// The text without a terminal's codes for colours, such as `ESC[0;32m`.
fn without_colours(text: &str) -> String {
    let mut parts = text.split("\u{1b}[");
    let first = parts.next().unwrap_or_default();
    let rests = parts.map(|part| part.split_once('m').map_or(part, |it| it.1));
    [first].into_iter().chain(rests).collect()
}

/// Where a JSON object, or a list of them, starts.
fn json_start(text: &str) -> Option<usize> {
    let (before, rest) = text.split_once('{')?;
    let start = before
        .trim_end()
        .strip_suffix('[')
        .map_or(before.len(), str::len);
    (rest.trim_start().starts_with('"') && is_remark(&before[..start])).then_some(start)
}

fn is_number(text: &str) -> bool {
    number::parse(text).is_some_and(|value| !value.is_nan())
}

/// Whether text beside the fields is only a remark, and not the cells of a table.
fn is_remark(text: &str) -> bool {
    let text = text.trim_matches(|c| c == ' ' || SEPARATORS.contains(&c));
    let mut words = text.split(|c| c == ' ' || SEPARATORS.contains(&c));
    text.matches(SEPARATORS).count() < 2 && !words.any(is_number)
}

/// Parts a number or a time of day, perhaps after a date, from the start of a line.
fn split_stamp(text: &str) -> (&str, &str) {
    let is_padding = |c: char| c.is_whitespace() || "[]()>,;:|\u{feff}".contains(c);
    let text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    let word_end = |from: usize| {
        let start = text.len() - text[from..].trim_start_matches(is_padding).len();
        let length = text[start..].find(|c: char| c.is_whitespace() || "]);|>".contains(c));
        let word = &text[start..start + length.unwrap_or(text.len() - start)];
        let colons = word.matches(':').count();
        let is_time = word.starts_with(|c: char| c.is_ascii_digit())
            && word
                .chars()
                .all(|c| c.is_ascii_digit() || ":.,-/+TZ".contains(c));
        // With one colon it is a field, as `1782:3.5` is.
        (is_time && colons != 1).then_some((start + word.len(), colons > 0))
    };
    let Some((first, _)) = word_end(0) else {
        return ("", text);
    };
    let end = word_end(first).filter(|it| it.1).map_or(first, |it| it.0);
    let (stamp, rest) = text.split_at(end);
    match rest.trim_start().starts_with([':', '=']) {
        true => ("", text),
        false => {
            let rest = rest.trim_start_matches(is_padding).trim_start_matches("->");
            (stamp.trim_matches(is_padding), rest)
        }
    }
}

/// Adds the fields of a JSON value. Lists of objects come last, so that each of their objects
/// makes a row with the fields around the list.
fn flatten(name: &str, value: &Value, fields: &mut Vec<Field>) {
    match value {
        Value::Object(object) => {
            let is_owner = Heading::new(name.to_owned()).mentions(OWNERS);
            let is_list = |value: &Value| value.get(0).is_some_and(Value::is_object);
            let mut entries = Vec::from_iter(object);
            entries.sort_by_key(|(_, value)| is_list(value));
            let before = fields.len();
            for (key, value) in entries {
                let is_taken = !name.is_empty() && fields[..before].iter().any(|it| it.key == *key);
                match is_owner || is_taken {
                    true => flatten(&format!("{name}.{key}"), value, fields),
                    false => flatten(key, value, fields),
                }
            }
        }
        Value::Array(items) => {
            for (number, item) in (1..).zip(items) {
                match item.is_object() {
                    true => flatten("", item, fields),
                    false => flatten(&format!("{name} item {number}"), item, fields),
                }
            }
        }
        Value::String(text) => {
            let (value, unit) = split_unit(text.trim());
            fields.push(Field::new(name, value, unit));
        }
        Value::Null => fields.push(Field::new(name, "", "")),
        other => fields.push(Field::new(name, &other.to_string(), "")),
    }
}

/// Parts a number from the unit that touches or follows it.
fn split_unit(text: &str) -> (&str, &str) {
    let end = text
        .rfind(|c: char| c.is_ascii_digit())
        .map_or(0, |at| at + 1);
    let (value, unit) = (&text[..end], text[end..].trim_start());
    match is_number(value) && is_unit(unit) {
        true => (value, unit),
        false => (text, ""),
    }
}

/// Adds the fields of `key: value` or `key=value`.
fn pairs(mut text: &str, fields: &mut Vec<Field>) -> Option<()> {
    while let Some(at) = text.find([':', '=']) {
        let (remark, key) = split_key(&text[..at], text[at..].starts_with(':'));
        let rest = text[at + 1..].trim_start_matches([' ', '\t']);
        let (value, after) = split_value(rest);
        if key.is_empty() {
            // A rule such as `=====`, or the second half of `->:`.
            text = &text[at + 1..];
            continue;
        } else if !is_remark(remark) {
            return None;
        } else if value.ends_with(':') || value.contains('=') || after.trim_start().starts_with('=')
        {
            // A label such as `uwb:` before the fields, or a field without a value.
            text = rest;
            continue;
        }
        let (word, past) = split_value(after.trim_start_matches(' '));
        let (value, mut unit) = split_unit(value);
        text = after;
        let bare = word.trim_matches(['(', ')', '[', ']']);
        if is_number(value) && is_unit(bare) && !past.trim_start().starts_with([':', '=']) {
            (unit, text) = (bare, past);
        }
        fields.push(Field::new(key, value, unit));
    }
    is_remark(text).then_some(())
}

/// Parts a key from the remark before it. Before a colon it may have several words.
fn split_key(text: &str, is_phrase: bool) -> (&str, &str) {
    let text = text.trim_end();
    // Brackets at its end hold its unit, and any others a remark.
    let name = match text.ends_with([')', ']']) {
        true => text[..text.rfind(['(', '[']).unwrap_or(0)].trim_end(),
        false => text,
    };
    let is_start =
        |c: char| SEPARATORS.contains(&c) || "])>{".contains(c) || (c == ' ' && !is_phrase);
    let (remark, key) = text.split_at(name.rfind(is_start).map_or(0, |at| at + 1));
    (remark, key.trim_matches([' ', '"', '\'']))
}

/// Parts a value from what follows it. A comma between digits is its own.
fn split_value(text: &str) -> (&str, &str) {
    if let Some(quote @ ('"' | '\'')) = text.chars().next()
        && let Some(quoted) = text[1..].split_once(quote)
    {
        return quoted;
    }
    let is_digit = |c: char| c.is_ascii_digit();
    let ends = |&(at, c): &(usize, char)| match c {
        // In `1A:3.5,2B:4.1` a key follows, and in `1 234` or `1.5, 2.5` more of the value.
        ',' | ' ' if text[..at].ends_with(|c| is_digit(c) || c == ',') => {
            let next = text[at + 1..].trim_start_matches(' ');
            let word = &next[..next
                .find(|c| c == ' ' || SEPARATORS.contains(&c))
                .unwrap_or(next.len())];
            !is_number(split_unit(word).0)
        }
        _ => c.is_whitespace() || SEPARATORS.contains(&c) || matches!(c, '}' | '"'),
    };
    text.split_at(text.char_indices().find(ends).map_or(text.len(), |it| it.0))
}
