//! Makes the media files that the test cases play. FFmpeg encodes each file when it is first needed, from
//! pictures that have their own number painted into them (see `paint.rs`).

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::paint::{self, SAMPLE_RATE};
use crate::time::{MIDNIGHT, Nanos, Rate, SECOND, as_start_time};

pub const FRAMES: i64 = 60;
/// A clip that is trimmed by an edit list (`Shape::Cut`) begins part way through the picture with this index.
const CUT_PICTURE: i64 = 12;

#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub name: &'static str,
    pub demuxer: &'static str,
    pub parser: &'static str,
    pub decoder: &'static str,
    /// FFmpeg encodes the format with these output options.
    options: &'static str,
}

const H264: Format = Format {
    name: "h264.mp4",
    demuxer: "qtdemux",
    parser: "h264parse",
    decoder: "avdec_h264 max-threads=1",
    options: "-c:v libx264 -qp 5 -g 12 -bf 2 -x264-params b-adapt=0:scenecut=0 -an",
};
pub const MP4: Format = H264;
/// This format has uncompressed sound, so each sample still holds the number that `paint::sound` gave it.
pub const MOV_WITH_PCM: Format = Format {
    name: "h264-pcm.mov",
    options: "-c:v libx264 -qp 5 -g 12 -bf 2 -x264-params b-adapt=0:scenecut=0 -c:a pcm_s16le",
    ..H264
};
/// This format and `TRANSPORT_STREAM` have AAC sound. Because of the AAC encoder's delay, FFmpeg starts the
/// video at a timestamp later than zero.
pub const MATROSKA: Format = Format {
    name: "h264-aac.mkv",
    demuxer: "matroskademux",
    options: "-c:v libx264 -qp 5 -g 12 -bf 2 -x264-params b-adapt=0:scenecut=0 -c:a aac",
    ..H264
};
pub const TRANSPORT_STREAM: Format = Format {
    name: "h264-aac.ts",
    demuxer: "tsdemux",
    ..MATROSKA
};
const H265: Format = Format {
    name: "h265.mp4",
    demuxer: "qtdemux",
    parser: "h265parse",
    decoder: "avdec_h265 max-threads=1",
    options: "-c:v libx265 -x265-params qp=5:keyint=12:bframes=2:open-gop=0:log-level=none -an",
};
/// FFmpeg cuts a clip of this format into several files, and `splitmuxsrc` plays those files.
pub const PARTS: Format = Format {
    name: "part%02d.mp4",
    options: "-c:v libx264 -qp 5 -g 12 -bf 0 -x264-params scenecut=0 -an -f segment -segment_frames 12,24,36,48 -reset_timestamps 1",
    ..H264
};

