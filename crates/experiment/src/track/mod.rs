//! Tags that move: a position for each tag and each window of time.

mod calibration;
mod frames;
mod smooth;
mod star;
mod still;
mod together;
mod tracker;
mod widen;

use std::time::Instant;

use rangemesh_formats::results::{Fix, PositionTable, Results, Status, StatusCounts, Tracks};
use rangemesh_formats::wording::{count, counted, figure};
use rangemesh_formats::{Log, Sample, Warning, WarningCode};
use rangemesh_model::stats::median;
use rangemesh_model::{Frame, Network, RangeModel};
use serde_json::json;
use xxhash_rust::xxh3::Xxh3;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::localize::{Input, frame};
use crate::monitor::{Monitor, Unit};
use crate::scenario::Scenario;
use tracker::Tracker;

/// Windows between two looks at the progress and at Ctrl-C.
const STRIDE: usize = 256;
/// A median misfit above this share of the length scale is of the order of the ranges.
const POOR_FIT: f64 = 0.35;
/// Windows with too few ranges are usual at a log's ends, and only remarked above this share.
const SPARSE: f64 = 0.1;

/// The tracks, if the scenario asks for any.
pub(crate) fn solve(scenario: &Scenario, monitor: &Monitor) -> Result<Option<Results>> {
    let Some(window) = scenario.window()? else {
        return Ok(None);
    };
    let mut context = Context::new(scenario, monitor);
    context.reads(&["window", "smooth", "out", "no_report"]);
    let (
        mut input,
        Log {
            mut samples,
            moving,
            ..
        },
    ) = Input::load_log(&mut context)?;
    frame::add_frame(&mut context, &mut input)?;
    let truth = crate::motion::TrueMotion::load(&mut context, &input)?;
    let network = &input.network;
    let still = still::named(&mut context, network)?;
    if network.dim() > 3 {
        return Err(Error::input("tracks have at most 3 dimensions"));
    }
    let mut results = Results::default();
    for warning in context.finish("solve --window").warnings {
        results.summary.warn(warning);
    }

    let began = Instant::now();
    let mut tracker = Tracker::new(
        network,
        RangeModel::new(network, input.fit),
        scenario.seed(),
    );
    let stand_ins = stand_ins(network, &moving);
    let stands =
        |node: &usize| network.is_anchor(*node) || stand_ins[*node] || still.contains(node);
    let frame_moves = !network.hints().frame.iter().all(stands);
    if !frame_moves {
        tracker.fix_in_place(&samples, &stand_ins)?;
    } else if !still.is_empty() {
        return Err(Error::input(
            "nothing stands still in a `frame` of nodes that move; name its nodes in `still` too",
        ));
    }
    let doubtful = tracker.survey((&samples, window), &still)?;
    if let Some(framed) = frame::apply(network, &tracker.fixed).filter(|_| !frame_moves) {
        tracker.fixed = framed.map_err(|cause| {
            Error::Input(format!(
                "`frame` needs nodes that stand still and range to each other: {cause}"
            ))
        })?;
    }
    // Windows start at the multiples of their length. The sort is stable, so pairs stay together.
    let number = |it: &Sample| crate::motion::tick(it.time, window);
    samples.sort_by(|a, b| number(a).total_cmp(&number(b)));
    let windows: Vec<&[Sample]> = samples.chunk_by(|a, b| number(a) == number(b)).collect();
    let shared = tracker.calibrate(&windows, input.measured.is_rss())?;
    for (done, samples) in windows.iter().enumerate() {
        if done % STRIDE == 0 {
            if monitor.cancellation.is_cancelled() {
                return Err(Error::Interrupted("tracking was cancelled".into()));
            }
            monitor.progress(Unit::Iterations, done as u64, None, "windows");
        }
        tracker.advance(samples)?;
    }
    if scenario.smooth == Some(true) {
        tracker.smooth((&samples, window), &still, monitor, &mut results.summary)?;
    }
    if frame_moves {
        frames::follow(network, window, &mut tracker.fixes, &mut results.summary)?;
    }
    results.summary.seconds = began.elapsed().as_secs_f64();
    results.summary.rounds = windows.len() as u32;
    results.summary.bias =
        (shared.is_fitted && input.fit.estimate_bias).then_some(tracker.setting.bias);
    if shared.is_fitted {
        input.record(&tracker.calibration, &mut results);
    } else if input.fit.estimate_bias || input.fit.calibrates(network) {
        let message = "no window has a range to spare, so nothing but positions was estimated";
        results
            .summary
            .warn(Warning::new(WarningCode::UnusedSetting, message));
    }
    if let Some(named) = shared.cause {
        results.summary.warn(named.warning);
        results.summary.cause = Some(named.cause);
    }
    results.summary.unit.clone_from(&input.unit);
    results.geodetic = input.geodetic.clone();
    record(scenario, network, tracker, &mut results);
    still::record(&doubtful, &mut results);
    crate::motion::score_solved(scenario, (network, &samples), truth.as_ref(), &mut results)?;
    Ok(Some(results))
}

