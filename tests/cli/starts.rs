//! The starts, which every iterative method shares.

use rangemesh_model::stats::median;
use serde_json::Value;

use crate::support::{Sandbox, number};

const QUICK: &str = "--runtime lockstep --no-report --out out --force";

fn with_network(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("generate --out net {flags}"));
    sandbox
}

fn each(summary: &Value, key: &str) -> f64 {
    number(&summary[key]) / number(&summary["network"]["nodes"])
}

#[test]
fn a_start_costs_the_same_and_ends_at_the_same_error_whatever_follows() {
    let sandbox = with_network("--nodes 300 --degree 15 --anchors 8");
    for start in ["flood", "gather"] {
        let ends =
            ["pipeline", "admm", "gaussian-bp", "majorization --rounds 9"].map(|algorithm| {
                let summary = sandbox.json(&format!(
                    "run net --start {start} --algorithm {algorithm} {QUICK}"
                ));
                let stage = summary["stages"][0].clone();
                assert_eq!(stage["name"], start);
                assert!(start == "gather" || number(&summary["counters"]["on_coarse_map"]) > 280.0);
                let trace = sandbox.read_csv("out/trace.csv");
                let last = trace.iter().rfind(|row| row["stage"] == start).unwrap();
                (stage, last["rmse"].parse::<f64>().unwrap())
            });
        for (stage, rmse) in &ends {
            assert!(
                *stage == ends[0].0 && (rmse / ends[0].1 - 1.0).abs() < 1e-6,
                "{ends:?}"
            );
        }
    }
}

#[test]
fn the_pipeline_takes_every_start_that_needs_no_message() {
    let sandbox = with_network("--nodes 60 --degree 16 --anchors 6");
    sandbox.ok("solve net --no-report --out best");
    let first_error = |flags: &str| {
        let summary = sandbox.json(&format!("run net {flags} {QUICK}"));
        assert_eq!(summary["stages"][0]["messages"], 0, "{flags}");
        assert!(
            !summary["warnings"].to_string().contains("no effect"),
            "{flags}"
        );
        sandbox.read_csv("out/trace.csv")[1]["rmse"]
            .parse::<f64>()
            .unwrap()
    };
    let given = first_error("--start best/positions.csv");
    for start in ["point", "line", "random"] {
        assert!(
            first_error(&format!("--start {start}")) > 5.0 * given,
            "{start}"
        );
    }
    assert_eq!(
        first_error("--start line"),
        first_error("--set pipeline.start=line")
    );
    // A file may have the name of a start, and a scenario may hold a start for `solve`.
    sandbox.write("line", sandbox.read("best/positions.csv"));
    assert_eq!(first_error("--start line"), given);
    assert!(
        sandbox
            .ok(&format!("run net --start mds {QUICK}"))
            .stderr
            .contains("no effect")
    );
}

#[test]
fn the_messages_of_a_start_fit_the_packets_of_the_radio() {
    let sandbox = with_network("--nodes 300 --degree 15 --anchors 8");
    for start in ["flood", "gather"] {
        let summary = sandbox.json(&format!(
            "run net --start {start} --radio-profile ble {QUICK}"
        ));
        assert!(
            each(&summary, "packets") < 1.01 * each(&summary, "messages"),
            "{start}"
        );
        assert!(sandbox.stress_ratio("out", "net") < 1.03, "{start}");
    }
}

#[test]
fn the_nodes_choose_the_side_of_a_row_of_anchors_and_the_summary_is_what_they_hold() {
    let sandbox = Sandbox::new();
    let row = "anchor_positions=[[0,0],[6,0.04],[12,-0.03],[18,0.03],[24,-0.01],[30,-0.01]]";
    let errors = [1, 2, 3, 4, 5].map(|seed| {
        sandbox.write(
            "row.toml",
            format!("[generate]\nnodes=96\nsize=30.0\ndegree=20\nnoise=0.01\nseed={seed}\n{row}"),
        );
        let summary = sandbox.json(&format!("run row.toml --seed {seed} {QUICK}"));
        let last: f64 = sandbox.read_csv("out/trace.csv").pop().unwrap()["rmse"]
            .parse()
            .unwrap();
        assert!((last / number(&summary["rmse"]) - 1.0).abs() < 1e-9);
        last
    });
    assert!(errors.iter().all(|&it| it < 1.0), "{errors:?}");
}

#[test]
fn zones_reach_the_least_stress_in_few_packets_and_no_head_solves_the_whole() {
    let sandbox = with_network("--nodes 3200 --degree 16");
    let summary = sandbox.json(&format!("run net --start gather {QUICK}"));
    assert!(sandbox.stress_ratio("out", "net") < 1.02 && each(&summary, "packets") < 20.0);
    assert!((1600.0..2600.0).contains(&number(&summary["counters"]["max_head_nodes"])));
}

#[test]
fn gathering_keeps_to_a_small_budget_of_messages() {
    let sandbox = with_network("--nodes 300 --degree 16 --anchors 8");
    let summary = sandbox.json(&format!(
        "run net --start gather --message-budget 15 {QUICK}"
    ));
    assert!(
        number(&summary["max_node_messages"]) <= 15.0 && sandbox.stress_ratio("out", "net") < 1.02
    );
}

#[test]
fn a_zone_whose_head_dies_elects_another() {
    let ratios = [1, 2, 3].map(|seed| {
        let sandbox = Sandbox::new();
        // The last node is the anchor in the middle.
        let anchors = "anchor_positions=[[0,0],[1,0],[0,1],[1,1],[0.5,0.5]]";
        let network = format!("[generate]\nnodes=150\ndegree=16\nseed={seed}\n{anchors}\n");
        let run = |round: u32| {
            sandbox.write(
                "s.toml",
                format!("{network}[faults]\ncrashes=[{{nodes=[\"149\"],round={round}}}]"),
            );
            let summary = sandbox.json(&format!("run s.toml --algorithm gather {QUICK}"));
            assert_eq!(summary["statuses"]["unreachable"], 0);
            [number(&summary["rmse"]), number(&summary["messages"])]
        };
        let ([rmse, messages], [usual_rmse, usual_messages]) = (run(20), run(0));
        assert!(
            messages > 1.3 * usual_messages,
            "the head was not the one that died"
        );
        rmse / usual_rmse
    });
    assert!(median(&mut { ratios }).unwrap() < 1.05, "{ratios:?}");
}

#[test]
fn a_zone_with_one_anchor_borrows_its_frame_from_the_next() {
    let sandbox = Sandbox::new();
    let left = (0..30).map(|it| {
        [
            0.02 + 0.045 * f64::from(it % 5),
            0.03 + 0.18 * f64::from(it / 5),
        ]
    });
    let anchors = Vec::from_iter(left.chain([[1.0, 0.5]]));
    sandbox.write(
        "s.toml",
        format!("[generate]\nnodes=2200\ndegree=14\nanchor_positions={anchors:?}\n"),
    );
    let summary = sandbox.json(&format!("run s.toml --start gather {QUICK}"));
    let best = sandbox.json("solve s.toml --no-report");
    assert!(number(&summary["counters"]["max_head_nodes"]) < 2000.0);
    assert_eq!(summary["statuses"]["unreachable"], 0);
    assert!(number(&summary["stress"]) < 1.02 * number(&best["stress"]));
}
