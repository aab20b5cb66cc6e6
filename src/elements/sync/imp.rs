use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};
use gst_video::DownstreamForceKeyUnitEvent;
use uac_media::rules::display_order::REORDER_DEPTH;
use uac_timecode::Interval;

use super::mixer::Mixer;
use super::seek_to_start::{Seek, SeekState, Seeker};
use super::span::SpanSettings;
use super::stream::{Obstacle, Placement, Synchroniser};
use super::timeline::{OutputTimeline, SharedTimeline};
use super::{CAT, audio, lead_in, upstream};
use crate::base::filter::{Filter, FilterExt, FilterImpl, Stream};
use crate::base::stats::Counter::{self, *};
use crate::base::stats::Notice;
use crate::base::{self, bad_setting, downstream_elements, lock, properties};
use crate::caps::video;
use crate::elements::clocked::{
    ClockConfig, ClockedElement, PipelineLatency, TimeSource, clocked_element_methods,
    clocked_object_methods,
};

const DEFAULT_DELAY: u64 = gst::ClockTime::SECOND.nseconds();
const LONGEST_DELAY: u64 = 86_400 * DEFAULT_DELAY;

#[derive(Clone, Debug, Default)]
struct Settings {
    time_source: TimeSource,
    start_time: Option<String>,
    stop_time: Option<String>,
    time_zone: Option<String>,
    schedule: bool,
    seek_to_start: bool,
}

impl Settings {
    fn placement(&self, span: &SpanSettings) -> Result<Placement, gst::ErrorMessage> {
        if matches!(
            self.time_source,
            TimeSource::ReferenceMeta | TimeSource::Upstream | TimeSource::File
        ) {
            return Err(bad_setting(
                "time-source=reference-meta, upstream and file do not say what time it is now: name a clock, or set start-time",
            ));
        }
        let names_a_clock = !matches!(self.time_source, TimeSource::Auto | TimeSource::StartTime);
        let placement = match (self.schedule, span.has_start()) {
            (true, true) => {
                return Err(bad_setting(
                    "schedule does not go with start-time: to give a clip its time on air, set start-time on a uactimecodestamp before this element",
                ));
            }
            (true, false) => Placement::Scheduled,
            (false, true) if !names_a_clock => Placement::FromStart,
            (false, _) => Placement::Delayed,
        };
        if self.seek_to_start && placement == Placement::Delayed {
            return Err(bad_setting(
                "seek-to-start needs start-time or schedule, and with start-time no clock in time-source: set start-time to the instant to go to",
            ));
        }
        Ok(placement)
    }
}

/// Holds the settings that both the audio threads and the video thread need. The settings are fixed when
/// the element starts.
#[derive(Clone, Copy, Debug, Default)]
struct Mode {
    placement: Placement,
    has_start: bool,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacTimecodeSync)]
