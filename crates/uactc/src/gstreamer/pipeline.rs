//! Running GStreamer pipelines, built from elements so that no file name is ever syntax.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use gst::prelude::*;
use once_cell::sync::OnceCell;

/// Starts GStreamer, with our plugin linked in.
pub fn init() -> Result<()> {
    static STARTED: OnceCell<()> = OnceCell::new();
    let start = || {
        gst::init()?;
        anyhow::Ok(gstuactimecode::plugin_register_static()?)
    };
    STARTED.get_or_try_init(start).copied()
}

pub fn make(factory: &str) -> Result<gst::Element> {
    (gst::ElementFactory::make(factory).build()).with_context(|| {
        format!("GStreamer has no {factory} element: install its base, good and bad plugins")
    })
}

/// Points a `filesrc` or `filesink` at a file that stays open meanwhile. The property takes only UTF-8.
pub fn set_location(element: &gst::Element, path: &Path, file: &File) {
    let by_descriptor = format!("/dev/fd/{}", file.as_raw_fd());
    element.set_property("location", path.to_str().unwrap_or(&by_descriptor));
}

/// Adds a chain of elements to a running pipeline, and feeds it from `pad`.
pub fn attach(bin: &gst::Bin, pad: &gst::Pad, elements: &[gst::Element]) -> Result<()> {
    bin.add_many(elements)?;
    elements
        .windows(2)
        .try_for_each(|pair| pair[0].link(&pair[1]))?;
    elements
        .iter()
        .rev()
        .try_for_each(gst::Element::sync_state_with_parent)?;
    pad.link(
        &elements
            .first()
            .and_then(|first| first.static_pad("sink"))
            .context("nothing to link to")?,
    )?;
    Ok(())
}

/// `matroskademux` starts its segment at the first block, and again at any earlier one, which would
/// shift the frames between the two.
fn keep_file_times(pad: &gst::Pad) {
    pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |_, info| {
        if let Some(event) = info
            .event_mut()
            .filter(|event| event.type_() == gst::EventType::Segment)
        {
            *event = gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new());
        }
        gst::PadProbeReturn::Ok
    });
}

/// A pipeline that is stopped when dropped.
pub struct Pipeline {
    pub bin: gst::Pipeline,
    bus: gst::Bus,
}

impl Pipeline {
    pub fn linking(elements: &[&gst::Element]) -> Result<Self> {
        let bin = gst::Pipeline::new();
        bin.add_many(elements)?;
        gst::Element::link_many(elements)?;
        let bus = bin.bus().context("the pipeline has no bus")?;
        Ok(Self { bin, bus })
    }

    /// A failure of `link` becomes an error message.
    pub fn on_pad_added(
        &self,
        demuxer: &gst::Element,
        link: impl Fn(&gst::Bin, &gst::Pad, &gst::StructureRef) -> Result<()> + Send + Sync + 'static,
    ) {
        let bin = self.bin.downgrade();
        demuxer.connect_pad_added(move |demuxer, pad| {
            if demuxer
                .factory()
                .is_some_and(|factory| factory.name() == "matroskademux")
            {
                keep_file_times(pad);
            }
            let caps = pad.current_caps().unwrap_or_else(|| pad.query_caps(None));
            if let Some((bin, caps)) = bin.upgrade().zip(caps.structure(0))
                && let Err(error) = link(bin.upcast_ref(), pad, caps)
            {
                gst::element_error!(demuxer, gst::CoreError::Pad, ("{:#}", error));
            }
        });
    }

    /// A failure is reported by [`Self::next_message`], which knows the cause.
    pub fn set_state(&self, state: gst::State) {
        let _ = self.bin.set_state(state);
    }

    /// The next message, or `None` after `timeout`. An error message is an error.
    pub fn next_message(&self, timeout: Option<gst::ClockTime>) -> Result<Option<gst::Message>> {
        let message = self.bus.timed_pop(timeout);
        match message.as_ref().map(|message| message.view()) {
            Some(gst::MessageView::Error(error)) => {
                // The details begin with a place in GStreamer's source, and end with the cause.
                let details = error.debug().unwrap_or_default();
                Err(match details.lines().nth(1) {
                    Some(cause) => anyhow!("{} ({cause})", error.error()),
                    None => anyhow!(error.error()),
                })
            }
            _ => Ok(message),
        }
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.set_state(gst::State::Null);
    }
}
