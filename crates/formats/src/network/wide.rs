//! A table with a column for each anchor.

use std::collections::{BTreeMap, BTreeSet};

use super::finder::{Finder, list, only, place};
use super::names::{RANGE_WORDS, RSS_WORDS};
use super::nodes::NodeList;
use crate::error::{ReadError, quoted, shell_word, warning};
use crate::table::{Heading, words};
use crate::warning::{Warning, WarningCode};
use crate::wording::{counted, some_of};

/// What may stand before an anchor's number, in its id or in its column's heading.
const PREFIXES: &[&str] = &["a", "an", "anc", "anchor", "b", "beacon", "ap"];

/// Each anchor's id with its column.
pub(super) struct Wide {
    pub(super) columns: Vec<(String, usize)>,
    pub(super) is_rss: bool,
    pub(super) warning: Option<Warning>,
}

/// The columns that the user lists, as names or spans such as `2-5`, in the order of the anchors.
pub(super) fn chosen(
    finder: &mut Finder<'_>,
    names: &str,
    nodes: Option<&NodeList>,
    wants_rss: bool,
) -> Result<Wide, ReadError> {
    let (table, survey) = (finder.table, finder.survey);
    let mut columns = Vec::new();
    for name in names.split(',') {
        let found = |name| place(table, survey, name);
        let span = name
            .split_once('-')
            .and_then(|(from, to)| Some(found(from).ok()?..=found(to).ok()?));
        match (found(name), span) {
            (Err(_), Some(span)) if !span.is_empty() => columns.extend(span),
            (column, _) => columns.push(column?),
        }
    }
    let heading = |column: usize| table.headings().get(column);
    let ids: Vec<String> = match nodes {
        Some(nodes) => nodes.ids(true).map(str::to_owned).collect(),
        None => columns
            .iter()
            .map(|&c| heading(c).map_or((c + 1).to_string(), |it| it.text.clone()))
            .collect(),
    };
    if ids.len() != columns.len() {
        let (columns, anchors) = (
            counted(columns.len(), "column"),
            counted(ids.len(), "anchor"),
        );
        return Err(table.error(format!(
            "`anchors` lists {columns}, but the table of nodes has {anchors}"
        )));
    }
    let kinds: BTreeSet<Option<bool>> = columns
        .iter()
        .map(|&column| kind(heading(column)?))
        .collect();
    let is_rss = only(kinds.into_iter()).flatten().unwrap_or(wants_rss);
    for &column in &columns {
        finder.take(column, "anchors");
    }
    Ok(Wide {
        columns: ids.into_iter().zip(columns).collect(),
        is_rss,
        warning: None,
    })
}

/// The columns whose headings name anchors, if there are two or more.
pub(super) fn find(finder: &mut Finder<'_>, nodes: &NodeList, wants_rss: bool) -> Option<Wide> {
    let (table, survey) = (finder.table, finder.survey);
    let index = Index::of(nodes);
    // An anchor's column with a damaged cell is still its column, and the cell an error.
    let is_numeric = |&(column, heading): &(usize, &Heading)| {
        let profile = survey.profile(column);
        let is_damaged =
            (column > 0 && index.anchor(heading).is_some()) || index.exact.contains(&*heading.text);
        profile.is_numeric || profile.distinct == 0 || is_damaged
    };
    let numeric: Vec<(usize, &Heading)> = finder.headed().filter(is_numeric).collect();
    // An anchor called `D` is not a distance.
    let kind_of =
        |heading: &Heading| kind(heading).filter(|_| !index.exact.contains(heading.text.as_str()));
    let of_kind = |wanted: Option<bool>| {
        let columns = numeric
            .iter()
            .filter(|(_, heading)| kind_of(heading) == wanted);
        let (mut named, mut strangers) = (Vec::new(), Vec::new());
        for &(column, heading) in columns {
            match index.anchor(heading) {
                Some(id) => named.push((id.to_owned(), column)),
                None => strangers.push(column),
            }
        }
        (named.len() > 1).then_some((wanted, named, strangers))
    };
    let (kind, columns, mut strangers) = [Some(wants_rss), None, Some(!wants_rss)]
        .into_iter()
        .find_map(of_kind)?;
    // Among plain headings, those with a number are like the anchors' own.
    strangers.retain(|&column| {
        kind.is_some() || table.headings()[column].text.contains(char::is_numeric)
    });
    let mut all: Vec<usize> = columns
        .iter()
        .map(|it| finder.take(it.1, "anchors"))
        .collect();
    all.extend(
        strangers
            .iter()
            .map(|&column| finder.take(column, "no anchor")),
    );
    all.sort_unstable();

    let unheard = nodes
        .ids(true)
        .filter(|id| columns.iter().all(|it| it.0 != *id));
    let unheard: Vec<String> = unheard.map(quoted).collect();
    let names: Vec<&str> = all
        .iter()
        .map(|&column| table.headings()[column].text.as_str())
        .collect();
    let in_order = match all.len() == nodes.ids(true).count() {
        true => format!(
            ", and there is none for {}; if the columns are in the order of the anchors, give --column {}",
            some_of(&unheard),
            shell_word(&format!("anchors={}", names.join(",")))
        ),
        false => String::new(),
    };
    let message = format!(
        "did not use {}, since {} lists no such anchor{in_order}",
        list(table, &strangers),
        nodes.path.display()
    );
    let warning = warning(WarningCode::UnmatchedIds, table.path(), None, message);
    Some(Wide {
        columns,
        is_rss: kind.unwrap_or(wants_rss),
        warning: (!strangers.is_empty()).then_some(warning),
    })
}

