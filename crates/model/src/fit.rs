//! What it means for a distance to fit a range: weights, log ranges, offsets and robust losses.
//!
//! The nodes and the centralized solvers minimize the same sum, over the links, of
//! [`RangeModel::loss`].

use serde::{Deserialize, Serialize};

use crate::blocking::Blocking;
use crate::network::{Link, Network};
use crate::noise;
use crate::stats::median;

/// Noise that grows with the range is taken to level off below this share of the length scale.
/// Otherwise one very short range would outweigh all the others, and wall off minima.
const SHORT_RANGE: f64 = 0.25;
/// Medians are taken over at most about this many links.
const SAMPLE: usize = 100_000;
/// Where the losses bend, in noise levels: the usual constants, which keep 95% of the efficiency
/// of least squares under Gaussian noise.
const HUBER_BEND: f64 = 1.345;
const CAUCHY_BEND: f64 = 2.385;

/// How the error of a range grows with its length. Where it grows, lengths count from a quarter
/// of the length scale below zero, so that no error is taken to vanish.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NoiseModel {
    /// It does not, or the input gives each range its sigma.
    #[default]
    Additive,
    /// In proportion: a link weighs 1 / (distance × range). Weights of 1 / range² would favour
    /// the readings that came out short. A sigma in the input takes precedence.
    Proportional,
    /// By a factor, as ranges from signal strength do: the fit is on log ranges.
    LogNormal,
}

/// A loss that grows more slowly than the square, so that outliers pull less.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Robust {
    /// Quadratic near zero and linear beyond.
    Huber,
    /// Logarithmic, so that a gross error hardly pulls at all.
    Cauchy,
    /// For blocked paths, which only ever make a range too long: the square for a range that is
    /// too short, and next to no pull for one that is far too long. See [`Blocking`].
    Nlos,
}

/// The user's choice of what to minimize. The default is the stress.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Fit {
    /// How ranges are weighted.
    pub noise_model: NoiseModel,
    /// The loss, if not the square.
    pub robust: Option<Robust>,
    /// Whether to fit an offset common to all ranges: range = distance + bias + noise.
    pub estimate_bias: bool,
    /// Whether to fit an offset for each device, around their common mean: range = distance +
    /// the offsets of both ends + noise. It takes the place of the bias.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub estimate_offsets: bool,
    /// Whether a device's offset is the logarithm of a factor on its ranges, as the power of a
    /// sender is when ranges come from signal strengths.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub offsets_are_gains: bool,
}

impl Fit {
    /// Whether a node's estimate has an offset after its position: the bias, or its own.
    #[inline]
    pub fn has_offset(&self) -> bool {
        self.estimate_bias || self.estimate_offsets
    }

    /// A range without `offset`, the sum of the offsets of its two ends.
    #[inline]
    pub fn corrected(&self, range: f64, offset: f64) -> f64 {
        match self.offsets_are_gains {
            true => range * libm::exp(-offset),
            false => range - offset,
        }
    }
}

/// What one link adds to the cost.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Loss {
    /// Without a robust loss, its weight × residual².
    pub cost: f64,
    /// The share of its weight that it keeps: half the cost's derivative by the residual is
    /// weight × `kept` × residual.
    pub kept: f64,
}

/// A [`Fit`] with the scales that it needs, taken from the ranges alone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RangeModel {
    /// What to minimize.
    pub fit: Fit,
    /// A typical range: the median of the positive ones.
    pub length_scale: f64,
    /// The standard deviation of a range of weight 1.
    pub noise: f64,
    /// The median of the links' 1 / sigma², or `None` when no sigma was given.
    pub typical_weight: Option<f64>,
    /// How often and how badly paths are blocked, for [`Robust::Nlos`].
    #[serde(default, skip_serializing_if = "Blocking::is_default")]
    pub blocking: Blocking,
    /// Whether the noise and the blocking have been learnt, so that a solver takes them as known.
    #[serde(skip)]
    pub is_calibrated: bool,
}

