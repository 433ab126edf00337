//! Steps many nodes through a round at once.
//!
//! A region's nodes post into slots of flat, double-buffered mail. It is the whole network for
//! `lockstep`. For a worker, further *ghost* slots stand for senders in other processes.

use std::ops::Range;

use rangemesh_codec::{BitReader, BitWriter};
use rangemesh_node::{Message, Node};
use rayon::prelude::*;

use crate::actor::Actor;
use crate::faults::{Antenna, Channel, Role};
use crate::ledger::{Progress, State};
use crate::mail::{Block, Mail, Payload, recycle};
use crate::meter::Meter;
use crate::plan::Plan;

/// With several chunks for each thread, one that finishes early can take over some.
const CHUNKS_PER_THREAD: usize = 4;
/// Large enough that a chunk's set-up in each round costs nothing.
const MAX_CHUNK: usize = 2048;

/// What a region is built from. Its own nodes take the first slots.
pub(crate) trait Layout: Sync {
    /// Nodes, and then ghosts.
    fn counts(&self) -> (usize, usize);
    fn node(&self, slot: usize) -> Box<dyn Node>;
    /// The slots that a node hears, in link order.
    fn senders(&self, slot: usize) -> impl Iterator<Item = u32>;
    /// Nothing, on a perfect channel.
    fn role(&self, slot: u32) -> Option<Role>;
}

/// What to do in one pass over the nodes.
#[derive(Clone, Copy)]
pub(crate) struct Pass {
    /// Step through the round before this one.
    pub(crate) step: bool,
    /// Then report.
    pub(crate) report: bool,
    /// Then send this round's broadcasts.
    pub(crate) send: bool,
    pub(crate) round: u32,
}

pub(crate) struct Region {
    chunks: Vec<Chunk>,
    chunk_size: usize,
    nodes: usize,
    parallel: bool,
    /// The latest broadcasts, and the space for the next.
    mail: Mail,
    spare: Mail,
    channel: Channel,
    meter: Meter,
}

impl Region {
    /// With more than one thread, this and every pass run on the current rayon pool.
    pub(crate) fn new(layout: &impl Layout, plan: &Plan, threads: usize) -> Self {
        let (nodes, ghosts) = layout.counts();
        let parallel = threads > 1;
        let chunk_size = match parallel {
            true => nodes.div_ceil(threads * CHUNKS_PER_THREAD),
            false => nodes,
        }
        .clamp(1, MAX_CHUNK);
        let count = nodes.div_ceil(chunk_size);
        let chunk = |index: usize| {
            let first = index * chunk_size;
            Chunk::new(layout, first..nodes.min(first + chunk_size))
        };
        Self {
            chunks: match parallel {
                true => (0..count).into_par_iter().map(chunk).collect(),
                false => (0..count).map(chunk).collect(),
            },
            chunk_size,
            nodes,
            parallel,
            mail: Mail::new(nodes + ghosts, count + 1),
            spare: Mail::new(nodes + ghosts, count + 1),
            channel: Channel::new(plan),
            meter: Meter::new(plan.max_payload_bytes),
        }
    }

    /// Nodes in each chunk but the last. A chunk reports as one group.
    pub(crate) fn chunk_size(&self) -> usize {
        self.chunk_size
    }

    /// Visits each node once, while its state is in the cache.
    pub(crate) fn pass(&mut self, pass: Pass) {
        let work = (self.chunks.iter_mut()).zip(self.spare.blocks(self.nodes, self.chunk_size));
        let run = |(chunk, block): (&mut Chunk, Block<'_>)| match chunk.antennas.is_empty() {
            true => chunk.pass_perfect(pass, &self.mail, block, self.meter),
            false => chunk.pass_faulty(pass, &self.mail, block, self.meter, &self.channel),
        };
        match self.parallel {
            true => work.collect::<Vec<_>>().into_par_iter().for_each(run),
            false => work.for_each(run),
        }
        std::mem::swap(&mut self.mail, &mut self.spare);
    }

    /// What each chunk reported in the latest pass.
    pub(crate) fn reports(&mut self) -> impl Iterator<Item = Progress> {
        (self.chunks.iter_mut()).map(|chunk| std::mem::take(&mut chunk.progress))
    }

    /// The state of each chunk, which has done `rounds` rounds.
    pub(crate) fn states(&self, rounds: u32) -> impl Iterator<Item = State> {
        self.chunks.iter().map(move |chunk| chunk.state(rounds))
    }

    /// The latest broadcasts.
    pub(crate) fn mail(&self) -> &Mail {
        &self.mail
    }

    /// The ghosts' slots in the latest broadcasts, all silent.
    pub(crate) fn ghosts(&mut self) -> Block<'_> {
        let mut block = self.mail.last_block(self.nodes);
        block.clear();
        block
    }

    /// Tells each node that hears one of these ghosts that the link is gone.
    pub(crate) fn lose(&mut self, ghosts: Range<usize>) {
        let slots = self.nodes + ghosts.start..self.nodes + ghosts.end;
        for chunk in &mut self.chunks {
            let mut senders = chunk.senders.iter();
            for (actor, &degree) in chunk.actors.iter_mut().zip(&chunk.degrees) {
                for (link, &slot) in senders.by_ref().take(degree as usize).enumerate() {
                    if slots.contains(&(slot as usize)) {
                        actor.link_lost(link);
                    }
                }
            }
        }
    }

    /// Frees the nodes, chunk by chunk, after `rounds` rounds.
    pub(crate) fn end(self, rounds: u32) -> Vec<State> {
        drop((self.mail, self.spare));
        let end = |chunk: Chunk| chunk.state(rounds);
        match self.parallel {
            true => self.chunks.into_par_iter().map(end).collect(),
            false => self.chunks.into_iter().map(end).collect(),
        }
    }
}

