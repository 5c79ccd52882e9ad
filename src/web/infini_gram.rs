//! infini-gram's API, with a key as its index. A text is one shard, and a pointer counts its bytes.

use std::time::Instant;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    asking::{AskedText, JsonObject, bounded, read_json},
    cnf::{Cnf, Conjunction, conjunction, count_of, ranks_of},
};
use crate::{
    database::{Backoff, Database},
    error::{Result, error},
    operations::DocumentRank,
    position::{Offset, Rank},
};

const MOST_TOKENS: usize = 10_000;
const MOST_TERMS: usize = 64;

#[derive(Deserialize, JsonSchema)]
pub(super) struct GramRequest {
    /// A key.
    #[serde(alias = "corpus")]
    index: String,
    query_type: GramKind,
    /// Terms may be joined by " OR ", and those groups by " AND ".
    query: Option<String>,
    query_ids: Option<GramQuery>,
    max_clause_freq: Option<u64>,
    max_diff_tokens: Option<u64>,
    max_disp_len: Option<u64>,
    maxnum: Option<u64>,
    s: Option<u64>,
    rank: Option<u64>,
    ptr: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum GramKind {
    Count,
    Prob,
    Ntd,
    InfgramProb,
    InfgramNtd,
    Find,
    FindCnf,
    GetDocByRank,
    GetDocByPtr,
    SearchDocs,
}

#[derive(Clone, Deserialize, Serialize, JsonSchema)]
#[serde(untagged)]
enum GramQuery {
    Gram(Vec<u32>),
    Clauses(Cnf),
}

/// One request on one version.
struct GramCall {
    asked: AskedText,
    request: GramRequest,
}

impl GramQuery {
    fn clauses(&self) -> Cnf {
        match self {
            Self::Gram(ids) => vec![vec![ids.clone()]],
            Self::Clauses(all) => all.clone(),
        }
    }
}

impl GramCall {
    /// As infini-gram does, it takes a query to start a word.
    fn ids_of(&self, term: &str) -> Result<Vec<u32>> {
        match &self.asked.codec.tokenizer {
            _ if term.is_empty() => Ok(Vec::new()),
            Some(tokenizer) if tokenizer.marks_starts() => tokenizer.encode(term),
            Some(tokenizer) => tokenizer.encode(&format!(" {term}")),
            None => self.asked.info.width.unpack(&self.asked.pattern(term)?),
        }
    }

    fn query(&self) -> Result<GramQuery> {
        let clause = |clause: &str| clause.split(" OR ").map(|term| self.ids_of(term)).collect();
        let query = match (&self.request.query, &self.request.query_ids) {
            (Some(text), None) if text.contains(" AND ") || text.contains(" OR ") => {
                GramQuery::Clauses(text.split(" AND ").map(clause).collect::<Result<_>>()?)
            }
            (Some(text), None) => GramQuery::Gram(self.ids_of(text)?),
            (None, Some(ids)) => ids.clone(),
            (None, None)
                if matches!(
                    self.request.query_type,
                    GramKind::GetDocByRank | GramKind::GetDocByPtr
                ) =>
            {
                GramQuery::Gram(Vec::new())
            }
            _ => return Err(error!(Syntax, "give exactly one of query and query_ids")),
        };
        let all = query.clauses();
        if all.iter().flatten().count() > MOST_TERMS
            || all.iter().flatten().flatten().count() > MOST_TOKENS
        {
            return Err(error!(
                Syntax,
                "a query may have at most {MOST_TERMS} terms and {MOST_TOKENS} tokens"
            ));
        } else if matches!(query, GramQuery::Clauses(_))
            && all.iter().any(|it| it.is_empty() || it.iter().any(Vec::is_empty))
        {
            return Err(error!(Syntax, "no clause and no term may be empty"));
        }
        Ok(query)
    }

    fn token(&self, id: u32) -> Result<String> {
        self.asked
            .codec
            .tokenizer
            .as_ref()
            .and_then(|it| it.token(id))
            .map_or_else(|| self.asked.symbol(id), Ok)
    }

    fn tokens(&self, ids: &[u32]) -> Result<Value> {
        ids.iter().map(|&id| self.token(id)).collect()
    }

    fn packed(&self, ids: &[u32]) -> Result<Vec<u8>> {
        self.asked.info.width.pack(ids.iter().copied())
    }

