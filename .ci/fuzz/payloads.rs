//! Turns arbitrary bytes into settings and payloads. The fuzz targets and the seeded tests share it.

use rangemesh_codec::{BitWriter, CodecKind, Lattice, QuantizerKind, Scheme};
use rangemesh_model::objective::{Mixing, Objective};
use rangemesh_model::{Network, NetworkBuilder, Robust, distance};
use rangemesh_node::published::{Agent, LocalSettings, Method, SharedSettings, Steps, Wire};
use rangemesh_node::{Health, Message, Node, Sensor, Stage, pipeline};
use rangemesh_runtime::{Graph, Outcome, Plan, Simulation};

const NODES: usize = 5;
const ROUNDS: u32 = 48;

/// Bytes to choose by. After the last come zeros.
struct Script(std::vec::IntoIter<u8>);

impl Script {
    fn new(bytes: &[u8]) -> Self {
        Self(Vec::from(bytes).into_iter())
    }

    fn byte(&mut self) -> u8 {
        self.0.next().unwrap_or(0)
    }

    fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[usize::from(self.byte()) % N]
    }

    fn coding(&mut self) -> (QuantizerKind, Option<CodecKind>, bool) {
        use {CodecKind::*, QuantizerKind as Q};
        let quantizer = self.pick([
            Q::Switching,
            Q::Stochastic,
            Q::Nearest,
            Q::Log,
            Q::F32,
            Q::None,
        ]);
        let codec = self.pick([
            None,
            None,
            Some(Fixed),
            Some(Elias),
            Some(Golomb),
            Some(Modulo),
        ]);
        (quantizer, codec, self.pick([false, true]))
    }

    fn scheme(&mut self) -> Option<Scheme> {
        let (quantizer, codec, lossy) = self.coding();
        Scheme::new(quantizer, codec, lossy, self.pick([4.0, 1e-3, 1e9])).ok()
    }

    fn append_bits(&mut self, payload: &mut BitWriter) {
        let bits = payload.len() + usize::from(self.byte()) * self.pick([1, 1, 1, 2]);
        while payload.len() < bits {
            payload.write(self.byte().into(), 8);
        }
        payload.truncate(bits);
    }
}

/// Decodes a run of payloads from one link. Returns how many were well formed.
pub(crate) fn decode(bytes: &[u8]) -> usize {
    let mut script = Script::new(bytes);
    let Some(scheme) = script.scheme() else {
        return 0;
    };
    let mut last = vec![0.0; script.pick([1, 2, 3, 9])];
    let (mut round, mut last_round, mut well_formed) = (0, None, 0);
    while script.0.len() > 0 {
        let lattice = Lattice::new(script.pick([0.1, 0.03, 1e-12, 1e6]), round);
        let mut payload = BitWriter::new();
        script.append_bits(&mut payload);
        if (scheme.decode(&mut payload.reader(), lattice, &mut last, last_round)).is_ok() {
            (last_round, well_formed) = (Some(round), well_formed + 1);
        }
        assert!(last.iter().all(|value| value.is_finite()), "{last:?}");
        round += script.pick([1, 1, 2, 300]);
    }
    well_formed
}

/// A real node whose broadcasts are damaged: cut short, lengthened or replaced.
struct Babbler(Box<dyn Node>, Script);

impl Node for Babbler {
    fn send(&mut self, round: u32, payload: &mut BitWriter) {
        self.0.send(round, payload);
        if self.1.byte() % 2 == 1 {
            payload.truncate(self.1.pick([0, 0, 1, 2, 5, 20, 64, usize::MAX]));
            self.1.append_bits(payload);
        }
    }

