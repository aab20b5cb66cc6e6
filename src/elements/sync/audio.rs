//! Implements a pair of audio pads. The pads move the sound's timestamps by the same amount as the
//! video's timestamps.
//!
//! The amount is called the *shift*. The shift is unknown until a video frame has arrived, so any
//! earlier sound is held. Two kinds of sound are held until the frame arrives: sound from a recording,
//! and sound that has to be cut at `start-time`. Other live sound is held only briefly, and is then sent
//! without waiting for the video.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gst::prelude::*;
use gst::subclass::prelude::*;
use uac_timecode::Interval;

use super::imp::UacTimecodeSync;
use super::stream::Placement;
use super::timeline::{CutSound, OutputTimeline};
use super::upstream;
use crate::base::lock;
use crate::base::timestamps::{self, Segment, clock_time};

/// Sound is held until the first video frame arrives. The chain function blocks once this many bytes are
/// held. The limit amounts to some minutes of sound. A demuxer that feeds both pads therefore delivers its
/// first video frame before the sound reaches the limit.
const MOST_HELD_BYTES: usize = 64 << 20;
const MOST_HELD_ITEMS: usize = 1 << 16;

enum SoundItem {
    Buffer(gst::Buffer),
    Event(gst::Event),
}

enum MovedSound {
    Item(SoundItem),
    BeforeTheStart,
    /// The item was a gap event that has no place in the output, for example because it lies after `stop-time`.
    NeedlessGap,
}

#[derive(Default)]
struct HeldSound {
    items: VecDeque<SoundItem>,
    bytes: usize,
    /// The first buffer that was held has this timestamp.
    since: Option<gst::ClockTime>,
    /// `segment` and `raw_format` come from the last segment and caps events that were sent downstream.
    /// `shift` is how far the timestamps of the last buffer sent were moved. The items that are still held
    /// do not affect these three fields.
    segment: Option<Segment>,
    raw_format: Option<gst_audio::AudioInfo>,
    shift: Option<Interval>,
    /// This is true once the sound has reached `stop-time`.
    has_ended: bool,
}

#[derive(Default)]
struct AudioPath {
    sink: glib::WeakRef<gst::Pad>,
    src: glib::WeakRef<gst::Pad>,
    held: Mutex<HeldSound>,
    is_flushing: AtomicBool,
}

type Flow = Result<gst::FlowSuccess, gst::FlowError>;

/// Calls a pad function with its element, and turns a panic into an error on the bus.
fn guarded<R>(
    parent: Option<&gst::Object>,
    failure: R,
    call: impl FnOnce(&UacTimecodeSync) -> R,
) -> R {
    UacTimecodeSync::catch_panic_pad_function(parent, || failure, call)
}

/// Returns the sink pad and the source pad with this number.
pub fn pads([sink, src]: [&gst::PadTemplate; 2], number: u32) -> [gst::Pad; 2] {
    let builder = |template: &gst::PadTemplate| {
        let name = template.name_template().replace("%u", &number.to_string());
        gst::Pad::builder_from_template(template).name(name)
    };
    let path = Arc::new(AudioPath::default());
    let (sink, src) = (sink_pad(builder(sink), &path), src_pad(builder(src), &path));
    path.sink.set(Some(&sink));
    path.src.set(Some(&src));
    [sink, src]
}

fn sink_pad(builder: gst::PadBuilder<gst::Pad>, path: &Arc<AudioPath>) -> gst::Pad {
    let [for_modes, for_buffers, for_events, for_queries, for_links] =
        [(); 5].map(|()| path.clone());
    builder
        .activatemode_function(move |sink, parent, _, is_active| {
            for_modes.set_flushing(parent, !is_active);
            drop(sink.stream_lock());
            for_modes
                .src
                .upgrade()
                .map_or(Ok(()), |src| Ok(src.stop_task()?))
        })
        .chain_function(move |_, parent, buffer| {
            guarded(parent, Err(gst::FlowError::Error), |imp| {
                for_buffers.take(imp, SoundItem::Buffer(buffer))
            })
        })
        .event_function(move |_, parent, event| {
            guarded(parent, false, |imp| for_events.take_event(imp, event))
        })
        .query_function(move |_, parent, query| {
            guarded(parent, false, |_| query_peer_of(&for_queries.src, query))
        })
        .iterate_internal_links_function(move |_, _| {
            gst::Iterator::from_vec(Vec::from_iter(for_links.src.upgrade()))
        })
        .build()
}

