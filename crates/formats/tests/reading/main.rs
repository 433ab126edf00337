//! Reading files as people save them. One binary, to link only once.

mod dialects;
mod logs;
mod mat;
mod matrices;
mod nodes;
mod other_files;
mod properties;

use std::fs;
use std::path::PathBuf;

use rangemesh_formats::{Loaded, ReadError, ReadOptions, read_network};
use tempfile::TempDir;

type Read = Result<Loaded, ReadError>;

const NODES: &str = "id,x,y,anchor\nmast,0,0.5,1\ngate,40.25,0,1\ncart,12.5,9,0\n007,,,0\n";
const RANGES: &str = "a,b,range\nmast,cart,15.25\ngate,cart,29.5\ncart,007,4\n";
/// What `NODES` and `RANGES` hold, as [`outline`] puts it.
const CLEAN: &str = "007 cart[12.5, 9.0] gate![40.25, 0.0] mast![0.0, 0.5] | 007-cart=4 cart-gate=29.5 cart-mast=15.25";

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        fs::write(&path, contents).unwrap();
        path
    }
}

fn read_with(nodes: impl AsRef<[u8]>, ranges: impl AsRef<[u8]>, options: &ReadOptions) -> Read {
    let folder = Folder::new();
    folder.file("nodes.csv", nodes);
    folder.file("ranges.csv", ranges);
    read_network(folder.0.path(), options)
}

fn read(nodes: impl AsRef<[u8]>, ranges: impl AsRef<[u8]>) -> Read {
    read_with(nodes, ranges, &ReadOptions::default())
}

fn read_alone(name: &str, contents: impl AsRef<[u8]>) -> Read {
    read_network(&Folder::new().file(name, contents), &ReadOptions::default())
}

/// A whole network on one line: nodes with `!` for an anchor, then links with any weight.
fn outline(Loaded { network, truth, .. }: &Loaded) -> String {
    let node = |node| {
        let place = truth
            .positions()
            .get(node)
            .map(|point| format!("{point:?}"));
        let anchor = if network.is_anchor(node) { "!" } else { "" };
        format!("{}{anchor}{}", network.id(node), place.unwrap_or_default())
    };
    let links = network.links().iter().map(|link| {
        let (a, b) = link.ends();
        let weight = if network.has_sigmas() {
            format!("*{}", link.weight)
        } else {
            String::new()
        };
        format!("{}-{}={}{weight}", network.id(a), network.id(b), link.range)
    });
    let parts: Vec<String> = (0..network.len())
        .map(node)
        .chain(["|".into()])
        .chain(links)
        .collect();
    parts.join(" ")
}

/// The outline of a network that must have been read without a warning.
#[track_caller]
fn quietly(read: Read) -> String {
    let loaded = read.unwrap();
    assert_eq!(loaded.warnings, [""; 0]);
    outline(&loaded)
}

#[track_caller]
fn assert_says(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "no {part:?} in: {message}");
    }
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(read: Result<T, ReadError>, parts: &[&str]) {
    assert_says(&read.unwrap_err().to_string(), parts);
}

/// The outline of a network whose warnings must say all of `parts`.
#[track_caller]
fn warned(read: Read, parts: &[&str]) -> String {
    let loaded = read.unwrap();
    assert_says(&loaded.warnings.join("\n"), parts);
    outline(&loaded)
}
