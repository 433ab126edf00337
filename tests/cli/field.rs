//! Files from the field: the flags that read them, degrees, and tags that move.

use rangemesh_model::distance;
use rangemesh_model::random::{gaussian, stream};
use serde_json::Value;

use crate::support::{Row, Sandbox, number};

const ROOM: [(&str, [f64; 3]); 4] = [
    ("A", [0.0, 0.0, 2.5]),
    ("B", [10.0, 0.0, 2.5]),
    ("C", [10.0, 8.0, 2.5]),
    ("D", [0.0, 8.0, 2.5]),
];

/// A folder `site` with the anchors of the room in so many dimensions, and a log.
fn site(dim: usize, log: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let rows = ROOM.map(|(id, [x, y, z])| {
        format!(
            "{id},{x},{y},{}\n",
            if dim == 3 {
                z.to_string()
            } else {
                String::new()
            }
        )
    });
    sandbox.write("site/anchors.csv", format!("id,x,y,z\n{}", rows.concat()));
    sandbox.write("site/log.csv", log);
    sandbox
}

/// Once round an ellipse in 20 s.
fn walk(time: f64) -> [f64; 3] {
    let (sin, cos) = libm::sincos(time * std::f64::consts::TAU / 20.0);
    [5.0 + 3.0 * cos, 4.0 + 2.0 * sin, 1.0]
}

/// Ten epochs a second of that walk, with noise of 0.05 and then `change`.
fn log(dim: usize, change: impl Fn(usize, f64) -> f64) -> String {
    let mut rng = stream(1, "walk");
    let mut log = "time,tag,anchor,range\n".to_owned();
    for row in 0..800 {
        let (time, (id, at)) = ((row / 4) as f64 / 10.0, ROOM[row % 4]);
        let range = distance(&walk(time)[..dim], &at) + 0.05 * gaussian(&mut rng);
        log += &format!("{time},t,{id},{}\n", change(row, range));
    }
    log
}

fn cells(row: &Row, names: &[&str]) -> Vec<f64> {
    names
        .iter()
        .filter_map(|&name| row.get(name))
        .map(|cell| cell.parse().unwrap())
        .collect()
}

fn place(row: &Row) -> Vec<f64> {
    cells(row, &["x", "y", "z"])
}

fn track_error(rows: &[Row]) -> f64 {
    let errors = rows
        .iter()
        .map(|row| distance(&place(row), &walk(cells(row, &["time"])[0])));
    (errors.map(|error| error * error).sum::<f64>() / rows.len() as f64).sqrt()
}

/// The summary and the tracks.
fn track(sandbox: &Sandbox, flags: &str) -> (Value, Vec<Row>) {
    let summary = sandbox.json(&format!("solve site --out out --force {flags}"));
    (summary, sandbox.read_csv("out/tracks.csv"))
}

fn row<'a>(rows: &'a [Row], id: &str) -> &'a Row {
    rows.iter().find(|row| row["id"] == id).unwrap()
}

#[test]
fn flags_keys_and_a_table_read_a_log_alike() {
    let log = "kind;wer;wen;Abstand\nuwb;t;A;3606\nimu;t;A;9\nuwb;t;B;7280\nuwb;t;C;9220\nuwb;t;D;4242\nuwb;t;D;6708\n";
    let sandbox = site(2, log);
    sandbox.refused("solve site", &["3 `wen` [A | B | C]", "--column"]);
    let keys = "network = 'site'\nunit = 'mm'\nfilter = 'kind=uwb'\nno_reply = 4242\n";
    sandbox.write(
        "table.toml",
        format!("{keys}[column]\ntag = 'wer'\nanchor = 3\nrange = 'Abstand'\n"),
    );
    sandbox.write(
        "list.toml",
        format!("{keys}column = ['tag=wer,anchor=3', 'range=4']\n"),
    );
    let flags = "site/log.csv --nodes site/anchors.csv --column tag=wer --column anchor=3,range=Abstand --unit mm --filter kind=uwb --no-reply 4242";
    for source in [
        flags,
        "again/rerun.toml",
        "table.toml",
        "list.toml --set column.range=Abstand",
    ] {
        let out = if source == flags { "again" } else { "out" };
        assert_eq!(
            sandbox
                .ok(&format!("solve {source} --out {out} --force"))
                .stderr,
            ""
        );
        let positions = sandbox.read_csv(&format!("{out}/positions.csv"));
        assert!(
            distance(&place(row(&positions, "t")), &[3.0, 2.0]) < 1e-3,
            "{source}"
        );
    }
    let told = sandbox.ok(&format!("check {flags}")).stdout;
    for part in [
        "4 anchors",
        "range = `Abstand`",
        "kind=uwb",
        "ranges in mm",
        "1 reading with a value",
    ] {
        assert!(told.contains(part), "no {part} in {told}");
    }
}

