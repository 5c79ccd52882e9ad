//! The difference between two versions of some sequences, as a VCF.

use std::{collections::BTreeSet, io::Write, path::Path};

use crate::{
    database::Text,
    error::{IoContext, Result, error, printable, quoted},
    formats::region_in_name,
    history::{Hunk, HunkKind, Moment},
};

const COLUMNS: &str = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO";

struct VcfRecord {
    document: Vec<u8>,
    start: u64,
    alleles: [Vec<u8>; 2],
}

impl VcfRecord {
    /// An allele cannot be empty, and bcftools takes an indel's first base for its anchor. So that is the base
    /// before, or at a sequence's start the one after.
    fn of(Hunk { old, new, flanks: (before, after), .. }: Hunk) -> Self {
        let (before, after) = match (old.length == new.length, old.offset) {
            (true, _) => Default::default(),
            (false, 0) => (Vec::new(), after),
            (false, _) => (before, Vec::new()),
        };
        let alleles = [old.bytes, new.bytes].map(|own| [&before[..], &own, &after].concat());
        Self { document: old.document, start: old.offset - before.len() as u64, alleles }
    }

    /// Takes in the next if the two share a base.
    fn join(&mut self, next: Self) -> Option<Self> {
        if self.document != next.document || self.start + self.alleles[0].len() as u64 <= next.start
        {
            return Some(next);
        }
        self.alleles.iter_mut().zip(next.alleles).for_each(|(own, more)| own.extend(&more[1..]));
        None
    }

    fn line(&self) -> Result<String> {
        let (name, first) = region_in_name(&self.document).unwrap_or((&self.document, 0));
        let (name, position) = (printable(name), first + self.start + 1);
        match self
            .alleles
            .iter()
            .find(|it| it.is_empty() || !it.iter().all(u8::is_ascii_alphabetic))
        {
            Some(allele) => Err(error!(
                Conflict,
                "a VCF cannot hold the change at {name}:{position}, since {} is no allele",
                quoted(allele)
            )),
            None => {
                let [old, new] =
                    self.alleles.each_ref().map(|it| printable(it).to_ascii_uppercase());
                Ok(format!("{name}\t{position}\t.\t{old}\t{new}\t.\t.\t."))
            }
        }
    }
}

impl Text {
    /// Writes [`Text::diff`] as a VCF in the coordinates of `from`. Applied to the old sequences, by
    /// [`Text::apply_variants`] or by `bcftools consensus`, it gives the new ones. A note tells of what a VCF
    /// cannot say: sequences that came, went or were renamed, and changes of case.
    ///
    /// Fails with `Conflict` if anything but letters has changed.
    pub fn diff_as_vcf(
        &self,
        from: &Moment,
        to: Option<&Moment>,
        out: &mut impl Write,
    ) -> Result<()> {
        let (old, hunks) = (self.at(from)?, self.diff(from, to)?);
        old.width()?.check_is_bytes("variants")?;
        let mut write = |line: &str| writeln!(out, "{line}").cannot("write", Path::new("the VCF"));
        write("##fileformat=VCFv4.2")?;
        let mut regions = BTreeSet::new();
        for document in old.documents()? {
            let document = document?;
            match region_in_name(&document.name) {
                Some((name, _)) => drop(regions.insert(printable(name))),
                None => write(&format!(
                    "##contig=<ID={},length={}>",
                    printable(&document.name),
                    document.length
                ))?,
            }
        }
        regions.iter().try_for_each(|name| write(&format!("##contig=<ID={name}>")))?;
        write(COLUMNS)?;
        let (mut open, mut others, mut recased) = (None::<VcfRecord>, 0, 0);
        for hunk in hunks {
            let hunk = hunk?;
            if hunk.kind != HunkKind::Edit {
                others += u64::from(hunk.old.document != hunk.new.document);
                continue;
            } else if hunk.old.bytes.eq_ignore_ascii_case(&hunk.new.bytes) {
                recased += 1;
                continue;
            }
            let next = VcfRecord::of(hunk);
            let next = if let Some(open) = &mut open { open.join(next) } else { Some(next) };
            next.and_then(|next| open.replace(next))
                .map(|done| write(&done.line()?))
                .transpose()?;
        }
        open.map(|done| write(&done.line()?)).transpose()?;
        if others + recased > 0 {
            self.note(format_args!(
                "the VCF leaves out {others} sequences that were added, removed or renamed, and {recased} changes of case alone"
            ));
        }
        Ok(())
    }
}
