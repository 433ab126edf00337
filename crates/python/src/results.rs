//! Results as the texts of their files, which Python keeps, and hands back to draw or save them.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use rangemesh::destination::Destination;
use rangemesh::formats::results::{REPORT, RERUN, SUMMARY, SWEEP};
use rangemesh::formats::wording::name;
use rangemesh::formats::{ReadError, parse_toml, read_toml};
use rangemesh::report;
use rangemesh::scenario::Scenario;
use rangemesh::{Error, Positions, Result, ResultFolder, Results, Sweep};
use tempfile::TempDir;

use crate::failure::to_python;
use crate::work::with_live_threads;

/// Texts by their files' names.
type Files = BTreeMap<String, String>;
/// Ids, a row of float64 for each, and the length of a row.
type Rows<'py> = (Vec<String>, Bound<'py, PyByteArray>, usize);

/// A run, a solution or a sweep.
#[derive(Default)]
#[pyclass(frozen, module = "rangemesh._native")]
pub(crate) struct Outcome {
    /// With every key of this release.
    #[pyo3(get)]
    summary: String,
    /// All but the report and `rerun.toml`, which are made when it is saved.
    #[pyo3(get)]
    files: Files,
    /// What repeats a run, as TOML with absolute paths.
    #[pyo3(get)]
    scenario: Option<String>,
    #[pyo3(get)]
    statuses: Vec<String>,
    positions: Option<(Vec<String>, Positions)>,
    vectors: Option<(Vec<String>, Positions)>,
}

#[pymethods]
impl Outcome {
    fn positions<'py>(&self, py: Python<'py>) -> Option<Rows<'py>> {
        (self.positions.as_ref()).map(|(ids, points)| rows(py, ids, points))
    }

    fn vectors<'py>(&self, py: Python<'py>) -> Option<Rows<'py>> {
        (self.vectors.as_ref()).map(|(ids, points)| rows(py, ids, points))
    }
}

impl Outcome {
    pub(crate) fn of_results(results: &Results, scenario: &Scenario) -> Result<Self> {
        let folder = tempfile::tempdir().map_err(Error::failed)?;
        results.write(folder.path(), &[])?;
        Self::of_written_results(results, Some(scenario), folder.path())
    }

    pub(crate) fn of_sweep(sweep: &Sweep) -> Result<Self> {
        let folder = tempfile::tempdir().map_err(Error::failed)?;
        sweep.write(folder.path(), &[])?;
        Self::of_written_sweep(sweep, folder.path())
    }

    fn of_written_results(
        results: &Results,
        scenario: Option<&Scenario>,
        dir: &Path,
    ) -> Result<Self> {
        let mut names = Results::files();
        // A table of offsets that the run did not write is the user's own.
        names.retain(|&it| it != "offsets.csv" || !results.offsets.is_empty());
        names.retain(|it| ![REPORT, RERUN].contains(it));
        let positions = results.positions.as_ref();
        Ok(Self {
            summary: to_json(&results.summary)?,
            files: read_files(dir, &names)?,
            // A path that is not Unicode has no TOML, and is no reason to lose the results.
            scenario: scenario.and_then(with_absolute_paths),
            statuses: (positions.iter().flat_map(|it| &it.statuses).map(name)).collect(),
            positions: positions.map(|it| (it.ids.clone(), it.positions.clone())),
            vectors: (results.vectors.as_ref()).map(|it| (it.ids.clone(), it.vectors.clone())),
        })
    }

    fn of_written_sweep(sweep: &Sweep, dir: &Path) -> Result<Self> {
        let mut names = Sweep::FILES.to_vec();
        names.extend((!sweep.paired.is_empty()).then_some(Sweep::PAIRED));
        Ok(Self {
            summary: to_json(sweep)?,
            files: read_files(dir, &names)?,
            ..Self::default()
        })
    }
}

/// What a folder holds, unless that is neither results nor a sweep.
#[pyfunction]
pub(crate) fn load(py: Python<'_>, folder: PathBuf) -> PyResult<Option<Outcome>> {
    detached(py, || {
        if folder.join(SWEEP).exists() {
            return Outcome::of_written_sweep(&Sweep::read(&folder)?, &folder).map(Some);
        }
        if !folder.join(SUMMARY).exists() {
            return Ok(None);
        }
        let (results, rerun) = (Results::read(&folder)?, folder.join(RERUN));
        let read = || parse_toml::<Scenario>(&read_toml(&rerun)?, &rerun);
        let mut scenario = rerun.exists().then(read).transpose()?;
        if let Some(it) = &mut scenario {
            it.directory = Some(folder.join(it.directory.take().unwrap_or_default()));
        }
        Outcome::of_written_results(&results, scenario.as_ref(), &folder).map(Some)
    })
}