/// `uactc stamp --per-frame` can write SEI into these formats.
pub const STAMPABLE: [Format; 4] = [MP4, MATROSKA, TRANSPORT_STREAM, H265];
/// `uactc stamp` can write a start timecode into the file header of these formats.
pub const WITH_A_HEADER: [Format; 5] = [MP4, MATROSKA, H265, OTHERS[0], OTHERS[1]];
pub const OTHERS: [Format; 4] = [
    Format {
        name: "prores.mov",
        demuxer: "qtdemux",
        parser: "identity",
        decoder: "avdec_prores max-threads=1 ! videoconvert ! video/x-raw,format=I420",
        options: "-c:v prores -an",
    },
    Format {
        name: "mpeg2.mxf",
        demuxer: "mxfdemux",
        parser: "mpegvideoparse",
        decoder: "avdec_mpeg2video max-threads=1",
        options: "-c:v mpeg2video -q:v 1 -g 1 -an",
    },
    Format {
        name: "mjpeg.avi",
        demuxer: "avidemux",
        parser: "identity",
        decoder: "jpegdec",
        options: "-c:v mjpeg -q:v 1 -an",
    },
    Format {
        name: "h264.flv",
        demuxer: "flvdemux",
        ..H264
    },
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Plain,
    Interlaced,
    /// Every fourth picture lasts for two and a half frames.
    VariableRate,
    /// An edit list starts the clip this many tenths of a frame into a picture.
    Cut(i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stamped {
    No,
    ByTheTool,
    InItsHeader,
    /// The clip is stamped as MP4 and then remuxed to MPEG-TS. This is a case of its own because FFmpeg then
    /// puts the SEI of a key frame ahead of the SPS.
    AndRemuxed,
}

#[derive(Clone, Copy, Debug)]
pub struct Clip {
    pub number: u16,
    pub format: Format,
    pub rate: Rate,
    pub shape: Shape,
    pub stamped: Stamped,
}

impl Clip {
    /// Returns the time from the start of the first picture that is shown to the start of picture `index`.
    pub fn time_of(&self, index: i64) -> Nanos {
        match self.shape {
            Shape::VariableRate => self.rate.duration(2 * index + 3 * (index / 4)) / 2,
            Shape::Cut(_) => self.rate.duration(index - CUT_PICTURE),
            _ => self.rate.duration(index),
        }
    }

    pub fn length(&self) -> Nanos {
        self.time_of(FRAMES)
    }

    /// Returns the instant at which a stamped clip starts, such as 14:00:59 for clip 0. The start is one
    /// second before a new minute, so that the clip includes a place where drop-frame counting skips labels.
    pub fn stamped_start(&self) -> Nanos {
        let time_of_day = (14 - 3 * i64::from(self.number)) * 3600 + 59;
        self.rate.start_of_frame_at(MIDNIGHT + time_of_day * SECOND)
    }

    pub fn demuxer(&self) -> &'static str {
        match self.stamped {
            Stamped::AndRemuxed => TRANSPORT_STREAM.demuxer,
            _ => self.format.demuxer,
        }
    }

    fn folder(&self, store: &Path) -> PathBuf {
        let Rate(frames, _) = self.rate;
        let name = format!(
            "{}-{}-{frames}-{:?}-{:?}",
            self.number, self.format.name, self.shape, self.stamped
        );
        store.join(name.replace(['(', ')', '%'], ""))
    }

    /// Returns the path of the clip's file. If the clip is split into several files, returns a pattern that
    /// matches all those files.
    pub fn location(&self, store: &Path) -> PathBuf {
        let name = match self.stamped {
            Stamped::AndRemuxed => "remuxed.ts".into(),
            _ => self.format.name.replace("%02d", "*"),
        };
        self.folder(store).join(name)
    }

    /// Creates the clip's files, unless they already exist. Several workers may call this method at once.
    pub fn make(&self, store: &Path) -> Result<()> {
        let folder = self.folder(store);
        if folder.exists() {
            return Ok(());
        }
        let scratch = store.join(format!("making-{}", fastrand::u64(..)));
        std::fs::create_dir_all(&scratch)?;
        let is_interlaced = self.shape == Shape::Interlaced;
        let pictures =
            (0..FRAMES as u16).flat_map(|index| paint::picture(self.number, index, is_interlaced));
        std::fs::write(scratch.join("pictures"), pictures.collect::<Vec<u8>>())?;
        let samples = self.length() * SAMPLE_RATE / SECOND;
        std::fs::write(scratch.join("sound"), paint::sound(0..samples))?;
        let script = self.script();
        let mut shell = Command::new("sh");
        let output = shell.args(["-ec", &script]).current_dir(&scratch).output();
        let output = output.context("cannot run sh")?;
        ensure!(
            output.status.success(),
            "{script}\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
        if std::fs::rename(&scratch, &folder).is_err() {
            std::fs::remove_dir_all(&scratch)?;
        }
        Ok(())
    }

    fn script(&self) -> String {
        const FFMPEG: &str = "ffmpeg -nostdin -v error -y";
        let (Format { name, options, .. }, rate) = (self.format, self.rate);
        let shaping = match self.shape {
            Shape::Interlaced => "-vf setfield=tff -flags +ildct+ilme -top 1".into(),
            Shape::VariableRate => format!(
                "-vf 'settb=1/120000,setpts=(N+1.5*floor(N/4))/({rate})/TB' -fps_mode passthrough -enc_time_base 1/120000"
            ),
            _ => String::new(),
        };
        let mut script = format!(
            "{FFMPEG} -f rawvideo -pix_fmt yuv420p -s 64x64 -r {rate} -i pictures \
             -f s16le -ar 48000 -ac 2 -i sound {shaping} {options} {name}; rm pictures sound\n"
        );
        if let Shape::Cut(tenths) = self.shape {
            let micros = rate.duration(10 * CUT_PICTURE + tenths) / 10_000;
            script +=
                &format!("{FFMPEG} -ss {micros}us -i {name} -c copy cut.mp4; mv cut.mp4 {name}\n");
        }
        if self.stamped != Stamped::No {
            let start = as_start_time(self.stamped_start());
            let per_frame = if self.stamped == Stamped::InItsHeader {
                ""
            } else {
                "--per-frame"
            };
            script += &format!(
                "uactc stamp {name} new-{name} {per_frame} --start {start} --zone UTC; mv new-{name} {name}\n"
            );
        }
        if self.stamped == Stamped::AndRemuxed {
            script += &format!("{FFMPEG} -i {name} -c copy remuxed.ts\n");
        }
        script
    }
}
