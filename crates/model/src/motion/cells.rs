//! Points sorted into square cells. Unlike a tree, this is made anew in linear time.

use super::swarm::Point;

#[derive(Default)]
pub(super) struct Cells {
    /// Cells along each axis, and their number in a unit of length.
    counts: [usize; 3],
    density: f64,
    /// `members[starts[c]..starts[c + 1]]` lie in cell `c`.
    starts: Vec<u32>,
    members: Vec<(u32, Point)>,
}

impl Cells {
    /// Cells at least `reach` wide, and about as many as `points` at most, for a box with these
    /// `sides`. Points outside it count to its rim.
    pub(super) fn new(sides: &[f64], reach: f64, points: usize) -> Self {
        let root = |value: f64| libm::pow(value, 1.0 / sides.len() as f64);
        let spacing = sides.iter().map(|&it| root(it)).product::<f64>() / root(points as f64);
        let density = 1.0 / reach.max(spacing);
        let count = |side: &f64| ((side * density).ceil() as usize).max(1);
        Self {
            counts: std::array::from_fn(|axis| sides.get(axis).map_or(1, count)),
            density,
            ..Self::default()
        }
    }

    pub(super) fn fill(&mut self, points: &[Point]) {
        let cell = |point: &Point| self.index(self.place(point));
        let cells = Vec::from_iter(points.iter().map(cell));
        self.starts.clear();
        (self.starts).resize(self.counts.iter().product::<usize>() + 1, 0);
        cells.iter().for_each(|&cell| self.starts[cell] += 1);
        for cell in 1..self.starts.len() {
            self.starts[cell] += self.starts[cell - 1];
        }
        self.members.resize(points.len(), Default::default());
        for ((node, point), cell) in (0..).zip(points).zip(cells) {
            self.starts[cell] -= 1;
            self.members[self.starts[cell] as usize] = (node, *point);
        }
    }

    /// Shows `visit` every point within the reach of `centre`, among others.
    #[inline]
    pub(super) fn around(&self, centre: &Point, mut visit: impl FnMut(u32, &Point)) {
        let place = self.place(centre);
        let span = |axis: usize| {
            let last = self.counts[axis] - 1;
            (place[axis].saturating_sub(1), last.min(place[axis] + 1))
        };
        let (xs, ys, zs) = (span(0), span(1), span(2));
        for z in zs.0..zs.1 + 1 {
            for y in ys.0..ys.1 + 1 {
                let first = self.starts[self.index([xs.0, y, z])] as usize;
                let end = self.starts[self.index([xs.1, y, z]) + 1] as usize;
                for (node, point) in &self.members[first..end] {
                    visit(*node, point);
                }
            }
        }
    }

    fn place(&self, point: &Point) -> [usize; 3] {
        std::array::from_fn(|at| ((point[at] * self.density) as usize).min(self.counts[at] - 1))
    }

    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z * self.counts[1] + y) * self.counts[0] + x
    }
}
