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
    let lines: Vec<_> = (0..25).map(|_| receiver.wait_for("video at")).collect();
    for line in &lines[2..] {
        let (video, timecode) = line.split_once(", ").unwrap();
        assert_eq!(
            video.rsplit(' ').next(),
            timecode.rsplit(' ').next(),
            "{line}"
        );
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
    ] {
        let ran = try_run(&format!("uactc sdp -r 25 {options}"));
        assert_contains(&ran.stderr, cause);
        assert_eq!(ran.stdout, "");
    }
}
