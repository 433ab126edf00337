//! `run`: what it finds, and that nothing but the ranges, the anchors and the seed decides it.

use std::fmt::Write;

use crate::support::{Row, Sandbox, number};

/// A sandbox with a well-held network in `net`.
fn with_network() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("generate --nodes 80 --degree 16 --anchors 8 --noise 0.03 --seed 2 --out net");
    sandbox
}

fn value(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// Copies `net`, with every length times `scale`, and then every point moved by `shift`.
fn transform(sandbox: &Sandbox, name: &str, scale: f64, shift: [f64; 2]) {
    let mut nodes = String::from("id,x,y,anchor\n");
    for row in sandbox.read_csv("net/nodes.csv") {
        let [x, y] = [("x", 0), ("y", 1)].map(|(axis, k)| value(&row, axis) * scale + shift[k]);
        writeln!(nodes, "{},{x},{y},{}", row["id"], row["anchor"]).unwrap();
    }
    let mut ranges = String::from("a,b,range\n");
    for row in sandbox.read_csv("net/ranges.csv") {
        let range = value(&row, "range") * scale;
        writeln!(ranges, "{},{},{range}", row["a"], row["b"]).unwrap();
    }
    sandbox.write(&format!("{name}/nodes.csv"), nodes);
    sandbox.write(&format!("{name}/ranges.csv"), ranges);
}

#[test]
fn the_seed_decides_the_fingerprint_and_runtime_and_threads_do_not() {
    let sandbox = with_network();
    let fingerprint = |flags: &str| {
        let summary = sandbox.json(&format!("run net --no-report --rounds 150 {flags}"));
        summary["fingerprint"].as_str().unwrap().to_owned()
    };
    let expected = fingerprint("--seed 5");
    for runtime in ["tasks", "lockstep"] {
        for threads in [1, 2] {
            let flags = format!("--seed 5 --runtime {runtime} --threads {threads}");
            assert_eq!(fingerprint(&flags), expected, "{flags}");
        }
    }
    assert_ne!(fingerprint("--seed 6"), expected);
}

#[test]
fn true_positions_change_no_output_position() {
    let sandbox = with_network();
    let mut blind = String::from("id,x,y,anchor\n");
    for row in sandbox.read_csv("net/nodes.csv") {
        match row["anchor"].as_str() {
            "1" => writeln!(blind, "{},{},{},1", row["id"], row["x"], row["y"]).unwrap(),
            _ => writeln!(blind, "{},,,0", row["id"]).unwrap(),
        }
    }
    sandbox.write("blind/nodes.csv", blind);
    sandbox.write("blind/ranges.csv", sandbox.read("net/ranges.csv"));
    assert!(sandbox.json("run net --out a")["rmse"].is_f64());
    assert!(sandbox.json("run blind --out b")["rmse"].is_null());
    assert_eq!(
        sandbox.read("a/positions.csv"),
        sandbox.read("b/positions.csv")
    );
}

#[test]
fn units_and_origin_do_not_change_the_accuracy() {
    let sandbox = with_network();
    let plain = sandbox.json("run net --no-report --out plain");
    let ratio = sandbox.stress_ratio("plain", "net");
    assert!(ratio < 1.03, "{ratio}");
    for (name, scale, shift) in [
        ("large", 1000.0, [0.0; 2]),
        ("small", 0.001, [0.0; 2]),
        ("utm", 100.0, [500_000.0, 5_500_000.0]),
    ] {
        transform(&sandbox, name, scale, shift);
        let moved = sandbox.json(&format!("run {name} --no-report"));
        let stress = number(&moved["stress"]) / (scale * scale) / number(&plain["stress"]);
        let rmse = number(&moved["rmse"]) / scale / number(&plain["rmse"]);
        assert!((stress - 1.0).abs() < 0.02, "{name}: {stress}");
        assert!((rmse - 1.0).abs() < 0.15, "{name}: {rmse}");
    }
}

#[test]
fn one_and_three_dimensions_reach_the_centralized_stress() {
    let sandbox = Sandbox::new();
    for (dim, header) in [(1, "id,x,status\n"), (3, "id,x,y,z,status\n")] {
        let shape = format!("--dim {dim} --nodes 70 --degree 22 --anchors 10 --noise 0.02");
        sandbox.ok(&format!("generate {shape} --out net{dim}"));
        sandbox.ok(&format!("run net{dim} --no-report --out out{dim}"));
        let ratio = sandbox.stress_ratio(&format!("out{dim}"), &format!("net{dim}"));
        assert!(ratio < 1.03, "{dim}-D: {ratio}");
        assert!(
            sandbox
                .read(&format!("out{dim}/positions.csv"))
                .starts_with(header)
        );
    }
}

#[test]
fn the_summary_agrees_with_the_other_files() {
    let sandbox = with_network();
    let summary = sandbox.json("run net --out out");
    assert_eq!(summary, sandbox.read_json("out/summary.json"));
    let close = |key: &str, expected: f64| {
        assert!(
            (number(&summary[key]) / expected - 1.0).abs() < 1e-9,
            "{key}"
        );
    };

    let (found, truth) = (
        sandbox.read_csv("out/positions.csv"),
        sandbox.read_csv("net/nodes.csv"),
    );
    let distance = |a: &Row, b: &Row| {
        libm::hypot(value(a, "x") - value(b, "x"), value(a, "y") - value(b, "y"))
    };
    let at = |id: &String| found.iter().find(|row| row["id"] == *id).unwrap();
    let ranges = sandbox.read_csv("net/ranges.csv");
    let misfits = ranges
        .iter()
        .map(|it| distance(at(&it["a"]), at(&it["b"])) - value(it, "range"));
    close("stress", misfits.map(|misfit| misfit * misfit).sum());
    let errors = truth.iter().map(|row| distance(row, at(&row["id"])));
    close("rmse", (errors.map(|e| e * e).sum::<f64>() / 72.0).sqrt());

    let (costs, trace) = (
        sandbox.read_csv("out/costs.csv"),
        sandbox.read_csv("out/trace.csv"),
    );
    let stages = summary["stages"].as_array().unwrap();
    for key in [
        "payload_bits",
        "messages",
        "packets",
        "airtime_s",
        "energy_j",
    ] {
        close(key, costs.iter().map(|row| value(row, key)).sum());
        close(key, stages.iter().map(|stage| number(&stage[key])).sum());
    }
    let bits = costs.iter().map(|row| value(row, "payload_bits"));
    close("max_node_bits", bits.fold(0.0, f64::max));
    for key in ["stress", "rmse", "payload_bits", "messages"] {
        close(key, value(trace.last().unwrap(), key));
    }
    close("rounds", value(trace.last().unwrap(), "round"));
}

#[test]
fn a_budget_caps_every_node_and_floats_cost_far_more() {
    let sandbox = with_network();
    let capped = sandbox.json("run net --no-report --bit-budget 250");
    assert!(number(&capped["max_node_bits"]) <= 250.0);
    let free = sandbox.json("run net --no-report");
    assert!(number(&free["max_node_bits"]) > 250.0);
    let floats = sandbox.json("run net --no-report --quantizer none");
    assert!(number(&floats["payload_bits"]) > 20.0 * number(&free["payload_bits"]));
    sandbox.refused("run net --quantizer f32 --codec golomb", &["f32", "golomb"]);
    sandbox.refused("run net --codec elias --packet-loss 0.1", &["modulo"]);
}

#[test]
fn every_sensor_gets_the_status_that_its_ranges_earn() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "net/nodes.csv",
        "id,x,y,anchor\nA,0,0,1\nB,8,0,1\nC,0,6,1\nalone,,,0\n",
    );
    let ranges = "a,b,range\nA,held,5\nB,held,5\nC,held,5\nA,flips,5\nB,flips,5\nfar,away,2\n";
    sandbox.write("net/ranges.csv", ranges);
    let ran = sandbox.ok("run net --out out");
    assert!(ran.stderr.contains("3 sensors unreachable"), "{ran:?}");
    let rows = sandbox.read_csv("out/positions.csv");
    let row = |id: &str| rows.iter().find(|row| row["id"] == id).unwrap();
    for id in ["alone", "far", "away"] {
        assert_eq!([&row(id)["status"], &row(id)["x"]], ["unreachable", ""]);
    }
    assert_eq!(row("A")["status"], "anchor");
    assert_eq!(row("flips")["status"], "ambiguous");
    assert_eq!(row("held")["status"], "located");
    assert!(libm::hypot(value(row("held"), "x") - 4.0, value(row("held"), "y") - 3.0) < 0.02);
}

