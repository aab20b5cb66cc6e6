//! The base class only gathers and times the input. Left to send the output, it would make up a
//! stream of its own, so the video's events and buffers go straight to the source pad.

use std::sync::{LazyLock, Mutex};

use gst::subclass::prelude::*;
use gst_base::AggregatorPad;
use gst_base::prelude::*;
use gst_base::subclass::prelude::*;

use super::CAT;
use super::matcher::{Matcher, Order, VideoSlot};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter::*, Stats};
use crate::base::timestamps::{self, Segment};
use crate::base::{self, lock, properties};
use crate::caps::anc::{self, AncFormat};
use crate::caps::video::{self, VideoFormat};

const ANC: &str = "anc";

pub struct UacAncCombine {
    video_pad: AggregatorPad,
    matcher: Mutex<Matcher>,
    stats: Mutex<Stats>,
    /// The video's, until its last frame has gone.
    eos: Mutex<Option<gst::Event>>,
}

fn segment_of(pad: &AggregatorPad) -> Segment {
    pad.segment().downcast().unwrap_or_default()
}

/// The base class hands gap events over as buffers.
fn is_gap(buffer: &gst::BufferRef) -> bool {
    buffer.size() == 0 && buffer.flags().contains(gst::BufferFlags::GAP)
}

impl UacAncCombine {
    fn stats(&self) -> gst::Structure {
        lock(&self.stats).structure(&[Frames, Unmatched, Dropped, BadPackets])
    }

    /// Signals and queries of the base class may come back to `stats`, so none is made in `work`.
    fn work(&self, work: impl FnOnce(&mut Matcher, &mut Outbox<'_>)) {
        let (element, mut stats) = (self.obj(), lock(&self.stats));
        let mut out = Outbox::new(element.upcast_ref(), *CAT, &mut stats);
        work(&mut lock(&self.matcher), &mut out);
        let warnings = out.close();
        drop(stats);
        warnings.deliver(element.upcast_ref(), element.src_pad().upcast_ref(), Ok(()));
    }

    fn anc_pad(&self) -> Option<AggregatorPad> {
        self.obj().static_pad(ANC)?.downcast().ok()
    }

    /// Takes the ANC up to and with a frame's. Says whether no more can come for it.
    fn gather(&self, pad: &AggregatorPad, frame: &VideoSlot) -> bool {
        while !lock(&self.matcher).is_complete(frame) {
            let Some(buffer) = pad.peek_buffer() else {
                return pad.is_eos();
            };
            let segment = segment_of(pad);
            let place = lock(&self.matcher).place_of_anc(&buffer, &segment);
            let reaches = place.map(|place| match is_gap(&buffer) {
                true => Matcher::end_of_gap(&buffer, place),
                false => place,
            });
            if reaches.is_some_and(|place| frame.compare(place) == Order::Later) {
                break;
            }
            if !is_gap(&buffer) {
                self.work(|matcher, out| matcher.take(&buffer, place, out));
            }
            pad.drop_buffer();
        }
        true
    }

    fn send(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        lock(&self.matcher).frame_has_gone();
        let element = self.obj();
        match buffer.pts().filter(|_| is_gap(&buffer)) {
            Some(pts) => {
                let gap = gst::event::Gap::builder(pts).duration(buffer.duration());
                element.src_pad().push_event(gap.build());
                Ok(gst::FlowSuccess::Ok)
            }
            None => element.src_pad().push(buffer),
        }
    }

    /// After ours, the pad refuses the segment and the EOS that the base class sends.
    fn end(&self) -> gst::FlowError {
        let eos = lock(&self.eos).take();
        self.obj()
            .src_pad()
            .push_event(eos.unwrap_or_else(gst::event::Eos::new));
        gst::FlowError::Eos
    }
}

impl AggregatorImpl for UacAncCombine {
    fn aggregate(&self, timeout: bool) -> Result<gst::FlowSuccess, gst::FlowError> {
        // The frame stays on its pad until it is sent, and so do the events behind it.
        let Some(peeked) = self.video_pad.peek_buffer() else {
            return Err(if self.video_pad.is_eos() {
                self.end()
            } else {
                gst_base::AGGREGATOR_FLOW_NEED_DATA
            });
        };
        let segment = segment_of(&self.video_pad);
        let frame = lock(&self.matcher)
            .frame(&peeked, &segment)
            .filter(|_| !is_gap(&peeked));
        let is_shown = !peeked.pts().is_some_and(|pts| {
            timestamps::is_past_the_end(&segment, pts, peeked.duration().unwrap_or_default())
        });
        drop(peeked);

        let is_complete = (self.anc_pad().zip(frame).filter(|_| is_shown))
            .is_none_or(|(pad, frame)| self.gather(&pad, &frame));
        let mut buffer = (is_complete || timeout)
            .then(|| self.video_pad.pop_buffer())
            .flatten();
        if timeout && !is_complete {
            gst::debug!(CAT, imp = self, "waits no longer for the ANC of {frame:?}");
        }
        if let (Some(buffer), Some(frame)) = (&mut buffer, &frame) {
            let is_live = self.obj().latency().is_some();
            self.work(|matcher, out| matcher.combine(buffer, frame, is_live, out));
        }
        self.send(buffer.ok_or(gst_base::AGGREGATOR_FLOW_NEED_DATA)?)
    }

