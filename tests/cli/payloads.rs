//! The payload fuzz targets, on seeded input.

#[path = "../../.ci/fuzz/payloads.rs"]
mod harness;

use rand::Rng;
use rangemesh_model::random::stream;

fn inputs(count: usize) -> impl Iterator<Item = Vec<u8>> {
    let mut rng = stream(1, "payloads");
    (0..count).map(move |case| {
        let mut bytes = vec![0; case % 600];
        rng.fill_bytes(&mut bytes);
        bytes
    })
}

#[test]
fn no_run_of_payloads_decodes_to_what_is_not_a_number() {
    let well_formed: usize = inputs(5000).map(|bytes| harness::decode(&bytes)).sum();
    assert!(well_formed > 5000, "too few reach the decoders' ends");
}

#[test]
fn no_node_is_broken_by_a_neighbour_that_babbles() {
    let outcomes = inputs(2000).filter_map(|bytes| harness::disturb(&bytes));
    let noticed = outcomes.filter(|it| it.counters.get("bad_payloads").is_some_and(|&bad| bad > 0));
    assert!(noticed.count() > 500, "too few reach a node");
}
