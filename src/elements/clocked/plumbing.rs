//! Defines macros that generate the shared parts of `ObjectImpl` and `ElementImpl`. The generated
//! methods are the same in every element that follows a clock.
//!
//! An element that uses the macros needs a field named `clocked`. Macros are used because a trait
//! cannot supply another trait's methods.

macro_rules! clocked_object_methods {
    () => {
        fn properties() -> &'static [glib::ParamSpec] {
            static ALL: std::sync::OnceLock<Vec<glib::ParamSpec>> = std::sync::OnceLock::new();
            ALL.get_or_init(|| $crate::elements::clocked::ClockProperties::declare_after(Self::derived_properties()))
        }

        fn property(&self, id: usize, spec: &glib::ParamSpec) -> glib::Value {
            let shared = $crate::base::lock(&self.clocked.properties).get(spec.name());
            shared.unwrap_or_else(|| self.derived_property(id, spec))
        }

        fn set_property(&self, id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
            let shared = $crate::base::lock(&self.clocked.properties).set(spec.name(), value);
            if shared.is_none() {
                self.set_own_property(id, value, spec);
            }
        }

        fn constructed(&self) {
            self.parent_constructed();
            self.obj()
                .set_element_flags(gst::ElementFlags::REQUIRE_CLOCK | gst::ElementFlags::PROVIDE_CLOCK);
        }
    };
}

macro_rules! clocked_element_methods {
    () => {
        fn provide_clock(&self) -> Option<gst::Clock> {
            self.clocked.offered_clock()
        }

        fn set_clock(&self, clock: Option<&gst::Clock>) -> bool {
            self.clocked.set_clock(self, clock);
            self.parent_set_clock(clock)
        }

        fn change_state(
            &self,
            transition: gst::StateChange,
        ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
            self.clocked.change_state(self, transition)
        }
    };
}

pub(crate) use {clocked_element_methods, clocked_object_methods};
