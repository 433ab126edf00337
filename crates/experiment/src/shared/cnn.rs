//! The training of a convolutional network, and what it is judged by.

use std::path::Path;

use rangemesh_formats::ReadError;
use rangemesh_formats::wording::{count, counted};
use rangemesh_model::objective::{Cnn, Images, Problem, ProblemError};

use super::data::check_copies;
use super::images::{ImageSets, read_images};

/// The images in a minibatch, as in Bo and Wang.
pub const BATCH: usize = 32;
/// The objective is logged on this many training images. One pass over all of them would take as
/// long as hundreds of rounds.
pub const LOGGED_IMAGES: usize = 500;

/// The dense layer has a weight for each class and feature, and a feature for so many pixels.
const PIXELS_A_FEATURE: usize = 2;

/// A network with its images.
pub struct Training {
    cnn: Cnn,
    pub images: ImageSets,
}

impl Training {
    /// Refuses at once images that are too large for so many agents.
    pub fn read(folder: &Path, agents: usize) -> Result<Self, ReadError> {
        // Each agent has a copy, and one for each neighbour, in a graph that is at least a tree.
        let copies = (3 * agents).saturating_sub(2);
        let check = |[rows, columns]: [usize; 2], classes: usize| {
            let weights = rows.saturating_mul(columns).saturating_mul(classes) / PIXELS_A_FEATURE;
            check_copies(copies, weights).map_err(|_| {
                format!(
                    "images of {rows} x {columns} in {classes} classes need over {} weights, too many \
                     for {} to hold; use smaller images or fewer agents",
                    count(weights),
                    counted(agents, "agent")
                )
            })
        };
        let images = read_images(folder, &check)?;
        Ok(Self {
            cnn: Cnn::for_images(&images.training),
            images,
        })
    }

    /// What the agents minimize, without minibatches.
    pub fn problem(&self, agents: usize, seed: u64) -> Result<Problem, ProblemError> {
        Problem::cnn(&self.cnn, &self.images.training, agents, seed)
    }

    /// The same on the images that are logged.
    pub fn logged(&self, agents: usize) -> Result<Problem, ProblemError> {
        // Equal shares make the mean of the agents' objectives the mean over the images.
        let images = &self.images.training;
        let each = (LOGGED_IMAGES.min(images.count()) / agents).max(1);
        Problem::cnn(&self.cnn, &images.thinned(each * agents), agents, 0)
    }

    /// The share of the images that these weights get right.
    pub fn accuracy(&self, weights: &[f64], images: &Images) -> Option<f64> {
        self.cnn.accuracy(weights, images)
    }
}
