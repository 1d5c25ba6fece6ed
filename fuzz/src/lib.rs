//! Connects libFuzzer to the bodies in `tests/src/fuzz.rs`.

/// Declares the fuzz target with this name.
#[macro_export]
macro_rules! target {
    ($name:literal) => {
        thread_local!(static BODY: hobbyfs_tests::fuzz::Body = hobbyfs_tests::fuzz::body($name));

        libfuzzer_sys::fuzz_target!(|input: &[u8]| {
            BODY.with(|body| body(input)).unwrap_or_else(|violation| panic!("{violation}"));
        });
    };
}
