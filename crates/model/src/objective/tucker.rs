//! Tucker decomposition: ‖X − T ×₁ A ×₂ B ×₃ C‖² / ‖X‖², equation (22) of Bo and Wang (2024).
//!
//! The agents share out the slices along the third mode. The vector is the core T, slice by
//! slice, and then A, B and C, row by row.

use serde::{Deserialize, Serialize};

use super::dense::{add, dot, normals, typical_size};
use super::private::{Data, Loss};
use super::problem::{
    Problem, ProblemError, Units, check_rank, deal, matrix_labels, numbers, weighted,
};
use crate::random::{gaussian, stream};

/// The tensor is scaled to this norm. Descent keeps the four factors balanced, so none has a
/// norm much above its fourth root, 2.
const NORM: f64 = 16.0;
const SPAN: f64 = 2.5;

/// A dense array with three indices.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    /// The rows and columns of a slice.
    pub shape: [usize; 2],
    /// The slices along the third mode, each row by row.
    pub slices: Vec<Vec<f64>>,
}

impl Tensor {
    /// A random tensor of this rank in every mode with entries of size 1, plus Gaussian `noise`.
    pub fn generate(shape: [usize; 3], rank: usize, noise: f64, seed: u64) -> Self {
        let (rng, rank) = (&mut stream(seed, "tensor"), rank.max(1));
        let sizes = Sizes { shape, rank };
        let factors = normals(rng, sizes.dim(), libm::pow(rank as f64, -0.375));
        let factors = sizes.split(&factors);
        let mut slice = |at: usize| {
            let mixed = factors.mixed_core(at);
            let rows = factors.a.chunks_exact(rank).map(|a| row_times(a, &mixed));
            let mut entries = Vec::new();
            for row in rows {
                let exact = factors.b.chunks_exact(rank).map(|b| dot(&row, b));
                entries.extend(exact.map(|entry| entry + noise * gaussian(rng)));
            }
            entries
        };
        Self {
            shape: [shape[0], shape[1]],
            slices: (0..shape[2]).map(&mut slice).collect(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Share {
    sizes: Sizes,
    /// Each slice that the agent holds, after its index.
    slices: Vec<(usize, Vec<f64>)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Sizes {
    shape: [usize; 3],
    rank: usize,
}

struct Factors<'a> {
    rank: usize,
    core: &'a [f64],
    a: &'a [f64],
    b: &'a [f64],
    c: &'a [f64],
}

impl Problem {
    /// Tucker decomposition with a core of `rank` in every mode. The objective is the squared
    /// error as a share of the tensor's squared norm.
    pub fn tucker(
        tensor: &Tensor,
        rank: usize,
        agents: usize,
        seed: u64,
    ) -> Result<Self, ProblemError> {
        let shape = [tensor.shape[0], tensor.shape[1], tensor.slices.len()];
        check_rank(rank, shape.into_iter().min().unwrap_or(0))?;
        let sizes = Sizes { shape, rank };
        let entries = shape.iter().map(|&size| size as f64).product::<f64>();
        let size = typical_size(tensor.slices.iter().flatten().copied()) * entries.sqrt() / NORM;
        let scaled = tensor
            .slices
            .iter()
            .map(|s| s.iter().map(|x| x / size).collect());
        let hands = deal(scaled.enumerate(), agents, "slices")?;
        let shares: Vec<Share> = hands
            .into_iter()
            .map(|slices| Share { sizes, slices })
            .collect();
        if !shares.iter().all(Share::is_well_formed) {
            return Err(ProblemError::Data(
                "a slice does not have the tensor's shape",
            ));
        }
        // Each factor adds ½ to the curvature of the mean. An agent's own rows of C count in
        // full, though, and not once in `agents`.
        let damping = 4.0 / (3.0 + agents as f64);
        let weight = damping * agents as f64 / (NORM * NORM);

        Ok(Self {
            ids: numbers(agents),
            objectives: weighted(weight, shares.into_iter().map(Data::Tucker)),
            start: sizes.start(seed),
            labels: sizes.labels(),
            span: SPAN,
            units: Units::uncentred(size.sqrt().sqrt(), 1.0 / damping),
        })
    }
}

impl Sizes {
    fn dim(&self) -> usize {
        let rows = self.shape.into_iter().fold(0, usize::saturating_add);
        let core = self.rank.saturating_mul(self.rank);
        rows.saturating_add(core).saturating_mul(self.rank)
    }

    fn labels(&self) -> Vec<String> {
        let Self { shape, rank } = *self;
        let (indices, mut labels) = (1..=rank, Vec::new());
        for k in indices.clone() {
            for i in indices.clone() {
                labels.extend(indices.clone().map(|j| format!("T[{i},{j},{k}]")));
            }
        }
        for (name, rows) in ["A", "B", "C"].into_iter().zip(shape) {
            labels.extend(matrix_labels(name, &numbers(rows), rank));
        }
        labels
    }

    /// Random factors whose columns, and a core whose slices, have a length of about 1. A smaller
    /// start would lie on the wide plateau that a product of four factors has around zero.
    fn start(&self, seed: u64) -> Vec<f64> {
        let rng = &mut stream(seed, "tucker");
        let lengths = [self.rank * self.rank].into_iter().chain(self.shape);
        let factor = |length: usize| normals(rng, length * self.rank, 1.0 / (length as f64).sqrt());
        lengths.flat_map(factor).collect()
    }

    fn split<'a>(&self, x: &'a [f64]) -> Factors<'a> {
        let rank = self.rank;
        let (core, rest) = x.split_at(rank * rank * rank);
        let (a, rest) = rest.split_at(self.shape[0] * rank);
        let (b, c) = rest.split_at(self.shape[1] * rank);
        Factors {
            rank,
            core,
            a,
            b,
            c,
        }
    }
}

impl Factors<'_> {
    /// The matrix G for which this slice of the model is A G Bᵀ.
    fn mixed_core(&self, slice: usize) -> Vec<f64> {
        row_times(&self.c[slice * self.rank..][..self.rank], self.core)
    }
}

/// A row vector times a matrix that is stored row by row.
fn row_times(row: &[f64], matrix: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; matrix.len() / row.len()];
    for (&factor, line) in row.iter().zip(matrix.chunks_exact(product.len())) {
        add(&mut product, factor, line);
    }
    product
}