    fn step(&mut self, round: u32, inbox: &mut [Message<'_>]) {
        self.0.step(round, inbox);
    }

    fn estimate(&self, _: &mut Vec<f64>) {}
}

/// Runs a small network, of any algorithm, in which one node babbles. No other may panic, or
/// pass off what is not a number as an answer. Returns nothing if the settings are refused.
pub(crate) fn disturb(bytes: &[u8]) -> Option<Outcome> {
    let mut script = Script::new(bytes);
    let family = script.pick([0, 0, 0, 1, 2]);
    // Without anchors every pair has a link, as the agents' weights assume.
    let anchors = if family == 2 {
        0
    } else {
        script.pick([3, 1, 0])
    };
    let network = network(script.pick([2, 1, 3]), anchors);
    let (stages, honest) = match family {
        0 => pipeline(&network, &mut script)?,
        1 => descent(&network, &mut script)?,
        _ => shared(&mut script)?,
    };
    let babbler = script.pick([0, NODES - 1]);
    let make = |node| match node == babbler {
        true => Box::new(Babbler(honest(node), Script::new(script.0.as_slice()))),
        false => honest(node),
    };
    let neighbours = |node| network.neighbours(node).map(|(other, _)| other);
    let graph = Graph::new((0..NODES).map(|node| (network.id(node), false, neighbours(node))));
    let plan = Plan::new(1, stages);
    let outcome = Simulation::new(&graph, &plan, &make)
        .lockstep(&mut |_| ())
        .unwrap();
    for (node, estimate) in outcome.nodes.iter().zip(outcome.estimates.iter()) {
        let finite = estimate.iter().all(|value| value.is_finite());
        assert!(finite || node.health == Health::Diverged, "{estimate:?}");
    }
    Some(outcome)
}

type Algorithm<'a> = Option<(Vec<Stage>, Box<dyn Fn(usize) -> Box<dyn Node> + Sync + 'a>)>;

fn network(dim: usize, anchors: usize) -> Network {
    let points = [
        [0., 0., 0.],
        [4., 1., 0.],
        [1., 4., 1.],
        [2., 2., 3.],
        [3., 3., -1.],
    ];
    let mut builder = NetworkBuilder::new(dim);
    for (a, point) in points.iter().enumerate() {
        let node = builder.node(&a.to_string());
        if a < anchors {
            builder.anchor(node, &point[..dim]);
        }
        for (b, other) in (0..node).zip(&points) {
            builder.reading(node, b, distance(&point[..dim], &other[..dim]), None);
        }
    }
    builder.build().0
}

fn pipeline<'a>(network: &'a Network, script: &mut Script) -> Algorithm<'a> {
    let mut options = pipeline::Options::default();
    (options.quantizer, options.codec, options.unreliable) = script.coding();
    options.rounds = Some(ROUNDS);
    options.bit_budget = script.pick([None, None, Some(500)]);
    options.fit.robust = script.pick([None, Some(Robust::Huber), Some(Robust::Cauchy)]);
    options.fit.estimate_bias = script.pick([false, true]);
    let settings = pipeline::Settings::derive(network, &options).ok()?;
    let stages = settings.stages();
    let make = move |node| settings.node(&Sensor::of(network, node));
    Some((stages, Box::new(make)))
}

fn descent<'a>(network: &'a Network, script: &mut Script) -> Algorithm<'a> {
    let mut settings = match script.pick([false, true]) {
        true => LocalSettings::majorization(network, 1),
        false => LocalSettings::subgradient(network, 1),
    }
    .ok()?;
    settings.wire = Wire::new(script.scheme()?, 0.1);
    (settings.rounds, settings.restarts.rounds) = (ROUNDS, 4);
    settings.validate().ok()?;
    let stages = settings.stages();
    let make = move |node| settings.node(&Sensor::of(network, node)).unwrap();
    Some((stages, Box::new(make)))
}

/// Half the squared length of a vector in the plane.
struct Bowl;

impl Objective for Bowl {
    fn dim(&self) -> usize {
        2
    }

    fn value(&self, x: &[f64]) -> f64 {
        0.5 * (x[0] * x[0] + x[1] * x[1])
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(x);
    }
}

fn shared(script: &mut Script) -> Algorithm<'static> {
    let (steps, gossip, refresh) = (Steps::constant(0.1), 0.5, script.pick([false, true]));
    let curvature_floor = 0.1;
    let method = script.pick([
        Method::Annealing(Default::default()),
        Method::QuantizedDescent(steps),
        Method::QuantizedNewton {
            steps,
            curvature_floor,
        },
        Method::Dgd(steps),
        Method::GradientTracking(steps),
        Method::Choco {
            steps,
            gossip,
            refresh,
        },
    ]);
    let settings = SharedSettings::new(method, Wire::new(script.scheme()?, 0.1), ROUNDS, 1);
    settings.validate(2).ok()?;
    let ids: Vec<String> = (0..NODES).map(|node| node.to_string()).collect();
    let (stages, mixing) = (settings.stages(), Mixing::complete(NODES));
    let make = move |node| {
        let agent = Agent::new(&mixing, &ids, node, Bowl, vec![1.0, -1.0]);
        settings.node(agent).unwrap()
    };
    Some((stages, Box::new(make)))
}
