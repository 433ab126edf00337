//! Streams a worker's journal to the collector. The run never waits for it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{MissedTickBehavior, interval};

use super::journal::Journal;
use super::line::{Event, Line};
use super::wire::Frame;

/// How often to look for new records: enough for a progress bar, and one write for many.
const PACE: Duration = Duration::from_millis(100);

/// Returns once the collector has the whole journal, or else why it has not. It gives up only
/// after `finished`, when the collector has been silent for `linger`.
pub(super) async fn upload(
    mut line: Line,
    journal: Arc<Journal>,
    mut finished: oneshot::Receiver<()>,
    linger: Duration,
) -> Result<(), String> {
    let (mut next, mut lingering) = (0, false);
    let mut pace = interval(PACE);
    pace.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            event = line.next() => match event {
                Event::Connected { records } => next = records as usize,
                Event::Frame(Frame::Done) => break,
                Event::Expired | Event::Garbled if lingering => return Err(line.trouble),
                _ => {}
            },
            _ = &mut finished, if !lingering => {
                lingering = true;
                line.set_patience(linger);
            }
            _ = pace.tick() => {}
        }
        if line.is_ready() {
            line.send(&journal.read(&mut next).map_err(|error| error.to_string())?);
        }
    }
    line.close().await;
    Ok(())
}
