//! The state machine of one node: what it sends, what it hears, and when it does what.

use std::sync::Arc;

use rangemesh_codec::{BitWriter, DecodeError, Decoded, Encoder, Scheme};
use rangemesh_model::random::{Stream, stream};
use rangemesh_model::{NoiseModel, RangeModel, distance};

use super::anchor_flood::{AnchorFlood, Rules};
use super::budget::Purse;
use super::descent::{Body, Extra, Landscape, view};
use super::landmarks::Landmarks;
use super::links::{Links, Live};
use super::multilaterate::multilaterate;
use super::options::Sending;
use super::schedule::{Beat, beats};
use super::settings::{Heartbeat, Settings};
use crate::escape::has_turn;
use crate::{Health, Message, Node, Sensor};

/// A node has settled if it moved less than a noise level in this last share of refinement.
const WATCHED_SHARE: f64 = 0.1;
/// Nodes stop jumping at this share of refinement, so that their neighbours can adjust.
const LAST_JUMP: f64 = 0.75;
/// Ranges are cut off at this many length scales, far beyond any real one, so that path
/// lengths fit their code.
const LONGEST_RANGE: f64 = 1e9;

/// The settings in the form that the nodes use, shared among those of one process.
#[derive(Debug)]
pub(super) struct Common {
    seed: u64,
    origin: Vec<f64>,
    /// In the units of the input.
    model: RangeModel,
    scheme: Scheme,
    send: Sending,
    rules: Rules,
    landmark_chance: Option<f64>,
    heartbeat: Option<Heartbeat>,
    bit_budget: Option<u64>,
    message_bits: f64,
    /// What the flood must leave of a budget.
    first_message_bits: u64,
    is_plain: bool,
    anneal_from: u32,
    refine_from: u32,
    jumps_until: u32,
    watched_from: u32,
    /// One for each round from `anneal_from`.
    beats: Vec<Beat>,
}

impl Common {
    pub(super) fn new(settings: &Settings) -> Self {
        let fit = settings.model.fit;
        let refine_from = settings.flood_rounds + settings.anneal_rounds;
        let refined = |share: f64| refine_from + (share * f64::from(settings.refine_rounds)) as u32;
        Self {
            seed: settings.seed,
            origin: settings.origin.clone(),
            model: settings.model,
            scheme: settings.scheme,
            send: settings.send,
            rules: settings.flood_rules(),
            landmark_chance: settings.landmark_chance,
            heartbeat: settings.heartbeat,
            bit_budget: settings.bit_budget,
            message_bits: settings.message_bits(),
            first_message_bits: settings.first_message_bits() as u64,
            is_plain: fit.robust.is_none() && fit.noise_model != NoiseModel::LogNormal,
            anneal_from: settings.flood_rounds,
            refine_from,
            jumps_until: refined(LAST_JUMP),
            watched_from: refined(1.0 - WATCHED_SHARE),
            beats: beats(settings),
        }
    }

    /// `None` during the flood, and after the last round.
    #[inline]
    fn beat(&self, round: u32) -> Option<&Beat> {
        self.beats
            .get(round.checked_sub(self.anneal_from)? as usize)
    }

    #[inline]
    fn extra(&self, round: u32) -> Extra {
        match round < self.refine_from {
            true => Extra::Lift,
            false if self.model.fit.estimate_bias => Extra::Bias,
            false => Extra::Unused,
        }
    }
}

