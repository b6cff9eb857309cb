//! The lenient JSON that `json()` accepts, rewritten as strict JSON for the real parser.

use std::io::Write;

/// Allows single quotes, raw control characters and unknown escapes in strings, and a comma before `}`.
pub fn strict(text: &[u8]) -> Vec<u8> {
    let (mut out, mut quote, mut rest) = (Vec::with_capacity(text.len()), None, text);
    while let [byte, after @ ..] = rest {
        rest = after;
        match (quote, *byte) {
            (None, b'"' | b'\'') => {
                quote = Some(*byte);
                out.push(b'"');
            }
            (None, b',')
                if after.trim_ascii_start().starts_with(b"}") && !out.trim_ascii_end().ends_with(b"{") => {}
            (Some(opening), closing) if opening == closing => {
                quote = None;
                out.push(b'"');
            }
            (Some(_), b'\\') => match after {
                [b'\'', later @ ..] if quote == Some(b'\'') => {
                    out.push(b'\'');
                    rest = later;
                }
                [escape @ (b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't'), later @ ..] => {
                    out.extend([b'\\', *escape]);
                    rest = later;
                }
                [b'u', digits @ ..]
                    if digits.get(..4).is_some_and(|four| four.iter().all(u8::is_ascii_hexdigit)) =>
                {
                    out.push(b'\\')
                }
                _ => out.extend(b"\\\\"),
            },
            (Some(_), b'"' | ..b' ') => _ = write!(out, "\\u{byte:04x}"),
            _ => out.push(*byte),
        }
    }
    out
}
