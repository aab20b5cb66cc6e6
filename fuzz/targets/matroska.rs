#![no_main]

#[path = "../../crates/uac-media/tests/exercise/mod.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = exercise::file(bytes, "Matroska");
});
