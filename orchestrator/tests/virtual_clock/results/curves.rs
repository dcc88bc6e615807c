use testbed_results::Curves;

#[test]
fn the_curves_show_a_cut_and_a_slower_link() {
    let text = "{duration: 20s, routing: none, nodes: [a, b], links: [{between: [a, b], delay: 2ms}],
        events: [{name: cut, at: 5s, link: [a, b], state: down}, {at: 10s, link: [a, b], state: up, delay: 8ms}],
        workloads: [{type: cbr, from: a, to: b, size: 500, interval: 1s, start: 0s, stop: 20s}]}";
    let scenario = crate::testing::parse(text, &[]).unwrap();
    let run = crate::testing::run(&scenario);
    let curves = run.curves(None);
    assert_eq!((curves.step_s, &curves.delivery), (5.0, &[1.0, 0.0, 1.0, 1.0].map(Some).to_vec()));
    assert_eq!(
        Vec::from_iter(curves.goodput_kbps.iter().map(|it| (it.unwrap() * 10.0).round())),
        [40.0, 0.0, 40.0, 40.0]
    );
    assert_eq!((curves.delay_ms[66], curves.delay_ms[67], &curves.events[0]), (2.0, 8.0, &(5.0, "cut".to_owned())));
    let silent = Curves { delivery: vec![Some(0.0), None], step_s: 10.0, ..Curves::default() };
    assert_eq!(Curves::mean_of(&[&curves, &silent]).unwrap().delivery, [0.5, 0.0, 1.0, 1.0].map(Some));
}
