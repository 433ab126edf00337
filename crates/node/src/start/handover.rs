//! A node that runs a start, and then a descent from its own round 0.

use std::borrow::BorrowMut;
use std::marker::PhantomData;
use std::sync::Arc;

use rangemesh_codec::BitWriter;

use super::gather::Solver;
use super::interface::{Context, Counts, Start};
use super::plan::Plan;
use crate::prefetch::prefetch;
use crate::shortcuts::{Broadcast, BroadcastTable, Sharing, Shortcuts, Trailer};
use crate::{Health, Message, Node, Sensor};

/// The bits and the messages that a node has sent.
pub(crate) type Spent = [u64; 2];

/// Makes the descent of a sensor that holds its fix.
type Make<Held> = Box<dyn FnOnce(&Sensor, Spent) -> Held + Send>;

impl Plan {
    /// A node that runs the start, and then what `descent` makes of the sensor, whose `start` and
    /// `start_deviation` hold the fix.
    pub fn node(
        self: &Arc<Self>,
        sensor: &Sensor,
        solver: Solver,
        descent: impl FnOnce(&Sensor) -> Box<dyn Node> + Send + 'static,
    ) -> Box<dyn Node> {
        let make = Box::new(|sensor: &Sensor, _| descent(sensor));
        Box::new(Started::<Box<dyn Node>, dyn Node>::new(
            self, sensor, solver, None, make,
        ))
    }

    /// A node whose answer is its fix.
    pub fn node_alone(self: &Arc<Self>, sensor: &Sensor, solver: Solver) -> Box<dyn Node> {
        self.node(sensor, solver, |sensor| Box::new(Still(sensor.clone())))
    }
}

struct Still(Sensor);

impl Node for Still {
    fn send(&mut self, _: u32, _: &mut BitWriter) {}

    fn step(&mut self, _: u32, _: &mut [Message<'_>]) {}

    fn estimate(&self, out: &mut Vec<f64>) {
        let Self(sensor) = self;
        out.extend(sensor.place().into_iter().flatten());
        out.extend(sensor.start_bias);
    }

    fn is_listening(&self) -> bool {
        false
    }
}

struct Starting<Held> {
    start: Box<dyn Start>,
    plan: Arc<Plan>,
    sensor: Sensor,
    /// The first tick in which it has not sent.
    next_tick: u32,
    spent: Spent,
    lost_links: Vec<usize>,
    /// The settings under which the descent can use the shared table.
    shares: Option<usize>,
    make: Option<Make<Held>>,
}

#[allow(
    clippy::large_enum_variant,
    reason = "the default descent is the larger"
)]
enum State<Held> {
    Starting(Starting<Held>),
    Descending(Held),
}

/// `Held` is the descent `N` itself, which saves a large network a pointer a step, or a box of it.
pub(crate) struct Started<Held, N: ?Sized = Held> {
    state: State<Held>,
    /// The length of the start.
    rounds: u32,
    gathers: bool,
    counts: Counts,
    descent: PhantomData<N>,
}

/// Where a start has put a sensor, in the units of the input.
#[derive(Default)]
struct Place {
    position: Option<Vec<f64>>,
    deviation: Option<f64>,
    bias: Option<f64>,
}

impl Place {
    fn give_to(self, sensor: &mut Sensor) {
        (sensor.start, sensor.start_deviation) = (self.position, self.deviation);
        sensor.start_bias = self.bias;
    }
}

impl<Held> Starting<Held> {
    fn place(&self) -> Place {
        let (survey, sensor) = (&self.plan.survey, &self.sensor);
        // A head may have fitted an anchor's offset, or its place.
        let is_fitted = self.plan.gathers()
            && (survey.model.fit.estimate_offsets || sensor.anchor_sigma.is_some());
        let fix = (sensor.anchor.is_none() || is_fitted)
            .then(|| self.start.fix(Context { survey, sensor }))
            .flatten();
        let Some(fix) = fix.filter(|it| it.position.iter().all(|c| c.is_finite())) else {
            return Place::default();
        };
        let (scale, axes) = (survey.model.length_scale, survey.origin.iter());
        Place {
            position: Some((axes.zip(&fix.position).map(|(o, c)| o + c * scale)).collect()),
            deviation: Some(fix.deviation * scale),
            bias: fix.position.get(survey.dim()).map(|it| it * scale),
        }
    }

