//! Seeded properties of the quantizers and codes.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rangemesh_codec::CodecKind::{Elias, Fixed, Golomb, Modulo};
use rangemesh_codec::QuantizerKind::{self, F32, Log, Nearest, Stochastic, Switching};
use rangemesh_codec::{BitReader, BitWriter, Decoded, Encoder, Lattice, Scheme, SchemeError};

const SPAN: f64 = 100.0;

fn any_scheme() -> impl Strategy<Value = Scheme> {
    let mut schemes = Vec::new();
    for quantizer in [
        Switching,
        Stochastic,
        Nearest,
        Log,
        F32,
        QuantizerKind::None,
    ] {
        for codec in [Fixed, Elias, Golomb, Modulo] {
            schemes.extend(Scheme::new(quantizer, Some(codec), false, SPAN));
        }
    }
    assert_eq!(schemes.len(), 18);
    proptest::sample::select(schemes)
}

fn quantize(kind: QuantizerKind, values: &[f64], step: f64, round: u32) -> Vec<f64> {
    let scheme = Scheme::new(kind, None, false, SPAN).unwrap();
    let (mut sent, mut rng) = (vec![0.0; values.len()], ChaCha8Rng::seed_from_u64(1));
    let (lattice, out) = (Lattice::new(step, round), &mut BitWriter::new());
    Encoder::default().encode(&scheme, values, &mut sent, lattice, &mut rng, out);
    sent
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn bit_fields_round_trip(fields in prop::collection::vec((any::<u64>(), 0..=64u32), 0..40)) {
        let mut out = BitWriter::new();
        fields.iter().for_each(|&(value, width)| out.write(value, width));
        let mut bits = out.reader();
        for (value, width) in fields {
            prop_assert_eq!(u128::from(bits.read(width)?), u128::from(value) % (1 << width));
        }
        prop_assert!(bits.read(1).is_err());
    }

    #[test]
    fn golomb_codes_round_trip(values in prop::collection::vec((any::<i64>(), 4..64u32, 0..5u32), 0..30)) {
        let mut out = BitWriter::new();
        values.iter().for_each(|&(v, shift, order)| out.write_signed_golomb(v >> shift, order));
        let mut bits = out.reader();
        for (value, shift, order) in values {
            prop_assert_eq!(bits.read_signed_golomb(order)?, value >> shift);
        }
        prop_assert_eq!(bits.remaining(), 0);
    }

    #[test]
    fn random_rounding_is_unbiased(value in -50.0..50.0, step in 0.01..3.0, round in 0..4u32) {
        for kind in [Switching, Stochastic] {
            let draws = quantize(kind, &[value; 4000], step, round);
            // One draw's standard deviation is at most half a step.
            let standard_error = 0.5 * step / 4000f64.sqrt();
            prop_assert!((draws.iter().sum::<f64>() / 4000.0 - value).abs() < 4.5 * standard_error);
            prop_assert!(draws.iter().all(|draw| (draw - value).abs() <= step));
        }
    }

    #[test]
    fn switching_alternates_its_level_sets(value in -50.0..50.0, round in 0..1000u32) {
        let steps = |kind| quantize(kind, &[value], 0.25, round)[0] / 0.25;
        prop_assert_eq!(steps(Switching).fract().abs(), if round % 2 == 0 { 0.0 } else { 0.5 });
        prop_assert_eq!(steps(Stochastic).fract().abs(), 0.0);
    }

    #[test]
    fn every_scheme_round_trips_while_the_step_changes(
        scheme in any_scheme(),
        messages in prop::collection::vec(([-99.0..99.0, -1.0..1.0], 1e-4..1.0, 1..30u32), 1..30),
    ) {
        let (mut encoder, mut rng) = (Encoder::default(), ChaCha8Rng::seed_from_u64(2));
        let (mut sent, mut heard, mut last_round) = ([0.0; 2], [0.0; 2], None);
        for (values, step, gap) in messages {
            let round = last_round.unwrap_or(0) + gap;
            let (lattice, mut out) = (Lattice::new(step, round), BitWriter::new());
            encoder.encode(&scheme, &values, &mut sent, lattice, &mut rng, &mut out);
            let mut bits = out.reader();
            prop_assert_eq!(scheme.decode(&mut bits, lattice, &mut heard, last_round)?, Decoded::Exact);
            prop_assert_eq!((heard, bits.remaining()), (sent, 0));
            prop_assert!(heard.iter().zip(values).all(|(h, v)| (h - v).abs() <= step.max(1e-3)));
            last_round = Some(round);
        }
    }

    #[test]
    fn modulo_is_exact_or_says_that_it_is_not(seed: u64, loss in 0.0..0.95) {
        let scheme = Scheme::new(Switching, None, true, SPAN).unwrap();
        let (mut encoder, mut rng) = (Encoder::default(), ChaCha8Rng::seed_from_u64(seed));
        let (mut value, mut sent, mut heard, mut last_round) = ([40.0, -7.0], [0.0; 2], [0.0; 2], None);
        for round in 0..2000 {
            let reach = if rng.random_bool(0.02) { 9.0 } else { 0.1 };
            value = value.map(|v| v + rng.random_range(-reach..reach));
            let (lattice, mut out) = (Lattice::new(30.0 / f64::from(round + 100), round), BitWriter::new());
            encoder.encode(&scheme, &value, &mut sent, lattice, &mut rng, &mut out);
            if !rng.random_bool(loss) {
                let before = heard;
                match scheme.decode(&mut out.reader(), lattice, &mut heard, last_round)? {
                    Decoded::Exact => {
                        prop_assert_eq!(heard, sent);
                        last_round = Some(round);
                    }
                    Decoded::OutOfSync => prop_assert_eq!(heard, before),
                }
            }
        }
        prop_assert!(last_round.is_some());
    }

    #[test]
    fn garbage_never_yields_a_value_that_is_not_finite(
        scheme in any_scheme(),
        words in prop::collection::vec(prop_oneof![any::<u64>(), Just(0), Just(u64::MAX), Just(1 << 61)], 0..6),
        len in 0..400usize,
    ) {
        let (mut bits, mut heard) = (BitReader::new(&words, len), [0.0; 3]);
        while scheme.decode(&mut bits, Lattice::new(0.1, 5), &mut heard, Some(4)).is_ok() {}
        prop_assert!(heard.iter().all(|v| v.is_finite()) && bits.consumed() <= len);
    }
}

