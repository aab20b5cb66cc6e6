use std::sync::LazyLock;

use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::Extractor;
use crate::base::filter::{Filter, FilterImpl};
use crate::base::stats::Counter::{self, *};
use crate::base::{self};
use crate::caps::{anc, video};

#[derive(Default)]
pub struct UacAncExtract;

impl FilterImpl for UacAncExtract {
    type Stream = Extractor;
    const COUNTERS: &[Counter] = &[Frames];

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Extractor, gst::ErrorMessage> {
        Ok(Extractor::default())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacAncExtract {
    const NAME: &'static str = "GstUacAncExtract";
    type Type = super::UacAncExtract;
    type ParentType = Filter;
}

impl ObjectImpl for UacAncExtract {}

impl GstObjectImpl for UacAncExtract {}

impl ElementImpl for UacAncExtract {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "ANC extractor",
                "Filter/Video/Metadata",
                "Turns the ancillary data on video frames into an ST 2038 stream",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| base::templates(&video::caps(), &anc::src_caps()));
        &*TEMPLATES
    }
}
