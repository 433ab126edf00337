//! A quantizer and a code that work together.

use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::bits::{BitReader, BitWriter, DecodeError};
use crate::code::{CodecKind, difference, fixed, modulo};
use crate::quantizer::{self, Lattice, Quantizer, QuantizerKind};

/// Evaluates `$body` with `$quantizer` bound to the scheme's own quantizer, so that no
/// coordinate pays for a dynamic call.
macro_rules! with_quantizer {
    ($scheme:expr, $quantizer:ident => $body:expr) => {
        match $scheme.quantizer {
            QuantizerKind::Switching => with_quantizer!(@ quantizer::Switching, $quantizer, $body),
            QuantizerKind::Stochastic => with_quantizer!(@ quantizer::Stochastic, $quantizer, $body),
            QuantizerKind::Nearest => with_quantizer!(@ quantizer::Nearest, $quantizer, $body),
            QuantizerKind::Log => with_quantizer!(@ quantizer::Log { span: $scheme.span }, $quantizer, $body),
            QuantizerKind::F32 => with_quantizer!(@ quantizer::Single, $quantizer, $body),
            QuantizerKind::None => with_quantizer!(@ quantizer::Double, $quantizer, $body),
        }
    };
    (@ $value:expr, $quantizer:ident, $body:expr) => {{
        let $quantizer = &$value;
        $body
    }};
}

/// Why a quantizer and a code cannot be used together.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SchemeError {
    /// Only the fixed code carries floats.
    #[error(
        "quantizer `{0}` sends floats, and codec `{1}` codes lattice levels; \
         use codec `fixed`, or a quantizer with a lattice"
    )]
    FloatsHaveNoLevels(QuantizerKind, CodecKind),
    /// A difference code needs every message.
    #[error(
        "codec `{0}` sends differences, so one missed message would shift every later value; \
         on a channel that can miss messages use codec `modulo` or `fixed`"
    )]
    WouldDrift(CodecKind),
    /// The span is not a positive number.
    #[error("the span of the values must be a positive number, not {0}")]
    Span(f64),
}

/// How vectors travel. The same for a sender and its receivers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scheme {
    quantizer: QuantizerKind,
    codec: CodecKind,
    span: f64,
}

/// What came of a well-formed message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decoded {
    /// The receiver now holds the sender's quantized vector.
    Exact,
    /// The receiver missed too much to read it, and keeps its old vector.
    OutOfSync,
}

impl Scheme {
    /// Checks a combination. Without a `codec` it takes the cheapest that works.
    ///
    /// `lossy` says whether a receiver can miss a message. Values are expected within ±`span`:
    /// that sets the width of the fixed code and the ratio of the log quantizer.
    pub fn new(
        quantizer: QuantizerKind,
        codec: Option<CodecKind>,
        lossy: bool,
        span: f64,
    ) -> Result<Self, SchemeError> {
        let floats = quantizer.float_bits().is_some();
        let codec = codec.unwrap_or(match (floats, lossy) {
            (true, _) => CodecKind::Fixed,
            (false, true) => CodecKind::Modulo,
            (false, false) => CodecKind::Golomb,
        });
        if floats && codec != CodecKind::Fixed {
            Err(SchemeError::FloatsHaveNoLevels(quantizer, codec))
        } else if lossy && matches!(codec, CodecKind::Elias | CodecKind::Golomb) {
            Err(SchemeError::WouldDrift(codec))
        } else if !(span > 0.0 && span.is_finite()) {
            Err(SchemeError::Span(span))
        } else {
            Ok(Self {
                quantizer,
                codec,
                span,
            })
        }
    }

    /// The quantizer.
    pub fn quantizer(&self) -> QuantizerKind {
        self.quantizer
    }

    /// The code.
    pub fn codec(&self) -> CodecKind {
        self.codec
    }

    /// The size of the largest value expected.
    pub fn span(&self) -> f64 {
        self.span
    }

    /// The finest step at which evenly spaced levels of `bits` bits, 2 to 50, cover the span.
    pub fn step_for_bits(&self, bits: u32) -> f64 {
        self.span / ((1u64 << (bits.clamp(2, 50) - 1)) - 1) as f64
    }

