use proptest::prelude::*;
use uac_timecode::rfc8331::{Framer, Receiver, Sender};

use crate::*;

#[test]
fn st_12_3_numbers_frames_in_place_of_the_flags() {
    // 100 fps, 00:00:00 frame 99, as libklvanc's tests have it.
    let packet = AncPacket::new(
        0x60,
        0x61,
        &hex("40 00 A0 00 00 00 00 08 00 00 08 00 00 08 80 00"),
        9,
    )
    .unwrap();
    let atc = AtcPacket::from_anc(&packet).unwrap().unwrap();
    assert_eq!(
        (atc.atc_type, atc.to_anc(9)),
        (AtcType::HighRate(BaseRate::Fps25, 4), packet)
    );
    let read = |atc| {
        Reader::new(LeapTable::built_in()).read(Sighting::of_packets([atc], None, None).unwrap())
    };
    let reading = read(atc).unwrap().unwrap();
    assert_eq!(
        (
            reading.label.to_string().as_str(),
            reading.label.rate(),
            reading.day
        ),
        ("00:00:00:99", rate("100"), None)
    );

    for (base, frames, bits, label) in [
        (BaseRate::Fps24, 5, 1 << 27, Some("00:00:00:04")),
        (BaseRate::Fps24, 5, 1 << 11 | 1 << 43, Some("00:00:00:03")),
        (
            BaseRate::Fps30,
            4,
            1 << 27 | 1 << 10 | 2,
            Some("00:00:00;10"),
        ),
        (BaseRate::Fps24, 3, 1 << 27 | 1 << 11, None),
    ] {
        let reading = read(AtcPacket {
            atc_type: AtcType::HighRate(base, frames),
            word: CodeWord(bits),
        });
        assert_eq!(
            reading
                .ok()
                .map(|reading| reading.unwrap().label.to_string())
                .as_deref(),
            label
        );
    }
}

