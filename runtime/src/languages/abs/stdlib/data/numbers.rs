//! The ways in which a cell can spell a number.

use smallvec::SmallVec;

/// A double holds any whole number of so many digits. Longer ones are account numbers and the like.
const EXACT_DIGITS: usize = 15;
/// After a plus sign, so many digits are a telephone number.
const TELEPHONE_DIGITS: usize = 8;

type Digits = SmallVec<[u8; 32]>;

/// The mark before a fraction. The other one may then separate thousands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    pub const BOTH: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

    pub fn mark(self) -> u8 {
        if self == Decimal::Point { b'.' } else { b',' }
    }

    pub fn other(self) -> Decimal {
        if self == Decimal::Point { Decimal::Comma } else { Decimal::Point }
    }
}

/// Whether a cell has digits that a number would lose, as `007` has.
#[inline]
pub fn is_identifier(cell: &str) -> bool {
    let is_run = |bytes: &[u8], least: usize| bytes.len() >= least && bytes.iter().all(u8::is_ascii_digit);
    match cell.as_bytes() {
        all @ [b'0', ..] => is_run(all, 2),
        [b'+', digits @ ..] => is_run(digits, TELEPHONE_DIGITS),
        [b'-', digits @ ..] | digits => is_run(digits, EXACT_DIGITS + 1),
    }
}

/// A finite number as programs write it: a sign, digits, a fraction and an exponent.
#[inline]
pub fn plain(cell: &str, decimal: Decimal) -> Option<f64> {
    let swapped = |byte| match byte {
        b',' => b'.',
        b'.' => b',',
        other => other,
    };
    match decimal {
        Decimal::Point => finite(cell.as_bytes()),
        Decimal::Comma => finite(&cell.bytes().map(swapped).collect::<Digits>()),
    }
}

#[inline]
fn finite(text: &[u8]) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|number: &f64| number.is_finite())
}

/// A finite number as spreadsheets show it, perhaps with separated thousands or a typographic minus.
pub fn formatted(cell: &str, decimal: Decimal) -> Option<f64> {
    if let Some(number) = plain(cell, decimal) {
        return Some(number);
    }
    let (sign, unsigned) = match cell.strip_prefix(['-', '−']) {
        Some(unsigned) => (-1.0, unsigned),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    let magnitude = || plain(unsigned, decimal).or_else(|| grouped(unsigned, decimal));
    unsigned.starts_with(|c: char| c.is_ascii_digit()).then(magnitude)?.map(|magnitude| sign * magnitude)
}

fn grouped(unsigned: &str, decimal: Decimal) -> Option<f64> {
    let (whole, fraction) = unsigned.split_once(char::from(decimal.mark())).unwrap_or((unsigned, ""));
    let separator = whole.chars().find(|c| !c.is_ascii_digit())?;
    let groups: SmallVec<[&str; 8]> = whole.split(separator).collect();
    let is_separator = match separator {
        ',' | '\'' | '’' | '\u{a0}' | '\u{202f}' => true,
        // Without a fraction, these forms are more often an IP address or a telephone number.
        '.' => groups.len() != 4 || !fraction.is_empty(),
        ' ' => groups.len() == 2 || !fraction.is_empty(),
        _ => false,
    };
    let [first, middle @ .., last] = &groups[..] else { return None };
    // India groups by hundreds above the first thousand.
    let are_all = |size: usize| first.len() <= size && middle.iter().all(|group| group.len() == size);
    let is_regular =
        !first.starts_with('0') && last.len() == 3 && (are_all(3) || (separator == ',' && are_all(2)));
    let are_digits =
        groups.iter().chain([&fraction]).all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
    let digits = groups.iter().chain([&".", &fraction]).flat_map(|part| part.bytes());
    (is_separator && is_regular && are_digits).then(|| finite(&digits.collect::<Digits>()))?
}

/// NaN or an infinity, in words.
pub fn non_finite(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|number: &f64| !number.is_finite() && cell.ends_with(char::is_alphabetic))
}

/// Whether a cell among numbers is a common way to say that there is none.
pub fn is_placeholder(cell: &str) -> bool {
    ["NA", "N/A", "#N/A", "null", "None", "-"]
        .iter()
        .any(|placeholder| cell.eq_ignore_ascii_case(placeholder))
}
