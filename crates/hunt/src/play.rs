//! Runs a test case's pipeline on a test clock, performs the case's actions (such as seeks and pauses),
//! and records what the sinks receive.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gst::prelude::*;
use gst_base::prelude::*;

use crate::actions::{Action, Seek};
use crate::case::Case;
use crate::hooks::{lock, noted_base_time};
use crate::judge::{Fault, Oracle};
use crate::meddler;
use crate::metas::Stated;
use crate::paint::{self, Picture};
use crate::time::{Nanos, clock_time, nanos};

/// A pipeline counts as hung if it makes no progress for this long, while no thread runs or waits for the
/// clock.
const STANDSTILL: Duration = Duration::from_millis(1500);

/// Says when a sink rendered a buffer.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// This is the number of segment events that the sink had received before the buffer.
    pub segment: u32,
    /// This is true if the application had made a seek since the pipeline last started.
    pub is_after_a_seek: bool,
    pub stream_time: Option<Nanos>,
    /// `due` is the clock time at which the buffer should have been rendered, and `rendered` is the clock
    /// time at which it was.
    pub due: Option<Nanos>,
    pub rendered: Nanos,
    pub is_reverse: bool,
}

#[derive(Clone, Debug)]
pub struct Frame {
    pub picture: Option<Picture>,
    pub stated: Stated,
    pub timing: Timing,
}

#[derive(Debug, Default)]
pub struct Output {
    pub frames: Vec<Frame>,
    /// This holds the place in `frames` of the latest segment's first frame, and the latency that the video sink
    /// had when it showed that frame.
    first_of_segment: Option<(usize, gst::ClockTime)>,
    pub sound: Vec<(Range<i64>, Timing)>,
    has_sought: bool,
}

struct Player {
    pipeline: gst::Pipeline,
    clock: gst_check::TestClock,
    output: Arc<Mutex<Output>>,
    /// This is true if the clock has to stand still while any thread has work to do.
    has_deadlines: bool,
    /// This holds the latest segment seek. When the segment-done message arrives, the seek is sent once more
    /// without a flush, as a looping player would do.
    to_repeat: Option<Seek>,
}

pub fn play(case: &Case, description: &str, oracle: &Arc<Oracle>) -> Result<Output, Fault> {
    let pipeline = gst::parse::launch(&description.replace("\\\n", ""))
        .map_err(|error| Fault::Error(error.to_string()))?
        .downcast::<gst::Pipeline>()
        .map_err(|_| Fault::Error("the description is a single element".into()))?;
    let clock = gst_check::TestClock::with_start_time(clock_time(case.plan.clock_start));
    pipeline.use_clock(Some(&clock));
    for (name, hook) in &case.plan.hooks {
        if let Some(element) = pipeline.by_name(name) {
            hook.clone().install(&element, oracle);
        }
    }
    let mut player = Player {
        pipeline,
        clock,
        output: Arc::default(),
        has_deadlines: case.plan.has_deadlines,
        to_repeat: None,
    };
    if case.has_a_meddler {
        player.meddle_at_every_frame();
    }
    player.record("screen");
    player.record("speaker");
    let outcome = player.run(case.actions.iter().cloned().collect());
    player.while_the_clock_runs(|pipeline| _ = pipeline.set_state(gst::State::Null))?;
    outcome?;
    Ok(std::mem::take(&mut lock(&player.output)))
}

impl Player {
    fn meddle_at_every_frame(&self) -> Option<()> {
        let meddler = meddler::start(&self.pipeline);
        self.pipeline
            .by_name("screen")?
            .connect("handoff", false, move |_| {
                // If the thread is still setting properties for earlier frames, this frame is skipped.
                let _ = meddler.try_send(());
                None
            });
        Some(())
    }

