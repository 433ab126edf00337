//! End-to-end tests of the `rangemesh` program. They are one binary, to link only once.

mod check;
mod deploy;
mod failures;
mod files;
mod generate;
mod lab;
mod models;
mod output;
mod payloads;
mod pipeline;
mod processes;
mod published;
mod report;
mod reproduce;
mod run;
mod scenario;
mod solve;
mod support;
mod sweep;
mod usage;
