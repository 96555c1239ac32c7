//! What the text formats share: decoding, and numbers.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{Error, Result};

/// Decodes UTF-8 or UTF-16, with every line ending as `\n`. Bytes that are neither become U+FFFD:
/// they do no harm in a comment, and [`label`] rejects them where they would matter.
pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let unmarked: &'static Encoding = match bytes {
        [first, 0, ..] if *first != 0 => UTF_16LE,
        [0, second, ..] if *second != 0 => UTF_16BE,
        _ => UTF_8,
    };
    // A byte-order mark overrides the guess.
    let (text, ..) = unmarked.decode(bytes);
    if text.contains('\0') {
        return Err(Error::malformed("it is neither text nor a .npy array; unpack or export it first"));
    }
    // The last is the end-of-file mark of old Windows programs.
    if text.contains(['\r', '\u{1a}']) {
        return Ok(text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n").into());
    }
    Ok(text)
}

/// A number, or NaN for one of the usual spellings of a missing value.
pub(super) fn number(field: &str) -> Option<f64> {
    let field = field.trim();
    let missing = || ["?", "na", "n/a", "#n/a", "null"].iter().any(|mark| field.eq_ignore_ascii_case(mark));
    field.parse().ok().or_else(|| missing().then_some(f64::NAN)).or_else(|| field.replace('\u{2212}', "-").parse().ok())
}

pub(super) fn label(field: &str, line: usize) -> Result<String> {
    match field.trim() {
        "" => Err(Error::at_line(line, "the label is empty")),
        label if label.contains('\u{fffd}') => {
            Err(Error::at_line(line, format!("the label {} is not UTF-8: save the file as UTF-8", quoted(label))))
        }
        label => Ok(label.to_owned()),
    }
}

/// A field for a message, cut short if it is long.
pub(super) fn quoted(field: &str) -> String {
    let field = field.trim();
    match field.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &field[..end]),
        None => format!("{field:?}"),
    }
}
