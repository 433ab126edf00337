//! Reading files as people save them. One binary, to link only once.

mod advice;
mod columns;
mod contradictions;
mod dialects;
mod flight;
mod formats;
mod geographic;
mod logs;
mod mat;
mod matrices;
mod nodes;
mod other_files;
mod properties;
mod records;
mod shapes;
mod times;
mod workbooks;

use std::fs;
use std::path::PathBuf;

use rangemesh_formats::{
    Loaded, ReadError, ReadOptions, ReadSettings, WarningCode, read_network, read_network_with,
};
use tempfile::TempDir;

type Read = Result<Loaded, ReadError>;

const NODES: &str = "id,x,y,anchor\nmast,0,0.5,1\ngate,40.25,0,1\ncart,12.5,9,0\n007,,,0\n";
const RANGES: &str = "a,b,range\nmast,cart,15.25\ngate,cart,29.5\ncart,007,4\n";
/// What `NODES` and `RANGES` hold, as [`outline`] puts it.
const CLEAN: &str = "007 cart[12.5, 9.0] gate![40.25, 0.0] mast![0.0, 0.5] | 007-cart=4 cart-gate=29.5 cart-mast=15.25";

/// Four anchors, and the ranges of a tag at (3, 2). In these, `/` ends a row.
const ROOM: &str = "id,x,y/A,0,0/B,10,0/C,10,8/D,0,8";
const HEARD: &str = "a,b,range/t,A,3.606/t,B,7.28/t,C,9.22/t,D,6.708";
/// What those hold.
const PLACED: &str = "A![0.0, 0.0] B![10.0, 0.0] C![10.0, 8.0] D![0.0, 8.0] t | A-t=3.606 B-t=7.28 C-t=9.22 D-t=6.708";

/// The same of a log that does not name its tag.
fn of_one_tag() -> String {
    PLACED.replace(" t ", " tag ").replace("-t=", "-tag=")
}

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

/// A folder of these files, in which `/` ends a row, read with changed settings.
fn read_files(files: &[(&str, &str)], change: impl FnOnce(&mut ReadSettings)) -> Read {
    let (folder, mut settings) = (Folder::new(), ReadSettings::default());
    for (name, rows) in files {
        folder.file(name, rows.replace('/', "\n"));
    }
    change(&mut settings);
    read_network_with(folder.0.path(), &settings)
}

fn in_room_with(ranges: &str, change: impl FnOnce(&mut ReadSettings)) -> Read {
    read_files(&[("anchors.csv", ROOM), ("ranges.csv", ranges)], change)
}

fn in_room(ranges: &str) -> Read {
    in_room_with(ranges, |_| {})
}

fn columns(chosen: &str) -> impl FnOnce(&mut ReadSettings) {
    move |settings| settings.columns = chosen.parse().unwrap()
}

#[track_caller]
fn codes(read: Read) -> Vec<WarningCode> {
    let warnings = read.unwrap().coded_warnings;
    warnings.iter().map(|warning| warning.code).collect()
}

/// The links of an outline.
fn links(outline: String) -> String {
    outline.split_once("| ").unwrap().1.to_owned()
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
