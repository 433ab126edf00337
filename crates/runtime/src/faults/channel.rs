//! The fate of each message. It is decided at the receiver, by hashing, so every runtime agrees.

use rangemesh_node::Message;

use super::{Faults, Role};
use crate::hash::{key, mix, uniform};
use crate::mail::Payload;
use crate::meter::Meter;
use crate::plan::Plan;

/// Keeps the draws of different faults on one link apart.
#[derive(Clone, Copy)]
enum Draw {
    Loss,
    Burst,
    Outage,
    Jitter,
    Sleep,
}

/// The faults of one run.
pub(crate) struct Channel {
    salt: u64,
    faults: Faults,
    meter: Meter,
}

impl Channel {
    pub(crate) fn new(plan: &Plan) -> Self {
        Self {
            salt: mix(plan.seed, key("channel")),
            faults: plan.faults.clone(),
            meter: Meter::new(plan.max_payload_bytes),
        }
    }

    /// Whether a node takes part in a round.
    pub(crate) fn awake(&self, node: Role, round: u32) -> bool {
        let asleep = self.faults.sleep.is_some_and(|sleep| {
            let period = f64::from(sleep.period);
            // A phase between two rounds gives the right share on average, whatever the period.
            let phase = uniform(self.stream(Draw::Sleep, node.key, 0)) * period;
            (f64::from(round) + phase) % period < sleep.share * period
        });
        !asleep && node.crash.is_none_or(|crash| round < crash)
    }

    /// The round in which a message sent in `round` arrives, unless it is lost.
    fn arrival(&self, link: &mut Link, to: Role, round: u32, bits: usize) -> Option<u32> {
        let (faults, from) = (&self.faults, link.from);
        if self.partitioned(from, to, round) {
            return None;
        }
        if let Some(outages) = faults.outages {
            let stream = self.stream(Draw::Outage, from.key.min(to.key), from.key.max(to.key));
            if (link.outage).is_bad(stream, outages.share, outages.length, round) {
                return None;
            }
        }
        let mut loss = faults.packet_loss;
        if let Some(bursts) = faults.bursts {
            let stream = self.stream(Draw::Burst, from.key, to.key);
            if (link.burst).is_bad(stream, bursts.share, bursts.length, round) {
                loss += (1.0 - loss) * bursts.loss;
            }
        }
        let draw = |draw| mix(self.stream(draw, from.key, to.key), round.into());
        let lost = |packet| uniform(mix(draw(Draw::Loss), packet)) < loss;
        if loss > 0.0 && (0..self.meter.packets(bits)).any(lost) {
            return None;
        }
        let jitter = match faults.jitter {
            0 => 0,
            most => (draw(Draw::Jitter) % (u64::from(most) + 1)) as u32,
        };
        link.last_arrival = (link.last_arrival).max(round.saturating_add(faults.delay + jitter));
        Some(link.last_arrival)
    }

    fn partitioned(&self, a: Role, b: Role, round: u32) -> bool {
        let mut partitions = self.faults.partitions.iter().enumerate();
        partitions.any(|(index, it)| {
            (a.sides ^ b.sides) >> index & 1 == 1
                && (it.from..it.until.unwrap_or(u32::MAX)).contains(&round)
        })
    }

    #[inline]
    fn stream(&self, draw: Draw, a: u64, b: u64) -> u64 {
        mix(mix(self.salt ^ draw as u64, a), b)
    }
}

/// A two-state Markov chain that takes one step a round, and is brought up to date when asked.
#[derive(Clone, Copy, Default)]
struct Chain {
    next_round: u32,
    bad: bool,
}

impl Chain {
    fn is_bad(&mut self, stream: u64, share: f64, length: f64, round: u32) -> bool {
        let (stay, enter) = (1.0 - 1.0 / length, share / (1.0 - share) / length);
        for round in self.next_round..=round {
            let chance = match (round, self.bad) {
                (0, _) => share,
                (_, true) => stay,
                (_, false) => enter,
            };
            self.bad = uniform(mix(stream, round.into())) < chance;
        }
        self.next_round = round + 1;
        self.bad
    }
}

/// One direction of a link.
struct Link {
    from: Role,
    burst: Chain,
    outage: Chain,
    last_arrival: u32,
}

struct InFlight {
    link: usize,
    sent: u32,
    arrival: u32,
    payload: Payload,
}

/// One node's end of a faulty channel.
pub(crate) struct Antenna {
    pub(crate) role: Role,
    links: Vec<Link>,
    in_flight: Vec<InFlight>,
}

impl Antenna {
    pub(crate) fn new(role: Role, neighbours: impl Iterator<Item = Role>) -> Self {
        let link = |from| Link {
            from,
            burst: Chain::default(),
            outage: Chain::default(),
            last_arrival: 0,
        };
        Self {
            role,
            links: neighbours.map(link).collect(),
            in_flight: Vec::new(),
        }
    }

    /// Takes what the neighbours sent in `round`, by link, and returns what arrives in it.
    /// It must be called in every round.
    pub(crate) fn receive(
        &mut self,
        channel: &Channel,
        round: u32,
        sent: impl Iterator<Item = (usize, Payload)>,
    ) -> impl Iterator<Item = Message<'_>> {
        self.in_flight.retain(|message| message.arrival >= round);
        for (link, payload) in sent {
            let state = &mut self.links[link];
            if let Some(arrival) = channel.arrival(state, self.role, round, payload.len()) {
                self.in_flight.push(InFlight {
                    link,
                    sent: round,
                    arrival,
                    payload,
                });
            }
        }
        (self.in_flight).sort_unstable_by_key(|it| (it.arrival, it.link, it.sent));
        self.in_flight
            .iter()
            .take_while(move |message| message.arrival == round)
            .map(|message| Message::new(message.link, message.sent, message.payload.reader()))
    }
}
