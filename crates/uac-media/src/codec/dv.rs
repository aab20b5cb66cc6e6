//! Reads and stamps DV and DVCPRO (IEC 61834, ST 314, ST 370). A frame consists of DIF sequences of 150
//! blocks each. Five-byte packs in those blocks hold the timecode and the date.

use uac_timecode::{Error, FrameRecord};

use super::{CameraTimecode, Codec, Extras, Names, Picture, VideoStream};
use crate::account::Carrier;
use crate::account::{ClockReading, DateClaim, DateSource, PictureSize};
use crate::bytes::bcd;
use crate::metadata::st331;
use crate::pcm::PcmFormat;
use crate::rules::frame_rate::FrameRate;

const BLOCK: usize = 80;
const SEQUENCE: usize = 150 * BLOCK;
const TIMECODE: u8 = 0x13;
const BINARY_GROUPS: u8 = 0x14;
const AUDIO_SOURCE: u8 = 0x50;
const VIDEO_SOURCE: u8 = 0x60;
const DATE: u8 = 0x62;
const TIME: u8 = 0x63;

#[derive(Debug)]
pub struct Dv;

/// Returns the positions of the packs in a frame's subcode and video auxiliary blocks.
fn pack_places(length: usize) -> impl Iterator<Item = usize> {
    let subcode = (1..3).flat_map(|block| (0..6).map(move |pack| block * BLOCK + 6 + 8 * pack));
    let auxiliary = (3..6).flat_map(|block| (0..15).map(move |pack| block * BLOCK + 3 + 5 * pack));
    let in_one = subcode.chain(auxiliary);
    (0..length)
        .step_by(SEQUENCE)
        .flat_map(move |sequence| in_one.clone().map(move |place| sequence + place))
        .take_while(move |place| place + 5 <= length)
}

fn packs(frame: &[u8], id: u8) -> impl Iterator<Item = [u8; 4]> {
    let places = pack_places(frame.len()).filter(move |place| frame[*place] == id);
    places.filter_map(|place| frame[place + 1..].first_chunk().copied())
}

struct System {
    is_625: bool,
    channels: usize,
    is_progressive: bool,
}

impl System {
    fn of(frame: &[u8]) -> Option<Self> {
        let source = packs(&frame[..frame.len().min(2 * SEQUENCE)], VIDEO_SOURCE).next();
        let kind = source.map_or(0, |pack| pack[2] & 0x1F);
        Some(Self {
            is_625: frame.get(3)? & 0x80 != 0,
            channels: match kind {
                0x04 | 0x18 => 2,
                0x14 | 0x15 => 4,
                _ => 1,
            },
            is_progressive: kind == 0x18,
        })
    }

    fn sequences(&self) -> usize {
        if self.is_625 { 12 } else { 10 }
    }
}

impl Codec for Dv {
    fn names(&self) -> &Names {
        &Names {
            name: "DV",
            media_type: None,
            sample_entries: &[
                "dvc", "dvp", "dv25", "dv5", "dvs", "dvh2", "dvh3", "dvh4", "dvh5", "dvh6", "dvhp",
                "dvhq", "AVdv", "AVd1",
            ],
            matroska: &[],
            stream_kinds: &[],
        }
    }

    fn recognises(&self, head: &[u8]) -> bool {
        // A frame starts with a header block, two subcode blocks, three video auxiliary blocks and an
        // audio block.
        let sections = head.iter().step_by(BLOCK).map(|id| id >> 5);
        head.get(2) == Some(&0) && sections.take(7).eq([0, 1, 1, 2, 2, 2, 3])
    }

    fn access_unit_length(&self, bytes: &[u8]) -> Option<usize> {
        let system = System::of(bytes)?;
        Some(system.channels * system.sequences() * SEQUENCE)
            .filter(|length| *length <= bytes.len())
    }

    fn open(&self) -> Box<dyn VideoStream> {
        Box::<Stream>::default()
    }
}

#[derive(Debug, Default)]
struct Stream {
    rate: Option<FrameRate>,
    frames: i64,
    picture_size: Option<PictureSize>,
}

