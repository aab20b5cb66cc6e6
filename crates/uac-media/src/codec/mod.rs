//! The codecs that can carry timecode: a module each, behind [`Codec`], and a row each in [`CODECS`].

mod h26x;

use std::fmt::Debug;

pub use uac_timecode::h26x::Picture;
use uac_timecode::ts::StreamKind;
use uac_timecode::{Error, FrameRecord, Interval, Label};

use crate::rules::frame_rate::FrameRate;

pub static CODECS: [&dyn Codec; 2] = [&h26x::H264, &h26x::H265];

/// No coded picture comes near this.
pub const LONGEST_PICTURE: usize = 64 << 20;

/// What each container, and GStreamer, calls a codec.
#[derive(Debug)]
pub struct Names {
    pub media_type: &'static str,
    pub sample_entries: &'static [&'static [u8; 4]],
    pub stream_kind: StreamKind,
}

pub trait Codec: Debug + Sync {
    fn names(&self) -> &Names;

    /// Whether a stream without a container starts like this.
    fn recognises(&self, head: &[u8]) -> bool;

    /// The length of the first picture of such a stream, once the next has begun.
    fn access_unit_length(&self, bytes: &[u8]) -> Option<usize>;

    fn open(&self) -> Box<dyn VideoStream>;
}

/// One stream of a codec, which is read or stamped in decoding order.
pub trait VideoStream: Debug + Send {
    /// Takes the container's codec data, and gives it as a stamped stream needs it.
    fn configure(&mut self, codec_data: Option<&[u8]>) -> Result<Option<Vec<u8>>, Error>;

    fn frame_rate(&self) -> Option<FrameRate>;

    /// The most frames that are decoded before a picture and shown after it, if the stream says.
    fn reorder_depth(&self) -> Option<usize>;

    fn read(&mut self, bytes: &[u8]) -> Vec<Picture>;

    /// Appends `bytes` to `out`, with `record` on the first frame. Gives the number of frames that
    /// were stamped, and of those that were not.
    fn stamp(
        &mut self,
        bytes: &[u8],
        record: Option<FrameRecord>,
        out: &mut Vec<u8>,
    ) -> Result<(u32, u32), Error>;
}

pub fn find(is_it: impl Fn(&Names) -> bool) -> Option<&'static dyn Codec> {
    CODECS.into_iter().find(|codec| is_it(codec.names()))
}

/// A frame as its codec and its container describe it.
#[derive(Clone, Debug)]
pub struct CodedFrame {
    pub picture: Picture,
    pub pts: Option<Interval>,
    /// The container's, else the stream's own.
    pub frame_rate: Option<FrameRate>,
}

impl CodedFrame {
    /// The frames in some bytes of a stream, of which only the first has the timestamp.
    pub fn all_in(
        bytes: &[u8],
        stream: &mut dyn VideoStream,
        mut pts: Option<Interval>,
        frame_rate: Option<FrameRate>,
    ) -> Vec<Self> {
        let mut pictures = stream.read(bytes);
        pictures.retain(|picture| !picture.is_second_field);
        let frame = |picture: Picture| Self {
            picture,
            pts: pts.take(),
            frame_rate: frame_rate.or(stream.frame_rate()),
        };
        pictures.into_iter().map(frame).collect()
    }

    pub fn record(&self) -> Option<FrameRecord> {
        self.picture.record.clone()?.ok()
    }

    pub fn label(&self) -> Option<Label> {
        let rate = self.frame_rate.and_then(FrameRate::timecode_rate);
        (self.record().map(|record| record.label)).or_else(|| self.picture.timestamp?.label(rate))
    }
}
