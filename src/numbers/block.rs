//! Up to 128 rising numbers in a few bits each: runs of consecutive ones, whose starts are in
//! Elias and Fano's code.
//!
//! A block is a byte for its number of notes and one for its form, the place of each note, perhaps
//! a mask of the places at which runs start, the starts' low bits, their high bits in unary, and
//! three bytes for each note. The starts count from the block's first number, which is kept outside.

use std::hint::select_unpredictable;

use crate::pages::prefetch;

pub(crate) const BLOCK_BITS: u32 = 7;
pub(crate) const BLOCK_LENGTH: usize = 1 << BLOCK_BITS;
/// Reading may go this far past a block's end.
pub(crate) const PADDING_BYTES: usize = 16;
pub(crate) const NOTE_BITS: u32 = 24;

const NOTE_BYTES: usize = NOTE_BITS as usize / 8;
const MASK_BYTES: usize = BLOCK_LENGTH / 8;
/// With more, a number's low bits would not be one load.
const MOST_LOW_BITS: u32 = 56;
/// The form has the number of low bits, and at most one of these. With neither, every number
/// counts as a run.
const HAS_MASK: u8 = 0x80;
const IS_ONE_RUN: u8 = 0x40;

/// A place in a block, and a number that goes with the one there.
pub(crate) type Note = (u8, u32);

/// It starts at the first of its bytes, which go on to the end of its page.
#[derive(Clone, Copy, Default)]
pub(crate) struct Block<'a> {
    pub bytes: &'a [u8],
    pub size: usize,
    pub head: u64,
    pub length: u32,
}

/// A block's parts. With `FAST` the processor must have BMI2.
struct Runs<'a, const FAST: bool> {
    mask: u128,
    count: usize,
    low_bits: u32,
    lows: &'a [u8],
    highs: &'a [u8],
    zeros: usize,
}

/// Runs `$work::<FAST>`, compiled for the processor's instructions on bits if it has them.
macro_rules! with_best_instructions {
    ($work:ident($($name:ident: $kind:ty),*)) => {{
        #[cfg(target_arch = "x86_64")]
        {
            #[target_feature(enable = "popcnt,bmi1,bmi2,lzcnt")]
            fn fast($($name: $kind),*) -> Result<()> {
                $work::<true>($($name),*)
            }
            // Every processor that has BMI2 has the others too.
            if is_x86_feature_detected!("bmi2") {
                // SAFETY: the processor has just said so.
                return unsafe { fast($($name),*) };
            }
        }
        $work::<false>($($name),*)
    }};
}

pub(crate) use with_best_instructions;

#[inline(always)]
fn word_at(bytes: &[u8], start: usize) -> u64 {
    u64::from_le_bytes(*bytes[start..].first_chunk().expect("pages end in padding"))
}

/// The place of the set bit that has `rank` others below it.
#[inline(always)]
fn select_in_word<const FAST: bool>(mut word: u64, mut rank: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    if FAST {
        // SAFETY: `FAST` is set only where the processor has said that it runs BMI2.
        return unsafe { std::arch::x86_64::_pdep_u64(1 << (rank % 64), word) }.trailing_zeros();
    }
    let mut place = 0;
    for half in [32, 16, 8, 4, 2, 1] {
        let below = (word & ((1 << half) - 1)).count_ones();
        let step = select_unpredictable(rank >= below, (half, below), (0, 0));
        (word, place, rank) = (word >> step.0, place + step.0, rank - step.1);
    }
    place
}

