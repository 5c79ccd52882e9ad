//! Small text files as people save them: with a byte-order mark, in UTF-16, with any line ending.

use std::{io::Read, path::Path};

use crate::error::{IoContext, Result, error};

/// The file's bytes, or those of standard input for `-`.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    if path.as_os_str() != "-" {
        return std::fs::read(path).cannot("read", path);
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).cannot("read", Path::new("standard input"))?;
    Ok(bytes)
}

/// The lines of a file, without their endings. UTF-16 becomes UTF-8; other bytes stay as they are.
pub(crate) fn read_lines(path: &Path) -> Result<Vec<Vec<u8>>> {
    let bytes = decode(read_bytes(path)?);
    let bytes = bytes.ok_or_else(|| error!(Syntax, "{} is not valid UTF-16", path.display()))?;
    let lines = bytes.split(|&byte| byte == b'\n').flat_map(|line| {
        let kept = line.iter().rposition(|&byte| byte != b'\r').map_or(0, |last| last + 1);
        line[..kept].split(|&byte| byte == b'\r')
    });
    Ok(lines.map(<[u8]>::to_vec).collect())
}

fn decode(bytes: Vec<u8>) -> Option<Vec<u8>> {
    let zeros_from =
        |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&it| it == 0).count();
    // Without a mark, UTF-16 shows as a zero in most units, always in the same half.
    let is_utf16 = |high: usize| {
        bytes.len().is_multiple_of(2)
            && zeros_from(high) * 3 > bytes.len()
            && zeros_from(1 - high) == 0
    };
    let (encoding, mark) = match encoding_rs::Encoding::for_bom(&bytes) {
        Some((encoding, mark)) if encoding == encoding_rs::UTF_8 => {
            return Some(bytes[mark..].into());
        }
        Some(marked) => marked,
        None if bytes.len() > 2 && is_utf16(1) => (encoding_rs::UTF_16LE, 0),
        None if bytes.len() > 2 && is_utf16(0) => (encoding_rs::UTF_16BE, 0),
        None => return Some(bytes),
    };
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])?;
    Some(text.into_owned().into_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_lines() {
        let utf16 =
            |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        let files: [Vec<u8>; 7] = [
            "ab \né".into(),
            "ab \r\né".into(),
            "ab \ré".into(),
            "\u{feff}ab \r\r\né".into(),
            utf16("\u{feff}ab \r\né", u16::to_le_bytes),
            utf16("\u{feff}ab \né", u16::to_be_bytes),
            utf16("ab \né", u16::to_le_bytes),
        ];
        for bytes in files {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, &bytes).unwrap();
            assert_eq!(read_lines(file.path()).unwrap(), [b"ab ", "é".as_bytes()], "{bytes:?}");
        }
    }
}
