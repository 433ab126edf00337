//! One agent's part of a built-in problem, in a form that can travel to another process.

use serde::{Deserialize, Serialize};

use super::{Objective, classifier, factorization, map, robust_pca, targets, tucker};

/// One agent's data and objective in a built-in [`Problem`](super::Problem).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Private {
    /// The factor that brings the curvature to about 2 or less.
    pub(super) weight: f64,
    pub(super) data: Data,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Data {
    Targets(targets::Share),
    Map(map::Share),
    Classifier(classifier::Share),
    Factorization(factorization::Share),
    Tucker(tucker::Share),
    RobustPca(robust_pca::Share),
}

/// An objective whose value and gradient come from one pass over its data.
pub(super) trait Loss {
    fn dim(&self) -> usize;

    /// Returns the value at `x`, and adds the gradient there to `gradient`.
    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> f64;

    /// Whether the sizes and indices fit each other.
    fn is_well_formed(&self) -> bool;
}

impl Private {
    /// Whether its sizes and indices fit each other. Only one read from a damaged file is not.
    pub fn is_well_formed(&self) -> bool {
        self.loss().is_well_formed()
    }

    fn loss(&self) -> &dyn Loss {
        match &self.data {
            Data::Targets(share) => share,
            Data::Map(share) => share,
            Data::Classifier(share) => share,
            Data::Factorization(share) => share,
            Data::Tucker(share) => share,
            Data::RobustPca(share) => share,
        }
    }
}

impl Objective for Private {
    fn dim(&self) -> usize {
        self.loss().dim()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.weight * self.loss().evaluate(x, &mut vec![0.0; x.len()])
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.fill(0.0);
        self.loss().evaluate(x, gradient);
        gradient.iter_mut().for_each(|g| *g *= self.weight);
    }
}
