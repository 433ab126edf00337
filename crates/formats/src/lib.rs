//! Reads networks, scenarios and tables as people save them, and writes results.
//!
//! Every reader either gives what the file means or a [`ReadError`] that names the file, the line
//! and the cause. What it had to drop or assume comes back as warnings.

mod cell;
mod error;
#[doc(hidden)]
pub mod limits;
mod network;
mod numeric;
pub mod results;
mod settings;
mod table;
mod tangent_plane;
mod text;
mod toml_file;
mod warning;
#[doc(hidden)]
pub mod wording;

pub use error::ReadError;
pub use network::axes::coordinate_named;
pub use network::{
    Device, Flight, Loaded, PathLoss, ReadOptions, Repeats, read_network, read_network_files,
    read_network_files_with, read_network_with,
};
pub use numeric::read_positions;
pub use settings::{Columns, Format, ReadSettings, RowFilter, TimeFormat};
pub use table::{TimeUnit, Unit};
pub use tangent_plane::TangentPlane;
pub use warning::{Warning, WarningCode};
#[doc(hidden)]
pub use {
    cell::{escape as escape_id, unescape as unescape_id},
    network::true_tracks::TrueTracks,
    network::{Log, Sample},
    numeric::{Numbers, Rating, read_numbers, read_positions_coded, read_ratings},
    table::{Row, Table},
    text::read_text,
    toml_file::{nearest, parse_toml, read_toml},
};
