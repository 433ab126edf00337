//! A node's nearest landmarks: first its paths to them, and later their places.

use rangemesh_codec::{BitReader, BitWriter, DecodeError};

use super::rules::Rules;
use crate::Sensor;
use crate::code::write_list;

/// The resolution of a path, in length scales.
const UNIT: f64 = 0.15;
/// A path grows by about this many units in each tick, and differs from that by a few.
const UNITS_A_TICK: i64 = 6;
const LENGTH_ORDER: u32 = 2;
/// A node passes on the places of this many of its nearest landmarks.
const PLACES_PASSED_ON: usize = 4;
/// It keeps its longest paths to itself, since few neighbours would keep them.
const PATHS_HELD_BACK: usize = 2;

/// The name that begins the next entry of a list, unless the list ends.
#[inline(always)]
fn read_name(rules: &Rules, bits: &mut BitReader<'_>) -> Result<Option<u32>, DecodeError> {
    Ok(bits
        .read_optional(rules.tree.name_bits)?
        .map(|name| name as u32))
}

/// Whether a sensor's address is the lowest among the nearest share `rivals` of its neighbours.
/// That spreads the landmarks out, makes them denser where nodes are sparse, and takes no message.
pub(super) fn is_landmark(sensor: &Sensor, rivals: f64) -> bool {
    let own = sensor.address();
    let lower = sensor.ranges.iter().filter(|it| it.address < own);
    let nearest = lower.map(|it| it.range).fold(f64::INFINITY, f64::min);
    let nearer = sensor.ranges.iter().filter(|it| it.range < nearest).count();
    nearer as f64 >= rivals * sensor.ranges.len() as f64
}

/// Every node holds a table of these, which padding or an `Option` would make larger.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
struct Landmark {
    name: u32,
    length: f32,
    cell: u64,
    has_cell: bool,
    paths_to_send: u8,
    places_to_send: u8,
}

impl Landmark {
    fn cell(&self) -> Option<u64> {
        self.has_cell.then_some(self.cell)
    }
}

/// By ascending length. A landmark is the first in its own table.
#[derive(Debug)]
pub(super) struct Nearby {
    table: Vec<Landmark>,
    repeats: u8,
}

impl Nearby {
    pub(super) fn new(own: Option<u32>, repeats: u8) -> Self {
        let table = Vec::new();
        let mut nearby = Self { table, repeats };
        own.into_iter().for_each(|name| nearby.learn(name, 0.0, 1));
        nearby
    }

    /// A search that never stops early has no branch to guess wrong.
    #[inline]
    fn find(&self, name: u32) -> Option<usize> {
        let found = |bits: u64, it: &Landmark| bits << 1 | u64::from(it.name == name);
        let bits = self.table.iter().rev().fold(0, found);
        (bits != 0).then(|| bits.trailing_zeros() as usize)
    }

    #[inline]
    fn learn(&mut self, name: u32, length: f32, keep: usize) {
        if self
            .table
            .get(keep - 1)
            .is_some_and(|last| length >= last.length)
        {
            return;
        }
        let mut at = match self.find(name) {
            Some(at) if length < self.table[at].length => at,
            None => {
                self.table.truncate(keep - 1);
                self.table.reserve_exact(keep - self.table.len());
                self.table.push(Landmark {
                    name,
                    length,
                    cell: 0,
                    has_cell: false,
                    paths_to_send: self.repeats,
                    places_to_send: self.repeats,
                });
                self.table.len() - 1
            }
            _ => return,
        };
        self.table[at].length = length;
        while at > 0 && self.table[at - 1].length > length {
            self.table.swap(at - 1, at);
            at -= 1;
        }
    }

    /// The name of each landmark, and the length of the path to it.
    pub(super) fn paths(&self) -> impl Iterator<Item = (u32, f64)> {
        self.table.iter().map(|it| (it.name, it.length.into()))
    }

    /// The cell of each landmark that has told it, and the length of the path to it.
    pub(super) fn placed(&self) -> impl Iterator<Item = (u64, f64)> {
        (self.table.iter()).filter_map(|it| Some((it.cell()?, it.length.into())))
    }

    pub(super) fn send_paths(&mut self, rules: &Rules, tick: u32, out: &mut BitWriter) -> bool {
        let due = self
            .table
            .iter_mut()
            .take(rules.keep.saturating_sub(PATHS_HELD_BACK))
            .filter(|it| it.paths_to_send > 0);
        write_list(due, out, |landmark, out| {
            landmark.paths_to_send -= 1;
            let units = (f64::from(landmark.length) / UNIT + 0.5) as i32;
            out.write(landmark.name.into(), rules.tree.name_bits);
            let surprise = i64::from(units) - UNITS_A_TICK * i64::from(tick);
            out.write_signed_golomb(surprise, LENGTH_ORDER);
        })
    }

    pub(super) fn hear_paths(
        &mut self,
        rules: &Rules,
        tick: u32,
        range: f64,
        bits: &mut BitReader<'_>,
    ) -> Result<(), DecodeError> {
        while let Some(name) = read_name(rules, bits)? {
            let units = bits.read_signed_golomb(LENGTH_ORDER)? + UNITS_A_TICK * i64::from(tick);
            let units = u32::try_from(units).map_err(|_| DecodeError::Invalid)?;
            self.learn(name, (f64::from(units) * UNIT + range) as f32, rules.keep);
        }
        Ok(())
    }

    pub(super) fn learn_place(&mut self, name: u32, cell: u64) {
        if let Some(at) = self.find(name) {
            let landmark = &mut self.table[at];
            (landmark.cell, landmark.has_cell) = (landmark.cell().unwrap_or(cell), true);
        }
    }

    pub(super) fn send_places(&mut self, rules: &Rules, out: &mut BitWriter) -> bool {
        let nearest = self.table.iter_mut().take(PLACES_PASSED_ON);
        let due = nearest.filter_map(|it| Some((it.cell().filter(|_| it.places_to_send > 0)?, it)));
        write_list(due, out, |(cell, landmark), out| {
            landmark.places_to_send -= 1;
            out.write(landmark.name.into(), rules.tree.name_bits);
            out.write(cell, rules.grid.width());
        })
    }

    pub(super) fn hear_places(
        &mut self,
        rules: &Rules,
        bits: &mut BitReader<'_>,
    ) -> Result<(), DecodeError> {
        while let Some(name) = read_name(rules, bits)? {
            self.learn_place(name, bits.read(rules.grid.width())?);
        }
        Ok(())
    }
}
