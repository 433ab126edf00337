//! The `rangemesh` command.

use clap::Parser;

/// A distributed simulator for sensor network localization.
#[derive(Parser)]
#[command(version)]
struct Cli {}

fn main() {
    Cli::parse();
}
