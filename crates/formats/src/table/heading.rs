//! The name and unit of a column.

use super::{TimeUnit, Unit};

/// One cell of a header.
#[derive(Clone, Debug)]
pub(crate) struct Heading {
    /// As the file has it.
    pub(crate) text: String,
    /// Its letters and digits in lower case, without the unit: `Range (m)` gives `range`.
    pub(crate) key: String,
    pub(crate) unit: Option<Unit>,
    /// The last of its words that is a unit of time.
    pub(crate) time_unit: Option<TimeUnit>,
}

impl Heading {
    pub(crate) fn new(text: String) -> Self {
        let lower = text.to_lowercase();
        // ROS puts this before every field of a message.
        let lower = lower.strip_prefix("field.").unwrap_or(&lower);
        let (name, remark) = lower.split_once(['(', '[']).unwrap_or((lower, ""));
        let mut name: Vec<&str> = parts(name).collect();
        let suffix = name[1.min(name.len())..]
            .last()
            .and_then(|word| Unit::named(word));
        if suffix.is_some() {
            name.pop();
            name.pop_if(|word| *word == "in");
        }
        // The last, since `(in m)` is not in inches. A variance's unit is squared.
        let remarked =
            parts(remark).filter_map(|word| Unit::named(word.trim_end_matches(['2', '²'])));
        Self {
            key: name.concat(),
            unit: suffix.or(remarked.last()),
            time_unit: words(&text).iter().rev().find_map(|it| TimeUnit::named(it)),
            text,
        }
    }

    /// Its [`words`], without a unit at their end.
    pub(crate) fn words_without_unit(&self) -> Vec<String> {
        let mut all = words(&self.text);
        if let [_, .., last] = &all[..]
            && ((self.unit.is_some() && Unit::named(last).is_some())
                || TimeUnit::named(last).is_some())
        {
            all.pop();
        }
        all
    }

    pub(crate) fn is(&self, name: &str) -> bool {
        self.key.chars().eq(name.chars().filter(|&c| c != '_'))
    }

    pub(crate) fn is_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.is(name))
    }

    /// What stands in brackets where a unit would, if it is no unit of length.
    pub(crate) fn unknown_unit(&self) -> Option<&str> {
        let (_, remark) = self.text.split_once(['(', '['])?;
        let remark = remark.trim_end_matches([')', ']']).trim();
        (self.unit.is_none() && !remark.is_empty()).then_some(remark)
    }

    /// Whether it has one of these among its [`words`].
    pub(crate) fn mentions(&self, names: &[&str]) -> bool {
        words(&self.text)
            .iter()
            .any(|word| names.contains(&word.as_str()))
    }
}

fn parts(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
}

/// The words and numbers of a name, in lower case and without leading zeros: `distAN_01` gives
/// `dist`, `an` and `1`.
pub(crate) fn words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for part in parts(text) {
        let mut before: Option<char> = None;
        for c in part.chars() {
            let goes_on = before.is_some_and(|before| {
                before.is_numeric() == c.is_numeric()
                    && !(before.is_lowercase() && c.is_uppercase())
            });
            match words.last_mut() {
                Some(word) if goes_on && word == "0" => *word = c.into(),
                Some(word) if goes_on => word.extend(c.to_lowercase()),
                _ => words.push(c.to_lowercase().collect()),
            }
            before = Some(c);
        }
    }
    words
}
