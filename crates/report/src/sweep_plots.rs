//! The plots of a sweep.

use std::collections::HashMap;

use rangemesh_formats::results::{Cell, Interval, RunStatus, Sweep};

use crate::chart::{Axis, Chart, Series};
use crate::format::{measure_label, measure_name};
use crate::page::Plot;

pub(crate) const BITS: &str = "bits_per_sensor";
/// The measures of accuracy, best first.
const ACCURACY: [&str; 3] = ["rmse", "stress", "objective"];
/// More curves than this cannot be told apart, so their cells are drawn as one cloud.
const MOST_CURVES: usize = 14;
/// Values of a setting that span this factor get a log axis.
const WIDE: f64 = 10.0;

/// The measure by which the cells are compared.
pub(crate) fn accuracy(sweep: &Sweep) -> Option<&'static str> {
    ACCURACY.into_iter().find(|&measure| has(sweep, measure))
}

fn has(sweep: &Sweep, measure: &str) -> bool {
    sweep
        .cells
        .iter()
        .any(|cell| cell.medians.contains_key(measure))
}

pub(crate) fn median(cell: &Cell, measure: &str) -> Option<f64> {
    cell.medians.get(measure).map(|interval| interval.median)
}

/// A cell's settings, apart from the axis `except`. A lone word speaks for itself.
pub(crate) fn describe(sweep: &Sweep, cell: &Cell, except: Option<usize>) -> String {
    let settings = sweep.axes.iter().zip(&cell.values).enumerate();
    let settings: Vec<_> = settings
        .filter(|&(axis, _)| Some(axis) != except)
        .map(|(_, setting)| setting)
        .collect();
    let is_telling = |value: &str| {
        value.starts_with(char::is_alphabetic) && !matches!(value, "true" | "false" | "none")
    };
    match settings[..] {
        [(_, value)] if is_telling(value) => value.clone(),
        _ => settings
            .iter()
            .map(|(key, value)| format!("{key} = {value}"))
            .collect::<Vec<_>>()
            .join(", "),
    }
}

/// The cells that no other beats in both bits and accuracy, by rising bits. A cell with a failed
/// run is not among them, since its median leaves that run out.
pub(crate) fn pareto_front(sweep: &Sweep, measure: &str) -> Vec<(usize, (f64, f64))> {
    let sound = sweep
        .cells
        .iter()
        .enumerate()
        .filter(|(_, cell)| cell.failed == 0);
    let mut points: Vec<_> = sound
        .filter_map(|(index, cell)| Some((index, (median(cell, BITS)?, median(cell, measure)?))))
        .collect();
    points.sort_by(|(_, a), (_, b)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut best = (f64::NAN, f64::INFINITY);
    points.retain(|&(_, point)| {
        let is_kept = point.1 < best.1 || point == best;
        best = if is_kept { point } else { best };
        is_kept
    });
    points
}

/// The setting along which curves run, and its values.
struct Setting<'a> {
    axis: usize,
    key: &'a str,
    values: Vec<&'a str>,
    is_numeric: bool,
}

impl<'a> Setting<'a> {
    /// The numeric axis with the most values, or failing that any axis.
    fn of(sweep: &'a Sweep) -> Option<Self> {
        let settings = sweep.axes.iter().enumerate().map(|(axis, key)| {
            let mut values = Vec::new();
            for value in sweep.cells.iter().filter_map(|cell| cell.values.get(axis)) {
                if !values.contains(&value.as_str()) {
                    values.push(value.as_str());
                }
            }
            let is_numeric = values.len() > 1
                && values
                    .iter()
                    .all(|value| value.parse().is_ok_and(f64::is_finite));
            Self {
                axis,
                key,
                values,
                is_numeric,
            }
        });
        settings.max_by_key(|setting| (setting.is_numeric, setting.values.len()))
    }

    fn place(&self, cell: &Cell) -> Option<f64> {
        let value = cell.values.get(self.axis)?;
        match self.is_numeric {
            true => value.parse().ok(),
            false => self
                .values
                .iter()
                .position(|it| it == value)
                .map(|place| place as f64),
        }
    }

    fn axis(&self) -> Axis {
        let numbers = || {
            self.values
                .iter()
                .filter_map(|value| value.parse::<f64>().ok())
        };
        let (low, high) = (
            numbers().fold(f64::MAX, f64::min),
            numbers().fold(f64::MIN, f64::max),
        );
        let label = measure_label(self.key);
        match self.is_numeric {
            false => Axis::categories(label, self.values.iter().copied()),
            true if low > 0.0 && high >= WIDE * low => Axis::log(label),
            true => Axis::linear(label),
        }
    }
}

/// Cells that are drawn in one colour.
struct Curve {
    name: String,
    cells: Vec<usize>,
    is_joined: bool,
}

/// Groups the cells that differ only in `along`. Without it, each cell stands alone.
fn curves(sweep: &Sweep, along: Option<&Setting<'_>>) -> Vec<Curve> {
    let is_joined = along.is_some_and(|setting| setting.is_numeric);
    let mut curves: Vec<Curve> = Vec::new();
    for (index, cell) in sweep.cells.iter().enumerate() {
        let name = describe(sweep, cell, along.map(|setting| setting.axis));
        let name = if name.is_empty() {
            "Median".into()
        } else {
            name
        };
        match curves.iter().position(|curve| curve.name == name) {
            Some(curve) => curves[curve].cells.push(index),
            None if curves.len() < MOST_CURVES => curves.push(Curve {
                name,
                cells: vec![index],
                is_joined,
            }),
            None => {
                return vec![Curve {
                    name: "Median".into(),
                    cells: (0..sweep.cells.len()).collect(),
                    is_joined: false,
                }];
            }
        }
    }
    if let Some(setting) = along {
        let place = |&cell: &usize| setting.place(&sweep.cells[cell]).unwrap_or(0.0);
        curves
            .iter_mut()
            .for_each(|curve| curve.cells.sort_by(|a, b| place(a).total_cmp(&place(b))));
    }
    curves
}

