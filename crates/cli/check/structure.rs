//! Components and degrees.

use rangemesh_model::stats::median;
use rangemesh_model::{AnchorSpan, Frame, Network};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Component {
    pub(super) nodes: usize,
    pub(super) anchors: usize,
    /// What its own anchors leave open.
    pub(super) frame: Frame,
}

/// Largest first.
pub(super) fn components(network: &Network) -> Vec<Component> {
    let labels = network.components();
    let mut nodes: Vec<usize> = (0..network.len()).collect();
    nodes.sort_by_key(|&node| labels[node]);
    let component = |members: &[usize]| {
        let anchors = || {
            members
                .iter()
                .filter_map(|&node| network.anchors().get(node))
        };
        Component {
            nodes: members.len(),
            anchors: anchors().count(),
            frame: AnchorSpan::of(network.dim(), anchors()).frame(),
        }
    };
    let mut components: Vec<Component> = nodes
        .chunk_by(|&a, &b| labels[a] == labels[b])
        .map(component)
        .collect();
    components.sort_by_key(|component| std::cmp::Reverse(component.nodes));
    components
}

/// How many neighbours the sensors have.
#[derive(Serialize)]
pub(super) struct Degrees {
    pub(super) min: usize,
    pub(super) median: f64,
    pub(super) mean: f64,
    pub(super) max: usize,
}

impl Degrees {
    pub(super) fn of(degrees: impl Iterator<Item = usize> + Clone) -> Option<Self> {
        let mut all: Vec<f64> = degrees.clone().map(|degree| degree as f64).collect();
        Some(Self {
            min: degrees.clone().min()?,
            median: median(&mut all)?,
            mean: all.iter().sum::<f64>() / all.len() as f64,
            max: degrees.max()?,
        })
    }
}
