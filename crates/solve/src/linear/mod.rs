//! Linear algebra. Only this module calls faer's algorithms, whose generics are slow to compile.

mod cholesky;
pub(crate) mod dense;
mod stiffness;

pub(crate) use cholesky::Cholesky;
pub(crate) use stiffness::Stiffness;