/// Where anchors do not fix the map, the sensors that stand still and range to other sensors take
/// their place.
fn stand_ins(network: &Network, moving: &[usize]) -> Vec<bool> {
    let is_open = network.anchor_span().frame() != Frame::Absolute && !moving.is_empty();
    let is_fit = |node: usize| {
        let is_sensor = |node: usize| !network.is_anchor(node);
        is_sensor(node)
            && moving.binary_search(&node).is_err()
            && network.neighbours(node).any(|(other, _)| is_sensor(other))
    };
    (0..network.len())
        .map(|node| is_open && is_fit(node))
        .collect()
}

/// Fills in the tracks, each tag's last position, and the summary.
fn record(scenario: &Scenario, network: &Network, tracker: Tracker<'_>, results: &mut Results) {
    let Tracker {
        fixed: mut positions,
        setting,
        fixes,
        stress,
        outlying,
        ..
    } = tracker;
    let (mut tracks, mut statuses) = (Tracks::default(), Vec::new());
    tracks.dim = network.dim();
    let has_references = positions.known().next().is_some() || !network.hints().frame.is_empty();
    for (node, fixes) in fixes.into_iter().enumerate() {
        let last = fixes
            .iter()
            .rev()
            .find_map(|fix| Some((fix.position.as_ref()?, fix.status)));
        last.inspect(|(point, _)| positions.set(node, point));
        statuses.push(match last {
            Some((_, status)) => status,
            None if network.is_anchor(node) => Status::Anchor,
            None if positions.get(node).is_some() => Status::Located,
            None => Status::Unreachable,
        });
        if !fixes.is_empty() {
            tracks.tags.push((network.id(node).to_owned(), fixes));
        }
    }

    let (summary, model) = (&mut results.summary, &setting.model);
    (summary.command, summary.algorithm) = ("solve".into(), "tracking".into());
    (summary.problem, summary.seed) = ("self-localization".into(), scenario.seed());
    summary.network.name = scenario.name.clone().unwrap_or_default();
    (summary.network.dim, summary.network.nodes) = (network.dim(), network.len());
    summary.network.anchors = network.anchors().known().count();
    summary.network.links = network.links().len();
    summary.frame = Some(match network.open_span().frame() {
        _ if network.hints().frame.len() > network.dim() => Frame::Absolute,
        Frame::Mirrored if tracks.fixes().all(|fix| fix.status != Status::Ambiguous) => {
            Frame::Absolute
        }
        frame => frame,
    });
    (summary.settled, summary.stress) = (true, Some(stress));
    summary.statuses = StatusCounts::of(&statuses);
    summary.fingerprint = fingerprint(&tracks);
    summary.settings = scenario.settings();
    let derived = [
        ("dim", json!(network.dim())),
        ("length_scale", json!(model.length_scale)),
        ("noise", json!(model.noise)),
    ];
    summary
        .settings
        .extend(derived.map(|(key, value)| (key.to_owned(), value)));

    let tally = Tally::of(&tracks);
    summary.extra.insert("tracks".into(), json!(tally));
    let has_cause = summary.cause.is_some();
    let mut warn = |code, message: String| {
        if !(has_cause && matches!(code, WarningCode::PoorFit | WarningCode::Outliers)) {
            summary.warn(Warning::new(code, message));
        }
    };
    tally.warn(model, outlying, scenario.smooth == Some(true), &mut warn);
    if !has_references {
        let message = "no node is known to stand still, so each window has a frame of its own; give the anchors with --nodes, or set one with --frame";
        warn(WarningCode::NotUnique, message.into());
    }
    let ids = (0..network.len())
        .map(|node| network.id(node).to_owned())
        .collect();
    results.positions = Some(PositionTable {
        ids,
        positions,
        statuses,
    });
    results.tracks = Some(tracks);
}

