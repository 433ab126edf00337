//! What only workers do. Their failures are tested with real processes, beside the command line.

use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use rangemesh_runtime::tcp::Assignment;
use rangemesh_runtime::{Graph, Snapshot};
use serde_json::{Value, json};

use crate::support::{cluster, grid, hooked, lockstep, over_tcp, plan, stirrer};

#[test]
fn a_long_round_and_a_slow_observer_are_not_taken_for_death() {
    let silence = Duration::from_millis(1000);
    let (graph, plan) = (grid(23), plan(1, 3, "{}"));
    let make = |node| {
        hooked(node, move |round| {
            if (node, round) == (0, 2) {
                sleep(2 * silence);
            }
        })
    };
    let observer = &mut |snapshot: &Snapshot| {
        if snapshot.round == 0 {
            sleep(2 * silence);
        }
    };
    let cluster = cluster(&graph, &plan, Some(2));
    let (outcome, finished) = over_tcp(&cluster, &make, silence, &Arc::default(), observer);
    assert_eq!(
        outcome.fingerprint,
        lockstep(&graph, &plan, &stirrer).fingerprint
    );
    for (worker, own) in finished.iter().enumerate() {
        let collected =
            (cluster.region(worker).iter()).map(|&it| outcome.estimates.get(it as usize));
        assert!(own.estimates.iter().eq(collected) && own.undelivered.is_none());
    }
}

/// The assignment of the first node of a chain of four.
fn first_of_a_chain(faults: &str) -> Value {
    let ids = ["near", "next", "far", "farthest"];
    let links = [vec![1], vec![0, 2], vec![1, 3], vec![2]];
    let graph = Graph::new(ids.iter().zip(links).map(|(id, links)| (id, false, links)));
    let plan = plan(1, 3, faults);
    let ids = ids.map(String::from).to_vec();
    let cluster = rangemesh_runtime::tcp::Cluster::new(&graph, &plan, ids, None, "run".into());
    let cluster = cluster.unwrap();
    let address = |peer: usize| format!("{}:1", cluster.names()[peer]);
    serde_json::to_value(cluster.assignment(0, &address, "collector:1")).unwrap()
}

#[test]
fn an_assignment_names_no_node_beyond_the_neighbours() {
    let faults = r#"{"crashes": [{"nodes": ["far"]}], "partitions": [{"nodes": ["far"]}]}"#;
    let text = first_of_a_chain(faults).to_string();
    assert!(
        text.contains("sensor-next:1") && !text.contains("far"),
        "{text}"
    );
}

#[test]
fn an_assignment_that_contradicts_itself_is_refused() {
    for (pointer, value, expected) in [
        (
            "/nodes/0/neighbours/0",
            json!("far"),
            "neither here nor at a peer",
        ),
        (
            "/peers/0/nodes/0/id",
            json!("near"),
            "\"near\" is listed twice",
        ),
        ("/peers/0/worker", json!(0), "worker 0 is listed twice"),
        ("/peers/0/address", json!("host"), "not HOST:PORT"),
        ("/nodes", json!([]), "no `nodes`"),
        ("/plan/faults/packet_loss", json!(2), "`packet_loss`"),
    ] {
        let mut file = first_of_a_chain("{}");
        *file.pointer_mut(pointer).unwrap() = value;
        let assignment: Assignment = serde_json::from_value(file).unwrap();
        let error = assignment.validate().unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
