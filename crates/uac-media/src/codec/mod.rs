//! The codecs that can carry timecode: a module each, behind [`Codec`], and a row each in [`CODECS`].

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

pub static CODECS: [&dyn Codec; 4] = [&h26x::H264, &h26x::H265, &mpeg2::Mpeg2, &dv::Dv];

/// No coded picture comes near this.
pub const LONGEST_PICTURE: usize = 64 << 20;

/// What each container, and GStreamer, calls a codec.
#[derive(Debug)]
pub struct Names {
    pub name: &'static str,
    /// Only for a codec that has room for our record.
    pub media_type: Option<&'static str>,
    /// How its four-character codes start.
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
    /// A delimiter, a parameter set, a header or SEI comes before its picture.
    Prefix,
    PictureStart,
    Rest,
}

pub trait Codec: Debug + Sync {
    fn names(&self) -> &Names;

    /// Whether a stream without a container starts like this.
    fn recognises(&self, head: &[u8]) -> bool;

    /// The length of the first picture of such a stream, once that is certain.
    fn access_unit_length(&self, bytes: &[u8]) -> Option<usize>;

    /// Says what part of an access unit begins with these bytes, which follow a start code.
    fn part(&self, _after_start_code: &[u8]) -> Part {
        Part::Rest
    }

    fn open(&self) -> Box<dyn VideoStream>;
}

/// A coded frame or field, and the time that came with it.
#[derive(Clone, Debug, Default)]
pub struct Picture {
    /// Sorts pictures into the order in which they are shown.
    pub order: (u64, i64),
    pub is_second_field: bool,
    /// For how many field periods it is shown. `None` until the stream's headers have come.
    pub fields: Option<u8>,
    /// From the standard SEI message.
    pub timestamp: Option<ClockTimestamp>,
    pub record: Option<Result<FrameRecord, Error>>,
    /// The record with its tail, which a file's first frame may have.
    pub file_record: Option<FileRecord>,
    pub camera: Option<CameraTimecode>,
    pub recorded: Option<DateClaim>,
    pub has_lost_its_sei: bool,
}

/// What a camera or an encoder wrote into the essence.
#[derive(Clone, Copy, Debug)]
pub enum CameraTimecode {
    Word(Carrier, CodeWord),
    Gop(mpeg2::GopTimecode),
}

/// What the tool writes beside a frame's record.
#[derive(Clone, Debug, Default)]
pub struct Extras {
    /// What follows the record.
    pub tail: Vec<u8>,
    pub rewrites_camera_timecode: bool,
}

/// One stream of a codec, which is read or stamped in decoding order.
pub trait VideoStream: Debug + Send {
    /// Takes the container's codec data, and gives it as a stamped stream needs it.
    fn configure(&mut self, codec_data: Option<&[u8]>) -> Result<Option<Vec<u8>>, Error> {
        Ok(codec_data.map(Vec::from))
    }

    fn frame_rate(&self) -> Option<FrameRate>;

    /// If not, `frame_rate` may be only a clock.
    fn has_fixed_rate(&self) -> bool {
        true
    }

    /// The most frames that are decoded before a picture and shown after it, if the stream says.
    fn reorder_depth(&self) -> Option<usize>;

    fn picture_size(&self) -> Option<PictureSize>;

    /// The start of a picture is enough.
    fn read(&mut self, bytes: &[u8]) -> Vec<Picture>;

    /// Appends `bytes` to `out`, with `record` on the first frame. Gives the number of frames that
    /// were stamped, and of those that were not.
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
