//! Blocked paths, device offsets and bad anchors: their fits, their diagnosis, and the coverage.

use std::fmt::Write;

use rangemesh_model::distance;
use rangemesh_model::random::{gaussian, stream};
use rangemesh_model::stats::median;
use serde_json::{Value, json};

use crate::support::{Sandbox, number};

const FIELD: &str = "--nodes 80 --size 50 --radio-range 14 --anchors 8";
const ANCHORS: [[f64; 2]; 6] = [
    [0.0, 0.0],
    [10.0, 0.0],
    [10.0, 8.0],
    [0.0, 8.0],
    [5.0, -1.0],
    [5.0, 9.0],
];
const OFFSETS: [f64; 6] = [0.55, -0.25, 0.1, 0.8, 0.0, 0.35];
const NOISE: f64 = 0.03;
const STEPS: u32 = 24;

fn walk(step: f64) -> [f64; 2] {
    [
        5.0 + 3.5 * libm::cos(0.5 * step),
        4.0 + 2.8 * libm::sin(0.8 * step),
    ]
}

/// The folder `net`: a tag at each step of the walk, or with `is_track` one that walks. `flaw` gives
/// a reading from the anchor's number and the noisy distance.
fn room(given: [[f64; 2]; 6], is_track: bool, mut flaw: impl FnMut(usize, f64) -> f64) -> Sandbox {
    let (mut nodes, mut log) = (
        "id,x,y,anchor\n".to_owned(),
        "time,tag,anchor,range\n".to_owned(),
    );
    (0..6).for_each(|it| writeln!(nodes, "A{it},{},{},1", given[it][0], given[it][1]).unwrap());
    let mut rng = stream(1, "room");
    for step in 0..STEPS {
        let (place, tag) = (walk(step.into()), if is_track { 0 } else { step });
        if !is_track {
            writeln!(nodes, "T{tag},{},{},0", place[0], place[1]).unwrap();
        }
        for (anchor, at) in ANCHORS.iter().enumerate() {
            let range = flaw(anchor, distance(at, &place) + NOISE * gaussian(&mut rng));
            writeln!(log, "{step},T{tag},A{anchor},{range}").unwrap();
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("net/nodes.csv", nodes);
    sandbox.write("net/ranges.csv", log);
    sandbox
}

/// The root mean squares of the errors and of the sigmas in `out/tracks.csv`.
fn track_figures(sandbox: &Sandbox) -> [f64; 2] {
    let squares = sandbox.read_csv("out/tracks.csv").into_iter().map(|row| {
        let [time, x, y, sigma] = ["time", "x", "y", "sigma"].map(|it| row[it].parse().unwrap());
        [distance(&[x, y], &walk(time)), sigma].map(|it: f64| it * it / f64::from(STEPS))
    });
    squares
        .fold([0.0; 2], |sums, it| [sums[0] + it[0], sums[1] + it[1]])
        .map(f64::sqrt)
}

/// The median over three networks of what `measure` makes of each, as `net` and without its flaws.
fn over_seeds<const N: usize>(
    noise: f64,
    flaws: &str,
    measure: impl Fn(&Sandbox) -> [f64; N],
) -> [f64; N] {
    let figures = [1, 2, 3].map(|seed| {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!(
            "generate {FIELD} --noise {noise} --seed {seed} --out sound"
        ));
        sandbox.ok(&format!(
            "generate {FIELD} --noise {noise} --seed {seed} {flaws} --out net"
        ));
        measure(&sandbox)
    });
    std::array::from_fn(|at| median(&mut figures.map(|it| it[at])).unwrap())
}

fn quick(sandbox: &Sandbox, line: &str) -> Value {
    sandbox.json(&format!("{line} --no-report --out out --force"))
}

fn error(summary: &Value) -> f64 {
    number(&summary["errors"]["median"])
}

#[test]
fn blocked_paths_are_learnt_listed_and_covered() {
    let [ratio, share, noise, listed, coverage] = over_seeds(0.02, "--nlos 0.25", |sandbox| {
        let found = quick(sandbox, "solve net --robust nlos");
        let [sound, given] =
            ["sound", "net"].map(|it| sandbox.read_csv(&format!("{it}/ranges.csv")));
        let is_blocked = |link: &&Value| {
            let row = sound
                .iter()
                .position(|it| link["a"] == *it["a"] && link["b"] == *it["b"])
                .unwrap();
            sound[row] != given[row]
        };
        let listed = found["discounted"].as_array().unwrap();
        [
            error(&found) / error(&quick(sandbox, "solve sound")),
            number(&found["blocked"]["share"]),
            number(&found["settings"]["noise"]) / (0.02 * 14.0),
            listed.iter().filter(is_blocked).count() as f64 / listed.len() as f64,
            number(&found["coverage"]),
        ]
    });
    assert!(
        ratio < 1.8 && listed > 0.95 && coverage > 0.85,
        "{ratio}, {listed}, {coverage}"
    );
    assert!(
        (0.2..0.35).contains(&share) && (0.8..1.25).contains(&noise),
        "{share}, {noise}"
    );
}

#[test]
fn the_fit_for_blocked_paths_costs_little_where_there_are_none() {
    let [ratio] = over_seeds(0.02, "", |sandbox| {
        [error(&quick(sandbox, "solve net --robust nlos")) / error(&quick(sandbox, "solve net"))]
    });
    assert!(ratio < 1.03, "{ratio}");
}

#[track_caller]
fn assert_nodes_match_solve(noise: f64, flaws: &str, flags: &str) {
    let ratios = over_seeds(noise, flaws, |sandbox| {
        let central = error(&quick(sandbox, &format!("solve net {flags}")));
        ["pipeline", "gather"].map(|it| {
            error(&quick(
                sandbox,
                &format!("run net --runtime lockstep --algorithm {it} {flags}"),
            )) / central
        })
    });
    assert!(ratios.iter().all(|&it| it < 1.5), "{ratios:?}");
}

#[test]
fn the_nodes_set_blocked_paths_aside() {
    assert_nodes_match_solve(0.02, "--nlos 0.2", "--robust nlos");
}

#[test]
fn the_nodes_learn_their_offsets() {
    assert_nodes_match_solve(
        0.01,
        "--offset 0.5 --offset-spread 0.04",
        "--estimate-offsets",
    );
}

#[test]
fn a_wide_map_comes_to_rest_while_its_offsets_give_way() {
    let field = "--nodes 300 --size 100 --radio-range 13 --anchors 12 --noise 0.02";
    let settled = (1..=5).filter(|seed| {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!(
            "generate {field} --offset-spread 0.08 --seed {seed} --out net"
        ));
        sandbox.json("run net --estimate-offsets --runtime lockstep --no-report")["settled"] == true
    });
    assert!(settled.count() >= 3);
}

