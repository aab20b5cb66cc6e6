use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};

use glib::subclass::Signal;
use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};
use uac_media::host;
use uac_timecode::LeapTable;

use super::CAT;
use super::other_instants::ReadMisb;
use super::stream::Parser;
use super::{describe, lead_in};
use crate::base::filter::Stream;
use crate::base::filter::{Filter, FilterExt, FilterImpl};
use crate::base::properties::Family;
use crate::base::stats::Counter::{self, *};
use crate::base::{self, lock, properties};
use crate::caps::{anc, video};
use crate::meta::reference::ReferenceKinds;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub rate: Option<String>,
    pub base_rate: Family,
    pub assume_uac: bool,
    pub assume_time_of_day: bool,
    pub misb: ReadMisb,
    pub confirm: bool,
    pub time_zone: Option<String>,
    pub leap_seconds_file: Option<String>,
    pub reference_timestamps: ReferenceKinds,
    pub post_messages: bool,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacTimecodeParse)]
pub struct UacTimecodeParse {
    #[property(name = "rate", get, set, type = Option<String>, member = rate, mutable_ready,
        nick = "Rate",
        blurb = "The rate of timecode whose bits give none; if unset, that of the stock meta or the caps")]
    #[property(name = "base-rate", get, set, type = Family, member = base_rate, mutable_ready,
        default, nick = "Base rate", blurb = properties::BASE_RATE)]
    #[property(name = "assume-uac", get, set, type = bool, member = assume_uac, mutable_ready,
        nick = "Assume UAC",
        blurb = "Give instants for dated timecode without the UAC flag too, as if it had it")]
    #[property(name = "assume-time-of-day", get, set, type = bool, member = assume_time_of_day, mutable_ready,
        nick = "Assume time of day",
        blurb = "In a live pipeline, take a label without a date for the time of day in time-zone, if that is near to now")]
    #[property(name = "misb", get, set, type = ReadMisb, member = misb, mutable_ready,
        default, nick = "MISB", blurb = "Read MISB ST 0604 time stamps, on this timescale")]
    #[property(name = "confirm", get, set, type = bool, member = confirm, mutable_ready,
        nick = "Confirm",
        blurb = "Hold each frame until later words have confirmed its date and offset; this adds latency")]
    #[property(name = "time-zone", get, set, type = Option<String>, member = time_zone, mutable_playing,
        nick = "Time zone", blurb = "The zone of timecode that has a date and no offset, and of assume-time-of-day")]
    #[property(name = "leap-seconds-file", get, set, type = Option<String>, member = leap_seconds_file, mutable_ready,
        nick = "Leap seconds file", blurb = properties::LEAP_SECONDS_FILE)]
    #[property(name = "reference-timestamps", get, set, type = ReferenceKinds, member = reference_timestamps, mutable_playing,
        construct, default = ReferenceKinds::PTP, nick = "Reference timestamps", blurb = properties::REFERENCE_TIMESTAMPS)]
    #[property(name = "post-messages", get, set, type = bool, member = post_messages, mutable_playing,
        nick = "Post messages", blurb = properties::POST_MESSAGES)]
    settings: Mutex<Settings>,
    /// This is true if the next buffer is the first since the start, a flush or a change of stream.
    is_starting: AtomicBool,
}

impl FilterImpl for UacTimecodeParse {
    type Stream = Parser;
    const COUNTERS: &[Counter] = &[
        Frames,
        Unlabelled,
        Instants,
        Jumps,
        BadPackets,
        BadTimecodes,
        Distant,
    ];
    const IS_IN_PLACE: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Parser, gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        self.is_starting.store(true, Ordering::Relaxed);
        let parser = Parser::new(&settings)?;
        properties::warn_if_zone_data_is_old(self.obj().upcast_ref(), &settings.time_zone);
        Ok(parser)
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        if self.is_starting.swap(false, Ordering::Relaxed) {
            let is_live = self.is_upstream_live();
            gst::debug!(CAT, imp = self, "upstream is live: {is_live:?}");
            self.with_stream(|parser| parser.begin(is_live));
        }
        self.work(|parser, out| parser.buffer(buffer, out)).flow
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        if matches!(
            event.type_(),
            gst::EventType::FlushStop | gst::EventType::StreamStart
        ) {
            self.is_starting.store(true, Ordering::Relaxed);
        }
        self.parent_sink_event(event)
    }

    /// Returns how many frames the parser may hold, either for `confirm` or at the start of a file. The
    /// first frames are held only if upstream says that it is not live, so without `confirm` the parser
    /// adds no latency to a live pipeline.
    fn most_held_frames(&self, frame_size: usize) -> usize {
        let to_confirm = self.with_stream(|parser| parser.most_held_to_confirm());
        let at_the_start = match self.is_upstream_live() {
            Some(false) => lead_in::most_held(frame_size),
            _ => 0,
        };
        at_the_start.max(to_confirm.unwrap_or_default())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacTimecodeParse {
    const NAME: &'static str = "GstUacTimecodeParse";
    type Type = super::UacTimecodeParse;
    type ParentType = Filter;
}

#[glib::derived_properties]
impl ObjectImpl for UacTimecodeParse {
    fn signals() -> &'static [Signal] {
        static SIGNALS: LazyLock<[Signal; 1]> = LazyLock::new(|| {
            let describe = Signal::builder("describe")
                .action()
                .param_types([gst::Buffer::static_type()])
                .return_type::<gst::Structure>();
            [describe
                .class_handler(|arguments| Some(described(arguments).to_value()))
                .build()]
        });
        &*SIGNALS
    }

    fn set_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if spec.name() == "time-zone" && self.sink_pad().is_active() {
            let Ok(zone) =
                properties::change_zone(self.obj().upcast_ref(), &value.get().unwrap_or_default())
            else {
                return;
            };
            self.with_stream(|parser| parser.set_zone(zone));
        }
        self.derived_set_property(id, value, spec);
        let settings = lock(&self.settings);
        self.with_stream(|parser| {
            (parser.post_messages, parser.references) =
                (settings.post_messages, settings.reference_timestamps)
        });
    }
}

/// Answers the signal `describe`, whose arguments are the element and a buffer.
fn described(arguments: &[glib::Value]) -> Option<gst::Structure> {
    // This leap-second table is needed only for its expiry date. Instants after that date are marked as
    // unverified. The table's offsets are not needed, because a frame with a date states its own TAI - UTC.
    static LEAPS: LazyLock<LeapTable> =
        LazyLock::new(|| host::leap_table(None).unwrap_or_else(|_| LeapTable::built_in()));
    let buffer: gst::Buffer = arguments.get(1)?.get().ok()?;
    describe::describe(&buffer, &LEAPS)
}

impl GstObjectImpl for UacTimecodeParse {}

impl ElementImpl for UacTimecodeParse {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "UTC-aligned timecode parser",
                "Filter/Analyzer/Video",
                "Reads SMPTE timecode back into label, date and exact instant (ST 12-4 draft)",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            let mut caps = video::caps();
            caps.merge(anc::sink_caps());
            base::templates(&caps, &caps)
        });
        &*TEMPLATES
    }
}
