//! Networks from folders, range logs, distance matrices, workbooks and MATLAB files.
//!
//! `files` finds the tables, `shape` and `roles` work out what each holds, a `draft` collects the
//! readings, and `finish` checks and merges them. Where the columns are in doubt, `advice` tries
//! flags on a sample.

mod advice;
pub(crate) mod axes;
mod clock;
mod contradictions;
mod devices;
mod draft;
mod dwm;
mod ends;
mod files;
pub(crate) mod finder;
mod finish;
mod flight;
mod mat;
mod matrix;
pub(crate) mod names;
mod no_reply;
mod node_table;
mod nodes;
mod path_loss;
mod ranges;
mod records;
mod repeats;
mod restarts;
mod roles;
mod shape;
mod sources;
mod spelling;
mod spread;
mod tables;
pub(crate) mod true_tracks;
mod wide;

use std::path::Path;

use rangemesh_model::{Network, Truth};

use crate::error::ReadError;
use crate::limits::{MAX_DIM, MAX_MAGNITUDE};
use crate::settings::{Format, ReadSettings};
use crate::table::Unit;
use crate::tangent_plane::TangentPlane;
use crate::warning::{Warning, WarningCode};
pub use devices::Device;
use draft::Draft;
use files::Files;
pub use flight::Flight;
pub use path_loss::PathLoss;
pub use repeats::Repeats;

/// The dimension when neither the coordinates nor the user give one.
const USUAL_DIM: usize = 2;

/// What the files of a network cannot say themselves.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The dimension that the user asks for. Without it, that of the coordinates, or else 2.
    pub dim: Option<usize>,
    /// How signal strengths become ranges. With it, they are preferred to measured ranges.
    pub path_loss: Option<PathLoss>,
}

/// A network as it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// What the sensors know.
    pub network: Network,
    /// Where they really are, as far as the files say.
    pub truth: Truth,
    /// What was dropped or assumed. Each names its file, and is safe to print.
    pub warnings: Vec<String>,
    /// The same warnings, with their codes.
    pub coded_warnings: Vec<Warning>,
    /// Whether the ranges come from signal strengths. Fit those with
    /// [`NoiseModel::LogNormal`](rangemesh_model::NoiseModel::LogNormal).
    pub from_rss: bool,
    /// The unit of every length, if the files or the settings name one.
    pub unit: Option<Unit>,
    /// Where on the Earth the coordinates start, if the files or the settings say.
    pub origin: Option<TangentPlane>,
    /// How the files were understood, as labelled lines for people.
    pub explanation: Vec<(String, String)>,
    /// For each node, what has been taken off its ranges. Empty if the files say nothing of that.
    pub devices: Vec<Device>,
    /// The noise that repeated readings show, if most pairs have some.
    pub repeats: Option<Repeats>,
    /// Whether the third coordinate is a depth, which grows downwards.
    pub has_depth: bool,
    /// How the ranges were made, if the files hold times of flight.
    pub flight: Option<Flight>,
    /// The readings, if the settings ask to keep them.
    #[doc(hidden)]
    pub log: Option<Log>,
}

/// The readings of a network, unmerged.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Log {
    /// Those that have a time, pair by pair.
    pub samples: Vec<Sample>,
    /// The nodes whose ranges change as if they moved, in order.
    pub moving: Vec<usize>,
}

/// One reading.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// One node.
    pub a: u32,
    /// The other.
    pub b: u32,
    /// In the unit of the coordinates.
    pub range: f64,
    /// NaN if there is none.
    pub sigma: f64,
    /// In seconds. NaN if there is none.
    pub time: f64,
}

impl Sample {
    /// Both nodes.
    pub fn pair(&self) -> (u32, u32) {
        (self.a, self.b)
    }

    /// Whether two readings have the same nodes, in the same order.
    pub fn same_pair(&self, other: &Self) -> bool {
        self.pair() == other.pair()
    }
}

/// Reads a folder with `nodes.csv` and `ranges.csv` or with the files of one log, a MATLAB `.mat`
/// file, a workbook, or one table of ranges, signal strengths or distances. A table named as in a
/// folder brings the other one along.
pub fn read_network(path: &Path, options: &ReadOptions) -> Result<Loaded, ReadError> {
    read_network_with(path, &(*options).into())
}

/// Reads exactly these files. `ranges` holds readings, signal strengths or a distance matrix, or
/// is a `.mat` file or a folder. Without `nodes` a table gives a network that has no anchors,
/// unless its rows have their positions.
pub fn read_network_files(
    nodes: Option<&Path>,
    ranges: &Path,
    options: &ReadOptions,
) -> Result<Loaded, ReadError> {
    read_network_files_with(nodes, ranges, &(*options).into())
}

