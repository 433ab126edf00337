//! Finds the tables of a network: in a folder, beside a file, or among the sheets of a workbook.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::finder::only;
use super::matrix::Matrix;
use super::node_table::{coordinates_in, says_anchors};
use crate::error::{ReadError, quoted};
use crate::settings::ReadSettings;
use crate::table::{Table, workbook};
use crate::warning::WarningCode;
use crate::wording::some_of;

/// The extensions of the tables in a folder, in order of preference.
const EXTENSIONS: [&str; 7] = ["csv", "tsv", "txt", "xlsx", "log", "jsonl", "ndjson"];
/// The most tables in a sample, and about the most bytes in all.
const SAMPLED_TABLES: usize = 16;
const SAMPLE_BYTES: usize = 64 << 10;
/// A log that is sorted by pair shows its pairs only in runs of lines from all over.
const SAMPLED_RUNS: usize = 12;

#[derive(Clone, Default)]
pub(super) struct Files {
    pub(super) nodes: Option<Table>,
    /// A table of nodes that nothing but its place ties to the measurements.
    pub(super) beside: Option<PathBuf>,
    /// What may hold measurements, and why each other file cannot.
    pub(super) tables: Vec<Table>,
    pub(super) unreadable: Vec<ReadError>,
    /// The file, or the folder that has several.
    pub(super) whole: PathBuf,
    /// The error, unless the measurements give the anchors' positions themselves.
    pub(super) lacks_nodes: Option<ReadError>,
}

impl Files {
    /// What goes with a folder or a file.
    pub(super) fn around(path: &Path, settings: &ReadSettings) -> Result<Self, ReadError> {
        let is_folder = path
            .metadata()
            .map_err(|e| ReadError::io(path, &e))?
            .is_dir();
        let folder = if is_folder {
            path
        } else {
            path.parent().unwrap_or(Path::new(""))
        };
        let stems = measurement_stems(settings);
        let is_named = |stem: &&str| matches(path.file_stem(), stem);
        let nodes = match !is_folder && is_named(&"nodes") {
            true => Some(path.to_owned()),
            false => find_nodes(folder),
        };
        let is_nodes = !is_folder
            && nodes
                .as_ref()
                .is_some_and(|it| it.file_name() == path.file_name());
        if is_folder || (is_nodes && !has_sheets(path)) {
            let mut files = Self::in_folder(nodes.as_deref(), folder, settings)?;
            files.lacks_nodes = find_table(folder, &stems)
                .filter(|_| files.nodes.is_none())
                .map(|ranges| {
                    let cause = format!(
                        "no such file; for a network without anchors, give {} itself",
                        ranges.display()
                    );
                    ReadError::new(&folder.join("nodes.csv"), cause)
                });
            return Ok(files);
        }
        let nodes = nodes.filter(|_| !is_nodes);
        if stems.iter().any(is_named) {
            return Self::named(nodes.as_deref(), path, settings);
        }
        let mut files = Self::named(None, path, settings)?;
        files.beside = nodes.filter(|_| files.nodes.is_none());
        Ok(files)
    }

    /// Just these. `ranges` may be a folder.
    pub(super) fn named(
        nodes: Option<&Path>,
        ranges: &Path,
        settings: &ReadSettings,
    ) -> Result<Self, ReadError> {
        if ranges.is_dir() {
            return Self::in_folder(nodes, ranges, settings);
        }
        let mut files = Self::with_nodes(nodes, ranges)?;
        files.add(ranges, settings)?;
        Ok(files)
    }

    /// A part of them that is small enough to be read many times.
    pub(super) fn sample(&self) -> Option<Self> {
        let tables = &self.tables[..self.tables.len().min(SAMPLED_TABLES)];
        // The files of several devices are only known to be of one time at their starts.
        let runs = if tables.len() > 2 { 1 } else { SAMPLED_RUNS };
        let is_small = self
            .nodes
            .as_ref()
            .is_none_or(|it| it.size() <= SAMPLE_BYTES);
        is_small.then(|| Self {
            nodes: self.nodes.clone(),
            beside: self.beside.clone(),
            tables: tables
                .iter()
                .map(|it| it.sample(SAMPLE_BYTES / tables.len(), runs))
                .collect(),
            lacks_nodes: self.lacks_nodes.clone(),
            ..Self::default()
        })
    }

    fn with_nodes(nodes: Option<&Path>, whole: &Path) -> Result<Self, ReadError> {
        let nodes = nodes.map(read_nodes).transpose()?;
        Ok(Self {
            nodes,
            whole: whole.to_owned(),
            ..Self::default()
        })
    }

    fn in_folder(
        nodes: Option<&Path>,
        folder: &Path,
        settings: &ReadSettings,
    ) -> Result<Self, ReadError> {
        if let Some(ranges) =
            find_table(folder, &measurement_stems(settings)).filter(|it| !it.is_dir())
        {
            return Self::named(nodes, &ranges, settings);
        }
        let mut files = Self::with_nodes(nodes, folder)?;
        let taken = [
            nodes,
            settings.offsets.as_deref(),
            settings.truth.as_deref(),
        ]
        .map(|path| path?.canonicalize().ok());
        let mut others = listing(folder);
        others.retain(|path| path.is_file() && !taken.contains(&path.canonicalize().ok()));
        let is_table = |path: &&PathBuf| {
            EXTENSIONS.iter().any(|it| matches(path.extension(), it))
                && !matches(path.file_stem(), "readme")
        };
        for path in others.iter().filter(is_table) {
            if let Err(error) = files.add(path, settings) {
                files.unreadable.push(error);
            }
        }
        if files.tables.is_empty() && files.unreadable.is_empty() {
            let names = others.iter().filter_map(|path| path.file_name());
            let names: Vec<String> = names.map(|name| quoted(&name.to_string_lossy())).collect();
            let advice = match names.is_empty() {
                true => String::new(),
                false => format!(
                    ", or the files of one log; to read one of {}, give its path",
                    some_of(&names)
                ),
            };
            let cause =
                format!("no such file; a network's folder holds nodes.csv and ranges.csv{advice}");
            return Err(ReadError::new(&folder.join("ranges.csv"), cause));
        }
        Ok(files)
    }

