//! Each fault against its definition.

use std::sync::{Arc, Mutex};

use rangemesh_codec::BitWriter;
use rangemesh_node::{Message, Node};
use rangemesh_runtime::{Faults, Graph, Simulation};

use crate::support::{grid, lockstep, plan, stirrer};

const ROUNDS: u32 = 40_000;

/// The rounds in which a node stepped, each with the rounds in which its messages were sent.
type Heard = Vec<(u32, Vec<u32>)>;

struct Beacon {
    bits: usize,
    heard: Arc<Mutex<Heard>>,
}

impl Node for Beacon {
    fn send(&mut self, _: u32, payload: &mut BitWriter) {
        (0..self.bits / 8).for_each(|_| payload.write(0, 8));
    }

    fn step(&mut self, round: u32, inbox: &mut [Message<'_>]) {
        let sent = inbox.iter().map(|message| message.round).collect();
        self.heard.lock().unwrap().push((round, sent));
    }

    fn estimate(&self, _: &mut Vec<f64>) {}

    fn link_lost(&mut self, _: usize) {
        panic!("a simulated fault is for the node to notice");
    }
}

/// What each end of one link hears, when both send `bits` bits in every round.
fn listen(faults: &str, bits: usize) -> [Heard; 2] {
    let pair = Graph::new([("a", false, [1]), ("b", false, [0])]);
    let logs: [Arc<Mutex<Heard>>; 2] = Default::default();
    lockstep(&pair, &plan(1, ROUNDS / 2, faults), &|node| {
        let heard = logs[node].clone();
        Box::new(Beacon { bits, heard })
    });
    logs.map(|log| std::mem::take(&mut *log.lock().unwrap()))
}

/// The share of the messages that never came, and the mean length of a gap.
fn gaps(heard: &Heard) -> (f64, f64) {
    let sent: Vec<u32> = heard.iter().flat_map(|(_, sent)| sent.clone()).collect();
    let gaps = sent.windows(2).filter(|pair| pair[1] > pair[0] + 1).count();
    let missing = f64::from(ROUNDS) - sent.len() as f64;
    (missing / f64::from(ROUNDS), missing / gaps as f64)
}

#[track_caller]
fn assert_near(value: f64, expected: f64) {
    assert!(
        (value / expected - 1.0).abs() < 0.07,
        "{value} for {expected}"
    );
}

#[test]
fn independent_loss_has_its_rate_and_geometric_gaps() {
    let [a, b] = listen(r#"{"packet_loss": 0.3}"#, 8);
    assert_near(gaps(&a).0, 0.3);
    assert_near(gaps(&a).1, 1.0 / 0.7);
    assert_ne!(a, b);
}

#[test]
fn a_message_of_three_packets_is_lost_if_any_is() {
    let [a, _] = listen(r#"{"packet_loss": 0.3}"#, 8 * 21);
    assert_near(gaps(&a).0, 1.0 - 0.7 * 0.7 * 0.7);
}

#[test]
fn bursts_have_their_share_and_length_in_each_direction() {
    let [a, b] = listen(r#"{"bursts": {"share": 0.25, "length": 6}}"#, 8);
    assert_near(gaps(&a).0, 0.25);
    assert_near(gaps(&a).1, 6.0);
    assert_ne!(a, b);
}

#[test]
fn an_outage_takes_both_directions_at_once() {
    let [a, b] = listen(r#"{"outages": {"share": 0.4, "length": 8}}"#, 8);
    assert_near(gaps(&a).0, 0.4);
    assert_near(gaps(&a).1, 8.0);
    assert_eq!(a, b);
}

#[test]
fn the_expected_loss_is_the_measured_one() {
    let faults = r#"{"packet_loss": 0.1, "bursts": {"share": 0.3, "loss": 0.5}, "outages": {}}"#;
    let expected = serde_json::from_str::<Faults>(faults).unwrap().loss();
    assert_near(gaps(&listen(faults, 8)[0]).0, expected);
}

#[test]
fn delay_stays_in_its_range_and_keeps_the_order() {
    let [a, _] = listen(r#"{"delay": 2, "jitter": 3}"#, 8);
    let messages = a
        .iter()
        .flat_map(|(now, sent)| sent.iter().map(move |sent| (*sent, now - sent)));
    let (sent, mut delays): (Vec<u32>, Vec<u32>) = messages.unzip();
    assert!(sent.len() as u32 >= ROUNDS - 5 && sent.iter().copied().eq(0..sent.len() as u32));
    delays.sort_unstable();
    delays.dedup();
    assert_eq!(delays, [2, 3, 4, 5]);
}

#[test]
fn a_sleeping_node_neither_steps_nor_sends() {
    let [a, b] = listen(r#"{"sleep": {"share": 0.25, "period": 8}}"#, 8);
    assert_eq!(a.len() as u32, ROUNDS / 4 * 3);
    for (round, sent) in &a {
        let awake = b.binary_search_by_key(round, |step| step.0).is_ok();
        assert_eq!(sent.len(), usize::from(awake));
    }
}

#[test]
fn a_partition_lasts_exactly_its_rounds() {
    for heard in listen(r#"{"partitions": [{"from": 10, "until": 25}]}"#, 8) {
        let silent = heard.iter().filter(|(_, sent)| sent.is_empty());
        assert!(silent.map(|step| step.0).eq(10..25));
    }
}

#[test]
fn a_crashed_node_stops_at_its_round() {
    let [a, b] = listen(r#"{"crashes": [{"nodes": ["a"], "round": 9}]}"#, 8);
    assert_eq!((a.len(), b.len()), (9, ROUNDS as usize));
    assert!(b.into_iter().flat_map(|(_, sent)| sent).eq(0..9));
}

#[test]
fn a_share_of_the_sensors_crashes_mid_run_and_anchors_do_not() {
    let crash = |share: f64| {
        let faults = format!(r#"{{"crashes": [{{"share": {share}}}]}}"#);
        lockstep(&grid(10), &plan(1, 5, &faults), &stirrer)
    };
    let outcome = crash(0.05);
    let lost: Vec<usize> = (0..101).filter(|&node| outcome.nodes[node].lost).collect();
    assert_eq!(lost.len(), 5);
    assert!(
        lost.iter()
            .all(|&node| outcome.estimates.get(node).is_empty())
    );
    assert_eq!(outcome.counters["steps"], 96 * 10 + 5 * 5);
    assert!(
        crash(1.0)
            .nodes
            .iter()
            .map(|node| node.lost)
            .eq((0..101).map(|node| node > 0))
    );
}

#[test]
fn impossible_faults_are_refused_by_name() {
    for (faults, expected) in [
        (
            r#"{"packet_loss": 30}"#,
            "`packet_loss` must be from 0 to 1, not 30",
        ),
        (r#"{"bursts": {"length": 0.5}}"#, "`bursts.length`"),
        (
            r#"{"outages": {"share": 0.9, "length": 1}}"#,
            "from 0 to 0.500",
        ),
        (r#"{"sleep": {"period": 0}}"#, "`sleep.period`"),
        (r#"{"delay": 4294967295}"#, "`delay`"),
        (
            r#"{"crashes": [{"round": 3}]}"#,
            "either `nodes` or `share`",
        ),
        (r#"{"crashes": [{"nodes": ["x"]}]}"#, "the node \"x\""),
        (
            r#"{"partitions": [{"from": 5, "until": 5}]}"#,
            "later than `from`",
        ),
    ] {
        let (graph, plan) = (grid(2), plan(1, 1, faults));
        let error = Simulation::new(&graph, &plan, &stirrer).lockstep(&mut |_| ());
        let error = error.unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
