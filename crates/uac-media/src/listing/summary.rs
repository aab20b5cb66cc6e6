//! Sums up the timecode of one stream, and counts its faults.

use std::collections::BTreeMap;

use uac_timecode::rfc8331::Losses;
use uac_timecode::{BindingCode, Rate, Ticks};

use super::Found;
use super::arrivals::Arrivals;
use super::faults::{Fault, FaultFinder};

/// Describes the flow that is this stream's redundant copy under ST 2022-7.
#[derive(Debug)]
pub struct OtherLeg {
    pub name: String,
    /// This many packets arrived only on the other leg. If this stream stops altogether, its own sequence
    /// numbers show no gap, so the failure shows only in this count.
    pub packets_of_its_own: u64,
    pub lost_by_both: u64,
}

#[derive(Debug, Default)]
pub struct Summary {
    pub name: String,
    pub rate: Option<Rate>,
    pub is_interlaced: bool,
    pub timecodes: u64,
    /// If the stream is carried in RTP, this holds the number of packets and what went wrong with them.
    pub rtp: Option<(u64, Losses)>,
    pub arrivals: Arrivals,
    pub other_leg: Option<OtherLeg>,
    /// This many of the packets that carry the ANC were cut short or malformed.
    pub unreadable: u64,
    /// This counts the intact ANC packets for each DID and SDID.
    pub anc: BTreeMap<(u8, u8), u64>,
    pub bad_checksums: u64,
    pub bad_timecodes: u64,
    pub faults: FaultFinder,
    pub breaks: u64,
    pub frozen: u64,
    pub has_had_date: bool,
    pub has_had_uac_flag: bool,
    /// This is the first binding code (the number that identifies a timecode's source) found in the stream.
    pub binding: Option<BindingCode>,
    pub first: Option<Found>,
    pub first_labelled: Option<Found>,
    /// This pair holds the least and the greatest timing error in the stream. A frame's timing error is the
    /// instant that its label names, minus its RTP timestamp.
    pub error: Option<(Ticks, Ticks)>,
}

impl Summary {
    pub fn new(name: String) -> Self {
        Self {
            name,
            ..Self::default()
        }
    }

    /// Returns the total number of faults of every kind.
    pub fn fault_count(&self) -> u64 {
        let lost = self.rtp.map_or(0, |(_, losses)| losses.lost);
        self.breaks + self.frozen + self.bad_timecodes + self.bad_checksums + self.unreadable + lost
    }

    /// Counts a timecode, and returns the fault if its label does not follow on from the previous label.
    pub fn add(&mut self, found: &Found) -> Option<Fault> {
        self.timecodes += 1;
        if !found.is_main {
            return None;
        }
        self.rate = found
            .label
            .filter(|_| found.has_own_rate)
            .map(|label| label.rate())
            .or(self.rate);
        self.has_had_date |= found.day.is_some();
        self.has_had_uac_flag |= found.uac;
        self.binding = self.binding.or(found.binding);
        self.first.get_or_insert(*found);
        self.first_labelled = self.first_labelled.or(found.label.map(|_| *found));
        if let Some(error) = found.rtp_error() {
            let (least, most) = self.error.unwrap_or((error, error));
            self.error = Some((least.min(error), most.max(error)));
        }
        let fault = self.faults.check(found, self.rate);
        self.breaks += u64::from(fault == Some(Fault::Break));
        self.frozen += u64::from(fault == Some(Fault::Frozen));
        fault
    }
}
