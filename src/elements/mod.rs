//! Each element has its own folder. In that folder, `mod.rs` registers the element, and `imp.rs`
//! declares the element's properties and pads. `stream.rs` holds the work that the element does while it
//! runs.
//!
//! No element imports another element. The code that elements share is in `clocked`, `messages`, `jumps`
//! and `rtp_header`.

mod capturetime;
mod clocked;
mod combine;
mod depay;
mod extract;
mod jumps;
mod ltcdec;
mod ltcenc;
mod messages;
mod overlay;
mod parse;
mod pay;
mod rtp_header;
mod rtpparse;
mod rtpstamp;
mod sei;
mod stamp;
mod sync;
mod vitcdec;
mod vitcenc;

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    stamp::register(plugin)?;
    parse::register(plugin)?;
    sync::register(plugin)?;
    overlay::register(plugin)?;
    extract::register(plugin)?;
    combine::register(plugin)?;
    pay::register(plugin)?;
    depay::register(plugin)?;
    rtpstamp::register(plugin)?;
    rtpparse::register(plugin)?;
    capturetime::register(plugin)?;
    ltcenc::register(plugin)?;
    ltcdec::register(plugin)?;
    vitcenc::register(plugin)?;
    vitcdec::register(plugin)?;
    sei::register(plugin)
}
