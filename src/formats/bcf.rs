//! BCF, as the lines of the VCF that it stands for, so that both have one reader.
//!
//! Only what a consensus needs is decoded: the place, the alleles, the filters, `END`, `SVLEN` and the genotypes.
//! Every other field is passed over by its length, so its name and its declaration do not matter.

use std::{
    collections::HashMap,
    io::{self, BufRead, BufReader, Cursor, Read, Write},
};

use super::{InputFile, record::MOST_RECORD_BYTES, user_text::Reader};
use crate::error::{IoContext, Result};

/// Its mark, and its major and minor version.
const OPENING_BYTES: usize = 5;
const FLOAT: u8 = 5;
const CHARACTER: u8 = 7;

/// Names by the numbers that stand for them in records.
#[derive(Default)]
struct Dictionary {
    names: HashMap<i32, Vec<u8>>,
    numbers: HashMap<Vec<u8>, i32>,
}

struct AsText {
    reader: BufReader<Reader>,
    sequences: Dictionary,
    keys: Dictionary,
    text: Cursor<Vec<u8>>,
}

/// Some values of one type.
#[derive(Clone, Copy)]
struct Vector<'a> {
    kind: u8,
    bytes: &'a [u8],
}

/// What is left of a record.
struct RecordRest<'a>(&'a [u8]);

impl Dictionary {
    /// `attributes` is what stands between the brackets of a line of the header.
    fn add(&mut self, attributes: &[u8]) -> Option<()> {
        let mut attributes = attributes.split(|&byte| byte == b',');
        let given = attributes.clone().next_back()?.strip_prefix(b"IDX=");
        let given = given.and_then(|digits| str::from_utf8(digits).ok()?.parse().ok());
        let name = attributes.find_map(|it| it.strip_prefix(b"ID="))?;
        let number = given.or(self.numbers.get(name).copied()).unwrap_or(self.names.len() as i32);
        self.numbers.insert(name.into(), number);
        self.names.insert(number, name.into());
        Some(())
    }
}

fn size_of_kind(kind: u8) -> Option<usize> {
    match kind {
        0 | 1 | CHARACTER => Some(1),
        2 => Some(2),
        3 | FLOAT => Some(4),
        _ => None,
    }
}

impl<'a> Vector<'a> {
    /// A missing one is None. The least two of each size mean that, and the vector's end.
    fn integers(self) -> impl Iterator<Item = Option<i32>> + 'a {
        let size = size_of_kind(self.kind).unwrap_or(1);
        let unused = 32 - 8 * size;
        let value = move |bytes: &[u8]| {
            bytes.iter().rev().fold(0, |all, &it| all << 8 | i32::from(it)) << unused >> unused
        };
        let missing = i32::MIN >> unused;
        let values = self.bytes.chunks(size).map(value).take_while(move |&it| it != missing + 1);
        values.map(move |it| (it != missing).then_some(it))
    }

    fn written(self) -> Vec<u8> {
        let or_dot = |it: Option<String>| it.unwrap_or_else(|| ".".into());
        let numbers: Vec<String> = match self.kind {
            CHARACTER => return self.bytes.split(|&it| it == 0).next().unwrap_or_default().into(),
            FLOAT => (self.bytes.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it)))
                .map(|it| or_dot((!it.is_nan()).then(|| it.to_string())))
                .collect(),
            _ => self.integers().map(|it| or_dot(it.map(|it| it.to_string()))).collect(),
        };
        numbers.join(",").into()
    }
}

impl<'a> RecordRest<'a> {
    fn number(&mut self) -> Option<u32> {
        Some(u32::from_le_bytes(self.0.split_off(..4)?.try_into().ok()?))
    }

    /// The type of what follows, and how many values it has.
    fn descriptor(&mut self) -> Option<(u8, usize)> {
        let byte = *self.0.split_off_first()?;
        let count = if byte >> 4 == 15 { self.integer()? } else { (byte >> 4).into() };
        Some((byte & 15, count.try_into().ok()?))
    }

    fn values(&mut self, (kind, count): (u8, usize)) -> Option<Vector<'a>> {
        Some(Vector { kind, bytes: self.0.split_off(..count.checked_mul(size_of_kind(kind)?)?)? })
    }

    fn integer(&mut self) -> Option<i32> {
        let kind = *self.0.split_off_first()? & 15;
        self.values((kind, 1))?.integers().next()?
    }

    fn vector(&mut self) -> Option<Vector<'a>> {
        let descriptor = self.descriptor()?;
        self.values(descriptor)
    }
}

/// Reads `N` lengths of four bytes, and then a part of each length, after checking the claim.
fn read_parts<const N: usize>(reader: &mut impl Read) -> io::Result<[Vec<u8>; N]> {
    let (mut lengths, mut parts) = ([[0; 4]; N], [const { Vec::new() }; N]);
    reader.read_exact(lengths.as_flattened_mut())?;
    for (length, part) in lengths.map(u32::from_le_bytes).into_iter().zip(&mut parts) {
        if length as usize > MOST_RECORD_BYTES {
            return Err(io::Error::other(format!(
                "a record or its header claims over {MOST_RECORD_BYTES} bytes"
            )));
        } else if reader.take(length.into()).read_to_end(part)? != length as usize {
            return Err(io::Error::other("the BCF is cut short"));
        }
    }
    Ok(parts)
}

