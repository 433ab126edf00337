//! Self-localization: its input, and the scoring of an answer, distributed or centralized.

mod distributed;
mod input;
mod map;
mod misfits;
pub(crate) mod reference;
mod score;

pub(crate) use distributed::SelfLocalization;
pub(crate) use input::Input;
pub(crate) use score::{Answer, Scorer};
