//! The `tasks` runtime: one tokio task for each node, over bounded channels.
//!
//! There is no barrier. A node sends each neighbour a frame in every round, empty if it is
//! silent, and steps when it has a frame from each. So a neighbour is at most one round ahead.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rangemesh_codec::BitWriter;
use rangemesh_node::Message;
use tokio::sync::mpsc;

use crate::actor::Actor;
use crate::faults::{Antenna, Channel, Roles};
use crate::ledger::{Ledger, Progress, State};
use crate::mail::{Payload, recycle};
use crate::meter::Meter;
use crate::outcome::{Outcome, Snapshot};
use crate::simulation::{RunError, Simulation};

/// Below this many nodes, waking tasks across cores costs more than a second core gives.
const PARALLEL_FROM: usize = 200;

enum Frame {
    Silent {
        odd: bool,
    },
    Broadcast {
        odd: bool,
        link: u32,
        payload: Payload,
    },
    /// The sender has ended early, so the receiver cannot go on either.
    Stopped,
}

enum Report {
    Progress(Progress),
    Last(State),
}

/// What all tasks read.
struct Shared {
    channel: Channel,
    meter: Meter,
    rounds: u32,
    logged: Vec<u32>,
    stop: Arc<AtomicBool>,
}

impl Simulation<'_> {
    /// Runs each node as a task of its own, which keeps in step through its neighbours alone.
    pub fn tasks(&self, observer: &mut dyn FnMut(&Snapshot)) -> Result<Outcome, RunError> {
        let roles = Roles::cast(self.graph, self.plan)?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(self.thread_count(PARALLEL_FROM))
            .build()
            .map_err(RunError::Threads)?;
        let shared = Arc::new(Shared {
            channel: Channel::new(self.plan),
            meter: Meter::new(self.plan.max_payload_bytes),
            rounds: self.plan.rounds(),
            logged: self.plan.logged_rounds(),
            stop: self.stop.clone(),
        });
        let order = self.graph.breadth_first(0);
        let (log, mut reports) = mpsc::channel(order.len().max(1));
        let handles: Vec<_> = (self.wire(&order, roles.as_ref()).into_iter().enumerate())
            .map(|(group, task)| runtime.spawn(task.run(shared.clone(), group, log.clone())))
            .collect();
        drop(log);

        let mut ledger = Ledger::new(self.graph, self.plan, order.chunks(1), observer);
        let mut batch = Vec::new();
        while reports.blocking_recv_many(&mut batch, order.len().max(1)) > 0 {
            for (group, report) in batch.drain(..) {
                match report {
                    Report::Progress(progress) => ledger.progress(group, progress),
                    Report::Last(state) => ledger.end(group, state),
                }
            }
        }
        for handle in handles {
            if let Err(error) = runtime.block_on(handle) {
                std::panic::resume_unwind(error.into_panic());
            }
        }
        Ok(ledger.finish())
    }

    /// Makes the nodes in `order`, and a channel into each.
    fn wire(&self, order: &[u32], roles: Option<&Roles>) -> Vec<Task> {
        let mut tasks = Vec::with_capacity(order.len());
        let mut senders = Vec::with_capacity(order.len());
        let mut slots = vec![0; order.len()];
        for &node in order {
            let neighbours = self.graph.neighbours(node as usize);
            // Room for two rounds of frames, and for word that a neighbour has stopped.
            let (sender, frames) = mpsc::channel(3 * neighbours.len().max(1));
            slots[node as usize] = tasks.len();
            senders.push(sender);
            tasks.push(Task {
                actor: Actor::new((self.make)(node as usize)),
                antenna: roles.map(|roles| {
                    Antenna::new(roles.of(node), neighbours.iter().map(|&it| roles.of(it)))
                }),
                outlets: Outlets(Vec::with_capacity(neighbours.len())),
                inlet: Inlet::new(frames, neighbours.len()),
            });
        }
        for (&node, sender) in order.iter().zip(senders) {
            for (link, &from) in self.graph.neighbours(node as usize).iter().enumerate() {
                let outlets = &mut tasks[slots[from as usize]].outlets;
                outlets.0.push((sender.clone(), link as u32));
            }
        }
        tasks
    }
}

/// The channel into each neighbour, and what that neighbour calls the link.
struct Outlets(Vec<(mpsc::Sender<Frame>, u32)>);

