use std::sync::LazyLock;

use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::VitcReader;
use crate::base;
use crate::base::filter::{Filter, FilterImpl};
use crate::base::stats::Counter::{self, *};
use crate::caps::pixels;

#[derive(Default)]
pub struct UacVitcDec;

impl FilterImpl for UacVitcDec {
    type Stream = VitcReader;
    const COUNTERS: &[Counter] = &[Frames, Unlabelled, BadTimecodes];
    const IS_IN_PLACE: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<VitcReader, gst::ErrorMessage> {
        Ok(VitcReader::default())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacVitcDec {
    const NAME: &'static str = "GstUacVitcDec";
    type Type = super::UacVitcDec;
    type ParentType = Filter;
}

impl ObjectImpl for UacVitcDec {}

impl GstObjectImpl for UacVitcDec {}

impl ElementImpl for UacVitcDec {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "VITC decoder",
                "Filter/Video/Metadata",
                "Finds the timecode in the picture, and puts it on the frame",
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
