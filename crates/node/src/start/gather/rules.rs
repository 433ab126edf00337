//! The zones and the deadlines of gathering.

use serde::{Deserialize, Serialize};

use super::records;
use crate::start::interface::{Forecast, Limits};
use crate::survey::Survey;
use crate::tree::{self, Tiles, ZONE_NODES};

/// Twice the hops by which a zone's halo reaches into the next.
const HALO: u32 = 6;
/// The power of a network's size by which its zones shrink, down to this share of the usual one.
const SHRINKING: f64 = 0.25;
const SMALLEST_ZONE: f64 = 0.5;
/// The deadline lets this many times a mean zone's reports pass through one link, since packets
/// are not quite full and zones not alike.
const TRUNK: f64 = 1.5;
/// Reports may take one in this many of a budget's messages.
const RELAY_PART: f64 = 4.0;
/// A head's answer is as good as the noise, and at least this good in length scales.
const MOST_DEVIATION: f64 = 0.2;
/// A node's announcement, its last packet of reports, and one of answers.
const LEAST_MESSAGES: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::start) struct Rules {
    pub(super) tree: tree::Rules,
    /// The length of one attempt, and how many more there are after the first.
    pub(super) ticks: u32,
    pub(super) retries: u32,
}

pub(super) fn deviation(survey: &Survey) -> f64 {
    (survey.resolution() / survey.model.length_scale).min(MOST_DEVIATION)
}

/// The more zones there are, the smaller. Each then has a halo on all sides and longer addresses,
/// and in some the reports all come from one direction, which adds to the busiest relay's load.
fn zone_nodes(survey: &Survey) -> f64 {
    let pairs = survey.nodes as f64 / (2 * ZONE_NODES) as f64;
    ZONE_NODES as f64 * libm::pow(pairs, -SHRINKING).clamp(SMALLEST_ZONE, 1.0)
}

pub(in crate::start) fn plan(
    survey: &Survey,
    limits: &Limits,
    may_zone: bool,
) -> (Rules, Forecast) {
    let nodes = match may_zone {
        true => zone_nodes(survey),
        false => f64::INFINITY,
    };
    let tiles = Tiles::new(survey, nodes);
    let (side, is_zoned) = (tiles.extent(survey), tiles.len() > 1.0);
    let halo = HALO * u32::from(is_zoned);
    let overlap = libm::pow(1.0 + f64::from(halo) / side, survey.dim() as f64);
    let report_bits = overlap * records::usual_bits(survey);
    let trunk = TRUNK * survey.nodes as f64 / tiles.len() * report_bits / survey.packet_bits as f64;
    // A relay next to a head has no more messages than any node, so it makes them longer.
    let packets = limits.messages.map_or(1.0, |it| {
        (RELAY_PART * trunk / it.max(1) as f64).ceil().max(1.0)
    });
    let (mut tree, _) = tree::Rules::plan(survey, tiles, trunk, 1);
    tree.message_bits *= packets as usize;
    // Without a receipt, nothing makes up for a lost announcement.
    tree.repeats = if survey.unreliable { tree.tries } else { 1 };
    tree.tries = if survey.unreliable {
        tree.tries.saturating_mul(2)
    } else {
        1
    };
    (tree.halo, tree.name_bits) = (halo, survey.address_bits());
    tree.answer_bits = records::answer_bits(survey);
    let patience = u32::from(tree.tries) + 4;
    tree.patience = Some(patience);
    // Answers are shorter than reports, and wait for each other.
    let way_up = f64::from(tree.answer_at - tree.gather_from);
    let back = way_up - 0.6 * trunk * survey.lag() * survey.lag() + f64::from(2 * patience);
    let needed = f64::from(tree.answer_at) + back;
    let mut retries = u32::from(is_zoned || survey.unreliable);
    let all = (f64::from(retries + 1) * needed.ceil() * f64::from(survey.latency)) as u32;
    let rounds = (limits.start_rounds)
        .unwrap_or(all.min(limits.most_rounds()))
        .max(1);
    let ticks = rounds.div_ceil(survey.latency);
    retries *= u32::from(f64::from(ticks) > 1.5 * needed);
    let ticks = ticks / (retries + 1);
    tree.stretch((f64::from(ticks) / needed).min(1.0));
    let bits = report_bits * side / 3.0 * survey.lag();
    let forecast = Forecast {
        rounds,
        bits,
        messages: LEAST_MESSAGES * f64::from(tree.repeats) + bits / tree.message_bits as f64,
        deviation: deviation(survey),
    };
    (
        Rules {
            tree,
            ticks,
            retries,
        },
        forecast,
    )
}
