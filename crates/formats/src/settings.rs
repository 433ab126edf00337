//! What a user says of files that do not explain themselves.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::table::{Row, TimeUnit, Unit, number};
use crate::{ReadOptions, TangentPlane};

/// [`ReadOptions`], and all else that can be said of a network's files.
///
/// ```no_run
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let mut settings = rangemesh_formats::ReadSettings::default();
/// settings.columns = "tag=device,anchor=peer,range=3".parse()?;
/// settings.filters.push("status=ok".parse()?);
/// settings.unit = Some("mm".parse()?);
/// let loaded = rangemesh_formats::read_network_with("survey".as_ref(), &settings)?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadSettings {
    /// The dimension and the path loss.
    pub options: ReadOptions,
    /// Columns that their headings do not explain.
    pub columns: Columns,
    /// Which rows of the measurements to read. A row must pass all, but for several `=` on one
    /// column, of which one is enough.
    pub filters: Vec<RowFilter>,
    /// The unit of the ranges. They are converted to that of the coordinates, or else to metres.
    pub unit: Option<Unit>,
    /// Values that mean "no reply", as the file has them. With any list, even an empty one, no
    /// other value is dropped on suspicion.
    pub no_reply: Option<Vec<f64>>,
    /// Ranges of this length or more are dropped. It is in the unit of the coordinates.
    pub max_range: Option<f64>,
    /// How times are written, where they leave doubt.
    pub time_format: Option<TimeFormat>,
    /// The sheet of a workbook that holds the measurements.
    pub sheet: Option<String>,
    /// Whether a tag and an anchor with the same id are two nodes. By default, if such a pair
    /// has a range.
    pub separate_ids: Option<bool>,
    /// Where on the Earth the coordinates start. By default, amid anchors that are given in degrees.
    pub origin: Option<TangentPlane>,
    /// A table of known offsets or powers by id, such as the `offsets.csv` of a result.
    pub offsets: Option<std::path::PathBuf>,
    /// Whether the sensors' height will be given, so that the anchors' must stay.
    pub has_height: bool,
    /// Whether to keep each reading with its time, which must then be there.
    pub keep_log: bool,
    /// The reader of the measurements. By default, the one that the file's contents call for.
    pub format: Option<Format>,
    /// In place of `unit`: the measurements are times of flight, in this unit.
    pub time_unit: Option<TimeUnit>,
    /// How fast the signal flies, in metres a second. By default, as light does.
    pub signal_speed: Option<f64>,
    /// Whether times of flight are there and back. By default, if their heading says so.
    pub two_way: Option<bool>,
    /// A table of true tracks, which is no part of the log in whose folder it lies.
    pub truth: Option<std::path::PathBuf>,
}

impl From<ReadOptions> for ReadSettings {
    fn from(options: ReadOptions) -> Self {
        Self {
            options,
            ..Self::default()
        }
    }
}

/// The readers of measurements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Format {
    /// A table with a reading in each row.
    #[serde(alias = "long")]
    List,
    /// A table with a column for each anchor.
    Wide,
    /// Records with named fields: JSON Lines, or lines of `key: value` or `key=value`.
    #[serde(alias = "jsonl", alias = "key-value")]
    Records,
    /// The output of a DWM1001's shell after `les` or `lec`.
    Dwm1001,
    /// A distance matrix.
    Matrix,
    /// A distance matrix in PHYLIP's form.
    Phylip,
    /// One triangle of a distance matrix, as a plain series.
    Condensed,
    /// A MATLAB file with the variables `PP`, `dd` and `m`.
    Mat,
}

/// How the times of a log are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TimeFormat {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
    /// Nanoseconds.
    Ns,
    /// Day numbers: those of spreadsheets, of MATLAB, or Julian dates.
    Days,
    /// Dates such as 31/12/2024.
    DayFirst,
    /// Dates such as 12/31/2024.
    MonthFirst,
}

/// What a column is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    A,
    B,
    Tag,
    Anchor,
    Range,
    Rss,
    Anchors,
    Sigma,
    Variance,
    Weight,
    Time,
    X,
    Y,
    Z,
    Lon,
    Lat,
    Id,
    IsAnchor,
    Power,
    Offset,
    AnchorSigma,
}

