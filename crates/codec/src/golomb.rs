//! Exponential Golomb codes, which spend few bits on small integers.
//!
//! Order 0 is the Elias gamma code of the number plus one. Order k sends the low k bits plainly.

use crate::bits::{BitReader, BitWriter, DecodeError};

impl BitWriter {
    /// Appends `value`, below 2⁶², in the exponential Golomb code of a small `order`.
    #[inline(always)]
    pub fn write_golomb(&mut self, value: u64, order: u32) {
        let shifted = value + (1 << order);
        let digits = shifted.ilog2();
        // A run of zeros that ends in a one says how many digits follow.
        let run = digits - order + 1;
        match run + digits {
            width @ ..=64 => self.write((shifted << 1 | 1) << (run - 1), width),
            _ => {
                self.write(1 << (run - 1), run);
                self.write(shifted, digits);
            }
        }
    }

    /// Appends a signed `value`, smaller than 2⁶¹ in size, counted as 0, -1, 1, -2, 2, ….
    #[inline(always)]
    pub fn write_signed_golomb(&mut self, value: i64, order: u32) {
        self.write_golomb(((value << 1) ^ (value >> 63)) as u64, order);
    }
}

impl BitReader<'_> {
    /// Takes what [`BitWriter::write_golomb`] wrote.
    #[inline(always)]
    pub fn read_golomb(&mut self, order: u32) -> Result<u64, DecodeError> {
        let ahead = self.peek();
        let zeros = ahead.trailing_zeros();
        let digits = zeros + order;
        if zeros + 1 + digits >= 64 {
            return self.read_long_golomb(zeros, order);
        }
        self.skip(zeros + 1 + digits)?;
        Ok((1 << digits | ahead >> (zeros + 1) & ((1 << digits) - 1)) - (1 << order))
    }

    #[cold]
    fn read_long_golomb(&mut self, zeros: u32, order: u32) -> Result<u64, DecodeError> {
        self.skip(zeros + 1)?;
        match zeros + order {
            digits @ ..=62 => Ok((1 << digits | self.read(digits)?) - (1 << order)),
            _ => Err(DecodeError::Invalid),
        }
    }

    /// Takes what [`BitWriter::write_signed_golomb`] wrote.
    #[inline(always)]
    pub fn read_signed_golomb(&mut self, order: u32) -> Result<i64, DecodeError> {
        let folded = self.read_golomb(order)?;
        Ok((folded >> 1) as i64 ^ -((folded & 1) as i64))
    }
}
