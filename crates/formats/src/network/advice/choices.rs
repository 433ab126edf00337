//! Every way in which the columns of a table could be meant.

use std::collections::{BTreeSet, HashSet};

use crate::error::shell_word;
use crate::network::clock::Clock;
use crate::network::finder::{Finder, place};
use crate::network::names::A;
use crate::network::nodes::NodeList;
use crate::network::{axes, ends, flight, roles};
use crate::settings::{ReadSettings, Role, RowFilter, TimeFormat};
use crate::table::{Survey, Table, number};

/// A first column of words with at most this many values may name the kind of each row.
const KINDS: usize = 6;
/// The id of a tag or an anchor is in at least this many rows, on average.
const RECURRING: usize = 3;
/// An anchor's column may be followed by up to two others, such as its signal strength.
const STRIDES: std::ops::RangeInclusive<usize> = 1..=3;
/// Whole times that step by this much are milliseconds, unless they are seconds since 1970.
const MILLISECOND_STEPS: std::ops::Range<f64> = 10.0..10_000.0;
const SINCE_1970: f64 = 1e9;

/// Settings that a user could add.
#[derive(Clone, Debug, Default)]
pub(super) struct Choice {
    roles: Vec<(Role, String)>,
    /// The log's columns that those take.
    pub(super) columns: Vec<usize>,
    /// The first that holds measurements.
    pub(super) measured: Option<usize>,
    filter: Option<RowFilter>,
    time_format: Option<TimeFormat>,
}

impl Choice {
    fn of(table: &Table, roles: &[Role], columns: &[usize]) -> Self {
        let names = columns.iter().map(|&column| name(table, column));
        Self {
            roles: roles.iter().copied().zip(names).collect(),
            columns: columns.to_vec(),
            ..Self::default()
        }
    }

    /// Both, unless they need the same column.
    pub(super) fn and(&self, other: &Self) -> Option<Self> {
        (!self.columns.iter().any(|it| other.columns.contains(it))).then(|| Self {
            roles: [&self.roles[..], &other.roles].concat(),
            columns: [&self.columns[..], &other.columns].concat(),
            measured: self.measured.or(other.measured),
            filter: self.filter.clone().or(other.filter.clone()),
            time_format: self.time_format.or(other.time_format),
        })
    }

    pub(super) fn apply(&self, settings: &ReadSettings) -> ReadSettings {
        let mut settings = settings.clone();
        for (role, name) in &self.roles {
            settings.columns.choose(*role, name);
        }
        settings.filters.extend(self.filter.clone());
        settings.time_format = settings.time_format.or(self.time_format);
        settings
    }

    pub(super) fn flags(&self) -> Vec<String> {
        let roles = self
            .roles
            .iter()
            .map(|(role, name)| format!("{}={name}", role.name()));
        let values = [
            ("column", Vec::from_iter(roles).join(",")),
            (
                "filter",
                self.filter.iter().map(RowFilter::to_string).collect(),
            ),
            (
                "time-format",
                self.time_format.iter().map(crate::wording::name).collect(),
            ),
        ];
        let given = values.into_iter().filter(|(_, value)| !value.is_empty());
        given
            .map(|(flag, value)| format!("--{flag} {}", shell_word(&value)))
            .collect()
    }
}

/// A column as a flag can name it.
fn name(table: &Table, column: usize) -> String {
    let headings = table.headings();
    let is_fit = |text: &&String| {
        text.starts_with(char::is_alphanumeric)
            && !text.contains(['=', ',', '<', '>', '!'])
            && *text != "none"
            && headings.iter().filter(|it| it.text == **text).count() == 1
    };
    let text = headings
        .get(column)
        .map(|heading| &heading.text)
        .filter(is_fit);
    text.cloned().unwrap_or((column + 1).to_string())
}

/// Each of one list with each of another.
fn product(first: &[Choice], second: &[Choice]) -> Vec<Choice> {
    first
        .iter()
        .flat_map(|a| second.iter().filter_map(|b| a.and(b)))
        .collect()
}

