//! Why a solver or an analysis refuses its input.

/// Why a solver or an analysis refuses its input.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The work would take hours, or more memory than a workstation has.
    #[error("{what} is limited to {limit} {unit}, and this problem has {size}")]
    TooLarge {
        /// The method or analysis.
        what: &'static str,
        /// What is counted.
        unit: &'static str,
        /// The largest count that it takes.
        limit: usize,
        /// The count in this problem.
        size: usize,
    },
    /// The given positions belong to another network.
    #[error("the positions are {found} points in {found_dim}-D, not {nodes} in {dim}-D")]
    WrongShape {
        /// Points given.
        found: usize,
        /// Their dimension.
        found_dim: usize,
        /// Nodes in the network.
        nodes: usize,
        /// Its dimension.
        dim: usize,
    },
    /// The method minimizes a cost of its own, which has no room for this choice.
    #[error("{method} cannot fit {feature}; search and lm can, and so can refining its answer")]
    Unsupported {
        /// The method.
        method: &'static str,
        /// The part of the fit that it lacks.
        feature: &'static str,
    },
    /// A setting or a coefficient makes no sense.
    #[error("{0}")]
    Invalid(&'static str),
    /// The arithmetic broke down.
    #[error(
        "{0} failed in floating point; the weights or distances span too many orders of magnitude"
    )]
    Numerical(&'static str),
}

impl SolveError {
    pub(crate) fn check_size(
        what: &'static str,
        unit: &'static str,
        limit: usize,
        size: usize,
    ) -> Result<(), Self> {
        if size <= limit {
            return Ok(());
        }
        Err(Self::TooLarge {
            what,
            unit,
            limit,
            size,
        })
    }
}
