//! `rangemesh run`.

use crate::error::Result;
use crate::job::{Detail, Job};
use crate::output::{Output, OutputArgs};
use crate::scenario::{RunFlags, Source};

/// Simulate a network: every sensor finds its own position from its neighbours' messages.
///
/// With no flags the settings are derived from the ranges and the anchors. Flags override a
/// scenario's keys. Ctrl-C stops the run and writes what there is.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rangemesh run demo
  rangemesh run survey/ --robust cauchy --estimate-bias --out results/survey
  rangemesh run demo --bit-budget 400 --packet-loss 0.2 --seed 7 --json
  rangemesh run demo --set generate.nodes=20000 --runtime lockstep")]
pub(crate) struct Args {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    output: OutputArgs,
}

pub(crate) fn execute(args: &Args) -> Result<()> {
    let scenario = args.source.open(&[&args.flags, &args.output])?;
    let output = Output::claim(&scenario, &args.output)?;
    let job = Job::prepare(scenario)?;
    let detail = Detail::wanted_by(&job.scenario);
    let results = job.record(detail, |stop, observer| job.execute(stop, observer))?;
    output.deliver(&job.scenario, &results)
}