    /// Reads one vector into `last`, which holds the vector that this link gave before (zeros
    /// at first). `last_round` is when that one was sent. After an error `last` is unspecified,
    /// but finite.
    #[inline(always)]
    pub fn decode(
        &self,
        bits: &mut BitReader<'_>,
        lattice: Lattice,
        last: &mut [f64],
        last_round: Option<u32>,
    ) -> Result<Decoded, DecodeError> {
        if self.is_default() {
            difference::decode(&quantizer::Switching, self.order(), bits, last, lattice)?;
            return Ok(Decoded::Exact);
        }
        self.decode_any(bits, lattice, last, last_round)
    }

    /// This scheme is small enough to go inside the caller's loop.
    #[inline(always)]
    fn is_default(&self) -> bool {
        (self.quantizer, self.codec) == (QuantizerKind::Switching, CodecKind::Golomb)
    }

    fn decode_any(
        &self,
        bits: &mut BitReader<'_>,
        lattice: Lattice,
        last: &mut [f64],
        last_round: Option<u32>,
    ) -> Result<Decoded, DecodeError> {
        with_quantizer!(self, quantizer => match self.codec {
            CodecKind::Elias | CodecKind::Golomb => {
                difference::decode(quantizer, self.order(), bits, last, lattice)?;
            }
            CodecKind::Fixed => {
                fixed::decode(quantizer, self.width(quantizer, lattice), bits, last, lattice)?;
            }
            CodecKind::Modulo => return modulo::decode(quantizer, bits, last, last_round, lattice),
        });
        Ok(Decoded::Exact)
    }

    #[inline]
    fn order(&self) -> u32 {
        u32::from(self.codec == CodecKind::Golomb)
    }

    fn width(&self, quantizer: &impl Quantizer, lattice: Lattice) -> u32 {
        self.quantizer
            .float_bits()
            .unwrap_or_else(|| fixed::width(quantizer, self.span, lattice))
    }
}

/// The sender's side of one stream of vectors.
#[derive(Clone, Debug, Default)]
pub struct Encoder {
    history: Option<Box<modulo::History>>,
    saturated: u64,
}

impl Encoder {
    /// Appends `values` to `out`. `last` holds what the previous message stood for (zeros at
    /// first), and is set to what this one does.
    #[inline(always)]
    pub fn encode(
        &mut self,
        scheme: &Scheme,
        values: &[f64],
        last: &mut [f64],
        lattice: Lattice,
        rng: &mut impl Rng,
        out: &mut BitWriter,
    ) {
        if !scheme.is_default() {
            return self.encode_any(scheme, values, last, lattice, rng, out);
        }
        let quantizer = &quantizer::Switching;
        let levels = values
            .iter()
            .map(|&value| draw_level(quantizer, value, lattice, rng));
        difference::encode(quantizer, scheme.order(), levels, last, lattice, out);
    }

    fn encode_any(
        &mut self,
        scheme: &Scheme,
        values: &[f64],
        last: &mut [f64],
        lattice: Lattice,
        rng: &mut impl Rng,
        out: &mut BitWriter,
    ) {
        with_quantizer!(scheme, quantizer => {
            let levels = values.iter().map(|&value| draw_level(quantizer, value, lattice, rng));
            match scheme.codec {
                CodecKind::Elias | CodecKind::Golomb => {
                    difference::encode(quantizer, scheme.order(), levels, last, lattice, out);
                }
                CodecKind::Fixed => {
                    let width = scheme.width(quantizer, lattice);
                    self.saturated += fixed::encode(quantizer, width, levels, last, lattice, out);
                }
                CodecKind::Modulo => {
                    let history = self.history.get_or_insert_default();
                    history.encode(quantizer, levels, last, lattice, out);
                }
            }
        });
    }

    /// Makes the modulo code send its next vector in full.
    pub fn restart(&mut self) {
        self.history = None;
    }

    /// Coordinates so far that lay beyond the fixed code's range, and were sent as its end.
    pub fn saturated(&self) -> u64 {
        self.saturated
    }
}

#[inline]
fn draw_level<Q: Quantizer>(
    quantizer: &Q,
    value: f64,
    lattice: Lattice,
    rng: &mut impl Rng,
) -> i64 {
    const PER_DRAW: f64 = 1.0 / (1u64 << 32) as f64;
    let dither = if Q::RANDOM {
        (f64::from(rng.next_u32()) + 0.5) * PER_DRAW
    } else {
        0.5
    };
    quantizer.level(value, lattice, dither)
}
