//! Each element has a folder. There, `mod.rs` registers the element, `imp.rs` declares its properties
//! and pads, and `stream.rs` holds what it does from start to stop.
//!
//! No element imports another. What they share is in `clocked`, `messages`, `jumps` and `rtp_header`.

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
