"""Tokenizers of every family give the ids and the text that the `tokenizers` package gives."""

import copy
import random

import pytest
from huggingface_hub import hf_hub_download
from tokenizers import Regex, Tokenizer, decoders, models, normalizers, piece_normalizers, pre_tokenizers

import suffixd

PIECES = ["a", "b", "ab", "A", " ", " ", "  ", "\n", "\t", "▁", "é", "狐", "😀", "12", "'s", ",", "<s>"]


def assert_same(theirs, source=None):
    ours, compiled, rng = suffixd.Tokenizer(source or theirs), theirs.compile(), random.Random(1)
    for _ in range(300):
        text = "".join(rng.choices(PIECES, k=rng.randrange(12)))
        ids = list(compiled.encode(text, add_special_tokens=False).ids)
        assert ours.encode(text).tolist() == ids, repr(text)
        assert ours.decode(ids) == compiled.decode(ids, skip_special_tokens=False), repr(text)


def sentence_piece(splits, **marking):
    tokens = ["<unk>", "▁", "a", "b", "▁a", "▁ab", "a▁", "▁▁", "\n", "é"]
    made = Tokenizer(models.Unigram([(token, -1 - n / 7) for n, token in enumerate(tokens)], unk_id=0))
    made.piece_normalizer, made.decoder = piece_normalizers.Metaspace(**marking), decoders.Metaspace()
    made.pre_tokenizer = pre_tokenizers.Split("▁", "merged_with_next") if splits else None
    made.add_special_tokens(["<s>"])
    return made


def test_both_versions_of_a_real_file():
    older = hf_hub_download("openai-community/gpt2", "tokenizer.json")
    assert_same(Tokenizer.from_file(older), older)
    assert_same(Tokenizer.from_file(older))


def test_a_space_before_each_piece(tokenizer):
    made = copy.deepcopy(tokenizer)
    made.padding = made.truncation = None
    made.piece_normalizer = piece_normalizers.PrefixSpace()
    made.add_tokens(["<s>", "12"])
    assert_same(made)


@pytest.mark.parametrize("splits", [False, True])
@pytest.mark.parametrize("prepend", ["always", "first", "never"])
def test_marked_spaces(splits, prepend):
    assert_same(sentence_piece(splits, prepend=prepend))


def test_marked_runs_of_white_space():
    assert_same(sentence_piece(True, whitespace_match="any_unicode"))


def test_word_pieces():
    tokens = ["[UNK]", "a", "##a", "##b", "ab", "e", ",", "狐", "x"]
    made = Tokenizer(models.WordPiece({token: id for id, token in enumerate(tokens)}))
    made.normalizer = normalizers.Sequence(
        [normalizers.BertNormalizer(), normalizers.Replace(Regex(r"\d+"), "x")]
    )
    made.pre_tokenizer, made.decoder = pre_tokenizers.BertPreTokenizer(), decoders.WordPiece()
    assert_same(made)


def test_what_would_give_other_ids_is_refused():
    with pytest.raises(suffixd.RequestError, match="piece normalizer"):
        suffixd.Tokenizer(sentence_piece(False, whitespace_match="any_unicode"))
    anchored = sentence_piece(False)
    anchored.normalizer = normalizers.Replace(Regex(" +$"), "")
    with pytest.raises(suffixd.RequestError, match="expression"):
        suffixd.Tokenizer(anchored)
