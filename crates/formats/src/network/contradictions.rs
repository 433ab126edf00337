//! Notices ranges that the anchors' coordinates cannot have come with.

use rangemesh_model::stats::median;
use rangemesh_model::{Fit, Network, RangeModel, distance};

use super::Sample;
use super::draft::Draft;
use crate::error::quoted;
use crate::table::Unit;
use crate::tangent_plane::check_degrees;
use crate::warning::WarningCode;
use crate::wording::{counted, figure};

/// Anchors in degrees lie at least this many times their own extent from (0, 0), and their ranges
/// are as many times longer than it, even in kilometres.
const DEGREES_FACTOR: f64 = 10.0;
/// Ratios of range to distance that agree to within this share have one cause.
const ALIKE: f64 = 0.15;
/// A common ratio beyond this is no offset or noise.
const RESCALED: f64 = 1.5;
/// A range between anchors is wrong if it misses by this many times the noise, and by this share
/// of their distance, which an antenna's delay does not.
const NOISES: f64 = 5.0;
const LEAST_MISS: f64 = 0.1;
/// With fewer links than this, a misplaced anchor spoils the estimate of the noise, which is then
/// taken to be at most `SMALL_NOISE` of a typical range.
const FEW_LINKS: usize = 50;
const SMALL_NOISE: f64 = 0.04;

/// The range between two anchors.
struct Baseline {
    ends: [usize; 2],
    range: f64,
    sigma: f64,
    distance: f64,
}

pub(super) fn notice(draft: &mut Draft<'_>, network: &Network) {
    if let Some(message) = degrees(draft, network) {
        return draft.warn(WarningCode::InconsistentAnchors, message);
    }
    let baseline = |pair: &[Sample]| {
        let ends = [pair[0].a as usize, pair[0].b as usize];
        let distance = distance(
            network.anchors().get(ends[0])?,
            network.anchors().get(ends[1])?,
        );
        let range = median(&mut pair.iter().map(|sample| sample.range).collect::<Vec<_>>())?;
        Some(Baseline {
            ends,
            range,
            sigma: pair[0].sigma,
            distance,
        })
    };
    let baselines: Vec<Baseline> = draft
        .samples
        .chunk_by(Sample::same_pair)
        .filter_map(baseline)
        .collect();
    if let Some(message) = scale(draft, &baselines).or_else(|| misses(draft, network, &baselines)) {
        draft.warn(WarningCode::InconsistentAnchors, message);
    }
}

/// Says so if x and y seem to be longitude and latitude.
fn degrees(draft: &Draft<'_>, network: &Network) -> Option<String> {
    let anchors: Vec<&[f64]> = network
        .anchors()
        .known()
        .map(|(_, point)| point.get(..2))
        .collect::<Option<_>>()?;
    let first = *anchors.first().filter(|_| draft.origin.is_none())?;
    let extent = anchors
        .iter()
        .map(|point| distance(first, point))
        .fold(0.0, f64::max);
    let is_small = extent > 0.0
        && DEGREES_FACTOR * extent < distance(first, &[0.0; 2]).min(draft.typical_range());
    let could_be = |lon: usize| {
        anchors
            .iter()
            .all(|it| check_degrees(it[lon], it[1 - lon]).is_ok())
    };
    let choice = match (is_small, could_be(0), could_be(1)) {
        (true, true, _) => "lon=x,lat=y",
        (true, false, true) => "lat=x,lon=y",
        _ => return None,
    };
    // Anchors may really be close together, but then a sensor is about equally far from all.
    let is_impossible = |node: usize| {
        let mut heard = network
            .neighbours(node)
            .filter_map(|(it, link)| Some((network.anchors().get(it)?, link.range)));
        let first = heard.next();
        first.is_some_and(|(at, range)| {
            heard.any(|(other, to)| {
                (range - to).abs() > DEGREES_FACTOR * distance(&at[..2], &other[..2])
            })
        })
    };
    let sparse = |node: usize| {
        network
            .neighbours(node)
            .filter(|it| network.is_anchor(it.0))
            .count()
            < 2
    };
    ((0..network.len()).any(is_impossible) || (0..network.len()).all(sparse)).then(|| {
        format!(
            "ranges of about {} cannot come from anchors {} apart, whose coordinates look like \
             degrees; head their columns `lon` and `lat`, or give --column {choice}",
            figure(draft.typical_range()),
            figure(extent)
        )
    })
}

