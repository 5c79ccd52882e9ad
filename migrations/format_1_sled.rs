//! Reading the catalog and the texts out of the sled databases of format 1. See format-1.md.
//!
//! sled writes to a database that it only opens, and a kill at that moment can leave one that it
//! refuses. These may be the only good copy of a text, so sled is shown copies of them.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{
        self,
        ErrorKind::{InvalidData, NotFound, UnexpectedEof},
    },
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
};

use serde::{Deserialize, de::DeserializeOwned};
use serde_bytes::ByteBuf;

use crate::{
    documents::{ByteRules, Label, Listing, Schema, Source},
    error::{IoContext, Result, ensure, error},
    index::Choices,
    pages::codec::{checksum, decode},
    store::{Lineage, LogPosition, checkpoint::SCRATCH},
};

const CHUNK_NODES: u64 = 64;

/// The first page, the number of pages, and the checksum.
type Place = (u64, u64, u32);
type Table = Vec<Place>;
/// The first page, and each page's length and checksum.
type Extent = (u64, Vec<(u16, u32)>);
/// The pages that it was built with, those filled since, and the rest.
type Bytes = (Option<Place>, Table, ByteBuf);
/// Its nodes and its root.
type Tree = (Table, u64);
/// Its parent, whether it is a leaf, and each entry's length, target and fingerprint.
type PieceNode = (Option<u64>, bool, Vec<(u64, u64, [u64; 2])>);
/// The next page, and spans of garbage.
type Pager = (u64, Vec<(u32, u64, u64)>);

#[derive(Deserialize)]
struct Block {
    length: u64,
    _words: Option<Tree>,
    _children: Vec<Block>,
}

#[derive(Deserialize)]
pub(super) struct StoredText {
    #[serde(with = "serde_bytes")]
    pub key: Vec<u8>,
    pub lineage: Lineage,
    pub version: u64,
    pub choices: Choices,
    tablespace: u64,
    _k_and_shape: ([u64; 4], u8, [u64; 8]),
    _built_length_and_fingerprint: [u64; 3],
    heap: Bytes,
    _samples_and_ends: [Bytes; 2],
    pieces: Tree,
    _words: Tree,
    blocks: Block,
    _clusters: [u64; 3],
    documents: Option<(ByteRules, Table)>,
}

impl StoredText {
    pub fn length(&self) -> u64 {
        self.blocks.length
    }
}

pub(super) struct Catalog {
    pub position: LogPosition,
    pub last_version: u64,
    pub texts: Vec<StoredText>,
}

struct Database {
    path: PathBuf,
    sled: sled::Db,
}

/// sled panics on some damaged files.
fn guarded<T>(path: &Path, action: impl FnOnce() -> sled::Result<T>) -> Result<T> {
    let path = path.display();
    match catch_unwind(AssertUnwindSafe(action)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(sled::Error::Io(cause)))
            if ![UnexpectedEof, InvalidData, NotFound].contains(&cause.kind()) =>
        {
            Err(error!(Io, "cannot use {path}: {cause}"))
        }
        Ok(Err(cause)) => Err(error!(Corrupt, "{path} is damaged: {cause}")),
        Err(_) => Err(error!(Corrupt, "{path} is damaged: sled panicked on it")),
    }
}

/// The folder of the copies, which goes when this is dropped.
pub(super) struct Copies {
    originals: PathBuf,
    folder: PathBuf,
}

impl Copies {
    pub fn new(sled_folder: &Path) -> Result<Self> {
        let folder = sled_folder.join(SCRATCH);
        match fs::remove_dir_all(&folder) {
            Err(cause) if cause.kind() != NotFound => Err(cause).cannot("remove", &folder),
            _ => Ok(Self { originals: sled_folder.into(), folder }),
        }
    }

    pub fn bytes_of_originals(&self) -> u64 {
        let databases = fs::read_dir(&self.originals).into_iter().flatten().flatten();
        databases.filter_map(|it| it.path().join("db").metadata().ok()).map(|it| it.len()).sum()
    }

    /// sled's snapshots are left out. They only spare it a reading of the whole file.
    fn make(&self, name: &str) -> io::Result<PathBuf> {
        let (original, copy) = (self.originals.join(name), self.folder.join(name));
        let lock = File::open(original.join("db"))?;
        lock.try_lock().map_err(|_| io::Error::other("another process holds its lock"))?;
        fs::create_dir_all(copy.join("blobs"))?;
        let blobs = match fs::read_dir(original.join("blobs")) {
            Err(cause) if cause.kind() == NotFound => Vec::new(),
            blobs => blobs?.collect::<io::Result<_>>()?,
        };
        let blobs = blobs.iter().map(|blob| Path::new("blobs").join(blob.file_name()));
        for file in blobs.chain(["conf".into(), "db".into()]) {
            fs::copy(original.join(&file), copy.join(&file))?;
        }
        Ok(copy)
    }
}

impl Drop for Copies {
    fn drop(&mut self) {
        // If this fails, the engine removes it with the originals.
        drop(fs::remove_dir_all(&self.folder));
    }
}

impl Database {
    fn open(copies: &Copies, name: &str) -> Result<Self> {
        let path = copies.originals.join(name);
        let sled = guarded(&path, || {
            let path = copies.make(name)?;
            // sled refuses any size but the one that a database was made with.
            let settings = fs::read(path.join("conf"))?;
            let settings = String::from_utf8_lossy(&settings);
            let size =
                settings.lines().find_map(|it| it.strip_prefix("segment_size: ")?.parse().ok());
            let config =
                sled::Config::new().path(&path).cache_capacity(16 << 20).flush_every_ms(None);
            config.segment_size(size.unwrap_or(0)).open()
        })?;
        Ok(Self { path, sled })
    }

