//! Nothing that is given is ignored in silence: every key, against every command and algorithm,
//! changes the result, is refused, or gets a warning. And one that gets it changes nothing.

use std::collections::BTreeSet;

use rangemesh::scenario::Scenario;
use rangemesh::{Algorithms, Experiment, Result, WarningCode};
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::support::Sandbox;

/// A value for each key that matters if anything can, after any keys that it depends on.
const SAMPLES: &[&str] = &[
    "generate.nodes=9",
    "generate.seed=5",
    "generate.dim=3",
    "generate.layout=grid",
    "generate.size=3",
    "generate.degree=4",
    "generate.radio_range=0.6",
    "generate.anchors=5",
    "generate.anchors=default generate.anchor_positions=[[0,0],[1,0],[0,1]]",
    "generate.noise=0.2",
    "generate.proportional_noise=0.1",
    "generate.outliers=0.3",
    "generate.outliers=0.3 generate.outlier_size=3",
    "generate.offset=0.1",
    "generate.offset_spread=0.1",
    "generate.nlos=0.3",
    "generate.nlos=0.3 generate.nlos_excess=1",
    "generate.anchor_error=0.1",
    "generate.shadowing=8",
    "generate.shadowing=8 generate.path_loss_exponent=1",
    "generate.missing_links=0.3",
    "dim=3",
    "dim=3 generate.dim=1",
    "path_loss={reference_dbm=-40,exponent=2}",
    "column={range=3}",
    "filter=a=1",
    "format=matrix",
    "unit=mm",
    "signal_speed=343",
    "two_way=true",
    "no_reply=0",
    "max_range=1",
    "time_format=ms",
    "sheet=one",
    "separate_ids=true",
    "origin=[8,49]",
    "window=3",
    "generate.windows=3 window=2",
    "generate.windows=3 truth=none.csv",
    "generate.windows=3 rounds_per_window=3",
    "generate.windows=3 generate.motion=random-waypoint",
    "generate.windows=3 generate.speed=0.2",
    "generate.windows=3 generate.standing=0.5",
    "generate.windows=3",
    "generate.windows=3 smooth=true",
    "generate.windows=3 still=['2']",
    "noise_model=proportional",
    "robust=cauchy",
    "estimate_bias=true",
    "estimate_offsets=true",
    "anchor_sigma=0.1",
    "offsets=none.csv",
    "height=0.5",
    "generate.anchors=2 side=below",
    "generate.anchors=0 frame=['0','1','2']",
    "rounds=70",
    "quantizer=log",
    "quantizer=nearest codec=elias",
    "send=on-change quantizer=f32 send=every-round",
    "bit_budget=60",
    "message_budget=1",
    "packet_loss=0.3",
    "delay=2",
    "crash=0.4",
    "faults.packet_loss=0.3",
    "packet_loss=0.1 faults.packet_loss=0.3",
    "faults.delay=2",
    "faults.jitter=2",
    "faults.bursts={share=0.3}",
    "faults.outages={share=0.3}",
    "faults.sleep={share=0.3}",
    "faults.crashes=[{share=0.4}]",
    "faults.partitions=[{from=3}]",
    "radio.header_bytes=3",
    "radio.max_payload_bytes=1",
    "radio.bit_rate=1000",
    "radio.transmit_watts=1",
    "radio.receive_watts=1",
    "radio.duty_cycle=0.0001 radio.sleep_watts=1",
    "radio.preamble_s=1",
    "radio.listen_s=1",
    "medium=aloha radio.listen_s=1",
    "radio.duty_cycle=0.0001",
    "radio.ranging_packets=9",
    "radio.ranging_bytes=9",
    "radio.spreading_factor=9",
    "radio_profile=lora radio.spreading_factor=9",
    "radio_profile=lora radio.bandwidth_hz=250e3",
    "radio_profile=lora radio.coding_rate=8",
    "radio_profile=lora radio.bit_rate=1000",
    "radio_profile=ble",
    "medium=aloha",
    "slots=3",
    "medium=csma slots=3",
    "radio.ranging_packets=0 energy_budget=0.0002",
    "faults.distance_loss={loss=0.3}",
    "timeout=5",
    "start_timeout=5",
    "workers=2",
    "length_scale=2",
    "noise=0.2",
    "final_step=0.05",
    "flood_rounds=20",
    "pipeline.coarse_map=false",
    "pipeline.silent_pairs=false",
    "pipeline.lift=false",
    "pipeline.annealing_noise=false",
    "pipeline.start=point pipeline.lift=false pipeline.escape=false",
    "pipeline.jumps=false",
    "pipeline.start=line",
    "pipeline.extent=0.3",
    "problem.kind=targets",
    "problem.kind=map problem.seed=4",
    "problem.kind=map problem.start=[0.3]",
    "problem.kind=map problem.graph=ring",
    "problem.graph=random problem.link_density=0.9",
    "problem.kind=map problem.links=[[0,1],[1,2]]",
    "problem.kind=map problem.weights=[[1.0]]",
    "problem.kind=map problem.agents=3",
    "problem.kind=map problem.data=none.csv",
    "problem.kind=map problem.sensors=none.csv",
    "problem.kind=map problem.targets=[[0,0]]",
    "problem.kind=map problem.hidden=2",
    "problem.kind=map problem.regularization=1",
    "problem.kind=map problem.rank=1",
    "problem.kind=map problem.sparsity=0.1",
    "problem.kind=map problem.shape=[3,3]",
    "problem.kind=map problem.noise=1",
    "problem.kind=map problem.density=1",
    "problem.kind=map problem.outliers=0.1",
    "problem.kind=map problem.batch=2",
    "annealing.step=1",
    "annealing.consensus=0.01",
    "annealing.consensus_power=0.1",
    "annealing.noise=0",
    "annealing.clock_start=500",
    "annealing.gradient_noise=0.1",
    "annealing.link_chance=0.5",
    "steps.schedule=diminishing",
    "steps.size=0.05",
    "steps.decay=1",
    "steps.consensus_power=0.1",
    "steps.gradient_power=0.1",
    "steps.schedule=diminishing steps.consensus_power=0.1",
    "steps.hold_start=3",
    "steps.hold_rounds=3",
    "steps.holds=2",
    "steps.schedule=random steps.holds=2",
    "steps.newton=true",
    "steps.curvature_floor=5",
    "steps.newton=true steps.curvature_floor=5",
    "steps.gossip=0.1",
    "steps.gain=0.5",
    "lattice.interval=0.1",
    "quantizer=nearest lattice.interval=0.1",
    "lattice.bits=3",
    "quantizer=f32 lattice.bits=3",
    "lattice.span=0.05",
    "lattice.bits=6 lattice.span=0.05",
    "descent.step=0.01",
    "descent.start=[0.5,0.5]",
    "descent.together=true",
    "descent.escape=false",
    "descent.restarts=1",
    "descent.escape=false descent.restarts=1",
    "descent.escape_rounds=2",
    "generate.dim=1 generate.outliers=0.3 generate.outlier_size=3 descent.tolerance=0.15",
    "parameters.unheard_of=1",
    "parameters.anchors=2",
    "parameters.gain=0.3",
    "parameters.penalty=3",
    "parameters.sum_share=0.5",
    "parameters.convex_rounds=20",
    "start=flood descent.start=[0.5,0.5]",
    "method=smacof",
    "start=flood method=smacof start=random",
    "method=smacof iterations=1",
    "method=smacof refine=true",
    "method=igd igd_rho=0.99",
    "method=cd least_curvature=0.1",
    "method=canonical iterations=3 variant=algorithm1",
    "method=canonical iterations=3 schedule=constant",
];

