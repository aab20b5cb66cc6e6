use crate::rig::*;

const AT_NOON: &str = "uactimecodestamp start-time=2024-07-01T16:00:00Z time-zone=America/New_York";
const EXPIRES_IN_2031: &str = "crates/uac-timecode/tests/vectors/negative-leap-seconds.list";

#[test]
fn bad_settings_name_the_value_the_cause_and_the_way_out() {
    for (element, parts) in [
        (
            "uactimecodestamp time-zone=Mars/Olympus",
            ["time-zone", "Mars/Olympus", "Europe/Berlin"],
        ),
        (
            "uactimecodestamp time-zone=+05:20",
            ["+05:20", "15 minutes", "another zone"],
        ),
        (
            "uactimecodestamp start-time=tomorrow",
            ["start-time", "tomorrow", "write 2026"],
        ),
        (
            "uactimecodestamp start-time=1971-01-01T00:00Z",
            ["start-time", "1971-01-01", "1972-01-01"],
        ),
        (
            "uactimecodestamp start-time=\"2024-01-01 00:04:00;01\"",
            ["start-time", "00:04:00;01", "00:04:00;02"],
        ),
        (
            "uactimecodestamp time-source=start-time",
            ["time-source", "needs", "set it"],
        ),
        (
            "uactimecodestamp time-source=system start-time=now",
            ["start-time", "time-source", "unset"],
        ),
        (
            "uactimecodestamp ptp-grandmasters=00-11-22-FF-FE-33-44-55,gm2",
            ["ptp-grandmasters", "gm2", "001122.fffe.334455"],
        ),
        (
            "uactimecodestamp time-source=system ptp-max-class=7",
            ["ptp-max-class", "need a grandmaster", "time-source=ptp"],
        ),
        (
            "uactimecodestamp ptp-max-class=7",
            ["ptp-max-class", "need a grandmaster", "time-source=ptp"],
        ),
        (
            "uactimecodestamp stats-interval=1",
            ["stats-interval=1", "nanoseconds", "1000000000"],
        ),
        (
            "uactimecodestamp jam-time=03:35",
            ["jam-time", "03:35", "ten minutes"],
        ),
        (
            "uactimecodestamp time-source=system time-zone=ptp",
            ["time-zone=ptp", "grandmaster", "time-source=ptp"],
        ),
        (
            "uactimecodestamp time-zone=ptp",
            ["time-zone=ptp", "grandmaster", "time-source=ptp"],
        ),
        (
            "uactimecodestamp start-time=now ptp4l-socket=x",
            ["ptp4l-socket", "host's clock", "tai or system"],
        ),
        ("uactimecodestamp rate=17", ["rate", "17/1", "29.97"]),
        (
            "uactimecodestamp base-rate=25",
            ["base-rate", "30000/1001", "use 30"],
        ),
        (
            "uactimecodestamp atc-types=0",
            ["atc-types", "empty", "vitc+ltc"],
        ),
        (
            "uactimecodestamp leap-seconds-file=nowhere",
            ["nowhere", "No such file", "tzdata"],
        ),
        (
            "uactimecodeparse leap-seconds-file=Cargo.toml",
            ["Cargo.toml", "line 1", "tzdata"],
        ),
        (
            "uactimecodeparse time-zone=x",
            ["time-zone", "\"x\"", "offset"],
        ),
    ] {
        let posted = Run::new(&format!(
            "{} ! {element} ! fakesink",
            test_source(2, "30000/1001")
        ))
        .try_play();
        for part in parts {
            assert_contains(&posted.errors[0], part);
        }
    }
}

#[test]
fn what_the_binary_groups_carry() {
    for (properties, label, groups) in [
        (
            "binding-code=5",
            "12:00:00:00",
            &[0x400D_4DC1, 0x600D_700B, 0x600D_700B][..],
        ),
        (
            "application-data=0x2020",
            "12:00:00:00",
            &[0x400D_4DC1, 0x600D_7001, 0x800D_2020],
        ),
        ("binary-groups=st309", "12:00:00:00", &[0x4424_0701; 3]),
        ("binary-groups=st309-mjd", "16:00:00:00", &[0xC406_0492; 3]),
        (
            "binary-groups=user user-bits=0xDEADBEEF",
            "12:00:00:00",
            &[0xDEAD_BEEF; 3],
        ),
    ] {
        let mut rig = Rig::new(&format!("{AT_NOON} {properties}"), &raw_caps("30/1"));
        let buffers: Vec<_> = (0..6)
            .map(|count| rig.pass(frame(count * SECOND / 30)))
            .collect();
        let found = buffers
            .iter()
            .map(|buffer| atc_packets(buffer)[0].word.binary_groups());
        let as_set = std::collections::BTreeSet::from_iter;
        assert_eq!(
            as_set(found.collect::<Vec<_>>()),
            as_set(groups.to_vec()),
            "{properties}"
        );
        assert_eq!(stock_label(&buffers[0]).unwrap(), label);
    }
}

