//! Reads and stamps video elementary streams. These streams have no container timestamps, so each picture
//! is timed by its position in display order.

use anyhow::{Context, Result, ensure};

use super::{Container, ensure_per_frame};
use crate::codec::{self, Codec, Splitter, dv};
use crate::input::Input;
use crate::scan::{Scan, Sound, Video};
use crate::sound::Audio;
use crate::stamping::{Destination, FrameStamper, Job, MISMATCH, OrderedStamper, Place, Stamper};

pub struct RawVideo;

fn codec_of(input: &Input) -> Result<&'static dyn Codec> {
    codec::recognise(&input.head).context("its codec is unknown")
}

/// Calls `take` with each access unit and its position in the file, until `take` returns false.
fn for_each_unit(
    input: &mut Input,
    mut take: impl FnMut(&[u8], u64) -> Result<bool>,
) -> Result<()> {
    let (mut splitter, mut wants_more) = (Splitter::new(codec_of(input)?), true);
    while wants_more {
        let piece = input.at_least(splitter.end(), 1)?;
        splitter.push(piece, |unit, position| {
            take(unit, position).map(|more| wants_more = more)
        })?;
        wants_more &= !piece.is_empty();
    }
    Ok(())
}

impl Container for RawVideo {
    fn name(&self) -> &'static str {
        "raw video"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["264", "h264", "265", "h265", "hevc", "m2v", "dv", "dif"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        codec::recognise(head).is_some()
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        let codec = codec_of(input)?;
        let (mut video, mut sound) = (Video::new("video", Some(codec), true), Sound::new(0));
        let (is_dv, mut frame_bytes) = (dv::Dv.recognises(&input.head), None);
        scan.account.container = codec.names().name;
        scan.count_frames_if_small(input);
        let outcome = for_each_unit(input, |unit, position| {
            if is_dv && unit.len() < *frame_bytes.get_or_insert(unit.len()) {
                return Ok(false);
            }
            video.push(unit, None, scan)?;
            if let Some((format, samples)) = (is_dv && scan.wants_sound())
                .then(|| dv::audio(unit))
                .flatten()
            {
                sound.push(&Audio::Pcm(format), &samples, None, scan)?;
            }
            Ok(scan.wants_more(position))
        });
        if is_dv && let Some((format, _)) = dv::audio(&input.long_head()) {
            scan.account.sound_tracks.push(Audio::Pcm(format).track());
        }
        video.finish(scan).and(sound.finish(scan)).and(outcome)?;
        if let Some((size, frame)) = input.size().zip(frame_bytes.map(|bytes| bytes as u64)) {
            let account = &mut scan.account;
            (account.frames, account.is_cut_short) = (Some(size / frame), size % frame != 0);
            account.duration = account
                .frame_rate
                .map(|rate| rate.duration((size / frame) as i64));
        }
        Ok(())
    }

    fn stamp(&self, job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        ensure_per_frame(codec_of(&job.input)?, job)?;
        Ok(Box::new(RawStamper { units: 0 }))
    }
}

struct RawStamper {
    units: u64,
}

impl Stamper for RawStamper {
    fn write(&mut self, job: &mut Job<'_>, to: &mut dyn Destination) -> Result<()> {
        let codec = codec_of(&job.input)?;
        let writer = FrameStamper::new(codec, job).keep_former(&mut job.labels)?;
        let mut stamper = OrderedStamper::new(codec, writer, job);
        let mut write = |_: &Place, _: &[u8], stamped: &[u8]| to.write(stamped);
        for_each_unit(&mut job.input, |unit, _| {
            self.units += 1;
            stamper
                .push(unit, Place::new(), None, &mut job.labels, &mut write)
                .map(|()| true)
        })?;
        stamper.finish(&mut job.labels, &mut write)?;
        job.warnings.extend(stamper.writer.warning());
        stamper.writer.ensure_some_are_stamped()
    }

    fn check(&mut self, _: &mut Job<'_>, output: &mut Input) -> Result<()> {
        let mut units = 0;
        for_each_unit(output, |_, _| {
            units += 1;
            Ok(true)
        })?;
        ensure!(units == self.units, MISMATCH);
        Ok(())
    }
}
