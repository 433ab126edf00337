//! The front of the library.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rangemesh_formats::results::{Results, Sweep};
use rangemesh_model::objective::{self, Objective};
use rangemesh_model::{Network, Truth};

use crate::algorithm::Algorithm;
use crate::algorithms::Algorithms;
use crate::check::{CheckOptions, Diagnosis};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::localize::Detail;
use crate::monitor::{Cancellation, Event, Listener, Monitor};
use crate::save::ResultFolder;
use crate::scenario::{Assignment, Kind, Scenario};
use crate::solve::Solver;
use crate::sweep::{self, SweepHooks, SweepOptions};

/// A network with its settings, ready to [`run`](Self::run), [`solve`](Self::solve),
/// [`check`](Self::check) or [`sweep`](Self::sweep).
///
/// These four block until they are done. That is safe in async code, but holds up its thread;
/// [`spawn`](Self::spawn) does not.
#[derive(Clone)]
pub struct Experiment {
    scenario: Scenario,
    algorithms: Algorithms,
    listener: Option<Listener>,
    cancellation: Cancellation,
}

impl Experiment {
    /// Opens a folder with `nodes.csv` and `ranges.csv`, a table of ranges or distances, a `.mat`
    /// file, a scenario or a study, or the built-in scenario of that name.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Scenario::open(path.as_ref()).map(Self::from_scenario)
    }

    /// Takes the text of a scenario or a study. Its paths are relative to the working directory.
    pub fn from_toml(text: &str) -> Result<Self> {
        Scenario::from_toml(text).map(Self::from_scenario)
    }

    /// Takes a network, as a [`NetworkBuilder`](crate::NetworkBuilder) makes it.
    pub fn from_network(network: Network, truth: Truth) -> Self {
        let mut scenario = Scenario {
            name: Some("network".to_owned()),
            ..Scenario::default()
        };
        scenario.attached.network = Some(Arc::new((network, truth)));
        Self::from_scenario(scenario)
    }

    /// Sets any key of a scenario, such as `bit_budget`, `generate.nodes` or `axes.packet_loss`.
    /// The value `"default"` takes one back.
    pub fn set(self, key: &str, value: impl serde::Serialize) -> Result<Self> {
        self.set_all([(key, value)])
    }

    /// Sets several keys at once, as a table needs whose keys have no defaults.
    pub fn set_all(
        mut self,
        settings: impl IntoIterator<Item = (impl AsRef<str>, impl serde::Serialize)>,
    ) -> Result<Self> {
        let assignments =
            (settings.into_iter()).map(|(key, value)| Assignment::new(key.as_ref(), value));
        self.scenario = self
            .scenario
            .with(&assignments.collect::<Result<Vec<_>>>()?)?;
        Ok(self)
    }

    /// Lets agents minimize the mean of these objectives, one each, from `start`. The default
    /// step sizes suit a curvature of about 2. `[problem]` may still give the agents' graph.
    pub fn minimize(
        mut self,
        objectives: Vec<impl Objective + 'static>,
        start: Vec<f64>,
    ) -> Result<Self> {
        let problem = objective::Problem::supplied(objectives, start).map_err(Error::input)?;
        self.scenario.attached.problem = Some(Arc::new(problem));
        self.set("problem.kind", Kind::Supplied)
    }

    /// Runs this algorithm. It also joins those that a study's axis `algorithm` can name.
    #[must_use]
    pub fn algorithm(mut self, algorithm: impl Algorithm) -> Self {
        self.scenario.algorithm = Some(algorithm.name().to_owned());
        self.algorithms = self.algorithms.with(algorithm);
        self
    }

    /// Looks the key `algorithm` up in this table.
    #[must_use]
    pub fn algorithms(self, algorithms: Algorithms) -> Self {
        Self { algorithms, ..self }
    }

    /// Calls `listener`, from any thread, with the progress and the early warnings.
    #[must_use]
    pub fn on_event(self, listener: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        let listener = Some(Arc::new(listener) as Listener);
        Self { listener, ..self }
    }

    /// Lets `cancellation` stop the work. A run or a solver then returns what it has, with
    /// [`Ending::Interrupted`](crate::Ending::Interrupted), and a sweep the runs that are done.
    #[must_use]
    pub fn cancel_with(self, cancellation: Cancellation) -> Self {
        Self {
            cancellation,
            ..self
        }
    }

    /// Simulates the network: every sensor finds its position from its neighbours' messages.
    pub fn run(&self) -> Result<Results> {
        self.work(|monitor| {
            let job = Job::prepare(self.single()?.clone(), &self.algorithms, monitor)?;
            crate::run::run(&job, Detail::wanted_by(&job.scenario), monitor)
        })
    }

    /// Solves the network centrally.
    pub fn solve(&self) -> Result<Results> {
        self.work(
            |monitor| match crate::track::solve(self.single()?, monitor)? {
                Some(tracks) => Ok(tracks),
                None => {
                    let solver = Solver::prepare(self.scenario.clone(), monitor)?;
                    solver.solve(Detail::wanted_by(&self.scenario), monitor)
                }
            },
        )
    }

    /// Finds which sensors can be located, and how well.
    pub fn check(&self) -> Result<Diagnosis> {
        self.check_with(&CheckOptions::default())
    }

    /// The same, with further analyses or fewer.
    pub fn check_with(&self, options: &CheckOptions) -> Result<Diagnosis> {
        self.work(|monitor| Diagnosis::of(self.single()?, options, monitor))
    }

    /// Runs every combination of the `axes` with each of the `seeds`, on all cores.
    pub fn sweep(&self) -> Result<Sweep> {
        self.sweep_with(None, &SweepHooks::default())
    }

    /// The same in a folder, which gets the tables and the report. Runs that the folder holds
    /// already are not done again.
    pub fn sweep_into(&self, dir: impl AsRef<Path>, options: &SweepOptions) -> Result<Sweep> {
        self.sweep_with(Some((dir.as_ref(), options)), &SweepHooks::default())
    }

    /// Writes the files of `run` or `solve` into `dir`, with the report and a scenario that
    /// repeats them. Earlier results there are replaced only if `replace` is set.
    pub fn save(&self, results: &Results, dir: impl AsRef<Path>, replace: bool) -> Result<PathBuf> {
        let folder = ResultFolder::claim(&self.scenario, Some(dir.as_ref()), replace)?;
        if let Some(warning) = folder.write(&self.scenario, results)? {
            self.monitor().warn(&warning);
        }
        Ok(folder.path().to_owned())
    }

    /// Does `work`, such as [`Experiment::run`], on a thread of its own, for async code under any
    /// executor. Dropping the future before the end cancels the experiment.
    pub async fn spawn<T: Send + 'static>(
        self,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        struct CancelOnDrop(Option<Cancellation>);
        impl Drop for CancelOnDrop {
            fn drop(&mut self) {
                self.0.iter().for_each(Cancellation::cancel);
            }
        }
        let mut guard = CancelOnDrop(Some(self.cancellation.clone()));
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let thread = std::thread::Builder::new().spawn(move || sender.send(work(&self)).is_ok());
        thread.map_err(Error::failed)?;
        let result = receiver.await;
        guard.0 = None;
        result.map_err(|_| Error::failed("the experiment's thread panicked"))?
    }

    /// Checks the scenario, and does `work` on as many threads as it asks for.
    fn work<T: Send>(&self, work: impl FnOnce(&Monitor) -> Result<T> + Send) -> Result<T> {
        self.scenario.check()?;
        let monitor = self.monitor();
        match self.scenario.threads {
            None => work(&monitor),
            Some(threads) => {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
                (pool.build().map_err(Error::failed)?).install(|| work(&monitor))
            }
        }
    }

    /// The scenario, unless it is a study.
    fn single(&self) -> Result<&Scenario> {
        if self.scenario.axes.is_none() && self.scenario.seeds.is_none() {
            return Ok(&self.scenario);
        }
        let source = self.scenario.source();
        Err(Error::Input(format!(
            "{source} is a study; run it with `rangemesh sweep {source}`"
        )))
    }
}

