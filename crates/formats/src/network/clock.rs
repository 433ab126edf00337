//! The times of a log: numbers in any usual unit, dates, and times of day.

use chrono::{Datelike, FixedOffset, NaiveDate, NaiveTime, Timelike};

use super::finder::{Choice, Finder};
use super::names::TIME;
use crate::error::quoted;
use crate::settings::{Role, TimeFormat};
use crate::table::{Heading, Row, Survey, TimeUnit, number, words};

const DAY: f64 = 86_400.0;
/// Seconds since 1970 stay below this until the year 5000, so a larger time has a finer unit.
const LATEST: f64 = 1e11;
/// The ways of numbering days, each with its number for the start of 1970.
const CALENDARS: [(&str, f64); 3] = [
    ("the days of a spreadsheet", 25_569.0),
    ("the day numbers of MATLAB", 719_529.0),
    ("Julian dates", 2_440_587.5),
];
/// The days from 1970 to 2100. As seconds, times among them that are less than `DAY_STEP` apart
/// would be faster than any ranging, so they are such days.
const DAYS: std::ops::Range<f64> = 0.0..47_482.0;
const DAY_STEP: f64 = 5e-4;
const YEAR_FIRST: [&str; 3] = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d"];
const YEAR_LAST: [&str; 5] = ["%d.%m.%Y", "%d-%B-%Y", "%d %B %Y", "%B %d, %Y", "%B %d %Y"];
const DAY_FIRST: [&str; 2] = ["%d/%m/%Y", "%d-%m-%Y"];
const MONTH_FIRST: [&str; 2] = ["%m/%d/%Y", "%m-%d-%Y"];

/// Reads the times of one table, row after row.
#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    column: usize,
    /// The column with the day, if the other has only the time of day.
    date: Option<usize>,
    unit: Option<TimeUnit>,
    /// One of `CALENDARS`, if the numbers are days.
    calendar: Option<(&'static str, f64)>,
    is_day_first: Option<bool>,
    /// The last date as it was written, with its midnight.
    last_date: Option<(String, f64)>,
    /// The last time that came without a date, to notice midnight by.
    last_undated: Option<f64>,
}

impl Clock {
    pub(super) fn find(finder: &mut Finder<'_>, format: Option<TimeFormat>) -> Option<Self> {
        let survey = finder.survey;
        let column = match finder.choice(Role::Time) {
            Some(Choice::Column(column)) => column,
            Some(_) => return None,
            None => {
                let has_digits = |column| {
                    survey
                        .cells(column)
                        .any(|cell| cell.contains(char::is_numeric))
                };
                let timed = finder.headed().filter(|&(column, _)| has_digits(column));
                let (_, column) = timed
                    .filter_map(|(column, it)| Some((rank(it)?, column)))
                    .min()?;
                finder.take(column, "time")
            }
        };
        let is_time_of_day = survey
            .cells(column)
            .any(|cell| cell.find(':').is_some_and(|at| at <= 2));
        let date = finder
            .headed()
            .find(|(_, heading)| is_time_of_day && heading.is("date"));
        let heading = finder.table.headings().get(column);
        let stated = heading.and_then(|it| it.time_unit);
        let is_days = match format {
            None => heading.is_some_and(|it| it.is("datenum")),
            Some(format) => format == TimeFormat::Days,
        };
        let mut clock = Self {
            column,
            date: date.map(|(column, _)| finder.take(column, "time")),
            unit: stated,
            calendar: calendar(survey, column, is_days)
                .filter(|_| is_days || (stated.is_none() && format.is_none())),
            ..Self::default()
        };
        match format {
            Some(TimeFormat::S) => clock.unit = Some(TimeUnit::S),
            Some(TimeFormat::Ms) => clock.unit = Some(TimeUnit::Ms),
            Some(TimeFormat::Us) => clock.unit = Some(TimeUnit::Us),
            Some(TimeFormat::Ns) => clock.unit = Some(TimeUnit::Ns),
            Some(TimeFormat::Days) | None => {}
            Some(order) => clock.is_day_first = Some(order == TimeFormat::DayFirst),
        }
        Some(clock)
    }

