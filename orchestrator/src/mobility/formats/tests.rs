use node_agent::Time;

use super::*;

/// The nodes that are present, with their positions to a centimetre.
fn at(trace: &Trace, seconds: f64) -> Vec<(&str, [f64; 3])> {
    let present = trace.nodes.iter().filter(|node| node.is_present(seconds));
    let place = |node: &TracedNode| node.track.position(Time::from_secs_f64(seconds));
    let rounded = |p: node_agent::Position| [p.x, p.y, p.z].map(|value| (value * 100.0).round() / 100.0);
    present.map(|node| (node.id.as_str(), rounded(place(node)))).collect()
}

fn fcd(comment: &str, steps: &[&str]) -> String {
    let steps = steps.iter().enumerate().map(|(time, nodes)| format!("<timestep time='{time}'>{nodes}</timestep>\n"));
    format!("<?xml version='1.0'?>\n<!-- {comment} -->\n<fcd-export>\n{}</fcd-export>", String::from_iter(steps))
}

#[test]
fn bonnmotion_times_are_arrivals_and_a_node_rests_outside_them() {
    let trace = read("10 0 0 20 1.0E2 0 30 100 0\n\n0 5 5", None).unwrap();
    assert_eq!(trace.format, Format::BonnMotion2d);
    assert_eq!([0.0, 15.0, 99.0].map(|time| at(&trace, time)[0].1[0]), [0.0, 50.0, 100.0]);
    assert_eq!(at(&trace, 1.0)[1], ("1", [5.0, 5.0, 0.0]));
}

#[test]
fn bonnmotions_dimensions_come_from_the_header_the_numbers_or_the_user() {
    let both = "0 1 2 3 4 5 6 7 8 9 10 11";
    assert!(read(both, None).unwrap_err().text.contains("`bonnmotion-2d` or `bonnmotion-3d`"));
    assert_eq!(at(&read(both, Some(Format::BonnMotion2d)).unwrap(), 3.0)[0].1, [4.0, 5.0, 0.0]);
    assert_eq!(at(&read(&format!("#3D\n{both}"), None).unwrap(), 2.0)[0].1, [3.0, 4.0, 5.0]);
    // Twelve numbers again, but read by threes the time would run back.
    assert_eq!(read("0 1 1 50 10 2 2 50 20 3 3 50", None).unwrap().format, Format::BonnMotion3d);
    assert_eq!(read("0 1 1 50 10 2 2 50\n0 7 7 9\n0 7 8 9", None).unwrap().format, Format::BonnMotion3d);
    assert_eq!(read("0 1 1 1 10 2 2 0", None).unwrap().warnings.len(), 1);
}

#[test]
fn the_ones_minima_are_its_origin_and_each_row_keeps_its_own_time() {
    let rows = "100 p10 10 20\n100 p9 15 20\n101 p10 20 20\n# a gap\n105 p10 60 20 7\n105 late 10 30";
    for header in ["100 200 10 90 20 90", "100 200 10 90 20 90 0 0"] {
        let trace = read(&format!("{header}\n{}", rows.replace(" 7", "")), None).unwrap();
        assert_eq!(at(&trace, 3.0), [("p9", [5.0, 0.0, 0.0]), ("p10", [30.0, 0.0, 0.0])]);
        assert_eq!(at(&trace, 5.0)[0], ("late", [0.0, 10.0, 0.0]));
    }
    let warnings = read(&format!("100 200 10 90 20 90\n{rows}"), None).unwrap().warnings;
    assert_eq!(Vec::from_iter(warnings.iter().map(|warning| warning.line)), [7, 6]);
}

