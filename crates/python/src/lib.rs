//! The native part of the Python package. `rangemesh/_native.pyi` describes it.
#![cfg(feature = "extension")]

mod bits;
mod dispatch;
mod experiment;
mod failure;
mod keys;
mod node;
mod objective;
mod results;
mod vector_code;
mod window;
mod work;

use std::ffi::OsString;

use pyo3::prelude::*;
use rangemesh::Algorithms;

/// Runs the `rangemesh` command, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| rangemesh::cli::main(Algorithms::default(), arguments))
}

/// A cell of a result's CSV file, without what keeps a spreadsheet from running it.
#[pyfunction]
fn unescape(cell: &str) -> &str {
    rangemesh::formats::unescape_id(cell)
}

/// The coordinate that a heading names, if the program knows it.
#[pyfunction]
fn coordinate_named(heading: &str) -> Option<String> {
    rangemesh::formats::coordinate_named(heading)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let python: Option<OsString> = module
        .py()
        .import("sys")?
        .getattr("executable")?
        .extract()?;
    let command = python.map(|python| vec![python, "-m".into(), "rangemesh".into()]);
    Algorithms::default().serve_if_worker_of(command.unwrap_or_default(), []);

    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add(
        "CallbackError",
        module.py().get_type::<failure::CallbackError>(),
    )?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(coordinate_named, module)?)?;
    module.add_function(wrap_pyfunction!(unescape, module)?)?;
    module.add_function(wrap_pyfunction!(experiment::generate, module)?)?;
    module.add_function(wrap_pyfunction!(keys::keys, module)?)?;
    module.add_function(wrap_pyfunction!(results::figures, module)?)?;
    module.add_function(wrap_pyfunction!(results::load, module)?)?;
    module.add_function(wrap_pyfunction!(results::save_results, module)?)?;
    module.add_function(wrap_pyfunction!(results::save_sweep, module)?)?;
    module.add_class::<bits::Message>()?;
    module.add_class::<bits::Payload>()?;
    module.add_class::<experiment::Experiment>()?;
    module.add_class::<node::Sensor>()?;
    module.add_class::<results::Outcome>()?;
    module.add_class::<window::Window>()?;
    module.add_class::<vector_code::VectorCode>()
}
