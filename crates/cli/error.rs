//! Why a command failed, and the exit status that says so.

use std::fmt::Display;

use rangemesh_formats::ReadError;
use rangemesh_formats::results::ResultsError;
use rangemesh_model::generate::GenerateError;
use rangemesh_runtime::RunError;
use rangemesh_solve::SolveError;

pub(crate) type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// Bad usage or input, which the user can put right.
    #[error("{0}")]
    Input(String),
    /// Any other failure.
    #[error("{0}")]
    Failed(String),
    /// The user stopped the command. The text says what was kept.
    #[error("{0}")]
    Interrupted(String),
}

impl Error {
    pub(crate) fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string())
    }

    pub(crate) fn failed(cause: impl Display) -> Self {
        Self::Failed(cause.to_string())
    }

    pub(crate) fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Failed(_) => 1,
            Self::Interrupted(_) => crate::interrupt::EXIT_STATUS,
        }
    }
}

impl From<GenerateError> for Error {
    fn from(error: GenerateError) -> Self {
        Self::input(error)
    }
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        Self::input(error)
    }
}

impl From<ResultsError> for Error {
    fn from(error: ResultsError) -> Self {
        match error {
            ResultsError::Read { .. } => Self::input(error),
            _ => Self::failed(error),
        }
    }
}

impl From<SolveError> for Error {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Numerical(_) => Self::failed(error),
            _ => Self::input(error),
        }
    }
}

impl From<RunError> for Error {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Faults(_) => Self::input(error),
            _ => Self::failed(error),
        }
    }
}
