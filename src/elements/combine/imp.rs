//! The base class gathers the input, times it, and sends the output. The output is the video's own
//! stream, so it takes its stream-start, caps, segment and other events from the video pad.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::subclass::prelude::*;
use gst_base::prelude::*;
use gst_base::subclass::prelude::*;
use gst_base::{AGGREGATOR_FLOW_NEED_DATA, AggregatorPad};

use super::CAT;
use super::matcher::Matcher;
use super::slot::{Order, VideoSlot};
use crate::base::outbox::Outbox;
use crate::base::running::Running;
use crate::base::stats::Counter::*;
use crate::base::timestamps::{self, Segment};
use crate::base::{self, lock, properties};
use crate::caps::anc::{self, AncFormat};
use crate::caps::video::{self, VideoFormat};

const ANC: &str = "anc";
/// The gap that announces the end of the ANC's segment has this duration.
const END_OF_SEGMENT_GAP: gst::ClockTime = gst::ClockTime::NSECOND;

pub struct UacAncCombine {
    video_pad: AggregatorPad,
    matcher: Running<Matcher>,
    video_stream_start: Mutex<Option<gst::Event>>,
    /// This is true while the base class has a segment that it has not sent yet.
    is_segment_pending: AtomicBool,
    /// This is true from a flush of the ANC pad until that pad's next segment.
    has_anc_been_flushed: AtomicBool,
}

fn segment_of(pad: &AggregatorPad) -> Segment {
    pad.segment().downcast().unwrap_or_default()
}

/// The base class turns each gap event into an empty buffer.
fn is_gap(buffer: &gst::BufferRef) -> bool {
    buffer.size() == 0 && buffer.flags().contains(gst::BufferFlags::GAP)
}

