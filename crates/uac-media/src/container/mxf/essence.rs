//! Reads the frames, the sound and the system items of an MXF file, and passes them to a `Scan`.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use uac_timecode::mxf::Set;
use uac_timecode::{Interval, Rate};

use super::items;
use super::klv::{Kind, Klv, Partition};
use super::packages::Packages;
use crate::account::DateSource;
use crate::codec::{self, Codec, Splitter};
use crate::input::Input;
use crate::listing::{Carrier, Words};
use crate::metadata::sony;
use crate::scan::{Scan, Sound, Video};
use crate::sound::{Audio, PcmFormat};

/// This many bytes of a picture element are enough to recognise its codec.
const HEAD_BYTES: usize = 1024;
const MOST_TRACKS: usize = 256;
/// In the key of an essence element, this item type (byte 12) and element type (byte 14) identify D-10 sound.
/// Such an element holds eight channels of AES3 subframes.
const D10_SOUND: [u8; 2] = [0x06, 0x10];

/// Returns a picture element's codec, and whether the element is clip-wrapped. The codec is `None` unless
/// it can carry timecode.
pub fn video_format(klv: &Klv, input: &mut Input) -> Result<(Option<&'static dyn Codec>, bool)> {
    Ok((codec::recognise(klv.head(input, HEAD_BYTES)?), is_clip(klv)))
}

/// Returns whether a picture element is clip-wrapped, and so holds all the frames. Bytes 12 and 14 of the key
/// give the item type and the element type. The values below are the clip-wrapped types for uncompressed
/// video, MPEG streams, JPEG 2000, VC-3, ProRes and DV.
fn is_clip(klv: &Klv) -> bool {
    matches!(
        (klv.key[12], klv.key[14]),
        (0x15, 0x03 | 0x06 | 0x09 | 0x0D | 0x18) | (0x18, 0x02)
    )
}

/// Returns the number of frames in clip-wrapped video, according to the index table in the footer. The
/// duration in the header is less reliable, because a tool that trims a clip may leave the old value there.
pub fn frames_in_clip(header: &Partition, input: &mut Input) -> Result<Option<u64>> {
    const EDIT_UNIT_BYTE_COUNT: u16 = 0x3F05;
    const INDEX_START: u16 = 0x3F0C;
    const INDEX_DURATION: u16 = 0x3F0D;
    let first_after = |mut position: u64, kind: Kind, input: &mut Input| {
        for _ in 0..8 {
            match Klv::read(input, position)? {
                Some(klv) if klv.kind != kind => position = klv.value.end,
                found => return anyhow::Ok(found),
            }
        }
        Ok(None)
    };
    let Some(clip) = first_after(header.metadata.end, Kind::Picture, input)?.filter(is_clip) else {
        return Ok(None);
    };
    let index = header
        .footer(input)?
        .map(|footer| first_after(footer.metadata.end, Kind::Index, input));
    let Some(index) = index.transpose()?.flatten() else {
        return Ok(None);
    };
    let is_alone = first_after(index.value.end, Kind::Index, input)?.is_none();
    let segment = Set::new(&index.key, index.head(input, HEAD_BYTES)?);
    let frames = match segment.number(EDIT_UNIT_BYTE_COUNT) {
        Some(frame @ 1..) => Some(clip.length() / frame),
        _ => segment
            .number(INDEX_DURATION)
            .filter(|_| is_alone && segment.number(INDEX_START) == Some(0)),
    };
    Ok(frames.filter(|frames| *frames > 0))
}

/// Calls `take` with each access unit of a clip and the unit's position, until `take` returns false.
pub fn split_clip(
    klv: &Klv,
    codec: &'static dyn Codec,
    input: &mut Input,
    mut take: impl FnMut(&[u8], u64) -> Result<bool>,
) -> Result<()> {
    let (mut splitter, mut wants_more) = (Splitter::new(codec), true);
    while wants_more {
        let piece = input.at(
            klv.value.start + splitter.end(),
            (klv.length() - splitter.end()).min(256 << 10) as usize,
        )?;
        splitter.push(piece, |unit, position| {
            take(unit, klv.value.start + position).map(|more| wants_more = more)
        })?;
        wants_more &= !piece.is_empty();
    }
    Ok(())
}

/// Counts a file's content packages, one for each frame, by their system items. A content package may have
/// several system items, so only items with the same key as the file's first system item are counted.
#[derive(Default)]
pub struct SystemItems {
    key: Option<[u8; 16]>,
    count: i64,
}

impl SystemItems {
    /// Counts a system item, and returns the number of the frame that it belongs to.
    pub fn frame_of(&mut self, klv: &Klv) -> i64 {
        self.count += i64::from(*self.key.get_or_insert(klv.key) == klv.key);
        self.count - 1
    }
}

struct Essence {
    rate: Option<Rate>,
    /// This holds the track number and the reader of the first picture track.
    video: Option<(u64, Video)>,
    sounds: BTreeMap<u64, (Audio, Sound)>,
    system_items: SystemItems,
    /// This is the number of the last frame that had timecode in a system item.
    last_system: Option<i64>,
    system: Words,
    anc: Words,
    anc_elements: i64,
}

