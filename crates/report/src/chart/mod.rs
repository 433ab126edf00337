//! Line, scatter and bar charts as SVG.

pub(crate) mod axis;
mod series;

pub use axis::Axis;
use axis::Scale;
pub use series::Series;
use series::{Kind, Style};

use crate::format::Escaped;
use crate::svg::{
    self, Area, BLUE, GREEN, INK, Key, MARGIN, MUTED, Marker, ORANGE, PURPLE, Point, SKY,
    VERMILION, put,
};

const WIDTH: f64 = 580.0;
/// Of the area that holds the data. The figure grows with its legend and labels.
const HEIGHT: f64 = 270.0;
const COLOURS: [&str; 7] = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK];
const MARKERS: [Marker; 4] = [
    Marker::Circle,
    Marker::Square,
    Marker::Triangle,
    Marker::Diamond,
];
const GUIDE_DASHES: [&str; 3] = ["7 4", "1.5 3", "8 3 1.5 3"];
/// The height of a row of stage names.
const STAGE_ROW: f64 = 13.0;

/// A chart with two axes and a legend.
///
/// ```
/// use rangemesh_report::{Axis, Chart, Series};
///
/// let svg = Chart::new("Convergence", Axis::linear("Round"), Axis::log("Stress"))
///     .with(Series::line("Descent", [(0.0, 9.0), (1.0, 0.8), (2.0, 0.11)]))
///     .level("Optimum", 0.1)
///     .to_svg();
/// assert!(svg.starts_with("<svg xmlns="));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Chart {
    title: String,
    axes: [Axis; 2],
    series: Vec<Series>,
    levels: Vec<(String, f64)>,
    stages: Vec<(String, f64, f64)>,
}

/// Turns values into pixels.
struct Plane<'a> {
    area: Area,
    scales: [Scale; 2],
    names: [&'a str; 2],
    is_categorical: bool,
}

impl Plane<'_> {
    fn x(&self, value: f64) -> Option<f64> {
        Some(self.area.left + self.scales[0].share(value)? * self.area.width())
    }

    fn y(&self, value: f64) -> Option<f64> {
        Some(self.area.bottom - self.scales[1].share(value)? * self.area.height())
    }

    fn place(&self, x: f64, y: f64) -> Option<Point> {
        Some(Point(self.x(x)?, self.y(y)?))
    }
}