    fn send(&mut self, round: u32, out: &mut BitWriter) {
        let (survey, sensor) = (&self.plan.survey, &self.sensor);
        let tick = round / survey.latency.max(1);
        if tick < self.next_tick {
            return;
        }
        self.next_tick = tick + 1;
        let [bits, messages] = self.plan.allowance.map(|it| it.unwrap_or(u64::MAX));
        let room = (bits - self.spent[0]) * u64::from(self.spent[1] < messages);
        let room = usize::try_from(room).unwrap_or(usize::MAX);
        self.start.send(Context { survey, sensor }, tick, room, out);
        out.truncate(if out.len() > room { 0 } else { room });
        self.spent[0] += out.len() as u64;
        self.spent[1] += u64::from(!out.is_empty());
    }

    fn hear(&mut self, message: &mut Message<'_>) -> bool {
        let (survey, sensor) = (&self.plan.survey, &self.sensor);
        let when = (message.round / survey.latency.max(1), message.link);
        let cx = Context { survey, sensor };
        message.link < sensor.ranges.len()
            && self.start.hear(cx, when, &mut message.payload).is_ok()
    }
}

impl<Held: BorrowMut<N>, N: Node + ?Sized> Started<Held, N> {
    pub(crate) fn new(
        plan: &Arc<Plan>,
        sensor: &Sensor,
        solver: Solver,
        shares: Option<usize>,
        make: Make<Held>,
    ) -> Self {
        let survey = &plan.survey;
        let mut node = Self {
            state: State::Starting(Starting {
                start: plan.start(Context { survey, sensor }, solver),
                plan: plan.clone(),
                sensor: sensor.clone(),
                next_tick: 0,
                spent: [0; 2],
                lost_links: Vec::new(),
                shares,
                make: Some(make),
            }),
            rounds: plan.forecast.rounds,
            gathers: plan.gathers(),
            counts: Counts::default(),
            descent: PhantomData,
        };
        node.enter(0);
        node
    }

    /// Hands over if the start is over by this round. A node may sleep through its end.
    #[inline(always)]
    fn enter(&mut self, round: u32) {
        if matches!(self.state, State::Starting(_)) && round >= self.rounds {
            self.hand_over();
        }
    }

    #[cold]
    fn hand_over(&mut self) {
        if let State::Starting(it) = &mut self.state
            && let Some(make) = it.make.take()
        {
            it.start.count(&mut self.counts);
            it.place().give_to(&mut it.sensor);
            let mut descent = make(&it.sensor, it.spent);
            (it.lost_links.iter()).for_each(|&link| descent.borrow_mut().link_lost(link));
            self.state = State::Descending(descent);
        }
    }

    #[inline(always)]
    fn descent(&mut self) -> Option<&mut dyn Shortcuts> {
        match &mut self.state {
            State::Starting(_) => None,
            State::Descending(it) => (*it).borrow_mut().shortcuts(),
        }
    }
}

impl<Held: BorrowMut<N> + Send, N: Node + ?Sized> Node for Started<Held, N> {
    fn send(&mut self, round: u32, payload: &mut BitWriter) {
        self.enter(round);
        match &mut self.state {
            State::Starting(it) => it.send(round, payload),
            State::Descending(it) => (*it).borrow_mut().send(round - self.rounds, payload),
        }
    }