/// What the summary says of the tracks.
#[derive(serde::Serialize)]
struct Tally {
    tags: usize,
    fixes: usize,
    located: usize,
    ambiguous: usize,
    unreachable: usize,
    median_misfit: Option<f64>,
    median_sigma: Option<f64>,
}

impl Tally {
    fn of(tracks: &Tracks) -> Self {
        let with = |status| tracks.fixes().filter(|fix| fix.status == status).count();
        let middle = |value: fn(&Fix) -> Option<f64>| {
            median(&mut tracks.fixes().filter_map(value).collect::<Vec<_>>())
        };
        Self {
            tags: tracks.tags.len(),
            fixes: tracks.fixes().count(),
            located: with(Status::Located),
            ambiguous: with(Status::Ambiguous),
            unreachable: with(Status::Unreachable),
            median_misfit: middle(|fix| fix.misfit),
            median_sigma: middle(|fix| fix.sigma),
        }
    }

    fn warn(
        &self,
        model: &RangeModel,
        outlying: usize,
        is_smoothed: bool,
        warn: &mut impl FnMut(WarningCode, String),
    ) {
        let share = |part: usize| format!("{} of {}", count(part), counted(self.fixes, "position"));
        let is_notable = |part: usize| part as f64 > SPARSE * self.fixes as f64;
        if is_notable(self.unreachable) || self.fixes == 0 {
            // Smoothing has tried every longer window.
            let advice = match is_smoothed {
                true => "see with `check` which links each tag has in the whole log",
                false => {
                    "try a longer --window or --smooth, and see with `check` in what unit the \
                          times were read (--time-format)"
                }
            };
            let message = format!("too few ranges for {}; {advice}", share(self.unreachable));
            warn(WarningCode::Unreachable, message);
        }
        let is_poor = |misfit: &f64| {
            *misfit > POOR_FIT * model.length_scale
                && model.fit.noise_model != rangemesh_model::NoiseModel::LogNormal
        };
        if let Some(misfit) = self.median_misfit.filter(is_poor) {
            let message = format!(
                "in half of the windows the ranges miss by {} or more, of about {}; check their \
                 --unit, the anchors' positions, and that the window is short",
                figure(misfit),
                figure(model.length_scale)
            );
            return warn(WarningCode::PoorFit, message);
        }
        if is_notable(self.ambiguous) {
            let message = format!(
                "the ranges allow another place for {}, so each carries on from the one before; \
                 more anchors in a window, --side or --height would decide",
                share(self.ambiguous)
            );
            warn(WarningCode::NotUnique, message);
        }
        if outlying > 0 {
            let advice = model
                .fit
                .robust
                .map_or("; if those hold outliers, try --robust cauchy", |_| "");
            let message = format!(
                "the ranges miss by more than 5 times the noise at {} (see `misfit` in tracks.csv){advice}",
                share(outlying)
            );
            warn(WarningCode::Outliers, message);
        }
    }
}

fn fingerprint(tracks: &Tracks) -> String {
    let mut hash = Xxh3::new();
    for fix in tracks.fixes() {
        let values = [&fix.time].into_iter().chain(fix.position.iter().flatten());
        values.for_each(|value| hash.update(&value.to_le_bytes()));
    }
    format!("{:032x}", hash.digest128())
}