impl Chart {
    /// An empty chart.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            axes: [x, y],
            series: Vec::new(),
            levels: Vec::new(),
            stages: Vec::new(),
        }
    }

    /// Adds a series, in front of the earlier ones.
    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Adds a broken line across the chart at this height.
    pub fn level(mut self, name: impl Into<String>, y: f64) -> Self {
        self.levels.push((name.into(), y));
        self
    }

    /// Names a stretch of the horizontal axis.
    pub(crate) fn stage(mut self, name: &str, from: f64, to: f64) -> Self {
        self.stages.push((name.to_owned(), from, to));
        self
    }

    /// The chart as an SVG file.
    pub fn to_svg(&self) -> String {
        svg::standalone(&self.element())
    }

    /// The chart as an element of a page.
    pub(crate) fn element(&self) -> String {
        let mut out = String::new();
        let levels = self
            .levels
            .iter()
            .map(|(name, y)| Series::guide(name, [(0.0, *y)]));
        let levels: Vec<Series> = levels.collect();
        let all: Vec<&Series> = self.series.iter().chain(&levels).collect();
        let top = svg::legend(&mut out, &keys(&all), WIDTH) + 10.0;
        let mut plane = self.plane(top);
        self.draw_stages(&mut out, &mut plane);

        let Plane {
            area,
            scales: [x, y],
            ..
        } = &plane;
        x.draw_horizontal(&mut out, area);
        y.draw_vertical(&mut out, area);
        let below = if x.is_crowded(area.width()) {
            36.0 + 0.65 * x.label_width()
        } else {
            39.0
        };
        axis::draw_names(&mut out, area, plane.names, below);
        let frame = format!(
            "M{}V{:.1}H{:.1}",
            Point(area.left, area.top),
            area.bottom,
            area.right
        );
        svg::path(
            &mut out,
            frame,
            format_args!("fill=\"none\" stroke=\"{MUTED}\""),
            None,
        );

        let slot = plane
            .x(1.0)
            .zip(plane.x(0.0))
            .map_or(0.0, |(one, zero)| one - zero);
        let (bars, others): (Vec<&Series>, Vec<&Series>) =
            self.series.iter().partition(|s| s.kind == Kind::Bars);
        bars.iter()
            .for_each(|series| series.draw(&mut out, &plane, style(series, &all, slot)));
        self.series
            .iter()
            .for_each(|series| series.draw_spread(&mut out, &plane, style(series, &all, slot)));
        for level in &levels {
            if let Some(y) = plane.y(level.points[0].1) {
                level.draw_across(&mut out, area, y, style(level, &all, slot));
            }
        }
        others
            .iter()
            .for_each(|series| series.draw(&mut out, &plane, style(series, &all, slot)));
        svg::figure(WIDTH, area.bottom + below + MARGIN, &self.title, &out)
    }

    fn plane(&self, top: f64) -> Plane<'_> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let xs = points()
            .map(|point| point.0)
            .chain(self.stages.iter().map(|stage| stage.1));
        let mut ys: Vec<f64> = points()
            .map(|point| point.1)
            .chain(self.levels.iter().map(|level| level.1))
            .collect();
        for series in &self.series {
            ys.extend(series.intervals.iter().flat_map(|&(low, high)| [low, high]));
            ys.extend((series.kind == Kind::Bars).then_some(0.0));
        }
        let scales = [
            self.axes[0].fit(&xs.collect::<Vec<_>>(), 8),
            self.axes[1].fit(&ys, 7),
        ];
        let left = (MARGIN + 28.0 + scales[1].label_width()).max(72.0).round();
        Plane {
            area: Area {
                left,
                top,
                right: WIDTH - MARGIN - 8.0,
                bottom: top + HEIGHT,
            },
            scales,
            names: [&self.axes[0].label, &self.axes[1].label],
            is_categorical: self.axes[0].is_categorical(),
        }
    }

    /// Shades every other stage, and moves the area down to make room for their names. A name
    /// that would touch the one before goes a row up.
    fn draw_stages(&self, out: &mut String, plane: &mut Plane<'_>) {
        if self.stages.len() < 2 {
            return;
        }
        let mut row_ends = [0.0; 2];
        plane.area.top += 2.0 * STAGE_ROW - 6.0;
        plane.area.bottom += 2.0 * STAGE_ROW - 6.0;
        let area = plane.area;
        for (index, (name, from, to)) in self.stages.iter().enumerate() {
            let (from, to) = (
                plane.x(*from).unwrap_or(area.left),
                plane.x(*to).unwrap_or(area.left),
            );
            let data = format!(
                "M{}H{to:.1}V{:.1}H{from:.1}z",
                Point(from, area.top),
                area.bottom
            );
            let shade = if index % 2 == 0 { "#f1f4f7" } else { "#fff" };
            svg::path(out, data, format_args!("fill=\"{shade}\""), Some(name));
            let half = svg::text_width(name) * 0.45;
            let centre = ((from + to) / 2.0).min(WIDTH - half);
            if let Some(row) = row_ends.iter().position(|&end| end < centre - half) {
                row_ends[row] = centre + half + 4.0;
                let place = Point(centre, area.top - 5.0 - STAGE_ROW * row as f64);
                put!(
                    *out,
                    "<text transform=\"translate({place})\" text-anchor=\"middle\" font-size=\"11\" font-style=\"italic\" \
                     fill=\"{MUTED}\">{}</text>",
                    Escaped(name)
                );
            }
        }
    }
}

/// The distinct names of the series that pass a test, in order.
fn names<'a>(all: &[&'a Series], test: impl Fn(Kind) -> bool) -> Vec<&'a str> {
    let mut names = Vec::new();
    for series in all.iter().filter(|series| test(series.kind)) {
        if !names.contains(&series.name.as_str()) {
            names.push(&series.name);
        }
    }
    names
}

/// `slot` is the distance in pixels between two categories, which their bars share.
fn style(series: &Series, all: &[&Series], slot: f64) -> Style {
    let is_guide = series.kind == Kind::Guide;
    let rank = |names: &[&str]| {
        names
            .iter()
            .position(|&name| name == series.name)
            .unwrap_or(0)
    };
    let index = rank(&names(all, |kind| (kind == Kind::Guide) == is_guide));
    let bars = names(all, |kind| kind == Kind::Bars);
    let width = (0.8 * slot / bars.len().max(1) as f64).min(48.0);
    Style {
        colour: if is_guide {
            "#3e4c59"
        } else {
            COLOURS[index % COLOURS.len()]
        },
        marker: MARKERS[index % MARKERS.len()],
        dashes: match index {
            _ if is_guide => GUIDE_DASHES[index % GUIDE_DASHES.len()],
            _ if index >= COLOURS.len() => "5 2",
            _ => "none",
        },
        bar: (
            (rank(&bars) as f64 - bars.len() as f64 / 2.0) * width,
            width,
        ),
    }
}

fn keys(all: &[&Series]) -> Vec<Key> {
    let first = |name| {
        all.iter()
            .find(|series| series.name == name && series.kind != Kind::Samples)
    };
    let named = names(all, |_| true)
        .into_iter()
        .filter(|name| !name.is_empty());
    named
        .filter_map(first)
        .map(|series| series.key(style(series, all, 0.0)))
        .collect()
}
