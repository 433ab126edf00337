//! Robust PCA: ½ ‖U Vᵀ + S − M‖² + μ ‖UᵀU − VᵀV‖², equation (23) of Bo and Wang (2024).
//!
//! The columns of M are frames, which the agents share out. S takes up each error that is among
//! the largest of both its row and its column, so it needs no variables. The vector is U and
//! then V, row by row.

use nalgebra::DMatrix;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::dense::{add, dot, normals, typical_size};
use super::private::{Data, Loss};
use super::problem::{
    Problem, ProblemError, START_SPREAD, Units, check_rank, deal, matrix_labels, numbers, weighted,
};
use crate::random::{gaussian, stream};

/// The paper's μ.
const BALANCE: f64 = 0.01;
/// The standard deviation of a generated outlier, where other entries have 1.
const OUTLIER_SIZE: f64 = 5.0;
/// Factors of a square matrix with entries of size 1 stay within this.
const SPAN: f64 = 2.5;

/// The columns of a matrix, all of one length.
#[derive(Clone, Debug, PartialEq)]
pub struct Frames(pub Vec<Vec<f64>>);

impl Frames {
    /// A random matrix of this rank with entries of size 1, plus Gaussian `noise`. Each entry is
    /// grossly wrong with the chance `outliers`.
    pub fn generate(shape: [usize; 2], rank: usize, outliers: f64, noise: f64, seed: u64) -> Self {
        let (rng, rank) = (&mut stream(seed, "frames"), rank.max(1));
        let spread = (1.0 / rank as f64).sqrt().sqrt();
        let [left, right] = shape.map(|rows| normals(rng, rows * rank, spread));
        let frames = right.chunks_exact(rank).map(|v| {
            let entries = left.chunks_exact(rank).map(|u| {
                let wrong = rng.random::<f64>() < outliers;
                dot(u, v) + gaussian(rng) * if wrong { OUTLIER_SIZE } else { noise }
            });
            entries.collect()
        });
        Self(frames.collect())
    }

    /// The start of the centralized method of Yi, Park, Chen and Caramanis, "Fast algorithms for
    /// robust PCA via gradient descent" (2016): the leading singular vectors of the matrix
    /// without its largest entries. It is in the units of the data.
    pub fn spectral_start(&self, rank: usize, sparsity: f64) -> Result<Vec<f64>, ProblemError> {
        let pixels = self.pixels(rank)?;
        let mut entries = self.0.concat();
        drop_largest(&mut entries, pixels, sparsity);
        let svd = DMatrix::from_vec(pixels, self.0.len(), entries).svd(true, true);
        let mut start = Vec::new();
        for side in [svd.u, svd.v_t.map(|v| v.transpose())].iter().flatten() {
            for row in side.row_iter() {
                start.extend((0..rank).map(|k| row[k] * svd.singular_values[k].sqrt()));
            }
        }
        Ok(start)
    }

