//! The settings in the form that the nodes use, shared among those of one process.

use rangemesh_model::RangeModel;

use super::schedule::{Beat, Extra, Phase, beat};
use super::settings::Settings;

#[derive(Debug)]
pub(super) struct Common {
    pub(super) settings: Settings,
    pub(super) message_bits: f64,
    /// One for each round after the flood.
    beats: Vec<Beat>,
}

impl Common {
    pub(super) fn new(settings: &Settings) -> Self {
        let rounds = settings.anneal_rounds + settings.refine_rounds;
        Self {
            settings: settings.clone(),
            message_bits: settings.message_bits(),
            beats: (0..rounds).map(|index| beat(settings, index)).collect(),
        }
    }

    /// `None` during the flood, and after the last round.
    #[inline]
    pub(super) fn beat(&self, round: u32) -> Option<&Beat> {
        self.beats
            .get(round.wrapping_sub(self.settings.flood_rounds) as usize)
    }

    /// The model of a round, in length scales. `None` where it is the plain stress.
    #[inline]
    pub(super) fn model(&self, beat: &Beat) -> Option<RangeModel> {
        (!self.settings.model.is_plain() || beat.extra == Extra::Bias).then(|| {
            let mut model = self.settings.model;
            (model.length_scale, model.noise) = (1.0, beat.noise);
            model
        })
    }

    /// How far a node may move while it is watched and still count as settled, in length scales:
    /// the noise of one range, unless the lattice is coarser than that.
    pub(super) fn stillness(&self) -> f64 {
        let watched = self
            .beats
            .partition_point(|beat| beat.phase < Phase::Watched);
        let step = self
            .beats
            .get(watched)
            .map_or(0.0, |beat| beat.lattice.step());
        let model = &self.settings.model;
        (model.noise / model.length_scale).max(4.0 * step).max(1e-3)
    }
}
