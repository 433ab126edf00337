//! An experiment, built up by the package's Python code and then used once.

use std::path::PathBuf;

use pyo3::exceptions::{PyFileNotFoundError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyList, PyString};
use rangemesh::check::CheckOptions;
use rangemesh::formats::results::write_network;
use rangemesh::localize::Input;
use rangemesh::scenario::Runtime;
use rangemesh::{Algorithms, Context, Error, ResultFolder, SweepHooks, SweepOptions};

use crate::dispatch::Dispatcher;
use crate::failure::{Failure, to_python};
use crate::node::PythonAlgorithm;
use crate::objective::PythonObjective;
use crate::results::{Outcome, to_json};
use crate::work::work;

#[pyclass(module = "rangemesh._native")]
pub(crate) struct Experiment {
    inner: rangemesh::Experiment,
    algorithms: Algorithms,
    failure: Failure,
    calls_python: bool,
}

#[pymethods]
impl Experiment {
    #[new]
    fn new(path: Option<PathBuf>) -> PyResult<Self> {
        let opened = match &path {
            Some(path) => rangemesh::Experiment::open(path),
            None => rangemesh::Experiment::from_toml(""),
        };
        let inner = opened.map_err(|error| match path.is_some_and(|path| !path.exists()) {
            true => PyFileNotFoundError::new_err(error.to_string()),
            false => to_python(error),
        })?;
        Ok(Self {
            inner,
            algorithms: Algorithms::default(),
            failure: Failure::default(),
            calls_python: false,
        })
    }

    fn set(&mut self, settings: Vec<(String, Bound<'_, PyAny>)>) -> PyResult<()> {
        let settings = settings
            .iter()
            .map(|(key, value)| Ok((key, to_toml(key, value)?)));
        let settings = settings.collect::<PyResult<Vec<_>>>()?;
        self.inner = self.inner.clone().set_all(settings).map_err(to_python)?;
        Ok(())
    }

    fn register(
        &mut self,
        name: String,
        factory: Py<PyAny>,
        rounds: u32,
        parameters: Vec<String>,
        revision: String,
        follows_motion: bool,
    ) {
        let failure = self.failure.clone();
        let algorithm = PythonAlgorithm {
            name,
            factory,
            rounds,
            follows_motion,
            parameters,
            revision,
            failure,
        };
        self.algorithms = self.algorithms.clone().with(algorithm);
        self.calls_python = true;
    }

    fn minimize(&mut self, objectives: Vec<Py<PyAny>>, start: Vec<f64>) -> PyResult<()> {
        let wrap = |(index, inner)| PythonObjective {
            agent: index + 1,
            inner,
            dim: start.len(),
            failure: self.failure.clone(),
        };
        let objectives = Vec::from_iter(objectives.into_iter().enumerate().map(wrap));
        self.inner = (self.inner.clone().minimize(objectives, start)).map_err(to_python)?;
        self.calls_python = true;
        Ok(())
    }

    /// The folder that the scenario names for its results, once it is known to be free.
    fn claim(&self, force: bool) -> PyResult<Option<PathBuf>> {
        let scenario = self.inner.scenario();
        let claim = |out| ResultFolder::claim(scenario, Some(out), force).map(drop);
        (scenario.out.as_deref().map(claim).transpose()).map_err(to_python)?;
        Ok(scenario.out.clone())
    }

    fn run(&self, progress: &Bound<'_, PyAny>) -> PyResult<Outcome> {
        self.work(progress, None, |it| {
            Outcome::of_results(&it.run()?, it.scenario())
        })
    }

    fn solve(&self, progress: &Bound<'_, PyAny>) -> PyResult<Outcome> {
        self.work(progress, None, |it| {
            Outcome::of_results(&it.solve()?, it.scenario())
        })
    }

    fn check(
        &self,
        progress: &Bound<'_, PyAny>,
        positions: Option<PathBuf>,
        worst: usize,
        bound: bool,
    ) -> PyResult<String> {
        let mut options = CheckOptions::default();
        (options.positions_file, options.worst, options.bound) = (positions, worst, bound);
        self.work(progress, None, move |it| to_json(&it.check_with(&options)?))
    }

    fn sweep(
        &self,
        progress: &Bound<'_, PyAny>,
        shard: Option<&str>,
        merge: Vec<PathBuf>,
        force: bool,
        revision: String,
        dispatch: Option<Bound<'_, PyAny>>,
    ) -> PyResult<Outcome> {
        let mut options = SweepOptions::default();
        options.shard = shard
            .map(str::parse)
            .transpose()
            .map_err(PyValueError::new_err)?;
        (options.merge, options.force) = (merge, force);
        let needs_folder = options.shard.is_some() || !options.merge.is_empty();
        let mut hooks = SweepHooks {
            revision,
            dispatch: None,
        };
        let dispatcher = dispatch.map(|start| Dispatcher::attach(start, &mut hooks));
        self.work(progress, dispatcher, move |it| {
            let folder = it.scenario().out.as_deref().map(|dir| (dir, &options));
            if needs_folder && folder.is_none() {
                return Err(Error::input("`shard` and `merge` need a folder in `out`"));
            }
            Outcome::of_sweep(&it.sweep_with(folder, &hooks)?)
        })
    }

    /// One run of another process's sweep.
    fn carry_out(
        &self,
        progress: &Bound<'_, PyAny>,
        cell: String,
        seed: u64,
        moved: Option<(PathBuf, PathBuf)>,
    ) -> PyResult<String> {
        self.work(progress, None, move |it| {
            it.carry_out(
                &cell,
                seed,
                moved.as_ref().map(|(from, to)| (&**from, &**to)),
            )
        })
    }
}

impl Experiment {
    fn work<T: Send + 'static>(
        &self,
        progress: &Bound<'_, PyAny>,
        dispatcher: Option<Dispatcher<'_>>,
        task: impl FnOnce(&rangemesh::Experiment) -> rangemesh::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let mut scenario = self.inner.scenario().clone();
        if self.calls_python && scenario.workers.is_none() {
            scenario.runtime.get_or_insert(Runtime::Lockstep);
        }
        let experiment =
            rangemesh::Experiment::from_scenario(scenario).algorithms(self.algorithms.clone());
        work(
            progress,
            dispatcher,
            experiment,
            (&self.failure, self.calls_python),
            task,
        )
    }
}

