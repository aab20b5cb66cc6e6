//! Matroska, and MOV or MP4 frame by frame: demuxed, stamped by the plugin, and muxed anew.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, bail, ensure};
use gst::prelude::*;
use uac_timecode::UtcTime;
use uac_timecode::mp4::{Movie, Track};

use super::demux::codec_of;
use super::pipeline::{self, Pipeline, make, set_location};
use crate::destination::Destination;
use crate::output::Output;

const POLL: gst::ClockTime = gst::ClockTime::from_mseconds(50);
const WAY_OUT: &str = "cannot be carried over: use --drop-streams to leave it out";

#[derive(Clone, Copy)]
pub enum Container {
    Matroska,
    Mp4 { is_quicktime: bool },
}

fn drop_or_refuse(what: &str, may_drop: bool, output: &mut Output) -> Result<()> {
    ensure!(may_drop, "{what} {WAY_OUT}");
    output.warn_once(&format!("{what} is left out"));
    Ok(())
}

fn is_demuxed(track: &Track<'_>) -> bool {
    matches!(&track.handler(), b"vide" | b"soun" | b"sbtl")
}

/// `qtdemux` passes over some tracks in silence, so the index has to be asked.
pub fn check_tracks(movie: &Movie, may_drop: bool, output: &mut Output) -> Result<()> {
    let lost: Vec<String> = (movie.tracks())
        .filter(|track| !track.is_timecode() && !is_demuxed(track))
        .map(|track| format!("track {} ({})", track.id(), track.format().escape_ascii()))
        .collect();
    match lost.is_empty() {
        true => Ok(()),
        false => drop_or_refuse(&lost.join(" and "), may_drop, output),
    }
}

/// The muxer leaves out what an edit list hides, and later pictures may depend on that.
pub fn check_samples(
    original: &Movie,
    muxed: &Movie,
    may_drop: bool,
    output: &mut Output,
) -> Result<()> {
    let carried = |movie: &Movie| movie.tracks().filter(is_demuxed).count();
    if carried(muxed) < carried(original) {
        drop_or_refuse(
            "a track that GStreamer passes over, such as a very short one,",
            may_drop,
            output,
        )?;
    }
    let lacks = |handler: &[u8; 4]| {
        let count = |movie: &Movie| -> u64 {
            let tracks = movie.tracks().filter(|track| track.handler() == *handler);
            tracks.map(|track| track.sample_count()).sum()
        };
        count(muxed) < count(original)
    };
    ensure!(
        !lacks(b"vide"),
        "its edit list hides frames, which muxing anew would lose: leave out --per-frame"
    );
    if lacks(b"soun") {
        output.warn_once(
            "audio packets that an edit list cuts, at the start or the end, are left out",
        );
    }
    Ok(())
}