#[test]
fn a_vehicle_exists_only_in_the_steps_that_list_it() {
    let car = |x: u32| format!("<vehicle id='a&amp;b' x='{x}' y='-500'/>");
    let bus = "<vehicle id='7' x='1' y='2' z='3'><person id='7'/></vehicle><sign/>";
    let trace = read(&fcd("<?xml?><a>", &["", &car(0), &car(10), bus, &car(500), &car(520)]), None).unwrap();
    assert_eq!(at(&trace, 1.5), [("a&b", [5.0, -500.0, 0.0])]);
    assert_eq!(at(&trace, 3.0), [("7", [1.0, 2.0, 3.0]), ("person.7", [1.0, 2.0, 3.0])]);
    assert_eq!(at(&trace, 4.5), [("a&b", [510.0, -500.0, 0.0])]);
    assert!([0.5, 2.5, 3.5, 5.5].iter().all(|time| at(&trace, *time).is_empty()));
    assert_eq!(trace.warnings[0].line, 7);
}

#[test]
fn degrees_are_projected_or_asked_about_and_never_read_as_metres() {
    let car = |x: f64, y: f64, speed: &str| format!("<vehicle id='a' x='{x}' y='{y}' {speed}/>");
    let file = |comment: &str, speed: &str| fcd(comment, &[&car(10.0, 60.0, speed), &car(10.001, 60.001, speed)]);
    // At 60 degrees north, a degree of longitude is 55,800 m and one of latitude 111,412 m.
    for text in [file("<fcd-output.geo value=\"true\"/>", ""), file("", "speed='124'")] {
        assert_eq!(at(&read(&text, None).unwrap(), 1.0)[0].1, [55.8, 111.41, 0.0]);
    }
    assert!(read(&file("", ""), None).unwrap_err().text.contains("metres or degrees"));
    assert_eq!(at(&read(&file("", ""), Some(Format::Sumo)).unwrap(), 0.0)[0].1, [10.0, 60.0, 0.0]);
    let far = fcd("", &[&car(10.0, 50.0, ""), &car(10.0, 60.0, "")]);
    assert!(read(&far, Some(Format::SumoGeo)).unwrap_err().text.contains("too much of the globe"));
}

#[test]
fn a_bad_file_is_refused_at_its_line() {
    let whole = fcd("", &["<vehicle id='a' x='900' y='0'/>"; 2]);
    for (text, line, cause) in [
        ("\n# nothing", 1, "no movement"),
        ("\nhello", 2, "not movement"),
        ("0 1 2\n0 1 2 5 1", 2, "5 numbers"),
        ("0 1 2\n5 1 2 4 1 2", 2, "runs back from 5 to 4"),
        ("0 1 2\n0 1,5 2", 2, "comma"),
        ("0 9 0 9 0 9\n0 a 1 1\n1 a 1", 3, "`time id x y`"),
        ("0 9 0 9 0 9\n0 a 1 1\n1 a 1 NaN", 3, "not a number"),
        ("3 0 9 0 9 0 9\n0 0,1,1 1,2,2", 1, "path format"),
        ("<routes/>", 1, "<fcd-export>"),
        (whole.trim_end_matches("</fcd-export>"), 6, "cut short"),
        (&whole.replace("time='1'", "time='0'"), 5, "no later"),
        (&whole.replace(" y='0'", ""), 4, "no `x` and `y`"),
        (&whole.replace("</timestep>", "</time>"), 4, "not valid XML"),
    ] {
        let error = read(text, None).unwrap_err();
        assert!(error.line == line && error.text.contains(cause), "{text}: {error:?}");
    }
}

#[test]
fn an_export_moves_as_its_source_did_and_says_what_it_cannot_hold() {
    let source = read("-5 0 0 5 100 0 9 100 0 9 300 300 20 0 0\n7 1 1", None).unwrap();
    let (text, losses) = to_ns2(&source.nodes);
    let copy = read(&text, None).unwrap();
    assert!(losses.is_empty() && copy.warnings.is_empty() && !text.contains("at -"), "{text}");
    (0..50).map(|half| f64::from(half) / 2.0).for_each(|time| assert_eq!(at(&copy, time), at(&source, time)));
    let flight = read(&fcd("", &["<vehicle id='a' x='900' y='0'/>", "<vehicle id='a' x='900' y='0' z='9'/>"]), None);
    assert_eq!(to_ns2(&flight.unwrap().nodes).1.len(), 2);
}
