//! How long each protocol may take to start and to recover, from its own timers.

use node_agent_core::hosting::{Router, SettingValues, parse_duration};

use super::*;

/// The most hops of the routes that these bounds are for.
const HOPS: f64 = 4.0;

/// Times in seconds.
#[derive(Default)]
pub struct Bounds {
    /// From the start until there are routes. An on-demand protocol needs none.
    pub start_up: f64,
    pub after_cut: f64,
    pub after_healing: f64,
    pub after_restart: f64,
    /// After a change the nodes of a link-state protocol disagree, and packets can loop for this long.
    pub loops_end: Option<f64>,
}

impl Bounds {
    pub fn of(protocol: &str) -> Self {
        Self::with(protocol, &SettingValues::new())
    }

    /// A protocol with timers of other names than AODV's fails here, until it is given bounds of its own.
    pub fn with(protocol: &str, values: &SettingValues) -> Self {
        let settings = Router::describe_settings(Registry::standard().find(protocol).unwrap(), values);
        let value = |key: &str| {
            let text = settings.iter().find(|setting| setting.key == key).unwrap().value.as_ref().unwrap();
            text.parse().unwrap_or_else(|_| parse_duration(text).unwrap().as_secs_f64())
        };
        match protocol {
            "olsr" => olsr(value),
            "dsr" => dsr(value),
            "dymo" => dymo(value),
            "dsdv" => dsdv(value),
            "gpsr" => gpsr(value),
            _ => aodv(value),
        }
    }
}

fn aodv(value: impl Fn(&str) -> f64) -> Bounds {
    // A neighbour's loss is noticed, and what neighbours tell each other spreads three hops.
    let sensing = value("hello_interval") * (value("allowed_hello_loss") + 3.0);
    let rings = (1..=value("ttl_threshold") as u32).step_by(value("ttl_increment") as usize);
    let ring_wait = |ttl: u32| 2.0 * value("node_traversal_time") * (f64::from(ttl) + value("timeout_buffer"));
    // A search takes all its rings, and one flood that is lost.
    let search = rings.map(ring_wait).sum::<f64>() + value("net_traversal_time");
    let after_healing = value("net_traversal_time") * 2f64.powf(value("rreq_retries")) + search;
    let route_life = value("my_route_timeout").max(2.0 * value("net_traversal_time"));
    Bounds {
        // A search that starts while the neighbours are still learning of the cut has backed off for as long again.
        after_cut: 2.0 * sensing + search,
        after_healing,
        // Others hold the node's old routes and then its old number. The search that began meanwhile has backed off.
        after_restart: route_life + value("delete_period") + after_healing,
        ..Bounds::default()
    }
}

fn dymo(value: impl Fn(&str) -> f64) -> Bounds {
    let sensing = value("hello_interval") * (value("allowed_hello_loss") + 3.0);
    // The last attempt of a search has failed and the hold-down has passed. The next search loses one flood.
    let last_wait = value("rreq_wait_time") * 2f64.powf(value("discovery_attempts_max") - 1.0);
    let after_healing = last_wait + value("rreq_holddown_time") + value("rreq_wait_time");
    Bounds {
        after_cut: 2.0 * sensing + value("rreq_wait_time"),
        after_healing,
        after_restart: value("max_seqnum_lifetime") + after_healing,
        ..Bounds::default()
    }
}

fn dsr(value: impl Fn(&str) -> f64) -> Bounds {
    // Each request for an acknowledgement waits twice as long as the last, from a quarter of a second at first.
    let sensing =
        value("maint_holdoff_time") + value("passive_ack_timeout") + 0.5 * 2f64.powf(value("max_maint_rexmt"));
    // A neighbour that has failed is shunned, and a search that starts meanwhile has backed off for as long again.
    let after_cut = sensing + 2.0 * value("blacklist_timeout") + value("request_period");
    Bounds {
        after_cut,
        after_healing: after_cut + value("max_request_period"),
        after_restart: after_cut,
        ..Bounds::default()
    }
}

fn olsr(value: impl Fn(&str) -> f64) -> Bounds {
    // It takes a HELLO each to be heard, to be symmetric, to show the second hop and to select an MPR, and then a TC.
    let start_up = 4.0 * value("hello_interval") + value("tc_interval") + (HOPS - 1.0) * value("maxjitter");
    // What the neighbours believed before the change must first lapse.
    let after_cut = value("neighb_hold_time") + start_up;
    // In a large network some node misses the TC that withdraws a link, and keeps that link until it expires.
    let loops_end = Some(after_cut + value("top_hold_time"));
    Bounds { start_up, after_cut, after_healing: after_cut, after_restart: after_cut, loops_end }
}

fn gpsr(value: impl Fn(&str) -> f64) -> Bounds {
    // A neighbour is known from its next beacon, or from the one after that if the first is lost.
    let start_up = 2.0 * 1.5 * value("beacon_interval");
    let after_cut = value("neighbour_timeout");
    Bounds { start_up, after_cut, after_healing: start_up, after_restart: start_up, loops_end: None }
}

fn dsdv(value: impl Fn(&str) -> f64) -> Bounds {
    let (period, spreading) = (value("periodic_update_interval"), (HOPS + 1.0) * value("min_trigger_interval"));
    // A link times out, the broken route travels to its destination, and a newer number comes back.
    let after_cut = period * value("allowed_update_loss") + 2.0 * spreading;
    // The two sides hear each other's next dump, and one more may be needed for a number that is newer than the break.
    let after_healing = 2.0 * (period + spreading);
    Bounds {
        start_up: 2.0 * spreading,
        after_cut,
        after_healing,
        after_restart: after_cut + after_healing,
        loops_end: None,
    }
}
