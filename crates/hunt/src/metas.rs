//! Reads the labels and instants in a buffer's metas as a third-party program would, without the plugin's
//! code.

use crate::time::{Nanos, Rate, SECOND, TAI_MINUS_UTC, nanos};

/// The array holds a label's hours, minutes, seconds and frames, in that order.
pub type Digits = [u32; 4];

#[derive(Clone, Debug, Default)]
pub struct Stated {
    /// This is the label in `GstVideoTimeCodeMeta`.
    pub label: Option<Label>,
    /// This lists the time address of each ATC packet in `GstUacTimecodeMeta`.
    pub addresses: Vec<Digits>,
    /// Each meta that states an instant has an entry here, with the meta's name and that instant.
    pub instants: Vec<(String, Nanos)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Label {
    pub digits: Digits,
    pub rate: Rate,
    /// This is the number of frames since the daily jam, as GStreamer counts them.
    pub count: i64,
    /// This is the instant at which the label's day starts, if the meta states it.
    pub daily_jam: Option<Nanos>,
}

impl Label {
    /// Returns the instant at which the frame with this label starts. The label is taken to belong to the day
    /// that begins at `time::MIDNIGHT`, because every test case takes place on that day.
    pub fn instant(&self) -> Nanos {
        self.rate
            .duration(self.rate.first_frame_of_day() + self.count)
    }
}

impl Stated {
    pub fn read(buffer: &gst::BufferRef) -> Self {
        let mut stated = Self::default();
        for meta in buffer.iter_meta::<gst_video::VideoTimeCodeMeta>() {
            let timecode = meta.tc();
            let label = Label {
                digits: [
                    timecode.hours(),
                    timecode.minutes(),
                    timecode.seconds(),
                    timecode.frames(),
                ],
                rate: Rate(timecode.fps().numer(), timecode.fps().denom()),
                count: timecode.frames_since_daily_jam() as i64,
                daily_jam: timecode
                    .latest_daily_jam()
                    .map(|jam| jam.to_unix() * SECOND + TAI_MINUS_UTC),
            };
            if stated.label.replace(label).is_some() {
                stated.instants.push(("a second stock meta".into(), 0));
            }
        }
        if let Ok(meta) = gst::meta::CustomMeta::from_buffer(buffer, "GstUacTimecodeMeta") {
            if let Ok(packets) = meta.structure().get::<glib::Bytes>("packets") {
                stated.addresses = packets.chunks_exact(29).map(address).collect();
            }
            if let Ok(time) = meta.structure().get::<u64>("ptp-time") {
                stated.instants.push(("ptp-time".into(), time as Nanos));
            }
        }
        for meta in buffer.iter_meta::<gst::ReferenceTimestampMeta>() {
            let name = meta
                .reference()
                .structure(0)
                .map(|caps| caps.name().as_str());
            let to_ptp = match name {
                Some("timestamp/x-ptp") => 0,
                Some("timestamp/x-unix") => TAI_MINUS_UTC,
                Some("timestamp/x-ntp") => TAI_MINUS_UTC - 2_208_988_800 * SECOND,
                _ => continue,
            };
            let time = nanos(meta.timestamp()) + to_ptp;
            stated
                .instants
                .push((name.unwrap_or_default().into(), time));
        }
        stated
    }

    pub fn has_label(&self) -> bool {
        self.label.is_some() || !self.addresses.is_empty()
    }
}

/// Returns the hours, minutes, seconds and frames of an ancillary timecode (ATC) packet. `packet` is
/// packed as in ST 2038, so its 16 user data words begin at bit 60 and have 10 bits each. Every second
/// word holds one digit in bits 7 to 4 (ST 12-2, clause 6).
fn address(packet: &[u8]) -> Digits {
    let bit = |place: usize| u32::from(packet[place / 8] >> (7 - place % 8) & 1);
    let nibble = |word: usize| (2..6).fold(0, |bits, at| bits << 1 | bit(60 + 10 * word + at));
    let number =
        |units: usize, tens_mask: u32| nibble(units) + 10 * (nibble(units + 2) & tens_mask);
    [number(12, 3), number(8, 7), number(4, 7), number(0, 3)]
}
