//! The time, which `SOURCE_DATE_EPOCH` can fix.

use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};

use hobbyfs::Escaped;

use crate::error::{Error, Result};

const VARIABLE: &str = "SOURCE_DATE_EPOCH";

static FIXED: LazyLock<Result<Option<u64>>> = LazyLock::new(|| {
    let value = std::env::var_os(VARIABLE).unwrap_or_default();
    match value.to_string_lossy().trim() {
        "" => Ok(None),
        text => text.parse().map(Some).map_err(|_| {
            let text = Escaped(text.as_bytes());
            Error::new(VARIABLE, format_args!("'{text}' is not a whole number of seconds"))
        }),
    }
});

/// The value of `SOURCE_DATE_EPOCH`, if it is set.
pub fn fixed() -> Result<Option<u64>> {
    FIXED.clone()
}

/// The clock that volumes are mounted with.
pub fn now() -> u64 {
    match *FIXED {
        Ok(Some(time)) => time,
        _ => seconds(SystemTime::now()),
    }
}

/// Unix seconds. No format has times before 1970.
pub fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
}
