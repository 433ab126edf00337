//! The list of nodes: anchors, true positions, held coordinates, and the dimension that they imply.

use std::path::{Path, PathBuf};

use super::USUAL_DIM;
use super::axes::Axes;
use super::devices::Devices;
use super::draft::Draft;
use crate::error::{Occurrences, ReadError, quoted, warning};
use crate::settings::ReadSettings;
use crate::table::{Table, Unit};
use crate::tangent_plane::{TangentPlane, check_degrees};
use crate::warning::{Warning, WarningCode};
use crate::wording::{counted, figure};

/// Metres from its origin within which a plane shortens no distance by more than 1 in 8,000.
const FLAT_EARTH: f64 = 100e3;

/// A node as its file gives it.
pub(super) struct Entry {
    pub(super) id: Box<str>,
    pub(super) is_anchor: bool,
    pub(super) line: Option<u64>,
}

/// The nodes of a file, before the dimension is settled.
#[derive(Default)]
pub(super) struct NodeList {
    pub(super) path: PathBuf,
    pub(super) entries: Vec<Entry>,
    /// Coordinates that the file has room for.
    pub(super) axes: usize,
    /// `axes` for each entry, with NaN for an empty one.
    pub(super) coordinates: Vec<f64>,
    /// Coordinates that are known beside a true position: entry, axis and value.
    pub(super) held: Vec<(usize, usize, f64)>,
    pub(super) devices: Devices,
    /// Which columns were read.
    pub(super) description: String,
    pub(super) warnings: Vec<Warning>,
    pub(super) in_degrees: bool,
    /// Whether the third coordinate grows downwards.
    pub(super) has_depth: bool,
    pub(super) unit: Option<Unit>,
}

impl NodeList {
    /// An empty list, for positions from these columns.
    pub(super) fn in_columns(table: &Table, axes: &Axes) -> Self {
        let mut list = Self {
            path: table.path().to_owned(),
            axes: axes.columns.len(),
            in_degrees: axes.in_degrees,
            has_depth: (axes.columns.get(2).and_then(|&it| table.headings().get(it)))
                .is_some_and(|heading| heading.mentions(&["depth", "down"])),
            unit: axes.unit,
            ..Self::default()
        };
        let lengths = axes
            .columns
            .iter()
            .skip(if axes.in_degrees { 2 } else { 0 });
        let mut headings = lengths.filter_map(|&column| table.headings().get(column));
        if let Some(unit) = headings.find_map(|heading| heading.unknown_unit()) {
            let message = format!(
                "{} is no known unit of length, so the coordinates are taken as they are",
                quoted(unit)
            );
            list.warn(WarningCode::AssumedUnit, message);
        }
        list
    }

    pub(super) fn warn(&mut self, code: WarningCode, message: impl std::fmt::Display) {
        self.warnings.push(warning(code, &self.path, None, message));
    }

    pub(super) fn ids(&self, of_anchors: bool) -> impl Iterator<Item = &str> {
        let entries = self
            .entries
            .iter()
            .filter(move |entry| entry.is_anchor == of_anchors);
        entries.map(|entry| &*entry.id)
    }

    pub(super) fn point(&self, entry: usize) -> &[f64] {
        &self.coordinates[entry * self.axes..][..self.axes]
    }

