//! Any bytes on a socket or in a journal.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    rangemesh_runtime::tcp::fuzzing::receive(bytes);
});
