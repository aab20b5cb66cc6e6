//! `uactc read` on captures and transport streams.

use serde_json::json;
use uac_timecode::rfc8331::Sender;
use uac_timecode::*;

use crate::*;

/// RTP packets of stamped frames. `label_of` says which frame's label each gets.
fn flow(rate: &str, frames: i64, label_of: impl Fn(i64) -> i64) -> Vec<Vec<u8>> {
    let mut timeline = Timeline::new(rate.parse().unwrap(), Zone::UTC, LeapTable::built_in());
    let first = timeline
        .frame_at("1704110437".parse().unwrap())
        .unwrap()
        .number;
    let mut sender = Sender::new(100, 7, 0, Sender::STANDARD_MTU).unwrap();
    let send = |count: i64| {
        let frame = timeline.frame(first + label_of(count)).unwrap();
        let word = CodeWord::for_frame(&frame, BinaryGroups::default()).unwrap();
        let packets: Vec<_> = Raster::Progressive
            .atc_packets(
                frame.label,
                word,
                AtcTypes {
                    vitc: true,
                    ltc: false,
                },
                None,
            )
            .collect();
        sender.send(
            timeline.rate().start_of(first + count).into(),
            None,
            &packets,
        )
    };
    (0..frames).flat_map(send).collect()
}

/// Has Wireshark's text2pcap put headers on UDP payloads.
fn capture(scratch: &Scratch, name: &str, options: &str, payloads: &[Vec<u8>]) {
    let line = |bytes: &Vec<u8>| {
        format!(
            "0000 {}\n",
            bytes
                .iter()
                .map(|byte| format!("{byte:02x} "))
                .collect::<String>()
        )
    };
    std::fs::write(
        scratch.path("dump"),
        payloads.iter().map(line).collect::<String>(),
    )
    .unwrap();
    scratch.run(&format!("text2pcap -q {options} dump {name}"));
}

fn ip_packet(payload: &[u8]) -> Vec<u8> {
    let [ip, udp] = [28, 8].map(|headers| (payload.len() as u16 + headers).to_be_bytes());
    [
        &[0x45, 0],
        &ip[..],
        &[
            0, 0, 0, 0, 1, 17, 0, 0, 192, 0, 2, 1, 239, 0, 0, 1, 0, 9, 0x13, 0x8C,
        ],
        &udp,
        &[0, 0],
        payload,
    ]
    .concat()
}

const TO_5004: &str = "-4 192.0.2.1,239.0.0.1 -u 9,5004";

#[test]
fn every_kind_of_capture_reads_the_same() {
    let (scratch, payloads) = (Scratch::default(), flow("25", 5, |count| count));
    let framed = |header: &[u8]| {
        payloads
            .iter()
            .map(|payload| [header, &ip_packet(payload)].concat())
            .collect::<Vec<_>>()
    };
    capture(&scratch, "plain", &format!("-F pcap {TO_5004}"), &payloads);
    capture(&scratch, "ng", &format!("-F pcapng {TO_5004}"), &payloads);
    capture(
        &scratch,
        "ipv6",
        "-6 2001:db8::1,ff3e::1 -u 9,5004",
        &payloads,
    );
    capture(
        &scratch,
        "vlans",
        "",
        &framed(&[&[2; 12][..], &[0x88, 0xA8, 0, 1, 0x81, 0, 0, 2, 8, 0]].concat()),
    );
    capture(
        &scratch,
        "cooked",
        "-l 113",
        &framed(&[0, 2, 0, 1, 0, 6, 2, 2, 2, 2, 2, 2, 0, 0, 8, 0]),
    );
    capture(
        &scratch,
        "cooked2",
        "-l 276",
        &framed(&[8, 0, 0, 0, 0, 0, 0, 1, 0, 1, 2, 6, 2, 2, 2, 2, 2, 2, 0, 0]),
    );
    capture(&scratch, "raw", "-l 101", &framed(&[]));
    scratch.run("gzip -k plain ng");
    for file in [
        "plain",
        "ng",
        "ipv6",
        "vlans",
        "cooked",
        "cooked2",
        "raw",
        "plain.gz",
        "- < ng.gz",
    ] {
        let found = objects(&scratch.run(&format!("uactc read --json {file}")));
        assert_eq!(found.len(), 5, "{file}");
        assert_eq!(
            [
                &found[0]["utc"],
                &found[4]["timecode"],
                &found[4]["carrier"]
            ],
            ["2024-01-01T12:00:00.000000000Z", "12:00:00:04", "atc-vitc1"]
        );
        assert_eq!(
            found[0]["stream"],
            if file == "ipv6" {
                "[ff3e::1]:5004"
            } else {
                "239.0.0.1:5004"
            }
        );
    }
    let ran = scratch.run("head -c -20 plain | uactc read - --csv");
    assert_eq!(ran.stdout.lines().count(), 1 + 4);
    assert_contains(&ran.stderr, "ends in the middle of a packet");
}

