use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};
use uac_timecode::LeapTable;

use super::CAT;
use super::enums::{Horizontal, Vertical};
use super::template::{self, Template};
use crate::base::outbox::Outbox;
use crate::base::stats::Stats;
use crate::base::{self, bad_setting, lock, properties};
use crate::meta::reader::TimecodeReader;

/// The properties that are not `textoverlay`'s.
const OWN: [&str; 2] = ["format", "leap-seconds-file"];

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

struct Running {
    template: Template,
    leaps: LeapTable,
    reader: TimecodeReader,
    stats: Stats,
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
    /// `None` where GStreamer lacks it.
    text: Option<gst::Element>,
    running: Mutex<Option<Running>>,
}

impl Default for UacTimecodeOverlay {
    fn default() -> Self {
        let text = gst::ElementFactory::make("textoverlay")
            .name("text")
            .property_from_str("wrap-mode", "none");
        Self {
            settings: Mutex::default(),
            text: text.build().ok(),
            running: Mutex::default(),
        }
    }
}

impl UacTimecodeOverlay {
    fn template(&self) -> Result<Template, gst::ErrorMessage> {
        Ok(
            properties::parse("format", &lock(&self.settings).format, str::parse)?
                .unwrap_or_default(),
        )
    }

    fn start(&self) -> Result<(), gst::ErrorMessage> {
        gst::debug!(CAT, imp = self, "starts with {:?}", lock(&self.settings));
        self.text.as_ref().ok_or_else(|| {
            bad_setting(
                "GStreamer has no textoverlay element: install its pango plugin (gstreamer1.0-x)",
            )
        })?;
        let leaps = properties::load_leap_table(&lock(&self.settings).leap_seconds_file)?;
        let reader = TimecodeReader::new(leaps.clone(), None, None);
        *lock(&self.running) = Some(Running {
            template: self.template()?,
            leaps,
            reader,
            stats: Stats::default(),
        });
        Ok(())
    }

    /// Sees all that is on its way into `textoverlay`.
    fn watch(&self, pad: &gst::Pad, info: &gst::PadProbeInfo<'_>) -> Option<()> {
        let (element, mut guard) = (self.obj(), lock(&self.running));
        let running = guard.as_mut()?;
        match info.event().map(|event| event.view()) {
            Some(gst::EventView::Caps(caps)) => running.reader.frames.set_caps(caps.caps()),
            Some(gst::EventView::Segment(segment)) => running
                .reader
                .start_segment(base::timestamps::segment_of(segment).as_ref()),
            _ => {}
        }
        let mut out = Outbox::new(element.upcast_ref(), *CAT, &mut running.stats);
        let found = running.reader.read(info.buffer()?, &mut out);
        let leaps = found.dating.map(|dating| dating.leaps(&running.leaps));
        let (text, warnings) = (
            running.template.fill(
                found.reading.as_ref(),
                leaps.as_ref().unwrap_or(&running.leaps),
            ),
            out.close(),
        );
        drop(guard);
        gst::log!(CAT, imp = self, "shows {text:?}");
        warnings.deliver(element.upcast_ref(), pad, Ok(()));
        self.text
            .as_ref()?
            .set_property("text", glib::markup_escape_text(&text));
        Some(())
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
    fn set_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.derived_set_property(id, value, spec);
        if let Some(text) = self.text.as_ref().filter(|_| !OWN.contains(&spec.name())) {
            match glib::EnumValue::from_value(value) {
                Some((_, value)) => text.set_property_from_str(spec.name(), value.nick()),
                None => text.set_property_from_value(spec.name(), value),
            }
        }
        if spec.name() == "format" && lock(&self.running).is_some() {
            match self.template() {
                Ok(template) => lock(&self.running)
                    .iter_mut()
                    .for_each(|running| running.template = template.clone()),
                Err(cause) => {
                    gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{}", cause))
                }
            }
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        self.text
            .iter()
            .for_each(|text| bin.add(text).expect("a new bin is empty"));
        for (template, inner) in Self::pad_templates().iter().zip(["video_sink", "src"]) {
            let (pad, target) = (
                gst::GhostPad::from_template(template),
                self.text.as_ref().and_then(|text| text.static_pad(inner)),
            );
            (pad.set_target(target.as_ref())
                .and_then(|()| bin.add_pad(&pad)))
            .expect("textoverlay takes video");
            let own = self.downgrade();
            if let Some(target) =
                target.filter(|target| target.direction() == gst::PadDirection::Sink)
            {
                target.add_probe(
                    gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM,
                    move |pad, info| {
                        own.upgrade().and_then(|own| own.watch(pad, info));
                        gst::PadProbeReturn::Ok
                    },
                );
            }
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
        let success = self.parent_change_state(transition)?;
        lock(&self.running).take_if(|_| transition == gst::StateChange::PausedToReady);
        Ok(success)
    }
}
