//! Stamped recordings whose pictures carry their own index, and what the metas on a frame say.

use crate::rig::*;

/// 2025-07-01 10:00:00:00 at -04:00, on the grid of every integer rate.
pub const START: gst::ClockTime = gst::ClockTime::from_seconds(1_751_378_437);
pub const STAMP: &str =
    "uactimecodestamp start-time=2025-07-01T14:00:00Z time-zone=America/New_York binding-code=5";
pub const X265: &str =
    "x265enc speed-preset=ultrafast option-string=pools=none:bframes=2:keyint=25 log-level=none";

pub struct Recording {
    _folder: Scratch,
    pub path: String,
    /// Each frame's packets, as the stamper made them.
    pub packets: Vec<Vec<u8>>,
}

impl Recording {
    /// `format` is the frame rate, and any other caps.
    pub fn new(frames: u32, format: &str, stamper: &str, encoder: &str, muxer: &str) -> Self {
        let folder = Scratch::default();
        let path = folder.path("stamped").display().to_string();
        let run = Run::new(&format!(
            "videotestsrc name=source num-buffers={frames} pattern=black ! video/x-raw,format=I420,width=64,height=64,framerate={format} \
             ! {stamper} ! identity name=stamped ! {encoder} ! uactimecodesei ! {muxer} ! filesink location={path}"
        ));
        let source = run.by_name("source").static_pad("src").unwrap();
        source.add_probe(gst::PadProbeType::BUFFER, |_, info| {
            let buffer = info.buffer_mut().unwrap().make_mut();
            let index = buffer.offset() as u8;
            for row in buffer.map_writable().unwrap()[..64 * 64].chunks_mut(64) {
                row[..32].fill(30 + 12 * (index / 16));
                row[32..].fill(30 + 12 * (index % 16));
            }
            gst::PadProbeReturn::Ok
        });
        let stamped = run.tap("stamped");
        run.play();
        let packets = stamped
            .try_iter()
            .map(|frame| packet_bytes(&frame))
            .collect();
        Self {
            _folder: folder,
            path,
            packets,
        }
    }

    pub fn ts(frames: u32, format: &str, encoder: &str) -> Self {
        Self::new(frames, format, STAMP, encoder, "mpegtsmux")
    }

    /// What was posted, and the buffers at the end of `chain`.
    pub fn play(&self, chain: &str) -> (Posted, Vec<gst::Buffer>) {
        let run = Run::new(&format!(
            "filesrc location={} ! {chain} ! fakesink name=sink",
            self.path
        ));
        let buffers = run.tap("sink");
        (run.play(), buffers.try_iter().collect())
    }
}

/// Of a picture that is 64 by 64, in I420 without padding.
pub fn index_of(picture: &gst::BufferRef) -> u64 {
    let stride = picture
        .meta::<gst_video::VideoMeta>()
        .map_or(64, |meta| meta.stride()[0] as usize);
    let bytes = picture.map_readable().unwrap();
    let digit = |column: usize| u64::from((bytes[32 * stride + column] - 24) / 12);
    16 * digit(16) + digit(48)
}

pub fn reference(buffer: &gst::BufferRef, kind: &str) -> Option<gst::ClockTime> {
    let mut metas = buffer.iter_meta::<gst::ReferenceTimestampMeta>();
    Some(
        metas
            .find(|meta| meta.reference().structure(0).unwrap().has_name(kind))?
            .timestamp(),
    )
}

/// The instant in each meta that has one, in milliseconds after [`START`]. For integer rates.
pub fn instants(buffer: &gst::BufferRef) -> Vec<i64> {
    let since_start = |time: gst::ClockTime| time.nseconds() as i64 - START.nseconds() as i64;
    let in_stock = buffer
        .iter_meta::<gst_video::VideoTimeCodeMeta>()
        .filter_map(|meta| {
            let timecode = meta.tc();
            let midnight = (timecode.latest_daily_jam()?.to_unix() as u64 + 37) * SECOND;
            Some(midnight + timecode.time_since_daily_jam())
        });
    let in_packets = our_meta(buffer).map(|_| {
        let address = atc_packets(buffer)[0].word.address().unwrap().to_string();
        assert_eq!(address[..8], stock_label(buffer).unwrap()[..8]);
        ptp_time(buffer)
    });
    let all = in_stock
        .chain(in_packets)
        .chain(reference(buffer, "timestamp/x-ptp"));
    all.map(|time| (since_start(time) + 500).div_euclid(1_000_000))
        .collect()
}

/// The one instant that all of a buffer's metas tell.
#[track_caller]
pub fn instant(buffer: &gst::BufferRef) -> Option<i64> {
    let all = instants(buffer);
    assert!(
        all.iter().all(|time| *time == all[0]),
        "the metas disagree: {all:?}"
    );
    all.first().copied()
}

#[track_caller]
pub fn assert_counts_evenly(frames: &[gst::Buffer], rate: i64) {
    let first = (instant(&frames[0]).unwrap() * rate + 500).div_euclid(1000);
    let times: Vec<_> = frames.iter().map(|frame| instant(frame).unwrap()).collect();
    let expected: Vec<_> = (first..)
        .take(frames.len())
        .map(|count| (count * 1000).div_euclid(rate))
        .collect();
    assert_eq!(times, expected);
}
