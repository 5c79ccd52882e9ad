//! What will this request say next, by what it and earlier ones have said?
//!
//! Live requests are in memory, and so are finished ones unless a stored collection keeps them.

mod archive;
mod recall;
mod voting;

use std::{collections::BTreeMap, fmt, hash::BuildHasher};

use archive::Archive;
use foldhash::HashMap;
use recall::{LONGEST_MATCH, PassageId, Precedent, Recall};
pub use voting::{DraftOptions, Proposal};

use crate::{
    database::Text,
    error::{Result, error},
};

/// So many prompts are known to be in the stored collection.
const MOST_ARCHIVED_PROMPTS: usize = 1 << 12;

/// Drafts for speculative decoding, which learn from every request. The caller numbers the requests.
///
/// ```
/// let mut drafter = suffixd::Drafter::new(10_000_000);
/// drafter.start(1, &[1, 2, 3, 4, 5, 6, 7, 8])?;
/// drafter.finish(1)?;
/// drafter.start(2, &[9, 1, 2, 3])?;
/// assert_eq!(drafter.draft(2, &Default::default())?.symbols, [4, 5, 6, 7, 8]);
/// # Ok::<(), suffixd::Error>(())
/// ```
pub struct Drafter {
    recall: Recall,
    archive: Option<Archive>,
    max_tokens: u64,
    live: HashMap<u64, DraftRequest>,
    /// By their turn, which counts those that have finished.
    finished: BTreeMap<u64, (u64, DraftRequest)>,
    turns: HashMap<u64, u64>,
    last_turn: u64,
    /// By their hashes, each with how many requests have it. Rollouts of one prompt share it.
    prompts: HashMap<u64, (PassageId, usize)>,
    /// The same hashes, each with how many tokens had been stored before it.
    archived_prompts: HashMap<u64, u64>,
    archived_tokens: u64,
}

#[derive(Clone, Copy)]
struct DraftRequest {
    prompt_hash: u64,
    prompt: PassageId,
    /// It starts with the prompt's end.
    output: PassageId,
}

fn end_of(tokens: &[u32]) -> &[u32] {
    &tokens[tokens.len().saturating_sub(LONGEST_MATCH)..]
}

impl Drafter {
    /// One that keeps everything in memory, at about 20 bytes a token. Beyond `max_tokens` it forgets the requests
    /// that finished first. A prompt that several have counts once.
    pub fn new(max_tokens: u64) -> Self {
        let (recall, live, finished, turns, prompts, archived_prompts) = Default::default();
        Self {
            recall,
            archive: None,
            max_tokens,
            live,
            finished,
            turns,
            last_turn: 0,
            prompts,
            archived_prompts,
            archived_tokens: 0,
        }
    }

    /// One that adds each finished request to a collection of token ids, and drafts from all that is there, whoever
    /// has put it there. It forgets only requests. A text that is missing or empty is made such a collection.
    ///
    /// Fails with `Conflict` if the text is of another kind.
    pub fn stored(text: &Text, max_tokens: u64) -> Result<Self> {
        Ok(Self { archive: Some(Archive::open(text)?), ..Self::new(max_tokens) })
    }

    /// How many tokens it has in memory.
    pub fn tokens(&self) -> u64 {
        self.recall.tokens
    }

    fn request(&self, request: u64) -> Result<DraftRequest> {
        self.live
            .get(&request)
            .copied()
            .ok_or_else(|| error!(NoKey, "no live request has the number {request}"))
    }

    fn check(&self, tokens: &[u32]) -> Result<()> {
        self.archive.as_ref().map_or(Ok(()), |it| it.check(tokens))
    }

    /// Fails with `Conflict` if that request is live, and with `Range` for an id that the stored text cannot hold.
    pub fn start(&mut self, request: u64, prompt: &[u32]) -> Result<()> {
        if self.live.contains_key(&request) {
            return Err(error!(Conflict, "the request {request} has been started already"));
        }
        self.check(prompt)?;
        let (prompt_hash, recall) = (self.prompts.hasher().hash_one(prompt), &mut self.recall);
        let (passage, users) = self.prompts.entry(prompt_hash).or_insert_with(|| {
            let passage = recall.begin(&[]);
            recall.extend(passage, prompt);
            recall.close(passage);
            (passage, 0)
        });
        *users += 1;
        self.live.insert(
            request,
            DraftRequest { prompt_hash, prompt: *passage, output: recall.begin(end_of(prompt)) },
        );
        Ok(())
    }

    /// Adds the tokens that the model has accepted or made. Other requests learn of them at once.
    ///
    /// Fails with `NoKey` unless the request is live, as the next calls do, and with `Range` as `start` does.
    pub fn extend(&mut self, request: u64, tokens: &[u32]) -> Result<()> {
        let output = self.check(tokens).and_then(|()| self.request(request))?.output;
        self.recall.extend(output, tokens);
        Ok(())
    }

