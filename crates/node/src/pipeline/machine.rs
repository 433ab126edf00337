//! The state machine of one node: when it does what.

use std::sync::Arc;

use rangemesh_codec::BitWriter;
use rangemesh_model::random::stream;

use super::alignment::Alignment;
use super::calibration::Tether;
use super::common::Common;
use super::descent::{Body, Landscape};
use super::draws::Draws;
use super::hints::Constraints;
use super::links::Links;
use super::moves::Move;
use super::neighbour_table::{self, NeighbourTable};
use super::neighbourhood::Neighbourhood;
use super::repair::Repairs;
use super::schedule::{Extra, Phase, RoundParameters};
use super::silent::{Repeller, SilentPairs};
use super::transmitter::Transmitter;
use super::tuning::DEVIATIONS;
use super::watch::Watch;
use crate::prefetch::prefetch;
use crate::shortcuts::{Broadcast, BroadcastTable, Shortcuts, Trailer};
use crate::start::{LONGEST_RANGE, Spent};
use crate::turns::Turns;
use crate::{Health, Message, Node, Range, Sensor};

/// A node in `W` − 1 dimensions.
#[derive(Debug)]
pub(super) struct Machine<const W: usize> {
    pub(super) common: Arc<Common>,
    pub(super) phase: Phase,
    /// Whether it is an anchor that holds its place.
    pub(super) is_anchor: bool,
    /// `None` until the node has a position.
    body: Option<Body<W>>,
    pub(super) links: Links,
    /// `None` until they are needed. A node that reads the shared table never needs them.
    pub(super) table: Option<NeighbourTable<W>>,
    pub(super) transmitter: Transmitter<W>,
    pub(super) turns: Turns,
    pub(super) silent: Option<Box<SilentPairs<W>>>,
    pub(super) repellers: Vec<Repeller<W>>,
    /// `None` until a message is lost that should not have been.
    pub(super) repairs: Option<Box<Repairs>>,
    /// `None` unless the map is yet to be moved onto its anchors.
    pub(super) alignment: Option<Box<Alignment>>,
    constraints: Option<Box<Constraints<W>>>,
    /// Whether the start chose its place with more knowledge than a jump has.
    is_trusted: bool,
    pub(super) cold: Box<Cold<W>>,
}

/// What a node seldom touches. Apart, it leaves the cache to the rest.
#[derive(Debug)]
pub(super) struct Cold<const W: usize> {
    /// An anchor's position as it was given, which a trip through length scales would round.
    anchor: Box<[f64]>,
    tether: Option<Box<Tether<W>>>,
    /// The full weights, if there are sigmas.
    weights: Box<[f64]>,
    /// The bias that the start found.
    bias: f64,
    /// `None` until the node begins to watch whether it rests.
    watch: Option<Watch<W>>,
    pub(super) counts: Counts,
    rng: Draws,
}

#[derive(Debug, Default)]
pub(super) struct Counts {
    escapes: u32,
    saddles: u32,
    jumps: u32,
    pub(super) resyncs: u32,
    pub(super) bad_payloads: u32,
}

impl<const W: usize> Machine<W> {
    pub(super) fn new(common: Arc<Common>, sensor: &Sensor, spent: Spent) -> Self {
        let (settings, ranges) = (&common.settings, sensor.ranges.iter());
        let model = &settings.model;
        let point = sensor.place().map(|it| settings.place::<W>(it, 0.0));
        let weight = |link: &Range| model.weight(link.weight);
        let capped = |link: &Range| {
            (
                (link.range / model.length_scale).min(LONGEST_RANGE),
                weight(link).min(1.0),
            )
        };
        let (links, turns) = (Links::new(ranges.clone().map(capped)), sensor.turns());
        let (mut body, constraints) = (
            point.map(|it| Body::at(&it)),
            Constraints::new(settings, sensor),
        );
        if let Some((body, constraints)) = body.as_mut().zip(constraints.as_ref()) {
            constraints.impose(&mut body.x);
        }
        let pairs = |rules| Box::new(SilentPairs::new(rules, turns.addresses(), &links));
        Self {
            phase: Phase::Anneal,
            is_anchor: sensor.anchor.is_some() && settings.alignment.is_none(),
            is_trusted: (sensor.start_deviation)
                .is_some_and(|it| it < DEVIATIONS[1] * model.length_scale),
            body,
            transmitter: Transmitter::new(settings, spent),
            silent: settings.silent.as_ref().map(pairs),
            links,
            repellers: Vec::new(),
            repairs: None,
            alignment: settings.alignment.map(|_| Box::default()),
            constraints,
            table: None,
            turns,
            cold: Box::new(Cold {
                anchor: sensor.anchor.iter().flatten().copied().collect(),
                tether: Tether::new(settings, sensor).map(Box::new),
                weights: ranges
                    .filter(|_| model.typical_weight.is_some())
                    .map(weight)
                    .collect(),
                bias: sensor.start_bias.map_or(0.0, |it| it / model.length_scale),
                watch: None,
                counts: Counts::default(),
                rng: Draws::new(&stream(settings.seed, &sensor.id)),
            }),
            common,
        }
    }

