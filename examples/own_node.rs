//! Runs an algorithm of your own on a lossy channel: `cargo run --example own_node`.
//!
//! Every node of a row learns how many hops it is from the first.

use std::error::Error;

use rangemesh_codec::BitWriter;
use rangemesh_node::{Message, Node, Stage};
use rangemesh_runtime::{Graph, Plan, Simulation};

/// Each improvement is sent this often, since any one message may be lost.
const REPEATS: u32 = 8;

struct HopCounter {
    hops: Option<u64>,
    repeats_left: u32,
}

impl Node for HopCounter {
    fn send(&mut self, _round: u32, payload: &mut BitWriter) {
        // Writing nothing is silence, which costs nothing.
        if let Some(hops) = self.hops.filter(|_| self.repeats_left > 0) {
            payload.write_golomb(hops, 0);
            self.repeats_left -= 1;
        }
    }

    fn step(&mut self, _round: u32, inbox: &mut [Message<'_>]) {
        for heard in inbox
            .iter_mut()
            .filter_map(|it| it.payload.read_golomb(0).ok())
        {
            if self.hops.is_none_or(|hops| heard + 1 < hops) {
                (self.hops, self.repeats_left) = (Some(heard + 1), REPEATS);
            }
        }
    }

    fn estimate(&self, out: &mut Vec<f64>) {
        out.extend(self.hops.map(|hops| hops as f64));
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    const NODES: usize = 10;
    let neighbours = |node: usize| (0..NODES).filter(move |other| other.abs_diff(node) == 1);
    let graph = Graph::new((0..NODES).map(|node| (node.to_string(), node == 0, neighbours(node))));
    let make = |node: usize| -> Box<dyn Node> {
        Box::new(HopCounter {
            hops: (node == 0).then_some(0),
            repeats_left: REPEATS,
        })
    };
    let mut plan = Plan::new(
        1,
        vec![Stage {
            name: "flood".into(),
            rounds: 60,
        }],
    );
    plan.faults.packet_loss = 0.3;

    let simulation = Simulation::new(&graph, &plan, &make);
    let outcome = simulation.tasks(&mut |_| {})?;
    let hops: Vec<f64> = outcome.estimates.iter().flatten().copied().collect();
    println!(
        "hops {hops:?}, for {} bits in {} messages",
        outcome.tally.bits, outcome.tally.messages
    );

    assert!(hops.into_iter().eq((0..NODES).map(|node| node as f64)));
    assert_eq!(
        simulation.lockstep(&mut |_| {})?.fingerprint,
        outcome.fingerprint
    );
    Ok(())
}

#[test]
fn every_node_learns_its_hop_count_on_both_runtimes() {
    main().unwrap();
}
