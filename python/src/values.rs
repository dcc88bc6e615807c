//! The values that pass between a protocol in Python and its node.

use std::collections::HashSet;
use std::net::Ipv4Addr;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyMemoryView, PyType};

pyo3::import_exception!(testbed._errors, InputError);
pyo3::import_exception!(testbed._results, RunError);
pyo3::import_exception!(testbed._errors, SettingError);

/// The module that keeps the classes, and makes their instances.
pub fn host(py: Python<'_>) -> PyResult<Bound<'_, PyModule>> {
    py.import("testbed._host")
}

/// An exception's traceback.
pub fn describe(py: Python<'_>, error: &PyErr) -> String {
    let described =
        host(py).and_then(|host| host.call_method1("describe", (error.clone_ref(py).into_value(py),))?.extract());
    described.unwrap_or_else(|_| error.to_string())
}

/// The module that defines the plain values.
pub const VALUES: &str = "testbed._protocol";

/// An address, which is any `int` on its way in, and a `testbed.Address` on its way out.
#[derive(Clone, Copy)]
pub struct Address(pub Ipv4Addr);

impl FromPyObject<'_, '_> for Address {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let not_one = |_| PyTypeError::new_err(format!("{:?} is not an address, which is an int of 32 bits", &*value));
        value.extract::<u32>().map(|bits| Self(bits.into())).map_err(not_one)
    }
}

impl<'py> IntoPyObject<'py> for Address {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        CLASS.import(py, VALUES, "Address")?.call1((self.0.to_bits(),))
    }
}

/// A span of time, which Python gives in seconds.
pub struct Span {
    pub seconds: f64,
    /// The same, to the nearest nanosecond.
    pub exact: Duration,
}

impl FromPyObject<'_, '_> for Span {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match value.extract::<f64>()? {
            seconds if seconds >= 0.0 => {
                Ok(Self { seconds, exact: Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX) })
            }
            seconds => Err(PyValueError::new_err(format!("a time in seconds must be 0 or more, and is {seconds}"))),
        }
    }
}

/// A copy of `bytes`, or of anything else that has a buffer.
pub struct Data(pub Vec<u8>);

impl FromPyObject<'_, '_> for Data {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if let Ok(bytes) = value.cast::<PyBytes>() {
            return Ok(Self(bytes.as_bytes().to_vec()));
        }
        Ok(Self(PyMemoryView::from(&value)?.call_method0("tobytes")?.cast::<PyBytes>()?.as_bytes().to_vec()))
    }
}

pub fn position(py: Python<'_>, place: node_agent::Position) -> PyResult<Bound<'_, PyAny>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    CLASS.import(py, VALUES, "Position")?.call1((place.x, place.y, place.z))
}

/// A name that lasts as long as the process, as the names of protocols in Rust do. Each is kept once.
pub fn lasting(name: &str) -> &'static str {
    static KEPT: LazyLock<Mutex<HashSet<&'static str>>> = LazyLock::new(Mutex::default);
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    kept.get(name).copied().unwrap_or_else(|| {
        let name = name.to_owned().leak();
        kept.insert(name);
        name
    })
}

/// A whole IPv4 packet. To drop one, use `Node.discard`, so that the results say why it was lost.
#[pyclass(frozen, module = "testbed")]
pub struct Packet(pub node_agent::Packet);

#[pymethods]
impl Packet {
    /// The node that originated the packet.
    #[getter]
    fn source(&self) -> Address {
        Address(self.0.source())
    }

    /// The node that the packet is for.
    #[getter]
    fn destination(&self) -> Address {
        Address(self.0.destination())
    }

    /// The type-of-service byte.
    #[getter]
    fn tos(&self) -> u8 {
        self.0.tos()
    }

    /// The whole packet, from its IP header on.
    #[getter]
    fn data(&self) -> &[u8] {
        self.0.bytes()
    }

    fn __repr__(&self) -> String {
        format!("<Packet of {} bytes from {} to {}>", self.0.bytes().len(), self.0.source(), self.0.destination())
    }
}

/// A control message from a neighbour.
#[pyclass(frozen, get_all, module = "testbed")]
pub struct Message {
    /// The neighbour that sent it.
    sender: Py<PyAny>,
    /// The UDP payload, which may be any bytes.
    data: Py<PyBytes>,
    /// The TTL in its IP header.
    ttl: u8,
    /// Whether it was broadcast.
    broadcast: bool,
    /// The strength at which it arrived, in dBm. This needs `Needs.signal`.
    signal: Option<f64>,
}

impl Message {
    pub fn new(py: Python<'_>, message: &node_agent::Message<'_>) -> PyResult<Self> {
        Ok(Self {
            sender: Address(message.from).into_pyobject(py)?.unbind(),
            data: PyBytes::new(py, message.bytes).unbind(),
            ttl: message.ttl,
            broadcast: message.broadcast,
            signal: message.signal.map(|signal| signal.0),
        })
    }
}

#[pymethods]
impl Message {
    fn __repr__(&self, py: Python<'_>) -> String {
        format!("<Message from {}: {:?}>", self.sender, self.data.bind(py))
    }
}
