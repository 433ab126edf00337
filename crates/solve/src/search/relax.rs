//! First-order relaxation of the springs, in the problem's dimension or above it.

use rand::RngExt;
use rangemesh_model::Robust;
use rangemesh_model::random::Stream;

use crate::problem::Problem;
use crate::quasi_newton::{Descent, Limits, minimize};

/// The extra coordinate starts between these, in typical ranges. It leans to one side so that
/// whole flaps rise, and not just single nodes.
const HEIGHTS: std::ops::Range<f64> = -0.25..0.75;
/// The share of the extra coordinate that a step takes away, at first and at last.
const PRESSURES: [f64; 2] = [1e-3, 0.2];
/// The same where the map settles under each pressure in turn, and how far it does.
const EXACT_PRESSURES: [f64; 4] = [0.01, 0.03, 0.1, 0.3];
const PRESSING: Limits = Limits::new(25, 1e-5);
/// The iteration is stable while the rate is below 1 + momentum.
const MOMENTUM: f64 = 0.88;
const RATE: f64 = 1.5;

/// Writes the gradient of the cost at a point with `width` coordinates for each node, and
/// returns the cost.
pub(crate) fn gradient(problem: &Problem, width: usize, x: &[f64], gradient: &mut [f64]) -> f64 {
    gradient.fill(0.0);
    // With the width a constant, the loops over coordinates unroll.
    match (problem.is_stress(), width) {
        (true, 1) => accumulate(problem, true, 1, x, gradient),
        (true, 2) => accumulate(problem, true, 2, x, gradient),
        (true, 3) => accumulate(problem, true, 3, x, gradient),
        (true, 4) => accumulate(problem, true, 4, x, gradient),
        (plain, _) => accumulate(problem, plain, width, x, gradient),
    }
}

#[inline(always)]
fn accumulate(
    problem: &Problem,
    plain: bool,
    width: usize,
    x: &[f64],
    gradient: &mut [f64],
) -> f64 {
    let mut cost = 0.0;
    for link in &problem.links {
        let (a, b) = (link.a as usize * width, link.b as usize * width);
        let (from, to) = (&x[a..a + width], &x[b..b + width]);
        // Never zero, so that coinciding nodes feel no force instead of NaN.
        let mut squared = f64::MIN_POSITIVE;
        for axis in 0..width {
            squared += (from[axis] - to[axis]) * (from[axis] - to[axis]);
        }
        let length = squared.sqrt();
        let tension = if plain {
            let tension = link.weight * (length - link.range);
            cost += tension * (length - link.range);
            tension
        } else {
            let term = problem.term(link, length, 0.0);
            cost += term.cost;
            term.weight * term.slope * term.residual
        };
        let pull = 2.0 * tension / length;
        let row = &mut gradient[a..a + width];
        for axis in 0..width {
            row[axis] += pull * (from[axis] - to[axis]);
        }
        let row = &mut gradient[b..b + width];
        for axis in 0..width {
            row[axis] -= pull * (from[axis] - to[axis]);
        }
    }
    cost
}

pub(crate) fn descend(problem: &Problem, x: &mut [f64], limits: Limits) -> Descent {
    let compliance = problem.compliance(problem.dim);
    minimize(x, &compliance, limits, &mut |x, slope| {
        gradient(problem, problem.dim, x, slope)
    })
}

/// The problem with a cost that suits a rough map. Log ranges pull without bound on nodes that
/// are close, and a Cauchy loss gives up on nodes that are far.
fn eased(problem: &Problem) -> Problem {
    /// A rough map's misfits are at least this large, and are no outliers.
    const ROUGH: f64 = 0.1;
    let mut eased = problem.as_stress();
    eased.model.fit.robust = problem.model.fit.robust.and(Some(Robust::Huber));
    eased.model.noise = problem.model.noise.max(ROUGH);
    eased
}

/// Gives every free node one more coordinate, through which folds can turn over, and then
/// presses the map flat again over `steps` steps of gradient descent with momentum.
pub(super) fn lift(problem: &Problem, x: &mut [f64], steps: usize, rng: &mut Stream) {
    let eased = (!problem.is_stress()).then(|| eased(problem));
    let problem = eased.as_ref().unwrap_or(problem);
    let (dim, width) = (problem.dim, problem.dim + 1);
    let mut lifted = raised(problem, x, rng);
    let compliance = problem.compliance(width);
    let (mut slope, mut velocity) = (vec![0.0; lifted.len()], vec![0.0; compliance.len()]);
    let growth = libm::pow(PRESSURES[1] / PRESSURES[0], 1.0 / steps as f64);
    let mut pressure = PRESSURES[0];
    for _ in 0..steps {
        gradient(problem, width, &lifted, &mut slope);
        for (((x, v), g), c) in lifted
            .iter_mut()
            .zip(&mut velocity)
            .zip(&slope)
            .zip(&compliance)
        {
            *v = MOMENTUM * *v - RATE * c * g;
            *x += *v;
        }
        for at in (dim..velocity.len()).step_by(width) {
            velocity[at] -= pressure * lifted[at];
        }
        pressure *= growth;
    }
    flatten(dim, &lifted, x);
}

/// Like [`lift`], but on the problem's own cost, whose best map need not be the eased one's.
/// That cost may be too steep for steps of a fixed length.
pub(super) fn lift_exactly(problem: &Problem, x: &mut [f64], rng: &mut Stream) {
    let (dim, width) = (problem.dim, problem.dim + 1);
    let (mut lifted, compliance) = (raised(problem, x, rng), problem.compliance(width));
    for pressure in EXACT_PRESSURES {
        minimize(&mut lifted, &compliance, PRESSING, &mut |x, slope| {
            let mut cost = gradient(problem, width, x, slope);
            for at in (dim..compliance.len()).step_by(width) {
                let force = pressure * x[at] / compliance[at];
                slope[at] += force;
                cost += 0.5 * force * x[at];
            }
            cost
        });
    }
    flatten(dim, &lifted, x);
}

/// The map with one more coordinate, which is random for the free nodes.
fn raised(problem: &Problem, x: &[f64], rng: &mut Stream) -> Vec<f64> {
    let mut lifted = Vec::with_capacity(problem.nodes * (problem.dim + 1));
    for (node, row) in x.chunks_exact(problem.dim).enumerate() {
        lifted.extend(row);
        lifted.push(if node < problem.free {
            rng.random_range(HEIGHTS)
        } else {
            0.0
        });
    }
    lifted
}

fn flatten(dim: usize, lifted: &[f64], x: &mut [f64]) {
    for (row, lifted) in x.chunks_exact_mut(dim).zip(lifted.chunks_exact(dim + 1)) {
        row.copy_from_slice(&lifted[..dim]);
    }
}