fn src_pad(builder: gst::PadBuilder<gst::Pad>, path: &Arc<AudioPath>) -> gst::Pad {
    let [for_modes, for_events, for_queries, for_links] = [(); 4].map(|()| path.clone());
    builder
        .activatemode_function(move |_, parent, _, is_active| {
            // The pad cannot be deactivated while its task is waiting. Setting the flushing flag ends that wait.
            for_modes.set_flushing(parent, !is_active);
            Ok(())
        })
        .event_function(move |_, parent, event| {
            let pass_on = |event| {
                for_events
                    .sink
                    .upgrade()
                    .is_some_and(|sink| sink.push_event(event))
            };
            guarded(parent, false, |imp| {
                imp.clocked.note_upstream_event(imp, &event);
                upstream::send(imp.obj().upcast_ref(), &imp.timeline, event, pass_on)
            })
        })
        .query_function(move |_, parent, query| {
            guarded(parent, false, |imp| {
                imp.answer(query, |query| query_peer_of(&for_queries.sink, query))
            })
        })
        .iterate_internal_links_function(move |_, _| {
            gst::Iterator::from_vec(Vec::from_iter(for_links.sink.upgrade()))
        })
        .build()
}

fn query_peer_of(pad: &glib::WeakRef<gst::Pad>, query: &mut gst::QueryRef) -> bool {
    let Some(pad) = pad.upgrade() else {
        return false;
    };
    // `pad` may have no peer yet, but caps and accept-caps queries still need an answer. The two helper
    // functions below give an answer even without a peer.
    match query.view_mut() {
        gst::QueryViewMut::Caps(caps) => {
            caps.set_result(&pad.peer_query_caps(caps.filter_owned().as_ref()))
        }
        gst::QueryViewMut::AcceptCaps(accept) => {
            accept.set_result(pad.peer_query_accept_caps(&accept.caps_owned()))
        }
        _ => return pad.peer_query(query),
    }
    true
}

impl AudioPath {
    fn is_flushing(&self) -> bool {
        self.is_flushing.load(Ordering::Relaxed)
    }

    fn set_flushing(&self, parent: Option<&gst::Object>, is_flushing: bool) {
        self.is_flushing.store(is_flushing, Ordering::Relaxed);
        if let Some(element) =
            parent.and_then(|parent| parent.downcast_ref::<super::UacTimecodeSync>())
        {
            element.imp().timeline.wake_waiters();
        }
        let mut held = lock(&self.held);
        held.items.clear();
        (held.bytes, held.since, held.shift, held.has_ended) = (0, None, None, false);
    }

    fn take_event(self: &Arc<Self>, imp: &UacTimecodeSync, event: gst::Event) -> bool {
        let is_in_line = event.is_serialized();
        match event.type_() {
            kind @ (gst::EventType::FlushStart | gst::EventType::FlushStop) => {
                self.set_flushing(
                    Some(imp.obj().upcast_ref()),
                    kind == gst::EventType::FlushStart,
                );
                if imp.timeline.lock().hides_flush(&event) {
                    return true;
                }
            }
            _ if is_in_line && lock(&self.held).has_ended => return true,
            // With the `schedule` property, sound may be held for days until its time on air. The first
            // segment event is therefore sent at once, followed by a gap event. The gap prerolls the audio
            // sink, so that the pipeline can go to PLAYING meanwhile.
            gst::EventType::Segment
                if imp.placement() == Placement::Scheduled
                    && lock(&self.held).shift.is_none()
                    && lock(&self.held).items.is_empty() =>
            {
                let timeline = imp.timeline.lock();
                let events = [
                    lock(&self.held).move_event(event, &timeline),
                    timeline.opening_gap(),
                ];
                drop(timeline);
                return self
                    .src
                    .upgrade()
                    .is_some_and(|src| events.map(|event| src.push_event(event))[0]);
            }
            // A stream-start or caps event is sent on at once, unless earlier items are being held. These events
            // contain no times, and downstream may need them before it accepts video.
            gst::EventType::StreamStart | gst::EventType::Caps
                if lock(&self.held).items.is_empty() =>
            {
                lock(&self.held).note_format(&event);
            }
            _ if is_in_line => return self.take(imp, SoundItem::Event(event)).is_ok(),
            _ => {}
        }
        self.src.upgrade().is_some_and(|src| src.push_event(event))
    }

