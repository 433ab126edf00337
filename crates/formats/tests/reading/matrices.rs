//! Distance matrices. In the tables here, `/` ends a row.

use super::*;

const LETTERED: &str = "A B C D | A-B=3.5 A-C=4 A-D=6 B-C=5 B-D=7 C-D=8";

fn matrix(rows: &str) -> Read {
    read_alone("matrix.csv", rows.replace('/', "\n"))
}

fn relabelled(text: &str, labels: [&str; 4]) -> String {
    let label = |c: char| {
        "ABCD"
            .find(c)
            .map_or(c.to_string(), |place| labels[place].to_owned())
    };
    text.chars().map(label).collect()
}

/// With labels above and beside.
const BOTH: [&str; 10] = [
    ",A,B,C,D/A,0,3.5,4,6/B,3.5,0,5,7/C,4,5,0,8/D,6,7,8,0",
    "distance,A,B,C,D/A,0,3.5,4,6/B,3.5,0,5,7/C,4,5,0,8/D,6,7,8,0",
    "A,B,C,D/A,0,3.5,4,6/B,3.5,0,5,7/C,4,5,0,8/D,6,7,8,0",
    ",A,B,C,D/C,4,5,0,8/A,0,3.5,4,6/D,6,7,8,0/B,3.5,0,5,7",
    "Some title//id,A,B,C,D/A,,3.5,4,6/B,,,5,7/C,,,,8/D,,,,",
    ",A,B,C,D/A,0/B,3.5,0/C,4,5,0/D,6,7,8,0",
    ",A,B,C,D/A,0,3.5,4,6/B,0,5,7/C,0,8/D,0",
    ",A,B,C/B,3.5/C,4,5/D,6,7,8",
    ",B,C,D/A,3.5,4,6/B,,5,7/C,,,8",
    ",A,B,C,D/A,0,3.5,4,6/B,0,0,5,7/C,0,0,0,8/D,0,0,0,0",
];

#[test]
fn every_labelled_layout_gives_the_same_network() {
    let one_sided = [
        "A,B,C,D/0,3.5,4,6/3.5,0,5,7/4,5,0,8/6,7,8,0",
        "A,0,3.5,4,6/B,3.5,0,5,7/C,4,5,0,8/D,6,7,8,0",
        "A,0/B,3.5,0/C,4,5,0/D,6,7,8,0",
        "A/B,3.5/C,4,5/D,6,7,8",
        "A,3.5,4,6/B,5,7/C,8/D",
        ";A;B;C;D/A;0;3,5;4;6/B;3,5;0;5;7/C;4;5;0;8/D;6;7;8;0",
        "   A   B  C/B 3.5/C 4   5/D 6   7  8",
    ];
    for rows in BOTH.into_iter().chain(one_sided) {
        assert_eq!(
            matrix(rows)
                .map(|loaded| outline(&loaded))
                .map_err(|e| e.cause),
            Ok(LETTERED.into()),
            "{rows}"
        );
    }
}

#[test]
fn numbers_can_be_labels() {
    let above = "A,B,C,D/0,3.5,4,6/3.5,0,5,7/4,5,0,8/6,7,8,0";
    for labels in [["434", "445", "465", "472"], ["0", "1", "2", "3"]] {
        for rows in BOTH.into_iter().chain([above]) {
            let rows = relabelled(rows, labels);
            let read = matrix(&rows)
                .map(|loaded| outline(&loaded))
                .map_err(|e| e.cause);
            assert_eq!(read, Ok(relabelled(LETTERED, labels)), "{rows}");
        }
    }
}

#[test]
fn a_matrix_without_labels_numbers_its_nodes_from_one() {
    let layouts = [
        "0,3.5,4,6/3.5,0,5,7/4,5,0,8/6,7,8,0",
        ",3.5,4,6/3.5,,5,7/4,5,,8/6,7,8,",
        "0 3.5 4 6/3.5 0 5 7/4 5 0 8/6 7 8 0",
        "0/3.5,0/4,5,0/6,7,8,0",
        "3.5/4,5/6,7,8",
        ",,,/3.5,,,/4,5,,/6,7,8,",
        "0,3.5,4,6/0,5,7/0,8/0",
        "3.5,4,6/5,7/8",
        ",3.5,4,6/,,5,7/,,,8/,,,",
        "0,0,0,0/3.5,0,0,0/4,5,0,0/6,7,8,0",
    ];
    for rows in layouts {
        assert_eq!(
            quietly(matrix(rows)),
            relabelled(LETTERED, ["1", "2", "3", "4"]),
            "{rows}"
        );
    }
}

#[test]
fn column_labels_that_r_has_mangled_still_match_their_rows() {
    assert_eq!(
        quietly(matrix(",Den.Haag,X434/Den Haag,0,2/434,2,0")),
        "434 Den Haag | 434-Den Haag=2"
    );
}

#[test]
fn gaps_are_no_links() {
    assert_eq!(
        quietly(matrix("0,,4,/,0,5,Inf/4,5,0,7/NA,-,7,0")),
        "1 2 3 4 | 1-3=4 2-3=5 3-4=7"
    );
}

#[test]
fn a_zero_is_a_distance_unless_zeros_fill_the_matrix() {
    assert_eq!(
        warned(
            matrix("0,0,4/0,0,4/4,4,0"),
            &["2 zeros off the diagonal as real"]
        ),
        "1 2 3 | 1-2=0 1-3=4 2-3=4"
    );
    assert_eq!(
        warned(matrix("0,2,0,0/2,0,3,0/0,3,0,0/0,0,0,0"), &["as gaps"]),
        "1 2 3 4 | 1-2=2 2-3=3"
    );
}