impl Loss for Share {
    fn dim(&self) -> usize {
        self.sizes.dim()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (factors, Sizes { shape, rank }) = (self.sizes.split(x), self.sizes);
        let (by_core, rest) = gradient.split_at_mut(factors.core.len());
        let (by_a, rest) = rest.split_at_mut(factors.a.len());
        let (by_b, by_c) = rest.split_at_mut(factors.b.len());
        let (mut value, mut by_row) = (0.0, vec![0.0; rank]);
        for (at, slice) in &self.slices {
            let (mixed, mut by_mixed) = (factors.mixed_core(*at), vec![0.0; rank * rank]);
            for (i, data) in slice.chunks_exact(shape[1]).enumerate() {
                let a = &factors.a[i * rank..][..rank];
                let row = row_times(a, &mixed);
                by_row.fill(0.0);
                let columns = factors
                    .b
                    .chunks_exact(rank)
                    .zip(by_b.chunks_exact_mut(rank));
                for ((b, by_b), entry) in columns.zip(data) {
                    let error = dot(&row, b) - entry;
                    value += error * error;
                    add(&mut by_row, 2.0 * error, b);
                    add(by_b, 2.0 * error, &row);
                }
                for p in 0..rank {
                    by_a[i * rank + p] += dot(&by_row, &mixed[p * rank..]);
                    add(&mut by_mixed[p * rank..], a[p], &by_row);
                }
            }
            for p in 0..rank {
                by_c[at * rank + p] += dot(&by_mixed, &factors.core[p * rank * rank..]);
                add(
                    &mut by_core[p * rank * rank..],
                    factors.c[at * rank + p],
                    &by_mixed,
                );
            }
        }
        value
    }

    fn is_well_formed(&self) -> bool {
        let Sizes { shape, rank } = self.sizes;
        let fits = |(at, slice): &(usize, Vec<f64>)| {
            *at < shape[2] && Some(slice.len()) == shape[0].checked_mul(shape[1])
        };
        rank > 0 && shape[1] > 0 && self.slices.iter().all(fits)
    }
}
