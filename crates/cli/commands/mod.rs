//! One module for each command: its arguments, and an `execute`.

mod completions;
mod generate;

use clap::Subcommand;

use crate::error::Result;

#[derive(Subcommand)]
pub(crate) enum Command {
    Generate(Box<generate::Args>),
    Completions(completions::Args),
}

impl Command {
    pub(crate) fn execute(self) -> Result<()> {
        match self {
            Self::Generate(args) => generate::execute(*args),
            Self::Completions(args) => completions::execute(&args),
        }
    }
}
