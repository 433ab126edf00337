//! The collector's folder: a scenario that stands alone, and what ties it to the nodes' files.

use std::fs::File;
use std::path::{Path, PathBuf};

use rangemesh_formats::ReadError;
use rangemesh_formats::results::{Batch, FORMAT_VERSION, read_json, write_network};
use rangemesh_runtime::tcp::Cluster;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{COLLECTOR, DEPLOYMENT};
use crate::cluster::digest;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::localize::Input;
use crate::scenario::Scenario;

const MANIFEST: &str = "run.json";
const SCENARIO: &str = "scenario.toml";

#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    format_version: u32,
    run: String,
    /// Where the collector listens, unless it is told otherwise.
    pub(crate) port: u16,
    /// A digest of all that the collector needs to make sense of the workers' logs.
    layout: String,
    workers: Vec<String>,
    /// The folder's other files.
    pub(super) files: Vec<String>,
}

impl Manifest {
    pub(super) fn new(job: &Job, cluster: &Cluster<'_>, run: &str, port: u16) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            run: run.to_owned(),
            port,
            layout: layout(job, cluster),
            workers: cluster.names().to_vec(),
            files: Vec::new(),
        }
    }

    /// Writes the manifest, and the job's scenario with copies of its input.
    pub(super) fn write(mut self, job: &Job, folder: &Path) -> Result<()> {
        let mut batch = Batch::new(folder)?;
        let mut scenario = job.scenario.without_output();
        if [&scenario.network, &scenario.ranges]
            .iter()
            .any(|path| path.is_some())
        {
            // In one format, whatever it came in. The reader's warnings have been shown.
            let input = Input::load(&scenario)?;
            write_network(folder, &input.network, &input.truth)?;
            self.files = ["nodes.csv", "ranges.csv"].map(String::from).to_vec();
            scenario.nodes = Some("nodes.csv".into());
            scenario.ranges = Some("ranges.csv".into());
            scenario.noise_model = Some(input.fit.noise_model);
            scenario.dim = Some(input.network.dim());
            (scenario.network, scenario.path_loss) = (None, None);
        }
        scenario.directory = None;
        let mut table = toml::Table::try_from(&scenario).map_err(Error::failed)?;
        if let Some(problem) = table.get_mut("problem") {
            self.copy_data(problem, &job.scenario, &mut batch)?;
        }
        batch.add_text(SCENARIO, &table.to_string())?;
        self.files.extend([SCENARIO, MANIFEST].map(String::from));
        batch.add_json(MANIFEST, &self)?;
        Ok(batch.commit()?)
    }

    /// Copies the files that a shared-variable problem names, and names the copies instead.
    fn copy_data(
        &mut self,
        value: &mut toml::Value,
        scenario: &Scenario,
        batch: &mut Batch,
    ) -> Result<()> {
        match value {
            toml::Value::Table(table) => {
                let is_choice = |key: &str| ["kind", "graph"].contains(&key);
                let data = table.iter_mut().filter(|(key, _)| !is_choice(key));
                for (_, inner) in data {
                    self.copy_data(inner, scenario, batch)?;
                }
            }
            toml::Value::String(name) if scenario.locate(Path::new(name)).is_file() => {
                let path = scenario.locate(Path::new(name));
                let mut source = File::open(&path).map_err(|cause| ReadError::io(&path, &cause))?;
                *name = format!("data-{}.csv", self.files.len() + 1);
                batch.add(name, |out| std::io::copy(&mut source, out).map(drop))?;
                self.files.push(name.clone());
            }
            _ => {}
        }
        Ok(())
    }

    /// Finds the collector's folder at or under `path`, and reads it.
    pub(crate) fn read(path: &Path) -> Result<(PathBuf, Self, Scenario)> {
        let folders = [
            path.join(DEPLOYMENT).join(COLLECTOR),
            path.join(COLLECTOR),
            path.into(),
        ];
        let Some(folder) = folders.into_iter().find(|it| it.join(MANIFEST).exists()) else {
            let cause = "this is not a folder that `rangemesh deploy` wrote";
            return Err(ReadError::new(path, cause).into());
        };
        let (manifest, scenario) = (
            Self::open(&folder)?,
            Scenario::open(&folder.join(SCENARIO))?,
        );
        Ok((folder, manifest, scenario))
    }

    pub(super) fn open(folder: &Path) -> Result<Self> {
        Ok(read_json(&folder.join(MANIFEST))?)
    }

    /// The workers of the deployment in a collector's folder, if there is one.
    pub(super) fn workers(folder: &Path) -> Vec<String> {
        let mut names = Self::open(folder).map(|it| it.workers).unwrap_or_default();
        names.retain(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-'));
        names
    }

    /// The job's workers, if they are those that were deployed.
    pub(crate) fn cluster<'a>(&self, job: &'a Job, folder: &Path) -> Result<Cluster<'a>> {
        let cluster = job.cluster(self.run.clone())?;
        if layout(job, &cluster) != self.layout {
            let cause = "it does not describe the run that was deployed: it was edited, or \
                         written by another release; deploy again";
            return Err(ReadError::new(&folder.join(SCENARIO), cause).into());
        }
        Ok(cluster)
    }
}

fn layout(job: &Job, cluster: &Cluster<'_>) -> String {
    let nodes = (0..job.graph.len()).map(|it| (job.problem.id(it), job.graph.neighbours(it)));
    let regions = (0..cluster.names().len()).map(|worker| cluster.region(worker));
    digest([json!([digest(nodes), digest(regions), job.plan])])
}
