//! Networks that move.

use rangemesh_model::stats::median;
use serde_json::Value;

use crate::support::{Sandbox, number};

const SMALL: &str = "--set generate.nodes=40 --set generate.anchors=6 --set generate.windows=30";

fn error(summary: &Value) -> f64 {
    number(&summary["errors"]["median"])
}

/// The median over three seeds of what `of` makes of a run of `swarm`.
fn typical(flags: &str, of: impl Fn(&Value) -> f64) -> f64 {
    let sandbox = Sandbox::new();
    let run = |seed| {
        of(&sandbox.json(&format!(
            "run swarm --runtime lockstep --seed {seed} {flags}"
        )))
    };
    median(&mut [1, 2, 3].map(run)).unwrap()
}

#[test]
fn the_tracker_beats_fitting_each_window_centrally_and_its_ellipses_hold() {
    let ratio = typical("--set generate.windows=40", |summary| {
        assert!((0.85..0.995).contains(&number(&summary["ellipse_coverage"])));
        assert_eq!(summary["stages"][0]["name"], "first-fix");
        error(summary) / number(&summary["centralized_median_error"])
    });
    assert!(ratio < 0.9, "{ratio}");
}

#[test]
fn no_message_in_a_window_has_over_48_bits() {
    let sandbox = Sandbox::new();
    // Exact ranges between anchors that are far apart would take more bits than there are.
    let wide = "--set generate.noise=0 --set generate.layout=corridor --set generate.nodes=120";
    let longest = [
        "",
        wide,
        &format!("{wide} --estimate-offsets --anchor-sigma 0.1"),
    ]
    .map(|flags| {
        let summary = sandbox.json(&format!(
            "run swarm --set generate.windows=4 {flags} --rounds 150 --runtime lockstep \
             --log-messages --no-report --out out --force"
        ));
        let (first, rows) = (
            number(&summary["stages"][0]["rounds"]),
            sandbox.read_csv("out/messages.csv"),
        );
        let tracking = rows
            .iter()
            .filter(|it| it["round"].parse::<f64>().unwrap() >= first);
        tracking
            .map(|it| it["bits"].parse::<u32>().unwrap())
            .max()
            .unwrap()
    });
    assert!(longest[0] < 40 && longest[1..] == [48; 2], "{longest:?}");
}

#[test]
fn a_study_is_compared_with_the_smoother_of_each_world() {
    let sandbox = Sandbox::new();
    let world = "[generate]\nnodes = 14\nanchors = 5\nwindows = 10\n";
    let axes = "[axes]\ngenerate.speed = [0.01, 0.1]\nrounds_per_window = [1, 2]";
    sandbox.write("world.toml", world);
    sandbox.write("study.toml", format!("seeds = 1\n{world}{axes}"));
    sandbox.ok("sweep study.toml --out out");
    for pair in sandbox.read_csv("out/runs.csv").chunks(2) {
        let speed = &pair[0]["generate.speed"];
        let solved = sandbox.json(&format!(
            "solve world.toml --set generate.speed={speed} --smooth --no-report"
        ));
        for run in pair {
            let [rmse, median] = ["smoothed_rmse", "smoothed_median_error"]
                .map(|it| run[it].parse::<f64>().unwrap());
            assert!((rmse / number(&solved["rmse"]) - 1.0).abs() < 1e-9);
            assert!((median / error(&solved) - 1.0).abs() < 1e-9);
        }
    }
    sandbox.ok("report out --svg");
    for figure in [
        "accuracy-rate",
        "accuracy-rate-median",
        "median-error-by-rounds-per-window",
    ] {
        assert!(
            sandbox
                .read(&format!("out/figures/{figure}.svg"))
                .contains("Centralized smoother")
        );
    }
}

#[test]
fn a_generated_world_and_its_log_give_one_result_on_every_runtime() {
    let sandbox = Sandbox::new();
    sandbox.ok("generate --nodes 40 --anchors 6 --size 100 --windows 30 --out log");
    let faults = "--packet-loss 0.1 --delay 1 --medium csma";
    let first = sandbox.json(&format!("run swarm {SMALL} {faults} --out first"));
    for source in [
        format!("swarm {SMALL} --workers 3"),
        "log --window 1 --runtime lockstep".into(),
        "log --window 1 --workers 2".into(),
    ] {
        let other = sandbox.json(&format!("run {source} {faults} --out other --force"));
        assert_eq!(
            (&other["fingerprint"], &other["errors"]),
            (&first["fingerprint"], &first["errors"])
        );
        assert_eq!(
            sandbox.read("other/tracks.csv"),
            sandbox.read("first/tracks.csv")
        );
    }
}