#[test]
fn flows_are_found_among_others_and_summed_up() {
    let scratch = Scratch::default();
    // Frozen for three frames, then ten frames ahead; two packets lost and one damaged.
    let mut faulty = flow("59.94", 100, |count| match count {
        ..20 => count,
        20..23 => 19,
        _ => count + 10,
    });
    faulty[70][35] ^= 4;
    faulty.drain(50..52);
    let rtp_header = &faulty[0][..12];
    let silence = vec![[rtp_header, &[0; 288]].concat(); 20];
    let video = vec![[rtp_header, &[0, 0, 4, 176, 0, 0, 0, 0], &[0x80; 1200]].concat(); 20];
    capture(&scratch, "a", TO_5004, &faulty);
    capture(
        &scratch,
        "b",
        "-4 192.0.2.2,239.0.0.1 -u 9,5004",
        &flow("25", 10, |count| count - 1),
    );
    capture(&scratch, "c", "-4 192.0.2.1,239.0.0.2 -u 9,5004", &silence);
    capture(&scratch, "d", "-4 192.0.2.1,239.0.0.3 -u 9,5004", &video);
    let ran =
        scratch.run("mergecap -a -w all c a d b; uactc read all --summary --json --plot plot.svg");
    let [faulty, late] = &objects(&ran)[..] else {
        panic!("{}", ran.stdout)
    };
    for (summary, expected) in [
        (
            faulty,
            json!({"rate": "60000/1001", "jumps": 1, "frozen": 3, "lost": 2, "bad_checksums": 1, "timecodes": 97}),
        ),
        (
            late,
            json!({"stream": "239.0.0.1:5004 from 192.0.2.2:9", "first": "11:59:59:24", "last": "12:00:00:08", "least_error_ns": -40_000_000, "greatest_error_ns": -40_000_000}),
        ),
    ] {
        for (key, value) in expected.as_object().unwrap() {
            assert_eq!(summary[key], *value, "{key} of {summary}");
        }
    }
    let plot = std::fs::read_to_string(scratch.path("plot.svg")).unwrap();
    assert_eq!(
        plot.matches("#FF0000").count(),
        4,
        "one line for each frame at fault"
    );
    assert_eq!(plot.matches("#0000FF").count(), 2);

    scratch.run("uactc read all --plot plot.svg");
    assert_contains(
        &scratch.try_run("uactc read all --plot a").stderr,
        "is no plot of ours",
    );
    scratch.run("uactc read a");
}