#[test]
fn elias_gamma_has_its_textbook_lengths() {
    for (number, length) in [(1, 1), (2, 3), (3, 3), (4, 5), (7, 5), (8, 7), (1000, 19)] {
        let mut out = BitWriter::new();
        out.write_golomb(number - 1, 0);
        assert_eq!(out.len(), length);
    }
}

#[test]
fn only_switching_stirs_a_value_that_sits_on_a_level() {
    for kind in [Stochastic, Nearest, Log] {
        assert_eq!(quantize(kind, &[0.0; 50], 1.0, 1), [0.0; 50]);
    }
    let stirred = quantize(Switching, &[0.0; 50], 1.0, 1);
    assert!(stirred.contains(&0.5) && stirred.contains(&-0.5));
}

#[test]
fn log_levels_keep_the_relative_error() {
    let values = [0.01, -0.3, 7.0, -90.0];
    for (sent, value) in quantize(Log, &values, 2.0, 0).iter().zip(values) {
        assert!((sent / value - 1.0).abs() <= 0.01, "{sent} for {value}");
    }
}

#[test]
fn the_fixed_code_has_the_asked_width_and_counts_saturation() {
    let scheme = Scheme::new(Nearest, Some(Fixed), true, 15.0).unwrap();
    let lattice = Lattice::new(scheme.step_for_bits(5), 0);
    let (mut encoder, mut sent, mut out) = (Encoder::default(), [0.0; 3], BitWriter::new());
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    encoder.encode(
        &scheme,
        &[15.0, 40.0, -40.0],
        &mut sent,
        lattice,
        &mut rng,
        &mut out,
    );
    assert_eq!(
        (out.len(), sent, encoder.saturated()),
        (15, [15.0, 15.0, -16.0], 2)
    );
}

#[test]
fn impossible_combinations_are_refused() {
    let refusal = |quantizer, codec, lossy| Scheme::new(quantizer, Some(codec), lossy, 1.0).err();
    assert_eq!(
        refusal(Switching, Elias, true),
        Some(SchemeError::WouldDrift(Elias))
    );
    assert_eq!(
        refusal(F32, Modulo, false),
        Some(SchemeError::FloatsHaveNoLevels(F32, Modulo))
    );
}

#[test]
fn truncating_forgets_the_later_bits() {
    let (mut long, mut short) = (BitWriter::new(), BitWriter::new());
    long.write(u64::MAX, 64);
    long.write(u64::MAX, 30);
    long.truncate(10);
    short.write(u64::MAX, 10);
    assert_eq!(long, short);
}
