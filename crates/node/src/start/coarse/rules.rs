//! Where a coarse map pays, and its settings.

use serde::{Deserialize, Serialize};

use crate::start::flood::{self, Grid};
use crate::start::interface::{Forecast, Limits};
use crate::start::paths;
use crate::survey::Survey;
use crate::tree::{self, Tiles, ZONE_NODES};

/// It pays where a network is more than this many length scales wide, and has this many nodes for
/// each anchor.
const LEAST_WIDTH: f64 = 8.0;
const LEAST_NODES_PER_ANCHOR: usize = 15;
/// A head cannot serve more nodes.
const MOST_ZONE_NODES: f64 = 6000.0;
/// Most nodes are within this share of the tree's depth. The rest of the time lets the busiest
/// links drain.
const BULK: f64 = 0.6;
/// The share of its neighbours that a landmark's address must beat. At a degree of 12, one sensor
/// in eight does.
const RIVALS: f64 = 0.72;
/// The landmarks that a node keeps, in two dimensions and in three.
const LANDMARKS_KEPT: [usize; 2] = [11, 14];
/// The bits of a landmark's name: enough for few to share one, and for none to.
const NAME_BITS: [u32; 2] = [14, 20];
/// Short paths have fewer ranges to choose from, and need this share of the hop penalty.
const SHORT_PATH_PENALTY: f64 = 0.6;
/// The speed of the flood from the anchors, in length scales a tick: a hop.
const FALLBACK_SPEED: f64 = 1.3;
/// The resolution of a landmark's place, and a node's usual error, in length scales.
const PLACE_UNIT: f64 = 0.25;
pub(super) const DEVIATION: f64 = 2.0 * PLACE_UNIT;
/// What is taken off each path in a corridor, in length scales: most of what its width adds.
const TENSION: f64 = 0.28;
/// The ticks of the landmarks' flood, and of the spread of their places.
const TICKS: [f64; 2] = [5.0, 4.0];
/// The busiest link of the tree usually carries this share of the rows.
const TRUNK_SHARE: f64 = 0.6;
/// Where only messages are scarce and none is lost, one may take this many packets.
const MOST_PACKETS: usize = 8;
/// The busiest node needs this many times that link's bits, and this many more.
const BUSIEST_BITS: [f64; 2] = [1.6, 2000.0];
/// A node's messages for the landmarks' paths and places, the election, and a share of the rows.
const MESSAGES: f64 = 8.0;

/// Times are in ticks from the start of the run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rules {
    /// Where landmarks can be.
    pub(super) grid: Grid,
    #[serde(flatten)]
    pub(crate) tree: tree::Rules,
    /// A node is a landmark if its address is the lowest among this share of its neighbours,
    /// the nearest.
    pub(super) rivals: f64,
    /// How many landmarks a node keeps.
    pub(super) keep: usize,
    /// Whether both ends report a path, in case the row of one is lost.
    pub(super) reports_twice: bool,
    /// What the head takes off each path, in length scales. Long paths then pull against short ones,
    /// which straightens a chain of landmarks.
    #[serde(default)]
    pub(super) tension: f64,
    /// The end of the landmarks' flood.
    pub(super) paths_until: u32,
    /// When the landmarks tell their places.
    pub(super) spread_from: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::start) struct Map {
    pub(in crate::start) rules: Rules,
    /// Paths to anchors, for nodes that the map misses.
    pub(in crate::start) flood: flood::Rules,
    pub(in crate::start) seed: u64,
}

