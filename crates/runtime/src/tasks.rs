//! The `tasks` runtime: one tokio task for each node, asleep until its neighbours' frames are in.
//!
//! A node posts a frame in every round, empty if it is silent, and steps when it has one from each
//! neighbour. So a neighbour is at most one round ahead.
//!
//! Each thread keeps one part of the network, and delivers a round's frames together: at once to
//! the tasks that hear only that part, and to those at its border when the threads across it have
//! posted theirs. Tasks thus wake in the order in which they lie in memory, which is much faster
//! than waking each when its last frame comes.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::{io, thread};

use rangemesh_codec::{BitReader, BitWriter};
use rangemesh_model::motion::Reading;
use rangemesh_node::Message;
use tokio::sync::{Notify, watch};

use crate::actor::{Actor, look_ahead};
use crate::faults::{Channel, Roles};
use crate::gate::Gate;
use crate::graph::slots_of;
use crate::group_log::GroupLog;
use crate::mail::{Payload, recycle};
use crate::mailbox::{Collected, Mailboxes};
use crate::memory;
use crate::motion::Surroundings;
use crate::outcome::{Outcome, Snapshot};
use crate::run_log::{Progress, RunLog, State};
use crate::simulation::{RunError, Simulation};
use crate::transceiver::Transceiver;

/// Below this many nodes, keeping threads in step costs more than a second core gives.
const PARALLEL_FROM: usize = 400;
/// A thread may be this many reports ahead of the log.
const LOG_QUEUE: usize = 4;

enum Report {
    Progress(Progress),
    Last(State),
}

/// What all tasks read.
struct Shared {
    mailboxes: Mailboxes,
    channel: Channel,
    rounds: u32,
    logged: Vec<u32>,
    /// The node in each slot, and the slot of each node.
    order: Vec<u32>,
    slots: Vec<u32>,
    /// Slots of each thread but the last.
    share: usize,
    /// How many frames all tasks of each thread have posted. A thread that ends hangs up.
    posted: Vec<watch::Receiver<u64>>,
}

/// What the tasks of one thread share. They report as one group.
struct Group {
    shared: Arc<Shared>,
    first_slot: usize,
    /// Where the tasks wait that hear only this thread, and where the others do.
    inner: Gate,
    border: Gate,
    /// The tasks that have yet to post the next frame. The last one rings.
    busy: Cell<usize>,
    bell: Notify,
    has_panicked: Cell<bool>,
    /// Already in the window that the tasks enter next, if they move.
    surroundings: Option<RefCell<Surroundings>>,
    log: RefCell<GroupLog>,
    reports: RefCell<Vec<Progress>>,
    scratch: RefCell<Scratch>,
    /// The state of each task. Side by side, the next ones can be fetched ahead.
    members: RefCell<Members>,
}

#[derive(Default)]
struct Members {
    actors: Vec<Actor>,
    /// Empty on a perfect channel.
    transceivers: Vec<Transceiver>,
}

/// Buffers that no task keeps while it waits.
#[derive(Default)]
struct Scratch {
    payload: BitWriter,
    collected: Collected,
    inbox: Vec<Message<'static>>,
    readings: Vec<Reading>,
}

