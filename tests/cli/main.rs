//! End-to-end tests of the `rangemesh` program. They are one binary, to link only once.

// Tests that use the shared parts are still being added.
#![allow(dead_code)]

mod deploy;
mod failures;
mod files;
mod generate;
mod lab;
mod models;
mod output;
mod payloads;
mod processes;
mod published;
mod reproduce;
mod report;
mod run;
mod scenario;
mod support;
mod sweep;
mod usage;