    fn record(&self, name: &str) -> Option<()> {
        let sink = self.pipeline.by_name(name)?;
        let segments = Arc::new(AtomicU32::new(0));
        let counted = segments.clone();
        let count_segments = move |_: &gst::Pad, info: &mut gst::PadProbeInfo<'_>| {
            if info.event().map(|event| event.type_()) == Some(gst::EventType::Segment) {
                counted.fetch_add(1, Ordering::Relaxed);
            }
            gst::PadProbeReturn::Ok
        };
        sink.static_pad("sink")?
            .add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, count_segments);
        let output = self.output.clone();
        sink.set_property("signal-handoffs", true);
        sink.connect("handoff", false, move |values| {
            let sink = values[0].get::<gst_base::BaseSink>().ok()?;
            let buffer = values[1].get::<&gst::BufferRef>().ok()?;
            lock(&output).add(&sink, buffer, segments.load(Ordering::Relaxed));
            None
        });
        Some(())
    }

    fn run(&mut self, mut actions: VecDeque<(usize, Action)>) -> Result<(), Fault> {
        self.set_state(gst::State::Playing)?;
        let (mut shown_at_last_action, mut last_progress) = (0, Instant::now());
        while !self.has_ended()? {
            let shown = lock(&self.output).frames.len();
            if actions
                .front()
                .is_some_and(|(frames, _)| shown >= shown_at_last_action + frames)
            {
                // Wait for the pipeline to settle before acting. GStreamer has races of its own if a state
                // change begins before the previous change has finished.
                wait_until_idle();
                if self.clock.peek_id_count() == 0
                    && self.pipeline.bus().is_some_and(|bus| bus.have_pending())
                {
                    continue;
                }
                if let Some((_, action)) = actions.pop_front() {
                    self.act(action)?;
                }
                wait_until_idle();
                shown_at_last_action = lock(&self.output).frames.len();
            } else if !self.advance_the_clock() {
                self.check_for_standstill(&mut last_progress)?;
                continue;
            }
            last_progress = Instant::now();
        }
        Ok(())
    }

    /// Handles the pending bus messages as `gst-launch-1.0` would, and returns whether EOS has been reached.
    fn has_ended(&mut self) -> Result<bool, Fault> {
        while let Some(message) = self.pipeline.bus().and_then(|bus| bus.pop()) {
            match message.view() {
                gst::MessageView::Eos(_) => return Ok(true),
                gst::MessageView::Error(error) => {
                    let detail = error.debug().unwrap_or_default();
                    return Err(Fault::Error(format!("{} ({detail})", error.error())));
                }
                gst::MessageView::Latency(_) => _ = self.pipeline.recalculate_latency(),
                gst::MessageView::SegmentDone(_) => {
                    if let Some(mut seek) = self.to_repeat.take() {
                        seek.flags -= gst::SeekFlags::FLUSH | gst::SeekFlags::SEGMENT;
                        self.while_the_clock_runs(move |pipeline| _ = seek.send(pipeline))?;
                    }
                }
                _ => {}
            }
        }
        Ok(false)
    }

    /// Advances the clock to the earliest time for which an element is waiting. Returns false if no element
    /// is waiting, or if the clock has to stand still because a thread is busy.
    fn advance_the_clock(&self) -> bool {
        self.clock.timed_wait_for_multiple_pending_ids(1, 1);
        if self.has_deadlines && !is_everything_idle() {
            std::thread::sleep(Duration::from_micros(30));
            return false;
        }
        let Some(next) = self.clock.peek_next_pending_id() else {
            return false;
        };
        self.clock.set_time(next.time().max(self.clock.time()));
        self.clock.process_next_clock_id();
        true
    }

    /// Runs `call` on another thread, and keeps advancing the test clock until it returns. A state change or
    /// a seek may wait for a streaming thread that is itself waiting for the clock, and would otherwise
    /// deadlock.
    fn while_the_clock_runs(
        &self,
        call: impl FnOnce(&gst::Pipeline) + Send + 'static,
    ) -> Result<(), Fault> {
        let (pipeline, (done, is_done)) = (self.pipeline.clone(), std::sync::mpsc::channel());
        std::thread::spawn(move || {
            call(&pipeline);
            done.send(())
        });
        let mut last_progress = Instant::now();
        while is_done.recv_timeout(Duration::from_millis(5)).is_err() {
            if is_everything_idle() && is_done.try_recv().is_ok() {
                break;
            }
            if is_everything_idle() && self.advance_the_clock() {
                last_progress = Instant::now();
            }
            self.check_for_standstill(&mut last_progress)?;
        }
        Ok(())
    }

    fn check_for_standstill(&self, last_progress: &mut Instant) -> Result<(), Fault> {
        if last_progress.elapsed() < STANDSTILL {
            return Ok(());
        }
        if is_everything_idle() && self.clock.peek_id_count() == 0 {
            let frames = lock(&self.output).frames.len();
            let elements = self
                .pipeline
                .children()
                .into_iter()
                .chain([self.pipeline.clone().upcast()]);
            let unsettled =
                elements.filter_map(|element| match element.state(gst::ClockTime::ZERO) {
                    (_, gst::State::Playing, gst::State::VoidPending) => None,
                    (_, current, pending) => {
                        Some(format!("; {} is {current:?}, {pending:?}", element.name()))
                    }
                });
            return Err(Fault::Hang(format!(
                "after {frames} frames{}",
                String::from_iter(unsettled)
            )));
        }
        // The pipeline has not hung, because a thread is still running or waiting for the clock. The machine
        // is probably just busy, so the timeout starts again. A thread that spins for ever is caught by
        // `TIME_LIMIT` in `worker.rs`.
        *last_progress = Instant::now();
        Ok(())
    }

    fn set_state(&self, state: gst::State) -> Result<(), Fault> {
        self.while_the_clock_runs(move |pipeline| _ = pipeline.set_state(state))
    }

    fn pause(&self) -> Result<(), Fault> {
        // Advance the clock by a microsecond, so that no frame is captured at the exact instant of the pause.
        // Such a frame could count as either before or after the pause.
        self.clock.advance_time(1000);
        self.set_state(gst::State::Paused)?;
        wait_until_idle();
        Ok(())
    }

    fn act(&mut self, action: Action) -> Result<(), Fault> {
        match action {
            Action::Seek(seek) => {
                if seek.is_while_paused {
                    self.pause()?;
                }
                self.to_repeat = seek.flags.contains(gst::SeekFlags::SEGMENT).then_some(seek);
                lock(&self.output).has_sought = true;
                self.while_the_clock_runs(move |pipeline| _ = seek.send(pipeline))?;
                if seek.is_while_paused {
                    wait_until_idle();
                    self.set_state(gst::State::Playing)?;
                }
            }
            Action::Pause(length) => {
                self.pause()?;
                self.clock.advance_time(length);
                self.set_state(gst::State::Playing)?;
            }
            Action::Restart => {
                self.set_state(gst::State::Ready)?;
                while self.pipeline.bus().and_then(|bus| bus.pop()).is_some() {}
                (lock(&self.output).has_sought, self.to_repeat) = (false, None);
                self.set_state(gst::State::Playing)?;
            }
            Action::Switch(name) => _ = self.switch(&name),
            Action::Resize(name, width) => {
                let caps = gst::Caps::builder("video/x-raw").field("width", width);
                if let Some(filter) = self.pipeline.by_name(&name) {
                    filter.set_property("caps", caps.field("height", 80).build());
                }
            }
        }
        Ok(())
    }

    fn switch(&self, name: &str) -> Option<()> {
        let selector = self.pipeline.by_name(name)?;
        let active = selector.property::<Option<gst::Pad>>("active-pad")?;
        let other = selector
            .sink_pads()
            .into_iter()
            .find(|pad| *pad != active)?;
        selector.set_property("active-pad", other);
        Some(())
    }
}

