//! The `ipv6:` key: whether the nodes have global IPv6 addresses.

use testbed_input::InputError;
use testbed_model::node::IpVersion;
use testbed_model::program::{Daemon, template};
use testbed_model::workload::Exec;

use super::context::Context;
use crate::Scenario;
use crate::yaml::values::Switch;

/// Whether the scenario uses IPv6. Without the key it does if anything in it needs IPv6.
pub fn resolve(key: Option<Switch>, scenario: &Scenario, context: &Context<'_>) -> Result<bool, InputError> {
    let (at, daemons) = (context.root.key("ipv6"), || scenario.daemons().map(|(_, daemon)| daemon));
    let mut templates = daemons().flat_map(Daemon::templates).chain(scenario.execs.iter().flat_map(Exec::templates));
    let needs = [
        ("a workload", scenario.destinations().any(|(_, to)| to.version() == IpVersion::V6)),
        ("a prefix", scenario.gateways.all().iter().any(|target| target.prefix.addr().is_ipv6())),
        ("`{address6}`", templates.any(|text| template::always_uses(text, "address6"))),
        ("a daemon's `ip`", daemons().any(|daemon| !daemon.routes(IpVersion::V4))),
    ];
    match (key, needs.iter().find(|(_, is_needed)| *is_needed)) {
        (Some(Switch(false)), Some((what, _))) => Err(at.error(format!("is false, but {what} needs IPv6"))),
        (Some(Switch(true)), _) => {
            let lacking = scenario.nodes.iter().find(|node| !node.routing.routes(IpVersion::V6));
            let cause = |name: &str, routing: &str| format!("{name} runs `{routing}`, which does not route IPv6");
            context.root.add_warnings(lacking.map(|node| at.warning(cause(&node.name, node.routing.name()))));
            Ok(true)
        }
        (_, need) => Ok(need.is_some()),
    }
}
