//! A folder for each element: `mod.rs` registers it, `imp.rs` has its properties and pads, and
//! `stream.rs` what it does from start to stop. Stamper and parser share `messages` and `jumps`.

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
    ltcenc::register(plugin)?;
    ltcdec::register(plugin)?;
    vitcenc::register(plugin)?;
    vitcdec::register(plugin)?;
    sei::register(plugin)
}
