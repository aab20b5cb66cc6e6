//! Reads and stamps MPEG program streams, which DVDs and older camcorders use.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use anyhow::{Result, ensure};
use memchr::memmem;
use uac_timecode::ts::PesHeader;
use uac_timecode::{Interval, Ticks};

use super::{Container, ensure_per_frame};
use crate::account::SoundTrack;
use crate::codec::mpeg2::Mpeg2;
use crate::codec::{self, Codec, Splitter};
use crate::input::Input;
use crate::rules::display_order::SpliceFinder;
use crate::scan::{PesAudio, Scan, Sound, Video};
use crate::sound::{Audio, PcmFormat};
use crate::stamping::{
    Edited, Edits, FrameStamper, Job, OrderedStamper, Place, Stamper, splice_warning,
};

const START_CODE: [u8; 3] = [0, 0, 1];
const PACK: u8 = 0xBA;
const PRIVATE: u8 = 0xBD;
/// The duration is measured from this many bytes at the end of the file. A stream has a timestamp at least
/// every 0.7 s, so these bytes include a timestamp.
const TAIL_BYTES: u64 = 4 << 20;

pub struct ProgramStream;

struct Packet<'a> {
    stream: u8,
    pts: Option<Ticks>,
    payload: &'a [u8],
    /// The payload occupies these bytes of the file.
    place: Range<u64>,
}

/// Returns the size of a PES packet's header, and the PTS if the header has one. The header may be in
/// MPEG-1 or MPEG-2 syntax.
fn header(packet: &[u8]) -> Option<(usize, Option<Ticks>)> {
    if let Some(header) = PesHeader::parse(packet) {
        return Some((header.size, header.pts));
    }
    // An MPEG-1 header has stuffing, an optional buffer size, and then timestamps coded as in MPEG-2.
    let mut at = 6 + packet.get(6..)?.iter().position(|byte| *byte != 0xFF)?;
    at += if packet[at] >> 6 == 1 { 2 } else { 0 };
    let length = *[1, 1, 5, 10].get(usize::from(packet.get(at)? >> 4))?;
    let as_mpeg_2 = [
        &[0, 0, 1, 0, 0, 0, 0x80, 0x80, length],
        packet.get(at..at + usize::from(length))?,
    ]
    .concat();
    Some((at + usize::from(length), PesHeader::parse(&as_mpeg_2)?.pts))
}

/// Returns the position of the first pack. A recording that was cut out of a longer one starts inside a pack.
fn first_pack(input: &Input) -> u64 {
    memmem::find(&input.long_head(), &[0, 0, 1, PACK]).unwrap_or(0) as u64
}

