//! Keeps the payloader's SSRC, payload type and sequence numbers, and handles them as `GstRTPBasePayload` does.

use super::imp::{RANDOM_SSRC, Settings};

#[derive(Clone, Copy, Debug)]
pub struct Session {
    pub payload_type: u8,
    pub ssrc: u32,
    pub first_sequence: u16,
    /// The last packet that was sent had this sequence number, RTP timestamp and running time.
    pub last: Option<(u16, u32, Option<gst::ClockTime>)>,
}

impl Session {
    pub fn new(settings: &Settings) -> Self {
        let ssrc = Some(settings.ssrc).filter(|ssrc| *ssrc != RANDOM_SSRC);
        Self {
            payload_type: settings.payload_type as u8,
            ssrc: ssrc.unwrap_or_else(glib::random_int),
            first_sequence: (settings.seqnum_offset.try_into())
                .unwrap_or_else(|_| glib::random_int() as u16),
            last: None,
        }
    }

    /// Changes the payload type, the SSRC and the first sequence number to the values that downstream
    /// requires, if the `allowed` caps rule out the current values.
    pub fn negotiate(&mut self, allowed: &gst::Caps) {
        let Some(mut wanted) = allowed
            .structure(0)
            .filter(|_| !allowed.can_intersect(&self.caps()))
            .map(ToOwned::to_owned)
        else {
            return;
        };
        wanted.fixate_field_nearest_int("payload", self.payload_type.into());
        if let Ok(payload_type @ 0..=127) = wanted.get::<i32>("payload") {
            self.payload_type = payload_type as u8;
        }
        self.ssrc = wanted.get("ssrc").unwrap_or(self.ssrc);
        if let (Ok(sequence), None) = (wanted.get::<u32>("seqnum-offset"), self.last) {
            self.first_sequence = sequence as u16;
        }
    }

    /// Chooses a new SSRC if the event is a `GstRTPCollision` for our SSRC. Returns true in that case.
    pub fn avoid_collision(&mut self, event: &gst::StructureRef) -> bool {
        let taken = self.ssrc;
        let is_ours = event.has_name("GstRTPCollision") && event.get("ssrc") == Ok(taken);
        if is_ours {
            self.ssrc = event.get("suggested-ssrc").unwrap_or(taken);
        }
        while is_ours && self.ssrc == taken {
            self.ssrc = glib::random_int();
        }
        is_ours
    }

    pub fn caps(&self) -> gst::Caps {
        let mut caps = crate::caps::rtp::anc_caps();
        let fields = caps.make_mut();
        fields.set("payload", i32::from(self.payload_type));
        fields.set("ssrc", self.ssrc);
        fields.set("seqnum-offset", u32::from(self.first_sequence));
        caps
    }

    /// Adds the statistics from which `gst-rtsp-server` builds its `RTP-Info` header.
    pub fn describe(&self, stats: &mut gst::StructureRef) {
        let (sequence, timestamp, running_time) =
            self.last.unwrap_or((self.first_sequence, 0, None));
        stats.set("running-time", running_time);
        for (name, number) in [
            ("clock-rate", 90_000),
            ("seqnum", sequence.into()),
            ("timestamp", timestamp),
            ("ssrc", self.ssrc),
            ("pt", self.payload_type.into()),
            ("seqnum-offset", self.first_sequence.into()),
            // ST 2110-10 requires a timestamp offset of zero.
            ("timestamp-offset", 0),
        ] {
            stats.set(name, number);
        }
    }
}
