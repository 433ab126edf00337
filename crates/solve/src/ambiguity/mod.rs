//! Which sensors the ranges allow more than one place, judged from the links alone.
//!
//! The tests are those of Hendrickson ("Conditions for unique graph realizations", 1992): a
//! sensor needs dim + 1 separate paths to the anchors, and must stay rigid with them when any one
//! link is removed. They assume positions in no special arrangement. Rigidity is tested in the
//! plane, so in three or more dimensions a part can flex unnoticed.

mod frontier;
mod paths;
mod pebbles;

use rangemesh_model::{AnchorSpan, Frame, Network};
use serde::{Deserialize, Serialize};

use pebbles::Rigidity;

/// Searches may visit this many nodes for each node and link, and this many more in all. Real
/// layouts need a hundredth of it. Past it the remaining sensors go unmarked, so that a
/// contrived graph cannot take quadratic time.
const WORK_EACH: usize = 100;
const WORK_BASE: usize = 20_000_000;

/// Why a sensor has more than one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ambiguity {
    /// It has no more neighbours than there are dimensions.
    FewNeighbours,
    /// It is in a part that can flex or swing without changing any range.
    Flex,
    /// It is in a part that can be mirrored about the nodes that join it to the rest: a pair in
    /// 2-D, three in 3-D.
    Flip,
    /// All anchors that its part reaches lie on one line in 2-D or one plane in 3-D.
    FlatAnchors,
    /// No range is to spare: without one of them its part would move, and on the way it passes
    /// other places that fit that range too. Unlike the other reasons, this can be a false alarm.
    Unbraced,
}

impl std::fmt::Display for Ambiguity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::FewNeighbours => "with too few neighbours",
            Self::Flex => "in a part that can flex",
            Self::Flip => "in a part that can flip about the nodes that separate it",
            Self::FlatAnchors => "in a part that can be mirrored about its anchors",
            Self::Unbraced => "in a part with no range to spare",
        })
    }
}

/// What the searches take a node for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    /// An anchor, or a sensor that stands in for one.
    Base,
    Sensor,
    Absent,
}

/// For each node, why it is ambiguous. `None` for the others, anchors and unreachable sensors
/// included.
///
/// What the anchors leave open for the whole map, its [`Frame`], is not held against each
/// sensor. Sensors are then judged against the best-linked part of the network.
pub fn ambiguous(network: &Network) -> Vec<Option<Ambiguity>> {
    let dim = network.dim();
    let absolute = network.anchor_span().frame() == Frame::Absolute;
    let mut roles: Vec<Role> = (network.reachable().into_iter().enumerate())
        .map(
            |(node, reachable)| match reachable && network.neighbours(node).len() > 0 {
                true if network.is_anchor(node) => Role::Base,
                true => Role::Sensor,
                false => Role::Absent,
            },
        )
        .collect();
    let mut reasons = vec![None; network.len()];
    let mut mark = |node: usize, reason: Ambiguity| {
        reasons[node] = Some(reasons[node].map_or(reason, |old: Ambiguity| old.min(reason)));
    };

    // In a relative map of a few nodes, a link to every other one is all that can be asked.
    let present = roles.iter().filter(|&&role| role != Role::Absent).count();
    let needed = if roles.contains(&Role::Base) {
        dim + 1
    } else {
        (dim + 1).min(present.saturating_sub(1))
    };
    for node in (0..network.len()).filter(|&node| roles[node] == Role::Sensor) {
        if network.neighbours(node).len() < needed {
            mark(node, Ambiguity::FewNeighbours);
        }
    }
    let stand_ins = if absolute {
        Vec::new()
    } else {
        stand_ins(network, &roles)
    };
    flat_parts(network, &roles, stand_ins.first(), |node| {
        mark(node, Ambiguity::FlatAnchors)
    });
    stand_ins.iter().for_each(|&node| roles[node] = Role::Base);

    let work = WORK_BASE + WORK_EACH * (network.len() + network.links().len());
    paths::cut_off(network, &roles, work, |node, paths| {
        mark(
            node,
            if paths < dim {
                Ambiguity::Flex
            } else {
                Ambiguity::Flip
            },
        );
    });
    let mut braced = roles.clone();
    if dim > 1 {
        pebbles::loose(network, &roles, work, |node, rigidity| {
            braced[node] = Role::Absent;
            mark(
                node,
                match rigidity {
                    Rigidity::Flexible => Ambiguity::Flex,
                    Rigidity::Minimal => Ambiguity::Unbraced,
                },
            );
        });
    }
    // A path through a loose part holds nothing, so count again without those.
    peel(network, &mut braced, |node| mark(node, Ambiguity::Unbraced));
    if braced != roles {
        paths::cut_off(network, &braced, work, |node, _| {
            mark(node, Ambiguity::Unbraced)
        });
    }
    reasons
}

