//! From a path to clean text.

use encoding_rs::{Encoding, UTF_8};

use super::{line_at, problem};
use crate::error::Result;
use crate::languages::abs::system;
use crate::limits::{self, MAX_STRING_LENGTH};
use crate::vm::Vm;
use crate::{host, text};

/// How the files start that spreadsheets save by default: a ZIP archive, and the older compound file.
const WORKBOOK_SIGNATURES: [&[u8]; 2] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];

/// A file's text, with plain newlines. A byte-order mark overrides `encoding`.
pub fn text(vm: &Vm, path: &str, encoding: Option<&'static Encoding>) -> Result<String> {
    // The file may be a pipe, whose writer waits for a prompt.
    vm.host.flush()?;
    let bytes = vm.host.read(&system::expand(vm, path), MAX_STRING_LENGTH + 1).map_err(host::describe)?;
    limits::admit_string(bytes.len())?;
    if text::is_utf32(&bytes) {
        return Err(problem("it is UTF-32", "save it as UTF-8"));
    }
    if encoding.is_none() && Encoding::for_bom(&bytes).is_none() {
        check_unmarked(&bytes)?;
    }
    let decoded = text::decode(&bytes, encoding.unwrap_or(UTF_8)).map_err(|(before, encoding)| {
        problem(
            format!("line {} is not valid {}", line_at(&before, before.len()), encoding.name()),
            r#"name the file's encoding; for a Western European spreadsheet, pass {"encoding": "windows-1252"}"#,
        )
    })?;
    limits::admit_string(decoded.len())?;
    Ok(with_plain_newlines(decoded))
}

/// Refuses what is not UTF-8 but may pass for it, or would get a misleading hint.
fn check_unmarked(bytes: &[u8]) -> Result<()> {
    if WORKBOOK_SIGNATURES.iter().any(|signature| bytes.starts_with(signature)) {
        return Err(problem("it is a workbook or an archive, not text", "save the sheet as CSV"));
    }
    let start = &bytes[..bytes.len().min(256)];
    let zeros_from = |first: usize| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros_from(0), zeros_from(1));
    if even.abs_diff(odd) > start.len() / 8 {
        let name = if odd > even { "utf-16le" } else { "utf-16be" };
        let remedy = format!(r#"pass {{"encoding": "{name}"}}"#);
        return Err(problem("it looks like UTF-16 without a byte-order mark", remedy));
    }
    Ok(())
}

fn with_plain_newlines(text: String) -> String {
    match text.contains('\r') {
        false => text,
        true if text.contains('\n') => text.replace("\r\n", "\n"),
        true => text.replace('\r', "\n"),
    }
}