    /// The part of a prompt that is used, and what a reply says of that.
    fn context<'a>(&self, prompt: &'a [u32], backs_off: bool) -> Result<(&'a [u32], Value)> {
        if !backs_off {
            return Ok((prompt, json!({})));
        }
        let used = self.asked.text.top_symbols(self.packed(prompt)?, Backoff::Longest, 1)?.used;
        let suffix = &prompt[prompt.len() - used as usize..];
        Ok((
            suffix,
            json!({ "suffix_len": used, "longest_suffix": self.asked.shown(&self.packed(suffix)?)? }),
        ))
    }

    fn probability(&self, ids: &[u32], backs_off: bool) -> Result<Value> {
        let (last, prompt) =
            ids.split_last().ok_or_else(|| error!(Syntax, "the query must not be empty"))?;
        let (prompt, mut reply) = self.context(prompt, backs_off)?;
        let (all, own) =
            (count_of(&self.asked, prompt)?, count_of(&self.asked, &[prompt, &[*last]].concat())?);
        (reply["prompt_cnt"], reply["cont_cnt"]) = (all.into(), own.into());
        reply["prob"] = if all == 0 { -1.0 } else { own as f64 / all as f64 }.into();
        Ok(reply)
    }

    /// A document's end counts as the tokenizer's end of text. It is never an estimate.
    fn distribution(&self, ids: &[u32], backs_off: bool) -> Result<Value> {
        let (prompt, mut reply) = self.context(ids, backs_off)?;
        let (all, end) = (
            count_of(&self.asked, prompt)?,
            self.asked.codec.tokenizer.as_ref().and_then(|it| it.end_of_text()),
        );
        let mut results = JsonObject::new();
        for (id, count) in self.asked.text.next_symbols(self.packed(prompt)?, Backoff::None)?.counts
        {
            let id = end.filter(|_| self.asked.is_separator(id)).unwrap_or(id);
            let count = count
                + results.get(&id.to_string()).and_then(|it| it["cont_cnt"].as_u64()).unwrap_or(0);
            let token = self.token(id)?.replace('Ġ', " ");
            results.insert(
                id.to_string(),
                json!({ "token": token, "prob": count as f64 / all as f64, "cont_cnt": count }),
            );
        }
        (reply["prompt_cnt"], reply["approx"], reply["result_by_token_id"]) =
            (all.into(), false.into(), results.into());
        Ok(reply)
    }

    fn find_clauses(&self, query: &GramQuery) -> Result<Conjunction> {
        let GramRequest { max_clause_freq, max_diff_tokens, .. } = self.request;
        let most = bounded("max_clause_freq", max_clause_freq, 50_000, 500_000)?.max(1);
        conjunction(
            &self.asked,
            &query.clauses(),
            most,
            bounded("max_diff_tokens", max_diff_tokens, 100, 1000)?,
        )
    }

    /// The text in parts, each with the number of the clause that it matches.
    fn spans(&self, ids: &[u32], query: &GramQuery) -> Result<Value> {
        let (clauses, mut spans, mut plain, mut at) = (query.clauses(), Vec::new(), 0, 0);
        let mut add = |part: &[u32], clause: Option<usize>| -> Result<()> {
            let text = self.asked.shown(&self.packed(part)?)?;
            spans
                .extend((!part.is_empty()).then(|| json!([text, clause.map(|it| it.to_string())])));
            Ok(())
        };
        while at < ids.len() {
            let mut terms = clauses
                .iter()
                .enumerate()
                .flat_map(|(number, terms)| terms.iter().map(move |it| (number, it)));
            let Some((clause, term)) =
                terms.find(|(_, term)| !term.is_empty() && ids[at..].starts_with(term))
            else {
                at += 1;
                continue;
            };
            add(&ids[plain..at], None).and_then(|()| add(term, Some(clause)))?;
            (plain, at) = (at + term.len(), at + term.len());
        }
        add(&ids[plain..], None).map(|()| spans.into())
    }

    fn document(&self, offset: Offset, query: &GramQuery) -> Result<Value> {
        let (text, most) =
            (&self.asked.text, bounded("max_disp_len", self.request.max_disp_len, 1000, 10_000)?);
        let document = text.document_at(offset)?;
        let number = if self.asked.info.collection.is_some() {
            text.ask(&DocumentRank { offset })?
        } else {
            0
        };
        let (start, end) = (
            document.offset.0.max(offset.0.saturating_sub(most / 2)),
            document.end().min(offset + most.div_ceil(2)),
        );
        let ids = self.asked.info.width.unpack(&text.read(Offset(start), end.0 - start)?)?;
        let fields: Value = document.fields.to_json().parse().unwrap_or_default();
        let metadata = json!({ "path": String::from_utf8_lossy(&document.name), "linenum": number, "metadata": fields });
        Ok(json!({
            "doc_ix": number,
            "doc_len": document.length,
            "disp_len": ids.len(),
            "needle_offset": offset.0 - start,
            "metadata": metadata.to_string(),
            "spans": self.spans(&ids, query)?,
            "token_ids": ids,
        }))
    }