impl Simulation<'_> {
    /// Runs each node as a task of its own, which keeps in step through its neighbours alone.
    /// The tasks have threads of their own, so async code may call this too.
    pub fn tasks(&self, observer: &mut dyn FnMut(&Snapshot)) -> Result<Outcome, RunError> {
        let (roles, order) = (
            Roles::assign(self.graph, self.plan)?,
            self.graph.local_order(),
        );
        let threads = self.thread_count(PARALLEL_FROM);
        let share = order.len().div_ceil(threads).max(1);
        let (posts, posted): (Vec<_>, _) = order.chunks(share).map(|_| watch::channel(0)).unzip();
        let shared = Arc::new(Shared {
            mailboxes: Mailboxes::new(order.len()),
            channel: Channel::new(self.plan),
            rounds: self.plan.rounds(),
            logged: self.plan.logged_rounds(),
            slots: slots_of(&order),
            order,
            share,
            posted,
        });
        let groups = shared.order.chunks(share);
        let mut run_log = RunLog::new(self.graph, self.plan, groups, observer);
        thread::scope(|scope| {
            let (log, reports) = sync_channel(LOG_QUEUE * threads);
            let mut hosts = Vec::new();
            for (index, post) in posts.into_iter().enumerate() {
                let (shared, log, roles) = (shared.clone(), log.clone(), roles.as_ref());
                let host = move || self.host(shared, index, roles, post, &log);
                hosts.push(thread::Builder::new().spawn_scoped(scope, host)?);
            }
            drop(log);
            for (group, report) in reports {
                match report {
                    Report::Progress(progress) => run_log.progress(group, progress),
                    Report::Last(state) => run_log.end(group, state),
                }
            }
            let mut ends = hosts.into_iter().map(thread::ScopedJoinHandle::join);
            ends.try_for_each(|end| end.unwrap_or_else(|it| std::panic::resume_unwind(it)))
        })
        .map_err(RunError::Threads)?;
        Ok(run_log.finish())
    }

    /// Runs the tasks of one part of the network on the calling thread.
    fn host(
        &self,
        shared: Arc<Shared>,
        index: usize,
        roles: Option<&Roles>,
        post: watch::Sender<u64>,
        log: &SyncSender<(usize, Report)>,
    ) -> io::Result<()> {
        let runtime =
            tokio::runtime::Builder::new_current_thread().build_local(Default::default())?;
        let nodes = shared.order.chunks(shared.share).nth(index);
        let nodes = nodes.unwrap_or_default();
        let actor = |&node: &u32| Actor::new((self.make)(node as usize));
        let transceiver = |&node: &u32| Some(roles?.transceiver(&shared.channel, self.graph, node));
        let members = Members {
            actors: nodes.iter().map(actor).collect(),
            transceivers: nodes.iter().map_while(transceiver).collect(),
        };
        let role = |slot: usize| Some(roles?.of(shared.order[slot]));
        let surroundings = Surroundings::new((self.graph.world(), self.plan), &shared.order, role);
        // Nodes that move may come to hear any other.
        let moves = surroundings.is_some();
        let mut peers = BTreeSet::from_iter((0..shared.posted.len()).filter(|_| moves));
        let group = Rc::new(Group::new(shared.clone(), index, members, surroundings));
        group.prepare_for(0);
        let spawn = |(place, &node): (usize, &u32)| {
            let neighbours = self.graph.neighbours(node as usize).iter();
            let senders = Vec::from_iter(neighbours.map(|&it| shared.slots[it as usize]));
            let hosts = senders.iter().map(|&slot| slot as usize / shared.share);
            let mut others = hosts.filter(|&host| host != index).peekable();
            let is_at_border = moves || others.peek().is_some();
            peers.extend(others);
            let task = Task {
                group: group.clone(),
                place,
                senders,
                is_at_border,
                round: 0,
            };
            runtime.spawn_local(task.run())
        };
        // Only tasks that are spawned from within the runtime start in order.
        let tasks = runtime.block_on(async { Vec::from_iter(nodes.iter().enumerate().map(spawn)) });
        let mut peers = Vec::from_iter(peers.into_iter().map(|it| shared.posted[it].clone()));

        // The log outlives the threads, unless its observer has panicked.
        let report = |report| log.send((index, report)).is_ok();
        let flush = || (group.reports.take().into_iter()).all(|it| report(Report::Progress(it)));
        for round in 0..shared.rounds {
            let go_on = !self.stop.load(Ordering::Relaxed)
                && runtime.block_on(async {
                    // With carrier sensing a round has two frames.
                    let has_sensed = !shared.channel.senses_carrier()
                        || group.deliver(&post, &mut peers, None).await;
                    has_sensed && group.deliver(&post, &mut peers, Some(round + 1)).await
                });
            if !(go_on && flush()) {
                break;
            }
        }
        drop(post);
        let rounds = runtime.block_on(async {
            group.inner.close();
            group.border.close();
            let mut rounds = Vec::new();
            for task in tasks {
                rounds.push(
                    (task.await).unwrap_or_else(|it| std::panic::resume_unwind(it.into_panic())),
                );
            }
            rounds
        });
        flush();
        report(Report::Last(group.end(rounds)));
        Ok(())
    }
}

