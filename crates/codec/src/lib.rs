//! Bit strings, quantizers and integer codes: everything between a vector and its payload.
//!
//! A quantizer turns each coordinate into an integer *level*, and a code turns the levels into
//! bits. A [`Scheme`] is a pair of them that works together.
//!
//! ```
//! use rand::SeedableRng;
//! use rangemesh_codec::{BitWriter, Encoder, Lattice, QuantizerKind, Scheme};
//!
//! let scheme = Scheme::new(QuantizerKind::Nearest, None, false, 10.0)?;
//! let (lattice, mut payload) = (Lattice::new(0.5, 0), BitWriter::new());
//! let (mut sent, mut heard) = ([0.0; 2], [0.0; 2]);
//! let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
//! Encoder::default().encode(&scheme, &[1.1, -0.4], &mut sent, lattice, &mut rng, &mut payload);
//! scheme.decode(&mut payload.reader(), lattice, &mut heard, None)?;
//! assert_eq!((sent, heard), ([1.0, -0.5], [1.0, -0.5]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bits;
mod code;
mod golomb;
mod quantizer;
mod scheme;

pub use bits::{BitReader, BitWriter, DecodeError};
pub use code::CodecKind;
pub use quantizer::{Lattice, QuantizerKind};
pub use scheme::{Decoded, Encoder, Scheme, SchemeError};
