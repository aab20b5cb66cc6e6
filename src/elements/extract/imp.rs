use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::Extractor;
use crate::base::filter::{Filter, FilterImpl};
use crate::base::stats::Counter::{self, *};
use crate::base::{self};
use crate::caps::{anc, video};

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacAncExtract)]
pub struct UacAncExtract {
    #[property(
        get,
        set,
        mutable_ready,
        nick = "Merge fields",
        blurb = "Give both fields of interlaced video in one buffer, for elements that expect one a frame"
    )]
    merge_fields: AtomicBool,
}

impl FilterImpl for UacAncExtract {
    type Stream = Extractor;
    const COUNTERS: &[Counter] = &[Frames];

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Extractor, gst::ErrorMessage> {
        Ok(Extractor::new(self.merge_fields.load(Ordering::Relaxed)))
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacAncExtract {
    const NAME: &'static str = "GstUacAncExtract";
    type Type = super::UacAncExtract;
    type ParentType = Filter;
}

#[glib::derived_properties]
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