/// Keys that choose the input or the command, or that are meant to change no result.
const NO_RESULT: [&str; 15] = [
    "name",
    "directory",
    "network",
    "nodes",
    "ranges",
    "seeds",
    "axes",
    "seed",
    "threads",
    "algorithm",
    "runtime",
    "out",
    "json",
    "no_report",
    "log_messages",
];

const BASE: &str = "runtime = 'lockstep'\nrounds = 60\nno_report = true\n\
                    [generate]\nnodes = 8\nanchors = 4\n";

/// What a command comes to, less what merely repeats the settings, and its unused keys.
fn outcome(target: &str, assignments: &[&str]) -> Result<(Value, BTreeSet<String>)> {
    let mut experiment = Experiment::from_toml(BASE)?;
    if ["tracker", "anchors-only", "gather-windows"].contains(&target) {
        experiment = experiment.set("generate.windows", 12)?;
    }
    for assignment in assignments {
        let (key, text) = assignment.split_once('=').unwrap();
        let value = text.parse().unwrap_or_else(|_| toml::Value::from(text));
        experiment = experiment.set(key, value)?;
    }
    let mut found = match target {
        "check" => json!(experiment.check()?),
        "solve" => json!(experiment.solve()?.summary),
        algorithm => json!(experiment.set("algorithm", algorithm)?.run()?.summary),
    };
    let warnings = found["coded_warnings"].as_array().unwrap().iter();
    let unused = warnings.filter(|it| it["code"] == json!(WarningCode::UnusedSetting));
    let unused = unused.map(|it| it["message"].to_string()).collect();
    for key in ["settings", "seconds", "warnings", "coded_warnings"] {
        found[key] = Value::Null;
    }
    Ok((found, unused))
}

