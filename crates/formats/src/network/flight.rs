//! Times of flight as ranges, and differences of arrival, which are none.

use super::draft::Draft;
use crate::error::ReadError;
use crate::table::{Heading, Table, TimeUnit, Unit, words};
use crate::warning::WarningCode;
use crate::wording::{count, figure};

/// The speed of light, in metres a second.
pub(super) const LIGHT: f64 = 299_792_458.0;
/// Headings without their unit, and with their words joined.
#[rustfmt::skip]
const ONE_WAY: &[&str] = &[
    "tof", "timeofflight", "flighttime", "traveltime", "propagationtime", "owtt",
];
const TWO_WAY: &[&str] = &["rtt", "roundtrip", "roundtriptime", "twtt"];
/// A factor within this share of 2 is the way back.
const NEAR: f64 = 0.1;

/// How times of flight were turned into ranges.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Flight {
    /// That of the times.
    pub unit: TimeUnit,
    /// In metres a second.
    pub speed: f64,
    /// Whether each time was halved.
    pub is_two_way: bool,
}

impl Flight {
    /// What would explain ranges that are too long by this `factor`, and the flag for it.
    pub fn cure(&self, factor: f64) -> String {
        let is_near = |wanted: f64| (factor / wanted - 1.0).abs() < NEAR;
        match self.is_two_way {
            false if is_near(2.0) => "as if the times were there and back: give --two-way".into(),
            true if is_near(0.5) => "as if the times were one way: give --two-way=false".into(),
            _ => format!(
                "as if the signal travelled at about {} m/s: give the right --signal-speed, or \
                 the right --unit if the values are not in {}",
                figure(self.speed / factor),
                self.unit
            ),
        }
    }
}

fn is_any(heading: &Heading, names: &[&str]) -> bool {
    names.contains(&heading.words_without_unit().concat().as_str())
}

/// Whether a heading is a name for a time of flight.
pub(super) fn is_named(heading: &Heading) -> bool {
    is_any(heading, ONE_WAY) || is_any(heading, TWO_WAY)
}

/// Whether a heading has such a name among its words, as `tof_A1` has.
pub(super) fn is_mentioned(heading: &Heading) -> bool {
    is_named(heading) || heading.mentions(ONE_WAY) || heading.mentions(TWO_WAY)
}

/// The unit of time that the heading of a measurement states. Unless that names a time of flight,
/// the unit must end it: `US1` is an anchor, and the `s` of `range_s` may mean anything.
pub(super) fn stated_unit(heading: &Heading) -> Option<TimeUnit> {
    let unit = heading.time_unit.filter(|_| heading.unit.is_none())?;
    let all = words(&heading.text);
    let is_in_text = all.iter().any(|it| TimeUnit::named(it).is_some());
    let is_suffix = heading.words_without_unit().len() < all.len()
        && (!heading.mentions(&["s"]) || heading.unknown_unit().is_some());
    (is_mentioned(heading) || is_suffix || !is_in_text).then_some(unit)
}

/// Whether a heading says that its values are differences between two ranges or arrivals.
pub(super) fn is_difference(heading: &Heading) -> bool {
    let letters = heading.text.to_lowercase();
    ["tdoa", "dtoa", "rdoa"]
        .iter()
        .any(|it| letters.contains(it))
        || (heading.mentions(&["difference", "differences", "diff", "delta"])
            && heading.mentions(&["range", "dist", "distance", "toa", "tof", "arrival"]))
}

/// The column that names the anchor to which each row's arrival is compared.
pub(super) fn reference(table: &Table) -> Option<usize> {
    let names = [
        "ref_anchor",
        "reference_anchor",
        "ref_anchor_id",
        "anchor_ref",
    ];
    table.headings().iter().position(|it| it.is_any(&names))
}

pub(super) fn refusal_of_differences(table: &Table, column: usize) -> ReadError {
    table.header_error(format!(
        "by its column {}, this log holds differences of arrival (TDoA), which are not supported: \
         each reading must be a range, or a time of flight, between two nodes",
        table.name(column)
    ))
}

impl Draft<'_> {
    /// Takes the values to come for times of flight in this unit.
    pub(super) fn set_flight(&mut self, unit: TimeUnit, heading: Option<&Heading>) {
        let settings = self.settings;
        let says_two_way = heading.is_some_and(|it| is_any(it, TWO_WAY) || it.mentions(TWO_WAY));
        let is_two_way = settings.two_way.unwrap_or(says_two_way);
        let (legs, way) = match is_two_way {
            true => (2.0, "there and back"),
            false => (1.0, "one way"),
        };
        let speed = settings.signal_speed.unwrap_or(LIGHT);
        let to = self.unit.unwrap_or(Unit::METRE);
        self.factor = speed / unit.per_second() / legs / to.metres();
        self.result_unit = Some(to);
        self.flight = Some(Flight {
            unit,
            speed,
            is_two_way,
        });
        let speed = if speed.fract() == 0.0 {
            count(speed)
        } else {
            speed.to_string()
        };
        let account = format!("times of flight in {unit}, {way} at {speed} m/s");
        if settings.time_unit.is_none() && settings.signal_speed.is_none() {
            let message = format!(
                "read {account}; --unit {unit} confirms it, and --signal-speed and --two-way change it"
            );
            self.warn(WarningCode::AssumedUnit, message);
        }
        self.explain("Unit", format!("{account}, positions in {to}"));
    }
}
