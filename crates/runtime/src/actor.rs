//! A node with its meter. Every runtime drives its nodes through this.

use rangemesh_codec::BitWriter;
use rangemesh_node::shortcuts::{Broadcast, BroadcastTable, Sharing, Trailer, prefetch};
use rangemesh_node::{Health, Message, Node};

use crate::faults::Channel;
use crate::hash::mix;
use crate::mail::{Payload, recycle};
use crate::meter::{Heard, Meter, Tally};
use crate::outcome::{NodeOutcome, Usage};
use crate::run_log::{MessageLog, Progress, State, fold_counter};
use crate::transceiver::Transceiver;

pub(crate) struct Actor {
    node: Box<dyn Node>,
    /// Before this round the node does nothing, unless it hears something.
    idle_until: u32,
    digest: u64,
    tally: Tally,
    /// Whether it has tried to send beyond its budget of bits or messages.
    is_silenced: bool,
    /// The round and the bits of its longest message in the stage that lasts until `stage_end`.
    longest: (u32, u32),
    stage_end: u32,
    /// The round of its last message.
    last_round: u32,
    /// The round and the bits of each message that the meter logs, and of each stage's longest.
    sent: Vec<(u32, u32)>,
}

impl Actor {
    pub(crate) fn new(node: Box<dyn Node>) -> Self {
        Self {
            node,
            idle_until: 0,
            digest: 0,
            tally: Tally::default(),
            is_silenced: false,
            longest: (0, 0),
            stage_end: 0,
            last_round: 0,
            sent: Vec::new(),
        }
    }

    /// Lets the node write into the empty `payload`, and counts what it wrote.
    #[inline]
    pub(crate) fn send(&mut self, round: u32, payload: &mut BitWriter, meter: Meter) {
        if round < self.idle_until {
            return;
        }
        self.node.send(round, payload);
        if payload.is_empty() {
            self.idle_until = self.node.shortcuts().map_or(0, |it| it.idle_until());
        } else if self.admit(payload, meter) {
            self.count(round, payload, meter);
        }
    }

    /// The same through a radio, which may be asleep or out of budget.
    pub(crate) fn send_through(
        &mut self,
        round: u32,
        payload: &mut BitWriter,
        transceiver: &mut Transceiver,
        channel: &Channel,
    ) {
        if transceiver.is_awake(channel, round) {
            self.node.send(round, payload);
        }
        if !payload.is_empty() && self.admit(payload, channel.meter) {
            transceiver.admit(channel, payload);
        }
        if !payload.is_empty() {
            self.count(round, payload, channel.meter);
        }
    }

