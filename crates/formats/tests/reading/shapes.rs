//! The forms of a log that are read unaided.

use super::*;

#[test]
fn a_log_need_not_name_its_only_tag() {
    for header in [
        "timestamp,anchor_id,distance",
        "t,beacon,range_m",
        "millis,id,dist",
        "time,source,range",
    ] {
        let log = format!("{header}/0,A,3.606/1,B,7.28/2,C,9.22/3,D,6.708");
        assert_eq!(quietly(in_room(&log)), of_one_tag(), "{header}");
    }
}

#[test]
fn a_column_that_could_name_several_tags_is_not_passed_over() {
    let log = "who,anchor,range/p,A,3/p,B,7/q,A,8/q,B,5";
    assert_refused(
        in_room(log),
        &["1 `who` [p | q], 2 `anchor` [A | B]", "--column ROLE=NAME"],
    );
}

#[test]
fn a_wide_table_has_a_column_for_each_anchor() {
    let headers = [
        "A,B,C,D",
        "range_A,range_B,range_C,range_D",
        "dA,dB,dC,dD",
        "a (m),b (m),c (m),d (m)",
        "A dist,B dist,C dist,D dist",
    ];
    for header in headers {
        let row = "3.606,7.28,9.22,6.708";
        assert_eq!(
            quietly(in_room(&format!("tag,{header}/t,{row}/t,,,9.22,"))),
            PLACED,
            "{header}"
        );
        assert_eq!(
            quietly(in_room(&format!("time,{header}/0.5,{row}"))),
            of_one_tag(),
            "{header}"
        );
    }
    let numbered = "id,x,y/1,0,0/2,10,0/3,10,8";
    let read = |wide| read_files(&[("anchors.csv", numbered), ("day.csv", wide)], |_| {});
    for wide in [
        "tag,1,2,3/p,4,7,9",
        ",1,2,3/p,4,7,9",
        "name,AN01,AN02,AN03/p,4,7,9",
        "tag,d1,d2,d3/p,4,7,9",
    ] {
        assert_eq!(links(quietly(read(wide))), "1-p=4 2-p=7 3-p=9", "{wide}");
    }
    warned(
        read("tag,d0,d1,d2/p,4,7,9"),
        &["did not use `d0`", "--column anchors=d0,d1,d2"],
    );
}

#[test]
fn the_rows_may_have_the_anchors_positions() {
    let rows = "/A,0,0,3.606/B,10,0,7.28/C,10,8,9.22/D,0,8,6.708";
    let read = |log: &str| read_files(&[("log.csv", log)], |_| {});
    for header in [
        "anchor,x,y,range",
        "id,anchor_x,anchor_y,distance",
        "field.id,field.x,field.y,field.distanceFromTag",
    ] {
        assert_eq!(
            quietly(read(&format!("{header}{rows}"))),
            of_one_tag(),
            "{header}"
        );
    }
    let unnamed = quietly(read("x,y,distance/0,0,3.6/10,0,7.3/0,0,3.7"));
    assert_eq!(
        links(unnamed),
        "tag-anchor 0 0=3.6500000000000004 tag-anchor 10 0=7.3"
    );
    let moved = read(&format!("anchor,anchor_x,anchor_y,range{rows}/B,11,0,7"));
    assert_refused(moved, &["line 6", "`B` is at [11.0, 0.0] here"]);
}

#[test]
fn a_tags_own_position_in_the_rows_makes_no_anchor() {
    let log = "tag,anchor,x,y,range/t,A,3,2,3.6/t,B,3,2,7.3";
    assert_eq!(
        warned(read_files(&[("log.csv", log)], |_| {}), &["`x`, `y`"]),
        "A B t | A-t=3.6 B-t=7.3"
    );
}

#[test]
fn files_with_one_header_make_one_log() {
    let files = [
        ("1.csv", "time,id,x,y,range/0,A,0,0,3.606/1,B,10,0,7.28"),
        (
            "2.csv",
            "time,id,x,y,range/0,C,10,8,9.22/1,D,0,8,6.708/2,D,0,8,-1",
        ),
        ("notes.txt", "Measured on Monday."),
    ];
    let said = ["notes.txt: this was not read", "2.csv, line 4)"];
    assert_eq!(warned(read_files(&files, |_| {}), &said), of_one_tag());

    let two_networks = [("1.csv", "p,q,1/q,r,2"), ("2.csv", "p,q,5/q,r,7")];
    assert_refused(
        read_files(&two_networks, |_| {}),
        &["`1.csv`, `2.csv`", "give one"],
    );
}