    /// Documents that are drawn at random, which earlier versions of the API offered.
    fn drawn_documents(&self, query: &GramQuery) -> Result<Value> {
        let (ranks, found) = match query {
            GramQuery::Gram(ids) => (ranks_of(&self.asked, ids)?, None),
            GramQuery::Clauses(_) => {
                self.find_clauses(query).map(|it| (0..it.offsets.len() as u64, Some(it)))?
            }
        };
        let wanted =
            if ranks.is_empty() { 0 } else { bounded("maxnum", self.request.maxnum, 1, 10)? };
        let drawn = Vec::from_iter((0..wanted).map(|_| fastrand::u64(..ranks.end - ranks.start)));
        let offset = |&place: &u64| {
            found.as_ref().map_or_else(
                || self.asked.text.suffix(Rank(ranks.start + place)),
                |it| Ok(Offset(it.offsets[place as usize])),
            )
        };
        let documents = drawn
            .iter()
            .map(|place| self.document(offset(place)?, query))
            .collect::<Result<Vec<_>>>()?;
        let (count, is_estimate) = found
            .as_ref()
            .map_or((ranks.end - ranks.start, false), |it| (it.count, it.is_estimate));
        Ok(
            json!({ "cnt": count, "approx": is_estimate, "idxs": drawn, "documents": documents, "message": format!("{count} occurrences found") }),
        )
    }

    fn reply(&self, query: &GramQuery) -> Result<Value> {
        use {GramKind as Kind, GramQuery::Gram};
        let (GramRequest { query_type: kind, s, rank, ptr, .. }, width) =
            (&self.request, self.asked.info.width);
        let given = |name, number: &Option<u64>| {
            number
                .filter(|_| *s == Some(0))
                .ok_or_else(|| error!(Syntax, "this needs s = 0, and {name}"))
        };
        match (kind, query) {
            (Kind::Count, Gram(ids)) => Ok(json!({ "count": count_of(&self.asked, ids)?, "approx": false })),
            (Kind::Count, _) => self.find_clauses(query).map(|it| json!({ "count": it.count, "approx": it.is_estimate })),
            (Kind::Prob | Kind::InfgramProb, Gram(ids)) => self.probability(ids, *kind == Kind::InfgramProb),
            (Kind::Ntd | Kind::InfgramNtd, Gram(ids)) => self.distribution(ids, *kind == Kind::InfgramNtd),
            (Kind::Find, Gram(ids)) => ranks_of(&self.asked, ids).map(|it| json!({ "cnt": it.end - it.start, "segment_by_shard": [[it.start, it.end]] })),
            (Kind::FindCnf, _) => self.find_clauses(query).map(|it| {
                json!({ "cnt": it.count, "approx": it.is_estimate, "ptrs_by_shard": [Vec::from_iter(it.offsets.into_iter().map(|it| width.span(it)))] })
            }),
            (Kind::GetDocByRank, _) => self.document(self.asked.text.suffix(Rank(given("rank", rank)?))?, query),
            (Kind::GetDocByPtr, _) => self.document(Offset(width.count(given("ptr", ptr)?)), query),
            (Kind::SearchDocs, _) => self.drawn_documents(query),
            _ => Err(error!(Syntax, "this type of query takes no AND and no OR")),
        }
    }
}

pub(super) fn answer(database: &Database, given: &Value) -> Result<Value> {
    let (start, request) = (Instant::now(), read_json::<GramRequest>(given)?);
    let call = GramCall { asked: AskedText::of(&database.text(&request.index), None)?, request };
    let query = call.query()?;
    let mut reply = call.reply(&query)?;
    reply["tokens"] = match &query {
        GramQuery::Gram(ids) => call.tokens(ids)?,
        GramQuery::Clauses(all) => all
            .iter()
            .map(|clause| clause.iter().map(|it| call.tokens(it)).collect::<Result<Value>>())
            .collect::<Result<_>>()?,
    };
    // A document's reply has its own.
    if reply.get("token_ids").is_none() {
        reply["token_ids"] = json!(query);
    }
    reply["latency"] = (start.elapsed().as_secs_f64() * 1e3).into();
    Ok(reply)
}
