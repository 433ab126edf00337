//! The name and unit of a column.

/// Units of length, with their size in metres.
const UNITS: [(&[&str], f64); 6] = [
    (&["m", "metre", "metres", "meter", "meters"], 1.0),
    (&["mm", "millimetres", "millimeters"], 1e-3),
    (&["cm", "centimetres", "centimeters"], 1e-2),
    (&["km", "kilometres", "kilometers"], 1e3),
    (&["ft", "feet"], 0.3048),
    (&["inch", "inches"], 0.0254),
];

/// A unit of length that a header states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    pub(crate) symbol: &'static str,
    pub(crate) metres: f64,
}

impl Unit {
    fn named(word: &str) -> Option<Self> {
        let &(names, metres) = UNITS.iter().find(|(names, _)| names.contains(&word))?;
        Some(Self {
            symbol: names[0],
            metres,
        })
    }
}

/// One cell of a header.
#[derive(Debug)]
pub(super) struct Heading {
    /// As the file has it.
    pub(super) text: String,
    /// Its letters and digits in lower case, without the unit: `Range (m)` gives `range`.
    key: String,
    pub(super) unit: Option<Unit>,
}

impl Heading {
    pub(super) fn new(text: String) -> Self {
        let lower = text.to_lowercase();
        let (name, remark) = lower.split_once(['(', '[']).unwrap_or((&lower, ""));
        let mut name: Vec<&str> = words(name).collect();
        let suffix = name[1.min(name.len())..]
            .last()
            .and_then(|word| Unit::named(word));
        if suffix.is_some() {
            name.pop();
        }
        Self {
            key: name.concat(),
            unit: suffix.or_else(|| words(remark).find_map(Unit::named)),
            text,
        }
    }

    pub(super) fn is(&self, name: &str) -> bool {
        self.key.chars().eq(name.chars().filter(|&c| c != '_'))
    }

    pub(super) fn is_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.is(name))
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
}
