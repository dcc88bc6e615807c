//! What must hold for any scenario. None of it needs a reference.

use node_agent_core::{Random, Time};
use serde_json::json;
use testbed_model::radio::Change;
use testbed_results::{PacketRow, Run, mean};
use testbed_scenario::ProfileKind;

use super::Bench;
use super::draw::Dice;
use super::sketch::{Format, Point, Sketch, Wall, distance};

/// A check of a sketch and of its run. It says what is wrong, if anything is.
pub type Check = fn(&Bench, &Sketch, &Run) -> Result<(), String>;

/// These read the run, so every scenario gets them all.
pub const OF_THE_RUN: &[Check] = &[
    routes_agree_with_hops,
    the_plot_shows_what_arrived,
    a_disk_reaches_its_range,
    a_lasting_path_is_found,
    a_prompt_flow_reads_what_it_offered,
    random_flows_join_nodes_that_are_there,
];

/// These need another run, so each scenario gets half of them.
pub const RELATIONS: &[Check] = &[
    renamed,
    reordered,
    moved,
    turned,
    in_another_format,
    repeated,
    stopped_early,
    lifted,
    with_a_low_wall,
    without_shortcuts,
];

fn ensure(holds: bool, fault: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault()) }
}

fn dice(sketch: &Sketch) -> Dice {
    Dice(Random::new(sketch.seed, "relation", 0))
}

fn routes_agree_with_hops(_: &Bench, _: &Sketch, run: &Run) -> Result<(), String> {
    let is_ping = |name: &str| run.results.workloads.iter().any(|it| it.name == name && it.kind == "ping");
    run.packets.iter().try_for_each(|packet| {
        let Some(hops) = packet.hops else { return Ok(()) };
        let route = Vec::from_iter(packet.route.as_deref().unwrap_or_default().split(' '));
        let [first, last] =
            if is_ping(&packet.workload) { [&packet.to, &packet.from] } else { [&packet.from, &packet.to] };
        let ends = route.len().checked_sub(usize::from(hops) + 1).map(|start| [route[start], route[route.len() - 1]]);
        ensure(ends == Some([&**first, &**last]), || format!("a route does not fit its hops: {packet:?}"))
    })
}

fn the_plot_shows_what_arrived(_: &Bench, _: &Sketch, run: &Run) -> Result<(), String> {
    let curves = run.curves(None);
    let width_s = |step: usize| curves.step_s.min(curves.duration_s - step as f64 * curves.step_s);
    let plotted: f64 = curves.goodput_kbps.iter().flatten().enumerate().map(|(step, kbps)| kbps * width_s(step)).sum();
    let received = run.packets.iter().filter(|packet| packet.delay_ms.is_some());
    let arrived: f64 = received.map(|packet| f64::from(packet.size.unwrap()) * 8e-3).sum();
    ensure(plotted <= arrived * 1.000_001 && (plotted > 0.0) == (arrived > 0.0), || {
        format!("the plot is wrong: it shows {plotted} kbit of {arrived}")
    })
}

fn a_prompt_flow_reads_what_it_offered(_: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    // With uneven gaps, even a prompt packet may arrive after its flow has stopped.
    if sketch.workloads.iter().any(|text| text.contains("arrivals:")) {
        return Ok(());
    }
    run.flows.iter().try_for_each(|flow| {
        let workload = run.results.workloads.iter().find(|workload| workload.name == flow.workload).unwrap();
        let Some(packet) = run.packets.iter().find(|packet| *packet.workload == workload.name) else { return Ok(()) };
        let offered = flow.offered_kbps.unwrap();
        let interval_ms = f64::from(packet.size.unwrap()) * 8.0 / offered;
        let is_prompt = workload.measures.delay_ms.max.is_some_and(|delay| delay < interval_ms);
        let share = flow.goodput_kbps.unwrap_or(0.0) / offered;
        ensure(!is_prompt || (share - flow.delivery.unwrap_or(0.0)).abs() < 1e-6, || {
            format!("goodput is not the delivered share of the offered load: {flow:?}")
        })
    })
}

