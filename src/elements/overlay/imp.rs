use std::sync::{LazyLock, Mutex, OnceLock};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::enums::{Horizontal, Vertical};
use super::painter::Painter;
use super::stream::TextMaker;
use super::template::{self, Template};
use crate::base::running::Running;
use crate::base::stats::Counter::{BadPackets, BadTimecodes, Frames, Unlabelled};
use crate::base::{self, bad_setting, lock, properties};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    format: Option<String>,
    leap_seconds_file: Option<String>,
    font_desc: Option<String>,
    halignment: Horizontal,
    valignment: Vertical,
    xpad: i32,
    ypad: i32,
    deltax: i32,
    deltay: i32,
    xpos: f64,
    ypos: f64,
    color: u32,
    shaded_background: bool,
    auto_resize: bool,
}

#[derive(glib::Properties)]
#[properties(wrapper_type = super::UacTimecodeOverlay)]
pub struct UacTimecodeOverlay {
    #[property(name = "format", get, set, type = Option<String>, member = format, mutable_playing,
        construct, default = Some(template::DEFAULT), nick = "Format",
        blurb = "Plain text, with {timecode}, {date}, {offset}, {utc} and {user-bits} in it")]
    #[property(name = "leap-seconds-file", get, set, type = Option<String>, member = leap_seconds_file, mutable_ready,
        nick = "Leap seconds file", blurb = properties::LEAP_SECONDS_FILE)]
    #[property(name = "font-desc", get, set, type = Option<String>, member = font_desc, mutable_playing,
        construct, default = Some("Monospace 16"), nick = "Font", blurb = "A Pango font description")]
    #[property(name = "halignment", get, set, type = Horizontal, member = halignment, mutable_playing,
        default, nick = "Horizontal alignment", blurb = "Where the text stands across the picture")]
    #[property(name = "valignment", get, set, type = Vertical, member = valignment, mutable_playing,
        default, nick = "Vertical alignment", blurb = "Where the text stands down the picture")]
    #[property(name = "xpad", get, set, type = i32, member = xpad, mutable_playing,
        minimum = 0, construct, default = 25, nick = "Horizontal padding", blurb = "Pixels from the left or right edge")]
    #[property(name = "ypad", get, set, type = i32, member = ypad, mutable_playing,
        minimum = 0, construct, default = 25, nick = "Vertical padding", blurb = "Pixels from the top or bottom edge")]
    #[property(name = "deltax", get, set, type = i32, member = deltax, mutable_playing,
        nick = "Horizontal shift", blurb = "Pixels by which to move the text to the right")]
    #[property(name = "deltay", get, set, type = i32, member = deltay, mutable_playing,
        nick = "Vertical shift", blurb = "Pixels by which to move the text down")]
    #[property(name = "xpos", get, set, type = f64, member = xpos, mutable_playing,
        minimum = 0.0, maximum = 1.0, construct, default = 0.5, nick = "Horizontal position", blurb = "For halignment=position")]
    #[property(name = "ypos", get, set, type = f64, member = ypos, mutable_playing,
        minimum = 0.0, maximum = 1.0, construct, default = 0.5, nick = "Vertical position", blurb = "For valignment=position")]
    #[property(name = "color", get, set, type = u32, member = color, mutable_playing,
        construct, default = u32::MAX, nick = "Color", blurb = "The text's colour, as big-endian ARGB")]
    #[property(name = "shaded-background", get, set, type = bool, member = shaded_background, mutable_playing,
        construct, default = true, nick = "Shaded background", blurb = "Darken the picture behind the text")]
    #[property(name = "auto-resize", get, set, type = bool, member = auto_resize, mutable_playing,
        construct, default = true, nick = "Auto resize", blurb = "Scale the font with the picture")]
    settings: Mutex<Settings>,
    text_maker: Running<TextMaker>,
    painter: Option<Painter>,
}

impl Default for UacTimecodeOverlay {
    fn default() -> Self {
        Self {
            settings: Mutex::default(),
            text_maker: Running::default(),
            painter: Painter::new(),
        }
    }
}

impl UacTimecodeOverlay {
    fn stats(&self) -> gst::Structure {
        let counters = [Frames, Unlabelled, BadPackets, BadTimecodes];
        self.text_maker.stats(&counters, |_, _| {})
    }

    fn template(&self) -> Result<Template, String> {
        let format = lock(&self.settings).format.clone().unwrap_or_default();
        format.parse().map_err(|cause| format!("format: {cause}"))
    }