#[test]
fn drop_frame_and_base_rate() {
    for (properties, rate, label, rate_bits) in [
        ("", "30000/1001", "12:00:00;00", 0x0F),
        ("drop-frame=false", "30000/1001", "11:59:16:24", 0x0F),
        ("rate=29.97ndf", "2997/100", "11:59:16:24", 0x0F),
        ("", "120/1", "12:00:00:00", 0x3D),
        ("base-rate=24", "120/1", "12:00:00:00", 0x45),
    ] {
        let buffer =
            Rig::new(&format!("{AT_NOON} {properties}"), &raw_caps(rate)).pass(frame(SECOND));
        assert_eq!(stock_label(&buffer).unwrap(), label);
        assert_eq!(
            atc_packets(&buffer)[0].word.binary_groups() >> 16 & 0xFF,
            rate_bits
        );
    }
}

#[test]
fn set_decides_on_frames_that_have_timecode() {
    let stamped = Rig::new(
        "uactimecodestamp start-time=2020-01-01T01:00Z",
        &raw_caps("25/1"),
    )
    .pass(frame(SECOND));
    for (set, on_stamped, on_bare) in [
        ("always", "12:00:00:00", Some("12:00:00:00")),
        ("keep", "01:00:00:00", Some("12:00:00:00")),
        ("never", "01:00:00:00", None),
    ] {
        let mut rig = Rig::new(&format!("{AT_NOON} set={set}"), &raw_caps("25/1"));
        let buffer = rig.pass(stamped.clone());
        assert_eq!(
            (
                stock_label(&buffer).unwrap(),
                buffer.iter_meta::<gst_video::VideoTimeCodeMeta>().count()
                    + buffer
                        .iter_meta::<gst::Meta>()
                        .filter(|meta| meta.try_as_custom_meta().is_some())
                        .count()
            ),
            (on_stamped.into(), 2)
        );
        assert_eq!(stock_label(&rig.pass(frame(SECOND))).as_deref(), on_bare);
    }
}

#[test]
fn an_offset_that_st309_lacks_gives_one_warning() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2024-07-01T12:00Z time-zone=+05:45 binary-groups=st309",
        &raw_caps("25/1"),
    );
    for count in 0..3 {
        assert_eq!(
            atc_packets(&rig.pass(frame(count * 40 * MS)))[0]
                .word
                .binary_groups(),
            0x3824_0701
        );
    }
    assert_eq!(rig.posted().warnings.len(), 1);
}

#[test]
fn an_expired_leap_table_warns_once_with_its_date_and_marks_instants() {
    let posted = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2031-06-27T23:59:59.92Z leap-seconds-file={EXPIRES_IN_2031} \
         ! uactimecodeparse post-messages=true leap-seconds-file={EXPIRES_IN_2031} ! fakesink",
        test_source(5, "25/1")
    ))
    .play();
    let unverified: Vec<bool> = posted
        .frames()
        .iter()
        .map(|frame| frame.get("unverified").unwrap())
        .collect();
    assert_eq!(unverified, [false, false, true, true, true]);
    assert_eq!(
        posted.frames()[2].get("ptp-time"),
        Ok((4_149_360_000 - 2_208_988_800 + 36) * SECOND)
    );
    assert_eq!(posted.warnings.len(), 2, "one from each element");
    assert!(
        posted
            .warnings
            .iter()
            .all(|warning| warning.contains("2031-06-28"))
    );
}

#[test]
fn the_hosts_zone_counts_only_when_asked_for() {
    for (properties, label) in [("", "12:00:00:00"), ("time-zone=local", "21:00:00:00")] {
        let ran = Scratch::default().run(&format!(
            "TZ=Asia/Tokyo gst-launch-1.0 -m {} ! uactimecodestamp start-time=ptp:1704110437 {properties} post-messages=true ! fakesink",
            test_source(1, "25/1")
        ));
        assert_contains(&ran.stdout, &format!("timecode=(string){label}"));
    }
}

#[test]
fn every_property_gives_back_its_default() {
    init();
    let plugin = gst::Registry::get().features_by_plugin("uactimecode");
    for factory in plugin
        .iter()
        .filter_map(|feature| feature.downcast_ref::<gst::ElementFactory>())
    {
        let element = factory.create().build().unwrap();
        let is_ours = |spec: &&gst::glib::ParamSpec| {
            spec.owner_type() == element.type_() && spec.name() != "stats"
        };
        for spec in element.list_properties().iter().filter(is_ours) {
            let (value, default) = (element.property_value(spec.name()), spec.default_value());
            assert_eq!(
                format!("{value:?}"),
                format!("{default:?}"),
                "{}",
                spec.name()
            );
            element.set_property_from_value(spec.name(), default);
        }
    }
}

#[test]
fn keep_reports_the_label_in_the_packets() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2016-12-31T23:59:60Z ! uactimecodestamp set=keep start-time=now post-messages=true",
        &raw_caps("25/1"),
    );
    rig.pass(frame(SECOND));
    assert_eq!(rig.posted().labels(), ["23:59:60:00"]);
}
