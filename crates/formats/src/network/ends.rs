//! Which columns of a list of readings say what pair a row is about.

use std::collections::HashSet;

use super::axes::{self, Axes};
use super::finder::{Choice, Finder, only};
use super::names::{A, ANCHOR_WORDS, B, ID, ID_WORDS, MORE_A, MORE_B};
use super::nodes::NodeList;
use crate::error::ReadError;
use crate::settings::Role;
use crate::table::{Heading, Survey, words};

pub(super) const ROLES: [Role; 4] = [Role::A, Role::Tag, Role::B, Role::Anchor];
/// The id of a tag that the rows do not name.
const UNNAMED: &str = "tag";
/// The words in which the headings of the two ends differ.
const OPPOSITES: [[&str; 2]; 11] = [
    ["1", "2"],
    ["a", "b"],
    ["i", "j"],
    ["from", "to"],
    ["src", "dst"],
    ["source", "target"],
    ["tx", "rx"],
    ["initiator", "responder"],
    ["sender", "receiver"],
    ["start", "end"],
    ["first", "second"],
];

/// Where the id of one end of a reading comes from.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum End {
    Column(usize),
    /// It is the same in every row.
    Named(String),
    /// It is an anchor that has no name but its position.
    Position,
}

#[derive(Clone, Debug)]
pub(super) struct Ends {
    pub(super) first: End,
    pub(super) second: End,
    /// Whether the first is a tag and the second an anchor.
    pub(super) has_tags: bool,
    /// Where the second end is, if the rows say.
    pub(super) position: Option<Axes>,
}

/// `None` if the table leaves doubt.
pub(super) fn find(
    finder: &mut Finder<'_>,
    nodes: Option<&NodeList>,
) -> Result<Option<Ends>, ReadError> {
    let (table, survey) = (finder.table, finder.survey);
    let mut first = chosen_or_named(finder, [Role::Tag, Role::A], A)?;
    let mut second = chosen_or_named(finder, [Role::Anchor, Role::B], B)?;
    let is_open =
        |finder: &Finder<'_>, roles: &[Role]| roles.iter().all(|&it| finder.choice(it).is_none());
    let (first_is_open, second_is_open) =
        (is_open(finder, &ROLES[..2]), is_open(finder, &ROLES[2..]));
    if first.is_none()
        && second.is_none()
        && first_is_open
        && second_is_open
        && let Some([a, b]) = only(opposites(finder))
    {
        let (first, second) = (
            End::Column(finder.take(a, "a")),
            End::Column(finder.take(b, "b")),
        );
        return Ok(Some(Ends {
            first,
            second,
            has_tags: false,
            position: None,
        }));
    }
    if second.is_none() && second_is_open {
        let column = finder
            .named("b", MORE_B)?
            .or_else(|| mentioning(finder, ANCHOR_WORDS));
        second = column.map(|column| End::Column(finder.take(column, "anchor")));
    }
    let heading = |end: &Option<End>| match end {
        Some(End::Column(column)) => table.headings().get(*column),
        _ => None,
    };
    let mut has_tags = finder.choice(Role::Anchor).is_some()
        || heading(&second).is_some_and(|it| it.mentions(ANCHOR_WORDS));

    // The anchors' positions, where no table gives them.
    let is_told = !is_open(finder, &axes::ROLES);
    let mut trial = finder.clone();
    let mut position = match nodes {
        None if is_told => Some(Axes::of_anchor(&mut trial)?),
        None if has_tags || first.is_none() || second.is_none() => Axes::of_anchor(&mut trial).ok(),
        _ => None,
    };
    position = position.filter(|axes| axes.columns.len() > usize::from(!is_told));
    if second.is_none() && second_is_open {
        let is_tag = !first_is_open || heading(&first).is_some_and(|it| it.mentions(&["tag"]));
        let named = match first {
            Some(End::Column(column)) if !is_tag => Some(column),
            _ => None,
        };
        if let Some(column) = anchor_ids(&trial, named, nodes, position.as_ref()) {
            first = first.filter(|_| named != Some(column));
            trial.take(column, "anchor");
            (second, has_tags) = (Some(End::Column(finder.take(column, "anchor"))), true);
        }
    }
    position = position
        .filter(|axes| is_told || is_the_anchors(&trial, axes, first.as_ref(), second.as_ref()));
    if position.is_some() {
        (*finder, has_tags) = (trial, true);
        second.get_or_insert(End::Position);
    }
    let Some(second) = second else {
        return Ok(None);
    };
    if first.is_none() && first_is_open {
        // One that is different in every row numbers them.
        let repeats = |&column: &usize| survey.profile(column).distinct < survey.rows.len().max(2);
        let named = MORE_A
            .iter()
            .find_map(|name| finder.headed().find(|it| it.1.is(name) && repeats(&it.0)));
        let column = mentioning(finder, &["tag"]).or(named.map(|it| it.0));
        first = column.map(|column| End::Column(finder.take(column, "tag")));
    }
    if first.is_none() {
        let has_anchors =
            position.is_some() || nodes.is_some_and(|it| it.ids(true).next().is_some());
        if !has_anchors || (first_is_open && could_name_tags(finder)) {
            return Ok(None);
        }
        has_tags = true;
    }
    let first = first.unwrap_or_else(|| unnamed_tag(nodes));
    Ok(Some(Ends {
        first,
        second,
        has_tags,
        position,
    }))
}