impl Group {
    fn new(
        shared: Arc<Shared>,
        index: usize,
        members: Members,
        surroundings: Option<Surroundings>,
    ) -> Self {
        Self {
            first_slot: index * shared.share,
            shared,
            inner: Gate::default(),
            border: Gate::default(),
            busy: Cell::new(members.actors.len()),
            bell: Notify::new(),
            has_panicked: Cell::new(false),
            surroundings: surroundings.map(RefCell::new),
            log: GroupLog::new(members.actors.len()).into(),
            reports: RefCell::default(),
            scratch: RefCell::default(),
            members: members.into(),
        }
    }

    /// Waits until all tasks have posted their next frame, and wakes each once its neighbours have
    /// too. Returns false if a task, or one of the `peers`, never will. `next` is the round that
    /// follows, if this frame ends one.
    async fn deliver(
        &self,
        post: &watch::Sender<u64>,
        peers: &mut [watch::Receiver<u64>],
        next: Option<u32>,
    ) -> bool {
        self.bell.notified().await;
        if self.has_panicked.get() {
            return false;
        }
        self.busy.set(self.members.borrow().actors.len());
        post.send_modify(|frames| *frames += 1);
        let frames = *post.borrow();
        next.inspect(|&round| self.prepare_for(round));
        self.inner.open();
        for peer in peers {
            if peer.wait_for(|&theirs| theirs >= frames).await.is_err() {
                return false;
            }
        }
        self.border.open();
        true
    }

    fn prepare_for(&self, round: u32) {
        if let Some(surroundings) = &self.surroundings {
            surroundings.borrow_mut().advance(round);
        }
    }

    /// Frees the nodes, each of which has done so many `rounds`.
    fn end(&self, rounds: Vec<u32>) -> State {
        let (mut state, mut least, nodes) = (State::default(), u32::MAX, rounds.len());
        let Members {
            actors,
            transceivers,
        } = self.members.take();
        for (place, (actor, round)) in actors.into_iter().zip(rounds).enumerate() {
            (state.progress.round, least) = (round, least.min(round));
            actor.describe(transceivers.get(place), true, &mut state);
        }
        memory::release(nodes);
        state.progress.round = least;
        state
    }
}

struct Task {
    group: Rc<Group>,
    place: usize,
    /// The slots that it hears, in link order.
    senders: Vec<u32>,
    is_at_border: bool,
    /// Rounds done.
    round: u32,
}

impl Drop for Task {
    fn drop(&mut self) {
        if thread::panicking() {
            self.group.has_panicked.set(true);
            self.group.bell.notify_one();
        }
    }
}

impl Task {
    /// Returns the rounds that it has done.
    async fn run(mut self) -> u32 {
        let group = self.group.clone();
        let shared = &*group.shared;
        let (mut frame, mut logged) = (0u32, 0);
        loop {
            if shared.logged.get(logged) == Some(&self.round) {
                self.report(logged);
                logged += 1;
            }
            if self.round == shared.rounds {
                break;
            }
            self.enter_any_window();
            self.send(frame);
            if shared.channel.senses_carrier() {
                if !self.neighbours().await {
                    break;
                }
                self.collect(frame);
                frame = frame.wrapping_add(1);
                self.contend(frame);
            }
            if !self.neighbours().await {
                break;
            }
            self.collect(frame);
            self.step();
            (frame, self.round) = (frame.wrapping_add(1), self.round + 1);
        }
        self.round
    }

