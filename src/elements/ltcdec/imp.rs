use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::LtcReader;
use crate::base::filter::{Filter, FilterImpl};
use crate::base::stats::Counter::{self, *};
use crate::base::{self, lock};
use crate::caps::{anc, audio};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub channel: u32,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacLtcDec)]
pub struct UacLtcDec {
    #[property(name = "channel", get, set, type = u32, member = channel, mutable_ready,
        nick = "Channel", blurb = "The channel that has the LTC, from 0")]
    settings: Mutex<Settings>,
}

impl FilterImpl for UacLtcDec {
    type Stream = LtcReader;
    const COUNTERS: &[Counter] = &[Frames, BadTimecodes];

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<LtcReader, gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        Ok(LtcReader::new(&settings))
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacLtcDec {
    const NAME: &'static str = "GstUacLtcDec";
    type Type = super::UacLtcDec;
    type ParentType = Filter;
}

#[glib::derived_properties]
impl ObjectImpl for UacLtcDec {}

impl GstObjectImpl for UacLtcDec {}

impl ElementImpl for UacLtcDec {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "LTC decoder",
                "Filter/Analyzer/Audio",
                "Reads LTC audio into ancillary data",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| base::templates(&audio::caps().build(), &anc::src_caps()));
        &*TEMPLATES
    }
}
