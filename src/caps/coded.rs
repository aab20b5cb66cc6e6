//! Describes compressed video whose codec can carry timecode.

use uac_media::codec::{self, CODECS, VideoStream};
use uac_timecode::Error;

/// Returns caps for the codecs that can carry our timecode SEI message, which are H.264 and H.265. The caps
/// require one whole access unit in each buffer.
pub fn caps() -> gst::Caps {
    let of = |name: &str| {
        gst::Structure::builder(name)
            .field("alignment", "au")
            .build()
    };
    CODECS
        .iter()
        .filter_map(|codec| codec.names().media_type.map(of))
        .collect()
}

/// This holds the media type of the latest caps, and the reader of that codec's bitstream.
#[derive(Debug, Default)]
pub struct CodedVideo(Option<(&'static str, Box<dyn VideoStream>)>);

impl CodedVideo {
    /// Prepares to read the bitstream that `caps` describe. Returns the `codec_data` that the output's caps
    /// need once timecode has been written into the stream. If the codec has not changed, the parameter sets
    /// that were found earlier in the bitstream are kept.
    pub fn set_caps(&mut self, caps: &gst::CapsRef) -> Result<Option<gst::Buffer>, Error> {
        let old = self.0.take();
        let codec = |caps: &gst::StructureRef| {
            codec::find(|names| names.media_type.is_some_and(|name| caps.has_name(name)))
        };
        let Some((caps, codec)) = caps
            .structure(0)
            .and_then(|caps| Some((caps, codec(caps)?)))
        else {
            return Ok(None);
        };
        let (name, mut stream) = (old.filter(|(name, _)| caps.has_name(name)))
            .unwrap_or_else(|| (codec.names().media_type.unwrap_or_default(), codec.open()));
        let codec_data = (caps.get::<&gst::BufferRef>("codec_data").ok())
            .filter(|_| caps.get("stream-format") != Ok("byte-stream"))
            .and_then(|data| data.map_readable().ok());
        let codec_data = stream.configure(codec_data.as_deref())?;
        self.0 = Some((name, stream));
        Ok(codec_data.map(gst::Buffer::from_mut_slice))
    }

    pub fn stream(&mut self) -> Option<&mut (dyn VideoStream + 'static)> {
        self.0.as_mut().map(|(_, stream)| &mut **stream)
    }
}
