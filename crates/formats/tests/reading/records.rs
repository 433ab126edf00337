//! Records with named fields.

use super::*;

/// A line for each anchor of the room, from a pattern.
fn lines(pattern: &str) -> String {
    let heard = [("A", 3.606), ("B", 7.28), ("C", 9.22), ("D", 6.708)];
    let line =
        |(id, range): (&str, f64)| pattern.replace('@', id).replace('$', &range.to_string()) + "\n";
    heard.map(line).concat()
}

fn monitor(text: &str, change: impl FnOnce(&mut ReadSettings)) -> Read {
    let (folder, mut settings) = (Folder::new(), ReadSettings::default());
    folder.file("anchors.csv", ROOM.replace('/', "\n"));
    folder.file("monitor.log", text);
    change(&mut settings);
    read_network_with(folder.0.path(), &settings)
}

#[test]
fn every_way_of_naming_fields_gives_the_same_readings() {
    let patterns = [
        "from: @\t Range: $ m\t RX power: -70.45 dBm",
        "from: @ Range: $m RX power: -70dBm",
        "\"from: @\",\" Range: $ m\"",
        "anchor=@,range=$,ok=1",
        "I (1234) uwb: RANGE anchor = @; distance (m) = $",
        "[INFO] [17.5] [node]: anchor: @ | dist: $\nSending poll 12\nbattery: 3.7 V, temp: 21",
        "\u{1b}[0;32mI (1234) uwb: anchor=@ dist=$\u{1b}[0m",
        "Anchor: @\nDistance: $ m\n-----",
        "Distance to anchor @: $ m",
        "{'anchor': '@', 'range': $}",
        r#"{"anchor": "@", "distance": $, "quality": NaN}"#,
        r#"uwb/out {"data": {"range": "$ m"}, "anchor": {"id": "@"}},"#,
    ];
    let banner = "rst:0x1 (POWERON_RESET),boot:0x13\nload:0x3fff0030,len:1184\nmax range: 60\n";
    for pattern in patterns {
        let text = lines(pattern);
        for text in [format!("{banner}{text}{text}"), text] {
            let read = monitor(&text, |_| {}).unwrap_or_else(|error| panic!("{text}{error}"));
            assert_eq!(outline(&read), of_one_tag(), "{text}");
        }
    }
}

#[test]
fn one_record_may_hold_the_ranges_to_several_anchors() {
    let objects = lines(r#"{"anchor": "@", "range": $}"#)
        .trim()
        .replace('\n', ",");
    for text in [
        "tag=t A=3.606 B=7.28 C=9.22\ntag=t D=6.708 C=9.22".to_owned(),
        format!("tag=t {}", lines("anchor=@ range=$").replace('\n', " ")),
        r#"{"tag": "t", "ranges": {"A": 3.606, "B": 7.28, "C": 9.22, "D": 6.708}}"#.to_owned(),
        format!(r#"{{"links": [{objects}], "tag": "t"}}"#),
    ] {
        assert_eq!(quietly(monitor(&text, |_| {})), PLACED, "{text}");
    }
}

#[test]
fn the_time_before_a_line_is_its_time_unless_it_has_its_own() {
    for (pattern, seconds) in [
        ("00:01:02.500 -> from: @ Range: $", 62.5),
        ("[1970-01-02 00:00:01] from=@ range=$", 86_401.0),
        ("12.25 {\"anchor\": \"@\", \"range\": $}", 12.25),
        ("00:01:02.500 -> millis=1500 from=@ range=$", 1.5),
    ] {
        let loaded = monitor(&lines(pattern), |it| it.keep_log = true).unwrap();
        let times = Vec::from_iter(loaded.log.unwrap().samples.iter().map(|it| it.time));
        assert_eq!(times, [seconds; 4], "{pattern}");
    }
}

#[test]
fn a_line_that_was_cut_gives_no_reading() {
    let text = format!(
        "B\t Range: 1.00 m\n{}from: A\t Range: 1",
        lines("from: @\t Range: $ m")
    );
    let said = [
        "line 1: dropped 1 reading whose record lacks an id",
        "line 6: dropped 1",
    ];
    assert_eq!(warned(monitor(&text, |_| {}), &said), of_one_tag());
    let json = lines(r#"{"anchor": "@", "range": $}"#) + r#"{"anchor": "A", "range": 1"#;
    assert_eq!(
        warned(monitor(&json, |_| {}), &["line 5: skipped 1 damaged"]),
        of_one_tag()
    );
    for (value, cause) in [("350 cm", "`350 cm`"), ("1 234 m", "`1 234`")] {
        let text = lines("from: @ Range: $ m") + "from: A Range: " + value;
        assert_refused(monitor(&text, |_| {}), &["line 5", cause]);
    }
}

#[test]
fn a_table_with_such_text_in_its_title_or_cells_stays_a_table() {
    for text in [
        format!("Site: hall, range: 30 m\nRate: 10\n{}", lines("t,@,$")),
        format!("a,b,range,note\n{}", lines("t,@,$,range=1 try=2")),
        lines("t @ $ dist=1"),
    ] {
        assert_eq!(quietly(monitor(&text, |_| {})), PLACED, "{text}");
    }
}

#[test]
fn ids_that_look_like_fields_stay_ids() {
    for rows in [
        "tag:7,node:1,3.5/tag:7,node:2,4/tag:7,node:3,5",
        "tag:7 node:1 3.5/tag:7 node:2 4/tag:7 node:3 5",
        "tag:7;node:1;3,5/tag:7;node:2;4/tag:7;node:3;5",
    ] {
        assert_eq!(
            quietly(read_files(&[("log.csv", rows)], |_| {})),
            "tag:7 node:1 node:2 node:3 | tag:7-node:1=3.5 tag:7-node:2=4 tag:7-node:3=5"
        );
    }
    let gap = "tag:7,node:1,3/tag:7,node:2,4/tag:7,node:3,/tag:7,node:3,5";
    warned(read_files(&[("log.csv", gap)], |_| {}), &["dropped 1"]);
    for line in [
        "A: 3.606 B: 7.28 C: 9.22 D: 6.708",
        "A=3,606 B=7,28 C=9,22 D=6,708",
        "A=3.606,B=7.28,C=9.22,D=6.708",
        r#"{"A":3.606,"B":7.28,"C":9.22,"D":6.708,"acc":[0,0,1]}"#,
    ] {
        let read = monitor(line, |_| {}).unwrap();
        assert_eq!(outline(&read), of_one_tag(), "{line}");
    }
}

#[test]
fn the_table_of_nodes_may_be_records_too() {
    let anchors = "id=A x=0 y=0/id=B x=10 y=0/id=C x=10 y=8/id=D x=0 y=8";
    let files = [("anchors.txt", anchors), ("ranges.csv", HEARD)];
    assert_eq!(quietly(read_files(&files, |_| {})), PLACED);
}
