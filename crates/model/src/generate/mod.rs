//! Seeded random networks.
//!
//! ```
//! use rangemesh_model::generate::{Layout, Options, generate};
//!
//! let mut options = Options::default();
//! options.nodes = 500;
//! options.layout = Layout::CShape;
//! let made = generate(&options, 1)?;
//! assert_eq!(made.network.anchors().known().count(), 10);
//! # Ok::<(), rangemesh_model::generate::GenerateError>(())
//! ```

mod flaws;
mod layout;
mod options;
mod radio;
mod site;

use rand::RngExt;

use crate::builder::NetworkBuilder;
use crate::network::Network;
use crate::positions::distance;
use crate::random::{Stream, gaussian, stream};
use crate::truth::Truth;
pub(crate) use flaws::Flaws;
pub(crate) use layout::Region;
use radio::Field;
use site::Site;

pub use layout::Layout;
pub use options::{GenerateError, Options};

/// No link is shadowed by more than this many standard deviations in its favour.
pub(crate) const LUCKIEST: f64 = 4.0;

/// Coordinates beyond the network's dimension are zero.
type Point = [f64; 3];

/// A generated network. Its ids are the numbers from 0, and but for a grid say nothing of where
/// a node is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Generated {
    /// What the sensors know.
    pub network: Network,
    /// Where they are.
    pub truth: Truth,
    /// The distance within which two nodes have a link, but for floors, shadowing and missing links.
    pub radio_range: f64,
}

/// Makes a network. The same options and seed give the same one on every platform, and a change
/// of the noise or the number of anchors moves no node.
pub fn generate(options: &Options, seed: u64) -> Result<Generated, GenerateError> {
    options.check()?;
    let points = layout::place(options, &mut stream(seed, "generate: layout"));
    let (site, region) = (Site::of(options), Region::of(options));
    let field = Field::new(&points, options.dim, region);
    let usual = (site.map(|site| site.radio_range)).filter(|_| options.degree.is_none());
    let radio_range = match options.radio_range.or(usual) {
        Some(range) => field.check_range(range)?,
        None => field.range_for_degree(options.target_degree(), options.size)?,
    };

    let mut builder = NetworkBuilder::new(options.dim);
    for (index, point) in points.iter().enumerate() {
        let node = builder.node(&index.to_string());
        builder.true_position(node, &point[..options.dim]);
    }
    let flaws = Flaws::new(options, radio_range, seed);
    for anchor in anchors(options, &points, &mut stream(seed, "generate: anchors"))? {
        builder.anchor(
            anchor as u32,
            &flaws.surveyed(anchor, points[anchor])[..options.dim],
        );
    }
    let mut rng = stream(seed, "generate: ranges");
    let mut shadows = stream(seed, "generate: shadowing");
    let mut gaps = stream(seed, "generate: missing links");
    let spread = options.range_spread();
    let longest = match spread > 0.0 {
        true => field.check_range(radio_range * libm::exp(LUCKIEST * spread))?,
        false => radio_range,
    };
    for (a, point) in points.iter().enumerate() {
        for b in field.later_neighbours(a, longest) {
            let actual = distance(point, &points[b as usize]);
            let reach = radio_range * region.reach(point, &points[b as usize]);
            if spread > 0.0 && actual > reach * libm::exp(spread * gaussian(&mut shadows)) {
                continue;
            }
            let excess = flaws.excess([a as u32, b]);
            let range = measure(actual + excess, radio_range, options, &mut rng);
            if options.missing_links == 0.0 || gaps.random::<f64>() >= options.missing_links {
                builder.reading(a as u32, b, range, None);
            }
        }
    }
    drop(field);
    drop(points);
    let (mut network, truth) = builder.build();
    if let Some(sigma) = flaws.anchor_sigma {
        let sigmas = network
            .anchors()
            .known()
            .map(|(anchor, _)| (anchor, sigma))
            .collect();
        network.hints_mut().anchor_sigmas = sigmas;
    }
    Ok(Generated {
        network,
        truth,
        radio_range,
    })
}

/// A random choice of the nodes that may be anchors, and those placed by hand, which come last.
fn anchors(
    options: &Options,
    points: &[Point],
    rng: &mut Stream,
) -> Result<Vec<usize>, GenerateError> {
    let scattered = options.nodes - options.anchor_positions.len();
    let (site, edge) = (Site::of(options), options.anchors_within);
    let is_allowed = |&node: &usize| {
        site.is_none_or(|site| site.floor(&points[node]) == 0)
            && edge.is_none_or(|edge| points[node].iter().all(|&it| it <= edge * options.size))
    };
    let mut order: Vec<usize> = (0..scattered).filter(is_allowed).collect();
    let (allowed, drawn) = (
        order.len(),
        options.anchor_count() - options.anchor_positions.len(),
    );
    if drawn > allowed {
        let place = match edge {
            Some(_) => "the part of the site that `anchors_within` leaves",
            None => "the ground floor",
        };
        return Err(GenerateError::Option {
            option: "anchors",
            rule: format!("needs {drawn} nodes to choose from, but {place} holds {allowed}"),
        });
    }
    // A partial shuffle, so that a larger count keeps the anchors of a smaller one.
    for next in 0..drawn {
        order.swap(next, rng.random_range(next..allowed));
    }
    order.truncate(drawn);
    order.extend(scattered..options.nodes);
    Ok(order)
}

/// One reading of a distance. Every draw is made whether it is used or not, so that one kind of
/// noise can be varied with the others held.
pub(crate) fn measure(
    actual: f64,
    radio_range: f64,
    options: &Options,
    rng: &mut impl rand::Rng,
) -> f64 {
    let additive = options.additive_noise() * radio_range * gaussian(rng);
    let proportional = options.proportional_noise * actual * gaussian(rng);
    let (luck, detour): (f64, f64) = (rng.random(), rng.random());
    let outlier = if luck < options.outliers {
        options.outlier_size * radio_range * (0.5 + detour)
    } else {
        0.0
    };
    (actual + options.offset + additive + proportional + outlier).abs()
}

#[cfg(test)]
mod tests;