/// Calls `take` with each audio, video or private stream 1 packet, until `take` returns false. Returns true
/// if the input ended in the middle of a packet.
fn for_each_packet(
    input: &mut Input,
    mut position: u64,
    mut take: impl FnMut(Packet<'_>) -> Result<bool>,
) -> Result<bool> {
    let mut last_pts: Option<Ticks> = None;
    loop {
        let head = input.at_least(position, 16)?;
        let size = match *head {
            [] => return Ok(false),
            [
                0,
                0,
                1,
                PACK,
                0x40..0x80,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                stuffing,
                ..,
            ] => 14 + usize::from(stuffing & 7),
            [0, 0, 1, PACK, ..] => 12,
            [0, 0, 1, 0xBB..=0xFF, high, low, ..] => {
                6 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => {
                position += memmem::find(&head[1..], &START_CODE)
                    .map_or(head.len().saturating_sub(2).max(1), |at| at + 1)
                    as u64;
                continue;
            }
        };
        let packet = input.at(position, size)?;
        if packet.len() < size {
            return Ok(true);
        }
        let end = position + size as u64;
        if let Some((length, pts)) =
            header(packet).filter(|_| matches!(packet[3], PRIVATE | 0xC0..=0xEF))
        {
            let pts =
                pts.map(|pts| last_pts.map_or(pts, |last| last.nearest_with_low_bits(pts.0, 33)));
            last_pts = pts.or(last_pts);
            if !take(Packet {
                stream: packet[3],
                pts,
                payload: &packet[length..],
                place: position + length as u64..end,
            })? {
                return Ok(false);
            }
        }
        position = end;
    }
}

/// Splits the first video stream into access units, and finds each unit's timestamp and byte ranges.
#[derive(Default)]
struct Units {
    chosen: Option<(u8, &'static dyn Codec, Splitter)>,
    /// This queue has an entry for each packet whose payload has not yet been assigned to access units. An
    /// entry holds the payload's offset in the video stream, its byte range in the file, and its PTS.
    packets: VecDeque<(u64, Range<u64>, Option<Ticks>)>,
}

type TakeUnit<'a> =
    &'a mut dyn FnMut(&'static dyn Codec, &[u8], Place, Option<Interval>) -> Result<()>;

impl Units {
    /// Adds a packet, and calls `take` with each completed access unit. Pass `None` at the end of the
    /// stream to flush the last unit.
    fn push(&mut self, packet: Option<&Packet<'_>>, take: TakeUnit<'_>) -> Result<()> {
        if let Some(packet) = packet.filter(|packet| self.chosen.is_none() && packet.stream >= 0xE0)
        {
            let codec = codec::recognise(packet.payload).unwrap_or(&Mpeg2);
            self.chosen = Some((packet.stream, codec, Splitter::new(codec)));
        }
        let is_its = |stream: u8| {
            packet.is_none_or(|packet| packet.stream == stream && !packet.payload.is_empty())
        };
        let Some((_, codec, splitter)) =
            self.chosen.as_mut().filter(|(stream, ..)| is_its(*stream))
        else {
            return Ok(());
        };
        self.packets
            .extend(packet.map(|packet| (splitter.end(), packet.place.clone(), packet.pts)));
        splitter.push(
            packet.map_or(&[], |packet| packet.payload),
            |unit, start| {
                let (end, mut place, mut pts) = (start + unit.len() as u64, Place::new(), None);
                while let Some((first, bytes, own_pts)) =
                    self.packets.front_mut().filter(|(first, ..)| *first < end)
                {
                    // A packet's PTS applies to the first access unit that starts in the packet.
                    pts = own_pts.take_if(|_| place.is_empty()).or(pts);
                    let length = (bytes.end - bytes.start).min(end - *first);
                    place.push(bytes.start..bytes.start + length);
                    (*first, bytes.start) = (*first + length, bytes.start + length);
                    self.packets.pop_front_if(|(_, bytes, _)| bytes.is_empty());
                }
                take(*codec, unit, place, pts.map(Interval::from))
            },
        )
    }
}

#[derive(Default)]
struct Sounds {
    coded: BTreeMap<(u8, u8), PesAudio>,
    pcm: BTreeMap<u8, Sound>,
    tracks: usize,
}

impl Sounds {
    fn push(&mut self, packet: &Packet<'_>, scan: &mut Scan<'_>) -> Result<()> {
        let time = packet.pts.map(Interval::from);
        // For a PCM stream, every PTS after the first is ignored, because a PCM packet can start in the middle of
        // an audio frame.
        let (key, payload) = match (packet.stream, packet.payload) {
            (0xC0..=0xDF, payload) => ((packet.stream, 0), payload),
            (PRIVATE, [id @ 0x80..=0x8F, _, _, _, payload @ ..]) => ((PRIVATE, *id), payload),
            (PRIVATE, [id @ 0xA0..=0xAF, _, _, _, _, format, _, payload @ ..]) => {
                let is_new = !self.pcm.contains_key(id);
                let sound = self
                    .pcm
                    .entry(*id)
                    .or_insert_with(|| Sound::new(self.tracks));
                self.tracks += usize::from(is_new);
                let sample_rate = [48_000, 96_000, 44_100, 32_000][usize::from(format >> 4 & 3)];
                let audio = match format >> 6 {
                    0 => Audio::Pcm(
                        PcmFormat::integer(sample_rate, usize::from(format & 7) + 1, 2)
                            .big_endian(true),
                    ),
                    _ => Audio::Unknown("DVD's PCM of more than 16 bits".into()),
                };
                return sound.push(&audio, payload, time.filter(|_| is_new), scan);
            }
            _ => return Ok(()),
        };
        self.coded
            .entry(key)
            .or_default()
            .push(3, payload, time, &mut self.tracks, scan)
    }
}

impl Container for ProgramStream {
    fn name(&self) -> &'static str {
        "MPEG-PS"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["mpg", "mpeg", "vob", "m2p", "mod"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(&[0, 0, 1, PACK])
    }

    fn starts_late(&self, long_head: &[u8]) -> bool {
        memmem::find(long_head, &[0, 0, 1, PACK]).is_some()
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        scan.count_frames_if_small(input);
        let (mut units, mut video, mut sounds) =
            (Units::default(), None::<Video>, Sounds::default());
        let mut splices = SpliceFinder::default();
        let mut show = |packet: Option<&Packet<'_>>, scan: &mut Scan<'_>| {
            units.push(packet, &mut |codec, unit, _, pts| {
                let video = video.get_or_insert_with(|| Video::new("video", Some(codec), true));
                if splices.is_at(pts) {
                    video.splice(scan)?;
                }
                video.push(unit, pts, scan).map(drop)
            })
        };
        let outcome = for_each_packet(input, first_pack(input), |packet| {
            if matches!((packet.stream, packet.payload), (0xC0..=0xDF, _) | (PRIVATE, [0x80..=0x8F | 0xA0..=0xAF, ..]))
            {
                scan.account.sound_tracks.resize(1, SoundTrack::default());
            }
            show(Some(&packet), scan)?;
            if scan.wants_sound() {
                sounds.push(&packet, scan)?;
            }
            Ok(scan.wants_more(packet.place.end))
        });
        show(None, scan)?;
        video.as_mut().map_or(Ok(()), |video| video.finish(scan))?;
        sounds
            .coded
            .values_mut()
            .try_for_each(|sound| sound.finish(scan))?;
        sounds
            .pcm
            .values_mut()
            .try_for_each(|sound| sound.finish(scan))?;
        scan.account.is_cut_short = outcome?;
        match input.size().filter(|_| !scan.reads_all()) {
            Some(size) => measure_length(input, size, scan),
            None => Ok(()),
        }
    }

    fn stamp(&self, job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        ensure_per_frame(&Mpeg2, job)?;
        let (mut units, mut edits) = (Units::default(), Edits::default());
        let mut stamper = OrderedStamper::new(&Mpeg2, FrameStamper::new(&Mpeg2, job), job);
        let mut splices = SpliceFinder::default();
        let mut written =
            |place: &Place, old: &[u8], new: &[u8]| edits.change_scattered(place, old, new);
        let mut take =
            |codec: &'static dyn Codec, unit: &[u8], place: Place, pts: Option<Interval>| {
                ensure!(
                    !codec.names().carries_records(),
                    "only MPEG-2 video can be stamped in a program stream"
                );
                if splices.is_at(pts) {
                    stamper.finish(&mut job.labels, &mut written)?;
                }
                stamper.push(unit, place, pts, &mut job.labels, &mut written)
            };
        let start = first_pack(&job.input);
        for_each_packet(&mut job.input, start, |packet| {
            units.push(Some(&packet), &mut take).map(|()| true)
        })?;
        units.push(None, &mut take)?;
        stamper.finish(&mut job.labels, &mut written)?;
        stamper.writer.ensure_some_are_stamped()?;
        job.warnings
            .extend((splices.count > 0).then(|| splice_warning(splices.count)));
        Edited::boxed(edits, |input, visit| {
            let mut take = |packet: Packet<'_>| {
                visit(packet.place);
                Ok(true)
            };
            for_each_packet(input, first_pack(input), &mut take).map(drop)
        })
    }
}

