//! Log-scale levels: zero, and a geometric series on either side of it.
//!
//! Levels of size `span` are one step apart, and those of smaller size proportionally closer.

use super::{Lattice, Quantizer, round};

/// The smallest level that is not zero, as a share of the span.
const SMALLEST: f64 = 1.0 / 65536.0;

pub(crate) struct Log {
    pub(crate) span: f64,
}

impl Log {
    fn log_ratio(&self, lattice: Lattice) -> f64 {
        libm::log1p(lattice.step / self.span)
    }
}

impl Quantizer for Log {
    fn level(&self, value: f64, lattice: Lattice, _dither: f64) -> i64 {
        let size = value.abs() / (SMALLEST * self.span);
        if size < 0.5 {
            return 0;
        }
        let level = 1 + round(libm::log(size.max(1.0)) / self.log_ratio(lattice));
        if value < 0.0 { -level } else { level }
    }

    fn value(&self, level: i64, lattice: Lattice) -> f64 {
        let growth = libm::exp((level.abs() - 1) as f64 * self.log_ratio(lattice));
        level.signum() as f64 * SMALLEST * self.span * growth
    }
}
