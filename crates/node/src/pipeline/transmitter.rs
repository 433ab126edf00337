//! When a node broadcasts its position, and what it says.

use rand::Rng;
use rangemesh_codec::{BitWriter, Encoder};

use super::budget::Budgets;
use super::common::Common;
use super::options::Sending;
use super::rules::Rules;
use super::schedule::{Extra, RoundParameters};
use super::trailer::Entry;
use crate::start::Spent;

#[derive(Debug)]
pub(super) struct Transmitter<const W: usize> {
    /// What the last message stood for.
    pub(super) sent: [f64; W],
    /// What the one before it did.
    pub(super) before: [f64; W],
    /// The tick of the last.
    sent_in: Option<u32>,
    pub(super) budgets: Option<Box<Budgets>>,
    encoder: Encoder,
}

impl<const W: usize> Transmitter<W> {
    pub(super) fn new(settings: &Rules, spent: Spent) -> Self {
        Self {
            sent: [0.0; W],
            before: [0.0; W],
            sent_in: None,
            budgets: Budgets::new(settings, spent),
            encoder: Encoder::default(),
        }
    }

    /// Takes the lift to be zero from now on, as the neighbours do.
    pub(super) fn flatten(&mut self) {
        self.sent[W - 1] = 0.0;
        self.encoder.restart();
    }

    /// Makes the node speak in the next tick, whether it has moved or not.
    pub(super) fn start_afresh(&mut self) {
        self.sent_in = None;
    }

    pub(super) fn saturated(&self) -> u64 {
        self.encoder.saturated()
    }

    /// What a node at `x` has to say in this round, if anything. With `is_urgent` it speaks even if
    /// it has not moved.
    #[inline(always)]
    pub(super) fn news(
        &self,
        common: &Common,
        params: &RoundParameters,
        x: &[f64; W],
        is_anchor: bool,
        is_urgent: bool,
    ) -> Option<[f64; W]> {
        let (Some(sent_in), Sending::OnChange) = (self.sent_in, common.settings.send) else {
            return Some(*x);
        };
        let threshold_factor = match &self.budgets {
            Some(budgets) => budgets.threshold_factor(params.progress, common.message_bits)?,
            None => 1.0,
        };
        let moved: [f64; W] = std::array::from_fn(|k| x[k] - self.sent[k]);
        let squared: f64 = moved.iter().map(|c| c * c).sum();
        if squared > threshold_factor * params.threshold_squared {
            let lead = if is_anchor {
                0.0
            } else {
                params.lead / squared.sqrt()
            };
            return Some(std::array::from_fn(|k| x[k] + lead * moved[k]));
        }
        let heartbeat = common.settings.heartbeat;
        let is_due = heartbeat.is_some_and(|heartbeat| params.tick - sent_in >= heartbeat.every);
        (is_due || is_urgent && threshold_factor == 1.0).then_some(*x)
    }

    /// Writes `news`, and returns whether the budgets pay for it. Until [`finish`](Self::finish) a
    /// trailer may follow.
    pub(super) fn say(
        &mut self,
        common: &Common,
        params: &RoundParameters,
        news: &[f64; W],
        rng: &mut impl Rng,
        out: &mut BitWriter,
    ) -> bool {
        let width = W - usize::from(params.extra == Extra::Unused);
        let (scheme, mut sent) = (&common.settings.scheme, self.sent);
        let (news, last) = (&news[..width], &mut sent[..width]);
        (self.encoder).encode(scheme, news, last, params.lattice, rng, out);
        let is_paid = self
            .budgets
            .as_ref()
            .is_none_or(|it| out.len() <= it.room());
        match is_paid {
            true => (self.before, self.sent, self.sent_in) = (self.sent, sent, Some(params.tick)),
            false => out.truncate(0),
        }
        is_paid
    }

    /// Appends what was just said once more, for a neighbour that missed an earlier difference.
    pub(super) fn say_in_full(
        &self,
        common: &Common,
        params: &RoundParameters,
        rng: &mut impl Rng,
        out: &mut BitWriter,
    ) {
        let width = W - usize::from(params.extra == Extra::Unused);
        let (scheme, origin) = (&common.settings.scheme, &mut [0.0; W][..width]);
        Entry::<W>::Full.write(params, out);
        Encoder::default().encode(
            scheme,
            &self.sent[..width],
            origin,
            params.lattice,
            rng,
            out,
        );
    }

    /// Pays for the message. A trailer after `position_bits` goes if that takes too much.
    #[inline(always)]
    pub(super) fn finish(&mut self, position_bits: usize, out: &mut BitWriter) {
        if let Some(budgets) = &mut self.budgets {
            out.truncate(if out.len() > budgets.room() {
                position_bits
            } else {
                usize::MAX
            });
            budgets.pay(out.len());
        }
    }
}
