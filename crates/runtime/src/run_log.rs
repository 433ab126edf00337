//! Joins the reports of groups of nodes into snapshots and an outcome.
//!
//! A group is whatever reports as one: a task's node, a chunk of a region, a worker.

use std::collections::{BTreeMap, VecDeque};

use rangemesh_node::Health;
use serde::{Deserialize, Serialize};

use crate::graph::Graph;
use crate::hash::mix;
use crate::memory;
use crate::meter::{Meter, TIMED_STAGES, Tally};
use crate::outcome::{
    Estimates, Fate, Fingerprint, NodeOutcome, Outcome, Snapshot, Transmission, Usage,
};
use crate::plan::Plan;

/// Adds a count to a total, or keeps the larger where the name asks for that.
pub(crate) fn fold_counter(name: &str, total: &mut u64, count: u64) {
    *total = match name.starts_with("max_") {
        true => count.max(*total),
        false => total.saturating_add(count),
    };
}

/// A group's nodes after some rounds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// Rounds done.
    pub(crate) round: u32,
    /// How many of `values` each node's estimate takes.
    pub(crate) lengths: Vec<u32>,
    pub(crate) values: Vec<f64>,
    pub(crate) tally: Tally,
    pub(crate) diverged: bool,
}

impl Progress {
    pub(crate) fn at(round: u32) -> Self {
        Self {
            round,
            ..Self::default()
        }
    }
}

/// All that the outcome needs of a group, if it goes no further.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) progress: Progress,
    pub(crate) nodes: Vec<NodeOutcome>,
    pub(crate) counters: Vec<(String, u64)>,
    /// Only in a group's last state.
    pub(crate) logs: Vec<MessageLog>,
}

/// The logged messages of one node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct MessageLog {
    /// The node's place in its group.
    pub(crate) place: u32,
    /// The round and the bits of each that it sent. The longest of each stage is always here.
    pub(crate) sent: Vec<(u32, u32)>,
    /// The round, the link and the fate of each that it missed.
    pub(crate) missed: Vec<(u32, u32, Fate)>,
}

impl State {
    pub(crate) fn at(round: u32) -> Self {
        Self {
            progress: Progress::at(round),
            ..Self::default()
        }
    }

    /// Adds further nodes of the same round.
    pub(crate) fn append(&mut self, other: Self) {
        self.progress.round = other.progress.round;
        self.progress.lengths.extend(other.progress.lengths);
        self.progress.values.extend(other.progress.values);
        self.progress.tally += other.progress.tally;
        self.progress.diverged |= other.progress.diverged;
        let before = self.nodes.len() as u32;
        self.logs
            .extend(other.logs.into_iter().map(|log| MessageLog {
                place: log.place.saturating_add(before),
                ..log
            }));
        self.nodes.extend(other.nodes);
        self.counters.extend(other.counters);
    }
}

struct Group<'a> {
    members: &'a [u32],
    /// Reports that wait for slower groups: at most one for each logged round.
    queue: VecDeque<Progress>,
    /// Its part of the latest snapshot.
    tally: Tally,
    closed: bool,
}

/// The log of a run. Its memory depends on the nodes and the logged rounds, not on all rounds.
pub(crate) struct RunLog<'a> {
    graph: &'a Graph,
    plan: &'a Plan,
    observer: &'a mut dyn FnMut(&Snapshot),
    groups: Vec<Group<'a>>,
    /// Open groups with an empty queue. The next snapshot waits for them.
    awaited: usize,
    snapshot: Snapshot,
    /// Rounds of the latest snapshot, and of the slowest group that has ended.
    shown: Option<u32>,
    ended: Option<u32>,
    stages: Vec<Tally>,
    /// The rest is filled as groups end.
    estimates: Estimates,
    nodes: Vec<NodeOutcome>,
    total: Tally,
    diverged: bool,
    counters: BTreeMap<String, u64>,
    /// Each with its node.
    logs: Vec<(u32, MessageLog)>,
}

