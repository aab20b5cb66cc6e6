//! What the elements have in common.

pub mod anc;
pub mod audio;
pub mod continuity;
pub mod decoder;
pub mod display_order;
pub mod frame_message;
pub mod outbox;
pub mod properties;
pub mod stats;
pub mod timestamps;
pub mod video;
pub mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

use gst::prelude::*;
use gst::subclass::prelude::*;

/// A panic is caught at the pad and reported; what it left behind is still good for `stats`.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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

/// Posts the error, if there is one, that keeps an element from starting.
pub fn fail_state_change(
    element: &impl ElementImpl,
    outcome: Result<(), gst::ErrorMessage>,
) -> Result<(), gst::StateChangeError> {
    outcome.map_err(|error| {
        element.post_error_message(error);
        gst::StateChangeError
    })
}

/// An element with one pad in and one pad out.
pub trait Filter: ElementImpl + ObjectSubclass<Type: IsA<gst::Element>> {
    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError>;

    fn sink_event(&self, pad: &gst::Pad, event: gst::Event) -> bool;

    fn sink_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        gst::Pad::query_default(pad, Some(&*self.obj()), query)
    }

    fn src_event(&self, pad: &gst::Pad, event: gst::Event) -> bool {
        gst::Pad::event_default(pad, Some(&*self.obj()), event)
    }

    fn src_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        gst::Pad::query_default(pad, Some(&*self.obj()), query)
    }
}

pub struct Pads {
    pub sink: gst::Pad,
    pub src: gst::Pad,
}

impl Pads {
    /// For an element whose output is its input: caps and allocation pass straight through.
    pub const IN_PLACE: gst::PadFlags =
        gst::PadFlags::PROXY_CAPS.union(gst::PadFlags::PROXY_ALLOCATION);

    pub fn new<T: Filter>(flags: gst::PadFlags) -> Self {
        let builder = |name: &str| {
            let template = T::pad_templates()
                .iter()
                .find(|template| template.name_template() == name);
            gst::Pad::builder_from_template(template.expect("a filter has both templates"))
                .flags(flags)
        };
        let sink = builder("sink")
            .chain_function(|_, parent, buffer| {
                T::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |imp| imp.chain(buffer),
                )
            })
            .event_function(|pad, parent, event| {
                T::catch_panic_pad_function(parent, || false, |imp| imp.sink_event(pad, event))
            })
            .query_function(|pad, parent, query| {
                T::catch_panic_pad_function(parent, || false, |imp| imp.sink_query(pad, query))
            });
        let src = builder("src")
            .event_function(|pad, parent, event| {
                T::catch_panic_pad_function(parent, || false, |imp| imp.src_event(pad, event))
            })
            .query_function(|pad, parent, query| {
                T::catch_panic_pad_function(parent, || false, |imp| imp.src_query(pad, query))
            });
        Self {
            sink: sink.build(),
            src: src.build(),
        }
    }

    pub fn add_to(&self, element: &impl IsA<gst::Element>) {
        for pad in [&self.sink, &self.src] {
            element
                .add_pad(pad)
                .expect("a new element has no pad of that name");
        }
    }
}
