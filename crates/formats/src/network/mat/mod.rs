//! Networks in MATLAB files: `PP` has a position in each column, with the `m` anchors last, and
//! `dd` has the ranges, with 0 for none.

mod file;

use std::path::Path;

use super::draft::{Draft, Reading};

use super::matrix::add_halves;
use super::nodes::{Entry, NodeList};
use crate::error::ReadError;
use crate::limits::{MAX_DIM, MAX_MAGNITUDE, MAX_NODES};
use crate::settings::{Format, ReadSettings};
use file::Array;

pub(super) fn read<'a>(path: &Path, settings: &'a ReadSettings) -> Result<Draft<'a>, ReadError> {
    let [positions, ranges, anchors] = file::read(path, ["PP", "dd", "m"])?;
    let mut list =
        nodes(&positions, &ranges, &anchors).map_err(|cause| ReadError::new(path, cause))?;
    list.path = path.to_owned();
    let mut draft = list.into_draft(settings)?;
    draft.set_unit(None, path);
    draft.explain_reader(&path.display().to_string(), Format::Mat);
    // Nodes were listed in order, so their handles are their indices.
    let cells = ranges
        .entries
        .into_iter()
        .filter(|&(_, range)| range != f64::INFINITY);
    let readings = cells.map(|(ends, value)| Reading {
        ends,
        value,
        line: None,
    });
    add_halves(readings.collect(), path, &mut draft)?;
    Ok(draft)
}

fn nodes(positions: &Array, ranges: &Array, anchors: &Array) -> Result<NodeList, String> {
    let [count, columns] = ranges.shape;
    if count != columns {
        return Err(format!("`dd` must be square, but is {count} x {columns}"));
    }
    if count > MAX_NODES {
        return Err(format!(
            "there are more than the limit of {MAX_NODES} nodes"
        ));
    }
    // Which index of `PP` counts the nodes: people also store a node to a row.
    let by_node = usize::from(positions.shape[1] == count);
    let axes = positions.shape[1 - by_node];
    if positions.shape[by_node] != count || !(1..=MAX_DIM).contains(&axes) {
        let [rows, columns] = positions.shape;
        return Err(format!(
            "`PP` must have a row for each coordinate and a column for each of the {count} nodes of `dd`, \
             but is {rows} x {columns}"
        ));
    }
    let anchor_count = anchors.entries.first().map_or(0.0, |&(_, value)| value);
    if anchors.shape != [1, 1]
        || anchor_count.fract() != 0.0
        || !(0.0..=count as f64).contains(&anchor_count)
    {
        return Err(format!(
            "`m`, the number of anchors, must be one whole number from 0 to {count}"
        ));
    }

    let mut coordinates = vec![0.0; count * axes];
    for &(place, value) in &positions.entries {
        let (node, axis) = (place[by_node] as usize, place[1 - by_node] as usize);
        if value.abs() > MAX_MAGNITUDE {
            return Err(format!(
                "`PP` has {value:e} for node {}, beyond the limit of {MAX_MAGNITUDE:e}",
                node + 1
            ));
        }
        coordinates[node * axes + axis] = value;
    }
    let entry = |node: usize| Entry {
        id: node.to_string().into(),
        is_anchor: node > count - anchor_count as usize,
        line: None,
    };
    Ok(NodeList {
        entries: (1..=count).map(entry).collect(),
        axes,
        coordinates,
        ..NodeList::default()
    })
}
