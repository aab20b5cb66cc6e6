//! Many starts and stops, and properties set from another thread.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use gst::prelude::*;
use test_support::*;

use crate::rig::*;

const EVERYTHING: &str = "videotestsrc num-buffers=4 ! video/x-raw,format=I420,width=160,height=16,framerate=25/1 ! uactimecodestamp align=true ! uacvitcenc ! uacvitcdec ! uactimecodeoverlay ! tee name=t \
    t. ! queue ! uacancextract ! uacancpay ! uacancdepay ! uacltcenc ! uacltcdec ! c.anc t. ! queue ! c.sink \
    uacanccombine name=c ! uactimecodestamp time-source=upstream ! uactimecodeparse post-messages=true ! uactimecodesync start-time=now ! fakesink";

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_leaks_tracer_finds_nothing_after_1000_cycles() {
    const NAME: &str = "endurance::the_leaks_tracer_finds_nothing_after_1000_cycles";
    if std::env::var_os("GST_TRACERS").is_none() {
        // A tracer is chosen when GStreamer starts, and sees the whole process.
        let scratch = Scratch::with_time_limit(Duration::from_secs(600));
        let program = std::env::current_exe().unwrap();
        assert_contains(
            &scratch
                .run(&format!(
                    "GST_TRACERS=leaks {} --include-ignored --exact {NAME}",
                    program.display()
                ))
                .stdout,
            "1 passed",
        );
        let launched = scratch.run(&format!(
            "gst-inspect-1.0 queue; GST_TRACERS=leaks gst-launch-1.0 {EVERYTHING}"
        ));
        return assert!(!launched.stderr.contains("Leaks"), "{}", launched.stderr);
    }
    let run = Run::new(EVERYTHING);
    let tracer = gst::active_tracers().into_iter().next().unwrap();
    let cycle = || {
        run.play();
        run.reach(gst::State::Null);
    };
    cycle();
    tracer.emit_by_name::<()>("activity-start-tracking", &[]);
    (0..1000).for_each(|_| cycle());
    let activity = tracer.emit_by_name::<gst::Structure>("activity-get-checkpoint", &[]);
    let mut alive = BTreeMap::<String, i64>::new();
    for (list, change) in [("objects-created-list", 1), ("objects-removed-list", -1)] {
        for object in activity.get::<gst::List>(list).unwrap().iter() {
            let object = object.get::<gst::Structure>().unwrap();
            *alive.entry(object.get("type-name").unwrap()).or_default() += change;
        }
    }
    // A task's own thread frees it after it was joined, so those of the last cycle may remain.
    assert!(alive.remove("GstTask").unwrap() < 10);
    // Now and then one more is alive at the end. A leak would leave one for each cycle.
    assert!(alive.remove("GstCaps").unwrap() < 10);
    assert!(alive.values().all(|&count| count <= 0), "{alive:?}");
}

#[test]
fn properties_may_be_set_and_read_from_another_thread_while_playing() {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp name=stamp start-time=2026-12-20T12:00:00Z ! uactimecodeparse name=parse ! fakesink",
        test_source(20_000, "25/1")
    ));
    let (stamper, parser, is_done) = (
        run.by_name("stamp"),
        run.by_name("parse"),
        AtomicBool::new(false),
    );
    let posted = std::thread::scope(|scope| {
        scope.spawn(|| {
            for turn in (0..=u32::from(u16::MAX))
                .cycle()
                .take_while(|_| !is_done.load(Ordering::Relaxed))
            {
                stamper.set_property("binding-code", turn % 128);
                stamper.set_property("user-bits", turn);
                stamper.set_property("time-zone", "UTC");
                parser.set_property("post-messages", turn % 64 == 0);
                assert!(count(&parser, "frames") <= count(&stamper, "frames"));
            }
        });
        let posted = run.try_play();
        is_done.store(true, Ordering::Relaxed);
        posted
    });
    assert_eq!(
        (
            count(&parser, "frames"),
            count(&parser, "jumps"),
            posted.errors
        ),
        (20_000, 0, vec![])
    );
}
