//! What lets a sweep resume and grow: a line of JSON for each run, appended as it ends.
//!
//! Each shard has a file of its own. A line names its cell by a digest of the settings and the
//! data, so it holds for any study that has that cell. A line that a kill cut short does not
//! parse, and its run is done again.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rangemesh_formats::results::{Batch, FORMAT_VERSION, REPORT, SUMMARY, Sweep, SweepRun};
use rangemesh_formats::{ReadError, Warning};
use serde::{Deserialize, Serialize};

use super::legacy;
use super::runner::Done;
use super::shard::Shard;
use super::study::{RunKey, Study};
use crate::error::{Error, Result};

pub(super) const RELEASE: &str = env!("CARGO_PKG_VERSION");
/// Held by a shard while it looks at, or changes, what all shards in the folder share.
const LOCK: &str = ".journal.lock";

#[derive(Serialize, Deserialize)]
struct Header {
    format_version: u32,
    study: String,
    /// Absent in the journals of [`legacy::RELEASE`].
    release: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    #[serde(default)]
    digest: String,
    #[serde(default)]
    labels: Vec<String>,
    #[serde(default)]
    pub(super) release: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) warnings: Vec<Warning>,
    #[serde(flatten)]
    pub(super) run: SweepRun,
}

impl Entry {
    pub(super) fn new(study: &Study<'_>, (run, warnings): Done) -> Self {
        let cell = &study.cells[run.cell];
        Self {
            digest: cell.digest.clone(),
            labels: cell.labels.clone(),
            release: RELEASE.to_owned(),
            warnings,
            run,
        }
    }
}

/// The runs that a study wants, with its numbers for their cells.
pub(super) type Entries = BTreeMap<RunKey, Entry>;

/// This process's journal, in a folder where any other belongs to the same study.
pub(super) struct Journal<'a> {
    dir: &'a Path,
    study: &'a Study<'a>,
    path: PathBuf,
    file: Mutex<File>,
}

impl<'a> Journal<'a> {
    /// With `force` it discards the results of another study, but never those of this one: the
    /// shards of a job array all have the same flags.
    pub(super) fn open(
        dir: &'a Path,
        study: &'a Study<'a>,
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
            write(&path, study, &[])?;
        }
        let file = Mutex::new(take(&path)?);
        Ok(Self {
            dir,
            study,
            path,
            file,
        })
    }

    /// The runs of all shards in the folder.
    pub(super) fn entries(&self) -> Result<Entries> {
        gather(&[self.dir.to_owned()], self.study)
    }

    pub(super) fn append(&self, entry: &Entry) -> Result<()> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        (line(entry).and_then(|line| file.write_all(&line))).map_err(writing(&self.path))
    }

    /// Keeps the folder's other shards waiting, so that the last to finish writes the tables last.
    pub(super) fn exclusively<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let _lock = lock(self.dir)?;
        work()
    }
}

impl Drop for Journal<'_> {
    /// Workers that were forked meanwhile share the file, and would keep it locked.
    fn drop(&mut self) {
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let _ = file.unlock();
    }
}

/// The runs in these folders, none of which may belong to another study.
pub(super) fn gather(dirs: &[PathBuf], study: &Study<'_>) -> Result<Entries> {
    let (seeds, mut entries) = (BTreeSet::from_iter(&study.seeds), Entries::new());
    let cells = numbers(study);
    for dir in dirs {
        let paths = journals(dir)?;
        if paths.is_empty() {
            return Err(ReadError::new(dir, "this folder holds no journal of a sweep").into());
        }
        for path in paths {
            let cause = "these runs are of another study, or of other data";
            let contents = read(&path, study)?.ok_or_else(|| ReadError::new(&path, cause))?;
            for mut entry in contents.entries {
                let cell = cells
                    .get(&entry.labels)
                    .filter(|_| seeds.contains(&entry.run.seed));
                if let Some(&cell) = cell {
                    entry.run.cell = cell;
                    entries.insert((cell, entry.run.seed), entry);
                }
            }
        }
    }
    Ok(entries)
}