/// The tag of each row of a table with a column for each anchor. `None` if there is doubt.
pub(super) fn tag_of_wide(
    finder: &mut Finder<'_>,
    nodes: Option<&NodeList>,
) -> Result<Option<End>, ReadError> {
    if let Some(end) = chosen_or_named(finder, [Role::Tag, Role::A], &A[1..])? {
        return Ok(Some(end));
    }
    if finder
        .choice(Role::Tag)
        .or(finder.choice(Role::A))
        .is_none()
    {
        let named = [ID, MORE_A]
            .iter()
            .find_map(|names| finder.headed().find(|it| it.1.is_any(names)));
        let profile = finder.survey.profile(0);
        let labels = finder
            .free()
            .next()
            .filter(|&it| it == 0 && !profile.is_numeric && profile.distinct > 0);
        if let Some(column) = mentioning(finder, &["tag"])
            .or(named.map(|it| it.0))
            .or(labels)
        {
            return Ok(Some(End::Column(finder.take(column, "tag"))));
        }
        if could_name_tags(finder) {
            return Ok(None);
        }
    }
    Ok(Some(unnamed_tag(nodes)))
}

fn chosen_or_named(
    finder: &mut Finder<'_>,
    roles: [Role; 2],
    names: &[&str],
) -> Result<Option<End>, ReadError> {
    Ok(match finder.choice(roles[0]).or(finder.choice(roles[1])) {
        Some(Choice::Column(column)) => Some(End::Column(column)),
        Some(Choice::Nothing) => None,
        Some(Choice::File) => {
            let stem = finder
                .table
                .path()
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy();
            let id = crate::cell::parse_id(&stem).map_err(|cause| finder.table.error(cause))?;
            Some(End::Named(id.into()))
        }
        None => finder.column(roles[1], &[names])?.map(End::Column),
    })
}

/// The only sensor that the table of nodes lists, or else a new one.
fn unnamed_tag(nodes: Option<&NodeList>) -> End {
    let listed = nodes.and_then(|nodes| only(nodes.ids(false)));
    End::Named(listed.unwrap_or(UNNAMED).to_owned())
}

/// Pairs of columns of ids whose headings differ as `point1` and `point2` do.
fn opposites(finder: &Finder<'_>) -> impl Iterator<Item = [usize; 2]> {
    let is_axis = |word: &String| ["x", "y", "z", "range", "d", "r"].contains(&word.as_str());
    let ids = finder
        .headed()
        .filter(|&(column, _)| finder.survey.profile(column).could_be_ids());
    let ids = ids.map(|(column, heading)| (column, words(&heading.text)));
    let ids: Vec<_> = ids
        .filter(|(_, words)| !words.iter().any(is_axis))
        .collect();
    let opposite = |(a, name): &(usize, Vec<String>)| {
        let mut swaps = (0..name.len()).flat_map(|at| OPPOSITES.iter().map(move |pair| (at, pair)));
        swaps.find_map(|(at, [one, other])| {
            let mut wanted = (name[at] == *one).then(|| name.clone())?;
            wanted[at] = (*other).to_owned();
            let (b, _) = ids.iter().find(|(_, words)| *words == wanted)?;
            // With a third it is a series.
            wanted[at] = if *one == "1" { "3" } else { "c" }.to_owned();
            ids.iter()
                .all(|(_, words)| *words != wanted)
                .then_some([*a, *b])
        })
    };
    ids.iter()
        .filter_map(opposite)
        .collect::<Vec<_>>()
        .into_iter()
}

