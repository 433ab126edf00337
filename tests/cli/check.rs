//! `check`.

use serde_json::json;

use crate::support::{Sandbox, number};

/// `held` lies amid four anchors, and `flips` hears two of them.
fn with_network() -> Sandbox {
    let sandbox = Sandbox::new();
    let anchors = "A,0,0,1\nB,6,0,1\nC,0,8,1\nD,6,8,1\n";
    sandbox.write("net/nodes.csv", format!("id,x,y,anchor\n{anchors}"));
    let held = "A,held,5\nB,held,5\nC,held,5\nD,held,5\n";
    sandbox.write(
        "net/ranges.csv",
        format!("a,b,range\n{held}A,flips,5\nB,flips,5\nfar,away,2\n"),
    );
    sandbox
}

#[test]
fn it_names_the_parts_and_the_doubtful_sensors() {
    let sandbox = with_network();
    let found = sandbox.json("check net");
    assert_eq!(found["components"].as_array().unwrap().len(), 2);
    assert_eq!(found["unreachable"], json!(["far", "away"]));
    assert_eq!(
        found["ambiguous"],
        json!([{"id": "flips", "reason": "few-neighbours"}])
    );
    assert!(sandbox.ok("check net").stdout.contains("flips"));
    assert!(!sandbox.path("results").exists());
}

#[test]
fn the_bound_has_its_closed_form() {
    let found = with_network().json("check net --noise 0.1");
    // The information of `held` is diag(4 × 9/25, 4 × 16/25) over the variance.
    let expected = 0.1 * f64::sqrt(25.0 / 36.0 + 25.0 / 64.0);
    assert!((number(&found["bound"]["located_rmse"]) - expected).abs() < 1e-6);
}

#[test]
fn anchors_in_a_row_leave_a_mirror_image() {
    let sandbox = with_network();
    assert_eq!(sandbox.json("check net")["frame"], "absolute");
    sandbox.write(
        "net/nodes.csv",
        "id,x,y,anchor\nA,0,0,1\nB,6,0,1\nC,9,0,1\n",
    );
    assert_eq!(sandbox.json("check net")["frame"], "mirrored");
}

#[test]
fn it_tells_a_minimum_from_a_saddle_a_slope_and_a_kink() {
    let sandbox = with_network();
    let examine = |flips: &str| {
        sandbox.write("at.csv", format!("id,x,y\nheld,3,4\nflips,{flips}\n"));
        sandbox.json("check net --positions at.csv")["positions"].clone()
    };
    assert_eq!(examine("3,-4")["verdict"], "local-minimum");
    assert_eq!(examine("3,1")["verdict"], "not-stationary");
    assert_eq!(examine("0,0")["verdict"], "non-differentiable");
    let saddle = examine("3,0");
    assert_eq!(saddle["verdict"], "saddle");
    assert_eq!(saddle["node_blocks"]["rejected"], json!(["flips"]));
    // Each of two links curves by 2 × (1 − 5/3) across itself.
    assert!((number(&saddle["smallest_eigenvalue"]) + 8.0 / 3.0).abs() < 1e-6);
    assert_eq!(saddle["worst_ranges"][0]["residual"], -2.0);
}
