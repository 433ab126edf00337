//! Hands the results of a run or a solver to the user.

use rangemesh_formats::results::{Ending, REPORT, RERUN, RUN_FILES, Results, SWEEP};

use crate::describe::describe;
use crate::destination::Destination;
use crate::error::{Error, Result};
use crate::scenario::{Flags, OutputFlags, Scenario};
use crate::terminal;

/// The arguments of every command that writes results.
#[derive(clap::Args)]
pub(crate) struct OutputArgs {
    #[command(flatten)]
    flags: OutputFlags,
    // No key of a scenario, so that a file alone never replaces anything.
    /// Replace the results that the folder already holds
    #[arg(long, help_heading = "Output")]
    pub(crate) force: bool,
}

impl Flags for OutputArgs {
    fn apply(&self, scenario: &mut Scenario) {
        self.flags.apply(scenario);
    }
}

/// A folder that waits for the results of one run.
pub(crate) struct Output(Destination);

impl Output {
    /// Makes sure, before the work starts, that its results can be written.
    pub(crate) fn claim(scenario: &Scenario, args: &OutputArgs) -> Result<Self> {
        let (out, name) = (scenario.out.as_deref(), scenario.name.as_deref());
        if let Some(out) = out.filter(|out| out.join(SWEEP).exists()) {
            let cause = format!("{} holds a sweep; choose another --out", out.display());
            return Err(Error::Input(cause));
        }
        Destination::claim(out, args.force, name.unwrap_or_default(), &RUN_FILES).map(Self)
    }

    /// Writes the files and the report, and prints the summary and the warnings. A run that was
    /// interrupted or diverged is written too, and then is an error.
    pub(crate) fn deliver(self, scenario: &Scenario, results: &Results) -> Result<()> {
        let (dir, summary) = (self.0.path(), &results.summary);
        let mut extras = Vec::new();
        match scenario.to_toml() {
            Ok(text) => extras.push((RERUN, text)),
            Err(cause) => terminal::warn(format!("no {RERUN} is written: {cause}")),
        }
        if scenario.no_report != Some(true) {
            extras.push((REPORT, rangemesh_report::render(results)));
        }
        let extras: Vec<_> = extras.iter().map(|(name, text)| (*name, &**text)).collect();
        results.write(dir, &extras)?;
        tracing::info!(dir = %dir.display(), "wrote the results");

        if scenario.json == Some(true) {
            terminal::print_json(summary)?;
        } else {
            terminal::print_facts(&describe(summary, dir))?;
        }
        summary.warnings.iter().for_each(terminal::warn);
        let kept = format!(
            "what there was after {} rounds is in {}",
            summary.rounds,
            dir.display()
        );
        match summary.ending {
            Ending::Interrupted => Err(Error::Interrupted(kept)),
            Ending::Diverged => Err(Error::Failed(format!("the run diverged; {kept}"))),
            _ => Ok(()),
        }
    }
}