#[test]
fn an_anchor_moves_within_its_sigma_and_no_other_does() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("generate {FIELD} --noise 0.01 --out net"));
    let nodes = sandbox.read_csv("net/nodes.csv");
    let loose = &nodes.iter().find(|it| it["anchor"] == "1").unwrap()["id"];
    let place = |row: &crate::support::Row| ["x", "y"].map(|it| row[it].parse::<f64>().unwrap());
    let mut table = "id,x,y,anchor,sigma_cm\n".to_owned();
    for row in &nodes {
        let ([x, y], is_loose) = (place(row), row["id"] == *loose);
        let (x, sigma) = if is_loose { (x + 1.5, "200") } else { (x, "") };
        writeln!(table, "{},{x},{y},{},{sigma}", row["id"], row["anchor"]).unwrap();
    }
    sandbox.write("net/nodes.csv", table);
    let miss = |line: &str| {
        quick(&sandbox, line);
        let found = sandbox.read_csv("out/positions.csv");
        let anchors = nodes.iter().zip(&found).filter(|it| it.0["anchor"] == "1");
        let (own, others): (Vec<_>, Vec<_>) = anchors.partition(|it| it.0["id"] == *loose);
        assert!(others.iter().all(|it| place(it.0) == place(it.1)), "{line}");
        distance(&place(own[0].0), &place(own[0].1))
    };
    for line in ["solve net", "run net", "run net --algorithm gather"] {
        assert!(miss(line) < 0.5, "{line}");
    }
    assert!(miss("solve net --anchor-sigma 0") > 1.49);
    sandbox.refused("solve net --anchor-sigma -1", &["`anchor_sigma`"]);
    sandbox.refused(
        "run net --algorithm admm --anchor-sigma 1",
        &["holds its anchors still"],
    );
}