#[test]
fn every_rate_is_found_from_its_timestamps_with_or_without_jitter() {
    for expected in [
        "23.976", "24", "25", "29.97", "30", "47.95", "48", "50", "59.94", "60", "100", "119.88",
        "120",
    ]
    .map(rate)
    {
        for (jitter, steps) in [(0, 4), (1, 16)] {
            let timestamp = |frame: u64| {
                Ticks::from(expected.start_of(FrameNumber(frame)))
                    + Ticks(jitter * (frame % 2 * 5) as i64)
            };
            let mut finder = RateFinder::default();
            for frame in 1000..1000 + steps {
                finder.step(timestamp(frame + 1) - timestamp(frame));
            }
            assert_eq!(finder.rate(), Some(expected), "{jitter}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn frames_come_out_in_order_whatever_the_network_does(
        sequence: u16,
        first in prop_oneof![Just(0xFFFF_0000_i64), 0..1_i64 << 32],
        fates in prop::collection::vec((0..8, 0..4_usize), 60),
    ) {
        let mut sender = Sender::new(100, 1, sequence, Sender::STANDARD_MTU).unwrap();
        let packet = |frame: usize| AncPacket::new(0x50, 1, &[frame as u8], 9).unwrap();
        let sent: Vec<_> = (0..60).flat_map(|frame| sender.send(Ticks(first + 1800 * frame as i64), None, &[packet(frame)])).collect();
        let arrives = |frame: &usize| *frame == 0 || *frame == 59 || fates[*frame].0 != 0;
        let mut order: Vec<usize> = (0..60).filter(arrives).chain((1..60).filter(|frame| fates[*frame].0 == 1)).collect();
        order.sort_by_key(|frame| if *frame == 0 { 0 } else { frame + fates[*frame].1 });

        let mut receiver = Receiver::new(Interval::from_millis(100));
        order.iter().for_each(|frame| receiver.push(&sent[*frame], ()).unwrap());
        receiver.flush();
        let units = std::iter::from_fn(|| receiver.pop()).map(|unit| (unit.timestamp, unit.packets));
        prop_assert!(units.eq((0..60).filter(arrives).map(|frame| (Ticks(first + 1800 * frame as i64), vec![packet(frame)]))));
        let arrived = (0..60).filter(arrives).count();
        prop_assert_eq!((receiver.losses().lost, receiver.losses().duplicates), ((60 - arrived) as u64, (order.len() - arrived) as u64));
    }

    #[test]
    fn damaged_packets_give_no_more_units_than_there_were_packets(
        damage in prop::collection::vec(prop::collection::vec((0..52_usize, any::<u8>()), 0..4), 40),
    ) {
        let mut sender = Sender::new(100, 1, 0, Sender::STANDARD_MTU).unwrap();
        let packet = AtcPacket { atc_type: AtcType::Vitc1, word: CodeWord(0) }.to_anc(9);
        let (mut receiver, mut framer, mut readable) = (Receiver::new(Interval::ZERO), Framer::new(None), 0);
        for (frame, damage) in (0..).zip(damage) {
            let mut bytes = sender.send(Ticks(frame * 3600), None, std::slice::from_ref(&packet)).remove(0);
            damage.into_iter().for_each(|(place, byte)| bytes[place] = byte);
            readable += usize::from(receiver.push(&bytes, ()).is_ok());
        }
        receiver.flush();
        std::iter::from_fn(|| receiver.pop()).for_each(|unit| framer.push(unit));
        prop_assert!(std::iter::from_fn(|| framer.pop(true)).count() <= readable);
    }
}

#[test]
fn the_rate_is_found_though_every_third_field_is_lost() {
    for (rate, half_ticks) in [("25", 3600), ("29.97", 3003)] {
        let mut sender = Sender::new(100, 1, 0, Sender::STANDARD_MTU).unwrap();
        let packet = AtcPacket {
            atc_type: AtcType::Vitc1,
            word: CodeWord(0),
        }
        .to_anc(9);
        let (mut receiver, mut framer) = (Receiver::new(Interval::ZERO), Framer::new(None));
        for count in 0..90 {
            let field = [Field::First, Field::Second][count as usize % 2];
            let sent = sender.send(
                Ticks(count * half_ticks / 2),
                Some(field),
                std::slice::from_ref(&packet),
            );
            if count % 3 != 2 {
                receiver.push(&sent[0], ()).unwrap();
            }
        }
        receiver.flush();
        std::iter::from_fn(|| receiver.pop()).for_each(|unit| framer.push(unit));
        framer.pop(true).unwrap();
        assert_eq!(
            framer.rate().map(Rate::fraction),
            Some(rate.parse::<Rate>().unwrap().fraction())
        );
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn two_legs_with_losses_and_a_lag_give_each_frame_once(lag in 0..12_usize, lost_on in prop::collection::vec(0..3_usize, 60)) {
        let mut arrivals: Vec<(usize, usize)> = (1..lost_on.len())
            .flat_map(|count| (0..2).map(move |leg| (count, leg)))
            .filter(|(count, leg)| lost_on[*count] != *leg)
            .collect();
        arrivals.sort_by_key(|(count, leg)| count + leg * lag);
        let mut receiver = Receiver::new(Interval::from_millis(300));
        for (count, _) in [(0, 0)].into_iter().chain(arrivals) {
            let (sequence, timestamp) = (65_520_u16.wrapping_add(count as u16), 1800 * count as u32);
            let packet = [&[0x80, 0xE4][..], &sequence.to_be_bytes(), &timestamp.to_be_bytes(), &[0; 12]].concat();
            receiver.push(&packet, count).unwrap();
        }
        let frames = Vec::from_iter(std::iter::from_fn(|| Some(receiver.pop()?.tag)));
        prop_assert_eq!(frames, Vec::from_iter(0..lost_on.len()));
        prop_assert_eq!(receiver.losses().lost, 0);
    }
}
