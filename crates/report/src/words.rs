//! Keys and their values as the words of a legend.

use crate::format::length_label;

/// Names that the field writes otherwise than a command line does.
const NAMES: [(&str, &str); 20] = [
    ("admm", "ADMM"),
    ("aloha", "slotted ALOHA"),
    ("ble", "BLE"),
    ("choco", "CHOCO"),
    ("csma", "CSMA"),
    ("dgd", "DGD"),
    ("dv-distance", "DV-distance"),
    ("dv-hop", "DV-hop"),
    ("dw1000", "DW1000"),
    ("gather", "gather at a sink"),
    ("gather-windows", "gather at a sink"),
    ("gaussian-bp", "Gaussian belief propagation"),
    ("ieee802154", "IEEE 802.15.4"),
    ("lbfgs", "L-BFGS"),
    ("lm", "Levenberg–Marquardt"),
    ("lora", "LoRa"),
    ("mds", "MDS"),
    ("sdp", "SDP"),
    ("smacof", "SMACOF"),
    ("tdma", "TDMA"),
];
/// Tables whose keys are understood without the table's name.
const PLAIN_TABLES: [&str; 4] = ["generate.", "problem.", "faults.", "pipeline."];

/// The phrase with a capital, to stand first.
pub(crate) fn capitalized(phrase: &str) -> String {
    let mut letters = phrase.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

fn name(value: &str) -> Option<&'static str> {
    NAMES.iter().find(|it| it.0 == value).map(|it| it.1)
}

fn method_phrase(value: &str) -> String {
    name(value).map_or_else(|| value.replace('-', " "), String::from)
}

/// An algorithm or a solver, to stand alone.
pub(crate) fn method(value: &str) -> String {
    capitalized(&method_phrase(value))
}

/// A key among `others`, from which it has to be told.
pub(crate) fn key(key: &str, others: &[String]) -> String {
    let spaced = |key: &str| key.replace(['_', '.'], " ");
    let short = |key: &str| {
        let bare = PLAIN_TABLES
            .iter()
            .find_map(|table| key.strip_prefix(table));
        spaced(bare.unwrap_or(key))
    };
    match others
        .iter()
        .any(|other| other != key && short(other) == short(key))
    {
        true => spaced(key),
        false => short(key),
    }
}

/// A key on an axis, with its unit.
pub(crate) fn key_label(name: &str, others: &[String], unit: Option<&str>) -> String {
    let words = capitalized(&key(name, others));
    match name {
        "bit_budget" => format!("{words} (bits per sensor)"),
        "message_budget" => format!("{words} (messages per sensor)"),
        "energy_budget" => format!("{words} (J per sensor)"),
        "packet_loss" => format!("{words} (probability)"),
        "generate.speed" => format!("{words} (radio ranges a window)"),
        "noise" | "final_step" | "length_scale" | "height" | "generate.size" => {
            length_label(&words, unit)
        }
        _ => words,
    }
}

/// A value under an axis that names its key.
pub(crate) fn value(key: &str, value: &str) -> String {
    match key {
        "algorithm" | "method" => method(value),
        _ => name(value).unwrap_or(value).to_owned(),
    }
}

/// A key with its value, such as `packet loss 0.2`, `log quantizer` or `refine off`.
pub(crate) fn setting(name_of_key: &str, value: &str, others: &[String]) -> String {
    let words = key(name_of_key, others);
    match (name_of_key, value) {
        ("algorithm" | "method", _) => method_phrase(value),
        (_, "true") => format!("{words} on"),
        (_, "false") => format!("{words} off"),
        (_, "none") => format!("no {words}"),
        ("medium" | "radio_profile", _) if name(value).is_some() => method_phrase(value),
        ("quantizer" | "codec" | "medium" | "noise_model", _) => format!("{value} {words}"),
        _ => format!("{words} {value}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_read_as_words_and_stay_distinct() {
        let axes = ["noise", "generate.noise", "generate.nodes"].map(String::from);
        for (key, value, words) in [
            ("packet_loss", "0.2", "packet loss 0.2"),
            ("algorithm", "dv-hop", "DV-hop"),
            ("quantizer", "none", "no quantizer"),
            ("quantizer", "log", "log quantizer"),
            ("network", "my_site-2", "network my_site-2"),
            ("generate.nodes", "300", "nodes 300"),
            ("generate.noise", "0.1", "generate noise 0.1"),
            ("noise", "0.1", "noise 0.1"),
        ] {
            assert_eq!(setting(key, value, &axes), words);
        }
    }
}
