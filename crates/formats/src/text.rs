//! The one place that turns a file into text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{ReadError, warning};
use crate::limits::MAX_FILE_BYTES;
use crate::warning::{Warning, WarningCode};

/// Bytes that are enough to tell text from other data.
const HEAD: usize = 1024;

/// Files that people take for tables, by their first bytes.
const NOT_TEXT: [(&[u8], &str); 6] = [
    (
        b"PK\x03\x04",
        "this is a workbook or a zip archive, not text",
    ),
    (
        b"\xD0\xCF\x11\xE0",
        "this is an old or a locked Excel workbook; save it as .xlsx or CSV",
    ),
    (b"\x1F\x8B", "this is a gzip archive; unpack it first"),
    (
        b"MATLAB 5.0 MAT",
        "this is a MATLAB file, not text; name it `.mat`, or give --format mat",
    ),
    (b"\xFF\xFE\0\0", "this is UTF-32 text; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "this is UTF-32 text; save it as UTF-8"),
];

/// Reads a text file in UTF-8, UTF-16 or Windows-1252. The result has no byte-order mark, and
/// its lines end in `\n` or `\r\n`.
pub fn read_text(path: &Path) -> Result<String, ReadError> {
    Ok(read(path, MAX_FILE_BYTES)?.text)
}

pub(crate) struct Decoded {
    pub(crate) text: String,
    /// Says so if the encoding was a guess.
    pub(crate) warning: Option<Warning>,
}

/// Opens a file of at most `limit` bytes.
pub(crate) fn open(path: &Path, limit: u64) -> Result<File, ReadError> {
    let file = File::open(path).map_err(|e| ReadError::io(path, &e))?;
    match file.metadata() {
        Ok(metadata) if metadata.len() > limit => Err(too_large(path, limit)),
        _ => Ok(file),
    }
}

pub(crate) fn too_large(path: &Path, limit: u64) -> ReadError {
    let cause = format!("the file is larger than the limit of {} MiB", limit >> 20);
    ReadError::new(path, cause)
}

pub(crate) fn read(path: &Path, limit: u64) -> Result<Decoded, ReadError> {
    let file = open(path, limit)?;
    let mut bytes = Vec::with_capacity(file.metadata().map_or(0, |m| m.len() as usize + 1));
    let read_more = |count: u64, bytes: &mut Vec<u8>| {
        let read = (&file).take(count).read_to_end(bytes);
        read.map_err(|e| ReadError::io(path, &e))
    };
    read_more(HEAD as u64, &mut bytes)?;
    let (encoding, mark) = encoding_of(&bytes).map_err(|cause| ReadError::new(path, cause))?;
    // A pipe has no size to check beforehand.
    read_more(limit, &mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(too_large(path, limit));
    }
    bytes.drain(..mark);

    let (text, guessed_at) = if encoding == UTF_8 {
        match String::from_utf8(bytes) {
            Ok(text) => (text, None),
            Err(e) => (mend(e.as_bytes()), Some(e.utf8_error().valid_up_to())),
        }
    } else {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        let text =
            text.ok_or_else(|| ReadError::new(path, "the UTF-16 text is damaged or cut short"))?;
        (text.into_owned(), None)
    };
    let text = with_line_feeds(text);
    let warning = guessed_at.map(|offset| {
        let message = "this is not UTF-8, so it was read as Windows-1252; \
                       if names look wrong, save the file as UTF-8";
        warning(
            WarningCode::GuessedEncoding,
            path,
            Some(line_at(&text, offset)),
            message,
        )
    });
    Ok(Decoded { text, warning })
}

/// The line that holds a byte, counted from 1.
pub(crate) fn line_at(text: &str, offset: usize) -> u64 {
    1 + text.bytes().take(offset).filter(|&b| b == b'\n').count() as u64
}

/// The encoding and the length of its byte-order mark.
fn encoding_of(head: &[u8]) -> Result<(&'static Encoding, usize), &'static str> {
    if let Some((_, cause)) = NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(cause);
    }
    if let Some(marked) = Encoding::for_bom(head) {
        return Ok(marked);
    }
    // Tables are mostly ASCII, so in UTF-16 every other byte is zero.
    let zeros = |from| {
        head.iter()
            .skip(from)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    let controls = head.iter().filter(|&&b| b < b'\t').count();
    match (zeros(0) * 4 > head.len(), zeros(1) * 4 > head.len()) {
        (false, true) => Ok((UTF_16LE, 0)),
        (true, false) => Ok((UTF_16BE, 0)),
        _ if controls * 50 > head.len().max(200) => Err("this is binary data, not text"),
        _ => Ok((UTF_8, 0)),
    }
}

/// Reads as Windows-1252 whatever is not UTF-8. A file that was edited on two systems has both.
fn mend(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// Turns the lone carriage returns of old Macs into line feeds, and drops the end mark of DOS.
fn with_line_feeds(mut text: String) -> String {
    text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
    let is_lone = |at: usize| !text[at + 1..].starts_with('\n');
    if !text.match_indices('\r').any(|(at, _)| is_lone(at)) {
        return text;
    }
    let feed = |(at, c)| if c == '\r' && is_lone(at) { '\n' } else { c };
    text.char_indices().map(feed).collect()
}
