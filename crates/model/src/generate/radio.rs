//! Who hears whom.

use kd_tree::{KdTree1, KdTree2, KdTree3};

use super::{GenerateError, Point, Region};
use crate::positions::distance;

/// About 5 GB while the network is built.
const MAX_LINKS: usize = 100_000_000;
/// The degree is measured at this many nodes, which gives it to about 0.5%.
const SAMPLE: usize = 4_000;
/// Distances on a grid that differ only by rounding must fall on one side of the radio range.
const TIE: f64 = 1.0 + 1e-8;
/// The factor by which the search for a radio range widens.
const WIDEN: f64 = 1.5;

type Entry = (Point, u32);

/// A tree of the network's own dimension: a split along an unused axis would prune nothing.
enum Tree {
    Line(KdTree1<Entry>),
    Plane(KdTree2<Entry>),
    Space(KdTree3<Entry>),
}

/// The nodes, indexed by place.
pub(super) struct Field<'a> {
    points: &'a [Point],
    tree: Tree,
    region: Region,
}

impl<'a> Field<'a> {
    pub(super) fn new(points: &'a [Point], dim: usize, region: Region) -> Self {
        let entries: Vec<Entry> = points.iter().copied().zip(0..).collect();
        let order = |a: &Entry, b: &Entry, axis: usize| a.0[axis].total_cmp(&b.0[axis]);
        let tree = match dim {
            1 => Tree::Line(KdTree1::build_by(entries, order)),
            2 => Tree::Plane(KdTree2::build_by(entries, order)),
            _ => Tree::Space(KdTree3::build_by(entries, order)),
        };
        Self {
            points,
            tree,
            region,
        }
    }

    /// The nodes after `node` that are within `range` of it, in ascending order.
    pub(super) fn later_neighbours(&self, node: usize, range: f64) -> Vec<u32> {
        let others = self.neighbours(node, range).map(|(other, _)| other);
        let mut later: Vec<u32> = others.filter(|&other| other as usize > node).collect();
        later.sort_unstable();
        later
    }

    /// Passes a radio range through, unless it gives too many links.
    pub(super) fn check_range(&self, range: f64) -> Result<f64, GenerateError> {
        let mut heard = 0;
        for node in self.sample() {
            heard += self.neighbours(node, range).count();
            self.check_degree(heard as f64 / self.sample().len() as f64)?;
        }
        Ok(range)
    }

    /// The radio range whose mean degree is nearest to `degree`, in a region of side `size`.
    pub(super) fn range_for_degree(&self, degree: f64, size: f64) -> Result<f64, GenerateError> {
        let others = (self.points.len() - 1) as f64;
        self.check_degree(degree.min(others))?;
        let wanted = (degree.min(others) * self.sample().len() as f64).ceil() as usize;
        let mut reach = size / others;
        let mut lengths = self.sampled_lengths(reach);
        while lengths.len() < wanted {
            reach *= WIDEN;
            lengths = self.sampled_lengths(reach);
        }
        lengths.sort_unstable_by(f64::total_cmp);

        let length = lengths[wanted - 1];
        let shorter = lengths.partition_point(|&l| l * TIE < length);
        let no_longer = lengths.partition_point(|&l| l <= length * TIE);
        let stop_short = shorter > 0 && wanted - shorter < no_longer - wanted;
        Ok(if stop_short {
            lengths[shorter - 1]
        } else {
            length
        })
    }

    fn check_degree(&self, degree: f64) -> Result<(), GenerateError> {
        if degree * self.points.len() as f64 / 2.0 > MAX_LINKS as f64 {
            return Err(GenerateError::TooManyLinks { limit: MAX_LINKS });
        }
        Ok(())
    }

    /// Every node of a small network. A fixed stride could hit only one column of a grid.
    fn sample(&self) -> impl ExactSizeIterator<Item = usize> {
        const PRIME_ABOVE_ANY_COUNT: u64 = 2_654_435_761;
        let count = self.points.len();
        (0..count.min(SAMPLE))
            .map(move |draw| (draw as u64 * PRIME_ABOVE_ANY_COUNT % count as u64) as usize)
    }

    fn sampled_lengths(&self, reach: f64) -> Vec<f64> {
        let pairs = self.sample().flat_map(|node| self.neighbours(node, reach));
        pairs.map(|(_, length)| length).collect()
    }

    /// Each with the least radio range that reaches it.
    fn neighbours(&self, node: usize, range: f64) -> impl Iterator<Item = (u32, f64)> {
        let (centre, range) = (self.points[node], range * TIE);
        let side = |entry: &Entry, axis: usize| {
            let offset = entry.0[axis] - centre[axis];
            (offset > range).cmp(&(offset < -range))
        };
        let boxed = match &self.tree {
            Tree::Line(tree) => tree.within_by_cmp(side),
            Tree::Plane(tree) => tree.within_by_cmp(side),
            Tree::Space(tree) => tree.within_by_cmp(side),
        };
        boxed
            .into_iter()
            .map(move |(point, other)| {
                (
                    *other,
                    distance(point, &centre) / self.region.reach(point, &centre),
                )
            })
            .filter(move |&(other, length)| other as usize != node && length <= range)
    }
}
