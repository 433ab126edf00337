//! Writes several files so that a failure leaves none of them half done.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use tempfile::TempPath;

use super::ResultsError;

const BUFFER: usize = 1 << 16;

/// Files for one folder. They stay under temporary names until [`commit`](Self::commit), and
/// are deleted if the batch is dropped before.
#[derive(Debug)]
pub struct Batch {
    dir: PathBuf,
    staged: Vec<(TempPath, PathBuf)>,
}

impl Batch {
    /// An empty batch for `dir`, which is created if need be.
    pub fn new(dir: &Path) -> Result<Self, ResultsError> {
        fs::create_dir_all(dir).map_err(ResultsError::writing(dir))?;
        Ok(Self {
            dir: dir.to_owned(),
            staged: Vec::new(),
        })
    }

    /// Adds a file with what `fill` writes. The writer is buffered.
    pub fn add(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut BufWriter<fs::File>) -> io::Result<()>,
    ) -> Result<(), ResultsError> {
        let path = self.dir.join(name);
        let staged = self.stage(fill).map_err(ResultsError::writing(&path))?;
        self.staged.push((staged, path));
        Ok(())
    }

    /// Adds a text file.
    pub fn add_text(&mut self, name: &str, text: &str) -> Result<(), ResultsError> {
        self.add(name, |out| out.write_all(text.as_bytes()))
    }

    /// Adds an indented JSON file.
    pub fn add_json(&mut self, name: &str, value: &impl Serialize) -> Result<(), ResultsError> {
        self.add(name, |out| {
            serde_json::to_writer_pretty(&mut *out, value)?;
            writeln!(out)
        })
    }

    /// Gives the files their names, in the order added, replacing any of the same name.
    pub fn commit(self) -> Result<(), ResultsError> {
        self.staged.into_iter().try_for_each(|(staged, path)| {
            let renamed = staged.persist(&path).map_err(|failure| failure.error);
            renamed.map_err(ResultsError::writing(&path))
        })
    }

    fn stage(
        &self,
        fill: impl FnOnce(&mut BufWriter<fs::File>) -> io::Result<()>,
    ) -> io::Result<TempPath> {
        // A file opened the plain way gets the user's usual permissions, not a private one's.
        let staged = tempfile::Builder::new()
            .prefix(".rangemesh-")
            .make_in(&self.dir, |path| fs::File::create_new(path))?;
        let (file, path) = staged.into_parts();
        let mut out = BufWriter::with_capacity(BUFFER, file);
        fill(&mut out)?;
        out.flush()?;
        Ok(path)
    }
}