#[test]
fn offsets_are_found_within_their_uncertainty_and_serve_a_later_run() {
    let sandbox = room(ANCHORS, false, |anchor, range| range + OFFSETS[anchor]);
    let fitted = sandbox.json("solve net --estimate-offsets --no-report --out first");
    for (row, expected) in sandbox.read_csv("first/offsets.csv").iter().zip(OFFSETS) {
        let [offset, sigma] = ["offset", "uncertainty"].map(|it| row[it].parse::<f64>().unwrap());
        assert!(
            (offset - expected).abs() < 3.0 * sigma && sigma < 0.04,
            "{row:?}"
        );
    }
    let rmse = number(&fitted["rmse"]);
    assert!(rmse < 0.05 && fitted["warnings"] == json!([]), "{fitted}");
    let checked = sandbox.json("check net --estimate-offsets --positions first/positions.csv");
    assert_eq!(checked["positions"]["verdict"], "local-minimum");

    // The table that a run was given outlasts it, and a second fit gives the whole offset again.
    let later =
        sandbox.json("solve net --offsets first/offsets.csv --no-report --out first --force");
    assert!((number(&later["rmse"]) / rmse - 1.0).abs() < 0.01);
    quick(
        &sandbox,
        "solve net --offsets first/offsets.csv --estimate-offsets",
    );
    let [first, second] = ["first", "out"].map(|it| sandbox.read_csv(&format!("{it}/offsets.csv")));
    for rows in first.iter().zip(&second) {
        let [first, second] = [rows.0, rows.1].map(|it| it["offset"].parse::<f64>().unwrap());
        assert!((first - second).abs() < 0.02, "{rows:?}");
    }

    let mut nodes = "id,x,y,anchor,offset_mm\n".to_owned();
    for (index, line) in sandbox.read("net/nodes.csv").lines().skip(1).enumerate() {
        writeln!(
            nodes,
            "{line},{}",
            OFFSETS
                .get(index)
                .map_or(String::new(), |it| (1e3 * it).to_string())
        )
        .unwrap();
    }
    sandbox.write("net/nodes.csv", nodes);
    assert!(number(&quick(&sandbox, "solve net")["rmse"]) < 0.04);
}

#[test]
fn a_bad_table_of_offsets_is_refused_and_the_users_own_is_kept() {
    let sandbox = room(ANCHORS, false, |_, range| range);
    for (table, words) in [
        ("id,offset\nA0,0.1\nA1,far\n", ["line 3", "not a number"]),
        ("id,offset\nA0,0.1\nA0,0.2\n", ["line 3", "earlier row"]),
        ("id,power\nA0,-60\n", ["known.csv", "`offset`"]),
    ] {
        sandbox.write("known.csv", table);
        sandbox.refused("solve net --offsets known.csv", &words);
    }
    sandbox.write("out/offsets.csv", "id,offset\nA0,0\n");
    let partial = quick(&sandbox, "solve net --offsets out/offsets.csv");
    assert!(
        partial["warnings"][0]
            .as_str()
            .unwrap()
            .contains("no value for 5 devices")
    );
    quick(&sandbox, "solve net");
    assert_ne!(
        sandbox
            .run("solve net --estimate-offsets --out out --force")
            .status,
        Some(0)
    );
    assert_eq!(sandbox.read("out/offsets.csv"), "id,offset\nA0,0\n");
}

