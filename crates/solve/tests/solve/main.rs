//! The solvers and analyses, each against something worked out independently.

mod ambiguity;
mod bound;
mod levenberg;
mod methods;
mod support;
