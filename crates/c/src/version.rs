//! Which release this is.

/// This header's release, as major * 10000 + minor * 100 + patch.
pub const HOBBYFS_VERSION: u32 = 100;

/// The library's release. It serves any header whose `HOBBYFS_VERSION` is not greater.
#[unsafe(no_mangle)]
pub extern "C" fn hobbyfs_version() -> u32 {
    HOBBYFS_VERSION
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_version_is_the_packages() {
        let parts = env!("CARGO_PKG_VERSION").split('.').map(|part| part.parse::<u32>().unwrap());
        assert_eq!(super::HOBBYFS_VERSION, parts.fold(0, |sum, part| sum * 100 + part));
    }
}
