//! Folders of shards, as Spark, pyarrow and the Hugging Face tools lay them out: which of their files
//! hold the records. Only names are looked at.

use std::path::{Path, PathBuf};

use super::{Folder, FolderFile, Format, detect::extension};

const DESCRIBING_STARTS: [&str; 9] = [
    "readme",
    "license",
    "licence",
    "md5sum",
    "sha256sum",
    "checksums",
    "dataset_info",
    "dataset_dict",
    "croissant",
];
const DESCRIBING_NAMES: [&str; 5] =
    ["state.json", "metadata.json", "manifest.json", "config.json", "index.json"];
const INDEXING_ENDS: [&str; 9] =
    ["fai", "gzi", "dict", "md5", "sha256", "crc", "idx", "lock", "incomplete"];
/// No file of records or of ids has such a name.
const FOREIGN_ENDS: [&str; 18] = [
    "md", "rst", "py", "pyc", "ipynb", "sh", "yaml", "yml", "toml", "cff", "html", "pdf", "png",
    "jpg", "jpeg", "gif", "svg", "webp",
];
/// Nor has a file of ids one of these.
const TEXT_ENDS: [&str; 6] = ["txt", "log", "csv", "tsv", "json", "xml"];

/// Whether the name says that it is text or records, and so no bare ids.
pub(super) fn is_named_as_no_ids(name: &str) -> bool {
    extension(name).is_some_and(|own| TEXT_ENDS.contains(&&*own) || FOREIGN_ENDS.contains(&&*own))
        || Format::of_name(name).is_some_and(|format| !format.has_ids())
}

impl FolderFile {
    fn steps(&self) -> impl Iterator<Item = &[u8]> {
        self.name.split(|&byte| byte == b'/').filter(|step| !matches!(*step, b"." | b".."))
    }

    fn own_name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
    }

    fn ends_in(&self, ends: &[&str]) -> bool {
        extension(&self.own_name()).is_some_and(|own| ends.contains(&own.as_str()))
    }

    fn format_by_name(&self) -> Option<Format> {
        Format::of_name(&self.own_name())
    }

    /// Spark makes an exception for the folders of partitions, such as `_day=1`.
    fn is_hidden(&self) -> bool {
        self.steps()
            .any(|step| step.starts_with(b".") || step.starts_with(b"_") && !step.contains(&b'='))
    }

    /// Whether a writer of shards has left it, for its own use.
    fn is_left_by_writer(&self) -> bool {
        let marks = [
            &b"_SUCCESS"[..],
            b"_temporary",
            b"_delta_log",
            b"_spark_metadata",
            b"_metadata",
            b"_common_metadata",
        ];
        self.steps().any(|step| marks.contains(&step))
            || self.name.starts_with(b".cache/huggingface/")
            || self.own_name().starts_with('.') && self.ends_in(&["crc"])
    }

    fn describes_others(&self) -> bool {
        let name = self.own_name();
        self.ends_in(&INDEXING_ENDS)
            || DESCRIBING_NAMES.contains(&name.as_str())
            || name.ends_with("_metadata")
            || self.format_by_name().is_none()
                && DESCRIBING_STARTS.iter().any(|it| name.starts_with(it))
    }

    fn is_named_as_records(&self) -> bool {
        self.format_by_name().is_some() || self.ends_in(&["json", "arrow"])
    }

    /// Such a file could not be a document itself.
    fn is_packed_shard(&self) -> bool {
        self.is_named_as_records()
            && (Format::is_named_packed(&self.path) || self.ends_in(&["parquet", "arrow"]))
    }

    /// Why a load of that format passes over it, in a folder of records.
    pub fn why_no_shard(&self, format: Format) -> Option<&'static str> {
        let no_records = "by its name it holds no records";
        match format {
            // Any file has bytes and lines.
            Format::Raw | Format::Lines => self.is_left_by_writer().then_some(no_records),
            _ if self.is_hidden() => {
                Some("a name that starts with '_' or '.' marks what is not data")
            }
            _ if self.describes_others() || self.ends_in(&FOREIGN_ENDS) => Some(no_records),
            _ if format.has_ids() && is_named_as_no_ids(&self.own_name()) => {
                Some("by its name it holds no ids")
            }
            _ => None,
        }
    }
}

impl Folder {
    /// Its files, and its links to files.
    pub fn files_and_links(&self) -> Vec<&FolderFile> {
        let links = self.others.iter().filter(|other| other.path.is_file());
        self.files.iter().chain(links).collect()
    }

    /// The format of records that most of its files have by their names, and how many have it.
    pub fn commonest_records(&self) -> Option<(Format, usize)> {
        let formats: Vec<Format> =
            self.files.iter().filter_map(FolderFile::format_by_name).collect();
        let counts = [Format::Jsonl, Format::Parquet, Format::Fasta, Format::Fastq]
            .map(|format| (format, formats.iter().filter(|&&it| it == format).count()));
        counts.into_iter().filter(|it| it.1 > 0).max_by_key(|it| it.1)
    }

    /// Those that are neither hidden nor there for the others' sake. Source code has names such as
    /// `__init__.py` too, and those count.
    pub fn content(&self) -> Vec<&FolderFile> {
        let mut files = self.files_and_links();
        files.retain(|file| {
            let is_source = file.ends_in(&FOREIGN_ENDS) && !file.name.starts_with(b".");
            (!file.is_hidden() || is_source) && !file.describes_others()
        });
        files
    }

    pub fn has_only_packed_shards(&self) -> bool {
        let mut shown = self.files.iter().filter(|file| !file.is_hidden()).peekable();
        shown.peek().is_some() && shown.all(FolderFile::is_packed_shard)
    }

    /// Whether its files are there for their records, although nobody has said so.
    pub fn is_dataset(&self) -> bool {
        let (all, content) = (self.files_and_links(), self.content());
        let count =
            |is_such: fn(&FolderFile) -> bool| content.iter().filter(|it| is_such(it)).count();
        let (packed, named) =
            (count(FolderFile::is_packed_shard), count(FolderFile::is_named_as_records));
        let has = |name: &[u8]| all.iter().any(|file| file.name == name);
        let is_from_cache = |file: &&FolderFile| {
            file.path.read_link().is_ok_and(|to| to.iter().any(|it| it == "blobs"))
        };
        let is_written =
            all.iter().any(|file| file.is_left_by_writer()) || all.iter().any(is_from_cache);
        let is_from_hub = has(b".gitattributes") && has(b"README.md");
        let as_lines = count(|file| file.format_by_name() == Some(Format::Jsonl));
        packed > 0 && packed == content.len()
            || named > 0 && is_written && 2 * named >= content.len()
            || is_from_hub && packed + as_lines > 0 && count(|it| !it.is_named_as_records()) <= 1
    }
}

/// The version that a repository in Hugging Face's cache is at. Its other folders hold the same again.
pub(crate) fn cached_snapshot(folder: &Path) -> Option<PathBuf> {
    let snapshots = Some(folder.join("snapshots")).filter(|_| folder.join("blobs").is_dir())?;
    let named =
        std::fs::read_to_string(folder.join("refs/main")).map(|it| snapshots.join(it.trim()));
    named.ok().filter(|path| path.is_dir()).or_else(|| {
        let [only] =
            <[_; 1]>::try_from(snapshots.read_dir().ok()?.flatten().collect::<Vec<_>>()).ok()?;
        Some(only.path())
    })
}
