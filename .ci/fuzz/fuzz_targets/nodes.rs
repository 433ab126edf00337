//! Any payloads for real nodes.
#![no_main]

#[allow(dead_code)]
#[path = "../payloads.rs"]
mod payloads;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    payloads::disturb(bytes);
});