fn recorded(frame: &[u8]) -> Option<DateClaim> {
    let ([_, day, month, year], [_, second, minute, hour]) =
        packs(frame, DATE).zip(packs(frame, TIME)).next()?;
    let fields = [
        bcd(month & 0x1F)?,
        bcd(day & 0x3F)?,
        bcd(hour & 0x3F)?,
        bcd(minute & 0x7F)?,
        bcd(second & 0x7F)?,
    ];
    // The year has two digits. Some writers use 70 as a placeholder. That value is read as 1970, and
    // `ClockReading::new` refuses a date in that year.
    let year = bcd(year).map(|year| i16::from(year) + if year < 70 { 2000 } else { 1900 })?;
    Some(DateClaim {
        source: DateSource::Dv,
        reading: ClockReading::new(year, fields, None)?,
    })
}

impl VideoStream for Stream {
    fn frame_rate(&self) -> Option<FrameRate> {
        self.rate
    }

    fn picture_size(&self) -> Option<PictureSize> {
        self.picture_size
    }

    fn reorder_depth(&self) -> Option<usize> {
        Some(0)
    }

    fn read(&mut self, frame: &[u8]) -> Vec<Picture> {
        let Some(system) = System::of(frame) else {
            return Vec::new();
        };
        let (frames, seconds) = if system.is_625 {
            (25_u32, 1)
        } else {
            (30000, 1001)
        };
        self.rate = FrameRate::new((frames << u32::from(system.is_progressive), seconds));
        self.frames += 1;
        if system.channels <= 2 && !system.is_progressive {
            self.picture_size = PictureSize::new(720, if system.is_625 { 576 } else { 480 });
        }
        let head = &frame[..frame.len().min(2 * SEQUENCE)];
        let groups = packs(head, BINARY_GROUPS).next().unwrap_or_default();
        let mut words = packs(head, TIMECODE).map(|mut address| {
            // Bit 0x40 is the drop-frame flag only in the 525-line system. Clear it in the 625-line system,
            // so that it is not mistaken for that flag.
            address[0] &= if system.is_625 { !0x40 } else { !0 };
            st331::camera_word(address, groups)
        });
        let word = words.find(|word| word.address().is_ok());
        vec![Picture {
            order: (0, self.frames),
            fields: Some(2),
            camera: word.map(|word| CameraTimecode::Word(Carrier::Dv, word)),
            recorded: recorded(head),
            ..Picture::default()
        }]
    }

    fn stamp(
        &mut self,
        frame: &[u8],
        record: Option<FrameRecord>,
        _: &Extras,
        out: &mut Vec<u8>,
    ) -> Result<(u32, u32), Error> {
        let start = out.len();
        out.extend_from_slice(frame);
        let Some(record) = record.filter(|_| packs(frame, TIMECODE).next().is_some()) else {
            return Ok((0, 1));
        };
        for place in pack_places(frame.len()).filter(|place| frame[*place] == TIMECODE) {
            if let Some(address) = out[start + place + 1..].first_chunk_mut() {
                st331::set_address(address, record.label);
            }
        }
        Ok((1, 0))
    }
}

/// Returns the first two audio channels of a DV frame. DV scatters the samples over the frame's blocks, so
/// this function puts the samples back in time order. A 12-bit sample is reduced to its top eight bits,
/// which are enough for LTC.
pub fn audio(frame: &[u8]) -> Option<(PcmFormat, Vec<u8>)> {
    let system = System::of(frame)?;
    let block = |sequence: usize, number: usize| sequence * SEQUENCE + (6 + 16 * number) * BLOCK;
    let &[AUDIO_SOURCE, size, _, _, format] = frame.get(block(0, 3) + 3..)?.first_chunk()? else {
        return None;
    };
    let (sample_rate, fewest) = [
        (48_000, [1580, 1896]),
        (44_100, [1452, 1742]),
        (32_000, [1053, 1264]),
    ]
    .into_iter()
    .nth(usize::from(format >> 3 & 7))
    .filter(|_| !system.is_progressive)?;
    let (half, is_short) = (system.sequences() / 2, format & 7 == 1);
    let mut samples = Vec::new();
    for sample in 0..fewest[usize::from(system.is_625)] + usize::from(size & 0x3F) {
        let (sequence, column) = ((sample / 3 + 2 * (sample % 3)) % half, sample / (9 * half));
        let number = 3 * (sample % 3) + sample % (9 * half) / (3 * half);
        for channel in 0..2 {
            samples.extend(match is_short {
                true => [
                    *frame.get(block(sequence, number) + 8 + 3 * column + channel)?,
                    0,
                ],
                false => *frame
                    .get(block(sequence + half * channel, number) + 8 + 2 * column..)?
                    .first_chunk()?,
            });
        }
    }
    Some((
        PcmFormat::integer(sample_rate, 2, 2).big_endian(true),
        samples,
    ))
}