impl<'a> RunLog<'a> {
    /// `groups` gives the nodes of each group, in the order in which it reports them.
    pub(crate) fn new(
        graph: &'a Graph,
        plan: &'a Plan,
        groups: impl Iterator<Item = &'a [u32]>,
        observer: &'a mut dyn FnMut(&Snapshot),
    ) -> Self {
        let group = |members| Group {
            members,
            queue: VecDeque::new(),
            tally: Tally::default(),
            closed: false,
        };
        let groups: Vec<_> = groups.map(group).collect();
        Self {
            graph,
            plan,
            observer,
            awaited: groups.len(),
            groups,
            snapshot: Snapshot::default(),
            shown: None,
            ended: None,
            stages: vec![Tally::default(); plan.stages.len()],
            estimates: Estimates::default(),
            nodes: Vec::new(),
            total: Tally::default(),
            diverged: false,
            counters: BTreeMap::new(),
            logs: Vec::new(),
        }
    }

    /// Takes an open group's report of its next logged round.
    pub(crate) fn progress(&mut self, group: usize, progress: Progress) {
        let queue = &mut self.groups[group].queue;
        self.awaited -= usize::from(queue.is_empty());
        queue.push_back(progress);
        self.show_complete_rounds();
    }

    /// Takes a group's last report.
    pub(crate) fn end(&mut self, group: usize, state: State) {
        let round = state.progress.round;
        self.ended = Some(self.ended.map_or(round, |ended| ended.min(round)));
        self.settle(group, state);
    }

    /// Closes a group that has died. What it had sent by its latest `state` still counts.
    pub(crate) fn lose(&mut self, group: usize, mut state: State) {
        for node in &mut state.nodes {
            (node.lost, node.health) = (true, Health::Settled);
        }
        state.progress = Progress {
            tally: state.progress.tally,
            ..Progress::default()
        };
        self.settle(group, state);
    }

    fn settle(&mut self, group: usize, state: State) {
        self.prepare_to_end();
        let (members, last) = (self.groups[group].members, state.progress);
        self.estimates.fill(members, &last.lengths, &last.values);
        for (&node, outcome) in members.iter().zip(state.nodes) {
            self.nodes[node as usize] = outcome;
        }
        for (name, count) in state.counters {
            fold_counter(&name, self.counters.entry(name.clone()).or_default(), count);
        }
        let with_node = |log: MessageLog| Some((*members.get(log.place as usize)?, log));
        self.logs
            .extend(state.logs.into_iter().filter_map(with_node));
        self.total += last.tally;
        self.diverged |= last.diverged;
        self.close(group);
    }

    /// Sums up, once every group is closed.
    pub(crate) fn finish(mut self) -> Outcome {
        self.prepare_to_end();
        let rounds = self.ended.or(self.shown).unwrap_or(0);
        self.snapshot.estimates = std::mem::take(&mut self.estimates);
        self.snapshot.diverged = self.diverged;
        self.account(rounds, self.total);
        if self.shown != Some(rounds) {
            (self.observer)(&self.snapshot);
        }
        let meter = Meter::new(self.plan);
        let transmissions = transmissions(self.graph, self.plan, &self.logs);
        let longest = longest_by_stage(&self.logs, meter);
        // The logs lie among the nodes that were freed, and have kept those pages in use.
        drop(self.logs);
        memory::release(self.graph.len());
        Outcome {
            rounds,
            interrupted: rounds < self.plan.rounds(),
            fingerprint: fingerprint(self.graph, &self.nodes, &self.snapshot.estimates),
            estimates: self.snapshot.estimates,
            nodes: self.nodes,
            tally: self.total,
            stages: self.stages,
            counters: self.counters,
            transmissions,
            longest,
            lost_links: Vec::new(),
            wire_bytes: 0,
            telemetry_bytes: 0,
        }
    }

    /// Allocates as late as possible: by now a large run has begun to free its nodes.
    fn prepare_to_end(&mut self) {
        if self.nodes.is_empty() {
            let lost = NodeOutcome {
                health: Health::Settled,
                lost: true,
                tally: Tally::default(),
                digest: 0,
                usage: Usage::default(),
            };
            self.nodes = vec![lost; self.graph.len()];
            self.estimates.reset(self.graph.len());
        }
    }

