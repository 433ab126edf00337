//! The state machine of one node: what it hears, and when it does what.

use std::sync::Arc;

use rangemesh_codec::{BitWriter, CodecKind, DecodeError, Decoded};
use rangemesh_model::distance;
use rangemesh_model::random::{Stream, stream};

use super::common::{Common, Extra, Phase};
use super::descent::{Body, Landscape};
use super::links::Links;
use super::start::Start;
use super::voice::Voice;
use crate::escape::has_turn;
use crate::{Health, Message, Node, Range, Sensor};

/// Ranges are cut off at this many length scales, far beyond any real one, so that path
/// lengths fit their code.
const LONGEST_RANGE: f64 = 1e9;

/// A node in `W` − 1 dimensions.
#[derive(Debug)]
pub(super) struct Machine<const W: usize> {
    common: Arc<Common>,
    phase: Phase,
    is_anchor: bool,
    address: u32,
    /// `None` until the node has a position.
    body: Option<Body<W>>,
    links: Links<W>,
    voice: Voice<W>,
    /// The round of each link's last message. Empty where nothing depends on it.
    heard_in: Box<[Option<u32>]>,
    cold: Box<Cold<W>>,
}

/// What a node seldom touches. Apart, it leaves the cache to the rest.
#[derive(Debug)]
struct Cold<const W: usize> {
    rng: Stream,
    start: Option<Start>,
    neighbours: Box<[u32]>,
    /// An anchor's position as it was given, which a trip through length scales would round.
    anchor: Box<[f64]>,
    /// The full weights, if there are sigmas. Annealing caps them at 1, because a heavy link
    /// would lock its two nodes together whichever way round they start.
    weights: Box<[f64]>,
    /// Where the node was when it began to watch itself.
    watched_at: [f64; W],
    counts: Counts,
}

#[derive(Debug, Default)]
struct Counts {
    escapes: u32,
    saddles: u32,
    jumps: u32,
    resyncs: u32,
    bad_payloads: u32,
}

impl<const W: usize> Machine<W> {
    pub(super) fn new(common: Arc<Common>, sensor: &Sensor) -> Self {
        let (settings, ranges) = (&common.settings, sensor.ranges.iter());
        let model = &settings.model;
        let scaled = |(c, origin): (&f64, &f64)| (c - origin) / model.length_scale;
        let anchor: Option<Vec<f64>> = (sensor.anchor.as_ref())
            .map(|point| point.iter().zip(&settings.origin).map(scaled).collect());
        let weight = |link: &Range| model.weight(link.weight);
        let capped = |link: &Range| {
            (
                (link.range / model.length_scale).min(LONGEST_RANGE),
                weight(link).min(1.0),
            )
        };
        let tracks_rounds =
            settings.heartbeat.is_some() || settings.scheme.codec() == CodecKind::Modulo;
        let mut rng = stream(settings.seed, &sensor.id);
        Self {
            phase: Phase::Flood,
            is_anchor: anchor.is_some(),
            address: sensor.address(),
            body: anchor.as_deref().map(Body::at),
            links: Links::new(ranges.clone().map(capped)),
            voice: Voice::new(settings.bit_budget),
            heard_in: vec![None; ranges.len() * usize::from(tracks_rounds)].into(),
            cold: Box::new(Cold {
                start: Some(Start::new(settings, anchor.as_deref(), &mut rng)),
                rng,
                neighbours: ranges.clone().map(|link| link.address).collect(),
                anchor: sensor.anchor.iter().flatten().copied().collect(),
                weights: ranges
                    .filter(|_| model.typical_weight.is_some())
                    .map(weight)
                    .collect(),
                watched_at: [0.0; W],
                counts: Counts::default(),
            }),
            common,
        }
    }

    /// Catches up with the phase of `round`. A node may have slept through a change.
    #[inline(always)]
    fn enter(&mut self, round: u32) {
        while round >= self.common.end_of(self.phase) && self.phase != Phase::Watched {
            self.next_phase();
        }
    }

