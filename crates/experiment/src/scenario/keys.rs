//! Every setting, once. A flag's key is its name with underscores.

use std::path::PathBuf;
use std::sync::Arc;

use rangemesh_codec::{CodecKind, QuantizerKind};
use rangemesh_formats::{Columns, Format, PathLoss, RowFilter, TangentPlane, TimeFormat};
use rangemesh_model::{Network, NoiseModel, Robust, Side, Truth};
use rangemesh_node::pipeline::Sending;
use rangemesh_runtime::{Faults, Medium, RadioProfile};
use rangemesh_solve::Method;
use rangemesh_solve::canonical::Schedule;
use serde::{Deserialize, Serialize};

use super::define::define_scenario;
use super::generator::Generator;
use super::parts::PipelineTable;
use super::radio::RadioTable;
use super::tables::{AnnealingTable, DescentTable, LatticeTable, ProblemTable, StepsTable};
use super::unit::RangeUnit;
use crate::choice::choice;

/// What carries the messages. All give the same result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Runtime {
    #[default]
    Tasks,
    Lockstep,
    Processes,
}

/// Which of its paper's procedures the canonical method follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Variant {
    Algorithm1,
    #[default]
    Algorithm2,
    Direct,
}

/// A group of flags, each of which is also a key of a scenario.
pub trait Flags {
    /// Overrides the keys whose flags were given.
    fn apply(&self, scenario: &mut Scenario);
}

/// What a scenario has besides its keys.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attached {
    /// The files that it was read from, with their texts, the one that wins first.
    pub(crate) files: Vec<Arc<(PathBuf, String)>>,
    /// In place of `network`: one that a program has built.
    pub(crate) network: Option<Arc<(Network, Truth)>>,
    /// The objectives that a program has supplied.
    pub(crate) problem: Option<Arc<rangemesh_model::objective::Problem>>,
}

impl Attached {
    fn or(self, base: Self) -> Self {
        Self {
            files: [self.files, base.files].concat(),
            network: self.network.or(base.network),
            problem: self.problem.or(base.problem),
        }
    }
}

