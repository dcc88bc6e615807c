use testbed_model::workload::Schedule;
use testbed_results::{Clock, DropCause};
use testbed_run::recording::{Recorder, RunEnd, RunOptions};

#[test]
fn a_daemon_has_no_time_of_route_discovery() {
    let discovery_ms = |routing: &str| {
        let text = "{duration: 5s, nodes: 2, layout: line, workloads: [{type: ping, from: node1, to: node2}]}";
        let scenario = crate::testing::parse(text, &[routing]).unwrap();
        let (clock, source, mut schedule) = (Clock::Lockstep, scenario.flows[0].from, Schedule::new(&scenario.flows));
        let mut recorder = Recorder::new(&scenario, clock, &RunOptions::default()).unwrap();
        let [first, second] = [(); 2].map(|()| {
            let due = schedule.pop().unwrap();
            (recorder.packet_offered(due, due.at).unwrap(), due.at)
        });
        recorder.packets.record_sighting(first.0, first.1, source, DropCause::NoRoute);
        recorder.packets.record_sending(second.0, second.1, source, None);
        recorder
            .into_run(RunEnd { at: scenario.end(), ..RunEnd::default() })
            .unwrap()
            .results
            .summary
            .measures
            .route_discovery_ms
    };
    assert_eq!(["routing=olsr", "routing={command: [sh]}"].map(discovery_ms), [Some(1000.0), None]);
}
