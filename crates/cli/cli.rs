//! The `rangemesh` program.

use std::ffi::OsString;

use clap::builder::PossibleValuesParser;
use clap::{ArgAction, CommandFactory, FromArgMatches, Parser};
use rangemesh_experiment::{Algorithms, Error};

use crate::commands::Command;
use crate::{help, interrupt, terminal};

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

/// Does what the command line `arguments` ask, the first of which is the program's name, and
/// returns the exit status. It prints, handles Ctrl-C, and serves the `processes` runtime.
pub fn main(algorithms: Algorithms, arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Vec::from_iter(arguments);
    let usage = match arguments.iter().any(|it| it == "-h") {
        true => command(&algorithms).mut_subcommands(help::shorten),
        false => command(&algorithms),
    };
    let matches = usage.try_get_matches_from(&arguments);
    let cli = match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => cli,
        Err(error) => {
            // With its stream gone there is nobody left to tell.
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    terminal::start_logging(cli.verbose);
    let program = std::env::current_exe().map(OsString::from);
    algorithms.serve_if_worker_of(Vec::from_iter(program), arguments);
    match cli
        .command
        .execute(&algorithms, command(&algorithms))
        .inspect_err(terminal::error)
    {
        Ok(()) => 0,
        Err(Error::Input(_)) => 2,
        Err(Error::Interrupted(_)) => interrupt::EXIT_STATUS,
        Err(_) => 1,
    }
}

/// The commands and their flags, of which `--algorithm` takes the names in the table.
fn command(algorithms: &Algorithms) -> clap::Command {
    let names = PossibleValuesParser::new(algorithms.names().map(String::from));
    Cli::command().mut_subcommands(|command| {
        command.mut_args(|arg| match arg.get_id() == "algorithm" {
            true => arg.value_parser(names.clone()),
            false => arg,
        })
    })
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