impl<const FAST: bool> Runs<'_, FAST> {
    #[inline(always)]
    fn low(&self, run: usize) -> u64 {
        let bit = run * self.low_bits as usize;
        word_at(self.lows, bit / 8) >> (bit % 8) & ((1 << self.low_bits) - 1)
    }

    /// Where a one lies among the high bits, or a zero if `flip` has all bits set.
    #[inline(always)]
    fn select(&self, mut rank: usize, flip: u64) -> usize {
        let mut start = 0;
        loop {
            let word = word_at(self.highs, start) ^ flip;
            match rank.checked_sub(word.count_ones() as usize) {
                Some(later) => (rank, start) = (later, start + 8),
                None => return 8 * start + select_in_word::<FAST>(word, rank as u32) as usize,
            }
        }
    }

    /// How far a run's first number lies from the block's.
    #[inline(always)]
    fn start(&self, run: usize) -> u64 {
        ((self.select(run, 0) - run) as u64) << self.low_bits | self.low(run)
    }

    /// The last run that starts at or before `distance`.
    #[inline(always)]
    fn run_at(&self, distance: u64) -> usize {
        let (high, low) =
            ((distance >> self.low_bits) as usize, distance & ((1 << self.low_bits) - 1));
        if high >= self.zeros {
            return self.count - 1;
        }
        let mut bit = if high == 0 { 0 } else { self.select(high - 1, u64::MAX) + 1 };
        let mut first = bit - high;
        loop {
            let ones = (word_at(self.highs, bit / 8) >> (bit % 8)).trailing_ones().min(56);
            bit += ones as usize;
            if ones < 56 {
                break;
            }
        }
        let mut left = bit - high - first;
        while left > 0 {
            let half = left / 2;
            let is_before = self.low(first + half) <= low;
            (first, left) =
                select_unpredictable(is_before, (first + half + 1, left - half - 1), (first, half));
        }
        first - 1
    }

    #[inline(always)]
    fn place_of(&self, run: usize) -> u32 {
        let (lower, upper, run) = (self.mask as u64, (self.mask >> 64) as u64, run as u32);
        let later = run.wrapping_sub(lower.count_ones());
        let (word, rank, skipped) =
            select_unpredictable(later > run, (lower, run, 0), (upper, later, 64));
        skipped + select_in_word::<FAST>(word, rank)
    }
}

impl<'a> Block<'a> {
    #[inline(always)]
    pub fn prefetch(&self) {
        for byte in [0, self.size / 2, self.size] {
            prefetch(self.bytes.as_ptr().wrapping_add(byte));
        }
    }