/// Says so if the ranges between anchors are a multiple of their distances.
fn scale(draft: &Draft<'_>, baselines: &[Baseline]) -> Option<String> {
    let ratios = baselines
        .iter()
        .filter(|it| it.distance > 0.0)
        .map(|it| it.range / it.distance);
    let mut ratios: Vec<f64> = ratios.collect();
    let ratio = median(&mut ratios).filter(|&it| it > 0.0 && draft.path_loss.is_none())?;
    let is_alike = |a: f64, b: f64| (a / b - 1.0).abs() < ALIKE;
    let alike = ratios.iter().filter(|&&it| is_alike(it, ratio)).count();
    if ratio.max(ratio.recip()) < RESCALED || 2 * alike <= ratios.len() {
        return None;
    }
    let unit = |metres: f64| Unit::all().find(|unit| is_alike(unit.metres(), metres));
    let coordinates = draft.unit.unwrap_or(Unit::METRE).metres();
    let advice = match (unit(ratio), unit(coordinates * draft.factor / ratio)) {
        _ if let Some(flight) = draft.flight => flight.cure(ratio),
        (Some(unit), _) if ratio < 1.0 && draft.unit.is_none() => format!(
            "a factor of {}, as if the coordinates were in {unit}: head them `x_{unit}` and \
             `y_{unit}`, and give --unit m",
            unit.metres().recip() as f32
        ),
        (_, Some(unit)) => format!(
            "a factor of {}, as if the ranges were in {unit}: give --unit {unit}",
            (coordinates * draft.factor / unit.metres()) as f32
        ),
        _ if alike > 1 => "are both in the same unit?".to_owned(),
        _ => return None,
    };
    Some(format!(
        "the ranges between anchors are {} times the distances between their coordinates; {advice}",
        figure(ratio)
    ))
}

/// Says so if some of them are far off.
fn misses(draft: &Draft<'_>, network: &Network, baselines: &[Baseline]) -> Option<String> {
    let miss = |it: &Baseline| (it.range - it.distance).abs();
    let mut wrong: Vec<&Baseline> = baselines
        .iter()
        .filter(|it| miss(it) > LEAST_MISS * it.distance)
        .collect();
    if wrong.is_empty() {
        return None;
    }
    let RangeModel {
        length_scale,
        mut noise,
        ..
    } = RangeModel::new(network, Fit::default());
    if network.links().len() < FEW_LINKS {
        noise = noise.min(SMALL_NOISE * length_scale);
    }
    wrong.retain(|it| match draft.path_loss {
        Some(model) => libm::log(it.range / it.distance).abs() > NOISES * model.log_spread(),
        None if it.sigma > 0.0 && !draft.has_weights => miss(it) > NOISES * it.sigma,
        None => miss(it) > NOISES * noise * (it.distance / length_scale).max(1.0),
    });
    let worst = wrong.iter().max_by(|a, b| miss(a).total_cmp(&miss(b)))?;
    let is_in_all =
        |node: &&usize| wrong.len() > 1 && wrong.iter().all(|it| it.ends.contains(node));
    let suspect = worst
        .ends
        .iter()
        .find(is_in_all)
        .map_or("both".to_owned(), |&node| quoted(network.id(node)));
    let or_tags = match draft.has_tags {
        true => ", or give --separate-ids if tags and anchors are numbered separately",
        false => "",
    };
    let [a, b] = worst.ends.map(|node| quoted(network.id(node)));
    Some(format!(
        "the coordinates contradict {} between anchors: {a} to {b} is measured as {}, but they \
         are {} apart; check the position of {suspect}{or_tags}",
        counted(wrong.len(), "range"),
        figure(worst.range),
        figure(worst.distance)
    ))
}
