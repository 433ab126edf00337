//! Where the nodes really were. Only scoring reads it.

use std::path::{Path, PathBuf};

use rangemesh_formats::{TrueTracks, WarningCode};
use rangemesh_model::motion::Scene;

use crate::context::Context;
use crate::error::Result;
use crate::localize::Input;
use crate::scenario::Scenario;

pub(super) const FILE: &str = "truth.csv";

pub(crate) enum TrueMotion {
    /// The world knows it.
    Generated,
    Read(TrueTracks),
}

impl TrueMotion {
    /// That of the generator, of the key `truth`, or of the file in the log's folder.
    pub(crate) fn load(context: &mut Context<'_>, input: &Input) -> Result<Option<Self>> {
        let scenario = context.scenario;
        if scenario.motion().is_some() {
            return Ok(Some(Self::Generated));
        }
        context.reads(&["truth"]);
        let Some(path) = Self::path(scenario) else {
            return Ok(None);
        };
        let unit = input.unit.as_deref().and_then(|it| it.parse().ok());
        match TrueTracks::read(&path, &input.network, (unit, scenario.time_format)) {
            Ok(read) => Ok(Some(Self::Read(context.heed(read)))),
            // Nobody has asked for this file, so it must not stand in the way.
            Err(cause) if scenario.truth.is_none() => {
                context.warn(
                    WarningCode::NotScored,
                    format!("the tracks are not scored: {cause}"),
                );
                Ok(None)
            }
            Err(cause) => Err(cause.into()),
        }
    }

    pub(crate) fn path(scenario: &Scenario) -> Option<PathBuf> {
        let given = scenario.truth.as_ref().map(|path| scenario.locate(path));
        given.or_else(|| in_folder(scenario))
    }

    pub(super) fn tracks(&self) -> Option<&TrueTracks> {
        match self {
            Self::Generated => None,
            Self::Read(tracks) => Some(tracks),
        }
    }

    /// At the mean time of the node's readings in the window.
    pub(super) fn at(&self, scene: &Scene, node: usize) -> Option<[f64; 3]> {
        match self {
            Self::Generated => scene.true_position(node).map(padded),
            Self::Read(tracks) => tracks.at(node, scene.time(node)),
        }
    }
}

/// In a folder that was given, or beside a table that has the name of a folder's.
fn in_folder(scenario: &Scenario) -> Option<PathBuf> {
    let log = scenario.locate(scenario.ranges.as_ref().or(scenario.network.as_ref())?);
    let is_usual = |it: &Path| {
        it.file_stem()
            .is_some_and(|stem| stem.eq_ignore_ascii_case("ranges"))
    };
    let path = match log.is_dir() {
        true => Some(log.join(FILE)),
        false => is_usual(&log).then(|| log.with_file_name(FILE)),
    };
    path.filter(|it| it.is_file())
}

pub(super) fn padded(point: &[f64]) -> [f64; 3] {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}
