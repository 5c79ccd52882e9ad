//! Files of token ids: packed little-endian numbers, or an array as numpy saves it.

use std::{io::Read, path::Path};

use super::{
    Format, InputFile, check_is_no_container, datasets::is_named_as_no_ids, user_text::Reader,
};
use crate::{
    error::{IoContext, Result, error},
    symbols::Width,
    wording::FORMAT_U16,
};

pub(super) const NPY_MARK: &[u8] = b"\x93NUMPY";
const IDS_PER_READ: u64 = 1 << 18;
/// numpy itself reads no more than 10,000 by default.
const MOST_HEADER_BYTES: usize = 1 << 16;

pub(super) const MEGATRON_INDEX_MARK: &[u8] = b"MMIDIDX\0\0";
/// llm.c starts a file with 256 numbers of four bytes: its mark, its version, and how many ids follow.
const LLM_C_HEADER_BYTES: u64 = 1024;
/// Each of its marks and versions, with the bytes of an id.
const LLM_C_KINDS: [([u32; 2], usize); 2] = [([20_240_520, 1], 2), ([20_240_801, 7], 4)];
/// So many bytes of ids do not happen to be lines of text.
const LEAST_TEXT_BYTES: usize = 64;

/// How a file holds each number.
#[derive(Clone, Copy)]
struct Integer {
    bytes: usize,
    is_signed: bool,
    is_big_endian: bool,
}

pub(crate) struct Ids {
    reader: Reader,
    name: String,
    integer: Integer,
    /// How many there must be, if a header says so.
    expected: Option<u64>,
    taken: u64,
    /// The length of each row of a two-dimensional array.
    pub row_length: Option<u64>,
}

impl Integer {
    fn parse(description: &str) -> Option<Self> {
        let (is_big_endian, kind) = match description.split_at_checked(1)? {
            (">", kind) => (true, kind),
            ("<" | "|" | "=", kind) => (false, kind),
            _ => return None,
        };
        let (sign, bytes) =
            kind.split_at_checked(1).filter(|(sign, _)| ["i", "u"].contains(sign))?;
        let bytes = bytes.parse().ok().filter(|bytes| [1, 2, 4, 8].contains(bytes))?;
        Some(Self { bytes, is_signed: sign == "i", is_big_endian })
    }

    #[inline]
    fn value(self, bytes: &[u8]) -> i128 {
        let push = |all: u64, byte: &u8| all << 8 | u64::from(*byte);
        let bits = if self.is_big_endian {
            bytes.iter().fold(0, push)
        } else {
            bytes.iter().rev().fold(0, push)
        };
        let unused = 64 - 8 * self.bytes;
        if self.is_signed { ((bits << unused) as i64 >> unused).into() } else { bits.into() }
    }
}

/// What follows a name in the header, which is a dictionary in Python's notation.
fn field<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    let value = header.split_once(name)?.1.get(1..)?.trim_start().strip_prefix(':')?;
    Some(value.trim_start())
}

fn is_text(opening: &[u8]) -> bool {
    let is_utf_8 = str::from_utf8(opening).err().is_none_or(|cut| cut.error_len().is_none());
    is_utf_8
        && opening.contains(&b'\n')
        && opening.iter().all(|&it| it >= b' ' || it.is_ascii_whitespace())
}

/// The bytes of each id, as the index beside one of Megatron's files gives them.
fn size_in_megatron_index(path: &Path) -> Option<usize> {
    let mut opening = [0; 18];
    std::fs::File::open(path.with_extension("idx")).ok()?.read_exact(&mut opening).ok()?;
    match opening.strip_prefix(MEGATRON_INDEX_MARK)?.last()? {
        1 | 2 => Some(1),
        3 | 8 => Some(2),
        4 => Some(4),
        _ => Some(8),
    }
}

impl Ids {
    pub fn new(input: InputFile, format: Format) -> Result<Self> {
        let is_npy = input.opening.starts_with(NPY_MARK);
        let bytes = if format == Format::U16 { 2 } else { 4 };
        let integer = Integer { bytes, is_signed: false, is_big_endian: false };
        if !is_npy {
            check_is_no_container(&input)?;
        }
        let InputFile { reader, name, opening, path, .. } = input;
        let mut ids = Self { reader, name, integer, expected: None, taken: 0, row_length: None };
        if is_npy {
            ids.read_header()?;
        } else if format == Format::Npy {
            return Err(ids
                .refusal(&format!("it lacks numpy's header; {FORMAT_U16} or u32 reads bare ids")));
        } else {
            ids.start_bare(&opening, path.as_deref())?;
        }
        Ok(ids)
    }

