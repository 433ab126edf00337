//! The plots of a sweep. Each has a panel for each problem.

use std::collections::BTreeMap;

use rangemesh_formats::results::{Interval, RunStatus};

use super::grid::{ACCURACY, BITS, Grid, Group, MEDIAN, PERCENTILES, RATE};
use crate::chart::{Axis, Chart, Panels, Series};
use crate::format::{length_label, measure_label, measure_name};
use crate::page::Plot;
use crate::words;

/// What accuracy is plotted against: the measure, its word in the file's name, and in the title.
const COSTS: [(&str, &str, &str); 7] = [
    (RATE, "rate", "bits a second"),
    (BITS, "bits", "bits"),
    ("messages_per_sensor", "messages", "messages"),
    ("air_bits_per_sensor", "air-bits", "bits on the air"),
    ("energy_per_sensor_j", "energy", "energy"),
    (
        "max_node_energy_j",
        "busiest-node",
        "the busiest node's energy",
    ),
    ("duration_s", "time", "time"),
];
/// The costs that are plotted against a setting.
const COSTS_BY_SETTING: [&str; 3] = [BITS, "energy_per_sensor_j", "max_node_energy_j"];
/// More curves than this cannot be told apart, so their cells are drawn as one cloud.
const MOST_CURVES: usize = 14;
/// Beyond so many curves the colours repeat, so a further axis of the method gets panels.
const MOST_IN_A_PANEL: usize = 10;
/// More curves than this are drawn without their single runs, and side by side.
const FEW_CURVES: usize = 3;
/// Distribution functions lie closer together than other curves.
const MOST_DISTRIBUTIONS: usize = 10;
/// More panels than this make a figure that fits no page.
const MOST_PANELS: usize = 12;
/// Values of a setting that span this factor get a log axis.
const WIDE: f64 = 8.0;

/// The setting along which curves run, and its values.
struct Setting<'a> {
    axis: usize,
    values: Vec<&'a str>,
    is_numeric: bool,
}

impl<'a> Setting<'a> {
    /// The numeric one of these axes with the most values, or failing that any.
    fn among(grid: &Grid<'a>, axes: &[usize]) -> Option<Self> {
        let settings = axes.iter().map(|&axis| {
            let groups = grid.groups(&grid.cells(), &[axis]);
            let values: Vec<&str> = groups.iter().map(|it| grid.value(it[0], axis)).collect();
            let is_number = |value: &&str| value.parse().is_ok_and(f64::is_finite);
            Self {
                axis,
                is_numeric: values.len() > 1 && values.iter().all(is_number),
                values,
            }
        });
        settings.max_by_key(|setting| (setting.is_numeric, setting.values.len()))
    }

    fn place(&self, grid: &Grid<'_>, cell: usize) -> Option<f64> {
        let value = grid.value(cell, self.axis);
        match self.is_numeric {
            true => value.parse().ok(),
            false => (self.values.iter().position(|&it| it == value)).map(|place| place as f64),
        }
    }

    fn axis(&self, grid: &Grid<'_>) -> Axis {
        let numbers = || {
            self.values
                .iter()
                .filter_map(|value| value.parse::<f64>().ok())
        };
        let (low, high) = (
            numbers().fold(f64::MAX, f64::min),
            numbers().fold(f64::MIN, f64::max),
        );
        let key = &grid.sweep.axes[self.axis];
        let label = words::key_label(key, &grid.sweep.axes, grid.unit());
        match self.is_numeric {
            false => Axis::categories(label, self.values.iter().map(|it| words::value(key, it))),
            true if low > 0.0 && high >= WIDE * low => Axis::log(label),
            true => Axis::linear(label),
        }
    }
}

/// How a figure's cells are shared out: among panels by some axes, and among curves by the rest.
struct Layout<'a> {
    grid: &'a Grid<'a>,
    panel_axes: Vec<usize>,
    curve_axes: Vec<usize>,
    along: Option<Setting<'a>>,
}

