//! Input files, from the command line.

use crate::support::{Sandbox, number};

const NODES: &str = "id,x,y,anchor\nmast,0,0,1\ngate,40,0,1\nshed,0,30,1\n=cart,12,9,0\n";
const RANGES: &str = "a,b,range\nmast,=cart,15.1\ngate,=cart,29.4\nshed,=cart,24.2\n";

fn with_network(nodes: &str, ranges: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("net/nodes.csv", nodes);
    sandbox.write("net/ranges.csv", ranges);
    sandbox
}

#[test]
fn a_spreadsheets_export_gives_the_fingerprint_of_the_clean_files() {
    let fingerprint =
        |ranges: &str| with_network(NODES, ranges).json("run net")["fingerprint"].clone();
    let export = "\u{feff}Survey;;\r\n\r\nDistance;To;From\r\n24,2;shed;=cart\r\n15,1;mast;=cart\r\n29,4;=cart;gate\r\n";
    assert_eq!(fingerprint(export), fingerprint(RANGES));
    assert_ne!(
        fingerprint(&export.replace("24,2", "24,3")),
        fingerprint(RANGES)
    );
}

#[test]
fn a_misspelt_id_is_warned_of_with_its_line() {
    let sandbox = with_network(NODES, &format!("{RANGES}gaet,=cart,29.5\n"));
    let warning = "ranges.csv, line 5: `gaet` is read as a sensor of its own, but looks like a misspelling of `gate`";
    assert!(sandbox.ok("run net --out out").stderr.contains(warning));
    assert!(sandbox.read("out/summary.json").contains(warning));
}

#[test]
fn an_id_like_a_formula_is_defused_and_reads_back() {
    let sandbox = with_network(NODES, RANGES);
    sandbox.ok("run net --out out");
    let positions = sandbox.read("out/positions.csv");
    assert!(positions.contains("\n'=cart,"));
    // Scored against its own result, the same run has no error.
    sandbox.write("net/nodes.csv", positions);
    assert_eq!(number(&sandbox.json("run net")["rmse"]), 0.0);
}
