//! Notices pairs whose readings spread far beyond the noise, and the tags whose motion does that.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rangemesh_model::Network;
use rangemesh_model::stats::{median, quantile};

use super::draft::Draft;
use super::{Sample, repeats};
use crate::error::quoted;
use crate::warning::WarningCode;
use crate::wording::{counted, figure, some_of};

/// Readings in a row whose median stands for them, so that stray ones do not count.
const BLOCK: usize = 5;
/// Signal strengths are so noisy that a pair's are parted into at most this many blocks.
const RSS_BLOCKS: usize = 20;
/// The share of the blocks that is left out at each end of the spread.
const TAIL: f64 = 0.05;
/// The median step between two readings, in standard deviations of one.
const MEDIAN_STEP: f64 = 0.954;
/// The least noise, as a share of a typical range. Rounded readings often repeat exactly.
const LEAST_NOISE: f64 = 0.005;
/// Times the noise by which most pairs of a tag spread if it moves, and by which one pair must
/// spread to be named alone. Noise by itself makes about 3.
const MOVING: f64 = 8.0;
const ALONE: f64 = 20.0;
/// A spread of this share of the range is no noise, unless a sigma says so. It shows motion that
/// is too fast for the steps between readings to measure the noise.
const GROSS: f64 = 0.3;
/// The blocks of a long pair must also spread by this many times its own noise, which is more than
/// they do by chance, however noisy the readings are.
const BEYOND_BLOCKS: f64 = 3.5;

/// A pair with several readings.
struct Pair {
    ends: [usize; 2],
    low: f64,
    high: f64,
    /// The spread, in noise levels.
    excess: f64,
    is_gross: bool,
    readings: usize,
}

/// Warns, and gives the nodes that seem to move.
pub(super) fn notice(draft: &mut Draft<'_>, network: &Network) -> Vec<usize> {
    let pairs = if draft.is_matrix {
        Vec::new()
    } else {
        pairs(draft)
    };
    let all_are_gross = 2 * pairs.iter().filter(|pair| pair.is_gross).count() > pairs.len();
    let varies = |pair: &Pair| {
        pair.excess > MOVING || (pair.is_gross && (all_are_gross || pair.readings > 2))
    };
    let moving = match draft.times {
        Some(_) => moving(network, &pairs, varies),
        None => Vec::new(),
    };
    let moves = |node: usize| moving.binary_search(&node).is_ok();
    let (of_moving, others): (Vec<&Pair>, Vec<&Pair>) = pairs
        .iter()
        .partition(|pair| pair.ends.into_iter().any(moves));
    let widest = |pairs: &[&Pair]| {
        let pair = pairs
            .iter()
            .max_by(|a, b| (a.high - a.low).total_cmp(&(b.high - b.low)))?;
        let [a, b] = pair.ends.map(|node| quoted(network.id(node)));
        Some(format!(
            "{a} to {b} goes from {} to {}",
            figure(pair.low),
            figure(pair.high)
        ))
    };
    if let Some(example) = widest(&of_moving).filter(|_| !draft.settings.keep_log) {
        let ids: Vec<String> = moving
            .iter()
            .map(|&node| quoted(network.id(node)))
            .collect();
        let or_files = match draft.shares_tag {
            false => "",
            true => "; if each file is another tag, give --column tag=@file",
        };
        let message = format!(
            "{} to move ({}): the range from {example}, and one position cannot stand for a \
             track; `solve --window SECONDS` gives one for each stretch of time{or_files}",
            counted(ids.len(), "tag") + if ids.len() == 1 { " seems" } else { " seem" },
            some_of(&ids)
        );
        draft.warn(WarningCode::MovingTags, message);
    }
    let is_wide = |pair: &&Pair| pair.excess > ALONE || (pair.is_gross && all_are_gross);
    let wide: Vec<&Pair> = others.into_iter().filter(is_wide).collect();
    if let Some(example) = widest(&wide).filter(|_| draft.path_loss.is_none()) {
        let or_moving = match draft.settings.keep_log {
            true => "",
            false => " (`solve --window`)",
        };
        let message = format!(
            "the readings of {} spread far beyond the noise, and merge by their median: \
             {example}; look for a blocked path, a value for --no-reply, or a tag that moves{or_moving}",
            counted(wide.len(), "pair")
        );
        draft.warn(WarningCode::InconsistentReadings, message);
    }
    moving
}

