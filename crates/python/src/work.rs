//! Does an experiment on another thread, while the calling one looks after Python.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use rangemesh::formats::wording::name;
use rangemesh::{Error, Event, Experiment, Result, Unit};

use crate::dispatch::Dispatcher;
use crate::failure::{Failure, to_python};

/// How often Python gets to handle Ctrl-C, and to show the progress.
const POLL: Duration = Duration::from_millis(50);
/// After Ctrl-C, how long the work has to stop before it is left behind.
const GRACE: Duration = Duration::from_secs(5);

/// Calls `progress(done, total, unit)` meanwhile, and drives the `dispatcher`. `calls_python` says
/// that `task` does.
pub(crate) fn work<T: Send + 'static>(
    progress: &Bound<'_, PyAny>,
    mut dispatcher: Option<Dispatcher<'_>>,
    experiment: Experiment,
    (failure, calls_python): (&Failure, bool),
    task: impl FnOnce(&Experiment) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let latest = Arc::new(Mutex::new(None::<(u64, Option<u64>, Unit)>));
    let shared = latest.clone();
    let experiment =
        (experiment.cancel_with(failure.cancellation.clone())).on_event(move |event| {
            if let Event::Progress(now) = event {
                *shared.lock().unwrap_or_else(PoisonError::into_inner) =
                    Some((now.done, now.total, now.unit));
            }
        });
    let (sender, receiver) = mpsc::channel();
    let task = move || match calls_python {
        true => task(&experiment),
        false => with_live_threads(|| task(&experiment)),
    };
    let job = move || drop(sender.send(catch_unwind(AssertUnwindSafe(task))));
    spawn(job, calls_python).map_err(PyOSError::new_err)?;

    let (py, receiver) = (progress.py(), Mutex::new(receiver));
    let wait = |time| {
        py.detach(|| {
            receiver
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .recv_timeout(time)
        })
    };
    let show = || {
        let now = latest.lock().unwrap_or_else(PoisonError::into_inner).take();
        now.map_or(Ok(()), |(done, total, unit)| {
            progress.call1((done, total, name(&unit))).map(drop)
        })
    };
    let outcome = loop {
        let has_waited = dispatcher.as_mut().map_or(Ok(false), Dispatcher::advance);
        let outcome = wait(match has_waited {
            Ok(false) => POLL,
            _ => Duration::ZERO,
        });
        let looked_after = has_waited.and_then(|_| py.check_signals());
        if let Err(interruption) = looked_after.and_then(|()| show()) {
            failure.cancellation.cancel();
            drop(dispatcher);
            let _ = wait(GRACE);
            return Err(interruption);
        }
        if !matches!(outcome, Err(RecvTimeoutError::Timeout)) {
            break outcome;
        }
    };
    match (failure.take(), outcome) {
        (Some(error), _) => Err(error),
        (None, Ok(Ok(result))) => result.map_err(to_python),
        (None, _) => Err(PyRuntimeError::new_err(
            "a fault in rangemesh itself; standard error has the details",
        )),
    }
}

/// The child of a fork, as `multiprocessing` makes it, inherits rayon's global pool without its
/// threads, and would wait for them for ever. So it gets one of its own.
pub(crate) fn with_live_threads<T: Send>(job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();
    if *FIRST_PROCESS.get_or_init(std::process::id) == std::process::id() {
        return job();
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    pool.map_err(|cause| Error::Failed(format!("cannot start a thread: {cause}")))?
        .install(job)
}

/// Python code gets one thread, since more would only contend for the interpreter. That thread
/// keeps its Python state, which would otherwise be made anew for every call.
fn spawn(
    job: impl FnOnce() + Send + 'static,
    calls_python: bool,
) -> std::result::Result<(), String> {
    if !calls_python {
        return (std::thread::Builder::new().spawn(job))
            .map(drop)
            .map_err(|it| it.to_string());
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .spawn_handler(|thread| {
            let serve = || Python::try_attach(|py| py.detach(|| thread.run()));
            std::thread::Builder::new()
                .stack_size(PYTHON_STACK)
                .spawn(serve)
                .map(drop)
        });
    pool.build()
        .map(|pool| pool.spawn(job))
        .map_err(|it| it.to_string())
}

/// What Python's own threads have, and libraries count on.
const PYTHON_STACK: usize = 8 << 20;