/// Whether a heading says that it is a signal strength, or that it is a range.
fn kind(heading: &Heading) -> Option<bool> {
    let all = heading.words_without_unit();
    let says =
        |names: &[&str]| all.len() > 1 && all.iter().any(|word| names.contains(&word.as_str()));
    says(RSS_WORDS)
        .then_some(true)
        .or(says(RANGE_WORDS).then_some(false))
}

/// The anchors' ids, by the ways in which a heading may spell them.
struct Index<'a> {
    exact: BTreeSet<&'a str>,
    by_words: BTreeMap<Vec<String>, Vec<&'a str>>,
    by_number: BTreeMap<String, Vec<&'a str>>,
}

impl<'a> Index<'a> {
    fn of(nodes: &'a NodeList) -> Self {
        let mut index = Self {
            exact: nodes.ids(true).collect(),
            by_words: BTreeMap::new(),
            by_number: BTreeMap::new(),
        };
        for &id in &index.exact {
            if let Some(number) = number(&words(id)) {
                index.by_number.entry(number.clone()).or_default().push(id);
            }
            index.by_words.entry(words(id)).or_default().push(id);
        }
        index
    }

    fn anchor(&self, heading: &Heading) -> Option<&'a str> {
        if let Some(id) = self.exact.get(heading.text.as_str()) {
            return Some(id);
        }
        let sole = |ids: Option<&Vec<&'a str>>| only(ids?.iter().copied());
        let is_filler = |word: &String| {
            [RANGE_WORDS, RSS_WORDS, &["to", "field", "tof"]]
                .concat()
                .contains(&word.as_str())
        };
        let (whole, all) = (
            sole(self.by_words.get(&words(&heading.text))),
            heading.words_without_unit(),
        );
        // The id is what remains without such words at either end, though it may be one itself.
        let leading = all.iter().take_while(|word| is_filler(word)).count();
        let trailing = all.iter().rev().take_while(|word| is_filler(word)).count();
        let cuts = (0..=leading).flat_map(|from| (0..=trailing).map(move |cut| (from, cut)));
        let mut rests = cuts.filter_map(|(from, cut)| all.get(from..all.len() - cut));
        let unprefixed = |rest: &[String]| match rest {
            [first, id @ ..] if first.len() > 1 && PREFIXES.contains(&first.as_str()) => {
                sole(self.by_words.get(id))
            }
            _ => None,
        };
        let spelt = rests
            .clone()
            .find_map(|rest| sole(self.by_words.get(rest)).or_else(|| unprefixed(rest)));
        whole
            .or(spelt)
            .or_else(|| rests.find_map(|rest| sole(self.by_number.get(number(rest)?))))
    }
}

/// The number in `7`, `A7` or `anchor_07`.
fn number(words: &[String]) -> Option<&String> {
    let last = match words {
        [only] => only,
        [prefix, last] if PREFIXES.contains(&prefix.as_str()) => last,
        _ => return None,
    };
    last.starts_with(char::is_numeric).then_some(last)
}
