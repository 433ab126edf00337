//! Input files, from the command line.

use rangemesh_model::distance;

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

/// How far from `truth` a command puts the sensor `t`.
fn miss(sandbox: &Sandbox, line: &str, truth: &[f64]) -> f64 {
    sandbox.ok(&format!("{line} --out out --force --no-report"));
    let rows = sandbox.read_csv("out/positions.csv");
    let row = rows.iter().find(|row| row["id"] == "t").unwrap();
    let axes = ["x", "y", "z"].iter().filter_map(|&axis| row.get(axis));
    distance(&Vec::from_iter(axes.map(|it| it.parse().unwrap())), truth)
}

#[test]
fn echoes_of_sound_are_read_by_flags_and_again_from_a_result() {
    // From (12, 9) at 1,500 m/s.
    let echoes = "a,b,tof\nmast,t,20\ngate,t,39.2145\nshed,t,32.249\n";
    let sandbox = with_network(&NODES.replace("=cart", "t"), echoes);
    let flags = "net --format list --unit ms --signal-speed 1500 --two-way";
    assert!(miss(&sandbox, &format!("solve {flags}"), &[12.0, 9.0]) < 1e-3);
    std::fs::rename(sandbox.path("out"), sandbox.path("first")).unwrap();
    assert!(miss(&sandbox, "solve first/rerun.toml", &[12.0, 9.0]) < 1e-3);
    let told = sandbox.ok(&format!("check {flags}")).stdout;
    assert!(told.contains("Format: list") && told.contains("there and back at 1,500 m/s"));
    let by_light = sandbox
        .ok("solve net --unit ms --two-way --out light")
        .stderr;
    assert!(
        by_light.contains("give the right --signal-speed"),
        "{by_light}"
    );
    sandbox.refused("check net --format phylip", &["ranges.csv", "PHYLIP"]);
    sandbox.refused("check net --unit furlong", &["mm", "ns"]);
}

#[test]
fn below_anchors_with_a_depth_means_deeper() {
    let buoys = "id,x,y,depth\nA,0,0,2\nB,200,0,2\nC,200,150,2\nD,0,150,2\n";
    let ranges = "a,b,range\nt,A,86.626\nt,B,153.310\nt,C,184.402\nt,D,134.179\n";
    let sandbox = with_network(buoys, ranges);
    for (flags, depth) in [("--side below", 50.0), ("", 50.0), ("--side above", -46.0)] {
        let line = format!("solve net {flags}");
        assert!(miss(&sandbox, &line, &[60.0, 40.0, depth]) < 0.01, "{line}");
    }
    assert!(miss(&sandbox, "run net --side below", &[60.0, 40.0, 50.0]) < 1.0);
    // On the sea bed, either side is in the water.
    sandbox.write("net/nodes.csv", buoys.replace(",2\n", ",300\n"));
    assert!(sandbox.ok("check net").stderr.contains("mirrored"));
}

#[test]
fn images_that_are_too_large_are_refused_by_their_header() {
    let sandbox = Sandbox::new();
    let idx = |sizes: &[u32]| {
        let sizes = sizes.iter().flat_map(|size| size.to_be_bytes());
        Vec::from_iter(
            [0, 0, 8, sizes.clone().count() as u8 / 4]
                .into_iter()
                .chain(sizes),
        )
    };
    sandbox.write("images/train-images-idx3-ubyte", idx(&[2, 1500, 1500]));
    sandbox.write(
        "images/train-labels-idx1-ubyte",
        [idx(&[2]), vec![0, 9]].concat(),
    );
    sandbox.write("p.toml", "[problem]\nkind = 'cnn'\ndata = 'images'\n");
    sandbox.refused(
        "run p.toml",
        &["train-images", "1500 x 1500", "smaller images"],
    );
}