pub fn stamp(
    path: &Path,
    container: Container,
    stamper_properties: &[(&'static str, String)],
    created: UtcTime,
    may_drop: bool,
    destination: &mut Destination,
    output: &mut Output,
) -> Result<()> {
    pipeline::init()?;
    let (demuxer, muxer) = match container {
        Container::Matroska => (make("matroskademux")?, make("matroskamux")?),
        Container::Mp4 { is_quicktime } => (
            make("qtdemux")?,
            make(if is_quicktime { "qtmux" } else { "mp4mux" })?,
        ),
    };
    if matches!(container, Container::Matroska) {
        // The muxer would write the present time, which a later run would take for the recording's.
        muxer.set_property(
            "creation-time",
            gst::glib::DateTime::from_unix_utc(created.unix_nanos() / 1_000_000_000)?,
        );
        output.warn_once("Matroska is muxed anew, which keeps only the tags that GStreamer knows, and no track flags");
    }
    let (file, source, sink) = (File::open(path)?, make("filesrc")?, make("filesink")?);
    set_location(&source, path, &file);
    let (target, target_file) = destination.location();
    set_location(&sink, target, target_file);
    let pipeline = Pipeline::linking(&[&source, &demuxer])?;
    pipeline.bin.add_many([&muxer, &sink])?;
    muxer.link(&sink)?;

    let (properties, has_video) = (
        stamper_properties.to_vec(),
        Arc::new(AtomicBool::new(false)),
    );
    pipeline.on_pad_added(&demuxer, {
        let has_video = has_video.clone();
        move |bin, pad, caps| {
            if matches!(container, Container::Matroska) {
                watch_for_attachments(pad);
            }
            let mut elements = vec![make("queue")?];
            // Interleaving is the muxer's business, and may need more than a queue's usual second.
            elements[0].set_properties(&[
                ("max-size-time", &0_u64),
                ("max-size-buffers", &0_u32),
                ("max-size-bytes", &(64_u32 << 20)),
            ]);
            if codec_of(caps).is_some() && !has_video.swap(true, Ordering::Relaxed) {
                let stamper = make("uactimecodestamp")?;
                properties
                    .iter()
                    .for_each(|(name, value)| stamper.set_property_from_str(name, value));
                elements.splice(..0, [stamper, make("uactimecodesei")?]);
            } else if caps.name().starts_with("video/") {
                gst::element_warning!(
                    bin,
                    gst::StreamError::Failed,
                    ("stream {} is carried over unstamped", pad.name())
                );
            }
            // matroskademux doubles the sample rate of any AAC with five bytes of configuration.
            let is_aac = caps.has_name("audio/mpeg") && caps.has_field("codec_data");
            if is_aac && matches!(container, Container::Matroska) {
                elements.insert(0, make("aacparse")?);
            }
            if caps.has_name("audio/x-flac") {
                elements.insert(0, make("flacparse")?);
            }
            if carry_over(bin, pad, caps, &elements, &muxer)?.is_none() {
                report_lost(
                    bin.upcast_ref(),
                    &format!("stream {} ({})", pad.name(), caps.name()),
                );
            }
            Ok(())
        }
    });

    pipeline.set_state(gst::State::Playing);
    loop {
        destination.watch()?;
        let Some(message) = pipeline.next_message(Some(POLL))? else {
            continue;
        };
        match message.view() {
            gst::MessageView::Eos(_) if has_video.load(Ordering::Relaxed) => return Ok(()),
            gst::MessageView::Eos(_) => bail!("it has no H.264 or H.265 video"),
            gst::MessageView::Application(lost) => {
                drop_or_refuse(
                    lost.structure()
                        .and_then(|lost| lost.get("what").ok())
                        .unwrap_or("a stream"),
                    may_drop,
                    output,
                )?;
            }
            gst::MessageView::Warning(warning) if message.src() == Some(demuxer.upcast_ref()) => {
                bail!(warning.error())
            }
            gst::MessageView::Warning(warning) => output.warn_once(warning.error().message()),
            _ => {}
        }
    }
}

fn report_lost(element: &gst::Element, what: &str) {
    let lost = gst::Structure::builder("lost").field("what", what);
    // It fails only once the pipeline has stopped.
    let _ = element.post_message(gst::message::Application::new(lost.build()));
}

/// They come as tags, which the muxer ignores.
fn watch_for_attachments(pad: &gst::Pad) {
    pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |pad, info| {
        if let (Some(gst::EventView::Tag(tags)), Some(demuxer)) =
            (info.event().map(|event| event.view()), pad.parent_element())
            && (tags.tag().get::<gst::tags::Attachment>().is_some()
                || tags.tag().get::<gst::tags::Image>().is_some())
        {
            report_lost(&demuxer, "an attachment");
        }
        gst::PadProbeReturn::Ok
    });
}

/// Links a stream to the muxer. Gives `None`, and leaves it unlinked, if the muxer cannot take it.
fn carry_over(
    bin: &gst::Bin,
    pad: &gst::Pad,
    caps: &gst::StructureRef,
    elements: &[gst::Element],
    muxer: &gst::Element,
) -> Result<Option<()>> {
    let caps = gst::Caps::from(caps.to_owned());
    let takes_it = |template: &gst::PadTemplate| {
        template.presence() == gst::PadPresence::Request && template.caps().can_intersect(&caps)
    };
    let template = muxer.pad_template_list().into_iter().find(takes_it);
    let (Some(target), Some(last)) = (
        template.and_then(|template| muxer.request_pad(&template, None, Some(&caps))),
        elements.last(),
    ) else {
        return Ok(None);
    };
    pipeline::attach(bin, pad, elements)?;
    last.link_pads(None, muxer, Some(&target.name()))?;
    Ok(Some(()))
}
