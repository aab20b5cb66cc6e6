//! H.264 and H.265, whose syntax is in the core.

use uac_timecode::h26x::{self, CodedStream};
use uac_timecode::ts::StreamKind;
use uac_timecode::{Error, FrameRecord};

use super::{Codec, Names, Picture, VideoStream};
use crate::rules::frame_rate::FrameRate;

#[derive(Debug)]
pub struct H26x(h26x::Codec, Names);

pub static H264: H26x = H26x(
    h26x::Codec::H264,
    Names {
        media_type: "video/x-h264",
        sample_entries: &[b"avc1", b"avc3"],
        stream_kind: StreamKind::H264,
    },
);

pub static H265: H26x = H26x(
    h26x::Codec::H265,
    Names {
        media_type: "video/x-h265",
        sample_entries: &[b"hvc1", b"hev1"],
        stream_kind: StreamKind::H265,
    },
);

impl Codec for H26x {
    fn names(&self) -> &Names {
        &self.1
    }

    fn recognises(&self, head: &[u8]) -> bool {
        h26x::Codec::of_byte_stream(head) == Some(self.0)
    }

    fn access_unit_length(&self, bytes: &[u8]) -> Option<usize> {
        self.0.access_unit_length(bytes)
    }

    fn open(&self) -> Box<dyn VideoStream> {
        Box::new(CodedStream::new(self.0))
    }
}

impl VideoStream for CodedStream {
    fn configure(&mut self, codec_data: Option<&[u8]>) -> Result<Option<Vec<u8>>, Error> {
        self.configure(codec_data)
    }

    fn frame_rate(&self) -> Option<FrameRate> {
        FrameRate::new(self.frame_rate()?)
    }

    fn reorder_depth(&self) -> Option<usize> {
        self.reorder_depth().map(|depth| depth as usize)
    }

    fn read(&mut self, bytes: &[u8]) -> Vec<Picture> {
        self.read(bytes)
    }

    fn stamp(
        &mut self,
        bytes: &[u8],
        record: Option<FrameRecord>,
        out: &mut Vec<u8>,
    ) -> Result<(u32, u32), Error> {
        self.stamp(bytes, record, out)
    }
}
