//! Minimizes an objective of your own by quantized descent: `cargo run --example own_objective`.
//!
//! Six agents each know one noisy reading of a product, and look for two equal factors. They start
//! at (0, 0), a saddle, where every gradient is zero.

use std::error::Error;

use rangemesh_codec::{QuantizerKind, Scheme};
use rangemesh_model::objective::{Mixing, Objective, assess, gradient_error};
use rangemesh_node::published::{Agent, Method, SharedSettings, Steps, Wire};
use rangemesh_runtime::{Graph, Plan, Simulation};

/// ½ (a b − reading)² + ⅛ (a − b)².
#[derive(Clone, Copy)]
struct Product {
    reading: f64,
}

impl Objective for Product {
    fn dim(&self) -> usize {
        2
    }

    fn value(&self, x: &[f64]) -> f64 {
        let (error, gap) = (x[0] * x[1] - self.reading, x[0] - x[1]);
        error * error / 2.0 + gap * gap / 8.0
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        let (error, gap) = (x[0] * x[1] - self.reading, x[0] - x[1]);
        gradient.copy_from_slice(&[error * x[1] + gap / 4.0, error * x[0] - gap / 4.0]);
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let objectives = [0.9, 1.1, 1.0, 0.8, 1.2, 1.0].map(|reading| Product { reading });
    assert!(gradient_error(&objectives[0], &[0.3, -0.7]) < 1e-6);
    let ids = ["a", "b", "c", "d", "e", "f"].map(String::from);
    let mixing = Mixing::ring(ids.len());

    let (seed, rounds) = (1, 20_000);
    let wire = Wire::new(
        Scheme::new(QuantizerKind::Switching, None, false, 2.0)?,
        0.1,
    );
    let settings = SharedSettings::new(
        Method::QuantizedDescent(Steps::default()),
        wire,
        rounds,
        seed,
    );
    settings.validate(2)?;
    let make = |index: usize| {
        let agent = Agent::new(&mixing, &ids, index, objectives[index], vec![0.0; 2]);
        settings.node(agent).expect("the settings are valid")
    };

    let neighbours = |index| mixing.neighbours(index).iter().map(|link| link.0);
    let graph = Graph::new(
        ids.iter()
            .enumerate()
            .map(|(index, id)| (id, false, neighbours(index))),
    );
    let plan = Plan::new(seed, settings.stages());
    let outcome = Simulation::new(&graph, &plan, &make).lockstep(&mut |_| {})?;

    let vectors: Vec<&[f64]> = outcome.estimates.iter().collect();
    let factors = assess(&objectives, &vectors)
        .ok_or("no agent is left")?
        .mean;
    println!(
        "the factors are {factors:.3?}, for {} bits",
        outcome.tally.bits
    );
    assert!(
        factors
            .iter()
            .all(|factor| (factor.abs() - 1.0).abs() < 0.02)
    );
    Ok(())
}

#[test]
fn the_agents_leave_the_saddle_and_find_the_factors() {
    main().unwrap();
}