    fn close(&mut self, group: usize) {
        self.groups[group].closed = true;
        self.awaited -= usize::from(self.groups[group].queue.is_empty());
        self.show_complete_rounds();
    }

    fn show_complete_rounds(&mut self) {
        while self.awaited == 0 {
            let next = self.groups.iter().find_map(|group| group.queue.front());
            match next.map(|progress| progress.round) {
                // After a stop, some groups are ahead of the round that all have reached.
                Some(round) if self.ended.is_none_or(|ended| round <= ended) => self.show(round),
                _ => break,
            }
        }
    }

    fn show(&mut self, round: u32) {
        let snapshot = &mut self.snapshot;
        snapshot.estimates.reset(self.graph.len());
        snapshot.diverged = false;
        for group in &mut self.groups {
            if let Some(report) = group.queue.pop_front() {
                (snapshot.estimates).fill(group.members, &report.lengths, &report.values);
                snapshot.diverged |= report.diverged;
                group.tally = report.tally;
                self.awaited += usize::from(group.queue.is_empty() && !group.closed);
            }
        }
        self.account(round, self.groups.iter().map(|group| group.tally).sum());
        self.shown = Some(round);
        (self.observer)(&self.snapshot);
    }

    /// Moves the snapshot on to `round`, and books what was sent meanwhile to its stage.
    fn account(&mut self, round: u32, tally: Tally) {
        let stage = self.plan.stage_after(round);
        if let Some(sum) = self.stages.get_mut(stage) {
            *sum += tally - self.snapshot.tally;
        }
        self.snapshot.round = round;
        self.snapshot.stage = stage;
        self.snapshot.tally = tally;
    }
}

fn longest_by_stage(logs: &[(u32, MessageLog)], meter: Meter) -> Vec<u32> {
    let mut longest = vec![0; TIMED_STAGES];
    for &(round, bits) in logs.iter().flat_map(|(_, log)| &log.sent) {
        let longest = &mut longest[meter.stage_of(round).0];
        *longest = bits.max(*longest);
    }
    longest
}

/// Joins what the senders logged with what their neighbours missed.
fn transmissions(graph: &Graph, plan: &Plan, logs: &[(u32, MessageLog)]) -> Vec<Transmission> {
    let (mut all, meter) = (Vec::new(), Meter::new(plan));
    for &(node, ref log) in logs {
        let sent = |&(round, bits)| Transmission {
            round,
            node,
            bits,
            ..Transmission::default()
        };
        let logged = log.sent.iter().filter(|it| it.1 as usize > meter.log_above);
        all.extend(logged.map(sent));
    }
    all.sort_unstable_by_key(|it| (it.round, it.node));
    for (node, log) in logs {
        for &(round, link, fate) in &log.missed {
            let sender = match plan.windows.and_then(|it| it.of(round)) {
                Some(_) => Some(link),
                None => graph.neighbours(*node as usize).get(link as usize).copied(),
            };
            let found = all.binary_search_by_key(&(round, sender), |it| (it.round, Some(it.node)));
            if let Ok(found) = found {
                *match fate {
                    Fate::Collided => &mut all[found].collided,
                    Fate::Lost => &mut all[found].lost,
                    Fate::Asleep => &mut all[found].asleep,
                } += 1;
            }
        }
    }
    all
}

fn fingerprint(graph: &Graph, nodes: &[NodeOutcome], estimates: &Estimates) -> Fingerprint {
    // The bits of a NaN differ between processors.
    let bits = |value: &f64| if value.is_nan() { !0 } else { value.to_bits() };
    let mut hash = 0;
    for ((&key, node), estimate) in graph.keys().iter().zip(nodes).zip(estimates.iter()) {
        let facts = [key, node.digest, node.lost.into(), estimate.len() as u64];
        hash = (facts.into_iter().chain(estimate.iter().map(bits))).fold(hash, mix);
    }
    Fingerprint(hash)
}
