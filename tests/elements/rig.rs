//! Ways to run the elements and to look at what they did.

use std::sync::Once;

use gst::glib;
pub use gst::prelude::*;
pub use test_support::*;
use uac_timecode::{AncPacket, AtcPacket, st2038};

pub const MS: gst::ClockTime = gst::ClockTime::MSECOND;
pub const SECOND: gst::ClockTime = gst::ClockTime::SECOND;
/// 2024-01-01T12:00:00Z, on the grid of every integer rate.
pub const NOON: gst::ClockTime = gst::ClockTime::from_seconds(1_704_110_437);
pub const PATIENCE: gst::ClockTime = gst::ClockTime::from_seconds(60);

pub fn init() {
    static INIT: Once = Once::new();
    INIT.call_once(|| {
        gst::init().unwrap();
        gstuactimecode::plugin_register_static().unwrap();
    });
}

/// Returns a clock whose readings are plausible PTP times.
pub fn clock_that_reads_ptp() -> gst::SystemClock {
    let clock: gst::SystemClock = gst::glib::Object::new();
    clock.set_calibration(clock.internal_time(), NOON, 1, 1);
    clock
}

pub fn raw_caps(rate: &str) -> String {
    format!("video/x-raw,format=GRAY8,width=16,height=16,framerate={rate}")
}

/// When frame `count` starts at 30000/1001.
pub fn ntsc(count: u64) -> gst::ClockTime {
    SECOND.mul_div_ceil(count * 1001, 30_000).unwrap()
}

pub fn frame(pts: impl Into<Option<gst::ClockTime>>) -> gst::Buffer {
    let mut buffer = gst::Buffer::from_slice([0; 256]);
    buffer.make_mut().set_pts(pts);
    buffer
}

pub fn with_reference(mut buffer: gst::Buffer, caps: &str, time: gst::ClockTime) -> gst::Buffer {
    gst::ReferenceTimestampMeta::add(buffer.make_mut(), &caps.parse().unwrap(), time, None);
    buffer
}

/// The label in the stock meta.
pub fn stock_label(buffer: &gst::BufferRef) -> Option<String> {
    Some(
        buffer
            .meta::<gst_video::VideoTimeCodeMeta>()?
            .tc()
            .to_string(),
    )
}

/// Our meta, read as a program in another language would read it.
pub fn our_meta(buffer: &gst::BufferRef) -> Option<gst::Structure> {
    let meta = gst::meta::CustomMeta::from_buffer(buffer, "GstUacTimecodeMeta").ok()?;
    Some(meta.structure().to_owned())
}

pub fn packet_bytes(buffer: &gst::BufferRef) -> Vec<u8> {
    our_meta(buffer)
        .unwrap()
        .get::<glib::Bytes>("packets")
        .unwrap()
        .to_vec()
}

pub fn atc_packets(buffer: &gst::BufferRef) -> Vec<AtcPacket> {
    let bytes = packet_bytes(buffer);
    st2038::read(&bytes)
        .map(|packet| AtcPacket::from_anc(&packet.unwrap()).unwrap().unwrap())
        .collect()
}

pub fn ptp_time(buffer: &gst::BufferRef) -> gst::ClockTime {
    our_meta(buffer).unwrap().get("ptp-time").unwrap()
}

pub fn text(structure: &gst::StructureRef, field: &str) -> String {
    structure
        .get(field)
        .unwrap_or_else(|_| panic!("no {field} in {structure}"))
}

pub fn count(element: &gst::Element, counter: &str) -> u64 {
    element
        .property::<gst::Structure>("stats")
        .get(counter)
        .unwrap()
}

/// What was posted on a bus.
#[derive(Debug, Default)]
pub struct Posted {
    pub elements: Vec<gst::Structure>,
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

impl Posted {
    fn add(&mut self, message: &gst::Message) {
        match message.view() {
            gst::MessageView::Element(_) => {
                self.elements.push(message.structure().unwrap().to_owned())
            }
            gst::MessageView::Warning(warning)
                if test_support::is_about_the_host(warning.error().message()) => {}
            gst::MessageView::Warning(warning) => self.warnings.push(warning.error().to_string()),
            gst::MessageView::Error(error) => self.errors.push(error.error().to_string()),
            _ => {}
        }
    }

