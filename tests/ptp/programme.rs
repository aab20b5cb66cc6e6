//! A whole ST 2110 programme crosses a network.

use test_support::*;

const L24: &str = "rtpL24pay pt=97 min-ptime=1000000 max-ptime=1000000";
const ANC_CAPS: &str = "application/x-rtp,media=video,clock-rate=90000,encoding-name=SMPTE291";

fn python(lab: &Lab, host: u8, role: &str, pipeline: &str) -> Process {
    let program = repository().join("tests/ptp/programme.py");
    lab.start(
        host,
        &format!(
            "exec /usr/bin/python3 '{}' {role} '{pipeline}'",
            program.display()
        ),
    )
}

fn next_number(process: &mut Process, kind: &str) -> i64 {
    process.wait_for(kind)[kind.len()..].trim().parse().unwrap()
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn tshark_sees_each_picture_and_its_anc_on_one_timestamp_and_audio_in_exact_steps() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _grandmaster = lab.ptp4l_with(1, "--clockClass 6");
    let clock = "time-source=ptp lock-timeout=60000000000 include-latency=true";
    for (format, units, steps) in [
        ("25/1,interlace-mode=interleaved", 60, 1800..=1800),
        ("30000/1001", 30, 3003..=3003),
        ("50/1", 30, 1800..=1800),
        ("60000/1001", 30, 1501..=1502),
    ] {
        let mut capture = lab.start(2, "exec dumpcap -i lo -f udp -w lo.pcapng");
        capture.wait_for("File: ");
        lab.run(
            2,
            &format!(
                "gst-launch-1.0 videotestsrc is-live=true num-buffers=30 ! video/x-raw,format=UYVP,width=64,height=36,framerate={format} \
                 ! uactimecodestamp {clock} align=true set=never ! tee name=t \
                 t. ! queue ! rtpvrawpay ! uacrtpstamp {clock} ! udpsink host=127.0.0.1 port=5006 \
                 t. ! queue ! uactimecodestamp {clock} ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port=5004 \
                 audiotestsrc is-live=true num-buffers=50 samplesperbuffer=480 ! audio/x-raw,format=S24BE,rate=48000,channels=2 \
                 ! {L24} ! uacrtpstamp {clock} ! queue ! udpsink host=127.0.0.1 port=5008
                 echo >/dev/udp/127.0.0.1/9; {}",
                shell_wait("[[ $(tshark -r lo.pcapng -Y udp.dstport==9 2>/dev/null) ]]")
            ),
        );
        let [video, anc, audio] = [5006, 5004, 5008].map(|port| {
            let script = format!("tshark -r lo.pcapng -d udp.port=={port},rtp -Y udp.dstport=={port} -T fields -e rtp.timestamp | uniq");
            Vec::from_iter(lab.scratch.run(&script).stdout.lines().map(|line| line.parse::<u32>().unwrap()))
        });
        assert_eq!((video.len(), &video), (units, &anc), "{format}");
        assert!(
            video
                .windows(2)
                .all(|pair| steps.contains(&pair[1].wrapping_sub(pair[0]))),
            "{format} {video:?}"
        );
        assert_eq!(
            Vec::from_iter(audio.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]))),
            [48; 499],
            "{format}"
        );
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_receiver_gives_each_picture_and_sample_its_instant_through_jitter_and_a_restart() {
    let Some(lab) = Lab::new() else { return };
    let (picture, sound) = (
        "video/x-raw,format=UYVY,width=64,height=36,framerate=25/1",
        "audio/x-raw,format=S24BE,rate=48000,channels=1,layout=interleaved",
    );
    let to = |port: u16| {
        format!(
            "netsim delay-probability=1 min-delay=0 max-delay=30 allow-reordering=false ! udpsink host=192.0.2.2 port={port} sync=false async=false"
        )
    };
    // The painted copies have no metas, so `uacrtpstamp` goes by the clock.
    let sender = format!(
        "videotestsrc is-live=true ! {picture} ! uactimecodestamp align=true ! identity name=camera ! uacancextract ! uacancpay ! {} \
         appsrc name=pictures is-live=true format=time caps={picture} ! rtpvrawpay mtu=9000 ! uacrtpstamp ! {} \
         audiotestsrc is-live=true samplesperbuffer=480 ! {sound} ! fakesink name=microphone async=false \
         appsrc name=sound is-live=true format=time caps={sound} ! {L24} ! uacrtpstamp ! {}",
        to(5004),
        to(5006),
        to(5008)
    );
    let mut sending = python(&lab, 1, "send", &sender);
    let mut receiver = python(
        &lab,
        2,
        "receive",
        &format!(
            "uacanccombine name=join ! uactimecodeparse ! fakesink name=screen \
             udpsrc port=5006 caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=RAW,sampling=YCbCr-4:2:2,depth=(string)8,width=(string)64,height=(string)36 \
             ! uacrtpparse ! rtpvrawdepay ! capssetter caps=video/x-raw,framerate=25/1 ! queue ! join.sink \
             udpsrc port=5004 caps={ANC_CAPS} ! uacrtpparse ! uacancdepay ! queue ! join.anc \
             udpsrc port=5008 caps=application/x-rtp,media=audio,clock-rate=48000,encoding-name=L24,channels=1 \
             ! uacrtpparse ! rtpL24depay ! fakesink name=speaker"
        ),
    );
    for _ in 0..2 {
        // The receiver prints more of these than it can have had waiting at a restart.
        for _ in 0..60 {
            assert_eq!(next_number(&mut receiver, "picture "), 0);
            assert!(next_number(&mut receiver, "sound ").abs() <= 1);
        }
        drop(sending);
        sending = python(&lab, 1, "send", &sender);
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_stock_jitter_buffer_finds_the_same_instants_by_our_sdp() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _grandmaster = lab.ptp4l_with(1, "--clockClass 6");
    let clock = "time-source=ptp ptp-timescale=tai lock-timeout=60000000000";
    let _sender = lab.start(
        3,
        &format!(
            "exec gst-launch-1.0 audiotestsrc is-live=true samplesperbuffer=480 ! audio/x-raw,rate=48000,channels=2 ! {L24} \
             ! uacrtpstamp {clock} ! udpsink host=192.0.2.2 port=5008"
        ),
    );
    let attributes = lab.scratch.run(
        r#"uactc sdp -r 25 --audio 2 --grandmaster 020000.fffe.000001 | tr -d '\r' |
           sed -nE '/^m=audio/,/^m=video/s/^a=(ts-refclk|mediaclk):(.*)/,a-\1=(string)\\"\2\\"/p' | tr -d '\n'"#,
    );
    let mut receiver = python(
        &lab,
        2,
        "compare",
        &format!(
            "udpsrc port=5008 caps=\"application/x-rtp,media=audio,clock-rate=48000,encoding-name=L24,payload=97{}\" ! tee name=t \
             t. ! uacrtpparse {clock} ! fakesink name=ours async=false \
             t. ! rtpjitterbuffer rfc7273-sync=true add-reference-timestamp-meta=true ! fakesink name=stock async=false",
            attributes.stdout
        ),
    );
    for _ in 0..500 {
        assert!(next_number(&mut receiver, "difference ").abs() <= 1);
    }
}
