//! What each column of a log is for.

use std::collections::{HashMap, HashSet};

use super::axes::{self, Axes};
use super::clock::Clock;
use super::ends::{self, End, Ends};
use super::finder::{Choice, Finder, only};
use super::names::{
    MEASUREMENT, MORE_RANGE, MORE_SIGMA, RANGE, RANGE_WORDS, RSS, SIGMA, VAGUE_RANGE, VARIANCE,
    WEIGHT,
};
use super::nodes::NodeList;
use super::{devices, flight, wide};
use crate::error::ReadError;
use crate::settings::{Columns, Format, ReadSettings, Role};
use crate::table::{Heading, Survey, Table, number};
use crate::warning::Warning;

const MEASURES: [Role; 2] = [Role::Range, Role::Rss];
/// The ways in which a row may say how good its range is.
const PRECISIONS: [(Role, &[&[&str]]); 3] = [
    (Role::Sigma, &[SIGMA, MORE_SIGMA]),
    (Role::Variance, &[VARIANCE]),
    (Role::Weight, &[WEIGHT]),
];

#[derive(Debug)]
pub(super) struct Roles {
    pub(super) first: End,
    /// The other end and the measured column, of each reading in a row.
    pub(super) readings: Vec<(End, usize)>,
    pub(super) is_wide: bool,
    pub(super) is_rss: bool,
    /// Whether the first end is a tag and the other an anchor.
    pub(super) has_tags: bool,
    /// Where that anchor is, if the rows say.
    pub(super) position: Option<Axes>,
    /// The column of sigmas, variances or weights.
    pub(super) precision: Option<(Role, usize)>,
    /// The column with the power of each row's sender.
    pub(super) power: Option<usize>,
    pub(super) clock: Option<Clock>,
    pub(super) description: String,
    pub(super) warnings: Vec<Warning>,
}

/// The roles that the user may give to the columns of a log. Positions are among them unless a
/// table of nodes has those.
pub(super) fn of_a_log(has_nodes: bool) -> Vec<Role> {
    let position = if has_nodes { &[][..] } else { &axes::ROLES };
    [
        &ends::ROLES,
        &MEASURES[..],
        &PRECISIONS.map(|it| it.0),
        &[Role::Time, Role::Power],
        position,
    ]
    .concat()
}

/// Whether a heading is one that the user chose for the measurements, or else could be theirs.
pub(super) fn is_measured(heading: &Heading, columns: &Columns) -> bool {
    let chosen = MEASURES.iter().filter_map(|&role| columns.get(role));
    match chosen
        .map(|name| Heading::new(name.to_owned()).key)
        .find(|key| key.contains(char::is_alphabetic))
    {
        Some(key) => heading.key == key,
        None => {
            heading.is_any(MEASUREMENT)
                || heading.mentions(RANGE_WORDS)
                || flight::is_mentioned(heading)
        }
    }
}

impl Roles {
    /// The columns that hold the ids of the first end, and of the other.
    pub(super) fn end_columns(&self) -> [Option<usize>; 2] {
        [&self.first, &self.readings[0].0].map(|end| match end {
            End::Column(column) => Some(*column),
            _ => None,
        })
    }

    /// `None` if the table leaves doubt.
    pub(super) fn find(
        table: &Table,
        survey: &Survey,
        settings: &ReadSettings,
        nodes: Option<&NodeList>,
    ) -> Result<Option<Self>, ReadError> {
        let finder =
            &mut Finder::new(table, survey, &settings.columns, &of_a_log(nodes.is_some()))?;
        let is_chosen = |role| matches!(finder.choice(role), Some(Choice::Column(_)));
        let wants_rss = is_chosen(Role::Rss)
            || (settings.options.path_loss.is_some() && !is_chosen(Role::Range));
        let listed = settings.columns.get(Role::Anchors);
        if table.headings().is_empty() && listed.is_none() {
            choose_by_place(finder, nodes.is_some());
        }
        let [may_be_list, may_be_wide] =
            [Format::Wide, Format::List].map(|it| settings.format != Some(it));
        let mut measured = if listed.is_none() && may_be_list {
            measured_column(finder, wants_rss, settings)?
        } else {
            None
        };
        let wide = match (listed, nodes) {
            _ if !may_be_wide => None,
            (Some(names), _) => Some(wide::chosen(finder, names, nodes, wants_rss)?),
            (None, Some(nodes)) if measured.is_none() => wide::find(finder, nodes, wants_rss),
            _ => None,
        };
        let clock = Clock::find(finder, settings.time_format);
        let mut roles = Self {
            first: End::Position,
            readings: Vec::new(),
            is_wide: wide.is_some(),
            is_rss: false,
            has_tags: true,
            position: None,
            precision: None,
            power: None,
            clock,
            description: String::new(),
            warnings: Vec::new(),
        };
        if let Some(wide) = wide {
            let Some(tag) = ends::tag_of_wide(finder, nodes)? else {
                return Ok(None);
            };
            (roles.first, roles.is_rss) = (tag, wide.is_rss);
            roles.readings = wide
                .columns
                .into_iter()
                .map(|(id, it)| (End::Named(id), it))
                .collect();
            roles.warnings.extend(wide.warning);
        } else if !may_be_list {
            return Ok(None);
        } else {
            let Some(Ends {
                first,
                second,
                has_tags,
                position,
            }) = ends::find(finder, nodes)?
            else {
                return Ok(None);
            };
            let is_ids =
                |end: &End| !matches!(end, &End::Column(it) if !survey.profile(it).could_be_ids());
            // In `A,B,C,D`, no letter has a role.
            let is_lettered = table.headings().iter().any(|heading| heading.is("c"));
            if measured.is_none() && is_ids(&first) && is_ids(&second) && !is_lettered {
                measured = finder
                    .column(Role::Range, &[VAGUE_RANGE])?
                    .map(|column| (column, false));
            }
            let Some((column, is_rss)) = measured else {
                return Ok(None);
            };
            (roles.first, roles.readings) = (first, vec![(second, column)]);
            (roles.is_rss, roles.has_tags, roles.position) = (is_rss, has_tags, position);
        }
        if !roles.is_rss {
            roles.precision = precision(finder)?;
        } else {
            roles.power = devices::power_column(finder)?;
        }
        roles.description = finder.describe();
        roles
            .warnings
            .extend(finder.unused("sigma, variance, weight or time"));
        Ok(Some(roles))
    }
}