fn random_flows_join_nodes_that_are_there(_: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    // If no two nodes are ever there together, the flows run all the same, with a warning.
    let is_switched = |index: usize| sketch.events.iter().any(|event| event.contains(&format!("node: <{index}>")));
    if sketch.nodes.iter().enumerate().filter(|(index, node)| node.stay.is_none() && !is_switched(*index)).count() < 2 {
        return Ok(());
    }
    let workloads = run.results.workloads.iter().zip(&sketch.workloads).filter(|(_, text)| text.contains("flows:"));
    let random = Vec::from_iter(workloads.map(|(workload, _)| workload.name.as_str()));
    run.packets.iter().filter(|packet| random.contains(&&*packet.workload)).try_for_each(|packet| {
        let is_there = |end: &str| {
            let stay = sketch.nodes[sketch.names.iter().position(|name| name == end).unwrap()].stay;
            stay.is_none_or(|[first, last]| (sketch.times[first]..=sketch.times[last]).contains(&packet.sent_s))
        };
        ensure(is_there(&packet.from) && is_there(&packet.to), || {
            format!("a random flow has an absent end: {packet:?}")
        })
    })
}

/// Works out the shortest paths on the plain unit disk from the sketch alone.
fn a_disk_reaches_its_range(_: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    let is_plain = sketch.radio.is_empty() && sketch.nodes.iter().all(|node| node.keys.is_empty());
    if !(sketch.profile == "disk-160m"
        && is_plain
        && sketch.has_places()
        && sketch.events.len() + sketch.walls.len() == 0)
    {
        return Ok(());
    }
    // Formats differ in the moment at which a node leaves, so the moments of the trace's rows are left out.
    run.packets.iter().filter(|packet| !sketch.times.contains(&packet.sent_s)).try_for_each(|packet| {
        let step = (sketch.times.partition_point(|time| *time <= packet.sent_s) - 1).min(sketch.times.len() - 2);
        let share = ((packet.sent_s - sketch.times[step]) / (sketch.times[step + 1] - sketch.times[step])).min(1.0);
        let places = Vec::from_iter(sketch.nodes.iter().map(|node| -> Option<Point> {
            let (from, to) = (node.places[step], node.places[step + 1]);
            let is_there = node.stay.is_none_or(|[first, last]| (first..last).contains(&step));
            is_there.then(|| [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis])))
        }));
        let [from, to] = [&packet.from, &packet.to].map(|end| sketch.names.iter().position(|it| it == &**end).unwrap());
        let has_link = |a: usize, b: usize| places[a].zip(places[b]).is_some_and(|(a, b)| distance(a, b) <= 160.0);
        let within = std::iter::successors(Some(vec![from]), |reached| {
            Some((0..places.len()).filter(|node| reached.iter().any(|near| has_link(*near, *node))).collect())
        });
        let hops = within.take(places.len()).position(|reached| reached.contains(&to));
        ensure(hops == packet.shortest_hops.map(usize::from), || {
            format!("the shortest path is wrong: {hops:?} for {packet:?}")
        })
    })
}

fn a_lasting_path_is_found(_: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    // Without its range the radio has a gray zone, so a shrunk sketch must keep it.
    let Some(settled_s) = sketch.settled_s.filter(|_| !sketch.radio.is_empty()) else { return Ok(()) };
    // In cell routing a node that is not elected has low power, which may not reach its cell's backbone node.
    if reads_the_map(sketch) && sketch.profile != "disk-160m" {
        return Ok(());
    }
    let late = Vec::from_iter(run.packets.iter().filter(|packet| packet.sent_s >= settled_s));
    let arrived = late.iter().filter(|packet| packet.delay_ms.is_some()).count();
    // A heavy flow may offer far more than its path carries.
    let wanted = if late.iter().all(|packet| packet.reachable) { (late.len() / 2).min(20) } else { 0 };
    ensure(arrived >= wanted, || {
        format!("a lasting path was not found: {arrived} of {} arrived after {settled_s} s", late.len())
    })?;
    ensure(arrived == 0 || late[0].reachable, || format!("packets arrived with no path: {arrived} after {settled_s} s"))
}

/// Everything that a run measured, without the nodes' names.
fn outcome(run: &Run) -> Vec<String> {
    let results = &run.results;
    let events = results.events.iter().map(|event| json!([event.recovery_ms, event.convergence_ms]));
    let packets = run.packets.iter().map(|it| json!([it.sent_s, it.shortest_hops, it.delay_ms, it.hops, it.lost_to]));
    let parts = [json!(results.summary), json!(results.control)]
        .into_iter()
        .chain(results.workloads.iter().map(|it| json!(it)));
    let fields =
        parts.flat_map(|part| part.as_object().cloned().unwrap()).map(|(key, value)| format!("{key}: {value}"));
    packets.chain(events).map(|row| row.to_string()).chain(fields).collect()
}

