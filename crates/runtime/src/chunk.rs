//! The nodes of a region that one thread takes at a time, and the ways to visit them.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rangemesh_codec::{BitReader, BitWriter};
use rangemesh_node::Message;
use rangemesh_node::shortcuts::{Sharing, prefetch};

use crate::actor::{Actor, look_ahead};
use crate::faults::Channel;
use crate::mail::{Block, Mail, Payload, recycle};
use crate::meter::Heard;
use crate::motion::Surroundings;
use crate::region::{Layout, Pass};
use crate::run_log::{Progress, State};
use crate::transceiver::Transceiver;

/// In the shared table, this many nodes step before any of them sends. Whether one sends is then known
/// by the time the processor has to guess it, and all are still in the nearest cache.
const TILE: usize = 16;

/// One visit to a chunk. It reads what the step before has posted.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    Mail(Pass),
    Table(Pass),
    /// Each node gets the links of a new window first.
    Enter(Pass),
    /// Each radio senses what its neighbours want to send in this round, and posts its slots.
    Contend(u32),
}

/// What all chunks of a region use.
pub(crate) struct Common {
    pub(crate) channel: Channel,
    pub(crate) surroundings: Option<Surroundings>,
    /// For each node, whether a neighbour has sent in the latest even round, and in the latest odd
    /// one. It saves a look at every link. Empty if there are senders outside the region.
    pub(crate) is_called: Box<[[AtomicBool; 2]]>,
}

/// The slots that each node hears, one node after another.
struct Senders {
    slots: Vec<u32>,
    starts: Vec<u32>,
}

impl Senders {
    fn new() -> Self {
        Self {
            slots: Vec::new(),
            starts: vec![0],
        }
    }

    fn clear(&mut self) {
        self.slots.clear();
        self.starts.truncate(1);
    }

    fn push(&mut self, slots: impl Iterator<Item = u32>) {
        self.slots.extend(slots);
        self.starts.push(self.slots.len() as u32);
    }