    #[inline(always)]
    fn runs<const FAST: bool>(&self) -> Runs<'a, FAST> {
        let (notes, form) = (usize::from(self.bytes[0]), self.bytes[1]);
        let rest = &self.bytes[2 + notes..];
        let stored = u128::from_le_bytes(*rest.first_chunk().expect("pages end in padding"));
        let implied =
            select_unpredictable(form & IS_ONE_RUN == 0, u128::MAX >> (128 - self.length), 1);
        let (mask, skipped) =
            select_unpredictable(form & HAS_MASK == 0, (implied, 0), (stored, MASK_BYTES));
        let (count, low_bits) = (mask.count_ones() as usize, u32::from(form % IS_ONE_RUN));
        let (lows, low_bytes) = (&rest[skipped..], (count * low_bits as usize).div_ceil(8));
        let high_bytes = self.size - (2 + (1 + NOTE_BYTES) * notes + skipped + low_bytes);
        Runs {
            mask,
            count,
            low_bits,
            lows,
            highs: &lows[low_bytes..],
            zeros: 8 * high_bytes - count,
        }
    }

    #[inline(always)]
    pub fn get<const FAST: bool>(&self, place: u32) -> u64 {
        let runs = self.runs::<FAST>();
        let until_here = runs.mask << (127 - place);
        let run = until_here.count_ones() as usize - 1;
        self.head + runs.start(run) + u64::from(until_here.leading_zeros())
    }

    /// How many of its numbers are below `number`, and how many from that one on are consecutive.
    #[inline(always)]
    pub fn search<const FAST: bool>(&self, number: u64) -> (u32, u32) {
        let Some(distance) = number.checked_sub(self.head) else { return (0, 0) };
        let runs = self.runs::<FAST>();
        let run = runs.run_at(distance);
        let place = runs.place_of(run);
        let length = ((runs.mask >> place >> 1).trailing_zeros() + 1).min(self.length - place);
        let passed = (distance - runs.start(run)).min(length.into()) as u32;
        (place + passed, length - passed)
    }

    #[inline(always)]
    pub fn note(&self, place: u32) -> Option<u32> {
        const ONES: u64 = u64::MAX / 255;
        let (notes, mut skipped) = (usize::from(self.bytes[0]), 0);
        let number = loop {
            let differences = word_at(self.bytes, 2 + skipped) ^ (ONES * u64::from(place));
            let equal = differences.wrapping_sub(ONES) & !differences & (ONES << 7);
            let number = skipped + equal.trailing_zeros() as usize / 8;
            skipped += 8;
            if number < skipped || skipped >= notes {
                break number;
            }
        };
        let start = || self.size - NOTE_BYTES * (notes - number);
        (number < notes).then(|| word_at(self.bytes, start()) as u32 % (1 << NOTE_BITS))
    }

    /// Its numbers and notes. It takes nothing on trust, and is `None` where that would fail.
    pub fn decode(&self, numbers: &mut Vec<u64>, notes: &mut Vec<Note>) -> Option<()> {
        let (&[count, form], mut rest) = self.bytes.get(..self.size)?.split_first_chunk()?;
        let places = rest.split_off(..usize::from(count))?;
        let values = rest.split_off(rest.len().checked_sub(NOTE_BYTES * places.len())?..)?;
        let values = values.as_chunks().0.iter().map(|&[a, b, c]| u32::from_le_bytes([a, b, c, 0]));
        notes.extend(places.iter().copied().zip(values));
        let mask = match form & !(IS_ONE_RUN - 1) {
            0 => u128::MAX >> (128 - self.length),
            HAS_MASK => u128::from_le_bytes(*rest.split_off(..MASK_BYTES)?.first_chunk()?),
            _ => 1,
        };
        let low_bits = usize::from(form % IS_ONE_RUN);
        let lows = rest.split_off(..(mask.count_ones() as usize * low_bits).div_ceil(8))?;
        let mut ones =
            (0..8 * rest.len()).filter(|bit| rest[bit / 8] >> (bit % 8) & 1 == 1).enumerate();
        let mut number = self.head;
        for place in 0..self.length {
            if mask >> place & 1 == 1 {
                let (run, bit) = ones.next()?;
                let bytes = lows[run * low_bits / 8..].iter().take(8).rev();
                let word = bytes.fold(0, |all, &byte| all << 8 | u64::from(byte));
                let low = word >> (run * low_bits % 8) & ((1 << low_bits) - 1);
                number = self.head.checked_add(((bit - run) as u64) << low_bits | low)?;
            }
            numbers.push(number);
            number = number.checked_add(1)?;
        }
        Some(())
    }
}

/// The low bits for so many starts up to `last`, and the bytes of their low and their high bits.
fn code_for(count: usize, last: u64) -> (u32, usize, usize) {
    let low_bits = (last / count as u64).max(1).ilog2().min(MOST_LOW_BITS);
    let high_bits = count + (last >> low_bits) as usize + 1;
    (low_bits, (count * low_bits as usize).div_ceil(8), high_bits.div_ceil(8))
}

