//! Decodes files as editors save them.

use encoding_rs::{DecoderResult, Encoding, UTF_8};

/// Decodes the text that a byte-order mark announces, or else `fallback`. On malformed input, gives
/// the text before the fault as the error.
pub fn decode(bytes: &[u8], fallback: &'static Encoding) -> Result<String, (String, &'static Encoding)> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((fallback, 0));
    let (mut decoder, bytes) = (encoding.new_decoder_without_bom_handling(), &bytes[mark..]);
    let mut text =
        String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true) {
        (DecoderResult::InputEmpty, _) => Ok(text),
        _ => Err((text, encoding)),
    }
}

/// Whether the text has the mark of UTF-32, which starts as that of UTF-16 does or with two NULs.
pub fn is_utf32(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff")
}

/// A script's text with plain newlines. If it is not valid, the text stops at the fault, which
/// comes with its offset and a message.
pub fn decode_script(bytes: &[u8]) -> (String, Option<(usize, String)>) {
    let plain_newlines = |text: String| if text.contains('\r') { text.replace("\r\n", "\n") } else { text };
    let (text, fault) = match decode(bytes, UTF_8) {
        Ok(text) => (plain_newlines(text), None),
        Err((before, encoding)) => {
            (plain_newlines(before), Some(format!("the text is not valid {}", encoding.name())))
        }
    };
    // UTF-16 without a mark reads as ASCII with a NUL after each letter.
    let unmarked = text.bytes().take(2).position(|byte| byte == 0);
    let guess = if is_utf32(bytes) { "is UTF-32" } else { "looks like UTF-16 without a byte-order mark" };
    let fault = unmarked
        .map(|offset| (offset, format!("the text {guess}")))
        .or(fault.map(|message| (text.len(), message)));
    (text, fault.map(|(offset, message)| (offset, format!("{message}; save the file as UTF-8"))))
}
