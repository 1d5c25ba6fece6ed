//! The date, and a stopwatch, for `bench`.

use core::fmt;

pub use super::arch::clock::{now, time};

/// Days from a distant origin to the start of a month.
pub(super) fn days_before(year: u64, month: u64) -> u64 {
    // Years that start in March have their leap day last.
    let (year, month) = (year - u64::from(month < 3), (month + 9) % 12);
    year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5
}

/// Seconds since 1970, shown as a UTC date and time, or as a dash if they are 0.
pub struct Date(pub u64);

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0 {
            return write!(f, "{:16}", "-");
        }
        let (days, minutes) = (self.0 / 86_400 + days_before(1970, 1), self.0 / 60 % 1440);
        // 400 years have 146,097 days, which gives the year to within two.
        let about = days * 400 / 146_097;
        let months = (about - 1..=about + 2).flat_map(|year| (1..=12).map(move |m| (year, m)));
        let (year, month) = months
            .rev()
            .find(|&(year, month)| days_before(year, month) <= days)
            .ok_or(fmt::Error)?;
        let day = days - days_before(year, month) + 1;
        write!(f, "{year}-{month:02}-{day:02} {:02}:{:02}", minutes / 60, minutes % 60)
    }
}