    /// Steps on what a radio makes of its neighbours' frames, and returns the emptied `inbox`.
    pub(crate) fn step_through(
        &mut self,
        round: u32,
        frames: impl Iterator<Item = (usize, Payload)>,
        (transceiver, channel): (&mut Transceiver, &Channel),
        inbox: Vec<Message<'static>>,
    ) -> Vec<Message<'static>> {
        let (mut inbox, is_awake) = (recycle(inbox), transceiver.is_awake(channel, round));
        inbox.extend(transceiver.receive(channel, round, frames, self.node.is_listening()));
        if is_awake {
            self.step(round, &mut inbox, channel.meter);
        }
        recycle(inbox)
    }

    /// Sends into the shared table. `heard` counts what each neighbour hears of it.
    #[inline]
    pub(crate) fn send_shared(
        &mut self,
        round: u32,
        payload: &mut BitWriter,
        (row, heard): ((&mut Broadcast, &mut Trailer), &mut Heard),
        meter: Meter,
    ) {
        let node = self.node.shortcuts();
        let consumed = node.map_or(0, |it| it.send_to_table(round, payload, row));
        if !payload.is_empty() && self.admit(payload, meter) {
            self.count(round, payload, meter);
            meter.count_heard(heard, payload.len(), consumed);
        }
    }

    /// Lets a payload through, or takes it back if the budgets do not pay for it.
    #[inline]
    fn admit(&mut self, payload: &mut BitWriter, meter: Meter) -> bool {
        // Once one is refused so are all, since a shorter message after it might build on it.
        self.is_silenced |= !meter.allows(&self.tally, payload.len());
        if self.is_silenced {
            payload.truncate(0);
        }
        !self.is_silenced
    }

    #[inline]
    pub(crate) fn idle_until(&self) -> u32 {
        self.idle_until
    }

    #[inline]
    pub(crate) fn is_silenced(&self) -> bool {
        self.is_silenced
    }

    #[inline]
    fn count(&mut self, round: u32, payload: &BitWriter, meter: Meter) {
        meter.count_sent(&mut self.tally, payload.len());
        self.last_round = round;
        if round >= self.stage_end {
            self.begin_stage(meter.stage_of(round).1);
        }
        let message = (round, payload.len() as u32);
        if payload.len() > meter.log_above {
            self.sent.push(message);
        } else if message.1 > self.longest.1 {
            self.longest = message;
        }
        let header = mix(self.digest, u64::from(round) << 32 | payload.len() as u64);
        self.digest = payload.words().iter().copied().fold(header, mix);
    }

    #[cold]
    fn begin_stage(&mut self, end: u32) {
        self.sent.reserve_exact(1);
        self.sent.extend(Some(self.longest).filter(|it| it.1 > 0));
        (self.longest, self.stage_end) = ((0, 0), end);
    }

    #[inline]
    pub(crate) fn step(&mut self, round: u32, inbox: &mut [Message<'_>], meter: Meter) {
        if inbox.is_empty() && round < self.idle_until {
            return;
        }
        self.idle_until = 0;
        self.node.step(round, inbox);
        let mut heard = Heard::default();
        for Message { payload, .. } in inbox {
            let consumed = payload.consumed();
            meter.count_heard(&mut heard, consumed + payload.remaining(), consumed);
        }
        self.tally += heard.by(1);
    }

    #[inline]
    pub(crate) fn step_shared(&mut self, round: u32, shared: &BroadcastTable<'_>, slots: &[u32]) {
        if let Some(node) = self.node.shortcuts() {
            node.step_on_table(round, shared, slots);
        }
    }

    pub(crate) fn sharing(&mut self) -> Option<Sharing> {
        self.node.shortcuts()?.sharing()
    }

    /// Books what the node has heard from the shared table.
    pub(crate) fn credit(&mut self, heard: Tally) {
        self.tally += heard;
    }

    /// Adds the node to its group's progress.
    pub(crate) fn report(&self, crashed: bool, progress: &mut Progress) {
        let before = progress.values.len();
        if !crashed {
            self.node.estimate(&mut progress.values);
            progress.diverged |= self.node.health() == Health::Diverged;
        }
        (progress.lengths).push((progress.values.len() - before) as u32);
        progress.tally += self.tally;
    }

    pub(crate) fn sense(&mut self, window: &rangemesh_node::Window<'_>) {
        self.idle_until = 0;
        self.node.sense(window);
    }

    pub(crate) fn link_lost(&mut self, link: usize) {
        self.idle_until = 0;
        self.node.link_lost(link);
    }

    /// Adds the node to its group's state, and to the last one its logged messages too.
    pub(crate) fn describe(
        &self,
        transceiver: Option<&Transceiver>,
        is_last: bool,
        state: &mut State,
    ) {
        let crashed = transceiver.is_some_and(|it| it.role.crashed_within(state.progress.round));
        let missed = transceiver.map_or(&[][..], |it| &it.missed);
        let sent = || {
            self.sent
                .iter()
                .copied()
                .chain(Some(self.longest).filter(|it| it.1 > 0))
        };
        if is_last && (self.tally.messages > 0 || !missed.is_empty()) {
            state.logs.push(MessageLog {
                place: state.nodes.len() as u32,
                sent: sent().collect(),
                missed: missed.to_vec(),
            });
        }
        self.report(crashed, &mut state.progress);
        self.node.counters(&mut |name, count| match state
            .counters
            .iter_mut()
            .find(|(known, _)| known == name)
        {
            Some((_, total)) => fold_counter(name, total, count),
            None => state.counters.push((name.to_owned(), count)),
        });
        let usage = transceiver.map(|it| it.usage).unwrap_or_default();
        state.nodes.push(NodeOutcome {
            health: if crashed {
                Health::Settled
            } else {
                self.node.health()
            },
            lost: crashed,
            tally: self.tally,
            digest: self.digest,
            usage: Usage {
                longest: sent().map(|it| it.1).max().unwrap_or(0),
                last_round: self.last_round.max(usage.last_round),
                exhausted: usage.exhausted || self.is_silenced,
                ..usage
            },
        });
    }
}

/// Prepares for the steps through `round` that come next. `ahead` gives the actor that steps so many
/// later, if it has work. An actor, its node and the node's parts are each asked for once the one
/// before has arrived.
#[inline(always)]
pub(crate) fn look_ahead(
    actors: &mut [Actor],
    round: u32,
    ahead: impl Fn(&[Actor], usize) -> Option<usize>,
) {
    const ACTORS_AHEAD: usize = 9;
    const NODES_AHEAD: usize = 6;
    const PARTS_AHEAD: usize = 3;
    let actor = |steps| actors.get(ahead(actors, steps)?);
    actor(ACTORS_AHEAD).inspect(|it| prefetch(&it.node));
    actor(NODES_AHEAD).inspect(|it| prefetch(&*it.node));
    let actor = ahead(actors, PARTS_AHEAD).and_then(|at| actors.get_mut(at));
    if let Some(node) = actor.and_then(|it| it.node.shortcuts()) {
        node.prefetch(round);
    }
}