/// The table of the first stage.
#[derive(Debug)]
enum Start {
    Anchors(AnchorFlood),
    Landmarks(Box<Landmarks>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Flood,
    Anneal,
    Refine,
    Watched,
}

/// What a node seldom touches. Apart, it leaves the cache to the rest.
#[derive(Debug)]
struct Cold<const W: usize> {
    rng: Stream,
    start: Option<Start>,
    /// An anchor's position as it was given, which a trip through length scales would round.
    anchor: Option<Box<[f64]>>,
    /// Where the node was when the last share of refinement began.
    watched_at: [f64; W],
    escapes: u32,
    saddles: u32,
    jumps: u32,
    resyncs: u32,
    bad_payloads: u32,
}

/// A node in `W` − 1 dimensions.
#[derive(Debug)]
pub(super) struct Machine<const W: usize> {
    common: Arc<Common>,
    phase: Phase,
    is_anchor: bool,
    body: Option<Body<W>>,
    links: Links<W>,
    /// What its last message stood for, and the round of it.
    sent: [f64; W],
    sent_in: Option<u32>,
    encoder: Encoder,
    purse: Option<Purse>,
    /// The round of each link's last message. Empty on a reliable channel.
    heard_in: Box<[Option<u32>]>,
    address: u32,
    neighbours: Box<[u32]>,
    cold: Box<Cold<W>>,
}

impl<const W: usize> Machine<W> {
    pub(super) fn new(common: Arc<Common>, sensor: &Sensor) -> Self {
        let (model, rules) = (&common.model, &common.rules);
        let mut rng = stream(common.seed, &sensor.id);
        let anchor: Option<Vec<f64>> = (sensor.anchor.as_ref()).map(|point| {
            point
                .iter()
                .zip(&common.origin)
                .map(|(c, o)| (c - o) / model.length_scale)
                .collect()
        });
        let start = match common.landmark_chance {
            None => Start::Anchors(AnchorFlood::new(rules, anchor.as_deref())),
            Some(chance) => Start::Landmarks(Box::new(Landmarks::new(
                rules,
                common.anneal_from,
                chance,
                anchor.as_deref(),
                &mut rng,
            ))),
        };
        let links = sensor.ranges.iter().map(|r| {
            (
                (r.range / model.length_scale).min(LONGEST_RANGE),
                model.weight(r.range, r.weight),
            )
        });
        let tracks_rounds = common.heartbeat.is_some()
            || common.scheme.codec() == rangemesh_codec::CodecKind::Modulo;
        Self {
            phase: Phase::Flood,
            is_anchor: anchor.is_some(),
            body: anchor.as_deref().map(Body::at),
            links: Links::new(links),
            sent: [0.0; W],
            sent_in: None,
            encoder: Encoder::default(),
            purse: common.bit_budget.map(Purse::new),
            heard_in: vec![
                None;
                if tracks_rounds {
                    sensor.ranges.len()
                } else {
                    0
                }
            ]
            .into(),
            address: sensor.address(),
            neighbours: sensor.ranges.iter().map(|r| r.address).collect(),
            cold: Box::new(Cold {
                rng,
                start: Some(start),
                anchor: sensor.anchor.as_deref().map(Box::from),
                watched_at: [0.0; W],
                escapes: 0,
                saddles: 0,
                jumps: 0,
                resyncs: 0,
                bad_payloads: 0,
            }),
            common,
        }
    }

    /// Catches up with the stage of `round`. A node may have slept through the change.
    #[inline]
    fn enter(&mut self, round: u32) {
        if self.phase == Phase::Flood && round >= self.common.anneal_from {
            self.phase = Phase::Anneal;
            self.end_flood();
        }
        if self.phase == Phase::Anneal && round >= self.common.refine_from {
            self.phase = Phase::Refine;
            self.links.flatten();
            self.sent[W - 1] = 0.0;
            self.body.iter_mut().for_each(Body::flatten);
        }
        if self.phase == Phase::Refine && round >= self.common.watched_from {
            self.phase = Phase::Watched;
            self.cold.watched_at = self.body.map_or([0.0; W], |body| body.x);
        }
    }

    #[cold]
    fn end_flood(&mut self) {
        let (rules, Cold { rng, start, .. }) = (&self.common.rules, &mut *self.cold);
        self.purse.iter_mut().for_each(Purse::end_flood);
        let position = match start.take() {
            _ if self.is_anchor => return,
            Some(Start::Anchors(flood)) => flood.place(rules, rng),
            Some(Start::Landmarks(landmarks)) => landmarks.place(rules, rng),
            None => None,
        };
        self.body = position
            .filter(|p| p.iter().all(|c| c.is_finite()))
            .as_deref()
            .map(Body::at);
    }