/// [`read_network`], for files that need more said of them.
pub fn read_network_with(path: &Path, settings: &ReadSettings) -> Result<Loaded, ReadError> {
    if is_mat(path, settings) {
        return read_network_files_with(None, path, settings);
    }
    check(path, settings)?;
    read_tables(&|| Files::around(path, settings), settings)
}

/// [`read_network_files`], for files that need more said of them.
pub fn read_network_files_with(
    nodes: Option<&Path>,
    ranges: &Path,
    settings: &ReadSettings,
) -> Result<Loaded, ReadError> {
    check(ranges, settings)?;
    if !is_mat(ranges, settings) {
        return read_tables(&|| Files::named(nodes, ranges, settings), settings);
    }
    if let Some(nodes) = nodes {
        return Err(ReadError::new(
            nodes,
            "a `.mat` network has its own nodes; leave this file out",
        ));
    }
    if settings.keep_log {
        return Err(ReadError::new(
            ranges,
            "a `.mat` network has no times to make tracks from",
        ));
    }
    let mut draft = mat::read(ranges, settings)?;
    draft.sources.whole = ranges.to_owned();
    draft.read_offsets()?;
    finish(draft)
}

fn read_tables(
    open: &dyn Fn() -> Result<Files, ReadError>,
    settings: &ReadSettings,
) -> Result<Loaded, ReadError> {
    let files = open()?;
    // A pipe cannot be read again.
    let paths = files.tables.iter().chain(&files.nodes).map(|it| it.path());
    let has_pipe =
        (paths.chain(settings.offsets.as_deref())).any(|it| it.exists() && !it.is_file());
    let sample = files.sample();
    let draft = tables::read(files, settings).map_err(|mut error| {
        if let Some(cure) = error.cure
            && let Some(flags) = sample.and_then(|it| advice::suggestion(it, settings))
        {
            error.cause.replace_range(cure.., &flags);
        }
        error
    })?;
    let Some(unit) = advice::unit_beside_metres(&draft).filter(|_| !has_pipe) else {
        return finish(draft);
    };
    drop(draft);
    let settings = ReadSettings {
        unit: Some(unit),
        ..settings.clone()
    };
    let mut draft = tables::read(open()?, &settings)?;
    let message = format!(
        "the ranges are in {unit}, and fit the coordinates only if those are metres, so they are \
         taken to be; --unit {unit} confirms it"
    );
    draft.warn(WarningCode::AssumedUnit, message);
    finish(draft)
}

fn check(path: &Path, settings: &ReadSettings) -> Result<(), ReadError> {
    if let Some(dim) = settings
        .options
        .dim
        .filter(|dim| !(1..=MAX_DIM).contains(dim))
    {
        let cause = format!("the dimension must be from 1 to {MAX_DIM}, not {dim}");
        return Err(ReadError::new(path, cause));
    }
    let cause = match (settings.max_range, settings.signal_speed) {
        (Some(most), _) if most <= 0.0 || most.is_nan() => {
            format!("`max_range` must be above zero, not {most}")
        }
        (_, Some(speed)) if !(speed > 0.0 && speed <= MAX_MAGNITUDE) => {
            format!("`signal_speed` must be a speed above zero, in metres a second, not {speed}")
        }
        _ => return Ok(()),
    };
    Err(ReadError::new(path, cause))
}

fn finish(mut draft: Draft<'_>) -> Result<Loaded, ReadError> {
    let settings = draft.settings;
    if settings.options.path_loss.is_some() && draft.path_loss.is_none() {
        let message = "there is no `rss_dbm` column, so the path-loss parameters are not used";
        draft.warn(WarningCode::UnusedSetting, message);
    }
    if (settings.unit.is_some() || settings.time_unit.is_some()) && draft.path_loss.is_some() {
        draft.warn(
            WarningCode::UnusedSetting,
            "--unit is not used with signal strengths",
        );
    }
    if (settings.signal_speed.is_some() || settings.two_way.is_some()) && draft.flight.is_none() {
        let message = "--signal-speed and --two-way are not used, since the values are not read as \
                       times of flight; if they are such times, give --unit ps, ns, us, ms or s";
        draft.warn(WarningCode::UnusedSetting, message);
    }
    draft.finish()
}

fn is_mat(path: &Path, settings: &ReadSettings) -> bool {
    match settings.format {
        Some(format) => format == Format::Mat,
        None => files::matches(path.extension(), "mat") && !path.is_dir(),
    }
}