/// The rows of each kind, if the first column could name kinds.
pub(super) fn of_rows(table: &Table, settings: &ReadSettings) -> Vec<Choice> {
    let survey = table.survey();
    let profile = survey.profile(0);
    if !settings.filters.is_empty()
        || profile.is_numeric
        || !(2..=KINDS).contains(&profile.distinct)
    {
        return Vec::new();
    }
    let kinds = BTreeSet::from_iter(survey.cells(0)).into_iter();
    let filters = kinds.filter_map(|kind| format!("{}={kind}", name(table, 0)).parse().ok());
    filters
        .map(|it| Choice {
            filter: Some(it),
            ..Choice::default()
        })
        .collect()
}

/// Three or two of these columns side by side, as a position.
fn positions(table: &Table, columns: &[usize]) -> Vec<Choice> {
    let runs = columns.windows(3).chain(columns.windows(2));
    let runs = runs.filter(|run| run[run.len() - 1] - run[0] + 1 == run.len());
    runs.map(|run| Choice::of(table, &axes::ROLES[..3], run))
        .collect()
}

/// For a table of nodes: its ids and its coordinates.
pub(super) fn of_nodes(mut table: Table, settings: &ReadSettings) -> Vec<Choice> {
    table.guess_header();
    let (survey, columns) = (table.survey(), &settings.columns);
    let all = || 0..survey.columns.len();
    let (mut ids, mut places) = (vec![Choice::default()], vec![Choice::default()]);
    if !columns.has_any(&[Role::Id]) {
        let is_unique = |&it: &usize| {
            survey.profile(it).could_be_ids() && survey.profile(it).distinct == survey.rows.len()
        };
        ids.extend(
            all()
                .filter(is_unique)
                .map(|it| Choice::of(&table, &[Role::Id], &[it])),
        );
        ids.extend(["@1", "@0"].map(|it| Choice {
            roles: vec![(Role::Id, it.into())],
            ..Choice::default()
        }));
    }
    if !columns.has_any(&axes::ROLES) {
        places.extend(positions(
            &table,
            &Vec::from_iter(all().filter(|&it| survey.profile(it).is_numeric)),
        ));
    }
    let mut choices = product(&ids, &places);
    // They are not the log's.
    choices.iter_mut().for_each(|it| it.columns.clear());
    choices
}

/// For a log: what is measured, between whom, and when. Its largest table comes first.
pub(super) fn of_log(
    tables: &[&Table],
    settings: &ReadSettings,
    nodes: Option<&NodeList>,
) -> Vec<Choice> {
    // A file for each device has only that one's id.
    let (table, own) = (tables[0], tables[0].survey());
    let survey = &own.with(tables[1..].iter().map(|it| it.survey()));
    let roles = roles::of_a_log(nodes.is_some());
    let Ok(mut finder) = Finder::new(table, survey, &settings.columns, &roles) else {
        return Vec::new();
    };
    for filter in &settings.filters {
        let column = place(table, survey, &filter.column).ok();
        if let Some(column) = column.filter(|&it| survey.profile(it).distinct == 1) {
            finder.take(column, "filter");
        }
    }
    // A column such as `time_us` may be the time of flight that the user speaks of.
    let mut spare = finder.clone();
    let timed = if settings.time_unit.is_some() {
        &mut spare
    } else {
        &mut finder
    };
    let has_time = Clock::find(timed, None).is_some() || finder.choice(Role::Time).is_some();
    let log = Log {
        table,
        survey,
        settings,
        free: finder.free().collect(),
        anchors: nodes.iter().flat_map(|nodes| nodes.ids(true)).collect(),
    };
    let mut choices = product(&log.pairs(), &log.ranges());
    choices.extend(product(&log.tags(), &log.columns_for_anchors()));
    // A number that never changes, after the measurements, is a status and no tag.
    choices.retain(|choice| {
        let tag = choice
            .roles
            .first()
            .filter(|it| it.0 == Role::Tag)
            .map(|_| choice.columns[0]);
        tag.zip(choice.measured).is_none_or(|(tag, measured)| {
            tag < measured || !survey.profile(tag).is_numeric || survey.profile(tag).distinct > 1
        })
    });
    let time = log.time(&own).filter(|_| !has_time).unwrap_or_default();
    choices
        .into_iter()
        .map(|it| time.and(&it).unwrap_or(it))
        .collect()
}

