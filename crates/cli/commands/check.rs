//! `rangemesh check`.

use std::path::PathBuf;

use rangemesh_formats::read_positions;

use crate::check::{Diagnosis, Request};
use crate::error::{Error, Result};
use crate::localize::Input;
use crate::scenario::Source;
use crate::terminal;

/// Say whether a network can be localized, which sensors cannot, and how well at best.
///
/// It writes no file. The exit status is 0 whatever it finds in a network that it can read.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rangemesh check demo
  rangemesh check survey/ --noise 0.05 --json
  rangemesh check demo --positions results/demo/positions.csv")]
pub(crate) struct Args {
    #[command(flatten)]
    source: Source,
    /// Also test these positions for being a local minimum, and list the ranges that fit worst
    #[arg(long, value_name = "FILE", help_heading = "Analyses")]
    positions: Option<PathBuf>,
    /// How many of those ranges to list
    #[arg(
        long,
        value_name = "N",
        default_value_t = 10,
        help_heading = "Analyses"
    )]
    worst: usize,
    /// The standard deviation of a typical range, for the Cramér-Rao bound [default: the ranges'
    /// sigma, or else estimated]
    #[arg(
        long,
        alias = "sigma",
        value_name = "LENGTH",
        allow_negative_numbers = true,
        help_heading = "Analyses"
    )]
    noise: Option<f64>,
    /// Skip the bound, which takes most of the time
    #[arg(long, conflicts_with = "noise", help_heading = "Analyses")]
    no_bound: bool,
    /// Print everything as JSON, with an entry for each sensor
    #[arg(long, help_heading = "Output")]
    json: bool,
}

pub(crate) fn execute(args: &Args) -> Result<()> {
    let scenario = args.source.open(&[])?;
    let noise = args.noise.or(scenario.noise);
    // Beyond these its square is no number.
    if let Some(noise) = noise.filter(|noise| !(1e-100..1e100).contains(noise)) {
        return Err(Error::Input(format!(
            "`noise` must be a positive length, not {noise}"
        )));
    }
    let input = Input::load(&scenario)?;
    let positions = args
        .positions
        .as_deref()
        .map(|path| read_positions(path, &input.network).map(terminal::heed))
        .transpose()?;
    let request = Request {
        name: scenario.name.as_deref().unwrap_or_default(),
        seed: scenario.seed(),
        positions: positions.as_ref(),
        worst: args.worst,
        noise,
        bound: !args.no_bound,
    };
    let diagnosis = Diagnosis::of(&input, &request)?;
    if args.json || scenario.json == Some(true) {
        terminal::print_json(&diagnosis)
    } else {
        terminal::print_facts(&diagnosis.facts())
    }
}