    pub fn on(bus: &gst::Bus) -> Self {
        let mut posted = Self::default();
        bus.iter().for_each(|message| posted.add(&message));
        posted
    }

    pub fn named(&self, name: &str) -> Vec<&gst::Structure> {
        self.elements
            .iter()
            .filter(|structure| structure.has_name(name))
            .collect()
    }

    pub fn frames(&self) -> Vec<&gst::Structure> {
        self.named("uactimecode")
    }

    /// The frame messages, in the order in which the frames are shown.
    pub fn shown(&self) -> Vec<&gst::Structure> {
        let mut frames = self.frames();
        frames.sort_by_key(|frame| frame.get::<u64>("running-time").unwrap());
        frames
    }

    pub fn labels(&self) -> Vec<String> {
        self.shown()
            .iter()
            .map(|frame| text(frame, "timecode"))
            .collect()
    }
}

/// Elements in a harness, which is live and has a test clock.
pub struct Rig {
    pub harness: gst_check::Harness,
    bus: gst::Bus,
}

impl Rig {
    pub fn new(description: &str, caps: &str) -> Self {
        init();
        let element = match description.contains('!') {
            true => gst::parse::bin_from_description(description, true)
                .unwrap()
                .upcast(),
            false => gst::parse::launch(description).unwrap(),
        };
        let bus = gst::Bus::new();
        element.set_bus(Some(&bus));
        let mut harness = gst_check::Harness::with_element(&element, Some("sink"), Some("src"));
        harness.set_src_caps_str(caps);
        Self { harness, bus }
    }

    pub fn element(&self) -> gst::Element {
        self.harness.element().unwrap()
    }

    pub fn pass(&mut self, buffer: gst::Buffer) -> gst::Buffer {
        self.harness.push(buffer).unwrap();
        self.harness.try_pull().expect("the buffer was held back")
    }

    /// All that has come out.
    pub fn pull_all(&mut self) -> Vec<gst::Buffer> {
        std::iter::from_fn(|| self.harness.try_pull()).collect()
    }

    /// The label that a frame with this timestamp gets.
    pub fn label_at(&mut self, pts: gst::ClockTime) -> String {
        stock_label(&self.pass(frame(pts))).unwrap()
    }

    pub fn segment(&mut self, edit: impl FnOnce(&mut gst::FormattedSegment<gst::ClockTime>)) {
        let mut segment = gst::FormattedSegment::new();
        edit(&mut segment);
        assert!(self.harness.push_event(gst::event::Segment::new(&segment)));
    }

    pub fn flush(&mut self) {
        self.harness.push_event(gst::event::FlushStart::new());
        self.harness.push_event(gst::event::FlushStop::new(true));
    }

    pub fn end(&mut self) {
        self.harness.push_event(gst::event::Eos::new());
    }

    pub fn posted(&self) -> Posted {
        Posted::on(&self.bus)
    }
}

/// A whole pipeline, stopped when dropped.
pub struct Run(pub gst::Pipeline);

impl Run {
    pub fn new(description: &str) -> Self {
        init();
        Self(gst::parse::launch(description).unwrap().downcast().unwrap())
    }

    pub fn by_name(&self, name: &str) -> gst::Element {
        self.0.by_name(name).unwrap()
    }

    /// Plays to the end or to the first error.
    pub fn try_play(&self) -> Posted {
        // A failure is on the bus too.
        let _ = self.0.set_state(gst::State::Playing);
        let (bus, mut posted) = (self.0.bus().unwrap(), Posted::default());
        loop {
            let message = bus.timed_pop(PATIENCE).expect("the pipeline hangs");
            posted.add(&message);
            if matches!(
                message.type_(),
                gst::MessageType::Eos | gst::MessageType::Error
            ) {
                return posted;
            }
        }
    }

    pub fn play(&self) -> Posted {
        let posted = self.try_play();
        assert_eq!(posted.errors, [""; 0]);
        posted
    }

