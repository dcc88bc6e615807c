//! The scenarios that ship, whole.

use testbed_results::{DropCause, Measures, mean};

use crate::testing::{shipped, simulate};

fn over_30_seeds(name: &str, read: fn(&Measures) -> Option<f64>) -> f64 {
    mean((1..=30).map(|seed| read(&simulate(&shipped(name, &[&format!("seed={seed}")])).summary.measures).unwrap()))
        .unwrap()
}

#[test]
fn the_fitted_ipaq_scenarios_still_fit() {
    assert!((over_30_seeds("iron-door", |measures| measures.loss) - 0.28).abs() <= 0.04);
    assert!((30.0..=55.0).contains(&over_30_seeds("iron-door", |measures| measures.delay_ms.mean)));
    assert!(over_30_seeds("ipaq-walk", |measures| measures.loss) <= 0.02);
    assert!((over_30_seeds("ipaq-walk", |measures| measures.delay_ms.mean) - 22.0).abs() <= 4.0);
}

#[test]
fn routing_changes_neither_the_movement_nor_the_flows_and_every_loss_has_a_cause() {
    let [ideal, aodv] =
        ["routing=ideal", "routing=aodv"].map(|routing| simulate(&shipped("qmrs-80", &[routing, "duration=60s"])));
    let (best, real) = (&ideal.summary.measures, &aodv.summary.measures);
    assert_eq!((best.sent, best.reachable), (real.sent, real.reachable));
    assert!(
        (best.delivery.unwrap() - best.reachable.unwrap()).abs() < 0.01 && best.reachable.unwrap() < 1.0,
        "{best:?}"
    );
    assert!(real.received < best.received);
    for results in [&ideal, &aodv] {
        assert_eq!(results.summary.measures.lost, results.drops.values().sum::<u64>());
        assert_eq!(results.drops[&DropCause::InsideNode] + results.drops[&DropCause::Host], 0);
    }
}
