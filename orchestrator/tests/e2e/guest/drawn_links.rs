//! Declared links that are drawn from a seed, compared with the same links on the virtual clock.

use node_agent::Random;

use crate::harness::Lab;

const LIGHT_LINKS: usize = 4;
const FULL_LINKS: usize = 2;

/// Each link joins a pair of its own. The first links carry a quarter of their rate, and the rest twice their rate.
fn scenario(seed: u64) -> String {
    let (mut random, mut links, mut flows) = (Random::new(seed, "drawn links", 0), Vec::new(), Vec::new());
    for index in 0..LIGHT_LINKS + FULL_LINKS {
        let is_full = index >= LIGHT_LINKS;
        let (size, delay) = ([32, 300, 1400][random.below(3) as usize], 50 + random.below(1200));
        let jitter = (delay as f64 * [0.0, 0.3, 0.9][(index + seed as usize) % 3]) as u64;
        // netem loses a packet before it takes up the link, so a full link has no loss here.
        let loss = if is_full { 0 } else { 10 * random.below(3) };
        let bits_a_second = (size + 28) * 8 * if is_full { 20 } else { 160 };
        let ends = format!("from: node{}, to: node{}", 2 * index + 1, 2 * index + 2);
        links.push(format!(
            "{{{ends}, delay: {delay}ms, jitter: {jitter}ms, loss: {loss}%, rate: {bits_a_second}bit/s}}"
        ));
        flows.push(format!("{{type: cbr, {ends}, size: {size}, interval: 25ms, start: 1s, stop: 16s}}"));
    }
    let nodes = 2 * (LIGHT_LINKS + FULL_LINKS);
    format!(
        "duration: 20s\nrouting: none\nnodes: {nodes}\nlinks: [{}]\nworkloads: [{}]",
        links.join(", "),
        flows.join(", ")
    )
}

on_backends! {
    [netem, hwsim]
    fn they_have_the_virtual_clocks_delay_loss_and_rate(backend) {
        for seed in 1..=2 {
            let lab = Lab::new(&scenario(seed));
            let (wanted, run) = (lab.pass("virtual", &[]), lab.pass("lockstep", &["--backend", backend]));
            for index in 0..LIGHT_LINKS + FULL_LINKS {
                let both = |name: &str| [&wanted, &run].map(|run| run.number(&format!("workloads.{index}.{name}")));
                let ([delay, real_delay], [delivery, real_delivery], [jitter, real_jitter]) = (both("delay_ms.mean"), both("delivery"), both("jitter_ms"));
                let seen = format!("seed {seed}, link {index}: {real_delay:.0} ms for {delay:.0}, {real_delivery:.3} for {delivery:.3}, jitter {real_jitter:.0} for {jitter:.0}");
                println!("{seen}");
                // Each run draws some 500 delays and losses of its own, so these are four to five standard errors.
                assert!((real_delay - delay).abs() < 40.0 + 0.25 * jitter + 0.05 * delay && (real_delivery - delivery).abs() < 0.1, "{seen}");
                assert!(index >= LIGHT_LINKS || (real_jitter - jitter).abs() < 25.0 + 0.25 * jitter, "{seen}");
            }
        }
    }

    [netem]
    fn jitter_of_seconds_is_as_declared_or_is_refused(backend) {
        let lab = Lab::new(
            "duration: 15s
            routing: none
            nodes: [a, b]
            links: [{between: [a, b], delay: 3s, jitter: 3s}]
            workloads: [{type: cbr, from: a, to: b, interval: 10ms, start: 0.5s, stop: 8s}]
            expect: [delay.mean > 2.7s, delay.mean < 3.3s, delay.p95 > 5.4s, delay.min < 0.3s]",
        );
        lab.pass("lockstep", &["--backend", backend]);
        lab.up("lockstep", &["--backend", backend, "--set", "links.0={between: [a, b], delay: 9s, jitter: 9s}"]).exited(2).said("at most 8s");
    }
}
