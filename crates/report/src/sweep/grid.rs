//! The cells of a sweep: which of them solve one problem, and which of those are best.

use std::collections::BTreeMap;

use rangemesh_formats::results::{Cell, Sweep};

use crate::words;

pub(super) const BITS: &str = "bits_per_sensor";
/// Only nodes that move have it.
pub(super) const RATE: &str = "bits_per_second";
/// It is plotted for those too, since a few that have flipped decide their RMSE.
pub(super) const MEDIAN: &str = "median_error";
/// The measures of accuracy, best first.
pub(super) const ACCURACY: [&str; 3] = ["rmse", "stress", "objective"];
/// The points of the error's distribution function: each measure, and its per cent of the sensors.
pub(super) const PERCENTILES: [(&str, u8); 8] = [
    ("error_p10", 10),
    ("error_p25", 25),
    (MEDIAN, 50),
    ("error_p75", 75),
    ("error_p90", 90),
    ("error_p95", 95),
    ("error_p99", 99),
    ("max_error", 100),
];
/// Keys and tables that say what the input is.
const INPUT: [&str; 7] = [
    "network",
    "nodes",
    "ranges",
    "generate",
    "path_loss",
    "problem",
    "dim",
];
/// Measures of the problem, which no choice of method moves.
const REFERENCES: [&str; 3] = ["centralized_rmse", "centralized_stress", "bound"];

/// Cells, by their indices.
pub(super) type Group = Vec<usize>;

pub(super) struct Grid<'a> {
    pub(super) sweep: &'a Sweep,
    /// The axes that change the problem. Results do not compete across them.
    pub(super) problem_axes: Vec<usize>,
    /// The axes that change how it is solved.
    pub(super) method_axes: Vec<usize>,
    /// How many runs of each cell left sensors unplaced.
    pub(super) partial_runs: Vec<usize>,
}

pub(super) fn median(cell: &Cell, measure: &str) -> Option<f64> {
    cell.medians.get(measure).map(|interval| interval.median)
}

impl<'a> Grid<'a> {
    pub(super) fn new(sweep: &'a Sweep) -> Self {
        let (problem_axes, method_axes) =
            (0..sweep.axes.len()).partition(|&axis| changes_problem(sweep, axis));
        Self {
            sweep,
            problem_axes,
            method_axes,
            partial_runs: sweep.partial_runs(),
        }
    }

    pub(super) fn unit(&self) -> Option<&'a str> {
        self.sweep.unit.as_deref()
    }

    pub(super) fn has(&self, measure: &str) -> bool {
        (self.sweep.cells.iter()).any(|cell| cell.medians.contains_key(measure))
    }

    /// The measure by which the cells are compared.
    pub(super) fn accuracy(&self) -> Option<&'static str> {
        ACCURACY.into_iter().find(|measure| self.has(measure))
    }

    /// What a measure is compared with: each line's name, and its own measure.
    pub(super) fn references(&self, measure: &str) -> Vec<(&'static str, &'static str)> {
        match measure {
            "rmse" if self.has(RATE) => vec![
                ("Centralized smoother", "smoothed_rmse"),
                ("Each window fitted from the truth", "centralized_rmse"),
            ],
            MEDIAN => vec![
                ("Centralized smoother", "smoothed_median_error"),
                (
                    "Each window fitted from the truth",
                    "centralized_median_error",
                ),
            ],
            "rmse" => vec![
                ("Centralized solver", "centralized_rmse"),
                ("Cramér–Rao bound", "bound"),
            ],
            "stress" => vec![("Centralized solver", "centralized_stress")],
            _ => Vec::new(),
        }
    }

    pub(super) fn median(&self, cell: usize, measure: &str) -> Option<f64> {
        median(&self.sweep.cells[cell], measure)
    }

    pub(super) fn value(&self, cell: usize, axis: usize) -> &'a str {
        (self.sweep.cells[cell].values.get(axis)).map_or("", String::as_str)
    }

    pub(super) fn cells(&self) -> Group {
        (0..self.sweep.cells.len()).collect()
    }

    pub(super) fn axes(&self) -> Vec<usize> {
        (0..self.sweep.axes.len()).collect()
    }

    /// Sorts cells into groups that agree on these axes, in the order of their first cells.
    pub(super) fn groups(&self, cells: &[usize], axes: &[usize]) -> Vec<Group> {
        let mut groups: BTreeMap<Vec<&str>, Group> = BTreeMap::new();
        for &cell in cells {
            let values = axes.iter().map(|&axis| self.value(cell, axis));
            groups.entry(values.collect()).or_default().push(cell);
        }
        let mut groups: Vec<Group> = groups.into_values().collect();
        groups.sort();
        groups
    }

    /// The cells of each problem.
    pub(super) fn problems(&self) -> Vec<Group> {
        self.groups(&self.cells(), &self.problem_axes)
    }

    /// A cell's settings on these axes, in words.
    pub(super) fn describe(&self, cell: usize, axes: &[usize]) -> String {
        let keys = &self.sweep.axes;
        let setting = |&axis: &usize| words::setting(&keys[axis], self.value(cell, axis), keys);
        words::capitalized(&axes.iter().map(setting).collect::<Vec<_>>().join(", "))
    }

    pub(super) fn is_partial(&self, cell: usize) -> bool {
        self.partial_runs[cell] > 0
    }

    /// Those of the cells that no other beats in both cost and accuracy, by rising cost. A cell
    /// with a failed or partial run is not among them, since its median leaves out the worst.
    pub(super) fn pareto_front(
        &self,
        cells: &[usize],
        cost: &str,
        measure: &str,
    ) -> Vec<(usize, (f64, f64))> {
        let sound = (cells.iter())
            .filter(|&&cell| self.sweep.cells[cell].failed == 0 && !self.is_partial(cell));
        let point = |&cell| {
            Some((
                cell,
                (self.median(cell, cost)?, self.median(cell, measure)?),
            ))
        };
        let mut points: Vec<_> = sound.filter_map(point).collect();
        points.sort_by(|(_, a), (_, b)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut best = (f64::NAN, f64::INFINITY);
        points.retain(|&(_, point)| {
            let is_kept = point.1 < best.1 || point == best;
            best = if is_kept { point } else { best };
            is_kept
        });
        points
    }
}

/// Whether the axis is a key of the input, or moves a reference while all else stays. Runs are
/// compared seed by seed, since a failed one shifts a median.
fn changes_problem(sweep: &Sweep, axis: usize) -> bool {
    let table = sweep.axes[axis].split('.').next().unwrap_or_default();
    let mut seen = BTreeMap::new();
    INPUT.contains(&table)
        || sweep.runs.iter().any(|run| {
            let values = sweep
                .cells
                .get(run.cell)
                .into_iter()
                .flat_map(|cell| &cell.values);
            let others: Vec<_> = values.enumerate().filter(|it| it.0 != axis).collect();
            REFERENCES.into_iter().any(|name| {
                run.measures.get(name).is_some_and(|value| {
                    *seen
                        .entry((others.clone(), run.seed, name))
                        .or_insert(value)
                        != value
                })
            })
        })
}
