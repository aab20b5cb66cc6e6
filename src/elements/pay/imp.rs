use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use gst::prelude::*;
use gst::subclass::{ElementMetadata, prelude::*};
use uac_timecode::rfc8331::Sender;

use super::CAT;
use super::stream::Payloader;
use crate::base::filter::{Filter, FilterExt, FilterImpl, Stream};
use crate::base::stats::Counter::{self, *};
use crate::base::{self, lock};
use crate::caps::{anc, rtp};

const TRANSMIT_WINDOW: Duration = Duration::from_millis(1);
/// If handling and pushing a buffer takes at least this long, the sink is assumed to have blocked the thread
/// until the packet was due. In that case the thread has time to spare, so it sleeps for `TRANSMIT_WINDOW` to
/// let the other senders on this host use the CPU.
const SHORTEST_WAIT_IN_THE_SINK: Duration = Duration::from_millis(4);

pub const RANDOM_SSRC: u32 = u32::MAX;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub payload_type: u32,
    pub mtu: u32,
    pub ssrc: u32,
    pub seqnum_offset: i32,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::UacAncPay)]
pub struct UacAncPay {
    #[property(name = "pt", get, set, type = u32, member = payload_type, mutable_ready,
        minimum = 96, maximum = 127, construct, default = 100, nick = "Payload type",
        blurb = "The RTP payload type")]
    #[property(name = "mtu", get, set, type = u32, member = mtu, mutable_ready,
        minimum = Sender::LEAST_MTU as u32, maximum = 65_535, construct, default = Sender::STANDARD_MTU as u32,
        nick = "MTU", blurb = "The size of the largest packet, RTP header included")]
    #[property(name = "ssrc", get, set, type = u32, member = ssrc, mutable_ready,
        construct, default = RANDOM_SSRC, nick = "SSRC",
        blurb = "The SSRC of the packets (default = random)")]
    #[property(name = "seqnum-offset", get, set, type = i32, member = seqnum_offset, mutable_ready,
        minimum = -1, maximum = 65_535, construct, default = -1, nick = "Sequence number offset",
        blurb = "The first sequence number (-1 = random)")]
    settings: Mutex<Settings>,
}

impl FilterImpl for UacAncPay {
    type Stream = Payloader;
    const COUNTERS: &[Counter] = &[Packets, BadPackets, Dropped];

    fn category() -> gst::DebugCategory {
        *CAT
    }

    fn start(&self) -> Result<Payloader, gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starts with {settings:?}");
        Payloader::new(&settings)
    }

    /// Sends a buffer's ANC, and then sleeps briefly if the sink has blocked. All the senders on a host
    /// wake at the same instant to send their packets. If each went straight on to make its next frame, the
    /// last senders to get the CPU would miss the short window in which their packets have to leave.
    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.renegotiate();
        let began = Instant::now();
        let delivery = self.work(|payloader, out| payloader.buffer(buffer, out));
        if began.elapsed() >= SHORTEST_WAIT_IN_THE_SINK {
            std::thread::sleep(TRANSMIT_WINDOW);
        }
        delivery.flow
    }

    fn src_event(&self, event: gst::Event) -> bool {
        let avoid = |event: &gst::StructureRef| {
            self.with_stream(|payloader| payloader.avoid_collision(event))
        };
        event.structure().and_then(avoid) == Some(true) || self.parent_src_event(event)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacAncPay {
    const NAME: &'static str = "GstUacAncPay";
    type Type = super::UacAncPay;
    type ParentType = Filter;
}

#[glib::derived_properties]
impl ObjectImpl for UacAncPay {}

impl GstObjectImpl for UacAncPay {}

impl ElementImpl for UacAncPay {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            base::metadata(
                "ST 2110-40 payloader",
                "Codec/Payloader/Network/RTP",
                "Sends ancillary data as RTP (RFC 8331) with timestamps from PTP time",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| base::templates(&anc::sink_caps(), &rtp::anc_caps()));
        &*TEMPLATES
    }
}
