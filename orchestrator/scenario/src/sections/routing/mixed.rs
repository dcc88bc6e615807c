//! Warnings about single nodes whose own routing may conflict with the other nodes' routing.

use std::time::Duration;

use node_agent_core::hosting::Router;

use super::node::{Agent, Node, Routing};
use crate::sections::context::Context;
use crate::yaml::values::TimeSpan;

/// Warns of each node that keeps its own routing while a flag or a study gives the other nodes `common`.
pub fn kept_routings(nodes: &[Node], name: &str, common: &Routing, context: &Context<'_>) -> Vec<String> {
    let warning = |(index, node): (usize, &Node)| {
        let kept = node.routing.name();
        let cause = format!(
            "`{}` names its own routing, so it runs `{kept}` where the others run `{name}`. \
             To change only its settings, leave out the name",
            node.name
        );
        (kept != common.name() && kept != "none").then(|| context.node_at(index).key("routing").warning(cause))
    };
    nodes.iter().enumerate().filter_map(warning).collect()
}

/// Warns if one node's HELLO timeout is shorter than another's interval. A HELLO need not say when the next is due (RFC
/// 3561 section 6.9), so a node times its neighbours out by its own interval.
pub fn hello_timeout_mismatch(nodes: &[Node], has_own_keys: &[bool], context: &Context<'_>) -> Option<String> {
    if !has_own_keys.contains(&true) {
        return None;
    }
    let timings = nodes.iter().enumerate().filter_map(|(index, node)| Some((index, hello_timing(node.agent()?)?)));
    let timings: Vec<(usize, (Duration, Duration))> = timings.collect();
    let (slowest, (interval, _)) = timings.iter().max_by_key(|(_, (interval, _))| *interval)?;
    let (index, (_, silence)) = timings.iter().find(|(_, (_, silence))| silence < interval)?;
    let cause = format!(
        "`{}` expects a HELLO within {silence:?} and `{}` sends one every {interval:?}, so a sound link may count as \
         broken. Give all nodes the same `hello_interval`",
        nodes[*index].name, nodes[*slowest].name
    );
    let blamed = if has_own_keys[*index] { index } else { slowest };
    Some(context.node_at(*blamed).key("routing").warning(cause))
}

/// An agent's HELLO interval, and the silence after which it takes a neighbour for lost.
fn hello_timing(agent: &Agent) -> Option<(Duration, Duration)> {
    let settings = Router::describe_settings(&agent.definition, &agent.settings);
    let value = |key: &str| settings.iter().find(|setting| setting.key == key)?.value.as_deref();
    let interval = serde_yaml::from_str::<TimeSpan>(value("hello_interval")?).ok()?.0;
    let silence = interval.checked_mul(value("allowed_hello_loss")?.parse().ok()?)?;
    (value("hello") != Some("false")).then_some((interval, silence))
}
