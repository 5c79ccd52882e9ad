//! The outputs whose replies have a shape of their own.

use std::path::PathBuf;

use super::{Output, Reply, outputs::unexpected};
use crate::{
    engine::Deduplicated,
    error::Result,
    fields::Fields,
    index::Layout,
    operations::{
        ClientInfo, CollectionInfo, DedupOutput, Document, Drafted, ReportSection, TextInfo,
    },
    search::Unit,
    symbols::Width,
};

impl Output for (Drafted, Width) {
    fn into_reply(self) -> Reply {
        let (Drafted { used, symbols }, width) = self;
        let packed: Vec<u8> = symbols.iter().flat_map(|it| width.packed(it.0)).collect();
        (used, packed, Vec::from_iter(symbols.into_iter().map(|it| it.1))).into_reply()
    }

    fn from_reply(reply: Reply) -> Result<Self> {
        let (used, packed, counts): (u64, Vec<u8>, Vec<u64>) = Output::from_reply(reply)?;
        let width = Width::of_bytes((packed.len() / counts.len().max(1)).max(1) as u64)?;
        Ok((
            Drafted { used, symbols: width.unpack(&packed)?.into_iter().zip(counts).collect() },
            width,
        ))
    }
}

/// A row that has one more element than it always had, if that is given.
fn with_last(row: impl Output, last: Option<Reply>) -> Reply {
    match row.into_reply() {
        Reply::Array(items) => Reply::Array(items.into_iter().chain(last).collect()),
        other => other,
    }
}

fn without_last<Row: Output, Last: Output>(
    reply: Reply,
    usual: usize,
) -> Result<(Row, Option<Last>)> {
    let mut items = Vec::<Reply>::from_reply(reply)?;
    let last =
        (items.len() > usual).then(|| items.pop()).flatten().map(Last::from_reply).transpose()?;
    Ok((Row::from_reply(Reply::Array(items))?, last))
}

impl Output for Document {
    fn into_reply(self) -> Reply {
        with_last(
            (self.name, self.offset, self.length, self.description),
            self.fields.0.map(|it| Reply::text(&*it)),
        )
    }

    fn from_reply(reply: Reply) -> Result<Self> {
        let ((name, offset, length, description), record) = without_last::<_, String>(reply, 4)?;
        Ok(Self { name, description, offset, length, fields: Fields(record.map(Into::into)) })
    }
}

impl Output for DedupOutput {
    fn into_reply(self) -> Reply {
        let Self(Deduplicated { stretches, length, version, documents }, unit) = self;
        with_last(
            (stretches, length, version),
            (unit != Unit::Byte).then_some(Reply::Integer(documents)),
        )
    }

    fn from_reply(reply: Reply) -> Result<Self> {
        let ((stretches, length, version), documents) = without_last(reply, 3)?;
        let unit = if documents.is_some() { Unit::Document } else { Unit::Byte };
        Ok(Self(
            Deduplicated { stretches, length, version, documents: documents.unwrap_or(0) },
            unit,
        ))
    }
}

/// Redis's format: a title after `#`, and a line of `name:value` for each field.
impl Output for Vec<ReportSection> {
    fn into_reply(self) -> Reply {
        let sections = self.into_iter().map(|ReportSection { title, fields }| {
            fields.iter().fold(format!("# {title}\r\n"), |all, (name, value)| {
                all + name + ":" + value + "\r\n"
            })
        });
        Reply::Verbatim(Vec::from_iter(sections).join("\r\n"))
    }

    fn from_reply(reply: Reply) -> Result<Self> {
        let section = |text: &str| {
            let fields = text.lines().filter_map(|line| line.split_once(':'));
            let title = text.lines().next().unwrap_or_default().trim_start_matches("# ").into();
            ReportSection {
                title,
                fields: fields.map(|(name, value)| (name.into(), value.into())).collect(),
            }
        };
        Ok(String::from_reply(reply)?.split("\r\n\r\n").map(section).collect())
    }
}

/// The daemon's lines have more fields, which only the socket knows.
impl Output for Vec<ClientInfo> {
    fn into_reply(self) -> Reply {
        let lines = self
            .iter()
            .map(|it| format!("id={} name={} snapshots={}\n", it.id, it.name, it.snapshots));
        Reply::Verbatim(lines.collect())
    }