#[test]
fn an_asymmetric_matrix_is_averaged() {
    let outline = warned(
        matrix("0,3,4/5,0,6/4,,0"),
        &["asymmetric: averaged 1 pair", "by up to 2"],
    );
    assert_eq!(outline, "1 2 3 | 1-2=4 1-3=4 2-3=6");
}

#[test]
fn what_is_not_quite_a_matrix_is_refused() {
    let faults = [
        (
            "1,0.5/0.5,1",
            "line 1: read as a distance matrix, this row puts `1` at 1 from itself",
        ),
        ("0,3,4/3,0,5", "2 rows and 3 columns"),
        ("1/2/3/4", "4 rows and 1 column"),
        (",3,4/3,,5/4,5,", "could be labels or distances"),
        (
            "about 0,3,4/3,0,5/4,5,0",
            "line 1: `about 0` in column 1 is not a number",
        ),
        (
            ",P,Q,R/P,0,?!,4/Q,3,0,5/R,4,5,0",
            "line 2: `?!` in column 3 is not a number",
        ),
        (
            ",P,Q,Total/P,0,3,3/Q,3,0,3/Total,3,3,6",
            "puts `Total` at 6",
        ),
        (
            ",P,Q,R/S,0,3,4/Q,3,0,5/R,4,5,0",
            "the row `S` has no column",
        ),
        (",P,Q/P,0,3/P,3,0", "appears twice"),
        (
            "name,p,q/p,0.00,\"3,000.00\"/q,\"3,000.00\",0.00",
            "without thousands separators",
        ),
    ];
    for (rows, cause) in faults {
        assert_refused(matrix(rows), &[cause]);
    }
}

#[test]
fn a_matrix_can_stand_in_for_the_ranges_of_a_folder() {
    assert_eq!(
        quietly(read(NODES, ",cart,mast,gate,007\ncart,0,15.25,29.5,4\n")),
        CLEAN
    );
}

#[test]
fn a_label_is_the_same_with_its_accent_stored_apart() {
    let composed = relabelled(BOTH[0], ["A", "B", "C", "é"]);
    let mixed = composed.replacen('é', "e\u{301}", 1);
    assert_eq!(
        outline(&matrix(&mixed).unwrap()),
        outline(&matrix(&composed).unwrap())
    );
}

#[test]
fn phylip_is_read_square_triangular_and_wrapped() {
    let layouts = [
        "4/A 0 3.5 4 6/B 3.5 0 5 7/C 4 5 0 8/D 6 7 8 0",
        "   4/A/B\t3.5/C\t4\t5/D\t6\t7\t8",
        "4/A 0/B 3.5 0/C 4 5 0/D 6 7 8 0",
        "4/A 3.5 4 6/B 5 7/C 8/D",
        "4/A  0 3.5/  4 6/B  3.5 0/  5 7/C  4 5/  0 8/D  6 7/  8 0",
    ];
    for rows in layouts {
        assert_eq!(quietly(matrix(rows)), LETTERED, "{rows}");
    }
    assert_eq!(
        quietly(matrix("2/Taxon 1  0 3/Taxon 2  3 0")),
        "Taxon 1 Taxon 2 | Taxon 1-Taxon 2=3"
    );
    // A triangle whose first distance happens to count its other rows.
    assert_says(&quietly(matrix("2/4 5/6 7 8")), &["1 2 3 4 | 1-2=2 "]);
}

#[test]
fn a_condensed_matrix_is_in_the_order_of_pdist() {
    for rows in [
        "3.5/4/6/5/7/8",
        "3.5,4,6,5,7,8",
        "x/3.5/4/6/5/7/8",
        "rownames,x/1,3.5/2,4/3,6/4,5/5,7/6,8",
    ] {
        let outline = warned(matrix(rows), &["6 values as the distances among 4 nodes"]);
        assert_eq!(
            outline,
            relabelled(LETTERED, ["1", "2", "3", "4"]),
            "{rows}"
        );
    }
}

#[test]
fn a_diagonal_may_be_zero_but_for_rounding() {
    for rows in [
        "0,3,4/3,7e-16,5/4,5,-2e-8",
        "7e-16/3,0/4,5,0",
        "1e-4,3,4/3,0,5/4,5,0",
    ] {
        assert_eq!(quietly(matrix(rows)), "1 2 3 | 1-2=3 1-3=4 2-3=5", "{rows}");
    }
    assert_refused(
        matrix("0,3,4/3,0.1,5/4,5,0"),
        &["line 2", "0.1 from itself"],
    );
}

#[test]
fn a_phylip_name_of_ten_characters_may_touch_its_first_distance() {
    let expected = "Chimp Homo_sapie Strain 123 | Chimp-Homo_sapie=4 Chimp-Strain 123=5 Homo_sapie-Strain 123=3";
    for rows in [
        "3/Strain 1230.0 3.0 5.0/Homo_sapie3.0 0.0 4.0/Chimp     5.0 4.0 0.0",
        "3/Strain 123/Homo_sapie3.0/Chimp     5.0 4.0",
        "3/Strain 1230 3 5/Homo_sapie0 4/Chimp     0",
        "3/Strain 1233.0 5.0/Homo_sapie4.0/Chimp",
        "3/Strain 1230.0 3.0/ 5.0/Homo_sapie3.0 0.0/ 4.0/Chimp     5.0 4.0/ 0.0",
    ] {
        assert_eq!(quietly(matrix(rows)), expected, "{rows}");
    }
    // Distances never become part of a name.
    assert!(matrix("3/P 0.0 3.0 5.0/Q 3.0 0.0/R 5.0 4.0 0.0").is_err());
}