/// The name and the SVG of each.
#[pyfunction]
pub(crate) fn figures(py: Python<'_>, files: Files) -> PyResult<Vec<(String, String)>> {
    detached(py, || {
        let folder = unpack(&files)?;
        let figures = match files.contains_key(SWEEP) {
            true => report::sweep_figures(&Sweep::read(folder.path())?),
            false => report::figures(&Results::read(folder.path())?),
        };
        Ok(figures.into_iter().map(|it| (it.name, it.svg)).collect())
    })
}

/// `moved` has a folder that the scenario names, and the one that has its files from now on.
#[pyfunction]
pub(crate) fn save_results(
    py: Python<'_>,
    files: Files,
    scenario: Option<String>,
    moved: Option<(PathBuf, PathBuf)>,
    folder: PathBuf,
    force: bool,
) -> PyResult<()> {
    detached(py, || {
        let results = Results::read(unpack(&files)?.path())?;
        let parsed = scenario.as_deref().map(toml::from_str::<Scenario>);
        let mut parsed = parsed
            .transpose()
            .map_err(Error::input)?
            .unwrap_or_default();
        if let Some((from, to)) = &moved {
            parsed.move_paths(from, to);
        }
        let _claim = ResultFolder::claim(&parsed, Some(&folder), force)?;
        let rerun = scenario.and_then(|_| parsed.to_toml(&folder).ok());
        let page = (parsed.no_report != Some(true)).then(|| report::render(&results));
        // The texts replace what is written from `results`, which holds no log and few tracks.
        let texts = files.iter().filter(|(name, _)| *name != SUMMARY);
        let mut extras = Vec::from_iter(texts.map(|(name, text)| (&**name, &**text)));
        extras.extend(rerun.as_deref().map(|text| (RERUN, text)));
        extras.extend(page.as_deref().map(|text| (REPORT, text)));
        Ok(results.write(&folder, &extras)?)
    })
}

#[pyfunction]
pub(crate) fn save_sweep(
    py: Python<'_>,
    files: Files,
    folder: PathBuf,
    force: bool,
) -> PyResult<()> {
    detached(py, || {
        if folder.join(SUMMARY).exists() {
            let cause = format!("{} holds the results of a run", folder.display());
            return Err(Error::Input(cause));
        }
        let sweep = Sweep::read(unpack(&files)?.path())?;
        let names = [&Sweep::FILES[..], &[REPORT]].concat();
        let _claim = Destination::claim(Some(&folder), force, "", &names)?;
        Ok(sweep.write(&folder, &[(REPORT, &report::render_sweep(&sweep))])?)
    })
}

pub(crate) fn to_json(value: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::failed)
}

fn detached<T: Send>(py: Python<'_>, job: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    py.detach(|| with_live_threads(job)).map_err(to_python)
}

/// Those of them that are there.
fn read_files(dir: &Path, names: &[&str]) -> Result<Files> {
    let read = |&name: &&str| {
        let path = dir.join(name);
        let text = fs::read_to_string(&path).map_err(|cause| ReadError::io(&path, &cause))?;
        Ok((name.to_owned(), text))
    };
    (names
        .iter()
        .filter(|name| dir.join(name).exists())
        .map(read))
    .collect()
}

fn unpack(files: &Files) -> Result<TempDir> {
    let folder = tempfile::tempdir().map_err(Error::failed)?;
    for (name, text) in files {
        fs::write(folder.path().join(name), text).map_err(Error::failed)?;
    }
    Ok(folder)
}

fn with_absolute_paths(scenario: &Scenario) -> Option<String> {
    let mut copy = scenario.clone();
    for path in copy.paths_mut() {
        *path = std::path::absolute(scenario.locate(path)).ok()?;
    }
    (copy.directory, copy.out) = (None, None);
    toml::to_string(&copy).ok()
}

fn rows<'py>(py: Python<'py>, ids: &[String], points: &Positions) -> Rows<'py> {
    let unknown = vec![f64::NAN; points.dim()];
    let values = (0..points.len()).flat_map(|node| points.get(node).unwrap_or(&unknown));
    let bytes = Vec::from_iter(values.flat_map(|value| value.to_ne_bytes()));
    (ids.to_vec(), PyByteArray::new(py, &bytes), points.dim())
}
