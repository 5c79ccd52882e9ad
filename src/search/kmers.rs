//! The k-mers of DNA or RNA with their counts, in order, some at a time.
//!
//! The index parts them by their first bases, until each part is small enough to sort. A canonical k-mer that
//! starts with p occurs where p does, or ends where p's reverse complement does, so the index lists both.
//! In the compact layout a listing costs far more than reading, so there several parts share one reading.

use std::ops::{BitAnd, BitOr, Range, Shl, Shr};

use super::{Matches, Searcher};
use crate::{
    error::{Result, error, quoted},
    pages::pin,
    position::{Handle, Offset},
    text::Piece,
    work::{interrupt, parallel::each_on_threads},
};

const LONGEST: u64 = 64;
/// A part's k-mers then fit in the processor's cache.
const LISTED_AT_ONCE: u64 = if cfg!(test) { 16 } else { 1 << 19 };
const READ_BYTES: u64 = if cfg!(test) { 7 } else { 1 << 20 };
const BASES: &[u8; 4] = b"ACGT";
const SPELLINGS: [&[u8]; 4] = [b"Aa", b"Cc", b"Gg", b"TtUu"];
const NO_BASE: u8 = 4;

#[derive(Clone, Default)]
pub(crate) struct KmerChoice {
    pub length: u64,
    /// Whether a k-mer and its reverse complement are one, which is written as the lesser.
    pub is_canonical: bool,
    /// What an earlier page has ended at.
    pub from: Vec<u8>,
}

/// K-mers of two bits a base with their counts, ascending.
pub(crate) type KmerRuns<'a> = &'a mut dyn Iterator<Item = (u128, u64)>;

trait PackedKmer:
    Copy
    + Ord
    + From<u8>
    + Into<u128>
    + TryFrom<u128>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
    + BitOr<Output = Self>
    + BitAnd<Output = Self>
{
}
impl PackedKmer for u64 {}
impl PackedKmer for u128 {}

/// The k-mers that start with some bases.
struct KmerPart {
    bases: Vec<u8>,
    /// The spellings that occur, of those bases and of their reverse complement.
    strands: [Vec<Vec<u8>>; 2],
    size: u64,
}

struct KmerCounter<'a> {
    searcher: Searcher<'a>,
    length: usize,
    is_canonical: bool,
    codes: [u8; 256],
}

impl KmerChoice {
    /// `fourth` is T or U.
    pub fn spell(&self, kmer: u128, fourth: u8, out: &mut Vec<u8>) {
        let letters = [b'A', b'C', b'G', fourth];
        out.extend((0..self.length).rev().map(|place| letters[(kmer >> (2 * place)) as usize & 3]));
    }
}

impl KmerPart {
    /// The first and the last that it may have.
    fn bounds(&self, length: usize) -> [u128; 2] {
        [0, 3].map(|rest| {
            (0..length).fold(0, |all, place| {
                all << 2 | u128::from(*self.bases.get(place).unwrap_or(&rest))
            })
        })
    }
}

