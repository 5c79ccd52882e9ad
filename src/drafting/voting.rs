//! From the sequels of a context's earlier places to a draft, with the chance that each of its tokens is accepted.
//!
//! Each place votes for its next token, and the longer its match the more its vote weighs. Some weight is kept back
//! for a token that none has had, and that is less the longer the best match is.

use std::ops::Range;

use super::recall::{LONGEST_MATCH, PassageId, Precedent};

/// A match of so many tokens at one place goes on half of the time.
const EVEN_MATCH: f32 = 2.0;
/// A request repeats itself sooner than it repeats another.
const OWN_WEIGHT: f32 = 2.0;

/// How a [`Drafter`](super::Drafter) drafts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DraftOptions {
    /// The most tokens; by default 8.
    pub length: usize,
    /// No token is drafted whose chance is less; by default 0.1.
    pub min_probability: f32,
    /// Whether a token may have several others after it, to be checked side by side.
    pub tree: bool,
}

impl Default for DraftOptions {
    fn default() -> Self {
        Self { length: 8, min_probability: 0.1, tree: false }
    }
}

/// Tokens that may come next, the likeliest first. It is empty if there is nothing to go by.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Proposal {
    /// How many tokens of the context's end were found again, up to 32.
    pub used: usize,
    /// The tokens.
    pub symbols: Vec<u32>,
    /// For each, the place of the one that it follows. None stands for the context.
    pub parents: Vec<Option<usize>>,
    /// For each, an estimate of the chance that it is accepted, together with all that it follows.
    pub probabilities: Vec<f32>,
}

struct Voter<'a> {
    precedent: Precedent<'a>,
    /// A sequel that runs into the request's own end goes on as it began.
    repeats: bool,
    weight: f32,
    token: Option<u32>,
}

/// A token that could be drafted next.
struct Branch {
    probability: f32,
    token: u32,
    parent: Option<usize>,
    depth: usize,
    voters: Range<usize>,
}

/// Adds a branch for each token that those voters have at that depth, and leaves each one's voters together.
fn branch(all: &mut [Voter], from: &Branch, parent: Option<usize>, branches: &mut Vec<Branch>) {
    let (voters, depth) = (&mut all[from.voters.clone()], from.depth);
    for Voter { precedent: Precedent { sequel, .. }, repeats, token, .. } in &mut *voters {
        *token = sequel.get(if *repeats { depth % sequel.len() } else { depth }).copied();
    }
    voters.sort_unstable_by_key(|it| it.token);
    let longest = voters.iter().map(|it| it.precedent.matched).max().unwrap_or(0) + depth;
    let kept_back =
        voters.iter().map(|it| it.weight).fold(0.0, f32::max) * EVEN_MATCH / longest as f32;
    let (total, mut end) =
        (voters.iter().map(|it| it.weight).sum::<f32>() + kept_back, from.voters.start);
    for same in voters.chunk_by(|a, b| a.token == b.token) {
        end += same.len();
        let probability = from.probability * same.iter().map(|it| it.weight).sum::<f32>() / total;
        branches.extend(same[0].token.map(|token| Branch {
            probability,
            token,
            parent,
            depth: depth + 1,
            voters: end - same.len()..end,
        }));
    }
}

/// `own` are the request's prompt, and the passage that it adds to.
pub(super) fn vote(
    precedents: Vec<Precedent>,
    own: [PassageId; 2],
    options: &DraftOptions,
) -> Proposal {
    let mut proposal = Proposal {
        used: precedents.iter().map(|it| it.matched).max().unwrap_or(0),
        ..Proposal::default()
    };
    let mut voters = Vec::from_iter(precedents.into_iter().map(|precedent| {
        let is_own = precedent.passage.is_some_and(|it| own.contains(&it));
        let weight = (precedent.matched.min(LONGEST_MATCH) as f32).powi(3)
            * if is_own { OWN_WEIGHT } else { 1.0 };
        Voter { precedent, repeats: precedent.passage == Some(own[1]), weight, token: None }
    }));
    let (root, mut branches) = (
        Branch { probability: 1.0, token: 0, parent: None, depth: 0, voters: 0..voters.len() },
        Vec::new(),
    );
    branch(&mut voters, &root, None, &mut branches);
    while proposal.symbols.len() < options.length
        && let Some(best) = (0..branches.len())
            .max_by(|&a, &b| branches[a].probability.total_cmp(&branches[b].probability))
        && branches[best].probability >= options.min_probability
    {
        let best = branches.swap_remove(best);
        branches.retain(|_| options.tree);
        branch(&mut voters, &best, Some(proposal.symbols.len()), &mut branches);
        proposal.symbols.push(best.token);
        proposal.parents.push(best.parent);
        proposal.probabilities.push(best.probability);
    }
    proposal
}