/// Up to dim + 1 sensors, all linked to each other, where the network is densest.
fn stand_ins(network: &Network, roles: &[Role]) -> Vec<usize> {
    let degree = |node: usize| network.neighbours(node).len();
    let crowd = |&node: &usize| {
        network
            .neighbours(node)
            .map(|(other, _)| degree(other))
            .sum::<usize>()
    };
    let mut candidates: Vec<usize> = (0..network.len())
        .filter(|&node| roles[node] == Role::Sensor)
        .collect();
    let mut clique = Vec::new();
    while clique.len() <= network.dim()
        && let Some(best) = candidates.iter().copied().max_by_key(crowd)
    {
        clique.push(best);
        candidates.retain(|&other| network.link(best, other).is_some());
    }
    clique
}

/// Reports the sensors of each group whose anchors are flat, except the group of `exempt`.
fn flat_parts(
    network: &Network,
    roles: &[Role],
    exempt: Option<&usize>,
    mut report: impl FnMut(usize),
) {
    let mut waiting: Vec<bool> = roles.iter().map(|&role| role == Role::Sensor).collect();
    let (mut part, mut anchors) = (Vec::new(), Vec::new());
    for root in 0..network.len() {
        if !std::mem::take(&mut waiting[root]) {
            continue;
        }
        part.clear();
        anchors.clear();
        part.push(root);
        let mut next = 0;
        while let Some(&node) = part.get(next) {
            next += 1;
            for (other, _) in network.neighbours(node) {
                if std::mem::take(&mut waiting[other]) {
                    part.push(other);
                } else if roles[other] == Role::Base {
                    anchors.push(other);
                }
            }
        }
        anchors.sort_unstable();
        anchors.dedup();
        let points = anchors
            .iter()
            .filter_map(|&anchor| network.anchors().get(anchor));
        if AnchorSpan::of(network.dim(), points).frame() != Frame::Absolute
            && exempt.is_none_or(|node| !part.contains(node))
        {
            part.iter().copied().for_each(&mut report);
        }
    }
}

/// Removes sensors with no more than dim neighbours, until none is left. Such a sensor can
/// follow its neighbours wherever they are, so it holds none of them.
fn peel(network: &Network, roles: &mut [Role], mut report: impl FnMut(usize)) {
    let degree = |node| network.neighbours(node).len() as u32;
    let mut left: Vec<u32> = (0..network.len()).map(degree).collect();
    let least = network.dim() as u32 + 1;
    let mut gone = Vec::new();
    for (node, role) in roles.iter_mut().enumerate() {
        if *role == Role::Sensor && left[node] < least {
            *role = Role::Absent;
            report(node);
        }
        if *role == Role::Absent {
            gone.push(node);
        }
    }
    while let Some(node) = gone.pop() {
        for (other, _) in network.neighbours(node) {
            left[other] -= 1;
            if roles[other] == Role::Sensor && left[other] < least {
                roles[other] = Role::Absent;
                report(other);
                gone.push(other);
            }
        }
    }
}
