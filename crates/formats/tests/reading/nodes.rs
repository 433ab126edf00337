//! The list of nodes, and the dimension.

use super::*;

fn in_dim(dim: usize, nodes: &str) -> Read {
    let mut options = ReadOptions::default();
    options.dim = Some(dim);
    read_with(nodes, "a,b,range\np,q,1\n", &options)
}

#[test]
fn a_faulty_row_is_refused_with_its_line() {
    let rows = [
        ("pole,,,1", "the anchor `pole` has no coordinates"),
        ("pole,3,north,1", "`north` in column `y` is not a number"),
        ("pole,3,4,maybe", "`maybe` does not say whether"),
        (",3,4,1", "an id is empty"),
        ("gate,40.5,0,1", "conflicts with the one on line 3"),
        ("gate,40.25,0,0", "conflicts with the one on line 3"),
    ];
    for (row, cause) in rows {
        assert_refused(
            read(format!("{NODES}{row}\n"), RANGES),
            &["nodes.csv, line 6: ", cause],
        );
    }
    assert_refused(
        read(NODES.replace("anchor", "is_ref"), RANGES),
        &["line 1", "no `anchor` column", "--column is_anchor=is_ref"],
    );
    assert_refused(
        read("id,x,z,anchor\n", RANGES),
        &["line 1", "no `y` column"],
    );
}

#[test]
fn the_dimension_is_that_of_the_coordinates_or_else_two() {
    let dim = |nodes: &str| read(nodes, "a,b,range\np,q,1\n").unwrap().network.dim();
    assert_eq!(dim("id,x,anchor\np,1,1\n"), 1);
    assert_eq!(dim("id,x,y,z,anchor\np,1,2,0,1\n"), 3);
    assert_eq!(dim("id,x,y,z,x4,anchor\np,1,2,3,4,0\n"), 4);
    assert_eq!(dim("id,x,y,z,anchor\np,1,2,,1\n"), 2);
    assert_eq!(dim("id,x,y,z,anchor\np,,,,0\n"), 3);
    assert_eq!(dim("id\np\n"), 2);
}

#[test]
fn an_asked_dimension_never_moves_anchors_relative_to_each_other() {
    let level = "id,x,y,z,anchor\np,1,2,7,1\nq,3,4,7,0\n";
    assert_eq!(
        quietly(in_dim(2, level)),
        "p![1.0, 2.0] q[3.0, 4.0] | p-q=1"
    );
    assert_refused(
        in_dim(1, level),
        &["3 coordinates, but the dimension is set to 1"],
    );
    assert_refused(
        in_dim(4, level),
        &["3 coordinates, but the dimension is set to 4"],
    );
    assert_refused(in_dim(0, level), &["from 1 to 32"]);

    let anchorless = in_dim(5, &level.replace("7,1", "7,0"));
    assert_eq!(anchorless.as_ref().unwrap().network.dim(), 5);
    assert_eq!(warned(anchorless, &["not scored"]), "p q | p-q=1");
}

#[test]
fn the_positions_of_a_result_serve_as_a_list_of_nodes() {
    let positions = "id,x,y,status\nmast,0,0.5,anchor\ngate,40.25,0,anchor\ncart,12.5,9,ambiguous\n007,,,unreachable\n";
    assert_eq!(quietly(read(positions, RANGES)), CLEAN);
}

#[test]
fn a_table_of_anchors_alone_needs_no_flag() {
    for header in [
        "id,x,y/",
        "id,anchor_x,anchor_y/",
        "Anchor,X (m),Y (m)/",
        "mac,pos.x,pos.y/",
        "Station,E,N/",
        "",
    ] {
        let anchors = ROOM.replace("id,x,y/", header);
        for name in ["anchors.csv", "nodes.csv", "Anchors.txt"] {
            let read = read_files(&[(name, &anchors), ("ranges.csv", HEARD)], |_| {});
            assert_eq!(quietly(read), PLACED, "{header} in {name}");
        }
    }
    let foreign = ROOM.replace("id,x,y", "Punkt,Ost,Nord");
    let read = |change| {
        read_files(
            &[("anchors.csv", &foreign), ("ranges.csv", HEARD)],
            columns(change),
        )
    };
    assert_refused(read("id=1"), &["2 `Ost` [0 | 10]", "--column x=Ost,y=Nord"]);
    assert_eq!(quietly(read("x=2,y=3")), PLACED);
    let truth = read_files(&[("truth.csv", ROOM), ("ranges.csv", HEARD)], |_| {});
    assert_refused(truth, &["nodes.csv: no such file"]);
}

