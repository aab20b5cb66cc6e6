use std::sync::{LazyLock, Mutex, OnceLock};

use gst::prelude::*;
use gst::subclass::ElementMetadata;
use gst_base::prelude::*;
use gst_base::subclass::{BaseTransformMode, prelude::*};

use uac_media::rules::misb::Timescale;

use super::CAT;
use super::stream::Inserter;
use crate::base::outbox::Outbox;
use crate::base::running::Running;
use crate::base::stats::Counter::*;
use crate::base::{self, lock, properties};
use crate::caps::coded::{self, CodedVideo};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub leap_seconds_file: Option<String>,
    pub misb: WrittenMisb,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacTimecodeSeiMisb")]
pub enum WrittenMisb {
    #[default]
    #[enum_value(name = "Write no MISB time stamp")]
    None = 0,
    #[enum_value(name = "POSIX time, as most software writes it")]
    Posix = 1,
    #[enum_value(name = "MISP time of ST 0603.5, which is TAI - 8.000082 s")]
    Misp = 2,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacTimecodeSei)]
pub struct UacTimecodeSei {
    #[property(name = "leap-seconds-file", get, set, type = Option<String>, member = leap_seconds_file, mutable_ready,
        nick = "Leap seconds file", blurb = properties::LEAP_SECONDS_FILE)]
    #[property(name = "misb", get, set, type = WrittenMisb, member = misb, mutable_ready,
        default, nick = "MISB", blurb = "Also write a MISB ST 0604 time stamp, on this timescale")]
    settings: Mutex<Settings>,
    inserter: Running<Inserter>,
}

impl UacTimecodeSei {
    fn stats(&self) -> gst::Structure {
        let counters = [Frames, Unlabelled, BadPackets, BadTimecodes];
        self.inserter.stats(&counters, |_, _| {})
    }

    fn work(&self, work: impl FnOnce(&mut Inserter, &mut Outbox<'_>)) {
        let element = self.obj();
        self.inserter.work(
            element.upcast_ref(),
            *CAT,
            element.src_pad(),
            |inserter, out| {
                work(inserter, out);
                Ok(())
            },
        );
    }
}

impl BaseTransformImpl for UacTimecodeSei {
    const MODE: BaseTransformMode = BaseTransformMode::AlwaysInPlace;
    const PASSTHROUGH_ON_SAME_CAPS: bool = false;
    const TRANSFORM_IP_ON_PASSTHROUGH: bool = false;

    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        let leaps = properties::load_leap_table(&settings.leap_seconds_file)?;
        let misb = match settings.misb {
            WrittenMisb::None => None,
            WrittenMisb::Posix => Some(Timescale::Posix),
            WrittenMisb::Misp => Some(Timescale::Misp),
        };
        self.inserter.start(Inserter::new(leaps, misb));
        Ok(())
    }

    /// Converts the caps of one pad to the caps of the other pad. The output caps differ from the input caps
    /// only in `codec_data`.
    fn transform_caps(
        &self,
        from: gst::PadDirection,
        caps: &gst::Caps,
        filter: Option<&gst::Caps>,
    ) -> Option<gst::Caps> {
        let mut other = caps.clone();
        if from == gst::PadDirection::Src {
            (other.make_mut().iter_mut()).for_each(|caps| caps.remove_field("codec_data"));
        } else if let Ok(Some(codec_data)) = CodedVideo::default().set_caps(caps) {
            other.make_mut().set("codec_data", codec_data);
        }
        let narrowed =
            filter.map(|filter| filter.intersect_with_mode(&other, gst::CapsIntersectMode::First));
        Some(narrowed.unwrap_or(other))
    }

    fn set_caps(&self, caps: &gst::Caps, _: &gst::Caps) -> Result<(), gst::LoggableError> {
        gst::debug!(CAT, imp = self, "takes caps {caps}");
        self.work(|inserter, out| inserter.set_caps(caps, out));
        Ok(())
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        if let gst::EventView::Segment(segment) = event.view() {
            let segment = base::timestamps::segment_of(segment);
            self.work(|inserter, _| inserter.reader.start_segment(segment.as_ref()));
        }
        self.parent_sink_event(event)
    }

    fn transform_ip(
        &self,
        buffer: &mut gst::BufferRef,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.work(|inserter, out| inserter.stamp(buffer, out));
        Ok(gst::FlowSuccess::Ok)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacTimecodeSei {
    const NAME: &'static str = "GstUacTimecodeSei";
    type Type = super::UacTimecodeSei;
    type ParentType = gst_base::BaseTransform;
}

#[glib::derived_properties]
impl ObjectImpl for UacTimecodeSei {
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
}

impl GstObjectImpl for UacTimecodeSei {}

impl ElementImpl for UacTimecodeSei {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "Timecode SEI inserter",
                "Filter/Video/Metadata",
                "Writes each frame's timecode into an H.264 or H.265 stream",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| base::templates(&coded::caps(), &coded::caps()));
        &*TEMPLATES
    }
}
