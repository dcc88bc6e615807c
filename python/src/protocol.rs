//! An instance of a Python class, as a protocol.

use std::cell::Cell;

use node_agent::{Event, Needs, Protocol, Random, RouteEntry, RoutingTable, SettingError, Time};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyType};

use crate::node::Node;
use crate::settings::Settings;
use crate::timers::Timers;
use crate::values::{self, Address, Message, Packet, VALUES, describe, host};

thread_local! {
    /// Whether a protocol has raised an exception. That ends the run, and no node's code is called in the meantime.
    pub static HAS_FAILED: Cell<bool> = const { Cell::new(false) };
}

pub struct PythonProtocol {
    instance: Py<PyAny>,
    node: Py<Node>,
    needs: Needs,
    timers: Timers,
}

impl PythonProtocol {
    pub fn new(py: Python<'_>, key: &str, settings: &mut node_agent::Settings) -> Result<Self, SettingError> {
        let mut create = || {
            let none = node_agent::Settings::new::<&str, &str>([]);
            let lent = Bound::new(py, Settings(Some(std::mem::replace(settings, none))))?;
            let node = Py::new(py, Node::default())?;
            let instance = host(py).and_then(|host| host.call_method1("create", (key, &lent, &node)));
            lent.borrow_mut().0.take().into_iter().for_each(|read| *settings = read);
            let instance = instance?;
            let needs = needs_of(&instance.getattr("needs")?)?;
            Ok(Self { instance: instance.unbind(), node, needs, timers: Timers::default() })
        };
        create().map_err(|error: PyErr| {
            let field = |name: &str| error.value(py).getattr(name).map(|it| it.to_string()).unwrap_or_default();
            match error.is_instance_of::<values::SettingError>(py) {
                true => SettingError::new(&field("key"), field("cause")),
                false => SettingError::new("", describe(py, &error).replace('\n', "\n  ")),
            }
        })
    }

    fn dispatch(&mut self, py: Python<'_>, event: Event<'_>, node: &mut node_agent::Node<'_>) -> PyResult<()> {
        let (instance, own, timers) = (self.instance.bind(py), self.node.get(), &mut self.timers);
        let (now, seconds) = (node.now(), node.now().as_secs_f64());
        let bytes = |bytes: Option<&[u8]>| bytes.map(|bytes| PyBytes::new(py, bytes));
        let copy = |packet: Option<&node_agent::Packet>| packet.cloned().map(Packet);
        let (handler, arguments) = match event {
            Event::Start { rebooted, .. } => {
                // The node's own stream is left as it is, so that a twin in Rust draws the same numbers from it.
                let seed = Random::new(node.random().clone().below(u64::MAX), "python", 0).below(u64::MAX);
                own.set_random(host(py)?.call_method1("start", (instance, Address(node.address()), seed))?.unbind());
                (intern!(py, "on_start"), (rebooted,).into_pyobject(py)?)
            }
            Event::Timer => {
                let planned = timers.planned;
                while let Some(call) = timers.take_due(now, planned) {
                    let make = || call.callback.bind(py).call1(call.arguments.bind(py)).and_then(check_ran);
                    own.lend(node, timers, seconds.max(call.seconds), make)?;
                }
                return Ok(());
            }
            Event::Message(message) => (intern!(py, "on_message"), (Message::new(py, &message)?,).into_pyobject(py)?),
            Event::NoRoute(packet) => (intern!(py, "on_no_route"), (Packet(packet),).into_pyobject(py)?),
            Event::Carried { from, header, packet, .. } => {
                (intern!(py, "on_carried"), (Address(from), bytes(Some(header)), Packet(packet)).into_pyobject(py)?)
            }
            Event::LinkFailed { neighbour, packet, message, header, .. } => {
                static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
                let fields = (Address(neighbour), bytes(message), copy(packet), bytes(header));
                let failure = CLASS.import(py, VALUES, "LinkFailure")?.call1(fields)?;
                (intern!(py, "on_link_failed"), (failure,).into_pyobject(py)?)
            }
            Event::Overheard { from, to, message, packet, header, .. } => {
                static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
                let fields = (Address(from), Address(to), bytes(message), copy(packet), bytes(header));
                let overheard = CLASS.import(py, VALUES, "Overheard")?.call1(fields)?;
                (intern!(py, "on_overheard"), (overheard,).into_pyobject(py)?)
            }
            _ => return Ok(()),
        };
        own.lend(node, timers, seconds, || instance.call_method1(handler, arguments).and_then(check_ran))
    }

    fn table(&self, py: Python<'_>) -> PyResult<Option<RoutingTable>> {
        type Fields = (Address, Address, Option<u8>, bool, Option<u32>, Option<f64>, Vec<Address>);
        let entries = self.instance.bind(py).call_method0("routing_table")?;
        if entries.is_none() {
            return Ok(None);
        }
        let mut table = RoutingTable::default();
        for fields in entries.try_iter()? {
            let (destination, next_hop, hops, valid, sequence, expires, precursors): Fields = fields?.extract()?;
            let mut entry = RouteEntry::new(destination.0, next_hop.0);
            entry.hops = hops;
            entry.valid = valid;
            entry.sequence = sequence;
            entry.expires = expires.map(Time::from_secs_f64);
            entry.precursors = precursors.iter().map(|address| address.0).collect();
            table.entries.push(entry);
        }
        Ok(Some(table))
    }
}

/// A function with `yield` or `async` returns without having run.
fn check_ran(returned: Bound<'_, PyAny>) -> PyResult<()> {
    match !returned.is_none() && returned.hasattr("throw")? {
        true => Err(PyTypeError::new_err(format!(
            "{returned} never runs: in place of `async` and `yield`, use `node.call_later`"
        ))),
        false => Ok(()),
    }
}

fn needs_of(declared: &Bound<'_, PyAny>) -> PyResult<Needs> {
    let mut needs = Needs::default();
    for (name, need) in [
        ("signal", &mut needs.signal),
        ("link_failures", &mut needs.link_failures),
        ("delay", &mut needs.delay),
        ("busy_time", &mut needs.busy_time),
        ("position", &mut needs.position),
        ("locations", &mut needs.locations),
        ("battery", &mut needs.battery),
        ("own_packets", &mut needs.own_packets),
        ("overhearing", &mut needs.overhearing),
    ] {
        *need = declared.getattr(name)?.is_truthy()?;
    }
    needs.header_room = declared.getattr("header_room")?.extract()?;
    Ok(needs)
}

impl Protocol for PythonProtocol {
    fn handle(&mut self, event: Event<'_>, node: &mut node_agent::Node<'_>) {
        if !HAS_FAILED.get() {
            Python::attach(|py| {
                if let Err(error) = self.dispatch(py, event, node) {
                    HAS_FAILED.set(true);
                    node.fail(describe(py, &error));
                }
            });
        }
    }

    fn next_timer(&self) -> Option<Time> {
        self.timers.next_due().filter(|_| !HAS_FAILED.get())
    }

    fn needs(&self) -> Needs {
        self.needs
    }

    /// The table changes no result, so an exception here is only shown.
    fn routing_table(&self) -> Option<RoutingTable> {
        Python::attach(|py| {
            self.table(py).map_err(|error| error.write_unraisable(py, Some(self.instance.bind(py)))).ok()?
        })
    }
}