#[test]
fn the_score_is_that_of_the_tracks_against_the_truth_which_reaches_no_node() {
    let sandbox = Sandbox::new();
    sandbox.ok("generate --nodes 20 --anchors 6 --windows 20 --motion random-waypoint --out log");
    let truth = sandbox.read_csv("log/truth.csv");
    for command in ["run", "solve"] {
        let summary = sandbox.json(&format!("{command} log --window 1 --out {command}"));
        let tracks = sandbox.read_csv(&format!("{command}/tracks.csv"));
        let squares = Vec::from_iter(tracks.iter().filter(|fix| !fix["x"].is_empty()).map(|fix| {
            let row = truth
                .iter()
                .find(|it| ["id", "time"].iter().all(|&key| it[key] == fix[key]));
            let [x, y] = ["x", "y"].map(|key| {
                fix[key].parse::<f64>().unwrap() - row.unwrap()[key].parse::<f64>().unwrap()
            });
            x * x + y * y
        }));
        let rmse = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        assert!((number(&summary["rmse"]) - rmse).abs() < 1e-12 && rmse < 0.1);
    }
    let heading = |file| sandbox.read(file).lines().next().map(String::from);
    assert_eq!(heading("run/tracks.csv"), heading("solve/tracks.csv"));
    assert!(!sandbox.read("solve/report.html").contains("Iterations"));

    sandbox.write(
        "wrong.csv",
        "time,id,x,y\n0,0,9,9\n0,1,9,9\n0,2,9,9\n0,3,9,9\n",
    );
    let wrong = sandbox.json("run log --window 1 --truth wrong.csv");
    assert_eq!(
        wrong["fingerprint"],
        sandbox.read_json("run/summary.json")["fingerprint"]
    );
    assert!(number(&wrong["rmse"]) > 10.0);
    // Without a `ranges.csv` every table of the folder is tried as a part of the log.
    std::fs::rename(
        sandbox.path("log/ranges.csv"),
        sandbox.path("log/monday.csv"),
    )
    .unwrap();
    let renamed = sandbox.json("run log --window 1");
    assert_eq!(
        renamed["rmse"],
        sandbox.read_json("run/summary.json")["rmse"]
    );
    assert!(!renamed["warnings"].to_string().contains("truth.csv"));
    sandbox.write("log/truth.csv", "id,x,y\n0,9,9\n");
    assert!(
        sandbox
            .ok("solve log --window 1")
            .stderr
            .contains("not scored")
    );
    sandbox.refused(
        "run log --window 1 --truth log/truth.csv",
        &["truth.csv", "`time`"],
    );
}

#[test]
fn without_anchors_each_windows_shape_is_scored() {
    let flags = "--set generate.nodes=12 --set generate.anchors=0 --set generate.windows=100";
    let ratio = typical(flags, |summary| {
        assert_eq!(summary["aligned"], true);
        error(summary) / number(&summary["centralized_median_error"])
    });
    assert!(ratio < 1.1, "{ratio}");
}

#[test]
fn the_rivals_pay_in_error_or_in_bits_and_delay() {
    let sandbox = Sandbox::new();
    let run = |flags: &str| {
        sandbox.json(&format!(
            "run swarm {SMALL} --set generate.speed=0.1 {flags}"
        ))
    };
    let (tracker, alone) = (run(""), run("--algorithm anchors-only"));
    let (slow, quick) = (
        run("--algorithm gather"),
        run("--algorithm gather --rounds-per-window 16"),
    );
    assert!(number(&tracker["placed_share"]) > 0.98 && error(&alone) > 3.0 * error(&tracker));
    assert!(error(&slow) > 2.0 * error(&tracker));
    assert!(error(&quick) < 1.3 * number(&quick["centralized_median_error"]));
    assert!(number(&quick["bits_per_second"]) > 2.0 * number(&tracker["bits_per_second"]));
}

#[test]
fn a_budget_lasts_to_the_last_window_and_ranging_is_paid_in_each() {
    let sandbox = Sandbox::new();
    let summary = sandbox.json(&format!(
        "run swarm {SMALL} --bit-budget 1200 --log-messages --out out"
    ));
    assert!(number(&summary["max_node_bits"]) <= 1200.0);
    let (messages, rounds) = (
        sandbox.read_csv("out/messages.csv"),
        number(&summary["rounds"]),
    );
    let late = messages
        .iter()
        .filter(|it| it["round"].parse::<f64>().unwrap() >= rounds - 6.0);
    assert!(late.count() > 40);
    let once = sandbox.json(&format!("run swarm {SMALL} --set generate.windows=1"));
    let ranging = |summary: &Value| number(&summary["energy"]["ranging_j"]);
    assert!((25.0..35.0).contains(&(ranging(&summary) / ranging(&once))));
}

#[test]
fn what_cannot_follow_motion_is_refused_in_plain_words() {
    let sandbox = Sandbox::new();
    sandbox.refused(
        "run swarm --algorithm admm",
        &["`admm` cannot follow nodes that move", "tracker"],
    );
    sandbox.refused(
        "run dozen --algorithm tracker",
        &["stand still", "--window"],
    );
    sandbox.refused("run dozen --window 1", &["needs a log with times"]);
    sandbox.refused("run swarm --rounds-per-window 0", &["rounds_per_window"]);
    sandbox.refused("generate --speed -1", &["`speed` must be"]);
}
