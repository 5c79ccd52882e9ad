//! From a string to its Ψ: a suffix array, then the symbol before each suffix, then a counting sort.
//!
//! Each step takes over the memory of the one before, so all of it needs about five and a half
//! bytes for each byte.

use std::sync::Arc;

use libsais::SuffixArrayConstruction;

use super::psi::{NOTED_BITS, Psi, RANK_PAGE_BITS, RANKED_BITS, row_bits};
use crate::{
    error::{Result, error},
    numbers::{BLOCK_LENGTH, Note, Rising, RisingWriter},
    pages::{PageKind, PagedBytes, Pager, prefetch},
    symbols::Width,
    work::{
        interrupt,
        parallel::{on_threads, per_thread},
    },
};

const LOOK_AHEAD: usize = 48;

/// The most memory that freezing takes for each symbol.
pub(super) fn bytes_per_symbol(width: Width) -> u64 {
    match width {
        Width::One => 6,
        Width::Two => 10,
        Width::Four => 24,
    }
}

/// A string's suffix array.
pub(super) struct SuffixOrder {
    places: Vec<i32>,
    /// The symbols that occur, ascending, if they are too wide to be counted in an array of all.
    alphabet: Option<Vec<u32>>,
}

/// The rank of a suffix that has a note, and that note.
type Noted = (u32, u32);

impl SuffixOrder {
    pub fn of(bytes: &[u8], width: Width) -> Result<Self> {
        let mut alphabet = None;
        let places = match width {
            Width::One => {
                let construction = SuffixArrayConstruction::for_text(bytes).in_owned_buffer32();
                construction.single_threaded().run().map(|sorted| sorted.into_vec())
            }
            Width::Two => {
                let symbols =
                    Vec::from_iter(bytes.as_chunks().0.iter().copied().map(u16::from_be_bytes));
                let construction = SuffixArrayConstruction::for_text(&symbols).in_owned_buffer32();
                construction.single_threaded().run().map(|sorted| sorted.into_vec())
            }
            Width::Four => {
                let symbols = || bytes.as_chunks().0.iter().copied().map(u32::from_be_bytes);
                let known = alphabet.insert(Vec::from_iter(symbols()));
                known.sort_unstable();
                known.dedup();
                known.shrink_to_fit();
                let number = |symbol| known.partition_point(|&other| other < symbol) as i32;
                let mut numbers = Vec::from_iter(symbols().map(number));
                let construction =
                    SuffixArrayConstruction::for_text_mut(&mut numbers).in_owned_buffer32();
                construction.single_threaded().run().map(|sorted| sorted.into_vec())
            }
        };
        let failure =
            |cause| error!(Limit, "cannot sort a text of {} bytes: {cause:?}", bytes.len());
        Ok(Self { places: places.map_err(failure)?, alphabet })
    }

    /// `bytes` are the string that it was made of.
    pub fn into_psi(
        self,
        bytes: Vec<u8>,
        width: Width,
        pager: &Arc<Pager>,
        saves_pages: bool,
    ) -> Result<Psi> {
        let Self { mut places, alphabet } = self;
        let (noted, ends) = match width {
            Width::One => to_rows::<1>(&mut places, bytes, None),
            Width::Two => to_rows::<2>(&mut places, bytes, None),
            Width::Four => to_rows::<4>(&mut places, bytes, alphabet.as_deref()),
        }?;
        let (rows, bits) = (places, row_bits(ends[ends.len() - 1]));
        let share = per_thread(rows.len()).next_multiple_of(BLOCK_LENGTH);
        let parts =
            on_threads(rows.chunks(share).zip((0u32..).step_by(share)), |(rows, mut rank)| {
                let (mut writer, mut numbers, mut notes) =
                    (RisingWriter::default(), Vec::new(), Vec::<Note>::new());
                let mut noted = noted[noted.partition_point(|it| it.0 < rank)..].iter().peekable();
                let mut letter = 0;
                for mut block in rows.chunks(BLOCK_LENGTH) {
                    let (first, end) = (rank, rank + block.len() as u32);
                    let own = std::iter::from_fn(|| noted.next_if(|it| it.0 < end));
                    notes.extend(own.map(|&(rank, note)| ((rank - first) as u8, note)));
                    while rank < end {
                        if ends[letter] <= rank {
                            letter += ends[letter..].partition_point(|&end| end <= rank);
                        }
                        let symbol = alphabet.as_ref().map_or(letter as u32, |all| all[letter]);
                        let alike;
                        (alike, block) = block.split_at((ends[letter].min(end) - rank) as usize);
                        numbers.extend(
                            alike.iter().map(|&row| u64::from(symbol) << bits | row as u64),
                        );
                        rank += alike.len() as u32;
                    }
                    writer.push(&numbers, &notes);
                    numbers.clear();
                    notes.clear();
                }
                writer
            });
        let mut ranks = vec![[0; 4]; rows.len().div_ceil(1 << RANKED_BITS)];
        drop(rows);
        for (rank, note) in
            noted.into_iter().filter(|it| it.1 % (1 << (RANKED_BITS - NOTED_BITS)) == 0)
        {
            ranks[(note >> (RANKED_BITS - NOTED_BITS)) as usize] = rank.to_le_bytes();
        }
        let kind = PageKind::Occurrences;
        Ok(Psi {
            entries: Rising::new(pager, kind, parts, saves_pages)?,
            ranks: PagedBytes::new(pager, kind, RANK_PAGE_BITS, ranks.as_flattened(), saves_pages)?,
        })
    }
}

