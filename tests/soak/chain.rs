use std::sync::{Arc, Mutex};

use gst::prelude::*;

use uac_timecode::{AtcPacket, st2038};

use crate::rig::*;

const FRAMES_IN_A_DAY: u64 = 86_400 * 25;
/// 2027-03-26T00:00:00Z.
const START: u64 = 1_806_019_200 + 37;
/// London's clocks go forward at 01:00 on the 28th.
const SPRING: u64 = 2 * FRAMES_IN_A_DAY + 3600 * 25;

/// No real leap second has come within a week of a DST change, so March 2027 is given one.
fn leap_file(scratch: &Scratch) -> String {
    scratch.run(&format!(
        r#"grep -E '^(#[$@]|[0-9])' {}/crates/uac-timecode/data/leap-seconds.list | sed 's/\s*# .*//' >leaps
           echo '4015526400 38' >>leaps
           hash=$(tr -dc 0-9 <leaps | sha1sum | cut -c1-40 | sed 's/.\{{8\}}/ &/g')
           echo '#h' $hash >>leaps"#,
        repository().display()
    ));
    scratch.path("leaps").display().to_string()
}

fn resident_kib() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status
        .split("VmRSS:")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn eight_days_with_a_dst_change_and_a_leap_second() {
    let scratch = Scratch::default();
    let leaps = format!("leap-seconds-file={}", leap_file(&scratch));
    let mut rig = Rig::new(
        &format!(
            "uactimecodestamp time-source=pipeline-clock time-zone=Europe/London {leaps} ! uacancextract ! uacancpay \
             ! uacancdepay {leaps} ! uactimecodeparse name=parse {leaps}"
        ),
        &raw_caps("25/1"),
    );
    rig.element().set_base_time(START * SECOND);
    let bin = rig.element().downcast::<gst::Bin>().unwrap();
    bin.children()
        .iter()
        .for_each(|element| element.set_base_time(START * SECOND));

    // A wall clock that only counts.
    let (mut date, mut second, mut settled) = (26, 0, 0);
    for count in 0..8 * FRAMES_IN_A_DAY {
        if count > 0 && count % 25 == 0 {
            second += if count == SPRING { 3601 } else { 1 };
            if second == 86_400 + u64::from(date == 31) {
                (date, second) = (date + 1, 0);
            }
        }
        let minute = (second / 60).min(1439);
        let bcd = |value: u64| value % 10 + (value / 10) * 0x100;
        let digits = bcd(count % 25)
            | bcd(second - 60 * minute) << 16
            | bcd(minute % 60) << 32
            | bcd(minute / 60) << 48;

        let anc = rig.pass(frame(40 * MS * count));
        let packet = st2038::read(&anc.map_readable().unwrap())
            .next()
            .unwrap()
            .unwrap();
        assert_eq!(
            AtcPacket::from_anc(&packet).unwrap().unwrap().word.0 & 0x030F_070F_070F_030F,
            digits,
            "{count}"
        );
        let is_ptp = |meta: &gst::MetaRef<gst::ReferenceTimestampMeta>| {
            meta.reference()
                .structure(0)
                .unwrap()
                .has_name("timestamp/x-ptp")
        };
        let instant = anc.iter_meta().find(is_ptp).map(|meta| meta.timestamp());
        assert!(
            count < 2 || instant == Some(START * SECOND + 40 * MS * count),
            "{count}"
        );
        if count == FRAMES_IN_A_DAY {
            settled = resident_kib();
        }
    }
    assert_eq!((date, second), (34, 3598));
    assert!(resident_kib() < settled + 4096);
    let parser = bin.by_name("parse").unwrap();
    assert!(count(&parser, "instants") >= 8 * FRAMES_IN_A_DAY - 2);
    assert_eq!(
        (count(&parser, "jumps"), rig.posted().warnings),
        (1, vec![])
    );
}

#[test]
fn a_day_of_ltc_at_29_97_keeps_every_word_within_a_sample_of_its_frame() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2026-12-20T12:00:00Z ! uacancextract ! uacltcenc",
        &raw_caps("30000/1001"),
    );
    let (mut samples, mut last) = (0, 0);
    for count in 0..2_589_411 {
        let audio = rig.pass(frame(ntsc(count)));
        let audio = audio.map_readable().unwrap();
        let sample = |at: usize| i16::from_le_bytes([audio[at], audio[at + 1]]);
        // The opening edge lies between the last word's end and this one's second sample.
        assert!(
            (5 * samples as u64).abs_diff(8008 * count) <= 5
                && i32::from(last) * i32::from(sample(2)) <= 0,
            "{count}"
        );
        (samples, last) = (samples + audio.len() / 2, sample(audio.len() - 2));
    }
}

#[test]
fn a_day_through_the_combiner_and_the_synchroniser_keeps_every_frame_in_its_place() {
    let run = Run::new(&format!(
        "videotestsrc pattern=black num-buffers={FRAMES_IN_A_DAY} ! {} ! tee name=t t. ! queue ! c.sink \
         t. ! queue ! uactimecodestamp start-time=2026-12-20T12:00:00Z ! uacancextract ! c.anc \
         uacanccombine name=c ! uactimecodeparse ! uactimecodesync name=sync start-time=2026-12-20T11:59:59Z ! fakesink name=sink",
        raw_caps("25/1")
    ));
    let seen = Arc::new(Mutex::new((0, 0, 0)));
    let own = seen.clone();
    run.by_name("sink").static_pad("sink").unwrap().add_probe(
        gst::PadProbeType::BUFFER,
        move |pad, info| {
            let (frames, misplaced, settled) = &mut *own.lock().unwrap();
            let segment = pad.sticky_event::<gst::event::Segment>(0).unwrap();
            let due = segment
                .segment()
                .to_running_time(info.buffer().unwrap().pts());
            *misplaced += u64::from(due != (SECOND + 40 * MS * *frames).into());
            *frames += 1;
            if *frames == FRAMES_IN_A_DAY / 10 {
                *settled = resident_kib();
            }
            gst::PadProbeReturn::Ok
        },
    );
    let (bus, _) = (run.0.bus().unwrap(), run.0.set_state(gst::State::Playing));
    let end = bus
        .iter_timed_filtered(
            None,
            &[
                gst::MessageType::Eos,
                gst::MessageType::Error,
                gst::MessageType::Warning,
            ],
        )
        .find(|message| !test_support::is_about_the_host(&format!("{message:?}")))
        .unwrap();
    assert_eq!(end.type_(), gst::MessageType::Eos, "{end:?}");
    let (frames, misplaced, settled) = *seen.lock().unwrap();
    assert_eq!(
        (frames, misplaced, count(&run.by_name("sync"), "instants")),
        (FRAMES_IN_A_DAY, 0, FRAMES_IN_A_DAY)
    );
    assert!(resident_kib() < settled + 8192);
}