    fn take(self: &Arc<Self>, imp: &UacTimecodeSync, item: SoundItem) -> Flow {
        if lock(&self.held).has_ended {
            return self
                .sink
                .upgrade()
                .map_or(Err(gst::FlowError::Flushing), |sink| {
                    upstream::flow_after_the_end(&sink)
                });
        }
        let is_last =
            matches!(&item, SoundItem::Event(event) if event.type_() == gst::EventType::Eos);
        let span = lock(&self.held).push(item);
        if !imp.timeline.lock().knows_the_shift() {
            if self.patience(imp).is_some_and(|patience| span >= patience) {
                imp.go_on_without_video();
            }
            if !is_last && !lock(&self.held).is_full() && !imp.timeline.lock().knows_the_shift() {
                return self.send_later(imp);
            }
            self.wait_for_the_shift(imp);
        }
        self.send_held(imp)
    }

    /// Returns how long sound may wait for the first frame, or `None` if it may wait for ever.
    fn patience(&self, imp: &UacTimecodeSync) -> Option<gst::ClockTime> {
        if imp.placement() == Placement::Scheduled {
            return None;
        }
        let mut query = gst::query::Latency::new();
        let is_live = imp.clocked.follows_a_clock()
            || self.sink.upgrade()?.peer_query(&mut query) && query.result().0;
        // Live sound is not due until `delay` has passed. The sound can therefore wait for half of `delay` and
        // still be in time.
        is_live.then(|| (clock_time(imp.delay()) / 2).min(250 * gst::ClockTime::MSECOND))
    }

    /// Blocks until it is known how far the video's timestamps are moved, or until the pad is flushing.
    fn wait_for_the_shift(&self, imp: &UacTimecodeSync) {
        let patience = self
            .patience(imp)
            .map(|patience| Duration::from(patience.max(gst::ClockTime::MSECOND)));
        loop {
            // A timeout counts only if the element was in PLAYING when the wait began, because live
            // video cannot come before PLAYING.
            let was_playing = imp.obj().current_state() == gst::State::Playing;
            if imp
                .timeline
                .wait_for_the_shift(patience, || self.is_flushing())
            {
                return;
            }
            if was_playing && lock(&self.held).has_more_than_a_header() {
                imp.go_on_without_video();
            }
        }
    }

    /// Starts a task that sends the held sound. The task waits for the first video frame, which determines
    /// how far the sound's timestamps must move. The chain function cannot do the sending, because it may
    /// never be called again. A demuxer, for example, sends no more sound once the video's sink has
    /// prerolled.
    fn send_later(self: &Arc<Self>, imp: &UacTimecodeSync) -> Flow {
        let (path, element) = (self.clone(), imp.obj().downgrade());
        let task = move || {
            let element = element.upgrade();
            guarded(element.as_ref().map(Cast::upcast_ref), None, |imp| {
                path.run_task(imp)
            });
        };
        let src = self.src.upgrade().ok_or(gst::FlowError::Flushing)?;
        src.start_task(task).map_err(|_| gst::FlowError::Error)?;
        Ok(gst::FlowSuccess::Ok)
    }

    fn run_task(&self, imp: &UacTimecodeSync) -> Option<()> {
        self.wait_for_the_shift(imp);
        let (sink, src) = (self.sink.upgrade()?, self.src.upgrade()?);
        let _in_turn_with_upstream = sink.stream_lock();
        if !self.is_flushing() && !lock(&self.held).items.is_empty() {
            // The shift is the amount by which the sound has to be moved. If the video was flushed after the wait
            // above ended, the shift may have been cleared. In that case this function returns without pausing the
            // task, so the task runs again and waits for the new shift.
            if !imp.timeline.lock().knows_the_shift() {
                return None;
            }
            // If this fails, the next buffer meets the same failure and reports it upstream.
            let _ = self.send_held(imp);
        }
        src.pause_task().ok()
    }

