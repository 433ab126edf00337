//! The default run in corridors and buildings, and with crowded anchors.

use rangemesh_model::stats::median;

use crate::support::{Sandbox, number};

/// The medians over three networks of the stress ratio, the RMSE ratio, and the messages a sensor.
fn medians(network: &str, run: &str) -> [f64; 3] {
    let rows = [1, 2, 3].map(|seed| {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!("generate --out net --seed {seed} {network}"));
        let summary = sandbox.json(&format!(
            "run net --runtime lockstep --no-report --out out {run}"
        ));
        let best = sandbox.json("solve net --method lm --start net/nodes.csv --no-report");
        let ratio = |key: &str| number(&summary[key]) / number(&best[key]);
        let each = number(&summary["messages"]) / number(&summary["network"]["nodes"]);
        [ratio("stress"), ratio("rmse"), each]
    });
    [0, 1, 2].map(|at| median(&mut rows.map(|it| it[at])).unwrap())
}

#[test]
fn a_ring_is_annealed_for_long_enough_to_lose_most_twists() {
    let ring = "--layout ring --nodes 300 --size 100 --noise 0.02";
    let [stress, _, messages] = medians(ring, "");
    // This budget keeps the annealing of a field.
    let [hasty, ..] = medians(ring, "--message-budget 150");
    assert!(stress < 1.15 && messages < 300.0, "{stress}, {messages}");
    assert!(hasty - 1.0 > 1.5 * (stress - 1.0), "{hasty}, {stress}");
}

#[test]
fn a_map_is_turned_onto_anchors_in_a_corner() {
    let [stress, rmse, _] = medians(
        "--nodes 300 --size 100 --radio-range 12 --anchors-within 0.25",
        "",
    );
    assert!(stress < 1.01 && rmse < 1.5, "{stress}, {rmse}");
}

#[test]
fn a_building_rises_from_anchors_on_its_ground_floor_if_the_ranges_say_so() {
    let building = "--layout building --nodes 300 --size 50 --noise 0.005";
    let [stress, rmse, _] = medians(building, "");
    assert!(stress < 1.1 && rmse < 3.0, "{stress}, {rmse}");
    assert!(medians(building, "--side below")[1] > 30.0);
}

#[test]
fn a_map_is_moved_onto_its_anchors_alike_on_every_runtime_and_under_loss() {
    let network = "--nodes 150 --degree 16 --anchors 6 --anchors-within 0.3 --noise 0.02";
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("generate --out net {network}"));
    for faults in ["", "--packet-loss 0.2 --delay 1"] {
        let [tasks, lockstep] = ["tasks", "lockstep"].map(|runtime| {
            sandbox.json(&format!(
                "run net --runtime {runtime} --no-report --out out --force {faults}"
            ))
        });
        assert_eq!(tasks["fingerprint"], lockstep["fingerprint"]);
        assert_eq!(tasks["counters"]["bad_payloads"], 0);
        assert!(medians(network, faults)[0] < 1.05, "{faults}");
    }
}
