use node_agent_core::Time;

use super::*;

const SECOND: Duration = Duration::from_secs(1);
const RESTLESS: Pauses = Pauses { pause: Duration::ZERO, is_steady: false, starts_paused: false };

fn model(pattern: Pattern, seconds: u64) -> Model {
    let (area, speeds, duration) =
        (Area([1500.0, 600.0, 0.0]), Speeds { min: 1.0, max: 10.0 }, SECOND * seconds as u32);
    Model { pattern, area, speeds, seed: 1, duration, node_count: 12, max_waypoints: usize::MAX }
}

fn all_patterns() -> [Pattern; 5] {
    [
        Pattern::Waypoint(RESTLESS),
        Pattern::Waypoint(Pauses { is_steady: true, ..RESTLESS }),
        Pattern::Walk { interval: 20 * SECOND },
        Pattern::GaussMarkov { interval: SECOND, memory: 0.75 },
        Pattern::Group { pauses: RESTLESS, groups: 3, radius: 50.0 },
    ]
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values = Vec::from_iter(values);
    values.iter().sum::<f64>() / values.len() as f64
}

fn velocity(track: &Track, seconds: f64) -> [f64; 2] {
    let [from, to] = [0.0, 1e-3].map(|later| track.leg(seconds).position(seconds + later));
    [(to.x - from.x) * 1e3, (to.y - from.y) * 1e3]
}

#[test]
fn every_model_fills_its_area_and_never_leaves_it() {
    for pattern in all_patterns() {
        let track = model(pattern, 200_000).track(0).unwrap();
        for (axis, side) in [(0, 1500.0), (1, 600.0)] {
            let values = || track.waypoints().iter().map(|w| [w.position.x, w.position.y][axis] / side);
            assert!(values().all(|share| (0.0..=1.0).contains(&share)), "{pattern:?}");
            assert!(values().any(|share| share < 0.05) && values().any(|share| share > 0.95), "{pattern:?}");
        }
        assert!(Model { max_waypoints: 9, ..model(pattern, 200_000) }.track(0).is_none());
    }
}

#[test]
fn speeds_keep_their_bounds_and_their_mean() {
    for pattern in &all_patterns()[..4] {
        let track = model(*pattern, 100_000).track(0).unwrap();
        let legs = track.waypoints().windows(2).filter(|w| w[1].seconds - w[0].seconds > 1e-3);
        let speeds =
            Vec::from_iter(legs.map(|w| w[0].position.distance(w[1].position) / (w[1].seconds - w[0].seconds)));
        assert!(speeds.iter().all(|speed| (0.999..=10.001).contains(speed)), "{pattern:?}");
        assert!((mean(speeds.into_iter()) - 5.5).abs() < 0.4, "{pattern:?}");
    }
}

#[test]
fn at_speed_zero_a_node_stays_where_it_would_have_started() {
    for pattern in all_patterns() {
        let still = Model { speeds: Speeds { min: 0.0, max: 0.0 }, ..model(pattern, 100) }.track(0).unwrap();
        assert_eq!(still.waypoints(), &model(pattern, 100).track(0).unwrap().waypoints()[..1], "{pattern:?}");
    }
}

#[test]
fn a_steady_start_looks_like_any_later_moment_and_a_plain_one_does_not() {
    let drift = |is_steady: bool| {
        let model = model(Pattern::Waypoint(Pauses { pause: 60 * SECOND, is_steady, ..RESTLESS }), 5000);
        let tracks = Vec::from_iter((0..3000).map(|node| model.track(node).unwrap()));
        let state = |seconds: f64| {
            let speeds = || tracks.iter().map(|track| velocity(track, seconds)).map(|[x, y]| x.hypot(y));
            let off_centre = tracks.iter().map(|track| (track.position(Time::from_secs_f64(seconds)).x - 750.0).abs());
            [mean(speeds()), mean(speeds().map(|speed| f64::from(speed == 0.0))), mean(off_centre)]
        };
        let (first, late) = (state(0.0), state(4000.0));
        [0, 1, 2].map(|index| (first[index] / late[index] - 1.0).abs())
    };
    assert!(drift(true).iter().all(|drift| *drift < 0.08), "{:?}", drift(true));
    assert!(drift(false).iter().all(|drift| *drift > 0.15), "{:?}", drift(false));
}

#[test]
fn gauss_markovs_memory_is_the_correlation_of_its_speeds() {
    for memory in [0.0, 0.5, 0.9] {
        let track = model(Pattern::GaussMarkov { interval: SECOND, memory }, 20_000).track(0).unwrap();
        let speeds = (0..20_000).map(|second| velocity(&track, f64::from(second) + 0.5));
        let excess = Vec::from_iter(speeds.map(|[x, y]| x.hypot(y) - 5.5));
        let correlation = mean(excess.windows(2).map(|w| w[0] * w[1])) / mean(excess.iter().map(|e| e * e));
        assert!((correlation - memory).abs() < 0.03, "{memory}: {correlation}");
    }
}

#[test]
fn a_group_stays_together_and_apart_from_the_next() {
    let model = model(all_patterns()[4], 2000);
    let [first, fellow, stranger] = [0, 3, 4].map(|node| model.track(node).unwrap());
    let farthest = |other: &Track| {
        let times = (0..2000).map(|second| Time::ZERO + SECOND * second);
        times.map(|time| first.position(time).distance(other.position(time))).fold(0.0, f64::max)
    };
    assert!((20.0..=100.0).contains(&farthest(&fellow)) && farthest(&stranger) > 300.0);
}

#[test]
fn with_a_height_nodes_fill_the_box_at_their_own_speeds() {
    for pattern in all_patterns() {
        let model = Model { area: Area([1500.0, 600.0, 200.0]), ..model(pattern, 20_000) };
        let tracks = Vec::from_iter((0..12).map(|node| model.track(node).unwrap()));
        let heights = || tracks.iter().flat_map(|track| (0..20_000).map(|s| track.position(Time::ZERO + s * SECOND).z));
        assert!(heights().all(|z| (-1e-9..=200.0 + 1e-9).contains(&z)), "{pattern:?}");
        assert!(
            (mean(heights()) - 100.0).abs() < 10.0 && mean(heights().map(|z| (z - 100.0).abs())) > 30.0,
            "{pattern:?}"
        );
        assert!(matches!(pattern, Pattern::Group { .. }) || tracks.iter().all(|track| track.top_speed() < 10.001));
    }
}

#[test]
fn manhattan_nodes_keep_to_the_streets_and_turn_as_often_as_asked() {
    let model = model(Pattern::Manhattan { blocks: [15, 6], turn_chance: 0.3 }, 50_000);
    let is_street = |along: f64| (along / 100.0 - (along / 100.0).round()).abs() < 1e-9;
    let mut turns = Vec::new();
    for track in (0..12).map(|node| model.track(node).unwrap()) {
        for place in (0..5000).map(|s| track.position(Time::ZERO + s * SECOND)) {
            assert!((is_street(place.x) || is_street(place.y)) && place.x.max(place.y * 2.5) < 1500.001, "{place:?}");
        }
        for [a, b, c] in track.waypoints()[1..].windows(3).map(|three| [0, 1, 2].map(|it| three[it].position)) {
            assert!((b.distance(c) - 100.0).abs() < 1e-6 && a.distance(c) > 100.0);
            let is_inside = (1.0..1499.0).contains(&b.x) && (1.0..599.0).contains(&b.y);
            turns.extend(is_inside.then_some(f64::from(a.distance(c) < 199.0)));
        }
    }
    assert!((mean(turns.into_iter()) - 0.3).abs() < 0.02);
}
