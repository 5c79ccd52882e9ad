//! All of the suffix array, the LCP array or the BWT, from a text's bytes. For so much of an array,
//! sorting the text anew is several times faster than walking its index.

use std::ops::Range;

use crate::{
    error::Result,
    words::Sorted,
    work::parallel::{on_threads, per_thread},
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Array {
    Suffixes,
    Lcps,
    Bwt,
}

pub(crate) struct WholeArray<'a> {
    array: Array,
    text: &'a [u8],
    suffixes: Sorted,
    /// By offset.
    lcps: Option<Sorted>,
}

impl Array {
    /// What sorting takes besides the text.
    pub fn sort_bytes(self, length: u64) -> u64 {
        Sorted::bytes_for(length as usize) / if self == Self::Lcps { 1 } else { 2 }
    }
}

impl<'a> WholeArray<'a> {
    /// The text must not be empty.
    pub fn new(array: Array, text: &'a [u8]) -> Result<Self> {
        if array != Array::Lcps {
            return Ok(Self { array, text, suffixes: Sorted::suffixes(text)?, lcps: None });
        }
        let [suffixes, lcps] = Sorted::suffixes_and_lcps(text)?;
        Ok(Self { array, text, suffixes, lcps: Some(lcps) })
    }

    /// Some entries in parts: numbers as eight little-endian bytes each, and the BWT's as they are.
    pub fn entries(&self, ranks: Range<usize>) -> Vec<Vec<u8>> {
        let share = per_thread(ranks.len());
        on_threads(ranks.clone().step_by(share), |start| {
            let offsets = (start..ranks.end.min(start + share)).map(|rank| self.suffixes.get(rank));
            if self.array == Array::Bwt {
                return offsets
                    .map(|it| self.text[it.checked_sub(1).unwrap_or(self.text.len() - 1)])
                    .collect();
            }
            let number = |offset| self.lcps.as_ref().map_or(offset, |lcps| lcps.get(offset)) as u64;
            offsets.map(|offset| number(offset).to_le_bytes()).collect::<Vec<_>>().into_flattened()
        })
    }
}