fn ensure_equal<T: PartialEq + std::fmt::Debug>(relation: &str, first: &[T], second: &[T]) -> Result<(), String> {
    let differing = (0..first.len().max(second.len())).map(|at| [first.get(at), second.get(at)]).find(|[a, b]| a != b);
    differing.map_or(Ok(()), |[a, b]| Err(format!("{relation} changes the results: {a:?} became {b:?}")))
}

fn same_exactly(relation: &str, bench: &Bench, run: &Run, other: &Sketch) -> Result<(), String> {
    ensure_equal(relation, &outcome(run), &outcome(&bench.run(other, "changed")?))
}

/// What was sent and which paths existed must be equal. Delivery must not differ by much in every one of many seeds.
fn same_but_for_chance(
    relation: &str,
    bench: &Bench,
    sketch: &Sketch,
    run: &Run,
    other: &Sketch,
) -> Result<(), String> {
    const MUCH: f64 = 0.25;
    /// Two samples of this size from one distribution lie wholly apart less than once in a million times.
    const SEEDS: u64 = 12;
    let changed = bench.run(other, "changed")?;
    let paths = |run: &Run| Vec::from_iter(run.packets.iter().map(|packet| (packet.sent_s, packet.shortest_hops)));
    ensure_equal(relation, &paths(run), &paths(&changed))?;
    let delivery = |run: &Run| run.results.summary.measures.delivery.unwrap_or(0.0);
    if (delivery(run) - delivery(&changed)).abs() < MUCH {
        return Ok(());
    }
    let sample = |sketch: &Sketch| -> Result<Vec<f64>, String> {
        (1..=SEEDS).map(|seed| Ok(delivery(&bench.run(&Sketch { seed, ..sketch.clone() }, "reseeded")?))).collect()
    };
    let (first, second) = (sample(sketch)?, sample(other)?);
    let lies_below = |low: &[f64], high: &[f64]| low.iter().all(|low| high.iter().all(|high| low + MUCH < *high));
    ensure(!lies_below(&first, &second) && !lies_below(&second, &first), || {
        format!("{relation} changes the delivery: {:?} became {:?}", mean(first.clone()), mean(second.clone()))
    })
}

fn renamed(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    // These sort in another order, and some look like the names that the testbed gives.
    let names = ["zulu", "node10", "node2", "Y", "node1", "car-7", "b", "a"];
    let names = names.map(str::to_owned).into_iter().chain((0..).map(|index| format!("m{index}")));
    let names = names.take(sketch.nodes.len()).collect();
    same_exactly("renaming the nodes", bench, run, &Sketch { names, ..sketch.clone() })
}

fn reordered(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    let mut other = sketch.clone();
    // Models, random flows and shadowing draw by a node's place in the list, and so make another scenario.
    let draws_by_order = |text: &String| ["flows:", "from: all", "sigma:"].iter().any(|key| text.contains(key));
    if sketch.model.is_some() || sketch.workloads.iter().chain(&sketch.radio).any(draws_by_order) {
        return Ok(());
    }
    other.order.reverse();
    other.order.rotate_left(dice(sketch).below(sketch.nodes.len() - 1));
    same_but_for_chance("reordering the nodes", bench, sketch, run, &other)
}

/// Cell routing lays its grid along the map's axes. GPSR rounds positions, and goes round a void one way.
fn reads_the_map(sketch: &Sketch) -> bool {
    sketch.protocol == "cell" || sketch.protocol == "gpsr"
}

/// A shift and a quarter turn or a reflection leave every distance as it was, to the last bit.
fn moved(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    if reads_the_map(sketch) {
        return Ok(());
    }
    let (mut other, mut dice) = (sketch.clone(), dice(sketch));
    let (shift, side) = (dice.pick(&[0.0, 77.0, -5000.0, 400_000.0]), dice.pick(&[1.0, -1.0]));
    other.move_map(|[x, y, z]| [side * y + shift, x - shift, z]);
    same_exactly("moving the map", bench, run, &other)
}