fn numbers<'a>(study: &'a Study<'_>) -> BTreeMap<&'a Vec<String>, usize> {
    study
        .cells
        .iter()
        .map(|cell| &cell.labels)
        .zip(0..)
        .collect()
}

/// Refuses a folder with anything in the way, or with `force` removes that.
fn clear_others(dir: &Path, study: &Study<'_>, force: bool) -> Result<()> {
    let (mut ours, mut in_the_way) = (false, Vec::new());
    for path in journals(dir)? {
        let Some(contents) = read(&path, study)? else {
            in_the_way.push(path);
            continue;
        };
        ours = true;
        // What tells a legacy journal's cells is about to be replaced.
        if contents.is_legacy {
            drop(take(&path)?);
            write(&path, study, &contents.entries)?;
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
                "the study or its data have changed since the runs in {} were made",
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

struct Contents {
    entries: Vec<Entry>,
    is_legacy: bool,
}

/// A journal's runs, unless it is of another study or of other data. The study may have had other
/// seeds, and other values on its axes.
fn read(path: &Path, study: &Study<'_>) -> Result<Option<Contents>> {
    let bytes = fs::read(path).map_err(|cause| ReadError::io(path, &cause))?;
    let mut lines = bytes.split(|&byte| byte == b'\n');
    let header = match serde_json::from_slice::<Header>(lines.next().unwrap_or_default()) {
        Ok(header) if header.format_version <= FORMAT_VERSION => Ok(header),
        Ok(_) => Err("a newer release wrote this journal; upgrade rangemesh"),
        Err(_) => Err("this is not the journal of a sweep; move it away, or choose another folder"),
    };
    let header = header.map_err(|cause| ReadError::at(path, 1, cause))?;
    let entries = lines.filter_map(|line| serde_json::from_slice::<Entry>(line).ok());
    if header.release.is_none() {
        let dir = path.parent().unwrap_or(Path::new(""));
        return Ok(legacy::cells(study, dir, &header.study).map(|cells| {
            let migrate = |Entry { mut run, .. }| {
                run.cell = *cells.get(run.cell)?;
                let release = legacy::RELEASE.to_owned();
                Some(Entry {
                    release,
                    ..Entry::new(study, (run, Vec::new()))
                })
            };
            Contents {
                entries: entries.filter_map(migrate).collect(),
                is_legacy: true,
            }
        }));
    }
    let (entries, cells) = (Vec::from_iter(entries), numbers(study));
    let agrees = |entry: &Entry| {
        let cell = cells.get(&entry.labels).map(|&cell| &study.cells[cell]);
        cell.is_none_or(|cell| cell.digest == entry.digest)
    };
    let is_ours = header.study == study.digest && entries.iter().all(agrees);
    Ok(is_ours.then_some(Contents {
        entries,
        is_legacy: false,
    }))
}

/// Puts a whole journal in place at once.
fn write(path: &Path, study: &Study<'_>, entries: &[Entry]) -> Result<()> {
    let header = Header {
        format_version: FORMAT_VERSION,
        study: study.digest.clone(),
        release: Some(RELEASE.to_owned()),
    };
    let mut batch = Batch::new(path.parent().unwrap_or(Path::new("")))?;
    batch.add(
        &path.file_name().unwrap_or_default().to_string_lossy(),
        |out| {
            serde_json::to_writer(&mut *out, &header)?;
            entries
                .iter()
                .try_for_each(|entry| out.write_all(&line(entry)?))
        },
    )?;
    Ok(batch.commit()?)
}

/// The line end comes first, so that a torn line before it stays on its own.
fn line(entry: &Entry) -> io::Result<Vec<u8>> {
    let mut line = vec![b'\n'];
    serde_json::to_writer(&mut line, entry)?;
    Ok(line)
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