    /// When live, the base class stops waiting at this time plus the latency.
    fn next_time(&self) -> Option<gst::ClockTime> {
        match self.video_pad.peek_buffer() {
            Some(buffer) => Some(
                segment_of(&self.video_pad)
                    .to_running_time(buffer.pts())
                    .unwrap_or_default(),
            ),
            None => self.video_pad.is_eos().then_some(gst::ClockTime::ZERO),
        }
    }

    /// No EOS follows a segment seek, so a gap tells the last frames that their ANC is all in.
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
            if let Some(last) = end.and_then(|end| end.checked_sub(gst::ClockTime::NSECOND)) {
                let gap = gst::event::Gap::builder(last).duration(gst::ClockTime::NSECOND);
                self.parent_sink_event_pre_queue(pad, gap.build())?;
            }
        }
        self.parent_sink_event_pre_queue(pad, event)
    }

    fn sink_event(&self, pad: &AggregatorPad, event: gst::Event) -> bool {
        gst::debug!(CAT, obj = pad, "takes {event:?}");
        let is_video = *pad == self.video_pad;
        match event.view() {
            gst::EventView::Caps(caps) if is_video => {
                let format = VideoFormat::from_caps(caps.caps());
                lock(&self.matcher).video.set_caps(caps.caps());
                // A frame's ANC may come at any time during it.
                self.obj().set_latency(
                    format.frame_duration().unwrap_or_default(),
                    gst::ClockTime::NONE,
                );
                return self.obj().src_pad().push_event(event);
            }
            gst::EventView::Caps(caps) => {
                lock(&self.matcher).anc = AncFormat::from_caps(caps.caps()).unwrap_or_default();
                return true;
            }
            gst::EventView::StreamStart(_)
            | gst::EventView::Segment(_)
            | gst::EventView::Tag(_)
                if is_video =>
            {
                self.obj().src_pad().push_event(event.clone());
            }
            gst::EventView::Eos(_) if is_video => *lock(&self.eos) = Some(event.clone()),
            _ => {}
        }
        self.parent_sink_event(pad, event)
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

    /// The output's caps are the video's.
    fn negotiate(&self) -> bool {
        true
    }

    fn start(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.matcher) = Matcher::default();
        *lock(&self.stats) = Stats::default();
        *lock(&self.eos) = None;
        // The pad is not yet active, so this only uses up the stream-start of the base class.
        self.obj()
            .set_src_caps(&gst::Caps::new_empty_simple("video/x-raw"));
        Ok(())
    }

    fn flush(&self) -> Result<gst::FlowSuccess, gst::FlowError> {
        lock(&self.matcher).flush();
        Ok(gst::FlowSuccess::Ok)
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
            matcher: Mutex::default(),
            stats: Mutex::default(),
            eos: Mutex::default(),
        }
    }
}

impl ObjectImpl for UacAncCombine {
    fn properties() -> &'static [glib::ParamSpec] {
        static ALL: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| vec![properties::stats()]);
        &ALL
    }

    fn property(&self, _: usize, _: &glib::ParamSpec) -> glib::Value {
        self.stats().into()
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj()
            .add_pad(&self.video_pad)
            .expect("a new element has no pad of that name");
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

    /// A pad from the base class's `create_new_pad` would keep one reference too many.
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
