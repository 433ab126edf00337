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
        ("pole,3,,0", "only 1 of its 2 coordinates"),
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
        read("id,x,y\nmast,0,0\n", RANGES),
        &["line 1", "no `anchor` column"],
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
