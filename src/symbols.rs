//! What a text is made of: bytes, or symbols of two or four bytes such as token ids.
//!
//! Symbols are *packed* little-endian wherever they travel or are logged. The heap alone holds them
//! big-endian, so that comparing their bytes compares them as numbers.

use std::{borrow::Cow, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::error::{Result, error, quoted};

/// How many bytes each symbol of a text has.
///
/// A string of wider symbols is given and returned packed, little-endian. Offsets, lengths, ranks
/// and k count symbols, wherever the documentation speaks of bytes.
///
/// ```
/// use suffixd::Width;
///
/// assert_eq!(Width::Two.pack([1, 258])?, [1, 0, 2, 1]);
/// assert_eq!(Width::Two.unpack(&[1, 0, 2, 1])?, [1, 258]);
/// # Ok::<(), suffixd::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Width {
    /// Bytes.
    #[default]
    One,
    /// Numbers below 2^16.
    Two,
    /// Numbers below 2^32.
    Four,
}

/// All that says how a text's bytes are to be read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Symbols {
    pub width: Width,
    /// The `tokenizer.json` that the ids come from. Only clients look into it.
    pub tokenizer: Option<Arc<str>>,
}

impl Width {
    /// The width of 1, 2 or 4 bytes. Fails with `Syntax` for any other number.
    pub fn of_bytes(bytes: u64) -> Result<Self> {
        let known = [Self::One, Self::Two, Self::Four].into_iter().find(|it| it.bytes() == bytes);
        known.ok_or_else(|| error!(Syntax, "the width must be 1, 2 or 4, not {bytes}"))
    }

    /// 1, 2 or 4.
    #[inline(always)]
    pub fn bytes(self) -> u64 {
        1 << self as u32
    }

    /// The greatest symbol, which is the usual separator of a collection.
    pub fn greatest(self) -> u32 {
        u32::MAX >> (32 - 8 * self.bytes())
    }

    /// Fails with `Range` at a symbol that is too large for this width.
    pub fn pack(self, symbols: impl IntoIterator<Item = u32>) -> Result<Vec<u8>> {
        let symbols = symbols.into_iter();
        let mut packed = Vec::with_capacity(symbols.size_hint().0 * self.size() + 4);
        for symbol in symbols {
            self.check_fits(symbol.into())?;
            packed.extend(symbol.to_le_bytes());
            packed.truncate(packed.len() - (4 - self.size()));
        }
        Ok(packed)
    }

    /// Fails with `Syntax` if a byte is left over.
    pub fn unpack(self, packed: &[u8]) -> Result<Vec<u32>> {
        self.count_whole(packed.len() as u64)?;
        Ok(packed.chunks_exact(self.size()).map(Self::packed_symbol).collect())
    }

    pub(crate) fn one_symbol(self, what: &str, packed: &[u8]) -> Result<u32> {
        if packed.len() == self.size() {
            return Ok(Self::packed_symbol(packed));
        }
        let wanted = match self.bytes() {
            1 => "a string of one byte".into(),
            bytes => format!("one packed symbol of {bytes} bytes"),
        };
        Err(error!(Syntax, "the {what} must be {wanted}, not {}", quoted(packed)))
    }

    pub(crate) fn check_fits(self, id: i128) -> Result<u32> {
        let (most, bytes) = (self.greatest(), self.bytes());
        u32::try_from(id).ok().filter(|&id| id <= most).ok_or_else(|| {
            error!(Range, "the id {id} does not fit a width of {bytes}, which holds 0 to {most}")
        })
    }

    /// Refuses `what`, which is in the plural, on wider symbols.
    pub(crate) fn check_is_bytes(self, what: &str) -> Result<()> {
        let width = self.bytes();
        let refusal =
            || error!(Syntax, "{what} need a text of bytes, and this has symbols of {width} bytes");
        if self.is_wide() { Err(refusal()) } else { Ok(()) }
    }

    #[inline(always)]
    pub(crate) fn is_wide(self) -> bool {
        self != Self::One
    }

    #[inline(always)]
    pub(crate) fn size(self) -> usize {
        self.bytes() as usize
    }

    /// The whole symbols in so many bytes.
    #[inline(always)]
    pub(crate) fn count(self, bytes: u64) -> u64 {
        bytes >> self as u32
    }

    /// The same, if none is left over.
    #[inline]
    pub(crate) fn count_whole(self, bytes: u64) -> Result<u64> {
        if self.floor(bytes) == bytes {
            return Ok(self.count(bytes));
        }
        let width = self.bytes();
        Err(error!(Syntax, "a stray byte: {bytes} bytes are not whole symbols of {width} bytes"))
    }

    /// The bytes of so many symbols.
    #[inline(always)]
    pub(crate) fn span(self, symbols: u64) -> u64 {
        symbols.saturating_mul(self.bytes())
    }

    /// The bytes of the whole symbols in so many bytes.
    #[inline(always)]
    pub(crate) fn floor(self, bytes: u64) -> u64 {
        bytes & !(self.bytes() - 1)
    }

    /// What lengths count, for messages.
    pub(crate) fn unit(self) -> &'static str {
        if self.is_wide() { "symbols" } else { "bytes" }
    }

    pub(crate) fn packed(self, symbol: u32) -> Vec<u8> {
        symbol.to_le_bytes()[..self.size()].into()
    }

    #[inline]
    pub(crate) fn packed_symbol(bytes: &[u8]) -> u32 {
        bytes.iter().rev().fold(0, |symbol, &byte| symbol << 8 | u32::from(byte))
    }

    /// The symbol that these bytes of the heap start with.
    #[inline(always)]
    pub(crate) fn stored_symbol(self, bytes: &[u8]) -> u32 {
        bytes[..self.size()].iter().fold(0, |symbol, &byte| symbol << 8 | u32::from(byte))
    }

    pub(crate) fn push_stored(self, symbol: u32, stored: &mut Vec<u8>) {
        stored.extend_from_slice(&symbol.to_be_bytes()[4 - self.size()..]);
    }

    /// From the packed order to the heap's, or back.
    #[inline]
    pub(crate) fn flip(self, bytes: &mut [u8]) {
        match self {
            Self::One => {}
            Self::Two => bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|it| it.reverse()),
            Self::Four => bytes.as_chunks_mut::<4>().0.iter_mut().for_each(|it| it.reverse()),
        }
    }

    /// Packed symbols as the heap holds them.
    #[inline]
    pub(crate) fn stored(self, packed: &[u8]) -> Result<Cow<'_, [u8]>> {
        if !self.is_wide() {
            return Ok(packed.into());
        }
        self.count_whole(packed.len() as u64)?;
        let mut stored = packed.to_vec();
        self.flip(&mut stored);
        Ok(stored.into())
    }

    /// Where a packed string has `symbol`, counted in symbols.
    pub(crate) fn places_of(self, symbol: u32, packed: &[u8]) -> Vec<usize> {
        fn places<const N: usize>(symbol: [u8; N], packed: &[u8]) -> Vec<usize> {
            let symbols = packed.as_chunks::<N>().0.iter().enumerate();
            symbols.filter(|it| *it.1 == symbol).map(|it| it.0).collect()
        }
        match self {
            Self::One => memchr::memchr_iter(symbol as u8, packed).collect(),
            Self::Two => places((symbol as u16).to_le_bytes(), packed),
            Self::Four => places(symbol.to_le_bytes(), packed),
        }
    }
}
