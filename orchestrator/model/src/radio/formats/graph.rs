//! Graphs in JSON: meshnet-lab's, meshviewer's, networkx's node-link form, and NetJSON's NetworkGraph.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::time::Duration;

use indexmap::{IndexMap, IndexSet};
use node_agent_core::BitRate;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use testbed_input::Remarks;
use testbed_input::ids::whole_number;
use testbed_input::table::is_missing;
use testbed_input::{LineNote, file_type};

use super::link_fields::{self, Fields};

#[derive(Debug, Default)]
pub struct Graph {
    pub ids: IndexSet<String>,
    /// Each direction of each link, keyed by the indices of its ends in `ids`.
    pub links: IndexMap<[usize; 2], Edge>,
    pub warnings: Vec<LineNote>,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub line: usize,
    /// The delivery ratio if the file gives one, or the reason why the file's figure cannot be read as a ratio.
    pub quality: Result<Option<f64>, String>,
    pub delay: Option<Duration>,
    pub rate: Option<BitRate>,
    /// Whether the file lists the link in this direction.
    is_listed: bool,
}

/// How good a link is, from the edges of its directions: by its delivery, then by its rate, and then by its delay.
fn merit<'a>(edges: impl Iterator<Item = &'a Edge> + Clone) -> (f64, f64, Reverse<Duration>) {
    (
        edges.clone().map(|edge| edge.quality.clone().ok().flatten().unwrap_or(1.0)).product(),
        edges.clone().filter_map(|edge| edge.rate).map(|rate| rate.0).fold(f64::INFINITY, f64::min),
        Reverse(edges.filter_map(|edge| edge.delay).sum()),
    )
}

#[derive(Deserialize)]
#[serde(expecting = "a graph, with `nodes` and `links`")]
struct Object<'a> {
    #[serde(rename = "type")]
    kind: Option<String>,
    metric: Option<String>,
    directed: Option<bool>,
    #[serde(borrow, default)]
    nodes: Vec<&'a RawValue>,
    #[serde(borrow, alias = "edges")]
    links: Option<Vec<&'a RawValue>>,
    #[serde(borrow, default)]
    collection: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(expecting = "a node, with an `id`")]
struct Node {
    id: Option<Value>,
    /// meshviewer's name for `id`.
    node_id: Option<Value>,
    is_online: Option<bool>,
    local_addresses: Option<Vec<Value>>,
}

#[derive(Deserialize)]
#[serde(expecting = "a link, with a `source` and a `target`")]
struct Link {
    source: Value,
    target: Value,
    #[serde(flatten)]
    fields: Fields,
}

struct Reader<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    graph: Graph,
    /// A map from a node's other addresses to its index.
    aliases: HashMap<String, usize>,
    remarks: Remarks,
}

pub fn is_likely(text: &str) -> bool {
    text.trim_start().starts_with(['{', '['])
}

