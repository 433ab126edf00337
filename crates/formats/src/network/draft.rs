//! A network while it is read: what all formats do with a reading.

use std::path::Path;

use rangemesh_model::NetworkBuilder;

use super::devices::Devices;
use super::restarts::Setback;
use super::sources::Sources;
use super::spelling::Unlisted;
use super::{Flight, PathLoss, Sample, flight, shape};
use crate::error::{Occurrences, printable, quoted, warning};
use crate::limits::{MAX_MAGNITUDE, MAX_NODES, MAX_READINGS, MIN_MAGNITUDE};
use crate::settings::{Format, ReadSettings};
use crate::table::{Heading, Unit};
use crate::tangent_plane::TangentPlane;
use crate::warning::{Warning, WarningCode};
use crate::wording;

/// One watt. No receiver reports more, so such a value has lost its sign or is a status code.
const STRONGEST_DBM: f64 = 30.0;
/// Below what any receiver can hear.
const WEAKEST_DBM: f64 = -165.0;
/// A power of 0 dBm or more is no reading if it is also this far above the reference power.
const NEAR_FIELD_DB: f64 = 15.0;
/// What Wi-Fi data sets, Bluetooth and plain bytes have for no signal.
const NO_SIGNAL: [f64; 3] = [100.0, 127.0, 255.0];

/// One row of a log, or one cell of a matrix.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub(super) ends: [u32; 2],
    /// The range or the signal strength as the file has it, or NaN if it is missing.
    pub(super) value: f64,
    pub(super) line: Option<u64>,
}

/// Why a reading is left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Flaw {
    Missing,
    Infinite,
    Negative,
    ToItself,
    Declared,
    TooLong,
    ImpossiblePower,
    ZeroInColumns,
    NoWeight,
    NoId,
}