    /// Any bytes pass for bare ids, so this looks for every sign that they are something else.
    fn start_bare(&mut self, opening: &[u8], path: Option<&Path>) -> Result<()> {
        let mut header = opening.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it));
        let [mark, version, count] = [(); 3].map(|()| header.next().unwrap_or(0));
        let size = path.and_then(size_in_megatron_index).filter(|&size| size != self.integer.bytes);
        if let Some((_, bytes)) = LLM_C_KINDS.into_iter().find(|kind| kind.0 == [mark, version]) {
            (self.integer.bytes, self.expected) = (bytes, Some(count.into()));
            self.take(LLM_C_HEADER_BYTES)?;
        } else if let Some(size) = size {
            return Err(
                self.refusal(&format!("the .idx beside it says that each has {size} bytes"))
            );
        } else if is_text(opening)
            && (opening.len() >= LEAST_TEXT_BYTES || is_named_as_no_ids(&self.name))
        {
            return Err(self.refusal("it is text"));
        }
        Ok(())
    }

    fn refusal(&self, cause: &str) -> crate::Error {
        error!(Syntax, "{} cannot be read as ids: {cause}", self.name)
    }

    fn take(&mut self, most: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(most as usize);
        (&mut self.reader)
            .take(most)
            .read_to_end(&mut bytes)
            .cannot("read", Path::new(&self.name))?;
        Ok(bytes)
    }

    fn read_header(&mut self) -> Result<()> {
        let version = self.take(8)?.get(6).copied();
        let length =
            Width::packed_symbol(&self.take(if version == Some(1) { 2 } else { 4 })?) as usize;
        if !matches!(version, Some(1..=3)) || length > MOST_HEADER_BYTES {
            return Err(self.refusal("its header is of an unknown version, or too long"));
        }
        let header = String::from_utf8_lossy(&self.take(length as u64)?).into_owned();
        let shape = field(&header, "shape").and_then(|it| it.strip_prefix('(')?.split_once(')'));
        let sizes = shape.map(|it| it.0.split([',', ' ', 'L']).filter(|it| !it.is_empty()));
        let shape =
            sizes.and_then(|all| all.map(|it| it.parse().ok()).collect::<Option<Vec<u64>>>());
        let (Some(description), Some(shape)) = (field(&header, "descr"), shape) else {
            return Err(self.refusal("its header is damaged or cut short"));
        };
        let description =
            description.split(['\'', '"']).nth(1).filter(|_| !description.starts_with('['));
        self.integer = description.and_then(Integer::parse).ok_or_else(|| {
            self.refusal("its values are not integers; save them as uint16 or uint32")
        })?;
        let is_by_columns =
            field(&header, "fortran_order").is_some_and(|it| it.starts_with("True"));
        (self.expected, self.row_length) = match shape[..] {
            [length] => (Some(length), None),
            [rows, columns] if is_by_columns && rows.min(columns) > 1 => {
                return Err(
                    self.refusal("it is stored by columns; save numpy.ascontiguousarray of it")
                );
            }
            [rows, columns] => (Some(rows.saturating_mul(columns)), Some(columns)),
            _ => return Err(self.refusal("it must have one dimension, or a row for each document")),
        };
        Ok(())
    }

    /// The width that its numbers call for.
    pub fn width(&self) -> Width {
        Width::of_bytes(self.integer.bytes as u64).unwrap_or(Width::Four)
    }

    /// The next ones, each of which fits `width`. None at the end.
    pub fn read(&mut self, width: Width) -> Result<Option<Vec<u32>>> {
        let (integer, size) = (self.integer, self.integer.bytes);
        let bytes = self.take(IDS_PER_READ * size as u64)?;
        if bytes.len() % size != 0 {
            let length = self.taken * size as u64 + bytes.len() as u64;
            return Err(self.refusal(&format!(
                "it has a stray byte, since {length} bytes are not whole ids of {size}"
            )));
        }
        let mut ids = Vec::with_capacity(bytes.len() / size);
        for number in bytes.chunks_exact(size) {
            ids.push(width.check_fits(integer.value(number)).map_err(|cause| {
                error!(
                    Range,
                    "{}, at {}: {}",
                    self.name,
                    self.taken + ids.len() as u64,
                    cause.message()
                )
            })?);
        }
        self.taken += ids.len() as u64;
        match self.expected {
            Some(expected) if self.taken > expected => {
                Err(self.refusal(&format!("more follows the {expected} ids of its header")))
            }
            Some(expected) if ids.is_empty() && self.taken < expected => {
                Err(self.refusal(&format!("it ends after {} of its {expected} ids", self.taken)))
            }
            _ => Ok(Some(ids).filter(|ids| !ids.is_empty())),
        }
    }
}