fn or_dot(field: Vec<u8>) -> Vec<u8> {
    if field.is_empty() { b".".into() } else { field }
}

impl AsText {
    fn new(reader: Reader) -> io::Result<Self> {
        let mut reader = BufReader::new(reader);
        reader.read_exact(&mut [0; OPENING_BYTES])?;
        // The header is text already, so the lines get the numbers that they have in a VCF.
        let [mut text] = read_parts(&mut reader)?;
        text.truncate(
            text.iter().rposition(|byte| !b"\0\n".contains(byte)).map_or(0, |last| last + 1),
        );
        text.push(b'\n');
        let (mut sequences, mut keys) = <(Dictionary, Dictionary)>::default();
        keys.add(b"ID=PASS");
        for line in text.split(|&byte| byte == b'\n').filter_map(|it| it.strip_suffix(b">")) {
            let of_key = [&b"##INFO=<"[..], b"##FORMAT=<", b"##FILTER=<"];
            line.strip_prefix(b"##contig=<").and_then(|it| sequences.add(it));
            of_key.iter().find_map(|start| line.strip_prefix(*start)).and_then(|it| keys.add(it));
        }
        Ok(Self { reader, sequences, keys, text: Cursor::new(text) })
    }

    /// None if the record is damaged.
    fn line(&self, shared: &[u8], by_sample: &[u8]) -> Option<Vec<u8>> {
        let mut rest = RecordRest(shared);
        let [sequence, start, _span, _quality, counts, more_counts] =
            [(); 6].map(|()| rest.number());
        let (infos, alleles) = (counts? & 0xffff, counts? >> 16);
        let (samples, formats) = (more_counts? & 0xff_ffff, more_counts? >> 24);
        let _id = rest.vector()?;
        let alleles: Vec<Vec<u8>> =
            (0..alleles).map(|_| Some(rest.vector()?.written())).collect::<Option<_>>()?;
        let filters =
            rest.vector()?.integers().flatten().map(|it| self.keys.names.get(&it).cloned());
        let (filters, mut info) = (filters.collect::<Option<Vec<_>>>()?, Vec::new());
        for _ in 0..infos {
            let (key, value) = (self.keys.names.get(&rest.integer()?)?, rest.vector()?);
            if key == b"END" || key == b"SVLEN" {
                info.push([&key[..], b"=", &or_dot(value.written())].concat());
            }
        }
        let (reference, others) = alleles.split_first()?;
        let fields = [
            self.sequences.names.get(&(sequence? as i32))?.clone(),
            (i64::from(start? as i32) + 1).to_string().into(),
            Vec::new(),
            reference.clone(),
            others.join(&b','),
            Vec::new(),
            filters.join(&b';'),
            info.join(&b';'),
        ];
        let mut line = fields.map(or_dot).join(&b'\t');
        if samples > 0 {
            self.write_genotypes(RecordRest(by_sample), samples as usize, formats, &mut line)?;
        }
        line.push(b'\n');
        Some(line)
    }

    fn write_genotypes(
        &self,
        mut rest: RecordRest,
        samples: usize,
        formats: u32,
        line: &mut Vec<u8>,
    ) -> Option<()> {
        for _ in 0..formats {
            let (key, (kind, count)) = (self.keys.names.get(&rest.integer()?)?, rest.descriptor()?);
            if key != b"GT" {
                rest.values((kind, count.checked_mul(samples)?))?;
                continue;
            }
            line.extend(b"\tGT");
            for _ in 0..samples {
                let mut is_first = true;
                for call in rest.values((kind, count))?.integers() {
                    let between = if call.is_some_and(|it| it & 1 == 1) { '|' } else { '/' };
                    let mark = if std::mem::take(&mut is_first) { '\t' } else { between };
                    // The lowest bit is the phasing, and 0 above it a missing allele.
                    match call.map_or(0, |it| it >> 1) {
                        0 => write!(line, "{mark}."),
                        number => write!(line, "{mark}{}", number - 1),
                    }
                    .ok()?;
                }
                line.extend(if is_first { &b"\t."[..] } else { b"" });
            }
            return Some(());
        }
        line.extend(b"\t.".repeat(1 + samples));
        Some(())
    }
}

impl Read for AsText {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.text.fill_buf()?.is_empty() && !self.reader.fill_buf()?.is_empty() {
            let [shared, by_sample] = read_parts(&mut self.reader)?;
            let line = self.line(&shared, &by_sample);
            self.text = Cursor::new(line.ok_or_else(|| io::Error::other("the BCF is damaged"))?);
        }
        self.text.read(out)
    }
}

/// Any other file is left as it is.
pub(super) fn as_text(input: InputFile) -> Result<InputFile> {
    if !input.opening.starts_with(b"BCF\x02") {
        return Ok(input);
    }
    let reader = AsText::new(input.reader).cannot("read", input.name.as_ref())?;
    Ok(InputFile { reader: Box::new(reader), ..input })
}