/// The nodes that one thread takes at a time.
struct Chunk {
    actors: Vec<Actor>,
    /// The slots that each node hears, one node after another.
    senders: Vec<u32>,
    degrees: Vec<u32>,
    /// Empty on a perfect channel.
    antennas: Vec<Antenna>,
    progress: Progress,
    scratch: Vec<u32>,
    inbox: Vec<Message<'static>>,
    payload: BitWriter,
}

impl Chunk {
    fn new(layout: &impl Layout, slots: Range<usize>) -> Self {
        let degree = |slot| layout.senders(slot).count() as u32;
        let degrees: Vec<u32> = slots.clone().map(degree).collect();
        let mut senders = Vec::with_capacity(degrees.iter().sum::<u32>() as usize);
        senders.extend(slots.clone().flat_map(|slot| layout.senders(slot)));
        let antenna = |slot: usize| {
            let neighbours = layout.senders(slot).filter_map(|it| layout.role(it));
            Some(Antenna::new(layout.role(slot as u32)?, neighbours))
        };
        Self {
            antennas: slots.clone().map_while(antenna).collect(),
            actors: slots.map(|slot| Actor::new(layout.node(slot))).collect(),
            scratch: vec![0; degrees.iter().max().map_or(0, |&most| most as usize)],
            senders,
            degrees,
            progress: Progress::default(),
            inbox: Vec::new(),
            payload: BitWriter::new(),
        }
    }

    fn pass_perfect(&mut self, pass: Pass, mail: &Mail, mut block: Block<'_>, meter: Meter) {
        // Locals, because a neighbouring chunk on another core may share this one's cache lines.
        let mut inbox = recycle(std::mem::take(&mut self.inbox));
        let mut payload = std::mem::take(&mut self.payload);
        let mut progress = Progress::at(pass.round);
        let mut rest = &self.senders[..];
        block.clear();
        for (at, (actor, &degree)) in self.actors.iter_mut().zip(&self.degrees).enumerate() {
            if pass.step {
                let senders;
                (senders, rest) = rest.split_at(degree as usize);
                let busy = mail.busy_links(senders, &mut self.scratch);
                inbox.clear();
                inbox.extend(busy.iter().map(|&link| {
                    let (words, len) = mail.get(senders[link as usize]);
                    Message::new(link as usize, pass.round - 1, BitReader::new(words, len))
                }));
                actor.step(pass.round - 1, &mut inbox, meter);
            }
            if pass.report {
                actor.report(false, &mut progress);
            }
            if pass.send {
                actor.send(pass.round, &mut payload, meter);
                post(&mut payload, &mut block, at);
            }
        }
        (self.inbox, self.payload, self.progress) = (recycle(inbox), payload, progress);
    }

    fn pass_faulty(
        &mut self,
        pass: Pass,
        mail: &Mail,
        mut block: Block<'_>,
        meter: Meter,
        channel: &Channel,
    ) {
        let mut inbox = recycle(std::mem::take(&mut self.inbox));
        let mut payload = std::mem::take(&mut self.payload);
        let mut progress = Progress::at(pass.round);
        let mut rest = &self.senders[..];
        block.clear();
        for (at, (actor, antenna)) in self.actors.iter_mut().zip(&mut self.antennas).enumerate() {
            let role = antenna.role;
            if pass.step {
                let senders;
                (senders, rest) = rest.split_at(self.degrees[at] as usize);
                let busy = mail.busy_links(senders, &mut self.scratch);
                let sent = busy.iter().map(|&link| {
                    let (words, len) = mail.get(senders[link as usize]);
                    (link as usize, Payload::new(words, len))
                });
                inbox.clear();
                inbox.extend(antenna.receive(channel, pass.round - 1, sent));
                if channel.awake(role, pass.round - 1) {
                    actor.step(pass.round - 1, &mut inbox, meter);
                }
            }
            if pass.report {
                actor.report(role.crashed_within(pass.round), &mut progress);
            }
            if pass.send && channel.awake(role, pass.round) {
                actor.send(pass.round, &mut payload, meter);
                post(&mut payload, &mut block, at);
            }
        }
        (self.inbox, self.payload, self.progress) = (recycle(inbox), payload, progress);
    }

    fn state(&self, rounds: u32) -> State {
        let mut state = State::at(rounds);
        for (at, actor) in self.actors.iter().enumerate() {
            let antenna = self.antennas.get(at);
            let crashed = antenna.is_some_and(|it| it.role.crashed_within(rounds));
            actor.describe(crashed, &mut state);
        }
        state
    }
}

/// Moves a payload, if there is one, into the block's slot `at`.
#[inline]
fn post(payload: &mut BitWriter, block: &mut Block<'_>, at: usize) {
    if !payload.is_empty() {
        block.post(at, payload.words(), payload.len());
        payload.truncate(0);
    }
}
