use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, OnceLock};
use std::time::Instant;

use gst::prelude::*;
use gst::subclass::ElementMetadata;
use gst_rtp::RTPHeaderExtensionFlags;
use gst_rtp::subclass::prelude::*;
use uac_media::host;
use uac_timecode::LeapTable;

use super::wire;
use crate::base::stats::{Counter, Stats};
use crate::base::{self, lock, properties};
use crate::clock::mapping::ClockReading;
use crate::meta::other_references::{self, CaptureTime};
use crate::meta::{reference, timecode};

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacCaptureTime)]
pub struct UacCaptureTime {
    #[property(
        get,
        set,
        mutable_playing,
        nick = "Send clock offset",
        blurb = "Write the long form, which says that the sender's clock is the one that timed the capture"
    )]
    send_clock_offset: AtomicBool,
    stats: Mutex<Stats>,
}

/// Returns the capture time to send for a frame. If that time comes from a received `abs-capture-time`, the received
/// clock offset is passed on too.
fn capture_time_of(frame: &gst::BufferRef) -> Option<CaptureTime> {
    static LEAPS: LazyLock<LeapTable> =
        LazyLock::new(|| host::leap_table(None).unwrap_or_else(|_| LeapTable::built_in()));
    let extras = timecode::extras(frame).unwrap_or_default();
    let in_a_reference = || reference::find(frame).map(|reference| reference.reading);
    let time = match extras.time.map(ClockReading::Ptp).or_else(in_a_reference) {
        None => return other_references::capture_time(frame),
        Some(ClockReading::Posix(time)) => time,
        Some(reading) => LEAPS.utc(reading.ptp_time(&LEAPS).ok()?),
    };
    // No time is sent during a leap second, because NTP cannot tell a leap second from the second before it.
    (!time.in_leap_second()).then_some(CaptureTime {
        time,
        clock_offset: None,
    })
}

impl RTPHeaderExtensionImpl for UacCaptureTime {
    const URI: &'static str = "http://www.webrtc.org/experiments/rtp-hdrext/abs-capture-time";

    fn supported_flags(&self) -> RTPHeaderExtensionFlags {
        RTPHeaderExtensionFlags::ONE_BYTE | RTPHeaderExtensionFlags::TWO_BYTE
    }

    fn max_size(&self, _: &gst::BufferRef) -> usize {
        wire::LONGEST
    }

    fn write(
        &self,
        frame: &gst::BufferRef,
        _: RTPHeaderExtensionFlags,
        _: &gst::BufferRef,
        output: &mut [u8],
    ) -> Result<usize, gst::LoggableError> {
        let Some(mut capture) = capture_time_of(frame) else {
            return Ok(0);
        };
        if self.send_clock_offset.load(Ordering::Relaxed) {
            capture.clock_offset.get_or_insert(0);
        }
        let bytes = wire::to_bytes(capture);
        let Some(room) = output.get_mut(..bytes.len()) else {
            return Ok(0);
        };
        room.copy_from_slice(&bytes);
        lock(&self.stats).count(Counter::Packets);
        Ok(bytes.len())
    }

    fn read(
        &self,
        _: RTPHeaderExtensionFlags,
        input: &[u8],
        frame: &mut gst::BufferRef,
    ) -> Result<(), gst::LoggableError> {
        let capture = wire::parse(input, host::now()).filter(|capture| capture.time.day().is_ok());
        let Some(capture) = capture else {
            other_references::mark_as_damaged(frame);
            let count = lock(&self.stats).count_trouble(Counter::BadPackets, Instant::now());
            if let Some(count) = count {
                let text = format!(
                    "a frame's abs-capture-time is damaged, and is ignored (bad-packets: {count})"
                );
                base::post_warning(self.obj().upcast_ref(), &text);
            }
            return Ok(());
        };
        lock(&self.stats).count(Counter::Packets);
        // Every RTP packet of a frame may carry the extension, so the time is added only if the frame does
        // not have it yet.
        if other_references::capture_time(frame) != Some(capture) {
            other_references::add_capture_time(frame, capture);
        }
        Ok(())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacCaptureTime {
    const NAME: &'static str = "GstUacRtpHdrExtCaptureTime";
    type Type = super::UacCaptureTime;
    type ParentType = gst_rtp::RTPHeaderExtension;
}

#[glib::derived_properties]
impl ObjectImpl for UacCaptureTime {
    fn properties() -> &'static [glib::ParamSpec] {
        static ALL: OnceLock<Vec<glib::ParamSpec>> = OnceLock::new();
        ALL.get_or_init(|| [Self::derived_properties(), &[properties::stats()]].concat())
    }

    fn property(&self, id: usize, spec: &glib::ParamSpec) -> glib::Value {
        if spec.name() == "stats" {
            return lock(&self.stats)
                .structure(&[Counter::Packets, Counter::BadPackets])
                .into();
        }
        self.derived_property(id, spec)
    }
}

impl GstObjectImpl for UacCaptureTime {}

impl ElementImpl for UacCaptureTime {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "Absolute capture time RTP header extension",
                "Network/Extension/RTPHeader",
                "Carries each frame's instant in WebRTC's abs-capture-time",
            )
        });
        Some(&METADATA)
    }
}