fn key_of(sample: &str) -> &str {
    let last = sample.rsplit(' ').next().unwrap();
    last.split_once('=').unwrap().0
}

#[test]
fn every_key_has_an_effect_or_a_warning_under_every_command_and_algorithm() {
    let algorithms = Algorithms::default();
    let targets = Vec::from_iter(algorithms.names().chain(["solve", "check"]));
    let flaws = |target: &str| {
        let plain = outcome(target, &[]).unwrap();
        let flaw = |sample: &&str| {
            let all = Vec::from_iter(sample.split(' '));
            let (after, unused) = outcome(target, &all).ok()?;
            let before = match all.len() {
                1 => plain.0.clone(),
                length => outcome(target, &all[..length - 1]).ok()?.0,
            };
            let key = key_of(sample);
            let names = [
                format!("`{key}`"),
                format!("[{}]", key.split('.').next()?),
                format!("`{key}."),
            ];
            let warned = (unused.iter()).any(|it| names.iter().any(|name| it.contains(name)));
            match (after == before, warned) {
                (true, false) => Some(format!("{target} ignores {sample} in silence")),
                (false, true) => Some(format!("{target} warns of {sample}, and uses it")),
                _ => None,
            }
        };
        // The tracker's first fix is the pipeline, and whether that meets a kink there is luck.
        let is_tried = |it: &&&str| target != "tracker" || key_of(it) != "pipeline.escape";
        Vec::from_iter(SAMPLES.iter().filter(is_tried).filter_map(flaw))
    };
    let flaws: Vec<String> = targets.into_par_iter().flat_map(flaws).collect();
    assert!(flaws.is_empty(), "{}", flaws.join("\n"));
}

#[test]
fn every_key_has_a_sample() {
    // With these tables present and empty, the scenario's JSON has every key, as a null.
    let tables = "generate problem annealing steps lattice descent pipeline faults radio";
    let text = String::from_iter(tables.split(' ').map(|table| format!("[{table}]\n")));
    let scenario = json!(toml::from_str::<Scenario>(&text).unwrap());
    let sampled = Vec::from_iter(SAMPLES.iter().map(|it| key_of(it)).chain(NO_RESULT));
    let mut keys = Vec::new();
    for (key, value) in scenario.as_object().unwrap() {
        match value.as_object() {
            Some(table) => keys.extend(table.keys().map(|inner| format!("{key}.{inner}"))),
            None => keys.push(key.clone()),
        }
    }
    keys.retain(|key| {
        !sampled
            .iter()
            .any(|it| it == key || it.starts_with(&format!("{key}.")))
    });
    assert!(keys.is_empty(), "add {keys:?} to SAMPLES");
}

#[test]
fn the_program_gives_those_warnings() {
    let sandbox = Sandbox::new();
    for (line, key) in [
        ("run dozen --set method=sdp", "`method`"),
        ("solve dozen --set bit_budget=100", "`bit_budget`"),
        ("check dozen --set faults.jitter=1", "[faults]"),
        (
            "deploy dozen --hosts 127.0.0.1 --set refine=true",
            "`refine`",
        ),
        (
            "sweep dozen --seeds 1 --set iterations=5 --out study",
            "`iterations`",
        ),
    ] {
        let log = sandbox.ok(line).stderr;
        assert_eq!(
            log.matches(&format!("{key} has no effect")).count(),
            1,
            "{line}: {log}"
        );
    }
}