    /// Plays to the end on a test clock, which goes on to the next waiter whenever the pipeline has been quiet
    /// for a moment.
    pub fn play_on(&self, clock: &gst_check::TestClock) -> Posted {
        self.0.use_clock(Some(clock));
        self.0.set_state(gst::State::Playing).unwrap();
        let (bus, mut posted) = (self.0.bus().unwrap(), Posted::default());
        let mut sources_to_start = self.count_live_sources();
        for _ in 0..PATIENCE.mseconds() {
            if let Some(message) = bus.timed_pop(MS) {
                posted.add(&message);
                assert_eq!(posted.errors, [""; 0]);
                if message.type_() == gst::MessageType::Eos {
                    return posted;
                }
            } else if sources_to_start > 0 {
                // A live source takes its first timestamp from the clock, so the clock stands until all are waiting.
                if clock.peek_id_count() as usize >= sources_to_start {
                    sources_to_start = 0;
                }
            } else if let Some(waiter) = clock.peek_next_pending_id() {
                // Small steps keep the clock from running away from a thread that is about to wait.
                let is_far = waiter.time() > clock.time() + 60 * SECOND;
                let next = if is_far {
                    waiter.time()
                } else {
                    waiter.time().min(clock.time() + 10 * MS)
                };
                clock.set_time(next.max(clock.time()));
                clock.process_next_clock_id();
            }
        }
        panic!("the pipeline hangs");
    }

    fn count_live_sources(&self) -> usize {
        use gst_base::prelude::BaseSrcExt;
        let sources = self.0.iterate_sources().into_iter().flatten();
        sources
            .filter_map(|source| source.downcast::<gst_base::BaseSrc>().ok())
            .filter(|source| source.is_live())
            .count()
    }

    pub fn reach(&self, state: gst::State) {
        self.0.set_state(state).unwrap();
        assert_eq!(self.0.state(PATIENCE).1, state);
    }

    /// Seeks exactly, and prerolls there.
    pub fn seek_to(&self, position: gst::ClockTime) {
        self.0
            .seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, position)
            .unwrap();
        self.reach(gst::State::Paused);
    }

    /// Collects the buffers that reach the sink pad of the element with this name.
    pub fn tap(&self, name: &str) -> std::sync::mpsc::Receiver<gst::Buffer> {
        let (sender, receiver) = std::sync::mpsc::channel();
        let pad = self.by_name(name).static_pad("sink").unwrap();
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            let _ = sender.send(info.buffer().unwrap().copy_deep().unwrap());
            gst::PadProbeReturn::Ok
        });
        receiver
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let _ = self.0.set_state(gst::State::Null);
    }
}

pub fn test_source(frames: u32, rate: &str) -> String {
    format!(
        "videotestsrc num-buffers={frames} pattern=ball ! video/x-raw,format=I420,width=64,height=48,framerate={rate}"
    )
}

/// Encodes with B-frames.
pub const X264: &str =
    "x264enc speed-preset=veryfast bframes=3 b-adapt=false b-pyramid=true key-int-max=30";

pub fn st2038_bytes(packets: &[AncPacket]) -> Vec<u8> {
    let mut bytes = Vec::new();
    packets
        .iter()
        .for_each(|packet| st2038::write(packet, &mut bytes));
    bytes
}

pub fn anc_buffer(pts: gst::ClockTime, packets: &[AncPacket]) -> gst::Buffer {
    let mut buffer = gst::Buffer::from_slice(st2038_bytes(packets));
    buffer.make_mut().set_pts(pts);
    buffer
}

pub fn bytes_of(buffer: &gst::BufferRef) -> Vec<u8> {
    buffer.map_readable().unwrap().to_vec()
}

/// Leaves the buffers that reach an element with no timecode, and only their PTP time if `keep_time`.
pub fn strip_metas(element: &gst::Element, keep_time: bool) {
    element
        .static_pad("sink")
        .unwrap()
        .add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            let buffer = info.buffer_mut().unwrap();
            let mut bare = buffer
                .copy_region(
                    gst::BufferCopyFlags::FLAGS
                        | gst::BufferCopyFlags::TIMESTAMPS
                        | gst::BufferCopyFlags::MEMORY,
                    ..,
                )
                .unwrap();
            if keep_time {
                bare = with_reference(bare, "timestamp/x-ptp", ptp_time(buffer));
            }
            *buffer = bare;
            gst::PadProbeReturn::Ok
        });
}
