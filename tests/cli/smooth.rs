//! Whole tracks, nodes that stand still, and frames that move.

use std::fmt::Write;

use rangemesh_model::distance;
use rangemesh_model::random::{gaussian, stream};
use rangemesh_model::stats::median;
use serde_json::Value;

use crate::support::{Sandbox, number};

const POSTS: [[f64; 2]; 6] = [
    [0.0, 0.0],
    [10.0, 0.0],
    [10.0, 8.0],
    [0.0, 8.0],
    [5.0, -1.0],
    [5.0, 9.0],
];

fn tour(time: f64) -> [f64; 2] {
    [
        5.0 + 3.5 * libm::cos(0.2 * time),
        4.0 + 2.8 * libm::sin(0.31 * time),
    ]
}

/// A tag that ranges to the first `posts` in turn, ten times a second. Four of them are anchors.
/// `error` gives what a reading of some number has besides its noise.
fn walk(path: fn(f64) -> [f64; 2], posts: usize, error: fn(usize) -> f64) -> Sandbox {
    let (sandbox, mut rng) = (Sandbox::new(), stream(1, "walk"));
    let (mut log, mut truth) = (
        "time,tag,anchor,range\n".to_owned(),
        "time,id,x,y\n".to_owned(),
    );
    for at in 0..600 {
        let (time, post) = (at as f64 / 10.0, at % posts);
        let range = distance(&path(time), &POSTS[post]) + 0.05 * gaussian(&mut rng) + error(at);
        writeln!(log, "{time},T,A{post},{range}").unwrap();
        writeln!(truth, "{time},T,{},{}", path(time)[0], path(time)[1]).unwrap();
    }
    sandbox.write(
        "log/anchors.csv",
        "id,x,y\nA0,0,0\nA1,10,0\nA2,10,8\nA3,0,8\n",
    );
    sandbox.write("log/ranges.csv", log);
    sandbox.write("log/truth.csv", truth);
    sandbox
}

fn solve(sandbox: &Sandbox, flags: &str) -> Value {
    sandbox.json(&format!("solve log {flags} --no-report --out out --force"))
}

fn rmse(sandbox: &Sandbox, flags: &str) -> f64 {
    number(&solve(sandbox, flags)["rmse"])
}

/// The id, the position and the status in each row.
fn places(sandbox: &Sandbox, file: &str) -> Vec<(String, [f64; 2], String)> {
    let rows = sandbox.read_csv(file).into_iter();
    let place =
        |row: &crate::support::Row| ["x", "y"].map(|it| row[it].parse().unwrap_or(f64::NAN));
    Vec::from_iter(rows.map(|row| (row["id"].clone(), place(&row), row["status"].clone())))
}

#[test]
fn smoothing_places_a_tag_that_has_one_range_in_a_window() {
    let sandbox = walk(tour, 4, |_| 0.0);
    assert_eq!(solve(&sandbox, "--window 0.1")["tracks"]["located"], 0);
    let summary = solve(&sandbox, "--window 0.1 --smooth");
    assert_eq!(summary["tracks"]["located"], 600);
    assert!(number(&summary["rmse"]) < 0.5 * rmse(&sandbox, "--window 0.4"));
    assert!((0.04..0.06).contains(&number(&summary["smoothing"]["noise"])));
    assert!(number(&summary["rmse"]) < 1.2 * number(&summary["tracks"]["median_sigma"]));
}

#[test]
fn smoothing_honours_a_robust_loss_and_offsets() {
    let outliers: fn(usize) -> f64 = |at| if at % 13 == 5 { 3.0 } else { 0.0 };
    for (error, flag) in [
        (outliers, "--robust cauchy"),
        (outliers, "--robust nlos"),
        (|_| 0.6, "--estimate-bias"),
        (|at| [0.8, 0.1, 0.5, 0.3][at % 4], "--estimate-offsets"),
    ] {
        let sandbox = walk(tour, 4, error);
        let [plain, cured] =
            ["", flag].map(|it| rmse(&sandbox, &format!("--window 0.4 --smooth {it}")));
        assert!(cured < 0.5 * plain, "{flag}: {cured} against {plain}");
    }
}

#[test]
fn a_tag_between_two_anchors_stays_ambiguous() {
    let summary = solve(&walk(tour, 2, |_| 0.0), "--window 0.2 --smooth");
    assert_eq!(summary["tracks"]["ambiguous"], 300);
}