#[test]
fn other_makers_captures_are_summed_up_using_samples() {
    for (name, expected, first, last, carriers) in [
        (
            "zoo_misc_anc_5994p.pcap",
            json!({"stream": "239.0.0.10:5010", "rate": "60000/1001", "packets": 1799, "anc": {"60/60": 3598, "61/01": 1799}, "jumps": 0}),
            "01:04:33;23",
            "01:05:03;24",
            [1799, 900, 899],
        ),
        (
            "zoo_op47_teletext_50i.pcap",
            json!({"rate": "25", "interlaced": true, "packets": 1336, "jumps": 1}),
            "00:00:50:19",
            "00:00:21:19",
            [668; 3],
        ),
        (
            "ebu_5994i_ndf.pcap",
            json!({"rate": "30000/1001", "interlaced": true, "packets": 90, "jumps": 0}),
            "01:00:44:05",
            "01:00:44:20",
            [15; 3],
        ),
        (
            "ebu_rtp_padding.pcap",
            json!({"interlaced": false, "packets": 50, "unreadable": 0, "jumps": 0, "frozen": 0}),
            "11:16:44;02",
            "11:16:44;10",
            [0, 17, 16],
        ),
        (
            "ebu_edited_wrong_did_payload.pcap",
            json!({"packets": 100, "bad_checksums": 1, "jumps": 0}),
            "10:19:49;17",
            "10:19:49;29",
            [12; 3],
        ),
        (
            "zoo_closed_captions_no_atc.pcap",
            json!({"rate": "60000/1001", "packets": 3599, "anc": {"61/01": 1799}}),
            "",
            "",
            [0; 3],
        ),
        (
            "ebu_empty_but_valid_50i.pcap",
            json!({"rate": "25", "interlaced": true, "packets": 50, "anc": {}}),
            "",
            "",
            [0; 3],
        ),
        (
            "ebu_snaplen_truncated.pcap.gz",
            json!({"stream": "239.200.3.1:7000", "packets": 100, "unreadable": 100, "anc": {}}),
            "",
            "",
            [0; 3],
        ),
        (
            "../st2038/klvanc_pid_01e9_no_atc.ts",
            json!({"stream": "PID 0x1e9", "rate": "30000/1001", "unreadable": 1, "bad_checksums": 0, "anc": {"41/01": 924, "41/05": 406, "41/07": 406, "61/01": 406}}),
            "",
            "",
            [0; 3],
        ),
    ] {
        let Some(file) = sample(&format!("st2110-40/{name}")) else {
            return;
        };
        let [summary] = &objects(&try_run(&format!(
            "uactc read --json --summary {}",
            file.display()
        )))[..] else {
            panic!("{name}")
        };
        for (key, value) in expected.as_object().unwrap() {
            assert_eq!(summary[key], *value, "{key} of {name}");
        }
        let ran = try_run(&format!("uactc read --json {}", file.display()));
        let found = objects(&ran);
        assert_eq!(ran.status, Some(found.is_empty().into()));
        assert_eq!(
            [found.first(), found.last()]
                .map(|found| found.map_or("", |found| found["address"].as_str().unwrap())),
            [first, last]
        );
        assert_eq!(
            ["atc-ltc", "atc-vitc1", "atc-vitc2"].map(|carrier| found
                .iter()
                .filter(|found| found["carrier"] == carrier)
                .count()),
            carriers
        );
        assert!(found.iter().all(|found| found["date"].is_null()
            && found["binary_groups"] == "00000000"
            && found["timecode"].is_string()));
    }
}

#[test]
fn what_is_no_capture_is_refused_by_name() {
    for (script, cause) in [
        ("uactc read nothing", "cannot read nothing"),
        ("echo hello > text; uactc read text", "text is no"),
        (": > empty; uactc read empty", "empty is no"),
    ] {
        let ran = try_run(script);
        assert_eq!(ran.status, Some(1));
        assert_contains(&ran.stderr, cause);
    }
}

/// mpegtsmux takes ST 2038 from GStreamer 1.26 on.
#[cfg(feature = "v1_24")]
#[test]
fn timecode_survives_mpegtsmux() {
    let scratch = Scratch::default();
    if !scratch
        .run("gst-inspect-1.0 mpegtsmux")
        .stdout
        .contains("meta/x-st-2038")
    {
        return skip("this mpegtsmux does not take ST 2038");
    }
    for (format, words) in [
        ("framerate=30000/1001,interlace-mode=interleaved", 3),
        ("framerate=60000/1001", 2),
    ] {
        scratch.run(&format!(
            "gst-launch-1.0 videotestsrc num-buffers=60 ! video/x-raw,format=I420,{format} ! uactimecodestamp start-time=2026-12-20T23:59:59.5Z ! tee name=t \
             t. ! queue ! x264enc tune=zerolatency ! mpegtsmux name=mux ! filesink location=out.ts  t. ! queue ! uacancextract ! mux."
        ));
        let found = objects(&scratch.run("uactc read out.ts --json"));
        assert_eq!(found.len(), 60 * words);
        let frame = |found: &Value| found["frame"].as_u64().unwrap();
        assert!(
            found
                .iter()
                .zip(0..)
                .all(|(one, count)| frame(one) == frame(&found[0]) + count / words as u64)
        );
        assert!(found.iter().any(|found| found["timecode"] == "00:00:00;00"
            && found["utc"] == "2026-12-21T00:00:00.021800000Z"));

        let ran = scratch.run(
            "gst-launch-1.0 -m filesrc location=out.ts ! tsdemux name=d  d. ! video/x-h264 ! queue ! h264parse ! c.sink  d. ! meta/x-st-2038 ! queue ! c.anc \
             uacanccombine name=c ! uactimecodeparse post-messages=true ! fakesink",
        );
        assert_eq!(ran.stdout.matches("ptp-time=").count(), 60);
    }
}

