use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::acquisition::Acquisition;
use super::config::Config;
use super::enums::{AtcFlags, CountMode, GroupsForm, SetMode, TimeSource};
use super::gate::{Gate, Lock};
use super::schedule::RateChange;
use super::settings::*;
use super::stream::Stamper;
use crate::base::filter::{Filter, FilterExt, FilterImpl};
use crate::base::filter::{Outcome, Stream};
use crate::base::properties::Family;
use crate::base::stats::Counter::{self, *};
use crate::base::timestamps::interval;
use crate::base::{self, lock, properties};
use crate::caps::video;
use crate::clock::mapping::Playout;
use crate::clock::mapping::timescale::TimescaleSetting;
use crate::clock::ptp::PtpSource;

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
    #[property(name = "atc-types", get, set, type = AtcFlags, member = atc_types, mutable_ready,
        construct, default = AtcFlags::VITC | AtcFlags::LTC, nick = "ATC types",
        blurb = "Which ST 12-2 packets to make; above twice the base rate, always one VITC1")]
    #[property(name = "ptp-domain", get, set, type = u32, member = ptp_domain, mutable_ready,
        maximum = 255, construct, default = DEFAULT_PTP_DOMAIN, nick = "PTP domain",
        blurb = "The PTP domain number")]
    #[property(name = "ptp-interface", get, set, type = Option<String>, member = ptp_interface, mutable_ready,
        nick = "PTP interface",
        blurb = "The network interfaces for PTP, separated by commas; if unset, all")]
    #[property(name = "ptp-timescale", get, set, type = TimescaleSetting, member = ptp_timescale, mutable_ready,
        default, nick = "PTP timescale",
        blurb = "What the time of the grandmaster, of CLOCK_TAI or of the pipeline's clock means")]
    #[property(name = "ptp4l-socket", get, set, type = Option<String>, member = ptp4l_socket, mutable_ready,
        nick = "ptp4l socket",
        blurb = "The management socket of the ptp4l that steers this host, for lock state and TAI - UTC")]
    #[property(name = "lock-timeout", get, set, type = u64, member = lock_timeout, mutable_ready,
        construct, default = DEFAULT_LOCK_TIMEOUT, nick = "Lock timeout",
        blurb = "How long to wait for the first PTP lock, in nanoseconds")]
    #[property(name = "holdover", get, set, type = u64, member = holdover, mutable_ready,
        construct, default = DEFAULT_HOLDOVER, nick = "Holdover",
        blurb = "How long to keep the UAC flag once the lock is lost, in nanoseconds")]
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
    #[property(name = "set", get, set, type = SetMode, member = set, mutable_playing,
        default, nick = "Set", blurb = "Which buffers to stamp")]
    #[property(name = "post-messages", get, set, type = bool, member = post_messages, mutable_playing,
        nick = "Post messages", blurb = properties::POST_MESSAGES)]
    controls: Mutex<Controls>,
    follows_a_clock: AtomicBool,
    /// Whether the next buffer is the first since a start, a flush or a pause.
    is_resuming: AtomicBool,
    is_upstream_live: AtomicBool,
    gate: Arc<Gate>,
    offered_clock: Mutex<Option<gst::Clock>>,
    acquisition: Mutex<Option<Acquisition>>,
}

impl UacTimecodeStamp {
    fn take_clock(&self, clock: &gst::Clock) -> Outcome {
        gst::debug!(CAT, imp = self, "the pipeline's clock is {clock:?}");
        let taken = self.peek(|stamper| stamper.set_clock(clock));
        if let Some((ptp, config)) = taken.transpose()?.flatten() {
            self.acquire(ptp, &config);
        }
        Ok(())
    }

    fn acquire(&self, ptp: PtpSource, config: &Config) {
        let acquisition =
            Acquisition::start(self.obj().upcast_ref(), ptp, config, self.gate.clone());
        *lock(&self.acquisition) = Some(acquisition);
    }