/// Cells that are drawn in one colour.
struct Curve {
    name: String,
    cells: Group,
    is_joined: bool,
}

impl<'a> Layout<'a> {
    fn new(grid: &'a Grid<'a>, along: Option<Setting<'a>>) -> Self {
        let is_free = |axis: &usize| along.as_ref().is_none_or(|setting| setting.axis != *axis);
        let [mut panel_axes, mut curve_axes] = [&grid.problem_axes, &grid.method_axes]
            .map(|axes| axes.iter().copied().filter(is_free).collect::<Vec<_>>());
        // A panel for each single point would show nothing.
        if along.is_none() && grid.problems().iter().all(|cells| cells.len() == 1) {
            curve_axes.append(&mut panel_axes);
        }
        let count = |axes: &[usize]| grid.groups(&grid.cells(), axes).len();
        if curve_axes.len() > 1 && count(&curve_axes) > MOST_IN_A_PANEL {
            let fewest = (0..curve_axes.len()).min_by_key(|&at| count(&curve_axes[at..=at]));
            panel_axes.extend(fewest.map(|at| curve_axes.remove(at)));
        }
        Self {
            grid,
            panel_axes,
            curve_axes,
            along,
        }
    }

    /// Curves run along a setting of the method, if one is a number.
    fn by_method(grid: &'a Grid<'a>) -> Self {
        let along = Setting::among(grid, &grid.method_axes);
        Self::new(grid, along.filter(|setting| setting.is_numeric))
    }

    fn curves(&self, cells: &[usize]) -> Vec<Curve> {
        let groups = self.grid.groups(cells, &self.curve_axes);
        if groups.len() > MOST_CURVES {
            return vec![Curve {
                name: "Median".into(),
                cells: cells.to_vec(),
                is_joined: false,
            }];
        }
        let curve = |mut cells: Group| {
            if let Some(setting) = &self.along {
                let place = |&cell: &usize| setting.place(self.grid, cell).unwrap_or(0.0);
                cells.sort_by(|a, b| place(a).total_cmp(&place(b)));
            }
            Curve {
                name: or_median(self.grid.describe(cells[0], &self.curve_axes)),
                cells,
                is_joined: self.along.as_ref().is_some_and(|it| it.is_numeric),
            }
        };
        groups.into_iter().map(curve).collect()
    }

    /// `fill` adds a panel's cells to its empty chart.
    fn plot(
        &self,
        [name, title, caption]: [&str; 3],
        [x, y]: [Axis; 2],
        fill: impl Fn(Chart, &[usize]) -> Chart,
    ) -> Plot {
        let groups = self.grid.groups(&self.grid.cells(), &self.panel_axes);
        let charts = groups.iter().take(MOST_PANELS).map(|cells| {
            let heading = self.grid.describe(cells[0], &self.panel_axes);
            fill(Chart::new(heading, x.clone(), y.clone()), cells)
        });
        let caption = match groups.len() {
            ..=MOST_PANELS => caption.to_owned(),
            all => format!("{caption} These are the first {MOST_PANELS} of {all} panels."),
        };
        Plot::new(name, Panels::new(title, charts.collect()), caption)
    }

    /// Adds the curves of `cells` to a chart that has a setting across.
    fn along_setting<'b>(
        &self,
        mut chart: Chart,
        cells: &[usize],
        point: impl Fn(usize) -> Option<(f64, &'b Interval)> + Copy,
    ) -> Chart {
        let curves = self.curves(cells);
        for (place, curve) in curves.iter().enumerate() {
            for series in curve.series(self.grid, None, point) {
                chart = chart.with(match curves.len() {
                    ..=FEW_CURVES => series,
                    all => series.dodged(place, all),
                });
            }
        }
        let remark = if curves.len() > FEW_CURVES {
            ", side by side"
        } else {
            ""
        };
        self.with_spread(chart, remark)
    }

