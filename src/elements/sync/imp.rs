use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};
use uac_timecode::Interval;

use super::stream::Synchroniser;
use super::timeline::{State, Timeline};
use super::{CAT, audio, lead_in, upstream};
use crate::base::filter::{Filter, FilterExt, FilterImpl};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter::{self, *};
use crate::base::{self, bad_setting, lock, properties};
use crate::caps::video;
use crate::clock::mapping::timescale::TimescaleSetting;
use crate::elements::stamp::config::Config;
use crate::elements::stamp::enums::{AtcFlags, TimeSource};
use crate::elements::stamp::follower::Follower;
use crate::elements::stamp::settings::*;

const DEFAULT_DELAY: u64 = gst::ClockTime::SECOND.nseconds();
const LONGEST_DELAY: u64 = 86_400 * DEFAULT_DELAY;

/// Its time sources are the stamper's, and so are their settings.
#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacTimecodeSync)]
pub struct UacTimecodeSync {
    #[property(name = "time-source", get, set, type = TimeSource, member = time_source, mutable_ready,
        default, nick = "Time source", blurb = "Which clock says what time it is now")]
    #[property(name = "start-time", get, set, type = Option<String>, member = start_time, mutable_ready,
        nick = "Start time",
        blurb = "For recordings: the instant (RFC 3339 or ptp:SECONDS), or the date and label, that is running time 0")]
    #[property(name = "time-zone", get, set, type = Option<String>, member = time_zone, mutable_ready,
        construct, default = Some("UTC"), nick = "Time zone", blurb = "The zone of a start-time that has no offset")]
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
    #[property(get, set, mutable_playing, maximum = LONGEST_DELAY, construct, default = DEFAULT_DELAY, nick = "Delay",
        blurb = "How long after its instant a live frame is due, in nanoseconds")]
    delay: AtomicU64,
    follower: Arc<Follower>,
    timeline: Arc<Timeline>,
}

impl UacTimecodeSync {
    fn delay(&self) -> Interval {
        Interval::from_nanos(self.delay.load(Ordering::Relaxed) as i64)
    }
}

/// The delay is in the timestamps, and takes in all latency upstream.
fn answer_latency(follower: &Follower, query: &mut gst::QueryRef) -> bool {
    match query.view_mut() {
        gst::QueryViewMut::Latency(latency) if follower.follows_a_clock() => {
            latency.set(true, gst::ClockTime::ZERO, gst::ClockTime::NONE);
            true
        }
        _ => false,
    }
}

impl FilterImpl for UacTimecodeSync {
    type Stream = Synchroniser;
    const COUNTERS: &[Counter] = &[Frames, Instants, Late, Distant, ClockSteps];
    const IS_IN_PLACE: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Synchroniser, gst::ErrorMessage> {
        let settings = Settings {
            atc_types: AtcFlags::VITC,
            ..lock(&self.settings).clone()
        };
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        if matches!(
            settings.time_source,
            TimeSource::ReferenceMeta | TimeSource::Upstream
        ) {
            return Err(bad_setting(
                "time-source=reference-meta and upstream do not say what time it is now: name a clock, or set start-time",
            ));
        }
        self.timeline.change(|state| *state = State::default());
        let synchroniser = |config: Config, ptp| {
            Synchroniser::new(config, ptp, self.delay(), self.timeline.clone())
        };
        self.follower.start(
            self.obj().upcast_ref(),
            Config::new(&settings)?,
            synchroniser,
        )
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let flow = self.follower.chain(self, buffer);
        self.peek(Synchroniser::note_sent);
        flow
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        self.follower.follow_flush(self.obj().upcast_ref(), &event);
        self.parent_sink_event(event)
    }

    fn src_event(&self, event: gst::Event) -> bool {
        upstream::send(self.obj().upcast_ref(), &self.timeline, event, |event| {
            self.parent_src_event(event)
        })
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        let may_hold = || self.peek(|stream| stream.is_placing_a_recording()) == Some(true);
        let release = |stream: &mut Synchroniser, out: &mut Outbox<'_>| {
            stream.release_lead_in(out);
            Ok(())
        };
        self.sink_query_while_holding(query, release, |_| lead_in::MOST_HELD, may_hold)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        let is_answered = answer_latency(&self.follower, query) || self.parent_src_query(query);
        self.timeline.state().move_answer(query);
        is_answered
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacTimecodeSync {
    const NAME: &'static str = "GstUacTimecodeSync";
    type Type = super::UacTimecodeSync;
    type ParentType = Filter;
}

#[glib::derived_properties]
impl ObjectImpl for UacTimecodeSync {
    fn set_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.derived_set_property(id, value, spec);
        self.peek(|synchroniser| synchroniser.delay = self.delay());
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj()
            .set_element_flags(gst::ElementFlags::REQUIRE_CLOCK | gst::ElementFlags::PROVIDE_CLOCK);
    }
}

impl GstObjectImpl for UacTimecodeSync {}

impl ElementImpl for UacTimecodeSync {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "Timecode synchroniser",
                "Filter/Video/Audio",
                "Retimes video and its audio by the instants of its timecode",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 4]> = LazyLock::new(|| {
            let [sink, src] = base::templates(&video::caps(), &video::caps());
            let audio = |name: &str, direction: gst::PadDirection, presence: gst::PadPresence| {
                gst::PadTemplate::new(name, direction, presence, &gst::Caps::new_any())
                    .expect("the name fits the presence")
            };
            let audio_sink = audio(
                "audio_sink_%u",
                gst::PadDirection::Sink,
                gst::PadPresence::Request,
            );
            [
                sink,
                src,
                audio_sink,
                audio(
                    "audio_src_%u",
                    gst::PadDirection::Src,
                    gst::PadPresence::Sometimes,
                ),
            ]
        });
        &*TEMPLATES
    }

    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        name: Option<&str>,
        _: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        let element = self.obj();
        let is_free = |number: &u32| {
            element
                .static_pad(&format!("audio_sink_{number}"))
                .is_none()
        };
        let number = match name.and_then(|name| name.strip_prefix("audio_sink_")?.parse().ok()) {
            Some(wanted) => Some(wanted).filter(is_free)?,
            None => (0..).find(is_free)?,
        };
        let follower = self.follower.clone();
        let [sink, src] = audio::pads(
            [template, &Self::pad_templates()[3]],
            number,
            &self.timeline,
            move |query| answer_latency(&follower, query),
        );
        element
            .add_pad(&src)
            .and_then(|()| element.add_pad(&sink))
            .ok()?;
        Some(sink)
    }

    fn release_pad(&self, sink: &gst::Pad) {
        let src = self.obj().static_pad(&sink.name().replace("sink", "src"));
        for pad in src.iter().chain([sink]) {
            // Either fails only for a pad that is already gone.
            let _ = pad
                .set_active(false)
                .and_then(|()| self.obj().remove_pad(pad));
        }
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
