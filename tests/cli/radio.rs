//! Media, radios and budgets.

use crate::support::{Row, Sandbox, number};

const SMALL: &str = "demo --set generate.nodes=80 --no-report";

fn column(rows: &[Row], name: &str) -> Vec<f64> {
    rows.iter().map(|row| row[name].parse().unwrap()).collect()
}

#[test]
fn every_runtime_gives_one_result_on_every_medium_and_it_is_a_good_one() {
    let sandbox = Sandbox::new();
    let ideal = sandbox.json(&format!("run {SMALL}"));
    for medium in ["tdma", "aloha", "csma"] {
        let run = |how: &str| {
            let flags = format!("--medium {medium} --radio-profile dw1000 {how}");
            let mut summary = sandbox.json(&format!("run {SMALL} {flags}"));
            for key in [
                "runtime",
                "settings",
                "seconds",
                "wire_bytes",
                "telemetry_bytes",
            ] {
                summary[key].take();
            }
            summary
        };
        let summary = run("--runtime tasks");
        assert_eq!(summary, run("--runtime lockstep"));
        assert_eq!(summary, run("--workers 3"));
        assert_eq!(summary["collisions"] == 0, medium == "tdma");
        assert!(
            number(&summary["stress"]) < 1.03 * number(&ideal["stress"]),
            "{medium}"
        );
        assert!(number(&summary["energy"]["idle_j"]) > 0.0 && ideal["energy"]["idle_j"] == 0.0);
    }
}

#[test]
fn the_log_of_messages_and_the_nodes_costs_add_up_to_the_summary() {
    let sandbox = Sandbox::new();
    let flags = "--medium aloha --slots 20 --packet-loss 0.1 --log-messages --out out";
    let summary = sandbox.json(&format!("run {SMALL} {flags}"));
    let (log, costs) = (
        sandbox.read_csv("out/messages.csv"),
        sandbox.read_csv("out/costs.csv"),
    );
    let sum = |rows: &[Row], name| column(rows, name).iter().sum::<f64>();
    assert_eq!(summary["messages"], log.len());
    assert_eq!(sum(&log, "bits"), number(&summary["payload_bits"]));
    assert_eq!(sum(&log, "collided"), number(&summary["collisions"]));
    let receivers = sum(&log, "delivered") + sum(&log, "collided") + sum(&log, "lost");
    assert!((sum(&log, "lost") / receivers - 0.1).abs() < 0.01);
    assert!(
        log.iter()
            .all(|it| (it["fate"] == "delivered") == (it["collided"] == "0" && it["lost"] == "0"))
    );

    let bytes: f64 = column(&log, "bits")
        .iter()
        .map(|bits| (bits / 8.0).ceil())
        .sum();
    assert_eq!(
        8.0 * (bytes + 17.0 * sum(&log, "packets")),
        number(&summary["air_bits"])
    );
    let energy = |key: &str| number(&summary["energy"][key]);
    assert!((sum(&costs, "total_j") / energy("total_j") - 1.0).abs() < 1e-9);
    assert!(
        ((energy("sending_j") + energy("receiving_j")) / number(&summary["energy_j"]) - 1.0).abs()
            < 1e-9
    );
    let most = column(&costs, "total_j").into_iter().fold(0.0, f64::max);
    assert_eq!(most, number(&summary["max_node_energy_j"]));
}

#[test]
fn budgets_are_hard_caps_for_every_node_under_any_algorithm() {
    let sandbox = Sandbox::new();
    for algorithm in ["pipeline", "gaussian-bp", "majorization --rounds 200"] {
        for (flag, name, cap) in [
            ("--message-budget", "messages", 20.0),
            ("--bit-budget", "payload_bits", 400.0),
            ("--energy-budget", "total_j", 0.03),
            ("--medium tdma --energy-budget", "total_j", 0.05),
        ] {
            sandbox.ok(&format!(
                "run {SMALL} --algorithm {algorithm} {flag} {cap} --out out --force"
            ));
            let most = column(&sandbox.read_csv("out/costs.csv"), name)
                .into_iter()
                .fold(0.0, f64::max);
            assert!(
                most <= cap && most > cap / 3.0,
                "{algorithm} {flag}: {most}"
            );
        }
    }
    sandbox.refused(&format!("run {SMALL} --energy-budget 1e-6"), &["ranging"]);
    sandbox.refused(
        &format!("run {SMALL} --energy-budget -1"),
        &["`energy_budget`"],
    );
    sandbox.refused(
        &format!("run {SMALL} --medium aloha --slots 0"),
        &["`slots`"],
    );
}

#[test]
fn the_terminal_gives_the_time_and_the_energy_in_short_lines() {
    let sandbox = Sandbox::new();
    let shown = sandbox
        .ok("run dozen --medium csma --no-report --out out")
        .stdout;
    let lines = shown.lines().skip_while(|it| !it.starts_with("Radio"));
    let lines = Vec::from_iter(lines.take(3));
    assert!(lines.iter().all(|it| it.len() <= 88), "{shown}");
    let figures = |line: &str| {
        Vec::from_iter(
            line.split([' ', '%'])
                .filter_map(|it| it.parse::<f64>().ok()),
        )
    };
    let summary = sandbox.read_json("out/summary.json");
    let total = number(&summary["energy"]["total_j"]);
    assert!((figures(lines[0])[0] / number(&summary["duration_s"]) - 1.0).abs() < 1e-3);
    assert!((figures(lines[1])[0] / (1e3 * total / 12.0) - 1.0).abs() < 1e-3);
    let listening = 100.0 * number(&summary["energy"]["idle_j"]) / total;
    assert!(
        lines[2].contains(&format!("{listening:.0}% listening")),
        "{shown}"
    );
    assert!(
        (figures(lines[2]).iter().sum::<f64>() - 100.0).abs() <= 2.0,
        "{shown}"
    );
}