    /// Says in the legend what the intervals are.
    fn with_spread(&self, chart: Chart, remark: &str) -> Chart {
        /// With fewer, the interval is from the least to the greatest, and covers less than 95%.
        const FOR_95: usize = 6;
        match self.grid.sweep.seeds.len() {
            ..=1 => chart,
            seeds @ FOR_95.. => chart.spread(format!(
                "95% interval of the median of {seeds} seeds{remark}"
            )),
            seeds => chart.spread(format!("Range of {seeds} seeds{remark}")),
        }
    }

    fn log_axis(&self, measure: &str) -> Axis {
        Axis::log(measure_label(measure, self.grid.unit()))
    }
}

fn or_median(name: String) -> String {
    if name.is_empty() {
        "Median".into()
    } else {
        name
    }
}

impl Curve {
    /// `point` gives a cell's place across, and its figure. With an axis to `label` by, each point
    /// shows its value on that. A second series crosses out the partial points.
    fn series<'a>(
        &self,
        grid: &Grid<'_>,
        label: Option<usize>,
        point: impl Fn(usize) -> Option<(f64, &'a Interval)>,
    ) -> impl Iterator<Item = Series> {
        let drawn = Vec::from_iter(self.cells.iter().filter_map(|&it| Some((it, point(it)?))));
        let points = drawn.iter().map(|&(_, (x, interval))| (x, interval.median));
        let series = if self.is_joined {
            Series::line(&self.name, points)
        } else {
            Series::scatter(&self.name, points)
        };
        let cells = || drawn.iter().map(|it| it.0);
        let series = series
            .intervals(drawn.iter().map(|(_, (_, it))| (it.low, it.high)))
            .notes(cells().map(|cell| grid.describe(cell, &grid.axes())))
            .labels(cells().filter_map(|cell| Some(grid.value(cell, label?).to_owned())));
        let partial = drawn.iter().filter(|it| grid.is_partial(it.0));
        let partial = Vec::from_iter(partial.map(|&(_, (x, interval))| (x, interval.median)));
        let crosses = (!partial.is_empty())
            .then(|| Series::crosses("Partial: sensors left unplaced", partial));
        [series].into_iter().chain(crosses)
    }
}

/// Accuracy against each cost, and the distribution of the error.
pub(super) fn trade_offs(grid: &Grid<'_>) -> Vec<Plot> {
    let Some(measure) = grid.accuracy() else {
        return Vec::new();
    };
    let layout = Layout::by_method(grid);
    let costs = COSTS.into_iter().filter(|cost| grid.has(cost.0));
    let median = (grid.has(RATE) && grid.has(MEDIAN))
        .then(|| against_cost(&layout, MEDIAN, (RATE, "rate-median", "bits a second")));
    (median.into_iter())
        .chain(costs.map(|cost| against_cost(&layout, measure, cost)))
        .chain(error_distribution(&layout, measure))
        .collect()
}

/// Accuracy and cost against the setting that has the most values.
pub(super) fn by_setting(grid: &Grid<'_>) -> Vec<Plot> {
    let layout = Layout::new(grid, Setting::among(grid, &grid.axes()));
    let median = grid.has(RATE).then_some(MEDIAN);
    let measures = median.into_iter().chain(ACCURACY).chain(COSTS_BY_SETTING);
    let measures = measures.filter(|measure| grid.has(measure));
    measures
        .filter_map(|measure| against_setting(&layout, measure))
        .chain(paired_ratios(&layout))
        .collect()
}

