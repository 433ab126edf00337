//! Linear algebra. Only this module uses faer, whose generics are slow to compile.

mod cholesky;
mod stiffness;

pub(crate) use cholesky::Cholesky;
pub(crate) use stiffness::Stiffness;
