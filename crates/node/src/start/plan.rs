//! The table of starts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::gather::Solver;
use super::interface::{Context, Forecast, Limits, Start};
use super::{coarse, flood, gather, given, landmarks, paths};
use crate::survey::Survey;
use crate::{ProgramError, Sensor, Stage};

/// The start leaves each node one in this many of its messages.
const RESERVED_PART: u64 = 5;

/// What `--start` can ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The coarse map where it pays, or else paths to anchors or elected landmarks.
    Flood,
    /// The same without the coarse map.
    Paths,
    Gather,
    /// One zone, however large.
    GatherAll,
    Point,
    Line,
    Random,
    /// Each sensor's [`Sensor::start`].
    File,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Method {
    Paths(Arc<flood::Rules>),
    Landmarks(Arc<landmarks::Rules>),
    CoarseMap(Arc<coarse::Map>),
    Gather(Arc<gather::Rules>),
    Given(given::Rule),
}

/// A start with its settings decided.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub(crate) survey: Survey,
    pub(super) method: Method,
    pub(crate) forecast: Forecast,
    /// The most bits and messages that a node may spend on it.
    pub(crate) allowance: [Option<u64>; 2],
}

impl Plan {
    /// All but the gathering and the given starts work in up to three dimensions.
    pub fn new(survey: Survey, kind: Kind, limits: &Limits) -> Self {
        fn of<R>(method: fn(Arc<R>) -> Method, plan: (R, Forecast)) -> (Method, Forecast) {
            (method(Arc::new(plan.0)), plan.1)
        }
        let given = |rule: given::Rule| (Method::Given(rule), rule.forecast(&survey));
        let coarse = (kind == Kind::Flood).then(|| coarse::plan(&survey, limits));
        let (method, forecast) = match (kind, coarse.flatten()) {
            (_, Some(plan)) => of(Method::CoarseMap, plan),
            (Kind::Flood | Kind::Paths, _) if survey.has_frame() => {
                of(Method::Paths, paths::plan(&survey, limits))
            }
            (Kind::Flood | Kind::Paths, _) => {
                of(Method::Landmarks, landmarks::plan(&survey, limits))
            }
            (Kind::Gather, _) => of(Method::Gather, gather::plan(&survey, limits, true)),
            (Kind::GatherAll, _) => of(Method::Gather, gather::plan(&survey, limits, false)),
            (Kind::Point, _) => given(given::Rule::Point),
            (Kind::Line, _) => given(given::Rule::Line),
            (Kind::Random, _) => given(given::Rule::Random),
            (Kind::File, _) => given(given::Rule::File),
        };
        let leave = |all: u64| all.saturating_sub((all / RESERVED_PART).max(2));
        Self {
            survey,
            method,
            forecast,
            allowance: [limits.bits, limits.messages.map(leave)],
        }
    }

    pub(super) fn start(&self, cx: Context<'_>, solver: Solver) -> Box<dyn Start> {
        match &self.method {
            Method::Paths(rules) => Box::new(paths::Paths::new(rules.clone(), cx)),
            Method::Landmarks(rules) => Box::new(landmarks::Landmarks::new(rules.clone(), cx)),
            Method::CoarseMap(rules) => Box::new(coarse::CoarseMap::new(rules.clone(), cx)),
            Method::Gather(rules) => Box::new(gather::Gather::new(rules.clone(), cx, solver)),
            Method::Given(rule) => Box::new(*rule),
        }
    }

    pub fn stage(&self) -> Stage {
        Stage {
            name: if self.gathers() { "gather" } else { "flood" }.to_owned(),
            rounds: self.forecast.rounds,
        }
    }

    pub fn has_coarse_map(&self) -> bool {
        matches!(self.method, Method::CoarseMap(_))
    }

    /// Whether heads solve, for which the sensors need their short addresses.
    pub fn gathers(&self) -> bool {
        matches!(self.method, Method::Gather(_))
    }

    /// Refuses a sensor that does not fit the plan.
    pub fn admit(&self, sensor: &Sensor) -> Result<(), ProgramError> {
        self.survey.admit(sensor, self.gathers())
    }
}
