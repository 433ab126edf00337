//! What lets a runtime do less work for the same result. Not part of the supported interface.
//!
//! On a perfect channel inside one process, every receiver of a broadcast would decode the same
//! value from it. So it is decoded once, into a shared table that all of them read.

use rangemesh_codec::{BitReader, BitWriter};

pub use crate::prefetch::prefetch;

/// See [`Node::shortcuts`](crate::Node::shortcuts).
pub trait Shortcuts {
    /// Asked after a silent `send`: the first round in which `send` or `step` may do anything,
    /// unless a message comes before. Until then a runtime need not call them.
    fn idle_until(&self) -> u32 {
        0
    }

    /// Says that `step` for `round`, and the next `send`, will be called soon.
    fn prefetch(&mut self, _round: u32) {}

    /// Asked before the first round: whether the next two may take the place of an inbox.
    fn sharing(&self) -> Option<Sharing> {
        None
    }

    /// Sends, and decodes what it has `sent` into its `row` as a receiver would. Returns the bits read.
    fn send_to_table(
        &mut self,
        _round: u32,
        _sent: &mut BitWriter,
        _row: (&mut Broadcast, &mut Trailer),
    ) -> usize {
        0
    }

    /// Steps on what the neighbours have published, in `slots` in link order.
    fn step_on_table(&mut self, _round: u32, _table: &BroadcastTable<'_>, _slots: &[u32]) {}
}

/// What a node's broadcasts so far stand for.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(16))]
pub struct Broadcast(pub(crate) [f64; 4]);

/// The bits that follow the position in a message. Their number is in the top byte.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trailer([u64; 2]);

impl Trailer {
    pub(crate) const MOST_BITS: usize = 120;

    /// Takes the rest of a message, as far as it fits.
    #[inline]
    pub(crate) fn rest_of(bits: &mut BitReader<'_>) -> Self {
        let len = bits.remaining().min(Self::MOST_BITS) as u32;
        let mut take = |width| bits.read(width).unwrap_or(0);
        Self([
            take(len.min(64)),
            take(len.saturating_sub(64)) | u64::from(len) << 56,
        ])
    }

    #[inline]
    pub(crate) fn reader(&self) -> BitReader<'_> {
        BitReader::new(&self.0, (self.0[1] >> 56) as usize)
    }
}

/// A node's offer to use the shared table. It is taken up if all nodes make the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sharing {
    /// The first round whose broadcasts go in the shared table.
    pub from: u32,
    /// Tells apart nodes that would decode differently.
    pub(crate) settings: usize,
}

/// The broadcasts up to one round.
#[derive(Clone, Copy, Debug)]
pub struct BroadcastTable<'a> {
    /// One for each node.
    pub rows: &'a [Broadcast],
    /// What else each said in this round.
    pub trailers: &'a [Trailer],
    /// The bits that each sent in this round.
    pub lens: &'a [u32],
}
