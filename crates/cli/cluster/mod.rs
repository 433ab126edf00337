//! A job as many processes: what each is told, and a launcher for this machine.

pub(crate) mod launcher;
mod limits;
mod node_file;

use std::path::{Path, PathBuf};
use std::time::Duration;

use rangemesh_formats::read_text;
use rangemesh_runtime::tcp::{Cluster, TcpError, Timeouts, Token};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::error::{Error, Result};
use crate::job::Job;
use crate::scenario::Scenario;

pub(crate) use node_file::NodeFile;

/// The variable that holds the run token, and the file that does otherwise.
pub(crate) const TOKEN_VARIABLE: &str = "RANGEMESH_TOKEN";
pub(crate) const TOKEN_FILE: &str = "token";
/// The extension of a worker's own log.
pub(crate) const JOURNAL: &str = "journal";

/// Seconds. Long enough for a loaded machine, and short enough to sit through.
const TIMEOUT: f64 = 10.0;
/// Seconds. Enough to start a few processes by hand, or many containers.
const START_TIMEOUT: f64 = 60.0;

/// How long the processes of a run wait for each other, in seconds.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, clap::Args)]
#[serde(deny_unknown_fields)]
pub(crate) struct Patience {
    /// Give up on a process after this long without a sign of life [default: as deployed, or 10]
    #[arg(long, value_name = "SECONDS")]
    #[serde(skip_serializing_if = "Option::is_none")]
    timeout: Option<f64>,
    /// Give up on one that has not appeared after this long [default: as deployed, or 60]
    #[arg(long, value_name = "SECONDS")]
    #[serde(skip_serializing_if = "Option::is_none")]
    start_timeout: Option<f64>,
}

impl Patience {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        Self {
            timeout: scenario.timeout,
            start_timeout: scenario.start_timeout,
        }
    }

    /// These times, with those of `base` where there are none.
    pub(crate) fn or(self, base: Self) -> Self {
        Self {
            timeout: self.timeout.or(base.timeout),
            start_timeout: self.start_timeout.or(base.start_timeout),
        }
    }

    pub(crate) fn timeouts(self) -> Result<Timeouts> {
        let duration = |key: &str, seconds: f64| match seconds {
            0.05..=1e6 => Ok(Duration::from_secs_f64(seconds)),
            _ => Err(Error::Input(format!(
                "`{key}` must be from 0.05 to 1000000 seconds, not {seconds}"
            ))),
        };
        Ok(Timeouts::new(
            duration("timeout", self.timeout.unwrap_or(TIMEOUT))?,
            duration("start_timeout", self.start_timeout.unwrap_or(START_TIMEOUT))?,
        ))
    }
}

/// How a process that is started by hand, or by a container engine, joins its run.
#[derive(clap::Args)]
pub(crate) struct Membership {
    /// Where to listen; 0.0.0.0 is every interface [default: 127.0.0.1, on the deployed port]
    #[arg(long, value_name = "HOST[:PORT]")]
    listen: Option<String>,
    /// The file with the run token [default: $RANGEMESH_TOKEN, or else the deployed `token` file]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) patience: Patience,
}

impl Membership {
    pub(crate) fn listen(&self, port: u16) -> Result<std::net::TcpListener> {
        let given = self.listen.as_deref().unwrap_or("127.0.0.1");
        let address = match given.rsplit_once(':') {
            Some((host, _)) if !host.contains(':') || host.ends_with(']') => given.to_owned(),
            _ => address(given, port),
        };
        let listener = rangemesh_runtime::tcp::listen(&address)?;
        tracing::info!(
            "listening on {}",
            listener.local_addr().map_err(Error::failed)?
        );
        Ok(listener)
    }

    /// `folder` holds the deployed files.
    pub(crate) fn token(&self, folder: &Path) -> Result<Token> {
        let text = match (&self.token_file, std::env::var(TOKEN_VARIABLE)) {
            (Some(path), _) => read_text(path)?,
            (None, Ok(text)) => text,
            (None, Err(_)) => read_text(&folder.join(TOKEN_FILE)).map_err(|cause| {
                let advice = format!("set {TOKEN_VARIABLE}, or give --token-file");
                Error::Input(format!("there is no run token ({cause}); {advice}"))
            })?,
        };
        Ok(Token::new(&text)?)
    }
}

/// A host and a port, with brackets where the host is an IPv6 address.
pub(crate) fn address(host: &str, port: u16) -> String {
    match host.contains(':') && !host.starts_with('[') {
        true => format!("[{host}]:{port}"),
        false => format!("{host}:{port}"),
    }
}

/// A new secret of 128 bits.
pub(crate) fn new_token() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|cause| Error::Failed(format!("no randomness: {cause}")))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

impl Job {
    /// The job's nodes, shared out among the scenario's workers.
    pub(crate) fn cluster(&self, run: String) -> Result<Cluster<'_>> {
        let ids = (0..self.graph.len()).map(|node| self.problem.id(node).to_owned());
        let workers = self.scenario.workers;
        Ok(Cluster::new(
            &self.graph,
            &self.plan,
            ids.collect(),
            workers,
            run,
        )?)
    }
}

/// A short name for a sequence of values, which differs if any of them does.
pub(crate) fn digest(values: impl IntoIterator<Item = impl Serialize>) -> String {
    let mut hasher = Xxh3::new();
    for value in values {
        hasher.update(&serde_json::to_vec(&value).unwrap_or_default());
    }
    format!("{:016x}", hasher.digest())
}

impl From<TcpError> for Error {
    fn from(error: TcpError) -> Self {
        match error.is_bad_input() {
            true => Self::input(error),
            false => Self::failed(error),
        }
    }
}