/// For the `rangemesh` program.
#[doc(hidden)]
impl Experiment {
    pub fn from_scenario(scenario: Scenario) -> Self {
        Self {
            scenario,
            algorithms: Algorithms::default(),
            listener: None,
            cancellation: Cancellation::default(),
        }
    }

    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    pub fn monitor(&self) -> Monitor {
        Monitor::new(self.listener.clone(), self.cancellation.clone())
    }

    pub fn sweep_with(
        &self,
        folder: Option<(&Path, &SweepOptions)>,
        hooks: &SweepHooks,
    ) -> Result<Sweep> {
        self.work(|it| sweep::sweep(&self.scenario, &self.algorithms, it, folder, hooks))
    }

    /// Does one run of [`Orders`](crate::Orders), with this experiment's algorithms and objectives.
    /// `moved` has a folder of the study's, and the one that holds its files here.
    pub fn carry_out(
        &self,
        cell: &str,
        seed: u64,
        moved: Option<(&Path, &Path)>,
    ) -> Result<String> {
        let own = (&self.scenario, &self.algorithms);
        self.work(|monitor| sweep::carry_out(own, (cell, seed), moved, monitor))
    }

    /// The run, prepared for other processes to carry out.
    pub fn job(&self) -> Result<Job> {
        self.work(|monitor| Job::prepare(self.single()?.clone(), &self.algorithms, monitor))
    }
}
