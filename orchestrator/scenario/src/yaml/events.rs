//! The events of a YAML text, each with its line. They come from libyaml, the parser inside `serde_yaml`.
//!
//! `serde_yaml` drops the positions and keeps its parser private, so this module wraps the same parser again. A
//! stricter parser would not do: YAML 1.2 forbids much that people type and libyaml reads, such as `[ls, -]`, or a
//! list in brackets whose second line is not indented.
#![allow(unsafe_code)]

use std::ffi::CStr;
use std::marker::PhantomData;
use std::mem::MaybeUninit;

use libyaml_rs as sys;

#[derive(Debug, PartialEq)]
pub enum Kind {
    /// A single value, as it is spelt once its quotes and escapes are removed.
    Scalar(String),
    /// A reference to the anchor of this name.
    Alias(String),
    ListStart,
    MapStart,
    /// The end of the innermost open list or map.
    End,
}

pub struct Event {
    pub kind: Kind,
    /// The name of the anchor that the value defines.
    pub anchor: Option<String>,
    /// The line on which the event starts, counting from 1.
    pub line: usize,
}

/// An iterator that ends at the end of the text or at the first syntax error, which `serde_yaml` reports.
pub struct Events<'a> {
    /// An initialised parser on the heap. It is not held in a `Box`, since it points to itself.
    parser: *mut sys::yaml_parser_t,
    is_finished: bool,
    text: PhantomData<&'a str>,
}

impl<'a> Events<'a> {
    pub fn new(text: &'a str) -> Self {
        let parser = Box::into_raw(Box::<sys::yaml_parser_t>::new_uninit()).cast();
        // SAFETY: `parser` points to room for a parser, which does not move. The lifetime keeps `text` alive.
        unsafe {
            assert!(sys::yaml_parser_initialize(parser).ok, "out of memory");
            sys::yaml_parser_set_encoding(parser, sys::YAML_UTF8_ENCODING);
            sys::yaml_parser_set_input_string(parser, text.as_ptr(), text.len() as u64);
        }
        Self { parser, is_finished: false, text: PhantomData }
    }
}

impl Iterator for Events<'_> {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        while !self.is_finished {
            let mut raw = MaybeUninit::<sys::yaml_event_t>::uninit();
            // SAFETY: the parser is initialised. The event is read only if the parser filled it, and is freed once.
            let event = unsafe {
                self.is_finished = !sys::yaml_parser_parse(self.parser, raw.as_mut_ptr()).ok
                    || raw.assume_init_ref().type_ == sys::YAML_STREAM_END_EVENT;
                if self.is_finished {
                    break;
                }
                let event = copy_event(raw.assume_init_ref());
                sys::yaml_event_delete(raw.as_mut_ptr());
                event
            };
            if event.is_some() {
                return event;
            }
        }
        None
    }
}

impl Drop for Events<'_> {
    fn drop(&mut self) {
        // SAFETY: `new` allocated the parser as a `Box` and initialised it, and nothing uses it after this.
        unsafe {
            sys::yaml_parser_delete(self.parser);
            drop(Box::from_raw(self.parser));
        }
    }
}

/// Copies an event, unless it only marks the start or the end of a document.
///
/// # Safety
///
/// The parser must have filled `raw`, and it must not have been freed.
unsafe fn copy_event(raw: &sys::yaml_event_t) -> Option<Event> {
    // SAFETY: `type_` says which member of the union is valid. A name is null or ends in NUL, and a scalar's value
    // has `length` bytes.
    let (kind, anchor) = unsafe {
        let name = |start: *mut u8| (!start.is_null()).then(|| CStr::from_ptr(start.cast()).to_string_lossy().into());
        match raw.type_ {
            sys::YAML_SCALAR_EVENT => {
                let bytes = std::slice::from_raw_parts(raw.data.scalar.value, raw.data.scalar.length as usize);
                (Kind::Scalar(String::from_utf8_lossy(bytes).into()), name(raw.data.scalar.anchor))
            }
            sys::YAML_ALIAS_EVENT => (Kind::Alias(name(raw.data.alias.anchor)?), None),
            sys::YAML_SEQUENCE_START_EVENT => (Kind::ListStart, name(raw.data.sequence_start.anchor)),
            sys::YAML_MAPPING_START_EVENT => (Kind::MapStart, name(raw.data.mapping_start.anchor)),
            sys::YAML_SEQUENCE_END_EVENT | sys::YAML_MAPPING_END_EVENT => (Kind::End, None),
            _ => return None,
        }
    };
    Some(Event { kind, anchor, line: raw.start_mark.line as usize + 1 })
}
