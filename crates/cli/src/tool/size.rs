//! Sizes as people type them.

use crate::image::SECTOR;
use crate::mkfs::{FLOPPIES, Size};

/// Each is 1,024 of the one before.
const PREFIXES: [&str; 5] = ["", "k", "m", "g", "t"];
const EXAMPLES: &str = "expected a size such as 64M, 64MiB, 1.5G or 1048576";

/// Parses `64M`, `64 mb`, `64MiB`, `1.5G` or plain bytes. A fraction is rounded up to a sector,
/// but `1.44M` and its like are floppy disks.
pub fn parse(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    if text.contains(',') {
        return Err("a comma is ambiguous: write 1.5G with a point, and 1500K with no separator");
    }
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = &text[number.len()..];
    let is_unit = |prefix: &&str| match unit.strip_prefix(prefix) {
        Some("" | "b") => true,
        Some("i" | "ib") => !prefix.is_empty(),
        _ => false,
    };
    let scale = 1_u128 << (10 * PREFIXES.iter().position(is_unit).ok_or(EXAMPLES)?);
    let (whole, fraction) = number.trim_end().split_once('.').unwrap_or((number.trim_end(), ""));
    let digits = format!("{whole}{fraction}");
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(EXAMPLES);
    }
    if scale == 1 && !fraction.is_empty() {
        return Err("a fraction needs a unit, as in 1.5G");
    }
    let plain = format!("{whole}.{}", fraction.trim_end_matches('0'));
    if let Some(&(_, bytes)) = FLOPPIES.iter().find(|(name, _)| scale == 1 << 20 && *name == plain)
    {
        return Ok(bytes);
    }
    let bytes = || {
        let scaled = digits.parse::<u128>().ok()?.checked_mul(scale)?;
        let bytes = scaled.div_ceil(10_u128.checked_pow(fraction.len().try_into().ok()?)?);
        let step = if fraction.is_empty() { 1 } else { SECTOR };
        i64::try_from(bytes.checked_next_multiple_of(step.into())?).ok()
    };
    bytes().map(i64::cast_unsigned).ok_or("this size is too large")
}

/// Also parses `+8M` and `150%`.
pub fn parse_relative(text: &str) -> Result<Size, &'static str> {
    let text = text.trim();
    let (is_added, rest) = text.strip_prefix('+').map_or((false, text), |rest| (true, rest));
    let Some(number) = rest.strip_suffix('%') else {
        return parse(rest).map(if is_added { Size::Plus } else { Size::Exact });
    };
    let percent: u32 =
        number.trim().parse().map_err(|_| "expected a whole percentage, as in 150%")?;
    match percent {
        _ if is_added => Ok(Size::Percent(percent.saturating_add(100))),
        100.. => Ok(Size::Percent(percent)),
        _ => Err("100% is what is needed, so 150% or +50% is half as much again"),
    }
}

/// Parses a place in a file: as a size, or in hexadecimal after `0x`.
pub fn parse_offset(text: &str) -> Result<u64, &'static str> {
    match text.trim().to_ascii_lowercase().strip_prefix("0x") {
        Some(digits) => {
            let number = i64::from_str_radix(digits, 16).ok().and_then(|it| it.try_into().ok());
            number.ok_or("expected bytes, such as 1M, 1048576 or 0x100000")
        }
        None => parse(text),
    }
}

pub fn parse_sector_size(text: &str) -> Result<usize, &'static str> {
    match parse(text) {
        Ok(bytes @ (512 | 1024 | 2048 | 4096)) => Ok(bytes as usize),
        _ => Err("expected 512, 1024, 2048 or 4096"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_parse_as_people_type_them() {
        for text in ["64M", "64m", "64MiB", "64MB", "64mb", "64Mi", " 64 M ", "65536k", "67108864B"]
        {
            assert_eq!(parse(text), Ok(64 << 20), "{text}");
        }
        assert_eq!(parse("1.5G"), Ok(3 << 29));
        assert_eq!(parse(".5t"), Ok(1 << 39));
        assert_eq!(parse("1000000"), Ok(1_000_000));
        assert_eq!(parse("1.45M"), Ok(2970 * 512));
    }

    #[test]
    fn floppy_sizes_mean_floppies() {
        let sectors =
            [("1.44M", 2880), ("1.440 mb", 2880), ("1.2M", 2400), ("2.88M", 5760), ("720K", 1440)];
        for (text, sectors) in sectors {
            assert_eq!(parse(text), Ok(sectors * 512), "{text}");
        }
        assert_eq!(parse("1.44G"), Ok(3_019_899 * 512));
    }

    #[test]
    fn sizes_can_be_relative() {
        assert_eq!(parse_relative("8M"), Ok(Size::Exact(8 << 20)));
        assert_eq!(parse_relative(" +8 MiB"), Ok(Size::Plus(8 << 20)));
        assert_eq!(parse_relative("150%"), Ok(Size::Percent(150)));
        assert_eq!(parse_relative("+50 %"), Ok(Size::Percent(150)));
        for text in ["50%", "%", "+", "++1M", "-50%", "1.5%", "1M%"] {
            assert!(parse_relative(text).is_err(), "{text}");
        }
    }

    #[test]
    fn doubtful_sizes_are_refused() {
        let huge = "9".repeat(60);
        for text in
            ["", "M", ".", "-1M", "+1M", "1,5G", "1.2.3M", "1.5", "1e6", "64X", "64iB", "６M"]
        {
            assert!(parse(text).is_err(), "{text}");
        }
        for text in ["8388608T", &huge] {
            assert_eq!(parse(text), Err("this size is too large"));
        }
    }
}
