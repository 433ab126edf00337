//! A node's random stream, in a third of the generator's memory.

use std::convert::Infallible;

use rand::{Rng, SeedableRng, TryRng};
use rangemesh_model::random::Stream;

/// One block of ChaCha. The generator keeps four, and a node draws about one word a round.
const WORDS: usize = 16;

/// The same words as the stream that it is made from.
#[derive(Debug)]
pub(super) struct Draws {
    key: [u8; 32],
    drawn: u64,
    block: [u32; WORDS],
}

impl Draws {
    /// `stream` must be unused.
    pub(super) fn new(stream: &Stream) -> Self {
        Self {
            key: stream.get_seed(),
            drawn: 0,
            block: [0; WORDS],
        }
    }

    #[inline(never)]
    fn refill(&mut self) {
        let mut stream = Stream::from_seed(self.key);
        stream.set_word_pos(self.drawn.into());
        self.block.fill_with(|| stream.next_u32());
    }
}

impl TryRng for Draws {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        let at = self.drawn as usize % WORDS;
        if at == 0 {
            self.refill();
        }
        self.drawn += 1;
        Ok(self.block[at])
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(u64::from(self.next_u32()) | u64::from(self.next_u32()) << 32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for part in bytes.chunks_mut(4) {
            part.copy_from_slice(&self.next_u32().to_le_bytes()[..part.len()]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rangemesh_model::random::stream;

    use super::*;

    #[test]
    fn the_draws_are_those_of_the_stream() {
        let mut stream = stream(3, "node");
        let mut draws = Draws::new(&stream);
        for _ in 0..100 {
            assert_eq!(draws.next_u32(), stream.next_u32());
            assert_eq!(draws.next_u64(), stream.next_u64());
            let [mut own, mut theirs] = [[0; 7]; 2];
            draws.fill_bytes(&mut own);
            stream.fill_bytes(&mut theirs);
            assert_eq!(own, theirs);
        }
    }
}
