//! The tests that every hobbyfs driver has to pass, for your own driver too.
//!
//! Describe the driver as a [`Subject`], and [`suite!`] turns that into `#[test]` functions:
//!
//! ```
//! # use hobbyfs_lowfs::LowFs as MyFs;
//! hobbyfs_testkit::suite!(hobbyfs_testkit::Subject::<MyFs>::new().with_checker());
//! ```
//!
//! | Module | Tests |
//! |---|---|
//! | [`conformance`] | every operation and its refusals, and random sequences against a model |
//! | [`crash`] | the power-cut promises, after cuts and after device errors |
//! | [`damage`] | damaged images: no panic, no hang, no stray write |
//! | [`processes`] | system calls in posix mode, against a model that is held to Linux; not in [`suite!`] |
//! | [`device`] | the devices that these run on, for tests of your own |
//!
//! Only what the driver's [`Limits`](hobbyfs_vfs::Limits) allow is tried. The suite needs names of
//! 8 bytes, 32 nodes and files of 4 KiB.
//!
//! All tests are seeded. The environment variable `HOBBYFS_TEST_SCALE` multiplies the number of
//! random cases, and `HOBBYFS_TEST_SEED` picks other ones.
#![forbid(unsafe_code)]

pub mod conformance;
pub mod crash;
pub mod damage;
pub mod device;
mod effort;
mod model;
pub mod processes;
mod rig;
mod subject;
mod violation;

pub use model::{Body, Tree};
pub use subject::Subject;
pub use violation::Violation;

/// Declares every test of this crate for one [`Subject`], in the current module.
///
/// The second argument, if given, is the fewest distinct crash states to try; the default is 2,000.
#[macro_export]
macro_rules! suite {
    ($subject:expr) => {
        $crate::suite!($subject, 2_000);
    };
    ($subject:expr, $crash_states:expr) => {
        $crate::suite!(@conformance $subject;
            files handles directories paths renaming links attributes space mounting sequences);

        #[test]
        fn power_cuts() -> ::core::result::Result<(), $crate::Violation> {
            $crate::crash::power_cuts(&$subject, $crash_states).map(|tally| println!("{tally}"))
        }

        #[test]
        fn a_flush_that_does_nothing_is_caught() -> ::core::result::Result<(), $crate::Violation> {
            $crate::crash::ignored_flushes(&$subject)
        }

        #[test]
        fn device_errors() -> ::core::result::Result<(), $crate::Violation> {
            $crate::crash::device_errors(&$subject).map(|tally| println!("{tally}"))
        }

        #[test]
        fn damaged_images() -> ::core::result::Result<(), $crate::Violation> {
            let subject = $subject;
            let target = $crate::damage::Target::populated(&subject)?;
            $crate::damage::mutate(600, |input| target.attack(input))
        }
    };
    (@conformance $subject:expr; $($group:ident)*) => {$(
        #[test]
        fn $group() {
            $crate::conformance::$group(&$subject);
        }
    )*};
}