fn field() -> Sandbox {
    let sandbox = Sandbox::new();
    let anchors = "id,x,y\nA,8,49\nB,8.0013666,49\nC,8.0013666,49.0007194\nD,8,49.0007194\n";
    sandbox.write("field/anchors.csv", anchors);
    let ranges = "time,tag,anchor,cm\n0,t,A,3606\n0,t,B,7280\n0,t,C,9220\n0,t,D,6708\n0,t,D,0\n";
    sandbox.write("field/ranges.csv", ranges);
    sandbox
}

const FIELD: &str = "field --column lon=x,lat=y,range=cm --unit cm";

#[test]
fn degrees_go_in_and_come_out() {
    let sandbox = field();
    for (command, file) in [("run", "positions-lonlat"), ("solve --window 1", "tracks")] {
        sandbox.ok(&format!("{command} {FIELD} --out out --force"));
        let rows = sandbox.read_csv(&format!("out/{file}.csv"));
        let found = cells(row(&rows, "t"), &["lon", "lat"]);
        assert!(
            distance(&found, &[8.000_410, 49.000_180]) < 1e-6,
            "{found:?}"
        );
    }
    let anchors = sandbox.read_csv("out/positions-lonlat.csv");
    assert!(
        distance(
            &cells(row(&anchors, "C"), &["lon", "lat"]),
            &[8.001_366_6, 49.000_719_4]
        ) < 1e-10
    );
}

#[test]
fn a_deployments_own_copy_of_a_log_gives_the_same_run() {
    let sandbox = field();
    let direct = sandbox.json(&format!("run {FIELD} --out direct"));
    sandbox.ok(&format!("deploy {FIELD} --out project"));
    let copy = sandbox.json("run project/deployment/collector/scenario.toml --out copy");
    assert_eq!(copy["fingerprint"], direct["fingerprint"]);
    assert_eq!(
        sandbox.read("copy/positions-lonlat.csv"),
        sandbox.read("direct/positions-lonlat.csv")
    );
}

#[test]
fn a_tag_that_moves_is_warned_of_and_then_tracked() {
    let sandbox = site(2, &log(2, |_, range| range));
    assert!(
        sandbox
            .ok("solve site --out out")
            .stderr
            .contains("--window")
    );
    let (summary, rows) = track(&sandbox, "--window 0.1");
    assert_eq!(
        (rows.len(), &summary["warnings"]),
        (200, &Value::Array(Vec::new()))
    );
    assert!(
        rows.iter()
            .all(|row| row["status"] == "located" && row["ranges"] == "4")
    );
    // Four ranges at right angles give an error of their own noise, as `sigma` should say.
    let (error, sigma) = (
        track_error(&rows),
        number(&summary["tracks"]["median_sigma"]),
    );
    assert!(
        (0.045..0.06).contains(&error) && (sigma / error - 1.0).abs() < 0.15,
        "{error} {sigma}"
    );
    assert_eq!(
        place(row(&sandbox.read_csv("out/positions.csv"), "t")),
        place(&rows[199])
    );

    let report = sandbox.read("out/report.html");
    assert!(report.contains("class=\"track\""));
    std::fs::remove_file(sandbox.path("out/report.html")).unwrap();
    sandbox.ok("report out");
    assert_eq!(sandbox.read("out/report.html"), report);
    // Results without tracks leave none behind.
    sandbox.ok("solve site --out out --force");
    assert!(!sandbox.path("out/tracks.csv").exists());
}