    fn enter_any_window(&mut self) {
        let group = &*self.group;
        let surroundings = group.surroundings.as_ref().map(RefCell::borrow);
        if let Some(surroundings) = surroundings.filter(|it| it.begins(self.round)) {
            let members = &mut *group.members.borrow_mut();
            let radio = members.transceivers.get_mut(self.place);
            let readings = &mut group.scratch.borrow_mut().readings;
            self.senders.clear();
            self.senders.extend(surroundings.enter(
                (group.first_slot + self.place, self.round),
                &mut members.actors[self.place],
                radio.map(|it| (it, &group.shared.channel)),
                readings,
            ));
        }
    }

    /// Having posted a frame, waits for the neighbours'. False if they will never all come.
    fn neighbours(&self) -> impl Future<Output = bool> {
        let group = &self.group;
        group.busy.update(|busy| busy - 1);
        if group.busy.get() == 0 {
            group.bell.notify_one();
        }
        match self.is_at_border {
            true => group.border.wait(),
            false => group.inner.wait(),
        }
    }

    /// Puts the neighbours' frames of one number into the scratch space.
    fn collect(&self, frame: u32) {
        let collected = &mut self.group.scratch.borrow_mut().collected;
        (self.group.shared.mailboxes).collect(&self.senders, frame, collected);
    }

    fn report(&self, index: usize) {
        let Members {
            actors,
            transceivers,
        } = &*self.group.members.borrow();
        let crashed =
            (transceivers.get(self.place)).is_some_and(|it| it.role.crashed_within(self.round));
        let report = |progress: &mut Progress| actors[self.place].report(crashed, progress);
        if let Some(progress) =
            self.group
                .log
                .borrow_mut()
                .add((index, self.round), self.place, report)
        {
            self.group.reports.borrow_mut().push(progress);
        }
    }

    fn send(&self, frame: u32) {
        let (group, channel) = (&self.group, &self.group.shared.channel);
        let Members {
            actors,
            transceivers,
        } = &mut *group.members.borrow_mut();
        let (actor, payload) = (
            &mut actors[self.place],
            &mut group.scratch.borrow_mut().payload,
        );
        payload.truncate(0);
        match transceivers.get_mut(self.place) {
            Some(radio) => actor.send_through(self.round, payload, radio, channel),
            None => actor.send(self.round, payload, channel.meter),
        }
        (group.shared.mailboxes).post(group.first_slot + self.place, frame, payload);
    }

    /// Answers the frames that were collected with the slots that the radio takes.
    fn contend(&self, frame: u32) {
        let (group, scratch) = (&self.group, &mut *self.group.scratch.borrow_mut());
        let (frames, payload) = (owned(&scratch.collected), &mut scratch.payload);
        payload.truncate(0);
        if let Some(radio) = group.members.borrow_mut().transceivers.get_mut(self.place) {
            radio.contend(&group.shared.channel, self.round, frames, payload);
        }
        (group.shared.mailboxes).post(group.first_slot + self.place, frame, payload);
    }

    fn step(&self) {
        let Scratch {
            collected, inbox, ..
        } = &mut *self.group.scratch.borrow_mut();
        let Members {
            actors,
            transceivers,
        } = &mut *self.group.members.borrow_mut();
        let (round, channel, spare) = (
            self.round,
            &self.group.shared.channel,
            std::mem::take(inbox),
        );
        // Tasks that run one after the other are near each other, and tend to hear the same.
        look_ahead(actors, round, |actors, steps| {
            let at = self.place + steps;
            (!collected.is_empty() || round >= actors.get(at)?.idle_until()).then_some(at)
        });
        let actor = &mut actors[self.place];
        *inbox = match transceivers.get_mut(self.place) {
            Some(radio) => actor.step_through(round, owned(collected), (radio, channel), spare),
            None => {
                let mut messages = recycle(spare);
                let message =
                    |(link, words, len)| Message::new(link, round, BitReader::new(words, len));
                messages.extend(collected.payloads().map(message));
                actor.step(round, &mut messages, channel.meter);
                recycle(messages)
            }
        };
    }
}

/// The payloads as a radio keeps them.
fn owned(collected: &Collected) -> impl Iterator<Item = (usize, Payload)> {
    (collected.payloads()).map(|(link, words, len)| (link, Payload::new(words, len)))
}
