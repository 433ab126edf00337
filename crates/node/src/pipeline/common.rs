//! The settings in the form that the nodes use, shared among those of one process.

use rangemesh_model::RangeModel;

use super::schedule::{Beat, beat};
use super::settings::Settings;

/// The last share of refinement, in which nodes make no more jumps and watch whether they rest.
const WATCHED_SHARE: f64 = 0.25;

/// Where in the run a node is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    Flood,
    Anneal,
    Refine,
    /// The end of refinement.
    Watched,
}

/// What the last coordinate is in a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Extra {
    Lift,
    Bias,
    /// It is zero, and is not sent.
    Unused,
}

#[derive(Debug)]
pub(super) struct Common {
    pub(super) settings: Settings,
    pub(super) message_bits: f64,
    /// The first round of each phase after the flood.
    starts: [u32; 3],
    /// One for each round after the flood.
    beats: Vec<Beat>,
}

impl Common {
    pub(super) fn new(settings: &Settings) -> Self {
        let refine_from = settings.flood_rounds + settings.anneal_rounds;
        let unwatched = (1.0 - WATCHED_SHARE) * f64::from(settings.refine_rounds);
        let rounds = settings.anneal_rounds + settings.refine_rounds;
        Self {
            settings: settings.clone(),
            message_bits: settings.message_bits(),
            starts: [
                settings.flood_rounds,
                refine_from,
                refine_from + unwatched as u32,
            ],
            beats: (0..rounds).map(|index| beat(settings, index)).collect(),
        }
    }

    /// The first round after a phase.
    #[inline]
    pub(super) fn end_of(&self, phase: Phase) -> u32 {
        self.starts.get(phase as usize).copied().unwrap_or(u32::MAX)
    }

    /// `None` during the flood, and after the last round.
    #[inline]
    pub(super) fn beat(&self, round: u32) -> Option<&Beat> {
        self.beats
            .get(round.checked_sub(self.end_of(Phase::Flood))? as usize)
    }

    /// The share of the rounds after the flood that are done once `round` is.
    pub(super) fn progress(&self, round: u32) -> f64 {
        f64::from(round + 1 - self.end_of(Phase::Flood)) / self.beats.len() as f64
    }

    #[inline]
    pub(super) fn extra(&self, round: u32) -> Extra {
        match round < self.end_of(Phase::Anneal) {
            true => Extra::Lift,
            false if self.settings.model.fit.estimate_bias => Extra::Bias,
            false => Extra::Unused,
        }
    }

    /// The model of a round, in length scales. `None` where it is the plain stress.
    #[inline]
    pub(super) fn model(&self, beat: &Beat, extra: Extra) -> Option<RangeModel> {
        (!self.settings.model.is_plain() || extra == Extra::Bias).then(|| {
            let mut model = self.settings.model;
            (model.length_scale, model.noise) = (1.0, beat.noise);
            model
        })
    }

    /// How far a node may move while it is watched and still count as settled, in length scales:
    /// the noise of one range, unless the lattice is coarser than that.
    pub(super) fn stillness(&self) -> f64 {
        let step = self
            .beat(self.end_of(Phase::Refine))
            .map_or(0.0, |beat| beat.lattice.step());
        let model = &self.settings.model;
        (model.noise / model.length_scale).max(4.0 * step).max(1e-3)
    }
}
