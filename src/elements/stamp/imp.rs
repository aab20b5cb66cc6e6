use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};
use uac_media::rules::display_order::REORDER_DEPTH;
use uac_timecode::Zone;

use super::CAT;
use super::config::Config;
use super::enums::{AtcFlags, CountMode, GroupsForm, SetMode};
use super::file_header::FileHeader;
use super::settings::{Controls, Settings};
use super::stream::Stamper;
use super::upstream_path::{UpstreamPath, upstream_uri};
use crate::base::filter::{Filter, FilterExt, FilterImpl, Stream};
use crate::base::properties::Family;
use crate::base::stats::Counter::{self, *};
use crate::base::timestamps::segment_of;
use crate::base::{self, lock, properties};
use crate::caps::video;
use crate::elements::clocked::{
    ClockedElement, TimeSource, clocked_element_methods, clocked_object_methods,
};
use crate::meta::reference::ReferenceKinds;

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacTimecodeStamp)]
pub struct UacTimecodeStamp {
    #[property(name = "time-source", get, set, type = TimeSource, member = time_source, mutable_ready,
        default, nick = "Time source", blurb = "Where each frame's time comes from")]
    #[property(name = "start-time", get, set, type = Option<String>, member = start_time, mutable_ready,
        nick = "Start time",
        blurb = "The first frame's time: an instant (RFC 3339, ptp:SECONDS or now), a date and a \
            label, \"tag\" (the container's creation time) or \"tag-local\" (its digits read in time-zone)")]
    #[property(name = "time-zone", get, set, type = Option<String>, member = time_zone, mutable_playing,
        construct, default = Some("UTC"), nick = "Time zone",
        blurb = "The zone of the labels: an IANA name, an offset such as +05:30, \"local\", or \
            \"ptp\" (what the grandmaster says)")]
    #[property(name = "rate", get, set, type = Option<String>, member = rate, mutable_ready,
        nick = "Rate",
        blurb = "The label rate, such as 25 or 29.97, for video whose own rate is variable or has \
            no timecode; if unset, that of the caps")]
    #[property(name = "base-rate", get, set, type = Family, member = base_rate, mutable_ready,
        default, nick = "Base rate", blurb = properties::BASE_RATE)]
    #[property(name = "drop-frame", get, set, type = bool, member = drop_frame, mutable_ready,
        construct, default = true, nick = "Drop frame",
        blurb = "Count drop-frame at 29.97 and its multiples")]
    #[property(name = "count-mode", get, set, type = CountMode, member = count_mode, mutable_ready,
        default, nick = "Count mode", blurb = "How labels are tied to the time of day")]
    #[property(name = "jam-time", get, set, type = Option<String>, member = jam_time, mutable_ready,
        construct, default = Some("00:00"), nick = "Jam time",
        blurb = "The local time, hh:mm, of the daily jam; with time-zone=ptp, a jam that the \
            grandmaster announces comes first")]
    #[property(name = "binary-groups", get, set, type = GroupsForm, member = binary_groups, mutable_ready,
        default, nick = "Binary groups", blurb = "What the user bits carry")]
    #[property(name = "align", get, set, type = bool, member = align, mutable_ready,
        nick = "Align", blurb = "Move each timestamp, so that the frame is due on the epoch grid")]
    #[property(name = "atc-types", get, set, type = AtcFlags, member = atc_types, mutable_ready,
        construct, default = AtcFlags::VITC | AtcFlags::LTC, nick = "ATC types",
        blurb = "Which ST 12-2 packets to make; above twice the base rate, always one VITC1")]
    settings: Mutex<Settings>,
    #[property(name = "user-bits", get, set, type = u32, member = user_bits, mutable_playing,
        nick = "User bits",
        blurb = "The bits for binary-groups=user, with group 1 as the lowest nibble")]
    #[property(name = "binding-code", get, set, type = u32, member = binding_code, mutable_playing,
        maximum = 127, nick = "Binding code",
        blurb = "A number for this source, sent in multiplex 2")]
    #[property(name = "application-data", get, set, type = i32, member = application_data, mutable_playing,
        minimum = -1, maximum = 0xFFFF, construct, default = -1, nick = "Application data",
        blurb = "The word for multiplex 3: a 4-bit identifier, then 12 bits of data (-1 = none)")]
    #[property(name = "clock-info", get, set, type = bool, member = clock_info, mutable_playing,
        nick = "Clock info",
        blurb = "Send the grandmaster's time source and accuracy in multiplex 3")]
    #[property(name = "timecode-offset", get, set, type = i32, member = timecode_offset, mutable_playing,
        nick = "Timecode offset", blurb = "Frames to add to each label")]
    #[property(name = "include-latency", get, set, type = bool, member = include_latency, mutable_playing,
        nick = "Include latency",
        blurb = "Label the time of presentation, not of capture; start-time ignores this")]
    #[property(name = "reference-timestamps", get, set, type = ReferenceKinds, member = reference_timestamps, mutable_playing,
        nick = "Reference timestamps", blurb = properties::REFERENCE_TIMESTAMPS)]
    #[property(name = "key-unit-interval", get, set, type = u32, member = key_unit_interval, mutable_playing,
        nick = "Key unit interval",
        blurb = "Ask the encoder downstream for a key frame where the frame number since the epoch is a multiple of this (0 = never). For round times of the clock, use key-unit-duration")]
    #[property(name = "key-unit-duration", get, set, type = u64, member = key_unit_duration, mutable_playing,
        nick = "Key unit duration",
        blurb = "Ask the encoder downstream for a key frame whenever the local time reaches a multiple of this many nanoseconds (0 = never)")]
    #[property(name = "set", get, set, type = SetMode, member = set, mutable_playing,
        default, nick = "Set", blurb = "Which buffers to stamp")]
    #[property(name = "post-messages", get, set, type = bool, member = post_messages, mutable_playing,
        nick = "Post messages", blurb = properties::POST_MESSAGES)]
    controls: Mutex<Controls>,
    /// This mirrors `Controls::include_latency`, so that `chain` can read the setting without a lock.
    includes_latency: AtomicBool,
    clocked: ClockedElement,
}

