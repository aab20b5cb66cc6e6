//! This module holds what every element needs: a base class, counters, shared properties and conversions
//! of time.
//!
//! The base class in [`filter`] passes buffers and events to the element's *stream*, the object that holds
//! the element's state and logic. [`running`] keeps the stream under a lock. The stream puts whatever is to
//! be sent in an [`outbox`], and keeps its counters in [`stats`].

pub mod filter;
pub mod outbox;
pub mod properties;
pub mod running;
pub mod stats;
pub mod timestamps;

use std::sync::{Mutex, MutexGuard, PoisonError};

use gst::prelude::*;

/// Locks a mutex even if a panic has poisoned it. The pad function in which the panic happened has already
/// caught and reported it, and the data in the mutex is still good enough for reading the `stats` property.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn category(name: &str, description: &str) -> gst::DebugCategory {
    gst::DebugCategory::new(name, gst::DebugColorFlags::empty(), Some(description))
}

pub fn metadata(name: &str, class: &str, description: &str) -> gst::subclass::ElementMetadata {
    let authors = "The gst-plugin-uactimecode contributors";
    gst::subclass::ElementMetadata::new(name, class, description, authors)
}

/// Returns the template of a pad that is always present.
pub fn template(name: &str, caps: &gst::Caps) -> gst::PadTemplate {
    let direction = match name {
        "src" => gst::PadDirection::Src,
        _ => gst::PadDirection::Sink,
    };
    gst::PadTemplate::new(name, direction, gst::PadPresence::Always, caps)
        .expect("the name of an always-present pad has no pattern to get wrong")
}

pub fn templates(sink: &gst::Caps, src: &gst::Caps) -> [gst::PadTemplate; 2] {
    [template("sink", sink), template("src", src)]
}

/// Posts a message. That fails only if there is no bus, and then nobody is listening.
pub fn post(element: &impl IsA<gst::Element>, message: gst::Message) {
    let _ = element.post_message(message);
}

pub fn post_structure(element: &gst::Element, structure: gst::Structure) {
    post(
        element,
        gst::message::Element::builder(structure)
            .src(element)
            .build(),
    );
}

pub fn post_warning(element: &gst::Element, text: &str) {
    gst::element_warning!(element, gst::StreamError::Failed, ("{}", text));
}

/// Returns the error for a setting that cannot work. `text` should name the setting's value, say why the
/// value cannot work, and say how to fix the problem.
pub fn bad_setting(text: impl std::fmt::Display) -> gst::ErrorMessage {
    gst::error_msg!(gst::LibraryError::Settings, ("{}", text))
}

/// Returns the outermost bin that holds an element.
pub fn pipeline_of(element: &gst::Element) -> Option<gst::Bin> {
    let ancestors = std::iter::successors(element.parent(), |object| object.parent());
    ancestors.last()?.downcast().ok()
}

/// Returns every source pad from which data flows to `sink`, with the nearest first.
pub fn upstream_pads(sink: &gst::Pad) -> Vec<gst::Pad> {
    pads_beyond(sink)
}

/// Returns every sink pad to which data flows from `src`, with the nearest first.
pub fn downstream_pads(src: &gst::Pad) -> Vec<gst::Pad> {
    pads_beyond(src)
}

fn pads_beyond(start: &gst::Pad) -> Vec<gst::Pad> {
    let mut found = Vec::from_iter(start.peer());
    let mut next = 0;
    while let Some(pad) = found.get(next).cloned() {
        // `forward` goes on to the next internally linked pad for as long as the closure returns false.
        pad.forward(|linked| {
            found.extend(linked.peer().filter(|peer| !found.contains(peer)));
            false
        });
        next += 1;
    }
    found
}

/// Returns the elements that all data from `src` passes through, in order. The list ends where the path forks.
pub fn downstream_elements(src: &gst::Pad) -> Vec<gst::Element> {
    let (mut elements, mut passed) = (Vec::new(), vec![src.clone()]);
    while let Some(sink) = passed.last().and_then(|src| src.peer()) {
        elements.extend(sink.parent_element());
        // `iterate_internal_links` would panic on a pad that has no parent, and `forward` does not.
        let mut outputs = Vec::new();
        sink.forward(|output| {
            outputs.push(output.clone());
            false
        });
        match &outputs[..] {
            [only] if !passed.contains(only) => passed.push(only.clone()),
            _ => break,
        }
    }
    elements
}
