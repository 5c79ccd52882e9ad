//! The period of a word.

/// In bytes. It is the word's length if there is no shorter one.
pub(crate) fn shortest_period(word: &[u8]) -> usize {
    let mut borders = vec![0; word.len()];
    for end in 1..word.len() {
        let mut border = borders[end - 1];
        while border > 0 && word[end] != word[border] {
            border = borders[border - 1];
        }
        borders[end] = border + usize::from(word[end] == word[border]);
    }
    word.len() - borders.last().unwrap_or(&0)
}
