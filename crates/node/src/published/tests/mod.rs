//! Single steps against values worked out by hand, and whole runs on a small test bench.

mod local;
mod shared;

use rangemesh_codec::{BitWriter, QuantizerKind, Scheme};

use super::Wire;
use crate::{Message, Node};

fn wire(quantizer: QuantizerKind, interval: f64) -> Wire {
    Wire::new(Scheme::new(quantizer, None, false, 4.0).unwrap(), interval)
}

fn exact() -> Wire {
    wire(QuantizerKind::None, 1.0)
}

#[track_caller]
fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    let close = actual
        .iter()
        .zip(expected)
        .all(|(a, e)| (a - e).abs() <= tolerance);
    assert!(
        close && actual.len() == expected.len(),
        "{actual:?} is not {expected:?}"
    );
}

struct Bench {
    nodes: Vec<Box<dyn Node>>,
    neighbours: Vec<Vec<usize>>,
    round: u32,
    bits: Vec<usize>,
}

impl Bench {
    fn new(nodes: Vec<Box<dyn Node>>, neighbours: Vec<Vec<usize>>) -> Self {
        Self {
            bits: vec![0; nodes.len()],
            nodes,
            neighbours,
            round: 0,
        }
    }

    /// Runs some rounds, in which `arrives(sender, receiver)` decides each message's fate.
    fn run_with(&mut self, rounds: u32, mut arrives: impl FnMut(usize, usize) -> bool) -> Vec<f64> {
        for round in self.round..self.round + rounds {
            let mut payloads = vec![BitWriter::new(); self.nodes.len()];
            for (index, payload) in payloads.iter_mut().enumerate() {
                self.nodes[index].send(round, payload);
                self.bits[index] += payload.len();
            }
            for (to, node) in self.nodes.iter_mut().enumerate() {
                let links = self.neighbours[to].iter().enumerate();
                let mut inbox: Vec<Message<'_>> = links
                    .filter(|&(_, &from)| !payloads[from].is_empty() && arrives(from, to))
                    .map(|(link, &from)| Message::new(link, round, payloads[from].reader()))
                    .collect();
                node.step(round, &mut inbox);
                assert!(inbox.iter().all(|message| message.payload.remaining() == 0));
            }
        }
        self.round += rounds;
        let mut estimates = Vec::new();
        self.nodes
            .iter()
            .for_each(|node| node.estimate(&mut estimates));
        estimates
    }

    /// Runs some rounds on a perfect channel, and returns all estimates, end to end.
    fn run(&mut self, rounds: u32) -> Vec<f64> {
        self.run_with(rounds, |_, _| true)
    }

    fn count(&self, counter: &str) -> u64 {
        let mut sum = 0;
        for node in &self.nodes {
            node.counters(&mut |name, count| sum += count * u64::from(name == counter));
        }
        sum
    }
}
