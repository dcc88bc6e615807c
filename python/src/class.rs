//! Turns a Python class into a protocol's definition.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{LazyLock, Mutex, PoisonError};

use node_agent::hosting::{PythonClass, PythonFile};
use node_agent::{Definition, Protocol, Registry, SettingError, Settings};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::protocol::PythonProtocol;
use crate::values::{describe, host, lasting};

/// What the command has to do before the first protocol can be loaded.
static PREPARE: Mutex<Option<Py<PyAny>>> = Mutex::new(None);

pub fn prepare_with(prepare: Py<PyAny>) {
    *PREPARE.lock().unwrap_or_else(PoisonError::into_inner) = Some(prepare);
}

pub fn registry() -> Registry {
    Registry::standard().with_python(load)
}

/// All that a class declares. The class itself stays in Python, under its key, so that it is freed with its experiment.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Declared {
    name: &'static str,
    key: String,
    file: Option<PythonFile>,
    port: u16,
    is_proactive: bool,
    types: Vec<(u8, &'static str)>,
    mechanism_settings: Vec<&'static str>,
}

/// The type of a message whose first byte has no name.
const UNNAMED: &str = "message";

impl PythonClass for Declared {
    fn build(&self, settings: &mut Settings) -> Result<Box<dyn Protocol>, SettingError> {
        Ok(Box::new(Python::attach(|py| PythonProtocol::new(py, &self.key, settings))?))
    }

    fn message_type(&self, bytes: &[u8]) -> &'static str {
        self.types.iter().find(|(byte, _)| bytes.first() == Some(byte)).map_or(UNNAMED, |(_, name)| name)
    }

    fn file(&self) -> Option<&PythonFile> {
        self.file.as_ref()
    }
}

fn load(name: &str, path: &Path) -> Result<Definition, String> {
    let path = std::path::absolute(path).map_err(|error| error.to_string())?;
    let source = std::fs::read(&path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let key = path.to_str().ok_or("its path is not UTF-8")?.to_owned();
    let file = PythonFile { path, digest: testbed::hosting::bytes_digest(&source) };
    Python::attach(|py| {
        let prepare = PREPARE.lock().unwrap_or_else(PoisonError::into_inner).take();
        let loaded = prepare.map(|prepare| prepare.call0(py)).transpose().and_then(|_| {
            let class = host(py)?.call_method1("load", (&key, PyBytes::new(py, &source)))?;
            define(name, key, Some(file), &class)
        });
        loaded.map_err(|error| describe(py, &error).replace('\n', "\n  "))
    })
}

pub fn define(name: &str, key: String, file: Option<PythonFile>, class: &Bound<'_, PyAny>) -> PyResult<Definition> {
    /// A definition is never freed, and a training loop opens the same one a million times.
    static DEFINED: LazyLock<Mutex<HashMap<Declared, Definition>>> = LazyLock::new(Mutex::default);
    let (port, is_proactive, types, mechanism_settings): (u16, bool, Vec<(u8, String)>, Vec<String>) =
        host(class.py())?.call_method1("declaration", (class,))?.extract()?;
    let declared = Declared {
        name: lasting(name),
        key,
        file,
        port,
        is_proactive,
        types: types.iter().map(|(byte, name)| (*byte, lasting(name))).collect(),
        mechanism_settings: mechanism_settings.iter().map(|key| lasting(key)).collect(),
    };
    let mut defined = DEFINED.lock().unwrap_or_else(PoisonError::into_inner);
    Ok(*defined.entry(declared).or_insert_with_key(|declared| {
        let declared: &'static Declared = Box::leak(Box::new(declared.clone()));
        let mut names = Vec::new();
        for name in declared.types.iter().map(|(_, name)| *name).chain([UNNAMED]) {
            names.extend((!names.contains(&name)).then_some(name));
        }
        let definition = Definition::in_python(declared.name, port, names.leak(), declared)
            .with_mechanism_settings(&declared.mechanism_settings);
        if is_proactive { definition.proactive() } else { definition }
    }))
}