impl RangeModel {
    /// Measures the scales of a network.
    pub fn new(network: &Network, fit: Fit) -> Self {
        let sample = || {
            network
                .links()
                .iter()
                .step_by(network.links().len() / SAMPLE + 1)
        };
        let mut ranges: Vec<f64> = sample().map(|l| l.range).filter(|&r| r > 0.0).collect();
        let mut weights: Vec<f64> = sample().map(|l| l.weight).collect();
        let mut model = Self {
            fit,
            length_scale: median(&mut ranges).unwrap_or(1.0),
            noise: 0.0,
            typical_weight: median(&mut weights).filter(|_| network.has_sigmas()),
            blocking: Blocking::default(),
            is_calibrated: false,
        };
        noise::estimate(network, &mut model);
        model
    }

    /// The weight of a link with this [`Link::weight`]. A typical link has 1.
    pub fn weight(&self, given: f64) -> f64 {
        self.typical_weight.map_or(1.0, |typical| given / typical)
    }

    /// Whether the cost is the stress: no robust loss, and a residual of distance − range.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.fit.robust.is_none() && self.noise_model() == NoiseModel::Additive
    }

    /// How far `distance` overshoots `range`, as a length, and its derivative by the distance.
    /// Subtract any bias from the range first.
    #[inline]
    pub fn residual(&self, distance: f64, range: f64) -> (f64, f64) {
        let shift = SHORT_RANGE * self.length_scale;
        let unit = self.length_scale + shift;
        let (ours, theirs) = (distance + shift, range.max(0.0) + shift);
        match self.noise_model() {
            NoiseModel::Additive => (distance - range, 1.0),
            NoiseModel::Proportional => {
                let factor = unit / (ours * theirs).sqrt();
                (
                    factor * (ours - theirs),
                    factor * (ours + theirs) / (2.0 * ours),
                )
            }
            NoiseModel::LogNormal => (unit * libm::log(ours / theirs), unit / ours),
        }
    }

    #[inline]
    fn noise_model(&self) -> NoiseModel {
        match self.fit.noise_model {
            NoiseModel::Proportional if self.typical_weight.is_some() => NoiseModel::Additive,
            chosen => chosen,
        }
    }

    /// The loss of a link of this [`weight`](Self::weight) and [`residual`](Self::residual).
    #[inline]
    pub fn loss(&self, weight: f64, residual: f64) -> Loss {
        let squared = weight * residual * residual;
        match self.fit.robust {
            Some(Robust::Nlos) if residual > 0.0 => Loss {
                cost: squared,
                kept: 1.0,
            },
            _ => self.loss_if_long(squared),
        }
    }

    /// The [`loss`](Self::loss) of a link at this distance and bias.
    pub fn loss_at(&self, link: &Link, distance: f64, bias: f64) -> Loss {
        let (residual, _) = self.residual(distance, link.range - bias);
        self.loss(self.weight(link.weight), residual)
    }

    #[inline]
    fn loss_if_long(&self, squared: f64) -> Loss {
        let (cost, kept) = match self.fit.robust {
            None => (squared, 1.0),
            Some(Robust::Huber) => match HUBER_BEND * self.noise {
                bend if squared <= bend * bend => (squared, 1.0),
                bend => (bend * (2.0 * squared.sqrt() - bend), bend / squared.sqrt()),
            },
            Some(Robust::Cauchy) => {
                let bend = (CAUCHY_BEND * self.noise) * (CAUCHY_BEND * self.noise);
                (bend * libm::log1p(squared / bend), bend / (bend + squared))
            }
            Some(Robust::Nlos) => (self.blocking).loss(squared, self.noise, self.length_scale),
        };
        Loss { cost, kept }
    }

    /// The [`Loss::cost`] of a link, given its weight × residual². That has no sign, so under
    /// [`Robust::Nlos`] the range is taken to be too long.
    #[inline]
    pub fn cost(&self, squared: f64) -> f64 {
        self.loss_if_long(squared).cost
    }

    /// The derivative of [`cost`](Self::cost): the share of its weight that a link keeps.
    #[inline]
    pub fn discount(&self, squared: f64) -> f64 {
        self.loss_if_long(squared).kept
    }

    /// A link's weight × residual² at this distance and bias.
    pub fn squared_misfit(&self, link: &Link, distance: f64, bias: f64) -> f64 {
        let (residual, _) = self.residual(distance, link.range - bias);
        self.weight(link.weight) * residual * residual
    }
}