    /// Drops the lift.
    #[cold]
    fn begin_to_refine(&mut self) {
        self.phase = Phase::Refine;
        self.table.iter_mut().for_each(|table| table.flatten());
        self.transmitter.flatten();
        self.body
            .iter_mut()
            .for_each(|it| it.flatten(self.cold.bias));
    }

    /// Moves with the whole map. All nodes then say where they are, and count no link until they hear it.
    #[cold]
    fn align(&mut self) {
        let (settings, alignment) = (&self.common.settings, self.alignment.take());
        let noise = settings.model.noise / settings.model.length_scale;
        self.is_anchor = !self.cold.anchor.is_empty();
        if let Some((body, (alignment, rules))) =
            self.body.as_mut().zip(alignment.zip(settings.alignment))
        {
            if self.is_anchor {
                body.x = settings.place(&self.cold.anchor, body.x[W - 1]);
            } else if let Some(moved) = alignment.apply(&rules, noise, &body.x[..W - 1]) {
                body.x[..W - 1].copy_from_slice(moved.as_slice());
            }
            *body = Body::at(&body.x);
        }
        self.links.set_live(0..self.links.len(), false);
        self.repellers.clear();
        self.transmitter.start_afresh();
    }

    /// Steps, if a tick is over. The neighbours are in the shared table, or else in the node's own table.
    #[inline(always)]
    fn advance(&mut self, round: u32, shared: Option<(&[Broadcast], &[u32])>) {
        let (common, cold) = (&*self.common, &mut *self.cold);
        let spare = &mut None;
        let Some(params) = common.params(round, spare).filter(|it| it.closes) else {
            return;
        };
        if let (Some(heartbeat), Some(table)) = (common.settings.heartbeat, &self.table) {
            self.links
                .set_live(table.silent(params.tick, heartbeat.patience), false);
        }
        if common.settings.model.typical_weight.is_some() {
            (self.links).reweigh(&cold.weights, params.heaviest, params.softening);
        }
        self.links.sum_up();
        let (rows, slots) = match (shared, &self.table) {
            _ if !self.links.any_live() => return,
            (Some(shared), _) => shared,
            (None, Some(table)) => table.rows(),
            (None, None) => return,
        };
        let links = &Neighbourhood {
            links: &self.links,
            rows,
            slots,
        };
        let Some(body) = &mut self.body else {
            self.body = Body::among(links, &mut cold.rng);
            return;
        };
        if params.watches
            && let Some((pairs, rules)) = self.silent.as_mut().zip(common.settings.silent.as_ref())
        {
            pairs.watch(rules, params, (self.turns.addresses().1, links));
        }
        let may_give = self.is_anchor && params.phase > Phase::Anneal;
        let tether = cold.tether.as_deref().filter(|_| may_give);
        if self.is_anchor && params.extra != Extra::Bias && tether.is_none() {
            return;
        }
        if !self.repellers.is_empty() {
            (self.repellers).retain(|it| params.tick < it.until && params.repulsion > 0.0);
            self.repellers.shrink_to_fit();
        }
        let model = common.model(params);
        let land = &Landscape {
            links,
            params,
            model: model.as_ref(),
            repellers: &self.repellers,
            constraints: self.constraints.as_deref(),
            tether,
        };
        if let Some((alignment, rules)) = self
            .alignment
            .as_mut()
            .zip(common.settings.alignment.as_ref())
            && params.tick >= rules.from
            && !cold.anchor.is_empty()
        {
            let own = common.settings.place::<W>(&cold.anchor, 0.0);
            alignment.sight(rules, &body.x[..W - 1], &own[..W - 1]);
        }
        let (mut parts, may_drift) = (common.settings.parts, common.settings.may_drift);
        parts.jumps &= !self.is_trusted;
        if self.phase < params.phase {
            self.phase = Phase::Watched;
            let may_escape = parts.escape && !self.is_anchor;
            cold.counts.saddles += u32::from(may_escape && body.leave_saddle(land));
            cold.watch = Some(Watch::new(&body.x, links, may_drift));
        }
        body.step(land, &self.transmitter.sent, self.is_anchor);
        if params.kick > 0.0 {
            body.kick(params.kick, &mut cold.rng);
        }
        if may_drift && let Some(watch) = &mut cold.watch {
            watch.look(&body.x, links);
        }
        if !self.is_anchor && self.turns.include(params.tick) {
            match body.take_turn(land, parts, &mut cold.rng) {
                Some(Move::Escape) => cold.counts.escapes += 1,
                Some(Move::Jump) => cold.counts.jumps += 1,
                None => {}
            }
        }
        if params.phase == Phase::Refine && self.alignment.is_none() {
            body.settle_side(land);
        }
    }