    fn playout(&self) -> Option<Playout> {
        let (clock, base_time) = self.obj().clock().zip(self.obj().base_time())?;
        Some(Playout { clock, base_time })
    }

    fn interrupt(&self) {
        self.is_resuming.store(true, Ordering::Relaxed);
        self.gate.doubt_base_time(self.obj().upcast_ref());
    }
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
        let config = Config::new(&settings)?;
        let ptp = config.ptp()?;
        (self.follows_a_clock).store(config.follows_a_clock(), Ordering::Relaxed);
        self.is_resuming.store(true, Ordering::Relaxed);
        self.gate
            .start(self.obj().upcast_ref(), config.follows_a_clock());
        if let Some(ptp) = &ptp {
            if let Some(clock) = ptp.smooth_clock() {
                *lock(&self.offered_clock) = Some(clock.clone());
                let offer = gst::message::ClockProvide::builder(clock, true);
                base::post(&*self.obj(), offer.src(&*self.obj()).build());
            }
            self.acquire(ptp.clone(), &config);
        }
        let mut stamper = Stamper::new(config, *lock(&self.controls), ptp);
        // A bin that is already playing hands its clock over before the start.
        let taken = self.obj().clock().map(|clock| stamper.set_clock(&clock));
        if let Some((ptp, config)) = taken.transpose()?.flatten() {
            self.acquire(ptp, &config);
        }
        Ok(stamper)
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        if !self.follows_a_clock.load(Ordering::Relaxed) {
            return self.work(|stamper, out| stamper.buffer(buffer, out)).flow;
        }
        if self.is_resuming.swap(false, Ordering::Relaxed) {
            let is_live = FilterExt::is_upstream_live(self) == Some(true);
            self.is_upstream_live.store(is_live, Ordering::Relaxed);
        }
        let is_upstream_live = self.is_upstream_live.load(Ordering::Relaxed);
        let playout = self.gate.pass(self.obj().upcast_ref(), is_upstream_live)?;
        let delivery = self.work(|stamper, out| {
            let clock = &mut stamper.source.clock;
            (clock.playout, clock.is_upstream_live) = (playout, is_upstream_live);
            stamper.buffer(buffer, out)
        });
        delivery.flow
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match event.type_() {
            gst::EventType::FlushStart => self.gate.set_flushing(true),
            gst::EventType::FlushStop => {
                self.interrupt();
                self.gate.set_flushing(false);
            }
            _ => {}
        }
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
            self.peek(|stamper| stamper.pipeline_latency = interval(latency.latency()));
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
            gst::QueryViewMut::Latency(latency) if self.gate.acts_as_live() => {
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
        lock(&self.offered_clock).clone()
    }

    fn set_clock(&self, clock: Option<&gst::Clock>) -> bool {
        if let Some(Err(error)) = clock.map(|clock| self.take_clock(clock)) {
            self.gate.set_lock(Lock::Failed);
            self.post_error_message(error);
        }
        self.parent_set_clock(clock)
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        use gst::StateChange::*;
        gst::debug!(CAT, imp = self, "{transition:?}");
        match transition {
            PausedToPlaying => {
                let running_time = ElementExt::start_time(&*self.obj());
                self.peek(|stamper| stamper.source.clock.resume(running_time));
                self.gate.set_playing(true);
            }
            PlayingToPaused => {
                self.interrupt();
                self.gate.set_playing(false);
                if let Some(playout) = self.playout() {
                    self.peek(|stamper| stamper.source.clock.pause(&playout));
                }
            }
            PausedToReady => self.gate.set_flushing(true),
            _ => {}
        }
        let success = self.parent_change_state(transition)?;
        if transition == PausedToReady {
            drop(lock(&self.acquisition).take());
            drop(lock(&self.offered_clock).take());
        }
        Ok(
            match transition.next() == gst::State::Paused && self.gate.acts_as_live() {
                true => gst::StateChangeSuccess::NoPreroll,
                false => success,
            },
        )
    }
}