    #[inline(always)]
    fn of(&self, node: usize) -> &[u32] {
        &self.slots[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    fn most(&self) -> usize {
        let degrees = self.starts.windows(2).map(|it| it[1] - it[0]);
        degrees.max().unwrap_or(0) as usize
    }
}

pub(crate) struct Chunk {
    actors: Vec<Actor>,
    /// Its own first slot.
    first: usize,
    /// From the first slot that it hears to the last.
    span: Range<usize>,
    senders: Senders,
    /// Each actor's first round with anything to do. Apart from them, it is quick to go through.
    idle_until: Vec<u32>,
    /// The actors that a pass visits.
    busy: Vec<u32>,
    /// Empty on a perfect channel.
    transceivers: Vec<Transceiver>,
    /// What each neighbour has heard of each node from the shared table. Empty if it is not in use.
    heard: Vec<Heard>,
    pub(crate) progress: Progress,
    scratch: Vec<u32>,
    inbox: Vec<Message<'static>>,
    payload: BitWriter,
}

impl Chunk {
    pub(crate) fn new(layout: &impl Layout, slots: Range<usize>, channel: &Channel) -> Self {
        let mut senders = Senders::new();
        (slots.clone()).for_each(|slot| senders.push(layout.senders(slot)));
        senders.slots.shrink_to_fit();
        let heard = || senders.slots.iter().map(|&slot| slot as usize);
        let span = heard().min().unwrap_or(0)..heard().max().map_or(0, |most| most + 1);
        let transceiver = |slot| layout.transceiver(slot, channel);
        Self {
            first: slots.start,
            span,
            transceivers: slots.clone().map_while(transceiver).collect(),
            idle_until: vec![0; slots.len()],
            busy: Vec::new(),
            actors: slots.map(|slot| Actor::new(layout.node(slot))).collect(),
            scratch: vec![0; senders.most()],
            senders,
            heard: Vec::new(),
            progress: Progress::default(),
            inbox: Vec::new(),
            payload: BitWriter::new(),
        }
    }

    pub(crate) fn is_perfect(&self) -> bool {
        self.transceivers.is_empty()
    }

    /// Each node's offer to use the shared table.
    pub(crate) fn offers(&mut self) -> impl Iterator<Item = Option<Sharing>> {
        self.actors.iter_mut().map(Actor::sharing)
    }

    pub(crate) fn take(&mut self, step: Step, mail: &Mail, mut block: Block<'_>, common: &Common) {
        block.clear();
        if let (Step::Enter(pass), Some(surroundings)) = (step, &common.surroundings) {
            self.enter(pass.round, surroundings, &common.channel);
        }
        match step {
            Step::Mail(pass) | Step::Enter(pass) => match self.is_perfect() {
                true => self.pass_perfect(pass, mail, block, common),
                false => self.pass_faulty(pass, mail, block, &common.channel),
            },
            Step::Table(pass) => self.pass_shared(pass, mail, block, common),
            Step::Contend(round) => self.contend(round, mail, block, &common.channel),
        }
    }

    fn enter(&mut self, round: u32, surroundings: &Surroundings, channel: &Channel) {
        let mut readings = Vec::new();
        self.senders.clear();
        self.idle_until.fill(0);
        for (at, actor) in self.actors.iter_mut().enumerate() {
            let radio = self.transceivers.get_mut(at).map(|it| (it, channel));
            let heard = surroundings.enter((self.first + at, round), actor, radio, &mut readings);
            self.senders.push(heard);
        }
        self.scratch.resize(self.senders.most(), 0);
    }

    fn pass_shared(&mut self, pass: Pass, mail: &Mail, mut block: Block<'_>, common: &Common) {
        let (shared, meter) = (mail.table(), common.channel.meter);
        let mut payload = std::mem::take(&mut self.payload);
        let mut progress = Progress::at(pass.round);
        // Read in the links' order, the rows would come from memory one at a time.
        let rows = shared
            .rows
            .get(self.span.clone())
            .filter(|it| it.len() < 8 * self.actors.len());
        (rows.unwrap_or_default().chunks(16)).for_each(prefetch);
        self.heard.resize(self.actors.len(), Heard::default());
        for first in (0..self.actors.len()).step_by(TILE) {
            let tile = first..self.actors.len().min(first + TILE);
            for at in tile.clone().filter(|_| pass.step) {
                look_ahead(&mut self.actors, pass.round - 1, |_, by| Some(at + by));
                self.actors[at].step_shared(pass.round - 1, &shared, self.senders.of(at));
            }
            for at in tile.clone().filter(|_| pass.report) {
                self.actors[at].report(false, &mut progress);
                progress.tally += self.heard[at].by(self.senders.of(at).len() as u32);
            }
            if pass.send {
                for (actor, at) in self.actors[tile].iter_mut().zip(first..) {
                    let row = (&mut block.rows[at], &mut block.trailers[at]);
                    actor.send_shared(pass.round, &mut payload, (row, &mut self.heard[at]), meter);
                    if actor.is_silenced() {
                        // Its neighbours keep what they last heard.
                        block.rows[at] = shared.rows[self.first + at];
                    }
                    post(&mut payload, &mut block, at);
                }
            }
        }
        self.payload = payload;
        if pass.report {
            self.progress = progress;
        }
    }

    pub(crate) fn take_heard(&mut self) -> Vec<Heard> {
        std::mem::take(&mut self.heard)
    }

    /// Books to each node the `heard` of each slot that it hears.
    pub(crate) fn credit(&mut self, heard: impl Fn(usize) -> Heard) {
        for (at, actor) in self.actors.iter_mut().enumerate() {
            let senders = self.senders.of(at).iter();
            actor.credit(senders.map(|&slot| heard(slot as usize).by(1)).sum());
        }
    }

    /// Tells each node that hears one of these slots that the link is gone.
    pub(crate) fn lose(&mut self, slots: &Range<usize>) {
        self.idle_until.fill(0);
        for (at, actor) in self.actors.iter_mut().enumerate() {
            for (link, &slot) in self.senders.of(at).iter().enumerate() {
                if slots.contains(&(slot as usize)) {
                    actor.link_lost(link);
                }
            }
        }
    }

    fn pass_perfect(&mut self, pass: Pass, mail: &Mail, mut block: Block<'_>, common: &Common) {
        let (meter, parity) = (common.channel.meter, pass.round as usize % 2);
        // Locals, because a neighbouring chunk on another core may share this one's cache lines.
        let mut inbox = recycle(std::mem::take(&mut self.inbox));
        let mut payload = std::mem::take(&mut self.payload);
        let mut progress = Progress::at(pass.round);
        let flag = |at: usize| {
            common
                .is_called
                .get(self.first + at)
                .map(|it| &it[1 - parity])
        };
        let is_called = |at| flag(at).is_none_or(|flag| flag.load(Ordering::Relaxed));
        let is_busy = |&at: &usize| pass.round >= self.idle_until[at] || is_called(at);
        let busy = (0..self.actors.len()).filter(|at| pass.report || is_busy(at));
        self.busy.clear();
        self.busy.extend(busy.map(|at| at as u32));
        for (turn, at) in self.busy.iter().map(|&at| at as usize).enumerate() {
            let ahead = |_: &[Actor], by| self.busy.get(turn + by).map(|&at: &u32| at as usize);
            look_ahead(&mut self.actors, pass.round.saturating_sub(1), ahead);
            let (actor, senders) = (&mut self.actors[at], self.senders.of(at));
            if pass.step {
                inbox.clear();
                if is_called(at) {
                    flag(at).inspect(|flag| flag.store(false, Ordering::Relaxed));
                    let busy = mail.busy_links(senders, &mut self.scratch);
                    inbox.extend(busy.iter().map(|&link| {
                        let (words, len) = mail.get(senders[link as usize]);
                        Message::new(link as usize, pass.round - 1, BitReader::new(words, len))
                    }));
                }
                actor.step(pass.round - 1, &mut inbox, meter);
            }
            if pass.report {
                actor.report(false, &mut progress);
            }
            if pass.send {
                actor.send(pass.round, &mut payload, meter);
                if !payload.is_empty() && !common.is_called.is_empty() {
                    let flag = |&slot: &u32| &common.is_called[slot as usize][parity];
                    (senders.iter().map(flag)).for_each(|flag| flag.store(true, Ordering::Relaxed));
                }
                post(&mut payload, &mut block, at);
            }
            self.idle_until[at] = actor.idle_until();
        }
        (self.inbox, self.payload) = (recycle(inbox), payload);
        if pass.report {
            self.progress = progress;
        }
    }

    fn pass_faulty(&mut self, pass: Pass, mail: &Mail, mut block: Block<'_>, channel: &Channel) {
        let mut inbox = std::mem::take(&mut self.inbox);
        let mut payload = std::mem::take(&mut self.payload);
        let mut progress = Progress::at(pass.round);
        for (at, transceiver) in self.transceivers.iter_mut().enumerate() {
            look_ahead(&mut self.actors, pass.round.saturating_sub(1), |_, by| {
                Some(at + by)
            });
            let actor = &mut self.actors[at];
            if pass.step {
                let frames = frames(mail, self.senders.of(at), &mut self.scratch);
                inbox = actor.step_through(pass.round - 1, frames, (transceiver, channel), inbox);
            }
            if pass.report {
                actor.report(transceiver.role.crashed_within(pass.round), &mut progress);
            }
            if pass.send {
                actor.send_through(pass.round, &mut payload, transceiver, channel);
                post(&mut payload, &mut block, at);
            }
        }
        (self.inbox, self.payload) = (inbox, payload);
        if pass.report {
            self.progress = progress;
        }
    }

    fn contend(&mut self, round: u32, mail: &Mail, mut block: Block<'_>, channel: &Channel) {
        for (at, transceiver) in self.transceivers.iter_mut().enumerate() {
            let frames = frames(mail, self.senders.of(at), &mut self.scratch);
            transceiver.contend(channel, round, frames, &mut self.payload);
            post(&mut self.payload, &mut block, at);
        }
    }

    pub(crate) fn state(&self, rounds: u32, is_last: bool) -> State {
        let mut state = State::at(rounds);
        for (at, actor) in self.actors.iter().enumerate() {
            actor.describe(self.transceivers.get(at), is_last, &mut state);
        }
        state
    }
}

/// What those of a node's `senders` that are not silent have posted, each with its link.
fn frames<'a>(
    mail: &'a Mail,
    senders: &'a [u32],
    scratch: &'a mut [u32],
) -> impl Iterator<Item = (usize, Payload)> {
    mail.busy_links(senders, scratch).iter().map(move |&link| {
        let (words, len) = mail.get(senders[link as usize]);
        (link as usize, Payload::new(words, len))
    })
}

/// Moves a payload, if there is one, into the block's slot `at`.
#[inline]
fn post(payload: &mut BitWriter, block: &mut Block<'_>, at: usize) {
    if !payload.is_empty() {
        block.post(at, payload.words(), payload.len());
        payload.truncate(0);
    }
}
