use std::sync::LazyLock;

use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::VitcWriter;
use crate::base;
use crate::base::filter::{Filter, FilterImpl};
use crate::base::stats::Counter::{self, *};
use crate::caps::pixels;

#[derive(Default)]
pub struct UacVitcEnc;

impl FilterImpl for UacVitcEnc {
    type Stream = VitcWriter;
    const COUNTERS: &[Counter] = &[Frames, Unlabelled, BadPackets, BadTimecodes];
    const IS_IN_PLACE: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<VitcWriter, gst::ErrorMessage> {
        Ok(VitcWriter::default())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacVitcEnc {
    const NAME: &'static str = "GstUacVitcEnc";
    type Type = super::UacVitcEnc;
    type ParentType = Filter;
}

impl ObjectImpl for UacVitcEnc {}

impl GstObjectImpl for UacVitcEnc {}

impl ElementImpl for UacVitcEnc {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "VITC encoder",
                "Filter/Video/Metadata",
                "Draws each frame's timecode into the picture",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| base::templates(&pixels::caps(), &pixels::caps()));
        &*TEMPLATES
    }
}
