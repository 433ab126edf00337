//! Times of flight, and differences of arrival.

use rangemesh_formats::TimeUnit;

use super::*;

/// The range and the sigma of a log with one reading, to six digits.
fn range(
    header: &str,
    cells: &str,
    change: impl FnOnce(&mut ReadSettings),
) -> (String, Vec<WarningCode>) {
    let read = read_files(&[("log.csv", &format!("a,b,{header}/p,q,{cells}"))], change);
    let link = read.as_ref().unwrap().network.links()[0];
    (
        format!("{:.5} {:.5}", link.range, link.weight.sqrt().recip()),
        codes(read),
    )
}

#[test]
fn a_time_of_flight_is_a_range_at_the_speed_of_the_signal() {
    let ns = |it: &mut ReadSettings| it.time_unit = Some(TimeUnit::Ns);
    assert_eq!(
        range("tof,sigma", "10,1", ns),
        ("2.99792 0.29979".into(), vec![])
    );
    assert_eq!(range("range,sigma_cm", "10,5", ns).0, "2.99792 0.05000");
    assert_eq!(range("range,tof", "7,10", ns).0, "2.99792 1.00000");
    let sound = |it: &mut ReadSettings| (it.signal_speed, it.two_way) = (Some(343.0), Some(true));
    assert_eq!(
        range("tof_ms,sigma (us)", "20,100", sound),
        ("3.43000 0.01715".into(), vec![])
    );
}

#[test]
fn what_a_heading_leaves_open_about_a_flight_is_said() {
    let assumed = |text: &str| (format!("{text} 1.00000"), vec![WarningCode::AssumedUnit]);
    assert_eq!(range("tof_ns", "10", |_| {}), assumed("2.99792"));
    assert_eq!(
        range("Round trip time (us)", "0.02", |_| {}),
        assumed("2.99792")
    );
    assert_eq!(range("rtt_ps", "20000", |_| {}), assumed("2.99792"));
    assert_eq!(
        range("tof", "10", columns("range=tof")),
        assumed("10.00000")
    );
    let lengths = range("range", "10", |it| it.two_way = Some(true));
    assert_eq!(
        lengths,
        ("10.00000 1.00000".into(), vec![WarningCode::UnusedSetting])
    );
    for speed in [0.0, -343.0, f64::NAN, f64::INFINITY] {
        assert_refused(
            in_room_with(HEARD, |it| it.signal_speed = Some(speed)),
            &["`signal_speed`"],
        );
    }
}

#[test]
fn a_name_that_holds_a_unit_of_time_is_no_time() {
    for heading in ["range_s", "us_range", "Distance MS to BS", "range_US1"] {
        let read = range(heading, "10", columns("range=3"));
        assert_eq!(read, ("10.00000 1.00000".into(), vec![]), "{heading}");
    }
    for [a, b] in [["US1", "US2"], ["MS-1", "MS-2"], ["US", "UK"]] {
        let (anchors, log) = (format!("id,x/{a},0/{b},10"), format!("time,{a},{b}/0,3,7"));
        let read = read_files(&[("anchors.csv", &anchors), ("log.csv", &log)], |_| {});
        let links = read.as_ref().unwrap().network.links();
        assert_eq!(links.iter().map(|it| it.range).sum::<f64>(), 10.0, "{a}");
        quietly(read);
    }
}

#[test]
fn times_between_anchors_show_the_way_back_and_the_speed() {
    // A and B are 10 m apart, which takes light 33.4 ns, and sound in air 29.15 ms.
    for (log, cure) in [
        (
            "a,b,tof_ns/t,A,24/A,B,66.7",
            "there and back: give --two-way",
        ),
        (
            "a,b,rtt_ns/t,A,12/A,B,33.4",
            "one way: give --two-way=false",
        ),
        ("a,b,tof_ms/t,A,10/A,B,29.15", "about 343.1 m/s"),
    ] {
        assert_says(&in_room(log).unwrap().warnings.concat(), &[cure]);
    }
}

#[test]
fn differences_of_arrival_are_refused_as_such() {
    let rows = "/t,B,A,3.674/t,C,A,5.614/t,D,A,3.102";
    for (header, choice) in [
        ("tag,anchor,ref_anchor,range_difference", "time=none"),
        ("tag,anchor,ref_anchor,range", "time=none"),
        ("tag,first,second,TDoA (ns)", "time=none"),
        ("tag,anchor,other,tdoa_m", "range=4"),
        ("tag,anchor,other,deltaRange", "range=4"),
    ] {
        let error = in_room_with(&format!("{header}{rows}"), columns(choice)).unwrap_err();
        assert_says(&error.cause, &["differences of arrival"]);
        assert!(!error.cause.contains("--column"), "{error}");
    }
}
