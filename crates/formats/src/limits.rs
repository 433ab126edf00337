//! The largest inputs that are accepted. All are far above real use: they turn a wrong file or
//! a slip of the finger into a message, where it would have used up the memory or the day.

/// Bytes in a data file, and in the arrays that a `.mat` file unpacks to. A million sensors at
/// degree 12 take a tenth of it.
pub const MAX_FILE_BYTES: u64 = 2 << 30;
/// Bytes in a TOML file.
pub const MAX_TOML_BYTES: u64 = 16 << 20;
/// Nodes in a network.
pub const MAX_NODES: usize = 10_000_000;
/// Readings in a file, before they merge, or cells in a table of numbers.
pub const MAX_READINGS: usize = 100_000_000;
/// Neighbours of one node.
pub const MAX_DEGREE: usize = 10_000;
/// Rounds in a run.
pub const MAX_ROUNDS: u32 = 10_000_000;
/// Coordinates in a position.
pub const MAX_DIM: usize = 32;
/// Bytes in an id.
pub const MAX_ID_BYTES: usize = 1_000;
/// The size of any number in a table. Fourth powers of lengths, and squares divided by squares,
/// then stay far inside the range of an `f64`.
pub const MAX_MAGNITUDE: f64 = 1e30;
/// The smallest sigma, and the smallest range other than zero.
pub const MIN_MAGNITUDE: f64 = 1e-30;
