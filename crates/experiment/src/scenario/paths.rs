//! The paths in a scenario, and the copy of it that repeats a run.

use std::path::{Path, PathBuf};

use super::keys::Scenario;
use super::tables::Rows;
use crate::error::{Error, Result};

/// Values of `start` that are no files: for `solve` alone, for any method, and for a run unless a
/// file has that name, as it could before they were starts.
const NAMED_STARTS: [&[&str]; 3] = [
    &["mds", "sdp", "classical"],
    &["random", "flood"],
    &["gather", "point", "line"],
];

impl Scenario {
    pub(crate) fn is_solver_start(&self, start: &Path) -> bool {
        NAMED_STARTS[0].iter().any(|it| start == Path::new(it))
    }

    pub(crate) fn is_named_start(&self, start: &Path) -> bool {
        let among = |names: &[&str]| names.iter().any(|it| start == Path::new(it));
        NAMED_STARTS[..2].iter().any(|it| among(it))
            || among(NAMED_STARTS[2]) && !self.locate(start).is_file()
    }

    /// Where a path that the scenario names is.
    pub fn locate(&self, path: &Path) -> PathBuf {
        match &self.directory {
            Some(directory) => directory.join(path),
            None => path.to_owned(),
        }
    }

    /// Every key that names a file or a folder.
    pub fn paths_mut(&mut self) -> Vec<&mut PathBuf> {
        let is_named = (self.start.as_deref()).is_some_and(|it| self.is_named_start(it));
        fn file<T>(rows: &mut Option<Rows<T>>) -> Option<&mut PathBuf> {
            match rows {
                Some(Rows::File(path)) => Some(path),
                _ => None,
            }
        }
        let mut paths = vec![
            self.network.as_mut(),
            self.nodes.as_mut(),
            self.ranges.as_mut(),
            self.truth.as_mut(),
            self.offsets.as_mut(),
            self.start.as_mut().filter(|_| !is_named),
        ];
        if let Some(it) = &mut self.problem {
            paths.extend([it.data.as_mut(), file(&mut it.sensors)]);
            paths.extend([file(&mut it.links), file(&mut it.weights)]);
        }
        paths.into_iter().flatten().collect()
    }

    /// Lets the paths into one folder lead into another.
    pub fn move_paths(&mut self, from: &Path, to: &Path) {
        for path in self.paths_mut() {
            if let Ok(rest) = path.strip_prefix(from) {
                *path = to.join(rest);
            }
        }
    }

    /// A scenario file for `folder` that gives this one's result. Its paths are relative, so
    /// that it moves with the project.
    pub fn to_toml(&self, folder: &Path) -> Result<String> {
        let real = |path: &Path| {
            let path = Path::new(".").join(path);
            let real = path.canonicalize().or_else(|_| std::path::absolute(&path));
            real.map_err(Error::failed)
        };
        let (folder, mut copy) = (real(folder)?, self.without_output());
        (copy.seed, copy.directory) = (Some(self.seed()), None);
        for path in copy.paths_mut() {
            let whole = self.locate(path);
            // A link keeps its own name, which may say what kind of table it is.
            let target = match (whole.parent(), whole.file_name()) {
                (Some(parent), Some(name)) => real(parent)?.join(name),
                _ => real(&whole)?,
            };
            *path = relative(&target, &folder);
        }
        toml::to_string(&copy).map_err(Error::failed)
    }
}

/// The way from `folder` to `target`, both absolute. If they share no folder below the root they
/// are of no one project, and will not move together.
fn relative(target: &Path, folder: &Path) -> PathBuf {
    let mut ancestors = folder.ancestors().enumerate();
    let common = ancestors.find_map(|(steps, ancestor)| {
        ancestor.parent()?;
        Some((steps, target.strip_prefix(ancestor).ok()?))
    });
    match common {
        Some((0, rest)) => Path::new(".").join(rest),
        Some((steps, rest)) => PathBuf::from_iter(std::iter::repeat_n("..", steps)).join(rest),
        None => target.to_owned(),
    }
}