#[test]
fn crashed_sensors_are_lost_and_named() {
    let sandbox = with_network();
    let scenario = "network = 'net'\n[[faults.crashes]]\nnodes = ['3']\nround = 40\n";
    sandbox.write("crash.toml", scenario);
    let ran = sandbox.ok("run crash.toml --no-report --out out");
    assert!(ran.stderr.contains("lost 1 node: 3"), "{ran:?}");
    assert_eq!(sandbox.read_csv("out/positions.csv")[3]["status"], "lost");
    sandbox.write("crash.toml", scenario.replace("'3'", "'nobody'"));
    sandbox.refused("run crash.toml", &["nobody"]);
}

#[test]
fn bad_input_exits_2_with_file_line_and_cause() {
    let sandbox = Sandbox::new();
    sandbox.refused("run nowhere", &["nowhere", "no such file"]);
    let nodes = "id,x,y,anchor\nA,0,0,1\nB,8,0,1\ns,,,0\n";
    sandbox.write("net/nodes.csv", nodes);
    sandbox.refused("run net", &["ranges.csv", "no such file"]);
    sandbox.write("net/ranges.csv", "a,b,range\nA,s,5\nB,s,far\n");
    sandbox.refused("run net", &["ranges.csv", "line 3", "far"]);
    sandbox.write("net/ranges.csv", "a,b,range\nA,s,5\nB,s,5\n");
    sandbox.write("net/nodes.csv", nodes.replace("B,8,0", "B,,"));
    sandbox.refused("run net", &["nodes.csv", "line 3", "anchor"]);
    sandbox.write("net/nodes.csv", nodes);
    sandbox.refused("run net --packet-loss 1.5", &["packet_loss", "1.5"]);
    sandbox.refused("run net --rounds 4000000000", &["rounds"]);
    sandbox.refused("run net --threads 0", &["threads"]);
    assert_eq!(sandbox.path("results").read_dir().unwrap().count(), 0);
}
