//! The one place where users' files become text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result, require};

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

/// Decodes UTF-8, UTF-16 or, failing those, code page 1252. Every line then ends in `\n`.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    require!(!damaged, "the text is not valid {}; save it again as UTF-8", encoding.name());
    // DOS tools end a file with Ctrl-Z, and some editors add a second mark.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    require!(!text.contains('\0'), "this is not a text file; save it as UTF-8 text");
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    })
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(1024)];
    let mostly_zero = |offset: usize| {
        4 * head.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count() > head.len()
    };
    if mostly_zero(1) {
        UTF_16LE
    } else if mostly_zero(0) {
        UTF_16BE
    } else if is_mostly_utf_8(bytes) {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// UTF-8 with a stray byte is damaged UTF-8, and is refused rather than read as another code page.
fn is_mostly_utf_8(bytes: &[u8]) -> bool {
    let (sound, stray) = bytes.utf8_chunks().fold((0, 0), |(sound, stray), chunk| {
        let accented = chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        (sound + accented, stray + chunk.invalid().len())
    });
    stray == 0 || sound > stray
}
