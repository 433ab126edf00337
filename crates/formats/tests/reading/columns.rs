//! Columns under other names, chosen columns, filters and units.

use super::*;

#[test]
fn two_headings_that_differ_as_opposites_are_the_ends() {
    let headers = [
        "from_point,to_point,distance",
        "anchor1,anchor2,range",
        "item_a,item_b,dist",
        "device,beacon,distance",
        "Var1,Var2,value",
    ];
    for header in headers {
        assert_eq!(
            quietly(in_room(&HEARD.replace("a,b,range", header))),
            PLACED,
            "{header}"
        );
    }
}

#[test]
fn the_flags_that_an_unknown_header_suggests_read_it() {
    let rows = [("A", 3.606), ("B", 7.28), ("C", 9.22), ("D", 6.708)];
    let logs = [
        ("wer,wen,Abstand/", "t,ID,RANGE/"),
        (
            "range_raw,range_corr,UWB_ID1,UWB_ID2,type_ID1,type_ID2/",
            "RANGE,0.0,t,ID,84,65/",
        ),
        ("source,target,weight/", "t,ID,RANGE/"),
        ("", "RANGE,t,ID/"),
    ];
    for (header, row) in logs {
        let rows =
            rows.map(|(id, range)| row.replace("ID", id).replace("RANGE", &range.to_string()));
        let log = header.to_owned() + &rows.concat();
        let error = in_room(&log).unwrap_err().cause;
        assert!(!error.contains("matrix"), "{error}");
        header
            .trim_end_matches('/')
            .split_terminator(',')
            .for_each(|name| assert_says(&error, &[name]));
        let (_, flags) = error.split_once("--column ").unwrap();
        assert_eq!(
            outline(&in_room_with(&log, columns(flags)).unwrap()),
            PLACED,
            "{error}"
        );
    }
}

#[test]
fn a_filter_and_numbered_columns_read_a_log_of_mixed_records() {
    let log = "range2 0.1 3.606 0.25 0 0 7/odom 0.15 1 2 3 4 5 6 7/range2 0.2 7.28 4 10 0 8/range2 0.3 9 1 10 8 9";
    let read = |filters: &[&str]| {
        read_files(&[("input.txt", log)], |settings| {
            settings.columns = "time=2,range=3,variance=4,x=5,y=6,anchor=7"
                .parse()
                .unwrap();
            settings.filters = filters
                .iter()
                .map(|filter| filter.parse().unwrap())
                .collect();
        })
    };
    let two = "7![0.0, 0.0] 8![10.0, 0.0] tag | 7-tag=3.606*4 8-tag=7.28*0.25";
    assert_eq!(quietly(read(&["1=range2", "2<0.25"])), two);
    assert_eq!(quietly(read(&["1!=odom", "7=7", "7=8"])), two);
    assert_refused(read(&["1=range"]), &["no row passes", "`odom`, `range2`"]);
}

#[test]
fn a_choice_overrides_a_heading_and_a_wrong_one_lists_the_columns() {
    let log = "a,b,range,Corrected (cm)/t,A,9,3.5";
    assert_eq!(
        links(outline(
            &in_room_with(log, columns("range=corrected")).unwrap()
        )),
        "A-t=3.5"
    );
    assert_refused(
        in_room_with(log, columns("range=raw")),
        &["no column `raw`", "2 `b` [A], 3 `range` [9]"],
    );
    assert_refused(in_room_with(log, columns("a=1,b=1")), &["cannot be both"]);
    assert!(
        "rnage=3"
            .parse::<rangemesh_formats::Columns>()
            .unwrap_err()
            .contains("roles are")
    );
}

#[test]
fn columns_can_be_given_in_the_order_of_the_anchors_and_tags_by_file() {
    let files = [
        ("anchors.csv", ROOM),
        ("t.txt", "0.5 3.606 7.28 9.22 6.708"),
    ];
    assert_eq!(
        quietly(read_files(&files, columns("time=1,anchors=2-5,tag=@file"))),
        PLACED
    );
    assert_refused(
        read_files(&files, columns("anchors=2,3")),
        &["2 columns", "4 anchors"],
    );
}

#[test]
fn variances_and_weights_weigh_the_ranges() {
    let read = |name: &str| in_room(&format!("a,b,range,{name}/t,A,3,0.25/t,B,7,4"));
    assert_eq!(
        links(outline(&read("variance").unwrap())),
        "A-t=3*4 B-t=7*0.25"
    );
    assert_eq!(
        links(outline(&read("Weight").unwrap())),
        "A-t=3*0.25 B-t=7*4"
    );
    assert_eq!(
        links(warned(read("quality"), &["1 column of numbers: `quality`"])),
        "A-t=3 B-t=7"
    );
    assert_eq!(
        links(warned(
            in_room("a,b,range,weight/t,A,3,1/t,B,7,0"),
            &["weight of zero"]
        )),
        "A-t=3*1"
    );
}

#[test]
fn a_stated_unit_becomes_metres_and_an_unknown_one_is_named() {
    let log = "a,b,range (furlong),sigma/t,A,3500,500";
    let read = in_room_with(log, |settings| settings.unit = "mm".parse().ok());
    assert_eq!(links(outline(&read.unwrap())), "A-t=3.5*4");
    warned(in_room(log), &["`furlong` is no known unit", "--unit"]);
    assert_eq!(
        quietly(in_room(&HEARD.replace("range", "Range (in m)"))),
        PLACED
    );
}

#[test]
fn coordinates_without_a_unit_are_in_the_one_that_fits_the_ranges() {
    let log = "a,b,range_cm/t,A,360.6/t,B,728/t,C,922/t,D,670.8";
    let first = |read: Read| read.unwrap().network.links()[0].range as f32;
    assert_says(
        &warned(in_room(log), &["only if those are metres"]),
        &["B![10.0, 0.0]"],
    );
    assert_eq!(first(in_room(log)), 3.606);
    let in_cm = ROOM.replace("10", "1000").replace('8', "800");
    let read = read_files(&[("anchors.csv", &in_cm), ("ranges.csv", log)], |_| {});
    assert_eq!(first(read), 360.6);
}