impl KmerCounter<'_> {
    fn child(&self, part: &KmerPart, base: u8) -> Result<KmerPart> {
        let [own, other] = [base, 3 - base].map(|it| SPELLINGS[usize::from(it)].chunks(1));
        let [forward, reverse] = &part.strands;
        let mut strands = [
            Vec::from_iter(
                own.flat_map(|letter| forward.iter().map(move |it| [it, letter].concat())),
            ),
            Vec::from_iter(
                other.flat_map(|letter| reverse.iter().map(move |it| [letter, it].concat())),
            ),
        ];
        let mut size = 0;
        for spellings in &mut strands {
            let mut counts =
                self.searcher.count_each(spellings)?.into_iter().inspect(|count| size += count);
            spellings.retain(|_| counts.next() > Some(0));
        }
        Ok(KmerPart { bases: [&part.bases[..], &[base]].concat(), strands, size })
    }

    /// A part that is one k-mer is only counted.
    fn count_whole(&self, part: &KmerPart) -> Result<Option<(u128, u64)>> {
        let order = part.bases.iter().copied().cmp(part.bases.iter().rev().map(|base| 3 - base));
        if self.is_canonical && order.is_gt() {
            return Ok(None);
        }
        let spellings = part.strands[..if order.is_eq() { 1 } else { 2 }].iter().flatten();
        let count = spellings.map(|it| self.searcher.count_chosen(it)).sum::<Result<u64>>()?;
        Ok((count > 0).then(|| (part.bounds(self.length)[0], count)))
    }

    /// Shows `visit` each k-mer of these bytes, and its reverse complement.
    #[inline]
    fn each_in<K: PackedKmer>(&self, bytes: &[u8], mask: K, mut visit: impl FnMut(K, K)) {
        let (mut forward, mut reverse, mut known) = (K::from(0), K::from(0), 0);
        for &byte in bytes {
            let code = self.codes[usize::from(byte)];
            forward = forward << 2 | K::from(code & 3);
            reverse = reverse >> 2 | K::from(!code & 3) << (2 * self.length as u32 - 2);
            known = if code == NO_BASE { 0 } else { known + 1 };
            if known >= self.length {
                visit(forward & mask, reverse);
            }
        }
    }

    /// Shows `visit` the k bytes that start `shift` before each occurrence.
    fn each_around(&self, spelling: &[u8], shift: u64, mut visit: impl FnMut(&[u8])) -> Result<()> {
        let (text, length, mut buffer) =
            (self.searcher.suffixes.text, self.length as u64, Vec::new());
        let (heap, mut piece, mut others) = (text.heap(), Piece::default(), Vec::<Offset>::new());
        let mut in_heap = |handles: Vec<Handle>| -> Result<()> {
            for batch in handles.chunks(64) {
                let guard = &pin();
                batch.iter().for_each(|&handle| heap.prefetch(handle, guard));
                for &handle in batch {
                    piece = if piece.holds(handle) { piece } else { text.piece_holding(handle)? };
                    let is_in_piece =
                        handle - piece.first >= shift && piece.holds(handle + (length - shift - 1));
                    let bytes =
                        is_in_piece.then(|| heap.bytes_from(handle - shift, guard)).transpose()?;
                    match bytes.and_then(|it| it.get(..self.length)) {
                        Some(bytes) => visit(bytes),
                        None => others.push(piece.offset_of(handle)),
                    }
                }
            }
            interrupt::check_now()
        };
        match self.searcher.find(spelling)? {
            Matches::Entries(suffixes, entries) if self.searcher.subset.is_none() => {
                suffixes.words.each_handles(&entries, &mut in_heap)?
            }
            matches => others = matches.ascending()?,
        }
        self.searcher.keep_chosen(&mut others)?;
        for start in others
            .into_iter()
            .filter_map(|it| it.0.checked_sub(shift))
            .filter(|it| it + length <= text.len())
        {
            buffer.clear();
            interrupt::check().and_then(|()| text.read(Offset(start), length, &mut buffer))?;
            visit(&buffer);
        }
        Ok(())
    }

    fn list<K: PackedKmer>(&self, part: &KmerPart, mask: K, kmers: &mut Vec<K>) -> Result<()> {
        for spelling in &part.strands[0] {
            let keep = |kmers: &mut Vec<K>, own: K, other: K| {
                kmers.extend((own <= other || !self.is_canonical).then_some(own))
            };
            self.each_around(spelling, 0, |bytes| {
                self.each_in(bytes, mask, |own, other| keep(kmers, own, other))
            })?;
        }
        for spelling in &part.strands[1] {
            let shift = (self.length - spelling.len()) as u64;
            self.each_around(spelling, shift, |bytes| {
                self.each_in(bytes, mask, |own, other| kmers.extend((other < own).then_some(other)))
            })?;
        }
        Ok(())
    }

    fn read<K: PackedKmer>(
        &self,
        [least, most]: [u128; 2],
        mask: K,
        kmers: &mut Vec<K>,
    ) -> Result<()> {
        let (text, mut next, mut bytes) = (self.searcher.suffixes.text, Offset(0), Vec::new());
        while let Range { start, end } = self.searcher.next_chosen(next)?
            && start < end
        {
            next = end.min(start + READ_BYTES);
            bytes.clear();
            interrupt::check_now().and_then(|()| {
                text.read(start, end.min(next + (self.length as u64 - 1)) - start, &mut bytes)
            })?;
            self.each_in(&bytes, mask, |own, other| {
                let kmer = if self.is_canonical { own.min(other) } else { own };
                if (least..=most).contains(&kmer.into()) {
                    kmers.push(kmer);
                }
            });
        }
        Ok(())
    }

    /// The parts follow one another.
    fn tally<K: PackedKmer, T>(
        &self,
        parts: &[KmerPart],
        tally: &impl Fn(KmerRuns) -> T,
    ) -> Result<T> {
        let (first, last) = (&parts[0], &parts[parts.len() - 1]);
        if first.bases.len() == self.length {
            return Ok(tally(&mut self.count_whole(first)?.into_iter()));
        }
        let mask = K::try_from(u128::MAX >> (128 - 2 * self.length))
            .map_err(|_| error!(Corrupt, "a k-mer does not fit its number"))?;
        let mut kmers = Vec::new();
        match self.searcher.suffixes.words.is_plain() {
            true => self.list(first, mask, &mut kmers)?,
            false => self.read(
                [first.bounds(self.length)[0], last.bounds(self.length)[1]],
                mask,
                &mut kmers,
            )?,
        }
        kmers.sort_unstable();
        Ok(tally(
            &mut kmers.chunk_by(|a, b| a == b).map(|same| (same[0].into(), same.len() as u64)),
        ))
    }
}

