//! Excel workbooks.

use super::*;

/// Written by openpyxl. Its sheets are `Notes`; `Anchors`, with `ROOM`; and `Monday`, with `HEARD`
/// and dates from cell B3 on, below a title, and with a negative range in row 8.
const SURVEY: &[u8] = include_bytes!("survey.xlsx");

fn survey(change: impl FnOnce(&mut ReadSettings)) -> Read {
    let mut settings = ReadSettings::default();
    change(&mut settings);
    read_network_with(&Folder::new().file("survey.xlsx", SURVEY), &settings)
}

#[test]
fn the_sheets_of_a_workbook_are_a_network() {
    let said = [
        "survey.xlsx[Notes]: this was not read",
        "survey.xlsx[Monday], line 8: dropped 1",
    ];
    assert_eq!(warned(survey(|_| {}), &said), PLACED);
}

#[test]
fn a_sheet_can_be_chosen_and_its_dates_are_times() {
    let loaded = survey(|it| (it.sheet, it.keep_log) = (Some("monday".into()), true)).unwrap();
    assert_eq!(loaded.warnings.len(), 1);
    assert_eq!(loaded.log.unwrap().samples[0].time, 1_734_501_485.25);
    assert_refused(
        survey(|it| it.sheet = Some("Friday".into())),
        &["no sheet `Friday`", "`Monday`"],
    );
}

#[test]
fn a_workbook_that_is_cut_short_is_refused() {
    assert_refused(
        read_alone("survey.xlsx", &SURVEY[..SURVEY.len() / 2]),
        &["damaged"],
    );
}

/// Each has the sheets `anchors` and `log`, of tags at (3, 2) and (7, 5). The first has a hidden
/// sheet `old` with other ranges, and in the second each tag's cell is merged over its rows.
const HIDDEN: &[u8] = include_bytes!("hidden.xlsx");
const MERGED: &[u8] = include_bytes!("merged.xlsx");

#[test]
fn a_hidden_sheet_is_read_only_by_name_and_a_merged_cell_stands_in_each_row() {
    let merged = quietly(read_alone("book.xlsx", MERGED));
    assert_says(
        &merged,
        &["-T1=3.606", "-T1=6.708", "-T2=8.602", "-T2=7.616"],
    );
    let hidden = read_alone("book.xlsx", HIDDEN);
    assert_eq!(codes(hidden.clone()), [WarningCode::UnusedFile]);
    assert_eq!(warned(hidden, &["1 hidden sheet: `old`"]), merged);

    let mut settings = ReadSettings::default();
    settings.sheet = Some("old".into());
    let old = read_network_with(&Folder::new().file("book.xlsx", HIDDEN), &settings);
    assert_ne!(outline(&old.unwrap()), merged);
}

#[test]
fn rows_that_reach_far_to_the_right_are_refused_before_they_are_laid_out() {
    // Below four rows of a log, 1,200 rows have one cell each, in column XFD.
    let read = read_alone("book.xlsx", include_bytes!("far.xlsx"));
    assert_refused(read, &["line 5", "16384 cells", "far to the right"]);
}
