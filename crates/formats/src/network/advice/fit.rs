//! Whether readings can be distances at all: do small groups of nodes fit on a map?

use std::collections::HashMap;

use rangemesh_model::random::{gaussian, stream};
use rangemesh_model::stats::median;
use rangemesh_model::{Network, distance};

use crate::network::Sample;
use crate::network::draft::Draft;
use crate::network::finish::build;

/// Moments of the log at which a group is taken, and the most nodes in one.
const GROUPS: usize = 15;
const GROUP_SIZE: usize = 8;
/// Ranges fit if the median group misses them by less than this share of their mean, as real
/// radios do, and of their spread. Equal values would fit any point high above flat anchors.
const OF_MEAN: f64 = 0.1;
const OF_SPREAD: f64 = 0.25;
const MOST_READINGS: usize = 100_000;
const STARTS: usize = 4;
const SWEEPS: usize = 200;
/// The first reading of a pair counts as a step of this share of a range: more than a tag moves
/// between two readings, and less than two tags differ.
const NEW_PAIR: f64 = 0.15;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Fit {
    /// As a share of the ranges.
    pub(super) misfit: f64,
    /// The mean step from one reading of a pair to the next, as such a share. It is large if
    /// several tags are taken for one, or one for several.
    pub(super) unrest: f64,
    pub(super) readings: usize,
}

/// Nodes that all have ranges to each other, or are anchors.
struct Group<'a> {
    anchors: Vec<Option<&'a [f64]>>,
    links: Vec<(usize, usize, f64)>,
}

/// The place of the factor under which the ranges fit best, if they fit under any. The first is 1.
pub(super) fn best(draft: &Draft<'_>, scales: &[f64]) -> Option<(usize, Fit)> {
    let dropped: usize = draft.dropped.values().map(|it| it.count).sum();
    if dropped > draft.samples.len() {
        return None;
    }
    let mut samples = draft.samples[..draft.samples.len().min(MOST_READINGS)].to_vec();
    let (network, _, index_of) = build(draft.builder.clone(), &samples);
    for sample in &mut samples {
        (sample.a, sample.b) = (index_of[sample.a as usize], index_of[sample.b as usize]);
    }
    samples.sort_by(|a, b| a.time.total_cmp(&b.time));
    let (mut groups, unrest) = groups(&network, &samples);
    groups
        .retain(|group| group.spare(network.dim()) > 0 && group.links.iter().all(|it| it.2 > 0.0));
    // Only the distances between anchors can show the unit.
    let has_scale = groups.iter().any(|group| group.fixed() > 1);
    groups.retain(|group| group.fixed() > 1 || !has_scale);
    let scales = if has_scale { scales } else { &scales[..1] };
    let misfit = |scale: f64| {
        let shares = groups
            .iter()
            .map(|group| group.misfit(network.dim(), scale));
        let (mut of_mean, mut of_spread): (Vec<f64>, Vec<f64>) = shares.unzip();
        median(&mut of_mean).filter(|&it| it < OF_MEAN && median(&mut of_spread) < Some(OF_SPREAD))
    };
    let fitting = scales
        .iter()
        .enumerate()
        .filter_map(|(at, &it)| Some((at, misfit(it)?)));
    let (at, misfit) = fitting.min_by(|a, b| a.1.total_cmp(&b.1))?;
    Some((
        at,
        Fit {
            misfit,
            unrest,
            readings: samples.len(),
        },
    ))
}

