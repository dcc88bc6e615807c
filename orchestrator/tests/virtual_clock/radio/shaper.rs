use testbed_model::radio::Shaper;

use super::*;

#[test]
fn only_what_changed_is_reported_and_a_frame_takes_its_air_time() {
    let text = "duration: 9s\nnodes: {a: {position: [0, 0]}, b: {position: [150, 0]}, c: {position: [300, 0]}}\n\
                events: [{at: 2s, link: [a, b], loss: 10%, one_way: true}, {at: 3s, node: c, state: down}]";
    let scenario = parse(text, &[]).unwrap();
    let mut shaper = Shaper::new(&scenario.world, 1028);
    let mut step = || {
        let at = shaper.next_update();
        let changes = shaper.update(at).into_iter();
        let changes = changes.map(|change| {
            (change.from.number(), change.to.number(), change.shape.map(|shape| (shape.loss * 100.0).round()))
        });
        (at.as_secs_f64(), changes.collect::<Vec<_>>())
    };
    assert_eq!(step(), (0.0, vec![(0, 1, Some(0.0)), (1, 0, Some(0.0)), (1, 2, Some(0.0)), (2, 1, Some(0.0))]));
    assert_eq!(step(), (2.0, vec![(0, 1, Some(10.0))]));
    assert_eq!(step(), (3.0, vec![(1, 2, None), (2, 1, None)]));
    assert_eq!(shaper.next_update(), Time::NEVER);
    // DIFS, the mean back-off, the preamble, 1,064 bytes at 2 Mbit/s, SIFS and the ACK come to 5,066 µs. 98 fit in 500 ms.
    let shape = shaper.links_from(NodeId::new(0).first_interface())[0].shape;
    assert_eq!((shape.sending_time(1028).as_micros().abs_diff(5066) <= 2, shape.queue_limit(1028)), (true, 99));
}
