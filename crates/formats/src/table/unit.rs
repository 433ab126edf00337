//! Units of length and of time.

use std::fmt::{self, Display};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Each unit's symbol and other names, with its size in metres.
const UNITS: [(&[&str], f64); 10] = [
    (&["m", "metre", "metres", "meter", "meters"], 1.0),
    (
        &[
            "mm",
            "millimetre",
            "millimetres",
            "millimeter",
            "millimeters",
        ],
        1e-3,
    ),
    (
        &[
            "cm",
            "centimetre",
            "centimetres",
            "centimeter",
            "centimeters",
        ],
        1e-2,
    ),
    (
        &["km", "kilometre", "kilometres", "kilometer", "kilometers"],
        1e3,
    ),
    (&["ft", "feet", "foot"], 0.3048),
    (&["inch", "inches", "in"], 0.0254),
    (&["dm", "decimetres", "decimeters"], 0.1),
    (&["yd", "yard", "yards"], 0.9144),
    (&["mi", "mile", "miles"], 1609.344),
    (&["um", "µm", "μm"], 1e-6),
];

/// A unit of length, parsed from its symbol or name: `"mm".parse()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Unit(usize);

impl Unit {
    pub(crate) const METRE: Self = Self(0);

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..UNITS.len()).map(Self)
    }

    pub(crate) fn named(word: &str) -> Option<Self> {
        Self::all().find(|unit| UNITS[unit.0].0.contains(&word))
    }

    /// Its size.
    pub fn metres(self) -> f64 {
        UNITS[self.0].1
    }
}

impl Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(UNITS[self.0].0[0])
    }
}

impl FromStr for Unit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::named(&text.trim().to_lowercase()).ok_or_else(|| {
            let known = UNITS.map(|(names, _)| names[0]).join(", ");
            format!("`{text}` is not a unit of length; give one of {known}")
        })
    }
}

crate::settings::as_text!(Unit);

/// A unit of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TimeUnit {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
    /// Nanoseconds.
    Ns,
    /// Picoseconds.
    Ps,
}

impl TimeUnit {
    pub(crate) const ALL: [Self; 5] = [Self::S, Self::Ms, Self::Us, Self::Ns, Self::Ps];

    /// Its symbol first, and its plural last.
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::S => &["s", "sec", "secs", "seconds"],
            Self::Ms => &["ms", "msec", "millis", "milliseconds"],
            Self::Us => &["us", "µs", "μs", "usec", "micros", "microseconds"],
            Self::Ns => &["ns", "nanos", "nanoseconds"],
            Self::Ps => &["ps", "picoseconds"],
        }
    }

    pub(crate) fn named(word: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|it| it.names().contains(&word))
    }

    pub(crate) fn plural(self) -> &'static str {
        self.names()[self.names().len() - 1]
    }

    pub(crate) fn per_second(self) -> f64 {
        [1.0, 1e3, 1e6, 1e9, 1e12][self as usize]
    }
}

impl Display for TimeUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.names()[0])
    }
}

impl FromStr for TimeUnit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::named(&text.trim().to_lowercase())
            .ok_or_else(|| format!("`{text}` is not a unit of time; give one of ps, ns, us, ms, s"))
    }
}

/// Whether a word is the unit of anything that a log usually holds.
pub(crate) fn is_unit(word: &str) -> bool {
    let word = word.to_lowercase();
    Unit::named(&word).is_some()
        || TimeUnit::named(&word).is_some()
        || ["dbm", "db", "deg", "°", "%", "hz"].contains(&word.as_str())
}
