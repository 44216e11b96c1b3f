//! Numbers in text, both ways.

use std::fmt;

const POWERS_OF_TEN: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
const WHOLE_POWERS: [i64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// The decimal number at the start of `bytes`, correctly rounded, and its length.
#[inline]
pub(crate) fn parse(bytes: &[u8]) -> Option<(f64, usize)> {
    short_fraction(bytes).filter(|&(_, length)| !is_numeric(bytes[length])).or_else(|| any_decimal(bytes))
}

/// Fills `slots` for as long as `bytes` has short numbers that are each followed by `, ` or `;`, and gives the
/// count of numbers and of bytes, which stop short of a `;`. Such runs are most of a large BIF file.
#[inline]
pub(crate) fn parse_run(bytes: &[u8], slots: &mut [f64]) -> (usize, usize) {
    let (mut rest, mut count) = (bytes, 0);
    // Sparse tables repeat one spelling of zero, so each item is first compared with the one before.
    let (mut spelling, mut mask, mut value, mut length) = (1, 0, 0.0, 0);
    for slot in slots {
        let Some(window) = rest.first_chunk().map(|window| u128::from_le_bytes(*window)) else { break };
        if window & mask != spelling {
            let Some((next, digits)) = short_fraction(rest) else { break };
            (value, length) = (next, digits + 2);
            if rest[digits] == b';' {
                (*slot, rest, count) = (value, &rest[digits..], count + 1);
                break;
            } else if length > 16 || !rest[digits..].starts_with(b", ") {
                break;
            }
            mask = u128::MAX >> (128 - 8 * length);
            spelling = window & mask;
        }
        (*slot, rest, count) = (value, &rest[length..], count + 1);
    }
    (count, bytes.len() - rest.len())
}

/// Nearly every entry of a table is one digit, or that with a point and a few more. Those digits and
/// the power of ten are both exact in an `f64`, so one division rounds correctly.
///
/// There is always a byte after the number, and the caller must check that it ends it.
#[inline(always)]
fn short_fraction(bytes: &[u8]) -> Option<(f64, usize)> {
    let window = bytes.first_chunk::<17>()?;
    let digit = |at: usize| Some(i64::from(window[at].wrapping_sub(b'0'))).filter(|&digit| digit < 10);
    let mut digits = digit(0)?;
    if window[1] != b'.' {
        return Some((digits as f64, 1));
    }
    let (count, fraction) = leading_digits(*window[2..].first_chunk()?);
    digits = digits * WHOLE_POWERS[count] + fraction;
    for end in 2 + count..window.len() {
        match digit(end) {
            Some(next) => digits = digits * 10 + next,
            None => return Some((digits as f64 / POWERS_OF_TEN[end - 2], end)),
        }
    }
    None
}

/// How many of eight bytes are digits before any is not, and their value. All are worked on at once, as one word.
#[inline(always)]
fn leading_digits(bytes: [u8; 8]) -> (usize, i64) {
    const EACH: u64 = u64::MAX / 255;
    let values = u64::from_le_bytes(bytes) ^ (EACH * u64::from(b'0'));
    // A carry can only spoil bytes after the first that is no digit.
    let others = (values.wrapping_add(EACH * (0x80 - 10)) | values) & (EACH * 0x80);
    let count = others.trailing_zeros() / 8;
    let ones = values.unbounded_shl(64 - 8 * count);
    let twos = (ones.wrapping_mul(10) + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100) + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    (count as usize, i64::from((fours.wrapping_mul(10_000) + (fours >> 32)) as u32))
}

#[inline(never)]
fn any_decimal(bytes: &[u8]) -> Option<(f64, usize)> {
    let length = bytes.iter().take_while(|&&byte| is_numeric(byte)).count();
    Some((str::from_utf8(&bytes[..length]).ok()?.parse().ok()?, length))
}

#[inline]
fn is_numeric(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'.' | b'e' | b'E' | b'+' | b'-')
}

/// Prints the shortest text that reads back as the same number.
pub(crate) struct Number(pub f64);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(value) = *self;
        if value == 0.0 || (1e-6..1e15).contains(&value.abs()) {
            write!(f, "{value}")
        } else {
            write!(f, "{value:e}")
        }
    }
}

/// Prints numbers with a separator between them.
pub(crate) struct Row<'a>(pub &'a [f64], pub &'a str);

impl fmt::Display for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(index, &value)| {
            write!(f, "{}{}", if index == 0 { "" } else { self.1 }, Number(value))
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn agrees_with_the_standard_library_to_the_bit() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..100_000 {
            let decimals = rng.random_range(0..20);
            let exponent = ["", "", "", "e-7", "E+2"][rng.random_range(0..5)];
            let text = format!("{:.decimals$}{exponent}", rng.random_range(-1.0..12.0));
            let padded = format!("{text},{}", " ".repeat(rng.random_range(0..30)));
            assert_eq!(parse(padded.as_bytes()), Some((text.parse().unwrap(), text.len())), "{text}");
        }
    }

    #[test]
    fn a_run_stops_at_anything_unusual() {
        for unusual in ["1e-3, ", "10, ", "0.25,0", "0.25:", "0.25e1, ", "-0.5, ", ", "] {
            let (text, mut slots) = (format!("1, 0.25, 0.25, {unusual:30}"), [9.0; 4]);
            assert_eq!((parse_run(text.as_bytes(), &mut slots), slots), ((3, 15), [1.0, 0.25, 0.25, 9.0]));
        }
    }

    #[test]
    fn a_run_takes_the_number_before_a_semicolon_and_no_more() {
        let (text, mut slots) = (format!("0.25, 0.25;0.5, {:30}", ""), [9.0; 3]);
        assert_eq!((parse_run(text.as_bytes(), &mut slots), slots), ((2, 10), [0.25, 0.25, 9.0]));
    }

    #[test]
    fn refuses_what_is_not_a_number() {
        for text in ["0.5.5", "1-2", "-", ".", "e5", "1e", "nan", "inf", ""] {
            assert_eq!(parse(format!("{text:30}").as_bytes()), None, "{text}");
        }
    }
}