fn against_cost(
    layout: &Layout<'_>,
    measure: &str,
    (cost, stem, words): (&str, &str, &str),
) -> Plot {
    let grid = layout.grid;
    let mut runs: BTreeMap<usize, Vec<(f64, f64)>> = BTreeMap::new();
    for run in &grid.sweep.runs {
        if matches!(
            run.status,
            RunStatus::Ok | RunStatus::Unsettled | RunStatus::Partial
        ) {
            let value = |name| run.measures.get(name).copied();
            (runs.entry(run.cell).or_default()).extend(value(cost).zip(value(measure)));
        }
    }
    let has_rivals = grid.problems().iter().any(|cells| cells.len() > 1);
    let mut caption = "Medians over the seeds, with their confidence intervals.".to_owned();
    if has_rivals {
        caption +=
            &format!(" No setting beats one on the Pareto front in both {words} and accuracy.");
    }
    let (name, title) = (
        format!("accuracy-{stem}"),
        format!("Accuracy against {words}"),
    );
    let axes = [cost, measure].map(|it| layout.log_axis(it));
    let x = |cell| grid.median(cell, cost);
    layout.plot([&name, &title, &caption], axes, |mut chart, cells| {
        let (curves, along) = (
            layout.curves(cells),
            layout.along.as_ref().map(|it| it.axis),
        );
        let point = |cell| x(cell).zip(grid.sweep.cells[cell].medians.get(measure));
        for curve in &curves {
            if curves.len() <= FEW_CURVES && grid.sweep.seeds.len() > 1 {
                let samples = curve.cells.iter().filter_map(|cell| runs.get(cell));
                chart = chart.with(Series::samples(&curve.name, samples.flatten().copied()));
            }
            let series = curve.series(grid, along.filter(|_| curve.is_joined), point);
            chart = series.fold(chart, Chart::with);
        }
        if let Some(key) = along.map(|axis| &grid.sweep.axes[axis]) {
            chart = chart.labelled(words::capitalized(&words::key(key, &grid.sweep.axes)));
        }
        chart = layout.with_spread(chart, "");
        // The panels of one problem share one front.
        let problems = grid.problems().into_iter();
        let rivals = problems.filter(|it| it.iter().any(|cell| cells.contains(cell)));
        let mut front = grid.pareto_front(&Vec::from_iter(rivals.flatten()), cost, measure);
        front.retain(|it| cells.contains(&it.0));
        if has_rivals && !front.is_empty() {
            chart = chart.with(Series::front("Pareto front", front.iter().map(|it| it.1)));
        }
        with_references(chart, grid, cells, measure, x)
    })
}

fn against_setting(layout: &Layout<'_>, measure: &str) -> Option<Plot> {
    let (grid, setting) = (layout.grid, layout.along.as_ref()?);
    let key = &grid.sweep.axes[setting.axis];
    let title = format!(
        "{} against {}",
        measure_name(measure),
        words::key(key, &grid.sweep.axes)
    );
    let caption = "Medians over the seeds, with their confidence intervals.";
    let axes = [setting.axis(grid), layout.log_axis(measure)];
    let x = |cell| setting.place(grid, cell);
    let name = format!("{measure}-by-{key}");
    Some(
        layout.plot([&name, &title, caption], axes, |mut chart, cells| {
            let point = |cell| x(cell).zip(grid.sweep.cells[cell].medians.get(measure));
            chart = layout.along_setting(chart, cells, point);
            with_references(chart, grid, cells, measure, x)
        }),
    )
}

/// Each cell's accuracy over that of the one that it is paired with.
fn paired_ratios(layout: &Layout<'_>) -> Option<Plot> {
    let (grid, setting) = (layout.grid, layout.along.as_ref()?);
    let (measure, axis) = (grid.accuracy()?, grid.sweep.paired_axis?);
    let paired = grid.sweep.paired.iter().filter(|it| it.measure == measure);
    let ratios = BTreeMap::from_iter(paired.filter_map(|it| Some((it.cell, it.ratio.as_ref()?))));
    // Across problems there is no contest, and the first panel would be empty.
    if ratios.is_empty() || grid.problem_axes.contains(&axis) {
        return None;
    }
    let first = words::setting(
        &grid.sweep.axes[axis],
        grid.value(0, axis),
        &grid.sweep.axes,
    );
    let title = format!("{} over that of {first}", measure_name(measure));
    let caption = "Medians of the ratio on each seed, with their confidence intervals. One that \
                   holds 1 shows no difference. Partial runs are left out.";
    let axes = [setting.axis(grid), Axis::log(&title)];
    let point = |cell| setting.place(grid, cell).zip(ratios.get(&cell).copied());
    let texts = [&format!("{measure}-paired"), &title, caption];
    Some(layout.plot(texts, axes, |chart, cells| {
        // The first curve is empty, and keeps the others in their usual colours.
        (layout.along_setting(chart, cells, point)).level(words::capitalized(&first), 1.0)
    }))
}