impl UacAncCombine {
    /// Calls `work` under the matcher's lock. The closure must not call the base class, which emits
    /// signals whose handlers may read `stats` and so take the same lock.
    fn work(&self, work: impl FnOnce(&mut Matcher, &mut Outbox<'_>)) {
        let element = self.obj();
        self.matcher.work(
            element.upcast_ref(),
            *CAT,
            element.src_pad().upcast_ref(),
            |matcher, out| {
                work(matcher, out);
                Ok(())
            },
        );
    }

    fn anc_pad(&self) -> Option<AggregatorPad> {
        self.obj().static_pad(ANC)?.downcast().ok()
    }

    /// Moves ANC from its pad into the matcher, up to and including the ANC of `frame`. Returns true if
    /// no more ANC can come for `frame`.
    fn gather_anc(&self, frame: &VideoSlot) -> bool {
        let Some(pad) = self.anc_pad() else {
            return true;
        };
        while self.matcher.with(|matcher| matcher.has_all_anc_for(frame)) == Some(false) {
            let Some(buffer) = pad.peek_buffer() else {
                return pad.is_eos();
            };
            let segment = segment_of(&pad);
            // The end of one loop says nothing about the frames of the next, though the running times
            // of the two loops may overlap.
            let ends_a_segment = is_gap(&buffer) && buffer.duration() == Some(END_OF_SEGMENT_GAP);
            if ends_a_segment && segment.base() < segment_of(&self.video_pad).base() {
                pad.drop_buffer();
                continue;
            }
            let time = self
                .matcher
                .with(|matcher| matcher.time_of_anc(&buffer, &segment))
                .flatten();
            let reach = time.map(|time| {
                if is_gap(&buffer) {
                    time.end_of_gap(&buffer)
                } else {
                    time
                }
            });
            if reach.is_some_and(|time| frame.compare(time) == Order::Later) {
                break;
            }
            if !is_gap(&buffer) {
                self.work(|matcher, out| {
                    matcher.take_anc(&buffer, time, segment.rate() < 0.0, out)
                });
            }
            pad.drop_buffer();
        }
        true
    }

    /// Sends a video event downstream, after any pending segment. The base class sends a new segment
    /// only together with output, and before GStreamer 1.26 it has no call that sends an event. So an
    /// empty buffer list is finished first, to make the base class send the segment.
    fn forward(&self, event: gst::Event) -> bool {
        let element = self.obj();
        if self.is_segment_pending.swap(false, Ordering::Relaxed) {
            // If downstream refuses the list, it refuses the event too.
            let _ = element.finish_buffer_list(gst::BufferList::new());
        }
        element.src_pad().push_event(event)
    }

    fn video_event(&self, event: gst::Event) -> bool {
        let element = self.obj();
        match event.view() {
            gst::EventView::StreamStart(_) => {
                *lock(&self.video_stream_start) = Some(event.clone());
                // The base class sends the first stream-start itself, together with the caps.
                if element.src_pad().has_current_caps() {
                    element.src_pad().push_event(event.clone());
                }
            }
            gst::EventView::Caps(caps) => {
                gst::debug!(CAT, imp = self, "the video is {}", caps.caps());
                self.matcher
                    .with(|matcher| matcher.video.set_caps(caps.caps()));
                // A frame's ANC may come at any time during that frame.
                let frame = VideoFormat::from_caps(caps.caps()).frame_duration();
                element.set_latency(frame.unwrap_or_default(), gst::ClockTime::NONE);
                element.set_src_caps(&caps.caps_owned());
                return true;
            }
            gst::EventView::Segment(segment) => {
                element.update_segment(segment.segment());
                self.is_segment_pending.store(true, Ordering::Relaxed);
            }
            gst::EventView::Eos(_) | gst::EventView::Gap(_) | gst::EventView::FlushStop(_) => {}
            _ if event.is_serialized() => return self.forward(event),
            _ => {}
        }
        self.parent_sink_event(&self.video_pad, event)
    }

    fn anc_event(&self, pad: &AggregatorPad, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Caps(caps) => {
                let format = AncFormat::from_caps(caps.caps()).unwrap_or_default();
                gst::debug!(CAT, imp = self, "the ANC is {format:?}");
                self.matcher.with(|matcher| matcher.anc = format);
                return true;
            }
            gst::EventView::FlushStop(_) => {
                self.has_anc_been_flushed.store(true, Ordering::Relaxed)
            }
            // Old ANC is forgotten at the segment and not at the flush. The flush arrives on another
            // thread, while the source task may still be taking old ANC, but the segment is serialized
            // with the ANC.
            gst::EventView::Segment(_)
                if self.has_anc_been_flushed.swap(false, Ordering::Relaxed) =>
            {
                self.matcher.with(Matcher::forget_anc);
            }
            // The end of the segment is announced once, by the video.
            gst::EventView::SegmentDone(_) => return true,
            _ => {}
        }
        self.parent_sink_event(pad, event)
    }

    /// The base class makes up a stream-start of its own, and has no way to be given another. That
    /// would lose the stream's id and group, by which `playbin` and `decodebin3` select streams.
    fn restore_stream_start(&self, info: &mut gst::PadProbeInfo<'_>) {
        if let Some(event) = info.event_mut()
            && event.type_() == gst::EventType::StreamStart
            && let Some(own) = &*lock(&self.video_stream_start)
        {
            *event = own.clone();
        }
    }
}

