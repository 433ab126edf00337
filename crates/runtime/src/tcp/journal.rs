//! A worker's own log: the frames that the collector gets, in a file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::BytesMut;

use super::error::TcpError;
use super::handshake::Token;
use super::wire::{Frame, Frames, Hello, Record};

/// Bytes to read at a time.
const BATCH: usize = 1 << 16;

/// The file is also the queue for the collector, so a slow one costs no memory.
pub(super) struct Journal(Mutex<Inner>);

struct Inner {
    file: File,
    /// Where the header ends, and then each record.
    ends: Vec<u64>,
}

impl Journal {
    /// Starts an empty file that is open for reading and writing.
    pub(super) fn new(file: File, hello: Hello) -> Result<Self, TcpError> {
        let ends = Vec::new();
        let journal = Self(Mutex::new(Inner { file, ends }));
        let token = Token::default();
        journal.write(&Frame::Hello(Hello { token, ..hello }))?;
        Ok(journal)
    }

    pub(super) fn append(&self, record: Record) -> Result<(), TcpError> {
        self.write(&Frame::Record(record))
    }

    /// The encoded records from number `next` on, as many as make one batch. Advances `next`.
    pub(super) fn read(&self, next: &mut usize) -> io::Result<Vec<u8>> {
        let Inner { file, ends } = &mut *self.lock();
        let Some([start, later @ ..]) = ends.get(*next..).filter(|ends| ends.len() > 1) else {
            return Ok(Vec::new());
        };
        let count = later
            .partition_point(|end| end - start <= BATCH as u64)
            .max(1);
        let mut bytes = vec![0; (later[count - 1] - start) as usize];
        file.seek(SeekFrom::Start(*start))?;
        file.read_exact(&mut bytes)?;
        *next += count;
        Ok(bytes)
    }

    fn write(&self, frame: &Frame) -> Result<(), TcpError> {
        let bytes = frame.encode()?;
        let Inner { file, ends } = &mut *self.lock();
        let start = ends.last().copied().unwrap_or(0);
        let written = (file.seek(SeekFrom::Start(start))).and_then(|_| file.write_all(&bytes));
        written.map_err(TcpError::Journal)?;
        ends.push(start + bytes.len() as u64);
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, Inner> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Reads a journal back. One that was cut short just ends.
pub(super) struct Reader<'a> {
    path: &'a Path,
    file: File,
    frames: Frames,
    input: BytesMut,
}

impl<'a> Reader<'a> {
    pub(super) fn open(path: &'a Path) -> Result<Self, TcpError> {
        Ok(Self {
            path,
            file: File::open(path).map_err(|error| bad(path, error))?,
            frames: Frames::new(),
            input: BytesMut::new(),
        })
    }

    pub(super) fn next(&mut self) -> Result<Option<Frame>, TcpError> {
        loop {
            let frame = self.frames.next(&mut self.input);
            let frame = frame.map_err(|why| bad(self.path, format!("not a journal: {why}")))?;
            if frame.is_some() {
                return Ok(frame);
            }
            let mut batch = Vec::new();
            match (&self.file).take(BATCH as u64).read_to_end(&mut batch) {
                Ok(0) => return Ok(None),
                Ok(_) => self.input.extend_from_slice(&batch),
                Err(error) => return Err(bad(self.path, error)),
            }
        }
    }
}

pub(super) fn bad(path: &Path, cause: impl ToString) -> TcpError {
    TcpError::BadJournal {
        path: path.to_owned(),
        cause: cause.to_string(),
    }
}