impl UacTimecodeStamp {
    fn set_own_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if spec.name() == "time-zone" && !self.change_zone(&value.get().unwrap_or_default()) {
            return;
        }
        self.derived_set_property(id, value, spec);
        let controls = lock(&self.controls);
        self.includes_latency
            .store(controls.include_latency, Ordering::Relaxed);
        self.with_stream(|stamper| stamper.controls = *controls);
    }

    /// With `time-source=file`, reads the header of the file that a new stream comes from. The stream's lock is
    /// not held while the file is being read.
    fn read_file_header(&self, uri: Option<&str>, stream_id: &str) {
        if let Some(Some((rate, leaps))) = self.with_stream(|stamper| stamper.header_settings()) {
            let header = FileHeader::open(uri, stream_id, rate, &leaps);
            self.work(|stamper, out| {
                stamper.set_file_header(header, out);
                Ok(())
            });
        }
    }

    /// Applies a new `time-zone` if the element is running. Returns false if the value is refused.
    fn change_zone(&self, text: &Option<String>) -> bool {
        let element = self.obj();
        if !self.sink_pad().is_active() {
            return true;
        }
        let names_ptp = text
            .as_ref()
            .is_some_and(|text| text.trim().eq_ignore_ascii_case("ptp"));
        if names_ptp
            || self.with_stream(|stamper| stamper.follows_the_grandmasters_zone()) == Some(true)
        {
            properties::warn_of_late_setting(
                element.upcast_ref(),
                "a change of time-zone to or from ptp",
            );
            return true;
        }
        let Ok(zone) = properties::change_zone(element.upcast_ref(), text) else {
            return false;
        };
        self.with_stream(|stamper| stamper.set_zone(zone.unwrap_or(Zone::UTC)));
        true
    }
}

impl FilterImpl for UacTimecodeStamp {
    type Stream = Stamper;
    const COUNTERS: &[Counter] = &[
        Frames,
        Unlabelled,
        Jumps,
        Slips,
        ClockSteps,
        StaleReferences,
        BadPackets,
    ];
    const IS_IN_PLACE: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Stamper, gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        let config = Config::new(&settings, &lock(&self.clocked.properties))?;
        properties::warn_if_zone_data_is_old(self.obj().upcast_ref(), &settings.time_zone);
        let clock = self.clocked.start(self, &config.clock)?;
        Ok(Stamper::new(config, *lock(&self.controls), clock))
    }

    fn most_held_frames(&self, _frame_size: usize) -> usize {
        match self.with_stream(|stamper| stamper.may_hold_frames()) {
            Some(true) => REORDER_DEPTH,
            _ => 0,
        }
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let timing = self.clocked.wait_for_time(self)?;
        if self.includes_latency.load(Ordering::Relaxed) {
            let latency = self
                .clocked
                .latency
                .for_next_buffer(self.obj().upcast_ref(), &self.src_pad());
            self.with_stream(|stamper| stamper.set_pipeline_latency(latency));
        }
        let delivery = self.work(|stamper, out| {
            timing.apply(stamper);
            stamper.buffer(buffer, out)
        });
        delivery.flow
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        self.clocked
            .note_downstream_event(self.obj().upcast_ref(), &event);
        if let gst::EventView::StreamStart(start) = event.view() {
            let uri = upstream_uri(&self.sink_pad());
            self.read_file_header(uri.as_deref(), start.stream_id());
            self.with_stream(|stamper| stamper.uri = uri);
        }
        let mut path = None;
        if let gst::EventView::Segment(segment) = event.view() {
            path = Some(UpstreamPath::survey(
                &self.sink_pad(),
                segment_of(segment).as_ref(),
            ));
        }
        // The segment event releases the held frames, which belong to the old segment. So the new `path`
        // is stored only after the event has been handled.
        let is_accepted = self.parent_sink_event(event);
        if let Some(path) = path {
            gst::debug!(CAT, imp = self, "upstream is {path:?}");
            self.with_stream(|stamper| stamper.path = path);
        }
        is_accepted
    }

    fn src_event(&self, event: gst::Event) -> bool {
        self.clocked.note_upstream_event(self, &event);
        self.parent_src_event(event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        self.clocked.answer(self, query)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacTimecodeStamp {
    const NAME: &'static str = "GstUacTimecodeStamp";
    type Type = super::UacTimecodeStamp;
    type ParentType = Filter;
}

impl ObjectImpl for UacTimecodeStamp {
    clocked_object_methods!();
}

impl GstObjectImpl for UacTimecodeStamp {}

impl ElementImpl for UacTimecodeStamp {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "UTC-aligned timecode stamper",
                "Filter/Video",
                "Gives each frame the SMPTE timecode of its instant (ST 12-4 draft)",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| base::templates(&video::caps(), &video::caps()));
        &*TEMPLATES
    }

    clocked_element_methods!();
}