#[test]
fn each_beacons_power_is_read_from_a_column_or_fitted() {
    const POWERS: [f64; 6] = [-59.0, -70.0, -65.0, -55.0, -62.0, -68.0];
    let sandbox = room(ANCHORS, false, |anchor, range| {
        POWERS[anchor] - 20.0 * libm::log10(range)
    });
    let log = sandbox.read("net/ranges.csv").replace("range", "rssi");
    sandbox.write("net/ranges.csv", &log);
    let model = "[path_loss]\nreference_dbm = -59\nexponent = 2\nshadowing_db = 0\n";
    sandbox.write("site.toml", format!("network = \"net\"\n{model}"));
    assert_eq!(
        quick(&sandbox, "solve site.toml")["cause"]["flag"],
        "--estimate-offsets"
    );
    let fitted = sandbox.json("solve site.toml --estimate-offsets --no-report --out first");
    for (row, expected) in sandbox.read_csv("first/offsets.csv").iter().zip(POWERS) {
        assert!(
            (row["power"].parse::<f64>().unwrap() - expected).abs() < 0.3,
            "{row:?}"
        );
    }
    let later = quick(&sandbox, "solve site.toml --offsets first/offsets.csv");
    let rows = log
        .lines()
        .skip(1)
        .zip(POWERS.iter().cycle())
        .map(|(row, power)| format!("{row},{power}\n"));
    sandbox.write(
        "net/ranges.csv",
        format!("time,tag,anchor,rssi,tx_power\n{}", String::from_iter(rows)),
    );
    for found in [fitted, later, quick(&sandbox, "solve site.toml")] {
        assert!(number(&found["rmse"]) < 0.08, "{found}");
    }
}

fn assert_causes_are_named(is_track: bool) {
    let (mut moved, mut swapped, mut rng) = (ANCHORS, ANCHORS, stream(2, "paths"));
    moved[2][1] -= 1.5;
    swapped.swap(2, 5);
    let with =
        |flaw: fn(usize) -> f64| room(ANCHORS, is_track, |anchor, range| range + flaw(anchor));
    let blocked = room(ANCHORS, is_track, |_, range| {
        range + (gaussian(&mut rng) - 1.0).max(0.0) * 3.0
    });
    for (sandbox, kind, anchors) in [
        (with(|_| 0.4), "common-offset", json!([])),
        (with(|anchor| OFFSETS[anchor]), "device-offsets", json!([])),
        (blocked, "blocked-paths", json!([])),
        (
            with(|anchor| f64::from(anchor == 3)),
            "blocked-anchor",
            json!(["A3"]),
        ),
        (
            room(moved, is_track, |_, range| range),
            "misplaced-anchor",
            json!(["A2"]),
        ),
        (
            room(swapped, is_track, |_, range| range),
            "swapped-anchors",
            json!(["A2", "A5"]),
        ),
    ] {
        let found = quick(
            &sandbox,
            if is_track {
                "solve net --window 1"
            } else {
                "solve net"
            },
        );
        assert_eq!(
            (&found["cause"]["kind"], &found["cause"]["anchors"]),
            (&json!(kind), &anchors)
        );
        assert_eq!(
            found["warnings"].as_array().unwrap().len(),
            1,
            "{}",
            found["warnings"]
        );
    }
}

#[test]
fn each_cause_is_named_for_tags_that_stand() {
    assert_causes_are_named(false);
}

#[test]
fn each_cause_is_named_over_the_windows_of_a_track() {
    assert_causes_are_named(true);
}

