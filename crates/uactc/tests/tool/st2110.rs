//! The SDP, and the two example programs talking to each other on loopback.

use crate::*;

#[test]
fn the_sdp_has_what_st_2110_40_asks_for() {
    let sdp = run("uactc sdp -r 29.97 -a 239.1.40.1 --source 192.0.2.10 --grandmaster 001122.fffe.334455 --also 61/01 --vpid-code 133").stdout;
    assert_eq!(
        sdp.split_inclusive("\r\n")
            .map(|line| line.strip_suffix("\r\n").unwrap())
            .skip(2)
            .collect::<Vec<_>>(),
        [
            "s=Timecode",
            "t=0 0",
            "m=video 5004 RTP/AVP 100",
            "c=IN IP4 239.1.40.1/64",
            "a=source-filter: incl IN IP4 239.1.40.1 192.0.2.10",
            "a=rtpmap:100 smpte291/90000",
            "a=fmtp:100 DID_SDID={0x60,0x60};DID_SDID={0x61,0x01};VPID_Code=133;exactframerate=30000/1001;SSN=ST2110-40:2018",
            "a=ts-refclk:ptp=IEEE1588-2008:00-11-22-FF-FE-33-44-55:127",
            "a=mediaclk:direct=0",
        ]
    );
}

#[test]
fn gstreamer_receives_by_our_sdp() {
    // Alone in its network, it can count on the port.
    let Some(lab) = Lab::new() else { return };
    let mut receiver = lab.start(
        1,
        "uactc sdp -r 50 > anc.sdp; exec stdbuf -oL gst-launch-1.0 -m filesrc location=anc.sdp ! sdpdemux timeout=0 ! uacancdepay ! uactimecodeparse post-messages=true ! fakesink",
    );
    let _sender = lab.start(
        1,
        "exec gst-launch-1.0 videotestsrc is-live=true num-buffers=2000 ! video/x-raw,framerate=50/1 \
         ! uactimecodestamp start-time=2024-01-01T12:00Z binary-groups=st309 ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port=5004",
    );
    assert_contains(
        &receiver.wait_for("uactimecode,"),
        "date=(string)2024-01-01",
    );
}

#[test]
fn the_examples_send_and_join_video_and_anc() {
    let Some(lab) = Lab::new() else { return };
    let example = |name: &str| format!("'{}/examples/st2110_{name}'", build_directory().display());
    let mut capture = lab.start(1, "exec dumpcap -i lo -f udp -w lo.pcapng");
    capture.wait_for("File: ");
    let mut receiver = lab.start(1, &example("receive"));
    receiver.wait_for("listening");
    lab.run(1, &example("send"));
    let lines: Vec<_> = (0..25).map(|_| receiver.wait_for("timecode ")).collect();
    for line in &lines[2..] {
        let (label, utc) = line["timecode ".len()..].split_once(" at ").unwrap();
        let milliseconds = 40 * label[9..].parse::<u32>().unwrap();
        assert_contains(utc, &format!("T{}.{milliseconds:03}000000Z", &label[..8]));
    }

    let timestamps = |port: u16| {
        let script = format!(
            "tshark -r lo.pcapng -d udp.port=={port},rtp -Y 'udp.dstport=={port} && rtp.marker==1' -T fields -e rtp.timestamp | sed -n 1,25p"
        );
        lab.scratch.try_run(&script).stdout
    };
    assert_eq!(
        (timestamps(5004).lines().count(), timestamps(5004)),
        (25, timestamps(5006))
    );
    let summary = &objects(&lab.scratch.run("uactc read lo.pcapng --summary --json"))[..];
    assert_eq!(
        (
            summary.len(),
            &summary[0]["least_error_ns"],
            &summary[0]["greatest_error_ns"]
        ),
        (1, &0.into(), &0.into())
    );
}

#[test]
fn the_sdp_describes_two_legs_the_transmission_model_and_st_12_3() {
    let sdp = run("uactc sdp -r 100 -a 239.1.40.1 --source 192.0.2.10 --second-address 239.2.40.1 --second-source 198.51.100.10 --tm CTM --hfr").stdout;
    let sections = Vec::from_iter(sdp.split("m=video 5004 "));
    assert!(sections[0].ends_with("a=group:DUP primary secondary\r\n"));
    for (section, filter, name) in [
        (sections[1], "239.1.40.1 192.0.2.10", "primary"),
        (sections[2], "239.2.40.1 198.51.100.10", "secondary"),
    ] {
        assert_contains(section, &format!("incl IN IP4 {filter}\r\n"));
        assert_contains(
            section,
            "100 DID_SDID={0x60,0x61};exactframerate=100;TM=CTM;SSN=ST2110-40:2023\r\n",
        );
        assert!(section.ends_with(&format!("a=mid:{name}\r\n")));
    }
    assert!(!run("uactc sdp -r 25 -a ff3e::1").stdout.contains("IP4"));
}

