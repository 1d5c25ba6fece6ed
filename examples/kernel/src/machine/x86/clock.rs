//! The CMOS clock and the ACPI timer.

use core::time::Duration;

use super::Port;
use crate::machine::clock::days_before;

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
