//! `solve`.

use crate::support::{Sandbox, number};

fn with_network(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!(
        "generate --nodes 60 --degree 16 --anchors 8 {flags} --out net"
    ));
    sandbox
}

#[test]
fn it_writes_the_files_of_a_run_and_one_seed_gives_one_result() {
    let sandbox = with_network("");
    let summary = sandbox.json("solve net --out out");
    assert!(sandbox.stress_ratio("out", "net") < 1.005);
    assert_eq!(
        (&summary["command"], &summary["payload_bits"]),
        (&"solve".into(), &0.into())
    );
    assert_eq!(sandbox.read_csv("out/positions.csv").len(), 60);
    assert!(sandbox.read("out/report.html").contains("<svg"));
    assert_eq!(
        sandbox.json("solve net --threads 1")["fingerprint"],
        summary["fingerprint"]
    );
}

#[test]
fn a_runs_positions_are_a_start_that_it_improves_on() {
    let sandbox = with_network("");
    let rough = sandbox.json("run net --bit-budget 200 --no-report --out rough");
    let refined = sandbox.json("solve net --method lm --start rough/positions.csv");
    assert!(number(&refined["stress"]) < 0.999 * number(&rough["stress"]));
    assert_eq!(refined["settings"]["start"], "positions");
}

#[test]
fn outliers_and_an_offset_are_taken_out_together() {
    let sandbox = with_network("--noise 0.01 --outliers 0.03 --offset 0.03");
    let plain = sandbox.json("solve net");
    let careful = sandbox.json("solve net --robust cauchy --estimate-bias");
    assert!((number(&careful["bias"]) - 0.03).abs() < 0.004);
    let median = |summary: &serde_json::Value| number(&summary["errors"]["median"]);
    assert!(5.0 * median(&careful) < median(&plain));
}

#[test]
fn what_cannot_be_done_is_refused_with_the_reason() {
    let sandbox = with_network("");
    sandbox.refused(
        "solve net --method sdp --robust huber",
        &["robust", "--refine"],
    );
    sandbox.refused("solve net --start randon", &["`random`"]);
    sandbox.refused("solve net --igd-rho 0.7", &["--method igd"]);
    sandbox.refused(
        "solve demo --method sdp --set generate.nodes=2000",
        &["limited to 4000"],
    );
}