pub fn read(text: &str) -> Result<Graph, LineNote> {
    const WHAT_IS_READ: &str = "A graph is the JSON of meshnet-lab, meshviewer, networkx or NetJSON";
    let refusal = |otherwise: &str| {
        LineNote::new(1, format!("{}. {WHAT_IS_READ}", file_type::of_text(text).as_deref().unwrap_or(otherwise)))
    };
    if !text.trim_start().starts_with('{') {
        return Err(refusal("this is not a JSON object"));
    }
    let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let (graph, aliases, remarks) = Default::default();
    let mut reader = Reader { text, line_ends, graph, aliases, remarks };
    let (root, _): (Object<'_>, _) = reader.parse(text)?;
    let members = root.collection.iter().map(|member| reader.parse(member.get()));
    let mut members: Vec<(Object<'_>, usize)> = members.collect::<Result<_, _>>()?;
    if members.is_empty() {
        members.push((root, 1));
    }
    let is_graph = |object: &Object<'_>| {
        object.links.is_some() && object.kind.as_ref().is_none_or(|kind| !kind.eq_ignore_ascii_case("DeviceMonitoring"))
    };
    let (graphs, others): (Vec<_>, Vec<_>) = members.into_iter().partition(|(object, _)| is_graph(object));
    if graphs.is_empty() {
        return Err(refusal("`links` is missing, and so is `edges`"));
    }
    others.iter().for_each(|(_, line)| reader.note(*line, "this is no NetworkGraph, and is left out"));
    graphs[1..].iter().for_each(|(_, line)| reader.note(*line, "this graph is merged with the one before it"));
    graphs.iter().flat_map(|(graph, _)| &graph.nodes).try_for_each(|node| reader.add_node(node))?;
    for (graph, _) in &graphs {
        graph.links.iter().flatten().try_for_each(|link| reader.add_link(link, graph))?;
    }
    if reader.graph.ids.is_empty() {
        return Err(LineNote::new(1, "the graph has no nodes"));
    }
    Ok(Graph { warnings: reader.remarks.notes().collect(), ..reader.graph })
}

impl<'a> Reader<'a> {
    /// Parses a part of the text, and also returns the line on which the part starts.
    fn parse<T: Deserialize<'a>>(&self, part: &'a str) -> Result<(T, usize), LineNote> {
        let offset = part.as_ptr().addr() - self.text.as_ptr().addr();
        let line = 1 + self.line_ends.partition_point(|end| *end < offset);
        serde_json::from_str(part).map(|value| (value, line)).map_err(|error| {
            let cause = error.to_string();
            let kind = if error.is_data() { "" } else { "not valid JSON: " };
            let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
            LineNote::new(line + error.line().saturating_sub(1), format!("{kind}{cause}"))
        })
    }

    fn note(&mut self, line: usize, warning: &str) {
        self.remarks.add(warning, [line]);
    }

    fn add_node(&mut self, node: &'a RawValue) -> Result<(), LineNote> {
        let (node, line): (Node, _) = self.parse(node.get())?;
        let id = node.id.or(node.node_id).ok_or_else(|| LineNote::new(line, "the node has no `id`"))?;
        let (index, is_new) = self.graph.ids.insert_full(id_text(&id, line)?);
        if node.is_online == Some(false) {
            self.note(line, "this node is offline in the file, and runs here with the links that are listed");
        }
        if !is_new {
            self.note(line, "an earlier node has this id, so they are one node");
        }
        for address in node.local_addresses.iter().flatten() {
            if *self.aliases.entry(id_text(address, line)?).or_insert(index) != index {
                self.note(line, "an earlier node has one of these addresses, and gets the links that name it");
            }
        }
        Ok(())
    }

    fn add_link(&mut self, link: &'a RawValue, graph: &Object<'_>) -> Result<(), LineNote> {
        let (link, line): (Link, _) = self.parse(link.get())?;
        let [from, to] = [id_text(&link.source, line)?, id_text(&link.target, line)?].map(|id| {
            self.graph.ids.get_index_of(&id).or(self.aliases.get(&id).copied()).unwrap_or_else(|| {
                if !graph.nodes.is_empty() {
                    self.note(line, "this link names a node that is not listed, which is added");
                }
                self.graph.ids.insert_full(id).0
            })
        });
        if [from, to].iter().any(|end| is_missing(&self.graph.ids[*end])) {
            self.note(line, "an end of this link has an id that stands for a missing value, and is read as a node");
        }
        if from == to {
            self.note(line, "this link joins a node to itself, and is left out");
            return Ok(());
        }
        for name in link_fields::ignored(&link.fields) {
            self.note(
                line,
                &format!("`{name}` is left out: of a link, only `latency_ms`, `bandwidth_mbit` and tq or ETX are read"),
            );
        }
        let edge = |side: &str| {
            let (fields, metric) = (&link.fields, graph.metric.as_deref().unwrap_or_default());
            let (delay, rate) = (link_fields::delay(fields, side)?, link_fields::rate(fields, side)?);
            let quality = link_fields::quality(fields, side, metric);
            Ok(Edge { line, quality, delay, rate, is_listed: side == "source" })
        };
        let [there, back] =
            ["source", "target"].map(|side| edge(side).map_err(|cause: String| LineNote::new(line, cause)));
        // Each direction may be listed by itself. A link with figures for both directions is a second link between its
        // nodes.
        let is_back_listed = self.graph.links.get(&[to, from]).is_some_and(|edge| edge.is_listed);
        let sets_back = graph.directed != Some(true)
            && (!is_back_listed || link.fields.keys().any(|key| key.starts_with("target_")));
        let mut edges = vec![([from, to], there?)];
        if sets_back {
            edges.push(([to, from], back?));
        }
        let earlier = edges.iter().filter_map(|(ends, _)| self.graph.links.get(ends));
        let is_parallel = earlier.clone().any(|edge| edge.is_listed);
        if !is_parallel || merit(edges.iter().map(|(_, edge)| edge)) > merit(earlier) {
            self.graph.links.extend(edges);
        }
        if is_parallel {
            self.note(
                line,
                "an earlier link joins the same nodes. Only the better is kept: by tq or ETX, then rate, then latency",
            );
        }
        Ok(())
    }
}

