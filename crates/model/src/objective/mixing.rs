//! Who talks to whom, and how much weight each gives to what it hears.

use nalgebra::DMatrix;
use rand::RngExt;

use crate::random::stream;

/// Weights that were typed as decimals may miss an equality by this much.
const TOLERANCE: f64 = 1e-6;
/// Random graphs are drawn again until one is connected, this often at most.
const DRAWS: usize = 100;

/// Why a matrix is not a set of mixing weights.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MixingError {
    /// It is not square. Rows count from 1.
    #[error("row {0} has {1} weights, but there are {2} rows")]
    NotSquare(usize, usize, usize),
    /// An entry is negative or not finite. Rows and columns count from 1.
    #[error("the weight in row {0}, column {1} is {2}; weights must be zero or more")]
    Weight(usize, usize, f64),
}

/// A graph of agents with a mixing matrix A on it.
///
/// Unless they are given, the weights are Metropolis's: 1 / (1 + the larger degree of the two
/// ends) on a link, and the remainder for the agent itself. On a ring each is ⅓.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixing {
    rows: Vec<Vec<(usize, f64)>>,
    own: Vec<f64>,
}

impl Mixing {
    /// Any graph. Repeated links and links from an agent to itself are dropped.
    ///
    /// # Panics
    /// If a link names an agent that does not exist.
    pub fn from_links(agents: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut neighbours = vec![Vec::new(); agents];
        for (a, b) in links.into_iter().filter(|(a, b)| a != b) {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        let row = |list: &Vec<usize>| {
            let weight = |other: usize| 1.0 / (1 + list.len().max(neighbours[other].len())) as f64;
            list.iter().map(|&other| (other, weight(other))).collect()
        };
        let rows: Vec<Vec<(usize, f64)>> = neighbours.iter().map(row).collect();
        let own = rows
            .iter()
            .map(|row| 1.0 - row.iter().map(|link| link.1).sum::<f64>());
        Self {
            own: own.collect(),
            rows,
        }
    }

    /// Each agent is linked to the next, and the last to the first.
    pub fn ring(agents: usize) -> Self {
        Self::from_links(agents, (0..agents).map(|a| (a, (a + 1) % agents)))
    }

    /// Every pair is linked.
    pub fn complete(agents: usize) -> Self {
        Self::from_links(agents, pairs(agents))
    }

    /// The agents fill a square row by row, each linked to the four around it.
    pub fn grid(agents: usize) -> Self {
        let width = (agents as f64).sqrt().ceil() as usize;
        let adjacent = |&(a, b): &(usize, usize)| b == a + width || (b == a + 1 && b % width != 0);
        Self::from_links(agents, pairs(agents).filter(adjacent))
    }

    /// Each pair is linked with this chance. The graph is connected unless a hundred draws
    /// were not.
    pub fn random(agents: usize, chance: f64, seed: u64) -> Self {
        let mut rng = stream(seed, "graph");
        let mut draw = || {
            Self::from_links(
                agents,
                pairs(agents).filter(|_| rng.random::<f64>() < chance),
            )
        };
        let connected = (1..DRAWS).map(|_| draw()).find(Self::is_connected);
        connected.unwrap_or_else(draw)
    }

    /// Given weights. Two agents are linked if either gives the other any weight.
    pub fn from_matrix(matrix: &[Vec<f64>]) -> Result<Self, MixingError> {
        let agents = matrix.len();
        for (a, row) in matrix.iter().enumerate() {
            if row.len() != agents {
                return Err(MixingError::NotSquare(a + 1, row.len(), agents));
            }
            if let Some(b) = row.iter().position(|w| !(w.is_finite() && *w >= 0.0)) {
                return Err(MixingError::Weight(a + 1, b + 1, row[b]));
            }
        }
        let row = |a: usize| {
            let linked = (0..agents).filter(|&b| b != a && matrix[a][b] + matrix[b][a] > 0.0);
            linked.map(|b| (b, matrix[a][b])).collect()
        };
        Ok(Self {
            rows: (0..agents).map(row).collect(),
            own: (0..agents).map(|a| matrix[a][a]).collect(),
        })
    }

    /// The number of agents.
    pub fn agents(&self) -> usize {
        self.rows.len()
    }

    /// An agent's neighbours in ascending order, each with the weight that the agent gives it.
    pub fn neighbours(&self, agent: usize) -> &[(usize, f64)] {
        &self.rows[agent]
    }

    /// The weight that an agent gives itself.
    pub fn own_weight(&self, agent: usize) -> f64 {
        self.own[agent]
    }

    /// Whether a path joins every two agents.
    pub fn is_connected(&self) -> bool {
        let mut seen = vec![false; self.agents()];
        let mut open: Vec<usize> = (0..self.agents()).take(1).collect();
        while let Some(agent) = open.pop() {
            if !std::mem::replace(&mut seen[agent], true) {
                open.extend(self.rows[agent].iter().map(|link| link.0));
            }
        }
        !seen.contains(&false)
    }

    /// ‖A − 11ᵀ / N‖: the share of a disagreement that can survive one round of mixing. The
    /// cost is cubic in the number of agents.
    pub(crate) fn contraction(&self) -> f64 {
        let gap = self.matrix().add_scalar(-1.0 / self.agents() as f64);
        if gap.is_empty() {
            0.0
        } else {
            gap.singular_values().max()
        }
    }

    /// The first way in which A breaks Assumption 1 of Bo and Wang (2024): it is symmetric, its
    /// rows sum to 1, and its [`contraction`](Self::contraction) is below 1.
    pub fn violation(&self) -> Option<String> {
        let matrix = self.matrix();
        let uneven = |&(a, b): &(usize, usize)| (matrix[(a, b)] - matrix[(b, a)]).abs() > TOLERANCE;
        if let Some((a, b)) = pairs(self.agents()).find(uneven) {
            let (there, back) = (matrix[(a, b)], matrix[(b, a)]);
            let (a, b) = (a + 1, b + 1);
            return Some(format!(
                "the weights are not symmetric: ({a}, {b}) is {there} and ({b}, {a}) is {back}"
            ));
        }
        let mut sums = matrix.row_iter().map(|row| row.sum()).zip(1..);
        if let Some((sum, row)) = sums.find(|(sum, _)| (sum - 1.0).abs() > TOLERANCE) {
            return Some(format!("row {row} of the weights sums to {sum}, not 1"));
        }
        if !self.is_connected() {
            return Some("the graph is not connected, so the agents cannot agree".to_owned());
        }
        // Now only an eigenvalue of −1 is left to fear, and any weight on the diagonal rules it out.
        let swings =
            self.own.iter().all(|&own| own <= TOLERANCE) && self.contraction() > 1.0 - TOLERANCE;
        swings.then(|| "the weights have the eigenvalue -1, so mixing swings for ever".to_owned())
    }

    fn matrix(&self) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.agents(), self.agents());
        for (a, row) in self.rows.iter().enumerate() {
            matrix[(a, a)] = self.own[a];
            row.iter().for_each(|&(b, weight)| matrix[(a, b)] = weight);
        }
        matrix
    }
}

fn pairs(agents: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..agents).flat_map(move |a| (a + 1..agents).map(move |b| (a, b)))
}
