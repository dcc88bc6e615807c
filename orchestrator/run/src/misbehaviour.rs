//! Drops the data that a misbehaving node should pass on. The node's radio has acknowledged it, and the node's routing
//! never sees it, so this works under any routing.

use node_agent_core::Random;
use rustc_hash::FxHashMap;
use testbed_model::node::NodeId;
use testbed_model::radio::Outcome;
use testbed_scenario::Scenario;

use crate::recording::Recorder;

/// The chance that each such node drops a packet, and its own stream of random numbers.
pub struct Misbehaviour(FxHashMap<NodeId, (f64, Random)>);

impl Misbehaviour {
    pub fn new(scenario: &Scenario) -> Self {
        let chances = scenario.node_ids().map(|node| (node, scenario.node(node).behaviour.drop_chance()));
        let random = |node: NodeId| Random::new(scenario.world.seed, "misbehaviour", node.index() as u64);
        Self(chances.filter(|(_, chance)| *chance > 0.0).map(|(node, chance)| (node, (chance, random(node)))).collect())
    }

    /// Whether the outcome is a delivery that its receiver drops. If so, it has been recorded.
    #[inline]
    pub fn drops(&mut self, outcome: &Outcome, recorder: &mut Recorder<'_>) -> bool {
        let Outcome::Delivered { at, to, ref frame, .. } = *outcome else { return false };
        let Some((chance, random)) = self.0.get_mut(&to.node()) else { return false };
        let is_dropped = recorder.is_to_be_relayed(to.node(), frame) && random.chance(*chance);
        if is_dropped {
            recorder.handle_outcome(outcome);
            recorder.dropped_on_purpose(at, to.node(), frame);
        }
        is_dropped
    }
}