/// Appends the block of some rising numbers below 2^62. The notes are in the order of their places.
pub(crate) fn encode(numbers: &[u64], notes: &[Note], out: &mut Vec<u8>) {
    let (head, mut starts, mut count, mut mask) = (numbers[0], [0; BLOCK_LENGTH + 1], 1, [1u64, 0]);
    for place in 1..numbers.len() {
        let starts_run = numbers[place] != numbers[place - 1] + 1;
        starts[count] = numbers[place] - head;
        count += usize::from(starts_run);
        mask[place / 64] |= u64::from(starts_run) << (place % 64);
    }
    let by_runs = code_for(count, starts[count - 1]);
    let singly = code_for(numbers.len(), numbers[numbers.len() - 1] - head);
    let (form, (low_bits, low_bytes, high_bytes)) = match count {
        1 => (IS_ONE_RUN, by_runs),
        _ if MASK_BYTES + by_runs.1 + by_runs.2 < singly.1 + singly.2 => (HAS_MASK, by_runs),
        _ => {
            starts.iter_mut().zip(numbers).for_each(|(start, number)| *start = number - head);
            count = numbers.len();
            (0, singly)
        }
    };
    out.extend([notes.len() as u8, form | low_bits as u8]);
    out.extend(notes.iter().map(|note| note.0));
    if form == HAS_MASK {
        out.extend(mask.map(u64::to_le_bytes).as_flattened());
    }
    let (mut lows, mut highs) = ([0u8; 7 * BLOCK_LENGTH + 8], [0u64; 8]);
    let (mut written, mut pending, mut pending_bits) = (0, 0u64, 0);
    let (mut word, mut ones) = (0, 0u64);
    for (run, &start) in starts[..count].iter().enumerate() {
        pending |= (start & ((1 << low_bits) - 1)) << pending_bits;
        pending_bits += low_bits;
        lows[written..written + 8].copy_from_slice(&pending.to_le_bytes());
        written += pending_bits as usize / 8;
        (pending, pending_bits) = (pending >> (pending_bits & !7), pending_bits % 8);
        let bit = (start >> low_bits) as usize + run;
        ones = select_unpredictable(bit / 64 == word, ones, 0) | 1 << (bit % 64);
        word = bit / 64;
        highs[word] = ones;
    }
    lows[written] = pending as u8;
    out.extend_from_slice(&lows[..low_bytes]);
    out.extend_from_slice(&highs.map(u64::to_le_bytes).as_flattened()[..high_bytes]);
    notes.iter().for_each(|note| out.extend_from_slice(&note.1.to_le_bytes()[..NOTE_BYTES]));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_gives_its_numbers_back_and_finds_others() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let (gap_bits, run_share, mut number) =
                (random.u32(..55), random.f64() * 1.1, random.u64(..99));
            let numbers: Vec<u64> = (0..random.usize(1..=400).min(BLOCK_LENGTH))
                .map(|_| {
                    let bits = random.u32(..=gap_bits);
                    number += if random.f64() < run_share { 1 } else { random.u64(1..=1 << bits) };
                    number
                })
                .collect();
            let (length, note_share) = (numbers.len() as u32, random.f64().powi(3));
            let noted = (0..length).filter(|_| random.f64() < note_share);
            let notes: Vec<Note> = noted.map(|place| (place as u8, place * 99_991)).collect();
            let mut bytes = Vec::new();
            encode(&numbers, &notes, &mut bytes);
            let size = bytes.len();
            bytes.extend((0..PADDING_BYTES).map(|_| random.u8(..)));
            let (block, mut decoded) =
                (Block { bytes: &bytes, size, head: numbers[0], length }, (vec![], vec![]));
            block.decode(&mut decoded.0, &mut decoded.1).unwrap();
            assert_eq!(decoded, (numbers.clone(), notes.clone()));
            for (place, &number) in (0..).zip(&numbers) {
                assert_eq!(block.get::<false>(place), number);
                assert_eq!(
                    block.note(place),
                    notes.iter().find(|it| it.0 == place as u8).map(|it| it.1)
                );
                for sought in [number - 1, number, number + 1, number + random.u64(..1 << gap_bits)]
                {
                    let (below, consecutive) = block.search::<false>(sought);
                    assert_eq!(below as usize, numbers.partition_point(|&it| it < sought));
                    assert_eq!(consecutive > 0, numbers.contains(&sought));
                    let run = &numbers[below as usize..][..consecutive as usize];
                    assert!(run.iter().copied().eq(sought..sought + u64::from(consecutive)));
                }
            }
        }
    }
}
