//! The summary of a run, for people.

use std::path::Path;

use rangemesh_formats::results::{REPORT, Summary};
use rangemesh_formats::wording::{count, counted, figure};
use rangemesh_model::Frame;

/// Discounted ranges that are named. The summary's file lists the rest.
const SHOWN: usize = 5;

/// The nodes' counters, each with what it counts.
const EVENTS: [(&str, &str, &str); 9] = [
    ("bad_payloads", "message", "could not be decoded"),
    ("escapes", "escape", "from a neighbour at the same place"),
    (
        "jumps",
        "jump",
        "of a sensor to a place that fits its ranges better",
    ),
    ("on_coarse_map", "node", "started from the coarse map"),
    ("out_of_bits", "node", "ran out of bits"),
    (
        "recoveries",
        "jump",
        "of a moving sensor whose ranges contradicted it",
    ),
    (
        "resyncs",
        "wait",
        "for a whole position, after lost messages",
    ),
    ("saddles", "move", "off a saddle point"),
    (
        "saturated",
        "coordinate",
        "clipped to the range of the code",
    ),
];

type Facts = Vec<(&'static str, String)>;

/// Labelled lines on the results in `dir`.
pub(crate) fn describe(summary: &Summary, dir: &Path) -> Facts {
    let mut facts = vec![("Network", network(summary)), ("Run", run(summary))];
    facts.extend(summary.extra.get("tracks").map(|it| ("Tracks", tracks(it))));
    if summary.stress.is_some() {
        accuracy(summary, &mut facts);
        fit(summary, &mut facts);
    }
    for (key, value) in &summary.extra {
        let line = |value| format!("{} {}", key.replace('_', " "), figure(value));
        facts.extend(value.as_f64().map(|value| ("Result", line(value))));
    }
    if summary.runtime.is_some() {
        costs(summary, &mut facts);
        facts.push(("Fingerprint", summary.fingerprint.clone()));
    }
    facts.push(("Files", dir.display().to_string()));
    let report = dir.join(REPORT);
    if report.exists() {
        facts.push(("Report", report.display().to_string()));
    }
    for line in (1..facts.len()).rev() {
        if facts[line].0 == facts[line - 1].0 {
            facts[line].0 = "";
        }
    }
    facts
}

fn network(summary: &Summary) -> String {
    let network = &summary.network;
    let (nodes, links) = (
        counted(network.nodes, "node"),
        counted(network.links, "link"),
    );
    let (name, dim) = (&network.name, network.dim);
    match summary.frame {
        Some(_) => {
            let anchors = counted(network.anchors, "anchor");
            format!("{name}: {nodes} in {dim}-D, with {anchors} and {links}")
        }
        None => {
            let (problem, unknowns) = (&summary.problem, counted(dim, "unknown"));
            format!("{name}: {problem} with {unknowns}, on {nodes} and {links}")
        }
    }
}

fn run(summary: &Summary) -> String {
    let (host, unit) = match &summary.runtime {
        Some(runtime) => (format!(" algorithm, {runtime} runtime"), "round"),
        None if summary.algorithm == "tracking" => (", centralized".to_owned(), "window"),
        None => (", centralized".to_owned(), "iteration"),
    };
    let Summary {
        algorithm,
        seed,
        seconds,
        ..
    } = summary;
    let length = counted(summary.rounds as usize, unit);
    let state = if summary.settled { "" } else { ", not settled" };
    format!("{algorithm}{host}, seed {seed}: {length} in {seconds:.2} s{state}")
}

fn tracks(counts: &serde_json::Value) -> String {
    let of = |key: &str| counts[key].as_u64().unwrap_or(0) as usize;
    let [located, ambiguous, unreachable] =
        ["located", "ambiguous", "unreachable"].map(|key| count(of(key)));
    let (positions, tags) = (counted(of("fixes"), "position"), counted(of("tags"), "tag"));
    let lost = String::from_iter(tally([(of("lost"), "lost")]).map(|it| format!(", {it}")));
    format!(
        "{positions} of {tags} in tracks.csv: {located} located, {ambiguous} ambiguous, {unreachable} with too few ranges{lost}"
    )
}

fn accuracy(summary: &Summary, facts: &mut Facts) {
    let statuses = summary.statuses;
    let others = [
        (statuses.ambiguous, "ambiguous"),
        (statuses.unreachable, "unreachable"),
        (statuses.lost, "lost"),
    ];
    let located = format!("{} located", count(statuses.located));
    facts.push((
        "Sensors",
        [located]
            .into_iter()
            .chain(tally(others))
            .collect::<Vec<_>>()
            .join(", "),
    ));
    if !summary.suspect.is_empty() {
        let sensors = counted(summary.suspect.len(), "sensor");
        facts.push((
            "Suspect",
            format!("{sensors} where the map looks folded, marked in sensors.csv"),
        ));
    }
    let note = match summary.frame {
        Some(Frame::Relative | Frame::Mirrored)
            if summary
                .settings
                .get("frame")
                .is_some_and(|it| !it.is_null()) =>
        {
            Some("too few anchors to fix it; --frame names the nodes that set its axes")
        }
        Some(Frame::Relative) => {
            Some("relative: too few anchors to keep it from turning or flipping")
        }
        Some(Frame::Mirrored) => Some(
            "one of two mirror images that fit alike: the anchors are collinear or coplanar, or nearly",
        ),
        _ => None,
    };
    facts.extend(note.map(|note| ("Map", note.to_owned())));

    let Some(errors) = summary.errors else {
        facts.push((
            "Error",
            "not scored: no sensor has both an estimate and a true position".into(),
        ));
        return;
    };
    let [rmse, median, max] = [errors.rmse, errors.median, errors.max].map(figure);
    let aligned = if summary.aligned {
        ", after aligning the map with the truth"
    } else {
        ""
    };
    facts.push((
        "Error",
        format!("RMSE {rmse}, median {median}, largest {max}{aligned}"),
    ));
    if let Some(located) = summary.located_errors.filter(|_| statuses.ambiguous > 0) {
        let rmse = figure(located.rmse);
        facts.push((
            "Error",
            format!("RMSE {rmse} without the ambiguous sensors"),
        ));
    }
    if let Some(share) = summary.coverage {
        let note = match summary.local_uncertainty {
            true => ", which in so large a network are too small",
            false => "",
        };
        let line = format!(
            "{:.0}% of the located sensors are within their 95% ellipses{note}",
            100.0 * share
        );
        facts.push(("Coverage", line));
    }
}

fn fit(summary: &Summary, facts: &mut Facts) {
    facts.extend(summary.stress.map(|stress| ("Stress", figure(stress))));
    let reference = summary.reference;
    if let Some(stress) = reference.stress {
        let rmse = reference
            .rmse
            .map(|rmse| format!(", RMSE {}", figure(rmse)));
        let among = if summary.statuses.lost > 0 {
            ", without the lost sensors"
        } else {
            ""
        };
        let line = format!(
            "stress {}{}{among}",
            figure(stress),
            rmse.unwrap_or_default()
        );
        facts.push(("Centralized", line));
    }
    facts.extend(reference.bound.map(|it| ("Bound", bound_line(it))));
    let bias = |bias| format!("{} on every range", figure(bias));
    facts.extend(summary.bias.map(|it| ("Bias", bias(it))));
    if summary.offsets > 0 {
        let devices = counted(summary.offsets, "device");
        facts.push((
            "Offsets",
            format!("of {devices}, in offsets.csv; a later run takes them with --offsets"),
        ));
    }
    if let Some(blocked) = summary.blocked {
        let (share, excess) = (100.0 * blocked.share, figure(blocked.excess));
        facts.push((
            "Blocked",
            format!("about {share:.0}% of the paths, too long by {excess} on average"),
        ));
    }

    if summary.discounted_count > 0 {
        let ranges = counted(summary.discounted_count, "range");
        facts.push(("Discounted", format!("{ranges}, listed in summary.json")));
    }
    for it in summary.discounted.iter().take(SHOWN) {
        let [range, distance] = [it.range, it.distance].map(figure);
        let line = format!("{} to {}: measured {range}, fitted {distance}", it.a, it.b);
        facts.push(("Discounted", line));
    }
}

/// The bound holds on average, so a single run may beat it.
pub(crate) fn bound_line(rmse: f64) -> String {
    // With one more digit than usual, since bounds get compared with published ones.
    let rmse = match rmse {
        1e-4..1e3 => format!("{rmse:.*}", (4.0 - libm::log10(rmse).floor()) as usize),
        _ => figure(rmse),
    };
    format!("RMSE {rmse} expected of an ideal unbiased estimate (Cramér-Rao)")
}

fn costs(summary: &Summary, facts: &mut Facts) {
    let nodes = summary.network.nodes.max(1) as f64;
    let each = |bits: u64, messages: u64| {
        let bits = count((bits as f64 / nodes).round());
        format!("{bits} bits in {:.1} messages", messages as f64 / nodes)
    };
    let (all, most) = (
        each(summary.payload_bits, summary.messages),
        count(summary.max_node_bits),
    );
    facts.push(("Payload", format!("{all} a sensor; at most {most} bits")));
    for stage in summary.stages.iter().filter(|_| summary.stages.len() > 1) {
        let line = format!(
            "{}: {}",
            stage.name,
            each(stage.payload_bits, stage.messages)
        );
        facts.push(("Payload", line));
    }
    radio(summary, facts);
    if summary.wire_bytes + summary.telemetry_bytes > 0 {
        let [wire, telemetry] = [summary.wire_bytes, summary.telemetry_bytes].map(count);
        facts.push((
            "Sockets",
            format!("{wire} bytes between nodes, {telemetry} to the collector"),
        ));
    }
    // That there were no escapes is worth saying too.
    for (name, &events) in summary
        .counters
        .iter()
        .filter(|it| *it.1 > 0 || it.0 == "escapes")
    {
        let meaning = EVENTS.iter().find(|it| it.0 == name);
        let line = match meaning {
            Some((_, noun, rest)) => format!("{} {rest}", counted(events as usize, noun)),
            None => format!("{} {}", count(events), name.replace('_', " ")),
        };
        facts.push(("Events", line));
    }
}

/// The time and the energy, and what the energy went on, most first.
fn radio(summary: &Summary, facts: &mut Facts) {
    let (nodes, energy) = (summary.network.nodes.max(1) as f64, summary.energy);
    let [airtime, each, most] = [
        summary.airtime_s / nodes,
        energy.total_j / nodes,
        summary.max_node_energy_j,
    ]
    .map(|it| figure(1e3 * it));
    let (duration, busiest) = (figure(summary.duration_s), &summary.busiest_node);
    let mut time = format!("{duration} s in all; a sensor sends for {airtime} ms");
    if summary.collisions > 0 {
        time += &format!("; {}", counted(summary.collisions as usize, "collision"));
    }
    facts.push(("Radio", time));
    facts.push((
        "Energy",
        format!("{each} mJ a sensor; at most {most} mJ, at node {busiest}"),
    ));
    let mut uses = [
        (energy.sending_j, "sending"),
        (energy.receiving_j, "receiving"),
        (energy.idle_j, "listening"),
        (energy.sleep_j, "standby"),
        (energy.ranging_j, "ranging"),
    ];
    uses.sort_by(|a, b| b.0.total_cmp(&a.0));
    let shares =
        uses.map(|(joules, name)| ((100.0 * joules / energy.total_j).round() as usize, name));
    let shares = shares.iter().filter(|it| it.0 > 0);
    let shares = Vec::from_iter(shares.map(|(percent, name)| format!("{percent}% {name}")));
    facts.extend((!shares.is_empty()).then(|| ("Energy", shares.join(", "))));
}

fn tally<const N: usize>(counts: [(usize, &str); N]) -> impl Iterator<Item = String> {
    let present = counts.into_iter().filter(|&(number, _)| number > 0);
    present.map(|(number, name)| format!("{} {name}", count(number)))
}