    /// Sends, if a tick has begun and there is news.
    #[inline(always)]
    fn transmit(&mut self, round: u32, payload: &mut BitWriter) -> Option<()> {
        let spare = &mut None;
        let &RoundParameters {
            phase, opens, tick, ..
        } = self.common.params(round, spare)?;
        // A node may have slept through the change.
        if self.phase < phase.min(Phase::Refine) {
            self.begin_to_refine();
        }
        if !opens {
            return None;
        }
        if self.alignment.is_some()
            && self
                .common
                .settings
                .alignment
                .is_some_and(|it| tick >= it.until)
        {
            self.align();
        }
        let common = &*self.common;
        let params = common.params(round, spare)?;
        let is_urgent = params.reports && self.silent.as_ref().is_some_and(|it| it.is_urgent)
            || self.alignment.as_ref().is_some_and(|it| it.is_urgent())
            || (self.repairs.as_ref()).is_some_and(|it| it.is_urgent(params.tick));
        let transmitter = &mut self.transmitter;
        let news = transmitter.news(
            common,
            params,
            &self.body.as_ref()?.x,
            self.is_anchor,
            is_urgent,
        )?;
        let (rng, neighbours) = (&mut self.cold.rng, self.turns.addresses().1);
        if !transmitter.say(common, params, &news, rng, payload) {
            return None;
        }
        let position_bits = payload.len();
        let room = position_bits + Trailer::MOST_BITS;
        self.alignment
            .iter_mut()
            .for_each(|it| it.write::<W>(params, room, payload));
        match &mut self.silent {
            Some(_) if params.tick == 0 => {
                SilentPairs::<W>::write_filter(neighbours, !self.cold.anchor.is_empty(), payload)
            }
            Some(pairs) if params.reports => {
                pairs.write_reports(params, room - payload.len(), payload)
            }
            _ => {}
        }
        if let Some(repairs) = &mut self.repairs {
            repairs.write_requests(params, neighbours, payload);
            if std::mem::take(&mut repairs.owes_full) {
                transmitter.say_in_full(common, params, rng, payload);
            }
        }
        transmitter.finish(position_bits, payload);
        Some(())
    }
}

impl<const W: usize> Node for Machine<W> {
    fn send(&mut self, round: u32, payload: &mut BitWriter) {
        self.transmit(round, payload);
    }