/// The sensors most of whose pairs vary, but for those that only range to one that moves.
fn moving(network: &Network, pairs: &[Pair], varies: impl Fn(&Pair) -> bool) -> Vec<usize> {
    // For each sensor, the nodes to which its range varies, and the count of steady ones.
    let mut sensors: BTreeMap<usize, (Vec<usize>, usize)> = BTreeMap::new();
    for pair in pairs {
        let [a, b] = pair.ends;
        for (node, other) in [(a, b), (b, a)]
            .into_iter()
            .filter(|it| !network.is_anchor(it.0))
        {
            let (varying, steady) = sensors.entry(node).or_default();
            match varies(pair) {
                true => varying.push(other),
                false => *steady += 1,
            }
        }
    }
    let mut suspects: Vec<_> = sensors
        .into_iter()
        .filter(|(_, it)| it.0.len() > it.1)
        .collect();
    suspects.sort_by_key(|(node, (varying, _))| {
        (
            network.neighbours(*node).len() - varying.len(),
            Reverse(varying.len()),
        )
    });
    let mut moving = BTreeSet::new();
    for (node, (varying, _)) in suspects {
        if varying.iter().any(|other| !moving.contains(other)) {
            moving.insert(node);
        }
    }
    moving.into_iter().collect()
}

fn pairs(draft: &Draft<'_>) -> Vec<Pair> {
    let repeated = || {
        draft
            .samples
            .chunk_by(Sample::same_pair)
            .filter(|pair| pair.len() > 1)
    };
    // Signal strengths have the same noise at every range, in their logarithm.
    let value = |sample: &Sample| {
        draft
            .path_loss
            .map_or(sample.range, |_| libm::log(sample.range))
    };
    let step = |two: &[Sample]| (value(&two[1]) - value(&two[0])).abs() / MEDIAN_STEP;
    let mut steps: Vec<f64> = repeated()
        .flat_map(|pair| pair.windows(2).map(step))
        .collect();
    let Some(common_noise) = median(&mut steps) else {
        return Vec::new();
    };
    let typical = draft.typical_range();
    // Rounded readings step by their resolution, however small the change. In a few rows, one wild
    // reading would pass for that.
    let resolution = repeats::resolution(&repeats::steps(&draft.samples));
    let resolution = if resolution < GROSS * typical {
        resolution
    } else {
        0.0
    };
    let (mut levels, mut block) = (Vec::new(), Vec::new());
    let measure = |pair: &[Sample]| {
        let is_long = pair.len() >= 2 * BLOCK;
        let size = match draft.path_loss {
            _ if !is_long => 1,
            Some(_) => BLOCK.max(pair.len() / RSS_BLOCKS),
            None => BLOCK,
        };
        levels.clear();
        for readings in pair.chunks_exact(size) {
            block.clear();
            block.extend(readings.iter().map(value));
            levels.extend(median(&mut block));
        }
        let tail = if is_long { TAIL } else { 0.0 };
        let (low, high) = (
            quantile(&mut levels, tail)?,
            quantile(&mut levels, 1.0 - tail)?,
        );
        steps.clear();
        steps.extend(pair.windows(2).map(step).filter(|_| is_long));
        let own_noise = median(&mut steps).unwrap_or(common_noise);
        let sigma = Some(pair[0].sigma).filter(|&sigma| sigma > 0.0 && !draft.has_weights);
        let noise = match draft.path_loss {
            // A change of place shifts the level by more than the shadowing does.
            Some(model) => (own_noise / (size as f64).sqrt())
                .max(2.0 * model.log_spread() / MOVING)
                .max(LEAST_NOISE),
            None => sigma
                .unwrap_or(own_noise)
                .max(LEAST_NOISE * typical)
                .max(resolution / 2.0),
        };
        let range = |level: f64| draft.path_loss.map_or(level, |_| libm::exp(level));
        let is_large = high - low > GROSS * typical.max(median(&mut levels)?)
            && (!is_long || high - low > BEYOND_BLOCKS * noise);
        Some(Pair {
            ends: [pair[0].a as usize, pair[0].b as usize],
            low: range(low),
            high: range(high),
            excess: (high - low) / noise,
            is_gross: is_large && sigma.is_none() && draft.path_loss.is_none(),
            readings: pair.len(),
        })
    };
    repeated().filter_map(measure).collect()
}