pub fn read(
    packages: &Packages<'_>,
    position: u64,
    input: &mut Input,
    scan: &mut Scan<'_>,
) -> Result<()> {
    let mut essence = Essence {
        rate: scan.account.label_rate(),
        video: None,
        sounds: BTreeMap::new(),
        system_items: SystemItems::default(),
        last_system: None,
        system: Words::new("system items", &scan.listing),
        anc: Words::new("ST 436", &scan.listing),
        anc_elements: 0,
    };
    let outcome = essence.read(packages, position, input, scan);
    essence
        .video
        .as_mut()
        .map_or(Ok(()), |(_, video)| video.finish(scan))?;
    essence
        .sounds
        .values_mut()
        .try_for_each(|(_, sound)| sound.finish(scan))?;
    essence.system.flush(&mut scan.listing)?;
    essence.anc.flush(&mut scan.listing).and(outcome)
}

impl Essence {
    fn read(
        &mut self,
        packages: &Packages<'_>,
        mut position: u64,
        input: &mut Input,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        let start = position;
        while scan.wants_more(position - start) {
            let Some(klv) = Klv::read(input, position)? else {
                scan.account.is_cut_short |=
                    !input.reaches(position)? || input.reaches(position + 1)?;
                break;
            };
            position = klv.value.end;
            scan.account.is_cut_short |= input.size().is_some_and(|size| size < position);
            match klv.kind {
                Kind::Partition => {
                    position = Partition::read(input, klv.start)?
                        .map_or(position, |partition| partition.metadata.end)
                }
                Kind::Picture if scan.wants_pictures() => self.take_picture(&klv, input, scan)?,
                Kind::Sound if scan.wants_sound() => {
                    self.take_sound(&klv, packages, input, scan)?
                }
                Kind::SystemPack | Kind::SystemSet => {
                    let frame = self.system_items.frame_of(&klv);
                    let word = items::system_word(&klv, klv.head(input, items::LONGEST)?);
                    if let Some(word) =
                        word.filter(|_| self.last_system.replace(frame) != Some(frame))
                    {
                        self.system.add_one(
                            Carrier::MxfSystem,
                            word,
                            self.time(frame),
                            self.rate,
                            &mut scan.listing,
                        )?;
                    }
                }
                Kind::Anc => {
                    let (packets, time) = (
                        items::anc_packets(klv.head(input, items::LONGEST)?),
                        self.time(self.anc_elements),
                    );
                    self.anc_elements += 1;
                    if !packets.is_empty() {
                        self.anc.add_anc(
                            &packets,
                            time.unwrap_or_default().into(),
                            false,
                            self.rate,
                            &mut scan.listing,
                        )?;
                    }
                }
                Kind::Other if self.video.is_none() && klv.length() < sony::LONGEST_XML as u64 => {
                    scan.account.dates.add(
                        DateSource::SonyXml,
                        sony::xml_date(klv.head(input, sony::LONGEST_XML)?),
                    );
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn time(&self, frame: i64) -> Option<Interval> {
        self.rate.map(|rate| rate.duration(frame))
    }

    fn take_picture(&mut self, klv: &Klv, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        if self.video.is_none() {
            let (codec, is_clip) = video_format(klv, input)?;
            let mut video = Video::new("video", codec, true).with_rate(scan.account.frame_rate);
            if is_clip {
                let take =
                    |unit: &[u8], _| video.push(unit, None, scan).map(|_| scan.wants_pictures());
                codec
                    .map(|codec| split_clip(klv, codec, input, take))
                    .transpose()?;
                scan.has_opening = true;
            }
            self.video = Some((
                if is_clip {
                    u64::MAX
                } else {
                    klv.track_number()
                },
                video,
            ));
        }
        match &mut self.video {
            Some((number, video)) if *number == klv.track_number() => {
                video.push_sample(input, klv.value.clone(), None, scan)
            }
            _ => Ok(()),
        }
    }

    fn take_sound(
        &mut self,
        klv: &Klv,
        packages: &Packages<'_>,
        input: &mut Input,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        let (is_d10, count) = ([klv.key[12], klv.key[14]] == D10_SOUND, self.sounds.len());
        ensure!(
            count <= MOST_TRACKS,
            "it has more than {MOST_TRACKS} tracks of sound"
        );
        let (audio, sound) = self.sounds.entry(klv.track_number()).or_insert_with(|| {
            let format = match klv.key[14] {
                _ if is_d10 => Some(PcmFormat::integer(48_000, 8, 2)),
                1..=4 | 0x0B | 0x0C => packages.pcm(klv.track_number()),
                _ => None,
            };
            (
                format.map_or_else(
                    || Audio::Unknown(format!("MXF's element type {}", klv.key[14])),
                    Audio::Pcm,
                ),
                Sound::new(count),
            )
        });
        if !is_d10 {
            return sound.push_range(audio, input, klv.value.clone(), None, scan);
        }
        // The element has a four-byte header, followed by AES3 subframes. Bits 4 to 27 of each subframe hold a
        // 24-bit sample. Only the top 16 bits of the sample are kept.
        let subframes = klv
            .head(input, items::LONGEST)?
            .as_chunks()
            .0
            .iter()
            .skip(1);
        let samples: Vec<u8> = subframes
            .flat_map(|subframe| ((u32::from_le_bytes(*subframe) >> 12) as u16).to_le_bytes())
            .collect();
        sound.push(audio, &samples, None, scan)
    }
}
