//! Times of flight as ranges, and differences of arrival, which are none.

use super::draft::Draft;
use crate::error::ReadError;
use crate::table::{Heading, Table, TimeUnit, Unit};
use crate::warning::WarningCode;
use crate::wording::count;

/// The speed of light, in metres a second.
pub(super) const LIGHT: f64 = 299_792_458.0;
/// Headings without their unit, and with their words joined.
#[rustfmt::skip]
const ONE_WAY: &[&str] = &[
    "tof", "timeofflight", "flighttime", "traveltime", "propagationtime", "owtt",
];
const TWO_WAY: &[&str] = &["rtt", "roundtrip", "roundtriptime", "twtt"];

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

/// The unit of time that the heading of a measurement states. The `s` of `range_s` may mean anything.
pub(super) fn stated_unit(heading: &Heading) -> Option<TimeUnit> {
    let is_meant = |&unit: &TimeUnit| {
        let is_loose = heading.mentions(&["s"]) && heading.unknown_unit().is_none();
        unit != TimeUnit::S || is_mentioned(heading) || !is_loose
    };
    (heading.time_unit).filter(|unit| heading.unit.is_none() && is_meant(unit))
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
        let (legs, way) = match settings.two_way.unwrap_or(says_two_way) {
            true => (2.0, "there and back"),
            false => (1.0, "one way"),
        };
        let speed = settings.signal_speed.unwrap_or(LIGHT);
        let to = self.unit.unwrap_or(Unit::METRE);
        self.factor = speed / unit.per_second() / legs / to.metres();
        (self.time_unit, self.result_unit) = (Some(unit), Some(to));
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