/// The column of ranges or of signal strengths, and whether it is the second.
fn measured_column(
    finder: &mut Finder<'_>,
    wants_rss: bool,
    settings: &ReadSettings,
) -> Result<Option<(usize, bool)>, ReadError> {
    for is_rss in [wants_rss, !wants_rss] {
        let column = match is_rss {
            true => finder.column(Role::Rss, &[RSS])?,
            false if settings.time_unit.is_some() => match flight_column(finder, settings) {
                None => finder.column(Role::Range, &[RANGE, MORE_RANGE])?,
                found => found,
            },
            false => (finder.column(Role::Range, &[RANGE, MORE_RANGE])?)
                .or_else(|| flight_column(finder, settings)),
        };
        if let Some(column) = column {
            return Ok(Some((column, is_rss)));
        }
    }
    Ok(None)
}

/// The one column of times of flight, if their unit is known and the user has chosen no other.
fn flight_column(finder: &mut Finder<'_>, settings: &ReadSettings) -> Option<usize> {
    let has_unit = |heading| {
        settings
            .time_unit
            .or(flight::stated_unit(heading))
            .is_some()
    };
    let timed = finder
        .headed()
        .filter(|it| flight::is_named(it.1) && has_unit(it.1));
    let (column, _) = only(timed).filter(|_| finder.choice(Role::Range).is_none())?;
    Some(finder.take(column, "range"))
}

fn precision(finder: &mut Finder<'_>) -> Result<Option<(Role, usize)>, ReadError> {
    let is_told = PRECISIONS
        .iter()
        .any(|&(role, _)| finder.choice(role).is_some());
    for (role, names) in PRECISIONS {
        let mut trial = finder.clone();
        let column = trial.column(role, if is_told { &[] } else { names })?;
        if let Some(column) = column
            .filter(|&it| role == Role::Sigma || is_told || finder.survey.profile(it).is_numeric)
        {
            *finder = trial;
            return Ok(Some((role, column)));
        }
    }
    Ok(None)
}

/// In a table without a header, takes the first columns for two ids and a range, if they look
/// like that and no other column could be the range.
fn choose_by_place(finder: &mut Finder<'_>, has_nodes: bool) {
    let survey = finder.survey;
    let is_told = |roles: &[Role]| roles.iter().any(|&role| finder.choice(role).is_some());
    let has_ends = is_told(&ends::ROLES) || (!has_nodes && is_told(&axes::ROLES));
    let has_measure = is_told(&MEASURES);
    let mut free: Vec<usize> = finder.free().collect();
    if !has_ends {
        let [a, b, ..] = free[..] else { return };
        if !are_pairs(survey, a, b) {
            return;
        }
        free.drain(..2);
        finder.choose(Role::A, a);
        finder.choose(Role::B, b);
    }
    if let [range, others @ ..] = &free[..] {
        let is_no_rival = |&other: &usize| {
            !survey.profile(other).is_numeric || survey.cells(other).eq(survey.cells(*range))
        };
        if !has_measure && survey.profile(*range).is_numeric && others.iter().all(is_no_rival) {
            finder.choose(Role::Range, *range);
        }
    }
}

/// Whether two columns look like the ends of links, and not like times, positions or distances.
fn are_pairs(survey: &Survey, a: usize, b: usize) -> bool {
    let pairs = || survey.cells(a).zip(survey.cells(b));
    let mut uses: HashMap<&str, usize> = HashMap::new();
    pairs()
        .flat_map(<[&str; 2]>::from)
        .for_each(|id| *uses.entry(id).or_default() += 1);
    let (rows, [first, second]) = (
        survey.rows.len(),
        [a, b].map(|column| survey.profile(column)),
    );
    if !first.could_be_ids() || !second.could_be_ids() || uses.contains_key("") {
        return false;
    }
    if !first.is_numeric && (!second.is_numeric || first.distinct < rows) {
        return true;
    }
    // A time is new in each row, and positions lie on the diagonal sooner or later.
    let recurs = 2 * survey.cells(a).filter(|id| uses[id] > 1).count() > rows;
    let is_negative = |id: &&str| number::parse(id).is_some_and(|value| value < 0.0);
    // In a table as wide as it is long, only a triangle is no matrix.
    let links: HashSet<_> = pairs().map(|(a, b)| (a.min(b), a.max(b))).collect();
    let is_long = rows > survey.columns.len() || (uses.len() == rows && links.len() == rows);
    recurs && is_long && pairs().all(|(a, b)| a != b) && !uses.keys().any(is_negative)
}
