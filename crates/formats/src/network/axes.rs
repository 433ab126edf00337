//! The columns of a position.

use super::finder::Finder;
use super::names::{ANCHOR_AXES, AXES, COMPASS_AXES, LAT, LON, MORE_Z};
use crate::error::ReadError;
use crate::limits::MAX_DIM;
use crate::results::axis_name;
use crate::settings::Role;
use crate::table::{Heading, Unit};

pub(super) const ROLES: [Role; 5] = [Role::X, Role::Y, Role::Z, Role::Lon, Role::Lat];
const FAMILIES: [[&[&str]; 3]; 3] = [AXES, ANCHOR_AXES, COMPASS_AXES];

/// The usual name of the coordinate that a heading can stand for in a table of nodes: `x`, `y`,
/// `z`, `x4` and so on, `lon` or `lat`.
pub fn coordinate_named(heading: &str) -> Option<String> {
    let heading = Heading::new(heading.to_owned());
    let is_axis = |axis: &usize| {
        let lists = FAMILIES.iter().filter_map(|family| family.get(*axis));
        let mut lists = lists.chain((*axis == 2).then_some(&MORE_Z));
        heading.is(&axis_name(*axis)) || lists.any(|names| heading.is_any(names))
    };
    let degrees = [("lon", LON), ("lat", LAT)];
    let degrees = degrees.iter().find(|it| heading.is_any(it.1));
    ((0..MAX_DIM).find(is_axis).map(axis_name)).or(degrees.map(|it| it.0.to_owned()))
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Axes {
    /// The places of `x`, `y`, `z`, `x4` and so on, as far as the table has them.
    pub(crate) columns: Vec<usize>,
    /// Whether the first two are longitude and latitude.
    pub(crate) in_degrees: bool,
    pub(super) unit: Option<Unit>,
}

impl Axes {
    /// The position of the node that a row lists.
    pub(crate) fn of_node(finder: &mut Finder<'_>) -> Result<Self, ReadError> {
        Self::find(finder, &FAMILIES)
    }

    /// The position of the anchor that a row measures. A plain `x` beside `anchor_x` is the tag's.
    pub(super) fn of_anchor(finder: &mut Finder<'_>) -> Result<Self, ReadError> {
        Self::find(finder, &[ANCHOR_AXES, AXES])
    }

    fn find(finder: &mut Finder<'_>, families: &[[&[&str]; 3]]) -> Result<Self, ReadError> {
        let table = finder.table;
        let has = |names: &[&str]| finder.headed().any(|(_, heading)| heading.is_any(names));
        let is_whole = |family: &&[&[&str]; 3]| has(family[0]) && has(family[1]);
        let names = *families.iter().find(is_whole).unwrap_or(&AXES);
        let mut places = vec![None; 2];
        if finder
            .choice(Role::Lon)
            .or(finder.choice(Role::Lat))
            .is_none()
        {
            places = vec![
                finder.column(Role::X, &[names[0]])?,
                finder.column(Role::Y, &[names[1]])?,
            ];
        }
        let mut in_degrees = false;
        if places == [None; 2] {
            places = vec![
                finder.column(Role::Lon, &[LON])?,
                finder.column(Role::Lat, &[LAT])?,
            ];
            in_degrees = places != [None; 2];
            if in_degrees && places.contains(&None) {
                return Err(table.header_error("longitude and latitude need a column each"));
            }
        }
        let heights = [names[2], AXES[2], ANCHOR_AXES[2], MORE_Z];
        let tried = if places.contains(&None) || (names == ANCHOR_AXES && !in_degrees) {
            1
        } else {
            heights.len()
        };
        let z = finder.column(Role::Z, &heights[..tried])?;
        // Beside `anchor_x`, a height of no stated owner is the anchor's unless there is an `x` too.
        let is_unowned = !places.contains(&None) && finder.named("x", AXES[0])?.is_none();
        places.push(match z {
            None if is_unowned => finder.column(Role::Z, &heights)?,
            z => z,
        });
        for axis in (3..MAX_DIM).filter(|_| !in_degrees) {
            let column = finder.named("x", &[&axis_name(axis)])?;
            places.push(column.map(|column| finder.take(column, "coordinate")));
        }

        let columns: Vec<usize> = places.iter().map_while(|&place| place).collect();
        if let Some(&later) = places[columns.len()..].iter().flatten().next() {
            let (later, lacking) = (table.name(later), axis_name(columns.len()));
            return Err(
                table.header_error(format!("the header has {later} but no `{lacking}` column"))
            );
        }
        let mut units = columns.iter().filter_map(|&column| table.unit(column));
        let unit = units.next();
        if units.any(|other| Some(other) != unit) {
            return Err(table.header_error("the coordinates are in different units"));
        }
        Ok(Self {
            columns,
            in_degrees,
            unit,
        })
    }
}