#[test]
fn a_misplaced_anchor_of_a_network_is_no_fold_to_any_command() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("generate {FIELD} --noise 0.01 --out net"));
    let nodes = sandbox.read_csv("net/nodes.csv");
    let row = nodes.iter().find(|it| it["anchor"] == "1").unwrap();
    let moved = (row["x"].parse::<f64>().unwrap() + 9.0).to_string();
    sandbox.write(
        "net/nodes.csv",
        sandbox.read("net/nodes.csv").replace(&row["x"], &moved),
    );
    for command in ["solve", "run", "check"] {
        let found = sandbox.json(&format!("{command} net"));
        assert_eq!(
            (&found["cause"]["anchors"], &found["suspect"]),
            (&json!([row["id"]]), &json!([]))
        );
    }
}

/// A tag at (3.3, 2.6) with 30 readings of each of four anchors.
fn repeated(mut reading: impl FnMut(usize, f64) -> f64) -> Value {
    let (sandbox, mut log) = (
        room(ANCHORS, true, |_, range| range),
        "time,tag,anchor,range\n".to_owned(),
    );
    for (time, anchor) in (0..30).flat_map(|time| (0..4).map(move |anchor| (time, anchor))) {
        writeln!(
            log,
            "{time},T,A{anchor},{}",
            reading(anchor, distance(&ANCHORS[anchor], &[3.3, 2.6]))
        )
        .unwrap();
    }
    sandbox.write("net/ranges.csv", log);
    let nodes = sandbox.read("net/nodes.csv");
    sandbox.write(
        "net/nodes.csv",
        Vec::from_iter(nodes.lines().take(5)).join("\n"),
    );
    quick(&sandbox, "solve net")["warnings"].clone()
}

#[test]
fn repeated_readings_show_a_lasting_error_and_neither_rounding_nor_noise_is_one() {
    for seed in 1..=6 {
        let rng = &mut stream(seed, "readings");
        let lasting = repeated(|anchor, length| {
            length + NOISE * gaussian(rng) + [0.6, 0.0, 0.9, -0.3][anchor]
        });
        assert_ne!(lasting, json!([]));
        assert_eq!(
            repeated(|_, length| length + NOISE * gaussian(rng)),
            json!([])
        );
        assert_eq!(
            repeated(|_, length| (length + 0.3 * gaussian(rng)).round()),
            json!([])
        );
        assert_eq!(
            repeated(|_, length| length * libm::exp(0.25 * gaussian(rng))),
            json!([])
        );
    }
}

#[test]
fn a_track_is_freed_of_a_blocked_anchor_by_each_flag_and_its_sigma_holds() {
    let sandbox = room(ANCHORS, true, |anchor, range| {
        range + 1.5 * f64::from(anchor == 2)
    });
    quick(&sandbox, "solve net --window 1");
    assert!(track_figures(&sandbox)[0] > 0.3);
    for flag in ["--robust cauchy", "--robust nlos", "--estimate-offsets"] {
        quick(&sandbox, &format!("solve net --window 1 {flag}"));
        let [error, sigma] = track_figures(&sandbox);
        assert!(
            error < 0.05 && (0.6..1.6).contains(&(error / sigma)),
            "{flag}: {error}, {sigma}"
        );
    }
}

#[test]
fn the_uncertainty_of_an_answer_that_stopped_short_counts_the_way_that_is_left() {
    let [coverage, error_ratio, claimed] = over_seeds(0.02, "", |sandbox| {
        let best = number(&quick(sandbox, "solve net")["rmse"]);
        let short = quick(sandbox, "run net --runtime lockstep --message-budget 8");
        let rows = sandbox.read_csv("out/sensors.csv");
        let ratios = rows.iter().filter_map(|it| {
            Some(it["uncertainty"].parse::<f64>().ok()? / it["error"].parse::<f64>().ok()?)
        });
        [
            number(&short["coverage"]),
            number(&short["rmse"]) / best,
            median(&mut Vec::from_iter(ratios)).unwrap(),
        ]
    });
    assert!(
        error_ratio > 1.5 && coverage > 0.85 && claimed < 2.0,
        "{error_ratio}, {coverage}, {claimed}"
    );
}
