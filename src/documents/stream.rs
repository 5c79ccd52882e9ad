//! Bytes that are read a stretch at a time, since they may be more than memory holds.

use std::{borrow::Cow, ops::Range, sync::Arc};

use super::{Roster, Schema, Source};
use crate::{
    error::{Result, error},
    symbols::{Symbols, Width},
    work::interrupt,
};

/// Whole symbols of any width.
const CHUNK_BYTES: u64 = if cfg!(test) { 64 } else { 1 << 20 };

/// Packed symbols. Reading them in order is the quick way.
pub(crate) trait SymbolStream: Send + Sync {
    fn size(&self) -> u64;

    /// Appends a stretch of whole symbols to `out`.
    fn read_to(&self, stretch: Range<u64>, out: &mut Vec<u8>) -> Result<()>;

    /// All of it, if that lies in memory.
    fn as_slice(&self) -> Option<&[u8]> {
        None
    }
}

/// Room for bytes that are needed again soon, and may be more than memory holds.
pub(crate) trait Scratch: SymbolStream {
    fn push(&mut self, bytes: &[u8]) -> Result<()>;
}

impl Scratch for Vec<u8> {
    fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.extend_from_slice(bytes);
        Ok(())
    }
}

/// All that an index is built from.
#[derive(Clone)]
pub(crate) struct Input {
    pub bytes: Arc<dyn SymbolStream>,
    pub symbols: Symbols,
    /// None for a plain text.
    pub roster: Option<Roster>,
}

impl<Bytes: AsRef<[u8]> + Send + Sync> SymbolStream for Bytes {
    fn size(&self) -> u64 {
        self.as_ref().len() as u64
    }

    fn read_to(&self, stretch: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(&self.as_ref()[stretch.start as usize..stretch.end as usize]);
        Ok(())
    }

    fn as_slice(&self) -> Option<&[u8]> {
        Some(self.as_ref())
    }
}

impl dyn SymbolStream + '_ {
    /// Shows `visit` a stretch in chunks, each with its offset.
    pub fn each_chunk(
        &self,
        stretch: Range<u64>,
        mut visit: impl FnMut(u64, &mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let mut chunk = Vec::new();
        for start in stretch.clone().step_by(CHUNK_BYTES as usize) {
            interrupt::check()?;
            chunk.clear();
            self.read_to(start..stretch.end.min(start + CHUNK_BYTES), &mut chunk)?;
            visit(start, &mut chunk)?;
        }
        Ok(())
    }

    pub fn to_vec(&self, stretch: Range<u64>) -> Result<Vec<u8>> {
        let (length, mut bytes) = (stretch.end - stretch.start, Vec::new());
        let refusal = |_| error!(Limit, "there is no memory for {length} bytes of a text");
        bytes.try_reserve_exact(length as usize).map_err(refusal)?;
        self.read_to(stretch, &mut bytes).map(|()| bytes)
    }

    pub fn whole(&self) -> Result<Cow<'_, [u8]>> {
        self.as_slice()
            .map_or_else(|| self.to_vec(0..self.size()).map(Cow::Owned), |it| Ok(it.into()))
    }
}

impl Input {
    pub fn len(&self) -> u64 {
        self.bytes.size()
    }

    pub fn width(&self) -> Width {
        self.symbols.width
    }

    /// For a text that is known to be short.
    pub fn into_source(self) -> Result<Source> {
        let listing = self.roster.as_ref().map(Roster::listing).transpose()?;
        Ok(Source {
            bytes: self.bytes.whole()?.into(),
            schema: Schema { symbols: self.symbols, listing },
        })
    }
}

impl From<Source> for Input {
    fn from(Source { bytes, schema }: Source) -> Self {
        Self {
            bytes: Arc::new(bytes),
            symbols: schema.symbols,
            roster: schema.listing.map(Roster::from),
        }
    }
}

impl From<Vec<u8>> for Input {
    fn from(bytes: Vec<u8>) -> Self {
        Source::from(bytes).into()
    }
}

/// One after the other.
pub(crate) struct Joined(pub [Arc<dyn SymbolStream>; 2]);

impl SymbolStream for Joined {
    fn size(&self) -> u64 {
        self.0[0].size() + self.0[1].size()
    }

    fn read_to(&self, Range { start, end }: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let border = self.0[0].size();
        self.0[0].read_to(start.min(border)..end.min(border), out)?;
        self.0[1].read_to(start.saturating_sub(border)..end.saturating_sub(border), out)
    }
}