define_scenario! {
    keys {
        /// What results and reports call it. By default, the file's name.
        name: String,
        /// What paths are relative to. By default, the file's folder.
        directory: PathBuf,
        /// Anything that the NETWORK argument can be. Another scenario gives defaults to this one.
        network: PathBuf,
        /// In place of `network`: the measurements, with no file beside them but `nodes`.
        ranges: PathBuf,
        /// In place of `network`: a random one.
        generate: Generator,
        faults: Faults,
        radio: RadioTable,
        /// A shared-variable problem, in place of self-localization.
        problem: ProblemTable,
        annealing: AnnealingTable,
        steps: StepsTable,
        lattice: LatticeTable,
        descent: DescentTable,
        pipeline: PipelineTable,
        /// The settings of an algorithm that has no table of its own.
        parameters: toml::Table,
        /// A study's seeds: a count, or a list.
        seeds: toml::Value,
        /// A study's axes: a list of values for each key that varies.
        axes: toml::Table,
    }

    flags ModelFlags under "Model" {
        /// The seed of every random choice [default: 1]
        #[arg(long, value_name = "N")]
        seed: u64,
        /// Dimensions [default: those of the coordinates, or else 2]
        #[arg(long, value_name = "D")]
        dim: usize,
        /// How the error of a range grows with its length [default: additive, or log-normal for
        /// signal strengths]
        #[arg(long, value_name = "MODEL", value_parser = choice::<NoiseModel>())]
        noise_model: NoiseModel,
        /// Discount ranges that fit badly; nlos is for blocked paths, which are only ever too long
        #[arg(long, value_name = "LOSS", value_parser = choice::<Robust>())]
        robust: Robust,
        /// Estimate an offset common to all ranges, such as an antenna delay
        #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true)]
        #[arg(default_missing_value = "true", hide_possible_values = true)]
        estimate_bias: bool,
        /// Estimate an offset for each device, or a power for signal strengths, and write
        /// offsets.csv
        #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true)]
        #[arg(default_missing_value = "true", hide_possible_values = true)]
        estimate_offsets: bool,
        /// How far off each coordinate of an anchor may be, unless its row has a `sigma`; 0 holds
        /// all anchors still
        #[arg(long, value_name = "LENGTH", allow_negative_numbers = true)]
        anchor_sigma: f64,
        /// Which side of nearly flat anchors the sensors are on, along the last axis
        #[arg(long, value_parser = choice::<Side>())]
        side: Side,
        /// The last coordinate of every sensor, if it is known
        #[arg(long, value_name = "LENGTH", allow_negative_numbers = true)]
        height: f64,
        /// Without enough anchors: the node at the origin, one on +x, and one towards +y
        #[arg(long, value_name = "ID,ID,ID", value_delimiter = ',')]
        frame: Vec<String>,
        /// Threads to use; the result does not depend on it [default: all cores]
        #[arg(long, value_name = "N")]
        threads: usize,

        /// The table of nodes or anchors [default: nodes.csv or anchors.csv in the folder]
        #[arg(long, alias = "anchors", value_name = "FILE", help_heading = "Files")]
        nodes: PathBuf,
        /// A table of known offsets or powers by id, such as the offsets.csv of an earlier run
        #[arg(long, value_name = "FILE", help_heading = "Files")]
        offsets: PathBuf,
        /// The reader of the measurements; `check` names the one chosen [default: as the file
        /// suggests]
        #[arg(long, value_parser = choice::<Format>(), help_heading = "Files")]
        format: Format,
        /// Say which column is which, by heading or number; repeat it, or join with commas
        ///
        /// Roles: a, b (or tag, anchor), range, rss, sigma, variance, weight, time, x, y, z, lon,
        /// lat, id, is_anchor, power, offset, anchor_sigma;
        /// and anchors, a list of columns in the order of the anchors. The
        /// name `none` leaves a role empty, `@file` takes an id from the file's name, and `id=@0`
        /// or `id=@1` numbers the rows of the table of nodes.
        #[arg(long, value_name = "ROLE=NAME", help_heading = "Files")]
        column: Vec<Columns> as "super::lists::columns",
        /// Read only the rows with this value in a column; also !=, <, <=, >, >=
        #[arg(long, value_name = "COLUMN=VALUE", help_heading = "Files")]
        filter: Vec<RowFilter> as "super::lists::one_or_more",
        /// The unit of the ranges, such as mm or ft, or of times of flight: ps, ns, us, ms or s;
        /// coordinates are metres unless their heading names another [default: that of the
        /// coordinates]
        #[arg(long, help_heading = "Files")]
        unit: RangeUnit,
        /// For times of flight: metres a second, such as 343 for sound in air [default: the speed
        /// of light]
        #[arg(long, value_name = "SPEED", allow_negative_numbers = true, help_heading = "Files")]
        signal_speed: f64,
        /// Times of flight are there and back, so halve them
        #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, help_heading = "Files")]
        #[arg(default_missing_value = "true", hide_possible_values = true)]
        two_way: bool,
        /// A value that means "no reply", as the file has it
        #[arg(long, value_name = "VALUE", value_delimiter = ',', allow_hyphen_values = true, help_heading = "Files")]
        no_reply: Vec<f64> as "super::lists::one_or_more",
        /// Drop ranges this long or longer, in the unit of the coordinates
        #[arg(long, value_name = "LENGTH", allow_negative_numbers = true, help_heading = "Files")]
        max_range: f64,
        /// Turn signal strengths into ranges, by the power at 1 m and the exponent
        #[arg(long, value_name = "DBM,EXPONENT", allow_hyphen_values = true, help_heading = "Files")]
        path_loss: PathLoss,
        /// How times are written [default: as their heading or their size suggests]
        #[arg(long, value_name = "FORMAT", value_parser = choice::<TimeFormat>(), help_heading = "Files")]
        time_format: TimeFormat,
        /// The sheet of a workbook that has the measurements
        #[arg(long, value_name = "NAME", help_heading = "Files")]
        sheet: String,
        /// Take a tag and an anchor with the same id for two nodes [default: if they have a range]
        #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, help_heading = "Files")]
        #[arg(default_missing_value = "true", hide_possible_values = true)]
        separate_ids: bool,
        /// Where x = y = 0 is on the Earth, with x east and y north [default: amid anchors that
        /// are given in degrees]
        #[arg(long, value_name = "LON,LAT[,HEIGHT]", allow_hyphen_values = true, help_heading = "Files")]
        origin: TangentPlane,
    }

    flags RunFlags under "Simulation" {
        /// What the nodes run: the default pipeline, or a published algorithm or baseline, whose
        /// settings are a scenario's tables [default: pipeline, or to suit the problem]
        #[arg(long)]
        algorithm: String,
        /// What carries the messages; all give the same result, and lockstep is the fastest
        /// [default: tasks]
        #[arg(long, value_parser = choice::<Runtime>())]
        runtime: Runtime,
        /// The length of the run [default: to suit the network]
        #[arg(long, value_name = "N")]
        rounds: u32,
        /// Where nodes move: the rounds between two sets of ranges; --rounds is then the length of
        /// the first fix [default: 2]
        #[arg(long, value_name = "K")]
        rounds_per_window: u32,

        /// How coordinates are rounded; `none` sends an f64 every round [default: switching,
        /// or that of a published algorithm]
        #[arg(long, value_parser = choice::<QuantizerKind>(), help_heading = "Messages")]
        quantizer: QuantizerKind,
        /// How they are coded [default: the cheapest that suits the quantizer and the channel]
        #[arg(long, value_parser = choice::<CodecKind>(), help_heading = "Messages")]
        codec: CodecKind,
        /// When a node broadcasts [default: on-change, or every-round for floats]
        #[arg(long, value_name = "WHEN", value_parser = choice::<Sending>(), help_heading = "Messages")]
        send: Sending,
        /// A hard cap on each node's payload over the whole run
        #[arg(long, value_name = "BITS", help_heading = "Messages")]
        bit_budget: u64,
        /// A hard cap on each node's broadcasts; one that is longer than the radio's packet takes
        /// several packets and counts once (see max_node_packets in the summary)
        #[arg(long, value_name = "N", help_heading = "Messages")]
        message_budget: u64,
        /// A hard cap on all the energy that each node spends, its ranging included
        #[arg(long, value_name = "JOULES", allow_negative_numbers = true, help_heading = "Messages")]
        energy_budget: f64,
        /// Write each message's round, sender, size and fate to messages.csv
        #[arg(long, num_args = 0, default_missing_value = "true", help_heading = "Messages")]
        log_messages: bool,

        /// How neighbours share the air; on all but the ideal medium, packets that overlap are
        /// lost and listening costs energy [default: ideal]
        #[arg(long, value_parser = choice::<Medium>(), help_heading = "Radio")]
        medium: Medium,
        /// The slots of a round on such a medium [default: to suit the network]
        #[arg(long, value_name = "N", help_heading = "Radio")]
        slots: u32,
        /// The radio, whose figures a scenario's [radio] can change [default: ieee802154]
        #[arg(long, value_name = "RADIO", value_parser = choice::<RadioProfile>(), help_heading = "Radio")]
        radio_profile: RadioProfile,

        /// The chance that a receiver misses a packet; a scenario's [faults] has more kinds
        #[arg(long, value_name = "P", allow_negative_numbers = true, help_heading = "Faults")]
        packet_loss: f64,
        /// Rounds by which every message is late
        #[arg(long, value_name = "ROUNDS", help_heading = "Faults")]
        delay: u32,
        /// The share of the sensors that crash in the middle of the run
        #[arg(long, value_name = "SHARE", help_heading = "Faults")]
        crash: f64,

        /// Let so many processes host a region each; implies --runtime processes [default: one
        /// process a node]
        #[arg(long, value_name = "N", help_heading = "Processes")]
        workers: usize,
        /// Give up on a process after this long without a sign of life [default: 10]
        #[arg(long, value_name = "SECONDS", help_heading = "Processes")]
        timeout: f64,
        /// Give up on one that has not appeared after this long [default: 60 when deployed]
        #[arg(long, value_name = "SECONDS", help_heading = "Processes")]
        start_timeout: f64,

        /// A typical range [default: their median]
        #[arg(long, value_name = "LENGTH", help_heading = "Tuning")]
        length_scale: f64,
        /// The standard deviation of a typical range [default: estimated from the ranges]
        #[arg(long, visible_alias = "noise-sigma", value_name = "LENGTH", help_heading = "Tuning")]
        noise: f64,
        /// The lattice step at the end of the run [default: a fraction of the noise]
        #[arg(long, value_name = "LENGTH", help_heading = "Tuning")]
        final_step: f64,
        /// The length of the flood or of the gathering [default: to suit the network]
        #[arg(long, value_name = "N", help_heading = "Tuning")]
        flood_rounds: u32,
    }

    flags SolveFlags under "Solver" {
        /// The method [default: search]
        #[arg(short, long, value_parser = choice::<Method>())]
        method: Method,
        /// The most steps to take [default: to suit the method]
        #[arg(long, value_name = "N")]
        iterations: usize,
        /// Follow the method with Levenberg-Marquardt
        #[arg(long, num_args = 0, default_missing_value = "true")]
        refine: bool,
        /// For igd: how much of the steepest descent a step keeps, above 0.5 [default: 0.6]
        #[arg(long, value_name = "RHO")]
        igd_rho: f64,
        /// For cd and dcd: the least curvature that a step divides by, as a share of the largest
        /// [default: 0.001]
        #[arg(long, value_name = "SHARE")]
        least_curvature: f64,
        /// For canonical: the perturbed duals alone, those and a final descent, or the
        /// unperturbed dual [default: algorithm2]
        #[arg(long, value_parser = choice::<Variant>())]
        variant: Variant,
        /// For canonical: a perturbation of 1/k at step k, or of 0.1 [default: decreasing]
        #[arg(long, value_parser = choice::<Schedule>())]
        schedule: Schedule,
        /// With --window: fit whole tracks, with a model of motion whose noise is learnt from the log
        #[arg(long, num_args = 0, default_missing_value = "true", help_heading = "Tracks")]
        smooth: bool,
        /// With --window: sensors that stand still, so that the tags survey them
        #[arg(long, value_name = "ID,ID", value_delimiter = ',', help_heading = "Tracks")]
        still: Vec<String>,
    }

    flags StartFlags under "Start" {
        /// Where an iterative method begins: random, or a CSV file of positions; for `run` also
        /// flood, gather (in zones), point or line; for `solve` also mds (classical scaling) or sdp
        /// [default: to suit the method]
        #[arg(long, value_name = "START")]
        start: PathBuf,
    }

    flags TrackFlags under "Tracks" {
        /// Find a position for each tag and each window of this length, and write tracks.csv
        #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
        window: f64,
        /// Score the tracks against this table of time, id, x and y [default: the folder's truth.csv]
        #[arg(long, value_name = "FILE")]
        truth: PathBuf,
    }

    flags OutputFlags under "Output" {
        /// The folder for the results [default: one under results/]
        #[arg(short, long, value_name = "DIR")]
        out: PathBuf,
        /// Print the summary as JSON
        #[arg(long, num_args = 0, default_missing_value = "true")]
        json: bool,
        /// Write no report.html, and skip the centralized result and the bound that it shows
        #[arg(long, num_args = 0, default_missing_value = "true")]
        no_report: bool,
    }
}