    fn send_flood(&mut self, round: u32, out: &mut BitWriter) {
        let common = &*self.common;
        let room = self.purse.map_or(u64::MAX, |p| {
            p.left().saturating_sub(common.first_message_bits)
        }) as usize;
        match &mut self.cold.start {
            Some(Start::Anchors(flood)) => flood.send(&common.rules, round, room, out),
            Some(Start::Landmarks(landmarks)) => landmarks.send(&common.rules, round, room, out),
            None => {}
        }
    }

    #[inline]
    fn send_position(&mut self, round: u32, out: &mut BitWriter) {
        let common = &*self.common;
        let (Some(body), Some(beat)) = (&self.body, common.beat(round)) else {
            return;
        };
        if let (Some(sent_in), Sending::OnChange) = (self.sent_in, common.send) {
            let progress = || f64::from(round + 1 - common.anneal_from) / common.beats.len() as f64;
            let Some(reluctance) = self
                .purse
                .map_or(Some(1.0), |p| p.reluctance(progress(), common.message_bits))
            else {
                return;
            };
            let moved: f64 = body
                .x
                .iter()
                .zip(&self.sent)
                .map(|(x, sent)| (x - sent) * (x - sent))
                .sum();
            let is_overdue = common.heartbeat.is_some_and(|h| round - sent_in >= h.every);
            if moved <= reluctance * beat.threshold_squared && !is_overdue {
                return;
            }
        }
        let width = W - usize::from(common.extra(round) == Extra::Unused);
        let mut sent = self.sent;
        self.encoder.encode(
            &common.scheme,
            &body.x[..width],
            &mut sent[..width],
            beat.lattice,
            &mut self.cold.rng,
            out,
        );
        if self
            .purse
            .is_some_and(|purse| out.len() as u64 > purse.left())
        {
            out.truncate(0);
        } else {
            (self.sent, self.sent_in) = (sent, Some(round));
        }
    }

    #[inline]
    fn hear(&mut self, message: &mut Message<'_>) -> Result<(), DecodeError> {
        let (common, link) = (&*self.common, message.link);
        let Some(beat) = common.beat(message.round) else {
            return self.hear_flood(message);
        };
        let extra = common.extra(message.round);
        let width = W - usize::from(extra == Extra::Unused);
        let mut value = self.links.heard(link);
        let heard_in = self.heard_in.get_mut(link);
        let last_round = heard_in.as_deref().copied().flatten();
        if common.scheme.decode(
            &mut message.payload,
            beat.lattice,
            &mut value[..width],
            last_round,
        )? == Decoded::OutOfSync
        {
            self.cold.resyncs += 1;
            return Ok(());
        }
        if let Some(heard_in) = heard_in {
            *heard_in = Some(message.round);
        }
        if extra == Extra::Lift && self.phase >= Phase::Refine {
            // A delayed message from before the lift was dropped.
            value[W - 1] = 0.0;
        }
        self.links.hear(link, value);
        Ok(())
    }

    fn hear_flood(&mut self, message: &mut Message<'_>) -> Result<(), DecodeError> {
        let (rules, range, bits) = (
            &self.common.rules,
            self.links.range(message.link),
            &mut message.payload,
        );
        match &mut self.cold.start {
            Some(Start::Anchors(flood)) => flood.hear(rules, message.round, range, bits),
            Some(Start::Landmarks(landmarks)) => landmarks.hear(rules, message.round, range, bits),
            None => Ok(()),
        }
    }

    fn forget_the_silent(&mut self, round: u32, patience: u32) {
        for (link, heard_in) in self.heard_in.iter().enumerate() {
            if heard_in.is_some_and(|heard_in| round.saturating_sub(heard_in) > patience) {
                self.links.mute(link);
            }
        }
    }

