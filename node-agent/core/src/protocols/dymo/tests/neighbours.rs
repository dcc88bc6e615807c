//! Proof that a link works both ways, the blacklist, and HELLOs.

use super::*;

#[test]
fn the_route_back_carries_no_data_until_its_link_is_confirmed() {
    let mut me = Me::new(&[]);
    me.hear(2, rreq(8, ME, 10, 1));
    assert_eq!((me.route(8), me.sent()), (None, vec![(2, AckRequest), (2, rrep(8, ME, 2, 0, 2))]));
    me.hear(3, Ack);
    assert_eq!(me.route(8), None);
    me.hear(2, Ack);
    me.0.wait(ms(10_000));
    assert_eq!((me.route(8), me.sent()), (Some((2, 2)), vec![]));
}

#[test]
fn a_request_for_an_acknowledgement_is_answered() {
    let mut me = Me::new(&[]);
    me.hear(2, AckRequest);
    assert_eq!(me.sent(), [(2, Ack)]);
}

#[test]
fn an_unanswered_reply_is_repeated_and_its_neighbour_is_then_blacklisted_for_a_time() {
    let mut me = Me::new(&[]);
    me.hear(2, rreq(8, ME, 10, 1));
    me.0.wait(ms(206_999));
    let attempts = [0, 1000, 3000].map(|at| [(at, 2, AckRequest), (at, 2, rrep(8, ME, 2, 0, 2))]);
    assert_eq!(me.timed(), attempts.concat());
    me.hear(2, rreq(8, 9, 11, 1));
    assert_eq!(me.sent(), []);
    me.0.wait(ms(2));
    me.hear(2, rreq(8, 9, 12, 1));
    assert_eq!(me.sent(), [(ALL, rreq(8, 9, 12, 2))]);
}

#[test]
fn the_radios_word_that_a_reply_failed_cuts_the_waits_short() {
    let mut me = Me::new(&[]);
    me.hear(2, rreq(8, ME, 10, 1));
    (0..3).for_each(|_| me.0.input(Input::LinkFailed { neighbour: ip(2), packet: &[] }));
    assert_eq!(me.sent().len(), 6);
    me.hear(2, rreq(8, 9, 11, 1));
    assert_eq!(me.sent(), [], "the neighbour is blacklisted");
}

#[test]
fn a_route_in_use_is_not_given_up_for_an_unconfirmed_one() {
    let mut me = Me::relay(&[]);
    me.data(9, 8, 0);
    me.hear(4, rreq(8, 7, 11, 1));
    assert_eq!((me.route(8), me.sent()), (Some((2, 2)), vec![(4, AckRequest)]));
    me.hear(4, Ack);
    assert_eq!((me.route(8), me.sent()), (Some((4, 2)), vec![(ALL, rreq(8, 7, 11, 2))]));
}

#[test]
fn an_idle_route_is_given_up_before_a_better_one_is_advertised() {
    let mut me = Me::relay(&[]);
    me.hear(4, rreq(8, 7, 11, 1));
    assert_eq!((me.route(8), me.sent()), (None, vec![(ALL, rreq(8, 7, 11, 2))]));
}

#[test]
fn without_link_layer_feedback_a_next_hop_whose_hellos_stop_is_lost() {
    let mut me = Me::relay(&[("link_layer_feedback", "off")]);
    for second in 0..13 {
        assert_eq!(me.route(9).is_some(), second < 12, "at {second} s");
        if second < 10 {
            me.hear(3, DymoMessage::Hello);
        }
        me.data(8, 9, 0);
        me.0.wait(ms(999));
    }
    let sent = me.sent();
    assert!(sent.contains(&(ALL, rerr(None, &[(9, 50)]))) && sent.contains(&(ALL, DymoMessage::Hello)), "{sent:?}");
}
