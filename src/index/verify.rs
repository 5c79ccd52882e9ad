//! Checking an index: its saved pages, the invariants of each layer, and those between them.

use super::{Index, check_k};
use crate::{
    documents::Source,
    error::{Result, ensure, error},
    position::Offset,
    search::Matches,
};

impl Index {
    /// Reads all of it. It takes nothing on trust, so it fails where a query might panic.
    pub(crate) fn verify(&self) -> Result<()> {
        check_k(self.k()).map_err(|cause| error!(Corrupt, "{}", cause.message()))?;
        self.text.verify()?;
        self.words.verify(&self.text, Offset(0)..self.text.end())?;
        self.blocks.verify(self.byte_length())?;
        self.tokenizer().map_or(Ok(()), |file| file.verify())?;
        for (tree, stretch) in self.blocks.trees(Offset(0)) {
            tree.verify(&self.text, stretch)?;
        }
        let Some(documents) = &self.documents else { return Ok(()) };
        documents.verify(self.len())?;
        let mut separator = Vec::new();
        self.width().push_stored(documents.rules().separator, &mut separator);
        let ends =
            self.all_in_symbols(Matches::find(self.suffix_array(), &separator)?.ascending()?);
        let listed = documents.after(0).map(|document| document.end());
        ensure!(listed.eq(ends), "the documents do not end at the text's separators");
        Ok(())
    }

    pub(crate) fn check_holds(&self, source: &Source) -> Result<()> {
        let same = self.text.matching(Offset(0), &source.width().stored(&source.bytes)?)?;
        let lengths = [self.byte_length(), source.bytes.len() as u64];
        ensure!(lengths == [same; 2], "its text differs from the log's at offset {same}");
        let schema = self.schema()?;
        ensure!(schema.listing == source.schema.listing, "its documents differ from the log's");
        ensure!(schema.symbols == source.schema.symbols, "its width or tokenizer is not the log's");
        Ok(())
    }
}
