//! Runs the program in a folder of its own.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Child, ChildStderr, Command, Output, Stdio};

use rangemesh_formats::{ReadOptions, read_network, read_positions};
use rangemesh_model::{Fit, NoiseModel, RangeModel};
use serde_json::Value;
use tempfile::TempDir;

/// A row of a CSV file, by column.
pub(crate) type Row = BTreeMap<String, String>;

/// An empty working directory. Paths are relative to it, and a command line is split at spaces.
pub(crate) struct Sandbox(TempDir);

/// What a command printed, and how it ended.
#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and any folders above it.
    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    #[track_caller]
    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    #[track_caller]
    pub(crate) fn read_json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    #[track_caller]
    pub(crate) fn read_csv(&self, name: &str) -> Vec<Row> {
        let mut reader = csv::Reader::from_path(self.path(name)).unwrap();
        reader.deserialize().map(Result::unwrap).collect()
    }

    /// The program, not yet started.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rangemesh"));
        command.args(line.split_whitespace());
        command.current_dir(self.0.path()).env_remove("RUST_LOG");
        command
    }

    pub(crate) fn run(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }

    /// Starts a command, and does not wait for it.
    pub(crate) fn start(&self, line: &str) -> Running {
        let mut command = self.command(line);
        let mut child = command
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let stderr = BufReader::new(child.stderr.take().unwrap());
        Running {
            child,
            stderr,
            seen: String::new(),
        }
    }

    /// The stress of the positions in `out`, over that of a fit from the true ones of `network`.
    #[track_caller]
    pub(crate) fn stress_ratio(&self, out: &str, network: &str) -> f64 {
        self.cost_ratio(out, network, NoiseModel::Additive)
    }

    /// The same for the cost under any noise model.
    #[track_caller]
    pub(crate) fn cost_ratio(&self, out: &str, network: &str, noise_model: NoiseModel) -> f64 {
        let loaded = read_network(&self.path(network), &ReadOptions::default()).unwrap();
        let positions = self.path(out).join("positions.csv");
        let (found, _) = read_positions(&positions, &loaded.network).unwrap();
        let mut fit = Fit::default();
        fit.noise_model = noise_model;
        let model = RangeModel::new(&loaded.network, fit);
        let best = rangemesh_solve::refine(&loaded.network, &model, loaded.truth.positions());
        let links = loaded.network.links().iter();
        let misfits =
            links.map(|link| model.squared_misfit(link, link.length(&found).unwrap(), 0.0));
        misfits.sum::<f64>() / best.unwrap().cost
    }

    /// Runs a command that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> Ran {
        let ran = self.run(line);
        assert_eq!(ran.status, Some(0), "rangemesh {line}\n{}", ran.stderr);
        ran
    }

    /// Runs a command with `--json`, and parses what it prints.
    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json")).stdout).unwrap()
    }

    /// Runs a command that must exit with status 2 and a message that has all of `parts`.
    #[track_caller]
    pub(crate) fn refused(&self, line: &str, parts: &[&str]) {
        let Ran { status, stderr, .. } = self.run(line);
        assert_eq!(status, Some(2), "rangemesh {line}\n{stderr}");
        for part in parts {
            assert!(stderr.contains(part), "no {part:?} in: {stderr}");
        }
    }
}

/// A command under way. It is killed if a test fails before it ends.
pub(crate) struct Running {
    child: Child,
    stderr: BufReader<ChildStderr>,
    seen: String,
}

impl Running {
    /// Waits for the next line on standard error that has `part`.
    #[track_caller]
    pub(crate) fn await_line(&mut self, part: &str) {
        loop {
            let start = self.seen.len();
            let read = self.stderr.read_line(&mut self.seen).unwrap();
            assert!(read > 0, "no {part:?} in: {}", self.seen);
            if self.seen[start..].contains(part) {
                return;
            }
        }
    }

    /// Sends a signal, such as `INT`, and waits for the end.
    #[cfg(unix)]
    pub(crate) fn signal(self, name: &str) -> Ran {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
        self.wait()
    }

    /// Waits for the end. Standard output is not kept.
    pub(crate) fn wait(mut self) -> Ran {
        self.stderr.read_to_string(&mut self.seen).unwrap();
        Ran {
            status: self.child.wait().unwrap().code(),
            stdout: String::new(),
            stderr: std::mem::take(&mut self.seen),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A JSON value that must be a number.
#[track_caller]
pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().expect("a number")
}
