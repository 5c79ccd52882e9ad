//! Records as bytes: a version, then the value in bincode.

use serde::{Serialize, de::DeserializeOwned};

use crate::error::{Result, error};

const RECORD_VERSION: u8 = 1;

/// CRC-32. A fuzzer cannot guess it, and so would never get past it.
pub(crate) fn checksum(bytes: &[u8]) -> u32 {
    if cfg!(fuzzing) { 0 } else { crc32fast::hash(bytes) }
}

pub(crate) fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    let mut bytes = vec![RECORD_VERSION];
    bincode::serde::encode_into_std_write(value, &mut bytes, bincode::config::standard())
        .expect("records hold only plain data, and a vector takes any write");
    bytes
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let Some((&RECORD_VERSION, body)) = bytes.split_first() else {
        let found = bytes.first();
        return Err(error!(Corrupt, "a record has the unknown version {found:?}"));
    };
    // bincode's bound on allocation is a constant, so take the nearest one that any honest record
    // of this size meets: a one-byte integer is charged as up to 16 bytes.
    match body.len() {
        0..0x1_0000 => decode_within::<T, { 1 << 20 }>(body),
        0x1_0000..0x100_0000 => decode_within::<T, { 1 << 28 }>(body),
        _ => decode_within::<T, { 1 << 34 }>(body),
    }
}

fn decode_within<T: DeserializeOwned, const LIMIT: usize>(body: &[u8]) -> Result<T> {
    let config = bincode::config::standard().with_limit::<LIMIT>();
    match bincode::serde::decode_from_slice(body, config) {
        Ok((value, used)) if used == body.len() => Ok(value),
        Ok(_) => Err(error!(Corrupt, "a record has bytes after its end")),
        Err(cause) => Err(error!(Corrupt, "a record cannot be decoded: {cause}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    #[test]
    fn a_claimed_length_allocates_nothing() {
        let bytes = encode(&(1u64 << 40));
        let refusal = decode::<serde_bytes::ByteBuf>(&bytes).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Corrupt);
    }

    #[test]
    fn the_densest_records_stay_within_the_bound() {
        for length in [0xfff0, 0x1_0010] {
            let value = vec![0u128; length];
            assert_eq!(decode::<Vec<u128>>(&encode(&value)).unwrap(), value);
        }
    }

    #[test]
    fn other_versions_and_trailing_bytes_are_refused() {
        assert_eq!(decode::<u8>(&[1, 7]).unwrap(), 7);
        for bytes in [&[][..], &[2, 7], &[1, 7, 0]] {
            assert_eq!(decode::<u8>(bytes).unwrap_err().kind(), ErrorKind::Corrupt);
        }
    }
}