    /// Adds a file. The sheets of a workbook are taken as the files of a folder are.
    fn add(&mut self, path: &Path, settings: &ReadSettings) -> Result<(), ReadError> {
        if !workbook::is_workbook(path) {
            self.tables.push(Table::read(path)?);
            return Ok(());
        }
        let mut sheets = workbook::sheets(path, settings.sheet.as_deref())?;
        let names: Vec<String> = sheets.iter().map(|(name, _)| quoted(name)).collect();
        let wanted = match &settings.sheet {
            Some(name) => vec![name.as_str()],
            None => measurement_stems(settings).into(),
        };
        let is_it = |name| {
            sheets
                .iter()
                .position(|sheet| sheet.0.eq_ignore_ascii_case(name))
        };
        let chosen = wanted
            .iter()
            .find_map(|name| is_it(name))
            .map(|at| sheets.remove(at).1);
        if let (Some(name), None) = (&settings.sheet, &chosen) {
            let cause = format!(
                "there is no sheet {} with data, only {}",
                quoted(name),
                some_of(&names)
            );
            return Err(ReadError::new(path, cause));
        }
        if names.len() > 1
            && let Some(nodes) = take_nodes(&mut sheets)
        {
            self.nodes.get_or_insert(nodes);
        }
        match chosen {
            Some(table) => self.tables.push(table),
            None => self
                .tables
                .extend(sheets.into_iter().map(|(_, table)| table)),
        }
        Ok(())
    }
}

fn has_sheets(path: &Path) -> bool {
    workbook::is_workbook(path) && workbook::sheets(path, None).is_ok_and(|sheets| sheets.len() > 1)
}

/// The file, or its sheet of nodes.
pub(super) fn read_nodes(path: &Path) -> Result<Table, ReadError> {
    if !workbook::is_workbook(path) {
        return Table::read(path).map(super::records::or_table);
    }
    let mut sheets = workbook::sheets(path, None)?;
    Ok(take_nodes(&mut sheets).unwrap_or_else(|| {
        let (_, mut first) = sheets.swap_remove(0);
        if !sheets.is_empty() {
            first.warn(
                WarningCode::UnusedFile,
                "only this sheet was read for nodes",
            );
        }
        first
    }))
}

/// Takes the sheet of nodes: one that is called so, or else the only one with just positions.
fn take_nodes(sheets: &mut Vec<(String, Table)>) -> Option<Table> {
    let (mut named, mut placed) = (None, Vec::new());
    for (at, (name, table)) in sheets.iter_mut().enumerate() {
        let name = name.to_lowercase();
        let has_positions = coordinates_in(table).is_some_and(|axes| axes > 1);
        if name == "nodes" || (says_anchors(&name) && has_positions) {
            named.get_or_insert(at);
        } else if has_positions && !name.contains("tru") {
            placed.push(at);
        }
    }
    named
        .or(only(placed.into_iter()))
        .map(|at| sheets.remove(at).1)
}

/// `nodes.csv`, or a table whose name and columns say that it lists anchors.
fn find_nodes(folder: &Path) -> Option<PathBuf> {
    let coordinates = |path: &PathBuf| {
        let mut table = read_nodes(path).ok()?;
        coordinates_in(&mut table).filter(|_| Matrix::read(&table).is_err())
    };
    let is_likely = |path: &PathBuf| {
        says_anchors(
            &path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .to_lowercase(),
        ) && EXTENSIONS.iter().any(|it| matches(path.extension(), it))
            && coordinates(path).is_some_and(|axes| axes > 1)
    };
    find_table(folder, &["nodes"])
        .or_else(|| find_table(folder, &["anchors"]).filter(|path| coordinates(path).is_some()))
        .or_else(|| only(listing(folder).into_iter().filter(is_likely)))
}

fn measurement_stems(settings: &ReadSettings) -> [&'static str; 3] {
    match settings.options.path_loss {
        Some(_) => ["rss", "ranges", "distances"],
        None => ["ranges", "distances", "rss"],
    }
}

/// What a folder holds, in order, but for hidden files and the locks of spreadsheets.
fn listing(folder: &Path) -> Vec<PathBuf> {
    let entries = Path::new(".")
        .join(folder)
        .read_dir()
        .into_iter()
        .flatten()
        .flatten();
    let names = entries.map(|entry| entry.file_name());
    let shown = names.filter(|name| !name.to_string_lossy().starts_with(['.', '~']));
    let mut paths: Vec<PathBuf> = shown.map(|name| folder.join(name)).collect();
    paths.sort_unstable();
    paths
}

/// The first of these tables that the folder has, whatever the case of its name.
fn find_table(folder: &Path, stems: &[&str]) -> Option<PathBuf> {
    let files = listing(folder);
    let mut wanted = stems
        .iter()
        .flat_map(|stem| EXTENSIONS.map(|extension| (stem, extension)));
    wanted.find_map(|(stem, extension)| {
        let is_it = |file: &&PathBuf| {
            matches(file.file_stem(), stem) && matches(file.extension(), extension)
        };
        // Lower case sorts last, and should win.
        files.iter().rfind(is_it).cloned()
    })
}

pub(super) fn matches(part: Option<&OsStr>, name: &str) -> bool {
    part.is_some_and(|part| part.eq_ignore_ascii_case(name))
}
