//! Reads the packages in the header metadata. The packages are linked by `SourceClip` components: the
//! material package refers to the file package, and the file package refers to the tape package. Each
//! package may have timecode tracks.

use anyhow::{Result, ensure};
use uac_timecode::mxf::{MATERIAL_PACKAGE, SOURCE_PACKAGE, Set, Sets, TIMECODE_COMPONENT, run_of};
use uac_timecode::{Interval, Label, UtcTime};

use crate::account::{ClockReading, PictureSize, SoundTrack};
use crate::bytes::{big_endian, interval};
use crate::rules::frame_rate::FrameRate;
use crate::sound::PcmFormat;

pub const INSTANCE: u16 = 0x3C0A;
pub const DATA_DEFINITION: u16 = 0x0201;
pub const DURATION: u16 = 0x0202;
pub const COMPONENTS: u16 = 0x1001;
pub const START_TIMECODE: u16 = 0x1501;
pub const ROUNDED_BASE: u16 = 0x1502;
pub const DROP_FRAME: u16 = 0x1503;
pub const TRACKS: u16 = 0x4403;
pub const USER_COMMENTS: u16 = 0x4406;
pub const TRACK_ID: u16 = 0x4801;
pub const SEGMENT: u16 = 0x4803;
pub const TRACK_NUMBER: u16 = 0x4804;
pub const EDIT_RATE: u16 = 0x4B01;
pub const ORIGIN: u16 = 0x4B02;
pub const TAG_NAME: u16 = 0x5001;
pub const TAG_VALUE: u16 = 0x5003;
const SOURCE_PACKAGE_ID: u16 = 0x1101;
const SOURCE_TRACK_ID: u16 = 0x1102;
const START_POSITION: u16 = 0x1201;
const PACKAGE_ID: u16 = 0x4401;
const PACKAGE_NAME: u16 = 0x4402;
const PACKAGE_CREATED: u16 = 0x4405;
const DESCRIPTOR: u16 = 0x4701;
const TAPE_DESCRIPTOR: u8 = 0x2E;

/// Our `FileRecord` is stored under this name among the material package's user comments.
pub const RECORD_NAME: &str = "UAC record";
/// `DEEPEST_CHAIN` limits how many source packages are followed. `MOST_PARTS` limits the tracks in a
/// package and the components in a track. Both are far above what any real file needs.
const DEEPEST_CHAIN: usize = 8;
const MOST_PARTS: usize = 1 << 12;

pub fn utf16(bytes: &[u8], is_big_endian: bool) -> String {
    let units = bytes.as_chunks().0.iter().map(|unit| {
        if is_big_endian {
            u16::from_be_bytes(*unit)
        } else {
            u16::from_le_bytes(*unit)
        }
    });
    String::from_utf16_lossy(&units.take_while(|unit| *unit != 0).collect::<Vec<_>>())
}

pub fn edit_rate(track: Set<'_>) -> Option<FrameRate> {
    FrameRate::new(
        track
            .number(EDIT_RATE)
            .map(|rate| (rate >> 32, rate & 0xFFFF_FFFF))?,
    )
}

/// Reads a position or a duration from the item `tag` of `set`, and converts the value from the edit
/// units of `track` to time. The result is negative for an unknown duration.
pub fn time_of(track: Set<'_>, set: Set<'_>, tag: u16) -> Option<Interval> {
    let rate = track.number(EDIT_RATE)?;
    Some(interval(
        i128::from(set.number(tag)? as i64) * i128::from(rate as u32),
        rate >> 32,
    ))
}

fn is_picture(component: Set<'_>) -> bool {
    const LEGACY: [u8; 5] = [0x6F, 0x3C, 0x8C, 0xE1, 0x6C];
    (component
        .item(DATA_DEFINITION)
        .and_then(|label| label.get(8..13)))
    .is_some_and(|kind| kind == [1, 3, 2, 2, 1] || kind == LEGACY)
}

/// Describes one package in the chain of references that leads from the material package to a file package
/// and on to a tape package. `position` is the time in this package that corresponds to the start of the
/// material package.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    pub package: Set<'a>,
    pub position: Interval,
    /// The essence of this package begins this long before its position 0.
    pub origin: Interval,
}

pub struct Packages<'a> {
    pub sets: Sets<'a>,
    pub material: Set<'a>,
}

impl<'a> Packages<'a> {
    pub fn parse(metadata: &'a [u8]) -> Option<Self> {
        let sets = Sets::parse(metadata);
        let material = sets.all().find(|set| set.kind == MATERIAL_PACKAGE)?;
        Some(Self { sets, material })
    }

    pub fn check_limits(&self) -> Result<()> {
        for set in self.sets.all() {
            // Both limits are checked on every metadata set, whatever kind of set it is. Only a package has tracks,
            // and only a track has components, so a count that does not apply is zero.
            let has_too_many = self.sets.tracks(set).count() > MOST_PARTS
                || self.sets.components(set).count() > MOST_PARTS;
            ensure!(
                !has_too_many,
                "it has more than {MOST_PARTS} tracks in a package, or parts in a track"
            );
        }
        Ok(())
    }

