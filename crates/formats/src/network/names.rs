//! The headings by which columns are known. The usual name comes first.
//!
//! A list with `MORE` in its name is only tried where the plain one finds nothing.

#[rustfmt::skip]
pub(crate) const A: &[&str] = &[
    "a", "from", "source", "src", "i", "u", "tx", "sender", "transmitter", "initiator", "tag",
    "tag_id", "node1", "node_a", "node_i", "id1", "id_a", "sensor1", "sensor_a", "from_id",
    "from_node", "source_id", "tx_id", "origin",
];
#[rustfmt::skip]
pub(crate) const B: &[&str] = &[
    "b", "to", "target", "dst", "dest", "destination", "j", "v", "rx", "receiver", "responder",
    "anchor", "anchor_id", "node2", "node_b", "node_j", "id2", "id_b", "sensor2", "sensor_b",
    "to_id", "to_node", "target_id", "rx_id",
];
#[rustfmt::skip]
pub(crate) const MORE_A: &[&str] = &[
    "device", "device_id", "sensor", "sensor_id", "node", "node_id", "point", "mobile", "robot",
    "agent", "id", "name",
];
#[rustfmt::skip]
pub(crate) const MORE_B: &[&str] = &[
    "beacon", "beacon_id", "ap", "bssid", "station", "base_station", "landmark", "landmark_id",
    "reference", "peer", "peer_id", "neighbour", "neighbor",
];
/// Words in a heading that say that the column names anchors.
#[rustfmt::skip]
pub(crate) const ANCHOR_WORDS: &[&str] = &[
    "anchor", "beacon", "ap", "bssid", "station", "landmark",
];
/// Words in a heading that say that the column names something.
#[rustfmt::skip]
pub(crate) const ID_WORDS: &[&str] = &[
    "id", "tag", "node", "device", "name", "mac", "addr", "address", "uid", "sensor", "point",
    "robot", "from", "to", "source", "target", "user", "label", "location",
];

/// The names of a range, and from `FIRST_RSS` on those of a signal strength.
#[rustfmt::skip]
pub(crate) const MEASUREMENT: &[&str] = &[
    "range", "distance", "dist", "ranges", "distances", "length", "measurement", "measured_range",
    "measured_distance", "dissimilarity", "rss_dbm", "rss", "rssi", "rssi_dbm",
];
const FIRST_RSS: usize = 10;
pub(crate) const RANGE: &[&str] = MEASUREMENT.split_at(FIRST_RSS).0;
pub(crate) const RSS: &[&str] = MEASUREMENT.split_at(FIRST_RSS).1;
#[rustfmt::skip]
pub(crate) const MORE_RANGE: &[&str] = &[
    "distance_from_tag", "distance_to_anchor", "anchor_distance", "range_measurement", "raw_range",
    "range_raw", "uwb_range",
];
/// These are a range only where the ends are beyond doubt.
pub(crate) const VAGUE_RANGE: &[&str] = &["d", "r", "value", "measured"];
/// Words in a heading that say what the column measures.
pub(crate) const RANGE_WORDS: &[&str] = &["range", "ranges", "dist", "distance", "d", "r"];
pub(crate) const RSS_WORDS: &[&str] = &["rss", "rssi", "dbm"];
/// The header that needs no second thought.
pub(crate) const HEADER: [&[&str]; 3] = [A, B, MEASUREMENT];

#[rustfmt::skip]
pub(crate) const SIGMA: &[&str] = &[
    "sigma", "σ", "std", "sd", "stdev", "std_dev", "standard_deviation", "range_std", "range_sigma",
    "uncertainty",
];
#[rustfmt::skip]
pub(crate) const MORE_SIGMA: &[&str] = &[
    "range_sd", "range_stddev", "distance_std", "dist_std", "distance_sigma", "sigma_range",
    "std_range", "std_error", "stderr", "sigma_ns", "sigma_us", "sigma_ms", "tof_std", "tof_sigma",
];
#[rustfmt::skip]
pub(crate) const VARIANCE: &[&str] = &[
    "variance", "var", "range_variance", "range_var", "distance_variance", "dist_var", "covariance",
    "cov", "sigma2", "σ²",
];
pub(crate) const WEIGHT: &[&str] = &["weight", "weights"];
/// Without their unit, and in order of preference.
#[rustfmt::skip]
pub(crate) const TIME: &[&str] = &[
    "time", "timestamp", "datetime", "stamp", "unixtime", "epochtime", "systemtime", "utc",
    "elapsed", "elapsedtime", "t", "ts", "date", "datenum", "epoch",
];

#[rustfmt::skip]
pub(crate) const ID: &[&str] = &[
    "id", "node", "node_id", "name", "node_name", "sensor", "sensor_id", "label", "device",
    "device_id",
];
#[rustfmt::skip]
pub(crate) const IS_ANCHOR: &[&str] = &[
    "anchor", "is_anchor", "anchors", "anchor_flag", "anchored", "beacon", "is_beacon", "fixed",
    "is_fixed", "known",
];
/// Columns that say with a word whether a node is an anchor. A result's `status` is one.
pub(crate) const ROLE: &[&str] = &["role", "type", "node_type", "kind"];
pub(crate) const STATUS: &[&str] = &["status"];

/// The coordinates of a node.
#[rustfmt::skip]
pub(crate) const AXES: [&[&str]; 3] = [
    &[
        "x", "x1", "pos_x", "x_pos", "position_x", "x_coord", "coord_x", "true_x", "x_true", "east",
        "easting",
    ],
    &[
        "y", "x2", "pos_y", "y_pos", "position_y", "y_coord", "coord_y", "true_y", "y_true",
        "north", "northing",
    ],
    &[
        "z", "x3", "pos_z", "z_pos", "position_z", "z_coord", "coord_z", "true_z", "z_true",
        "height", "altitude", "elevation",
    ],
];
/// Coordinates that say that they are an anchor's.
#[rustfmt::skip]
pub(crate) const ANCHOR_AXES: [&[&str]; 3] = [
    &[
        "anchor_x", "x_anchor", "beacon_x", "x_beacon", "anchor_pos_x", "anchor_position_x", "ap_x",
        "ax",
    ],
    &[
        "anchor_y", "y_anchor", "beacon_y", "y_beacon", "anchor_pos_y", "anchor_position_y", "ap_y",
        "ay",
    ],
    &[
        "anchor_z", "z_anchor", "beacon_z", "z_beacon", "anchor_pos_z", "anchor_position_z", "ap_z",
        "az",
    ],
];
pub(crate) const COMPASS_AXES: [&[&str]; 3] = [&["e"], &["n"], &["u"]];
#[rustfmt::skip]
pub(crate) const MORE_Z: &[&str] = &[
    "elev", "alt", "h", "up", "depth", "hgt", "anchor_height", "ellipsoidal_height",
];
#[rustfmt::skip]
pub(crate) const LON: &[&str] = &[
    "longitude", "lon", "lng", "long", "lon_deg", "longitude_deg", "anchor_lon", "anchor_longitude",
];
#[rustfmt::skip]
pub(crate) const LAT: &[&str] = &[
    "latitude", "lat", "lat_deg", "latitude_deg", "anchor_lat", "anchor_latitude",
];
