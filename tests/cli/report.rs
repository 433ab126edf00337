//! `rangemesh report`.

use std::fs;

use crate::support::Sandbox;

const BOUND: &str = "Cramér–Rao bound";

fn with_run() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("generate --nodes 40 --anchors 5 --out net");
    sandbox.ok("run net --runtime lockstep --out out");
    sandbox
}

/// Makes the results look like those of a network too large to be compared unasked.
fn forget_comparison(sandbox: &Sandbox) {
    let mut summary = sandbox.read_json("out/summary.json");
    summary.as_object_mut().unwrap().remove("reference");
    sandbox.write("out/summary.json", summary.to_string());
}

#[test]
fn a_moved_folder_gives_the_report_that_the_run_wrote() {
    let sandbox = with_run();
    let first = sandbox.read("out/report.html");
    fs::remove_dir_all(sandbox.path("net")).unwrap();
    fs::remove_file(sandbox.path("out/report.html")).unwrap();
    fs::rename(sandbox.path("out"), sandbox.path("moved")).unwrap();
    let ran = sandbox.ok("report moved --svg");
    assert!(sandbox.read("moved/report.html") == first);
    for figure in ["moved/figures/map.svg", "moved/figures/accuracy-bits.svg"] {
        assert!(ran.stdout.contains(figure) && sandbox.read(figure).starts_with("<svg xmlns="));
    }
}

#[test]
fn the_comparison_is_added_later_while_the_network_is_unchanged() {
    let sandbox = with_run();
    forget_comparison(&sandbox);
    let has_bound = || {
        sandbox
            .read("out/report.html")
            .contains(&format!("{BOUND}: "))
    };
    sandbox.ok("report out --no-compare");
    assert!(!has_bound());
    sandbox.ok("report out");
    assert!(has_bound());
    sandbox.ok("generate --nodes 40 --anchors 5 --seed 2 --out net --force");
    assert!(sandbox.ok("report out").stderr.contains("has changed"));
    assert!(!has_bound());
}

#[test]
fn a_folder_without_readable_results_is_refused() {
    let sandbox = with_run();
    sandbox.refused("report absent", &["absent: no such folder"]);
    sandbox.refused("report net", &["no summary.json or sweep.json"]);
    let report = sandbox.read("out/report.html");
    sandbox.write("out/map.json", "{\"format_version\": 1,");
    sandbox.refused("report out", &["map.json", "line 1"]);
    assert!(sandbox.read("out/report.html") == report);
}