/// Sets the duration and the frame count from the time of the last picture shown, which is found by reading
/// the end of the file. A picture without a PTS is timed from the pictures before it.
fn measure_length(input: &mut Input, size: u64, scan: &mut Scan<'_>) -> Result<()> {
    let Some((first, rate)) = scan.account.first_pts.zip(scan.account.frame_rate) else {
        return Ok(());
    };
    let (mut units, mut stream, mut schedule) =
        (Units::default(), None, codec::Schedule::default());
    let mut take = |codec: &'static dyn Codec, unit: &[u8], _: Place, pts: Option<Interval>| {
        let stream = stream.get_or_insert_with(|| codec.open());
        codec::CodedFrame::all_of(stream.read(unit), &**stream, pts)
            .for_each(|frame| schedule.push(frame, ()));
        Ok(())
    };
    let start = size.saturating_sub(TAIL_BYTES);
    let pack = memmem::find(input.at(start, 1 << 17)?, &[0, 0, 1, PACK]).unwrap_or(0);
    scan.account.is_cut_short = for_each_packet(input, start + pack as u64, |packet| {
        units.push(Some(&packet), &mut take).map(|()| true)
    })?;
    units.push(None, &mut take)?;
    let last = std::iter::from_fn(|| schedule.pop(0, Some(rate))).last();
    super::ts::set_length(first, last.and_then(|(frame, ())| frame.pts), scan);
    Ok(())
}