/// Captures `payloads` at 25 a second, each `delay` microseconds after its RTP time by a clock that reads UTC.
fn timed_capture(
    scratch: &Scratch,
    name: &str,
    group: u8,
    payloads: &[Vec<u8>],
    delay: impl Fn(usize) -> Option<usize>,
) {
    let line = |(count, bytes): (usize, &Vec<u8>)| {
        let micros = 40_000 * count + delay(count)?;
        let bytes = String::from_iter(bytes.iter().map(|byte| format!(" {byte:02x}")));
        Some(format!(
            "{}.{:06}\n0000{bytes}\n",
            1_704_110_400 + micros / 1_000_000,
            micros % 1_000_000
        ))
    };
    std::fs::write(
        scratch.path("dump"),
        String::from_iter(payloads.iter().enumerate().filter_map(line)),
    )
    .unwrap();
    scratch.run(&format!(
        "text2pcap -q -t %s.%f -4 192.0.2.{group},239.0.0.{group} -u 9,5004 dump {name}"
    ));
}

#[test]
fn arrivals_are_set_against_rtp_time_by_either_clock() {
    let scratch = Scratch::default();
    timed_capture(
        &scratch,
        "utc.pcapng",
        1,
        &flow("25", 20, |count| count),
        |count| Some(50 + 100 * count),
    );
    scratch.run("editcap -F pcap -t 37 utc.pcapng tai.pcap; editcap -F nsecpcap utc.pcapng ns.pcap; editcap -t 3600 utc.pcapng neither.pcapng");
    for (arguments, expected) in [
        ("utc.pcapng", json!(["utc", 50_000, 1_950_000, 10])),
        ("ns.pcap", json!(["utc", 50_000, 1_950_000, 10])),
        ("tai.pcap", json!(["tai", 50_000, 1_950_000, 10])),
        (
            "tai.pcap --capture-clock utc",
            json!(["utc", 37_000_050_000_u64, 37_001_950_000_u64, 0]),
        ),
        ("neither.pcapng", json!([null, null, null, null])),
    ] {
        let summary =
            &objects(&scratch.run(&format!("uactc read --summary --json {arguments}")))[0];
        assert_eq!(
            json!(
                [
                    "capture_clock",
                    "least_arrival_ns",
                    "greatest_arrival_ns",
                    "in_window"
                ]
                .map(|key| &summary[key])
            ),
            expected,
            "{arguments}"
        );
    }
    assert_contains(
        &scratch.run("uactc read -s utc.pcapng").stdout,
        "10 of 20 packets: 50.0 %",
    );
}

#[test]
fn two_legs_are_found_and_their_merge_loses_only_what_both_do() {
    let (scratch, payloads) = (Scratch::default(), flow("25", 90, |count| count));
    for (by_both, lost) in [(vec![], 0), (vec![10, 11, 50], 3)] {
        for (leg, delay) in [(1, 100), (2, 150_000)] {
            let is_kept = |count: usize| {
                (count % 3 != usize::from(leg) || count > 80) && !by_both.contains(&count)
            };
            timed_capture(&scratch, &format!("leg{leg}"), leg, &payloads, |count| {
                is_kept(count).then_some(delay)
            });
        }
        timed_capture(
            &scratch,
            "other",
            3,
            &flow("50", 90, |count| count)[1..],
            |_| Some(0),
        );
        let summaries = objects(
            &scratch.run("mergecap -w all leg1 leg2 other; uactc read --summary --json all | sort"),
        );
        let legs = Vec::from_iter(
            summaries
                .iter()
                .map(|summary| json!([summary["other_leg"], summary["lost_by_both"]])),
        );
        assert_eq!(
            legs,
            [
                json!(["239.0.0.2:5004", lost]),
                json!(["239.0.0.1:5004", lost]),
                json!([null, null])
            ]
        );
    }
}

#[test]
fn a_leg_that_dies_has_lost_nothing_and_lacks_the_rest() {
    let (scratch, payloads) = (Scratch::default(), flow("25", 90, |count| count));
    for (leg, end) in [(1, 90), (2, 30)] {
        timed_capture(&scratch, &format!("leg{leg}"), leg, &payloads, |count| {
            (count < end).then_some(100)
        });
    }
    let summaries =
        objects(&scratch.run("mergecap -w all leg1 leg2; uactc read --summary --json all | sort"));
    let counts = summaries
        .iter()
        .map(|summary| json!([summary["lost"], summary["only_by_other_leg"]]));
    assert_eq!(Vec::from_iter(counts), [json!([0, 0]), json!([0, 60])]);
}
