//! Cuts a graph into connected regions of about equal size, by its links alone.

use crate::graph::Graph;

/// Whole components are dealt out unless one holds more than this share of the nodes.
const DOMINANT: f64 = 0.75;
/// The mark of a node that is not in the set being cut, or has found its side.
const TAKEN: bool = false;

/// Exactly `count` regions, which is from 1 to the number of nodes. Each is connected if the
/// graph is.
pub(super) fn cut(graph: &Graph, count: usize) -> Vec<Vec<u32>> {
    let mut cutter = Cutter {
        graph,
        free: vec![TAKEN; graph.len()],
    };
    let mut regions = Vec::with_capacity(count);
    let mut pending = vec![(graph.breadth_first(0), count)];
    while let Some((nodes, count)) = pending.pop() {
        if count <= 1 {
            regions.push(nodes);
            continue;
        }
        let [a, b] = cutter.bisect(&nodes, [count / 2, count - count / 2]);
        // The sides may not have come out as asked, so share the regions by their real sizes.
        let fair = (count * a.len() + nodes.len() / 2) / nodes.len();
        let for_a = fair.clamp(count.saturating_sub(b.len()).max(1), a.len().min(count - 1));
        pending.extend([(b, count - for_a), (a, for_a)]);
    }
    regions
}

struct Cutter<'a> {
    graph: &'a Graph,
    free: Vec<bool>,
}

impl Cutter<'_> {
    /// Splits two or more nodes into two sides, with sizes about in proportion to `shares`.
    fn bisect(&mut self, nodes: &[u32], shares: [usize; 2]) -> [Vec<u32>; 2] {
        let behind = |sides: &[Vec<u32>; 2]| {
            usize::from(sides[0].len() * shares[1] > sides[1].len() * shares[0])
        };
        self.release(nodes);
        let mut components: Vec<_> = nodes.iter().filter_map(|&it| self.flood(it)).collect();
        components.sort_by_key(|component| std::cmp::Reverse(component.len()));
        let mut sides = [Vec::new(), Vec::new()];
        for component in components {
            if component.len() as f64 <= DOMINANT * nodes.len() as f64 {
                sides[behind(&sides)].extend(component);
                continue;
            }
            // Two fronts grow from opposite ends, and the one that is behind moves next.
            sides = self.far_ends(&component).map(|end| vec![end]);
            let mut next = [0; 2];
            while let Some(side) = [behind(&sides), 1 - behind(&sides)]
                .into_iter()
                .find(|&side| next[side] < sides[side].len())
            {
                self.grow(&mut sides[side], next[side]);
                next[side] += 1;
            }
        }
        sides
    }

    /// Two nodes many hops apart, in a component in breadth-first order. Leaves the rest free.
    fn far_ends(&mut self, component: &[u32]) -> [u32; 2] {
        let first = component[component.len() - 1];
        self.release(component);
        let order = self.flood(first).unwrap_or_default();
        self.release(&order[1..order.len() - 1]);
        [first, order[order.len() - 1]]
    }

    /// Takes the free nodes that `root` reaches, breadth first, if it is free itself.
    fn flood(&mut self, root: u32) -> Option<Vec<u32>> {
        let mut order =
            std::mem::replace(&mut self.free[root as usize], TAKEN).then(|| vec![root])?;
        let mut next = 0;
        while next < order.len() {
            self.grow(&mut order, next);
            next += 1;
        }
        Some(order)
    }

    /// Takes the free neighbours of `side[at]`.
    fn grow(&mut self, side: &mut Vec<u32>, at: usize) {
        for &neighbour in self.graph.neighbours(side[at] as usize) {
            if std::mem::replace(&mut self.free[neighbour as usize], TAKEN) {
                side.push(neighbour);
            }
        }
    }

    fn release(&mut self, nodes: &[u32]) {
        (nodes.iter()).for_each(|&node| self.free[node as usize] = !TAKEN);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `copies` grids of `side` by `side` nodes, apart from each other.
    fn grids(side: usize, copies: usize) -> Graph {
        Graph::new((0..copies * side * side).map(|node| {
            let (row, column) = (node / side % side, node % side);
            let neighbours = [
                (row > 0).then(|| node - side),
                (column > 0).then(|| node - 1),
                (column + 1 < side).then_some(node + 1),
                (row + 1 < side).then_some(node + side),
            ];
            (node.to_string(), false, neighbours.into_iter().flatten())
        }))
    }

    fn is_connected(graph: &Graph, region: &[u32]) -> bool {
        let mut reached = vec![region[0]];
        for _ in region {
            let touches = |node: &&u32| {
                let neighbours = graph.neighbours(**node as usize);
                !reached.contains(node) && neighbours.iter().any(|it| reached.contains(it))
            };
            let next = region.iter().find(touches).copied();
            reached.extend(next);
        }
        reached.len() == region.len()
    }

    #[test]
    fn any_number_of_regions_covers_each_node_once_and_is_connected() {
        let graph = grids(6, 1);
        for count in 1..=graph.len() {
            let regions = cut(&graph, count);
            assert_eq!(regions.len(), count);
            assert!(regions.iter().all(|region| is_connected(&graph, region)));
            let mut all = regions.concat();
            all.sort_unstable();
            assert!(all.into_iter().eq(0..36));
        }
    }

    #[test]
    fn regions_are_balanced() {
        for count in [2, 3, 4, 7, 16] {
            let largest = cut(&grids(60, 1), count).iter().map(Vec::len).max();
            let excess = largest.unwrap() as f64 * count as f64 / 3600.0;
            assert!(excess < 1.15, "{count} regions: {excess}");
        }
    }

    #[test]
    fn equal_components_are_not_cut() {
        let graph = grids(4, 4);
        let regions = cut(&graph, 4);
        assert!((regions.iter()).all(|it| it.len() == 16 && is_connected(&graph, it)));
        assert_eq!(cut(&grids(1, 9), 9).len(), 9);
    }
}
