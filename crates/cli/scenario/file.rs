//! Scenarios from files, and back.

use std::path::{Path, PathBuf};

use rangemesh_formats::{ReadError, nearest, parse_toml, read_toml};

use super::{Scenario, built_in};
use crate::error::{Error, Result};

/// A longer chain of scenarios that name each other is taken for a circle.
const MAX_CHAIN: usize = 16;

impl Scenario {
    /// The scenario that a NETWORK or STUDY argument stands for.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let bare = Self {
            network: Some(path.to_owned()),
            ..Self::default()
        };
        let mut scenario = bare.follow()?;
        scenario.name.get_or_insert_with(|| name_of(path));
        Ok(scenario)
    }

    /// While `network` names another scenario, takes from that what this one leaves open.
    pub(super) fn follow(mut self) -> Result<Self> {
        for _ in 0..MAX_CHAIN {
            let Some(base) = self.base()? else {
                return Ok(self);
            };
            (self.network, self.directory) = (None, None);
            self = self.or(base);
        }
        let cause = "the scenarios name each other as `network` in a circle";
        Err(Error::input(cause))
    }

    fn base(&self) -> Result<Option<Self>> {
        let Some(named) = &self.network else {
            return Ok(None);
        };
        let path = self.locate(named);
        let is_toml = |it: &std::ffi::OsStr| it.eq_ignore_ascii_case("toml");
        match path.metadata() {
            Ok(found) if found.is_dir() || !path.extension().is_some_and(is_toml) => Ok(None),
            Ok(_) => Self::parse(&read_toml(&path)?, &path).map(Some),
            Err(error) => match built_in::find(&named.to_string_lossy()) {
                Some(text) => Self::parse(text, named).map(Some),
                None => Err(missing(&path, &error)),
            },
        }
    }

    fn parse(text: &str, path: &Path) -> Result<Self> {
        let mut scenario: Self = parse_toml(text, path)?;
        scenario
            .check()
            .map_err(|error| blame(&error, text, path))?;
        let folder = path.parent().unwrap_or(Path::new(""));
        scenario.directory = Some(match &scenario.directory {
            Some(directory) => folder.join(directory),
            None => folder.to_owned(),
        });
        scenario.out = scenario.out.as_ref().map(|out| scenario.locate(out));
        scenario.name.get_or_insert_with(|| name_of(path));
        Ok(scenario)
    }

    /// A scenario file that gives this one's result from anywhere on this machine.
    pub(crate) fn to_toml(&self) -> Result<String> {
        let directory = Path::new(".").join(self.locate(Path::new("")));
        let directory: PathBuf = std::path::absolute(directory).map_err(Error::failed)?;
        let anywhere = Self {
            directory: Some(directory),
            seed: Some(self.seed()),
            ..self.without_output()
        };
        toml::to_string(&anywhere).map_err(Error::failed)
    }

    /// The settings that have a bearing on the result.
    pub(crate) fn without_output(&self) -> Self {
        Self {
            out: None,
            json: None,
            no_report: None,
            threads: None,
            ..self.clone()
        }
    }
}

/// A file's name without its extension, or a folder's whole name. A table with the usual name
/// goes by its folder.
fn name_of(path: &Path) -> String {
    let full = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let name = match full.file_stem() {
        _ if full.is_dir() => full.file_name(),
        Some(stem)
            if ["nodes", "ranges", "rss"]
                .iter()
                .any(|usual| stem == *usual) =>
        {
            full.parent().and_then(Path::file_name)
        }
        stem => stem,
    };
    name.map_or("network".into(), |name| name.to_string_lossy().into_owned())
}

fn missing(path: &Path, error: &std::io::Error) -> Error {
    let mut message = ReadError::io(path, error).to_string();
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    if let Some(name) = nearest(&stem, built_in::ALL.iter().map(|(name, _)| *name)) {
        message += &format!("; the built-in scenario of that kind is called `{name}`");
    }
    Error::Input(message)
}

/// Adds the file to an error, and the line that sets the first key which the error quotes.
fn blame(error: &Error, text: &str, path: &Path) -> Error {
    let cause = error.to_string();
    let quoted = cause.split('`').nth(1).unwrap_or_default();
    let mut lines = text.lines().zip(1..).peekable();
    // Each part of a dotted key stands on the line of the part before it, or below.
    for part in quoted.split('.') {
        let mentions = |line: &str| {
            let code = line.split('#').next().unwrap_or_default();
            let mut words = code.split(|c: char| !c.is_alphanumeric() && c != '_');
            words.any(|word| word == part)
        };
        while lines.next_if(|(line, _)| !mentions(line)).is_some() {}
    }
    match lines.next() {
        Some((_, line)) if !quoted.is_empty() => ReadError::at(path, line, cause).into(),
        _ => ReadError::new(path, cause).into(),
    }
}

impl Scenario {
    /// The keys that were given, for a summary. Paths stay out, since results get shared.
    pub(crate) fn settings(&self) -> serde_json::Map<String, serde_json::Value> {
        let placeless = Self {
            name: None,
            directory: None,
            network: None,
            nodes: None,
            ranges: None,
            seed: Some(self.seed()),
            ..self.without_output()
        };
        let mut settings = serde_json::to_value(placeless).unwrap_or_default();
        drop_nulls(&mut settings);
        settings.as_object().cloned().unwrap_or_default()
    }
}

fn drop_nulls(value: &mut serde_json::Value) {
    if let Some(object) = value.as_object_mut() {
        object.retain(|_, inner| !inner.is_null());
        object.values_mut().for_each(drop_nulls);
    }
}