    fn step(&mut self, round: u32, inbox: &mut [Message<'_>]) {
        for message in inbox {
            if self.hear(message).is_err() {
                self.cold.counts.bad_payloads += 1;
            }
        }
        self.advance(round, None);
    }

    fn estimate(&self, out: &mut Vec<f64>) {
        let Some(body) = &self.body else { return };
        let (origin, model) = (&self.common.settings.origin, &self.common.settings.model);
        let first = out.len();
        match !self.cold.anchor.is_empty() && self.cold.tether.is_none() {
            true => out.extend(&self.cold.anchor),
            false => out.extend(
                origin
                    .iter()
                    .zip(body.x)
                    .map(|(o, c)| o + c * model.length_scale),
            ),
        }
        for &(axis, _, given) in self.constraints.iter().flat_map(|it| &it.held) {
            out[first + axis] = given;
        }
        if model.fit.has_offset() {
            let bias = if self.phase >= Phase::Refine {
                body.x[W - 1]
            } else {
                0.0
            };
            out.push(bias * model.length_scale);
        }
    }

    fn link_lost(&mut self, link: usize) {
        self.links.set_live([link], false);
    }

    fn health(&self) -> Health {
        let is_still = |body: Body<W>| {
            let watch = self.cold.watch.as_ref();
            watch.is_some_and(|it| it.is_still(&body.x, self.common.stillness))
        };
        match self.is_anchor || !self.links.any_live() || self.body.is_none_or(is_still) {
            true => Health::Settled,
            false => Health::Moving,
        }
    }

    fn counters(&self, report: &mut dyn FnMut(&'static str, u64)) {
        let counts = &self.cold.counts;
        report("escapes", counts.escapes.into());
        report("saddles", counts.saddles.into());
        report("jumps", counts.jumps.into());
        report("saturated", self.transmitter.saturated());
        report("resyncs", counts.resyncs.into());
        report("bad_payloads", counts.bad_payloads.into());
    }

    fn shortcuts(&mut self) -> Option<&mut dyn Shortcuts> {
        Some(self)
    }
}

impl<const W: usize> Shortcuts for Machine<W> {
    fn prefetch(&mut self, round: u32) {
        /// A node that will come this near to the squared threshold may well send.
        const NEARLY: f64 = 0.6;
        prefetch(&*self.links.blocks);
        let spare = &mut None;
        let Some(params) = self.common.params(round, spare) else {
            return;
        };
        self.table.as_ref().inspect(|it| prefetch(it.rows().0));
        if params.watches || params.reports {
            self.silent.as_deref().inspect(|it| prefetch(*it));
        }
        if !self.repellers.is_empty() {
            prefetch(&self.repellers[..]);
        }
        let heading = self
            .body
            .as_ref()
            .map(|it| it.heading_from(&self.transmitter.sent));
        if heading > Some(NEARLY * params.threshold_squared) {
            prefetch(&self.cold.rng);
        }
    }

    fn send_to_table(
        &mut self,
        round: u32,
        sent: &mut BitWriter,
        (row, trailer): (&mut Broadcast, &mut Trailer),
    ) -> usize {
        *trailer = Trailer::default();
        let spare = &mut None;
        let sends = self.transmit(round, sent);
        let Some(params) = sends.and_then(|()| self.common.params(round, spare)) else {
            row.0[..W].copy_from_slice(&self.transmitter.sent);
            return 0;
        };
        row.0[..W].copy_from_slice(&self.transmitter.before);
        let mut bits = sent.reader();
        if neighbour_table::decode::<W>(&self.common, params, &mut bits, &mut row.0, None).is_err()
        {
            self.cold.counts.bad_payloads += 1;
        }
        if bits.remaining() > 0 {
            *trailer = Trailer::rest_of(&mut bits);
        }
        bits.consumed()
    }

    fn step_on_table(&mut self, round: u32, shared: &BroadcastTable<'_>, slots: &[u32]) {
        if self.links.any_muted() {
            let has_sent = |&link: &usize| shared.lens[slots[link] as usize] > 0;
            self.links.set_live((0..slots.len()).filter(has_sent), true);
        }
        if (self.silent.is_some() || self.alignment.is_some())
            && let Some(&params) = (self.common.params(round, &mut None))
                .filter(|it| it.opens && (it.reports || it.tick == 0 || self.alignment.is_some()))
        {
            self.hear_shared_trailers(&params, shared, slots);
        }
        self.advance(round, Some((shared.rows, slots)));
    }
}
