//! Makes about a minute of stamped frames to test the receivers with. The frames may contain splices, which
//! are switches to a source with another date or zone. The labels count on without a break across each
//! splice.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;

use super::readers::Chain;
use crate::case::pick;
use crate::paint::{LTC_CAPS, bytes_of, samples_in};
use crate::time::{Nanos, RATES, Rate, clock_time};

pub const FRAMES: usize = 1500;
/// At least this many frames lie between two splices, and between a splice and either end of the material.
const SHORTEST_SHOT: usize = 40;
const ZONES: [&str; 4] = ["+01:00", "-05:00", "+05:30", "UTC"];

pub struct Frame {
    pub buffer: gst::Buffer,
    pub label: String,
    pub instant: Nanos,
    /// This many frames have come since the last splice.
    pub since_splice: usize,
}

pub struct Material {
    pub rate: Rate,
    pub frames: Vec<Frame>,
}

impl Material {
    pub fn draw(random: &mut Rng, has_splices: bool) -> Result<Self> {
        let mut material = Self {
            rate: pick(random, &RATES),
            frames: Vec::new(),
        };
        let label = format!(
            "{:02}:{:02}:{:02}:04",
            random.u8(..23),
            random.u8(..60),
            random.u8(..60)
        );
        let (day, application_data) = (random.u8(1..27), pick(random, &[-1, -1, -1, 0x1234]));
        let first_zone = random.usize(..ZONES.len() - 1);
        let mut stampers = Vec::new();
        for (day, zone) in [
            (day, first_zone),
            (day + 1, first_zone),
            (day, first_zone + 1),
            (day + 2, first_zone + 1),
        ] {
            let stamper = format!(
                "uactimecodestamp start-time=\"2026-03-{day:02} {label}\" time-zone={} application-data={application_data} \
                 post-messages=true",
                ZONES[zone]
            );
            stampers.push(Chain::new(&stamper, &material.caps())?);
        }
        // A stamper gives its `start-time` to the first frame that it sees. Each stamper is therefore shown
        // frame 0, so that their labels agree whenever a splice switches between them.
        for stamper in &mut stampers {
            material.stamp(stamper, 0, 0)?;
        }
        let (mut source, mut since_splice) = (0, FRAMES);
        let mut next_splice = random.usize(SHORTEST_SHOT..2 * SHORTEST_SHOT);
        for index in 0..FRAMES {
            if has_splices && index == next_splice && index + SHORTEST_SHOT < FRAMES {
                (source, since_splice) = (
                    (source + random.usize(1..stampers.len())) % stampers.len(),
                    0,
                );
                next_splice += random.usize(SHORTEST_SHOT..2 * SHORTEST_SHOT);
            }
            let frame = material.stamp(&mut stampers[source], index, since_splice)?;
            material.frames.push(frame);
            since_splice += 1;
        }
        Ok(material)
    }

    fn stamp(&self, stamper: &mut Chain, index: usize, since_splice: usize) -> Result<Frame> {
        let mut buffer = gst::Buffer::from_mut_slice(vec![0; 192 * 16]);
        buffer
            .make_mut()
            .set_pts(clock_time(self.rate.duration(index as i64)));
        let buffer = stamper
            .pass([buffer])?
            .pop()
            .context("the stamper has held a frame")?;
        let report = stamper
            .reports()
            .pop()
            .context("the stamper has posted nothing")?;
        let instant = report.instant.context("the stamper has given no instant")?;
        Ok(Frame {
            buffer,
            label: report.label,
            instant,
            since_splice,
        })
    }

    pub fn caps(&self) -> String {
        format!(
            "video/x-raw,format=GRAY8,width=192,height=16,framerate={}",
            self.rate
        )
    }

    pub fn frames_in_a_word(&self) -> usize {
        if self.rate.nominal() > 30 { 2 } else { 1 }
    }

    pub fn buffers(&self) -> impl Iterator<Item = gst::Buffer> {
        self.frames.iter().map(|frame| frame.buffer.clone())
    }

    /// Returns the frames' timecode as LTC, followed by a moment of silence.
    pub fn ltc(&self) -> Result<Vec<i16>> {
        let encoder = format!("uacancextract ! uacltcenc ! capsfilter caps={LTC_CAPS}");
        let mut samples = Vec::new();
        for buffer in Chain::new(&encoder, &self.caps())?.pass(self.buffers())? {
            samples.extend(samples_in(&buffer.map_readable()?));
        }
        samples.extend([0; 4800]);
        Ok(samples)
    }
}

/// Passes the samples through a lossy codec with FFmpeg. FFmpeg removes the codec's delay when it decodes, so
/// the samples keep their positions.
pub fn through_codec(
    samples: &[i16],
    (codec, ending, kilobits): (&str, &str, u32),
    scratch: &Path,
) -> Result<Vec<i16>> {
    std::fs::write(scratch.join("in.raw"), bytes_of(samples))?;
    let script = format!(
        "ffmpeg -nostdin -v error -f s16le -ar 48000 -i in.raw -c:a {codec} -aac_coder fast -b:a {kilobits}k coded.{ending}
         ffmpeg -nostdin -v error -i coded.{ending} -f s16le -ar 48000 out.raw"
    );
    let status = Command::new("sh")
        .args(["-ec", &script])
        .current_dir(scratch)
        .status()?;
    ensure!(status.success(), "this has failed: {script}");
    Ok(samples_in(&std::fs::read(scratch.join("out.raw"))?))
}