impl Curve {
    fn series(&self, sweep: &Sweep, measure: &str, x: impl Fn(&Cell) -> Option<f64>) -> Series {
        let cells = self.cells.iter().map(|&cell| &sweep.cells[cell]);
        let drawn: Vec<(&Cell, f64, &Interval)> = cells
            .filter_map(|cell| Some((cell, x(cell)?, cell.medians.get(measure)?)))
            .collect();
        let points = drawn.iter().map(|&(_, x, interval)| (x, interval.median));
        let series = if self.is_joined {
            Series::line(&self.name, points)
        } else {
            Series::scatter(&self.name, points)
        };
        series
            .intervals(
                drawn
                    .iter()
                    .map(|(_, _, interval)| (interval.low, interval.high)),
            )
            .notes(drawn.iter().map(|(cell, ..)| describe(sweep, cell, None)))
    }
}

pub(crate) fn plots(sweep: &Sweep) -> Vec<Plot> {
    let Some(measure) = accuracy(sweep) else {
        return Vec::new();
    };
    let setting = Setting::of(sweep);
    let mut plots = Vec::new();
    if has(sweep, BITS) {
        plots.push(against_bits(
            sweep,
            measure,
            setting.as_ref().filter(|setting| setting.is_numeric),
        ));
    }
    if let Some(setting) = &setting {
        let measures = ACCURACY
            .into_iter()
            .chain([BITS])
            .filter(|measure| has(sweep, measure));
        plots.extend(measures.map(|measure| against_setting(sweep, measure, setting)));
    }
    plots
}

fn against_bits(sweep: &Sweep, measure: &str, along: Option<&Setting<'_>>) -> Plot {
    let mut chart = Chart::new(
        "Accuracy against bits",
        Axis::log(measure_label(BITS)),
        Axis::log(measure_label(measure)),
    );
    let mut runs: HashMap<usize, Vec<(f64, f64)>> = HashMap::new();
    for run in sweep
        .runs
        .iter()
        .filter(|run| matches!(run.status, RunStatus::Ok | RunStatus::Unsettled))
    {
        let value = |name| run.measures.get(name).copied();
        runs.entry(run.cell)
            .or_default()
            .extend(value(BITS).zip(value(measure)));
    }
    let front: Vec<(f64, f64)> = pareto_front(sweep, measure)
        .into_iter()
        .map(|(_, point)| point)
        .collect();
    for curve in curves(sweep, along) {
        let samples = curve
            .cells
            .iter()
            .filter_map(|cell| runs.get(cell))
            .flatten()
            .copied();
        chart = chart
            .with(Series::samples(&curve.name, samples))
            .with(curve.series(sweep, measure, |cell| median(cell, BITS)));
    }
    if !front.is_empty() {
        chart = chart.with(Series::front("Pareto front", front));
    }
    let caption = "Medians over the seeds with their confidence intervals; faint dots are single runs. \
                   No setting beats one on the Pareto front in both bits and accuracy.";
    Plot::new(
        "accuracy-bits",
        with_references(chart, sweep, measure, None),
        caption,
    )
}

fn against_setting(sweep: &Sweep, measure: &str, setting: &Setting<'_>) -> Plot {
    let title = format!(
        "{} against {}",
        measure_name(measure),
        setting.key.replace('_', " ")
    );
    let mut chart = Chart::new(title, setting.axis(), Axis::log(measure_label(measure)));
    for curve in curves(sweep, Some(setting)) {
        chart = chart.with(curve.series(sweep, measure, |cell| setting.place(cell)));
    }
    let chart = with_references(chart, sweep, measure, Some(setting));
    Plot::new(
        &format!("{measure}-by-{}", setting.key),
        chart,
        "Medians over the seeds, with their confidence intervals.",
    )
}

/// Adds the centralized result and the bound: as a level where all cells share them, as a curve
/// where they depend on `along` alone, and otherwise as a level for the best cell.
fn with_references(
    mut chart: Chart,
    sweep: &Sweep,
    measure: &str,
    along: Option<&Setting<'_>>,
) -> Chart {
    let references = [
        ("Centralized solver", format!("centralized_{measure}")),
        ("Cramér–Rao bound", "bound".into()),
    ];
    for (name, key) in references
        .into_iter()
        .take(if measure == "rmse" { 2 } else { 1 })
    {
        let place = |cell| along.and_then(|setting| setting.place(cell)).unwrap_or(0.0);
        let mut points: Vec<(f64, f64)> = sweep
            .cells
            .iter()
            .filter_map(|cell| Some((place(cell), median(cell, &key)?)))
            .collect();
        let Some(least) = points.iter().map(|point| point.1).reduce(f64::min) else {
            continue;
        };
        // Less than a line's width on the chart.
        let is_near = |a: f64, b: f64| (a - b).abs() <= 0.01 * a.abs();
        let is_shared = points.iter().all(|point| is_near(least, point.1));
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup_by(|a, b| a.0 == b.0 && is_near(a.1, b.1));
        chart = if is_shared {
            chart.level(name, least)
        } else if points.is_sorted_by(|a, b| a.0 < b.0) {
            chart.with(Series::guide(name, points))
        } else {
            chart.level(format!("{name} (lowest)"), least)
        };
    }
    chart
}