impl Output {
    fn add(
        &mut self,
        sink: &gst_base::BaseSink,
        buffer: &gst::BufferRef,
        count: u32,
    ) -> Option<()> {
        let pad = sink.sink_pad();
        let event = pad.sticky_event::<gst::event::Segment>(0)?;
        let segment = event.segment().downcast_ref::<gst::ClockTime>()?;
        let running_time = segment.to_running_time(buffer.pts());
        // A sink that has not been told the pipeline's latency yet shows its frame early (docs/pipelines.md,
        // Limits). Such a frame gets no `due` time, so that it is not checked against the clock.
        let mut base_time = noted_base_time(buffer).or(sink.base_time());
        if sink.latency().is_zero() {
            base_time = None;
        }
        let timing = Timing {
            segment: count,
            is_after_a_seek: self.has_sought,
            stream_time: segment.to_stream_time(buffer.pts()).map(nanos),
            due: running_time
                .zip(base_time)
                .map(|(running_time, base_time)| nanos(base_time + running_time + sink.latency())),
            rendered: nanos(sink.clock()?.time()),
            is_reverse: segment.rate() < 0.0,
        };
        match gst_video::VideoInfo::from_caps(pad.current_caps()?.as_ref()) {
            Ok(info) => {
                if self.frames.last().map(|last| last.timing.segment) != Some(count) {
                    self.first_of_segment = Some((self.frames.len(), sink.latency()));
                }
                // The first frame after a start or a restart is early too if the sink had been told only a part
                // of the latency.
                if let Some((first, latency)) = self.first_of_segment
                    && latency < sink.latency()
                    && let Some(frame) = self.frames.get_mut(first)
                {
                    frame.timing.due = None;
                }
                self.frames.push(Frame {
                    picture: paint::read_picture(buffer, &info),
                    stated: Stated::read(buffer),
                    timing,
                });
            }
            Err(_) => self.sound.push((paint::read_sound(buffer)?, timing)),
        }
        Some(())
    }
}

fn wait_until_idle() {
    while !is_everything_idle() {
        std::thread::sleep(Duration::from_micros(50));
    }
}

/// Asks the kernel whether all the other threads of this process are asleep. The check is made twice,
/// because one thread may wake another while the list of threads is being read.
fn is_everything_idle() -> bool {
    let running_threads = || {
        let threads = std::fs::read_dir("/proc/self/task").into_iter().flatten();
        let is_running = |thread: &std::fs::DirEntry| {
            let stat = std::fs::read_to_string(thread.path().join("stat")).unwrap_or_default();
            stat.rsplit_once(") ")
                .is_some_and(|(_, state)| state.starts_with(['R', 'D']))
        };
        threads.flatten().filter(is_running).take(2).count()
    };
    running_threads() == 1 && running_threads() == 1
}

impl std::fmt::Display for Frame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let picture = self
            .picture
            .map(|picture| (picture.clip, picture.index, picture.is_second_field));
        let time = self.timing.stream_time.map(crate::time::as_milliseconds);
        let label = self.stated.label.map(|label| label.digits);
        write!(
            f,
            "segment {} at {}: {picture:?} {label:?}",
            self.timing.segment,
            time.unwrap_or_default()
        )
    }
}
