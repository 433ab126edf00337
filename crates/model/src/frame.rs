//! How much of the coordinate frame the anchors fix.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::network::Network;

/// Anchors count as flat along an axis when they spread less than this share of their spread
/// along the widest one. No range is precise enough to tell the two sides apart then.
const FLAT: f64 = 2e-3;

/// What the anchors leave open about a map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Frame {
    /// Nothing.
    Absolute,
    /// They lie on one line in 2-D or one plane in 3-D, so a mirror image fits equally well.
    Mirrored,
    /// There are none or too few, so the map may be turned as well.
    Relative,
}

/// The point, line, plane or space that the anchors span.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AnchorSpan {
    /// Their centroid, or `None` without anchors.
    pub centre: Option<Vec<f64>>,
    /// Orthonormal directions in which they do not spread.
    pub free_axes: Vec<Vec<f64>>,
    /// Their root mean square spread in the direction in which it is least.
    pub thickness: f64,
}

impl AnchorSpan {
    /// The span of some points of dimension `dim`.
    pub fn of<'a>(dim: usize, points: impl IntoIterator<Item = &'a [f64]>) -> Self {
        let points: Vec<DVector<f64>> = points.into_iter().map(DVector::from_row_slice).collect();
        // Offsets from one point keep their digits at UTM-sized coordinates.
        let centre = points.first().map(|first| {
            first + points.iter().map(|p| p - first).sum::<DVector<f64>>() / points.len() as f64
        });
        let mut scatter = DMatrix::zeros(dim, dim);
        if let Some(centre) = &centre {
            for offset in points.iter().map(|p| p - centre) {
                scatter.ger(1.0, &offset, &offset, 1.0);
            }
        }
        let eigen = scatter.symmetric_eigen();
        let flat = eigen.eigenvalues.max() * FLAT * FLAT;
        let free_axes = (0..dim)
            .filter(|&axis| eigen.eigenvalues[axis] <= flat)
            .map(|axis| eigen.eigenvectors.column(axis).iter().copied().collect())
            .collect();
        Self {
            centre: centre.map(|c| c.as_slice().to_vec()),
            free_axes,
            thickness: (eigen.eigenvalues.min().max(0.0) / points.len().max(1) as f64).sqrt(),
        }
    }

    /// What this span leaves open.
    pub fn frame(&self) -> Frame {
        match (&self.centre, self.free_axes.len()) {
            (Some(_), 0) => Frame::Absolute,
            (Some(_), 1) => Frame::Mirrored,
            _ => Frame::Relative,
        }
    }
}

impl Network {
    /// The span of the anchors that have a link. The others hold nothing in place.
    pub fn anchor_span(&self) -> AnchorSpan {
        let linked = self
            .anchors()
            .known()
            .filter(|&(node, _)| self.neighbours(node).len() > 0);
        AnchorSpan::of(self.dim(), linked.map(|(_, point)| point))
    }
}