fn turned(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    if reads_the_map(sketch) {
        return Ok(());
    }
    let (mut other, (sin, cos)) = (sketch.clone(), (dice(sketch).0.fraction() * std::f64::consts::TAU).sin_cos());
    other.move_map(|[x, y, z]| [x * cos - y * sin, x * sin + y * cos, z]);
    same_but_for_chance("turning the map", bench, sketch, run, &other)
}

/// Only the two-ray model has a ground. There, to lift every node is to lengthen every antenna.
fn lifted(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    let mut other = sketch.clone();
    other.move_map(|[x, y, z]| [x, y, z + 8.0]);
    let (_, profile) = ProfileKind::Radio.shipped().find(|(name, _)| *name == sketch.profile).unwrap();
    if !(sketch.has_places() && profile.contains("two-ray")) {
        return same_exactly("lifting the map", bench, run, &other);
    }
    let mut on_masts = Sketch { walls: other.walls.clone(), ..sketch.clone() };
    on_masts.radio.push("antenna_height: 9.5m".to_owned());
    other.radio.push("antenna_height: 1.5m".to_owned());
    same_but_for_chance("lifting the map", bench, &on_masts, &bench.run(&on_masts, "masts")?, &other)
}

/// A wall also turns off the shortcuts that the medium takes where only distance counts.
fn with_a_low_wall(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    let (mut other, Some(&[x, y, _])) = (sketch.clone(), sketch.nodes[0].places.first()) else { return Ok(()) };
    let ends = [[x + 0.3, y - 9000.0, -5.0], [x + 0.3, y + 9000.0, -5.0]];
    other.walls.push(Wall { ends, keys: "attenuation: 60dB, height: 4m".to_owned() });
    same_exactly("a wall below the nodes", bench, run, &other)
}

fn in_another_format(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    let others = Vec::from_iter(sketch.formats().into_iter().filter(|format| *format != sketch.format));
    if others.is_empty() {
        return Ok(());
    }
    let other = Sketch { format: dice(sketch).pick(&others), ..sketch.clone() };
    // ns-2's format has speeds in place of times of arrival, which rounds them.
    match [sketch.format, other.format].contains(&Format::Ns2) {
        true => same_but_for_chance("another format", bench, sketch, run, &other),
        false => same_exactly("another format", bench, run, &other),
    }
}

fn repeated(bench: &Bench, _: &Sketch, run: &Run) -> Result<(), String> {
    let files = vec![("resolved.yaml".to_owned(), run.resolved.clone().unwrap())];
    ensure_equal("running resolved.yaml", &outcome(run), &outcome(&bench.run_files(files, Time::NEVER)?))
}

/// Any change by hand turns off the shortcuts for a plain world, and a capture turns off the recorder's.
fn without_shortcuts(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    let general = bench.run_prepared(sketch.files("general"), Time::NEVER, |scenario, options| {
        scenario.world.apply(Change::Partition { at: Time::NEVER, sides: Vec::new() });
        assert!(!scenario.world.only_distance_counts());
        options.capture = run.packets.len() < 1000;
    })?;
    let rows = |run: &Run| Vec::from_iter(run.packets.iter().map(|packet| format!("{packet:?}")));
    ensure_equal("the general path", &outcome(run), &outcome(&general))?;
    ensure_equal("the general path", &rows(run), &rows(&general))
}

/// A run that is stopped keeps its bounds, and has seen just what the whole run had seen by then.
fn stopped_early(bench: &Bench, sketch: &Sketch, run: &Run) -> Result<(), String> {
    let stop = Time::from_secs_f64(sketch.duration_s * dice(sketch).pick(&[0.0, 0.001, 0.25, 0.251, 0.6]));
    let partial = bench.run_files(sketch.files("stopped"), stop)?;
    let arrivals = |run: &Run| {
        let arrival = |packet: PacketRow| Some((packet.sent_s, packet.sent_s + packet.delay_ms? / 1e3));
        let is_early = |(_, at_s): &(f64, f64)| *at_s < partial.results.duration_s - 1e-6;
        Vec::from_iter(run.packets.iter().filter_map(arrival).filter(is_early))
    };
    ensure_equal("stopping early", &arrivals(run), &arrivals(&partial))
}
