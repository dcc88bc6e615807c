//! Nakagami fading against its closed form.

use super::*;

#[test]
fn reception_falls_with_distance_as_the_closed_form_says() {
    const FRAMES: u32 = 4000;
    for m in [1, 3] {
        for metres in [50.0, 100.0, 150.0, 200.0, 260.0_f64] {
            // The noise is so low that the sensitivity alone decides, and the mean signal meets that at 158.5 m.
            let radio = format!(
                "{{propagation: log-distance, reference_loss: 40dB, noise: -120dBm, fading: {{nakagami: {m}}}}}"
            );
            let scenario = placed(&radio, &[[0.0, 0.0], [metres, 0.0]], &[]);
            let x = f64::from(m) * metres.powi(3) / 10f64.powf(6.6);
            let closed_form = (-x).exp() * if m == 1 { 1.0 } else { 1.0 + x + x * x / 2.0 };
            let mut medium = Medium::new(&scenario.world);
            let heard =
                (0..FRAMES).filter(|second| !exchange(&mut medium, (*second).into(), &[(0, None, 100)]).is_empty());
            let measured = heard.count() as f64 / f64::from(FRAMES);
            let modelled = Topology::new(&scenario.world).crossing_chance(interface(0), interface(1), Time::ZERO, 100);
            assert!((measured - closed_form).abs() < 0.025, "m {m} at {metres} m: {measured} against {closed_form}");
            assert!((modelled - closed_form).abs() < 1e-6, "m {m} at {metres} m: {modelled} against {closed_form}");
        }
    }
}

#[test]
fn the_chance_behind_reachable_holds_where_bit_errors_decide() {
    for metres in [30.0, 45.0, 60.0] {
        let scenario =
            placed("{profile: 802.11g, attempts: 1, fading: {nakagami: 2}}", &[[0.0, 0.0], [metres, 0.0]], &[]);
        let mut medium = Medium::new(&scenario.world);
        let heard =
            (0..4000).map(|second| deliveries(&exchange(&mut medium, second.into(), &[(0, Some(1), 1000)])).len());
        let measured = heard.sum::<usize>() as f64 / 4000.0;
        let modelled = Topology::new(&scenario.world).crossing_chance(interface(0), interface(1), Time::ZERO, 1000);
        assert!((measured - modelled).abs() < 0.03, "{metres} m: {measured} against {modelled}");
    }
}