#[test]
fn under_a_ceiling_a_track_is_ambiguous_until_a_side_or_a_height_is_given() {
    let sandbox = site(3, &log(3, |_, range| range));
    let (summary, rows) = track(&sandbox, "--window 0.2");
    assert!(rows.iter().all(|row| row["status"] == "ambiguous"));
    assert!(summary["warnings"].to_string().contains("--side"));
    for (hint, most) in [("--side below", 0.12), ("--height 1", 0.05)] {
        let (_, rows) = track(&sandbox, &format!("--window 0.2 {hint}"));
        assert!(rows.iter().all(|row| row["status"] == "located"), "{hint}");
        assert!(track_error(&rows) < most, "{hint}: {}", track_error(&rows));
    }
    assert!(
        track(&sandbox, "--window 0.2 --side above")
            .1
            .iter()
            .all(|row| place(row)[2] > 3.0)
    );
}

#[test]
fn tracks_take_a_robust_loss_and_a_bias() {
    let wild = site(
        2,
        &log(2, |row, range| {
            range + if row % 41 == 0 { 6.0 } else { 0.0 }
        }),
    );
    let (summary, rows) = track(&wild, "--window 0.1");
    assert!(track_error(&rows) > 0.5 && summary["warnings"].to_string().contains("--robust"));
    assert!(track_error(&track(&wild, "--window 0.1 --robust cauchy").1) < 0.07);

    let (summary, rows) = track(
        &site(2, &log(2, |_, range| range + 0.4)),
        "--window 0.1 --estimate-bias",
    );
    assert!((number(&summary["bias"]) - 0.4).abs() < 0.01 && track_error(&rows) < 0.06);
}

#[test]
fn a_tag_that_hears_too_few_anchors_is_placed_through_another() {
    let mut log = log(2, |_, range| range);
    let other = |time: f64| [2.0 + time / 4.0, 1.0];
    for time in (0..200).map(|step| f64::from(step) / 10.0) {
        for (id, at) in [ROOM[0], ROOM[1], ("t", walk(time))] {
            log += &format!("{time},u,{id},{}\n", distance(&other(time), &at));
        }
    }
    let (_, rows) = track(&site(2, &log), "--window 0.1 --filter time<5");
    let (of_t, of_u) = rows.split_at(50);
    assert!(track_error(of_t) < 0.07 && of_u.len() == 50);
    for row in of_u {
        assert!(
            distance(&place(row), &other(cells(row, &["time"])[0])) < 0.3,
            "{row:?}"
        );
    }
}

#[test]
fn anchors_that_range_to_each_other_need_no_positions_for_a_track() {
    let mut log = log(2, |_, range| range);
    for (a, b) in (0..4).flat_map(|a| (0..a).map(move |b| (ROOM[a], ROOM[b]))) {
        log += &format!("0,{},{},{}\n", a.0, b.0, distance(&a.1, &b.1));
    }
    let sandbox = site(2, &log);
    std::fs::remove_file(sandbox.path("site/anchors.csv")).unwrap();
    let (_, rows) = track(&sandbox, "--window 0.1 --frame A,B,C");
    assert!(rows.len() == 200 && track_error(&rows) < 0.06);
}

#[test]
fn a_window_with_too_few_ranges_has_no_position() {
    let sandbox = site(
        2,
        "time,anchor,range\n0,A,3.606\n1,B,7.28\n2,C,9.22\n3,D,6.708\n",
    );
    let (summary, rows) = track(&sandbox, "--window 1");
    assert!(
        rows.iter()
            .all(|row| row["status"] == "unreachable" && row["x"].is_empty())
    );
    assert!(summary["warnings"].to_string().contains("longer --window"));
    let (_, rows) = track(&sandbox, "--window 4");
    assert!(rows[0]["time"] == "1.5" && distance(&place(&rows[0]), &[3.0, 2.0]) < 1e-3);
    sandbox.refused("solve site --window 0", &["positive"]);
    sandbox.refused("solve dozen --window 1", &["log with times"]);
}