/// Turns a suffix array into Ψ + 1. Returns the notes by rank, and where each letter's ranks end.
/// A letter is a symbol, or its place in the alphabet if there is one.
fn to_rows<const WIDTH: usize>(
    places: &mut [i32],
    mut bytes: Vec<u8>,
    alphabet: Option<&[u32]>,
) -> Result<(Vec<Noted>, Vec<u32>)> {
    let number =
        |bytes: &[u8; WIDTH]| bytes.iter().fold(0, |all, &byte| all << 8 | usize::from(byte));
    let letter = |bytes: &[u8; WIDTH]| match alphabet {
        Some(all) if WIDTH == 4 => all.partition_point(|&other| (other as usize) < number(bytes)),
        _ => number(bytes),
    };
    let (symbols, share) = (bytes.as_chunks_mut::<WIDTH>().0, per_thread(places.len()));
    let (letters, last) =
        (alphabet.map_or_else(|| 1 << (8 * WIDTH.min(2)), <[u32]>::len), symbols.len() - 1);
    interrupt::check_now()?;
    // Each place gives way to the letter before it. That of the whole string is the last letter.
    let shares =
        on_threads(places.chunks_mut(share).zip((0u32..).step_by(share)), |(places, first)| {
            let (mut noted, mut counts) = (Vec::new(), vec![0u32; letters]);
            for index in 0..places.len() {
                if let Some(&coming) = places.get(index + LOOK_AHEAD) {
                    prefetch(symbols.as_ptr().wrapping_add(coming as usize).wrapping_sub(1));
                }
                let place = places[index] as usize;
                if place.is_multiple_of(1 << NOTED_BITS) {
                    noted.push((first + index as u32, (place >> NOTED_BITS) as u32));
                }
                let before = letter(&symbols[place.wrapping_sub(1).min(last)]);
                counts[before] += 1;
                places[index] = before as i32;
            }
            (noted, counts)
        });
    interrupt::check_now()?;
    let (mut noted, mut next, mut total) = (Vec::<Noted>::new(), vec![0u32; letters], 0);
    for (letter, start) in next.iter_mut().enumerate() {
        *start = total;
        total += shares.iter().map(|share| share.1[letter]).sum::<u32>();
    }
    shares.into_iter().for_each(|mut share| noted.append(&mut share.0));
    for (symbol, before) in symbols.iter_mut().zip(&*places) {
        symbol.copy_from_slice(&before.to_be_bytes()[4 - WIDTH..]);
    }
    let whole = noted.iter().find(|it| it.1 == 0).map_or(0, |it| it.0 as usize);
    let mut put = |before: &[u8; WIDTH], row: usize| {
        let rank = &mut next[number(before)];
        places[*rank as usize] = row as i32;
        *rank += 1;
    };
    put(&symbols[whole], 0);
    for ranks in [0..whole, whole + 1..symbols.len()] {
        symbols[ranks.clone()].iter().zip(ranks).for_each(|(before, rank)| put(before, rank + 1));
    }
    Ok((noted, next))
}