    fn pixels(&self, rank: usize) -> Result<usize, ProblemError> {
        let pixels = self.0.first().map_or(0, Vec::len);
        if self.0.iter().any(|frame| frame.len() != pixels) {
            return Err(ProblemError::Data("the columns differ in length"));
        }
        check_rank(rank, pixels.min(self.0.len())).map(|()| pixels)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Share {
    shape: [usize; 2],
    rank: usize,
    sparsity: f64,
    /// The agent's part of μ.
    balance: f64,
    /// Each frame that the agent holds, after its index.
    frames: Vec<(usize, Vec<f64>)>,
}

impl Problem {
    /// Robust PCA, in which S may fill the share `sparsity` of each row and column of an agent's
    /// frames. The objective is equation (23), over all frames.
    pub fn robust_pca(
        frames: &Frames,
        rank: usize,
        sparsity: f64,
        agents: usize,
        seed: u64,
    ) -> Result<Self, ProblemError> {
        let shape = [frames.pixels(rank)?, frames.0.len()];
        let size = typical_size(frames.0.iter().flatten().copied());
        let scaled = frames
            .0
            .iter()
            .map(|f| f.iter().map(|x| x / size).collect());
        let shares = deal(scaled.enumerate(), agents, "columns")?
            .into_iter()
            .map(|frames| {
                Data::RobustPca(Share {
                    shape,
                    rank,
                    sparsity,
                    balance: BALANCE / agents as f64,
                    frames,
                })
            });
        // The curvature is up to twice the largest singular value, which the norm bounds.
        let [pixels, count] = shape.map(|size| size as f64);
        let weight = 1.0 / (pixels * count).sqrt();
        let mut labels = matrix_labels("U", &numbers(shape[0]), rank);
        labels.extend(matrix_labels("V", &numbers(shape[1]), rank));
        Ok(Self {
            ids: numbers(agents),
            objectives: weighted(weight, shares),
            start: normals(&mut stream(seed, "robust pca"), labels.len(), START_SPREAD),
            labels,
            // The factors have equal norms, so the shorter one has the larger entries.
            span: SPAN * (pixels / count).max(count / pixels).sqrt().sqrt(),
            units: Units::uncentred(size.sqrt(), size * size * agents as f64 / weight),
        })
    }
}

/// Zeroes each entry that is within the largest `share` of both its column and its row. The
/// matrix is stored column by column.
fn drop_largest(entries: &mut [f64], rows: usize, share: f64) {
    let mut sizes = Vec::new();
    let mut largest_kept = |line: &mut dyn Iterator<Item = &f64>| {
        sizes.clear();
        // The bits of a size order as it does, and compare faster.
        sizes.extend(line.map(|entry| entry.abs().to_bits()));
        let dropped = (share * sizes.len() as f64) as usize;
        let at = sizes.len().saturating_sub(dropped + 1);
        f64::from_bits(*sizes.select_nth_unstable(at).1)
    };
    let by_row: Vec<f64> = (0..rows)
        .map(|row| largest_kept(&mut entries[row..].iter().step_by(rows)))
        .collect();
    for column in entries.chunks_exact_mut(rows) {
        let by_column = largest_kept(&mut column.iter());
        for (entry, by_row) in column.iter_mut().zip(&by_row) {
            if entry.abs() > by_column.max(*by_row) {
                *entry = 0.0;
            }
        }
    }
}

impl Share {
    /// μ ‖UᵀU − VᵀV‖², with its gradient added to `gradient`.
    fn imbalance(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let rank = self.rank;
        let sign = |row: usize| if row < self.shape[0] { 1.0 } else { -1.0 };
        let mut gap = vec![0.0; rank * rank];
        for (index, row) in x.chunks_exact(rank).enumerate() {
            for (line, entry) in gap.chunks_exact_mut(rank).zip(row) {
                add(line, sign(index) * entry, row);
            }
        }
        for (index, row) in x.chunks_exact(rank).enumerate() {
            for (line, entry) in gap.chunks_exact(rank).zip(row) {
                let factor = 4.0 * self.balance * sign(index) * entry;
                add(&mut gradient[index * rank..], factor, line);
            }
        }
        self.balance * dot(&gap, &gap)
    }
}

impl Loss for Share {
    fn dim(&self) -> usize {
        self.shape[0]
            .saturating_add(self.shape[1])
            .saturating_mul(self.rank)
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (pixels, rank) = (self.shape[0], self.rank);
        let (left, right) = x.split_at(pixels * rank);
        let mut errors = Vec::with_capacity(pixels * self.frames.len());
        for (at, frame) in &self.frames {
            let model = left.chunks_exact(rank).map(|u| dot(u, &right[at * rank..]));
            errors.extend(model.zip(frame).map(|(model, entry)| model - entry));
        }
        drop_largest(&mut errors, pixels, self.sparsity);

        let (by_left, by_right) = gradient.split_at_mut(left.len());
        for ((at, _), errors) in self.frames.iter().zip(errors.chunks_exact(pixels)) {
            let rows = left.chunks_exact(rank).zip(by_left.chunks_exact_mut(rank));
            for ((u, by_u), &error) in rows.zip(errors) {
                add(by_u, error, &right[at * rank..]);
                add(&mut by_right[at * rank..], error, u);
            }
        }
        0.5 * dot(&errors, &errors) + self.imbalance(x, gradient)
    }

    fn is_well_formed(&self) -> bool {
        let fits =
            |(at, frame): &(usize, Vec<f64>)| *at < self.shape[1] && frame.len() == self.shape[0];
        let sized = self.rank > 0 && self.shape[0] > 0 && !self.frames.is_empty();
        sized && (0.0..=1.0).contains(&self.sparsity) && self.frames.iter().all(fits)
    }
}
