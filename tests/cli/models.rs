//! Outliers, offsets, weights and missing anchors, each beside the run that ignores them.

use std::fmt::Write;

use rangemesh_model::NoiseModel;
use serde_json::Value;

use crate::support::{Sandbox, number};

fn with_network(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!(
        "generate --nodes 80 --degree 22 --size 50 {flags} --out net"
    ));
    sandbox
}

fn run(sandbox: &Sandbox, flags: &str) -> Value {
    sandbox.json(&format!("run net --runtime lockstep {flags}"))
}

fn rmse(summary: &Value) -> f64 {
    number(&summary["rmse"])
}

fn suggests_robust(summary: &Value) -> bool {
    summary["warnings"].to_string().contains("--robust")
}

#[test]
fn a_robust_loss_is_suggested_finds_the_outliers_and_helps() {
    let sandbox = with_network("--anchors 10 --noise 0.01 --outliers 0.05");
    let plain = run(&sandbox, "");
    assert!(suggests_robust(&plain));
    for (loss, gain) in [("huber", 2.0), ("cauchy", 4.0)] {
        let robust = run(&sandbox, &format!("--robust {loss}"));
        assert!(
            gain * rmse(&robust) < rmse(&plain),
            "{loss}: {}",
            rmse(&robust)
        );
        assert!(!suggests_robust(&robust));
    }

    let clean = with_network("--anchors 10 --noise 0.01");
    assert!(!suggests_robust(&run(&clean, "")));
    let ranges = sandbox.read_csv("net/ranges.csv").into_iter();
    let mut outliers = ranges
        .zip(clean.read_csv("net/ranges.csv"))
        .filter(|(a, b)| a != b);
    let robust = run(&sandbox, "--robust cauchy");
    let listed = robust["discounted"].as_array().unwrap();
    assert!(listed.len() < outliers.clone().count() + 10);
    let is_listed = |a: &str, b: &str| listed.iter().any(|it| it["a"] == a && it["b"] == b);
    assert!(outliers.all(|(row, _)| is_listed(&row["a"], &row["b"])));
}

#[test]
fn a_common_offset_is_found_and_taken_out() {
    let sandbox = with_network("--anchors 10 --noise 0.01 --offset 1.0");
    let (plain, corrected) = (run(&sandbox, ""), run(&sandbox, "--estimate-bias"));
    assert!(
        (number(&corrected["bias"]) - 1.0).abs() < 0.08,
        "{}",
        corrected["bias"]
    );
    assert!(3.0 * rmse(&corrected) < rmse(&plain));
}

#[test]
fn the_nodes_minimize_the_weighted_stress_when_asked() {
    let sandbox = with_network("--anchors 10 --proportional-noise 0.05");
    run(&sandbox, "--out plain");
    run(&sandbox, "--noise-model proportional --out weighted");
    let [plain, weighted] =
        ["plain", "weighted"].map(|out| sandbox.cost_ratio(out, "net", NoiseModel::Proportional));
    assert!(weighted < 1.005 && plain > 1.05, "{weighted}, {plain}");
}

#[test]
fn very_uneven_sigmas_are_fitted_as_well_as_centrally() {
    let sandbox = with_network("--anchors 10 --proportional-noise 0.05");
    let mut ranges = String::from("a,b,range,sigma\n");
    for row in sandbox.read_csv("net/ranges.csv") {
        let sigma = 0.05 * row["range"].parse::<f64>().unwrap();
        writeln!(ranges, "{},{},{},{sigma}", row["a"], row["b"], row["range"]).unwrap();
    }
    run(&sandbox, "--out plain");
    sandbox.write("net/ranges.csv", ranges);
    run(&sandbox, "--out weighted");
    let [plain, weighted] = ["plain", "weighted"].map(|out| sandbox.stress_ratio(out, "net"));
    assert!(weighted < 1.005 && plain > 1.2, "{weighted}, {plain}");
}

#[test]
fn too_few_anchors_give_a_map_that_is_said_to_be_relative_or_mirrored() {
    for (anchors, frame, words) in [
        ("--anchors 0", "relative", "relative"),
        ("--anchors 1", "relative", "relative"),
        (
            "--anchor-at 5,25 --anchor-at 25,25 --anchor-at 45,25",
            "mirrored",
            "mirror image",
        ),
    ] {
        let sandbox = with_network(&format!("{anchors} --noise 0.02"));
        let ran = sandbox.ok("run net --runtime lockstep --out out");
        assert!(ran.stdout.contains(words), "{ran:?}");
        let summary = sandbox.read_json("out/summary.json");
        assert_eq!(summary["frame"], frame);
        let ratio = sandbox.stress_ratio("out", "net");
        assert!(ratio < 1.05, "{anchors}: {ratio}");
        assert!(rmse(&summary) < 1.0, "{anchors}: {}", rmse(&summary));
    }
}

#[test]
fn signal_strengths_are_fitted_on_log_ranges() {
    let sandbox = with_network("--anchors 10 --proportional-noise 0.03");
    let mut log = String::from("a,b,rss_dbm\n");
    for row in sandbox.read_csv("net/ranges.csv") {
        let rss = -40.0 - 25.0 * libm::log10(row["range"].parse().unwrap());
        writeln!(log, "{},{},{rss}", row["a"], row["b"]).unwrap();
    }
    sandbox.write("net/rss.csv", log);
    let model = "[path_loss]\nreference_dbm = -40\nexponent = 2.5\nshadowing_db = 0.3\n";
    sandbox.write("rss.toml", format!("network = 'net/rss.csv'\n{model}"));
    let summary = sandbox.json("run rss.toml --out out");
    assert_eq!(summary["settings"]["noise_model"], "log-normal");
    sandbox.ok("run rss.toml --noise-model additive --out plain");
    let [logs, plain] =
        ["out", "plain"].map(|out| sandbox.cost_ratio(out, "net", NoiseModel::LogNormal));
    assert!(logs - 1.0 < (plain - 1.0) / 2.0, "{logs}, {plain}");
    let wrong = sandbox.json("run rss.toml --set path_loss.exponent=2.2");
    assert!(rmse(&wrong) > 5.0 * rmse(&summary));
}
