//! Sorting a text's words by way of its suffix array, in a time that does not grow with k.
//!
//! A suffix array lists equal words side by side already. Putting each such bucket in the order
//! of its handles, on every core, gives the order of the tree.

use libsais::{SuffixArrayConstruction, SupportsPlcpOutputFor};

use crate::{
    error::{Result, error},
    pages::prefetch,
    position::Handle,
    symbols::Width,
    text::{Shape, common_prefix},
    work::parallel::{on_threads, per_thread},
};

/// How far ahead of the comparison a word is prefetched.
const LOOK_AHEAD: usize = 32;

/// The integers that libsais sorts with.
trait SortInteger: SupportsPlcpOutputFor<u8> + Copy + Ord + Into<i64> + Send + Sync {
    fn offset(self) -> usize {
        self.into() as usize
    }
}

impl SortInteger for i32 {}
impl SortInteger for i64 {}

/// Offsets into some bytes, in no more room than their number calls for.
pub(crate) enum Sorted {
    Narrow(Vec<i32>),
    Wide(Vec<i64>),
}

impl Sorted {
    /// The most memory that `words` takes: a suffix array and an LCP array.
    pub fn bytes_for(length: usize) -> u64 {
        length as u64 * if length < i32::MAX as usize { 8 } else { 16 }
    }

    /// The offsets of the symbols of `text` in the order (k-word, handle).
    pub fn words(
        text: &[u8],
        k: u64,
        shape: &Shape,
        handle: impl Fn(usize) -> Handle + Sync,
    ) -> Result<Self> {
        let sorted = if text.len() < i32::MAX as usize {
            sorted_words(text, k as usize, shape.direct_bytes, handle).map(Self::Narrow)
        } else {
            sorted_words(text, k as usize, shape.direct_bytes, handle).map(Self::Wide)
        };
        Ok(sorted?.of_whole_symbols(shape.width))
    }

    /// Leaves out the offsets that lie within a symbol.
    pub fn of_whole_symbols(mut self, width: Width) -> Self {
        if width.is_wide() {
            self.keep(|offset| offset % width.size() == 0);
        }
        self
    }

    #[inline]
    pub fn get(&self, index: usize) -> usize {
        match self {
            Self::Narrow(entries) => entries[index].offset(),
            Self::Wide(entries) => entries[index].offset(),
        }
    }

    pub fn keep(&mut self, is_kept: impl Fn(usize) -> bool) {
        match self {
            Self::Narrow(entries) => entries.retain(|entry| is_kept(entry.offset())),
            Self::Wide(entries) => entries.retain(|entry| is_kept(entry.offset())),
        }
    }

    /// The suffix array of `text`.
    pub fn suffixes(text: &[u8]) -> Result<Self> {
        if text.len() < i32::MAX as usize {
            Ok(Self::Narrow(sort_suffixes(text)?.into_vec()))
        } else {
            Ok(Self::Wide(sort_suffixes(text)?.into_vec()))
        }
    }

    /// The suffix array, and for each offset what its suffix shares with the one before it there.
    pub fn suffixes_and_lcps(text: &[u8]) -> Result<[Self; 2]> {
        if text.len() < i32::MAX as usize {
            Ok(with_lcps(text, sort_suffixes(text)?)?.map(Self::Narrow))
        } else {
            Ok(with_lcps(text, sort_suffixes(text)?)?.map(Self::Wide))
        }
    }
}

type WithText<'t, E> =
    libsais::suffix_array::SuffixArrayWithText<'static, 't, u8, E, libsais::typestate::OwnedBuffer>;

fn cannot_sort(text: &[u8], cause: libsais::LibsaisError) -> crate::Error {
    error!(Limit, "cannot sort a text of {} bytes: {cause:?}", text.len())
}

fn sort_suffixes<E: SortInteger>(text: &[u8]) -> Result<WithText<'_, E>> {
    let construction = SuffixArrayConstruction::for_text(text).in_owned_buffer::<E>();
    construction.single_threaded().run().map_err(|cause| cannot_sort(text, cause))
}

fn with_lcps<E: SortInteger>(text: &[u8], suffixes: WithText<'_, E>) -> Result<[Vec<E>; 2]> {
    let both = suffixes.plcp_construction().single_threaded().run();
    let (entries, lcps, _) = both.map_err(|cause| cannot_sort(text, cause))?.into_parts();
    Ok([entries, lcps])
}

fn sorted_words<E: SortInteger>(
    text: &[u8],
    k: usize,
    direct_bytes: u64,
    handle: impl Fn(usize) -> Handle + Sync,
) -> Result<Vec<E>> {
    if text.is_empty() {
        return Ok(Vec::new());
    }
    let suffixes = sort_suffixes::<E>(text)?;
    let handle = |entry: &E| handle(entry.offset());
    // Comparing neighbours costs k each; the LCP array costs a constant, but more memory.
    if k as u64 <= direct_bytes.min(512) {
        let mut entries = suffixes.into_vec();
        let word = |entry: E| &text[entry.offset()..text.len().min(entry.offset() + k)];
        let repeats = |before: E, entry: E| common_prefix(word(before), word(entry)) == k;
        sort_buckets(&mut entries, repeats, |entry| prefetch(&text[entry.offset()]), handle);
        return Ok(entries);
    }
    let [mut entries, lcps] = with_lcps(text, suffixes)?;
    let repeats = |_, entry: E| lcps[entry.offset()].offset() >= k;
    sort_buckets(&mut entries, repeats, |entry| prefetch(&lcps[entry.offset()]), handle);
    Ok(entries)
}

/// Sorts each run of entries in which every one `repeats` the word of the one before.
fn sort_buckets<E: SortInteger>(
    mut entries: &mut [E],
    repeats: impl Fn(E, E) -> bool + Sync,
    fetch: impl Fn(E) + Sync,
    handle: impl Fn(&E) -> Handle + Sync,
) {
    let (mut shares, share) = (Vec::new(), per_thread(entries.len()));
    while !entries.is_empty() {
        let mut end = share.min(entries.len());
        while end < entries.len() && repeats(entries[end - 1], entries[end]) {
            end += 1;
        }
        shares.extend(entries.split_off_mut(..end));
    }
    on_threads(shares.into_iter(), |entries| {
        let mut start = 0;
        for end in 1..=entries.len() {
            if let Some(&coming) = entries.get(end + LOOK_AHEAD) {
                fetch(coming);
            }
            if end == entries.len() || !repeats(entries[end - 1], entries[end]) {
                entries[start..end].sort_unstable_by_key(&handle);
                start = end;
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_sorting_goes_by_word_then_handle() {
        let mut random = fastrand::Rng::with_seed(2);
        let text: Vec<u8> = (0..200_000).map(|_| random.u8(..2)).collect();
        let handle = |offset: usize| Handle(offset as u64 ^ 77);
        let mut expected: Vec<usize> = (0..text.len()).collect();
        expected.sort_by_key(|&at| (&text[at..text.len().min(at + 5)], handle(at)));
        for direct_bytes in [0, 16] {
            let narrow = sorted_words::<i32>(&text, 5, direct_bytes, handle).unwrap();
            let wide = sorted_words::<i64>(&text, 5, direct_bytes, handle).unwrap();
            assert!(narrow.into_iter().map(SortInteger::offset).eq(expected.iter().copied()));
            assert!(wide.into_iter().map(SortInteger::offset).eq(expected.iter().copied()));
        }
    }
}
