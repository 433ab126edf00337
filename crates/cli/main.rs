//! The `rangemesh` command.

mod check;
mod choice;
mod cluster;
mod commands;
mod deploy;
mod describe;
mod destination;
mod error;
mod interrupt;
mod job;
mod localize;
mod output;
mod published;
mod reproduce;
mod scenario;
mod sweep;
mod terminal;

use std::process::ExitCode;

use clap::{ArgAction, Parser};

use commands::Command;

/// How well can a network of sensors find its own positions, and at what cost in bits?
///
/// rangemesh simulates each sensor as an actor that knows its own ranges and hears only its
/// neighbours. Results go to standard output; progress, warnings and logs to standard error.
#[derive(Parser)]
#[command(name = "rangemesh", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log what is going on; twice or three times for more. RUST_LOG takes precedence
    #[arg(short, long, global = true, action = ArgAction::Count, help_heading = "Logging")]
    verbose: u8,
}

const AFTER_HELP: &str = "\
Examples:
  rangemesh run demo
  rangemesh generate --nodes 1000 --out net && rangemesh run net --bit-budget 600
  rangemesh sweep bit-budget

Exit status: 0 done, 2 bad usage or input, 1 any other failure, 130 interrupted.";

fn main() -> ExitCode {
    let cli = Cli::parse();
    terminal::start_logging(cli.verbose);
    match cli.command.execute() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::error(&error);
            ExitCode::from(error.exit_status())
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_command_is_well_formed_and_shows_an_example() {
        super::Cli::command().debug_assert();
        for command in super::Cli::command().get_subcommands_mut() {
            let (name, help) = (command.get_name().to_owned(), command.render_long_help());
            let example = format!("rangemesh {name}");
            let after = help.to_string().split("Example").nth(1).map(String::from);
            assert!(after.is_some_and(|text| text.contains(&example)), "{name}");
        }
    }
}
