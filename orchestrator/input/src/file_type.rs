//! Recognises file types that are not supported, so that the error can name the type and a remedy.

const AS_POSITIONS: &str = "convert it to a table of time, id, latitude and longitude";
const AS_GRAPH: &str = "convert it to networkx's node-link JSON";
const AS_CSV: &str = "save it as CSV";
const UNPACK: &str = "unpack it, or pack it with gzip";

/// Describes an unsupported text file, such as "this looks like GPX, which is not read: convert it to ...".
pub fn of_text(text: &str) -> Option<String> {
    const MAX_CHARS_EXAMINED: usize = 2000;
    let start = String::from_iter(text.trim_start().chars().take(MAX_CHARS_EXAMINED)).to_lowercase();
    let run_sumo = "run SUMO on it with `--fcd-output`";
    let marks = [
        ("<", "<gpx", "GPX", AS_POSITIONS),
        ("<", "<kml", "KML", AS_POSITIONS),
        ("<", "<trainingcenterdatabase", "TCX", AS_POSITIONS),
        ("<", "<graphml", "GraphML", AS_GRAPH),
        ("<", "<gexf", "GEXF", AS_GRAPH),
        ("<", "<routes", "SUMO's routes", run_sumo),
        ("<", "<net ", "SUMO's road network", run_sumo),
        ("<", "<netstate", "SUMO's raw dump", "run SUMO with `--fcd-output`"),
        ("<", "<tripinfos", "SUMO's trip summary", "run SUMO with `--fcd-output`"),
        ("<", "<osm", "an OpenStreetMap map", "have SUMO drive on it, with `--fcd-output`"),
        ("<", "<html", "a web page", "download the file itself"),
        ("{", "\"featurecollection\"", "GeoJSON", AS_POSITIONS),
        ("{", "\"adjacency\"", "networkx's adjacency JSON", AS_GRAPH),
        ("graph", "{", "Graphviz's DOT", AS_GRAPH),
        ("digraph", "{", "Graphviz's DOT", AS_GRAPH),
        ("strict ", "{", "Graphviz's DOT", AS_GRAPH),
        ("graph", "[", "GML", AS_GRAPH),
        ("linestring", "(", "a map in WKT", "have the ONE move nodes on it, and export their movement"),
        ("version https://git-lfs", "", "a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
    ];
    // SUMO lists its options as tags in a comment, such as `<netstate-dump>`, whatever kind of file it writes.
    let content = without_xml_comments(&start);
    let foreign = marks.iter().find(|(first, mark, ..)| start.starts_with(first) && content.contains(mark));
    let misplaced = [
        ("geolife trajectory", "a Geolife track: give the `columns` [lat, lon, _, _, _, date, time]"),
        ("[new agent/", "a traffic file of ns-2's cbrgen: name it in `workloads`, as {file: FILE}"),
        ("\"$g(", "an activity file of SUMO's traceExporter: name it in `mobility.activity`"),
    ];
    let misplaced = || misplaced.iter().find(|(mark, _)| start.contains(mark));
    foreign
        .map(|(.., kind, remedy)| not_read(kind, remedy))
        .or_else(|| misplaced().map(|(_, what)| format!("this looks like {what}")))
}

fn without_xml_comments(text: &str) -> String {
    let mut parts = text.split("<!--");
    let before_any = parts.next();
    before_any.into_iter().chain(parts.filter_map(|part| Some(part.split_once("-->")?.1))).collect()
}

/// Describes an unsupported binary file by its magic number.
pub fn of_bytes(bytes: &[u8]) -> Option<String> {
    let marks: [(&[u8], &str, &str); 9] = [
        (b"PK\x03\x04", "a spreadsheet or a zip archive", "save it as CSV, or unpack it"),
        (b"\xD0\xCF\x11\xE0", "an Excel workbook", AS_CSV),
        (b"PAR1", "Parquet", AS_CSV),
        (b"SQLite format", "an SQLite database", AS_CSV),
        (b"BZh9", "a bzip2 archive", UNPACK),
        (b"\xFD7zXZ", "an xz archive", UNPACK),
        (b"\x28\xB5\x2F\xFD", "a Zstandard archive", UNPACK),
        (b"\xD4\xC3\xB2\xA1", "a packet capture", "give a table of positions or of links"),
        (b"%PDF-", "a PDF", "give the data as CSV"),
    ];
    marks.iter().find(|(mark, ..)| bytes.starts_with(mark)).map(|(_, kind, remedy)| not_read(kind, remedy))
}

fn not_read(kind: &str, remedy: &str) -> String {
    format!("this looks like {kind}, which is not read: {remedy}")
}

#[cfg(test)]
mod tests {
    use super::of_text;

    #[test]
    fn the_options_in_sumos_header_do_not_decide_what_a_file_is() {
        let file = |padding: usize, root: &str| {
            let padding = " ".repeat(padding);
            format!("<?xml version=\"1.0\"?>\n<!-- <netstate-dump value=\"raw.xml\"/>{padding} -->\n<{root}>")
        };
        assert_eq!(of_text(&file(0, "fcd-export")), None);
        assert_eq!(of_text(&file(3000, "fcd-export")), None);
        assert!(of_text(&file(0, "netstate")).unwrap().contains("SUMO's raw dump"));
        assert!(of_text(&file(0, "tripinfos")).unwrap().contains("SUMO's trip summary"));
    }
}
