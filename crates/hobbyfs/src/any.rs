//! The driver that is chosen when mounting.

use hobbyfs_vfs::driver::{Disk, Driver, Maintain, Maintainable, Mountable, Result};

use crate::Format;
use crate::format::LEFT_OUT;

#[allow(dead_code, reason = "only while every feature is off")]
#[inline(never)] // So that the stack holds one driver's locals, and not all five's.
fn mount_as<T: Driver>(disk: &mut Disk, wrap: impl FnOnce(T) -> AnyDriver) -> Result<AnyDriver> {
    T::mount(disk).map(wrap)
}

/// Declares the enum and its dispatch from one list of features and drivers.
macro_rules! drivers {
    ($($feature:literal => $variant:ident($driver:ty),)*) => {
        /// The driver of whichever format a [`Volume`](crate::Volume) turned out to have.
        #[derive(Debug)]
        #[non_exhaustive]
        pub enum AnyDriver {
            $(
                #[cfg(feature = $feature)]
                #[doc = concat!("The `", $feature, "` driver.")]
                $variant($driver),
            )*
        }

        impl AnyDriver {
            /// The volume's format.
            pub const fn format(&self) -> Format {
                match *self {
                    $(#[cfg(feature = $feature)] Self::$variant(_) => Format::$variant,)*
                }
            }
        }

        impl Mountable for AnyDriver {
            #[allow(unreachable_patterns, reason = "only while every feature is on")]
            fn mount_on(disk: &mut Disk) -> Result<Self> {
                match Format::of(disk)? {
                    $(#[cfg(feature = $feature)] Format::$variant => mount_as(disk, Self::$variant),)*
                    _ => Err(LEFT_OUT),
                }
            }

            fn driver(&self) -> &dyn Driver {
                match *self {
                    $(#[cfg(feature = $feature)] Self::$variant(ref driver) => driver,)*
                }
            }

            fn driver_mut(&mut self) -> &mut dyn Driver {
                match *self {
                    $(#[cfg(feature = $feature)] Self::$variant(ref mut driver) => driver,)*
                }
            }
        }

        impl Maintainable for AnyDriver {
            fn maintainer(&mut self) -> &mut dyn Maintain {
                match *self {
                    $(#[cfg(feature = $feature)] Self::$variant(ref mut driver) => driver,)*
                }
            }
        }
    };
}

drivers! {
    "difffs" => DiffFs(hobbyfs_difffs::DiffFs),
    "tfs" => Tfs(hobbyfs_tfs::Tfs),
    "lowfs" => LowFs(hobbyfs_lowfs::LowFs),
    "ocfs" => Ocfs(hobbyfs_ocfs::Ocfs),
    "flatfs" => FlatFs(hobbyfs_flatfs::FlatFs),
}
