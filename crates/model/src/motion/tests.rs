use super::*;
use crate::generate::Layout;
use crate::positions::distance;

fn world(mobility: Mobility, change: impl Fn(&mut Options, &mut Motion)) -> (World, Generated) {
    let (mut options, mut motion) = (Options::default(), Motion::default());
    (options.nodes, motion.mobility, motion.windows) = (120, mobility, 60);
    change(&mut options, &mut motion);
    World::generate(&options, &motion, 3).unwrap()
}

fn places(scene: &Scene) -> Vec<Vec<f64>> {
    Vec::from_iter((0..120).map(|node| scene.true_position(node).unwrap().to_vec()))
}

#[test]
fn a_window_links_just_the_pairs_within_reach_with_fresh_noise_of_the_stated_size() {
    for dim in 1..=3 {
        let (world, made) = world(Mobility::GaussMarkov, |options, _| options.dim = dim);
        let (mut scene, mut errors, mut readings) = (world.scene(), Vec::new(), Vec::new());
        while scene.advance() {
            let (at, links) = (places(&scene), scene.links());
            let pairs = (0..120).flat_map(|a| (a + 1..120).map(move |b| (a, b)));
            let near = pairs.filter(|&(a, b)| {
                distance(&at[a], &at[b]) <= made.radio_range
                    && !(made.network.is_anchor(a) && made.network.is_anchor(b))
            });
            assert!(near.eq(links.iter().map(Link::ends)));
            let network = scene.held_still(&made.network);
            scene.readings(7, &mut readings);
            let own = network
                .neighbours(7)
                .map(|(b, it)| Reading::new(b as u32, it.range));
            assert!(own.eq(readings.iter().copied()));
            let long = links
                .iter()
                .map(|it| (distance(&at[it.ends().0], &at[it.ends().1]), it));
            let long = long.filter(|it| it.0 > 0.4 * made.radio_range);
            errors.extend(long.map(|(actual, it)| (it.range - actual) / made.radio_range));
        }
        let mean = |power| errors.iter().map(|&it| libm::pow(it, power)).sum::<f64>();
        let (bias, spread) = (mean(1.0) / mean(0.0), (mean(2.0) / mean(0.0)).sqrt());
        assert!(
            bias.abs() < 0.002 && (spread - 0.07).abs() < 0.002,
            "{bias} {spread}"
        );
    }
}

#[test]
fn nodes_move_at_the_stated_speed_within_the_region_and_the_stated_share_stands() {
    for mobility in [Mobility::GaussMarkov, Mobility::RandomWaypoint] {
        let (world, made) = world(mobility, |options, motion| {
            (options.layout, options.anchors) = (Layout::CShape, Some(20));
            (motion.speed, motion.standing) = (0.05, 0.3);
        });
        let (mut scene, mut squares) = (world.scene(), [0.0; 120]);
        scene.advance();
        let mut before = places(&scene);
        assert!(
            made.truth
                .positions()
                .known()
                .all(|(node, it)| before[node] == it)
        );
        while scene.advance() {
            let now = places(&scene);
            for (node, point) in now.iter().enumerate() {
                assert!(point.iter().all(|it| (0.0..=1.0).contains(it)));
                assert!(point[0] <= 0.3 || (point[1] - 0.5).abs() >= 0.2);
                squares[node] += libm::pow(distance(point, &before[node]), 2.0);
            }
            before = now;
        }
        assert!(
            made.network
                .anchors()
                .known()
                .all(|(node, _)| squares[node] == 0.0)
        );
        assert_eq!(squares.iter().filter(|&&it| it > 0.0).count(), 70);
        let speed = (squares.iter().sum::<f64>() / 70.0 / 59.0).sqrt() / made.radio_range;
        assert!((0.044..0.055).contains(&speed), "{mobility:?}: {speed}");
    }
}

#[test]
fn nodes_keep_to_a_thin_site_and_to_their_floor_through_which_links_are_shorter() {
    type Holds = fn(f64, f64) -> bool;
    let sites: [(_, _, Holds); 3] = [
        (Layout::Corridor, 160.0, |_, y| y <= 8.0),
        (Layout::Ring, 40.0, |x, y| {
            x.min(y) <= 5.0 || x.max(y) >= 35.0
        }),
        (Layout::Building, 50.0 * 0.4f64.sqrt(), |_, y| y <= 12.65),
    ];
    for (layout, size, holds) in sites {
        for mobility in [Mobility::GaussMarkov, Mobility::RandomWaypoint] {
            let (world, made) = world(mobility, |options, motion| {
                (options.layout, options.size, options.dim) = (layout, size, layout.usual_dim());
                motion.speed = 0.05;
            });
            let (mut scene, mut squares) = (world.scene(), 0.0);
            scene.advance();
            let mut before = places(&scene);
            while scene.advance() {
                let now = places(&scene);
                for (point, last) in now.iter().zip(&before) {
                    assert!(point.iter().all(|it| (0.0..=size).contains(it)));
                    assert!(holds(point[0], point[1]) && point.get(2) == last.get(2));
                    squares += libm::pow(distance(point, last), 2.0);
                }
                before = now;
            }
            let movers = 120 - made.network.anchors().known().count();
            let speed = (squares / movers as f64 / 59.0).sqrt() / made.radio_range;
            assert!((0.044..0.055).contains(&speed), "{layout:?}: {speed}");
            let floor = |node: usize| before[node].get(2).map(|z| (z / 3.5).floor());
            let pairs = (0..120).flat_map(|a| (a + 1..120).map(move |b| (a, b)));
            let near = pairs.filter(|&(a, b)| {
                let reach = if floor(a) == floor(b) {
                    made.radio_range
                } else {
                    5.5
                };
                distance(&before[a], &before[b]) <= reach
                    && !(made.network.is_anchor(a) && made.network.is_anchor(b))
            });
            assert!(near.eq(scene.links().iter().map(Link::ends)));
        }
    }
}

#[test]
fn a_part_of_a_recording_gives_its_nodes_what_the_whole_does_and_no_other_range() {
    let link = |a, b, range| Link {
        a,
        b,
        range,
        weight: 1.0,
    };
    let mut recording = Recording::new(4, 0.5);
    recording.push(
        6.0,
        [
            (link(2, 3, 7.0), 3.0, 1),
            (link(0, 1, 5.0), 3.1, 3),
            (link(1, 2, 6.0), 3.3, 1),
        ],
    );
    recording.push(9.0, [(link(0, 3, 8.0), 4.6, 1)]);
    let (mut scene, mut readings) = (
        World::from(recording).part(|it| it == 1).scene(),
        Vec::new(),
    );
    assert!(scene.advance());
    scene.readings(1, &mut readings);
    assert_eq!(readings, [Reading::new(0, 5.0), Reading::new(2, 6.0)]);
    assert!((scene.time(1) - 3.15).abs() < 1e-12 && scene.links().len() == 2);
    assert!(scene.advance() && scene.links().is_empty() && scene.time(1) == 4.5);
    assert!(!scene.advance());
}

#[test]
fn the_survey_finds_the_noise_and_the_speed_from_the_ranges() {
    for speed in [0.01, 0.03, 0.2] {
        let (world, made) = world(Mobility::GaussMarkov, |_, motion| motion.speed = speed);
        let Survey { model, step } = Survey::of(&world, &made.network, crate::Fit::default());
        let noise = model.noise / (0.07 * made.radio_range);
        let step = step.unwrap() * 2f64.sqrt() / (speed * made.radio_range);
        assert!(
            (0.75..1.3).contains(&noise) && (0.6..1.3).contains(&step),
            "{noise} {step}"
        );
    }
}
