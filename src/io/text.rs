//! What the text formats share: decoding, numbers and labels.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Result};

pub(super) struct Text<'a> {
    /// With every line ending as `\n`.
    pub content: Cow<'a, str>,
    /// Whether the code page was assumed.
    pub assumed: bool,
}

/// A byte-order mark overrides `encoding`. Without either, what is not Unicode is taken as Windows-1252.
pub(super) fn decode<'a>(bytes: &'a [u8], encoding: Option<&str>) -> Result<Text<'a>> {
    let unknown = |name| Error::parameter("the encoding", name, "a name such as utf-8, windows-1251 or shift_jis");
    let given = encoding.map(|name| Encoding::for_label(name.as_bytes()).ok_or_else(|| unknown(name))).transpose()?;
    let detected = match bytes {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => std::str::from_utf8(bytes).is_ok().then_some(UTF_8),
    };
    let known = Encoding::for_bom(bytes).map(|(marked, _)| marked).or(given).or(detected);
    let (mut content, encoding, damaged) = known.unwrap_or(WINDOWS_1252).decode(bytes);
    if content.contains('\0') {
        return Err(Error::malformed("it is neither text nor a .npy array; unpack it, or export it as CSV"));
    }
    if damaged {
        return Err(Error::malformed(format!(
            "it is not valid {}; name its encoding with --encoding",
            encoding.name()
        )));
    }
    // The last two are a byte-order mark left by joining files, and the end mark of old Windows programs.
    if content.contains(['\r', '\u{feff}', '\u{1a}']) {
        content = content.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{1a}'], "").into();
    }
    Ok(Text { content, assumed: known.is_none() })
}

/// A number, or NaN for one of the usual spellings of a missing value.
pub(super) fn number(field: &str) -> Option<f64> {
    const MISSING: [&str; 11] = ["?", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "--", "."];
    let field = field.trim();
    let missing = || MISSING.iter().any(|mark| field.eq_ignore_ascii_case(mark)).then_some(f64::NAN);
    field.parse().ok().or_else(missing).or_else(|| field.replace('\u{2212}', "-").parse().ok())
}

/// A field for a message, cut short if it is long.
pub(super) fn quoted(field: &str) -> String {
    let field = field.trim();
    match field.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &field[..end]),
        None => format!("{field:?}"),
    }
}
