//! Finds groups that have flipped while they move.
//!
//! Such a group fits its own ranges, but lies among nodes that it does not hear.

use std::collections::BTreeSet;

use rangemesh_formats::wording::{counted, some_of};
use rangemesh_formats::{Warning, WarningCode};
use rangemesh_model::stats::quantile;
use rangemesh_model::{Link, Network, Positions, distance};

/// Two nodes are close within this share of this quantile of the ranges.
const CLOSE: (f64, f64) = (0.5, 0.9);
/// Where more than this share of the other close pairs has no link, that says little.
const USUAL: f64 = 0.1;
/// The same for all close pairs.
const MOST_SILENT: f64 = 0.25;
/// A sensor is out of place if so many of the nodes close to it, and most of them, are silent.
const SILENT: u32 = 3;
/// A window has a fold if so many sensors are, and this share of them.
const MISPLACED: (usize, f64) = (4, 0.03);
/// A fold in fewer than this share of the windows has soon been mended.
const LASTING: f64 = 0.1;

#[derive(Default)]
pub(super) struct Folds {
    windows: usize,
    /// The start of each window that has one, in seconds.
    times: Vec<f64>,
    sensors: BTreeSet<usize>,
}

impl Folds {
    /// Looks at one window, in time that grows with the square of its nodes.
    pub(super) fn add(&mut self, network: &Network, time: f64, links: &[Link], found: &Positions) {
        self.windows += 1;
        let misplaced = misplaced(network, links, found);
        let least = (MISPLACED.1 * found.known().count() as f64) as usize;
        if misplaced.len() >= least.max(MISPLACED.0) {
            self.times.push(time);
            self.sensors.extend(misplaced);
        }
    }

    pub(super) fn warning(&self, network: &Network) -> Option<Warning> {
        let (first, last) = self.times.first().zip(self.times.last())?;
        let ids = Vec::from_iter(self.sensors.iter().map(|&node| network.id(node)));
        let message = format!(
            "part of the map looks folded in {} of the {} checked, from {first} s to {last} s: {} ({}) lie among \
             nodes that they do not hear, and some of them are far off; add anchors there, or try more --rounds-per-window",
            self.times.len(),
            counted(self.windows, "window"),
            counted(ids.len(), "sensor"),
            some_of(&ids),
        );
        (self.times.len() as f64 >= LASTING * self.windows as f64)
            .then(|| Warning::new(WarningCode::Folded, message))
    }
}

fn misplaced(network: &Network, links: &[Link], found: &Positions) -> Vec<usize> {
    let mut ranges = Vec::from_iter(links.iter().map(|link| link.range));
    let limit = CLOSE.0 * quantile(&mut ranges, CLOSE.1).unwrap_or(0.0);
    let linked = BTreeSet::from_iter(links.iter().map(Link::ends));
    // Anchors may have no link at all in this window, and never have one to each other.
    let sensors = Vec::from_iter(found.known().filter(|it| !network.is_anchor(it.0)));
    let (mut close, mut silent) = (vec![0; network.len()], vec![0; network.len()]);
    for (at, &(b, there)) in sensors.iter().enumerate() {
        let near = (sensors[..at].iter()).filter(|it| distance(it.1, there) < limit);
        for &(a, _) in near {
            for end in [a, b] {
                close[end] += 1;
                silent[end] += u32::from(!linked.contains(&(a, b)));
            }
        }
    }
    let is_misplaced = |&node: &usize| silent[node] >= SILENT && 2 * silent[node] > close[node];
    let misplaced = Vec::from_iter((0..network.len()).filter(is_misplaced));
    let total = |counts: &[u32]| counts.iter().copied().map(f64::from).sum::<f64>();
    // Each pair counts at both ends.
    let explained: f64 = misplaced.iter().map(|&it| f64::from(2 * silent[it])).sum();
    let is_telling = total(&silent) - explained <= USUAL * total(&close);
    // If most pairs are silent, as those of tags are, nearly all of them look explained.
    match is_telling && total(&silent) < MOST_SILENT * total(&close) {
        true => misplaced,
        false => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use rangemesh_model::generate::{Options, generate};

    use super::*;

    /// How many of ten networks get the warning, if all beyond the line x = `crease` lie mirrored.
    fn warned(crease: f64, kept: fn(usize) -> bool) -> usize {
        let warns = |&seed: &u64| {
            let mut options = Options::default();
            options.nodes = 200;
            let made = generate(&options, seed).unwrap();
            let mut found = made.truth.positions().clone();
            for (node, point) in made.truth.positions().known() {
                if point[0] > crease && point[1] < 0.4 {
                    found.set(node, &[2.0 * crease - point[0], point[1]]);
                }
            }
            let links = made.network.links().iter().enumerate();
            let links = Vec::from_iter(links.filter(|it| kept(it.0)).map(|it| *it.1));
            let mut folds = Folds::default();
            folds.add(&made.network, 0.0, &links, &found);
            folds.warning(&made.network).is_some()
        };
        (1..=10).filter(warns).count()
    }

    #[test]
    fn a_flap_is_noticed_and_missing_links_are_not_taken_for_one() {
        assert!(warned(0.7, |_| true) >= 7);
        assert_eq!(warned(1.0, |_| true), 0);
        assert_eq!(warned(1.0, |link| link % 12 > 0), 0);
        assert_eq!(warned(1.0, |link| link % 5 > 0), 0);
        assert_eq!(warned(1.0, |link| link % 9 == 0), 0);
    }
}