    /// How the times were read.
    pub(super) fn describe(&self) -> &'static str {
        match (self.calendar, &self.last_date, self.last_undated) {
            (Some((name, _)), ..) => name,
            (_, Some(_), _) => "dates",
            (.., Some(_)) => "times of day",
            _ => self.unit.unwrap_or(TimeUnit::S).plural(),
        }
    }

    /// A row's time in seconds, since 1970 if it is a date. NaN if it has none. If it `matters`, a
    /// time such as `1,000` is as ambiguous as any other number.
    pub(super) fn read(&mut self, row: &Row<'_>, matters: bool) -> Result<f64, String> {
        let cell = row.text(self.column);
        if let Some(value) = number::parse(cell).filter(|value| !value.is_infinite()) {
            if matters {
                row.number(self.column).map_err(|error| error.cause)?;
            }
            if let Some((_, start)) = self.calendar {
                // A day number is good to about a millisecond.
                return Ok(((value - start) * DAY * 1e3).round() / 1e3);
            }
            if self.unit.is_none() && !value.is_nan() && value != 0.0 {
                self.unit =
                    (TimeUnit::ALL.into_iter()).find(|it| value.abs() / it.per_second() < LATEST);
            }
            return Ok(value / self.unit.map_or(1.0, TimeUnit::per_second));
        }
        let refusal = || {
            format!(
                "{} is no time; write a number, or a date such as 2024-12-31 23:59:59.5",
                quoted(cell)
            )
        };
        if cell.find(':').is_none_or(|at| at > 2) {
            let (midnight, rest) = self.date(cell)?.ok_or_else(refusal)?;
            let rest = rest.trim_start_matches(['T', '_', ',', '-', ' ']);
            let time = if rest.is_empty() {
                Some(0.0)
            } else {
                time_of_day(rest)
            };
            return Ok(midnight + time.ok_or_else(refusal)?);
        }
        let mut time = time_of_day(cell).ok_or_else(refusal)?;
        if let Some(column) = self.date {
            let no_date = || format!("{} is no date", quoted(row.text(column)));
            return Ok(self.date(row.text(column))?.ok_or_else(no_date)?.0 + time);
        }
        if let Some(last) = self.last_undated {
            time += DAY * ((last - time) / DAY).round().max(0.0);
        }
        Ok(*self.last_undated.insert(time))
    }

    /// The midnight of the date with which a cell starts, and the rest of the cell.
    fn date<'a>(&mut self, cell: &'a str) -> Result<Option<(f64, &'a str)>, String> {
        if let Some((text, midnight)) = &self.last_date
            && let Some(rest) = cell.strip_prefix(text)
            && !rest.starts_with(|c: char| c.is_ascii_digit())
        {
            return Ok(Some((*midnight, rest)));
        }
        let parse = |formats: &[&str]| {
            formats
                .iter()
                .find_map(|format| NaiveDate::parse_and_remainder(cell, format).ok())
        };
        let starts_with_year = cell.bytes().take_while(u8::is_ascii_digit).count() == 4;
        let plain = parse(if starts_with_year {
            &YEAR_FIRST
        } else {
            &YEAR_LAST
        });
        let found = match (
            plain,
            parse(&DAY_FIRST),
            parse(&MONTH_FIRST),
            self.is_day_first,
        ) {
            (Some(found), ..) => Some(found),
            (_, found, _, Some(true)) | (_, _, found, Some(false)) => found,
            (_, Some(one), Some(other), None) if one != other => {
                return Err(format!(
                    "{} could have the day or the month first; give --time-format day-first or month-first",
                    quoted(cell)
                ));
            }
            (_, one, other, None) => {
                self.is_day_first = (one != other).then_some(one.is_some());
                one.or(other)
            }
        };
        Ok(found.map(|(date, rest)| {
            let in_century = date
                .with_year(date.year() + 2000)
                .filter(|_| date.year() < 100);
            let start = in_century.unwrap_or(date).and_time(NaiveTime::MIN);
            let midnight = start.and_utc().timestamp() as f64;
            self.last_date = Some((cell[..cell.len() - rest.len()].to_owned(), midnight));
            (midnight, rest)
        }))
    }
}

/// The calendar whose days a column holds, if it does or is said to.
fn calendar(survey: &Survey, column: usize, is_said: bool) -> Option<(&'static str, f64)> {
    let mut values: Vec<f64> = survey.cells(column).filter_map(number::parse).collect();
    values.retain(|value| !value.is_nan());
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    let has_all = |&(_, start): &(&str, f64)| values.iter().all(|it| DAYS.contains(&(it - start)));
    let found = CALENDARS.into_iter().find(has_all);
    match values[..] {
        _ if is_said => found.or(Some(CALENDARS[0])),
        [first, .., last] if last - first < DAY_STEP * (values.len() - 1) as f64 => found,
        _ => None,
    }
}

/// The place of a heading among the names for a time. A unit alone, as `millis`, comes last.
pub(super) fn rank(heading: &Heading) -> Option<usize> {
    let is_unit = |word: &String| TimeUnit::named(word).is_some();
    let is_filler = |word: &String| ["field", "header", "in", "unix"].contains(&word.as_str());
    let name = heading.text.split(['(', '[']).next().unwrap_or_default();
    let all = words(name);
    let name: String = all
        .iter()
        .filter(|it| !is_unit(it) && !is_filler(it))
        .cloned()
        .collect();
    let is_bare_unit = name.is_empty() && all.iter().any(|word| is_unit(word) && word.len() > 2);
    TIME.iter()
        .position(|&known| known == name)
        .or(is_bare_unit.then_some(TIME.len()))
}

/// Seconds since midnight, in UTC if there is an offset.
fn time_of_day(text: &str) -> Option<f64> {
    let text = text.replace(',', ".");
    let formats = match text.ends_with(['M', 'm']) {
        true => ["%I:%M:%S%.f %p", "%I:%M %p"],
        false => ["%H:%M:%S%.f", "%H:%M"],
    };
    let (time, zone) = formats
        .iter()
        .find_map(|it| NaiveTime::parse_and_remainder(&text, it).ok())?;
    let offset = match zone.trim() {
        "" | "Z" | "z" | "UTC" | "GMT" => 0,
        hours if hours.len() == 3 => format!("{hours}:00")
            .parse::<FixedOffset>()
            .ok()?
            .local_minus_utc(),
        zone => zone.parse::<FixedOffset>().ok()?.local_minus_utc(),
    };
    let seconds = f64::from(time.num_seconds_from_midnight()) - f64::from(offset);
    Some(seconds + f64::from(time.nanosecond()) / 1e9)
}
