use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::Depayloader;
use crate::base::filter::{Filter, FilterImpl};
use crate::base::stats::Counter::{self, *};
use crate::base::{self, lock, properties};
use crate::caps::{anc, rtp};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub latency_ms: u32,
    pub leap_seconds_file: Option<String>,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacAncDepay)]
pub struct UacAncDepay {
    #[property(name = "latency", get, set, type = u32, member = latency_ms, mutable_ready,
        maximum = 2000, construct, default = 100, nick = "Latency",
        blurb = "How long to wait for a missing packet, in milliseconds; 0 after a jitter buffer")]
    #[property(name = "leap-seconds-file", get, set, type = Option<String>, member = leap_seconds_file, mutable_ready,
        nick = "Leap seconds file", blurb = properties::LEAP_SECONDS_FILE)]
    settings: Mutex<Settings>,
}

impl FilterImpl for UacAncDepay {
    type Stream = Depayloader;
    const COUNTERS: &[Counter] = &[Packets, Frames, Lost, Late, Duplicates, BadPackets];

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Depayloader, gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        Depayloader::new(&settings)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacAncDepay {
    const NAME: &'static str = "GstUacAncDepay";
    type Type = super::UacAncDepay;
    type ParentType = Filter;
}

#[glib::derived_properties]
impl ObjectImpl for UacAncDepay {}

impl GstObjectImpl for UacAncDepay {}

impl ElementImpl for UacAncDepay {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "ST 2110-40 depayloader",
                "Codec/Depayloader/Network/RTP",
                "Receives ancillary data from RTP (RFC 8331)",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| base::templates(&rtp::anc_caps(), &anc::src_caps()));
        &*TEMPLATES
    }
}