    fn start(&self) -> Result<(), gst::ErrorMessage> {
        gst::debug!(CAT, imp = self, "starts with {:?}", lock(&self.settings));
        let painter = self.painter.as_ref().ok_or_else(|| {
            bad_setting(
                "GStreamer has no textoverlay element: install its pango plugin (gstreamer1.0-x)",
            )
        })?;
        painter.copy_changes_from(self.obj().upcast_ref());
        let leaps = properties::load_leap_table(&lock(&self.settings).leap_seconds_file)?;
        let template = self.template().map_err(bad_setting)?;
        self.text_maker.start(TextMaker::new(template, leaps));
        Ok(())
    }

    /// Applies the `format` property. A bad format leaves the old format in use, and causes a warning.
    /// If the element has not started yet, `start` reports the bad format instead.
    fn change_format(&self) {
        match self.template() {
            Ok(template) => _ = self.text_maker.with(|maker| maker.template = template),
            Err(cause) if self.obj().current_state() > gst::State::Ready => {
                gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{}", cause));
            }
            Err(_) => {}
        }
    }

    /// Inspects each buffer and event on its way into `textoverlay`, and sets the text to draw on each buffer.
    fn watch(&self, pad: &gst::Pad, info: &gst::PadProbeInfo<'_>) {
        if let Some(event) = info.event() {
            self.text_maker.with(|maker| maker.event(event));
        }
        let (Some(buffer), Some(painter)) = (info.buffer(), &self.painter) else {
            return;
        };
        let mut text = String::new();
        self.text_maker
            .work(self.obj().upcast_ref(), *CAT, pad, |maker, out| {
                text = maker.text_for(buffer, out);
                Ok(())
            });
        gst::log!(CAT, imp = self, "shows {text:?}");
        painter.copy_changes_from(self.obj().upcast_ref());
        painter.show(&text);
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacTimecodeOverlay {
    const NAME: &'static str = "GstUacTimecodeOverlay";
    type Type = super::UacTimecodeOverlay;
    type ParentType = gst::Bin;
}

#[glib::derived_properties]
impl ObjectImpl for UacTimecodeOverlay {
    fn properties() -> &'static [glib::ParamSpec] {
        static ALL: OnceLock<Vec<glib::ParamSpec>> = OnceLock::new();
        ALL.get_or_init(|| [Self::derived_properties(), &[properties::stats()]].concat())
    }

    fn property(&self, id: usize, spec: &glib::ParamSpec) -> glib::Value {
        match spec.name() {
            "stats" => self.stats().into(),
            _ => self.derived_property(id, spec),
        }
    }

    fn set_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.derived_set_property(id, value, spec);
        match (spec.name(), &self.painter) {
            ("format", _) => self.change_format(),
            ("leap-seconds-file", _) | (_, None) => {}
            (name, Some(painter)) => painter.note_change(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        let painter = self.painter.as_ref().map(|painter| &painter.element);
        if let Some(painter) = painter {
            bin.add(painter).expect("a new bin is empty");
        }
        for (template, inner) in Self::pad_templates().iter().zip(["video_sink", "src"]) {
            let pad = gst::GhostPad::from_template(template);
            let target = painter.and_then(|painter| painter.static_pad(inner));
            pad.set_target(target.as_ref())
                .expect("textoverlay takes video");
            bin.add_pad(&pad).expect("a new bin has no pads");
        }
        if let Some(sink) = painter.and_then(|painter| painter.static_pad("video_sink")) {
            let weak = self.downgrade();
            let mask = gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM;
            sink.add_probe(mask, move |pad, info| {
                if let Some(overlay) = weak.upgrade() {
                    overlay.watch(pad, info);
                }
                gst::PadProbeReturn::Ok
            });
        }
    }
}

impl GstObjectImpl for UacTimecodeOverlay {}

impl BinImpl for UacTimecodeOverlay {}

impl ElementImpl for UacTimecodeOverlay {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "Timecode overlay",
                "Filter/Editor/Video",
                "Burns in the timecode, its date and its UTC offset",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            let caps = gst::Caps::builder("video/x-raw").any_features().build();
            base::templates(&caps, &caps)
        });
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused
            && let Err(error) = self.start()
        {
            self.post_error_message(error);
            return Err(gst::StateChangeError);
        }
        self.parent_change_state(transition)
    }
}