/// Writes the network of an experiment's `[generate]` table into `folder`.
#[pyfunction]
pub(crate) fn generate(
    experiment: &Experiment,
    progress: &Bound<'_, PyAny>,
    folder: PathBuf,
) -> PyResult<()> {
    experiment.work(progress, None, move |it| {
        it.scenario().check()?;
        let input = Input::load(&mut Context::quiet(it.scenario()))?;
        Ok(write_network(&folder, &input.network, &input.truth)?)
    })
}

fn to_toml(key: &str, value: &Bound<'_, PyAny>) -> PyResult<toml::Value> {
    Ok(if value.is_instance_of::<PyBool>() {
        value.is_truthy()?.into()
    } else if value.is_instance_of::<PyFloat>() {
        value.extract::<f64>()?.into()
    } else if value.is_instance_of::<PyString>() {
        value.extract::<String>()?.into()
    } else if let Ok(list) = value.cast::<PyList>() {
        toml::Value::Array(
            list.iter()
                .map(|it| to_toml(key, &it))
                .collect::<PyResult<_>>()?,
        )
    } else if let Ok(table) = value.cast::<PyDict>() {
        let entries = table
            .iter()
            .map(|(name, it)| Ok((name.to_string(), to_toml(key, &it)?)));
        toml::Value::Table(entries.collect::<PyResult<_>>()?)
    } else {
        let refusal = |_| PyValueError::new_err(format!("`{key}` cannot be {value}"));
        value.extract::<i64>().map_err(refusal)?.into()
    })
}
