//! Writes an array of arrays or of hashes as a table.

use bstr::ByteSlice;
use foldhash::HashSet;
use tercel_ir::Kind;

use super::print::{self, brief};
use crate::error::{Result, bail, ensure};
use crate::limits;
use crate::value::{Array, Str, Value};

pub fn table(rows: &Array, separator: Option<Str>, header: Array) -> Result<Str> {
    let all_are = |kind| !rows.is_empty() && rows.iter().all(|row| row.kind() == kind);
    ensure!(
        all_are(Kind::Array) || all_are(Kind::Record),
        "tsv() must be called on an array of arrays or objects, such as [[1, 2, 3], [4, 5, 6]], '{}' given as argument",
        brief(&rows.into())
    );
    let separator = separator.unwrap_or_else(|| "\t".into());
    let Some((_, end, _)) = separator.bytes().char_indices().next() else {
        bail!("the separator argument to the tsv() function needs to be a valid character, '' given");
    };
    let mut columns: Vec<Str> = header.iter().map(|name| print::to_str(&name)).collect::<Result<_>>()?;
    if columns.is_empty() {
        let mut keys = HashSet::default();
        for row in rows.iter() {
            keys.extend(row.as_record().iter().flat_map(|hash| hash.iter()).map(|(key, _)| key));
            limits::poll()?;
        }
        columns.extend(keys);
        columns.sort_by(|a, b| a.bytes().cmp(b.bytes()));
    }
    let cells = |mut row: Value| match row.take_record() {
        Some(hash) => columns.iter().map(|column| hash.get(column)).collect(),
        None => row.take_array().unwrap_or_default(),
    };
    let (mut out, separator) = (Vec::new(), &separator.bytes()[..end]);
    for row in
        (!columns.is_empty()).then(|| columns.iter().collect()).into_iter().chain(rows.iter().map(cells))
    {
        for (index, cell) in Array::iter(&row).enumerate() {
            out.extend(if index > 0 { separator } else { b"" });
            let text = print::printed(&cell)?;
            let needs_quotes = text.contains_str(separator)
                || text.find_byteset("\"\r\n").is_some()
                || text.trim_start().len() < text.len();
            out.extend(if needs_quotes {
                [&b"\""[..], &text.replace("\"", "\"\""), b"\""].concat()
            } else {
                text
            });
            limits::admit_string(out.len())?;
        }
        out.push(b'\n');
    }
    Ok(Str::new(out.trim()))
}
