use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};
use gst_video::DownstreamForceKeyUnitEvent;
use uac_timecode::Interval;

use super::seek_to_start::{Seek, SeekState, Seeker};
use super::stream::Synchroniser;
use super::timeline::{OutputTimeline, SharedTimeline};
use super::{CAT, audio, lead_in, upstream};
use crate::base::filter::{Filter, FilterExt, FilterImpl};
use crate::base::stats::Counter::{self, *};
use crate::base::stats::Notice;
use crate::base::{self, bad_setting, lock, properties};
use crate::caps::video;
use crate::elements::clocked::{ClockConfig, ClockProperties, ClockedElement, TimeSource};

const DEFAULT_DELAY: u64 = gst::ClockTime::SECOND.nseconds();
const LONGEST_DELAY: u64 = 86_400 * DEFAULT_DELAY;

#[derive(Clone, Debug, Default)]
struct Settings {
    time_source: TimeSource,
    start_time: Option<String>,
    time_zone: Option<String>,
    seek_to_start: bool,
}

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
    #[property(name = "seek-to-start", get, set, type = bool, member = seek_to_start, mutable_ready,
        nick = "Seek to start", blurb = "Seek to start-time, instead of decoding all that comes before it")]
    settings: Mutex<Settings>,
    seeker: Seeker,
    #[property(get, set, mutable_playing, maximum = LONGEST_DELAY, construct, default = DEFAULT_DELAY, nick = "Delay",
        blurb = "How long after its instant a live frame is due, in nanoseconds")]
    delay: AtomicU64,
    pub(super) clocked: ClockedElement,
    pub(super) timeline: Arc<SharedTimeline>,
}

impl UacTimecodeSync {
    pub(super) fn delay(&self) -> Interval {
        Interval::from_nanos(self.delay.load(Ordering::Relaxed) as i64)
    }

    fn seek_upstream(&self, seek: Seek) -> Result<gst::FlowSuccess, gst::FlowError> {
        let element = self.obj();
        if seek == Seek::BackToTheBeginning {
            let text = "seek-to-start: the seek has landed after start-time, so the recording is decoded from its beginning";
            base::post_warning(element.upcast_ref(), text);
        }
        if self.seeker.seek(element.upcast_ref(), seek) {
            return Err(gst::FlowError::Flushing);
        }
        self.work(Synchroniser::go_on_without_seek).flow
    }

    /// Answers a query on any source pad. `ask_upstream` asks the input that feeds that pad.
    pub(super) fn answer(
        &self,
        query: &mut gst::QueryRef,
        ask_upstream: impl FnOnce(&mut gst::QueryRef) -> bool,
    ) -> bool {
        if let gst::QueryViewMut::Latency(latency) = query.view_mut()
            && self.clocked.follows_a_clock()
        {
            // The delay is in the timestamps, and it covers all of the latency upstream.
            latency.set(true, gst::ClockTime::ZERO, gst::ClockTime::NONE);
            return true;
        }
        let is_answered = ask_upstream(query);
        self.timeline.lock().move_answer(query);
        is_answered
    }

    /// Warns that live sound was dropped because it was due before the pipeline began to play. A
    /// recording gets no warning, because its sound before `start-time` is cut on purpose.
    pub(super) fn note_sound_before_the_start(&self) {
        if self.clocked.follows_a_clock() {
            self.work(|_, out| {
                let text =
                    "sound is dropped: it was due before the pipeline began to play; raise delay";
                out.trouble(Dropped, text);
                Ok(())
            });
        }
    }

    /// Releases live sound although no video frame has come. Until a frame comes, the sound's timestamps
    /// are taken as its time of capture.
    pub(super) fn go_on_without_video(&self) {
        let mut shift = Interval::ZERO;
        if self.clocked.follows_a_clock() {
            shift = self.delay() - self.clocked.latency.estimate(self.obj().upcast_ref());
        }
        if self
            .timeline
            .change(|timeline| timeline.assume_shift(shift))
        {
            self.work(|_, out| {
                let text = "sound has come and video has not, so the sound follows its own timestamps, \
                            and is not lined up with other feeds until the video comes";
                out.notice(Notice::SoundWithoutVideo, text);
                Ok(())
            });
        }
    }
}

