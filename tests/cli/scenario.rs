//! Scenario files.

use crate::support::{Sandbox, number};

const SMALL: &str = "[generate]\nnodes = 30\nanchors = 5\n";

#[test]
fn flags_win_over_set_and_set_wins_over_the_file() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "s.toml",
        format!("seed = 4\nrounds = 90\nestimate_bias = true\n{SMALL}"),
    );
    let run = |flags: &str| sandbox.json(&format!("run s.toml --no-report {flags}"));
    let plain = run("");
    assert_eq!([&plain["seed"], &plain["rounds"]], [4, 90]);
    assert!(plain["bias"].is_f64());
    let changed = run("--set rounds=70 --set seed=5 --seed 6 --estimate-bias=false");
    assert_eq!([&changed["seed"], &changed["rounds"]], [6, 70]);
    assert!(changed["bias"].is_null());
    assert_ne!(run("--set rounds=default")["rounds"], 90);
}

#[test]
fn paths_are_relative_to_the_scenario_that_names_them() {
    let sandbox = Sandbox::new();
    sandbox.ok("generate --nodes 30 --out site/data");
    let expected = sandbox.json("run site/data --rounds 80 --seed 2")["fingerprint"].clone();
    let files = "nodes = 'data/nodes.csv'\nranges = 'data/ranges.csv'\nrounds = 80\nseed = 9\n";
    sandbox.write("site/files.toml", files);
    sandbox.write(
        "mine/top.toml",
        "network = '../site/files.toml'\nseed = 2\nout = 'here'\n",
    );
    assert_eq!(sandbox.json("run mine/top.toml")["fingerprint"], expected);
    assert_eq!(
        sandbox.json("run mine/here/rerun.toml")["fingerprint"],
        expected
    );
}

#[test]
fn a_slip_in_a_scenario_is_named_with_its_line() {
    let sandbox = Sandbox::new();
    for (text, parts) in [
        (
            "seed = 1\nbit_buget = 600\n",
            ["line 2", "did you mean `bit_budget`"],
        ),
        (
            "[generate]\nnodes = 9\ndegre = 5\n",
            ["line 3", "did you mean `degree`"],
        ),
        (
            "[faults.bursts]\nlenght = 5\n",
            ["line 2", "did you mean `length`"],
        ),
        (
            "quantizer = 'swiching'\n",
            ["line 1", "did you mean `switching`"],
        ),
        (
            "[generate]\n# outliers\noutliers = 5\n",
            ["line 3", "`outliers`"],
        ),
        (
            "[faults.sleep]\nshare = 0.1\n[faults.bursts]\nshare = 7\n",
            ["line 4", "bursts.share"],
        ),
        (
            "seed = 1\nalgorithm = 'pipline'\n",
            ["line 2", "did you mean `pipeline`"],
        ),
        ("[radio]\nbit_rate = 0\n", ["line 2", "bit_rate"]),
    ] {
        sandbox.write("s.toml", text);
        sandbox.refused("run s.toml", &["s.toml", parts[0], parts[1]]);
    }
    for (text, cause) in [
        ("seed = 1\n", "no network"),
        ("network = '.'\n[generate]\n", "more than one network"),
        ("network = 's.toml'\n", "circle"),
        ("seeds = 3\n[generate]\n", "rangemesh sweep"),
    ] {
        sandbox.write("s.toml", text);
        sandbox.refused("run s.toml", &[cause]);
    }
    sandbox.refused("run demo --set generate.node=9", &["did you mean `nodes`"]);
}

#[test]
fn a_radio_profile_splits_packets_and_prices_them() {
    let sandbox = Sandbox::new();
    let radio = "[radio]\nheader_bytes = 1000\nmax_payload_bytes = 8\nbit_rate = 8000\n\
                 transmit_watts = 2\nreceive_watts = 0\n";
    sandbox.write(
        "s.toml",
        format!("quantizer = 'none'\nrounds = 60\n{SMALL}{radio}"),
    );
    let summary = sandbox.json("run s.toml --no-report");
    let [packets, messages, airtime, energy] =
        ["packets", "messages", "airtime_s", "energy_j"].map(|key| number(&summary[key]));
    assert!(packets > 1.9 * messages);
    // A header takes a second, and a payload at most 8 ms more.
    assert!(airtime > packets && airtime <= 1.008_001 * packets);
    assert!((energy / airtime - 2.0).abs() < 1e-12);
}

#[test]
fn every_shipped_scenario_is_built_in_and_runs_anywhere() {
    let sandbox = Sandbox::new();
    let shipped = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("topologies");
    let list = sandbox.ok("scenarios").stdout;
    for path in shipped.read_dir().unwrap().map(|it| it.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut command = if path.is_dir() {
            let mut command = sandbox.command("run --no-report");
            command.arg(&path);
            command
        } else {
            assert!(list.lines().any(|line| line.starts_with(name)), "{name}");
            let text = sandbox.ok(&format!("scenarios {name}")).stdout;
            let is_study = text.contains("[axes]");
            let verb = if is_study { "sweep --seeds 1" } else { "run" };
            let mut command =
                sandbox.command(&format!("{verb} {name} --no-report --set rounds=60"));
            if text.contains("\nwindows =") {
                command.arg("--set=generate.windows=4");
            }
            command
        };
        let output = command.output().unwrap();
        assert!(output.status.success(), "{name}: {output:?}");
    }
}

#[test]
fn a_run_repeats_after_its_project_has_moved() {
    let sandbox = Sandbox::new();
    sandbox.ok("generate --nodes 30 --out old/net");
    let mut command = sandbox.command("run --out old/results/first");
    assert!(
        command
            .arg(sandbox.path("old/net"))
            .output()
            .unwrap()
            .status
            .success()
    );
    sandbox.ok("solve old/net -m lm --start old/results/first/positions.csv --out old/second");
    std::fs::rename(sandbox.path("old"), sandbox.path("new")).unwrap();
    for (command, dir) in [("run", "new/results/first"), ("solve", "new/second")] {
        let again = sandbox.json(&format!("{command} {dir}/rerun.toml"));
        let first = sandbox.read_json(&format!("{dir}/summary.json"));
        assert_eq!(again["fingerprint"], first["fingerprint"]);
    }
}