impl AggregatorImpl for UacAncCombine {
    fn aggregate(&self, timeout: bool) -> Result<gst::FlowSuccess, gst::FlowError> {
        let element = self.obj();
        // The frame stays on its pad until it is sent, and so the events behind it wait too.
        let Some(waiting) = self.video_pad.peek_buffer() else {
            return Err(if self.video_pad.is_eos() {
                gst::FlowError::Eos
            } else {
                AGGREGATOR_FLOW_NEED_DATA
            });
        };
        if let Some(pts) = waiting.pts()
            && is_gap(&waiting)
        {
            self.video_pad.drop_buffer();
            self.forward(
                gst::event::Gap::builder(pts)
                    .duration(waiting.duration())
                    .build(),
            );
            return Ok(gst::FlowSuccess::Ok);
        }
        let segment = segment_of(&self.video_pad);
        let slot = self
            .matcher
            .with(|matcher| matcher.slot_of(&waiting, &segment))
            .flatten();
        // No ANC comes for a frame that is only there so that others can be decoded.
        let is_hidden = waiting.pts().is_some_and(|pts| {
            timestamps::is_past_the_end(&segment, pts, waiting.duration().unwrap_or_default())
        });
        if let Some(slot) = &slot
            && !is_hidden
            && !self.gather_anc(slot)
        {
            if !timeout {
                return Err(AGGREGATOR_FLOW_NEED_DATA);
            }
            gst::debug!(CAT, imp = self, "waits no longer for the ANC of {slot:?}");
        }
        element.selected_samples(waiting.pts(), waiting.dts(), waiting.duration(), None);
        // With no other reference left, the frame can take its metas without being copied.
        drop(waiting);
        self.matcher.with(Matcher::forget_waiting_frame);
        let mut frame = self
            .video_pad
            .pop_buffer()
            .ok_or(AGGREGATOR_FLOW_NEED_DATA)?;
        if let Some(slot) = &slot {
            let is_live = element.latency().is_some();
            self.work(|matcher, out| matcher.combine(&mut frame, slot, is_live, out));
        }
        self.is_segment_pending.store(false, Ordering::Relaxed);
        match element.finish_buffer(frame) {
            // A decoder downstream returns EOS once it has passed the end of the segment. The base class
            // would then send an EOS event, but a segment seek has to end in segment-done so that it can
            // be looped.
            Err(gst::FlowError::Eos) if segment.flags().contains(gst::SegmentFlags::SEGMENT) => {
                Ok(gst::FlowSuccess::Ok)
            }
            flow => flow,
        }
    }

    /// The base class stops its task for a flushing seek, and never starts it again if upstream then
    /// refuses the seek. So a seek that cannot work is refused here.
    fn src_event(&self, event: gst::Event) -> bool {
        if let gst::EventView::Seek(seek) = event.view()
            && let (_, flags, _, start, ..) = seek.get()
            && flags.contains(gst::SeekFlags::FLUSH)
        {
            let mut query = gst::query::Seeking::new(start.format());
            if !self.video_pad.peer_query(&mut query) || !query.result().0 {
                return false;
            }
        }
        self.parent_src_event(event)
    }

    /// In a live pipeline, the base class stops waiting for ANC at the returned running time plus the latency.
    fn next_time(&self) -> Option<gst::ClockTime> {
        let Some(frame) = self.video_pad.peek_buffer() else {
            return self.video_pad.is_eos().then_some(gst::ClockTime::ZERO);
        };
        Some(
            segment_of(&self.video_pad)
                .to_running_time(frame.pts())
                .unwrap_or_default(),
        )
    }

    /// No EOS follows a segment seek. So the end of the ANC's segment is announced by a gap, which
    /// tells the last frames that all of their ANC has come.
    fn sink_event_pre_queue(
        &self,
        pad: &AggregatorPad,
        event: gst::Event,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        if event.type_() == gst::EventType::SegmentDone && *pad != self.video_pad {
            let segment = pad
                .sticky_event::<gst::event::Segment>(0)
                .and_then(|event| timestamps::segment_of(&event));
            let end = segment
                .filter(|segment| segment.rate() > 0.0)
                .and_then(|segment| segment.stop());
            if let Some(last) = end.and_then(|end| end.checked_sub(END_OF_SEGMENT_GAP)) {
                let gap = gst::event::Gap::builder(last).duration(END_OF_SEGMENT_GAP);
                self.parent_sink_event_pre_queue(pad, gap.build())?;
            }
        }
        self.parent_sink_event_pre_queue(pad, event)
    }

