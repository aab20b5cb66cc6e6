//! Adapts H.264 and H.265 to the [`Codec`] trait. The `uac_timecode` crate parses and writes the syntax of
//! both codecs.

use uac_timecode::h26x::{self, CodedStream};
use uac_timecode::ts::StreamKind;
use uac_timecode::{Error, FrameRecord};

use super::{CameraTimecode, Codec, Extras, Names, Part, Picture, VideoStream};
use crate::account::Carrier;
use crate::account::{DateClaim, DateSource, FileRecord, PictureSize};
use crate::metadata::avchd;
use crate::rules::frame_rate::FrameRate;
use crate::rules::misb;

const START_CODE: [u8; 4] = [0, 0, 0, 1];

#[derive(Debug)]
pub struct H26x(h26x::Codec, Names);

pub static H264: H26x = H26x(
    h26x::Codec::H264,
    Names {
        name: "H.264",
        media_type: Some("video/x-h264"),
        sample_entries: &[
            "avc1", "avc3", "dva1", "dvav", "ai1", "ai5", "aivx", "AVin", "xalg", "avlg",
        ],
        matroska: &["V_MPEG4/ISO/AVC"],
        stream_kinds: &[StreamKind::H264],
    },
);

pub static H265: H26x = H26x(
    h26x::Codec::H265,
    Names {
        name: "H.265",
        media_type: Some("video/x-h265"),
        sample_entries: &["hvc1", "hev1", "dvh1", "dvhe"],
        matroska: &["V_MPEGH/ISO/HEVC"],
        stream_kinds: &[StreamKind::H265],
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

    fn part(&self, unit: &[u8]) -> Part {
        // The numbers are NAL unit types. A picture's first slice is recognised by the first bit after the
        // NAL unit header, which is set only in that slice.
        let (is_prefix, is_slice, after_header) = match (self.0, unit.first()) {
            (_, None) => return Part::Rest,
            (h26x::Codec::H264, Some(header)) => (
                matches!(header & 0x1F, 6..=9),
                matches!(header & 0x1F, 1 | 2 | 5),
                unit.get(1),
            ),
            (_, Some(header)) => (
                matches!(header >> 1, 32..=35 | 39),
                header >> 1 < 32,
                unit.get(2),
            ),
        };
        if is_prefix {
            Part::Prefix
        } else if is_slice && after_header.is_some_and(|byte| byte & 0x80 != 0) {
            Part::PictureStart
        } else {
            Part::Rest
        }
    }

    fn open(&self) -> Box<dyn VideoStream> {
        Box::new(CodedStream::new(self.0))
    }
}

/// Switches the parser from length-prefixed NAL units to Annex B start codes if the sample begins with a
/// start code. Some muxers leave start codes where lengths should be. Read as a length, `00 00 00 01` would
/// mean a NAL unit of one byte, and no stream opens with such a unit.
fn follow_framing(stream: &mut CodedStream, bytes: &[u8]) {
    if bytes.starts_with(&START_CODE) && bytes.get(5..7) != Some(&[0, 0]) {
        let _ = stream.configure(None);
    }
}

fn picture(picture: h26x::Picture) -> Picture {
    let payloads = || picture.user_data.iter();
    let recorded = payloads().find_map(|payload| avchd::recorded(payload));
    Picture {
        order: picture.order,
        is_second_field: picture.is_second_field,
        fields: picture.fields,
        timestamp: picture.timestamp,
        file_record: payloads().find_map(|payload| FileRecord::parse(payload)?.ok()),
        camera: payloads()
            .find_map(|payload| Some(CameraTimecode::Word(Carrier::Mdpm, avchd::word(payload)?))),
        misb: payloads().find_map(|payload| misb::Stamp::parse(payload)),
        recorded: recorded.map(|reading| DateClaim {
            source: DateSource::Mdpm,
            reading,
        }),
        has_lost_its_sei: picture.has_lost_its_sei,
        record: picture.record,
    }
}

impl VideoStream for CodedStream {
    fn configure(&mut self, codec_data: Option<&[u8]>) -> Result<Option<Vec<u8>>, Error> {
        let Some(units) = codec_data
            .filter(|data| data.starts_with(&START_CODE[1..]) || data.starts_with(&START_CODE))
        else {
            return self.configure(codec_data);
        };
        let mut stamped = Vec::new();
        self.configure(None)?;
        self.stamp(units, None, &mut stamped)?;
        Ok(Some(stamped))
    }

    fn frame_rate(&self) -> Option<FrameRate> {
        FrameRate::new(self.frame_rate()?)
    }

    fn has_fixed_rate(&self) -> bool {
        self.has_fixed_rate()
    }

    fn reorder_depth(&self) -> Option<usize> {
        self.reorder_depth().map(|depth| depth as usize)
    }

    fn picture_size(&self) -> Option<PictureSize> {
        let (width, height) = self.picture_size()?;
        PictureSize::new(width.into(), height.into())
    }

    fn read(&mut self, bytes: &[u8]) -> Vec<Picture> {
        follow_framing(self, bytes);
        self.read(bytes).into_iter().map(picture).collect()
    }

    fn stamp(
        &mut self,
        bytes: &[u8],
        record: Option<FrameRecord>,
        extras: &Extras,
        out: &mut Vec<u8>,
    ) -> Result<(u32, u32), Error> {
        follow_framing(self, bytes);
        let edit = |payload: &mut Vec<u8>, record: &FrameRecord| {
            if payload.starts_with(&FrameRecord::UUID) {
                payload.extend(&extras.tail);
            } else if extras.replaces_misb && misb::is_stamp(payload) {
                payload.clear();
            } else if extras.rewrites_camera_timecode {
                avchd::set_label(payload, record.label);
            }
        };
        self.add_to_next_picture(extras.misb.map(|stamp| stamp.to_payload(self.codec())));
        let (stamped, mut unstamped) = self.stamp_with(bytes, record, &edit, out)?;
        // Until an SPS has been parsed, a second field cannot be told from a frame. `stamp_with` then counts the
        // second field as a frame that it could not stamp. Do not report such pictures as unstamped.
        if stamped > 0
            && unstamped > 0
            && self
                .clone()
                .read(bytes)
                .iter()
                .all(|picture| picture.fields.is_none())
        {
            unstamped = 0;
        }
        Ok((stamped, unstamped))
    }
}
