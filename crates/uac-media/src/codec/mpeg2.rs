//! Reads and stamps the timecode in the GOP headers of MPEG-1 and MPEG-2 video (ISO/IEC 13818-2, 6.2.2).

use std::sync::LazyLock;

use memchr::memmem::Finder;
use uac_timecode::ts::StreamKind;
use uac_timecode::{Error, FrameRecord, Interval, Label, Rate};

use super::{CameraTimecode, Codec, Extras, Names, Part, Picture, VideoStream};
use crate::account::PictureSize;
use crate::bytes::{big_endian, put_big_endian};
use crate::rules::frame_rate::FrameRate;
use crate::rules::label_rate::frames_after;

static START_CODE: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&[0, 0, 1]));

const PICTURE: u8 = 0x00;
const SEQUENCE: u8 = 0xB3;
const EXTENSION: u8 = 0xB5;
const GOP: u8 = 0xB8;
const RATES: [(u32, u32); 8] = [
    (24000, 1001),
    (24, 1),
    (25, 1),
    (30000, 1001),
    (30, 1),
    (50, 1),
    (60000, 1001),
    (60, 1),
];

#[derive(Debug)]
pub struct Mpeg2;

/// Holds the 25-bit `time_code` of a GOP header, which labels the group's first picture in display order.
#[derive(Clone, Copy, Debug)]
pub struct GopTimecode(u32);

impl GopTimecode {
    pub fn label(self, rate: Rate) -> Option<Label> {
        let field = |shift: u32, bits: u32| (self.0 >> shift & ((1 << bits) - 1)) as u8;
        let rate = rate.with_drop_frame(field(24, 1) == 1);
        Label::new(
            field(19, 5),
            field(13, 6),
            field(6, 6),
            field(0, 6).into(),
            rate,
        )
        .ok()
    }

    /// Returns the label of a picture in video whose frame rate is not a timecode rate. `shown_before` is
    /// the number of pictures in the GOP that are shown before this picture. The label has the nearest
    /// timecode rate, but its frames field counts the video's own frames. At 5 frames a second, for example,
    /// the field runs from 0 to 4.
    pub fn label_at_odd_rate(self, video: FrameRate, shown_before: i64) -> Option<Label> {
        let (rate, in_a_second) = (
            video.nearest_timecode_rate().0.with_drop_frame(false),
            frames_in_a_second(video),
        );
        let first = self.label(rate)?;
        let frames = i64::from(first.frames()) + shown_before;
        let second = first.plus(
            frames.div_euclid(in_a_second) * i64::from(rate.nominal()) - i64::from(first.frames()),
        );
        (in_a_second <= rate.nominal().into()).then(|| second.plus(frames.rem_euclid(in_a_second)))
    }

    fn of(label: Label, video: Option<FrameRate>) -> Self {
        const MARKER: u32 = 1 << 12;
        let (label, rate) = (label.held(), label.rate());
        // The picture count has only six bits, so it is scaled down at rates above 60 frames a second.
        let mut pictures = u32::from(label.frames()) / rate.nominal().div_ceil(60);
        if let Some(video) = video
            && video.timecode_rate().is_none()
        {
            pictures = u32::from(label.frames()) * frames_in_a_second(video).min(60) as u32
                / rate.nominal();
        }
        let clock = u32::from(label.hours()) << 19
            | u32::from(label.minutes()) << 13
            | u32::from(label.seconds()) << 6;
        Self(u32::from(rate.is_drop_frame()) << 24 | clock | MARKER | pictures)
    }
}

fn frames_in_a_second(video: FrameRate) -> i64 {
    video.frames_in(Interval::from_millis(1000)).max(1)
}

/// Returns the value of each start code, and the position of the bytes after it.
fn start_codes(bytes: &[u8]) -> impl Iterator<Item = (u8, usize)> {
    (START_CODE.find_iter(bytes)).filter_map(|at| Some((*bytes.get(at + 3)?, at + 4)))
}

impl Codec for Mpeg2 {
    fn names(&self) -> &Names {
        &Names {
            name: "MPEG-2",
            media_type: None,
            sample_entries: &["m1v", "m2v1", "mp2v", "mpeg", "hdv", "xd", "mx"],
            matroska: &["V_MPEG1", "V_MPEG2"],
            stream_kinds: &[StreamKind::OtherVideo(1), StreamKind::OtherVideo(2)],
        }
    }

    fn recognises(&self, head: &[u8]) -> bool {
        let zeros = head.iter().take_while(|byte| **byte == 0).count();
        zeros >= 2
            && matches!(head[zeros..], [1, SEQUENCE, _, _, _, rate, ..] if (1..=8).contains(&(rate & 0xF)))
    }

    fn access_unit_length(&self, bytes: &[u8]) -> Option<usize> {
        let mut codes = start_codes(bytes)
            .skip_while(|(code, _)| *code != PICTURE)
            .skip(1);
        Some(
            codes
                .find(|(code, _)| matches!(*code, PICTURE | SEQUENCE | GOP))?
                .1
                - 4,
        )
    }

    fn part(&self, unit: &[u8]) -> Part {
        match unit.first() {
            Some(&(SEQUENCE | GOP)) => Part::Prefix,
            Some(&PICTURE) => Part::PictureStart,
            _ => Part::Rest,
        }
    }

    fn open(&self) -> Box<dyn VideoStream> {
        Box::<Stream>::default()
    }
}

