use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};

use super::CAT;
use super::stream::{AddedLatency, RtpStamper};
use crate::base::filter::{Filter, FilterExt, FilterImpl, Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter::{self, *};
use crate::base::{self, bad_setting, lock, upstream_pads};
use crate::caps::rtp;
use crate::caps::video::VideoFormat;
use crate::elements::clocked::{
    ClockConfig, ClockedElement, TimeSource, clocked_element_methods, clocked_object_methods,
};

#[derive(Clone, Copy, Debug, Default)]
struct Settings {
    time_source: TimeSource,
    include_latency: bool,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacRtpStamp)]
pub struct UacRtpStamp {
    #[property(name = "time-source", get, set, type = TimeSource, member = time_source, mutable_ready,
        default, nick = "Time source", blurb = "Which clock times the packets that carry no instant")]
    #[property(name = "include-latency", get, set, type = bool, member = include_latency, mutable_playing,
        nick = "Include latency", blurb = "Add the pipeline's latency, so that the timestamp tells when a packet is sent")]
    settings: Mutex<Settings>,
    clocked: ClockedElement,
}

impl UacRtpStamp {
    fn set_own_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.derived_set_property(id, value, spec);
    }

    fn work_in_time(
        &self,
        work: impl FnOnce(&mut RtpStamper, &mut Outbox<'_>) -> Outcome,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        let timing = self.clocked.wait_for_time(self)?;
        let mut latency = AddedLatency::None;
        if lock(&self.settings).include_latency {
            let known = self
                .clocked
                .latency
                .for_next_buffer(self.obj().upcast_ref(), &self.src_pad());
            latency = known.map_or(AddedLatency::NotKnownYet, AddedLatency::Of);
        }
        let delivery = self.work(|stamper, out| {
            timing.apply(stamper);
            stamper.added_latency = latency;
            work(stamper, out)
        });
        delivery.flow
    }

    /// Returns the format of the video that goes into the payloader upstream. The RTP caps are not enough,
    /// because they seldom state the frame rate or whether the video is interlaced.
    fn video_format(&self) -> Option<VideoFormat> {
        let is_rtp = |caps: &gst::Caps| caps.can_intersect(&rtp::any_caps());
        let pads = upstream_pads(&self.sink_pad());
        let caps = pads
            .iter()
            .filter_map(|pad| pad.current_caps())
            .find(|caps| !is_rtp(caps))?;
        Some(VideoFormat::from_caps(&caps))
    }
}

/// Says whether `pad` belongs to a `uactimecodestamp` with `set=always`. Such a stamper gives each frame
/// an instant (an absolute time).
fn gives_instants(pad: &gst::Pad) -> bool {
    let is_stamper = |element: &gst::Element| {
        element
            .factory()
            .is_some_and(|factory| factory.name() == "uactimecodestamp")
    };
    let stamper = pad.parent_element().filter(is_stamper);
    stamper.is_some_and(|stamper| {
        stamper
            .property_value("set")
            .serialize()
            .is_ok_and(|set| set == "always")
    })
}

impl FilterImpl for UacRtpStamp {
    type Stream = RtpStamper;
    const COUNTERS: &[Counter] = &[Packets, Unlabelled, Slips, ClockSteps, BadPackets];
    const IS_IN_PLACE: bool = true;
    const TAKES_LISTS: bool = true;

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<RtpStamper, gst::ErrorMessage> {
        let source = lock(&self.settings).time_source;
        if !source.follows_a_clock() && source != TimeSource::ReferenceMeta {
            return Err(bad_setting(format_args!(
                "time-source={} is no clock: set it on a uactimecodestamp before the payloader, whose instants this element then takes",
                source.nick()
            )));
        }
        let config = ClockConfig::new(&lock(&self.clocked.properties), source, false, &None)?;
        let clock = self.clocked.start(self, &config)?;
        Ok(RtpStamper::new(
            clock,
            config.mapping.leaps,
            source.follows_a_clock(),
        ))
    }

    fn chain(&self, packet: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.work_in_time(|stamper, out| stamper.buffer(packet, out))
    }

    fn chain_list(&self, packets: gst::BufferList) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.work_in_time(|stamper, out| stamper.list(packets, out))
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        self.clocked
            .note_downstream_event(self.obj().upcast_ref(), &event);
        if event.type_() == gst::EventType::Caps {
            let format = self.video_format();
            let expects_instants = upstream_pads(&self.sink_pad()).iter().any(gives_instants);
            self.with_stream(|stamper| {
                (stamper.upstream_format, stamper.expects_instants) = (format, expects_instants)
            });
        }
        self.parent_sink_event(event)
    }

    fn src_event(&self, event: gst::Event) -> bool {
        self.clocked.note_upstream_event(self, &event);
        self.parent_src_event(event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        self.clocked.answer(self, query)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacRtpStamp {
    const NAME: &'static str = "GstUacRtpStamp";
    type Type = super::UacRtpStamp;
    type ParentType = Filter;
}

impl ObjectImpl for UacRtpStamp {
    clocked_object_methods!();
}

impl GstObjectImpl for UacRtpStamp {}

impl ElementImpl for UacRtpStamp {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "RTP epoch stamper",
                "Filter/Network/RTP",
                "Puts the RTP timestamps of any payloader on the PTP epoch (ST 2110-10)",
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
