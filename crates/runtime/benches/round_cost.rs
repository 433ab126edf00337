//! What a round costs on `lockstep` and on `tasks`, beside the barest code that does the like.
//!
//! `cargo bench -p rangemesh-runtime --bench round_cost [-- SMALL LARGE]` takes two network sizes.

use std::hint::black_box;
use std::time::Instant;

use rangemesh_model::Network;
use rangemesh_model::generate::{self, generate};
use rangemesh_node::{Sensor, pipeline};
use rangemesh_runtime::{Graph, Plan, Simulation};
use tokio::sync::mpsc;

/// The best of so many runs counts, since a disturbance can only slow one down.
const REPEATS: usize = 3;

struct Case {
    network: Network,
    graph: Graph,
    settings: pipeline::Settings,
    plan: Plan,
}

impl Case {
    fn new(nodes: usize) -> Self {
        let mut options = generate::Options::default();
        options.nodes = nodes;
        let network = generate(&options, 1).expect("a valid size").network;
        let graph = Graph::new((0..network.len()).map(|node| {
            let neighbours = network.neighbours(node).map(|(other, _)| other);
            (network.id(node), network.is_anchor(node), neighbours)
        }));
        let settings = pipeline::Settings::derive(&network, &pipeline::Options::default());
        let settings = settings.expect("the defaults are valid");
        let plan = Plan::new(1, settings.stages());
        Self {
            network,
            graph,
            settings,
            plan,
        }
    }

    /// Prints and returns the nanoseconds that `run` takes for each directed link and round.
    fn time(&self, label: &str, run: impl Fn()) -> f64 {
        let once = |_| {
            let start = Instant::now();
            run();
            start.elapsed().as_secs_f64()
        };
        let best = (0..REPEATS).map(once).fold(f64::INFINITY, f64::min);
        let work = 2.0 * self.network.links().len() as f64 * f64::from(self.plan.rounds());
        let (cost, nodes) = (1e9 * best / work, self.network.len());
        println!("{nodes:>8} nodes  {label:<26}{cost:>7.2} ns a link and round  {best:>7.3} s");
        cost
    }

    /// The default pipeline, with the making of its nodes and the logged rounds.
    fn pipeline(&self, tasks: bool, threads: usize) -> f64 {
        let make = |node| self.settings.node(&Sensor::of(&self.network, node));
        let simulation = Simulation::new(&self.graph, &self.plan, &make).threads(Some(threads));
        let name = if tasks { "tasks" } else { "lockstep" };
        self.time(&format!("{name}, threads: {threads}"), || {
            let outcome = match tasks {
                true => simulation.tasks(&mut |_| ()),
                false => simulation.lockstep(&mut |_| ()),
            };
            black_box(outcome.expect("there are no faults"));
        })
    }

    /// The update in three dimensions, on shared arrays, with no message at all.
    fn bare_loop(&self) -> f64 {
        let nodes = 0..self.network.len();
        let links = |node| {
            self.network
                .neighbours(node)
                .map(|(other, link)| (other, link.range))
        };
        let links: Vec<Vec<_>> = nodes.clone().map(|node| links(node).collect()).collect();
        self.time("bare loop", || {
            let start =
                |node: usize| [7, 11, 13].map(|prime| (node * prime % 1009) as f64 / 1009.0);
            let mut heard: Vec<[f64; 3]> = nodes.clone().map(start).collect();
            let (mut points, mut speeds) = (heard.clone(), vec![[0.0; 3]; heard.len()]);
            for _ in 0..self.plan.rounds() {
                for ((point, speed), links) in points.iter_mut().zip(&mut speeds).zip(&links) {
                    update(point, speed, links, &heard);
                }
                heard.copy_from_slice(&points);
            }
            black_box(points);
        })
    }

    /// A task for each node that sends each neighbour a word in each round, and hears theirs.
    fn bare_channels(&self, threads: usize) -> f64 {
        self.time(&format!("bare channels, threads: {threads}"), || {
            let mut builder = tokio::runtime::Builder::new_multi_thread();
            let runtime = builder.worker_threads(threads).build().expect("threads");
            let channel = |node| mpsc::channel(3 * self.graph.neighbours(node).len() + 1);
            let (senders, inboxes): (Vec<_>, Vec<_>) = (0..self.graph.len()).map(channel).unzip();
            let mut tasks = tokio::task::JoinSet::new();
            for (node, inbox) in inboxes.into_iter().enumerate() {
                let neighbours = self.graph.neighbours(node).iter();
                let outlets = neighbours.map(|&it| senders[it as usize].clone()).collect();
                tasks.spawn_on(
                    chatter(inbox, outlets, self.plan.rounds()),
                    runtime.handle(),
                );
            }
            runtime.block_on(tasks.join_all());
        })
    }
}

fn update(point: &mut [f64; 3], speed: &mut [f64; 3], links: &[(usize, f64)], heard: &[[f64; 3]]) {
    let mut pull = [0.0; 3];
    for &(other, range) in links {
        let gap = [0, 1, 2].map(|axis| point[axis] - heard[other][axis]);
        let length = (gap[0] * gap[0] + gap[1] * gap[1] + gap[2] * gap[2]).sqrt();
        let stretch = 1.0 - range / length.max(1e-12);
        (0..3).for_each(|axis| pull[axis] += stretch * gap[axis]);
    }
    for axis in 0..3 {
        speed[axis] = 0.85 * speed[axis] - pull[axis] / links.len().max(1) as f64;
        point[axis] += speed[axis];
    }
}

async fn chatter(mut inbox: mpsc::Receiver<u32>, outlets: Vec<mpsc::Sender<u32>>, rounds: u32) {
    let mut counts = [0; 2];
    for round in 0..rounds {
        for outlet in &outlets {
            outlet.try_send(round).expect("room for two rounds");
        }
        while counts[round as usize % 2] < outlets.len() {
            counts[inbox.recv().await.expect("an open channel") as usize % 2] += 1;
        }
        counts[round as usize % 2] = 0;
    }
}

fn main() {
    let mut sizes = std::env::args().filter_map(|argument| argument.parse().ok());
    let small = Case::new(sizes.next().unwrap_or(5_000));
    let bare = small.bare_loop();
    let mut ratios = vec![
        (
            "lockstep / bare loop, 1 thread",
            small.pipeline(false, 1) / bare,
        ),
        (
            "the same, lockstep on 2 threads",
            small.pipeline(false, 2) / bare,
        ),
    ];
    for (label, threads) in [
        ("tasks / bare channels, 1 thread", 1),
        ("the same, 2 threads", 2),
    ] {
        ratios.push((
            label,
            small.pipeline(true, threads) / small.bare_channels(threads),
        ));
    }
    let large = Case::new(sizes.next().unwrap_or(100_000));
    let speedup = large.pipeline(false, 1) / large.pipeline(false, 2);
    ratios.push(("lockstep, 1 thread / 2 threads", speedup));
    for (label, ratio) in ratios {
        println!("{label:<34}{ratio:.2}");
    }
}
