//! Turns the bytes of a text file into text, however its editor saved it.

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and makes every line end in `\n`.
///
/// The error is the line of the first byte that is not text, and the cause.
pub fn decode_text(bytes: &[u8]) -> Result<String, (usize, String)> {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => utf8(rest)?,
    };
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

fn utf8(bytes: &[u8]) -> Result<String, (usize, String)> {
    std::str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let line = 1 + bytes[..error.valid_up_to()].iter().filter(|byte| **byte == b'\n').count();
        (line, format!("byte 0x{:02X} is not UTF-8: save the file as UTF-8", bytes[error.valid_up_to()]))
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, (usize, String)> {
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    let mut text = String::new();
    let broken =
        |text: &str| (1 + text.matches('\n').count(), "the file is broken UTF-16: save it as UTF-8".to_owned());
    for decoded in char::decode_utf16(pairs.iter().map(|pair| unit(*pair))) {
        text.push(decoded.map_err(|_| broken(&text))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(broken(&text)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let units = || "a: 5µs\r\nb".encode_utf16();
        for bytes in [
            "\u{feff}a: 5µs\rb".as_bytes().to_vec(),
            [0xFEFF].into_iter().chain(units()).flat_map(u16::to_le_bytes).collect(),
            [0xFEFF].into_iter().chain(units()).flat_map(u16::to_be_bytes).collect(),
            units().flat_map(u16::to_le_bytes).collect(),
        ] {
            assert_eq!(decode_text(&bytes).unwrap(), "a: 5µs\nb");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_at_its_line() {
        assert_eq!(decode_text(b"a\nb\n5\xB5s").unwrap_err().0, 3);
    }
}
