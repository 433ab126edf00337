//! Numbers and text as a reader sees them.

use std::fmt::{self, Display, Write};

/// Text that is safe in HTML and XML, between tags or in a quoted attribute.
pub(crate) struct Escaped<'a>(pub(crate) &'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => out.write_str("&amp;"),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '"' => out.write_str("&quot;"),
            '\'' => out.write_str("&#39;"),
            '\n' | '\t' => out.write_char(c),
            // XML has no way to hold these.
            '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}' => out.write_char(char::REPLACEMENT_CHARACTER),
            _ => out.write_char(c),
        })
    }
}

/// Text of at most `most` characters.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    match text.chars().nth(most) {
        Some(_) => text
            .chars()
            .take(most.saturating_sub(1))
            .chain(['…'])
            .collect(),
        None => text.to_owned(),
    }
}

/// `1,234,567`.
pub(crate) fn grouped(count: u64) -> String {
    let digits = count.to_string();
    let mut text = String::new();
    for (place, digit) in digits.chars().enumerate() {
        if place > 0 && (digits.len() - place).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// A measurement to four significant digits, or to the unit if it has more before the point.
pub(crate) fn number(value: f64) -> String {
    let size = value.abs();
    let sign = if value < 0.0 { "−" } else { "" };
    if !size.is_finite() {
        "–".into()
    } else if size != 0.0 && !(1e-4..1e12).contains(&size) {
        format!("{sign}{size:.3e}").replace('-', "−")
    } else if size >= 1000.0 || size.fract() == 0.0 {
        format!("{sign}{}", grouped(size.round() as u64))
    } else {
        let decimals = (3.0 - libm::log10(size).floor()) as usize;
        format!("{sign}{size:.decimals$}")
    }
}

/// A quantity with the SI prefix that suits it: `12.50 ms`.
pub(crate) fn prefixed(value: f64, unit: &str) -> String {
    let prefixes = [(1.0, ""), (1e-3, "m"), (1e-6, "µ")];
    let (size, prefix) = prefixes
        .into_iter()
        .find(|&(size, _)| value >= size)
        .unwrap_or(prefixes[0]);
    format!("{} {prefix}{unit}", number(value / size))
}

/// A key such as `gradient_norm` as words at the start of a sentence.
pub(crate) fn sentence(key: &str) -> String {
    let mut letters = key.chars().map(|c| if c == '_' { ' ' } else { c });
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .collect()
}

/// What a measure of a trace or a sweep is called.
pub(crate) fn measure_name(key: &str) -> String {
    let name = match key {
        "rmse" => "RMSE",
        "located_share" => "Share with a position",
        "placed" => "Sensors with a position",
        "air_bits_per_sensor" => "Bits on the air per sensor",
        "energy_per_sensor_j" => "Energy per sensor (J)",
        "max_node_energy_j" => "Energy of the busiest node (J)",
        "duration_s" => "Duration (s)",
        _ => return sentence(key),
    };
    name.into()
}

/// A length on an axis, in the `unit` that the input named.
pub(crate) fn length_label(name: &str, unit: Option<&str>) -> String {
    format!("{name} ({})", unit.unwrap_or("unit of the ranges"))
}

/// A measure on an axis.
pub(crate) fn measure_label(key: &str, unit: Option<&str>) -> String {
    match key {
        "rmse" => length_label("Position RMSE", unit),
        "median_error" => length_label("Median position error", unit),
        "bits_per_second" => "Payload (bits per node and second)".into(),
        "stress" => "Stress (sum of squared misfits)".into(),
        "bits_per_sensor" => "Payload (bits per sensor)".into(),
        _ => measure_name(key),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_four_significant_digits() {
        let cases = [
            (0.0, "0"),
            (0.006_999_4, "0.006999"),
            (-12.3456, "−12.35"),
            (1_234_567.8, "1,234,568"),
            (2.5e-7, "2.500e−7"),
            (f64::NAN, "–"),
        ];
        for (value, text) in cases {
            assert_eq!(number(value), text);
        }
        assert_eq!(prefixed(0.0125, "s"), "12.50 ms");
    }
}
