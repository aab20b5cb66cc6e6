use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::config::Config;
use super::enums::{AtcFlags, CountMode, GroupsForm, SetMode, TimeSource};
use super::follower::Follower;
use super::schedule::RateChange;
use super::settings::*;
use super::stream::Stamper;
use crate::base::filter::{Filter, FilterExt, FilterImpl};
use crate::base::properties::Family;
use crate::base::stats::Counter::{self, *};
use crate::base::timestamps::interval;
use crate::base::{self, lock, properties};
use crate::caps::video;
use crate::clock::mapping::timescale::TimescaleSetting;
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
    #[property(name = "time-zone", get, set, type = Option<String>, member = time_zone, mutable_ready,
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
        nick = "Align", blurb = "Move each timestamp forward, so that the frame is due on the epoch grid")]
    #[property(name = "atc-types", get, set, type = AtcFlags, member = atc_types, mutable_ready,
        construct, default = AtcFlags::VITC | AtcFlags::LTC, nick = "ATC types",
        blurb = "Which ST 12-2 packets to make; above twice the base rate, always one VITC1")]
    #[property(name = "ptp-domain", get, set, type = u32, member = ptp_domain, mutable_ready,
        maximum = 255, construct, default = DEFAULT_PTP_DOMAIN, nick = "PTP domain",
        blurb = properties::PTP_DOMAIN)]
    #[property(name = "ptp-interface", get, set, type = Option<String>, member = ptp_interface, mutable_ready,
        nick = "PTP interface",
        blurb = properties::PTP_INTERFACE)]
    #[property(name = "ptp-timescale", get, set, type = TimescaleSetting, member = ptp_timescale, mutable_ready,
        default, nick = "PTP timescale",
        blurb = properties::PTP_TIMESCALE)]
    #[property(name = "ptp4l-socket", get, set, type = Option<String>, member = ptp4l_socket, mutable_ready,
        nick = "ptp4l socket",
        blurb = properties::PTP4L_SOCKET)]
    #[property(name = "lock-timeout", get, set, type = u64, member = lock_timeout, mutable_ready,
        construct, default = DEFAULT_LOCK_TIMEOUT, nick = "Lock timeout",
        blurb = properties::LOCK_TIMEOUT)]
    #[property(name = "holdover", get, set, type = u64, member = holdover, mutable_ready,
        construct, default = DEFAULT_HOLDOVER, nick = "Holdover",
        blurb = properties::HOLDOVER)]
    #[property(name = "leap-seconds-file", get, set, type = Option<String>, member = leap_seconds_file, mutable_ready,
        nick = "Leap seconds file", blurb = properties::LEAP_SECONDS_FILE)]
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
        blurb = "Ask the encoder downstream for a key frame where the frame number since the epoch is a multiple of this (0 = never)")]
    #[property(name = "set", get, set, type = SetMode, member = set, mutable_playing,
        default, nick = "Set", blurb = "Which buffers to stamp")]
    #[property(name = "post-messages", get, set, type = bool, member = post_messages, mutable_playing,
        nick = "Post messages", blurb = properties::POST_MESSAGES)]
    controls: Mutex<Controls>,
    follower: Follower,
}

impl FilterImpl for UacTimecodeStamp {
    type Stream = Stamper;
    const COUNTERS: &[Counter] = &[Frames, Unlabelled, Jumps, Slips, ClockSteps];
    const IS_IN_PLACE: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Stamper, gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        let controls = *lock(&self.controls);
        let stamper = |config: Config, ptp| Stamper::new(config, controls, ptp);
        self.follower
            .start(self.obj().upcast_ref(), Config::new(&settings)?, stamper)
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.follower.chain(self, buffer)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        self.follower.follow_flush(self.obj().upcast_ref(), &event);
        self.parent_sink_event(event)
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if let gst::QueryView::Drain(_) = query.view() {
            self.work(Stamper::release_lead_in);
        }
        self.parent_sink_query(query)
    }

    fn src_event(&self, event: gst::Event) -> bool {
        if let gst::EventView::Latency(latency) = event.view() {
            gst::debug!(
                CAT,
                imp = self,
                "the pipeline's latency is {}",
                latency.latency()
            );
            self.peek(|stamper| stamper.set_pipeline_latency(interval(latency.latency())));
        }
        if let gst::EventView::InstantRateSyncTime(change) = event.view() {
            gst::debug!(CAT, imp = self, "{change:?}");
            self.peek(|stamper| stamper.source.clock.rate_change = RateChange::of(change));
        }
        self.parent_src_event(event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        let answered = self.parent_src_query(query);
        match query.view_mut() {
            gst::QueryViewMut::Latency(latency) if self.follower.acts_as_live() => {
                let (upstream_is_live, ..) = latency.result();
                if !answered || !upstream_is_live {
                    // A file is there whenever it is wanted, and can wait for ever.
                    latency.set(true, gst::ClockTime::ZERO, gst::ClockTime::NONE);
                }
                true
            }
            _ => answered,
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacTimecodeStamp {
    const NAME: &'static str = "GstUacTimecodeStamp";
    type Type = super::UacTimecodeStamp;
    type ParentType = Filter;
}

#[glib::derived_properties]
impl ObjectImpl for UacTimecodeStamp {
    fn set_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.derived_set_property(id, value, spec);
        let controls = lock(&self.controls);
        self.peek(|stamper| stamper.controls = *controls);
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj()
            .set_element_flags(gst::ElementFlags::REQUIRE_CLOCK | gst::ElementFlags::PROVIDE_CLOCK);
    }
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

    fn provide_clock(&self) -> Option<gst::Clock> {
        self.follower.offered_clock()
    }

    fn set_clock(&self, clock: Option<&gst::Clock>) -> bool {
        clock.inspect(|clock| self.follower.set_clock(self, clock));
        self.parent_set_clock(clock)
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        self.follower.change_state(self, transition)
    }
}