/// At each moment, a group around the sensor that was heard last, and the unrest of the whole.
fn groups<'a>(network: &'a Network, samples: &[Sample]) -> (Vec<Group<'a>>, f64) {
    let pair = |a: usize, b: usize| (a.min(b), a.max(b));
    // Each pair's last range, and its place in the log.
    let mut latest: HashMap<(usize, usize), (f64, usize)> = HashMap::new();
    let (mut groups, mut unrest) = (Vec::new(), 0.0);
    for (at, sample) in samples.iter().enumerate() {
        let [a, b] = [sample.a, sample.b].map(|end| end as usize);
        unrest += match latest.insert(pair(a, b), (sample.range, at)) {
            Some((last, _)) => {
                (last - sample.range).abs() / last.max(sample.range).max(f64::MIN_POSITIVE)
            }
            None => NEW_PAIR,
        };
        if (at + 1) * GROUPS / samples.len() == at * GROUPS / samples.len() {
            continue;
        }
        let centre = if network.is_anchor(a) { b } else { a };
        let heard = |(other, _)| Some((other, latest.get(&pair(centre, other))?.1));
        let mut others = Vec::from_iter(network.neighbours(centre).filter_map(heard));
        others.sort_by_key(|&(other, when)| (!network.is_anchor(other), usize::MAX - when));
        let (mut nodes, mut links) = (vec![centre], Vec::new());
        for (other, _) in others {
            let members = nodes.iter().enumerate();
            let own = members
                .filter(|&(_, &it)| !(network.is_anchor(it) && network.is_anchor(other)))
                .map(|(member, &it)| Some((member, nodes.len(), latest.get(&pair(it, other))?.0)));
            if let Some(own) = own
                .collect::<Option<Vec<_>>>()
                .filter(|_| nodes.len() < GROUP_SIZE)
            {
                links.extend(own);
                nodes.push(other);
            }
        }
        let anchors = nodes.iter().map(|&it| network.anchors().get(it)).collect();
        groups.push(Group { anchors, links });
    }
    (groups, unrest / samples.len() as f64)
}

impl Group<'_> {
    /// How many are anchors.
    fn fixed(&self) -> usize {
        self.anchors.iter().flatten().count()
    }

    /// The ranges beyond those that any values would fit.
    fn spare(&self, dim: usize) -> usize {
        let free_axes = dim.saturating_sub(self.fixed());
        let motions = free_axes * (free_axes + 1) / 2;
        let coordinates = (self.anchors.len() - self.fixed()) * dim;
        match self.anchors.len() > dim + 1 {
            true => (self.links.len() + motions).saturating_sub(coordinates),
            false => 0,
        }
    }

    /// By how much the best map misses the ranges, as a share of their mean and of their spread.
    fn misfit(&self, dim: usize, scale: f64) -> (f64, f64) {
        let ranges = || self.links.iter().map(|link| scale * link.2);
        let mean = ranges().sum::<f64>() / self.links.len() as f64;
        let variance =
            ranges().map(|it| (it - mean) * (it - mean)).sum::<f64>() / self.links.len() as f64;
        let rng = &mut stream(0, "trial");
        let origin = self.anchors.iter().flatten().next();
        let stresses = (0..STARTS).map(|_| {
            let mut random = |axis: usize| origin.map_or(0.0, |it| it[axis]) + mean * gaussian(rng);
            let start = |it: &Option<&[f64]>| {
                it.map_or_else(|| (0..dim).map(&mut random).collect(), <[f64]>::to_vec)
            };
            self.least_stress(self.anchors.iter().map(start).collect(), scale)
        });
        let misfit = (stresses.fold(f64::INFINITY, f64::min) / self.spare(dim) as f64).sqrt();
        let share = |whole: f64| {
            if whole > 0.0 {
                misfit / whole
            } else {
                f64::INFINITY
            }
        };
        (share(mean), share(variance.sqrt()))
    }

    /// Majorization: each sensor goes in turn to the mean of where its ranges would put it.
    fn least_stress(&self, mut points: Vec<Vec<f64>>, scale: f64) -> f64 {
        let sensors = Vec::from_iter((0..points.len()).filter(|&it| self.anchors[it].is_none()));
        let mut sum = points[0].clone();
        for &node in sensors.iter().cycle().take(SWEEPS * sensors.len()) {
            sum.fill(0.0);
            for &(a, b, range) in self.links.iter().filter(|it| it.0 == node || it.1 == node) {
                let (own, other) = (&points[node], &points[a + b - node]);
                let stretch = scale * range / distance(own, other).max(f64::EPSILON);
                for (sum, (own, other)) in sum.iter_mut().zip(own.iter().zip(other)) {
                    *sum += (other + stretch * (own - other)) / (self.anchors.len() - 1) as f64;
                }
            }
            points[node].copy_from_slice(&sum);
        }
        let misses = self
            .links
            .iter()
            .map(|&(a, b, range)| distance(&points[a], &points[b]) - scale * range);
        misses.map(|it| it * it).sum()
    }
}
