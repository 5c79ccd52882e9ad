//! The tokens that a drafter has in memory, and the latest places at which each short context has had a sequel.
//!
//! A place is linked to the last one whose context of 1, 3 or 8 tokens has the same hash. So adding a token and
//! finding the latest few places both take the same time however often a prompt repeats. A place is linked only
//! once a token follows it, so no request meets its own end. The links lie in *eras*, which go with their last passage.

use std::collections::VecDeque;

use foldhash::HashMap;

/// The longest first.
const ORDERS: [usize; 3] = [8, 3, 1];
/// No longer match counts for more.
pub(super) const LONGEST_MATCH: usize = 32;
const MOST_FOUND: usize = 16;
/// Along each order's links. Forgotten places, and other contexts with the same hash, take steps too.
const MOST_STEPS: usize = 96;
const BLOCK_PLACES: usize = if cfg!(test) { 4 } else { 32 };
const ERA_PLACES: [usize; 2] = if cfg!(test) { [16, 64] } else { [1 << 15, 1 << 24] };

pub(super) type PassageId = u64;

/// A prompt, or what a request has added to its own.
#[derive(Default)]
struct TokenPassage {
    tokens: Vec<u32>,
    /// So many at its start are only the context of the rest.
    lead: usize,
    /// The era and the place that its next token takes, unless that starts a block.
    next: (u64, usize),
    /// Those that it has blocks in.
    eras: Vec<u64>,
}

struct Era {
    number: u64,
    /// For each order and hash, the latest place plus one. Places link to earlier ones in the same way.
    heads: [Vec<u32>; 3],
    links: Vec<[u32; 3]>,
    /// The passage of each block, and how far into that it starts.
    blocks: Vec<(PassageId, usize)>,
    passages: usize,
}

#[derive(Default)]
pub(super) struct Recall {
    passages: HashMap<PassageId, TokenPassage>,
    last_passage: PassageId,
    /// The oldest first.
    eras: VecDeque<Era>,
    /// Of all passages, without their leads.
    pub tokens: u64,
}

/// An earlier place with the same context.
#[derive(Clone, Copy)]
pub(super) struct Precedent<'a> {
    /// How many tokens before it agree.
    pub matched: usize,
    pub sequel: &'a [u32],
    pub passage: Option<PassageId>,
}

fn slot_of(context: &[u32], heads: &[u32]) -> usize {
    let hash = context.iter().fold(0u64, |hash, &token| {
        (hash.rotate_left(23) ^ (u64::from(token) + 1)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    (((hash >> 32) * heads.len() as u64) >> 32) as usize
}

impl Recall {
    pub fn begin(&mut self, lead: &[u32]) -> PassageId {
        self.last_passage += 1;
        self.passages.insert(
            self.last_passage,
            TokenPassage { tokens: lead.into(), lead: lead.len(), ..TokenPassage::default() },
        );
        self.last_passage
    }

    /// With its lead. One that has been forgotten has none.
    pub fn tokens_of(&self, passage: PassageId) -> &[u32] {
        self.passages.get(&passage).map_or(&[], |it| &it.tokens)
    }

    pub fn extend(&mut self, id: PassageId, tokens: &[u32]) {
        let Some(passage) = self.passages.get_mut(&id) else { return };
        for &token in tokens {
            let is_current = self.eras.back().is_some_and(|era| era.number == passage.next.0);
            if !is_current || passage.next.1.is_multiple_of(BLOCK_PLACES) {
                if self.eras.back().is_none_or(|era| era.links.len() == era.links.capacity()) {
                    let number = self.eras.back().map_or(1, |era| era.number + 1);
                    let places = (self.tokens as usize / 4)
                        .clamp(ERA_PLACES[0], ERA_PLACES[1])
                        .next_multiple_of(BLOCK_PLACES);
                    let heads = [places / 2, places / 2, (places / 4).min(1 << 17)]
                        .map(|slots| vec![0; slots]);
                    self.eras.retain(|era| era.passages > 0);
                    self.eras.push_back(Era {
                        number,
                        heads,
                        links: Vec::with_capacity(places),
                        blocks: Vec::new(),
                        passages: 0,
                    });
                }
                let Some(era) = self.eras.back_mut() else { return };
                if passage.eras.last() != Some(&era.number) {
                    passage.eras.push(era.number);
                    era.passages += 1;
                }
                passage.next = (era.number, era.links.len());
                era.links.extend([[0; 3]; BLOCK_PLACES]);
                era.blocks.push((id, passage.tokens.len()));
            }
            let (Some(era), place) = (self.eras.back_mut(), passage.next.1) else { return };
            for ((order, heads), link) in
                ORDERS.into_iter().zip(&mut era.heads).zip(&mut era.links[place])
            {
                if let Some(start) = passage.tokens.len().checked_sub(order) {
                    let slot = slot_of(&passage.tokens[start..], heads);
                    *link = std::mem::replace(&mut heads[slot], place as u32 + 1);
                }
            }
            passage.tokens.push(token);
            (passage.next.1, self.tokens) = (place + 1, self.tokens + 1);
        }
    }

    /// It will not grow.
    pub fn close(&mut self, passage: PassageId) {
        self.passages.entry(passage).and_modify(|it| it.tokens.shrink_to_fit());
    }

    pub fn forget(&mut self, passage: PassageId) {
        let Some(passage) = self.passages.remove(&passage) else { return };
        self.tokens -= (passage.tokens.len() - passage.lead) as u64;
        let current = self.eras.back().map(|era| era.number);
        self.eras.retain_mut(|era| {
            era.passages -= usize::from(passage.eras.contains(&era.number));
            era.passages > 0 || Some(era.number) == current
        });
    }

    /// The latest places of the longest order that has any.
    pub fn precedents(&self, context: &[u32]) -> Vec<Precedent<'_>> {
        let mut found = Vec::with_capacity(2 * MOST_FOUND);
        for (level, order) in ORDERS.into_iter().enumerate().filter(|it| it.1 <= context.len()) {
            let places = self.eras.iter().rev().flat_map(|era| {
                let first =
                    era.heads[level][slot_of(&context[context.len() - order..], &era.heads[level])];
                let earlier = move |&place: &u32| era.links[place as usize][level].checked_sub(1);
                std::iter::successors(first.checked_sub(1), earlier)
                    .take(MOST_STEPS)
                    .map(move |place| (era, place as usize))
            });
            let each = places.filter_map(|(era, place)| {
                let (passage, start) = era.blocks[place / BLOCK_PLACES];
                let (before, sequel) =
                    self.passages.get(&passage)?.tokens.split_at(start + place % BLOCK_PLACES);
                let matched = before
                    .iter()
                    .rev()
                    .zip(context.iter().rev())
                    .take(LONGEST_MATCH)
                    .take_while(|(a, b)| a == b)
                    .count();
                (matched >= order).then_some(Precedent { matched, sequel, passage: Some(passage) })
            });
            found.extend(each.take(MOST_FOUND));
            if !found.is_empty() {
                break;
            }
        }
        found
    }
}
