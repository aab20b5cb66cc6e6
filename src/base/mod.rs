//! What every element needs, with no timecode logic.
//!
//! A [`filter`] gives buffers and events to its element's stream, which puts what is to go out in an
//! [`outbox`], and counts in [`stats`].

pub mod filter;
pub mod outbox;
pub mod properties;
pub mod state_lock;
pub mod stats;
pub mod timestamps;

use std::sync::{Mutex, MutexGuard, PoisonError};

use gst::prelude::*;

/// A panic is caught at the pad and reported; what it left behind is still good for `stats`.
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

/// The template of an always-present pad.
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

/// Posting fails only without a bus, where nobody listens.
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

/// An error for a setting that cannot work. The text names the value, the cause and the way out.
pub fn bad_setting(text: impl std::fmt::Display) -> gst::ErrorMessage {
    gst::error_msg!(gst::LibraryError::Settings, ("{}", text))
}