#[test]
fn smoothing_helps_tags_that_range_to_each_other() {
    let mut ratios = [1, 2, 3].map(|seed| {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!(
            "generate --nodes 16 --anchors 5 --windows 30 --seed {seed} --out log"
        ));
        let error = |flags| number(&solve(&sandbox, flags)["errors"]["median"]);
        error("--window 1 --smooth") / error("--window 1")
    });
    assert!(median(&mut ratios).unwrap() < 0.85, "{ratios:?}");
}

#[test]
fn tags_that_range_to_each_other_show_the_noise() {
    let sandbox = Sandbox::new();
    for noise in [0.005, 0.07] {
        let made = sandbox.json(&format!(
            "generate --nodes 30 --anchors 5 --windows 8 --noise {noise} --out log --force"
        ));
        let summary = solve(&sandbox, "--window 1");
        let ratio = number(&summary["settings"]["noise"]) / (noise * number(&made["radio_range"]));
        assert!((0.85..1.15).contains(&ratio), "{noise}: {ratio}");
    }
}

#[test]
fn smoothing_is_suggested_only_where_it_is_off() {
    let sandbox = walk(tour, 1, |_| 0.0);
    let suggests = |flag| {
        let said = sandbox
            .ok(&format!("solve log --window 1 --no-report {flag}"))
            .stderr;
        assert!(said.contains("too few ranges for 60 of 60"), "{said}");
        said.contains("--smooth")
    };
    assert!(suggests("") && !suggests("--smooth"));
}

#[test]
fn a_walk_surveys_the_nodes_that_stand_still() {
    let sandbox = walk(tour, 6, |_| 0.0);
    for (flags, within) in [("--window 0.6", 0.15), ("--window 0.1 --smooth", 0.03)] {
        assert_eq!(
            solve(&sandbox, &format!("{flags} --still A4,A5"))["tracks"]["tags"],
            1
        );
        let found = places(&sandbox, "out/positions.csv");
        for post in [4, 5] {
            let (_, place, status) = found.iter().find(|it| it.0 == format!("A{post}")).unwrap();
            assert!(distance(place, &POSTS[post]) < within, "{flags}: {place:?}");
            assert_eq!(status, "located");
        }
    }
    sandbox.refused("solve log --window 1 --still A44", &["`A44`", "no node"]);
}

#[test]
fn a_straight_walk_leaves_a_mirror_image() {
    let sandbox = walk(|time| [1.0 + time / 8.0, 4.0], 5, |_| 0.0);
    solve(&sandbox, "--window 0.5 --still A4");
    let found = places(&sandbox, "out/positions.csv");
    assert!(found.iter().any(|it| it.0 == "A4" && it.2 == "ambiguous"));
}

#[test]
fn nodes_that_move_set_the_frame_of_each_window() {
    let place = |robot: usize, time: f64| {
        let [x, y] = tour(time + 7.0 * robot as f64);
        [POSTS[robot][0] + 0.3 * x, POSTS[robot][1] + 0.3 * y]
    };
    let (sandbox, mut log) = (Sandbox::new(), "time,from,to,range\n".to_owned());
    for time in (0..30).map(f64::from) {
        for (a, b) in (0..4).flat_map(|a| (0..a).map(move |b| (a, b))) {
            writeln!(
                log,
                "{time},R{a},R{b},{}",
                distance(&place(a, time), &place(b, time))
            )
            .unwrap();
        }
    }
    sandbox.write("log.csv", log);
    for flag in ["", "--smooth"] {
        sandbox.ok(&format!(
            "solve log.csv --window 1 --frame R0,R1,R3 {flag} --no-report --out out --force"
        ));
        let found = places(&sandbox, "out/tracks.csv");
        assert_eq!(found.len(), 120);
        for (at, (id, point, _)) in found.iter().enumerate() {
            let from_first = |robot| {
                let [own, first] = [robot, 0].map(|it| place(it, (at % 30) as f64));
                [own[0] - first[0], own[1] - first[1]]
            };
            let ([x, y], [u, v]) = (from_first(id[1..].parse().unwrap()), from_first(1));
            let expected = [x * u + y * v, y * u - x * v].map(|it| it / libm::hypot(u, v));
            assert!(distance(point, &expected) < 0.01, "{flag} {id}: {point:?}");
        }
    }
}
