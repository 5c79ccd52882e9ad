//! Checking an index: its saved pages, the invariants of each layer, and those between them.

use super::{Index, check_k};
use crate::{
    documents::Input,
    error::{Result, ensure, error},
    position::Offset,
};

impl Index {
    /// Reads all of it. It takes nothing on trust, so it fails where a query might panic.
    pub(crate) fn verify(&self) -> Result<()> {
        check_k(self.k()).map_err(|cause| error!(Corrupt, "{}", cause.message()))?;
        self.text.verify()?;
        self.segments.iter().try_for_each(|segments| segments.verify(&self.text))?;
        let frozen = self.segments.as_ref().map_or(0, |segments| segments.live());
        self.words.verify(&self.text, Offset(0)..self.text.end(), frozen)?;
        self.blocks.verify(self.byte_length())?;
        self.tokenizer().map_or(Ok(()), |file| file.verify())?;
        for (tree, stretch) in self.blocks.trees(Offset(0)) {
            tree.verify(&self.text, stretch, 0)?;
        }
        let Some(documents) = &self.documents else { return Ok(()) };
        documents.verify(self.len())?;
        self.verify_twin()?;
        let mut separator = Vec::new();
        self.width().push_stored(documents.rules().separator, &mut separator);
        let misplaced = "the documents do not end at the text's separators";
        ensure!(self.suffix_array().words.count(&separator)? == documents.count(), "{misplaced}");
        for document in documents.after(0) {
            let found = self.text.symbol(self.in_bytes(document?.end()))?;
            ensure!(found == Some(documents.rules().separator), "{misplaced}");
        }
        Ok(())
    }

    pub(crate) fn check_holds(&self, source: &Input) -> Result<()> {
        let differs =
            |offset: u64| error!(Corrupt, "its text differs from the log's at offset {offset}");
        let length = self.byte_length().min(source.len());
        source.bytes.each_chunk(0..length, |offset, chunk| {
            source.width().flip(chunk);
            let same = self.text.matching(Offset(offset), chunk)?;
            if same == chunk.len() as u64 { Ok(()) } else { Err(differs(offset + same)) }
        })?;
        if self.byte_length() != source.len() {
            return Err(differs(length));
        }
        let own = self.input()?;
        let has_same_documents = match (&own.roster, &source.roster) {
            (Some(ours), Some(theirs)) => ours.is_like(theirs)?,
            (ours, theirs) => ours.is_none() && theirs.is_none(),
        };
        ensure!(has_same_documents, "its documents differ from the log's");
        ensure!(own.symbols == source.symbols, "its width or tokenizer is not the log's");
        Ok(())
    }
}