#[test]
fn a_list_needs_no_header_where_its_columns_leave_no_doubt() {
    assert_eq!(quietly(in_room(&HEARD.replace("a,b,range/", ""))), PLACED);
    let alone = |rows: &str| read_alone("list.txt", rows.replace('/', "\n"));
    for rows in [
        "1 2 3/1 3 4/2 3 5",
        "  1  2  3  3  N CA/  1  3  4  4  N C/  2  3  5  5  CA C",
    ] {
        assert_eq!(outline(&alone(rows).unwrap()), "1 2 3 | 1-2=3 1-3=4 2-3=5");
    }
    // Positions and a distance; a time, an anchor and a range.
    for rows in [
        "0,0,3.6/10,0,7.3/10,8,9.2/0,8,6.7",
        "0.1,7,3.6/0.2,8,7.3/0.3,7,3.6/0.4,8,7.3/0.5,7,3.6",
    ] {
        assert!(alone(rows).is_err(), "{rows}");
    }
}

#[test]
fn the_shell_of_a_dwm1001_is_read_in_both_forms() {
    let les =
        "0CA8[0.00,0.00,2.50]=3.61 1151[10.00,0.00,2.50]=7.28 le_us=2000 est[3.00,2.00,0.00,90]";
    let lec =
        "DIST,2,AN0,0CA8,0.00,0.00,2.50,3.61,AN1,1151,10.00,0.00,2.50,7.28,POS,3.00,2.00,0.00,90";
    let expected = "tag 0CA8![0.0, 0.0, 2.5] 1151![10.0, 0.0, 2.5] | tag-0CA8=3.61 tag-1151=7.28";
    for line in [les, lec] {
        assert_eq!(
            quietly(read_alone(
                "shell.txt",
                format!("dwm> les\r\n{line}\r\n{line}\r\ndwm> ")
            )),
            expected
        );
        for separator in [";", "\t", "\",\"", ", "] {
            assert_eq!(
                quietly(read_alone("shell.csv", line.replace(',', separator))),
                expected
            );
        }
        let cut = read_alone("shell.txt", format!("[10:00:01.5] {line}\n{}", &line[..25]));
        assert_eq!(outline(&cut.unwrap()), expected);
        let flat = read_alone("shell.txt", line.replace("2.50", "0.00"));
        assert_says(&warned(flat, &["z = 0"]), &["1151![10.0, 0.0] "]);
    }
}

#[test]
fn anchors_beside_a_log_are_read_if_it_is_of_tags_and_those_anchors() {
    let folder = Folder::new();
    folder.file("anchors.csv", ROOM.replace('/', "\n"));
    let read = |log: &str| {
        read_network(
            &folder.file("monday.csv", log.replace('/', "\n")),
            &ReadOptions::default(),
        )
    };
    assert_eq!(quietly(read(&HEARD.replace("a,b", "tag,anchor"))), PLACED);
    for log in [HEARD, "tag,anchor,range/t,P,1"] {
        assert!(
            !warned(
                read(log),
                &["anchors.csv: this file was not read", "--nodes"]
            )
            .contains('!')
        );
    }
}

#[test]
fn a_tag_with_an_anchors_number_is_a_node_of_its_own() {
    let anchors = "id,x,y/0,0,0/1,10,0/2,10,8";
    let read = |log, separate| {
        read_files(&[("anchors.csv", anchors), ("ranges.csv", log)], |it| {
            it.separate_ids = separate
        })
    };
    let log = "tag_id,anchor_id,range/2,0,3.6/2,1,7.3/2,2,9.2/4,0,8.6";
    let apart = "0-4=8.6 0-tag 2=3.6 1-tag 2=7.3 2-tag 2=9.2";
    assert_eq!(
        links(warned(read(log, None), &["numbered separately", "`tag 2`"])),
        apart
    );
    assert_eq!(codes(read(log, None)).len(), 1);
    assert_eq!(
        links(warned(read(log, Some(false)), &["to itself"])),
        "0-4=8.6"
    );
    // Without a range from 2 to 2, only the coordinates show it.
    let log = &log.replace("/2,2,9.2", "");
    warned(read(log, None), &["contradict", "--separate-ids"]);
    assert_eq!(
        links(outline(&read(log, Some(true)).unwrap())),
        apart.replace(" 2-tag 2=9.2", "")
    );
}

#[test]
fn a_damaged_cell_is_an_error_in_every_shape() {
    for log in [
        "tag,A,B,C/p,far,7,9/q,8,5,4",
        "t,A,far/t,B,7.28/t,C,9.22/t,D,6.708",
    ] {
        assert_refused(in_room(log), &["`far` in column", "is not a number"]);
    }
    assert_refused(in_room("time,anchor,distance"), &["no rows"]);
}

#[test]
fn a_wide_table_without_its_anchors_asks_for_them() {
    for row in ["p,3.6,7.3,9.2,6.7", "p,4,7,9,6"] {
        let read = read_alone("wide.csv", format!("tag,A,B,C,D\n{row}\n"));
        assert_refused(read, &["1 `tag` [p], 2 `A`", "--nodes FILE"]);
    }
}
