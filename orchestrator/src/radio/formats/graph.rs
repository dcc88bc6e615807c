//! Graphs in JSON: meshnet-lab's, and NetJSON's NetworkGraph.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::input::LineNote;

#[derive(Debug, Default)]
pub struct Graph {
    pub ids: IndexSet<String>,
    /// Both directions of each link, by places in the ids.
    pub links: IndexMap<[usize; 2], Edge>,
    pub warnings: Vec<LineNote>,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub line: usize,
    /// The share of frames that cross, if the file says, or why its figure cannot be read as one.
    pub quality: Result<Option<f64>, String>,
    /// The file lists it in this direction.
    is_listed: bool,
}

#[derive(Deserialize)]
#[serde(expecting = "a graph, with `nodes` and `links`")]
struct Object<'a> {
    #[serde(rename = "type")]
    kind: Option<String>,
    metric: Option<String>,
    #[serde(borrow, default)]
    nodes: Vec<&'a RawValue>,
    #[serde(borrow)]
    links: Option<Vec<&'a RawValue>>,
    #[serde(borrow, default)]
    collection: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(expecting = "a node, with an `id`")]
struct Node {
    id: Value,
    local_addresses: Option<Vec<Value>>,
}

#[derive(Deserialize)]
#[serde(expecting = "a link, with a `source` and a `target`")]
struct Link {
    source: Value,
    target: Value,
    source_tq: Option<Value>,
    target_tq: Option<Value>,
    cost: Option<Value>,
}

struct Reader<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    graph: Graph,
    /// From a node's other addresses to its place.
    aliases: HashMap<String, usize>,
    /// The lines of each kind of oddity.
    oddities: IndexMap<&'static str, Vec<usize>>,
}

pub fn is_likely(text: &str) -> bool {
    text.trim_start().starts_with(['{', '['])
}

pub fn read(text: &str) -> Result<Graph, LineNote> {
    let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let (graph, aliases, oddities) = Default::default();
    let mut reader = Reader { text, line_ends, graph, aliases, oddities };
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
        return Err(LineNote::new(1, "not a graph of meshnet-lab or NetJSON: `links` is missing"));
    }
    others.iter().for_each(|(_, line)| reader.note(*line, "this is no NetworkGraph, and is left out"));
    graphs[1..].iter().for_each(|(_, line)| reader.note(*line, "this graph is merged with the one before it"));
    graphs.iter().flat_map(|(graph, _)| &graph.nodes).try_for_each(|node| reader.add_node(node))?;
    for (graph, _) in &graphs {
        let are_nodes_listed = !graph.nodes.is_empty();
        let metric = graph.metric.as_deref().unwrap_or_default();
        graph.links.iter().flatten().try_for_each(|link| reader.add_link(link, metric, are_nodes_listed))?;
    }
    if reader.graph.ids.is_empty() {
        return Err(LineNote::new(1, "the graph has no nodes"));
    }
    let warnings = reader.oddities.iter().filter_map(|(text, lines)| LineNote::about_all(lines, text)).collect();
    Ok(Graph { warnings, ..reader.graph })
}

impl<'a> Reader<'a> {
    /// Reads a part of the text, and gives the line on which it starts.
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

    fn note(&mut self, line: usize, oddity: &'static str) {
        self.oddities.entry(oddity).or_default().push(line);
    }

    fn add_node(&mut self, node: &'a RawValue) -> Result<(), LineNote> {
        let (node, line): (Node, _) = self.parse(node.get())?;
        let (index, is_new) = self.graph.ids.insert_full(id_text(&node.id, line)?);
        if !is_new {
            self.note(line, "an earlier node has this id, so they are one node");
        }
        for address in node.local_addresses.iter().flatten() {
            self.aliases.entry(id_text(address, line)?).or_insert(index);
        }
        Ok(())
    }

    fn add_link(&mut self, link: &'a RawValue, metric: &str, are_nodes_listed: bool) -> Result<(), LineNote> {
        let (link, line): (Link, _) = self.parse(link.get())?;
        let [from, to] = [id_text(&link.source, line)?, id_text(&link.target, line)?].map(|id| {
            self.graph.ids.get_index_of(&id).or(self.aliases.get(&id).copied()).unwrap_or_else(|| {
                if are_nodes_listed {
                    self.note(line, "this link names a node that is not listed, which is added");
                }
                self.graph.ids.insert_full(id).0
            })
        });
        if from == to {
            self.note(line, "this link joins a node to itself, and is left out");
            return Ok(());
        }
        let [there, back] =
            [&link.source_tq, &link.target_tq].map(|tq| quality(tq.as_ref(), link.cost.as_ref(), metric));
        let before = self.graph.links.insert([from, to], Edge { line, quality: there, is_listed: true });
        if before.is_some_and(|edge| edge.is_listed) {
            self.note(line, "this link replaces an earlier one between the same nodes");
        }
        self.graph.links.entry([to, from]).or_insert(Edge { line, quality: back, is_listed: false });
        Ok(())
    }
}

/// Ids are compared as text, so 8 is "8" and not "0008".
fn id_text(id: &Value, line: usize) -> Result<String, LineNote> {
    match id {
        Value::String(text) => Ok(text.clone()),
        Value::Number(number) => Ok(number.to_string()),
        _ => Err(LineNote::new(line, "an id is a string or a number")),
    }
}

/// An ETX is one over the product of both directions' shares, which are taken to be equal.
fn quality(tq: Option<&Value>, cost: Option<&Value>, metric: &str) -> Result<Option<f64>, String> {
    match (tq, cost) {
        (Some(tq), _) => match tq.as_f64() {
            Some(share) if (0.0..=1.0).contains(&share) => Ok(Some(share)),
            _ => Err(format!("the tq {tq} is not a number from 0 to 1")),
        },
        (None, Some(cost)) if metric.to_lowercase().contains("etx") => match cost.as_f64() {
            Some(etx) if etx >= 1.0 => Ok(Some(1.0 / etx.sqrt())),
            _ => Err(format!("the ETX {cost} is not a number from 1 up")),
        },
        (None, Some(_)) => Err(format!("only an ETX can be read as loss, and this graph's metric is `{metric}`")),
        (None, None) => Ok(None),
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
    fn a_bad_graph_is_refused_at_its_line() {
        for (text, line, cause) in [
            ("{\"links\": [\n{\"source\": 1}]}", 2, "missing field `target`"),
            ("{\"links\": [\n\n{\"source\": [], \"target\": 1}]}", 3, "a string or a number"),
            ("{\"links\": [],\n}", 2, "not valid JSON"),
            ("{\"nodes\": []}", 1, "`links` is missing"),
            ("{\"links\": []}", 1, "no nodes"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.line == line && error.text.contains(cause), "{text}: {error:?}");
        }
    }
}