/// The one column of ids whose heading has one of these words, and otherwise only such as `id`.
fn mentioning(finder: &Finder<'_>, names: &[&str]) -> Option<usize> {
    let is_fit = |heading: &Heading| {
        let is_known = |word: &String| {
            [names, ID_WORDS, &["no", "number", "index", "uwb", "field"]]
                .concat()
                .contains(&word.as_str())
        };
        heading.mentions(names) && words(&heading.text).iter().all(is_known)
    };
    let fitting = finder
        .headed()
        .filter(|&(column, it)| is_fit(it) && finder.survey.profile(column).could_be_ids());
    only(fitting.map(|(column, _)| column))
}

/// The column that names anchors without saying so: its values are their ids, or go with their
/// positions. `named` is one that was taken for the other end.
fn anchor_ids(
    finder: &Finder<'_>,
    named: Option<usize>,
    nodes: Option<&NodeList>,
    position: Option<&Axes>,
) -> Option<usize> {
    let survey = finder.survey;
    let anchors: HashSet<&str> = nodes.iter().flat_map(|nodes| nodes.ids(true)).collect();
    let says_id = |column: usize| {
        finder
            .table
            .headings()
            .get(column)
            .is_some_and(|it| it.mentions(ID_WORDS))
    };
    let fits = |&column: &usize| {
        let profile = survey.profile(column);
        let is_name = says_id(column) || named == Some(column);
        profile.could_be_ids()
            && match position {
                Some(axes) => {
                    (is_name || profile.distinct > 1)
                        && profile.distinct == places(survey, axes)
                        && axes
                            .columns
                            .iter()
                            .all(|&axis| survey.determines(column, axis))
                }
                None => {
                    let listed = survey
                        .cells(column)
                        .filter(|cell| anchors.contains(cell))
                        .count();
                    (is_name || !profile.is_numeric) && 2 * listed > survey.rows.len()
                }
            }
    };
    let fitting: Vec<usize> = finder.free().chain(named).filter(fits).collect();
    fitting
        .iter()
        .copied()
        .find(|&column| says_id(column))
        .or(fitting.first().copied())
}

/// How many different positions the rows have.
fn places(survey: &Survey, axes: &Axes) -> usize {
    let place = |row: &Vec<String>| {
        let values = axes
            .columns
            .iter()
            .map(|&axis| row.get(axis).and_then(|it| crate::table::number::parse(it)));
        values
            .map(|value| value.map(f64::to_bits))
            .collect::<Vec<_>>()
    };
    survey.rows.iter().map(place).collect::<HashSet<_>>().len()
}

/// Whether the position in each row is the anchor's, and not the tag's own.
fn is_the_anchors(
    finder: &Finder<'_>,
    axes: &Axes,
    first: Option<&End>,
    second: Option<&End>,
) -> bool {
    let survey = finder.survey;
    let goes_with = |column: usize| {
        axes.columns
            .iter()
            .all(|&axis| survey.determines(column, axis))
    };
    let heading = finder.table.headings().get(axes.columns[0]);
    heading.is_some_and(|heading| heading.mentions(ANCHOR_WORDS))
        || match (first, second) {
            (_, Some(&End::Column(anchor))) => {
                goes_with(anchor) && places(survey, axes) == survey.profile(anchor).distinct
            }
            (Some(&End::Column(tag)), None) => !goes_with(tag),
            _ => true,
        }
}

/// Whether a column that has no role might tell several tags apart.
fn could_name_tags(finder: &Finder<'_>) -> bool {
    let survey = finder.survey;
    finder.free().any(|column| {
        let profile = survey.profile(column);
        let says_id = finder
            .table
            .headings()
            .get(column)
            .is_some_and(|it| it.mentions(ID_WORDS));
        let is_flag = survey
            .cells(column)
            .all(|it| ["true", "false", ""].contains(&&*it.to_lowercase()));
        // One that is the same throughout may still differ in the next file. ROS's frames do not.
        let is_frame = finder
            .table
            .headings()
            .get(column)
            .is_some_and(|it| it.mentions(&["frame"]));
        let fewest = if says_id && !is_frame { 1 } else { 2 };
        let is_named = says_id || !(profile.is_numeric || is_flag);
        is_named
            && profile.could_be_ids()
            && (fewest..survey.rows.len()).contains(&profile.distinct)
    })
}
