//! Sets every changeable property of our elements from another thread, while they play.

use std::sync::mpsc::{SyncSender, sync_channel};

use gst::prelude::*;

/// The properties in this list do not affect the checks, and each is set to its two values in turn. Changing
/// any other property could change the expected output, so the others are only set to the value that they
/// already have.
const HARMLESS_VALUES: &[(&str, [&str; 2])] = &[
    ("font-desc", ["Sans 12", "Monospace 16"]),
    ("format", ["{utc} {user-bits}", "{timecode}"]),
    ("color", ["4278255360", "4294967295"]),
    ("halignment", ["left", "right"]),
    ("xpad", ["0", "25"]),
    ("auto-resize", ["false", "true"]),
    ("post-messages", ["true", "false"]),
    ("user-bits", ["305419896", "0"]),
    ("clock-info", ["true", "false"]),
];

/// Starts a thread, and returns a sender for messages to that thread. For each message, the thread sets
/// every changeable property of our elements once. The thread ends when the sender is dropped.
pub fn start(pipeline: &gst::Pipeline) -> SyncSender<()> {
    let is_ours = |element: &gst::Element| {
        element
            .factory()
            .is_some_and(|factory| factory.name().starts_with("uac"))
    };
    let ours = pipeline.children().into_iter().filter(is_ours);
    let elements: Vec<glib::WeakRef<gst::Element>> =
        ours.map(|element| element.downgrade()).collect();
    let (sender, rounds) = sync_channel(1);
    std::thread::spawn(move || {
        for (round, ()) in rounds.into_iter().enumerate() {
            for element in elements.iter().filter_map(glib::WeakRef::upgrade) {
                set_properties(&element, round % 2);
            }
        }
    });
    sender
}

fn set_properties(element: &gst::Element, turn: usize) {
    for spec in element.list_properties() {
        let name = spec.name();
        if name == "stats" {
            element.property_value(name);
        } else if let Some((_, values)) = HARMLESS_VALUES.iter().find(|(known, _)| *known == name) {
            element.set_property_from_str(name, values[turn]);
        } else if spec.flags().contains(gst::PARAM_FLAG_MUTABLE_PLAYING) {
            element.set_property_from_value(name, &element.property_value(name));
        }
    }
}
