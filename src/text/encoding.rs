//! The one place where users' files become text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use crate::error::{Error, Result, require};

const SAMPLED_BYTES: usize = 1 << 16;

/// Reads and decodes a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    let mut bytes = Vec::new();
    let file = File::open(path).map_err(Error::at(path))?;
    file.take(limit + 1).read_to_end(&mut bytes).map_err(Error::at(path))?;
    require!(
        bytes.len() as u64 <= limit,
        "{}: the file is larger than the limit of {} MiB",
        path.display(),
        limit >> 20
    );
    decode(&bytes).map_err(|error| error.within(path.display()))
}

/// A byte-order mark names the encoding, or else `chardetng` does. Every line then ends in `\n`.
pub fn decode(bytes: &[u8]) -> Result<String> {
    // The detector is slow, and learns nothing from ASCII.
    let sampled = bytes.len().min(encoding_rs::Encoding::ascii_valid_up_to(bytes) + SAMPLED_BYTES);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..sampled], sampled == bytes.len());
    let (text, encoding, damaged) = detector.guess(None, Utf8Detection::Allow).decode(bytes);
    require!(!damaged, "the text is not valid {}; save it again as UTF-8", encoding.name());
    // DOS tools end a file with Ctrl-Z, and some editors add a second mark.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    require!(
        !text.contains('\0'),
        "this is not a text file, or is UTF-16 without a byte-order mark; save it as UTF-8 text"
    );
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    })
}
