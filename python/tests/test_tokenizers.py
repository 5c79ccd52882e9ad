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


@pytest.mark.parametrize(
    ("model", "has_unknown"),
    [
        ("openai-community/gpt2", False),
        ("google-t5/t5-small", True),
        ("FacebookAI/xlm-roberta-base", True),
        ("google-bert/bert-base-cased", True),
    ],
)
def test_real_tokenizers_find_phrases_and_add_only_what_is_given(tmp_path, model, has_unknown):
    notes, rare = [], ["\U00013000", "\U00013001"]
    with suffixd.open(tmp_path / "data", on_note=notes.append) as db:
        documents = {"a": "Call me at noon, and bring the map", "b": f"5 {rare[0]} today", "empty": ""}
        text = db.load("t", documents, tokenizer=hf_hub_download(model, "tokenizer.json"))
        assert text.count_many([" at noon", ", and bring", "Call me"]).tolist() == [1, 1, 1]
        trace = text.trace(" at noon, and bring it", 3)
        assert trace.text_of(trace[0]).strip() == "at noon, and bring"
        for name, more in [("a", "s"), ("a", " too"), ("a", "."), ("empty", "map")]:
            text.append(more, document=name)
        found = [text.decode(text.read_document(name)) for name in ("a", "empty")]
        assert found == ["Call me at noon, and bring the maps too.", "map"]
        assert text.count(f"5 {rare[1]} today") == has_unknown
        assert ["no token" in note for note in notes] == [True, True] * has_unknown
        if has_unknown:
            with pytest.raises(suffixd.RequestError, match="no token"):
                text.replace(f"5 {rare[1]}", "6")
