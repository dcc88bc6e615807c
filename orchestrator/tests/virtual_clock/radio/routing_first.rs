//! Routing messages that go first in the queue.

use super::*;

#[test]
fn they_pass_waiting_data_in_their_own_order_and_push_the_newest_out_of_a_full_queue() {
    let fates = |routing_first: bool| {
        let radio = format!("{{queue: {{packets: 4, routing_first: {routing_first}}}}}");
        let scenario = placed(&radio, &[[0.0, 0.0], [10.0, 0.0]], &[]);
        let mut medium = Medium::new(&scenario.world);
        for name in "abcXY".bytes() {
            let kind = if name.is_ascii_uppercase() { FrameKind::Routing } else { FrameKind::Other };
            medium.send(
                Time::ZERO,
                interface(0),
                Frame::with_ip(interface(0).mac(), interface(1).mac(), &[name]),
                kind,
            );
        }
        let fate = |outcome: Outcome| match outcome {
            Outcome::Delivered { frame, .. } => char::from(frame.payload()[0]).to_string(),
            Outcome::Lost { frame, cause: FrameLoss::QueueFull, .. } => format!("({})", char::from(frame.payload()[0])),
            other => panic!("{other:?}"),
        };
        String::from_iter(exchange(&mut medium, 0.0, &[]).into_iter().map(fate))
    };
    assert_eq!([fates(false), fates(true)], ["(Y)abcX", "(c)aXYb"]);
}

#[test]
fn a_search_is_not_held_up_by_a_full_queue_and_other_queues_are_warned_of() {
    let flows = "workloads=[{type: cbr, from: n0, to: n1, size: 1000, rate: 4Mbit/s}, {type: ping, from: n2, to: n0, start: 5s, count: 1}]";
    let searches = |routing_first: bool| {
        let radio = format!("{{queue: {{packets: 50, max_delay: 9s, routing_first: {routing_first}}}}}");
        let changes =
            [flows, "routing={protocol: aodv, wait_on_reboot: false, hello: false, link_layer_feedback: true}"];
        simulate(&placed(&radio, &[[0.0, 0.0], [10.0, 0.0], [0.0, 10.0]], &changes)).control["rreq"]
    };
    assert!(searches(true) < searches(false), "{} and {}", searches(true), searches(false));
    let on_netem = placed("wavelan-250m", &[[0.0, 0.0]; 2], &["backend=netem"]);
    assert!(on_netem.warnings.iter().any(|warning| warning.contains("`queue.routing_first` has no effect")));
}
