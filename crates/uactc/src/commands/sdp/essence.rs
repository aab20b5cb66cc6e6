//! Describes the video (ST 2110-20) and the audio (ST 2110-30) that go with the ANC.

use std::net::IpAddr;

use clap::Args;
use uac_timecode::Rate;

use super::stream::{Route, Stream};

#[derive(Args)]
#[command(next_help_heading = "Video")]
pub struct VideoOptions {
    /// Add uncompressed video of this size, such as 1920x1080
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = parse_size)]
    video: Option<(u16, u16)>,
    /// The video's UDP port
    #[arg(long, value_name = "N", default_value_t = 5006, requires = "video")]
    video_port: u16,
    /// Where the video goes [default: --address]
    #[arg(long, value_name = "ADDRESS", requires = "video")]
    video_address: Option<IpAddr>,
    /// Where the video's second leg goes [default: --second-address]
    #[arg(long, value_name = "ADDRESS", requires = "video")]
    second_video_address: Option<IpAddr>,
    /// The UDP port of the video's second leg [default: --video-port]
    #[arg(long, value_name = "N", requires = "video")]
    second_video_port: Option<u16>,
    /// The video's RTP payload type
    #[arg(long, value_name = "N", default_value_t = 96, requires = "video", value_parser = clap::value_parser!(u8).range(96..=127))]
    video_pt: u8,
    /// The video's colour sampling
    #[arg(long, default_value = "YCbCr-4:2:2", requires = "video", value_parser = ["YCbCr-4:2:2", "YCbCr-4:4:4", "YCbCr-4:2:0", "RGB"])]
    sampling: String,
    /// The video's bits per sample
    #[arg(long, default_value = "10", requires = "video", value_parser = ["8", "10", "12", "16"])]
    depth: String,
    /// The video's colorimetry
    #[arg(long, default_value = "BT709", requires = "video", value_parser = ["BT601", "BT709", "BT2020", "BT2100"])]
    colorimetry: String,
    /// The video's transfer characteristic
    #[arg(long, default_value = "SDR", requires = "video", value_parser = ["SDR", "PQ", "HLG"])]
    tcs: String,
    /// The video is interlaced
    #[arg(long, requires = "video")]
    interlace: bool,
}

/// Parses a picture size such as `1920x1080`. ST 2110-20, 7.2, allows a width and a height from 1 to 32767.
fn parse_size(text: &str) -> Result<(u16, u16), &'static str> {
    let number = |text: &str| {
        text.trim()
            .parse()
            .ok()
            .filter(|number| (1..=32_767).contains(number))
    };
    let size = text
        .split_once(['x', 'X', '×'])
        .and_then(|(width, height)| number(width).zip(number(height)));
    size.ok_or("write the width and the height, each from 1 to 32767, as 1920x1080")
}

impl VideoOptions {
    pub fn stream(&self, rate: Rate) -> Option<Stream> {
        let ((width, height), pt) = (self.video?, self.video_pt);
        let Self {
            sampling,
            depth,
            colorimetry,
            tcs,
            ..
        } = self;
        let interlace = if self.interlace { "; interlace" } else { "" };
        // The `TP` parameter is left out, because it would claim that the sender paces its packets as
        // ST 2110-21 requires.
        let parameters = format!(
            "sampling={sampling}; width={width}; height={height}; exactframerate={rate}; depth={depth}; TCS={tcs}; \
             colorimetry={colorimetry}; PM=2110GPM; SSN=ST2110-20:2017{interlace}"
        );
        Some(Stream {
            name: "video",
            mid_prefix: "video-",
            media: "video",
            payload_type: pt,
            attributes: vec![
                format!("a=rtpmap:{pt} raw/90000"),
                format!("a=fmtp:{pt} {parameters}"),
            ],
            route: Route {
                address: self.video_address,
                port: self.video_port,
                second_address: self.second_video_address,
                second_port: self.second_video_port,
            },
        })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Audio")]
pub struct AudioOptions {
    /// Add audio with this many channels, in 24 bits at 48 kHz. A packet lasts 1 ms, or 0.125 ms above 8 channels
    #[arg(long, value_name = "CHANNELS", value_parser = clap::value_parser!(u8).range(1..=64))]
    audio: Option<u8>,
    /// The audio's UDP port
    #[arg(long, value_name = "N", default_value_t = 5008, requires = "audio")]
    audio_port: u16,
    /// Where the audio goes [default: --address]
    #[arg(long, value_name = "ADDRESS", requires = "audio")]
    audio_address: Option<IpAddr>,
    /// Where the audio's second leg goes [default: --second-address]
    #[arg(long, value_name = "ADDRESS", requires = "audio")]
    second_audio_address: Option<IpAddr>,
    /// The UDP port of the audio's second leg [default: --audio-port]
    #[arg(long, value_name = "N", requires = "audio")]
    second_audio_port: Option<u16>,
    /// The audio's RTP payload type
    #[arg(long, value_name = "N", default_value_t = 97, requires = "audio", value_parser = clap::value_parser!(u8).range(96..=127))]
    audio_pt: u8,
}

impl AudioOptions {
    pub fn stream(&self) -> Option<Stream> {
        let (channels, pt) = (self.audio?, self.audio_pt);
        // Packets last 1 ms for up to eight channels, which is the most that level A of ST 2110-30 allows.
        // More channels get shorter packets, because 1 ms of sound would soon be too big for one packet.
        let packet_time = if channels > 8 { "0.125" } else { "1" };
        Some(Stream {
            name: "audio",
            mid_prefix: "audio-",
            media: "audio",
            payload_type: pt,
            attributes: vec![
                format!("a=rtpmap:{pt} L24/48000/{channels}"),
                format!("a=ptime:{packet_time}"),
            ],
            route: Route {
                address: self.audio_address,
                port: self.audio_port,
                second_address: self.second_audio_address,
                second_port: self.second_audio_port,
            },
        })
    }
}