impl Searcher<'_> {
    fn check_is_bases(&self) -> Result<()> {
        let bases: u64 =
            self.count_each(&Vec::from_iter(b"ACGTUNacgtun".chunks(1)))?.into_iter().sum();
        match 2 * bases >= self.suffixes.text.len() - self.documents.map_or(0, |it| it.count()) {
            true => Ok(()),
            false => Err(error!(
                Syntax,
                "this text is not DNA or RNA, so it has no k-mers of bases; `next` counts what follows any context"
            )),
        }
    }

    /// What `tally` makes of each part of one page, and where the next page starts. A page takes about `budget`
    /// occurrences. Bases count in either case, and a k-mer with any other letter does not.
    pub fn kmers<T: Send>(
        &self,
        choice: &KmerChoice,
        budget: u64,
        tally: impl Fn(KmerRuns) -> T + Sync,
    ) -> Result<(Vec<T>, Option<Vec<u8>>)> {
        let KmerChoice { length, is_canonical, ref from } = *choice;
        if !(1..=LONGEST).contains(&length) {
            return Err(error!(Range, "a k-mer must have 1 to {LONGEST} bases, not {length}"));
        }
        self.check_is_bases()?;
        let start: Option<Vec<u8>> = from
            .iter()
            .map(|letter| BASES.iter().position(|it| it == letter).map(|it| it as u8))
            .collect();
        let start = start.filter(|it| it.len() as u64 <= length);
        let start = start.ok_or_else(|| {
            error!(Syntax, "{} is not where a page of k-mers has ended", quoted(from))
        })?;
        let codes = std::array::from_fn(|byte| {
            let base = SPELLINGS.iter().position(|it| it.contains(&(byte as u8)));
            base.filter(|_| !self.holds_separator(&[byte as u8])).map_or(NO_BASE, |it| it as u8)
        });
        let (counter, is_plain) = (
            KmerCounter { searcher: *self, length: length as usize, is_canonical, codes },
            self.suffixes.words.is_plain(),
        );
        let is_whole = |part: &KmerPart| part.bases.len() as u64 == length;
        let largest = if is_plain { LISTED_AT_ONCE.min(budget / 2) } else { budget / 8 };
        let strands =
            [true, is_canonical].map(|is_wanted| Vec::from_iter(is_wanted.then(Vec::new)));
        let (mut waiting, mut parts, mut taken) =
            (vec![KmerPart { bases: Vec::new(), strands, size: u64::MAX }], Vec::new(), 0);
        while let Some(part) = waiting.pop_if(|_| parts.is_empty() || taken + largest < budget) {
            interrupt::check()?;
            let is_above_start = start.len() > part.bases.len() && start.starts_with(&part.bases);
            if part.size == 0 || part.bases < start && !is_above_start {
                continue;
            } else if is_whole(&part) || !is_above_start && part.size <= largest {
                taken += if is_whole(&part) { 1 } else { part.size };
                parts.push(part);
                continue;
            }
            for base in (0..4).rev() {
                waiting.push(counter.child(&part, base)?);
            }
        }
        let groups =
            Vec::from_iter(parts.chunk_by(|a, b| !is_plain && !is_whole(a) && !is_whole(b)));
        let tallies = each_on_threads(&groups, taken as usize, |parts| match length {
            ..=32 => counter.tally::<u64, T>(parts, &tally),
            _ => counter.tally::<u128, T>(parts, &tally),
        })?;
        Ok((
            tallies,
            waiting.pop().map(|part| part.bases.iter().map(|&it| BASES[usize::from(it)]).collect()),
        ))
    }
}
