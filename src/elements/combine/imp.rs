//! Implements the element as a `GstAggregator`. That base class queues the video and the ANC, decides how
//! long to wait for them, and pushes the output. The output is the same stream as the video input, with
//! metas added, so its stream-start, caps, segment and other events all come from the video pad.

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
/// When a segment seek ends on the ANC pad, `sink_event_pre_queue` queues a gap to mark the end of the
/// segment. That gap has this duration, by which `gather_anc` recognises it.
const END_OF_SEGMENT_GAP: gst::ClockTime = gst::ClockTime::NSECOND;

pub struct UacAncCombine {
    video_pad: AggregatorPad,
    matcher: Running<Matcher>,
    video_stream_start: Mutex<Option<gst::Event>>,
    /// This is true while the base class holds a segment event that it has not sent downstream yet.
    is_segment_pending: AtomicBool,
    /// This is true from a flush of the ANC pad until that pad's next segment event.
    has_anc_been_flushed: AtomicBool,
}

fn segment_of(pad: &AggregatorPad) -> Segment {
    pad.segment().downcast().unwrap_or_default()
}

/// Says whether a buffer stands for a gap event. `GstAggregator` turns each gap event into an empty buffer
/// with the GAP flag.
fn is_gap(buffer: &gst::BufferRef) -> bool {
    buffer.size() == 0 && buffer.flags().contains(gst::BufferFlags::GAP)
}

impl UacAncCombine {
    /// Calls `work` while holding the matcher's lock. `work` must not call `GstAggregator`, because that
    /// class emits signals. A signal handler may read the `stats` property, which takes the same lock and
    /// would deadlock.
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

    /// Moves buffers from the ANC pad into the matcher, up to and including the ANC of `frame`. Returns
    /// true if no more ANC can come for `frame`, and false if the caller should wait for more.
    fn gather_anc(&self, frame: &VideoSlot) -> bool {
        let Some(pad) = self.anc_pad() else {
            return true;
        };
        while self.matcher.with(|matcher| matcher.has_all_anc_for(frame)) == Some(false) {
            let Some(buffer) = pad.peek_buffer() else {
                return pad.is_eos();
            };
            let segment = segment_of(&pad);
            // Drop the gap that marks the end of an ANC segment if the video is already in a later segment.
            // That can happen when segment seeks play a file in a loop. The running times of the two segments
            // may overlap, so the old gap could be mistaken for a sign that all the ANC of the current frame
            // has come.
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

    /// Forwards downstream an event that arrived on the video pad. Any pending segment event is sent first.
    ///
    /// `GstAggregator` holds a new segment back until it has output to send. Before GStreamer 1.26, it also
    /// has no function for sending an event. This function therefore passes an empty buffer list to
    /// `GstAggregator` as output, which makes the aggregator send the segment.
    fn forward(&self, event: gst::Event) -> bool {
        let element = self.obj();
        if self.is_segment_pending.swap(false, Ordering::Relaxed) {
            // The result can be ignored. If downstream refuses the list, it also refuses the event below,
            // and that failure is returned.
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
                // A frame's ANC may arrive at any time during that frame, so the element reports one frame
                // of latency.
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
            // After a flush, the matcher discards its old ANC at the next segment event, and not at the
            // flush itself. The flush arrives on another thread, while the source pad's task may still be
            // moving old ANC into the matcher. The segment event is serialized, so it comes after all of
            // the old ANC.
            gst::EventView::Segment(_)
                if self.has_anc_been_flushed.swap(false, Ordering::Relaxed) =>
            {
                self.matcher.with(Matcher::forget_anc);
            }
            // Downstream must get only one segment-done event. The video's event is forwarded, so the ANC's
            // event is dropped.
            gst::EventView::SegmentDone(_) => return true,
            _ => {}
        }
        self.parent_sink_event(pad, event)
    }

    /// Replaces an outgoing stream-start event with the video's own. `GstAggregator` makes up a new
    /// stream-start, and has no way to be given another. The made-up event lacks the video's stream ID and
    /// group ID, by which `playbin` and `decodebin3` select streams.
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
        // The frame is only peeked at here, and stays on its pad until it is sent. That keeps the events
        // that are queued behind the frame from overtaking it.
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
        // A frame past the end of the segment is never shown, and is in the stream only so that other
        // frames can be decoded. No ANC comes for such a frame, so the element must not wait for any.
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
        // Both this function and the matcher let go of their references to the buffer. The buffer is then
        // writable, so that metas can be added without copying it.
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
            // A decoder downstream returns the EOS flow once it has passed the end of the segment, and the
            // base class would then send an EOS event. But a segment seek has to end in segment-done, so
            // that the application can loop it. So during a segment seek the EOS flow is ignored.
            Err(gst::FlowError::Eos) if segment.flags().contains(gst::SegmentFlags::SEGMENT) => {
                Ok(gst::FlowSuccess::Ok)
            }
            flow => flow,
        }
    }

    /// Refuses a flushing seek if the element upstream of the video pad reports that it cannot seek. Without
    /// this check, the base class would stop its task for the seek. Upstream would then refuse the seek, and
    /// the base class would never restart the task.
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

    /// Returns the running time from which the base class works out its timeout. In a live pipeline, the base
    /// class stops waiting for ANC at this running time plus the latency.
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

    /// Queues a short gap event before a segment-done event on the ANC pad. A segment seek ends without EOS.
    /// Without the gap event, the element could not tell that all the ANC for the last video frames has
    /// arrived.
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
        self.has_anc_been_flushed.store(false, Ordering::Relaxed);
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

    /// Creates the ANC pad. This is done here and not in `create_new_pad`, because the Rust bindings leak
    /// any pad that `create_new_pad` returns.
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
