//! TOML, positions, ratings and plain numbers.

use rangemesh_formats::{
    PathLoss, parse_toml, read_numbers, read_positions, read_ratings, read_toml,
};
use rangemesh_model::Robust;
use serde::Deserialize;

use super::*;

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    name: String,
    bit_budget: f64,
    robust: Option<Robust>,
    path_loss: Option<PathLoss>,
}

fn toml(contents: impl AsRef<[u8]>) -> Result<Settings, ReadError> {
    let folder = Folder::new();
    let path = folder.file("study.toml", contents);
    parse_toml(&read_toml(&path)?, &path)
}

#[test]
fn toml_is_read_in_any_encoding_and_with_any_line_end() {
    let text = "# für\nname = \"café\"\nbit_budget = 600\n";
    let utf16 = format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin = text.chars().map(|c| c as u8).collect();
    for bytes in [
        utf16,
        latin,
        format!("\u{feff}{}", text.replace('\n', "\r")).into_bytes(),
    ] {
        let Settings {
            name, bit_budget, ..
        } = toml(bytes).unwrap();
        assert_eq!((name.as_str(), bit_budget), ("café", 600.0));
    }
}

#[test]
fn a_toml_error_has_its_line_and_what_was_probably_meant() {
    let faults = [
        (
            "bit-bugdet = 3",
            "unknown key `bit-bugdet`; did you mean `bit_budget`?",
        ),
        ("budget = 3", "did you mean `bit_budget`?"),
        ("colour = 3", "unknown key `colour`; expected one of `name`"),
        (
            "robust = \"couchy\"",
            "unknown value `couchy`; did you mean `cauchy`?",
        ),
        (
            "path_loss = { reference_dbm = -40, exponant = 2 }",
            "did you mean `exponent`?",
        ),
        ("bit_budget = \"600\"", "expected f64"),
        ("bit_budget = 0,5", "decimal point"),
        ("name = “field”", "straight quotes"),
        ("name = \"C:\\data\\survey\"", "single quotes"),
    ];
    for (line, cause) in faults {
        assert_refused(
            toml(format!("# A study\n\n{line}\n")),
            &["study.toml, line 3: ", cause],
        );
    }
}

#[test]
fn positions_are_matched_to_nodes_by_id() {
    let network = read(NODES, RANGES).unwrap().network;
    let positions = |text: &str| read_positions(&Folder::new().file("start.csv", text), &network);
    let (read, _) = positions("id,x,y,status\ncart,1,2,located\n007,,,unreachable\n").unwrap();
    assert_eq!(
        read.known().collect::<Vec<_>>(),
        [(network.find("cart").unwrap(), &[1.0, 2.0][..])]
    );
    let (_, warnings) = positions("id,x,y\ncart,1,2\n#N/A,3,4\n").unwrap();
    assert!(warnings[0].contains("line 3: skipped 1 row"));
    assert_refused(positions("id,x,y\n7,1,2\n"), &["line 2: `7` is not a node"]);
    assert_refused(positions("id,x,y\ncart,1,\n"), &["line 2", "only some"]);
    assert_refused(
        positions("id,x,y\ncart,1,2\ncart,1,3\n"),
        &["line 3", "another position"],
    );
    assert_refused(positions("id,x\ncart,1\n"), &["the network is 2-D"]);
}

#[test]
fn ratings_are_read_in_every_movielens_layout() {
    let layouts = [
        "1\t31\t2.5\t1260759144\n2\t10\t4\t835355493\n",
        "1::31::2.5::1260759144\n2::10::4::835355493\n",
        "movieId,userId,rating,timestamp\n31,1,2.5,1260759144\n10,2,4.0,835355493\n",
    ];
    for text in layouts {
        let (ratings, _) = read_ratings(&Folder::new().file("ratings", text)).unwrap();
        let ratings: Vec<_> = ratings
            .iter()
            .map(|r| (&*r.user, &*r.item, r.value))
            .collect();
        assert_eq!(ratings, [("1", "31", 2.5), ("2", "10", 4.0)]);
    }
    assert_refused(
        read_ratings(&Folder::new().file("ratings", "1,2,3\n1,3,\n")),
        &["line 2", "no value"],
    );
}

#[test]
fn a_table_of_numbers_must_be_a_full_rectangle() {
    let numbers = |text: &str| read_numbers(&Folder::new().file("data.csv", text));
    let (read, _) = numbers("left;right\n1,5;−2\n3;4e1\n").unwrap();
    assert_eq!(
        (read.rows, read.columns, read.values),
        (2, 2, vec![1.5, -2.0, 3.0, 40.0])
    );
    assert_refused(
        numbers("1,2\n3,4\n5\n"),
        &["line 3", "1 cell and the first has 2"],
    );
    assert_refused(numbers("1,2\nNA,4\n"), &["line 2", "column 1 has no value"]);
    assert_refused(numbers("left,right\n"), &["no numbers"]);
}