#[test]
fn an_sdp_that_no_receiver_could_use_is_refused() {
    for (options, cause) in [
        ("--ptp-domain 128", "0..=127"),
        ("-a ff3e::1 --source 192.0.2.1", "mix IPv4 and IPv6"),
        ("--second-address ff3e::1", "mix IPv4 and IPv6"),
        ("--second-address 127.0.0.1", "both legs"),
        ("--hfr", "starts at 72"),
        ("--video 1920", "1920x1080"),
        (
            "--video 1920x1080 --video-port 5004",
            "the video and the ANC go to",
        ),
        ("--audio 2 --second-audio-port 6000", "no second leg"),
        ("--local-mac 00-11", "six bytes"),
        (
            "--traceable --local-mac 7C-E9-D3-1B-9A-AF",
            "cannot be used with",
        ),
    ] {
        let ran = try_run(&format!("uactc sdp -r 25 {options}"));
        assert_contains(&ran.stderr, cause);
        assert_eq!(ran.stdout, "");
    }
}

#[test]
fn the_sdp_claims_only_the_clock_that_it_is_told() {
    for (option, reference) in [
        ("", "local"),
        ("--traceable", "ptp=IEEE1588-2008:traceable"),
        (
            "--local-mac 7c:e9:d3:1b:9a:af",
            "localmac=7C-E9-D3-1B-9A-AF",
        ),
    ] {
        let ran = run(&format!("uactc sdp -r 25 {option}"));
        assert_contains(&ran.stdout, &format!("a=ts-refclk:{reference}\r\n"));
        assert_eq!(ran.stderr.contains("names no clock"), option.is_empty());
    }
}

#[test]
fn the_sdp_describes_video_and_audio_with_two_legs_each() {
    let sdp = run(
        "uactc sdp -r 29.97 -a 239.1.40.1 --second-address 239.2.40.1 --traceable --video 1920x1080 --interlace --video-port 5020 \
         --video-address 239.1.20.1 --second-video-address 239.2.20.1 --audio 8 --audio-port 5030",
    )
    .stdout;
    let sections = Vec::from_iter(sdp.split("\r\nm="));
    assert_eq!(
        (sections[0].matches("a=group:DUP").count(), sections.len()),
        (3, 7)
    );
    assert_contains(sections[0], "a=group:DUP video-primary video-secondary");
    assert_eq!(
        Vec::from_iter(sections[2].lines()),
        [
            "video 5020 RTP/AVP 96",
            "c=IN IP4 239.2.20.1/64",
            "a=rtpmap:96 raw/90000",
            "a=fmtp:96 sampling=YCbCr-4:2:2; width=1920; height=1080; exactframerate=30000/1001; depth=10; TCS=SDR; \
             colorimetry=BT709; PM=2110GPM; SSN=ST2110-20:2017; interlace",
            "a=ts-refclk:ptp=IEEE1588-2008:traceable",
            "a=mediaclk:direct=0",
            "a=mid:video-secondary",
        ]
    );
    assert_contains(
        sections[3],
        "audio 5030 RTP/AVP 97\r\nc=IN IP4 239.1.40.1/64\r\na=rtpmap:97 L24/48000/8\r\na=ptime:1\r\n",
    );
}

#[test]
fn every_source_filter_of_an_sdp_is_followed() {
    let Some(lab) = Lab::new() else { return };
    let mut sender = lab.start(
        2,
        "exec stdbuf -oL gst-launch-1.0 videotestsrc is-live=true ! video/x-raw,width=16,height=16 ! uactimecodestamp \
         ! uacancextract ! uacancpay ! udpsink host=233.252.0.2 port=5004",
    );
    sender.wait_for("New clock");
    let leg = |group: u8| {
        format!(
            "m=video 5004 RTP/AVP 100\nc=IN IP4 233.252.0.{group}/64\na=rtpmap:100 smpte291/90000\n"
        )
    };
    let filter = |text: &str| format!("a=source-filter: {text}\n");
    for (lines, is_received) in [
        (
            vec![
                leg(2),
                filter("incl IN IP4 233.252.0.2 192.0.2.9 192.0.2.2"),
            ],
            true,
        ),
        (
            vec![
                filter("incl IN IP4 233.252.0.1 192.0.2.9"),
                filter("incl IN IP4 233.252.0.2 192.0.2.2"),
                leg(1),
                leg(2),
            ],
            true,
        ),
        (vec![filter("incl IN IP4 * 192.0.2.9"), leg(2)], false),
        (
            vec![leg(2), filter("excl IN IP4 233.252.0.2 192.0.2.2")],
            false,
        ),
    ] {
        std::fs::write(
            lab.scratch.path("in.sdp"),
            format!("v=0\ns=x\n{}", lines.concat()),
        )
        .unwrap();
        let ran = lab.try_run(1, "uactc read in.sdp --duration 2 --summary");
        assert_eq!(ran.stdout.contains("timecodes"), is_received, "{lines:?}");
    }
}
