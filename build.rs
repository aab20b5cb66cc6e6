//! Gives the plugin its commit id and release date.

fn main() {
    gst_plugin_version_helper::info();
}
