//! What an element has decided to send, kept until its locks are released.
//!
//! A bus handler may read the element's properties, and downstream may block, so nothing is
//! posted or pushed under a lock.

use gst::prelude::*;
use smallvec::SmallVec;

#[derive(Debug)]
pub enum Item {
    Buffer(gst::Buffer),
    Event(gst::Event),
    Message(gst::Structure),
    Warning(String),
}

#[derive(Debug, Default)]
pub struct Outbox(SmallVec<[Item; 2]>);

impl Outbox {
    pub fn push(&mut self, item: Item) {
        self.0.push(item);
    }

    /// Sends everything in order, then posts the error that ended the work, if one did.
    ///
    /// After a buffer is refused, the later ones are dropped, and so are their messages.
    pub fn deliver(
        self,
        element: &impl IsA<gst::Element>,
        pad: &gst::Pad,
        outcome: Result<(), gst::ErrorMessage>,
    ) -> Delivery {
        let element = element.upcast_ref::<gst::Element>();
        let mut delivery = Delivery {
            flow: Ok(gst::FlowSuccess::Ok),
            event_accepted: true,
        };
        for item in self.0 {
            match item {
                Item::Buffer(_) | Item::Message(_) if delivery.flow.is_err() => {}
                Item::Buffer(buffer) => delivery.flow = pad.push(buffer),
                Item::Event(event) => delivery.event_accepted = pad.push_event(event),
                Item::Message(structure) => super::post_structure(element, structure),
                Item::Warning(text) => {
                    gst::element_warning!(element, gst::StreamError::Failed, ("{}", text));
                }
            }
        }
        if let Err(error) = outcome {
            element.post_error_message(error);
            delivery.flow = Err(gst::FlowError::Error);
            delivery.event_accepted = false;
        }
        delivery
    }

    #[cfg(test)]
    pub fn items(&self) -> &[Item] {
        &self.0
    }
}

pub struct Delivery {
    pub flow: Result<gst::FlowSuccess, gst::FlowError>,
    /// Whether downstream took the last event.
    pub event_accepted: bool,
}
