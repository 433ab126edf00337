//! Carries a sweep's orders to Python, and the outcomes back. Python's side runs on the thread
//! that called `sweep`, where Ctrl-C arrives and an executor may fork.

use std::sync::mpsc::{self, Receiver, Sender};

use pyo3::prelude::*;
use pyo3::types::PyIterator;
use rangemesh::{Orders, SweepHooks};

pub(crate) struct Dispatcher<'py> {
    /// Takes the cells and the runs. It yields each outcome, and `None` after a short wait for one.
    start: Bound<'py, PyAny>,
    orders: Receiver<(Orders, Sender<String>)>,
    under_way: Option<(Bound<'py, PyIterator>, Sender<String>)>,
}

impl<'py> Dispatcher<'py> {
    /// The sweep with these `hooks` waits for outcomes until there are no more, or this is dropped.
    pub(crate) fn attach(start: Bound<'py, PyAny>, hooks: &mut SweepHooks) -> Self {
        let (post, orders) = mpsc::channel();
        hooks.dispatch = Some(Box::new(move |orders| {
            let (sender, outcomes) = mpsc::channel();
            let _ = post.send((orders, sender));
            outcomes
        }));
        Self {
            start,
            orders,
            under_way: None,
        }
    }

    /// Passes on one outcome, and says whether it has waited for one.
    pub(crate) fn advance(&mut self) -> PyResult<bool> {
        if let Ok((Orders { cells, runs }, sender)) = self.orders.try_recv() {
            self.under_way = Some((self.start.call1((cells, runs))?.try_iter()?, sender));
        }
        let Some((outcomes, sender)) = &mut self.under_way else {
            return Ok(false);
        };
        match outcomes.next().transpose()? {
            Some(nothing) if nothing.is_none() => {}
            // A sweep that has stopped listening gives its own reason.
            Some(outcome) => drop(sender.send(outcome.extract()?)),
            None => self.under_way = None,
        }
        Ok(true)
    }
}
