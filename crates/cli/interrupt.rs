//! Ctrl-C, and the SIGTERM of a scheduler or a container engine.
//!
//! Until the first call of [`stop_flag`] either ends the process at once. From then on the first
//! one asks the work to stop with what it has, and only a second one ends the process.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Once, PoisonError, Weak};
use std::time::{Duration, Instant};

use crate::terminal;

/// What shells report for a process that Ctrl-C ended.
pub(crate) const EXIT_STATUS: u8 = 130;
/// Wrappers such as `timeout` deliver one signal twice: to the child, and to its group.
const ECHO: Duration = Duration::from_millis(300);

static REQUESTED: AtomicBool = AtomicBool::new(false);
static FLAGS: Mutex<Vec<Weak<AtomicBool>>> = Mutex::new(Vec::new());

/// A new flag that a signal will set. Setting it by hand stops only the work that holds it.
pub(crate) fn stop_flag() -> Arc<AtomicBool> {
    static LISTENING: Once = Once::new();
    LISTENING.call_once(|| {
        if let Err(cause) = listen() {
            terminal::warn(format!("Ctrl-C will not keep partial results: {cause}"));
        }
    });
    let mut flags = FLAGS.lock().unwrap_or_else(PoisonError::into_inner);
    let flag = Arc::new(AtomicBool::new(requested()));
    flags.retain(|flag| flag.strong_count() > 0);
    flags.push(Arc::downgrade(&flag));
    flag
}

/// Whether a signal has come.
pub(crate) fn requested() -> bool {
    REQUESTED.load(Ordering::SeqCst)
}

fn listen() -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    let mut signals = runtime.block_on(async { Signals::new() })?;
    let mut next = move || runtime.block_on(signals.next());
    std::thread::Builder::new().spawn(move || {
        next();
        let first = Instant::now();
        REQUESTED.store(true, Ordering::SeqCst);
        let flags = FLAGS.lock().unwrap_or_else(PoisonError::into_inner).clone();
        for flag in flags.iter().filter_map(Weak::upgrade) {
            flag.store(true, Ordering::SeqCst);
        }
        terminal::note("stopping; press Ctrl-C again to quit at once");
        while {
            next();
            first.elapsed() < ECHO
        } {}
        std::process::exit(EXIT_STATUS.into());
    })?;
    Ok(())
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        let kinds = [SignalKind::interrupt(), SignalKind::terminate()];
        Ok(Self([signal(kinds[0])?, signal(kinds[1])?]))
    }

    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