/// The text of an id. Ids are compared as text, so 8 and 8.0 are "8" and not "0008". networkx names the nodes of a
/// grid by pairs, and `[0, 1]` becomes "0-1".
fn id_text(id: &Value, line: usize) -> Result<String, LineNote> {
    match id {
        Value::String(text) => Ok(text.clone()),
        Value::Number(number) => {
            Ok(whole_number(&number.to_string()).map_or_else(|| number.to_string(), str::to_owned))
        }
        Value::Array(parts) if !parts.is_empty() => {
            Ok(parts.iter().map(|part| id_text(part, line)).collect::<Result<Vec<_>, _>>()?.join("-"))
        }
        _ => Err(LineNote::new(line, "an id is a string or a number")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn links(graph: &Graph) -> Vec<(&str, &str, Option<f64>)> {
        let name = |index: usize| graph.ids[index].as_str();
        graph.links.iter().map(|([from, to], edge)| (name(*from), name(*to), edge.quality.clone().unwrap())).collect()
    }

    #[test]
    fn ids_are_text_and_a_node_named_only_in_a_link_is_added() {
        let text = r#"{"nodes": [{"id": 8}, {"id": "0008"},
            {"id": "8"}], "links": [
            {"source": "8", "target": 9, "source_tq": 0.5, "target_tq": null}]}"#;
        let graph = read(text).unwrap();
        assert!(graph.ids.iter().eq(["8", "0008", "9"]));
        assert_eq!(links(&graph), [("8", "9", Some(0.5)), ("9", "8", None)]);
        assert!(graph.warnings.iter().map(|warning| warning.line).eq([2, 3]));
    }

    #[test]
    fn netjson_links_may_name_other_addresses_and_come_in_both_directions() {
        let text = r#"{"type": "NetworkCollection", "collection": [{"type": "NetworkRoutes", "routes": []},
            {"type": "NetworkGraph", "metric": "ETX", "nodes": [{"id": "a", "local_addresses": ["a1", "a2"]}, {"id": "b"}],
             "links": [{"source": "a1", "target": "b", "cost": 4}, {"source": "b", "target": "a2", "cost": 1},
                       {"source": "a1", "target": "a2", "cost": 1}]}]}"#;
        let graph = read(text).unwrap();
        assert_eq!(links(&graph), [("a", "b", Some(0.5)), ("b", "a", Some(1.0))]);
        assert!(graph.warnings.iter().map(|warning| warning.line).eq([1, 4]));
        assert!(read(&text.replace("ETX", "hops")).unwrap().links[0].quality.is_err());
    }

    #[test]
    fn networkx_and_meshviewer_are_read_with_their_directions_and_figures() {
        let text = r#"{"directed": true, "nodes": [{"node_id": "a"}, {"id": [0, 1]}], "edges": [
            {"source": "a", "target": [0, 1], "latency_ms": 50, "target_latency_ms": 2.5, "source_bandwidth_mbit": "1"},
            {"source": "a", "target": "a", "color": "red"}]}"#;
        assert_eq!(links(&read(text).unwrap()), [("a", "0-1", None)]);
        let graph = read(&text.replace("true", "false").replace("\"a\", \"color", "\"b\", \"packetLoss")).unwrap();
        let figures = graph.links.values().take(2).map(|edge| (edge.delay.unwrap().as_micros(), edge.rate));
        assert!(figures.eq([(50_000, Some(BitRate(1e6))), (2_500, None)]));
        assert!(graph.warnings[1].text.contains("`packetLoss` is left out"));
    }

    #[test]
    fn of_two_links_between_the_same_nodes_the_better_is_kept_in_whatever_order() {
        let good = r#"{"source": "a", "target": "b", "source_tq": 0.5, "target_tq": 0.6}"#;
        for ends in [r#""source": "a", "target": "b""#, r#""source": "b", "target": "a""#] {
            let dead = format!(r#"{{{ends}, "source_tq": 0.9, "target_tq": 0}}"#);
            for list in [format!("{good}, {dead}"), format!("{dead}, {good}")] {
                let graph = read(&format!(r#"{{"links": [{list}]}}"#)).unwrap();
                let kept = links(&graph);
                assert!(kept.contains(&("a", "b", Some(0.5))) && kept.contains(&("b", "a", Some(0.6))), "{list}");
                assert_eq!(graph.warnings.len(), 1);
            }
        }
        let link = |to: &str, ms: u8| format!(r#"{{"source": 1, "target": {to}, "latency_ms": {ms}}}"#);
        let graph = read(&format!(r#"{{"links": [{}, {}]}}"#, link("2", 5), link("2.0", 50))).unwrap();
        assert!(graph.links.values().map(|edge| edge.delay.unwrap().as_millis()).eq([5, 5]));
    }

    #[test]
    fn a_bad_graph_is_refused_at_its_line() {
        for (text, line, cause) in [
            ("{\"links\": [\n{\"source\": 1}]}", 2, "missing field `target`"),
            ("{\"links\": [\n\n{\"source\": [], \"target\": 1}]}", 3, "a string or a number"),
            ("{\"links\": [],\n}", 2, "not valid JSON"),
            ("{\"nodes\": []}", 1, "`links` is missing"),
            ("{\"links\": []}", 1, "no nodes"),
            ("{\"links\": [\n{\"source\": 1, \"target\": 2, \"latency_ms\": -1}]}", 2, "negative"),
            ("<?xml version='1.0'?><graphml/>", 1, "looks like GraphML"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.line == line && error.text.contains(cause), "{text}: {error:?}");
        }
    }
}
