use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::LtcWriter;
use crate::base::filter::{Filter, FilterImpl};
use crate::base::stats::Counter::{self, *};
use crate::base::{self, lock};
use crate::caps::{anc, audio};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub level: f64,
    pub polarity_correction: bool,
    pub rate: Option<String>,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacLtcEnc)]
pub struct UacLtcEnc {
    #[property(name = "level", get, set, type = f64, member = level, mutable_ready,
        minimum = -60.0, maximum = 0.0, construct, default = -18.0, nick = "Level",
        blurb = "The peak level, in dBFS")]
    #[property(name = "polarity-correction", get, set, type = bool, member = polarity_correction, mutable_ready,
        nick = "Polarity correction",
        blurb = "Set the polarity bit so that every word starts with a rising edge")]
    #[property(name = "rate", get, set, type = Option<String>, member = rate, mutable_ready,
        nick = "Rate", blurb = "The frame rate, where neither the timecode nor the caps give it")]
    settings: Mutex<Settings>,
}

impl FilterImpl for UacLtcEnc {
    type Stream = LtcWriter;
    const COUNTERS: &[Counter] = &[Frames, BadPackets, BadTimecodes];

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<LtcWriter, gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        LtcWriter::new(&settings)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacLtcEnc {
    const NAME: &'static str = "GstUacLtcEnc";
    type Type = super::UacLtcEnc;
    type ParentType = Filter;
}

#[glib::derived_properties]
impl ObjectImpl for UacLtcEnc {}

impl GstObjectImpl for UacLtcEnc {}

impl ElementImpl for UacLtcEnc {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "LTC encoder",
                "Codec/Encoder/Metadata",
                "Turns the timecode in ancillary data into LTC audio",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            base::templates(&anc::sink_caps(), &audio::caps().channels(1).build())
        });
        &*TEMPLATES
    }
}