fn error_distribution(layout: &Layout<'_>, measure: &str) -> Option<Plot> {
    let grid = layout.grid;
    // Release 0.1.0 stored the median alone.
    PERCENTILES.iter().filter(|it| grid.has(it.0)).nth(1)?;
    let mut named = grid.axes();
    named.retain(|axis| !layout.panel_axes.contains(axis));
    let mut caption =
        "Each percentile of the sensors' errors is its median over the seeds.".to_owned();
    if grid.groups(&grid.cells(), &named).len() > MOST_DISTRIBUTIONS {
        caption += " Only the most accurate settings are shown; the table has all of them.";
    }
    let axes = [
        Axis::log(length_label("Position error", grid.unit())),
        Axis::amount("Sensors within that error (%)"),
    ];
    let texts = ["error-distribution", "Distribution of the error", &caption];
    Some(layout.plot(texts, axes, |chart, cells| {
        let shown = most_accurate(layout, cells, measure).into_iter();
        shown.fold(chart, |chart, cell| {
            let point =
                |&(name, share): &(&str, u8)| Some((grid.median(cell, name)?, share.into()));
            let mut name = or_median(grid.describe(cell, &named));
            name.extend(grid.is_partial(cell).then_some(" (partial)"));
            chart.with(Series::line(name, PERCENTILES.iter().filter_map(point)))
        })
    }))
}

/// All of the cells if they are few. Otherwise the best of each curve, or of the one curve.
fn most_accurate(layout: &Layout<'_>, cells: &[usize], measure: &str) -> Group {
    let error = |&cell: &usize| layout.grid.median(cell, measure).unwrap_or(f64::INFINITY);
    let mut chosen = cells.to_vec();
    chosen.sort_by(|a, b| error(a).total_cmp(&error(b)));
    chosen.sort_by_key(|&cell| layout.grid.is_partial(cell));
    let curves = layout.grid.groups(&chosen, &layout.curve_axes);
    if cells.len() > MOST_DISTRIBUTIONS && curves.len() > 1 {
        chosen.retain(|&cell| curves.iter().any(|curve| curve[0] == cell));
    }
    chosen.truncate(MOST_DISTRIBUTIONS);
    chosen.sort_unstable();
    chosen
}

/// Adds the references: as a level where the cells solve one problem, and
/// otherwise as a curve through each problem's.
fn with_references(
    mut chart: Chart,
    grid: &Grid<'_>,
    cells: &[usize],
    measure: &str,
    x: impl Fn(usize) -> Option<f64>,
) -> Chart {
    for (name, key) in grid.references(measure) {
        // The cell with the most runs has the median that no failure has shifted.
        let of_problem = |cells: Group| {
            let known = cells
                .into_iter()
                .filter(|&cell| grid.median(cell, key).is_some());
            let runs = |cell: usize| &grid.sweep.cells[cell];
            let cell = known.max_by_key(|&it| runs(it).runs.saturating_sub(runs(it).failed))?;
            x(cell).zip(grid.median(cell, key))
        };
        let problems = grid.groups(cells, &grid.problem_axes).into_iter();
        let mut points: Vec<(f64, f64)> = problems.filter_map(of_problem).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        chart = match points[..] {
            [] => chart,
            [(_, level)] => chart.level(name, level),
            _ => chart.with(Series::guide(name, points)),
        };
    }
    chart
}
