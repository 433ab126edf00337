//! Encodings, delimiters and headers.

use super::*;

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn each_line(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line) + "\n").collect()
}

#[test]
fn every_way_of_saving_a_table_gives_the_same_network() {
    type Change = fn(&str) -> String;
    let changes: [(&str, Change); 20] = [
        ("as it is", str::to_owned),
        ("byte-order mark", |t| format!("\u{feff}{t}")),
        ("CRLF", |t| t.replace('\n', "\r\n")),
        ("CR", |t| t.replace('\n', "\r")),
        ("no last line end", |t| t.trim_end().into()),
        ("tabs", |t| t.replace(',', "\t")),
        ("bars", |t| t.replace(',', " | ")),
        ("decimal commas", |t| t.replace(',', ";").replace('.', ",")),
        ("Excel's hint", |t| {
            format!("sep=;\n{}", t.replace(',', ";"))
        }),
        ("spaces around", |t| t.replace(',', " , ")),
        ("spaces alone", |t| {
            t.replace(",,,", " NA NA ").replace(',', "   ")
        }),
        ("quotes after spaces", |t| {
            each_line(t, |l| format!("\"{}\"", l.replace(',', "\", \"")))
        }),
        ("empty rows", |t| t.replace('\n', "\n\n  \n,,\n")),
        ("comments", |t| {
            t.replace('\n', "\n# a 5\" mast, \"tall\n  # id, a, b, range\n")
        }),
        ("title", |t| {
            format!("Survey; id a b range\nExported:,today\n\n{t}")
        }),
        ("NumPy's header", |t| format!("# {t}")),
        ("code fence", |t| format!("```csv\n{t}```\n")),
        ("columns reversed", |t| {
            each_line(t, |l| l.rsplit(',').collect::<Vec<_>>().join(","))
        }),
        ("extra columns", |t| {
            each_line(t, |l| format!("\"a, long\nnote\",{l},")).replacen("a, long\n", "", 1)
        }),
        ("joined logs", |t| t.repeat(2)),
    ];
    for (name, change) in changes {
        let loaded = read(change(NODES), change(RANGES)).unwrap_or_else(|e| panic!("{name}: {e}"));
        assert_eq!(
            (outline(&loaded).as_str(), &loaded.warnings[..]),
            (CLEAN, &[][..]),
            "{name}"
        );
    }
}

#[test]
fn utf16_is_read_in_either_byte_order_with_or_without_its_mark() {
    for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        let nodes = utf16(&format!("\u{feff}{NODES}"), to_bytes);
        assert_eq!(quietly(read(nodes, utf16(RANGES, to_bytes))), CLEAN);
    }
}

#[test]
fn one_id_is_one_node_in_every_encoding() {
    let nodes = NODES.replace("cart", "ca\u{308}rt");
    let ranges: Vec<u8> = RANGES
        .replace("cart", "c~rt")
        .bytes()
        .map(|b| if b == b'~' { 0xe4 } else { b })
        .collect();
    let outline = warned(read(nodes, ranges), &["ranges.csv, line 2", "Windows-1252"]);
    assert_eq!(
        outline,
        quietly(read(
            NODES.replace("cart", "cärt"),
            RANGES.replace("cart", "cärt")
        ))
    );
}

#[test]
fn synonyms_case_and_units_in_a_header_do_not_matter() {
    let nodes = "Node ID,X [m],Y [m],Is Anchor\nmast,0,.5,yes\ngate,4.025e1,0,TRUE\ncart,12.5,9,no\n007,NaN,n/a,\n";
    for header in [
        "from,to,distance",
        "SOURCE,Target,Range (m)",
        "node_1,node_2,dist_m",
    ] {
        assert_eq!(
            quietly(read(nodes, RANGES.replace("a,b,range", header))),
            CLEAN
        );
    }
}

#[test]
fn ranges_are_converted_to_the_unit_of_the_coordinates() {
    let ranges = "a,b,range_cm,sigma\nmast,cart,1525,50\n";
    let outline = warned(
        read(NODES.replace("x,y", "x (m),y (m)"), ranges),
        &["from cm to m"],
    );
    assert_says(&outline, &["cart-mast=15.25*4"]);
    assert_says(&warned(read(NODES, ranges), &["are in cm"]), &["=1525*"]);
}

#[test]
fn a_mark_that_could_group_thousands_is_refused_unless_the_table_settles_it() {
    let table = |delimiter: &str, values: [&str; 2]| {
        let rows = [
            ["a", "b", "range"],
            ["p", "q", values[0]],
            ["p", "r", values[1]],
        ];
        read_alone("log.csv", rows.map(|row| row.join(delimiter)).join("\n"))
    };
    assert_says(&quietly(table(";", ["1,250", "7"])), &["p-q=1.25 "]);
    assert_says(&quietly(table("\t", ["1,250", "7,5"])), &["p-q=1.25 "]);
    assert_says(&quietly(table(";", ["1.250", "7.5"])), &["p-q=1.25 "]);
    assert_refused(
        table("\t", ["1,250", "7"]),
        &["line 2", "`1,250` is ambiguous"],
    );
    assert_refused(
        table(",", ["7.5", "\"1,250\""]),
        &["line 3", "`1,250` is ambiguous"],
    );
    assert_refused(
        table(";", ["1.250", "7,5"]),
        &["line 2", "`1.250` is ambiguous"],
    );
    assert_refused(table(";", ["1.250,5", "7"]), &["line 2", "thousands"]);
    assert_refused(
        table(",", ["7", "1,25"]),
        &["line 3", "4 cells", "decimal comma"],
    );
}

