//! What lets a sweep resume: a line of JSON for each run, appended as it ends.
//!
//! Each shard has a file of its own, whose first line names the study. A line that a kill cut
//! short does not parse, and its run is done again.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rangemesh_formats::ReadError;
use rangemesh_formats::results::{Batch, FORMAT_VERSION, REPORT, SUMMARY, Sweep, SweepRun};
use serde::{Deserialize, Serialize};

use super::{Runs, Shard, Study};
use crate::error::{Error, Result};

/// Held by a shard while it looks at, or changes, what all shards in the folder share.
const LOCK: &str = ".journal.lock";

#[derive(Serialize, Deserialize)]
struct Header {
    format_version: u32,
    study: String,
}

/// This process's journal, in a folder where any other belongs to the same study.
pub(crate) struct Journal<'a> {
    dir: &'a Path,
    study: &'a Study,
    path: PathBuf,
    file: Mutex<File>,
}

impl<'a> Journal<'a> {
    /// With `force` it discards the results of another study, but never those of this one: the
    /// shards of a job array all have the same flags.
    pub(crate) fn open(
        dir: &'a Path,
        study: &'a Study,
        shard: Option<Shard>,
        force: bool,
    ) -> Result<Self> {
        if dir.is_file() || dir.join(SUMMARY).exists() {
            let cause = "is a file, or holds the results of a run; choose another --out";
            return Err(Error::Input(format!("{} {cause}", dir.display())));
        }
        let name = match shard {
            Some(Shard { index, count }) => format!("journal-{index}-of-{count}.jsonl"),
            None => "journal.jsonl".to_owned(),
        };
        let path = dir.join(&name);
        fs::create_dir_all(dir).map_err(writing(dir))?;
        let _lock = lock(dir)?;
        clear_others(dir, study, force)?;
        if !path.exists() {
            let header = Header {
                format_version: FORMAT_VERSION,
                study: study.digest.clone(),
            };
            let mut batch = Batch::new(dir)?;
            batch.add(&name, |out| Ok(serde_json::to_writer(out, &header)?))?;
            batch.commit()?;
        }
        let file = Mutex::new(take(&path)?);
        Ok(Self {
            dir,
            study,
            path,
            file,
        })
    }

    /// The runs in other folders, all of which must belong to `study`.
    pub(crate) fn gather(dirs: &[PathBuf], study: &Study) -> Result<Runs> {
        let mut runs = Runs::new();
        for dir in dirs {
            let paths = journals(dir)?;
            if paths.is_empty() {
                return Err(ReadError::new(dir, "this folder holds no journal of a sweep").into());
            }
            paths
                .iter()
                .try_for_each(|path| read(path, study, &mut runs))?;
        }
        Ok(runs)
    }

    /// The runs of all shards in the folder.
    pub(crate) fn runs(&self) -> Result<Runs> {
        Self::gather(&[self.dir.to_owned()], self.study)
    }

    pub(crate) fn append(&self, run: &SweepRun) -> Result<()> {
        // The line end comes first, so that a torn line before it stays on its own.
        let line = format!("\n{}", serde_json::to_string(run).map_err(Error::failed)?);
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.write_all(line.as_bytes()).map_err(writing(&self.path))
    }

    /// Keeps the folder's other shards waiting, so that the last to finish writes the tables last.
    pub(crate) fn exclusively<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let _lock = lock(self.dir)?;
        work()
    }
}

/// Refuses a folder with anything in the way, or with `force` removes that.
fn clear_others(dir: &Path, study: &Study, force: bool) -> Result<()> {
    let (mut ours, mut in_the_way) = (false, Vec::new());
    for path in journals(dir)? {
        if lines(&path)?.0.study == study.digest {
            ours = true;
        } else {
            in_the_way.push(path);
        }
    }
    let changed = !in_the_way.is_empty();
    if changed || !ours {
        let tables = Sweep::FILES
            .into_iter()
            .chain([REPORT])
            .map(|name| dir.join(name));
        in_the_way.extend(tables.filter(|path| path.exists()));
    }
    if let Some(first) = in_the_way.first().filter(|_| !force) {
        let cause = match changed {
            true => format!(
                "the study, its data or the release has changed since the runs in {} were made",
                dir.display()
            ),
            false => format!("{} exists already", first.display()),
        };
        let advice = "choose another --out, or add --force to start afresh";
        return Err(Error::Input(format!("{cause}; {advice}")));
    }
    for path in &in_the_way {
        drop(take(path)?);
        fs::remove_file(path).map_err(writing(path))?;
    }
    Ok(())
}

fn journals(dir: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(dir).map_err(|cause| ReadError::io(dir, &cause))?;
    let names = entries
        .flatten()
        .filter_map(|it| it.file_name().into_string().ok());
    let is_journal = |name: &String| name.starts_with("journal") && name.ends_with(".jsonl");
    let mut paths: Vec<PathBuf> = names
        .filter(is_journal)
        .map(|name| dir.join(name))
        .collect();
    paths.sort();
    Ok(paths)
}

/// A journal's header, and the lines after it.
fn lines(path: &Path) -> Result<(Header, io::Split<BufReader<File>>)> {
    let file = File::open(path).map_err(|cause| ReadError::io(path, &cause))?;
    let mut lines = BufReader::new(file).split(b'\n');
    let first = lines.next().and_then(|line| line.ok()).unwrap_or_default();
    let cause = match serde_json::from_slice::<Header>(&first) {
        Ok(header) if header.format_version <= FORMAT_VERSION => return Ok((header, lines)),
        Ok(_) => "a newer release wrote this journal; upgrade rangemesh",
        Err(_) => "this is not the journal of a sweep; move it away, or choose another folder",
    };
    Err(ReadError::at(path, 1, cause).into())
}

fn read(path: &Path, study: &Study, runs: &mut Runs) -> Result<()> {
    let (header, lines) = lines(path)?;
    if header.study != study.digest {
        let cause = "these runs are of another study, other data or another release";
        return Err(ReadError::new(path, cause).into());
    }
    let seeds: std::collections::BTreeSet<_> = study.seeds.iter().collect();
    let belongs = |run: &SweepRun| run.cell < study.cells.len() && seeds.contains(&run.seed);
    for line in lines {
        let line = line.map_err(|cause| ReadError::io(path, &cause))?;
        let run = serde_json::from_slice(&line).ok().filter(belongs);
        runs.extend(run.map(|run| ((run.cell, run.seed), run)));
    }
    Ok(())
}

/// Opens a file to append to it, unless another process is doing so.
fn take(path: &Path) -> Result<File> {
    let file = File::options()
        .append(true)
        .open(path)
        .map_err(writing(path))?;
    // Elsewhere a lock would also keep the other shards, and this one, from reading.
    if cfg!(unix) && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        let cause = format!("another sweep is writing to {}", path.display());
        return Err(Error::Input(cause));
    }
    Ok(file)
}

fn lock(dir: &Path) -> Result<File> {
    let path = dir.join(LOCK);
    let file = File::options()
        .create(true)
        .append(true)
        .read(true)
        .open(&path);
    let file = file.map_err(writing(&path))?;
    if let Err(cause) = file.lock() {
        // Some cluster file systems have no locks. The journals are safe without.
        tracing::info!(%cause, "cannot lock the folder");
    }
    Ok(file)
}

fn writing(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Failed(format!("cannot write {}: {cause}", path.display()))
}
