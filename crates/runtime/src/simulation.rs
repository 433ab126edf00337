//! A run inside one process.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rangemesh_node::Node;

use crate::faults::FaultError;
use crate::graph::Graph;
use crate::plan::Plan;

/// Makes the node with the given index.
pub(crate) type Make<'a> = &'a (dyn Fn(usize) -> Box<dyn Node> + Sync);

/// A network ready to run, by [`lockstep`](Self::lockstep) or [`tasks`](Self::tasks).
///
/// Either calls its observer on the calling thread, for each logged round in order.
#[derive(Clone)]
pub struct Simulation<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) plan: &'a Plan,
    pub(crate) make: Make<'a>,
    pub(crate) stop: Arc<AtomicBool>,
    pub(crate) threads: Option<usize>,
}

impl<'a> Simulation<'a> {
    /// `make` is given each node's index in the graph, once, in any order.
    pub fn new(graph: &'a Graph, plan: &'a Plan, make: Make<'a>) -> Self {
        Self {
            graph,
            plan,
            make,
            stop: Arc::default(),
            threads: None,
        }
    }

    /// Ends the run early, with what there is, once `stop` is set.
    #[must_use]
    pub fn stop_on(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..self }
    }

    /// Uses this many threads. By default a run takes all cores, or only the calling thread if
    /// the network is small or that thread is one of a rayon pool.
    #[must_use]
    pub fn threads(self, threads: Option<usize>) -> Self {
        Self { threads, ..self }
    }

    /// Threads to use, if it takes `least` nodes to make a second one worth while.
    pub(crate) fn thread_count(&self, least: usize) -> usize {
        match self.threads {
            Some(threads) => threads.max(1),
            None if self.graph.len() < least || rayon::current_thread_index().is_some() => 1,
            None => rayon::current_num_threads(),
        }
    }
}

/// Why a run could not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The faults make no sense, or none on this network. This is bad input.
    #[error(transparent)]
    Faults(#[from] FaultError),
    /// The system refused a thread.
    #[error("cannot start a thread: {0}")]
    Threads(std::io::Error),
}
