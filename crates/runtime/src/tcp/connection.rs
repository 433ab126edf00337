//! One TCP connection, which reads and writes at once and counts what it writes.

use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

use super::wire::{Frame, Frames, WireError};

/// Space for one read: many rounds of a small border.
const READ_SIZE: usize = 4096;

/// A count of bytes that several connections add to.
#[derive(Clone, Default)]
pub(super) struct ByteCount(Arc<AtomicU64>);

impl ByteCount {
    pub(super) fn add(&self, bytes: u64) {
        self.0.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(super) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum ConnectionError {
    #[error("the connection was closed")]
    Closed,
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Wire(#[from] WireError),
}

pub(super) enum Activity {
    Frame(Frame),
    /// All that was queued has now been written.
    Drained,
}

pub(super) struct Connection {
    stream: TcpStream,
    frames: Frames,
    input: BytesMut,
    output: BytesMut,
    written: ByteCount,
    read: u64,
}

impl Connection {
    pub(super) fn new(stream: TcpStream, written: ByteCount) -> io::Result<Self> {
        // A round cannot end before its frame is out, so there is nothing to wait for.
        stream.set_nodelay(true)?;
        Ok(Self {
            stream,
            frames: Frames::new(),
            input: BytesMut::new(),
            output: BytesMut::new(),
            written,
            read: 0,
        })
    }

    /// Queues encoded frames, which [`next`](Self::next) writes.
    pub(super) fn queue(&mut self, bytes: &[u8]) {
        self.output.extend_from_slice(bytes);
    }

    pub(super) fn is_drained(&self) -> bool {
        self.output.is_empty()
    }

    /// The bytes read since the last call.
    pub(super) fn take_read(&mut self) -> u64 {
        std::mem::take(&mut self.read)
    }

    /// Writes and reads until something happens. Cancelling it loses nothing.
    pub(super) async fn next(&mut self) -> Result<Activity, ConnectionError> {
        std::future::poll_fn(|cx| self.poll_next(cx)).await
    }

    /// Writes what is queued, and reads until the other end closes too. Closing a socket with
    /// unread bytes would reset the connection, and might lose the last frame.
    pub(super) async fn close(&mut self) -> Result<(), ConnectionError> {
        while !self.is_drained() {
            self.next().await?;
        }
        self.stream.shutdown().await?;
        loop {
            self.next().await?;
        }
    }

    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Result<Activity, ConnectionError>> {
        while !self.output.is_empty() {
            let Poll::Ready(count) = Pin::new(&mut self.stream).poll_write(cx, &self.output)?
            else {
                break;
            };
            self.output.advance(count);
            self.written.add(count as u64);
            if self.output.is_empty() {
                return Poll::Ready(Ok(Activity::Drained));
            }
        }
        loop {
            if let Some(frame) = self.frames.next(&mut self.input)? {
                return Poll::Ready(Ok(Activity::Frame(frame)));
            }
            self.input.reserve(READ_SIZE);
            match ready!(pin!(self.stream.read_buf(&mut self.input)).poll(cx))? {
                0 => return Poll::Ready(Err(ConnectionError::Closed)),
                count => self.read += count as u64,
            }
        }
    }
}
