//! The one place that reads the user's files, and turns their contents and names into text.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use propter_model::source::{name_of, path_named};

use crate::{Error, in_use};

const LARGEST_FILE: u64 = 64 << 20;

pub struct Source {
    /// The text, with `\n` for every line end.
    pub text: String,
    /// Whether a C compiler can read the file again as it is.
    pub suits_compiler: bool,
    is_utf_8: bool,
}

/// The text of a file, in whichever common encoding it was saved.
pub fn read_text(path: &Path) -> Result<String, Error> {
    read_text_up_to(path, LARGEST_FILE)
}

pub fn read_text_up_to(path: &Path, most_bytes: u64) -> Result<String, Error> {
    let Source { text, is_utf_8, .. } = read_filled(path, most_bytes)?;
    // A saved file is UTF-8, and the private characters in its paths must stay.
    Ok(if is_utf_8 { text } else { latin_1(&text) })
}

/// The same for a file that has been read before, which a pipe cannot be. The path may be a [`name_of`] the file.
pub fn read_again(path: &Path) -> Option<String> {
    let path = path.to_str().map_or(path.into(), path_named);
    path.is_file().then(|| read_text(&path).ok()).flatten()
}

pub fn read_source(path: &Path) -> Result<Source, Error> {
    read_filled(path, LARGEST_FILE)
}

/// The text of a response file, which may be empty.
pub fn read_words(path: &Path) -> Result<String, Error> {
    Ok(read(path, LARGEST_FILE)?.text)
}

fn read_filled(path: &Path, most_bytes: u64) -> Result<Source, Error> {
    let source = Some(read(path, most_bytes)?).filter(|source| !source.text.trim().is_empty());
    source.ok_or_else(|| Error::Invalid(format!("{}: the file is empty", name_of(path))))
}

fn read(path: &Path, most_bytes: u64) -> Result<Source, Error> {
    let invalid = |cause: &str| Error::Invalid(format!("{}: {cause}", name_of(path)));
    in_use::note_input(path);
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most_bytes + 1).read_to_end(&mut bytes))
        .map_err(|error| invalid(&format!("cannot read the file: {error}")))?;
    if bytes.len() as u64 > most_bytes {
        return Err(invalid(&format!("the file is larger than the limit of {} MB", most_bytes >> 20)));
    }
    let is_utf_8 = str::from_utf8(&bytes).is_ok();
    let (text, is_wide) = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(invalid("the file is in UTF-32: save it as UTF-8"));
        }
        [0xff, 0xfe, ..] | [1..0x80, 0, 1..0x80, 0, ..] => (utf16(&bytes, u16::from_le_bytes), true),
        [0xfe, 0xff, ..] | [0, 1..0x80, 0, 1..0x80, ..] => (utf16(&bytes, u16::from_be_bytes), true),
        _ => (narrow(bytes), false),
    };
    if text.contains('\0') {
        return Err(invalid("this is a binary file, not text"));
    }
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    Ok(Source { text, suits_compiler: !is_wide && path.is_file(), is_utf_8 })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    String::from_utf16_lossy(&bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect::<Vec<_>>())
}

/// Bytes that are not UTF-8 become private characters, so that a string literal can get the same bytes back.
pub fn narrow(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| {
        let mut text = String::new();
        for chunk in error.as_bytes().utf8_chunks() {
            text += chunk.valid();
            text.extend(chunk.invalid().iter().filter_map(|&byte| char::from_u32(RAW_BYTES + u32::from(byte))));
        }
        text
    })
}

const RAW_BYTES: u32 = 0x10_ff00;

/// The byte that [`narrow`] turned into this character.
pub fn raw_byte(character: char) -> Option<u8> {
    u32::from(character).checked_sub(RAW_BYTES).map(|byte| byte as u8)
}

/// For people to read: the bytes that [`narrow`] has kept are taken as Latin-1.
pub fn latin_1(text: &str) -> String {
    text.chars().map(|character| raw_byte(character).map_or(character, char::from)).collect()
}

/// A word of a command as text, from which [`os_string_of`] gets the same bytes back.
pub fn word_of(word: &OsStr) -> String {
    narrow(word.as_bytes().into())
}

pub fn os_string_of(text: &str) -> OsString {
    let mut bytes = Vec::new();
    for character in text.chars() {
        match raw_byte(character).filter(|byte| !byte.is_ascii()) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    OsString::from_vec(bytes)
}