impl FilterImpl for UacTimecodeSync {
    type Stream = Synchroniser;
    const COUNTERS: &[Counter] = &[Frames, Instants, Late, Distant, Dropped, ClockSteps];
    const IS_IN_PLACE: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Synchroniser, gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        if matches!(
            settings.time_source,
            TimeSource::ReferenceMeta | TimeSource::Upstream | TimeSource::File
        ) {
            return Err(bad_setting(
                "time-source=reference-meta, upstream and file do not say what time it is now: name a clock, or set start-time",
            ));
        }
        let start_time = properties::parse("start-time", &settings.start_time, str::parse)?;
        if settings.seek_to_start && start_time.is_none() {
            return Err(bad_setting(
                "seek-to-start needs start-time: set that to the instant to go to",
            ));
        }
        let config = ClockConfig::new(
            &lock(&self.clocked.properties),
            settings.time_source,
            start_time.is_some(),
            &settings.time_zone,
        )?;
        self.timeline
            .change(|timeline| *timeline = OutputTimeline::default());
        properties::warn_if_zone_data_is_old(self.obj().upcast_ref(), &settings.time_zone);
        let clock = self.clocked.start(self, &config)?;
        let mut synchroniser = Synchroniser::new(
            config,
            start_time,
            clock,
            self.delay(),
            self.timeline.clone(),
        );
        if settings.seek_to_start {
            synchroniser.seek_state = SeekState::Awaited;
        }
        Ok(synchroniser)
    }

    fn most_held_frames(&self, _frame_size: usize) -> usize {
        if self.clocked.follows_a_clock() {
            0
        } else {
            lead_in::MOST_HELD
        }
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let (element, clocked) = (self.obj(), &self.clocked);
        let timing = clocked.wait_for_time(self)?;
        let mut latency = Interval::ZERO;
        if clocked.follows_a_clock() {
            let known = clocked
                .latency
                .for_next_buffer(element.upcast_ref(), &self.src_pad());
            latency = known.unwrap_or_else(|| clocked.latency.estimate(element.upcast_ref()));
        }
        let delivery = self.work(|synchroniser, out| {
            synchroniser.pipeline_latency = latency;
            timing.hand_over(synchroniser, buffer, out)
        });
        match self.with_stream(|synchroniser| {
            synchroniser.note_sent();
            synchroniser.wanted_seek()
        }) {
            Some(Some(seek)) => self.seek_upstream(seek),
            _ => delivery.flow,
        }
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        // A request for a key frame waits for its frame, so that both can be moved alike.
        if let Ok(request) = DownstreamForceKeyUnitEvent::parse(&event) {
            self.with_stream(|synchroniser| synchroniser.key_requests.push(request));
            return true;
        }
        if event.type_() == gst::EventType::FlushStart {
            self.seeker.note_flush();
        }
        self.clocked
            .note_downstream_event(self.obj().upcast_ref(), &event);
        self.parent_sink_event(event)
    }

    fn src_event(&self, event: gst::Event) -> bool {
        self.clocked.note_upstream_event(self, &event);
        upstream::send(self.obj().upcast_ref(), &self.timeline, event, |event| {
            self.parent_src_event(event)
        })
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        self.answer(query, |query| self.parent_src_query(query))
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
    fn properties() -> &'static [glib::ParamSpec] {
        static ALL: OnceLock<Vec<glib::ParamSpec>> = OnceLock::new();
        ALL.get_or_init(|| ClockProperties::declare_after(Self::derived_properties()))
    }

    fn property(&self, id: usize, spec: &glib::ParamSpec) -> glib::Value {
        let shared = lock(&self.clocked.properties).get(spec.name());
        shared.unwrap_or_else(|| self.derived_property(id, spec))
    }

    fn set_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if lock(&self.clocked.properties)
            .set(spec.name(), value)
            .is_none()
        {
            self.derived_set_property(id, value, spec);
            self.with_stream(|synchroniser| synchroniser.delay = self.delay());
        }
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
        let [sink, src] = audio::pads([template, &Self::pad_templates()[3]], number);
        element
            .add_pad(&src)
            .and_then(|()| element.add_pad(&sink))
            .ok()?;
        Some(sink)
    }

    fn release_pad(&self, sink: &gst::Pad) {
        let src = self.obj().static_pad(&sink.name().replace("sink", "src"));
        for pad in src.iter().chain([sink]) {
            // These calls fail only for a pad that is already gone.
            let _ = pad
                .set_active(false)
                .and_then(|()| self.obj().remove_pad(pad));
        }
    }

    fn provide_clock(&self) -> Option<gst::Clock> {
        self.clocked.offered_clock()
    }

    fn set_clock(&self, clock: Option<&gst::Clock>) -> bool {
        self.clocked.set_clock(self, clock);
        self.parent_set_clock(clock)
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        self.clocked.change_state(self, transition)
    }
}
