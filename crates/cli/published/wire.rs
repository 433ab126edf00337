//! The quantizer, the code, the lattice and the budget of a published algorithm.

use rangemesh_codec::{CodecKind, QuantizerKind, Scheme};
use rangemesh_formats::results::Summary;
use rangemesh_node::published::Wire;

use super::data::within;
use crate::error::{Error, Result};
use crate::scenario::Scenario;
use crate::terminal::{count, counted};

/// The compression of CHOCO, in bits for each coordinate.
const CHOCO_BITS: u32 = 4;
/// A lattice may be this many times finer than its span. Levels stop being exact beyond.
const FINEST: f64 = 1e14;

/// What a wire is where the scenario is silent.
pub(super) struct Defaults {
    pub(super) quantizer: QuantizerKind,
    pub(super) interval: f64,
    pub(super) span: f64,
    /// The size of a coordinate of 1, in the units of the data.
    pub(super) unit: f64,
}

/// The wire for messages of `values` coordinates.
pub(super) fn derive(scenario: &Scenario, defaults: &Defaults, values: usize) -> Result<Wire> {
    let table = scenario.lattice.clone().unwrap_or_default();
    if table.bits.is_some() && table.interval.is_some() {
        return Err(Error::input(
            "give `lattice.bits` or `lattice.interval`, not both",
        ));
    }
    // Asking for a lattice is asking for a quantizer that has one.
    let quantizer = scenario.quantizer.unwrap_or(match table.bits {
        Some(_) if defaults.quantizer.float_bits().is_some() => QuantizerKind::Stochastic,
        _ => defaults.quantizer,
    });
    let length = |key, given: Option<f64>, default: f64, span: f64| match given {
        Some(given) => {
            let span = span * defaults.unit;
            within(key, given, span / FINEST..=span * FINEST).map(|it| it / defaults.unit)
        }
        None => Ok(default),
    };
    let span = length("lattice.span", table.span, defaults.span, defaults.span)?;
    let codec = scenario.codec.or(table.bits.map(|_| CodecKind::Fixed));
    let scheme = Scheme::new(quantizer, codec, scenario.faults().unreliable(), span);
    let scheme = scheme.map_err(Error::input)?;
    let interval = match table.bits {
        Some(bits) => interval_for(&scheme, bits)?,
        None => length("lattice.interval", table.interval, defaults.interval, span)?,
    };
    with_budget(scenario, Wire::new(scheme, interval), values, 0)
}

/// CHOCO's wire. It carries shares of a size, each message for itself, so no code can drift.
pub(super) fn choco(scenario: &Scenario, values: usize) -> Result<Wire> {
    // Rounding to the nearest level never lengthens the error, as CHOCO's analysis asks.
    let quantizer = scenario.quantizer.unwrap_or(QuantizerKind::Nearest);
    let codec = scenario.codec.unwrap_or(CodecKind::Fixed);
    let scheme = Scheme::new(quantizer, Some(codec), false, 1.0).map_err(Error::input)?;
    let interval = match scenario.lattice.as_ref().and_then(|table| table.bits) {
        Some(bits) => interval_for(&scheme, bits)?,
        None => scheme.step_for_bits(CHOCO_BITS),
    };
    with_budget(scenario, Wire::new(scheme, interval), values, 32)
}

fn interval_for(scheme: &Scheme, bits: u32) -> Result<f64> {
    if scheme.quantizer() == QuantizerKind::Log {
        return Err(Error::input(
            "`lattice.bits` spaces the levels evenly, and the `log` quantizer does not; \
             give `lattice.interval`",
        ));
    }
    within("lattice.bits", bits, 2..=46).map(|bits| scheme.step_for_bits(bits))
}

fn with_budget(scenario: &Scenario, mut wire: Wire, values: usize, header: u64) -> Result<Wire> {
    let each = wire.scheme.quantizer().float_bits().unwrap_or(1);
    let least = header + u64::from(each) * values as u64;
    if let Some(budget) = scenario.bit_budget.filter(|&budget| budget < least) {
        return Err(Error::Input(format!(
            "a bit budget of {budget} does not pay for one message, which takes at least {least} bits"
        )));
    }
    wire.bit_budget = scenario.bit_budget;
    Ok(wire)
}

/// Warns of what the wire did to a run.
pub(super) fn note_limits(summary: &mut Summary) {
    let counter = |name| {
        summary
            .counters
            .get(name)
            .copied()
            .filter(|&events| events > 0)
    };
    let stopped = counter("out_of_bits").map(|nodes| {
        format!(
            "{} reached the bit budget and stopped early, since a published algorithm cannot \
             adapt to it; lower --rounds, or choose a coarser [lattice]",
            counted(nodes as usize, "node")
        )
    });
    let clipped = counter("saturated").map(|values| {
        format!(
            "{} values were beyond the fixed code's range; raise `lattice.span`",
            count(values)
        )
    });
    summary.warnings.extend(stopped.into_iter().chain(clipped));
}
