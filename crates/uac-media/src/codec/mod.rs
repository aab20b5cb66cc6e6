//! Reads and stamps the video codecs that can carry timecode. Each codec implements [`Codec`] and has an
//! entry in [`CODECS`].

pub(crate) mod dv;
mod h26x;
pub(crate) mod mpeg2;
mod schedule;
mod splitter;

use std::fmt::Debug;

pub(crate) use schedule::{CodedFrame, Schedule};
pub(crate) use splitter::Splitter;
use uac_timecode::h26x::ClockTimestamp;
use uac_timecode::ts::StreamKind;
use uac_timecode::{CodeWord, Error, FrameRecord};

use crate::account::Carrier;
use crate::account::{DateClaim, FileRecord, PictureSize};
use crate::rules::frame_rate::FrameRate;
use crate::rules::misb;

pub static CODECS: [&dyn Codec; 4] = [&h26x::H264, &h26x::H265, &mpeg2::Mpeg2, &dv::Dv];

/// A coded picture may have at most this many bytes. No real picture comes near the limit.
pub const LONGEST_PICTURE: usize = 64 << 20;

/// Holds the names by which the containers and GStreamer know a codec.
#[derive(Debug)]
pub struct Names {
    pub name: &'static str,
    /// This is the GStreamer media type. It is set only for H.264 and H.265, the codecs into which we can
    /// write our own SEI message with a frame's label and date (a `FrameRecord`).
    pub media_type: Option<&'static str>,
    /// MP4 and QuickTime name a codec by a four-character code. A code belongs to this codec if it starts
    /// with one of these prefixes.
    pub sample_entries: &'static [&'static str],
    pub matroska: &'static [&'static str],
    pub stream_kinds: &'static [StreamKind],
}

impl Names {
    pub fn has_sample_entry(&self, code: &[u8]) -> bool {
        (self.sample_entries.iter()).any(|start| code.starts_with(start.as_bytes()))
    }

    pub fn carries_records(&self) -> bool {
        self.media_type.is_some()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// This unit comes before the picture that it belongs to. It is a delimiter, a parameter set, a header or SEI.
    Prefix,
    PictureStart,
    Rest,
}

pub trait Codec: Debug + Sync {
    fn names(&self) -> &Names;

    /// Says whether `head` is the start of an elementary stream of this codec.
    fn recognises(&self, head: &[u8]) -> bool;

    /// Returns the length of the first access unit in an elementary stream, or `None` if its end is not
    /// yet in `bytes`.
    fn access_unit_length(&self, bytes: &[u8]) -> Option<usize>;

    /// Says what part of an access unit begins with these bytes, which follow a start code.
    fn part(&self, _after_start_code: &[u8]) -> Part {
        Part::Rest
    }

    fn open(&self) -> Box<dyn VideoStream>;
}

/// Describes a coded frame or field, and the timecode and date that came with it.
#[derive(Clone, Debug, Default)]
pub struct Picture {
    /// This key sorts pictures into the order in which they are shown.
    pub order: (u64, i64),
    pub is_second_field: bool,
    /// The picture is shown for this many field periods. The count is `None` until the stream's parameter
    /// sets or sequence header have been read.
    pub fields: Option<u8>,
    /// This is the clock timestamp from the standard SEI message.
    pub timestamp: Option<ClockTimestamp>,
    pub record: Option<Result<FrameRecord, Error>>,
    /// This field is parsed from the same SEI message as `record`. In a file's first frame, we may have
    /// appended data about the whole file to that message, and this field includes that data. An example is the
    /// start timecode that the file had before we stamped it.
    pub file_record: Option<FileRecord>,
    pub camera: Option<CameraTimecode>,
    pub misb: Option<Result<misb::Stamp, misb::Damaged>>,
    pub recorded: Option<DateClaim>,
    pub has_lost_its_sei: bool,
}

/// Holds the timecode that a camera or an encoder wrote into the essence.
#[derive(Clone, Copy, Debug)]
pub enum CameraTimecode {
    Word(Carrier, CodeWord),
    Gop(mpeg2::GopTimecode),
}

/// Says what else to write into a frame when its `FrameRecord` is written.
#[derive(Clone, Debug, Default)]
pub struct Extras {
    /// The tail holds data about the whole file, as serialised by `FileRecord::tail`. It is appended to the
    /// `FrameRecord` in the SEI message.
    pub tail: Vec<u8>,
    pub rewrites_camera_timecode: bool,
    /// This is true if the frame's MISB time stamps are removed, and `misb` is written in their place.
    pub replaces_misb: bool,
    pub misb: Option<misb::Stamp>,
}

/// Reads or stamps one video stream, in decoding order.
pub trait VideoStream: Debug + Send {
    /// Takes the container's codec data, and returns the codec data that the stamped stream needs.
    fn configure(&mut self, codec_data: Option<&[u8]>) -> Result<Option<Vec<u8>>, Error> {
        Ok(codec_data.map(Vec::from))
    }

    fn frame_rate(&self) -> Option<FrameRate>;

    /// Says whether the stream promises a fixed frame rate. If it does not, `frame_rate` may be only the
    /// rate of the clock in which timestamps are counted.
    fn has_fixed_rate(&self) -> bool {
        true
    }

    /// Returns the stream's reorder depth, if the stream states it. The depth is the greatest number of
    /// frames that can come before a picture in decoding order but after it in display order.
    fn reorder_depth(&self) -> Option<usize>;

    fn picture_size(&self) -> Option<PictureSize>;

    /// Returns the pictures that begin in `bytes`. A picture is returned even if `bytes` holds only its
    /// start.
    fn read(&mut self, bytes: &[u8]) -> Vec<Picture>;

    /// Appends `bytes` to `out`, with `record` written into the first frame. Returns the number of frames
    /// that were stamped, and the number that were not.
    fn stamp(
        &mut self,
        bytes: &[u8],
        record: Option<FrameRecord>,
        extras: &Extras,
        out: &mut Vec<u8>,
    ) -> Result<(u32, u32), Error>;
}

pub fn find(is_it: impl Fn(&Names) -> bool) -> Option<&'static dyn Codec> {
    CODECS.into_iter().find(|codec| is_it(codec.names()))
}

pub(crate) fn recognise(head: &[u8]) -> Option<&'static dyn Codec> {
    CODECS.into_iter().find(|codec| codec.recognises(head))
}