    #[inline]
    fn advance(&mut self, round: u32) {
        let (common, cold) = (&*self.common, &mut *self.cold);
        let Some(beat) = common.beat(round).filter(|_| self.links.any_live()) else {
            return;
        };
        let Some(body) = &mut self.body else {
            // The flood missed this node, so it starts from its neighbours.
            let links: Vec<Live<W>> = self.links.live().collect();
            self.body = multilaterate(&view(&links, W - 1), &mut cold.rng)
                .as_deref()
                .map(Body::at);
            return;
        };
        let extra = common.extra(round);
        if self.is_anchor && extra != Extra::Bias {
            return;
        }
        let model = (!common.is_plain || extra == Extra::Bias).then(|| {
            let mut model = common.model;
            (model.length_scale, model.noise) = (1.0, beat.noise);
            model
        });
        let land = Landscape {
            links: &self.links,
            model: model.as_ref(),
            extra,
        };
        body.step(land, beat, &self.sent, self.is_anchor);
        if beat.kick > 0.0 {
            body.kick(beat.kick, &mut cold.rng);
        }
        if self.is_anchor || !has_turn(round, self.address, self.neighbours.iter().copied()) {
            return;
        }
        if body.escape(land, 0.5 * beat.lattice.step(), &mut cold.rng) {
            cold.escapes += 1;
        } else if (common.refine_from..common.jumps_until).contains(&round) {
            cold.jumps += u32::from(body.jump(land, &mut cold.rng));
        } else if (common.jumps_until..common.watched_from).contains(&round) {
            cold.saddles += u32::from(body.leave_saddle(land));
        }
    }
}

impl<const W: usize> Node for Machine<W> {
    fn send(&mut self, round: u32, payload: &mut BitWriter) {
        self.enter(round);
        if self.phase == Phase::Flood {
            self.send_flood(round, payload);
        } else {
            self.send_position(round, payload);
        }
        if let Some(purse) = &mut self.purse {
            purse.spend(payload.len());
        }
    }

    fn step(&mut self, round: u32, inbox: &mut [Message<'_>]) {
        for message in inbox {
            if self.hear(message).is_err() {
                self.cold.bad_payloads += 1;
            }
        }
        if let Some(heartbeat) = self.common.heartbeat {
            self.forget_the_silent(round, heartbeat.patience);
        }
        self.advance(round);
        // So that the log of the flood's last round shows where it put the nodes.
        if self.phase == Phase::Flood {
            self.enter(round + 1);
        }
    }

    fn estimate(&self, out: &mut Vec<f64>) {
        let Some(body) = &self.body else { return };
        let Common { model, origin, .. } = &*self.common;
        match self.is_anchor {
            true => out.extend(self.cold.anchor.iter().flatten()),
            false => out.extend(
                origin
                    .iter()
                    .zip(body.x)
                    .map(|(o, c)| o + c * model.length_scale),
            ),
        }
        if model.fit.estimate_bias {
            out.push(if self.phase >= Phase::Refine {
                body.x[W - 1] * model.length_scale
            } else {
                0.0
            });
        }
    }

    fn link_lost(&mut self, link: usize) {
        self.links.mute(link);
    }

    fn health(&self) -> Health {
        let (Some(body), Some(last)) = (&self.body, self.common.beats.last()) else {
            return Health::Settled;
        };
        let allowed = last.noise.max(4.0 * last.lattice.step()).max(1e-3);
        let is_still =
            self.phase == Phase::Watched && distance(&body.x, &self.cold.watched_at) <= allowed;
        if self.is_anchor || is_still {
            Health::Settled
        } else {
            Health::Moving
        }
    }

    fn counters(&self, report: &mut dyn FnMut(&'static str, u64)) {
        report("escapes", self.cold.escapes.into());
        report("saddles", self.cold.saddles.into());
        report("jumps", self.cold.jumps.into());
        report("saturated", self.encoder.saturated());
        report("resyncs", self.cold.resyncs.into());
        report("bad_payloads", self.cold.bad_payloads.into());
    }
}