impl Outlets {
    fn broadcast(&self, round: u32, payload: &BitWriter) {
        let odd = round % 2 == 1;
        let payload = (!payload.is_empty()).then(|| Payload::new(payload.words(), payload.len()));
        for &(ref outlet, link) in &self.0 {
            let frame = match payload.clone() {
                Some(payload) => Frame::Broadcast { odd, link, payload },
                None => Frame::Silent { odd },
            };
            // The channel is never full, and a neighbour that has stopped needs nothing.
            let _ = outlet.try_send(frame);
        }
    }
}

impl Drop for Outlets {
    /// Also runs when a node panics, so that its neighbours do not wait for ever.
    fn drop(&mut self) {
        for (outlet, _) in &self.0 {
            let _ = outlet.try_send(Frame::Stopped);
        }
    }
}

/// Sorts the frames that come in by round.
struct Inlet {
    frames: mpsc::Receiver<Frame>,
    batch: Vec<Frame>,
    degree: usize,
    /// For even and for odd rounds: how many frames are here, and those with a payload.
    counts: [usize; 2],
    heard: [Vec<(usize, Payload)>; 2],
    stopped: bool,
}

impl Inlet {
    fn new(frames: mpsc::Receiver<Frame>, degree: usize) -> Self {
        Self {
            frames,
            batch: Vec::new(),
            degree,
            counts: [0; 2],
            heard: Default::default(),
            stopped: false,
        }
    }

    /// Waits for a round's frames, and returns its payloads in link order. Returns nothing if
    /// a neighbour has stopped.
    async fn round(&mut self, round: u32) -> Option<&mut Vec<(usize, Payload)>> {
        let now = round as usize % 2;
        if self.degree == 0 {
            // A node alone never waits, and would keep its thread to the end of the run.
            tokio::task::coop::consume_budget().await;
        }
        while self.counts[now] < self.degree {
            if self.stopped {
                return None;
            }
            self.stopped = self.frames.recv_many(&mut self.batch, usize::MAX).await == 0;
            for frame in self.batch.drain(..) {
                match frame {
                    Frame::Silent { odd } => self.counts[usize::from(odd)] += 1,
                    Frame::Broadcast { odd, link, payload } => {
                        self.counts[usize::from(odd)] += 1;
                        self.heard[usize::from(odd)].push((link as usize, payload));
                    }
                    Frame::Stopped => self.stopped = true,
                }
            }
        }
        self.counts[now] = 0;
        self.heard[now].sort_unstable_by_key(|&(link, _)| link);
        Some(&mut self.heard[now])
    }
}

struct Task {
    actor: Actor,
    antenna: Option<Antenna>,
    outlets: Outlets,
    inlet: Inlet,
}

impl Task {
    async fn run(mut self, shared: Arc<Shared>, group: usize, log: mpsc::Sender<(usize, Report)>) {
        let role = self.antenna.as_ref().map(|antenna| antenna.role);
        let crashed = |rounds| role.is_some_and(|role| role.crashed_within(rounds));
        let (mut payload, mut inbox) = (BitWriter::new(), Vec::new());
        let mut logged = shared.logged.iter().copied().peekable();
        let mut round = 0;
        loop {
            if logged.next_if_eq(&round).is_some() {
                let mut progress = Progress::at(round);
                self.actor.report(crashed(round), &mut progress);
                // The log outlives the tasks, unless its observer has panicked.
                let _ = log.send((group, Report::Progress(progress))).await;
            }
            if round == shared.rounds || shared.stop.load(Ordering::Relaxed) {
                break;
            }
            let awake = role.is_none_or(|role| shared.channel.awake(role, round));
            payload.truncate(0);
            if awake {
                self.actor.send(round, &mut payload, shared.meter);
            }
            self.outlets.broadcast(round, &payload);
            let Some(heard) = self.inlet.round(round).await else {
                break;
            };
            let mut messages = recycle(inbox);
            match &mut self.antenna {
                Some(it) => messages.extend(it.receive(&shared.channel, round, heard.drain(..))),
                None => messages.extend(
                    (heard.iter()).map(|(link, it)| Message::new(*link, round, it.reader())),
                ),
            }
            if awake {
                self.actor.step(round, &mut messages, shared.meter);
            }
            inbox = recycle(messages);
            heard.clear();
            round += 1;
        }
        if round == shared.rounds {
            // Slower neighbours may still be waiting for others, and must not give up.
            self.outlets.0.clear();
        }
        drop(self.outlets);
        let mut state = State::at(round);
        self.actor.describe(crashed(round), &mut state);
        let _ = log.send((group, Report::Last(state))).await;
    }
}