impl Role {
    const ALL: [(Self, &'static str); 21] = [
        (Self::A, "a"),
        (Self::B, "b"),
        (Self::Tag, "tag"),
        (Self::Anchor, "anchor"),
        (Self::Range, "range"),
        (Self::Rss, "rss"),
        (Self::Anchors, "anchors"),
        (Self::Sigma, "sigma"),
        (Self::Variance, "variance"),
        (Self::Weight, "weight"),
        (Self::Time, "time"),
        (Self::X, "x"),
        (Self::Y, "y"),
        (Self::Z, "z"),
        (Self::Lon, "lon"),
        (Self::Lat, "lat"),
        (Self::Id, "id"),
        (Self::IsAnchor, "is_anchor"),
        (Self::Power, "power"),
        (Self::Offset, "offset"),
        (Self::AnchorSigma, "anchor_sigma"),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    fn named(word: &str) -> Result<Self, String> {
        let plain = word.trim().to_lowercase().replace('-', "_");
        let usual = match plain.as_str() {
            "distance" => "range",
            "rssi" | "rss_dbm" => "rss",
            "longitude" => "lon",
            "latitude" => "lat",
            "height" | "anchor_z" => "z",
            "anchor_x" => "x",
            "anchor_y" => "y",
            other => other,
        };
        let found = Self::ALL.iter().find(|(_, name)| *name == usual);
        found.map(|&(role, _)| role).ok_or_else(|| {
            let roles = Self::ALL.map(|(_, name)| name).join(", ");
            format!("`{word}` is not a role of a column; the roles are {roles}")
        })
    }
}

/// Columns by their roles, parsed from `ROLE=NAME` or several such with commas between. A name is
/// a heading, a number from 1, `none`, `@file` for the file's own name, or for an `id` `@0` or `@1`,
/// which number the rows from there.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Columns(BTreeMap<Role, String>);

impl Columns {
    /// Adds more, which win where both have a role.
    pub fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    /// Each role with its column.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.0
            .iter()
            .map(|(role, name)| (role.name(), name.as_str()))
    }

    pub(crate) fn choose(&mut self, role: Role, name: &str) {
        self.0.insert(role, name.to_owned());
    }

    pub(crate) fn get(&self, role: Role) -> Option<&str> {
        self.0.get(&role).map(String::as_str)
    }

    pub(crate) fn has_any(&self, roles: &[Role]) -> bool {
        roles.iter().any(|role| self.0.contains_key(role))
    }
}

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut chosen: Vec<(Role, String)> = Vec::new();
        for part in text.split(',') {
            match (part.split_once('='), chosen.last_mut()) {
                (Some((role, name)), _) => {
                    chosen.push((Role::named(role)?, name.trim().to_owned()))
                }
                // The comma was part of a name, or of a list of them.
                (None, Some((_, name))) => name.extend([",", part]),
                (None, None) => return Err("expected ROLE=NAME, such as range=distance_mm".into()),
            }
        }
        Ok(Self(chosen.into_iter().collect()))
    }
}

/// An alias keeps serde from taking the field to borrow from its input.
type Sign = &'static str;

/// A test of one cell of each row, parsed from `COLUMN=VALUE`, `COLUMN!=VALUE`, or a comparison
/// with a number by `<`, `<=`, `>` or `>=`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct RowFilter {
    pub(crate) column: String,
    sign: Sign,
    value: String,
}

impl RowFilter {
    /// Whether a row passes filters whose columns have been found.
    #[inline]
    pub(crate) fn pass(filters: &[(usize, Self)], row: &Row<'_>) -> bool {
        filters.iter().all(|(column, filter)| {
            let cell = row.text(*column);
            let is_alternative =
                |(other, it): &(usize, Self)| other == column && it.sign == "=" && it.holds(cell);
            match filter.sign {
                "=" => filters.iter().any(is_alternative),
                _ => filter.holds(cell),
            }
        })
    }

    fn holds(&self, cell: &str) -> bool {
        let order = || number::parse(cell)?.partial_cmp(&number::parse(&self.value)?);
        // `1.0` is 1, but ids such as `007` and `1E3` are text.
        let has_fraction = || {
            [cell, &self.value]
                .iter()
                .any(|text| text.contains(['.', ',']))
        };
        let is_equal =
            || cell == self.value || (has_fraction() && order().is_some_and(|it| it.is_eq()));
        match self.sign {
            "=" => is_equal(),
            "!=" => !is_equal(),
            "<" => order().is_some_and(|it| it.is_lt()),
            "<=" => order().is_some_and(|it| it.is_le()),
            ">" => order().is_some_and(|it| it.is_gt()),
            _ => order().is_some_and(|it| it.is_ge()),
        }
    }
}

impl FromStr for RowFilter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let signs = ["!=", "<=", ">=", "==", "=", "<", ">"].into_iter();
        let (at, sign) = signs
            .filter_map(|sign| Some((text.find(sign)?, sign)))
            .min_by_key(|&(at, _)| at)
            .filter(|&(at, _)| at > 0)
            .ok_or("expected COLUMN=VALUE, or the same with !=, <, <=, > or >=")?;
        let value = text[at + sign.len()..].trim();
        if sign.starts_with(['<', '>']) && number::parse(value).is_none_or(f64::is_nan) {
            return Err(format!("`{sign}` compares numbers, and `{value}` is none"));
        }
        Ok(Self {
            column: text[..at].trim().to_owned(),
            sign: if sign == "==" { "=" } else { sign },
            value: value.to_owned(),
        })
    }
}

impl Display for RowFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.column, self.sign, self.value)
    }
}

/// The conversions by which serde stores a type as the text of its flag.
macro_rules! as_text {
    ($type:ty) => {
        impl TryFrom<String> for $type {
            type Error = String;

            fn try_from(text: String) -> Result<Self, String> {
                text.parse()
            }
        }

        impl From<$type> for String {
            fn from(value: $type) -> Self {
                value.to_string()
            }
        }
    };
}
pub(crate) use as_text;

as_text!(RowFilter);
