//! The date, and a stopwatch, for `bench`.

use core::fmt;
use core::time::Duration;

use super::Port;

/// Seconds since 1970, from the CMOS clock, which QEMU keeps in BCD and UTC.
pub fn now() -> u64 {
    // Two equal readings cannot have straddled a tick.
    let mut fields = read_cmos();
    while fields != read_cmos() {
        fields = read_cmos();
    }
    let [second, minute, hour, day, month, year, century] = fields;
    let days = days_before(century * 100 + year, month) + day - 1;
    ((days.saturating_sub(days_before(1970, 1)) * 24 + hour) * 60 + minute) * 60 + second
}

/// Days from a distant origin to the start of a month.
fn days_before(year: u64, month: u64) -> u64 {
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

fn read_cmos() -> [u64; 7] {
    const INDEX: Port = Port(0x70);
    const DATA: Port = Port(0x71);
    [0x00, 0x02, 0x04, 0x07, 0x08, 0x09, 0x32].map(|register| {
        INDEX.write(register);
        let bcd = u64::from(DATA.read());
        bcd / 16 * 10 + bcd % 16
    })
}

/// Times `work`, which must take under four seconds: the ACPI timer has 24 bits.
pub fn time<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    const ACPI_TIMER: Port = Port(0x608);
    const TICKS_PER_SECOND: u32 = 3_579_545;
    let start = ACPI_TIMER.read_u32();
    let result = work();
    let ticks = ACPI_TIMER.read_u32().wrapping_sub(start) & 0xFF_FFFF;
    (result, Duration::from_secs(ticks.into()) / TICKS_PER_SECOND)
}
