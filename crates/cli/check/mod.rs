//! What `check` finds. These types are its JSON.

mod limit;
mod point;
mod structure;
mod text;

use rangemesh_formats::results::{FORMAT_VERSION, NetworkFacts, Status, StatusCounts};
use rangemesh_model::{Frame, Positions, RangeModel};
use rangemesh_solve::{Ambiguity, ambiguous};
use serde::Serialize;

use crate::error::Result;
use crate::localize::Input;
use crate::terminal;
use limit::Limit;
use point::Point;
use structure::{Component, Degrees};

/// What the user asked for.
pub(crate) struct Request<'a> {
    pub(crate) name: &'a str,
    pub(crate) seed: u64,
    pub(crate) positions: Option<&'a Positions>,
    pub(crate) worst: usize,
    pub(crate) noise: Option<f64>,
    pub(crate) bound: bool,
}

#[derive(Serialize)]
pub(crate) struct Diagnosis<'a> {
    format_version: u32,
    network: NetworkFacts,
    /// Largest first.
    components: Vec<Component>,
    degrees: Option<Degrees>,
    frame: Frame,
    /// Anchors that have a range. The others hold nothing in place.
    linked_anchors: usize,
    statuses: StatusCounts,
    ambiguous: Vec<Marked<'a>>,
    unreachable: Vec<&'a str>,
    /// What is exact about `ambiguous`, and what is a heuristic.
    certainty: &'static str,
    bound: Option<Limit<'a>>,
    positions: Option<Point<'a>>,
    warnings: Vec<String>,
    sensors: Vec<Sensor<'a>>,
}

#[derive(Serialize)]
struct Marked<'a> {
    id: &'a str,
    reason: Ambiguity,
}

#[derive(Serialize)]
struct Sensor<'a> {
    id: &'a str,
    status: Status,
    degree: usize,
    reason: Option<Ambiguity>,
    /// The least root-mean-square error, and the least covariance, row by row.
    bound: Option<f64>,
    covariance: Option<Vec<f64>>,
}

impl<'a> Diagnosis<'a> {
    pub(crate) fn of(input: &'a Input, request: &Request) -> Result<Self> {
        let network = &input.network;
        let model = RangeModel::new(network, input.fit);
        let positions = request
            .positions
            .map(|at| Point::of(network, &model, at, request.worst))
            .transpose()?;
        let (reasons, reachable) = (ambiguous(network), network.reachable());
        let statuses: Vec<Status> = (0..network.len())
            .map(|node| match reasons[node] {
                _ if network.is_anchor(node) => Status::Anchor,
                _ if !reachable[node] => Status::Unreachable,
                Some(_) => Status::Ambiguous,
                None => Status::Located,
            })
            .collect();

        let mut warnings = input.warnings.clone();
        let found = request
            .bound
            .then(|| Limit::of(input, &model, request, &statuses));
        let found = found.transpose().unwrap_or_else(|cause| {
            warnings.push(format!("no bound: {cause}"));
            None
        });
        warnings.iter().for_each(terminal::warn);
        let (bound, each) = found.unzip();
        let sensors: Vec<Sensor> = (0..network.len())
            .filter(|&node| !network.is_anchor(node))
            .map(|node| Sensor {
                id: network.id(node),
                status: statuses[node],
                degree: network.neighbours(node).len(),
                reason: reasons[node],
                bound: each.as_ref().and_then(|each| each.error(node)),
                covariance: each
                    .as_ref()
                    .and_then(|each| Some(each.covariance(node)?.to_vec())),
            })
            .collect();

        let anchors = || network.anchors().known().map(|(node, _)| node);
        Ok(Self {
            format_version: FORMAT_VERSION,
            network: NetworkFacts {
                name: request.name.to_owned(),
                dim: network.dim(),
                nodes: network.len(),
                anchors: anchors().count(),
                links: network.links().len(),
            },
            components: structure::components(network),
            degrees: Degrees::of(sensors.iter().map(|sensor| sensor.degree)),
            frame: network.anchor_span().frame(),
            linked_anchors: anchors()
                .filter(|&node| network.neighbours(node).len() > 0)
                .count(),
            statuses: StatusCounts::of(&statuses),
            ambiguous: sensors
                .iter()
                .filter_map(|it| {
                    Some(Marked {
                        id: it.id,
                        reason: it.reason?,
                    })
                })
                .collect(),
            unreachable: sensors
                .iter()
                .filter(|it| it.status == Status::Unreachable)
                .map(|it| it.id)
                .collect(),
            certainty: text::certainty(network.dim()),
            bound,
            positions,
            warnings,
            sensors,
        })
    }
}