    pub(super) fn points(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.entries.len()).map(|entry| self.point(entry))
    }

    /// Coordinates up to the last that any node has. A template's empty `z` does not count.
    pub(super) fn filled_axes(&self) -> usize {
        let last = (0..self.axes).rfind(|&axis| self.points().any(|point| !point[axis].is_nan()));
        last.map_or(0, |axis| axis + 1)
    }

    /// Makes an anchor of each node with more of a position than a height.
    pub(super) fn make_anchors(&mut self) {
        for entry in 0..self.entries.len() {
            let is_placed = self
                .point(entry)
                .iter()
                .take(2)
                .any(|value| !value.is_nan());
            self.entries[entry].is_anchor = is_placed;
        }
    }

    /// The values that the nodes have on one axis.
    fn values(&self, axis: usize) -> impl Iterator<Item = f64> {
        self.points()
            .map(move |point| point[axis])
            .filter(|value| !value.is_nan())
    }

    /// Whether all points agree in these coordinates, so that dropping them changes no distance.
    fn is_level(&self, axes: std::ops::Range<usize>) -> bool {
        axes.into_iter().all(|axis| {
            let first = self.values(axis).next();
            self.values(axis).all(|value| Some(value) == first)
        })
    }

    pub(super) fn into_draft(mut self, settings: &ReadSettings) -> Result<Draft<'_>, ReadError> {
        let filled = self.filled_axes();
        let stated = [filled, self.axes].into_iter().find(|&axes| axes > 0);
        let dim = settings.options.dim.or(stated).unwrap_or(USUAL_DIM);
        let mut draft = Draft::new(dim, settings);
        draft.has_anchors = self.ids(true).next().is_some();
        if settings.has_height && (dim, filled) == (2, 3) {
            let cause = "--height needs the heights that --dim 2 would drop; leave --dim unset";
            return Err(ReadError::new(&self.path, cause));
        }
        if self.has_depth && filled == 3 && (self.in_degrees || settings.origin.is_some()) {
            self.coordinates
                .iter_mut()
                .skip(2)
                .step_by(self.axes)
                .for_each(|z| *z = 0.0 - *z);
            self.held
                .iter_mut()
                .filter(|it| it.1 == 2)
                .for_each(|it| it.2 = -it.2);
            let message = "on the Earth z points up, so each depth has become a negative height";
            self.warn(WarningCode::AssumedValue, message);
        } else if self.has_depth && (dim, filled) == (3, 3) {
            draft.has_depth = true;
            draft.explain("Depth", "z grows downwards, so --side below means deeper");
        }
        let usable = self.fits(dim, filled, draft.has_anchors)?;
        draft.origin = match self.in_degrees && filled > 0 {
            true => Some(self.project(dim, settings.origin)?),
            false => settings.origin,
        };
        draft.unit = self.unit;
        draft.devices = std::mem::take(&mut self.devices);
        if draft.origin.is_some()
            && (self.unit.is_some_and(|it| it != Unit::METRE) || !(2..=3).contains(&dim))
        {
            let cause = "a map on the Earth needs two or three coordinates in metres";
            return Err(ReadError::new(&self.path, cause));
        }
        let given = if usable { dim } else { filled };
        self.list(given, usable, &mut draft)?;
        draft.warnings.append(&mut self.warnings);
        if !self.description.is_empty() {
            let (anchors, others) = (self.ids(true).count(), self.ids(false).count());
            let (path, anchors) = (self.path.display(), counted(anchors, "anchor"));
            let text = format!(
                "{path}: {anchors} and {}; {}",
                counted(others, "other node"),
                self.description
            );
            draft.explain("Nodes from", text);
        }
        Ok(draft)
    }

    /// Whether the first `dim` of the `filled` coordinates can stand for the positions.
    fn fits(&mut self, dim: usize, filled: usize, has_anchors: bool) -> Result<bool, ReadError> {
        let is_level = dim <= filled && self.is_level(dim..filled);
        if has_anchors && (dim, filled) == (2, 3) {
            let low = self.values(2).fold(f64::INFINITY, f64::min);
            let high = self.values(2).fold(low, f64::max);
            let mut nodes = self.entries.iter().zip(self.points());
            let has_sensor = nodes.any(|(entry, point)| !entry.is_anchor && !point[2].is_nan());
            drop(nodes);
            if !is_level || (low != 0.0 && !has_sensor) {
                let heights = if is_level {
                    low.to_string()
                } else {
                    format!("{low} to {high}")
                };
                let message = format!(
                    "dropped the heights ({heights}), so the ranges count as horizontal; if they \
                     slant, leave --dim unset and give the sensors' --height"
                );
                self.warn(WarningCode::AssumedValue, message);
            }
            return Ok(true);
        }
        if filled > 0 && !is_level {
            let coordinates = counted(filled, "coordinate");
            let clash = format!("the nodes have {coordinates}, but the dimension is set to {dim}");
            if has_anchors {
                let cause = format!("{clash}; leave it unset, or give the anchors {dim}");
                return Err(ReadError::new(&self.path, cause));
            }
            self.warn(
                WarningCode::NotScored,
                format!("{clash}, so the result is not scored"),
            );
        }
        Ok(is_level)
    }

    /// Turns degrees into metres on a tangent plane, which it gives.
    fn project(
        &mut self,
        dim: usize,
        chosen: Option<TangentPlane>,
    ) -> Result<TangentPlane, ReadError> {
        let metres = self.unit.replace(Unit::METRE).map_or(1.0, Unit::metres);
        let height = |point: &[f64]| point.get(2).map_or(f64::NAN, |height| height * metres);
        // True positions must not shape the answer, so they only count where there is no anchor.
        let has_anchors = self.ids(true).next().is_some();
        let mut places = Vec::new();
        for (entry, point) in self.entries.iter().zip(self.points()) {
            if !(point[0].is_nan() && point[1].is_nan()) {
                check_degrees(point[0], point[1])
                    .map_err(|cause| refusal(&self.path, entry, cause))?;
                if entry.is_anchor || !has_anchors {
                    places.push([point[0], point[1], height(point)]);
                }
            }
        }
        // A flat map lies at the anchors' height. In a map with heights, z is the height.
        let mut heights: Vec<f64> = places
            .iter()
            .map(|it| it[2])
            .filter(|it| dim < 3 && !it.is_nan())
            .collect();
        let level = rangemesh_model::stats::median(&mut heights).unwrap_or(0.0);
        let amid = TangentPlane::amid(places.iter().map(|it| [it[0], it[1]]), level);
        let plane = chosen.unwrap_or(amid);
        let (base, mut reach) = (plane.origin()[2], 0.0f64);
        for point in self.coordinates.chunks_exact_mut(self.axes) {
            let given = height(point);
            let mut local = plane.to_local([
                point[0],
                point[1],
                if given.is_nan() { base } else { given },
            ]);
            reach = reach.max(rangemesh_model::distance(&local, &[0.0; 3]));
            if point[0].is_nan() || given.is_nan() {
                local[2] = given - base;
            }
            point.copy_from_slice(&local[..point.len()]);
        }
        if dim < 3 && reach > FLAT_EARTH {
            let message = format!(
                "nodes lie up to {} km from the origin, where a flat map distorts distances; give \
                 them heights, and ranges along straight lines",
                figure(reach / 1e3)
            );
            self.warn(WarningCode::AssumedValue, message);
        }
        Ok(plane)
    }

    /// Adds the entries, by their first `given` coordinates. Unless `usable`, those are left out.
    fn list(&self, given: usize, usable: bool, draft: &mut Draft<'_>) -> Result<(), ReadError> {
        let is_whole = |entry: usize| {
            self.point(entry)[..given]
                .iter()
                .all(|value| !value.is_nan())
        };
        let has_whole_anchor =
            (0..self.entries.len()).any(|it| self.entries[it].is_anchor && is_whole(it));
        let (mut first_entries, mut nodes) = (Vec::new(), Vec::new());
        let mut partial = Occurrences::default();
        for (index, entry) in self.entries.iter().enumerate() {
            let refuse = |cause| refusal(&self.path, entry, cause);
            let point = &self.point(index)[..given];
            let known = || (0..given).filter(|&axis| !point[axis].is_nan());
            match known().count() {
                0 if entry.is_anchor => {
                    return Err(refuse(format!(
                        "the anchor {} has no coordinates",
                        quoted(&entry.id)
                    )));
                }
                some if entry.is_anchor && !has_whole_anchor => {
                    let id = quoted(&entry.id);
                    return Err(refuse(format!(
                        "the anchor {id} has only {some} of its {given} coordinates"
                    )));
                }
                _ => {}
            }
            let node = draft.list(&entry.id).map_err(refuse)?;
            nodes.push(node);
            match first_entries.get(node as usize) {
                Some(&first) => self.check_same(first, index).map_err(refuse)?,
                None => first_entries.push(index),
            }
            match (usable, is_whole(index), entry.is_anchor) {
                (false, ..) => {}
                (_, true, true) => draft.builder.anchor(node, point),
                (_, true, false) => draft.builder.true_position(node, point),
                (_, false, _) => {
                    draft
                        .held
                        .extend(known().map(|axis| (node, axis, point[axis])));
                    if entry.is_anchor {
                        partial.add(entry.line);
                    }
                }
            }
        }
        let held = self
            .held
            .iter()
            .filter(|it| it.1 < draft.dim && !self.entries[it.0].is_anchor);
        let held: Vec<_> = held
            .map(|&(entry, axis, value)| (nodes[entry], axis, value))
            .collect();
        draft.held.extend(held);
        draft.warnings.extend(partial.warning(WarningCode::AssumedValue, &self.path, "anchor", |anchors| {
            format!("held the given coordinates of {anchors} with only some, and will estimate the others")
        }));
        Ok(())
    }

    fn check_same(&self, first: usize, again: usize) -> Result<(), String> {
        let mut pairs = self.point(first).iter().zip(self.point(again));
        let same_place = pairs.all(|(a, b)| a == b || (a.is_nan() && b.is_nan()));
        let (first, again) = (&self.entries[first], &self.entries[again]);
        if same_place && first.is_anchor == again.is_anchor {
            return Ok(());
        }
        let (id, line) = (quoted(&again.id), first.line.unwrap_or_default());
        Err(format!(
            "this row for {id} conflicts with the one on line {line}"
        ))
    }
}

fn refusal(path: &Path, entry: &Entry, cause: String) -> ReadError {
    ReadError::new(path, cause).on(entry.line)
}
