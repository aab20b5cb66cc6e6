//! What the stamper and the tool say of the host's own clock and zone data.

use crate::*;

#[test]
fn the_kernels_maxerror_is_the_bound_of_the_system_clock_and_of_clock_tai() {
    let scratch = Scratch::default();
    std::fs::write(scratch.path("max_error.c"), include_str!("max_error.c")).unwrap();
    scratch.run("cc -shared -fPIC -o max_error.so max_error.c");
    for source in ["system", "tai"] {
        for (micros, options, status, uac, warning) in [
            (940_000, "--check", 0, true, None),
            (940_000, "--check --max-error 1", 0, true, None),
            (
                940_000,
                "--check --max-error 0.02",
                1,
                false,
                Some("wrong by 0.940000000 s"),
            ),
            (16_000_000, "", 0, true, Some("is not synchronised")),
            (16_000_000, "--check", 1, true, Some("is not synchronised")),
            (
                16_000_000,
                "--max-error 60",
                1,
                false,
                Some("nothing says how wrong"),
            ),
        ] {
            let ran = scratch.try_run(&format!(
                "MAX_ERROR={micros} LD_PRELOAD=$PWD/max_error.so uactc clock --json --time-source {source} \
                 --ptp-timescale utc {options}"
            ));
            let report: Value = serde_json::from_str(&ran.stdout).unwrap();
            assert_eq!(
                (ran.status, &report["uac"]),
                (Some(status), &uac.into()),
                "{ran:?}"
            );
            assert_eq!(
                report["error_bound"],
                if micros == 940_000 { 0.94 } else { 16.0 }
            );
            assert_eq!(
                ran.whole_stderr.matches("warning").count(),
                warning.iter().count(),
                "{ran:?}"
            );
            assert_contains(&ran.whole_stderr, warning.unwrap_or_default());
        }
    }
}

#[test]
fn a_named_zone_from_old_data_gets_one_warning_from_the_tool_and_from_each_element() {
    let scratch = Scratch::default();
    scratch.run("mkdir -p zones/America; cp /usr/share/zoneinfo/America/Vancouver zones/America");
    let uses = "uactc at now --rate 25 --zone $ZONE; uactc clock --zone $ZONE; gst-launch-1.0 videotestsrc num-buffers=3 \
                ! uactimecodestamp time-zone=$ZONE ! uactimecodeparse time-zone=$ZONE ! fakesink";
    for (version, zone, warnings) in [
        ("2020a", "America/Vancouver", 4),
        ("2020a", "UTC", 0),
        ("2020a", "-08:00", 0),
        ("2999a", "America/Vancouver", 0),
    ] {
        let ran = scratch.run(&format!(
            "echo '# version {version}' >zones/tzdata.zi; export TZDIR=$PWD/zones ZONE={zone}; ({uses}) 2>&1"
        ));
        assert_contains(&ran.stdout, &format!("zone data: tzdata {version}"));
        assert_eq!(
            ran.stdout.matches("over a year old").count(),
            warnings,
            "{}",
            ran.stdout
        );
    }
}
