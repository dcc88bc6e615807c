//! Properties that must hold over seeded random runs.

use super::*;
use crate::testing::assert_loop_free;

#[test]
fn no_loop_forms_under_movement_loss_reordering_and_reboots() {
    assert_loop_free(&DEFINITION, |random| {
        let switches = ["wait_on_reboot", "link_layer_feedback", "enable_idle_in_rerr"];
        let mut settings = Vec::from_iter(switches.map(|key| (key, if random.chance(0.5) { "on" } else { "off" })));
        // Short times let routes expire, and rebooted nodes come back, many times in a run.
        settings.extend([("max_blacklist_time", "5s"), ("rreq_holddown_time", "1s")]);
        if random.chance(0.7) {
            settings.extend([("max_seqnum_lifetime", "30s"), ("max_idletime", "10s")]);
        }
        settings
    });
}
