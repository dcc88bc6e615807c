//! All that a protocol in Python can see and do.

use std::cell::RefCell;
use std::sync::OnceLock;
use std::time::Duration;

use node_agent::{BitRate, Dbm, Ipv4Net, Needs, Time};
use pyo3::exceptions::{PyRuntimeError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyTuple, PyType};
use scoped_tls_hkt::scoped_thread_local;

use crate::timers::{Call, Timer, Timers};
use crate::values::{self, Address, Data, Packet, Span, VALUES};

/// What a node has during one event.
struct Lent<'a, 'n> {
    owner: &'a Node,
    node: &'a mut node_agent::Node<'n>,
    timers: &'a mut Timers,
    seconds: f64,
}

type Work<'w> = dyn FnMut(&mut Lent<'_, '_>) + 'w;

// A Python object cannot hold a borrow, so the event's node is lent to the thread.
scoped_thread_local!(static mut LENT: for<'a> &'a mut (dyn FnMut(&mut Work<'_>) + 'a));

/// The node that a protocol runs on. Its actions take effect in order when the event has been handled.
///
/// Times are in seconds. Using a reading that the protocol's `needs` does not name is an error, and a reading that the
/// radio cannot give is `None`.
#[pyclass(frozen, module = "testbed")]
#[derive(Default)]
pub struct Node {
    random: OnceLock<Py<PyAny>>,
}

impl Node {
    pub fn set_random(&self, random: Py<PyAny>) {
        let _ = self.random.set(random);
    }

    pub fn lend<T>(
        &self,
        node: &mut node_agent::Node<'_>,
        timers: &mut Timers,
        seconds: f64,
        call: impl FnOnce() -> T,
    ) -> T {
        let mut lent = Lent { owner: self, node, timers, seconds };
        LENT.set(&mut |work: &mut Work<'_>| work(&mut lent), call)
    }

    fn lent<T>(&self, work: impl FnOnce(&mut Lent<'_, '_>) -> T) -> PyResult<T> {
        const NOT_NOW: &str =
            "a node can be used only while its own protocol handles an event or a timer, from `on_start` on";
        let (mut work, mut outcome) = (Some(work), None);
        if LENT.is_set() {
            let mut if_own = |lent: &mut Lent<'_, '_>| {
                outcome = work.take().filter(|_| std::ptr::eq(lent.owner, self)).map(|work| work(lent));
            };
            LENT.with(|with_lent| with_lent(&mut if_own));
        }
        outcome.ok_or_else(|| PyRuntimeError::new_err(NOT_NOW))
    }

    fn with<T>(&self, work: impl FnOnce(&mut node_agent::Node<'_>) -> T) -> PyResult<T> {
        self.lent(|lent| work(lent.node))
    }

    fn reading<T>(
        &self,
        need: &str,
        is_needed: fn(Needs) -> bool,
        read: impl FnOnce(&mut node_agent::Node<'_>) -> T,
    ) -> PyResult<T> {
        self.with(|node| is_needed(node.needs()).then(|| read(node)))?
            .ok_or_else(|| PyRuntimeError::new_err(format!("this reading needs `needs = Needs({need}=True)`")))
    }

    fn delay(&self, read: impl FnOnce(&mut node_agent::Node<'_>) -> Option<Duration>) -> PyResult<Option<f64>> {
        self.reading("delay", |needs| needs.delay, read).map(seconds)
    }
}

fn seconds(span: Option<Duration>) -> Option<f64> {
    span.as_ref().map(Duration::as_secs_f64)
}

fn network(prefix: &Bound<'_, PyAny>) -> PyResult<Ipv4Net> {
    prefix
        .to_string()
        .parse()
        .map_err(|_| PyValueError::new_err(format!("{prefix:?} is not a prefix such as 0.0.0.0/0")))
}

fn finite(number: f64) -> PyResult<f64> {
    if number.is_finite() { Ok(number) } else { Err(PyValueError::new_err(format!("{number} is not a finite number"))) }
}

/// A longer message would be sent in fragments by a kernel, and whole on the virtual clock.
fn message(Data(bytes): Data) -> PyResult<Vec<u8>> {
    const MAX_BYTES: usize = 1500 - 20 - 8;
    match bytes.len() {
        ..=MAX_BYTES => Ok(bytes),
        length => Err(PyValueError::new_err(format!("a message has at most {MAX_BYTES} bytes, and this has {length}"))),
    }
}

#[pymethods]
impl Node {
    /// The time of this event, since the start of the run.
    #[getter]
    fn now(&self) -> PyResult<f64> {
        self.lent(|lent| lent.seconds)
    }

    /// The time on a clock that all nodes share.
    #[getter]
    fn shared_time(&self) -> PyResult<f64> {
        self.with(|node| node.shared_time().as_secs_f64())
    }

    /// This node's address.
    #[getter]
    fn address(&self) -> PyResult<Address> {
        self.with(|node| Address(node.address()))
    }

    /// This node's own `random.Random`, which follows from the scenario's seed.
    #[getter]
    fn random(&self) -> PyResult<Option<&Py<PyAny>>> {
        self.lent(|_| self.random.get())
    }

    /// A random time from zero up to `longest`. Wait this long before a broadcast, or neighbours collide.
    fn jitter(&self, longest: Span) -> PyResult<f64> {
        self.with(|node| node.random().duration_up_to(longest.exact).as_secs_f64())
    }

    /// Calls `callback(*arguments)` after `delay`, unless the timer that this returns is cancelled.
    #[pyo3(signature = (delay, callback, /, *arguments))]
    fn call_later(&self, delay: Span, callback: Bound<'_, PyAny>, arguments: Py<PyTuple>) -> PyResult<Py<Timer>> {
        if !callback.is_callable() {
            return Err(PyTypeError::new_err(format!(
                "{callback:?} cannot be called: give the function, without `()`"
            )));
        }
        let py = callback.py();
        let timer = Py::new(py, Timer::default())?;
        self.lent(|lent| {
            // The protocol must find that `now + delay` has come, in its own floating-point sum.
            let seconds = lent.seconds + delay.seconds;
            let call = Call { seconds, timer: timer.clone_ref(py), callback: callback.unbind(), arguments };
            lent.timers.add(Time::from_secs_f64(seconds).max(lent.node.now()), call);
        })?;
        Ok(timer)
    }

    /// Whether another node of this network could have the address. Check every address in a message this way.
    fn is_peer(&self, address: Address) -> PyResult<bool> {
        self.with(|node| node.is_peer(address.0))
    }

    /// Writes a line to this node's log, unless the setting `log_level` is 0.
    fn log(&self, line: &str) -> PyResult<()> {
        self.with(|node| node.log(format_args!("{line}")))
    }

    /// Writes a line to this node's log, if the setting `log_level` is 6 or more.
    fn log_detail(&self, line: &str) -> PyResult<()> {
        self.with(|node| node.log_detail(format_args!("{line}")))
    }

    /// Sends a message of up to 1,472 bytes straight to a neighbour, whatever the routes say.
    #[pyo3(signature = (neighbour, data, *, ttl = 1))]
    fn send(&self, neighbour: Address, data: Data, ttl: u8) -> PyResult<()> {
        let bytes = message(data)?;
        self.with(|node| node.is_peer(neighbour.0).then(|| node.send(neighbour.0, ttl, bytes)))?
            .ok_or_else(|| PyValueError::new_err(format!("{} is not another node's address", neighbour.0)))
    }

    /// Sends a message of up to 1,472 bytes to every node in range.
    #[pyo3(signature = (data, *, ttl = 1))]
    fn broadcast(&self, data: Data, ttl: u8) -> PyResult<()> {
        let bytes = message(data)?;
        self.with(|node| node.broadcast(ttl, bytes))
    }

    /// Adds or changes a kernel route, and sends the packets held for it. The protocol never sees a packet that has a
    /// route. For a neighbour, `next_hop` is the destination itself. Addresses that are not peers are ignored.
    fn set_route(&self, destination: Address, next_hop: Address) -> PyResult<()> {
        self.with(|node| node.set_route(destination.0, next_hop.0))
    }

    /// Deletes the route to `destination`, if there is one.
    fn delete_route(&self, destination: Address) -> PyResult<()> {
        self.with(|node| node.delete_route(destination.0))
    }

    /// When a data packet for `destination` last left this node, whether the node originated or relayed it.
    fn last_sent_to(&self, destination: Address) -> PyResult<Option<f64>> {
        self.with(|node| node.last_sent_to(destination.0).map(Time::as_secs_f64))
    }

    /// When a data packet from `source` last reached this node.
    fn last_received_from(&self, source: Address) -> PyResult<Option<f64>> {
        self.with(|node| node.last_received_from(source.0).map(Time::as_secs_f64))
    }

    /// When any data packet last left or reached this node.
    fn last_data(&self) -> PyResult<Option<f64>> {
        self.with(|node| node.last_data().map(Time::as_secs_f64))
    }

    /// Whether a prefix such as "192.168.1.0/24" is routable and lies outside the ad hoc network.
    fn is_external(&self, prefix: &Bound<'_, PyAny>) -> PyResult<bool> {
        let prefix = network(prefix)?;
        self.with(|node| node.is_external(prefix))
    }

    /// Adds or changes the route to an external prefix. Any other prefix is ignored.
    fn set_external_route(&self, prefix: &Bound<'_, PyAny>, next_hop: Address) -> PyResult<()> {
        let prefix = network(prefix)?;
        self.with(|node| node.set_external_route(prefix, next_hop.0))
    }

    /// Deletes the route to an external prefix, if there is one.
    fn delete_external_route(&self, prefix: &Bound<'_, PyAny>) -> PyResult<()> {
        let prefix = network(prefix)?;
        self.with(|node| node.delete_external_route(prefix))
    }

    /// The delay that a packet's sender asks not to exceed.
    fn max_delay(&self, packet: &Packet) -> PyResult<Option<f64>> {
        self.with(|node| seconds(node.max_delay(&packet.0)))
    }

    /// The rate that a packet's sender asks for, in bits of IP packets a second.
    fn min_bandwidth(&self, packet: &Packet) -> PyResult<Option<f64>> {
        self.with(|node| node.min_bandwidth(&packet.0).map(|rate| rate.0))
    }

    /// Holds a packet until its route is set. Past the settings `hold_packets` or `hold_timeout`, the oldest is dropped.
    fn hold(&self, packet: &Packet) -> PyResult<()> {
        self.with(|node| node.hold(packet.0.clone()))
    }

    /// Holds a packet for at most `longest`, until the protocol takes it back. Setting a route does not send it.
    fn hold_back(&self, packet: &Packet, longest: Span) -> PyResult<()> {
        self.with(|node| node.hold_back(packet.0.clone(), longest.exact))
    }

    /// Takes back the packets held for `destination`, oldest first.
    fn take_held(&self, destination: Address) -> PyResult<Vec<Packet>> {
        self.with(|node| node.take_held(destination.0).into_iter().map(Packet).collect())
    }

    /// Takes back the held packets for which `is_wanted(packet, max_delay)` is true. That function cannot use the node.
    fn take_held_if(&self, is_wanted: &Bound<'_, PyAny>) -> PyResult<Vec<Packet>> {
        let failure = RefCell::new(None);
        let ask = |packet: &node_agent::Packet, max_delay| {
            let answer = is_wanted.call1((Packet(packet.clone()), seconds(max_delay))).and_then(|it| it.is_truthy());
            answer.map_err(|error| failure.replace(Some(error))).unwrap_or(false)
        };
        let taken = self.with(|node| node.take_held_if(ask).into_iter().map(Packet).collect())?;
        failure.into_inner().map_or(Ok(taken), Err)
    }

    /// Discards the packets held for `destination`.
    fn discard_held(&self, destination: Address) -> PyResult<()> {
        self.with(|node| node.discard_held(destination.0))
    }

    /// Drops a packet for want of a route.
    fn discard(&self, packet: &Packet) -> PyResult<()> {
        self.with(|node| node.discard(packet.0.clone()))
    }

    /// Sends one packet, as it is, through `next_hop`.
    fn forward(&self, packet: &Packet, next_hop: Address) -> PyResult<()> {
        self.with(|node| node.forward(packet.0.clone(), next_hop.0))
    }

    /// Sends one packet to the protocol on `next_hop`, behind a header. If that is longer than `Needs.header_room`, the
    /// packet is discarded.
    fn carry(&self, packet: &Packet, next_hop: Address, header: Data) -> PyResult<()> {
        self.with(|node| node.needs().header_room.map(|_| node.carry(packet.0.clone(), next_hop.0, &header.0)))?
            .ok_or_else(|| PyRuntimeError::new_err("carrying a packet needs `needs = Needs(header_room=BYTES)`"))
    }

    /// Hands a carried packet to this node's applications. A packet for another node is discarded.
    fn deliver(&self, packet: &Packet) -> PyResult<()> {
        self.with(|node| node.deliver(packet.0.clone()))
    }

    /// The last frame of any kind from `neighbour`.
    fn heard<'py>(&self, py: Python<'py>, neighbour: Address) -> PyResult<Option<Bound<'py, PyAny>>> {
        static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        let Some(heard) = self.with(|node| node.heard(neighbour.0))? else { return Ok(None) };
        CLASS.import(py, VALUES, "Heard")?.call1((heard.at.as_secs_f64(), heard.signal.map(|it| it.0))).map(Some)
    }

    /// How long recent frames waited in the interface's queue.
    fn queue_delay(&self) -> PyResult<Option<f64>> {
        self.delay(|node| node.queue_delay())
    }

    /// How long recent frames took from the head of the queue until they were sent, with retries.
    fn access_delay(&self) -> PyResult<Option<f64>> {
        self.delay(|node| node.access_delay())
    }

    /// How long recent frames took from entering the queue until they reached `neighbour`.
    fn delay_to(&self, neighbour: Address) -> PyResult<Option<f64>> {
        self.delay(|node| node.delay_to(neighbour.0))
    }

    /// How long the channel has been busy since the start.
    fn channel_busy_time(&self) -> PyResult<Option<f64>> {
        self.reading("busy_time", |needs| needs.busy_time, |node| seconds(node.channel_busy_time()))
    }

    /// Where this node is.
    fn position<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let place = self.reading("position", |needs| needs.position, |node| node.position())?;
        place.map(|place| values::position(py, place)).transpose()
    }

    /// The joules left in this node's battery, and those that it held at the start. With no battery, this is `None`.
    fn charge(&self) -> PyResult<Option<(f64, f64)>> {
        self.reading("battery", |needs| needs.battery, |node| node.charge().map(|it| (it.left_j, it.full_j)))
    }

    /// Where another node is, from an ideal location service that sends no messages.
    fn position_of<'py>(&self, py: Python<'py>, peer: Address) -> PyResult<Option<Bound<'py, PyAny>>> {
        let place = self.reading("locations", |needs| needs.locations, |node| node.position_of(peer.0))?;
        place.map(|place| values::position(py, place)).transpose()
    }

    /// Sets the transmit power of later frames, up to the power that the radio is set up with.
    fn set_transmit_power(&self, dbm: f64) -> PyResult<()> {
        let power = Dbm(finite(dbm)?);
        self.with(|node| node.set_transmit_power(power))
    }

    /// Sends later unicasts at the radio's fastest rate that is not above this one, or else at its slowest.
    fn set_transmit_rate(&self, bits_per_second: f64) -> PyResult<()> {
        let rate = BitRate(finite(bits_per_second)?);
        self.with(|node| node.set_transmit_rate(rate))
    }
}
