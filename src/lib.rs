//! The GStreamer plugin `uactimecode` ties SMPTE timecode exactly to UTC, as the ST 12-4 draft specifies.
//!
//! The plugin is used through its GStreamer elements. A Rust program can link the plugin in with
//! [`plugin_register_static`].
//!
//! The modules form layers, in this order: `elements`, `meta`, `clock`, `caps`, `base`. Each module uses only
//! the modules that come after it in that list.

mod base;
mod caps;
mod clock;
mod elements;
mod meta;

#[doc(hidden)]
pub use uac_media::host;

fn plugin_init(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    meta::timecode::register();
    elements::register(plugin)
}

#[allow(missing_docs)]
mod definition {
    use super::plugin_init;

    gst::plugin_define!(
        uactimecode,
        env!("CARGO_PKG_DESCRIPTION"),
        plugin_init,
        concat!(env!("CARGO_PKG_VERSION"), "-", env!("COMMIT_ID")),
        "MIT/X11",
        env!("CARGO_PKG_NAME"),
        env!("CARGO_PKG_NAME"),
        "Unknown package origin",
        env!("BUILD_REL_DATE")
    );
}

/// Makes the elements available to this process without installing the plugin. Call it after
/// [`gst::init`].
pub fn plugin_register_static() -> Result<(), glib::BoolError> {
    definition::plugin_register_static()
}
