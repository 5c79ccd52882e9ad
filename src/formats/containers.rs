//! Files whose bytes are not the text that they hold, and that suffixd cannot read.

use super::InputFile;
use crate::{
    error::{Result, error},
    wording::{FORMAT_RAW, marked},
};

const UNPACK: &str = "unpack it, and load the folder";
const TO_NPY: &str = "save its ids with numpy.save";
const TO_PARQUET: &str = "save it as Parquet or as JSON lines";

/// A stream starts with the length of its schema, and then with the offset of that one's table.
pub(super) fn is_arrow(opening: &[u8]) -> bool {
    matches!(
        opening,
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, 0, ..]
            | [0xff, 0xff, 0xff, 0xff, _, _, 0, 0, 0x04 | 0x10, 0, 0, 0, ..]
    )
}

/// What it is, and what to do about it.
fn container(input: &InputFile) -> Option<(&'static str, &'static str)> {
    let opening = &input.opening[..];
    let starts = |marks: &[&[u8]]| marks.iter().any(|mark| opening.starts_with(mark));
    Some(match () {
        () if starts(&[b"PK\x03\x04"]) && input.name.ends_with(".npz") => {
            ("numpy's archive", "unzip it, and load its .npy files")
        }
        () if starts(&[b"PK\x03\x04"]) && input.name.ends_with(".pt") => {
            ("a file of PyTorch", TO_NPY)
        }
        () if starts(&[super::ids::MEGATRON_INDEX_MARK]) => {
            ("the index of a Megatron dataset", "load the .bin beside it")
        }
        () if matches!(opening.get(4..10), Some(b"\0\0\0\0{\"")) => ("a safetensors file", TO_NPY),
        () if matches!(opening, [0x80, 4 | 5, 0x95, _, _, _, _, 0, 0, 0, 0, ..]) => {
            ("a pickle", TO_NPY)
        }
        () if starts(&[b"version https://git-lfs.github.com/spec/"]) => {
            ("only a pointer of Git LFS", "fetch the file with `git lfs pull`")
        }
        () if starts(&[b"PK\x03\x04", b"PK\x05\x06"]) => ("a zip archive", UNPACK),
        () if matches!(opening.get(257..263), Some(b"ustar\0" | b"ustar "))
            && opening[..257].contains(&0) =>
        {
            ("a tar archive", UNPACK)
        }
        () if starts(&[b"7z\xbc\xaf\x27\x1c"]) => ("a 7z archive", UNPACK),
        () if starts(&[b"Rar!\x1a\x07"]) => ("a RAR archive", UNPACK),
        () if starts(&[b"\x04\x22\x4d\x18"]) => ("packed with lz4", "pipe it through `lz4 -dc`"),
        () if starts(&[b"BAM\x01"]) => ("a BAM file", "pipe it through `samtools fastq`"),
        () if starts(&[b"CRAM\x02", b"CRAM\x03"]) => {
            ("a CRAM file", "pipe it through `samtools fastq`")
        }
        () if starts(&[b"BCF\x02"]) => ("a BCF file", "`suffixd apply` applies its variants"),
        () if starts(&[b"\x43\x27\x41\x1a", b"\x1a\x41\x27\x43"]) => {
            ("a 2bit file", "convert it with twoBitToFa")
        }
        () if is_arrow(opening) => {
            ("an Arrow file", concat!("load it with ", marked!("format=arrow")))
        }
        () if starts(&[b"ORC"]) && opening.contains(&0) => ("an ORC file", TO_PARQUET),
        () if starts(&[b"%PDF-1.", b"%PDF-2."]) && opening.contains(&0) => {
            ("a PDF", "convert it with pdftotext")
        }
        () if starts(&[super::ids::NPY_MARK]) => {
            ("a numpy array", concat!("load it with ", marked!("format=npy")))
        }
        () if starts(&[b"Obj\x01"]) => ("an Avro file", TO_PARQUET),
        () if starts(&[b"\x89HDF\r\n"]) => ("an HDF5 file", TO_PARQUET),
        () if starts(&[b"SQLite format 3\0"]) => ("an SQLite database", TO_PARQUET),
        () if starts(&[b"PAR1\x15", b"PARE\x15"]) => {
            ("a Parquet file", concat!("load it with ", marked!("format=parquet")))
        }
        () => return None,
    })
}

pub(crate) fn check_is_no_container(input: &InputFile) -> Result<()> {
    container(input).map_or(Ok(()), |(kind, advice)| {
        Err(error!(
            Syntax,
            "{} is {kind}; {advice}. Only {FORMAT_RAW} indexes its bytes as they are", input.name
        ))
    })
}

/// The name of the format, if it holds a sequence in numbered lines with spaces.
pub(crate) fn is_flat_file(opening: &[u8]) -> Option<&'static str> {
    let has = |line: &[u8]| memchr::memmem::find(opening, line).is_some();
    match opening.trim_ascii_start() {
        text if text.starts_with(b"LOCUS  ") => Some("GenBank"),
        text if text.starts_with(b"ID   ") && (has(b"\nXX") || has(b"\nAC   ")) => {
            Some("EMBL or UniProt")
        }
        _ => None,
    }
}