    fn step(&mut self, round: u32, mut inbox: &mut [Message<'_>]) {
        self.enter(round);
        match &mut self.state {
            State::Starting(it) => {
                let unread = inbox.iter_mut().map(|message| u32::from(!it.hear(message)));
                self.counts.bad_payloads += unread.sum::<u32>();
                // So that the log of the start's last round shows where it put the nodes.
                self.enter(round + 1);
            }
            State::Descending(it) => {
                // Messages of the start that were delayed go to the end, and are left unread.
                let is_late = |message: &Message<'_>| message.round < self.rounds;
                if inbox.iter().any(is_late) {
                    inbox.sort_by_key(is_late);
                    let current = inbox.partition_point(|it| !is_late(it));
                    inbox = &mut inbox[..current];
                }
                inbox.iter_mut().for_each(|it| it.round -= self.rounds);
                (*it).borrow_mut().step(round - self.rounds, inbox);
            }
        }
    }

    fn estimate(&self, out: &mut Vec<f64>) {
        match &self.state {
            State::Starting(it) if it.start.has_fix() => {
                let mut sensor = it.sensor.clone();
                it.place().give_to(&mut sensor);
                Still(sensor).estimate(out);
            }
            State::Starting(it) => out.extend(it.sensor.anchor.iter().flatten()),
            State::Descending(it) => (*it).borrow().estimate(out),
        }
    }

    fn link_lost(&mut self, link: usize) {
        match &mut self.state {
            State::Starting(it) => it.lost_links.push(link),
            State::Descending(it) => (*it).borrow_mut().link_lost(link),
        }
    }

    fn health(&self) -> Health {
        match &self.state {
            State::Starting(_) => Health::Settled,
            State::Descending(it) => (*it).borrow().health(),
        }
    }

    fn is_listening(&self) -> bool {
        match &self.state {
            State::Starting(it) => it.start.is_listening(),
            State::Descending(it) => (*it).borrow().is_listening(),
        }
    }

    fn counters(&self, report: &mut dyn FnMut(&'static str, u64)) {
        let mut counts = self.counts;
        match &self.state {
            State::Starting(it) => it.start.count(&mut counts),
            State::Descending(it) => (*it).borrow().counters(report),
        }
        report("bad_payloads", counts.bad_payloads.into());
        if self.gathers {
            report("retransmissions", counts.retransmissions.into());
            report("max_head_nodes", counts.solved[0].into());
            report("max_head_links", counts.solved[1].into());
        } else {
            report("on_coarse_map", counts.on_coarse_map.into());
        }
    }

    fn shortcuts(&mut self) -> Option<&mut dyn Shortcuts> {
        Some(self)
    }
}

impl<Held: BorrowMut<N>, N: Node + ?Sized> Shortcuts for Started<Held, N> {
    fn idle_until(&self) -> u32 {
        let State::Starting(it) = &self.state else {
            return 0;
        };
        let tick = it.start.idle_until().max(it.next_tick);
        (tick.saturating_mul(it.plan.survey.latency)).min(self.rounds - 1)
    }

    fn prefetch(&mut self, round: u32) {
        let own = round.wrapping_sub(self.rounds);
        if let State::Starting(it) = &self.state {
            prefetch(&*it.start);
        } else if let Some(it) = self.descent() {
            it.prefetch(own);
        }
    }

    fn sharing(&self) -> Option<Sharing> {
        let State::Starting(it) = &self.state else {
            return None;
        };
        let from = self.rounds;
        it.shares.map(|settings| Sharing { from, settings })
    }

    fn send_to_table(
        &mut self,
        round: u32,
        sent: &mut BitWriter,
        row: (&mut Broadcast, &mut Trailer),
    ) -> usize {
        self.enter(round);
        let round = round.wrapping_sub(self.rounds);
        (self.descent()).map_or(0, |it| it.send_to_table(round, sent, row))
    }

    fn step_on_table(&mut self, round: u32, table: &BroadcastTable<'_>, slots: &[u32]) {
        let round = round.wrapping_sub(self.rounds);
        if let Some(it) = self.descent() {
            it.step_on_table(round, table, slots);
        }
    }
}