/// `None` if the network is too small, or a budget or the rounds too tight.
pub(in crate::start) fn plan(survey: &Survey, limits: &Limits) -> Option<(Map, Forecast)> {
    let (dim, tiles) = (survey.dim(), Tiles::new(survey, ZONE_NODES as f64));
    let zone_nodes = survey.nodes as f64 / tiles.len();
    let is_wanted = (2..=3).contains(&dim)
        && survey.has_frame()
        && (survey.mirror().is_none() || survey.is_thin() && survey.side.is_none())
        && survey.width() > LEAST_WIDTH
        && survey.nodes >= LEAST_NODES_PER_ANCHOR * survey.anchors
        && zone_nodes <= MOST_ZONE_NODES;
    let keep = *is_wanted.then(|| &LANDMARKS_KEPT[dim - 2])?;
    let (unreliable, is_thrifty) = (survey.unreliable, limits.is_thrifty());
    let fallback = match (unreliable, is_thrifty) {
        (true, _) => dim + 3,
        (false, false) => dim + 1,
        (false, true) => 0,
    };
    let mut flood = flood::Rules::new(survey, fallback.min(survey.anchors), SHORT_PATH_PENALTY);
    flood.pace.speed = FALLBACK_SPEED;
    // Where rows are missing, a path to one of them must not be taken for a path to another.
    let is_partial = unreliable || tiles.len() > 1.0 || zone_nodes > ZONE_NODES as f64;
    let name_bits = NAME_BITS[usize::from(is_partial)];
    let landmarks =
        zone_nodes / (1.0 + RIVALS * survey.mean_degree) + survey.anchors as f64 / tiles.len();
    let paths = keep as f64 * if unreliable { 1.0 } else { 0.6 };
    let trunk_bits = TRUNK_SHARE * landmarks * (1.0 + paths) * f64::from(name_bits + 6);
    let is_packed = is_thrifty && !unreliable;
    let message_bits = survey.packet_bits * if is_packed { MOST_PACKETS } else { 1 };
    let trunk = trunk_bits / message_bits as f64;

    let (lag, repeats) = (survey.lag(), f64::from(flood.pace.repeats));
    let (mut tree, needed) = tree::Rules::plan(survey, tiles, trunk, flood.pace.repeats);
    let tail = TICKS[1] * lag + repeats - 1.0;
    let spread_from =
        (limits.start_rounds).map_or(needed, |it| f64::from(it / survey.latency) - tail);
    tree.stretch(spread_from / needed);
    let paths_until = (TICKS[0] * lag.sqrt() + repeats - 1.0) as u32;
    let rounds = ((spread_from + tail).floor() * f64::from(survey.latency)) as u32;
    // The busiest nodes must be able to pay for their rows, and have some left.
    let is_short = |budget: Option<u64>, needed: f64| budget.is_some_and(|it| (it as f64) < needed);
    if rounds > limits.most_rounds() && limits.start_rounds.is_none()
        || spread_from < needed / 2.0
        || tree.depth < paths_until + 2
        || is_short(limits.bits, BUSIEST_BITS[0] * trunk_bits + BUSIEST_BITS[1])
        || is_short(
            limits.messages,
            2.0 * trunk * lag * lag + (MESSAGES + 2.0) * repeats,
        )
    {
        return None;
    }
    let reach = survey.anchor_reach() + 0.7 * tiles.extent(survey) + survey.beyond_anchors();
    let grid = Grid::new(dim, reach, PLACE_UNIT);
    (tree.name_bits, tree.answer_bits, tree.message_bits) = (name_bits, grid.width(), message_bits);
    tree.tries = if is_packed { 1 } else { tree.tries };
    tree.depth = (f64::from(tree.depth) * if is_thrifty { 1.0 } else { BULK }) as u32;
    let rules = Rules {
        grid,
        tree,
        rivals: RIVALS,
        keep,
        reports_twice: unreliable,
        tension: TENSION * f64::from(survey.is_thin()),
        paths_until,
        spread_from: spread_from as u32,
    };
    let mut forecast = paths::forecast(&flood, (survey, limits), 0.0);
    forecast.rounds = limits.start_rounds.unwrap_or(rounds);
    (forecast.messages, forecast.deviation) = (forecast.messages + MESSAGES * repeats, DEVIATION);
    Some((
        Map {
            rules,
            flood,
            seed: survey.seed,
        },
        forecast,
    ))
}
