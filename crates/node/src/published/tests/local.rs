use rand::RngExt;
use rangemesh_model::random::stream;
use rangemesh_model::{Network, NetworkBuilder, Positions, distance};

use super::{Bench, assert_close};
use crate::Sensor;
use crate::published::{Descent, LocalSettings, Start};

fn bench(network: &Network, settings: &LocalSettings) -> Bench {
    let nodes = (0..network.len()).map(|n| settings.node(&Sensor::of(network, n)).unwrap());
    let neighbours = (0..network.len()).map(|n| network.neighbours(n).map(|l| l.0).collect());
    Bench::new(nodes.collect(), neighbours.collect())
}

/// A sensor at (3, 4): 5 from one anchor and 4 from the other, where the ranges say 3 and 6.
fn lone_sensor(descent: Descent) -> Vec<f64> {
    let mut builder = NetworkBuilder::new(2);
    let sensor = builder.node("0");
    for (id, position, range) in [("1", [0.0, 0.0], 3.0), ("2", [3.0, 0.0], 6.0)] {
        let anchor = builder.node(id);
        builder.anchor(anchor, &position);
        builder.reading(sensor, anchor, range, None);
    }
    let network = builder.build().0;
    let mut settings = LocalSettings::majorization(&network, 1).unwrap();
    (settings.descent, settings.start) = (descent, Start::Point(vec![3.0, 4.0]));
    bench(&network, &settings).run(1)[..2].to_vec()
}

/// Twenty sensors without anchors, with exact ranges up to 0.5.
fn cloud() -> Network {
    let (mut builder, mut rng) = (NetworkBuilder::new(2), stream(2, "cloud"));
    let points: Vec<[f64; 2]> = (0..20).map(|_| rng.random()).collect();
    for (index, point) in points.iter().enumerate() {
        let node = builder.node(&index.to_string());
        for other in 0..node {
            let range = distance(point, &points[other as usize]);
            if range < 0.5 {
                builder.reading(node, other, range, None);
            }
        }
    }
    builder.build().0
}

#[test]
fn one_subgradient_step_follows_the_gradient() {
    // The gradient is 2·2·(0.6, 0.8) − 2·2·(0, 1).
    assert_close(
        &lone_sensor(Descent::Subgradient(0.1)),
        &[3.0 - 0.24, 4.0 + 0.08],
        1e-12,
    );
}

#[test]
fn one_majorization_step_goes_half_way_to_the_mean_of_the_wanted_points() {
    // The links want (1.8, 2.4) and (3, 6).
    assert_close(&lone_sensor(Descent::Majorization), &[2.7, 4.1], 1e-12);
}

#[test]
fn from_one_point_descent_stays_stuck_and_with_escapes_the_stress_only_falls() {
    let network = cloud();
    let stress = |flat| network.stress(&Positions::from_flat(2, flat));
    for derive in [LocalSettings::majorization, LocalSettings::subgradient] {
        let mut settings = derive(&network, 1).unwrap();
        (settings.start, settings.rounds) = (Start::Point(vec![0.0; 2]), 1200);
        let mut escaping = bench(&network, &settings);
        let first = stress(escaping.run(0));
        let last = (0..1200).fold(first, |before, _| {
            let now = stress(escaping.run(1));
            assert!(now <= before + 1e-15);
            now
        });
        assert!(last < 0.1 * first && escaping.count("escapes") > 0);
        assert_eq!(
            settings
                .stages()
                .iter()
                .map(|stage| stage.rounds)
                .sum::<u32>(),
            1200
        );

        settings.restarts.count = 0;
        assert_eq!(stress(bench(&network, &settings).run(1200)), first);
    }
}

#[test]
fn a_run_too_short_for_its_escapes_is_refused() {
    let mut settings = LocalSettings::majorization(&cloud(), 1).unwrap();
    settings.rounds = 3 * settings.restarts.rounds + 3;
    assert!(
        settings
            .validate()
            .unwrap_err()
            .to_string()
            .starts_with("`rounds` must be at least")
    );
    settings.rounds += 1;
    assert_eq!(settings.validate(), Ok(()));
}
