//! The flags that an error offers, which must have been found to fit.

use rangemesh_model::distance;
use rangemesh_model::random::{gaussian, stream};

use super::*;

const ANCHORS: [(&str, [f64; 2]); 4] = [
    ("A", [0.0, 0.0]),
    ("B", [10.0, 0.0]),
    ("C", [10.0, 8.0]),
    ("D", [0.0, 8.0]),
];

/// What is known of one reading.
struct Heard {
    epoch: usize,
    tag: usize,
    at: [f64; 2],
    id: &'static str,
    anchor: [f64; 2],
    /// With noise of 0.05.
    range: f64,
}

/// The rows of 30 epochs in which so many tags walk through the room.
fn walk(tags: usize, row: impl Fn(&Heard) -> String) -> String {
    let (mut rng, mut log) = (stream(1, "walk"), String::new());
    for (epoch, tag) in (0..30).flat_map(|epoch| (0..tags).map(move |tag| (epoch, tag))) {
        let (sin, cos) = libm::sincos(0.05 * epoch as f64 + 2.0 * tag as f64);
        let at = [5.0 + 3.5 * cos, 4.0 + 2.8 * sin];
        for (id, anchor) in ANCHORS {
            let range = distance(&at, &anchor) + 0.05 * gaussian(&mut rng);
            log += &row(&Heard {
                epoch,
                tag,
                at,
                id,
                anchor,
                range,
            });
        }
    }
    log
}

#[track_caller]
fn offer(read: Read) -> Option<String> {
    let cause = read.unwrap_err().cause;
    assert_says(&cause, &["first values"]);
    Some(cause.split_once("this may read it: ")?.1.to_owned())
}

#[test]
fn the_column_that_fits_is_offered_with_its_unit() {
    let log = walk(1, |it| {
        format!(
            "{}.5,{},{:.3},{:.0},-70/",
            it.epoch,
            it.id,
            it.at[0],
            1e3 * it.range
        )
    });
    assert_eq!(
        offer(in_room(&log)).unwrap(),
        "--column time=1,anchor=2,range=4 --unit mm"
    );
    let log = walk(1, |it| {
        format!(
            "/{},{:.0},{},0",
            it.id,
            1e2 * it.range,
            it.epoch as i32 - 90
        )
    });
    let beside_rss = in_room(&format!("macAddress,distanceCm,rssi,status{log}"));
    assert_eq!(
        offer(beside_rss).unwrap(),
        "--column range=distanceCm --unit cm"
    );
    let log = walk(1, |it| {
        format!("/t,{},{:.2}", it.id, 2.0 * it.range / 0.299_792_458)
    });
    let timed = in_room(&format!("tag,anchor,tof{log}"));
    assert_eq!(
        offer(timed).unwrap(),
        "--column range=tof --unit ns --two-way"
    );
}

#[test]
fn values_that_are_no_ranges_are_shown_and_not_offered() {
    let strangers: [fn(&Heard) -> f64; 5] = [
        |it| it.at[0],
        |it| -59.0 - 20.0 * libm::log10(it.range),
        |it| 59.0 + 20.0 * libm::log10(it.range),
        |it| (it.range - distance(&it.at, &ANCHORS[0].1)).abs(),
        |it| 1.0 + (1e4 * it.range) % 9.0,
    ];
    // High above flat anchors, equal ranges fit.
    for anchors in [ROOM, "id,x,y,z/A,0,0,2/B,10,0,2/C,10,8,2/D,0,8,2"] {
        for (number, value) in strangers.iter().enumerate() {
            let log = walk(1, |it| {
                format!("{}.5,{},T,{:.3}/", it.epoch, it.id, value(it))
            });
            let read = read_files(&[("anchors.csv", anchors), ("log.csv", &log)], |_| {});
            assert_refused(
                read.clone(),
                &["1 [0.5 | 1.5 | 2.5], 2 [A | B | C], 3 [T], 4 ["],
            );
            assert_eq!(offer(read), None, "{number} among {anchors}");
        }
    }
}

#[test]
fn the_tags_are_told_from_a_counter_and_a_flag() {
    let log = walk(3, |it| {
        let (flag, tag) = (it.epoch % 2, it.tag + 7);
        format!("{},{flag},{tag},{},{:.3}/", it.epoch % 16, it.id, it.range)
    });
    assert_eq!(
        offer(in_room(&log)).unwrap(),
        "--column tag=3,anchor=4,range=5"
    );
}

#[test]
fn columns_for_each_anchor_and_positions_among_other_records_are_found() {
    let wide = walk(1, |it| match it.id {
        "A" => format!("/{},0,{:.0}", 153_424_663 + 100 * it.epoch, 1e3 * it.range),
        _ => format!(",{:.0}", 1e3 * it.range),
    });
    let flags = "--column time=1,tag=2,anchors=3-6 --time-format ms --unit mm";
    assert_eq!(offer(in_room(&wide)).unwrap(), flags);
    let mixed = walk(1, |it| {
        let (time, [x, y]) = (it.epoch, it.anchor);
        format!(
            "range2 {time}.1 {:.3} 0.01 {x} {y} {}/odom {time}.2 0.3 0.4 0 0.1 0.2/",
            it.range, it.id
        )
    });
    let flags = "--column time=2,anchor=7,x=5,y=6,range=3 --filter 1=range2";
    assert_eq!(
        offer(read_files(&[("log.txt", &mixed)], |_| {})).unwrap(),
        flags
    );
}

#[test]
fn where_two_columns_fit_the_user_chooses() {
    let row = |it: &Heard| {
        format!(
            "/t,{},{:.3},{:.3}",
            it.id,
            distance(&it.at, &it.anchor),
            it.range
        )
    };
    let read = in_room(&format!("tag,anchor,wahr,gemessen{}", walk(1, row)));
    assert_refused(
        read.clone(),
        &["--column range=wahr, or --column range=gemessen"],
    );
    assert_eq!(offer(read), None);
}

#[test]
fn without_anchors_no_unit_is_offered() {
    let points = [
        [0.0, 0.0],
        [900.0, 0.0],
        [700.0, 600.0],
        [0.0, 400.0],
        [200.0, 100.0],
    ];
    let pairs = (0..5).flat_map(|a| (a + 1..5).map(move |b| (a, b)));
    let rows: String = pairs
        .map(|(a, b)| format!("/n{a},n{b},{:.1}", distance(&points[a], &points[b])))
        .collect();
    let read = read_files(&[("log.csv", &format!("von,nach,Weg{rows}"))], |_| {});
    assert_eq!(offer(read).unwrap(), "--column a=von,b=nach,range=Weg");
}

#[test]
fn a_file_for_each_anchor_is_tried_as_one_log() {
    let logs = ANCHORS.map(|(id, [x, y])| {
        let row = |it: &Heard| match it.id == id {
            true => format!("{}.5,{id},{x},{y},{:.3}/", it.epoch, it.range),
            false => String::new(),
        };
        (format!("{id}.csv"), walk(1, row))
    });
    let files = logs
        .each_ref()
        .map(|(name, log)| (name.as_str(), log.as_str()));
    let flags = "--column time=1,anchor=2,x=3,y=4,range=5";
    assert_eq!(offer(read_files(&files, |_| {})).unwrap(), flags);
}
