//! All that one worker is told.

use std::path::Path;

use rangemesh_formats::ReadError;
use rangemesh_formats::results::{FORMAT_VERSION, read_json};
use rangemesh_node::{Knowledge, Program};
use rangemesh_runtime::tcp::{Assignment, Cluster, Finished, TcpError, Worker};
use serde::{Deserialize, Serialize};

use super::Patience;
use crate::error::Result;
use crate::job::Job;

/// Its own nodes' ranges, their neighbours' addresses, and the settings common to the run.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NodeFile {
    format_version: u32,
    /// Where it listens, unless it is told otherwise.
    pub(crate) port: u16,
    #[serde(default)]
    pub(crate) patience: Patience,
    pub(crate) assignment: Assignment,
    /// Of each node of the assignment.
    knowledge: Vec<Knowledge>,
    program: Program,
}

impl NodeFile {
    /// `addresses` has each worker's, and then the collector's.
    pub(crate) fn new(
        job: &Job,
        cluster: &Cluster<'_>,
        worker: usize,
        addresses: &[String],
    ) -> Self {
        let collector = &addresses[cluster.names().len()];
        let port = addresses[worker]
            .rsplit(':')
            .next()
            .and_then(|it| it.parse().ok());
        let nodes = cluster.region(worker).iter();
        Self {
            format_version: FORMAT_VERSION,
            port: port.unwrap_or(0),
            patience: Patience::of(&job.scenario),
            assignment: cluster.assignment(worker, &|peer| addresses[peer].clone(), collector),
            knowledge: nodes
                .map(|&node| job.problem.knowledge(node as usize))
                .collect(),
            program: job.program.clone(),
        }
    }

    /// Reads a file, and refuses one whose parts do not fit each other.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let file: Self = read_json(path)?;
        file.check().map_err(|cause| ReadError::new(path, cause))?;
        Ok(file)
    }

    pub(crate) fn run(&self, worker: Worker) -> std::result::Result<Finished, TcpError> {
        worker.run(&self.assignment, &|place| {
            let made = self.program.node(&self.knowledge[place]);
            made.expect("the launcher, or `read`, has tried the knowledge")
        })
    }

    fn check(&self) -> std::result::Result<(), String> {
        self.assignment.validate().map_err(|it| it.to_string())?;
        self.patience.timeouts().map_err(|it| it.to_string())?;
        let known = self.knowledge.iter().map(|it| (it.id(), it.links()));
        if !known.eq(self.assignment.nodes()) {
            return Err("`knowledge` does not have the nodes and links of `assignment`".into());
        }
        (self.knowledge.iter())
            .try_for_each(|knowledge| self.program.node(knowledge).map(drop))
            .map_err(|it| it.to_string())
    }
}