    /// Returns how much essence is stored before the first frame shown. Long-GOP video needs these
    /// earlier frames in order to decode the first frame shown.
    pub fn precharge(&self) -> Interval {
        let file = self.main_chain().get(1).copied();
        file.map_or(Interval::ZERO, |file| file.origin + file.position)
            .max(Interval::ZERO)
    }

    pub fn picture_size(&self) -> Option<PictureSize> {
        const STORED: [u16; 2] = [0x3203, 0x3202];
        const DISPLAYED: [u16; 2] = [0x3209, 0x3208];
        const FRAME_LAYOUT: u16 = 0x320C;
        let descriptor = self.sets.all().find(|set| set.item(STORED[0]).is_some())?;
        let size =
            |[width, height]: [u16; 2]| descriptor.number(width).zip(descriptor.number(height));
        let (width, height) = size(DISPLAYED).or(size(STORED))?;
        // With separate fields or segmented frames, the height is that of one field.
        let fields = if matches!(descriptor.number(FRAME_LAYOUT), Some(1 | 4)) {
            2
        } else {
            1
        };
        PictureSize::new(width, height.checked_mul(fields)?)
    }

    pub fn sound_tracks(&self) -> Vec<SoundTrack> {
        // Use only the descriptor of the file package that the main track refers to. The header of an OP-Atom
        // file also describes the other files of the same clip, whose essence is not in this file.
        let Some(file) = self
            .main_chain()
            .get(1)
            .and_then(|file| self.sets.child(file.package, DESCRIPTOR))
        else {
            return Vec::new();
        };
        const SUB_DESCRIPTORS: u16 = 0x3F01;
        let track = |descriptor: Set<'_>| {
            let rate = descriptor.number(0x3D03)?;
            Some(SoundTrack {
                channels: descriptor.number(0x3D07)? as u32,
                sample_rate: (rate >> 32).checked_div(rate & 0xFFFF_FFFF)? as u32,
            })
        };
        [file]
            .into_iter()
            .chain(self.sets.children(file, SUB_DESCRIPTORS))
            .filter_map(track)
            .collect()
    }

    pub fn tracks(&self, package: Set<'a>) -> impl Iterator<Item = Set<'a>> {
        self.sets.tracks(package)
    }

    /// Returns each component of a track, with the time at which the component begins.
    pub fn parts(&self, track: Set<'a>) -> impl Iterator<Item = (Set<'a>, Interval)> {
        let mut start = -time_of(track, track, ORIGIN).unwrap_or_default();
        self.sets.components(track).map(move |part| {
            let length = time_of(track, part, DURATION)
                .unwrap_or_default()
                .max(Interval::ZERO);
            start = start + length;
            (part, start - length)
        })
    }

    /// Returns the material package's picture track or, if there is none, its first track with a source
    /// clip.
    pub fn main_track(&self) -> Option<Set<'a>> {
        let clip = |track: Set<'a>| {
            self.parts(track)
                .map(|(part, _)| self.chosen(part))
                .find(|part| part.item(SOURCE_PACKAGE_ID).is_some())
        };
        let tracks = self
            .tracks(self.material)
            .filter_map(|track| Some((track, clip(track)?)));
        tracks
            .min_by_key(|(_, clip)| !is_picture(*clip))
            .map(|(track, _)| track)
    }

    pub fn has_picture(&self) -> bool {
        self.main_track()
            .is_some_and(|track| self.parts(track).any(|(part, _)| is_picture(part)))
    }

    /// If `part` is an essence group (a list of alternative components), returns the first alternative.
    /// Otherwise returns `part` itself.
    fn chosen(&self, part: Set<'a>) -> Set<'a> {
        self.sets.children(part, 0x0501).next().unwrap_or(part)
    }

    /// Returns the duration of the main track in edit units, or `None` if the header does not state it,
    /// as when the header was written before the file was finished.
    pub fn length(&self) -> Option<u64> {
        let length = self
            .sets
            .child(self.main_track()?, SEGMENT)?
            .number(DURATION);
        length.filter(|length| (1..1 << 48).contains(length))
    }

    /// Starts at `track`, a track of the material package, and follows each source clip to the package that
    /// the clip refers to. Returns those packages, with the nearest first.
    pub fn chain(&self, mut track: Set<'a>) -> Vec<Link<'a>> {
        let (mut links, mut position) = (Vec::new(), Interval::ZERO);
        let mut descend = || {
            let (part, start) = self
                .parts(track)
                .take_while(|(_, start)| *start <= position)
                .last()?;
            let clip = self.chosen(part);
            let package = self.sets.all().find(|set| {
                set.kind == SOURCE_PACKAGE && set.item(PACKAGE_ID) == clip.item(SOURCE_PACKAGE_ID)
            })?;
            position = position - start + time_of(track, clip, START_POSITION)?;
            // If the source track is missing, set `track` to the package itself. A package has no components, so the
            // next call of `descend` finds no source clip, and the chain ends.
            track = self
                .tracks(package)
                .find(|track| track.number(TRACK_ID) == clip.number(SOURCE_TRACK_ID))
                .unwrap_or(package);
            Some(Link {
                package,
                position,
                origin: time_of(track, track, ORIGIN).unwrap_or_default(),
            })
        };
        while let Some(link) = descend().filter(|_| links.len() < DEEPEST_CHAIN) {
            links.push(link);
        }
        links
    }

    /// Returns the material package, followed by the source packages that its main track refers to, directly
    /// or through one another.
    pub fn main_chain(&self) -> Vec<Link<'a>> {
        let top = Link {
            package: self.material,
            position: Interval::ZERO,
            origin: Interval::ZERO,
        };
        [top]
            .into_iter()
            .chain(
                self.main_track()
                    .into_iter()
                    .flat_map(|track| self.chain(track)),
            )
            .collect()
    }

    pub fn timecode_tracks(&self, package: Set<'a>) -> impl Iterator<Item = Set<'a>> {
        (self.tracks(package)).filter(|track| {
            self.parts(*track)
                .any(|(part, _)| part.kind == TIMECODE_COMPONENT)
        })
    }

    /// Returns the runs of consecutive labels in a timecode track, each as its first label and its number
    /// of frames. The runs start at `position`, and cover `length` if that is known.
    pub fn runs(
        &self,
        track: Set<'a>,
        position: Interval,
        length: Option<Interval>,
    ) -> Vec<(Label, u64)> {
        let parts: Vec<_> = self.parts(track).collect();
        let first = parts
            .iter()
            .rposition(|(_, start)| *start <= position)
            .unwrap_or(0);
        let mut runs = Vec::new();
        for (place, (part, start)) in parts.iter().enumerate().skip(first) {
            let Some(run) = run_of(track, *part, false).filter(|_| part.kind == TIMECODE_COMPONENT)
            else {
                break;
            };
            let (rate, from) = (run.start.rate(), position.max(*start));
            let next = parts.get(place + 1).map(|(_, start)| *start);
            let end = next
                .into_iter()
                .chain(length.map(|length| position + length))
                .min();
            let frames = end.map_or(1, |end| rate.nearest_frames(end - from));
            if frames > 0 || runs.is_empty() {
                runs.push((
                    run.start
                        .plus(crate::rules::label_rate::frames_after(from - *start, rate)),
                    frames.max(1) as u64,
                ));
            }
        }
        runs
    }

    /// Returns the tagged value that holds our `FileRecord`.
    pub fn record(&self) -> Option<Set<'a>> {
        (self.sets.children(self.material, USER_COMMENTS)).find(|tag| {
            tag.item(TAG_NAME)
                .is_some_and(|name| utf16(name, true) == RECORD_NAME)
        })
    }

    /// Returns our `FileRecord` as hexadecimal text. The record is stored in an MXF tagged value. The value
    /// holds one byte that gives the byte order, then a 16-byte type identifier, and then the text.
    pub fn record_text(&self) -> Option<String> {
        let value = self.record()?.item(TAG_VALUE)?;
        Some(utf16(value.get(17..)?, value[0] == b'B'))
    }

    pub fn created(&self) -> Option<UtcTime> {
        let (year, rest) = self.material.item(PACKAGE_CREATED)?.split_first_chunk()?;
        let reading = ClockReading::new(i16::from_be_bytes(*year), *rest.first_chunk()?, None)?;
        Some(
            reading
                .plus(Interval::from_millis(4 * big_endian(rest, 5, 1)? as i64))
                .digits,
        )
    }

    pub fn reel(&self) -> Option<String> {
        let is_tape = |link: &Link<'a>| {
            self.sets
                .child(link.package, DESCRIPTOR)
                .is_some_and(|descriptor| descriptor.kind == TAPE_DESCRIPTOR)
        };
        let named = |link: &Link<'a>| {
            Some(utf16(link.package.item(PACKAGE_NAME)?, true)).filter(|name| !name.is_empty())
        };
        self.main_chain()
            .iter()
            .filter(|link| is_tape(link))
            .find_map(named)
    }

    /// Returns the PCM format of a sound track. `track_number` is the number that identifies the track's
    /// essence elements.
    pub fn pcm(&self, track_number: u64) -> Option<PcmFormat> {
        const LINKED_TRACK: u16 = 0x3006;
        let tracks = self
            .sets
            .all()
            .filter(|set| set.number(TRACK_NUMBER) == Some(track_number));
        let id = tracks.filter_map(|track| track.number(TRACK_ID)).next();
        let descriptors = self.sets.all().filter(|set| set.item(0x3D03).is_some());
        let descriptor =
            descriptors.min_by_key(|descriptor| descriptor.number(LINKED_TRACK) != id)?;
        let (rate, channels) = (descriptor.number(0x3D03)?, descriptor.number(0x3D07)?);
        let width = (descriptor
            .number(0x3D0A)
            .and_then(|block| block.checked_div(channels)))
        .or(descriptor.number(0x3D01).map(|bits| bits.div_ceil(8)))?;
        Some(PcmFormat::integer(
            (rate >> 32).checked_div(rate & 0xFFFF_FFFF)? as u32,
            channels as usize,
            width as usize,
        ))
    }
}