pub struct UacTimecodeSync {
    #[property(name = "time-source", get, set, type = TimeSource, member = time_source, mutable_ready,
        default, nick = "Time source", blurb = "Which clock says what time it is now")]
    #[property(name = "start-time", get, set, type = Option<String>, member = start_time, mutable_ready,
        nick = "Start time",
        blurb = "The instant (RFC 3339 or ptp:SECONDS), or the date and label, at which the stream starts. It is running time 0, unless time-source names a clock")]
    #[property(name = "stop-time", get, set, type = Option<String>, member = stop_time, mutable_ready,
        nick = "Stop time", blurb = "The stream ends just before this instant, or date and label")]
    #[property(name = "schedule", get, set, type = bool, member = schedule, mutable_ready,
        nick = "Schedule", blurb = "Show each frame at its own instant, however far ahead that is, and skip what is past")]
    #[property(name = "time-zone", get, set, type = Option<String>, member = time_zone, mutable_ready,
        construct, default = Some("UTC"), nick = "Time zone", blurb = "The zone of a start-time or stop-time that has no offset")]
    #[property(name = "seek-to-start", get, set, type = bool, member = seek_to_start, mutable_ready,
        nick = "Seek to start", blurb = "Seek to start-time, or with schedule to the present, instead of decoding all that comes before it")]
    settings: Mutex<Settings>,
    mode: Mutex<Mode>,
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

    fn set_own_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.derived_set_property(id, value, spec);
        self.with_stream(|synchroniser| synchroniser.live.delay = self.delay());
    }

    pub(super) fn placement(&self) -> Placement {
        lock(&self.mode).placement
    }

    /// Sends the seek for the `seek-to-start` property. Returns `Err(Flushing)` if the seek has begun, which
    /// makes the chain function return. Returns `Ok` if upstream has refused the seek.
    fn seek_upstream(&self, seek: Seek) -> Result<(), gst::FlowError> {
        let (element, seqnum) = (self.obj(), gst::Seqnum::next());
        if seek == Seek::BackToTheBeginning {
            let text = "seek-to-start: the seek has landed after start-time, so the recording is decoded from its beginning";
            base::post_warning(element.upcast_ref(), text);
        }
        if self.placement() == Placement::Scheduled {
            self.timeline.lock().hidden_seek = Some(seqnum);
        }
        if self
            .seeker
            .seek(element.upcast_ref(), self.timeline.clone(), seek, seqnum)
        {
            return Err(gst::FlowError::Flushing);
        }
        Ok(())
    }

    /// Makes a decoder downstream report its latency, by sending it copies of the first frame. The copies are
    /// timestamped before the segment, so they are not shown. This is needed because the real first frame's
    /// timestamp has to allow for the decoder's latency, and a decoder reports that only once it has put out
    /// a picture.
    fn prime_decoder(&self, first: &gst::Buffer) -> Result<(), gst::FlowError> {
        if self.with_stream(Synchroniser::take_need_for_priming) != Some(true) {
            return Ok(());
        }
        let (element, src) = (self.obj(), self.src_pad());
        let is_decoder = |element: &gst::Element| {
            element
                .factory()
                .is_some_and(|factory| factory.klass().contains("Decoder"))
        };
        if first.flags().contains(gst::BufferFlags::DELTA_UNIT)
            || !downstream_elements(&src).iter().any(is_decoder)
        {
            return Ok(());
        }
        self.clocked.wait_for_time(self)?;
        for _ in 0..=2 * REORDER_DEPTH {
            if PipelineLatency::can_be_added_up(element.upcast_ref()) {
                break;
            }
            self.work(|synchroniser, out| synchroniser.send_out_of_sight(first.clone(), out))
                .flow?;
            // Wait until the copy of `first` has passed through any queue downstream. A drain query is serialized, so
            // the query does not return before then.
            src.peer_query(&mut gst::query::Drain::new());
        }
        Ok(())
    }

    /// Passes a new frame to the synchroniser. If `buffer` is `None`, the synchroniser tries again to send
    /// the frame that it held back for a wait or a seek.
    fn offer(&self, buffer: Option<gst::Buffer>) -> Result<gst::FlowSuccess, gst::FlowError> {
        let (element, clocked, src) = (self.obj(), &self.clocked, self.src_pad());
        let timing = clocked.wait_for_time(self)?;
        let (mut latency, mut mixer) = (Interval::ZERO, None);
        if clocked.follows_a_clock() {
            let known = clocked.latency.for_next_buffer(element.upcast_ref(), &src);
            latency = known.unwrap_or_else(|| clocked.latency.estimate(element.upcast_ref()));
        }
        if self.placement() != Placement::FromStart {
            mixer = Mixer::after(&src);
        }
        let delivery = self.work(|synchroniser, out| {
            (synchroniser.pipeline_latency, synchroniser.mixer) = (latency, mixer);
            timing.apply(synchroniser);
            match buffer {
                Some(buffer) => synchroniser.buffer(buffer, out),
                None => synchroniser.try_again(out),
            }
        });
        self.with_stream(Synchroniser::note_sent);
        delivery.flow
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
            // The element reports no latency, because it has already added `delay` to the timestamps, and
            // `delay` covers all of the latency upstream.
            latency.set(true, gst::ClockTime::ZERO, gst::ClockTime::NONE);
            return true;
        }
        let is_answered = ask_upstream(query);
        self.timeline.lock().move_answer(query);
        is_answered
    }

    /// Warns that live sound was dropped because it was due before the pipeline began to play. There is no warning with
    /// `start-time` or `schedule`, because those settings cut sound on purpose.
    pub(super) fn note_dropped_sound(&self) {
        let mode = *lock(&self.mode);
        if mode.placement == Placement::Delayed && !mode.has_start {
            self.work(|_, out| {
                let text =
                    "sound is dropped: it was due before the pipeline began to play; raise delay";
                out.trouble(Dropped, text);
                Ok(())
            });
        }
    }

    /// Releases the held sound of a live source when no video frame has arrived. Until a frame arrives, the
    /// sound's timestamps are taken as the time of its capture. That estimate is too inexact for cutting the
    /// sound at `start-time`. If `start-time` is set, this function therefore leaves the sound held.
    pub(super) fn go_on_without_video(&self) {
        if lock(&self.mode).has_start {
            self.work(|_, out| {
                let text = "sound has come and video has not, so the sound is held: only a frame can tell where start-time lies in it";
                out.notice(Notice::SoundWithoutVideo, text);
                Ok(())
            });
            return;
        }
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
        let span = SpanSettings::parse(&settings.start_time, &settings.stop_time)?;
        let placement = settings.placement(&span)?;
        let config = ClockConfig::new(
            &lock(&self.clocked.properties),
            settings.time_source,
            placement == Placement::FromStart,
            &settings.time_zone,
        )?;
        span.check(&config.zone, &config.mapping.leaps)?;
        *lock(&self.mode) = Mode {
            placement,
            has_start: span.has_start(),
        };
        self.timeline
            .change(|timeline| *timeline = OutputTimeline::default());
        properties::warn_if_zone_data_is_old(self.obj().upcast_ref(), &settings.time_zone);
        let clock = self.clocked.start(self, &config)?;
        let mut synchroniser =
            Synchroniser::new(placement, span, config, clock, self.timeline.clone());
        synchroniser.live.delay = self.delay();
        if settings.seek_to_start {
            synchroniser.seek_state = SeekState::Awaited;
        }
        Ok(synchroniser)
    }

    fn most_held_frames(&self, _frame_size: usize) -> usize {
        let mode = *lock(&self.mode);
        if mode.placement == Placement::Delayed && !mode.has_start {
            0
        } else {
            lead_in::MOST_HELD
        }
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        if self.placement() == Placement::Scheduled {
            self.prime_decoder(&buffer)?;
        }
        let mut flow = self.offer(Some(buffer))?;
        while let Some(Some(obstacle)) = self.with_stream(|synchroniser| synchroniser.obstacle()) {
            match obstacle {
                Obstacle::Seek(seek) => self.seek_upstream(seek)?,
                Obstacle::Wait(until) => self.clocked.sleep(self.obj().upcast_ref(), until),
            }
            flow = self.offer(None)?;
        }
        if self.with_stream(|synchroniser| synchroniser.has_ended()) == Some(true) {
            return upstream::flow_after_the_end(&self.sink_pad());
        }
        Ok(flow)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        // A request for a key frame is held until its frame comes, so that both can be retimed by the same
        // amount.
        if let Ok(request) = DownstreamForceKeyUnitEvent::parse(&event) {
            self.with_stream(|synchroniser| synchroniser.key_requests.push(request));
            return true;
        }
        if event.type_() == gst::EventType::FlushStart {
            self.seeker.note_flush();
        }
        let is_flush = matches!(
            event.type_(),
            gst::EventType::FlushStart | gst::EventType::FlushStop
        );
        // With the `schedule` property, this element may seek upstream by itself. The flush events of such a
        // seek are not passed downstream, so the sinks see no flush and the pipeline's base time stays valid.
        if !is_flush || !self.timeline.lock().hides_flush(&event) {
            self.clocked
                .note_downstream_event(self.obj().upcast_ref(), &event);
        } else if event.type_() == gst::EventType::FlushStart {
            return true;
        }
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

impl ObjectImpl for UacTimecodeSync {
    clocked_object_methods!();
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
            // Errors are ignored, because both calls can fail only if the pad is already gone.
            let _ = pad
                .set_active(false)
                .and_then(|()| self.obj().remove_pad(pad));
        }
    }

    clocked_element_methods!();
}
