use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::RtpParser;
use crate::base::filter::{Filter, FilterExt, FilterImpl, Stream};
use crate::base::stats::Counter::{self, *};
use crate::base::{self, bad_setting, lock};
use crate::caps::rtp;
use crate::elements::clocked::{
    ClockConfig, ClockedElement, TimeSource, clocked_element_methods, clocked_object_methods,
};

#[derive(Clone, Copy, Debug, Default)]
struct Settings {
    time_source: TimeSource,
    latency_ms: u32,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacRtpParse)]
pub struct UacRtpParse {
    #[property(name = "time-source", get, set, type = TimeSource, member = time_source, mutable_ready,
        default, nick = "Time source", blurb = "Which clock says what time it is now")]
    #[property(name = "latency", get, set, type = u32, member = latency_ms, mutable_ready,
        construct, default = 200, nick = "Latency",
        blurb = "How long after its instant a frame or an audio packet may take to arrive, in milliseconds")]
    settings: Mutex<Settings>,
    clocked: ClockedElement,
}

impl UacRtpParse {
    fn set_own_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.derived_set_property(id, value, spec);
    }
}

impl FilterImpl for UacRtpParse {
    type Stream = RtpParser;
    const COUNTERS: &[Counter] = &[Packets, Instants, Late, Distant, ClockSteps, BadPackets];
    const IS_IN_PLACE: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<RtpParser, gst::ErrorMessage> {
        let settings = *lock(&self.settings);
        if !settings.time_source.follows_a_clock() {
            return Err(bad_setting(format_args!(
                "time-source={} does not say what time it is now, which is needed to tell an RTP timestamp's date: name a clock",
                settings.time_source.nick()
            )));
        }
        let config = ClockConfig::new(
            &lock(&self.clocked.properties),
            settings.time_source,
            false,
            &None,
        )?;
        let latency = gst::ClockTime::from_mseconds(settings.latency_ms.into());
        Ok(RtpParser::new(self.clocked.start(self, &config)?, latency))
    }

    fn chain(&self, packet: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let timing = self.clocked.wait_for_time(self)?;
        let delivery = self.work(|parser, out| {
            timing.apply(parser);
            parser.buffer(packet, out)
        });
        delivery.flow
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        self.clocked
            .note_downstream_event(self.obj().upcast_ref(), &event);
        self.parent_sink_event(event)
    }

    fn src_event(&self, event: gst::Event) -> bool {
        self.clocked.note_upstream_event(self, &event);
        self.parent_src_event(event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        let is_answered = self.parent_src_query(query);
        let gst::QueryViewMut::Latency(latency) = query.view_mut() else {
            return is_answered;
        };
        // Report the element as live, even if upstream is not live. If upstream has answered the query, the base
        // class has already added the `latency` property to upstream's minimum latency. If upstream has not
        // answered, the minimum latency is just the value of that property.
        let allowed = self
            .with_stream(|parser| parser.latency())
            .unwrap_or_default();
        let (_, least, _) = latency.result();
        latency.set(
            true,
            if is_answered { least } else { allowed },
            gst::ClockTime::NONE,
        );
        true
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacRtpParse {
    const NAME: &'static str = "GstUacRtpParse";
    type Type = super::UacRtpParse;
    type ParentType = Filter;
}

impl ObjectImpl for UacRtpParse {
    clocked_object_methods!();
}

impl GstObjectImpl for UacRtpParse {}

impl ElementImpl for UacRtpParse {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "RTP epoch parser",
                "Filter/Network/RTP",
                "Gives RTP packets the instants that their timestamps state (ST 2110-10)",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| base::templates(&rtp::any_caps(), &rtp::any_caps()));
        &*TEMPLATES
    }

    clocked_element_methods!();
}
