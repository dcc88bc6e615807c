//! What must hold on both backends.

use crate::harness::{Ended, Lab, TWO_ISLANDS, chain, shipped};

fn up_shipped(lab: &Lab, name: &str, backend: &str, flags: &[&str]) -> Ended {
    lab.testbed(
        &[&["up", &shipped(name), "--clock", "lockstep", "--backend", backend, "--json", "--out", "out"], flags]
            .concat(),
    )
    .exited(0)
}

on_backends! {
    [air, netem, hwsim]
    fn a_saturated_radio_has_its_capacity_and_its_whole_queue_and_spares_the_nodes_wire(backend) {
        let lab = Lab::new(
            "duration: 20s
            routing: ideal
            radio: {profile: disk-160m, queue: {packets: 500, max_delay: 10s}}
            nodes: {a: {position: [0, 0], interfaces: [wlan0, eth0]}, b: {position: [100, 0]}, c: {interfaces: [eth0]}}
            links: [{between: ['a:eth0', 'c:eth0'], rate: 100Mbit/s}]
            workloads:
              - {name: flood, type: cbr, from: a, to: b, rate: 4Mbit/s, size: 1000, stop: 15s}
              - {name: quiet, type: cbr, from: a, to: c, interval: 33ms}
            expect: [quiet.lost == 0, fidelity.ok]",
        );
        // A frame takes 5.07 ms with its back-off and its ACK, and 500 wait.
        lab.pass("lockstep", &["--backend", backend]).within("workloads.0.delay_ms.p50", 2500.0..2560.0);
    }

    [netem, hwsim]
    fn a_break_is_reported_behind_a_long_queue(backend) {
        let lab = Lab::new(&format!(
            "{}duration: 8s
            radio: {{profile: disk-160m, queue: {{packets: 500, max_delay: 10s}}}}
            routing: {{hello: off, link_layer_feedback: on}}
            events: [{{at: 5s, link: [node1, node2], state: down}}]
            workloads: [{{type: cbr, from: node1, to: node2, rate: 4Mbit/s, size: 1000}}]",
            chain(2)
        ));
        lab.pass("lockstep", &["--backend", backend]);
        let log = lab.log("node1");
        assert!(log.lines().any(|line| line.starts_with("00:00:05.") && line.ends_with("a unicast failed")), "{log}");
    }

    [netem, hwsim]
    fn two_interfaces_join_two_channels_by_wire_or_by_a_second_radio(backend) {
        let lab = Lab::new(&format!(
            "{TWO_ISLANDS}duration: 6s
            routing: ideal
            events: [{{at: 4s, node: 'b:eth0', state: down}}]
            workloads:
              - {{name: four, type: ping, from: a, to: e, interval: 200ms, count: 10}}
              - {{name: six, type: cbr, from: a, to: '2001:db8::1', interval: 200ms, count: 10}}
              - {{name: late, type: ping, from: a, to: d, start: 5s, count: 1}}
            expect: [four.received >= 9, four.hops == 4, six.received >= 9, six.hops == 3, late.received == 0, drops.host == 0]"
        ));
        lab.pass("lockstep", &["--backend", backend]);
        let as_radio = ["nodes.b.interfaces={wlan0: {}, eth0: {radio: {channel: 6}}}", "nodes.c.interfaces=[wlan0]", "links=[]"];
        let expect = "expect=[four.received >= 9, four.hops == 3, six.received >= 9, six.hops == 2, late.received == 0]";
        let changes = as_radio.into_iter().chain([expect]).flat_map(|change| ["--set", change]);
        lab.pass("lockstep", &Vec::from_iter(["--backend", backend].into_iter().chain(changes)));
    }

    [netem, hwsim]
    fn ipaq_chain_passes_with_three_hops_of_aodv(backend) {
        let lab = Lab::new("");
        let run = up_shipped(&lab, "ipaq-chain", backend, &[]);
        assert_eq!(run.field("backend"), backend);
        assert_eq!([run.number("summary.received"), run.number("summary.hops")], [13.0, 3.0]);
        assert!(lab.log("node1").contains("route to 10.0.0.4 through 10.0.0.2"));
        // On `air` the least delay is 21 ms.
        run.within("summary.delay_ms.min", 20.5..22.5);
    }

    [netem, hwsim]
    fn a_shortened_iron_door_shows_loss_and_recovery(backend) {
        let lab = Lab::new("");
        let run = up_shipped(&lab, "iron-door", backend, &["--duration", "50s"]);
        let packets = lab.packets();
        let first_loss = packets.iter().position(|packet| packet.delay_ms.is_none()).unwrap();
        assert!(first_loss > 0 && packets[first_loss..].iter().filter(|packet| packet.delay_ms.is_some()).count() > 10);
        assert!(run.number("control.rerr") > 0.0 && run.number("drops.retry_limit") > 0.0 && run.number("drops.host") + run.number("drops.queue_full") == 0.0, "{}", run.stdout);
    }

    [netem, hwsim]
    fn a_link_comes_and_goes_when_the_geometry_says(backend) {
        let lab = Lab::new(
            "duration: 9s
            routing: none
            nodes: 2
            mobility: {trace: pass.ns_movements}
            workloads: [{type: cbr, from: node1, to: node2, interval: 20ms}]
            expect: [drops.host == 0]",
        );
        // The node starts 400 m to one side and moves at 80 m/s, so it is within 160 m from 3 s to 7 s.
        let places = "$node_(0) set X_ 400\n$node_(0) set Y_ 0\n$node_(1) set X_ 0\n$node_(1) set Y_ 0\n";
        lab.write("pass.ns_movements", &format!("{places}$ns_ at 0 \"$node_(1) setdest 900 0 80\"\n"));
        lab.pass("lockstep", &["--backend", backend]);
        // Packets are judged by their arrival, since a frame can wait in the queue until the link is there.
        let delivered: Vec<f64> = lab.packets().iter().filter_map(|packet| Some(packet.sent_s + packet.delay_ms? / 1e3)).collect();
        let (first, last) = (delivered[0], delivered[delivered.len() - 1]);
        println!("the link carried from {first:.3} s to {last:.3} s");
        assert!((first - 3.0).abs() < 0.08 && (last - 7.0).abs() < 0.08 && delivered.len() > 195);
    }

    [netem, hwsim]
    fn a_declared_link_has_its_own_delay_loss_and_rate_in_each_direction(backend) {
        let lab = Lab::new(
            "duration: 22s
            routing: none
            nodes: [a, b]
            links: [{from: a, to: b, delay: 40ms, loss: 30%, rate: 800kbit/s}, {from: b, to: a, delay: 100ms, loss: 10%, rate: 400kbit/s}]
            workloads:
              - {name: there, type: cbr, from: a, to: b, size: 72, interval: 20ms, start: 1s, count: 500}
              - {name: back, type: cbr, from: b, to: a, size: 72, interval: 20ms, start: 1s, count: 500}
              - {name: fill-there, type: cbr, from: a, to: b, size: 972, rate: 1.6Mbit/s, start: 12s, stop: 22s}
              - {name: fill-back, type: cbr, from: b, to: a, size: 972, rate: 800kbit/s, start: 12s, stop: 22s}
            expect: [drops.host == 0, drops.link_loss > 150]",
        );
        let run = lab.pass("lockstep", &["--backend", backend]);
        // netem loses a packet before the packet takes up the link, and the model loses it afterwards.
        let kept = if backend == "netem" { [1.0, 1.0] } else { [0.7, 0.9] };
        for (index, delay, loss, kbps) in [(0, 41.0, 0.3, 800.0), (1, 102.0, 0.1, 400.0)] {
            let [least, lost] = ["delay_ms.min", "loss"].map(|name| run.number(&format!("workloads.{index}.{name}")));
            let rate = run.number(&format!("workloads.{}.goodput_kbps", index + 2)) / 0.972 / kept[index];
            println!("{least:.2} ms, {lost:.3} lost, {rate:.0} kbit/s");
            assert!((delay - 0.1..delay + 0.5).contains(&least) && (lost - loss).abs() < 0.08 && (rate / kbps - 1.0).abs() < 0.09);
        }
    }

    [netem, hwsim]
    fn an_agent_gets_the_modelled_signal_and_is_told_what_is_estimated(backend) {
        let lab = Lab::new(
            "duration: 4s
            radio: 802.11b-160m
            routing: qmrs
            nodes: {a: {position: [0, 0]}, b: {position: [10, 0]}, c: {position: [100, 0]}}
            workloads: [{type: ping, from: a, to: b, start: 2s}, {type: ping, from: a, to: c, start: 2s}]",
        );
        let estimates = lab.pass("lockstep", &["--backend", backend]).field("estimates");
        let log = lab.log("a");
        assert!(log.contains("through 10.0.0.2: -54.0 dBm") && log.contains("through 10.0.0.3: -84.0 dBm"), "{log}");
        let readings: Vec<&String> = estimates.as_object().unwrap().keys().collect();
        assert_eq!(readings, if backend == "netem" { &["signal", "delay"][..] } else { &["signal"] });
    }

    [netem, hwsim]
    fn an_agent_sees_a_failed_unicast(backend) {
        let lab = Lab::new(&format!(
            "{}duration: 5s
            routing: {{hello: off, link_layer_feedback: on}}
            events: [{{at: 3s, link: [node2, node3], state: down}}]
            workloads: [{{type: ping, from: node1, to: node3, interval: 200ms}}]
            expect: [received >= 8, control.rerr > 0]",
            chain(3)
        ));
        lab.pass("lockstep", &["--backend", backend]);
        let log = lab.log("node2");
        assert!(log.lines().any(|line| line.starts_with("00:00:03.") && line.ends_with("link to 10.0.0.3 lost: a unicast failed")), "{log}");
    }

    [air, netem, hwsim]
    fn eighty_moving_nodes_carry_aodv_traffic(backend) {
        let light = ["--duration", "20s", "--set", "mobility.max_speed=2", "--set", "workloads.0.flows=3", "--set", "workloads.0.start=2s"];
        let run = up_shipped(&Lab::new(""), "qmrs-80", backend, &light);
        assert_eq!(run.field("fidelity.ok"), true);
        assert!(run.number("summary.hops") > 2.0 && run.number("control.rrep") > 0.0);
    }
}
