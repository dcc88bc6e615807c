use node_agent_core::Time;

use super::*;

fn read(text: &str, format: Option<Format>) -> Result<Trace, LineNote> {
    super::read(text, Hints { format, ..Hints::default() })
}

fn read_columns(text: &str, columns: &str) -> Result<Trace, LineNote> {
    let columns = Vec::from_iter(columns.split(' ').map(String::from));
    super::read(text, Hints { columns: Some(&columns), ..Hints::default() })
}

fn lines(trace: &Trace) -> Vec<usize> {
    trace.warnings.iter().map(|warning| warning.line).collect()
}

/// The nodes that are present, with their positions to a centimetre.
fn at(trace: &Trace, seconds: f64) -> Vec<(&str, [f64; 3])> {
    let present = trace.nodes.iter().filter(|node| node.is_present(seconds));
    let place = |node: &TracedNode| node.track.position(Time::from_secs_f64(seconds));
    let rounded = |p: node_agent_core::Position| [p.x, p.y, p.z].map(|value| (value * 100.0).round() / 100.0);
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
    // This line has twelve numbers too, but if they were read in threes the time would run back.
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
    assert_eq!(Vec::from_iter(warnings.iter().map(|warning| warning.line)), [6, 7]);
    assert_eq!(lines(&read("0 9 0 9 0 9\n0 a 1 1\n5 a 20 20\n5 a 30 20", None).unwrap()), [4]);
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
        ("<cars/>", 1, "<fcd-export>"),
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

#[test]
fn a_table_gives_the_same_movement_however_it_is_saved() {
    let plain = read("time,id,x,y\n0,a,0,0\n0,b,300,0\n10,a,100.5,0\n10,b,300,100", None).unwrap();
    assert_eq!(at(&plain, 5.0), [("a", [50.25, 0.0, 0.0]), ("b", [300.0, 50.0, 0.0])]);
    assert_eq!((at(&plain, 99.0).len(), lines(&plain)), (2, vec![]));
    for text in [
        "Walk from the lab to the door, time in s\n\nY (m);Note;Node ID;X [m];Time (ms)\n0;;a;100,5;10000\n100;\"so; far\";b;300;10000\n;;;;\n0;;a;0;0\n0;;b;300;0\n0;;b;300;0",
        "# node t pos_x pos_y\na 0 0 0\na 10 100.5 0\nb 0 300 0\nb 10 300 100",
        "\"timestamp\"\t\"taxi_id\"\t\"x_km\"\t\"y_km\"\n1706745600\ta\t0\t0\n1706745600\tb\t0.3\t0\n1706745610\ta\t0.1005\t0\n1706745610\tb\t0.3\t0.1",
        "id,date,time,x,y\na,31.01.2024,23:59:55,0,0\nb,31.01.2024,23:59:55,300,0\na,01.02.2024,00:00:05,100.5,0\nb,01.02.2024,00:00:05,300,100",
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_pos\n0.00;a;0;0;7\n0.00;b;300;0;7\n10.00;a;100.5;0;7\n10.00;b;300;100;7",
    ] {
        let trace = read(text, None).unwrap();
        [0.0, 5.0, 10.0].into_iter().for_each(|time| assert_eq!(at(&trace, time), at(&plain, time), "{text}"));
    }
    let named =
        read_columns("car,when,lane,e,n\na,0,1,0,0\nb,0,1,300,0\na,10,1,100.5,0\nb,10,2,300,100", "id time _ x y");
    assert_eq!(named.unwrap().nodes, plain.nodes);
}

#[test]
fn a_node_of_a_table_is_there_from_its_first_row_to_its_last_unless_it_is_a_station() {
    let trace = read("t,id,x,y,z\n0,mast,5,5,30\n0,a,0,0,1\n30,a,30,0,1\n10,b,0,90,1\n20,b,10,90,1", None).unwrap();
    let present = |time| Vec::from_iter(at(&trace, time).into_iter().map(|(id, _)| id)).join(" ");
    assert_eq!([9.0, 15.0, 21.0, 99.0].map(present), ["a mast", "a b mast", "a mast", "a mast"]);
    assert_eq!((at(&trace, 15.0)[2].1, lines(&trace)), ([5.0, 5.0, 30.0], vec![5, 6]));
    assert_eq!(at(&read("id,x,y\na,10,20\nb,300,40", None).unwrap(), 7.0)[1], ("b", [300.0, 40.0, 0.0]));
}

#[test]
fn sumos_table_is_read_as_its_xml_is() {
    let text = "timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_x;vehicle_y\n\
                0;;;;;;\n1;;;;7;0;500\n2;;;;7;10;500\n3;7;1;2;;;\n4;;;;7;500;500";
    let car = |x: u32| format!("<vehicle id='7' x='{x}' y='500'/>");
    let xml = fcd("", &["", &car(0), &car(10), "<person id='7' x='1' y='2'/>", &car(500)]);
    assert_eq!(read(text, None).unwrap().nodes, read(&xml, None).unwrap().nodes);
}

#[test]
fn a_gps_log_is_projected_and_counts_from_its_first_fix() {
    let text = "Time (UTC),Latitude,Longitude\n2024-05-01T10:00:00Z,60,10\n2024-05-01T10:00:05Z,0,0\n2024-05-01T10:00:10Z,60.001,10.001";
    let trace = read(text, None).unwrap();
    assert_eq!((at(&trace, 10.0), lines(&trace)), (vec![("0", [55.8, 111.41, 0.0])], vec![1, 3, 2, 1]));
    let taxis = read_columns("1,2008-02-02 15:36:08,10,60\n1,2008-02-02 15:36:18,10.001,60.001", "id time lon lat");
    assert_eq!(taxis.unwrap().nodes[0].track, trace.nodes[0].track);
}

#[test]
fn degrees_are_asked_about_and_projected_in_every_format() {
    let speed = libm::hypot(55.8, 111.41) / 10.0;
    for text in [
        format!("$node_(0) set X_ 10\n$node_(0) set Y_ 60\n$ns_ at 0 \"$node_(0) setdest 10.001 60.001 {speed}\""),
        "0 10 10 10.001 60 60.001\n0 a 10 60\n10 a 10.001 60.001".to_owned(),
        "0 10 60 10 10.001 60.001".to_owned(),
        "time,id,x,y\n0,a,10,60\n10,a,10.001,60.001".to_owned(),
    ] {
        assert!(read(&text, None).unwrap_err().text.contains("metres or degrees"), "{text}");
        let as_told = |told| super::read(&text, Hints { coordinates: Some(told), ..Hints::default() }).unwrap();
        assert_eq!(at(&as_told(Coordinates::Degrees), 5.0)[0].1.map(f64::round), [28.0, 56.0, 0.0], "{text}");
        assert!(as_told(Coordinates::Metres).nodes[0].track.top_speed() < 13.0);
    }
    assert!(read("0 39.9 116.3 10 39.91 116.31", None).unwrap_err().text.contains("metres or degrees"));
    assert!(read("0 0.1 0.1 10 0.9 0.9", None).unwrap().warnings.is_empty());
}

#[test]
fn a_table_with_no_header_is_not_taken_for_bonnmotion() {
    for text in [
        "0 0.0 0 0\n0 10.0 100 0\n1 0.0 300 0\n1 10.0 300 100",
        "0 10 200\n1 30 400",
        "7 0 10 20\n7 1 30 40",
        "0 1 5 500 9 90\n1 1 6 500 9 90\n2 1 7 500 9 90\n3 1 8 500 9 90",
        "0 1 5 500 9 90 2\n1 1 6 500 9 90 2\n2 1 7 500 9 90 2\n3 1 8 500 9 90 2",
        "1,2008-02-02 15:36:08,116.5,39.9",
        "0.5;a;10;20",
        "car 0 10 20",
    ] {
        assert!(read(text, None).unwrap_err().text.contains("no header: name its columns"), "{text}");
    }
    for still in ["0.0 10 200\n0.0 30 400\n0.0 50 100", "#3D\n0 10 200 5\n0 30 400 9", "# t x y\n0 10 200\n0 30 400"] {
        assert_eq!(at(&read(still, None).unwrap(), 1.0)[1].1[..2], [30.0, 400.0]);
    }
}

#[test]
fn a_bad_table_is_refused_at_its_line() {
    for (text, line, cause) in [
        ("time,id,x,y", 1, "no row"),
        ("when,who,e,n\n0,a,1,200", 1, "`mobility.columns`"),
        ("when,id,x,y\n0,a,1,200\n1,a,2,200", 3, "no column is its time"),
        ("time,id,x (furlongs),y\n0,a,1,200", 1, "unknown unit"),
        ("time,id,x,y\n0,a,1,200\n1,a,1", 3, "only one"),
        ("time,id,x,y\n0,a,1,5,200,5", 2, "more cells"),
        ("time,id,x,y\n0,a,#REF!,200", 2, "not a number"),
        ("time;id;x;y\n0;a;1.234;200\n1;a;12,5;200", 3, "both commas and points"),
        ("time,id,x,y\n23:59:59,a,1,200\n00:00:01,a,9,200", 3, "midnight"),
        ("time,id,lat,lon\n0,a,116.3,39.9", 1, "swapped"),
        ("<?xml version='1.0'?>\n<gpx version='1.1'/>", 1, "looks like GPX"),
        ("$GPGGA,123519,4807.038,N", 1, "too few fields"),
    ] {
        let error = read(text, None).unwrap_err();
        assert!(error.line == line && error.text.contains(cause), "{text}: {error:?}");
    }
}

#[test]
fn an_activity_file_keeps_a_car_off_the_air_outside_its_trip() {
    let car = |id: u8, time: u8| {
        format!(
            "$node_({id}) set X_ 500\n$node_({id}) set Y_ {id}\n$ns_ at {time} \"$node_({id}) setdest 500 {id} 0\"\n"
        )
    };
    let mut trace = read(&[car(0, 0), car(1, 20), car(2, 5)].concat(), None).unwrap();
    assert!(
        trace.lacks_activity.is_some()
            && read(&[car(0, 0), car(1, 0)].concat(), None).unwrap().lacks_activity.is_none()
    );
    let text = "$ns_ at 30 \"$g(1) stop\"; # SUMO-ID: b\n$ns_ at 20 \"$g(1) start\"\n$ns_ at 5.0 \"$g(2) start\"";
    assert!(activity::apply(text, &mut trace).unwrap()[0].text.contains("node 0 is not listed"));
    assert_eq!([1.0, 19.0, 25.0, 31.0].map(|time| at(&trace, time).len()), [1, 2, 3, 2]);
    assert!(trace.lacks_activity.is_none());
    assert_eq!(activity::apply("\n$ns_ at 1 \"$g(9) start\"", &mut trace).unwrap_err().line, 2);
}

#[test]
fn loggers_own_forms_are_read() {
    let preamble = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0\n";
    let geolife =
        format!("{preamble}60,10,0,9,39744.1,2008-10-23,10:15:50\n60.001,10.001,0,9,39744.2,2008-10-23,10:16:10");
    assert!(read(&geolife, None).unwrap_err().text.contains("a Geolife track"));
    for trace in [
        read_columns(&geolife, "lat lon _ _ _ date time"),
        read("date,time,lat,lon\n20240131,91550,60,10\n20240131,91610,60.001,10.001", None),
        read_columns("Zeit (ms);Ost [km];Nord [km]\n0;0;0\n20000;0,0558;0,11141", "time x y"),
    ] {
        let trace = trace.unwrap();
        assert_eq!((trace.nodes[0].track.end().seconds, at(&trace, 20.0)[0].1), (20.0, [55.8, 111.41, 0.0]));
    }
}

#[test]
fn a_name_in_columns_that_is_not_read_is_warned_of() {
    let warnings =
        |last: &str| read_columns("0,a,0,0,5\n9,a,300,0,7", &format!("time id x y {last}")).unwrap().warnings;
    assert_eq!([warnings("_"), warnings("height"), warnings("z_ft")], [[], [], []]);
    for (name, cause) in
        [("hight", "did you mean `height`?"), ("hight_ft", "`height`"), ("speed", "left out. Write `_`")]
    {
        assert!(matches!(&warnings(name)[..], [note] if note.text.contains(cause)), "{:?}", warnings(name));
    }
}

fn says(trace: &Trace, words: &str) -> bool {
    trace.warnings.iter().any(|warning| warning.text.contains(words))
}

#[test]
fn x_and_y_beside_degrees_are_the_place_only_if_they_cover_the_same_ground() {
    let table = |second: &str| format!("t,id,lat,lon,x,y,z\n0,a,60,10,1000,0,9.8\n0,b,60.001,10.001,{second},9.8");
    let sensor = read(&table("1000.2,0.3"), None).unwrap();
    assert_eq!(at(&sensor, 0.0)[1].1, [55.8, 111.41, 0.0]);
    assert!(says(&sensor, "`lat`, `lon` are read and `x`, `y`, `z` are left out"));
    let projected = read(&table("1056,111"), None).unwrap();
    assert!(at(&projected, 0.0)[1].1 == [1056.0, 111.0, 9.8] && says(&projected, "`lat`, `lon` are left out"));
    let faulty = read(&table("1000.2,0.3").replace("60.001", "inf"), None).unwrap_err();
    assert!(faulty.line == 3 && faulty.text.contains("`coordinates: metres`"));
    let told = Hints { coordinates: Some(Coordinates::Metres), ..Hints::default() };
    assert_eq!(at(&super::read(&table("1000.2,0.3"), told).unwrap(), 0.0)[1].1, [1000.2, 0.3, 9.8]);
}

#[test]
fn an_id_column_that_is_only_a_guess_is_named() {
    for (headings, id, warning) in [
        ("car,lane_id", "red", None),
        ("taxi_id,lane_id", "red", None),
        ("colour,lane_id", "L1", Some("`lane_id` is read as the node's id")),
        ("id,trip_id", "red", Some("`id` is read and `trip_id` is left out")),
    ] {
        let trace = read(&format!("time,{headings},x,y\n0,red,L1,0,500"), None).unwrap();
        assert_eq!((trace.nodes[0].id.as_str(), trace.warnings.len()), (id, usize::from(warning.is_some())));
        assert!(warning.is_none_or(|words| says(&trace, words)), "{headings}");
    }
}

#[test]
fn missing_values_points_in_ids_and_line_breaks_leave_the_movement_as_it_is() {
    let plain = read("time,id,x,y\n0,1,0,0\n10,1,300,0", None).unwrap();
    for text in [
        "time,id,x,y\n0,1,0,0\n10,1.0,300,0",
        "time,id,x,y\n0,1.0,0,0\n5,NaN,7,7\n10,1.0,300,0",
        "time,id,x,y\n0,1,0,0\n4,1,NaN,NaN\n5,1,9,nan\nNA,1,NA,NA\n10,1,300,0",
        "time,id,note,\"x\n(m)\",y\n0,1,\"left,\n\n# east\",0,0\n10,1,,300,0",
    ] {
        assert_eq!(read(text, None).unwrap().nodes, plain.nodes, "{text}");
    }
    assert_eq!(read("time,id,x,y,note\n0,a,0,0,\"a\nb\"\n1,a,?,0,", None).unwrap_err().line, 4);
    assert_eq!(read("0 10 0 300 0 0\n0 1 0 0\n5 NaN 1 1\n10 1.0 300 0", None).unwrap().nodes, plain.nodes);
}

#[test]
fn nmeas_coordinates_are_read_in_tables_and_in_sentences() {
    // The receiver goes 0.06 minutes, which is 0.001 degrees, to the south and to the west.
    for text in [
        "time,lat,lon\n0,6000.000S,01000.000W\n20,6000.060 S,W01000.060",
        "time,lat,ns,lon,ew\n101550,6000.000,S,1000.000,W\n101555,,,,\n101610,6000.06,S,1000.06,W",
        "date;time;lat;lon;lat_dir;lon_dir\n310124;235950;6000;1000;S;W\n10224;10;6000,06;1000,06;S;W",
        "time,lat_ddmm,lon_ddmm\n0,-6000,-1000\n20,-6000.06,-1000.06",
        "time,lat,lon\n0,60°S,10°W\n20,60.001°S,10.001°W",
        "$GPGGA,235950,6000.000,S,01000.000,W,1,08,0.9,545.4,M,46.9,M,,\n$GPGSV,1,1,00\n\
         $GPGGA,235955,0100.000,S,01000.000,W,0,00,,,M,,M,,\n$GPGGA,000010,6000.060,S,01000.060,W,1,08,0.9,545.4,M,,M,,",
        "0,A*4\n$GNRMC,101550.00,A,6000.000,S,01000.000,W,0,0,310124,,\n$GNRMC,101600.00,V,,,,,,,310124,,\n\
         $GNGLL,6000.060,S,01000.060,W,101610.00,A\n$GNRMC,1016",
    ] {
        let trace = read(text, None).unwrap();
        assert_eq!(
            [0.0, 10.0].map(|time| at(&trace, time)[0].1.map(f64::round)),
            [[56.0, 111.0, 0.0], [28.0, 56.0, 0.0]]
        );
        assert_eq!(trace.nodes[0].track.end().seconds, 20.0, "{text}");
    }
    assert!(read("time,lat,lon\n0,6000.5,1000.5", None).unwrap_err().text.contains("`lat_ddmm`"));
    assert!(read("time,lat,lon\n0,6075.0N,1000.5E", None).unwrap_err().text.contains("60 minutes"));
    assert!(says(&read("time,x,y\n101559,0,0\n101600,300,0", None).unwrap(), "If they are hhmmss"));
}

#[test]
fn an_nmea_log_heeds_checksums_dates_and_altitudes() {
    let sentence = |body: &str| format!("${body}*{:02X}\n", body.bytes().fold(0, |sum, byte| sum ^ byte));
    let gga = |time: &str, altitude: u32| sentence(&format!("GPGGA,{time},6000.0,N,01000.0,E,1,8,1,{altitude},M,,M,,"));
    let rmc = |time: &str, date: &str| sentence(&format!("GPRMC,{time},A,6000.0,N,01000.0,E,0,0,{date},,"));
    let damaged = gga("100001", 500).replace("6000", "6100");
    let log = [gga("100000", 530), rmc("100000", "310124"), damaged, gga("090000", 500), rmc("090000", "020224")];
    let trace = read(&log.concat(), None).unwrap();
    let points = trace.nodes[0].track.waypoints().iter().map(|point| (point.seconds, point.position.z));
    assert!(points.eq([(0.0, 30.0), (47.0 * 3600.0, 0.0)]) && says(&trace, "wrong checksum"));
    assert!(read(&log[..4].concat(), None).unwrap_err().text.contains("time runs back"));
}

#[test]
fn a_gps_fix_with_no_altitude_keeps_the_one_before() {
    let trace = read("t,lat,lon,alt\n0,60,10,\n1,60,10,500\n2,60,10,NaN\n3,60,10,510", None).unwrap();
    assert_eq!([0.0, 2.0, 3.0].map(|time| at(&trace, time)[0].1[2]), [500.0, 500.0, 510.0]);
}