/// Methods that can fail give only the cause, since the caller knows the place.
#[derive(Debug)]
pub(super) struct Draft<'a> {
    pub(super) settings: &'a ReadSettings,
    pub(super) dim: usize,
    pub(super) builder: NetworkBuilder,
    pub(super) sources: Sources,
    pub(super) warnings: Vec<Warning>,
    pub(super) explanation: Vec<(String, String)>,

    /// The unit of the coordinates, if their header states one.
    pub(super) unit: Option<Unit>,
    /// That of the ranges, if the coordinates name none and were taken to have it too.
    pub(super) shared_unit: Option<Unit>,
    /// That of the positions, if anything states one.
    pub(super) result_unit: Option<Unit>,
    pub(super) origin: Option<TangentPlane>,
    pub(super) has_anchors: bool,
    pub(super) has_depth: bool,
    /// Coordinates of sensors that are known: handle, axis and value.
    pub(super) held: Vec<(u32, usize, f64)>,
    pub(super) devices: Devices,
    /// The power that each sender had in its first row, by handle.
    pub(super) powers: std::collections::BTreeMap<u32, f64>,
    pub(super) unlisted: Vec<Unlisted>,
    /// For each handle, whether a row joins it to a sensor.
    pub(super) is_named: Vec<bool>,

    /// The model, if the values are signal strengths.
    pub(super) path_loss: Option<PathLoss>,
    /// What brings a range to the unit of the coordinates.
    pub(super) factor: f64,
    /// How the values become ranges, if they are times of flight.
    pub(super) flight: Option<Flight>,
    pub(super) is_matrix: bool,
    /// Whether the first end of each reading is a tag and the second an anchor.
    pub(super) has_tags: bool,
    /// Whether several files leave their tag unnamed, and were taken to be of one.
    pub(super) shares_tag: bool,
    /// Whether the sigmas come from weights, and so say nothing of the size of the noise.
    pub(super) has_weights: bool,
    /// How the times were read, if the readings have any.
    pub(super) times: Option<&'static str>,
    pub(super) samples: Vec<Sample>,
    /// The time of the last row, and the rows at which the time went back.
    pub(super) last_time: f64,
    pub(super) setbacks: Vec<Setback>,
    /// Readings between a tag and an anchor of one id, which may turn out to be two nodes.
    pub(super) namesakes: Vec<Sample>,
    /// The longest range, with its reading.
    pub(super) greatest: Option<(f64, Reading)>,
    pub(super) zeros: Occurrences,
    pub(super) no_sigma: Occurrences,
    pub(super) dropped: std::collections::BTreeMap<Flaw, Occurrences>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(dim: usize, settings: &'a ReadSettings) -> Self {
        Self {
            settings,
            dim,
            builder: NetworkBuilder::new(dim),
            sources: Sources::default(),
            warnings: Vec::new(),
            explanation: Vec::new(),
            unit: None,
            shared_unit: None,
            result_unit: None,
            origin: None,
            has_anchors: false,
            has_depth: false,
            held: Vec::new(),
            devices: Devices::default(),
            powers: Default::default(),
            unlisted: Vec::new(),
            is_named: Vec::new(),
            path_loss: None,
            factor: 1.0,
            flight: None,
            is_matrix: false,
            has_tags: false,
            shares_tag: false,
            has_weights: false,
            times: None,
            samples: Vec::new(),
            last_time: f64::NAN,
            setbacks: Vec::new(),
            namesakes: Vec::new(),
            greatest: None,
            zeros: Occurrences::default(),
            no_sigma: Occurrences::default(),
            dropped: Default::default(),
        }
    }

    /// Adds a line to the account of how the files were understood.
    pub(super) fn explain(&mut self, label: &str, text: impl AsRef<str>) {
        self.explanation
            .push((label.to_owned(), printable(text.as_ref())));
    }

    /// Says where the readings come from, and which reader has them.
    pub(super) fn explain_reader(&mut self, from: &str, format: Format) {
        self.explain(
            "Ranges from",
            format!("{from}: {}", shape::describe(format)),
        );
        let how = match self.settings.format {
            Some(_) => "as --format says",
            None => "as the file suggests; --format chooses another reader",
        };
        self.explain("Format", format!("{}, {how}", wording::name(&format)));
    }

    /// Warns of the readings as a whole.
    pub(super) fn warn(&mut self, code: WarningCode, message: impl std::fmt::Display) {
        self.warnings
            .push(self.sources.warning(code, None, message));
    }

    /// The handle of a node from the list of nodes. Handles count up from 0.
    pub(super) fn list(&mut self, id: &str) -> Result<u32, String> {
        let node = self.builder.node(id);
        if node as usize == self.is_named.len() {
            self.is_named.push(false);
        }
        if self.is_named.len() > MAX_NODES {
            return Err(format!(
                "there are more than the limit of {MAX_NODES} nodes"
            ));
        }
        Ok(node)
    }

    /// The handle of a node that a measurement names, listed or not.
    pub(super) fn mention(&mut self, id: &str, line: u64) -> Result<u32, String> {
        let known = self.is_named.len();
        let node = self.list(id)?;
        if self.is_named.len() > known {
            self.unlisted.push(Unlisted {
                id: id.into(),
                line,
            });
        }
        Ok(node)
    }

    /// Sets the unit of the ranges to come, from the settings or else as their heading has it.
    pub(super) fn set_unit(&mut self, heading: Option<&Heading>, path: &Path) {
        let is_open = self.settings.unit.is_none();
        let timed = heading.and_then(flight::stated_unit).filter(|_| is_open);
        if let Some(unit) = self.settings.time_unit.or(timed) {
            return self.set_flight(unit, heading);
        }
        let stated = heading.and_then(|it| it.unit);
        let (from, to) = match self.settings.unit {
            Some(unit) => (Some(unit), self.unit.or(Some(Unit::METRE))),
            None => (stated, self.unit),
        };
        self.factor = ratio(from, to);
        self.result_unit = to.or(from);
        let note = match (from, to) {
            (Some(from), Some(to)) if self.settings.unit.is_some() => {
                return self.explain("Unit", format!("ranges in {from}, positions in {to}"));
            }
            (Some(from), Some(to)) if from != to => {
                format!("converted the ranges from {from} to {to}, the unit of the coordinates")
            }
            (Some(from), None) if from != Unit::METRE && self.has_anchors => {
                self.shared_unit = Some(from);
                format!(
                    "the ranges are in {from}, and the coordinates, which name no unit, are taken \
                     to be too; if those are metres, give --unit {from}"
                )
            }
            (None, _) => match heading.map(|it| (it, it.unknown_unit())) {
                Some((_, Some(unit))) => format!(
                    "{} is no known unit of length, so the ranges are taken to be in that of the \
                     coordinates; --unit names another",
                    quoted(unit)
                ),
                Some((heading, _)) if flight::is_mentioned(heading) => format!(
                    "{} names no unit, so it is taken for a length; for a time of flight, give \
                     --unit ps, ns, us, ms or s",
                    quoted(&heading.text)
                ),
                _ => return,
            },
            _ => return,
        };
        self.warnings
            .push(warning(WarningCode::AssumedUnit, path, None, note));
    }

    /// Adds a reading that has neither a sigma nor a time, or counts it as dropped.
    pub(super) fn add(&mut self, reading: Reading) -> Result<(), String> {
        self.add_with(reading, None, f64::NAN)
    }

    /// Adds a reading, or counts it as dropped. A sigma of NaN is one that the row leaves empty.
    #[inline]
    pub(super) fn add_with(
        &mut self,
        reading: Reading,
        sigma: Option<f64>,
        time: f64,
    ) -> Result<(), String> {
        let [a, b] = reading.ends;
        self.is_named[a as usize] |= !self.builder.is_anchor(b);
        self.is_named[b as usize] |= !self.builder.is_anchor(a);
        let range = match self.range(reading.value)? {
            Ok(range) => range,
            Err(flaw) => {
                self.drop_for(flaw, reading.line);
                return Ok(());
            }
        };
        let sample = Sample {
            a,
            b,
            range,
            sigma: sigma.unwrap_or(f64::NAN),
            time,
        };
        let check = || {
            check_size("range", range)?;
            match sample.sigma {
                sigma if sigma <= 0.0 => Err(format!("the sigma must be above zero, not {sigma}")),
                sigma if sigma > 0.0 => check_size("sigma", sigma),
                _ => Ok(()),
            }
        };
        if a == b {
            self.namesakes
                .extend(Some(sample).filter(|_| self.has_tags && check().is_ok()));
            self.drop_for(Flaw::ToItself, reading.line);
            return Ok(());
        }
        check()?;
        if self.samples.len() == MAX_READINGS {
            return Err(format!(
                "there are more than the limit of {MAX_READINGS} readings"
            ));
        }
        if sigma.is_some_and(f64::is_nan) {
            self.no_sigma.add(reading.line);
        }
        if range == 0.0 {
            self.zeros.add(reading.line);
        }
        if self.greatest.is_none_or(|(greatest, _)| range > greatest) {
            self.greatest = Some((range, reading));
        }
        if self.settings.keep_log && !time.is_nan() {
            let seconds = std::mem::replace(&mut self.last_time, time) - time;
            let (sample, line) = (self.samples.len(), reading.line.unwrap_or(1));
            self.setbacks.extend((seconds > 0.0).then_some(Setback {
                sample,
                line,
                seconds,
            }));
        }
        self.samples.push(sample);
        Ok(())
    }

    pub(super) fn drop_for(&mut self, flaw: Flaw, line: Option<u64>) {
        self.dropped.entry(flaw).or_default().add(line);
    }

    /// The range for a value, or why there is none.
    #[inline]
    fn range(&self, value: f64) -> Result<Result<f64, Flaw>, String> {
        let range = match self.path_loss {
            _ if value.is_nan() => return Ok(Err(Flaw::Missing)),
            _ if self
                .settings
                .no_reply
                .iter()
                .flatten()
                .any(|&it| it == value) =>
            {
                return Ok(Err(Flaw::Declared));
            }
            _ if value.is_infinite() => return Ok(Err(Flaw::Infinite)),
            None if value < 0.0 => return Ok(Err(Flaw::Negative)),
            None => value * self.factor,
            Some(_) if value > STRONGEST_DBM && !NO_SIGNAL.contains(&value) => {
                return Err(format!(
                    "{value} dBm is too strong for a received signal; is a minus sign missing? \
                     If it means no reply, give --no-reply {value}"
                ));
            }
            Some(model)
                if value < WEAKEST_DBM
                    || value >= (model.reference_dbm + NEAR_FIELD_DB).clamp(0.0, NO_SIGNAL[0]) =>
            {
                return Ok(Err(Flaw::ImpossiblePower));
            }
            Some(model) => model.range(value),
        };
        let is_too_long = self.settings.max_range.is_some_and(|most| range >= most);
        Ok(if is_too_long {
            Err(Flaw::TooLong)
        } else {
            Ok(range)
        })
    }
}

/// The factor from one unit to another, or 1 unless both are stated.
pub(super) fn ratio(from: Option<Unit>, to: Option<Unit>) -> f64 {
    from.zip(to)
        .map_or(1.0, |(from, to)| from.metres() / to.metres())
}

fn check_size(name: &str, value: f64) -> Result<(), String> {
    if value == 0.0 || (MIN_MAGNITUDE..=MAX_MAGNITUDE).contains(&value) {
        return Ok(());
    }
    Err(format!(
        "the {name} {value:e} is outside the limits of {MIN_MAGNITUDE:e} to {MAX_MAGNITUDE:e}"
    ))
}