    fn sink_event(&self, pad: &AggregatorPad, event: gst::Event) -> bool {
        gst::debug!(CAT, obj = pad, "takes {event:?}");
        if *pad == self.video_pad {
            self.video_event(event)
        } else {
            self.anc_event(pad, event)
        }
    }

    fn sink_query(&self, pad: &AggregatorPad, query: &mut gst::QueryRef) -> bool {
        use gst::QueryView::{AcceptCaps, Allocation, Caps};
        match query.view() {
            Caps(_) | AcceptCaps(_) | Allocation(_) if *pad == self.video_pad => {
                self.obj().src_pad().peer_query(query) || self.parent_sink_query(pad, query)
            }
            _ => self.parent_sink_query(pad, query),
        }
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        use gst::QueryView::{Duration, Position};
        match query.view() {
            Duration(_) | Position(_) => self.video_pad.peer_query(query),
            _ => self.parent_src_query(query),
        }
    }

    /// There is nothing to negotiate, because the output has the video's caps.
    fn negotiate(&self) -> bool {
        true
    }

    fn start(&self) -> Result<(), gst::ErrorMessage> {
        self.matcher.start(Matcher::default());
        *lock(&self.video_stream_start) = None;
        self.is_segment_pending.store(false, Ordering::Relaxed);
        Ok(())
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.matcher.with(Matcher::forget_waiting_frame);
        Ok(())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacAncCombine {
    const NAME: &'static str = "GstUacAncCombine";
    type Type = super::UacAncCombine;
    type ParentType = gst_base::Aggregator;

    fn new() -> Self {
        Self {
            video_pad: gst::PadBuilder::from_template(&Self::pad_templates()[0]).build(),
            matcher: Running::default(),
            video_stream_start: Mutex::default(),
            is_segment_pending: AtomicBool::default(),
            has_anc_been_flushed: AtomicBool::default(),
        }
    }
}

impl ObjectImpl for UacAncCombine {
    fn properties() -> &'static [glib::ParamSpec] {
        static ALL: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| vec![properties::stats()]);
        &ALL
    }

    fn property(&self, _: usize, _: &glib::ParamSpec) -> glib::Value {
        let counters = [Frames, Unmatched, Dropped, BadPackets];
        self.matcher.stats(&counters, |_, _| {}).into()
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj()
            .add_pad(&self.video_pad)
            .expect("a new element has no pad of that name");
        let restore = |pad: &AggregatorPad, info: &mut gst::PadProbeInfo<'_>| {
            if let Some(element) = pad.parent().and_downcast::<super::UacAncCombine>() {
                element.imp().restore_stream_start(info);
            }
            gst::PadProbeReturn::Ok
        };
        self.obj()
            .src_pad()
            .add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, restore);
    }
}

impl GstObjectImpl for UacAncCombine {}

impl ElementImpl for UacAncCombine {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "ANC combiner",
                "Filter/Video/Metadata",
                "Puts the ancillary data of an ST 2038 stream onto video frames",
            )
        });
        Some(&METADATA)
    }

    /// The pad is made here, because the bindings leak a pad that `create_new_pad` returns.
    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        _: Option<&str>,
        _: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        if self.anc_pad().is_some() {
            return None;
        }
        let pad: AggregatorPad = gst::PadBuilder::from_template(template).build();
        self.obj().add_pad(&pad).ok()?;
        Some(pad.upcast())
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        use gst::PadDirection::{Sink, Src};
        use gst::PadPresence::{Always, Request};
        static TEMPLATES: LazyLock<[gst::PadTemplate; 3]> = LazyLock::new(|| {
            [
                ("sink", Sink, Always, video::caps()),
                (ANC, Sink, Request, anc::sink_caps()),
                ("src", Src, Always, video::caps()),
            ]
            .map(|(name, direction, presence, caps)| {
                gst::PadTemplate::with_gtype(
                    name,
                    direction,
                    presence,
                    &caps,
                    AggregatorPad::static_type(),
                )
                .expect("these names have no pattern to get wrong")
            })
        });
        &*TEMPLATES
    }
}