#[derive(Debug, Default)]
struct Stream {
    rate: Option<(u32, u32)>,
    /// This pair is (n, d), from the fields `frame_rate_extension_n` and `frame_rate_extension_d` of the
    /// MPEG-2 sequence extension. The true frame rate is `rate` multiplied by (n + 1) / (d + 1).
    rate_extension: (u32, u32),
    is_progressive: bool,
    groups: u64,
    picture_size: Option<PictureSize>,
    timecode: Option<GopTimecode>,
    last_reference: i64,
    /// After the first field picture of a frame, this holds that picture's place in display order
    /// (`Picture::order`), so that the second field can be recognised when it comes.
    first_field: Option<(u64, i64)>,
    /// This holds the label last written to a GOP header, and the number of fields in that group so far.
    written: Option<(Label, i64)>,
}

impl Stream {
    fn count_fields(&mut self, pictures: &[Picture]) {
        if let Some((_, fields)) = &mut self.written {
            *fields += pictures
                .iter()
                .map(|picture| i64::from(picture.fields.unwrap_or(2)))
                .sum::<i64>();
        }
    }

    /// Returns the label for the next GOP, by adding the previous GOP's duration to the previous GOP's label.
    /// This is the fallback for a GOP whose first picture has no timestamp from which to work out a label.
    fn label_after_group(&self) -> Option<Label> {
        let (label, fields) = self.written?;
        Some(label.plus(frames_after(
            self.frame_rate()?.fields(fields),
            label.rate(),
        )))
    }

    fn take_header(&mut self, code: u8, body: &[u8], pictures: &mut Vec<Picture>) -> Option<()> {
        match (code, body.first()? >> 4) {
            (SEQUENCE, _) => {
                let size = big_endian(body, 0, 3)?;
                self.picture_size = PictureSize::new(size >> 12, size & 0xFFF);
                self.rate = RATES
                    .get(usize::from(body.get(3)? & 0xF).checked_sub(1)?)
                    .copied()
            }
            (EXTENSION, 1) => {
                let (flags, rate) = (body.get(1)?, u32::from(*body.get(5)?));
                (self.is_progressive, self.rate_extension) =
                    (flags & 8 != 0, (rate >> 5 & 3, rate & 0x1F));
            }
            (GOP, _) => {
                (self.groups, self.last_reference) = (self.groups + 1, 0);
                self.timecode = Some(GopTimecode((big_endian(body, 0, 4)? >> 7) as u32));
            }
            (PICTURE, _) => {
                let reference = (big_endian(body, 0, 2)? >> 6) as i64;
                self.last_reference = uac_timecode::Ticks(self.last_reference)
                    .nearest_with_low_bits(reference, 10)
                    .0;
                pictures.push(Picture {
                    order: (self.groups, self.last_reference),
                    fields: self.rate.map(|_| 2),
                    camera: self.timecode.map(CameraTimecode::Gop),
                    ..Picture::default()
                });
            }
            (EXTENSION, 8) => {
                let (picture, is_field, flags) =
                    (pictures.last_mut()?, body.get(2)? & 3 != 3, body.get(3)?);
                picture.is_second_field = is_field && self.first_field == Some(picture.order);
                self.first_field = (is_field && !picture.is_second_field).then_some(picture.order);
                let (is_top_first, repeats) = (flags & 0x80 != 0, flags & 2 != 0);
                picture.fields = picture
                    .fields
                    .map(|_| match (repeats, self.is_progressive) {
                        _ if is_field => 1,
                        (false, _) => 2,
                        (true, false) => 3,
                        (true, true) => {
                            if is_top_first {
                                6
                            } else {
                                4
                            }
                        }
                    });
            }
            _ => {}
        }
        Some(())
    }
}

impl VideoStream for Stream {
    fn frame_rate(&self) -> Option<FrameRate> {
        let ((frames, seconds), (more, fewer)) = (self.rate?, self.rate_extension);
        FrameRate::new((frames * (more + 1), seconds * (fewer + 1)))
    }

    fn picture_size(&self) -> Option<PictureSize> {
        self.picture_size
    }

    fn reorder_depth(&self) -> Option<usize> {
        Some(1)
    }

    fn read(&mut self, bytes: &[u8]) -> Vec<Picture> {
        let mut pictures = Vec::new();
        for (code, at) in start_codes(bytes) {
            self.take_header(code, &bytes[at..], &mut pictures);
        }
        pictures
    }

    fn stamp(
        &mut self,
        bytes: &[u8],
        mut record: Option<FrameRecord>,
        _: &Extras,
        out: &mut Vec<u8>,
    ) -> Result<(u32, u32), Error> {
        let start = out.len();
        out.extend_from_slice(bytes);
        let (mut pictures, mut group) = (Vec::new(), None);
        let (mut stamped, mut unstamped) = (0, 0);
        for (code, at) in start_codes(bytes) {
            if code == GOP {
                self.count_fields(&std::mem::take(&mut pictures));
                group = Some(at);
            }
            self.take_header(code, &bytes[at..], &mut pictures);
            if code != PICTURE {
                continue;
            }
            // `record` labels the GOP's first picture in decoding order, but the GOP header must label the
            // first picture in display order. So subtract this picture's `temporal_reference`.
            let own = record
                .take()
                .map(|record| record.label.plus(-self.last_reference));
            if let Some(header) = group.take() {
                self.written = own
                    .or_else(|| self.label_after_group())
                    .map(|label| (label, 0));
                let write = |(label, _): (Label, i64)| {
                    let flags = big_endian(bytes, header, 4)? & 0x7F;
                    put_big_endian(
                        out,
                        start + header,
                        4,
                        u64::from(GopTimecode::of(label, self.frame_rate()).0) << 7 | flags,
                    )
                };
                match self.written.and_then(write) {
                    Some(()) => stamped += 1,
                    None => unstamped += 1,
                }
            }
        }
        self.count_fields(&pictures);
        Ok((stamped, unstamped))
    }
}