    fn send_held(&self, imp: &UacTimecodeSync) -> Flow {
        let src = self.src.upgrade().ok_or(gst::FlowError::Flushing)?;
        loop {
            // The flush of `seek-to-start` is hidden from downstream, which would therefore accept old sound.
            if self.is_flushing() {
                return Err(gst::FlowError::Flushing);
            }
            let timeline = imp.timeline.lock();
            let next = lock(&self.held).pop_moved(&timeline);
            drop(timeline);
            match next {
                Some(MovedSound::Item(SoundItem::Buffer(buffer))) => _ = src.push(buffer)?,
                Some(MovedSound::Item(SoundItem::Event(event))) => _ = src.push_event(event),
                Some(MovedSound::BeforeTheStart) => imp.note_dropped_sound(),
                Some(MovedSound::NeedlessGap) => {}
                None => return Ok(gst::FlowSuccess::Ok),
            }
        }
    }
}

impl HeldSound {
    /// Adds an item, and returns how much time the held buffers span.
    fn push(&mut self, item: SoundItem) -> gst::ClockTime {
        let mut span = gst::ClockTime::ZERO;
        if let SoundItem::Buffer(buffer) = &item {
            let time = buffer.dts_or_pts().unwrap_or_default();
            self.bytes += buffer.size();
            span = time.saturating_sub(*self.since.get_or_insert(time));
        }
        self.items.push_back(item);
        span
    }

    fn is_full(&self) -> bool {
        self.bytes > MOST_HELD_BYTES || self.items.len() > MOST_HELD_ITEMS
    }

    /// Says whether any item is held apart from the header, which consists of sticky events other than EOS.
    fn has_more_than_a_header(&self) -> bool {
        let is_header = |item: &SoundItem| matches!(item, SoundItem::Event(event) if event.is_sticky() && event.type_() != gst::EventType::Eos);
        !self.items.iter().all(is_header)
    }

    fn note_format(&mut self, event: &gst::EventRef) {
        if let gst::EventView::Caps(caps) = event.view() {
            let is_raw = caps
                .caps()
                .structure(0)
                .is_some_and(|caps| caps.has_name("audio/x-raw"));
            self.raw_format = None;
            if is_raw {
                self.raw_format = gst_audio::AudioInfo::from_caps(caps.caps()).ok();
            }
        }
    }

    /// Takes the next held item, and returns it with its times converted to the output's timeline.
    fn pop_moved(&mut self, timeline: &OutputTimeline) -> Option<MovedSound> {
        let item = self.items.pop_front()?;
        if self.items.is_empty() {
            (self.bytes, self.since) = (0, None);
        }
        Some(match item {
            SoundItem::Event(event) => {
                if let (gst::EventView::Gap(gap), Some(segment)) = (event.view(), &self.segment) {
                    return Some(match timeline.move_gap(gap, segment) {
                        Some(gap) => MovedSound::Item(SoundItem::Event(gap)),
                        None => MovedSound::NeedlessGap,
                    });
                }
                MovedSound::Item(SoundItem::Event(self.move_event(event, timeline)))
            }
            SoundItem::Buffer(buffer) => match self.move_buffer(buffer, timeline) {
                Some(buffer) => MovedSound::Item(SoundItem::Buffer(buffer)),
                None if self.has_ended => return self.pop_moved(timeline),
                None => MovedSound::BeforeTheStart,
            },
        })
    }

    fn move_buffer(
        &mut self,
        mut buffer: gst::Buffer,
        timeline: &OutputTimeline,
    ) -> Option<gst::Buffer> {
        let Some((segment, time)) = self.segment.as_ref().zip(buffer.dts_or_pts()) else {
            return Some(buffer);
        };
        let shift = timeline.shift_at(timestamps::running_time(segment, time).unwrap_or_default());
        timeline.move_buffer(&mut buffer, segment, shift);
        let CutSound {
            buffer,
            reaches_the_stop,
        } = timeline.cut_sound(buffer, self.raw_format.as_ref());
        if reaches_the_stop {
            self.items = [SoundItem::Event(gst::event::Eos::new())].into();
            self.has_ended = true;
        }
        let mut buffer = buffer?;
        if self.shift.replace(shift) != Some(shift) {
            buffer.make_mut().set_flags(gst::BufferFlags::DISCONT);
        }
        Some(buffer)
    }

    fn move_event(&mut self, event: gst::Event, timeline: &OutputTimeline) -> gst::Event {
        self.note_format(&event);
        let gst::EventView::Segment(segment) = event.view() else {
            return event;
        };
        self.segment = timestamps::segment_of(segment);
        timeline.segment_event(event.seqnum())
    }
}