    #[cold]
    fn next_phase(&mut self) {
        let (common, cold) = (&*self.common, &mut *self.cold);
        match self.phase {
            Phase::Flood => {
                self.phase = Phase::Anneal;
                self.voice
                    .purse
                    .iter_mut()
                    .for_each(|purse| purse.end_flood());
                if let Some(start) = cold.start.take().filter(|_| !self.is_anchor) {
                    self.body = start
                        .place(&common.settings.flood, &mut cold.rng)
                        .as_deref()
                        .map(Body::at);
                }
            }
            Phase::Anneal => {
                self.phase = Phase::Refine;
                self.links.flatten();
                self.links.reweigh(&std::mem::take(&mut cold.weights));
                self.voice.flatten();
                self.body.iter_mut().for_each(Body::flatten);
            }
            Phase::Refine | Phase::Watched => {
                self.phase = Phase::Watched;
                let round = common.end_of(Phase::Refine);
                let (Some(body), Some(beat)) = (&mut self.body, common.beat(round)) else {
                    return;
                };
                if !self.is_anchor && self.links.any_live() {
                    let extra = common.extra(round);
                    let model = common.model(beat, extra);
                    let land = Landscape {
                        links: &self.links,
                        beat,
                        model: model.as_ref(),
                        extra,
                    };
                    cold.counts.saddles += u32::from(body.leave_saddle(land));
                }
                cold.watched_at = body.x;
            }
        }
    }

    fn send_flood(&mut self, round: u32, out: &mut BitWriter) {
        let (settings, Some(start)) = (&self.common.settings, &mut self.cold.start) else {
            return;
        };
        let Some(purse) = &mut self.voice.purse else {
            return start.send(&settings.flood, round, usize::MAX, out);
        };
        let room = purse
            .left()
            .saturating_sub(settings.first_message_bits() as u64);
        start.send(&settings.flood, round, room as usize, out);
        purse.pay(out.len());
    }

    #[inline(never)]
    fn hear_flood(&mut self, message: &mut Message<'_>) -> Result<(), DecodeError> {
        let Some(start) = &mut self.cold.start else {
            return Ok(());
        };
        let range = self.links.range(message.link);
        start.hear(
            &self.common.settings.flood,
            message.round,
            range,
            &mut message.payload,
        )
    }

    #[inline(always)]
    fn hear(&mut self, message: &mut Message<'_>) -> Result<(), DecodeError> {
        let (common, link, round) = (&*self.common, message.link, message.round);
        let Some(beat) = common.beat(round) else {
            return self.hear_flood(message);
        };
        let (scheme, extra) = (&common.settings.scheme, common.extra(round));
        let heard_in = self.heard_in.get_mut(link);
        // The bias starts from zero, so a value of the lift is no reference for it.
        let last_round = (heard_in.as_deref().copied().flatten())
            .filter(|&last| extra != Extra::Bias || last >= common.end_of(Phase::Anneal));
        let (mut value, bits) = (self.links.heard(link), &mut message.payload);
        // Two calls, so that each has a length that the compiler knows.
        let decoded = match extra {
            Extra::Unused => scheme.decode(bits, beat.lattice, &mut value[..W - 1], last_round),
            _ => scheme.decode(bits, beat.lattice, &mut value, last_round),
        };
        if decoded? == Decoded::OutOfSync {
            self.cold.counts.resyncs += 1;
            return Ok(());
        }
        if let Some(heard_in) = heard_in {
            *heard_in = Some(round);
        }
        if extra == Extra::Lift && self.phase >= Phase::Refine {
            // A delayed message from before the lift was dropped.
            value[W - 1] = 0.0;
        }
        self.links.hear(link, value);
        Ok(())
    }