    /// What may follow the request's tokens so far. It costs the same however much is known.
    pub fn draft(&self, request: u64, options: &DraftOptions) -> Result<Proposal> {
        Ok(self.draft_many(&[request], options)?.pop().unwrap_or_default())
    }

    /// The same for each, with one query of the stored text.
    pub fn draft_many(&self, requests: &[u64], options: &DraftOptions) -> Result<Vec<Proposal>> {
        let requests = requests.iter().map(|&it| self.request(it)).collect::<Result<Vec<_>>>()?;
        let contexts =
            Vec::from_iter(requests.iter().map(|it| end_of(self.recall.tokens_of(it.output))));
        self.propose(&requests, &contexts, options)
    }

    /// What may follow `context`, which is taken for the end of that request.
    pub fn draft_after(
        &self,
        request: u64,
        context: &[u32],
        options: &DraftOptions,
    ) -> Result<Proposal> {
        self.check(end_of(context))?;
        Ok(self
            .propose(&[self.request(request)?], &[end_of(context)], options)?
            .pop()
            .unwrap_or_default())
    }

    fn propose(
        &self,
        requests: &[DraftRequest],
        contexts: &[&[u32]],
        options: &DraftOptions,
    ) -> Result<Vec<Proposal>> {
        let stored = self
            .archive
            .as_ref()
            .filter(|_| !contexts.is_empty())
            .map_or(Ok(Vec::new()), |it| it.sequels(contexts, options.length))?;
        let each = requests.iter().zip(contexts).enumerate().map(|(place, (request, context))| {
            let mut precedents = self.recall.precedents(context);
            if let Some((matched, sequels)) = stored.get(place) {
                precedents.extend(sequels.iter().map(|sequel| Precedent {
                    matched: *matched,
                    sequel,
                    passage: None,
                }));
            }
            voting::vote(precedents, [request.prompt, request.output], options)
        });
        Ok(each.collect())
    }

    /// Ends a request, and returns those that it has forgotten to stay within `max_tokens`. With a stored text this is
    /// a durable change, and the request stays live if that fails.
    pub fn finish(&mut self, request: u64) -> Result<Vec<u64>> {
        let own = self.request(request)?;
        if let Some(archive) = &self.archive {
            let (prompt, output) =
                (self.recall.tokens_of(own.prompt), self.recall.tokens_of(own.output));
            let is_known = self
                .archived_prompts
                .get(&own.prompt_hash)
                .is_some_and(|&before| self.archived_tokens - before < self.max_tokens / 2);
            let tokens = [
                if is_known { &[] } else { &prompt[..prompt.len() - end_of(prompt).len()] },
                output,
            ]
            .concat();
            archive.keep(&tokens, self.max_tokens)?;
            if self.archived_prompts.len() == MOST_ARCHIVED_PROMPTS {
                self.archived_prompts.clear();
            }
            self.archived_prompts
                .extend((!is_known).then_some((own.prompt_hash, self.archived_tokens)));
            self.archived_tokens += tokens.len() as u64;
            self.live.remove(&request);
            self.release(own);
            return Ok(vec![request]);
        }
        self.live.remove(&request);
        self.recall.close(own.output);
        self.last_turn += 1;
        self.finished.insert(self.last_turn, (request, own));
        self.turns.insert(request, self.last_turn);
        let mut forgotten = Vec::new();
        // Even a request without a token takes room.
        while self.recall.tokens.max(self.finished.len() as u64) > self.max_tokens
            && let Some((turn, (request, oldest))) = self.finished.pop_first()
        {
            self.release(oldest);
            if self.turns.get(&request) == Some(&turn) {
                forgotten.extend(self.turns.remove(&request).map(|_| request));
            }
        }
        Ok(forgotten)
    }

    /// Drops a live request without learning from it, or else the latest finished one of that number that is in memory.
    /// Returns whether there was one.
    pub fn forget(&mut self, request: u64) -> bool {
        let own = self
            .live
            .remove(&request)
            .or_else(|| Some(self.finished.remove(&self.turns.remove(&request)?)?.1));
        own.map(|it| self.release(it)).is_some()
    }

    fn release(&mut self, request: DraftRequest) {
        self.recall.forget(request.output);
        match self.prompts.get_mut(&request.prompt_hash) {
            Some((_, users @ 2..)) => *users -= 1,
            _ => {
                self.prompts.remove(&request.prompt_hash);
                self.recall.forget(request.prompt);
            }
        }
    }
}

impl fmt::Debug for Drafter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Drafter")
            .field("live", &self.live.len())
            .field("tokens", &self.tokens())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
