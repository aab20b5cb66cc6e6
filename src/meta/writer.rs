//! Writes timecode onto a buffer, so that all the buffer's metas state the same time.

use uac_timecode::{AtcPacket, AtcTypes, CodeWord, Field, FrameRecord, Label, LeapTable, Rate};

use super::frame_anc;
use super::reader::{BufferTimecode, Carrier};
use super::stock::{self, StockWriter};
use super::timecode::{self, Extras};
use crate::base::outbox::Outbox;
use crate::caps::video::VideoFormat;

const HIGH_RATE_LINE: u16 = 9;

/// Says which timecode packets a frame gets.
#[derive(Clone, Copy, Debug)]
pub struct PacketTypes {
    /// The frame gets these ST 12-2 packets.
    pub ordinary: AtcTypes,
    /// If this is true, the frame gets an ST 12-3 packet, provided that ST 12-3 covers its rate.
    pub high_rate: bool,
}

impl PacketTypes {
    pub const VITC: Self = Self {
        ordinary: AtcTypes {
            vitc: true,
            ltc: false,
        },
        high_rate: false,
    };
    const USUAL: Self = Self {
        ordinary: AtcTypes {
            vitc: true,
            ltc: true,
        },
        high_rate: false,
    };

    fn has_ordinary(self) -> bool {
        self.ordinary.vitc || self.ordinary.ltc
    }

    pub fn has_any_at(self, rate: Rate) -> bool {
        self.has_ordinary()
            || AtcPacket::high_rate(Label::from_count(0, rate), CodeWord(0)).is_some()
    }
}

/// Describes the buffer that receives the metas: the buffer's video format, and which field the buffer
/// holds.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub format: &'a VideoFormat,
    pub field: Option<Field>,
    pub leaps: &'a LeapTable,
}

#[derive(Debug)]
pub struct MetaWriter {
    types: PacketTypes,
    stock: StockWriter,
    /// The ANC packets of each frame are assembled in this buffer. Reusing the buffer saves an allocation
    /// for each frame.
    scratch: Vec<u8>,
}

impl Default for MetaWriter {
    fn default() -> Self {
        Self::new(PacketTypes::USUAL)
    }
}

impl MetaWriter {
    pub fn new(types: PacketTypes) -> Self {
        let stock = StockWriter::default();
        Self {
            types,
            stock,
            scratch: Vec::new(),
        }
    }

    /// Gives a buffer this timecode, in place of any other.
    pub fn write(
        &mut self,
        buffer: &mut gst::BufferRef,
        record: &FrameRecord,
        extras: Extras,
        destination: Destination<'_>,
        out: &mut Outbox<'_>,
    ) {
        let raster = destination.format.raster;
        let (label, word) = (record.label, record.word);
        let packets = raster.atc_packets(label, word, self.types.ordinary, destination.field);
        let (field, scratch) = (destination.field, &mut self.scratch);
        if self.types.high_rate {
            let high_rate =
                AtcPacket::high_rate(label, word).map(|packet| packet.to_anc(HIGH_RATE_LINE));
            let packets = packets
                .filter(|_| self.types.has_ordinary())
                .chain(high_rate);
            frame_anc::attach_timecode(buffer, packets, field, raster, extras, scratch);
        } else {
            frame_anc::attach_timecode(buffer, packets, field, raster, extras, scratch);
        }
        self.stock.add(
            buffer,
            record.label,
            record.dating,
            raster,
            destination.leaps,
            out,
        );
    }

    /// Adds any metas that `buffer` lacks, so that the buffer's metas hold everything in `found`. `extras` is
    /// added to the `GstUacTimecodeMeta`.
    pub fn complete(
        &mut self,
        buffer: &mut gst::Buffer,
        found: &BufferTimecode,
        extras: Extras,
        destination: Destination<'_>,
        out: &mut Outbox<'_>,
    ) {
        if found.carrier == Carrier::Halved {
            super::remove(buffer.make_mut(), stock::is);
        }
        let Some(record) = found.record(destination.leaps) else {
            return;
        };
        // A label from the codec's standard timecode SEI is made into a code word only if the video runs at
        // the label's rate. Otherwise the label's rate may be only a guess, chosen because the label's digits
        // fit it.
        let has_code_word = found.word.is_some()
            || found.carrier == Carrier::StandardSei
                && destination.format.runs_at(record.label.rate());
        match found.carrier {
            Carrier::StockMeta => return,
            Carrier::Packets if timecode::is_on(buffer) => {
                timecode::amend(buffer.make_mut(), extras)
            }
            Carrier::Packets => {
                frame_anc::adopt(buffer.make_mut(), destination.format.raster, extras)
            }
            _ if has_code_word => {
                return self.write(buffer.make_mut(), &record, extras, destination, out);
            }
            _ => {}
        }
        if !self
            .stock
            .agrees(buffer, record.label, record.dating, destination.leaps)
        {
            let (buffer, raster) = (buffer.make_mut(), destination.format.raster);
            super::remove(buffer, stock::is);
            self.stock.add(
                buffer,
                record.label,
                record.dating,
                raster,
                destination.leaps,
                out,
            );
        }
    }
}
