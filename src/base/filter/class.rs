//! Makes [`Filter`] a class from which others can derive.

// The two traits below are unsafe because the bindings cannot check their requirements. Both requirements
// are met: `Class` is `repr(C)` and starts with its parent's class struct, and `class_init` chains up to
// the parent first.
#![allow(unsafe_code)]

use gst::subclass::prelude::*;

use super::{Filter, FilterImpl, imp};
use crate::base::stats::Counter;

#[repr(C)]
pub struct Class {
    parent: gst::ffi::GstElementClass,
    pub(super) subclass: Option<&'static Subclass>,
}

pub(super) struct Subclass {
    pub pads: fn() -> [gst::Pad; 2],
    pub counters: &'static [Counter],
}

unsafe impl ClassStruct for Class {
    type Type = imp::Filter;
}

unsafe impl<T: FilterImpl> IsSubclassable<T> for Filter {
    fn class_init(class: &mut glib::Class<Self>) {
        Self::parent_class_init::<T>(class);
        let class: &mut Class = class.as_mut();
        class.subclass = Some(&Subclass {
            pads: imp::pads::<T>,
            counters: T::COUNTERS,
        });
    }
}
