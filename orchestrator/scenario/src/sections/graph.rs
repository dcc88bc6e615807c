//! The `graph:` section: links from a topology file.

use std::path::Path;

use testbed_input::{InputError, LineNote};
use testbed_model::node::InterfaceId;
use testbed_model::radio::Link;
use testbed_model::radio::formats::graph::{Edge, Graph};

use super::link_file::{self, LinkFileKeys};
use super::links::DeclaredLinks;
use crate::yaml::At;

/// Declares the links of a graph. `nodes` has the first interface of the node for each of the graph's ids.
pub fn add_links(
    declared: &mut DeclaredLinks,
    keys: &LinkFileKeys,
    path: &Path,
    graph: &Graph,
    nodes: &[InterfaceId],
    at: &At<'_>,
) -> Result<(), InputError> {
    let any = |has: fn(&Edge) -> bool| graph.links.values().any(has);
    let takes_latency = keys.delay.is_none() && any(|edge| edge.delay.is_some());
    let template = if takes_latency { link_file::unchecked_template(keys) } else { link_file::template(keys, at)? };
    let takes_quality = keys.quality.is_some_and(|switch| switch.0);
    let has_quality = any(|edge| edge.quality.as_ref().is_ok_and(|share| share.is_some_and(|share| share < 1.0)));
    if keys.quality.is_none() && has_quality {
        at.key("file").warn("the file's tq or ETX figures are left out: `quality: true` makes them loss, and `quality: false` says that this is meant");
    }
    if keys.delay.is_some() && any(|edge| edge.delay.is_some()) {
        at.key("delay").warn("takes the place of the file's `latency_ms`");
    }
    if keys.rate.is_some() && any(|edge| edge.rate.is_some()) {
        at.key("rate").warn("takes the place of the file's `bandwidth_mbit`");
    }
    if keys.loss.is_some() && takes_quality {
        at.key("loss").warn("holds only for the links that have no tq or ETX");
    }
    if takes_quality && graph.links.values().all(|edge| edge.quality == Ok(None)) {
        return Err(at.key("quality").error(format!("{} has no tq or ETX figures", path.display())));
    }
    let replaced = graph.links.keys().filter(|[from, to]| declared.contains(nodes[*from], nodes[*to])).count();
    let cause = format!("`links` takes the place of {replaced} of its {} directions of links", graph.links.len());
    at.add_warnings((replaced > 0).then(|| at.warning(cause)));
    let mut jitters_cut = 0;
    for ([from, to], edge) in &graph.links {
        let quality = if takes_quality { edge.quality.clone() } else { Ok(None) };
        let quality = quality.map_err(|cause| LineNote::new(edge.line, cause).in_file(path))?;
        let (loss, rate) = (quality.map_or(template.loss, |share| 1.0 - share), template.rate.or(edge.rate));
        let delay = edge.delay.filter(|_| takes_latency).unwrap_or(template.delay);
        jitters_cut += usize::from(template.jitter > delay && !declared.contains(nodes[*from], nodes[*to]));
        let jitter = template.jitter.min(delay);
        declared.add(nodes[*from], Link { to: nodes[*to], loss, delay, jitter, rate, ..template });
    }
    if jitters_cut > 0 {
        let cause = format!(
            "is more than the `latency_ms` of {jitters_cut} of the {} directions of links, and is cut to the delay there",
            graph.links.len()
        );
        at.key("jitter").warn(cause);
    }
    Ok(())
}
