use std::sync::LazyLock;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::class::Class;
use super::{FilterExt, FilterImpl, Stream};
use crate::base::properties;
use crate::base::running::Running;
use crate::base::stats::Counter;

pub struct Filter {
    pub sink: gst::Pad,
    pub src: gst::Pad,
    counters: &'static [Counter],
    pub(super) running: Running<Box<dyn Stream>>,
}

#[glib::object_subclass]
impl ObjectSubclass for Filter {
    const NAME: &'static str = "GstUacFilter";
    const ABSTRACT: bool = true;
    type Type = super::Filter;
    type ParentType = gst::Element;
    type Class = Class;

    fn with_class(class: &Class) -> Self {
        let subclass = class.subclass.expect("only subclasses have instances");
        let ([sink, src], counters) = ((subclass.pads)(), subclass.counters);
        Self {
            sink,
            src,
            counters,
            running: Running::default(),
        }
    }
}

impl ObjectImpl for Filter {
    fn properties() -> &'static [glib::ParamSpec] {
        static STATS: LazyLock<[glib::ParamSpec; 1]> = LazyLock::new(|| [properties::stats()]);
        &*STATS
    }

    fn property(&self, _: usize, _: &glib::ParamSpec) -> glib::Value {
        let stats = self
            .running
            .stats(self.counters, |stream, stats| stream.describe(stats));
        stats.into()
    }

    fn constructed(&self) {
        self.parent_constructed();
        for pad in [&self.sink, &self.src] {
            (self.obj().add_pad(pad)).expect("a new element has no pad of that name");
        }
        self.obj().connect_notify(None, |filter, spec| {
            if spec.flags().contains(gst::PARAM_FLAG_MUTABLE_READY) && filter.imp().sink.is_active()
            {
                properties::warn_of_late_setting(
                    filter.upcast_ref(),
                    &format!("the new value of {}", spec.name()),
                );
            }
        });
    }
}

impl GstObjectImpl for Filter {}

impl ElementImpl for Filter {}

pub fn pads<T: FilterImpl>() -> [gst::Pad; 2] {
    let flags = match T::IS_IN_PLACE {
        true => gst::PadFlags::PROXY_CAPS | gst::PadFlags::PROXY_ALLOCATION,
        false => gst::PadFlags::empty(),
    };
    let [sink, src] = [0, 1].map(|place| {
        // Each of the two pads is internally linked only to the other. A subclass may have further pads,
        // and GStreamer's default handlers must not forward events or queries to those.
        let other = move |_: &gst::Pad, parent: Option<&gst::Object>| {
            let filter = parent
                .and_then(|parent| parent.downcast_ref::<super::Filter>())
                .map(|filter| filter.imp());
            gst::Iterator::from_vec(Vec::from_iter(
                filter.map(|filter| [&filter.src, &filter.sink][place].clone()),
            ))
        };
        (gst::Pad::builder_from_template(&T::pad_templates()[place]).flags(flags))
            .iterate_internal_links_function(other)
    });
    let mut sink = sink
        .activatemode_function(|_, parent, _, is_active| {
            let is_done =
                T::catch_panic_pad_function(parent, || false, |imp| activate(imp, is_active));
            gst::result_from_gboolean!(is_done.into(), T::category(), "could not start")
        })
        .chain_function(|_, parent, buffer| {
            T::catch_panic_pad_function(
                parent,
                || Err(gst::FlowError::Error),
                |imp| {
                    gst::trace!(T::category(), imp = imp, "takes {buffer:?}");
                    imp.chain(buffer)
                },
            )
        })
        .event_function(|_, parent, event| {
            T::catch_panic_pad_function(parent, || false, |imp| imp.sink_event(event))
        })
        .query_function(|_, parent, query| {
            T::catch_panic_pad_function(parent, || false, |imp| imp.sink_query(query))
        });
    if T::TAKES_LISTS {
        sink = sink.chain_list_function(|_, parent, list| {
            T::catch_panic_pad_function(
                parent,
                || Err(gst::FlowError::Error),
                |imp| imp.chain_list(list),
            )
        });
    }
    let src = src
        .event_function(|_, parent, event| {
            T::catch_panic_pad_function(parent, || false, |imp| imp.src_event(event))
        })
        .query_function(|_, parent, query| {
            T::catch_panic_pad_function(parent, || false, |imp| imp.src_query(query))
        });
    [sink.build(), src.build()]
}

/// Starts or stops the stream. GStreamer activates the sink pad on the way from READY to PAUSED.
fn activate<T: FilterImpl>(imp: &T, is_active: bool) -> bool {
    let element = imp.obj();
    let base = super::base(&*element);
    if !is_active {
        gst::debug!(T::category(), imp = imp, "stops");
        let _streaming_has_ended = base.sink.stream_lock();
        imp.with_stream(|stream| {
            stream.discard_held_frames();
            stream.stop();
        });
        return true;
    }
    let started = imp
        .start()
        .map(|stream| base.running.start(Box::new(stream)));
    started
        .map_err(|error| imp.post_error_message(error))
        .is_ok()
}
