//! An order of the sensors in which each has as many earlier neighbours as can be.

use std::collections::VecDeque;

use rangemesh_model::Network;

use super::Role;

const TAKEN: u16 = u16::MAX;

/// Hands out each sensor once, those with the most settled neighbours first.
pub(super) struct Frontier {
    settled: Vec<u16>,
    /// By number of settled neighbours. Entries go stale when that number grows.
    queues: Vec<VecDeque<u32>>,
}

impl Frontier {
    /// Starts with the base settled. Counting stops at `enough`.
    pub(super) fn new(network: &Network, roles: &[Role], enough: usize) -> Self {
        let count = |&role: &Role| if role == Role::Sensor { 0 } else { TAKEN };
        let mut frontier = Self {
            settled: roles.iter().map(count).collect(),
            queues: vec![VecDeque::new(); enough + 1],
        };
        frontier.queues[0].extend(0..network.len() as u32);
        for node in (0..network.len()).filter(|&node| roles[node] == Role::Base) {
            frontier.settle(network, node);
        }
        frontier
    }

    pub(super) fn settle(&mut self, network: &Network, node: usize) {
        for (other, _) in network.neighbours(node) {
            let count = usize::from(self.settled[other]) + 1;
            if let Some(queue) = self.queues.get_mut(count) {
                self.settled[other] += 1;
                queue.push_back(other as u32);
            }
        }
    }

    /// Makes sure that a sensor is not handed out, and says whether it still would have been.
    pub(super) fn withdraw(&mut self, node: usize) -> bool {
        std::mem::replace(&mut self.settled[node], TAKEN) != TAKEN
    }

    /// The next sensor, and how many settled neighbours it has.
    pub(super) fn pop(&mut self) -> Option<(usize, usize)> {
        for count in (0..self.queues.len()).rev() {
            while let Some(node) = self.queues[count].pop_front() {
                if self.withdraw(node as usize) {
                    return Some((node as usize, count));
                }
            }
        }
        None
    }
}