    fn page(&self, tree: &str, id: u64) -> Result<sled::IVec> {
        let page = guarded(&self.path, || self.sled.open_tree(tree)?.get(id.to_be_bytes()))?;
        page.ok_or_else(|| error!(Corrupt, "{} lacks page {id}", self.path.display()))
    }

    fn record<T: DeserializeOwned>(&self, tree: &str, (first, pages, sum): Place) -> Result<T> {
        let pages: Vec<sled::IVec> =
            (first..first + pages).map(|id| self.page(tree, id)).collect::<Result<_>>()?;
        let bytes = pages.concat();
        ensure!(
            checksum(&bytes) == sum,
            "record {first} of {} fails its checksum",
            self.path.display()
        );
        decode(&bytes)
    }

    fn table<T: DeserializeOwned>(&self, tree: &str, table: &Table) -> Result<BTreeMap<u64, T>> {
        let mut nodes = BTreeMap::new();
        for (chunk, &place) in (0..).zip(table) {
            for (slot, place) in self.record::<Vec<(u8, Place)>>(tree, place)? {
                nodes.insert(chunk * CHUNK_NODES + u64::from(slot), self.record(tree, place)?);
            }
        }
        Ok(nodes)
    }

    fn heap(&self, (built, appended, tail): &Bytes) -> Result<Vec<u8>> {
        let built = built.map(|place| self.record::<Extent>("text", place)).transpose()?;
        let appended = self.table::<Vec<Extent>>("text", appended)?;
        let mut bytes = Vec::new();
        for (first, pages) in built.into_iter().chain(appended.into_values().flatten()) {
            for (id, (_, sum)) in (first..).zip(pages) {
                let page = self.page("text", id)?;
                ensure!(
                    checksum(&page) == sum,
                    "page {id} of {} fails its checksum",
                    self.path.display()
                );
                bytes.extend_from_slice(&page);
            }
        }
        bytes.extend_from_slice(tail);
        Ok(bytes)
    }

    fn source(&self, text: &StoredText) -> Result<Source> {
        let (heap, mut nodes) =
            (self.heap(&text.heap)?, self.table::<PieceNode>("pieces", &text.pieces.0)?);
        let misshapen = || error!(Corrupt, "the pieces in {} are misshapen", self.path.display());
        let (mut bytes, mut waiting) = (Vec::new(), vec![text.pieces.1]);
        while let Some(id) = waiting.pop() {
            let (_, is_leaf, entries) = nodes.remove(&id).ok_or_else(misshapen)?;
            if !is_leaf {
                waiting.extend(entries.iter().rev().map(|(_, child, _)| child));
                continue;
            }
            for (length, first, _) in entries {
                bytes.extend_from_slice(
                    heap.get(first as usize..(first + length) as usize).ok_or_else(misshapen)?,
                );
            }
        }
        let listing = text.documents.as_ref().map(|(rules, groups)| {
            let slots =
                self.table::<Vec<(u64, Label)>>("documents", groups)?.into_values().flatten();
            let labels = slots.filter(|(size, _)| *size > 0).map(|(_, label)| label).collect();
            Ok(Listing { rules: rules.clone().into(), labels })
        });
        Ok(Source { bytes, schema: Schema { listing: listing.transpose()?, ..Schema::default() } })
    }
}

pub(super) fn read_catalog(copies: &Copies) -> Result<Catalog> {
    type Checkpoint = (LogPosition, u64, Vec<(u64, Pager)>, Option<u64>, u64);
    let database = Database::open(copies, "catalog")?;
    let all = || database.sled.open_tree("texts")?.iter().collect::<sled::Result<Vec<_>>>();
    let (mut checkpoint, mut texts, mut digest) = (None, Vec::new(), 0);
    for (key, value) in guarded(&database.path, all)? {
        let sealed =
            value.split_last_chunk().filter(|(body, sum)| checksum(body).to_le_bytes() == **sum);
        let (body, _) =
            sealed.ok_or_else(|| error!(Corrupt, "a record of the catalog fails its checksum"))?;
        if key == b"checkpoint" {
            checkpoint = Some(decode::<Checkpoint>(body)?);
        } else {
            texts.push(decode(body)?);
            digest += u64::from(checksum(body));
        }
    }
    match checkpoint {
        Some((position, last_version, _, _, sum)) if sum == digest => {
            Ok(Catalog { position, last_version, texts })
        }
        _ => Err(error!(Corrupt, "the catalog's records are not those of a checkpoint")),
    }
}

/// Each is opened once: sled's threads hold a database's lock for a while after it is closed.
pub(super) struct Tablespaces<'a> {
    copies: &'a Copies,
    open: BTreeMap<u64, Result<Database>>,
}

impl<'a> Tablespaces<'a> {
    pub fn new(copies: &'a Copies) -> Self {
        Self { copies, open: BTreeMap::new() }
    }

    pub fn source(&mut self, text: &StoredText) -> Result<Source> {
        let open = || Database::open(self.copies, &format!("{:016x}", text.tablespace));
        self.open
            .entry(text.tablespace)
            .or_insert_with(open)
            .as_ref()
            .map_err(Clone::clone)?
            .source(text)
    }
}