struct Log<'a> {
    table: &'a Table,
    survey: &'a Survey,
    settings: &'a ReadSettings,
    /// The columns without a role.
    free: Vec<usize>,
    anchors: HashSet<&'a str>,
}

impl Log<'_> {
    fn is_told(&self, roles: &[Role]) -> bool {
        self.settings.columns.has_any(roles)
    }

    fn columns(&self, test: impl Fn(usize) -> bool) -> Vec<usize> {
        self.free.iter().copied().filter(|&it| test(it)).collect()
    }

    fn could_be_ranges(&self, column: usize) -> bool {
        let profile = self.survey.profile(column);
        let is_difference = self
            .table
            .headings()
            .get(column)
            .is_some_and(flight::is_difference);
        profile.is_numeric && !profile.is_negative && !is_difference
    }

    fn could_be_ids(&self, column: usize) -> bool {
        let profile = self.survey.profile(column);
        profile.could_be_ids() && !profile.is_negative && !self.is_clock(column)
    }

    fn recurs(&self, column: usize) -> bool {
        self.could_be_ids(column)
            && RECURRING * self.survey.profile(column).distinct <= self.survey.rows.len()
    }

    fn is_clock(&self, column: usize) -> bool {
        self.survey
            .cells(column)
            .all(|cell| cell.matches(':').count() == 2)
    }

    /// Each column, unless the user has chosen one.
    fn ranges(&self) -> Vec<Choice> {
        if self.is_told(&[Role::Range, Role::Rss, Role::Anchors]) {
            return vec![Choice::default()];
        }
        let columns =
            self.columns(|it| self.could_be_ranges(it) && self.survey.profile(it).distinct > 2);
        let choice = |column: usize| Choice {
            measured: Some(column),
            ..Choice::of(self.table, &[Role::Range], &[column])
        };
        columns.into_iter().map(choice).collect()
    }

    fn columns_for_anchors(&self) -> Vec<Choice> {
        let (count, mut choices) = (self.anchors.len(), Vec::new());
        if count < 2
            || self.is_told(&[Role::Range, Role::Rss, Role::Anchors, Role::Anchor, Role::B])
        {
            return choices;
        }
        let usable = BTreeSet::from_iter(
            self.columns(|it| self.could_be_ranges(it) || self.survey.profile(it).distinct == 0),
        );
        for (&first, stride) in usable
            .iter()
            .flat_map(|it| STRIDES.map(move |stride| (it, stride)))
        {
            let columns = Vec::from_iter((0..count).map(|anchor| first + stride * anchor));
            if columns.iter().all(|it| usable.contains(it)) {
                let names = match stride {
                    1 => format!("{}-{}", first + 1, first + count),
                    _ => Vec::from_iter(columns.iter().map(|it| (it + 1).to_string())).join(","),
                };
                let (roles, measured) = (vec![(Role::Anchors, names)], Some(first));
                choices.push(Choice {
                    roles,
                    columns,
                    measured,
                    ..Choice::default()
                });
            }
        }
        choices
    }

    /// Where the reader's own choice of ids stands among others, of which the first that fits is
    /// offered: first, unless it would pass over the name of the only tag.
    fn place_of_own(&self, others: &[Choice]) -> usize {
        let is_name = |&it: &usize| {
            !self.survey.profile(it).is_numeric && self.survey.profile(it).distinct == 1
        };
        let headings = self.table.headings();
        let is_first = headings.iter().any(|it| it.is_any(A))
            || !(headings.is_empty() || self.free.iter().any(is_name));
        if is_first { 0 } else { others.len() }
    }

    /// Each column, words before numbers, the reader's own choice, and none.
    fn tags(&self) -> Vec<Choice> {
        if self.is_told(&[Role::A, Role::Tag]) {
            return vec![Choice::default()];
        }
        let mut columns = self.columns(|it| self.recurs(it));
        columns.sort_by_key(|&it| self.survey.profile(it).is_numeric);
        let mut choices = Vec::from_iter(
            columns
                .into_iter()
                .map(|it| Choice::of(self.table, &[Role::Tag], &[it])),
        );
        choices.insert(self.place_of_own(&choices), Choice::default());
        choices.push(Choice {
            roles: vec![(Role::Tag, "none".into())],
            ..Choice::default()
        });
        choices
    }

    /// The two ends of a list: a tag and an anchor, or two nodes of one network.
    fn pairs(&self) -> Vec<Choice> {
        let (table, survey) = (self.table, self.survey);
        let ids = self.columns(|it| self.could_be_ids(it));
        let mut anchors = Vec::new();
        for &column in &ids {
            let anchor = Choice::of(table, &[Role::Anchor], &[column]);
            let listed = survey.cells(column).filter(|it| self.anchors.contains(it));
            if 2 * listed.count() > survey.rows.len() {
                anchors.push(anchor);
            } else if self.anchors.is_empty() && survey.profile(column).distinct < survey.rows.len()
            {
                let is_fixed = |it: usize| {
                    let profile = survey.profile(it);
                    it != column
                        && profile.is_numeric
                        && profile.distinct > 1
                        && survey.determines(column, it)
                };
                anchors.extend(product(
                    &[anchor],
                    &positions(table, &self.columns(is_fixed)),
                ));
            }
        }
        if self.is_told(&[Role::B, Role::Anchor]) {
            anchors = vec![Choice::default()];
        }
        let mut choices = product(&self.tags(), &anchors);
        if !table.headings().is_empty() || self.is_told(&ends::ROLES) {
            choices.insert(self.place_of_own(&choices), Choice::default());
        }
        let values = Vec::from_iter(
            ids.iter()
                .map(|&it| HashSet::<&str>::from_iter(survey.cells(it))),
        );
        for (a, b) in (0..ids.len()).flat_map(|a| (a + 1..ids.len()).map(move |b| (a, b))) {
            if values[a].intersection(&values[b]).count() > 1 && !self.is_told(&ends::ROLES) {
                choices.push(Choice::of(table, &[Role::A, Role::B], &[ids[a], ids[b]]));
            }
        }
        choices
    }

    /// One of the first two columns or the last, if it rises as times do. No fit can confirm it.
    fn time(&self, survey: &Survey) -> Option<Choice> {
        self.free
            .iter()
            .take(2)
            .chain(self.free.last())
            .find_map(|&column| {
                let profile = survey.profile(column);
                let values = Vec::from_iter(survey.cells(column).filter_map(number::parse));
                let rises = profile.is_numeric && profile.distinct > 2 && values.is_sorted();
                let steps = values
                    .windows(2)
                    .map(|two| two[1] - two[0])
                    .filter(|&it| it > 0.0);
                let step = rangemesh_model::stats::median(&mut Vec::from_iter(steps));
                let is_ms = profile.is_whole
                    && self.settings.time_format.is_none()
                    && step.is_some_and(|it| {
                        MILLISECOND_STEPS.contains(&it) && values[0] < SINCE_1970
                    });
                (rises || self.is_clock(column)).then(|| Choice {
                    time_format: is_ms.then_some(TimeFormat::Ms),
                    ..Choice::of(self.table, &[Role::Time], &[column])
                })
            })
    }
}
