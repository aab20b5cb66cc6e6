//! Wraps the `textoverlay` that draws the text.

use std::collections::BTreeSet;
use std::sync::Mutex;

use gst::prelude::*;

use crate::base::lock;

pub struct Painter {
    pub element: gst::Element,
    /// This set holds the names of the properties that have changed but have not been copied to
    /// `textoverlay` yet. `textoverlay` crashes if its font changes while it draws, so the streaming thread
    /// copies the values between two frames.
    changed: Mutex<BTreeSet<String>>,
}

impl Painter {
    /// Creates a painter. Returns `None` if GStreamer lacks `textoverlay`.
    pub fn new() -> Option<Self> {
        let element = gst::ElementFactory::make("textoverlay")
            .name("text")
            .property_from_str("wrap-mode", "none")
            .build()
            .ok()?;
        // The unused text pad of `textoverlay` is removed. When GStreamer builds a bin from a pipeline
        // description, it looks inside the bin for an unlinked pad to expose as the bin's sink pad, and it
        // could pick this pad.
        let text_pad = element.static_pad("text_sink")?;
        element.remove_pad(&text_pad).ok()?;
        // `textoverlay` still points to the pad, so the pad has to live as long as the element does.
        element.add_weak_ref_notify(move || drop(text_pad));
        Some(Self {
            element,
            changed: Mutex::default(),
        })
    }

    pub fn note_change(&self, property: &str) {
        lock(&self.changed).insert(property.into());
    }

    /// Copies the properties that have changed from `overlay` to the `textoverlay`. While the element runs,
    /// only the streaming thread may call this.
    pub fn copy_changes_from(&self, overlay: &gst::Element) {
        let changed = std::mem::take(&mut *lock(&self.changed));
        for property in changed {
            let value = overlay.property_value(&property);
            match glib::EnumValue::from_value(&value) {
                Some((_, value)) => self.element.set_property_from_str(&property, value.nick()),
                // A null string is replaced with an empty string. `textoverlay` would hand a null font
                // description to Pango, which refuses it with a critical warning.
                None if matches!(value.get::<Option<&str>>(), Ok(None)) => {
                    self.element.set_property(&property, "")
                }
                None => self.element.set_property_from_value(&property, &value),
            }
        }
    }

    pub fn show(&self, text: &str) {
        self.element
            .set_property("text", glib::markup_escape_text(text));
    }
}