#[test]
fn an_error_counts_every_line_above_it() {
    let text = "Title\n\na,b,range,note\n# remark\n\np,q,1,\"two\nlines\"\n\n# more\np,r,far\n";
    for end in ["\n", "\r\n", "\r"] {
        let read = read_alone("log.csv", text.replace('\n', end));
        assert_refused(
            read,
            &["log.csv, line 10: `far` in column `range` is not a number"],
        );
    }
}

#[test]
fn a_quote_that_is_never_closed_does_not_swallow_rows() {
    let read = read_alone("log.csv", "a,b,range,note\np,q,1,\"open\np,r,2,\nq,r,3,\n");
    assert_refused(read, &["line 2", "not closed"]);
}

#[test]
fn a_row_that_looks_commented_out_is_counted() {
    let read = read(NODES, format!("{RANGES}#7,cart,3\n\"#8\",cart,5\n"));
    assert_says(
        &warned(read, &["line 5: skipped 1 row starting with `#`"]),
        &["#8-cart=5"],
    );
}

#[test]
fn a_faulty_header_is_named() {
    assert_refused(
        read(NODES, "from,to,rnage\np,q,1\n"),
        &["line 1", "no `range` column"],
    );
    assert_refused(
        read(NODES, "a,b,range,Range\np,q,1,2\n"),
        &["line 1", "could both be `range`"],
    );
    assert_refused(
        read(NODES, "p,q,1,5\np,r,2,6\nq,r,3,7\nq,s,4,8\n"),
        &["no header such as `a,b,range`"],
    );
    assert_refused(
        read("id,lat,anchor\np,50,1\n", RANGES),
        &["line 1", "latitude"],
    );
}

#[test]
fn what_is_not_a_table_is_called_by_its_name() {
    assert_refused(read(NODES, " \n"), &["ranges.csv: the file is empty"]);
    assert_refused(read(NODES, b"PK\x03\x04\x14\0"), &["workbook"]);
    assert_refused(read(NODES, [0; 500]), &["binary"]);
    assert_refused(
        read(NODES, "a,b,range\n\x1b[2Jp,q,1\n"),
        &["line 2", "`\\u{1b}[2Jp`"],
    );
}

#[test]
fn a_file_beyond_the_limit_is_refused_unread() {
    let folder = Folder::new();
    let path = folder.file("log.csv", RANGES);
    let file = fs::File::options().write(true).open(&path).unwrap();
    file.set_len(rangemesh_formats::limits::MAX_FILE_BYTES + 1)
        .unwrap();
    assert_refused(
        read_network(&path, &ReadOptions::default()),
        &["limit of 2048 MiB"],
    );
}

#[test]
fn a_folder_is_found_from_either_of_its_tables_in_any_case() {
    let (folder, options) = (Folder::new(), ReadOptions::default());
    assert_refused(
        read_network(folder.0.path(), &options),
        &["ranges.csv: no such file"],
    );
    let ranges = folder.file("Ranges.CSV", RANGES);
    assert_refused(
        read_network(folder.0.path(), &options),
        &["nodes.csv: no such file"],
    );
    let nodes = folder.file("nodes.tsv", NODES.replace(',', "\t"));
    for path in [folder.0.path(), &nodes, &ranges] {
        assert_eq!(quietly(read_network(path, &options)), CLEAN);
    }
    let other = read_network(&folder.file("monday.csv", RANGES), &options);
    assert!(!warned(other, &["nodes.tsv: this file was not read"]).contains('!'));
}

#[test]
fn a_row_of_units_is_skipped_and_gives_the_columns_their_units() {
    for units in [",,mm", "-,-,[mm]", "id,id,(mm)"] {
        let files = [
            ("anchors.csv", "id,x,y/,m,m/A,0,0/B,10,0"),
            (
                "ranges.csv",
                &format!("a,b,range/{units}/t,A,3500/t,B,7250"),
            ),
        ];
        let said = ["ranges.csv, line 2: skipped 1 row of units", "from mm to m"];
        assert_eq!(
            links(warned(read_files(&files, |_| {}), &said)),
            "A-t=3.5 B-t=7.25"
        );
    }
    let dashes = HEARD.replace("range/", "range/,,-/");
    assert_eq!(warned(in_room(&dashes), &["row of units"]), PLACED);
    let nodes = quietly(read_alone("log.csv", "a,b,range\nm,s,3\nm,ft,4\n"));
    assert_eq!(links(nodes), "m-s=3 m-ft=4");
}

#[test]
fn a_row_of_totals_is_skipped_but_a_node_of_that_name_is_not() {
    let wide = "tag,A,B,C,D/t,3.606,7.28,9.22,6.708";
    for log in [
        format!("{HEARD}/Total,,26.814"),
        format!("{HEARD}/,TOTAL:,26.814/,Average,6.7"),
        format!("{wide}/Total,3.606,7.28,9.22,6.708"),
    ] {
        assert_eq!(warned(in_room(&log), &["of totals"]), PLACED, "{log}");
    }
    let matrix = read_alone("m.csv", ",P,Q\nP,0,3\nQ,3,0\nTotal,3,3\n");
    assert_eq!(warned(matrix, &["line 4: skipped 1 row"]), "P Q | P-Q=3");
    let words = read_alone("m.csv", ",kind,mean\nkind,0,3\nmean,3,0\n");
    assert_eq!(links(quietly(words)), "kind-mean=3");
    assert_eq!(
        links(quietly(read_alone("log.csv", "a,b,range\nsum,A,3\n"))),
        "A-sum=3"
    );
}

#[test]
fn a_row_that_names_groups_of_columns_is_not_the_header() {
    let log = "Who,,,What/time,beacon,note,range/0,A,ok,3.606/1,B,ok,7.28/2,C,ok,9.22/3,D,ok,6.708";
    assert_eq!(quietly(in_room(log)), of_one_tag());
}
