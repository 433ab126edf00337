//! The times of a log.

use rangemesh_formats::TimeFormat;

use super::*;

/// The times in a log of one pair, whose columns are separated by bars.
fn times(heading: &str, cells: &[&str], format: Option<TimeFormat>) -> Result<Vec<f64>, ReadError> {
    let rows: String = cells.iter().map(|cell| format!("{cell}|p|q|1\n")).collect();
    let (folder, mut settings) = (Folder::new(), ReadSettings::default());
    (settings.keep_log, settings.time_format) = (true, format);
    let loaded = read_network_with(
        &folder.file("log.csv", format!("{heading}|a|b|range\n{rows}")),
        &settings,
    )?;
    Ok(loaded
        .log
        .unwrap()
        .samples
        .iter()
        .map(|sample| sample.time)
        .collect())
}

#[test]
fn every_way_of_writing_an_instant_gives_its_seconds_since_1970() {
    // `date -u -d 2024-12-18T05:58:05.25 +%s.%N`
    let cells = [
        ("time", "1734501485.25"),
        ("Timestamp", "1734501485250"),
        ("ts", "1734501485250000"),
        ("%time", "1734501485250000000"),
        ("t", "1.73450148525e+18"),
        ("time", "2024-12-18T05:58:05.25Z"),
        ("time", "2024-12-18 06:58:05,250+01:00"),
        ("time", "2024/12/18 05:58:05.25"),
        ("time", "18.12.2024 05:58:05.25"),
        ("time", "18/12/24 05:58:05.25"),
        ("datetime", "12/18/2024 5:58:05.25 AM"),
        ("time", "18-Dec-2024 05:58:05.250"),
        ("Date|Time", "2024-12-18|05:58:05.25"),
    ];
    for (heading, cell) in cells {
        let time = times(heading, &[cell], None).unwrap()[0];
        assert!((time - 1_734_501_485.25).abs() < 1e-6, "{cell}: {time}");
    }
}

#[test]
fn small_times_are_seconds_unless_the_heading_or_the_user_says_otherwise() {
    for (heading, format, seconds) in [
        ("time", None, 1500.0),
        ("time (ms)", None, 1.5),
        ("millis", None, 1.5),
        ("time", Some(TimeFormat::Us), 0.0015),
    ] {
        assert_eq!(times(heading, &["1500"], format).unwrap(), [seconds]);
    }
}

#[test]
fn a_time_of_day_goes_on_past_midnight() {
    assert_eq!(
        times("time", &["23:59:59", "00:00:01"], None).unwrap(),
        [86_399.0, 86_401.0]
    );
}

#[test]
fn a_doubtful_time_only_matters_for_tracks() {
    assert_refused(
        times("time", &["01/02/1970"], None),
        &["line 2", "--time-format"],
    );
    assert_eq!(
        times("time", &["01/02/1970"], Some(TimeFormat::MonthFirst)).unwrap(),
        [86_400.0]
    );
    assert_refused(
        times("time", &["1", "soon"], None),
        &["line 3", "`soon` is no time"],
    );
    assert_refused(times("note", &["1"], None), &["--column time=NAME"]);
    assert_eq!(
        quietly(read_alone("log.csv", "time,a,b,range\n1st,p,q,1\n")),
        "p q | p-q=1"
    );
}

#[test]
fn the_day_numbers_of_a_spreadsheet_are_told_from_seconds() {
    let days = times("time", &["45376.5", "45376.5000115741"], None).unwrap();
    assert_eq!(days, [1_711_368_000.0, 1_711_368_001.0]);
    assert_eq!(
        times("time", &["45376.5", "45376.6"], None).unwrap(),
        [45_376.5, 45_376.6]
    );
}

#[test]
fn the_day_numbers_of_matlab_and_julian_dates_are_seconds_since_1970() {
    // `date -u -d 2022-08-15T12:00 +%s`
    for day in [738_748.5, 2_459_807.0] {
        let cells = [day, day + 1.0 / 86_400.0].map(|it| format!("{it:.9}"));
        for format in [None, Some(TimeFormat::Days)] {
            let read = times("time", &[&cells[0], &cells[1]], format).unwrap();
            assert_eq!(read, [1_660_564_800.0, 1_660_564_801.0]);
        }
    }
    let slow = ["738748.5", "738748.75"];
    assert_eq!(times("time", &slow, None).unwrap(), [738_748.5, 738_748.75]);
    assert_eq!(times("datenum", &slow, None).unwrap()[1], 1_660_586_400.0);
}

#[test]
fn a_time_with_a_mark_that_could_group_thousands_is_ambiguous() {
    assert_refused(
        times("millis", &["1,000", "2,000"], None),
        &["`1,000` is ambiguous"],
    );
}

/// The times of the first pair, and the warnings, of a log with these rows of a time and a tag.
fn clocked(rows: impl IntoIterator<Item = (u32, char)>) -> (Vec<u32>, String) {
    let rows: String = rows
        .into_iter()
        .map(|(time, tag)| format!("/{time},{tag},z,1"))
        .collect();
    let files = [("log.csv", &*format!("time,a,b,range{rows}"))];
    let loaded = read_files(&files, |it| it.keep_log = true).unwrap();
    let samples = loaded.log.unwrap().samples;
    let own = samples.iter().filter(|it| it.same_pair(&samples[0]));
    (
        own.map(|it| it.time as u32).collect(),
        loaded.warnings.concat(),
    )
}

fn of_p(times: impl IntoIterator<Item = u32>) -> (Vec<u32>, String) {
    clocked(times.into_iter().map(|time| (time, 'p')))
}

#[test]
fn time_goes_on_where_a_clock_starts_again() {
    let (times, warning) = of_p((1..=30).chain(1..=20).chain(0..10));
    assert_eq!(times, Vec::from_iter(1..=60));
    assert_says(&warning, &["line 32", "goes back", "started again"]);
    assert_eq!(of_p((500..530).chain(0..30)).0, Vec::from_iter(500..560));
}

#[test]
fn a_clock_that_is_set_back_is_warned_of_and_left() {
    let day = 1_700_000_000;
    for (first, second) in [(0..40, 20..40), (day..day + 40, day..day + 40)] {
        let (times, warning) = of_p(first.clone().chain(second));
        assert_eq!(times.last(), Some(&(first.end - 1)));
        assert_says(&warning, &["line 42", "are merged"]);
    }
}

#[test]
fn rows_that_are_only_out_of_order_keep_their_times() {
    let all = (Vec::from_iter(0..40), String::new());
    assert_eq!(of_p((0..40).rev()), all);
    assert_eq!(of_p((0..40).map(|it| it * 17 % 40)), all);
    assert_eq!(of_p((1..30).chain([0]).chain(30..40)), all);
    let by_tag = ['p', 'q'].map(|tag| (0..40).map(move |time| (time, tag)));
    assert_eq!(clocked(by_tag.into_iter().flatten()), all);
}