    fn from_reply(reply: Reply) -> Result<Self> {
        let client = |line: &str| {
            let field = |name| line.split(' ').find_map(|field| field.strip_prefix(name));
            let (id, snapshots) = (field("id=")?.parse().ok()?, field("snapshots=")?.parse().ok()?);
            Some(ClientInfo { id, name: field("name=")?.into(), snapshots })
        };
        String::from_reply(reply)?
            .lines()
            .map(|line| client(line).ok_or_else(|| unexpected(&Reply::text(line))))
            .collect()
    }
}

impl Output for TextInfo {
    fn into_reply(self) -> Reply {
        let numbers = |all: &[(&'static str, u64)]| {
            Vec::from_iter(all.iter().map(|&(name, it)| (name, Reply::Integer(it))))
        };
        let mut fields = numbers(&[
            ("length", self.length),
            ("version", self.version),
            ("k", self.k),
            ("documents", self.collection.as_ref().map_or(0, |it| it.documents)),
            ("k_is_fixed", self.k_is_fixed.into()),
            ("clusters_median", self.clusters_median),
            ("clusters_mean", self.clusters_mean),
            ("clusters_worst", self.clusters_worst),
            ("substring_words", self.substring_words),
            ("pieces", self.pieces),
            ("dead_bytes", self.dead_bytes),
            ("rebuilding", self.is_rebuilding.into()),
        ]);
        let kind = self
            .collection
            .as_ref()
            .map(|it| [("folded", it.is_folded.into()), ("has_fields", it.has_fields.into())]);
        if let Some(CollectionInfo { separator, is_upper_case, format, .. }) = self.collection {
            fields.extend(numbers(&[
                ("separator", separator.into()),
                ("upper_case", is_upper_case.into()),
            ]));
            fields.push(("format", format.into_reply()));
        }
        fields.extend(numbers(&[("width", self.width.bytes()), ("tokenizer", self.tokenizer_id)]));
        fields.extend(self.folder.map(|folder| ("folder", folder.into_reply())));
        let choice = self.layout_choice.map(|it| it.to_string()).unwrap_or_default();
        fields.extend([
            ("layout", self.layout.to_string().into_reply()),
            ("layout_choice", choice.into_reply()),
        ]);
        fields.extend(numbers(&[
            ("segments", self.segments),
            ("disk_bytes", self.disk_bytes),
            ("memory_bytes", self.memory_bytes),
        ]));
        fields.extend(kind.into_iter().flat_map(|it| numbers(&it)));
        fields.extend(numbers(&[("family", self.family)]));
        Reply::fields(fields)
    }

    fn from_reply(reply: Reply) -> Result<Self> {
        let number = |name| match reply.field(name) {
            Some(Reply::Integer(number)) => Ok(*number),
            _ => Err(unexpected(&reply)),
        };
        // An older daemon knows of no layouts.
        let layout = |name| {
            reply.field(name).and_then(|it| String::from_reply(it.clone()).ok()?.parse().ok())
        };
        let collection = match reply.field("format") {
            Some(format) => Some(CollectionInfo {
                documents: number("documents")?,
                separator: number("separator")? as u32,
                is_upper_case: number("upper_case")? == 1,
                format: String::from_reply(format.clone())?,
                is_folded: number("folded") == Ok(1),
                has_fields: number("has_fields") == Ok(1),
            }),
            None => None,
        };
        Ok(Self {
            length: number("length")?,
            width: Width::of_bytes(number("width")?)?,
            tokenizer_id: number("tokenizer")?,
            family: number("family").unwrap_or(0),
            version: number("version")?,
            k: number("k")?,
            k_is_fixed: number("k_is_fixed")? == 1,
            layout: layout("layout").unwrap_or(Layout::Plain),
            layout_choice: layout("layout_choice"),
            segments: number("segments").unwrap_or(0),
            disk_bytes: number("disk_bytes").unwrap_or(0),
            memory_bytes: number("memory_bytes").unwrap_or(0),
            collection,
            clusters_median: number("clusters_median")?,
            clusters_mean: number("clusters_mean")?,
            clusters_worst: number("clusters_worst")?,
            substring_words: number("substring_words")?,
            pieces: number("pieces")?,
            dead_bytes: number("dead_bytes")?,
            is_rebuilding: number("rebuilding")? == 1,
            folder: reply.field("folder").cloned().map(PathBuf::from_reply).transpose()?,
        })
    }
}