#[test]
fn a_height_is_read_under_its_usual_names_and_other_numbers_are_named() {
    let with = |name: &str| {
        read(
            format!("id,x,y,{name},anchor\np,1,2,3,1\n"),
            "a,b,range\np,q,1\n",
        )
    };
    for name in ["elev", "alt", "h", "up", "depth"] {
        assert_eq!(quietly(with(name)), "p![1.0, 2.0, 3.0] q | p-q=1");
    }
    assert_eq!(
        warned(with("floor"), &["did not use 1 column of numbers: `floor`"]),
        "p![1.0, 2.0] q | p-q=1"
    );
}

#[test]
fn some_coordinates_are_held_and_survive_writing() {
    let nodes = "id,x,y,z,anchor\np,0,0,2.5,1\nq,,,0.3,0\nr,,0,2.5,1\ns,1,2,3,0\n";
    let mut loaded = read(nodes, "a,b,range\np,q,3\np,r,4\nr,s,4\n").unwrap();
    assert_says(
        &loaded.warnings[0],
        &["line 4: held the given coordinates of 1 anchor"],
    );
    assert_says(
        &outline(&loaded),
        &["p![0.0, 0.0, 2.5] q r s[1.0, 2.0, 3.0] |"],
    );
    let held = &mut loaded.network.hints_mut().held;
    assert_eq!(*held, [((1, 2), 0.3), ((2, 1), 0.0), ((2, 2), 2.5)].into());

    held.insert((3, 2), 2.75);
    let folder = Folder::new();
    rangemesh_formats::results::write_network(folder.0.path(), &loaded.network, &loaded.truth)
        .unwrap();
    let again = read_network(folder.0.path(), &ReadOptions::default());
    assert_eq!(
        again.as_ref().unwrap().network.hints(),
        loaded.network.hints()
    );
    assert_eq!(quietly(again), outline(&loaded));
}

#[test]
fn two_dimensions_drop_the_heights_and_say_so() {
    let hills = in_dim(2, "id,x,y,height,fixed\np,0,0,250,1\nr,3,0,252,1\n");
    assert_says(
        &warned(hills, &["dropped the heights (250 to 252)"]),
        &["p![0.0, 0.0] q r![3.0, 0.0]"],
    );
    warned(
        in_dim(2, "id,x,y,z\np,0,0,2.5\n"),
        &["dropped the heights (2.5)", "--height"],
    );
    quietly(in_dim(2, "id,x,y,z\np,0,0,0\n"));
}

#[test]
fn rows_without_ids_are_numbered_as_the_log_numbers_them() {
    let read = |first: usize, choice: &str| {
        let rows = [3.606, 7.28, 9.22, 6.708].iter().zip(first..);
        let log: String = rows.map(|(range, id)| format!("/{id},{range}")).collect();
        let files = [
            ("anchors.csv", "x,y/0,0/10,0/10,8/0,8"),
            ("ranges.csv", &format!("anchor_id,range{log}")),
        ];
        read_files(&files, columns(choice))
    };
    let from_zero = "0![0.0, 0.0] 1![10.0, 0.0] 2![10.0, 8.0] 3![0.0, 8.0] tag |";
    assert_says(&warned(read(0, "id=none"), &["from 0"]), &[from_zero]);
    assert_says(&quietly(read(0, "id=@0")), &[from_zero]);
    assert_says(
        &quietly(read(1, "id=none")),
        &["1![0.0, 0.0] 2![10.0, 0.0]"],
    );
    for first in [0, 1] {
        assert_refused(
            read(first, "time=none"),
            &[&format!("may read it: --column id=@{first}")],
        );
    }
}

#[test]
fn a_depth_on_the_earth_is_a_negative_height() {
    let loaded = read("id,lon,lat,depth\np,8,49,20\n", "a,b,range\np,q,1\n").unwrap();
    assert!((loaded.network.anchors().get(0).unwrap()[2] + 20.0).abs() < 1e-6);
    assert!(!loaded.has_depth);
    assert_says(&loaded.warnings[0], &["negative height"]);
}