    fn forget_the_silent(&mut self, round: u32, patience: u32) {
        for (link, heard_in) in self.heard_in.iter().enumerate() {
            if heard_in.is_some_and(|heard_in| round.saturating_sub(heard_in) > patience) {
                self.links.mute(link);
            }
        }
    }

    #[inline(always)]
    fn advance(&mut self, round: u32) {
        let (common, cold) = (&*self.common, &mut *self.cold);
        let Some(beat) = common.beat(round).filter(|_| self.links.any_live()) else {
            return;
        };
        let Some(body) = &mut self.body else {
            self.body = Body::among(&self.links, &mut cold.rng);
            return;
        };
        let extra = common.extra(round);
        if self.is_anchor && extra != Extra::Bias {
            return;
        }
        let model = common.model(beat, extra);
        let land = Landscape {
            links: &self.links,
            beat,
            model: model.as_ref(),
            extra,
        };
        body.step(land, &self.voice.sent, self.is_anchor);
        if beat.kick > 0.0 {
            body.kick(beat.kick, &mut cold.rng);
        }
        if self.is_anchor || !has_turn(round, self.address, cold.neighbours.iter().copied()) {
            return;
        }
        if body.escape(land, 0.5 * beat.lattice.step(), &mut cold.rng) {
            cold.counts.escapes += 1;
        } else if beat.reheats {
            body.reheat(&self.links, beat.noise, &mut cold.rng);
        } else if self.phase == Phase::Refine {
            cold.counts.jumps += u32::from(body.jump(land, &mut cold.rng));
        }
    }
}

impl<const W: usize> Node for Machine<W> {
    fn send(&mut self, round: u32, payload: &mut BitWriter) {
        self.enter(round);
        let common = &*self.common;
        let Some(beat) = common.beat(round) else {
            return self.send_flood(round, payload);
        };
        if let Some(body) = &self.body
            && let Some(news) = self
                .voice
                .news(common, beat, round, &body.x, self.is_anchor)
        {
            self.voice
                .say(common, beat, round, &news, &mut self.cold.rng, payload);
        }
    }

    fn step(&mut self, round: u32, inbox: &mut [Message<'_>]) {
        for message in inbox {
            if self.hear(message).is_err() {
                self.cold.counts.bad_payloads += 1;
            }
        }
        if self.phase == Phase::Flood {
            // So that the log of the flood's last round shows where it put the nodes.
            return self.enter(round + 1);
        }
        if let Some(heartbeat) = self.common.settings.heartbeat {
            self.forget_the_silent(round, heartbeat.patience);
        }
        self.advance(round);
    }

    fn estimate(&self, out: &mut Vec<f64>) {
        let Some(body) = &self.body else { return };
        let (origin, model) = (&self.common.settings.origin, &self.common.settings.model);
        match self.is_anchor {
            true => out.extend(&self.cold.anchor),
            false => out.extend(
                origin
                    .iter()
                    .zip(body.x)
                    .map(|(o, c)| o + c * model.length_scale),
            ),
        }
        if model.fit.estimate_bias {
            let bias = if self.phase >= Phase::Refine {
                body.x[W - 1]
            } else {
                0.0
            };
            out.push(bias * model.length_scale);
        }
    }

    fn link_lost(&mut self, link: usize) {
        self.links.mute(link);
    }

    fn health(&self) -> Health {
        let is_still = |body: Body<W>| {
            self.phase == Phase::Watched
                && distance(&body.x, &self.cold.watched_at) <= self.common.stillness()
        };
        match self.is_anchor || self.body.is_none_or(is_still) {
            true => Health::Settled,
            false => Health::Moving,
        }
    }

    fn counters(&self, report: &mut dyn FnMut(&'static str, u64)) {
        let counts = &self.cold.counts;
        report("escapes", counts.escapes.into());
        report("saddles", counts.saddles.into());
        report("jumps", counts.jumps.into());
        report("saturated", self.voice.saturated());
        report("resyncs", counts.resyncs.into());
        report("bad_payloads", counts.bad_payloads.into());
    }
}
